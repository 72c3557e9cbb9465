"""Dates and times in their usual forms, as local clock time in microseconds.

A time with an offset keeps the clock time written, unless a time zone is named.
"""

import datetime
import logging
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError
from batchkit.reading.ids import MIXED, is_text, text_part, trimmed
from batchkit.reading.source import BadValueError, first

log = logging.getLogger(__name__)

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY
CLOCK = pa.timestamp("us")

Moment = str | datetime.date | np.datetime64

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = _MONTH_NAMES.split()
_TIME = (
    r"(?:(?:t|,? +|, ?| at )(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?P<half>am|pm)? *(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
_DATE = r"(?P<a>\d{1,4})(?:[-/年]|\. ?)(?P<b>\d{1,2})(?:[-/月]|\. ?)(?P<c>\d{1,4})日?"
_ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}  # which part is the year, the month and the day
_EPOCH_UNITS = {"min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}
_EXCEL_EPOCH_DAYS = 25569
_NO_TIMES = pa.array(["NULL", "null", "\\N", "#N/A", "NaT", "nan", "0000-00-00", "0000-00-00 00:00:00", "00.00.0000"])
_ZONE_NAMES = {
    "-10:00": "hst",
    "-09:00": "akst",
    "-08:00": "pst|akdt",
    "-07:00": "pdt|mst",
    "-06:00": "mdt",
    "-05:00": "est|cdt",
    "-04:00": "edt",
    "-03:00": "brt",
    "+01:00": "cet|mez|bst|west",
    "+02:00": "cest|mesz|eet|sast",
    "+03:00": "eest|msk",
    "+08:00": "sgt|hkt|awst",
    "+09:00": "jst|kst",
    "+10:00": "aest",
    "+11:00": "aedt",
    "+12:00": "nzst",
    "+13:00": "nzdt",
}
_SHARED_ZONE_NAMES = r" (cst|ist|ast|wet|pt|mt|ct|et)$"
"""Names with no one offset. Such a time keeps the clock time written."""
_NAME_AFTER_AN_OFFSET = r"(:\d\d[.\d]* ?(?:utc|gmt)?[+-]\d\d:?\d\d) ?[\[(]?[a-z][a-z/_ ]*[\])]?$"
_UTC_NAMES = r"(etc/)?(utc|uct|gmt|zulu|universal|greenwich|z)([+-]?0)?|[+-]00:?00"
_EARLIEST, _LATEST = (np.datetime64(day, "us").astype(np.int64) for day in ("1700-01-01", "2250-01-01"))


def parse_moment(name: str, moment: Moment) -> int:
    """An option such as --since, in microseconds of local clock time."""
    try:
        stamp = datetime.datetime.fromisoformat(moment.strip()) if isinstance(moment, str) else moment
        return int(pd.Timestamp(stamp).tz_localize(None).as_unit("us").asm8.astype(np.int64))
    except (ValueError, TypeError):
        raise InputError(f"{name} {moment!r} is not a date. Write it as 2024-03-31 or 2024-03-31T08:00.") from None


def parse_period(since: Moment | None, until: Moment | None) -> tuple[int | None, int | None]:
    """--since and --until, checked against each other."""
    start = None if since is None else parse_moment("--since", since)
    end = None if until is None else parse_moment("--until", until)
    if start is not None and end is not None and start >= end:
        raise InputError(f"--since {since} must be before --until {until}, which is the first moment left out.")
    return start, end


def show_moment(microseconds: int | np.integer) -> str:
    """A time for a message or a summary; a midnight is shown as its date."""
    return str(np.datetime64(int(microseconds), "us").astype("datetime64[s]")).removesuffix("T00:00:00")


class Clock(NamedTuple):
    """The local `zone` if the user named one, the `unit` of numbers, and whether the time of day `matters`."""

    zone: str | None
    unit: str | None
    matters: bool = True

    def warn_of_utc(self) -> None:
        if self.matters:
            log.warning("Times are in UTC and are taken as local clock time. Name the local zone with --timezone.")


def to_times(column: pa.Array, order: Callable[[], str], clock: Clock) -> pa.Array:
    """Timestamps without a zone, with blanks as nulls. `order` is called only for dates such as 01/02/24."""
    if column.type == MIXED:
        text, number, time = column.flatten()
        for_numbers = clock
        if not clock.unit and time.null_count < len(time):  # a number among a spreadsheet's dates is a day number
            for_numbers = clock._replace(unit="excel")
        return pc.coalesce(time, to_times(text, order, clock), to_times(number, order, for_numbers))
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return _local(column, clock)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type) or pa.types.is_null(column.type):
        return column.cast(CLOCK, safe=False)
    if not is_text(column):
        return _from_numbers(column, clock)
    text = trimmed(column)
    try:
        return text.cast(CLOCK)
    except pa.ArrowInvalid:
        pass
    text = pc.if_else(pc.is_in(text, _NO_TIMES.cast(text.type)), None, text)
    if pc.all(pc.match_substring_regex(text, r"^\d{1,19}(\.\d+)?$"), min_count=0).as_py():
        if pc.any(pc.match_substring(text, ".")).as_py():
            return _from_numbers(text.cast(pa.float64()), clock)
        return _from_numbers(text.cast(pa.int64()), clock)
    # Each distinct text is parsed once. An error then names a place among those, which must be traced back to a row.
    encoded = text.dictionary_encode()
    try:
        return _from_text(encoded.dictionary, order, clock).take(encoded.indices)
    except BadValueError as error:
        raise BadValueError(first(pc.equal(encoded.indices, error.row)), str(error)) from None


