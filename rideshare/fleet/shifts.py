"""Shifts as a table has them: reading and writing."""

import calendar
import datetime
import logging
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import pyarrow.compute as pc

from batchkit.errors import InputError, say_default, some, while_reading
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, FileOptions, Role, Schema
from batchkit.reading.table import Table, read_table
from batchkit.reading.totals import without_totals
from rideshare.fleet.calendar import DAY_MS, HOUR_MS
from rideshare.settings import MAX_SEATS
from rideshare.trips.periods import WEEKDAYS, Window, weekday_named

log = logging.getLogger(__name__)

SHIFTS = Schema(
    "shifts",
    (
        Role("start", "id", ("start", "starttime shiftstart from begin")),
        Role("end", "id", ("end", "endtime shiftend to until finish")),
        Role("cars", "number", ("cars", "vehicles vans buses count")),
        Role("vehicle", "id", ("vehicle vehicleid vehiclename vehiclenumber", "carid bus busid vanid")),
        Role("seats", "number", ("seats", "seatcount seatingcapacity")),
        Role("wheelchair_places", "number", ("wheelchairplaces", "wheelchairspaces wheelchaircapacity")),
        Role("days", "id", ("days", "day weekday weekdays dayofweek date dates")),
        Role("break_start", "id", ("breakstart", "breakstarttime breakfrom lunchstart")),
        Role("break_end", "id", ("breakend", "breakendtime breakto breakuntil lunchend")),
    ),
    [("start", "end")],
    ("shifts",),
    kind="shifts",
    watched=lambda name, head: True,
)
_CLOCK = r"(\d\d?)(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)? ?([ap]m)?"
_DAY_ZERO = {"1899": "1899-12-31", "1900": "1899-12-31", "1904": "1904-01-01", "1970": "1970-01-01"}
"""A spreadsheet or a program keeps a clock time as one on its first day, and 26:00 as 02:00 on the next."""
_GROUPS = {"weekday": range(5), "weekend": (5, 6), "daily": range(7), "all": range(7)}
_EPOCH = datetime.date(1970, 1, 1)


class Shift(NamedTuple):
    """So many `cars` are on duty from `start` to `end`, in local milliseconds since the day's window opened.

    Seats and wheelchair `places` that are None are the fleet's. The shift is worked on the `weekdays`, with Monday as
    0, and on the `dates`, which count from 1970. Its `pause` is the start and the end of its break. A row that stands
    for one `vehicle` may name it.
    """

    start: int
    end: int
    cars: int
    seats: int | None = None
    places: int | None = None
    weekdays: tuple[int, ...] = tuple(range(7))
    dates: tuple[int, ...] = ()
    pause: tuple[int, int] | None = None
    vehicle: str | None = None

    def is_worked_on(self, date: int) -> bool:
        return weekday_of(date) in self.weekdays or date in self.dates


def weekday_of(date: int) -> int:
    return (date + calendar.THURSDAY) % 7  # 1970 began on a Thursday


@while_reading(SHIFTS.kind)
def read_shifts(source: TableInput, window: Window, reading: FileOptions | None = None) -> tuple[Shift, ...]:
    """Each lies on the day on which it overlaps the window most."""
    table = read_shift_table(source, reading)
    shifts = []
    for number, row in enumerate(table.columns.to_pylist(), 1):
        shifts.append(_in_the_window(_shift(f"{table.name}, row {number}", row), window))
    if not any(shift.cars for shift in shifts):
        raise InputError(f"{table.name}: no shift has any cars.")
    try:
        _check_vehicles(table.name, shifts)
    except InputError:
        if "cars" not in table:
            raise
        log.info("%s: beside a count of cars, %r is taken for their make.", table.name, table.column_name("vehicle"))
        shifts = [shift._replace(vehicle=None) for shift in shifts]
    return tuple(shift for shift in shifts if shift.cars)


def read_shift_table(source: TableInput, reading: FileOptions | None) -> Table:
    table = read_table(source, SHIFTS, reading)
    if "cars" in table:
        return without_totals(table, "start", "cars", lambda starts: pc.match_substring_regex(starts, r"\d"))
    if "vehicle" not in table:
        say_default("Each row of the shifts is one vehicle.")
        counts = [name for name, column in table.unused.items() if clues.as_numbers(column) is not None]
        if counts and "shifts:cars" not in (reading or FileOptions()).columns:
            naming = partial(SHIFTS.naming, Role("cars", "number"))
            log.warning(
                "%s: each row is taken for one vehicle, but %s could be a count. If so, give %s or, if not, give %s",
                table.name,
                some(counts),
                naming(counts[0]),
                naming(NO_COLUMN),
            )
    return table


