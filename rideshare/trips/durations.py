"""Each trip's recorded seconds. A column of durations is held against the two times, or else against the distances."""

import logging
import shlex

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.reading.dates import SECOND
from batchkit.reading.schema import plain
from batchkit.reading.table import Table
from batchkit.reading.units import unit_that_fits
from rideshare.settings import TIME_UNITS, UNIT_NAMES
from rideshare.streets.network import Network
from rideshare.trips.columns import PICKUP_TIME

log = logging.getLogger(__name__)

_STRAIGHT_SPEEDS = (2, 110)
"""The km/h of a typical trip, as the crow flies. The range is under sixty-fold, so only one unit of time can fit."""
_ROUNDING, _DISAGREEING = 90, 0.2
"""A duration agrees with its times if it is within a tenth and so many seconds. This share of the rows may not."""


def recorded_seconds(table: Table, network: Network, step: float, *, is_named: bool) -> Floats | None:
    """For placed trips, whose times are rounded to a `step`. `is_named` if the user chose the durations."""
    columns, points = table.columns, network.points()
    between = _between_the_times(columns)
    if "duration" not in table:
        return between
    name = table.column_name("duration")
    metres = np.linalg.norm(points[columns["origin"].to_numpy()] - points[columns["destination"].to_numpy()], axis=1)
    seconds = _in_seconds(name, columns["duration"].to_numpy(), metres)
    # From a request, the time to the drop-off includes the wait, and so checks nothing.
    is_from_pickup = "pickup_time" in table or plain(table.column_name("request_time")) in PICKUP_TIME.all_names
    if is_named or between is None or not is_from_pickup:
        return seconds
    has_both = np.isfinite(between + seconds)
    if not has_both.any():
        return seconds
    tolerance = 0.1 * between[has_both] + _ROUNDING + step
    off = np.abs(seconds - between)[has_both] > tolerance
    if off.mean() <= _DISAGREEING:
        return seconds
    written_as = shlex.quote(name.removesuffix(", in seconds"))
    log.warning(
        f"In {100 * off.mean():.0f}% of the trips, {name!r} and the time from pickup to drop-off disagree. The two "
        f"times are used. Confirm that with --duration-col none, or take the other with --duration-col {written_as}"
    )
    return between


def _between_the_times(columns: pa.Table) -> Floats | None:
    """The seconds to the drop-off from the pickup, or failing that from the request. None without a drop-off time."""
    if "dropoff_time" not in columns.column_names:
        return None
    start = columns["request_time instant"]
    if "pickup_time" in columns.column_names:
        start = columns["pickup_time instant"]
    between: Floats = (columns["dropoff_time instant"].to_numpy() - start.to_numpy()) / SECOND
    between[between < -43_200] += 86_400  # a clock time past midnight, beside the date of the pickup
    return between


def _in_seconds(name: str, written: Floats, metres: Floats) -> Floats:
    """A column of durations, read in the unit that gives the trips the speed of cars. If none does, it is seconds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pace = written / metres / 3.6
    pace = pace[np.isfinite(pace) & (pace > 0)]
    unit = "s"
    if len(pace):
        slowest, fastest = _STRAIGHT_SPEEDS
        unit = unit_that_fits(np.median(pace), TIME_UNITS, 1 / fastest, 1 / slowest) or "s"
    if unit != "s":
        log.info(f"{name!r} is read as {UNIT_NAMES[unit]}, since only that gives the trips the speed of cars.")
    return written * TIME_UNITS[unit]
