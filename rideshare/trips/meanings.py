"""Unused columns of trips that change what a row means: a status, a count, a party, another time, a shared ride.

Each is named in a warning, with a remedy that fits the file. None is obeyed unasked, since the user may know better.
"""

import logging
import re
import shlex
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import some
from batchkit.reading import clues, statuses
from batchkit.reading.dates import SECOND, Clock, to_times
from batchkit.reading.filters import row_filters
from batchkit.reading.reshaping import BARE_CLOCK, all_match
from batchkit.reading.schema import NO_COLUMN, FileOptions, name_or_deny, plain
from batchkit.reading.source import HEAD_ROWS
from batchkit.reading.table import Table
from batchkit.wording import counted
from rideshare.trips.clocks import UNDATED, from_parts

log = logging.getLogger(__name__)

Columns = Mapping[str, pa.ChunkedArray]

_NO_RIDE = (
    r"(\w+ )*(no ?show|not (served|found|accepted|completed|available)|no (driver|vehicle|car|cars|seat)s?)( \w+)*"
    r"|(\w+ )*(rejected|declined|denied|denial|unfulfilled|unserved|unaccepted|unavailable|expired|missed)( \w+)*"
)
_RIDDEN = r"(trip |ride )?(complete|completed|finished|performed|served|dropped off|done)"
_FILLERS = ("trip", "ride", "request", "rider", "driver", "passenger", "late", "early", "at", "door", "same", "day")
_COUNTS = "trips count cnt rides journeys requests flow volume demand freq frequency n expansion fahrten anzahl viajes"
_PARTIES = "passenger passengers pax party riders people persons seats guests occupants travellers travelers personen"
_BOOKED_WORDS = "scheduled promised desired preferred planned earliest negotiated requested booked reserved window"
_BOOKED = frozenset(_BOOKED_WORDS.split())
_NOT_A_PICKUP = {"dropoff", "drop", "arrival", "arrive", "end", "latest", "appointment", "cancelled", "canceled"}
_SHARED = frozenset({"shared", "pool", "pooled", "carpool", "uberpool", "sr"})
_DAYS = frozenset({"day", "weekday", "dow", "dayofweek"})
_ANY_CLOCK = Clock(None, None, matters=False)
_A_TIME = r".*\d:\d\d.*"
_LARGEST_PARTY = 9
_SOME = 0.3
_LONG_AFTER = 2700 * SECOND
"""A time that is typically so long after the request is no pickup or drop-off of a ride that was wanted at once."""
_A_TABLE_OF_COUNTS = 300
"""Where times are rounded to so many seconds or more, a row may well stand for several trips."""


def is_watched(name: str, head: pa.Array, *, for_durations: bool) -> bool:
    """Whether an unused column is worth reading whole. A taxi export has a dozen that are not."""
    words = set(clues.words(name))
    if re.fullmatch(f"{statuses.STATUS}|{statuses.MARKER}", plain(name)) or (for_durations and words & _SHARED):
        return True
    if words & _DAYS:
        return True
    if clues.sorts_rows(head):
        values = [" ".join(clues.words(value)) for value in clues.tally(head)]
        telling = statuses.UNDONE | _SHARED if for_durations else statuses.UNDONE
        return any(re.fullmatch(f"{_NO_RIDE}|{_RIDDEN}", value) or telling & set(value.split()) for value in values)
    if all_match(head[:50], _A_TIME) or (words & _BOOKED and head.null_count == len(head)):
        return for_durations or _NOT_A_PICKUP.isdisjoint(words)
    return clues.could_count(_bare(name), head, f"{_COUNTS} {_PARTIES}")


def warn_of_unused(table: Table, reading: FileOptions, step: float, *, has_parties: bool, for_durations: bool) -> None:
    """`step` is the seconds to which the times are rounded."""
    kept = {plain(rule.column) for rule in row_filters(reading) if rule.flag == "--keep"}
    unused = {name: column for name, column in table.unused.items() if plain(name) not in kept}
    # A role is settled if it has a column, or if the user said that it has none.
    settled = {*table.columns.column_names, *(role for role, name in reading.columns.items() if name == NO_COLUMN)}
    if not has_parties:
        settled.add("party")
    times = {name: column for name, column in unused.items() if all_match(column.drop_null()[:50], _A_TIME)}
    for name, column in unused.items():
        if name not in times or re.fullmatch(statuses.MARKER, plain(name)):
            _warn_of_no_ride(name, column)
            if for_durations:
                _warn_of_shared(name, column)
    _warn_of_numbers(unused, settled, step)
    pickups = [name for name in times if _NOT_A_PICKUP.isdisjoint(clues.words(name))]
    booked = [name for name in pickups if _is_named_booked(name) or _is_long_after(table, name, times[name])]
    if booked and "earliest_pickup" not in settled:
        log.warning(
            f"{some(booked)} could be the time for which a ride was booked, but each rider is taken to want a car at "
            f"once. {name_or_deny('earliest_pickup', booked[0])}"
        )
    if table.column_name("request_time").endswith(UNDATED):
        _warn_of_days(unused)
    if for_durations and "dropoff_time" in settled and settled.isdisjoint(["pickup_time", "duration"]):
        _warn_of_waits(table, {name: column for name, column in times.items() if name not in booked})


def _bare(name: str) -> str:
    """Without the words that would make "Number of passengers" pass for an id."""
    words = clues.words(name)
    bare = " ".join(word for word in words if word not in ("number", "num", "no", "nr", "total", "size"))
    if clues.is_hinted(bare, f"{_COUNTS} {_PARTIES}") and bare != "passenger":
        return bare
    return name


def _is_named_booked(name: str) -> bool:
    return not _BOOKED.isdisjoint(clues.words(name)) and not _is_named_a_stamp(name)


