"""The days of requests that fleets are run on, and one run of one fleet."""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.executor import generator
from rideshare.fleet.zones import zones_of
from rideshare.kernels.cars import City, Fleet
from rideshare.kernels.fleet import serve
from rideshare.kernels.insertion import CAR, Rules
from rideshare.kernels.rebalancing import Demand, Zones
from rideshare.kernels.transport import Flow
from rideshare.settings import Service
from rideshare.trips.city import for_one_run, prepare_city
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips
from rideshare.trips.riders import new_riders, with_limit

_RIDER_WEIGHT = 125
"""A rider's minute weighs this many hundredths of a car's. A delay uses up the slack that a later request would need,
so a weight of about a car's serves more requests than none does."""
_MOST_STOPS = 32
"""In one car's plan. A wait of minutes keeps real plans far shorter."""


class Terms(NamedTuple):
    """How the service is run, in the units of `simulate_fleet`."""

    service: Service
    max_detour: float
    stop_time: float
    request_worth: float


class Days(NamedTuple):
    """What every run needs. Day d is trips `bounds[d]` to `bounds[d + 1]`.

    Times are milliseconds since the day's window opened, and the figures count requests from `warm_up` on.
    """

    city: City
    zones: Zones
    riders: Any
    bounds: Ints
    max_wait: int
    stop_time: int
    warm_up: int
    seed: int

    @property
    def number(self) -> int:
        return len(self.bounds) - 1

    @property
    def counted(self) -> Bools:
        return np.asarray(self.riders["earliest"] >= self.warm_up)

    def span(self, day: int) -> slice:
        return slice(self.bounds[day], self.bounds[day + 1])


class Trial(NamedTuple):
    """A fleet to run. If it is not `shared`, each party has its car to itself."""

    seats: int
    cars: int
    shared: bool = True


def prepare_days(trips: Trips, window: Window, terms: Terms, warm_up: int, seed: int, threads: int) -> Days:
    max_wait = round(terms.service.max_wait * 1000)
    city = prepare_city(trips.network, terms.service.speed, trips.origin, max_wait, threads)
    _, firsts, day = np.unique(window.day(trips.time), return_index=True, return_inverse=True)
    asked = trips.elapsed - (trips.elapsed - window.offset(trips.time) // 1000)[firsts][day]
    riders = with_limit(new_riders(city, trips, asked, _RIDER_WEIGHT), terms.max_detour)
    zones, bounds = zones_of(city, max_wait, terms.request_worth), np.append(firsts, len(trips))
    return Days(city, zones, riders, bounds, max_wait, round(terms.stop_time * 1000), warm_up, seed)


def run_fleet(days: Days, task: tuple[Trial, int]) -> list[list[Any]]:
    """Each rider's car, wait and time to the drop-off, and the driving totals, as lists that a checkpoint can hold."""
    (seats, size, shared), day = task
    riders = days.riders[days.span(day)].copy()
    if not shared:
        riders["party"] = riders["party"].clip(seats)
    cars = np.zeros(size, CAR)
    cars["at"] = cars["goal"] = _starting_nodes(days, size)
    fleet = Fleet.of(days.city, Rules(seats, days.max_wait, days.stop_time), riders, cars, _MOST_STOPS, days.warm_up)
    serve(for_one_run(days.city), days.zones, fleet, Demand.none_yet(days.zones), Flow.on(days.zones.links))
    times = ((riders[moment] - riders["earliest"]).clip(0).tolist() for moment in ("pickup", "dropoff"))
    return [riders["car"].tolist(), *times, list(fleet.totals[0].tolist())]


def _starting_nodes(days: Days, cars: int) -> Ints:
    """They are drawn evenly, since a start near the day's demand would use later requests."""
    return (generator(days.seed, "cars").random(cars) * len(days.zones.of)).astype(np.int64)