def _shift(place: str, row: Mapping[str, Any]) -> Shift:
    """One row, with its times since midnight."""
    start, end = _clock_time(place, row["start"]), _clock_time(place, row["end"])
    # Programs also put a bare time on 1900-01-01, so the start's own date counts for nothing.
    lead = _days_in(row["start"]) * DAY_MS
    start, end = start - lead, end - min(lead, _days_in(row["end"]) * DAY_MS)
    if not 0 < end - start <= DAY_MS:
        raise InputError(
            f"{place}: the shift from {row['start']} to {row['end']} must end after it starts, and within a day. "
            "Write an end after midnight with 24 added to its hour, as 26:00."
        )
    cars = row.get("cars", 1)
    if cars is None or cars < 0 or cars % 1:
        raise InputError(f"{place}: the cars must be a whole number from 0 up, not {cars or 'blank'}.")
    vehicle = None
    if row.get("vehicle") is not None and cars == 1:
        vehicle = str(row["vehicle"])
    seats, places = (_count(place, row, name) for name in ("seats", "wheelchair_places"))
    if seats == 0 and not places:
        raise InputError(f"{place}: a vehicle with no seat and no wheelchair place can carry nobody.")
    weekdays, dates = _days(place, row.get("days"))
    return Shift(start, end, int(cars), seats, places, weekdays, dates, _pause(place, row, start, end), vehicle)


def _count(place: str, row: Mapping[str, Any], name: str) -> int | None:
    count = row.get(name)
    if count is None:
        return None
    if count % 1 or not 0 <= count <= MAX_SEATS:
        raise InputError(f"{place}: {name} must be a whole number from 0 to {MAX_SEATS}, not {count:g}.")
    return int(count)


def _pause(place: str, row: Mapping[str, Any], start: int, end: int) -> tuple[int, int] | None:
    written = row.get("break_start"), row.get("break_end")
    if written == (None, None):
        return None
    if None in written:
        raise InputError(f"{place}: a break needs both a break_start and a break_end.")
    # Each is the first such time of day in the shift, so a night shift's break may be written as 02:00 or as 26:00.
    begins, ends = (start + (_clock_time(place, one) - start) % DAY_MS for one in written)
    if not begins < ends <= end:
        raise InputError(
            f"{place}: the break from {written[0]} to {written[1]} must end after it starts, and lie within the shift "
            f"from {row['start']} to {row['end']}."
        )
    return begins, ends


def _days_in(written: object) -> int:
    """The whole days in a time that is written with one of the dates that stand for none."""
    found = re.match(r"(1899|1900|1904|1970)-\d\d-\d\d", str(written))
    if not found:
        return 0
    since = datetime.date.fromisoformat(found[0]) - datetime.date.fromisoformat(_DAY_ZERO[found[1]])
    return max(since.days, 0)


def _clock_time(place: str, written: object) -> int:
    """In milliseconds since midnight. Without am or pm, the hour may run on to 48."""
    text, days = str(written).strip(), _days_in(written)
    if dated := re.fullmatch(r"(?:1899|1900|1904|1970)-\d\d-\d\d(?: (.*))?", text):
        text = dated[1] or "0"
    elif span := re.fullmatch(r"(\d) days?,? (.*)", text):  # a length of time, as a spreadsheet's [h]:mm is
        days, text = int(span[1]), span[2]
    found = re.fullmatch(_CLOCK, text, re.IGNORECASE)
    if found:
        hours, minutes, seconds, half = found.groups()
        hour = int(hours)
        past_the_hour = int(minutes or 0) * 60_000 + int(seconds or 0) * 1000
        if not half and hour <= 48:
            return days * DAY_MS + hour * HOUR_MS + past_the_hour
        if half and hour <= 12:
            hour %= 12  # 12 am is midnight
            if half.lower() == "pm":
                hour += 12
            return hour * HOUR_MS + past_the_hour
    shown = repr(written) if written else "a blank"
    raise InputError(f"{place}: {shown} is no clock time. Write it as 06:30.")


