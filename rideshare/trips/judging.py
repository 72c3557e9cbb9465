"""Asking whether trips are as they happened, or as a city rounded, repeated or sampled them."""

import logging

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Ints
from batchkit.reading.dates import DAY, HOUR, SECOND
from rideshare.trips.columns import COORDINATES, NODES, ZONES
from rideshare.trips.rounding import ENOUGH_TO_TELL

log = logging.getLogger(__name__)

_FEW_POINTS = 300
"""A city has up to some hundreds of zones, and real addresses are far more."""
_COMPANY = 300 * SECOND
"""Riders further apart in time than this can seldom share under a usual wait."""


def warn_of_half_days(times: Ints) -> None:
    """No real service runs from one in the morning until one in the afternoon, and never at another hour."""
    hours = set(np.unique(times % DAY // HOUR).tolist())
    if len(times) >= ENOUGH_TO_TELL and {1, 12} <= hours <= set(range(1, 13)):
        log.warning(
            "Every request is between 01:00 and 12:59, as on a 12-hour clock without AM or PM. Mornings and afternoons "
            "would then lie on each other, and twice as many seem able to share. Export the times with AM and PM, or "
            "on a 24-hour clock."
        )


def repeated_rows(columns: pa.Table) -> Bools:
    """The rows that repeat the id, time and ends of an earlier one."""
    if "trip_id" not in columns.column_names or len(columns["trip_id"].unique()) == len(columns):
        return np.zeros(len(columns), bool)
    keys = [
        name
        for name in columns.column_names
        if name in ("trip_id", "request_time instant", *COORDINATES, *ZONES, *NODES)
    ]
    repeated = columns.select(keys).to_pandas().duplicated().to_numpy() & columns["trip_id"].is_valid().to_numpy()
    if repeated.any():
        log.warning(f"{repeated.sum():,} rows repeat another's id, time and ends. Each such trip counts once.")
    return repeated


def judge_ends(columns: pa.Table, nodes: int, *, times_are_exact: bool) -> None:
    """Warn of coordinates that sit on a few points, or of rows that look like copies."""
    if not set(COORDINATES) <= set(columns.column_names):
        return
    rows = columns.select(["request_time", *COORDINATES])[:100_000].drop_null()
    # As complex numbers, points can be compared whole.
    points = np.concatenate(
        [rows[x].to_numpy() + 1j * rows[y].to_numpy() for x, y in (COORDINATES[:2], COORDINATES[2:])]
    )
    # If a sample already has many distinct points, there is no need to count them all.
    sample = np.unique(points[:: len(points) // 2000 + 1])
    distinct = len(points)
    if len(sample) <= _FEW_POINTS:
        distinct = len(np.unique(points))
    if len(rows) >= ENOUGH_TO_TELL and distinct <= min(_FEW_POINTS, len(points) / 3, nodes / 10):
        log.warning(
            f"The trips' ends sit on only {distinct} points, such as the centres of zones. Riders then seem closer "
            "together than they are, so efficiency is probably too high. Give the polygons with --zones, and name the "
            "zone columns with --pickup-zone-col and --dropoff-zone-col."
        )
    elif times_are_exact and "trip_id" not in columns.column_names:
        copies = int(rows.to_pandas().duplicated().sum())
        if copies >= max(2, len(rows) / 100):
            log.warning(
                f"{copies:,} of {len(rows):,} rows repeat another's time and ends. With no trip id they count as "
                "riders, who match perfectly. Remove any copies, or name the id with --trip-id-col."
            )


def warn_if_thin(times: Ints) -> None:
    """Warn if the typical trip has no other near it in time. The times ascend."""
    company = np.searchsorted(times, times + _COMPANY) - np.searchsorted(times, times - _COMPANY) - 1
    if len(times) >= 10 and np.median(company) < 1:
        log.warning(
            "Most trips have no other within five minutes, so few can share. If these are a sample of the city's "
            "trips, `simulate` draws them at a real density."
        )
