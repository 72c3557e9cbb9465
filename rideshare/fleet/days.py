"""The days of requests that fleets are run on, and the fleets to run."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from rideshare.fleet.area import served_nodes
from rideshare.fleet.calendar import Calendar
from rideshare.fleet.promises import firm_limits, narrowed, riders_of, with_margin
from rideshare.fleet.roster import Roster, roster_of
from rideshare.fleet.shifts import Shift
from rideshare.fleet.terms import Terms
from rideshare.fleet.traffic import Clock, on_the_clock
from rideshare.fleet.zones import zones_of
from rideshare.kernels.cars import City
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.legs import NO_ROW
from rideshare.kernels.rebalancing import Zones
from rideshare.kernels.records import NO_DEPOT, Riders, Rules
from rideshare.streets.traffic import for_trips
from rideshare.trips.city import prepare_city, with_legs
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips
from rideshare.trips.riders import new_riders


class Trial(NamedTuple):
    """A fleet to run. If it is not `shared`, each party has its car to itself.

    With shifts, `cars` is the most duties of any day, and `seats` are those of any shift that has none of its own.
    """

    seats: int
    cars: int
    shared: bool = True
    shifts: tuple[Shift, ...] = ()


class Days(NamedTuple):
    """What every run needs. Day d of the `calendar` has the riders from `bounds[d]` to `bounds[d + 1]`.

    The figures count requests from `warm_up` on. A rider's promises may not be `possible` for any car to keep.
    `way_out` is the drive from the depot to each node, and `area` has the nodes on which the service runs.

    The riders' times are real ones. `usual_solo` is each one's drive without `traffic`, which has a factor for each
    hour. The routes are planned with drives that are longer by a `margin`. If it `is_rough`, a run leaves out the
    search of the whole day.
    """

    city: City
    zones: Zones
    rules: Rules
    riders: Riders
    possible: Bools
    bounds: Ints
    calendar: Calendar
    warm_up: int
    way_out: Ints
    seed: int
    terms: Terms
    area: Ints
    usual_solo: Ints
    firm_limits: Ints
    traffic: Floats
    margin: float = 0.0
    is_rough: bool = False

    @property
    def number(self) -> int:
        return len(self.bounds) - 1

    @property
    def day(self) -> Ints:
        """Of each rider."""
        return np.repeat(np.arange(self.number), np.diff(self.bounds))

    @property
    def counted(self) -> Bools:
        return np.asarray(self.riders["earliest"] >= self.warm_up)

    @property
    def has_bookings(self) -> bool:
        return bool((self.riders["opens"] > self.riders["asked"]).any())

    @property
    def longest_way_out(self) -> int:
        return int(max(self.way_out.max(), self.rules.home.max()))

    @property
    def first_call(self) -> int:
        """No car need set off before this time."""
        return min(int(self.riders["opens"].min()), 0) - self.longest_way_out

    @property
    def chairs(self) -> Ints:
        """The wheelchair places that each party needs. Where the cars are not said to have any, all take seats."""
        if self.terms.rules.wheelchair_places is None:
            return np.zeros(len(self.riders), np.int64)
        return self.riders["chairs"]

    def span(self, day: int) -> slice:
        return slice(self.bounds[day], self.bounds[day + 1])

    def clock(self, day: int, margin: float = 0.0) -> Clock:
        return Clock.of(self.calendar, day, self.traffic, margin)

    def planned(self, day: int) -> Riders:
        """A day's riders as the kernels take them: on its clock, and with their windows narrowed."""
        span = self.span(day)
        riders = with_margin(self.riders[span], self.firm_limits[span], self.margin)
        return narrowed(on_the_clock(riders, self.usual_solo[span], self.clock(day, self.margin)))

    def with_margin(self, margin: float) -> "Days":
        """Which promises are possible depends on the margin, as it does on the traffic."""
        days = self._replace(margin=margin)
        planned = np.concatenate([days.planned(day) for day in range(self.number)])
        return days._replace(possible=planned["opens"] <= planned["closes"])

    def on(self, seats: int, shifts: tuple[Shift, ...]) -> Trial:
        """The fleet that works some shifts."""
        trial = Trial(seats, 0, shifts=shifts)
        return trial._replace(cars=self.roster(trial).most_duties)

    def roster(self, trial: Trial) -> Roster:
        """Of a fleet with shifts."""
        return roster_of(trial.shifts, self.calendar, trial.seats, self.terms.rules.wheelchair_places or 0)

    def vehicles(self, trial: Trial) -> int:
        if trial.shifts:
            return len(self.roster(trial).names)
        return trial.cars

    def sizes(self, trial: Trial) -> list[tuple[int, int]]:
        """The seats and the wheelchair places of each kind of vehicle in a fleet."""
        if not trial.shifts:
            return [(trial.seats, self.terms.rules.wheelchair_places or 0)]
        duties = np.concatenate(self.roster(trial).duties)
        return sorted(set(zip(duties["seats"].tolist(), duties["places"].tolist(), strict=True)))

    def fits(self, trial: Trial) -> Bools:
        """Whether each party fits some vehicle of a fleet."""
        chairs = self.chairs
        seated = self.riders["party"] - chairs
        return np.asarray(
            np.any([(seated <= seats) & (chairs <= places) for seats, places in self.sizes(trial)], axis=0)
        )

    def servable(self, trial: Trial) -> Bools:
        """The parties that a target is for: those that fit a vehicle, and whose promises can be kept."""
        return self.counted & self.fits(trial) & self.possible