def are_dates(texts: pa.Array) -> Bools:
    """Whether each text has the form of a date or a time."""
    return _split(trimmed(texts)).matched


def date_orders(batches: Iterable[pa.Array]) -> set[str]:
    """The orders of day, month and year that fit the most values of a whole column."""
    numbers = _dates_in_doubt(batches)
    readings = {order: _days(*(numbers[key] for key in keys)) for order, keys in _ORDERS.items()}
    most = max(valid.sum() for _, valid in readings.values())
    fitting = {order: day[valid] for order, (day, valid) in readings.items() if valid.sum() == most}
    if most == 0:
        return set(fitting)
    if "ymd" in fitting and len(fitting) > 1:
        # Taking the day for a two-digit year scatters the dates over decades.
        span_year_first = np.ptp(fitting["ymd"])
        span_year_last = min(np.ptp(day) for order, day in fitting.items() if order != "ymd")
        if span_year_first > 2 * span_year_last:
            del fitting["ymd"]
        elif span_year_last > 2 * span_year_first:
            return {"ymd"}
    one_reading = next(iter(fitting.values()))
    if all(np.array_equal(day, one_reading) for day in fitting.values()):
        return {min(fitting)}  # such as 01/01/2024 alone
    return set(fitting)


def _dates_in_doubt(batches: Iterable[pa.Array]) -> dict[str, Ints]:
    """The three numbers, "a", "b" and "c" as written, of each distinct date that does not begin with a long year."""
    dates = [np.empty((0, 3), np.int64)]
    for batch in filter(is_text, map(text_part, batches)):
        parts = _split(trimmed(batch).drop_null().unique())
        in_doubt = parts.matched & ~parts.year_first
        dates.append(np.unique(np.column_stack([parts.numbers[key][in_doubt] for key in "abc"]), axis=0))
    distinct = np.unique(np.concatenate(dates), axis=0)
    return dict(zip("abc", distinct.T, strict=True))


class _Parts(NamedTuple):
    """Times taken apart: each group of `_DATE` and `_TIME` as `text`, and the numeric ones as `numbers` too."""

    matched: Bools
    year_first: Bools
    numbers: dict[str, Ints]
    text: dict[str, pa.Array]


