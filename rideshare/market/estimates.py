"""Reading the estimates of a simulation."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError
from batchkit.outputs import read_summary
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema, plain
from batchkit.reading.table import Account, read_table
from rideshare.settings import ESTIMATES_VERSION
from rideshare.trips.options import ReadOptions

log = logging.getLogger(__name__)

_SETTINGS = ("network", "speed", "max_wait", "batch_interval", "window", "weekdays")
_NUMBERS = {
    "density": (0, np.inf),
    "max_detour": (0, 5),
    "efficiency": (0, 1),
    "detour": (0, 5),
    "solo_time": (0, np.inf),
    "wait": (0, np.inf),
    "max_wait": (0, np.inf),
}
_NEEDED = ("policy", "density", "max_detour", "efficiency", "detour")
_SCHEMA = Schema(
    "simulation estimates",
    [
        Role(name, "number" if name in _NUMBERS else "id", (plain(name),))
        for name in ("policy", "sample", "trips_reused", *_NUMBERS)
    ],
    [_NEEDED],
    ("estimates",),
    versions={"estimates_version": ESTIMATES_VERSION},
    flags=False,
)


@dataclass(frozen=True, eq=False)
class Cells:
    """One policy's mean efficiency and detour at each simulated density and detour limit."""

    policy: str
    density: Floats
    max_detour: Floats
    efficiency: Floats
    detour: Floats
    wait: Floats | None = None

    @property
    def is_grid(self) -> bool:
        """Whether every density was run with every limit. Cells are sorted by density, then limit."""
        return len(self.density) == len(set(self.density)) * len(set(self.max_detour))

    def only(self, kept: np.ndarray) -> "Cells":
        return Cells(self.policy, self.density[kept], self.max_detour[kept], self.efficiency[kept], self.detour[kept])


@dataclass(frozen=True, eq=False)
class Samples:
    """One policy's rows, each with the number of its cell and of its draw."""

    cells: Cells
    cell: Ints
    draw: Ints
    efficiency: Floats
    detour: Floats
    wait: Floats | None

    def resampled(self, rng: np.random.Generator) -> Cells:
        """The cells over a bootstrap of whole draws, which keeps what the cells have in common."""
        draws = self.draw.max() + 1
        times_drawn = np.bincount(rng.integers(0, draws, draws), minlength=draws)
        weight = times_drawn[self.draw] + 1e-12  # no cell is left empty

        def means(column: Floats) -> Floats:
            return np.bincount(self.cell, weight * column) / np.bincount(self.cell, weight)

        wait = None if self.wait is None else means(self.wait)
        return replace(self.cells, efficiency=means(self.efficiency), detour=means(self.detour), wait=wait)


@dataclass(frozen=True, eq=False)
class Estimates:
    name: str
    policies: dict[str, Samples]
    trip_minutes: float | None
    account: Account


def read_estimates(source: TableInput, reading: ReadOptions | None) -> Estimates:
    """Read and check the table that `simulate` writes, or one like it."""
    table = read_table(source, _SCHEMA, reading)
    rows = table.columns.to_pandas()
    if rows.empty:
        raise InputError(f"{table.name}: no rows are left. Dropped: {table.account.describe_dropped()}.")
    _check_values(table.name, rows)
    cell = ["policy", "density", "max_detour"]
    if "sample" not in rows:
        rows["sample"] = rows.sort_values(list(rows.columns)).groupby(cell).cumcount()
    rows = rows.astype({"policy": str, "sample": str}).sort_values([*cell, "sample"])
    if len(twice := rows[rows.duplicated([*cell, "sample"])]):
        named = ", ".join(f"{column} {twice.iloc[0][column]}" for column in [*cell, "sample"])
        raise InputError(
            f"{table.name}: {named} occurs twice. Leave one simulation out. "
            "For a narrower interval, simulate again with more --samples."
        )
    _warn_of_reuse(rows)
    _warn_of_mixed_settings(table.account)
    policies = {policy: _samples(table.name, policy, group) for policy, group in rows.groupby("policy")}
    trip_minutes = None
    if "solo_time" in rows and (rows["solo_time"] > 0).any():
        trip_minutes = float(rows["solo_time"].mean()) / 60
    return Estimates(table.name, policies, trip_minutes, table.account)


def _check_values(name: str, rows: pd.DataFrame) -> None:
    """Refuse blanks where a value is needed, numbers out of range, and a mix of longest waits."""
    for column in rows.columns.difference(["solo_time", "trips_reused", "wait", "max_wait"]):
        if blank := rows[column].isna().sum():
            raise InputError(f"{name}: {blank:,} rows have no {column}. Mend or remove them.")
    for column in rows.columns.intersection(list(_NUMBERS)):
        low, high = _NUMBERS[column]
        values = rows[column]
        is_bad = (values < low) | (values > high)
        if column == "density":
            is_bad |= values == low
        if is_bad.any():
            raise InputError(
                f"{name}: {column} {values[is_bad].iloc[0]:g} is out of range. Densities are positive, "
                "and rates are fractions."
            )
    if "max_wait" in rows and len(waits := rows["max_wait"].dropna().unique()) > 1:
        raise InputError(f"{name}: has several longest waits. Choose one, as with --keep max_wait={waits[0]:g}.")


def _warn_of_reuse(rows: pd.DataFrame) -> None:
    if "trips_reused" not in rows:
        return
    reused = rows["trips_reused"].astype(str).str.lower().isin(["true", "1"])
    if reused.any():
        log.warning(
            "From density %g up, the simulation reused trips, and copies match perfectly. That inflates the gain. "
            "Simulate from more days, or leave those cells out with --drop trips_reused=true.",
            rows["density"][reused].min(),
        )


def _warn_of_mixed_settings(account: Account) -> None:
    summaries = (read_summary(Path(given["file"]).parent) for given in account.inputs)
    runs = [summary.get("options", {}) for summary in summaries if summary]
    differing = [name for name in _SETTINGS if len({str(run.get(name)) for run in runs}) > 1]
    if differing:
        mixed = [f"--{name.replace('_', '-')}" for name in differing]
        log.warning("The simulations differ in %s, but are fitted as one surface.", ", ".join(mixed))


def _samples(name: str, policy: str, rows: pd.DataFrame) -> Samples:
    groups = rows.groupby(["density", "max_detour"])
    means = groups[["efficiency", "detour"]].mean().reset_index()
    usable = means[means["max_detour"] > 0]
    if len(usable) < 4 or usable["density"].nunique() < 2 or usable["max_detour"].nunique() < 2:
        raise InputError(
            f"{name}: too few cells to fit {policy}: {usable['density'].nunique()} densities and "
            f"{usable['max_detour'].nunique()} detour limits above 0. Simulate at least two of each, in every pairing."
        )
    wait = mean_wait = None
    if "wait" in rows and rows["wait"].notna().all():
        wait = rows["wait"].to_numpy()
        mean_wait = groups["wait"].mean().to_numpy()
    cells = Cells(
        policy=policy,
        density=means["density"].to_numpy(),
        max_detour=means["max_detour"].to_numpy(),
        efficiency=means["efficiency"].to_numpy(),
        detour=means["detour"].to_numpy(),
        wait=mean_wait,
    )
    draw, _ = pd.factorize(rows["sample"], sort=True)
    return Samples(
        cells, groups.ngroup().to_numpy(), draw, rows["efficiency"].to_numpy(), rows["detour"].to_numpy(), wait
    )
