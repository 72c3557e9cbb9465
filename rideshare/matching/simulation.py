"""`simulate`: Monte Carlo estimates of efficiency and detour, over policy, density and detour limit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Ints
from batchkit.checkpoint import Checkpoint
from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range
from batchkit.executor import Executor, generator
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import PathLike
from batchkit.results import Result, accounted
from batchkit.wording import counted
from rideshare.matching.match import warn_of_slow_batches
from rideshare.matching.policies import Requests, warn_of_crowding
from rideshare.matching.rider_values import Values, learn_values, shuffled, training_draws
from rideshare.settings import (
    DENSITIES,
    ESTIMATES_VERSION,
    MAX_DETOURS,
    POLICIES,
    SAMPLES,
    Selection,
    Service,
    check_detour,
)
from rideshare.streets.opening import NetworkInput
from rideshare.trips.driving_times import TravelTimes, find_travel_times
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips

log = logging.getLogger(__name__)

MAX_RUNS = 1_000_000
MAX_SAMPLE = 2_000_000
_ENOUGH_POOL = 500_000
"""Samples from this many trips hardly overlap, and a year's trips would take gigabytes."""
_MOST_CROWDING = 1.25
"""Efficiency grows slowly with density, so less unevenness than this hardly moves it."""
CELL = ["policy", "density", "max_detour"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Efficiency and detour in each cell: a policy, a density and a detour limit.

    Attributes
    ----------
    estimates
        A row per cell and sample: `policy`, `density` (requests per hour), `max_detour`, `sample`, the fractions
        `efficiency`, `detour` and `match_rate`, `trips` drawn, their mean `solo_time` (seconds), and
        `trips_reused`, true if the draw needed more trips than there are, and the mean `wait` (seconds).
    cells
        A row per cell: `policy`, `density`, `max_detour`, the mean `efficiency`, `detour`, `match_rate` and
        `wait`, and `samples`. With two samples or more, also their standard errors, as `efficiency_se` and so on.
    estimates_version
        The version of the layout of `estimates`.
    trips
        How many trips were selected to draw from.
    days
        How many days they fall on.
    window
        The time of day that was simulated, such as 08:00-09:00.
    samples
        Draws per cell.
    trip_minutes
        The trips' mean solo time, in minutes.
    wait
        The mean seconds from request to pickup, over all the estimates.
    """

    estimates: pd.DataFrame
    cells: pd.DataFrame
    estimates_version: int = ESTIMATES_VERSION
    trips: int
    days: int
    window: str
    samples: int
    trip_minutes: float
    wait: float = 0.0

    def describe(self) -> list[str]:
        """The range of the estimates in a few lines."""
        lines = [
            f"Simulated {counted(len(self.cells), 'cell')} with {counted(self.samples, 'sample')} each, "
            f"from {self.trips:,} trips in {self.window} on {counted(self.days, 'day')}."
        ]
        for policy, cells in self.cells.groupby("policy"):
            best = cells.loc[cells["efficiency"].idxmax()]
            error = f" ± {best['efficiency_se']:.4f}" if "efficiency_se" in best else ""
            lines.append(
                f"{policy}: efficiency from {cells['efficiency'].min():.3f} to {best['efficiency']:.3f}{error}, "
                f"the most at {best['density']:,g} requests an hour and a detour limit of {best['max_detour']:.0%}."
            )
        return lines


class _Study(NamedTuple):
    """What every task needs. The pool is `travel_times.rides`, with times since the window opened."""

    travel_times: TravelTimes
    hours: float
    policies: tuple[str, ...]
    limits: tuple[float, ...]
    seed: int
    values: dict[tuple[float, float], Values]

    def size(self, density: float) -> int:
        return max(round(density * self.hours), 1)

    def draw(self, density: float, *identity: object) -> Ints:
        """Trips of the pool, each at most once while any is left. A denser draw extends a sparser one."""
        order = generator(self.seed, *identity).permutation(len(self.travel_times.rides.time))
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


def simulate(
    trips: TripInput,
    network: NetworkInput | None = None,
    *,
    policies: Sequence[str] = POLICIES,
    densities: Sequence[float] = DENSITIES,
    max_detours: Sequence[float] = MAX_DETOURS,
    samples: int = SAMPLES,
    service: Service | None = None,
    selection: Selection | None = None,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Simulation:
    """Estimate efficiency and detour by matching random draws of the trips, at several densities.

    Parameters
    ----------
    trips
        `Trips` from `read_trips`, or a table to read: a DataFrame, or files, folders or globs.
    network
        The streets, in any form that `read_network` takes. Not needed with `Trips`.
    policies
        The policies to run on each draw, named as in `match`.
    densities
        Requests for shared rides per hour.
    max_detours
        Detour limits, as fractions of solo time.
    samples
        Draws at each density. Every policy and limit sees the same ones.
    service
        How the cars run. By default `Service()`.
    selection
        Which trips to read. By default all. Not for `Trips`, which are already selected.
    checkpoint
        A file in which to save progress. A call with the same inputs resumes from it.
    seed
        Seeds every draw. The result does not depend on `jobs` or `scheduler`.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run the samples on a cluster.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Simulation
        The estimates, which `profit` takes.

    Raises
    ------
    InputError
        If an option is out of range, an input cannot be used, or the study is too large.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=500)
    >>> result = rideshare.simulate(
    ...     city.trips, city.graph, policies=["greedy"], densities=[100, 400], max_detours=[0.4], samples=2
    ... )
    >>> result.cells[["density", "efficiency"]].round(2)
       density  efficiency
    0    100.0        0.16
    1    400.0        0.22
    """
    check_cells(policies, densities, max_detours, samples)
    densities = sorted(set(map(float, densities)))
    service = service or Service()
    executor = Executor(jobs, scheduler)
    selected = as_trips(trips, network, selection, seed, reading)
    window = window_of(selected)
    largest = round(max(densities) * window.length / HOUR)
    _check_size(selected, largest, max(densities))
    saved = checkpoint_of(checkpoint, selected, service, window, policies, max_detours, seed, _pool_size(largest))
    simulator = Simulator(selected, window, service, policies, max_detours, seed, executor, saved, largest)
    estimates = simulator.estimates(list(product(range(samples), densities[::-1])))
    simulator.warn_of_crowding()
    result = Simulation(
        estimates=estimates,
        cells=_cells(estimates),
        trips=len(selected),
        days=simulator.days,
        window=str(window),
        samples=samples,
        trip_minutes=simulator.solo_time / 60,
        wait=float(estimates["wait"].mean()),
    )
    return accounted(result, selected.account)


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
    ) -> None:
        warn_of_slow_batches(service, list(policies))
        pool = _pool(trips, largest, seed)
        travel_times = find_travel_times(pool, service, executor.threads, with_roads=set(policies) != {"clairvoyant"})
        travel_times = replace(travel_times, rides=travel_times.rides._replace(time=window.offset(pool.time) // 1000))
        ascending = tuple(sorted(set(map(float, limits))))
        self._study = _Study(
            travel_times, window.length / HOUR, tuple(dict.fromkeys(policies)), ascending, seed, values={}
        )
        self._service = service
        self._executor = executor
        self._saved = saved
        self._crowded = 0.0
        self.trips = len(pool)
        self.days = len(np.unique(window.day(trips.time)))
        self.solo_time = float(travel_times.rides.solo.mean()) / 1000

    def estimates(self, draws: Sequence[tuple[int, float]]) -> pd.DataFrame:
        """The rows of these pairs of sample and density."""
        study = self._study
        wait = f"longest wait {self._service.max_wait:g} s"
        if "vertex-additive" in study.policies:
            cells = list(product(dict.fromkeys(density for _, density in draws), study.limits))
            learned = self._saved.map(self._executor, _learn, study, cells, f"Learning values, {wait}")
            for cell, (centres, shares) in zip(cells, learned, strict=True):
                study.values[cell] = Values(np.array(centres), np.array(shares))
        estimates = _estimates(self._saved.map(self._executor, _run_sample, study, draws, f"Simulating, {wait}"))
        self._crowded = estimates.pop("crowded").mean()
        return estimates

    def warn_of_crowding(self) -> None:
        warn_of_crowding(self._crowded, self._service)


def checkpoint_of(place: PathLike | None, trips: Trips, service: Service, *options: object) -> Checkpoint:
    """A checkpoint that holds for these trips, streets and options only."""
    path = None if place is None else Path(place)
    network = trips.network
    streets = (*network.streets(service.speed), network.longitude, network.latitude)
    return Checkpoint(path, trips.time, trips.origin, trips.destination, trips.party, *streets, service, *options)


def check_cells(policies: Sequence[str], densities: Sequence[float], limits: Sequence[float], samples: int) -> None:
    for name, values in (("--policies", policies), ("--densities", densities), ("--max-detours", limits)):
        check_filled(name, values)
    for policy in policies:
        check_choice("--policies", policy, POLICIES)
    for density in densities:
        check_range("--densities", density, above=True)
    for limit in limits:
        check_detour("--max-detours", limit)
    check_count("--samples", samples, 1)
    if (runs := len(policies) * len(densities) * len(limits) * samples) > MAX_RUNS:
        raise InputError(f"The study has {runs:,} runs, and the limit is {MAX_RUNS:,}. Use fewer values or samples.")


def window_of(trips: Trips) -> Window:
    """The window asked for, or else the times of day that the trips span."""
    window = trips.window or Window.around(trips.time)
    if trips.window is None:
        log.info("No --window was given, so the trips' own is used: %s.", window)
    if (crowding := window.crowding(trips.time)) > _MOST_CROWDING:
        log.warning(
            "The trips fill the window %s unevenly, so a typical one meets %.1f times the stated density. "
            "Choose a steadier stretch with --window.",
            window,
            crowding,
        )
    return window


def _check_size(trips: Trips, largest: int, density: float) -> None:
    if largest > MAX_SAMPLE:
        raise InputError(
            f"Density {density:g} needs samples of {largest:,} trips, and the limit is {MAX_SAMPLE:,}. Lower it, "
            "or narrow --window."
        )
    if largest > len(trips):
        log.warning(
            "Density %g needs %d trips, but the pool has %d. Trips are reused, and copies match perfectly, "
            "which inflates efficiency. Select more days.",
            density,
            largest,
            len(trips),
        )


def _pool_size(largest: int) -> int:
    return max(_ENOUGH_POOL, 2 * largest)


def _pool(trips: Trips, largest: int, seed: int) -> Trips:
    enough = _pool_size(largest)
    if len(trips) <= enough:
        return trips
    log.info("Samples are drawn from a random %d of the %d trips, to save memory.", enough, len(trips))
    return trips.take(np.sort(generator(seed, "pool").choice(len(trips), enough, replace=False)))


def _learn(study: _Study, cell: tuple[float, float]) -> list[Any]:
    """The centres and shares of one cell's values, as lists that a checkpoint can hold."""
    density, limit = cell
    rng = generator(study.seed, "shuffle", density)
    draws = (study.draw(density, "training", number) for number in range(training_draws(study.size(density))))
    values = learn_values(
        [Requests(study.travel_times, shuffled(study.travel_times, trips, rng), limit) for trips in draws], limit
    )
    return [values.centres.tolist(), values.shares.tolist()]


