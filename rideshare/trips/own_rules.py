"""The rules that a trip may have of its own: windows, a longest ride, a stop time and wheelchairs.

A trip goes by its earliest pickup, or else by its request. But a request that is made hours before the trip's own
window is a booking, and says nothing of when the trip is. That trip goes by its window, such as its appointment.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError
from batchkit.reading import clues
from batchkit.reading.dates import HOUR, SECOND
from batchkit.reading.ids import as_text
from batchkit.reading.reshaping import all_match, derived, texts
from batchkit.reading.schema import Fault, FileOptions, Role, flag_of, plain
from batchkit.reading.source import Source
from batchkit.reading.statuses import NO, YES
from rideshare.settings import LONGEST_RIDE, LONGEST_STOP
from rideshare.trips import clocks

log = logging.getLogger(__name__)


def _window(edge: str, stop: str, other_names: str) -> Role:
    usual = " ".join(edge + stop + ending for ending in ("time", "", "datetime"))
    return Role(f"{edge}_{stop}_time", "time", (usual, other_names), with_instant=True, selects=True)


WINDOWS = (
    _window("latest", "dropoff", "latestarrivaltime dropoffwindowend"),
    _window("earliest", "dropoff", "earliestarrivaltime dropoffwindowstart"),
    _window("latest", "pickup", "latestdeparturetime pickupwindowend"),
)
"""A trip that goes by its window goes by the first of these that it has."""
AMOUNTS = (
    Role("longest_ride", "number", ("longestride",)),
    Role("stop_time", "number"),  # `by_evidence` finds its column
    Role("wheelchairs", "number", ("wheelchairs",)),
)
"""Only a fleet needs these."""
BY_PICKUP, BY_REQUEST, BY_WINDOW = range(3)
"""What a trip goes by. With the last two it has a window, but no pickup time."""

_BOOKED_AHEAD = 3 * HOUR
"""No rider who wants a car now allows so long for the trip."""
_LIKELY_NAMES = {
    "latest_dropoff_time": (
        "appointmenttime appointmentdatetime appttime arriveby",
        r".*\d:\d\d.*|\d+(\.\d+)?",
        "times",
    ),
    "wheelchairs": ("wheelchair wheelchaircount numwheelchairs", "|".join((*YES, *NO, r"\d+")), "counts"),
}
"""For a role: names that suggest it, the form that its first values must then have, and a word for that form."""
_AN_END = r".*\d[-/.]\d+[-/.]\d.*|(0?[1-9]|[12]\d):\d\d:\d\d.*"
"""A date, or a time of day. In files of bicycle trips, a stop time is when the trip ended."""

Columns = Mapping[str, Any]
"""Arrow arrays by role, as they are read or as a whole table has them."""


def by_evidence(
    source: Source, chosen: Mapping[str, int], reading: FileOptions, *, for_a_fleet: bool
) -> dict[str, int]:
    """The columns whose names only suggest a rule, where their values bear that out."""
    found = {}
    for index, name in enumerate(source.header):
        cells = texts(source.head[index]) if plain(name) == "stoptime" else None
        if cells is not None and for_a_fleet and not any(re.fullmatch(_AN_END, cell) for cell in cells):
            numbers = clues.as_numbers(source.head[index])
            if numbers is None or np.nanmedian(numbers) <= LONGEST_STOP:
                found["stop_time"] = index
        for role, (names, form, noun) in _LIKELY_NAMES.items():
            if plain(name) not in names.split() or role in (*chosen, *reading.columns):
                continue
            odd = [cell for cell in texts(source.head[index]) if not re.fullmatch(form, cell, re.IGNORECASE)]
            if not odd:
                found[role] = index
            elif for_a_fleet:
                cause = f"it holds {odd[0]!r} and not only {noun}"
                log.warning(f"{name!r} is not used, since {cause}. Mend it, or give {flag_of(role)} none")
    return {
        role: index for role, index in found.items() if role not in reading.columns and index not in chosen.values()
    }


def with_amounts(source: Source, chosen: Mapping[str, int]) -> Source:
    """The source with a number in each of the `AMOUNTS` that it has."""
    for role in ("longest_ride", "stop_time"):
        if role not in chosen:
            continue
        for cell in texts(source.head[chosen[role]]):
            if re.fullmatch(r"\d+:\d\d", cell):
                raise InputError(
                    f"{source.name}: {cell!r} in column {source.header[chosen[role]]!r} could be hours and minutes, or "
                    "minutes and seconds. Write it in seconds, or in full as 0:45:00."
                )
        source = clocks.with_numeric_durations(source, role, chosen[role])
    wheelchairs = chosen.get("wheelchairs")
    if wheelchairs is None or clues.as_numbers(source.head[wheelchairs]) is not None:
        return source
    if not all_match(source.head[wheelchairs], "|".join((*YES, *NO))):
        return source
    return derived(source, [wheelchairs], {"wheelchairs": f"{source.header[wheelchairs]}, with yes as 1"}, _yes_as_one)


def _yes_as_one(batch: list[pa.Array]) -> list[pa.Array]:
    """Any other word stays, and is refused as no number."""
    words = pc.utf8_lower(as_text(batch[0]))
    for spellings, number in ((YES, "1"), (NO, "0")):
        words = pc.replace_substring_regex(words, f"^({'|'.join(spellings)})$", number)
    return [words]


def _first_of(columns: Columns, roles: list[str], suffix: str = "") -> Any:
    """Each row's first time among some roles, in microseconds. It is null where there is none."""
    found = [columns[role + suffix].cast(pa.int64()) for role in roles if role in columns]
    return pc.coalesce(*found, pa.nulls(len(columns["request_time"]), pa.int64()))