def prepare_days(trips: Trips, window: Window, terms: Terms, warm_up: int, seed: int, threads: int) -> Days:
    network = trips.network
    traffic = np.ones(24)
    if network.traffic is not None:
        traffic = for_trips(network.traffic, trips.hours, network.name)
    # Within a wait, a car gets farthest in the quickest hour.
    factors = traffic[trips.hours]
    city = prepare_city(network, terms.service.speed, trips.origin, round(terms.max_wait / factors.min()), threads)
    calendar, times, firsts = Calendar.of(trips, window)
    riders, area = new_riders(city, trips, times, 0), served_nodes(trips)
    # The promises and the depot depend on the days' clocks, so they are blank here and filled in afterward.
    days = Days(
        city=city,
        zones=zones_of(city, round(terms.max_wait / factors.mean()), terms.request_worth, area, trips.origin),
        rules=Rules.without_a_depot(len(network)),
        riders=riders,
        possible=np.ones(len(trips), bool),
        bounds=np.append(firsts, len(trips)),
        calendar=calendar,
        warm_up=warm_up,
        way_out=np.zeros(len(network), np.int64),
        seed=seed,
        terms=terms,
        area=area,
        usual_solo=riders["solo"].copy(),
        firm_limits=firm_limits(trips, terms),
        traffic=traffic,
    )
    days = on_other_terms(days, trips, terms)
    if not days.has_bookings:
        return days
    # A search on bookings asks for the drives between its stops again and again.
    stops = [trips.origin, trips.destination]
    if terms.depot != NO_DEPOT:
        stops.append(np.array([terms.depot]))
    by_distance = terms.pays_for_distance and network.seconds is not None and network.one_speed is None
    city = with_legs(city, np.concatenate(stops), threads, by_distance=by_distance)
    return on_other_terms(days._replace(city=city), trips, terms)


def on_other_terms(days: Days, trips: Trips, terms: Terms) -> Days:
    """The same days and streets, with the promises and the depot of some terms."""
    times = days.riders["earliest"]
    solo = [days.clock(day).drive(times[days.span(day)], days.usual_solo[days.span(day)]) for day in range(days.number)]
    riders = riders_of(days.city, trips, times, np.concatenate(solo), terms)
    rules, way_out = _around_the_depot(days.city, terms.depot, len(trips.network))
    days = days._replace(riders=riders, rules=rules, way_out=way_out, terms=terms)
    days = days._replace(firm_limits=firm_limits(trips, terms)).with_margin(days.margin)
    if days.has_bookings:  # the search minimises the driving alone
        return days._replace(rules=rules._replace(halting_weight=0))
    return days


def _around_the_depot(city: City, depot: int, nodes: int) -> tuple[Rules, Ints]:
    """The rules that bring cars back to the depot, and the time from there to each node. Without one, that is 0."""
    rules = Rules.without_a_depot(nodes)
    if depot == NO_DEPOT:
        return rules, np.zeros(nodes, np.int64)
    every_node = np.arange(nodes, dtype=np.int32)
    depots = np.full_like(every_node, depot)
    home = drives(for_one_thread(city.drives.backward), depots, every_node).astype(np.int32)
    way_out = drives(for_one_thread(city.drives.forward), depots, every_node)
    home_toll, row, legs = home.copy(), city.drives.row, city.drives.legs
    if row is not None and legs is not None:
        home_toll[row != NO_ROW] = legs[:, row[depot], 1]
    return rules._replace(home=home, home_toll=home_toll, depot=depot), way_out