def _is_named_a_stamp(name: str) -> bool:
    """Such as `booked_at`, which is when the booking was made."""
    words = clues.words(name)
    return words[-1:] in (["at"], ["on"], ["modified"], ["updated"]) and words[0] != "scheduled"


def _is_long_after(table: Table, name: str, column: pa.ChunkedArray) -> bool:
    """Whether many of some times lie long after the requests. People book whole minutes, and a system's stamps are not.

    One that is the same throughout is that of the export, and one that is always as far off is in another time zone.
    """
    written, requests = clues.cells(column[:HEAD_ROWS]), table.columns["request_time"][:HEAD_ROWS].combine_chunks()
    if all_match(written, BARE_CLOCK):
        (written,) = from_parts([requests, written])
    try:
        moments = to_times(written, lambda: table.settled.get("date-order", "dmy"), _ANY_CLOCK)
    except ValueError:
        return False
    delays = pc.subtract(moments, requests).cast(pa.int64())
    are_whole_minutes = not pc.any(pc.not_equal(pc.second(moments), 0)).as_py()
    is_one_moment = len(moments.drop_null().unique()) < 3
    if is_one_moment or (_is_named_a_stamp(name) and not are_whole_minutes) or delays.null_count == len(delays):
        return False
    is_another_zone = len(delays.drop_null().unique()) == 1
    return not is_another_zone and bool(np.quantile(delays.drop_null().to_numpy(), 0.75) > _LONG_AFTER)


def _warn_of_no_ride(name: str, column: pa.ChunkedArray) -> None:
    rows, remedy = statuses.undone(name, column, _NO_RIDE, "failed", _FILLERS)
    if rows:
        ridden = [value for value in clues.tally(column) if re.fullmatch(_RIDDEN, " ".join(clues.words(value)))]
        if ridden and column.null_count == 0 and remedy.count("--drop") > 2:
            remedy = " ".join(f"--keep {shlex.quote(f'{name}={value}')}" for value in ridden)
        log.warning(
            f"The trips include {counted(rows, 'request')} that {name!r} shows as cancelled or never ridden. Leave "
            f"such rows out with {remedy}"
        )


def _warn_of_shared(name: str, column: pa.ChunkedArray) -> None:
    """Their fares are lower and their durations longer than those of the classic rides that they are taken for."""
    rows, words = clues.tally(column), set(clues.words(name))
    if not words & _SHARED:
        found = clues.saying(rows, _SHARED, None)
    elif words & {"trips", "count"}:
        found = {value: count for value, count in rows.items() if value.isdigit() and int(value) > 1}
    else:
        found = clues.saying(rows, statuses.YES, ("0",))
    if found:
        count, remedy = statuses.dropping(name, found, len(column) + 1)  # that all are shared is worth saying
        log.warning(
            f"{name!r} shows {counted(count, 'trip')} as already shared, but all are taken for classic rides, each "
            f"driven straight to its end. Leave them out with {remedy}"
        )


def _warn_of_numbers(unused: Columns, settled: set[str], step: float) -> None:
    """A column that could hold the party or the count, where none was found."""
    parties, counts = [], []
    for name, column in unused.items():
        if not _SHARED.isdisjoint(clues.words(name)):
            continue
        if not clues.could_count(_bare(name), column, f"{_COUNTS} {_PARTIES}"):
            continue
        numbers = clues.as_numbers(column)
        if numbers is None or np.nanmin(numbers) < 0 or not (numbers > 1).any():
            continue
        is_small = np.nanmax(numbers) <= _LARGEST_PARTY and np.mean(numbers == 1) >= 0.5
        # Where times are exact, a row seldom stands for several trips, and never for none.
        is_mostly_one = np.nanmin(numbers) > 0 and np.mean(numbers == 1) >= _SOME
        if not set(_PARTIES.split()).isdisjoint(clues.words(name)):
            parties.append(name)
        elif (
            step >= _A_TABLE_OF_COUNTS
            or clues.is_named_by(_bare(name), _COUNTS, "of")
            or (is_mostly_one and clues.is_hinted(_bare(name), _COUNTS))
        ):
            counts.append(name)
        elif is_small:
            parties.append(name)
    for role, names, taken in (("party", parties, "each trip is one rider"), ("count", counts, "each row is one trip")):
        if names and role not in settled:
            remedy = name_or_deny(role, names[0])
            log.warning(f"No {role} column was named or found, so {taken}, but {some(names)} could be one. {remedy}")


def _warn_of_days(unused: Columns) -> None:
    for name, column in unused.items():
        if _DAYS & set(clues.words(name)) and len(days := clues.tally(column)) > 1:
            log.warning(
                f"The times have no date, so all trips are taken for one day's, but {name!r} tells days apart. Add the "
                f"dates, or choose a day with --keep {shlex.quote(f'{name}={next(iter(days))}')}"
            )


def _warn_of_waits(table: Table, times: Columns) -> None:
    """A time that lies between the request and the drop-off may be the pickup."""
    for name, column in times.items():
        try:
            moment = column.cast(pa.timestamp("ns")).cast(pa.timestamp("us"), safe=False)  # text may have nine decimals
        except pa.ArrowInvalid:
            is_between = "pick" in plain(name) or "board" in plain(name)
        else:
            after = pc.greater(moment, table.columns["request_time"])
            before = pc.less(moment, table.columns["dropoff_time"])
            is_between = (pc.mean(pc.and_(after, before)).as_py() or 0) > 0.5
        if is_between:
            log.warning(
                f"Durations are counted from {table.column_name('request_time')!r}, so they include the wait, but "
                f"{name!r} could be the pickup. {name_or_deny('pickup_time', name)}"
            )
            return
