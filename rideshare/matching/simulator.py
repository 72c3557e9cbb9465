"""Running policies on random draws from a pool of trips."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor, generator
from batchkit.reading.dates import HOUR
from rideshare.kernels.cars import City
from rideshare.matching.match import warn_of_slow_batches
from rideshare.matching.policies import Performance, Requests, warn_of_crowding
from rideshare.matching.pooling import Pooling
from rideshare.matching.rider_values import Values, learn_values, shuffled, training_draws
from rideshare.settings import Service
from rideshare.trips.driving_times import TravelTimes, find_travel_times, warn_of_other_hours
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips

log = logging.getLogger(__name__)

_ENOUGH_POOL = 500_000
"""Samples from this many trips hardly overlap, and a year's trips would take gigabytes."""
CELL = ["policy", "density", "max_detour"]


class _Study(NamedTuple):
    """What every task needs. The pool has so many `trips`, with times since the window opened.

    They are the rides of `travel_times` for the policies that pair, and the riders of `pooling` for that one.
    """

    trips: int
    travel_times: TravelTimes | None
    pooling: Pooling | None
    hours: float
    policies: tuple[str, ...]
    limits: tuple[float, ...]
    seed: int
    values: dict[tuple[float, float], Values]
    pooling_values: dict[float, Values]

    def size(self, density: float) -> int:
        return max(round(density * self.hours), 1)

    def draw(self, density: float, *identity: object) -> Ints:
        """Trips of the pool, each at most once while any is left. A denser draw extends a sparser one."""
        order = generator(self.seed, *identity).permutation(self.trips)
        return np.resize(order, self.size(density))


class _Estimate(NamedTuple):
    """A row of `Simulation.estimates`. A checkpoint holds it as a list, in this order."""

    policy: str
    density: float
    max_detour: float
    sample: int
    efficiency: float
    detour: float
    match_rate: float
    trips: int
    solo_time: float
    trips_reused: bool
    wait: float
    crowded: float


class Simulator:
    """Runs draws from one pool of trips under one service. What is already `saved` is not run again."""

    def __init__(
        self,
        trips: Trips,
        window: Window,
        service: Service,
        policies: Sequence[str],
        limits: Sequence[float],
        seed: int,
        executor: Executor,
        saved: Checkpoint,
        largest: int = 0,
        city: City | None = None,
    ) -> None:
        warn_of_slow_batches(service, list(policies))
        pool = _pool(trips, largest, seed)
        times = window.offset(pool.time) // 1000
        pairing = tuple(one for one in dict.fromkeys(policies) if one != "pooling")
        travel_times = pooling = None
        if "pooling" in policies:
            warn_of_other_hours(pool)
            pooling = Pooling.of(pool, times, service, executor.threads, city)
            solo = pooling.riders["solo"]
        if pairing:
            travel_times = find_travel_times(pool, service, executor.threads, with_roads=pairing != ("clairvoyant",))
            travel_times = replace(travel_times, rides=travel_times.rides._replace(time=times))
            solo = travel_times.rides.solo
        ascending = tuple(sorted(set(map(float, limits))))
        hours = window.length / HOUR
        self._study = _Study(len(pool), travel_times, pooling, hours, pairing, ascending, seed, {}, {})
        self.city = pooling.city if pooling else None
        self._service = service
        self._executor = executor
        self._saved = saved
        self.crowded = 0.0
        self.trips = len(pool)
        self.days = len(np.unique(window.day(trips.time)))
        self.solo_time = float(solo.mean()) / 1000

    def estimates(self, draws: Sequence[tuple[int, float]]) -> pd.DataFrame:
        """The rows of these pairs of sample and density."""
        study = self._study
        wait = f"longest wait {self._service.max_wait:g} s"
        if not study.policies:
            wait += ", pooling"
        densities = list(dict.fromkeys(density for _, density in draws))
        if study.pooling is not None:
            learned = self._saved.map(self._executor, _learn_to_pool, study, densities, f"Learning to pool, {wait}")
            for density, (centres, shares) in zip(densities, learned, strict=True):
                study.pooling_values[density] = Values(np.array(centres), np.array(shares))
        if "vertex-additive" in study.policies:
            cells = list(product(densities, study.limits))
            learned = self._saved.map(self._executor, _learn, study, cells, f"Learning values, {wait}")
            for cell, (centres, shares) in zip(cells, learned, strict=True):
                study.values[cell] = Values(np.array(centres), np.array(shares))
        estimates = _estimates(self._saved.map(self._executor, _run_sample, study, draws, f"Simulating, {wait}"))
        crowded_pairs = estimates.pop("crowded")[estimates["policy"] != "pooling"]
        self.crowded = float(np.nan_to_num(crowded_pairs.mean()))
        return estimates

    def with_seats(self, seats: int, densities: Sequence[float]) -> pd.DataFrame:
        """The rows of the first sample at densities already run, if pairs had to fit so many seats."""
        assert self._study.travel_times is not None
        study = self._study._replace(travel_times=replace(self._study.travel_times, seats=seats))
        label = f"Simulating {seats} seats, longest wait {self._service.max_wait:g} s"
        draws = [(0, float(density)) for density in densities]
        return _estimates(self._saved.map(self._executor, _run_sample, study, draws, label))

    def warn_of_crowding(self) -> None:
        warn_of_crowding(self.crowded, self._service)


