"""Times that one column does not hold whole: a clock time or an hour beside a date, or with none; and durations."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats
from batchkit.errors import InputError, say_default, some
from batchkit.reading import clues
from batchkit.reading.dates import CLOCK, SECOND
from batchkit.reading.ids import as_text
from batchkit.reading.reshaping import BARE_CLOCK, Reshaped, all_match, date_and_time, joined
from batchkit.reading.schema import plain
from batchkit.reading.source import Source

log = logging.getLogger(__name__)

NO_DATE = "1970-01-01"
UNDATED = ", with no date"
WHOLE_WINDOW = "any time in --window"
_DATE = r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(19|20)\d{6})( 00:00:00(\.0+)?)?"
_DATE_AND_TIME = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d.*"
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]"
_HOUR, _SIXTY = r"[01]?\d|2[0-3]", r"[0-5]?\d"
_UNITS = {
    "s": (1, "in seconds from the start"),
    "min": (60, "in minutes of the day"),
    "h": (3600, "in hours of the day"),
    "day": (86_400, "in fractions of the day"),
    "hhmm": (60, "as hours and minutes"),
    "hhmmss": (1, "as hours, minutes and seconds"),
}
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
    if "request_time" not in chosen:
        source = _with_a_request_time(source, spare, opens)
    chosen = {**chosen, **source.roles}
    dates = [index for index, head in enumerate(source.head) if all_match(head[:50], _DATE)]
    for role in roles:
        if role not in chosen:
            continue
        own = chosen[role]
        if own in dates and role == "request_time":
            source = _with_time_of_day(source, own, spare)
        elif all_match(source.head[own][:50], BARE_CLOCK) or _is_hour(source, own):
            # Without a column of dates, a bare appointment is on the date of its pickup.
            pickup = chosen.get("earliest_pickup", own)
            dated = [pickup] if role != "request_time" and all_match(source.head[pickup][:50], _DATE_AND_TIME) else []
            source = _joined(source, role, _beside(source, own, dates or dated), own)
    return source


def _with_a_request_time(source: Source, spare: list[int], opens: str | None) -> Source:
    """No column has a usual name, so the only one that holds times is taken."""
    starts = [index for index in spare if _OF_THE_END.isdisjoint(clues.words(source.header[index]))]
    whole_times = [index for index in starts if all_match(source.head[index], _DATE_AND_TIME)]
    found = (
        whole_times
        or [index for index in starts if all_match(source.head[index], BARE_CLOCK)]
        or [index for index in starts if _is_hour(source, index)]
    )
    if len(found) == 1:
        source.roles = {**source.roles, "request_time": found[0]}
    if found or opens is None:
        return source

    def make(batch: list[pa.Array], _: int) -> tuple[None, list[pa.Array]]:
        return None, [pa.repeat(f"{NO_DATE} {opens}", len(batch[0]))]

    return Reshaped(source, [0], [WHOLE_WINDOW], make, {"request_time": WHOLE_WINDOW})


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


def _with_time_of_day(source: Source, date: int, spare: Sequence[int]) -> Source:
    starts = [index for index in spare if _OF_THE_END.isdisjoint(clues.words(source.header[index]))]
    clock = _beside(source, date, [index for index in starts if all_match(source.head[index][:50], BARE_CLOCK)])
    if clock is None:
        clock = _beside(source, date, [index for index in starts if _is_hour(source, index)])
    if clock is None:
        return source
    return _joined(source, "request_time", date, clock)


def _joined(source: Source, role: str, date: int | None, clock: int) -> Source:
    """The source with a column for a role, made of a date if there is one, and a clock time or an hour."""
    needs = [clock]
    if date is not None:
        needs.insert(0, date)
    minutes = _minutes_of(source, clock)
    if minutes is not None:
        needs.append(minutes)
    label = " + ".join(source.header[index] for index in needs)
    if date is None:
        label += UNDATED
    return Reshaped(source, needs, [label], partial(_from_parts, has_date=date is not None), {role: label})


def _minutes_of(source: Source, clock: int) -> int | None:
    """For a column of hours, the column of minutes that has the like name, if there is one."""
    if not _is_hour(source, clock):
        return None
    names = [plain(name) for name in source.header]
    for word in ("minute", "min"):
        like_name = names[clock].replace("hour", word)
        if like_name != names[clock] and like_name in names:
            return names.index(like_name)
    return None


def _from_parts(batch: list[pa.Array], done: int, *, has_date: bool) -> tuple[None, list[pa.Array]]:
    if has_date:
        date, clock, *minute = batch
        date = pc.replace_substring_regex(as_text(date), r"[ T]\d\d?:\d\d.*", "")
    else:
        clock, *minute = batch
        date = pa.repeat(NO_DATE, len(clock))
    clock = as_text(clock)
    # A bare hour gets its minutes.
    minutes = pa.scalar("00", pa.large_string())
    if minute:  # and perhaps its seconds
        minutes = joined([pc.utf8_lpad(as_text(part), 2, "0") for part in minute], ":")
    with_minutes = pc.binary_join_element_wise(clock, minutes, pa.scalar(":", pa.large_string()))
    clock = pc.if_else(pc.match_substring(clock, ":"), clock, with_minutes)
    _, (moment,) = date_and_time([date, clock], done)
    # A row with no clock time has no time, and is not at midnight.
    return None, [pc.if_else(clock.is_valid(), moment, None)]


def with_date_parts(source: Source, chosen: Mapping[str, int]) -> Source:
    """A year, a month and a day in three neighbouring columns, and any hour and minute after them, as the request."""
    if "request_time" in chosen and not all_match(source.head[chosen["request_time"]], BARE_CLOCK):
        return source
    spare = [index for index in range(len(source.head)) if index not in chosen.values()]
    if any(all_match(source.head[index], _DATE_AND_TIME) for index in spare):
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
        needs, label = fitting[0], " + ".join(source.header[index] for index in fitting[0])
        dated = Reshaped(source, needs, [label], lambda batch, _: (None, [joined(batch, "-")]), {})
        hour = next((index for index in spare if _is_hour(source, index)), max(needs) + 1)
        if "request_time" in chosen or not fits([hour], _HOUR):
            return dated  # a column of clock times is joined to it as to any date
        clock = [hour + place for place in range(3) if fits(range(hour, hour + place + 1), _HOUR, _SIXTY, _SIXTY)]
        clock = clock[:2] + [index for index in clock[2:] if plain(source.header[index]).startswith("se")]
        parts = [len(source.header), *clock]
        label = " + ".join(dated.header[index] for index in parts)
        return Reshaped(dated, parts, [label], partial(_from_parts, has_date=True), {"request_time": label})
    return source


def small_numbers(source: Source, index: int) -> Floats | None:
    """A column of times, if they are numbers too small to count from 1970."""
    if _is_hour(source, index) or not all_match(source.head[index], r"\d{1,7}(\.\d+)?"):
        return None
    numbers = clues.as_numbers(source.whole([index])[0])
    return np.zeros(1) if numbers is None else numbers[np.isfinite(numbers)]


def _unit_of(numbers: Floats, name: str) -> tuple[str | None, bool]:
    """By their range and their step, and whether that leaves a doubt between seconds and minutes.

    Seconds from a start begin near 0, and the minutes of a day begin in the morning and end by midnight.
    """
    low, high, are_whole = numbers.min(), numbers.max(), not (numbers % 1).any()
    are_days = not are_whole or len(numbers) > 4 * (high - low + 1) > 4
    if low > 20_000 and high < 80_000 and are_days and high - low < _A_FEW_YEARS:
        return None, False  # these may be a spreadsheet's days, which the reader asks about
    if "min" in name or "sec" in name:
        return "min" if "min" in name else "s", False
    starts_late = low > high / 10
    if len(numbers) >= _ENOUGH_TO_TELL:
        if are_whole and _MINUTES_A_DAY / 4 < high <= 2400 and (numbers % 100 < 60).all():
            return "hhmm", False
        if are_whole and 10_000 <= high < 240_000 and (numbers % 100 < 60).all() and (numbers % 10_000 < 6000).all():
            return "hhmmss", False
        if high <= 24 and not are_whole:
            return "day" if high <= 1 else "h", False
        if high <= _MINUTES_A_DAY and (starts_late or high > _MINUTES_A_DAY - 60):
            return "min", low < _DAWN
    is_short = high <= _MINUTES_A_DAY and len(numbers) >= _ENOUGH_TO_TELL
    return "s", bool(is_short or (low >= _DAWN and high <= 2 * _MINUTES_A_DAY))


def from_numbers(source: Source, columns: Mapping[str, int], numbers: Floats, unit: str | None) -> Source:
    """For times that count from a start, or from the midnight of any date beside them. They have no time zone."""
    name = source.header[columns["request_time"]]
    if unit is None:
        unit, is_in_doubt = _unit_of(numbers, plain(name))
        if unit is None:
            return source
        say_default(f"The times are read {_UNITS[unit][1]}.")
        if is_in_doubt:
            message = (
                "%s: %r could be in seconds or in minutes, and is read %s. Give --epoch-unit s or --epoch-unit min"
            )
            log.warning(message, source.name, name, _UNITS[unit][1])
    seconds_in_one, in_words = _UNITS[unit]
    columns = {role: index for role, index in columns.items() if not all_match(source.head[index], _DATE_AND_TIME)}
    labels = {role: f"{source.header[index]}, {in_words}" for role, index in columns.items()}
    dates = [index for index, head in enumerate(source.head) if all_match(head[:50], _DATE)]
    date = _beside(source, columns["request_time"], dates)

    def make(batch: list[pa.Array], done: int) -> tuple[None, list[pa.Array]]:
        times = []
        for column in batch[: len(columns)]:
            counts = clues.as_numbers(column)
            if counts is None and clues.cells(column).null_count < len(column):
                raise InputError(f"{source.name}: the times begin as numbers, {in_words}, but not all are.")
            counts = np.full(len(column), np.nan) if counts is None else counts
            if unit == "hhmm":
                counts = counts // 100 * 60 + counts % 100
            if unit == "hhmmss":
                counts = counts // 10_000 * 3600 + counts // 100 % 100 * 60 + counts % 100
            micros = np.round(np.nan_to_num(counts) * seconds_in_one * SECOND).astype(np.int64)
            is_blank = ~(counts >= 0)  # -1 is none
            if date is None:
                times.append(pa.array(micros, CLOCK, mask=is_blank))
            else:
                clock = pa.array(
                    [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in micros // SECOND], mask=is_blank
                )
                times += _from_parts([batch[-1], clock], done, has_date=True)[1]
        return None, times

    needs = [*columns.values(), *([] if date is None else [date])]
    return Reshaped(source, needs, list(labels.values()), make, labels)


def with_numeric_durations(source: Source, role: str, index: int) -> Source:
    """Durations such as 0:12:30 as seconds. If 12:30 means hours and minutes, the check of the unit finds that."""
    if not pa.types.is_duration(source.head[index].type) and not all_match(source.head[index], _SPAN[1:-1]):
        return source
    name = source.header[index]

    def make(batch: list[pa.Array], _: int) -> tuple[None, list[pa.Array]]:
        if pa.types.is_duration(batch[0].type):
            return None, [pc.divide(batch[0].cast(pa.duration("us"), safe=False).cast(pa.int64()), float(SECOND))]
        text = as_text(batch[0])
        found = pc.extract_regex(text, _SPAN)
        if found.null_count > text.null_count:
            odd = text.filter(pc.and_(found.is_null(), text.is_valid()))
            raise InputError(f"{source.name}: {some(odd[:1])} in column {name!r} is no duration such as 0:12:30.")
        parts = [
            pc.utf8_lpad(part, 1, "0").cast(pa.float64()).to_numpy(zero_copy_only=False) for part in found.flatten()
        ]
        return None, [pa.array(np.dot([86_400, 3600, 60, 1], parts), from_pandas=True)]

    label = f"{name}, in seconds"
    return Reshaped(source, [index], [label], make, {role: label})
