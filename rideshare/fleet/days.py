"""The days of requests that fleets are run on, and one run of one fleet."""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.executor import generator
from rideshare.fleet.shifts import Shift, at_work, most_on_duty
from rideshare.fleet.zones import zones_of
from rideshare.kernels.bookings import Search
from rideshare.kernels.cars import NO_DEPOT, City, Fleet
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.fleet import Effort, serve
from rideshare.kernels.insertion import Cars, Riders, Rules, new_cars
from rideshare.kernels.rebalancing import Demand, Zones
from rideshare.kernels.transport import Flow
from rideshare.settings import Service
from rideshare.trips.city import for_one_run, prepare_city
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips
from rideshare.trips.riders import new_riders, with_limit

_RIDER_WEIGHT = 125
"""A rider's minute weighs this many hundredths of a car's. A delay uses up the slack that a later request would need,
so a weight of about a car's serves more requests than none does.
A booked rider's weighs nothing, since a search can rearrange the plan."""
_MOST_STOPS, _MOST_STOPS_WITH_BOOKINGS = 32, 1000
"""In one car's plan. A wait of minutes keeps real plans far shorter, and a day has no time for more."""
_EFFORT = Effort(to_fit=200, each=12, opening=3, passes=15, leeway=600_000)
"""It was chosen on Chattanooga, to size a month in under a minute. More passes save under 1% more of the driving."""


class Terms(NamedTuple):
    """How the service is run, in the units of `simulate_fleet`. `depot` is a node, or NO_DEPOT.

    `costs` are for an hour and for a kilometre.
    """

    service: Service
    max_detour: float
    stop_time: float
    request_worth: float
    detour_slack: float = 0.0
    book_ahead: float | None = None
    depot: int = NO_DEPOT
    costs: tuple[float | None, float | None] = (None, None)


class Days(NamedTuple):
    """What every run needs. Day d is trips `bounds[d]` to `bounds[d + 1]`, and is called by its date.

    Times are milliseconds since the day's window opened, which was at `clock` and for a `length`. The figures count
    requests from `warm_up` on.
    """

    city: City
    zones: Zones
    rules: Rules
    riders: Riders
    bounds: Ints
    dates: list[str]
    clock: int
    length: int
    warm_up: int
    depot: int
    longest_way_out: int
    seed: int
    costs: tuple[float | None, float | None]

    @property
    def number(self) -> int:
        return len(self.bounds) - 1

    @property
    def counted(self) -> Bools:
        return np.asarray(self.riders["earliest"] >= self.warm_up)

    @property
    def has_bookings(self) -> bool:
        return bool((self.riders["earliest"] > self.riders["asked"]).any())

    def span(self, day: int) -> slice:
        return slice(self.bounds[day], self.bounds[day + 1])


class Trial(NamedTuple):
    """A fleet to run. If it is not `shared`, each party has its car to itself. Each shift has cars of its own."""

    seats: int
    cars: int
    shared: bool = True
    shifts: tuple[Shift, ...] = ()

    @classmethod
    def on(cls, seats: int, shifts: tuple[Shift, ...]) -> "Trial":
        return cls(seats, sum(shift.cars for shift in shifts), shifts=shifts)

    @property
    def vehicles(self) -> int:
        """The most that are on duty at once."""
        if self.shifts:
            return most_on_duty(self.shifts)
        return self.cars


class Run(NamedTuple):
    """Each rider's car or -1, and their milliseconds to pickup and drop-off. `totals` is by day, hour and kind."""

    car: Ints
    pickup: Ints
    dropoff: Ints
    totals: Floats


def prepare_days(trips: Trips, window: Window, terms: Terms, warm_up: int, seed: int, threads: int) -> Days:
    max_wait = round(terms.service.max_wait * 1000)
    city = prepare_city(trips.network, terms.service.speed, trips.origin, max_wait, threads)
    dates, firsts, day = np.unique(window.day(trips.time), return_index=True, return_inverse=True)
    # A day's times count from when its window opened. That is found from its first trip, by a clock that never changes.
    opened = trips.elapsed[firsts] - window.offset(trips.time[firsts]) // 1000
    riders = _riders(city, trips, trips.elapsed - opened[day], terms)
    home, out = _drives_to_and_from(city, terms.depot, len(trips.network))
    return Days(
        city=city,
        zones=zones_of(city, max_wait, terms.request_worth),
        rules=Rules(0, max_wait, round(terms.stop_time * 1000), home.astype(np.int32)),
        riders=riders,
        bounds=np.append(firsts, len(trips)),
        dates=dates.astype("datetime64[D]").astype(str).tolist(),
        clock=window.start // 1000,
        length=window.length // 1000,
        warm_up=warm_up,
        depot=terms.depot,
        longest_way_out=int(max(out.max(), home.max())),
        seed=seed,
        costs=terms.costs,
    )