def _run_sample(study: _Study, task: tuple[int, float]) -> list[_Estimate]:
    """One draw under every policy and limit, as rows of the estimates."""
    sample, density = task
    travel_times = study.travel_times
    trips = study.draw(density, "sample", sample)
    requests = Requests(travel_times, travel_times.draw(trips, travel_times.rides.time[trips]), max(study.limits))
    rows = []
    for policy, limit in product(study.policies, study.limits):
        values = study.values[density, limit].of(requests) if policy == "vertex-additive" else None
        matches = requests.run(policy, limit, values)
        performance = requests.performance(matches, limit, online=policy != "clairvoyant")
        rows.append(
            _Estimate(
                policy=policy,
                density=density,
                max_detour=limit,
                sample=sample,
                efficiency=performance.efficiency,
                detour=performance.detour,
                match_rate=performance.match_rate,
                trips=len(trips),
                solo_time=float(requests.rides.solo.mean()) / 1000,
                trips_reused=len(trips) > len(travel_times.rides.time),
                wait=performance.wait,
                crowded=requests.crowded_share(matches),
            )
        )
    return rows


def _estimates(answers: list[list[Sequence[Any]]]) -> pd.DataFrame:
    rows = pd.DataFrame([_Estimate(*row) for answer in answers for row in answer])
    return rows.sort_values([*CELL, "sample"], ignore_index=True)


def _cells(estimates: pd.DataFrame) -> pd.DataFrame:
    groups = estimates.groupby(CELL)[["efficiency", "detour", "match_rate"]]
    waits = estimates.groupby(CELL)["wait"]
    cells = groups.mean().assign(samples=groups.size())
    if estimates["sample"].nunique() > 1:  # one sample has no standard error
        cells = cells.join(groups.sem().add_suffix("_se"))
    cells["wait"] = waits.mean()
    if "detour_se" in cells:
        cells["wait_se"] = waits.sem()
    return cells.reset_index()
