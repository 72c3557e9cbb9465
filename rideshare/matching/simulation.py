"""`simulate`: Monte Carlo estimates of efficiency and detour, over policy, density and detour limit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import pandas as pd

from batchkit.checkpoint import Checkpoint
from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range
from batchkit.executor import Executor
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import PathLike
from batchkit.results import Result, accounted
from batchkit.wording import Words, counted
from rideshare.matching.simulator import CELL, Simulator, pool_size
from rideshare.settings import (
    ALL_POLICIES,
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
from rideshare.trips.driving_times import in_their_traffic
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips

log = logging.getLogger(__name__)

MAX_RUNS = 1_000_000
MAX_SAMPLE = 2_000_000
_MOST_CROWDING = 1.25
"""Efficiency grows slowly with density, so less unevenness than this hardly moves it."""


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

    def in_words(self) -> Words:
        """The range of each policy's savings, and what was simulated."""
        lines = []
        # The best policy that a platform could run comes first.
        policies = sorted(
            self.cells.groupby("policy"), key=lambda one: (one[0] == "clairvoyant", -one[1]["efficiency"].max())
        )
        for policy, cells in policies:
            best, least = cells.loc[cells["efficiency"].idxmax()], cells["efficiency"].min()
            if len(cells) > 1:
                span = f"from {least:.1%} to {best['efficiency']:.1%} of the driving, the most"
            else:
                span = f"{best['efficiency']:.1%} of the driving"
            lines.append(
                f"The {policy} policy saves {span} at {best['density']:,g} requests an hour and a detour limit of "
                f"{best['max_detour']:.0%}."
            )
        simulated = (
            f"The run simulated {counted(len(self.cells), 'cell')} with {counted(self.samples, 'sample')} each, "
            f"from {self.trips:,} trips in {self.window} on {counted(self.days, 'day')}."
        )
        return Words([*lines, simulated])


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
    selected = in_their_traffic(as_trips(trips, network, selection, seed, reading), service)
    window = window_of(selected)
    largest = round(max(densities) * window.length / HOUR)
    _check_size(selected, largest, max(densities))
    saved = checkpoint_of(checkpoint, selected, service, window, policies, max_detours, seed, pool_size(largest))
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
        check_choice("--policies", policy, ALL_POLICIES)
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