def _split(values: pa.Array) -> _Parts:
    # Names of zones and months become numbers, and 20240331T080000 gets its marks, so that one pattern fits all.
    text = pc.replace_substring_regex(pc.utf8_lower(values), r"[\p{Z}\s]+", " ")
    if pc.any(pc.match_substring_regex(text, r" [a-z]{2,4}$|[\])]$")).as_py():
        text = pc.replace_substring_regex(text, _NAME_AFTER_AN_OFFSET, r"\1")
        text = pc.replace_substring_regex(text, _SHARED_ZONE_NAMES, "")
        for offset, names in _ZONE_NAMES.items():
            text = pc.replace_substring_regex(text, f" ({names})$", offset)
    if pc.any(pc.match_substring_regex(text, "[a-z]{3}")).as_py():
        text = _number_months(text)
    text = pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", r"\1-\2-\3t\4:\5:\6")
    found = pc.extract_regex(text, f"^{_DATE}{_TIME}$")
    groups = {item.name: pc.struct_field(found, item.name).fill_null("") for item in found.type}
    # With exactly six digits, a fraction of a second is a number of microseconds.
    groups["fraction"] = pc.utf8_slice_codeunits(pc.utf8_rpad(groups["fraction"], 6, "0"), 0, 6)
    numeric = ("a", "b", "c", "hour", "minute", "second", "fraction", "zone_hour", "zone_minute")
    numbers = {name: pc.utf8_lpad(groups[name], 1, "0").cast(pa.int64()).to_numpy() for name in numeric}
    return _Parts(np.asarray(found.is_valid()), numbers["a"] > 99, numbers, groups)


def _number_months(text: pa.Array) -> pa.Array:
    """'Mon, 5 Feb 24' and 'February 5, 2024' become 2024-2-5."""
    text = pc.replace_substring_regex(text, r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
    for number, name in enumerate(MONTHS, 1):
        month = rf"(?:{name[:3]}t?|{name})\.?"
        for form in (
            rf"^(\d\d?)(?:st|nd|rd|th)?[-/ .]*{month}[-/ ,]*",
            rf"^{month}[-/ ]*(\d\d?)(?:st|nd|rd|th)?[-/ ,]+",
        ):
            text = pc.replace_substring_regex(text, rf"{form}(\d{{4}})", rf"\2-{number}-\1")
            text = pc.replace_substring_regex(text, rf"{form}([0-6]\d)\b", rf"20\2-{number}-\1")
            text = pc.replace_substring_regex(text, rf"{form}([7-9]\d)\b", rf"19\2-{number}-\1")
    return text


def _days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    """Days since 1970, and whether each date exists. Two-digit years are 1970 to 2069."""
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (year - 1970) * 12 + month - 1
    start, end = (
        edge.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for edge in (months, months + 1)
    )
    month_exists = (year >= 1700) & (year < 2250) & (month >= 1) & (month <= 12)
    return start + day - 1, month_exists & (day >= 1) & (day <= end - start)


def _from_text(values: pa.Array, order: Callable[[], str], clock: Clock) -> pa.Array:
    parts = _split(values)
    numbers = parts.numbers
    if not parts.matched.all():
        raise BadValueError(int(parts.matched.argmin()), "is not a date or time. Write it as 2024-03-31 08:00:00")

    # A date that begins with a long year is read as ymd, whatever the order of the others.
    chosen = "ymd" if parts.year_first.all() else order()
    year, month, day_of_month = (
        np.where(parts.year_first, numbers[in_ymd], numbers[in_chosen])
        for in_ymd, in_chosen in zip(_ORDERS["ymd"], _ORDERS[chosen], strict=True)
    )
    day, valid = _days(year, month, day_of_month)
    am, pm = (np.asarray(pc.equal(parts.text["half"], half)) for half in ("am", "pm"))
    hour, minute, second = numbers["hour"], numbers["minute"], numbers["second"]
    valid &= (hour <= np.where(am | pm, 12, 23)) & (minute < 60) & (second < 60)
    if not valid.all():
        raise BadValueError(
            int(valid.argmin()), f"is no date or time in {chosen} order. Mend it, or check --date-order"
        )

    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)  # 12 am is midnight, and 12 pm is noon
    written = day * DAY + hour * HOUR + (minute * 60 + second) * SECOND + numbers["fraction"]
    return pa.array(_on_the_local_clock(written, parts, clock), CLOCK)


