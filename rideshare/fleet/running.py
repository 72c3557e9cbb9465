"""One run of one fleet on one day."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.executor import generator
from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.days import Days, Trial
from rideshare.fleet.roster import Duties
from rideshare.fleet.traffic import Clock, duties_on_the_clock
from rideshare.kernels.bookings import Search
from rideshare.kernels.cars import Fleet
from rideshare.kernels.fleet import Effort, serve
from rideshare.kernels.rebalancing import Demand
from rideshare.kernels.records import BREAK, NO_CAR, NO_DEPOT, NO_FIT, NOT_YET, Breaks, Cars, Riders, new_cars
from rideshare.kernels.transport import Flow
from rideshare.trips.city import for_one_run, with_legs

_MOST_STOPS, _MOST_STOPS_WITH_BOOKINGS = 32, 1000
"""In one car's plan. A wait of minutes keeps real plans far shorter, and a day has no time for more."""
_EFFORT = Effort(to_fit=200, early=8, late=32, opening=40)
"""It was chosen on Chattanooga, to size a month in under a minute."""
_EARLY_START = 4 * HOUR_MS
"""A pickup that is given for an appointment may come before the window opens, so cars can be called out earlier."""


class Run(NamedTuple):
    """What a fleet did on a day.

    Each rider has the number of a `duty`, or NO_CAR, and times of `pickup` and `dropoff`. Without shifts, each car is
    a duty. `totals` is by the calendar's hours, and by kind. `worked` has a row for each duty that drove or halted: its
    number, and when it began and finished. `break_nodes` has the place of each break, in the order of the duties.
    """

    duty: Ints
    pickup: Ints
    dropoff: Ints
    totals: Floats
    worked: Ints
    break_nodes: Ints

    @classmethod
    def of(cls, lists: list[list[Any]]) -> "Run":
        """From what `run_fleet` returns."""
        duty, pickup, dropoff, totals, worked, break_nodes = lists
        wholes = partial(np.array, dtype=np.int64)
        rows = wholes(worked).reshape(-1, 3)
        return cls(wholes(duty), wholes(pickup), wholes(dropoff), np.array(totals), rows, wholes(break_nodes))


def run_fleet(days: Days, task: tuple[Trial, int]) -> list[list[Any]]:
    """The fields of a `Run`, as lists that a checkpoint can hold."""
    trial, day = task
    clock = days.clock(day, days.margin)  # the kernel goes by this one
    riders = _riders(days, trial, day)
    in_turn = np.argsort(riders["asked"], kind="stable")
    riders = riders.take(in_turn)
    crew = _crew(days, trial, day, clock)
    most_stops = max(_MOST_STOPS, 3 * max(map(sum, days.sizes(trial))))
    if days.has_bookings:
        most_stops = min(_MOST_STOPS_WITH_BOOKINGS, 2 * len(days.riders) + 2)
    # The kernel comes in two forms. The plain one, which knows no bookings and no breaks, is the faster.
    is_plain = not (days.has_bookings or len(crew.breaks))
    city, rules = for_one_run(days.city), days.rules
    if not is_plain:
        rules = rules._replace(breaks=crew.breaks.view(np.recarray))
        if city.drives.row is None:
            city = with_legs(city, np.zeros(0, np.int32), 1, by_distance=False)
    fleet = Fleet.of(city, rules, riders, crew.cars, most_stops, clock.not_before(days.calendar.edges[1:-1]).tolist())
    fleet = fleet._replace(counted_from=int(clock.not_before(np.array(days.warm_up))))
    if len(crew.cars):
        search = None
        if not is_plain:
            search = Search.of(fleet, int(generator(days.seed, "search").integers(1, 2**31 - 1)))
        effort = Effort(*(round(rounds * days.terms.rules.effort) for rounds in _EFFORT))
        if days.is_rough:
            effort = effort._replace(opening=0)
        serve(city, days.zones, fleet, Demand.none_yet(days.zones), Flow.on(days.zones.links), search, effort)
    return _in_real_time(days, day, clock, riders.take(np.argsort(in_turn)), crew, fleet)


def _in_real_time(days: Days, day: int, clock: Clock, riders: Riders, crew: "_Crew", fleet: Fleet) -> list[list[Any]]:
    """From the kernel's riders, in the order of the trips."""
    promised = days.riders[days.span(day)]
    is_served = riders["car"] != NO_CAR
    duty = np.full(len(riders), NO_CAR)
    duty[is_served] = crew.duty_at(riders["car"][is_served], riders["pickup"][is_served])
    # Rounding can move a time by a millisecond, which must not put it outside its window.
    pickup = clock.real_times(riders["pickup"]).clip(promised["opens"], promised["closes"])
    dropoff = clock.real_times(riders["dropoff"]).clip(promised["dropoff_opens"], promised["dropoff_closes"])
    pickup, dropoff = (np.where(is_served, time, promised["earliest"]) for time in (pickup, dropoff))
    used = np.flatnonzero(crew.cars["began"] < NO_FIT)
    began, finished = crew.cars["began"][used], crew.cars["finished"][used]
    worked = np.column_stack([crew.duty_at(used, began), clock.real_times(began), clock.real_times(finished)])
    slower = days.clock(day).factors  # a margin is spent standing, and not driving
    for name in ("time", "rider_time"):
        fleet.totals[name] *= slower
    totals = [list(hour) for hour in fleet.totals.tolist()]
    break_nodes = crew.breaks["node"][crew.own_breaks]
    return [duty.tolist(), pickup.tolist(), dropoff.tolist(), totals, worked.tolist(), break_nodes.tolist()]


