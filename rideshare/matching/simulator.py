"""Running policies on random draws from a pool of trips."""

import logging
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor, generator
from batchkit.reading.dates import HOUR
from rideshare.kernels.cars import City
from rideshare.kernels.online import Timing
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


class Part(NamedTuple):
    """Some of a pool's trips, such as those of an hour or of an area. The `name` sets it apart in a checkpoint.

    They lie within a `window`, and on a `share_of_the_city`, as its rides measure that. Their drives are `slower` than
    on the simulator's streets by a factor of at least 1.
    """

    name: str
    holds: Bools
    window: Window
    share_of_the_city: float = 1.0
    slower: float = 1.0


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
    part: Part | None = None

    def size(self, density: float) -> int:
        return max(round(density * self.hours), 1)

    def draw(self, density: float, *identity: object) -> Ints:
        """Trips of the pool, each at most once while any is left. A denser draw extends a sparser one.

        The draws of two parts share their riders as far as they can, so that little of a difference is chance.
        """
        order = generator(self.seed, *identity).permutation(self.trips)
        if self.part is not None:
            order = order[self.part.holds[order]]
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
        self._solo = solo
        self._teacher: Simulator | None = None
        self.pool = pool
        self.window = window
        self.crowded = 0.0
        self.trips = len(pool)
        self.days = len(np.unique(window.day(trips.time)))
        self.solo_time = float(solo.mean()) / 1000

    def of_part(self, part: Part, teacher: "Simulator") -> "Simulator":
        """One that draws from a part of the pool. It learns nothing, but takes the values that a `teacher` has."""
        narrowed = copy(self)
        hours = part.window.length / HOUR
        narrowed._study = self._study._replace(hours=hours, values={}, pooling_values={}, part=part)
        narrowed._teacher = teacher
        narrowed.window = part.window
        narrowed.trips = int(part.holds.sum())
        narrowed.solo_time = part.slower * float(self._solo[part.holds].mean()) / 1000
        return narrowed

    def sample(self, number: int, density: float) -> Trips:
        """The trips of one draw."""
        return self.pool.take(np.sort(self._study.draw(density, "sample", number)))

    def estimates(self, draws: Sequence[tuple[int, float]]) -> pd.DataFrame:
        """The rows of these pairs of sample and density."""
        study = self._study
        label = f"longest wait {self._service.max_wait:g} s"
        if not study.policies:
            label += ", pooling"
        if study.part is not None:
            label += f", {study.part.name}"
        densities = list(dict.fromkeys(density for _, density in draws))
        if self._teacher is None:
            self._learn(densities, label)
        else:
            self._borrow(densities, self._teacher._study)
        estimates = _estimates(self._saved.map(self._executor, _run_sample, study, draws, f"Simulating, {label}"))
        crowded_pairs = estimates.pop("crowded")[estimates["policy"] != "pooling"]
        self.crowded = float(np.nan_to_num(crowded_pairs.mean()))
        return estimates

    def _learn(self, densities: Sequence[float], label: str) -> None:
        study = self._study
        if study.pooling is not None:
            learned = self._saved.map(self._executor, _learn_to_pool, study, densities, f"Learning to pool, {label}")
            for density, (centres, shares) in zip(densities, learned, strict=True):
                study.pooling_values[density] = Values(np.array(centres), np.array(shares))
        if "vertex-additive" in study.policies:
            cells = list(product(densities, study.limits))
            learned = self._saved.map(self._executor, _learn, study, cells, f"Learning values, {label}")
            for cell, (centres, shares) in zip(cells, learned, strict=True):
                study.values[cell] = Values(np.array(centres), np.array(shares))

    def _borrow(self, densities: Sequence[float], taught: _Study) -> None:
        """Learning would take most of a part's time. So take the values at which the streets were about as busy."""
        study = self._study
        assert study.part is not None
        known = np.array(sorted({*taught.pooling_values, *(density for density, _ in taught.values)}))
        if len(known) == 0:  # these policies need none
            return
        for density in densities:
            as_busy = density / study.part.share_of_the_city
            nearest = float(known[np.abs(np.log(known / as_busy)).argmin()])
            if study.pooling is not None:
                study.pooling_values[density] = taught.pooling_values[nearest]
            if "vertex-additive" in study.policies:
                study.values.update({(density, limit): taught.values[nearest, limit] for limit in study.limits})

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
    """One draw under every policy and limit, as rows of the estimates.

    Slower drives are the same streets on a clock that runs slower too. So every other time is divided by their factor.
    """
    sample, density = task
    trips = study.draw(density, "sample", sample)
    slower = 1.0 if study.part is None else study.part.slower

    def on_the_clock(times: Any) -> Any:
        return np.round(np.divide(times, slower)).astype(np.int64)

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
            solo_time=slower * float(solo.mean()) / 1000,
            trips_reused=len(trips) > study.trips,
            wait=slower * performance.wait,
            crowded=crowded,
        )

    rows = []
    if (travel_times := study.travel_times) is not None:
        max_wait, interval = on_the_clock(travel_times.timing).tolist()
        travel_times = replace(travel_times, timing=Timing(max_wait, max(interval, 1)))
        rides = travel_times.draw(trips, on_the_clock(travel_times.rides.time[trips]))
        requests = Requests(travel_times, rides, max(study.limits))
        for policy, limit in product(study.policies, study.limits):
            values = None
            if policy == "vertex-additive":
                values = study.values[density, limit].of(requests)
            matches = requests.run(policy, limit, values)
            performance = requests.performance(matches, limit, online=policy != "clairvoyant")
            rows.append(row(policy, limit, performance, requests.rides.solo, requests.crowded_share(matches)))
    if (pooling := study.pooling) is not None:
        pooling = pooling._replace(max_wait=int(on_the_clock(pooling.max_wait)))
        riders = pooling.draw(trips)
        riders["asked"] = riders["earliest"] = on_the_clock(riders["asked"])
        shares = pooling.shares(riders, study.pooling_values[density])
        for limit in study.limits:
            rows.append(row("pooling", limit, pooling.run(riders, limit, shares).performance, riders["solo"], 0.0))
    return rows


def _estimates(answers: list[list[Sequence[Any]]]) -> pd.DataFrame:
    rows = pd.DataFrame([_Estimate(*row) for answer in answers for row in answer])
    return rows.sort_values([*CELL, "sample"], ignore_index=True)