def _on_the_local_clock(written: Ints, parts: _Parts, clock: Clock) -> Ints:
    """If the user named a zone, the times that say their own offset are moved to it. All others stay as written."""
    has_offset, is_utc = (np.asarray(pc.not_equal(parts.text[name], "")) for name in ("sign", "utc"))
    offset_minutes = parts.numbers["zone_hour"] * 60 + parts.numbers["zone_minute"]
    if clock.zone is None:
        all_offsets_are_zero = has_offset.any() and not offset_minutes.any()
        if (is_utc & ~has_offset).any() or all_offsets_are_zero:
            clock.warn_of_utc()
        return written
    sign = np.where(np.asarray(pc.equal(parts.text["sign"], "-")), -1, 1)
    in_utc = written - sign * offset_minutes * 60 * SECOND
    local = _local(pa.array(in_utc, CLOCK), clock).cast(pa.int64()).to_numpy()
    return np.where(has_offset | is_utc, local, written)


def _from_numbers(column: pa.Array, clock: Clock) -> pa.Array:
    kind = pa.int64() if pa.types.is_integer(column.type) else pa.float64()
    column = column.cast(kind)
    blank = np.asarray(column.is_null(nan_is_null=True))
    numbers = column.fill_null(0).to_numpy()
    # Among dates such as 20240331, or large counts since 1970, these numbers can only stand for a blank.
    placeholder = np.isin(numbers, (0, -1, 99991231, 99999999))
    if clock.unit is None and ((numbers > 1.9e7) | placeholder | blank).all() and not placeholder.all():
        blank = blank | placeholder
    if blank.all():
        return pa.nulls(len(column), CLOCK)

    # Blanks borrow the first real value, so that the tests of all values below need not leave them out.
    first_filled = int(blank.argmin())
    values = pc.if_else(pa.array(blank), column[first_filled], column).to_numpy()
    unit = clock.unit
    if unit is None:
        if (compact := _compact_dates(values)) is not None:
            return pa.array(compact, CLOCK, mask=blank)
        if ((values > 20_000) & (values < 80_000)).all():
            raise BadValueError(
                first_filled, "could be a spreadsheet's day number or seconds. Say which with --epoch-unit"
            )
        # The present is about 2e9 seconds from 1970, so the size of a typical value tells its unit.
        unit = ("s", "ms", "us", "ns")[np.digitize(np.median(np.abs(values)), (1e11, 1e14, 1e17))]

    times = pa.array(_microseconds(values, unit), CLOCK, mask=blank)
    if unit == "excel":  # a spreadsheet counts on the local clock already
        return times
    return _local(times, clock)


def _microseconds(values: np.ndarray, unit: str) -> Ints:
    """Numbers in an --epoch-unit as microseconds since 1970."""
    # The range is checked in coarser steps, each of `step` microseconds, before multiplying could overflow.
    if unit == "excel":
        steps, step = np.round((values - _EXCEL_EPOCH_DAYS) * 86_400_000.0), 1000
    elif unit == "ns":
        steps, step = values // 1000, 1
    else:
        steps, step = values, _EPOCH_UNITS[unit]
    valid = (steps > _EARLIEST / step) & (steps < _LATEST / step)
    if not valid.all():
        raise BadValueError(int(valid.argmin()), f"is no time in the unit {unit!r}. Mend it, or check --epoch-unit")
    return np.round(steps * step).astype(np.int64)


def _compact_dates(values: np.ndarray) -> Ints | None:
    """20240331, 202403310800 and 20240331080000, if every value is one."""
    for scale in (1_000_000, 100, 1):  # which brings each of these forms to fourteen digits
        if ((values > 1.9e13 / scale) & (values < 2.1e13 / scale)).all():
            break
    else:
        return None
    date, time = np.divmod(values.astype(np.int64) * scale, 1_000_000)
    day, valid = _days(date // 10_000, date // 100 % 100, date % 100)
    if not valid.all():
        raise BadValueError(int(valid.argmin()), "is no date of the form yyyymmdd. Mend it, or give --epoch-unit")
    hour, minute, second = time // 10_000, time // 100 % 100, time % 100
    return day * DAY + hour * HOUR + (minute * 60 + second) * SECOND


def _local(instants: pa.Array, clock: Clock) -> pa.Array:
    timezone = clock.zone or instants.type.tz or "UTC"
    if clock.zone is None and re.fullmatch(_UTC_NAMES, timezone.lower()):
        clock.warn_of_utc()
    utc = instants.cast(pa.timestamp("us", instants.type.tz), safe=False).cast(pa.int64())
    return pc.local_timestamp(utc.cast(pa.timestamp("us", timezone)))