def _riders(days: Days, trial: Trial, day: int) -> Riders:
    span, riders = days.span(day), days.planned(day)
    riders["chairs"] = days.chairs[span]
    riders["closes"][~days.fits(trial)[span]] = NOT_YET
    if not trial.shared:  # every party takes all the seats
        riders["party"] = trial.seats + riders["chairs"]
    return riders


class _Crew(NamedTuple):
    """The kernel's `cars` and their `breaks`. A car works one duty, or several with a break for each handover.

    `own_breaks` are those of the duties themselves. `handovers` has the cars that go on to another duty, with the time
    and that duty.
    """

    cars: Cars
    breaks: Breaks
    first_duty: Ints
    own_breaks: Ints
    handovers: list[tuple[int, int, int]]

    def duty_at(self, car: Ints, time: Ints) -> Ints:
        duty = self.first_duty[car]
        for number, moment, following in self.handovers:
            duty[(car == number) & (time >= moment)] = following
        return duty


def _crew(days: Days, trial: Trial, day: int, clock: Clock) -> _Crew:
    if trial.shifts:
        duties = duties_on_the_clock(days.roster(trial).duties[day], clock)
        crew = _on_duty(duties, has_depot=days.rules.depot != NO_DEPOT)
    else:
        cars = new_cars(trial.cars, trial.seats)
        cars["places"] = days.terms.rules.wheelchair_places or 0
        cars["starts"] = -days.longest_way_out  # they may leave a depot in time for the first request
        if (days.riders["opens"] < days.riders["earliest"]).any():
            cars["starts"] -= _EARLY_START
        crew = _Crew(cars, np.zeros(0, BREAK), np.arange(trial.cars), np.zeros(0, np.int64), [])
    cars = crew.cars
    if days.rules.depot == NO_DEPOT:
        cars["at"] = _starting_nodes(days, len(cars))
        cars["is_anywhere"] = True
    else:
        cars["at"] = days.rules.depot
    cars["goal"] = cars["at"]
    cars["ready"] = cars["starts"]
    return crew


def _on_duty(duties: Duties, *, has_depot: bool) -> _Crew:
    # Without a depot, a vehicle starts each duty where its last one ended, so one car works them all.
    chains: list[list[int]] = []
    latest_of: dict[int, list[int]] = {}  # by vehicle
    for number in np.argsort(duties["start"], kind="stable").tolist():
        duty, chain = duties[number], latest_of.get(int(duties[number]["vehicle"]))
        if has_depot or chain is None:
            chain = latest_of[int(duty["vehicle"])] = []
            chains.append(chain)
        chain.append(number)
    chains.sort()

    cars = new_cars(len(chains), 0)
    breaks: list[tuple[int, int, int]] = []
    break_of: dict[int, int] = {}  # by duty
    handovers = []
    kinds: dict[tuple[Any, ...], int] = {}
    for number, chain in enumerate(chains):
        car, first, last = cars[number], duties[chain[0]], duties[chain[-1]]
        car["starts"], car["ends"], car["seats"], car["places"] = (
            first["start"],
            last["end"],
            first["seats"],
            first["places"],
        )
        car["first_break"] = len(breaks)
        for place, index in enumerate(chain):
            duty = duties[index]
            if place > 0:
                # A handover takes at least a moment, or a rider could stay aboard through it.
                breaks.append((min(duties[chain[place - 1]]["end"], duty["start"] - 1), duty["start"], 0))
                handovers.append((number, duty["start"], index))
            if duty["break_start"] < NO_FIT:
                break_of[index] = len(breaks)
                breaks.append((duty["break_start"], duty["break_end"], 0))
        car["end_break"] = len(breaks)
        kind = (car["ends"], car["seats"], car["places"], *breaks[car["first_break"] :])
        car["kind"] = kinds.setdefault(kind, len(kinds))
    first_duty = np.array([chain[0] for chain in chains], np.int64)
    own_breaks = np.array([break_of[index] for index in sorted(break_of)], np.int64)
    return _Crew(cars, np.array(breaks, BREAK), first_duty, own_breaks, handovers)


def _starting_nodes(days: Days, cars: int) -> Ints:
    """They are drawn evenly over the service's area. The kernel moves them as it learns where the riders are."""
    return days.area[(generator(days.seed, "cars").random(cars) * len(days.area)).astype(np.int64)]
