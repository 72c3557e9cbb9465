"""Times that one column does not hold whole: a clock time or an hour beside a date, or with none; and durations."""

import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats
from batchkit.errors import InputError, say_default, some
from batchkit.reading import clues
from batchkit.reading.dates import CLOCK, SECOND
from batchkit.reading.ids import as_text
from batchkit.reading.reshaping import BARE_CLOCK, all_match, columns_like, date_and_time, derived, joined, label_of
from batchkit.reading.schema import plain
from batchkit.reading.source import A_DATE, Source

log = logging.getLogger(__name__)

NO_DATE = "1970-01-01"
UNDATED = ", with no date"
WHOLE_WINDOW = "any time in --window"
_DATE = rf"({A_DATE}|(19|20)\d{{6}})( 00:00:00(\.0+)?)?"
_DATE_AND_TIME = rf"{A_DATE}[ T]\d\d?:\d\d.*"
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]"
_HOUR, _SIXTY = r"[01]?\d|2[0-3]", r"[0-5]?\d"
_UNITS: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "ms": (lambda time: time / 1000, "in milliseconds from the start"),
    "s": (lambda time: time, "in seconds from the start"),
    "min": (lambda time: time * 60, "in minutes of the day"),
    "h": (lambda time: time * 3600, "in hours of the day"),
    "day": (lambda time: time * 86_400, "in fractions of the day"),
    "h.mm": (lambda time: time // 1 * 3600 + np.round(time % 1 * 100) * 60, "as hours and minutes"),
    "hhmm": (lambda time: time // 100 * 3600 + time % 100 * 60, "as hours and minutes"),
    "hhmmss": (lambda time: time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100, "as a clock time"),
}
"""How times that are small numbers become seconds, and what to call each way."""
_LONELY = 120
"""Requests with so many seconds between them, for days on end, are likelier to be counted in milliseconds."""
_MINUTES_A_DAY, _DAWN, _A_FEW_YEARS = 1440, 240, 2000
_ENOUGH_TO_TELL = 20
"""So many times show their range. Minutes of the day would all be under 60 in their last two digits once in 27,000."""
_SPAN = r"^\s*(?:(?P<days>\d+) days?,? )?(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:\.\d+)?)\s*$"
_OF_THE_BOOKING = {"booking", "booked", "created", "signup"}
_OF_THE_END = {"dropoff", "drop", "end", "ended", "arrival", "completed", "finish", "do"}


def with_whole_times(source: Source, chosen: Mapping[str, int], roles: Sequence[str], opens: str | None) -> Source:
    """The source with a whole date and time for each of those roles.

    A table of counts may have no time at all. Each of its rows then gets the clock time at which the window `opens`.
    """
    spare = [index for index in range(len(source.header)) if index not in chosen.values()]
    starts = [index for index in spare if _OF_THE_END.isdisjoint(clues.words(source.header[index]))]
    if "request_time" not in chosen:
        source = _with_a_request_time(source, starts, opens)
    chosen = {**chosen, **source.roles}
    dates = columns_like(source, _DATE)
    for role in roles:
        if role not in chosen:
            continue
        own = chosen[role]
        if own in dates and role == "request_time":
            if (clock := _beside(source, own, _clocks(source, starts))) is not None:
                source = _joined(source, role, own, clock)
        elif all_match(source.head[own][:50], BARE_CLOCK) or _is_hour(source, own):
            # Without a column of dates, a bare appointment is on the date of its pickup, and that on its request's.
            pickup = chosen.get("request_time" if role == "earliest_pickup" else "earliest_pickup", own)
            dated = [pickup] if role != "request_time" and all_match(source.head[pickup][:50], _DATE_AND_TIME) else []
            source = _joined(source, role, _beside(source, own, dates or dated), own)
    return source


def _with_a_request_time(source: Source, starts: list[int], opens: str | None) -> Source:
    """No column has a usual name, so the only one that holds times is taken."""
    found = columns_like(source, _DATE_AND_TIME, starts) or _clocks(source, starts)
    if len(found) == 1:
        source.settle({"request_time": found[0]})
    if found or opens is None:
        return source
    moment = f"{NO_DATE} {opens}"
    return derived(source, [0], {"request_time": WHOLE_WINDOW}, lambda batch: [pa.repeat(moment, len(batch[0]))])


def _clocks(source: Source, among: Sequence[int]) -> list[int]:
    """The columns of clock times or, failing those, of hours."""
    return columns_like(source, BARE_CLOCK, among) or [index for index in among if _is_hour(source, index)]


def _is_hour(source: Source, index: int) -> bool:
    is_named_so = not {"hour", "hod", "hr"}.isdisjoint(clues.words(source.header[index]))
    return is_named_so and all_match(source.head[index], _HOUR)


def _beside(source: Source, own: int, others: Sequence[int]) -> int | None:
    """Of some columns, the one that belongs with another: by the words that their names share, or else the first.

    The date of a booking is the last resort.
    """
    words = set(clues.words(source.header[own]))

    def belonging(index: int) -> tuple[int, bool]:
        theirs = set(clues.words(source.header[index]))
        return len(words & theirs), theirs.isdisjoint(_OF_THE_BOOKING)

    return max(others, key=belonging, default=None)


def _joined(source: Source, role: str, date: int | None, clock: int) -> Source:
    """The source with a column for a role, made of a date if there is one, and a clock time or an hour."""
    parts, names = [clock], [plain(name) for name in source.header]
    if _is_hour(source, clock) and "hour" in names[clock]:  # its minutes may be in a column of the like name
        like_names = [names[clock].replace("hour", word) for word in ("minute", "min")]
        parts += [names.index(name) for name in like_names if name in names][:1]
    if date is not None:
        return derived(source, [date, *parts], {role: label_of(source, [date, *parts])}, from_parts)
    labels = {role: label_of(source, parts) + UNDATED}
    return derived(source, parts, labels, lambda batch: from_parts([pa.repeat(NO_DATE, len(batch[0])), *batch]))


def from_parts(batch: list[pa.Array]) -> list[pa.Array]:
    """One column from a date, a clock time or an hour, and any minutes and seconds."""
    date, clock, *minute = map(as_text, batch)
    date = pc.replace_substring_regex(date, r"[ T]\d\d?:\d\d.*", "")
    minutes = pa.repeat("00", len(clock))
    if minute:
        minutes = joined([pc.utf8_lpad(part, 2, "0") for part in minute], ":")
    clock = pc.if_else(pc.match_substring(clock, ":"), clock, joined([clock, minutes], ":"))
    (moment,) = date_and_time([date, clock])
    # A row with no clock time has no time, and is not at midnight.
    return [pc.if_else(clock.is_valid(), moment, None)]


def with_date_parts(source: Source, chosen: Mapping[str, int]) -> Source:
    """A year, a month and a day in three neighbouring columns, and any hour and minute after them, as the request."""
    if "request_time" in chosen and not all_match(source.head[chosen["request_time"]], BARE_CLOCK):
        return source
    spare = [index for index in range(len(source.head)) if index not in chosen.values()]
    if columns_like(source, _DATE_AND_TIME, spare):
        return source

    def fits(columns: Sequence[int], *forms: str) -> bool:
        pairs = zip(columns, forms, strict=False)
        return all(index in spare and all_match(source.head[index], form) for index, form in pairs)

    for year in spare:
        orders = [[year, year + 1, year + 2], [year, year - 1, year - 2], [year, year - 2, year - 1]]
        fitting = [parts for parts in orders if fits(parts, _YEAR, _MONTH, _DAY)]
        # Where either column could be the month, its name decides. It begins with an M in most languages.
        # Otherwise the month is the one that changes less.
        fitting.sort(key=lambda parts: len(source.head[parts[1]].unique()))
        fitting.sort(key=lambda parts: not plain(source.header[parts[1]]).startswith("m"))
        # The year in which a vehicle was built takes many values, and the first trips of a file do not.
        if not fitting or len(source.head[year].unique()) > 2:
            continue
        needs = fitting[0]
        dated = derived(source, needs, {"date": label_of(source, needs)}, lambda batch: [joined(batch, "-")])
        hour = next((index for index in spare if _is_hour(source, index)), max(needs) + 1)
        if "request_time" in chosen or not fits([hour], _HOUR):
            return dated  # a column of clock times is joined to it as to any date
        clock = [hour + place for place in range(3) if fits(range(hour, hour + place + 1), _HOUR, _SIXTY, _SIXTY)]
        clock = clock[:2] + [index for index in clock[2:] if plain(source.header[index]).startswith("se")]
        parts = [len(source.header), *clock]
        return derived(dated, parts, {"request_time": label_of(dated, parts)}, from_parts)
    return source


def small_numbers(source: Source, index: int) -> Floats | None:
    """A column of times, if they are numbers too small to count from 1970."""
    if _is_hour(source, index) or not all_match(source.head[index], r"\d{1,7}(\.\d+)?"):
        return None
    numbers = clues.as_numbers(source.whole([index])[0])
    return np.zeros(1) if numbers is None else numbers[np.isfinite(numbers)]


def _unit_of(numbers: Floats, name: str) -> tuple[str | None, str]:
    """By their range and their step, with any other unit that could be meant.

    Seconds from a start begin near 0, and the minutes of a day begin in the morning and end by midnight.
    """
    low, high, are_whole = numbers.min(), numbers.max(), not (numbers % 1).any()
    are_days = not are_whole or len(numbers) > 4 * (high - low + 1) > 4
    if low > 20_000 and high < 80_000 and are_days and high - low < _A_FEW_YEARS:
        return None, ""  # these may be a spreadsheet's days, which the reader asks about
    if "min" in name or "sec" in name:
        return "min" if "min" in name else "s", ""
    if len(numbers) < _ENOUGH_TO_TELL:
        return "s", "min" if low >= _DAWN and high <= 2 * _MINUTES_A_DAY else ""
    if are_whole and _MINUTES_A_DAY / 4 < high <= 2400 and (numbers % 100 < 60).all():
        return "hhmm", ""
    if are_whole and 10_000 <= high < 240_000 and (numbers % 100 < 60).all() and (numbers % 10_000 < 6000).all():
        return "hhmmss", ""
    if high <= 24 and not are_whole:
        hundredths = np.round(numbers % 1 * 100, 6)
        # Hours have fractions beyond .59 too, unless they are all half and quarter hours.
        if high > 1 and np.isin(hundredths, range(60)).all() and (hundredths % 25).any():
            return "h.mm", ""
        return "day" if high <= 1 else "h", ""
    starts_late = low > high / 10
    if high <= _MINUTES_A_DAY and (starts_late or high > _MINUTES_A_DAY - 60):
        return "min", "s" if low < _DAWN else ""
    if high <= _MINUTES_A_DAY or (low >= _DAWN and high <= 2 * _MINUTES_A_DAY):
        return "s", "min"
    gaps = np.diff(np.sort(numbers))
    has_no_nights = gaps.max() < 20 * gaps.mean()  # which even, random times seldom exceed
    return "s", "ms" if high - low > 3 * 86_400 and gaps.mean() > _LONELY and has_no_nights else ""


def from_numbers(source: Source, columns: Mapping[str, int], numbers: Floats, unit: str | None) -> Source:
    """For times that count from a start, or from the midnight of any date beside them. They have no time zone."""
    name = source.header[columns["request_time"]]
    if unit is None:
        unit, other = _unit_of(numbers, plain(name))
        if unit is None:
            return source
        say_default(f"The times are read {_UNITS[unit][1]}.")
        if other:
            doubt = f"{name!r} is read {_UNITS[unit][1]}, but could be {_UNITS[other][1]}"
            log.warning(f"{source.name}: {doubt}. Give --epoch-unit {unit} or --epoch-unit {other}")
    in_seconds, in_words = _UNITS[unit]
    columns = {role: index for role, index in columns.items() if not all_match(source.head[index], _DATE_AND_TIME)}
    date = _beside(source, columns["request_time"], columns_like(source, _DATE))

    def make(batch: list[pa.Array]) -> list[pa.Array]:
        times = []
        for column in batch[: len(columns)]:
            counts = clues.as_numbers(column)
            if counts is None and clues.cells(column).null_count < len(column):
                raise InputError(f"{source.name}: the times begin as numbers, {in_words}, but not all are.")
            counts = np.full(len(column), np.nan) if counts is None else counts
            micros = np.round(in_seconds(np.nan_to_num(counts)) * SECOND).astype(np.int64)
            is_blank = ~(counts >= 0)  # -1 is none
            if date is None:
                times.append(pa.array(micros, CLOCK, mask=is_blank))
            else:
                clocks = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in micros // SECOND]
                times += from_parts([batch[-1], pa.array(clocks, mask=is_blank)])
        return times

    labels = {role: f"{source.header[index]}, {in_words}" for role, index in columns.items()}
    return derived(source, [*columns.values(), *([] if date is None else [date])], labels, make)


def with_numeric_durations(source: Source, role: str, index: int) -> Source:
    """Durations such as 0:12:30 as seconds. If 12:30 means hours and minutes, the check of the unit finds that."""
    if not pa.types.is_duration(source.head[index].type) and not all_match(source.head[index], _SPAN[1:-1]):
        return source
    name = source.header[index]

    def make(batch: list[pa.Array]) -> list[pa.Array]:
        if pa.types.is_duration(batch[0].type):
            return [pc.divide(batch[0].cast(pa.duration("us"), safe=False).cast(pa.int64()), float(SECOND))]
        text = as_text(batch[0])
        found = pc.extract_regex(text, _SPAN)
        if found.null_count > text.null_count:
            odd = text.filter(pc.and_(found.is_null(), text.is_valid()))
            raise InputError(f"{source.name}: {some(odd[:1])} in column {name!r} is no duration such as 0:12:30.")
        parts = [np.asarray(pc.utf8_lpad(part, 1, "0").cast(pa.float64())) for part in found.flatten()]
        return [pa.array(np.dot([86_400, 3600, 60, 1], parts), from_pandas=True)]

    return derived(source, [index], {role: f"{name}, in seconds"}, make)
