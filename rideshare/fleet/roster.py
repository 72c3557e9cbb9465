"""Who is on duty on each day. A *duty* is one vehicle's work on one shift, and a vehicle may have several."""

import heapq
import logging
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from batchkit.errors import InputError
from rideshare.fleet.calendar import DAY_MS, Calendar
from rideshare.fleet.shifts import Shift, moved
from rideshare.kernels.records import NO_FIT

log = logging.getLogger(__name__)

DUTY = np.dtype(
    [(name, np.int64) for name in ["start", "end", "break_start", "break_end", "seats", "places", "is_own", "vehicle"]]
)
"""In elapsed time. Without a break, both of its times are NO_FIT.

A duty that is not the day's own reaches into its window from the day before or after, and is paid on that day. In a
window from midnight to midnight, a night shift is so at work both in the first hours and in the last.
"""
Duties: TypeAlias = NDArray[np.void]
"""An array of DUTY."""

_Kind: TypeAlias = str | tuple[int, int]
"""A vehicle's name, or else its seats and wheelchair places."""


class Roster(NamedTuple):
    """The `duties` of each day, and the `names` of the vehicles, which are numbered from 0. A name may be None."""

    duties: list[Duties]
    names: list[str | None]

    @property
    def most_duties(self) -> int:
        return max(int(duties["is_own"].sum()) for duties in self.duties)


@lru_cache(maxsize=64)
def roster_of(shifts: tuple[Shift, ...], calendar: Calendar, seats: int, places: int) -> Roster:
    """With the seats and the wheelchair places of any shift that has none of its own."""
    filled = []
    for shift in shifts:
        if shift.seats is None:
            shift = shift._replace(seats=seats)
        if shift.places is None:
            shift = shift._replace(places=places)
        filled.append(shift)

    # Each day's duties go to as few vehicles of each kind as can work them.
    days = []
    needed: dict[_Kind, int] = {_kind(shift): 0 for shift in filled}
    for day, date in enumerate(calendar.dates):
        worked = _worked_on(filled, date, calendar.length)
        numbers = _number_within_kinds([shift for shift, _ in worked])
        for (shift, _), number in zip(worked, numbers, strict=True):
            needed[_kind(shift)] = max(needed[_kind(shift)], number + 1)
        days.append((day, worked, numbers))

    # Each kind has its own range of numbers, so a number means the same vehicle on every day.
    first_of: dict[_Kind, int] = {}
    names: list[str | None] = []
    for kind, count in needed.items():
        first_of[kind] = len(names)
        names += [kind if isinstance(kind, str) else None] * count
    by_day = []
    for day, worked, numbers in days:
        rows = []
        for (shift, is_own), number in zip(worked, numbers, strict=True):
            pause = shift.pause or (NO_FIT, NO_FIT)
            rows.append(
                (shift.start, shift.end, *pause, shift.seats, shift.places, is_own, first_of[_kind(shift)] + number)
            )
        duties = np.array(rows, DUTY)
        for name in ("start", "end", "break_start", "break_end"):
            duties[name] = np.where(duties[name] == NO_FIT, NO_FIT, calendar.elapsed(day, duties[name]))
        by_day.append(duties)
    return Roster(by_day, names)


def _kind(shift: Shift) -> _Kind:
    return shift.vehicle or (shift.seats or 0, shift.places or 0)


def _worked_on(shifts: list[Shift], date: int, length: int) -> list[tuple[Shift, bool]]:
    """A shift for each duty that is at work on a date, and whether it is that date's own."""
    worked = []
    for days in (0, -1, 1):
        for shift in shifts:
            seen = moved(shift, days * DAY_MS, days)
            if seen.is_worked_on(date) and (days == 0 or (seen.end > 0 and seen.start < length)):
                worked += [(seen, days == 0)] * shift.cars
    return worked


def _number_within_kinds(duties: list[Shift]) -> list[int]:
    """In order of start, each duty goes to the vehicle of its kind that has been free longest, or else to a new one."""
    vehicle = [0] * len(duties)
    free_from: dict[_Kind, list[tuple[int, int]]] = defaultdict(list)  # a heap of times and vehicles for each kind
    for index in sorted(range(len(duties)), key=lambda index: duties[index].start):
        duty = duties[index]
        waiting = free_from[_kind(duty)]
        vehicle[index] = len(waiting)
        if waiting and waiting[0][0] <= duty.start:
            _, vehicle[index] = heapq.heappop(waiting)
        heapq.heappush(waiting, (duty.end, vehicle[index]))
    # Number them again in the order of the table's rows.
    numbers: dict[_Kind, dict[int, int]] = defaultdict(dict)
    in_order = []
    for duty, found in zip(duties, vehicle, strict=True):
        of_the_kind = numbers[_kind(duty)]
        in_order.append(of_the_kind.setdefault(found, len(of_the_kind)))
    return in_order


def check_days(shifts: tuple[Shift, ...], calendar: Calendar) -> None:
    if all(len(shift.weekdays) == 7 for shift in shifts):
        return
    if calendar.dates[-1] <= 0:
        raise InputError("The shifts differ by day, but the trips have no dates. Add the dates, or remove the days.")
    if not any(shift.is_worked_on(date) for shift in shifts for date in calendar.dates):
        first, *_, last = calendar.names * 2
        raise InputError(f"No shift is worked on any day of the trips, which run from {first} to {last}.")