def _riders(city: City, trips: Trips, earliest: Ints, terms: Terms) -> Riders:
    """A booked rider asks before their earliest pickup, and their time weighs nothing."""
    riders = new_riders(city, trips, earliest, _RIDER_WEIGHT)
    riders = with_limit(riders, terms.max_detour, round(terms.detour_slack * 1000))
    if terms.book_ahead is not None:
        riders["asked"] -= round(terms.book_ahead * 60_000)
    elif trips.booked_ahead is not None:
        riders["asked"] -= trips.booked_ahead // 1000
    is_booked = riders["asked"] < riders["earliest"]
    riders["weight"][is_booked] = 0
    return riders


def _drives_to_and_from(city: City, depot: int, nodes: int) -> tuple[Ints, Ints]:
    """The time from each node to the depot, and from the depot to each. Without one, both are 0."""
    if depot == NO_DEPOT:
        return np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    every_node = np.arange(nodes, dtype=np.int32)
    depots = np.full_like(every_node, depot)
    home = drives(for_one_thread(city.drives.backward), depots, every_node)
    out = drives(for_one_thread(city.drives.forward), depots, every_node)
    return home, out


def run_fleet(days: Days, task: tuple[Trial, int]) -> list[list[Any]]:
    """Each rider's car, wait and time to the drop-off, and the driving totals, as lists that a checkpoint can hold."""
    trial, day = task
    of_the_day = days.riders[days.span(day)]
    in_turn = np.argsort(of_the_day["asked"], kind="stable")
    riders = of_the_day[in_turn]
    if not trial.shared:  # every party takes all the seats
        riders["party"] = riders["party"].clip(min=trial.seats)
    most_stops = max(_MOST_STOPS, 3 * trial.seats)
    if days.has_bookings:
        most_stops = _MOST_STOPS_WITH_BOOKINGS
    rules = days.rules._replace(seats=trial.seats)
    fleet = Fleet.of(days.city, rules, riders, _cars(days, trial), most_stops, days.warm_up)
    fleet = fleet._replace(clock=days.clock, depot=days.depot)
    search = Search.of(fleet, int(generator(days.seed, "search").integers(1, 2**31 - 1)))
    demand = Demand.none_yet(days.zones)
    flow = Flow.on(days.zones.links)
    serve(for_one_run(days.city), days.zones, fleet, demand, flow, search, _EFFORT)

    riders = riders[np.argsort(in_turn)]  # back in the order of the trips
    to_pickup = (riders["pickup"] - riders["earliest"]).clip(0)
    to_dropoff = (riders["dropoff"] - riders["earliest"]).clip(0)
    totals = [list(hour) for hour in fleet.totals.tolist()]
    return [riders["car"].tolist(), to_pickup.tolist(), to_dropoff.tolist(), totals]


def _cars(days: Days, trial: Trial) -> Cars:
    """Without shifts, cars may leave a depot in time for the first request."""
    if trial.shifts:
        start, end, count = np.array(at_work(trial.shifts, days.length)).T
        cars = new_cars(count.sum())
        cars["starts"] = np.repeat(start, count)
        cars["ends"] = np.repeat(end, count)
    else:
        cars = new_cars(trial.cars)
        cars["starts"] = -days.longest_way_out
    if days.depot == NO_DEPOT:
        cars["at"] = _starting_nodes(days, len(cars))
        cars["is_anywhere"] = True
    else:
        cars["at"] = days.depot
    cars["goal"] = cars["at"]
    cars["ready"] = cars["starts"]
    return cars


def _starting_nodes(days: Days, cars: int) -> Ints:
    """They are drawn evenly, since a start near the day's demand would use later requests."""
    return (generator(days.seed, "cars").random(cars) * len(days.zones.of)).astype(np.int64)
