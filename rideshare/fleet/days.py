"""The days of requests that fleets are run on, and the fleets to run."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from rideshare.fleet.calendar import Calendar
from rideshare.fleet.promises import is_possible, riders_of
from rideshare.fleet.roster import Roster, roster_of
from rideshare.fleet.shifts import Shift
from rideshare.fleet.terms import Terms
from rideshare.fleet.zones import zones_of
from rideshare.kernels.cars import City
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.legs import NO_ROW
from rideshare.kernels.rebalancing import Zones
from rideshare.kernels.records import NO_DEPOT, Riders, Rules
from rideshare.trips.city import prepare_city, with_legs
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips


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
    `way_out` is the drive from the depot to each node.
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
    def chairs(self) -> Ints:
        """The wheelchair places that each party needs. Where the cars are not said to have any, all take seats."""
        if self.terms.rules.wheelchair_places is None:
            return np.zeros(len(self.riders), np.int64)
        return self.riders["chairs"]

    def span(self, day: int) -> slice:
        return slice(self.bounds[day], self.bounds[day + 1])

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
    city = prepare_city(network, terms.service.speed, trips.origin, terms.max_wait, threads)
    calendar, times, firsts = Calendar.of(trips, window)
    riders = riders_of(city, trips, times, terms)
    rules, way_out = _around_the_depot(city, terms.depot, len(network))
    days = Days(
        city=city,
        zones=zones_of(city, terms.max_wait, terms.request_worth),
        rules=rules,
        riders=riders,
        possible=is_possible(riders),
        bounds=np.append(firsts, len(trips)),
        calendar=calendar,
        warm_up=warm_up,
        way_out=way_out,
        seed=seed,
        terms=terms,
    )
    if not days.has_bookings:
        return days
    has_one_speed = network.seconds is None or network.one_speed is not None
    return _for_a_search(days, threads, by_distance=terms.pays_for_distance and not has_one_speed)


def _around_the_depot(city: City, depot: int, nodes: int) -> tuple[Rules, Ints]:
    """The rules that bring cars back to the depot, and the time from there to each node. Without one, that is 0."""
    rules = Rules.without_a_depot(nodes)
    if depot == NO_DEPOT:
        return rules, np.zeros(nodes, np.int64)
    every_node = np.arange(nodes, dtype=np.int32)
    depots = np.full_like(every_node, depot)
    home = drives(for_one_thread(city.drives.backward), depots, every_node).astype(np.int32)
    way_out = drives(for_one_thread(city.drives.forward), depots, every_node)
    return rules._replace(home=home, home_toll=home, depot=depot), way_out


def _for_a_search(days: Days, threads: int, *, by_distance: bool) -> Days:
    """With the drives between all stops at hand. A search on bookings minimises the driving alone."""
    depot = days.rules.depot
    nodes = [days.riders["origin"], days.riders["destination"]]
    if depot != NO_DEPOT:
        nodes.append(np.array([depot]))
    city = with_legs(days.city, np.concatenate(nodes), threads, by_distance=by_distance)
    home_toll, row, legs = days.rules.home.copy(), city.drives.row, city.drives.legs
    if depot != NO_DEPOT and row is not None and legs is not None:
        home_toll[row != NO_ROW] = legs[:, row[depot], 1]
    return days._replace(city=city, rules=days.rules._replace(home_toll=home_toll, halting_weight=0))
