"""The pooling policy: cars that take several requests, each as it comes.

A request joins a car if that costs less than a car of its own would, once the worth of that car to later riders is
counted. That worth is learned by trip type, as the share of the driving that cars started by that type went on to save.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY
from rideshare.kernels.cars import MOST_CARS, City, Fleet
from rideshare.kernels.dispatch import Prices
from rideshare.kernels.pooling import pool
from rideshare.kernels.records import CAR_WEIGHT, Riders, Rules, new_cars
from rideshare.matching.policies import USUAL_SEATS, Performance
from rideshare.matching.rider_values import Values, centres_of, per_type, types_of
from rideshare.settings import Service
from rideshare.trips.city import for_one_run, prepare_city
from rideshare.trips.reading import Trips
from rideshare.trips.riders import new_riders, with_limits

_RIDER_WEIGHT = 20
"""A rider's minute weighs this many hundredths of a car's, since a delay uses up what a later request could."""
_USUAL_SHARE = 0.27
"""What a car saves where nothing has been learned. It is that of about 1,500 requests an hour in Manhattan."""
_FOR_THE_DELAY, _OF_THE_WORTH = 1.1, 0.3
"""A request may cost the first share of its solo time, which allows for its riders' delay, less the second share of
its own car's worth. Most who would have joined that car find another."""
_HOLD, _HOLD_POWER, _HOLD_FOR_WORTH = 0.55, 0.75, 1.5
"""A car of the usual solo time holds for this share of the longest wait, which keeps the mean wait under half of it.
A longer trip has more to save, and holds longer by this power. So does a car that is worth more than usual, which is
likelier to be joined before the hold is over."""
_ROUNDS_A_WAIT = 9
_TRAINING_RIDERS = 8000
"""A car's worth need only be known roughly, so a few for each type will do."""


class Pooled(NamedTuple):
    """The `riders` with their times, each one's `car`, numbered in order of starting, and each car's `driving`."""

    riders: Riders
    car: Ints
    driving: Ints

    @property
    def performance(self) -> Performance:
        riders = self.riders
        extra_time = riders["dropoff"] - riders["pickup"] - riders["solo"]
        requests_by_car = np.bincount(self.car)
        return Performance(
            efficiency=float(1 - self.driving.sum() / max(riders["solo"].sum(), 1)),
            detour=float((extra_time / riders["solo"].clip(1)).mean()),
            match_rate=float((requests_by_car[self.car] > 1).mean()),
            wait=float((riders["pickup"] - riders["asked"]).mean()) / 1000,
        )