def _days(place: str, written: object) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The weekdays and the dates that a cell lists. A blank stands for every day."""
    if written is None:
        return tuple(range(7)), ()
    text = re.sub(r"[ t]00:00:00(\.0+)?", "", str(written).lower())
    text = re.sub(r"\s*(–|\bto\b|-(?=\s*[a-z]))\s*", "-", text).replace("every day", "daily")
    weekdays: set[int] = set()
    dates: set[int] = set()
    for part in filter(None, re.split(r"[\s,;|+&]+|/(?=[a-z])", text)):
        first, _, last = part.partition("-")
        first_day, last_day = weekday_named(first), weekday_named(last or first)
        if part.removesuffix("s") in _GROUPS:
            weekdays.update(_GROUPS[part.removesuffix("s")])
        elif first_day is not None and last_day is not None:
            weekdays.update((first_day + later) % 7 for later in range((last_day - first_day) % 7 + 1))
        else:
            dates.add(_date(place, part))
    return tuple(sorted(weekdays)), tuple(sorted(dates))


def _date(place: str, written: str) -> int:
    try:
        return (datetime.date.fromisoformat(written) - _EPOCH).days
    except ValueError:
        raise InputError(
            f"{place}: {written!r} among the days is no weekday and no date. Write them as mon-fri, as sat,sun or as "
            "2024-01-31."
        ) from None


def _in_the_window(shift: Shift, window: Window) -> Shift:
    """With its times since the window opens, and its days as those on which that window opens."""
    opens, length = window.start // 1000, window.length // 1000

    def overlap(days: int) -> int:
        later = days * DAY_MS - opens
        return min(shift.end + later, length) - max(shift.start + later, 0)

    days = max((0, 1, -1), key=overlap)
    return moved(shift, days * DAY_MS - opens, days)


def moved(shift: Shift, later: int, days: int) -> Shift:
    """A shift with its times that much `later`, as it is seen from a date so many `days` before its own."""
    pause = None
    if shift.pause is not None:
        pause = shift.pause[0] + later, shift.pause[1] + later
    weekdays = tuple(sorted((weekday - days) % 7 for weekday in shift.weekdays))
    dates = tuple(date - days for date in shift.dates)
    return shift._replace(start=shift.start + later, end=shift.end + later, pause=pause, weekdays=weekdays, dates=dates)


def _check_vehicles(name: str, shifts: list[Shift]) -> None:
    """A vehicle that is named in several rows has one size, and cannot work two of them at once."""
    rows_of: dict[str, list[int]] = {}
    for row, shift in enumerate(shifts):
        if shift.vehicle is None:
            continue
        for earlier in rows_of.setdefault(shift.vehicle, []):
            if (shift.seats, shift.places) != (shifts[earlier].seats, shifts[earlier].places):
                raise InputError(f"{name}, row {row + 1}: {shift.vehicle!r} has another size in row {earlier + 1}.")
            if any(_overlap(shift, moved(shifts[earlier], days * DAY_MS, days)) for days in (-1, 0, 1)):
                raise InputError(
                    f"{name}, row {row + 1}: {shift.vehicle!r} is already on duty then, by row {earlier + 1}. Mend the "
                    "times or the days, or give the two vehicles different names."
                )
        rows_of[shift.vehicle].append(row)


def _overlap(one: Shift, other: Shift) -> bool:
    if one.start >= other.end or other.start >= one.end:
        return False
    dates = (*range(7), *one.dates, *other.dates)  # any seven in a row have each weekday
    return any(one.is_worked_on(date) and other.is_worked_on(date) for date in dates)


def shift_table(shifts: tuple[Shift, ...], window: Window) -> pd.DataFrame:
    """As `read_shifts` takes it."""
    rows = []
    for shift in shifts:
        # Count from the midnight before its start. An end after the next midnight runs on past 24:00.
        days = (shift.start + window.start // 1000) // DAY_MS
        own = moved(shift, window.start // 1000 - days * DAY_MS, -days)
        row: dict[str, Any] = {"start": clock_text(own.start), "end": clock_text(own.end), "cars": own.cars}
        if len(own.weekdays) < len(WEEKDAYS):
            row["days"] = ",".join(WEEKDAYS[weekday][:3] for weekday in own.weekdays)
        if own.pause is not None:
            row["break_start"], row["break_end"] = map(clock_text, own.pause)
        rows.append(row)
    table = pd.DataFrame(rows, columns=["start", "end", "cars", "break_start", "break_end", "days"])
    table = table.astype(dict.fromkeys(table.columns[3:], "string"))
    if table["days"].isna().all():
        return table.drop(columns="days")
    return table


def clock_text(since_midnight: int) -> str:
    hour, minute = divmod(since_midnight // 60_000, 60)
    return f"{hour:02}:{minute:02}"