def pool_size(largest: int) -> int:
    return max(_ENOUGH_POOL, 2 * largest)


def _pool(trips: Trips, largest: int, seed: int) -> Trips:
    enough = pool_size(largest)
    if len(trips) <= enough:
        return trips
    log.info("Samples are drawn from a random %d of the %d trips, to save memory.", enough, len(trips))
    return trips.take(np.sort(generator(seed, "pool").choice(len(trips), enough, replace=False)))


def _learn(study: _Study, cell: tuple[float, float]) -> list[Any]:
    """The centres and shares of one cell's values, as lists that a checkpoint can hold."""
    density, limit = cell
    assert study.travel_times is not None
    rng = generator(study.seed, "shuffle", density)
    draws = (study.draw(density, "training", number) for number in range(training_draws(study.size(density))))
    values = learn_values(
        [Requests(study.travel_times, shuffled(study.travel_times, trips, rng), limit) for trips in draws], limit
    )
    return [values.centres.tolist(), values.shares.tolist()]


def _learn_to_pool(study: _Study, density: float) -> list[Any]:
    """One set of values serves every detour limit, since they hardly differ."""
    assert study.pooling is not None
    numbers = range(training_draws(study.size(density)))
    draws = [study.pooling.draw(study.draw(density, "training", number)) for number in numbers]
    values = study.pooling.learn(draws, study.limits[len(study.limits) // 2])
    return [values.centres.tolist(), values.shares.tolist()]


def _run_sample(study: _Study, task: tuple[int, float]) -> list[_Estimate]:
    """One draw under every policy and limit, as rows of the estimates."""
    sample, density = task
    trips = study.draw(density, "sample", sample)

    def row(policy: str, limit: float, performance: Performance, solo: Ints, crowded: float) -> _Estimate:
        return _Estimate(
            policy=policy,
            density=density,
            max_detour=limit,
            sample=sample,
            efficiency=max(performance.efficiency, 0.0),
            detour=performance.detour,
            match_rate=performance.match_rate,
            trips=len(trips),
            solo_time=float(solo.mean()) / 1000,
            trips_reused=len(trips) > study.trips,
            wait=performance.wait,
            crowded=crowded,
        )

    rows = []
    if (travel_times := study.travel_times) is not None:
        requests = Requests(travel_times, travel_times.draw(trips, travel_times.rides.time[trips]), max(study.limits))
        for policy, limit in product(study.policies, study.limits):
            values = None
            if policy == "vertex-additive":
                values = study.values[density, limit].of(requests)
            matches = requests.run(policy, limit, values)
            performance = requests.performance(matches, limit, online=policy != "clairvoyant")
            rows.append(row(policy, limit, performance, requests.rides.solo, requests.crowded_share(matches)))
    if (pooling := study.pooling) is not None:
        riders = pooling.draw(trips)
        shares = pooling.shares(riders, study.pooling_values[density])
        for limit in study.limits:
            rows.append(row("pooling", limit, pooling.run(riders, limit, shares).performance, riders["solo"], 0.0))
    return rows


def _estimates(answers: list[list[Sequence[Any]]]) -> pd.DataFrame:
    rows = pd.DataFrame([_Estimate(*row) for answer in answers for row in answer])
    return rows.sort_values([*CELL, "sample"], ignore_index=True)
