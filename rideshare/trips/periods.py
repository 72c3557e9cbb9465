"""Which requests to use: dates, weekdays and a daily window, all by the local clock."""

import calendar
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError
from batchkit.reading.dates import DAY, HOUR, SECOND, Moment, parse_period
from batchkit.wording import counted

log = logging.getLogger(__name__)

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MINUTE = HOUR // 60
_STRAY = 50
"""A date is stray if the typical trip's day has this many times its trips."""
SILENCE = 15
"""Nobody was watching if so many trips were due, and none came."""


@dataclass(frozen=True)
class Window:
    """A stretch of each day, in microseconds. It may run past midnight."""

    start: int
    length: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        clock = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
        found = re.fullmatch(f"{clock}[-–]{clock}", text)
        if found:
            start_hour, start_minute, end_hour, end_minute = map(int, found.groups())
            start = start_hour * HOUR + start_minute * _MINUTE
            end = end_hour * HOUR + end_minute * _MINUTE
        if not found or start == end:
            raise InputError(f"--window {text!r} must be two different clock times, such as 08:00-09:00.")
        return cls(start % DAY, (end - start) % DAY or DAY)

    @classmethod
    def around(cls, times: Ints) -> "Window":
        """The minutes of the day that some times span. It crosses midnight if that saves more than an hour."""
        minutes = np.flatnonzero(np.bincount(times % DAY // _MINUTE)) * _MINUTE
        # The gap before each minute that has a time. The first is the one across midnight.
        gaps = np.diff(minutes, prepend=minutes[-1] - DAY)
        first = 0
        if gaps.max() > gaps[0] + HOUR:
            first = int(gaps.argmax())
        return cls(int(minutes[first]), int(DAY - gaps[first] + _MINUTE))

    def crowding(self, times: Ints) -> float:
        """The density around a typical time inside, over the mean. 1 if they are even, or too few to tell."""
        if len(times) < 200:
            return 1.0
        # Cut the window into parts of ten minutes, or into fewer if those would have under twenty times each.
        parts = min(max(self.length // (10 * _MINUTE), 1), len(times) // 20)
        counts = np.bincount(self.offset(times) * parts // self.length)
        # If the times are even, one pair of them in `parts` falls within a part.
        pairs_within_a_part = float(counts @ (counts - 1))
        all_pairs = len(times) * (len(times) - 1)
        return parts * pairs_within_a_part / all_pairs

    def hourly(self, times: Ints) -> float:
        """How many of these ascending times fall in an hour of the window.

        Stray dates are no days, and each day counts only for as long as it was watched.
        """
        times = times[~self.on_stray_dates(times, "the rides an hour")]
        length = len(np.unique(self.day(times))) * self.length
        start, end = self._silences(times, length)
        unwatched = int((end - start).sum())
        if unwatched:
            log.info(
                f"The files have no trips in {unwatched / HOUR:.1f} hours of the window, where many were due. Those "
                "hours are left out of the rides an hour."
            )
        return len(times) * HOUR / max(length - unwatched, _MINUTE)

    def by_the_hour(self) -> list["Window"]:
        """Its stretches between the whole hours of the clock."""
        end = self.start + self.length
        cuts = [self.start, *range((self.start // HOUR + 1) * HOUR, end, HOUR), end]
        return [Window(start % DAY, until - start) for start, until in pairwise(cuts)]

    def paces(self, times: Ints, stretches: Sequence["Window"]) -> Floats:
        """The times an hour in some of its stretches, over those in all of it. Both are counted as `hourly` does."""
        times = times[~self._is_stray(times)]
        days = len(np.unique(self.day(times)))
        silent_from, silent_until = self._silences(times, days * self.length)

        def pace(stretch: Window) -> float:
            opens = (stretch.start - self.start) % DAY
            closes = opens + stretch.length
            unwatched = (silent_until.clip(opens, closes) - silent_from.clip(opens, closes)).sum()
            return float(stretch.holds(times).sum() / max(days * stretch.length - unwatched, _MINUTE))

        return np.array([pace(stretch) for stretch in stretches]) / pace(self)

    def on_stray_dates(self, times: Ints, left_out_of: str) -> Bools:
        """Which times fall on a date with hardly any trips. It warns that they are left out of something."""
        is_stray = self._is_stray(times)
        if is_stray.any():
            log.warning(
                f"Far fewer trips than usual fall on {counted(len(np.unique(self.day(times[is_stray]))), 'date')}. "
                f"Those {is_stray.sum():,} are left out of {left_out_of}."
            )
        return is_stray

    def _is_stray(self, times: Ints) -> Bools:
        _, day, counts = np.unique(self.day(times), return_inverse=True, return_counts=True)
        return np.asarray(counts[day] < np.median(counts[day]) / _STRAY)

    def _silences(self, times: Ints, length: int) -> tuple[Ints, Ints]:
        """When each gap starts and ends in which many trips were due, both at that day's pace and by the other days.

        A lull that every day has is real. Before the first trip and after the last, no other day need bear it out.
        """
        offset = self.offset(times)
        days, day, trips_by_day = np.unique(self.day(times), return_inverse=True, return_counts=True)
        # A day has one gap more than it has trips: its first starts as the window opens, and its last ends with it.
        first_of_day = np.flatnonzero(np.diff(day, prepend=-1))
        after_day = [*first_of_day[1:], len(offset)]
        start = np.insert(offset, first_of_day, 0)
        end = np.insert(offset, after_day, self.length)
        gap = end - start

        # For each gap, the trips of its own day, and those of other days within the same clock times.
        that_day = np.repeat(trips_by_day, trips_by_day + 1)
        by_clock = np.sort(offset)
        at_that_hour = np.searchsorted(by_clock, end) - np.searchsorted(by_clock, start, "right")
        due_by_own_day = gap * that_day >= SILENCE * (self.length - gap)
        due_by_other_days = at_that_hour >= SILENCE * max(len(days) - 1, 1)
        has_a_pace = that_day >= SILENCE / 3  # a few trips tell none
        is_silent = due_by_own_day & due_by_other_days & has_a_pace

        outermost = [0, -1]
        is_silent[outermost] |= gap[outermost] > SILENCE * length / len(times)
        return start[is_silent], end[is_silent]

    def check_step(self, step: float) -> None:
        """Times rounded to `step` seconds cannot be told to lie on either side of an end that is off that step."""
        micros = round(step * SECOND)
        if micros and self.length < DAY and (self.start % micros or self.length % micros):
            raise InputError(
                f"Request times are rounded to {step:g} s, and --window {self} cuts such a step in two. "
                "Move its ends to whole steps, or take the times as written with --time-step 0."
            )

    def __str__(self) -> str:
        end = (self.start + self.length - 1) % DAY + 1  # midnight ends a window as 24:00
        minutes = [self.start // _MINUTE, end // _MINUTE]
        return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)

    def offset(self, times: Ints) -> Ints:
        """How long after the window last opened each time is."""
        return (times - self.start) % DAY

    def holds(self, times: Ints) -> Bools:
        return self.offset(times) < self.length

    def day(self, times: Ints) -> Ints:
        """The day on which the window last opened, counted from 1970."""
        return (times - self.start) // DAY


WHOLE_DAY = Window(0, DAY)


@dataclass(frozen=True)
class Period:
    """Ends are exclusive. A window that runs past midnight belongs to the weekday on which it opens."""

    start: int | None
    end: int | None
    weekdays: tuple[int, ...] | None
    window: Window | None

    @classmethod
    def parse(
        cls, since: Moment | None, until: Moment | None, weekdays: str | Sequence[str] | None, window: str | None
    ) -> "Period":
        if isinstance(weekdays, str):
            weekdays = weekdays.split(",")
        days = None
        if weekdays:
            days = tuple(_weekday(name) for name in weekdays)
        start, end = parse_period(since, until)
        if window is None:
            return cls(start, end, days, None)
        return cls(start, end, days, Window.parse(window))

    def holds(self, times: Ints) -> Bools:
        window = self.window or WHOLE_DAY
        inside = window.holds(times)
        if self.weekdays is not None:
            wanted = np.isin(np.arange(7), self.weekdays)
            inside &= wanted[(window.day(times) + calendar.THURSDAY) % 7]  # 1970 began on a Thursday
        if self.start is not None:
            inside &= times >= self.start
        if self.end is not None:
            inside &= times < self.end
        return inside


def weekday_named(name: str) -> int | None:
    """With Monday as 0. Two letters will do."""
    wanted = name.strip().lower()
    for number, day in enumerate(WEEKDAYS):
        if len(wanted) >= 2 and (day.startswith(wanted) or wanted == f"{day}s"):
            return number
    return None


def _weekday(name: str) -> int:
    number = weekday_named(name)
    if number is None:
        raise InputError(f"--weekdays: {name!r} is not a weekday. Write them as mon,tue,wed,thu,fri,sat,sun.")
    return number