def has_windows(columns: Columns) -> bool:
    return any(role.name in columns for role in WINDOWS)


def goes_by(columns: Columns) -> Any:
    """BY_PICKUP, BY_REQUEST or BY_WINDOW, for each row."""
    window = _first_of(columns, [role.name for role in WINDOWS])
    ahead = pc.subtract(window, _first_of(columns, ["request_time"]))
    # In a file that has no other time, the appointment stands in for the request too.
    stands_in = pc.equal(_first_of(columns, ["latest_dropoff_time"]), _first_of(columns, ["request_time"]))
    is_booked = pc.or_(pc.greater(ahead, _BOOKED_AHEAD).fill_null(True), stands_in.fill_null(False))
    has_pickup = pc.or_(_first_of(columns, ["earliest_pickup"]).is_valid(), window.is_null())
    return pc.if_else(has_pickup, BY_PICKUP, pc.if_else(is_booked, BY_WINDOW, BY_REQUEST))


def trip_times(columns: Columns, suffix: str = "") -> Any:
    """The time that each trip goes by, in microseconds. With the suffix " instant", by a clock that never changes."""
    time = _first_of(columns, ["earliest_pickup", "request_time"], suffix)
    if not has_windows(columns):
        return time
    window = _first_of(columns, [role.name for role in WINDOWS], suffix)
    return pc.if_else(pc.equal(goes_by(columns), BY_WINDOW), window, time)


def faults(columns: Columns, *, has_parties: bool) -> Iterator[Fault]:
    """The rows whose rules contradict each other."""
    for role, rows, cause in _faults(columns, has_parties=has_parties):
        yield Fault(role, rows, f"{cause}. Mend the row, or give {flag_of(role)} none")


def _faults(columns: Columns, *, has_parties: bool) -> Iterator[Fault]:
    for closing, opening, meaning in (
        ("latest_pickup_time", "earliest_pickup", "earliest pickup"),
        ("latest_dropoff_time", "earliest_dropoff_time", "earliest drop-off"),
        ("latest_dropoff_time", "earliest_pickup", "earliest pickup"),
        ("latest_pickup_time", "request_time", "request"),
        ("latest_dropoff_time", "request_time", "request"),
    ):
        if closing in columns and opening in columns:
            is_early = pc.less(columns[f"{closing} instant"], columns[f"{opening} instant"])
            yield Fault(closing, is_early, f"is before the trip's {meaning}, so its window closes before it opens")
    for role, most in (("longest_ride", LONGEST_RIDE), ("stop_time", LONGEST_STOP)):
        if role in columns:
            is_outside = pc.or_(pc.less(columns[role], 0), pc.greater(columns[role], most))
            yield Fault(role, is_outside, f"must be from 0 to {most:,} seconds")
    if "wheelchairs" in columns:
        wheelchairs = columns["wheelchairs"]
        is_no_count = pc.or_(pc.less(wheelchairs, 0), pc.not_equal(pc.floor(wheelchairs), wheelchairs))
        yield Fault("wheelchairs", is_no_count, "must be a whole number from 0 up")
    if "wheelchairs" in columns and has_parties:
        riders, remark = 1.0, ", which is one where no party is given"
        if "party" in columns:
            riders, remark = pc.max_element_wise(columns["party"], 1.0), ", since a party includes its wheelchair users"
        yield Fault(
            "wheelchairs", pc.greater(wheelchairs, riders), f"is more wheelchairs than the trip has riders{remark}"
        )


def rule_fields(columns: Columns, instant: Any) -> dict[str, Any]:
    """Those fields of `Trips` that hold the rules. The windows are in seconds after each trip's own `instant`."""
    fields = {}
    for role in WINDOWS:
        if role.name in columns:
            later = pc.subtract(columns[f"{role.name} instant"], instant)
            fields[role.name.removesuffix("_time")] = pc.divide(later.cast(pa.float64()), float(SECOND))
    if fields:
        fields["goes_by"] = goes_by(columns)
    fields |= {role: columns[role] for role in ("longest_ride", "stop_time") if role in columns}
    if "wheelchairs" in columns:
        wheelchairs = columns["wheelchairs"].fill_null(0)
        if "party" not in columns:  # each request counts as one rider
            wheelchairs = pc.min_element_wise(wheelchairs, 1.0)
        fields["wheelchairs"] = wheelchairs.cast(pa.int32())
    return fields
