"""Shifts: reading and writing them, and the cars that they put on duty in each hour."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import read_table
from rideshare.trips.periods import Window

log = logging.getLogger(__name__)

HOUR_MS, DAY_MS = 3_600_000, 86_400_000
"""In milliseconds, as all times of a fleet are."""
_SCHEMA = Schema(
    "shifts",
    (
        Role("start", "id", ("start", "starttime shiftstart from begin")),
        Role("end", "id", ("end", "endtime shiftend to until finish")),
        Role("cars", "number", ("cars", "vehicles vans buses count")),
    ),
    [("start", "end", "cars")],
    ("shifts",),
    flags=False,
)
# A spreadsheet keeps a clock time as one on its first day.
_CLOCK = r"(?:(?:1899|1900|1904|1970)-\d\d-\d\d )?(\d\d?)(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)? ?([ap]m)?"


class Shift(NamedTuple):
    """So many `cars` are on duty from `start` to `end`, which count from the opening of the day's window."""

    start: int
    end: int
    cars: int


def read_shifts(source: TableInput, window: Window) -> tuple[Shift, ...]:
    """The same shifts hold on every day. Each lies on the day on which it overlaps the window most."""
    table = read_table(source, _SCHEMA)
    shifts = []
    opens, length = window.start // 1000, window.length // 1000
    for number, row in enumerate(table.columns.to_pylist(), 1):
        place = f"{table.name}, row {number}"
        start, end = (_clock_time(place, row[name]) - opens for name in ("start", "end"))
        if not 0 < end - start <= DAY_MS:
            raise InputError(
                f"{place}: the shift from {row['start']} to {row['end']} must end after it starts, and within a day. "
                "Write an end after midnight with 24 added to its hour, as 26:00."
            )
        if row["cars"] is None or row["cars"] < 0 or row["cars"] % 1:
            raise InputError(f"{place}: the cars must be a whole number from 0 up, not {row['cars'] or 'blank'}.")
        overlap = {later: min(end + later, length) - max(start + later, 0) for later in (0, DAY_MS, -DAY_MS)}
        later = max(overlap, key=overlap.__getitem__)
        shifts.append(Shift(start + later, end + later, int(row["cars"])))
    if not any(shift.cars for shift in shifts):
        raise InputError(f"{table.name}: no shift has any cars.")
    return tuple(shift for shift in shifts if shift.cars)


def _clock_time(place: str, written: object) -> int:
    """In milliseconds since midnight. Without am or pm, the hour may run on to 48."""
    found = re.fullmatch(_CLOCK, str(written).strip(), re.IGNORECASE)
    if found:
        hours, minutes, seconds, half = found.groups()
        hour = int(hours)
        past_the_hour = int(minutes or 0) * 60_000 + int(seconds or 0) * 1000
        if not half and hour <= 48:
            return hour * HOUR_MS + past_the_hour
        if half and hour <= 12:
            hour %= 12  # 12 am is midnight
            if half.lower() == "pm":
                hour += 12
            return hour * HOUR_MS + past_the_hour
    shown = repr(written) if written else "a blank"
    raise InputError(f"{place}: {shown} is no clock time. Write it as 06:30.")


def shift_table(shifts: tuple[Shift, ...], window: Window) -> pd.DataFrame:
    """As `read_shifts` takes it."""
    rows = []
    for start, end, cars in shifts:
        # In minutes since midnight. An end after the next midnight runs on past 24:00.
        first = (start + window.start // 1000) % DAY_MS // 60_000
        last = first + (end - start) // 60_000
        rows.append((f"{first // 60:02}:{first % 60:02}", f"{last // 60:02}:{last % 60:02}", cars))
    return pd.DataFrame(rows, columns=list(Shift._fields))


def at_work(shifts: tuple[Shift, ...], length: int) -> tuple[Shift, ...]:
    """The shifts, and after them those of the day before or after that reach into a window of this length.

    In a window from midnight to midnight, a night shift is at work both in the first hours and in the last.
    """
    return shifts + tuple(shift for shift in _on_other_days(shifts) if shift.end > 0 and shift.start < length)


def _on_other_days(shifts: tuple[Shift, ...]) -> tuple[Shift, ...]:
    return tuple(Shift(start + day, end + day, cars) for day in (-DAY_MS, DAY_MS) for start, end, cars in shifts)


def warn_of_uncovered(shifts: tuple[Shift, ...], earliest: Ints, max_wait: int) -> None:
    is_covered = np.zeros(len(earliest), bool)
    for start, end, _ in shifts:
        is_covered |= (earliest + max_wait >= start) & (earliest < end)
    if not is_covered.all():
        log.warning(
            "%s of %s requests are at hours that no shift covers, and count as refused. Add a shift, or leave those "
            "hours out with --window.",
            f"{(~is_covered).sum():,}",
            f"{len(earliest):,}",
        )


def on_duty(shifts: Sequence[tuple[int, int, int]], edges: Ints) -> Floats:
    """The mean cars on duty between each two of some times."""
    start, end, cars = np.array(shifts).T[:, :, None]  # a row for each shift, against a column for each span
    overlap = (np.minimum(end, edges[1:]) - np.maximum(start, edges[:-1])).clip(0)
    return (cars * overlap).sum(axis=0) / np.diff(edges)


def most_on_duty(shifts: tuple[Shift, ...]) -> int:
    """The count rises only when a shift starts, so only those moments are tried."""
    every_day = shifts + _on_other_days(shifts)
    return max(sum(cars for start, end, cars in every_day if start <= moment < end) for moment, _, _ in shifts)


def shifts_for(cars: Ints, edges: Ints) -> tuple[Shift, ...]:
    """Shifts that put so many cars on duty in each hour. The last car to come on is the first to go off."""
    started: list[int] = []  # when each car that is on duty came on
    found: Counter[tuple[int, int]] = Counter()
    for time, wanted in zip(edges.tolist(), [*cars.tolist(), 0], strict=True):
        while len(started) < wanted:
            started.append(time)
        while len(started) > wanted:
            start = started.pop()
            found[start, min(time, start + DAY_MS)] += 1
    return tuple(Shift(start, end, count) for (start, end), count in sorted(found.items()))