class Pooling(NamedTuple):
    """Some trips as `riders`, on streets whose nodes are at these `degrees`. The wait is in milliseconds."""

    city: City
    riders: Riders
    degrees: Floats
    seats: int
    max_wait: int

    @classmethod
    def of(cls, trips: Trips, times: Ints, service: Service, threads: int, city: City | None = None) -> "Pooling":
        """A `city` that was prepared for these trips, and a wait at least as long, is used again."""
        network = trips.network
        seats = service.seats or USUAL_SEATS
        max_wait = round(service.max_wait * 1000)
        city = city or prepare_city(network, service.speed, trips.origin, max_wait, threads)
        degrees = np.column_stack([network.longitude, network.latitude])
        return cls(city, new_riders(city, trips, times, _RIDER_WEIGHT), degrees, seats, max_wait)

    def draw(self, trips: Ints) -> Riders:
        """Some of the riders, in order of time."""
        return self.riders[trips[np.argsort(self.riders["asked"][trips], kind="stable")]]

    def shares(self, riders: Riders, values: Values | None) -> Floats:
        """What a car that starts with each rider is expected to save, as a share of its riders' solo time."""
        if values is None:
            return np.full(len(riders), _USUAL_SHARE)
        return values.shares_at(self._ends(riders))

    def run(self, riders: Riders, max_detour: float, shares: Floats) -> Pooled:
        riders = with_limits(riders, self.max_wait, max_detour)
        # The most that each request may cost a car that it joins.
        limits = CAR_WEIGHT * riders["solo"] * np.minimum(_FOR_THE_DELAY - _OF_THE_WORTH * shares, 1)
        holds = self._holds(riders, shares)

        city, cars = for_one_run(self.city), new_cars(min(len(riders), MOST_CARS), self.seats)
        rules = Rules.without_a_depot(len(self.degrees))
        fleet = Fleet.of(city, rules, riders, cars, most_stops=max(24, 3 * self.seats))._replace(cars_stay=False)
        no_prices = Prices(0, np.zeros(len(self.degrees), np.int64), np.zeros(1, np.int64), 0)
        interval = max(self.max_wait // _ROUNDS_A_WAIT, 1000)
        route = np.zeros(len(riders), np.int64)  # the kernel fills in the rider who started each one's car
        pool(city, fleet, no_prices, limits.astype(np.int64), holds, interval, route)

        # A car drives from the pickup of the rider who started it to its last drop-off.
        starters, car = np.unique(route, return_inverse=True)
        ends = np.zeros(len(starters), np.int64)
        np.maximum.at(ends, car, riders["dropoff"])
        return Pooled(riders, car, ends - riders["pickup"][starters])

    def _holds(self, riders: Riders, shares: Floats) -> Ints:
        """The milliseconds for which a car that starts with each rider waits for others. A full one does not."""
        length = riders["solo"].clip(1) ** _HOLD_POWER
        usual_so_far = np.cumsum(length) / np.arange(1, len(length) + 1)
        share_of_wait = _HOLD * length / usual_so_far * (1 + _HOLD_FOR_WORTH * (shares - _USUAL_SHARE))
        holds = self.max_wait * np.minimum(share_of_wait, 1)
        has_room = riders["party"] < self.seats
        return np.where(has_room, holds, 0).astype(np.int64)

    def learn(self, draws: Sequence[Riders], max_detour: float) -> Values:
        """From some draws of the riders, of which it takes as many as it needs."""
        draws = draws[: math.ceil(_TRAINING_RIDERS / len(draws[0]))]
        centres = centres_of(np.concatenate([self._ends(riders) for riders in draws]), len(draws[0]) // 4)
        types, solo, driving = [], [], []
        for riders in draws:
            pooled = self.run(riders, max_detour, self.shares(riders, None))
            # A car is of its first rider's type. Sort the riders by car and then by pickup, and take each car's first.
            order = np.lexsort((riders["asked"], pooled.riders["pickup"], pooled.car))
            is_first_of_car = np.diff(pooled.car[order], prepend=-1) != 0
            starters = order[is_first_of_car]
            types.append(types_of(centres, self._ends(riders[starters])))
            solo.append(np.bincount(pooled.car, riders["solo"]))
            driving.append(pooled.driving)
        ridden, driven = (per_type(types, amounts, len(centres)) for amounts in (solo, driving))
        return Values(centres, (1 - driven / ridden.clip(1)).clip(0))

    def _ends(self, riders: Riders) -> Floats:
        return np.hstack([self.degrees[riders["origin"]], self.degrees[riders["destination"]]])


def pool_trips(
    trips: Trips, days: Ints, service: Service, max_detour: float, values: Values | None, threads: int
) -> tuple[Pooled, Values]:
    """Pool trips as they came, and learn the values of all of them.

    Without `values`, the first day has none and the others have the first day's, so that no later request is ever seen.
    """
    gaps = np.diff(trips.elapsed, prepend=trips.elapsed[0])
    # Cutting out whole empty days changes nothing, and keeps the times within what the kernel holds.
    day = DAY // 1000
    times = np.cumsum(np.where(gaps > 2 * day, gaps % day + day, gaps))
    pooling = Pooling.of(trips, times, service, threads)
    riders, is_first = pooling.riders, days == days[0]
    shares = pooling.shares(riders, values)
    if values is None and not is_first.all():
        of_first_day = pooling.learn([riders[is_first]], max_detour)
        shares[~is_first] = pooling.shares(riders[~is_first], of_first_day)
    return pooling.run(riders, max_detour, shares), values or pooling.learn([riders], max_detour)
