"""The simulated days by the local clock.

A day's times are milliseconds since its window opened. They are *elapsed* times, except where they are called local.
The two differ only after the clocks change.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips

HOUR_MS, DAY_MS = 3_600_000, 86_400_000
"""In milliseconds, as all times of a fleet are."""
_CLOCKS_CHANGE = 2 * HOUR_MS
"""Trips show only that the clocks changed between two of them. Most countries change theirs at about 02:00."""
_HOURS_BEFORE, _HOURS_AFTER = 25, 72
"""A shift may start a day before the window opens, and a ride may end long after it has closed."""


class Calendar(NamedTuple):
    """Each day's window opens at `clock` on one of the `dates`, which count from 1970, and has a local `length`.

    For each day, `changes` has when the clocks changed and how much more time has elapsed since than they show.
    """

    dates: tuple[int, ...]
    clock: int
    length: int
    changes: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, trips: Trips, window: Window) -> tuple["Calendar", Ints, Ints]:
        """With each trip's elapsed time, and the first trip of each day."""
        dates, firsts, day = np.unique(window.day(trips.time), return_index=True, return_inverse=True)
        local = window.offset(trips.time) // 1000
        # When a day's window opened is found from its first trip, by a clock that never changes.
        opened = trips.elapsed[firsts] - local[firsts]
        elapsed = trips.elapsed - opened[day]
        clock = window.start // 1000
        changes = [(0, 0)] * len(dates)
        after_a_change = np.flatnonzero(elapsed != local)
        for trip in after_a_change[::-1]:  # so that each day's first is the one to count
            moment = np.clip((_CLOCKS_CHANGE - clock) % DAY_MS, elapsed[trip - 1] + 1, elapsed[trip])
            changes[day[trip]] = (int(moment), int(elapsed[trip] - local[trip]))
        return cls(tuple(dates.tolist()), clock, window.length // 1000, tuple(changes)), elapsed, firsts

    @property
    def names(self) -> list[str]:
        return list(np.array(self.dates, "datetime64[D]").astype(str).tolist())

    def elapsed(self, day: int, local: Ints | int) -> Ints:
        """A time that the clocks skip is the moment at which they do."""
        moment, by = self.changes[day]
        return np.where(local < moment, local, np.maximum(local + by, moment))

    def local(self, day: Ints | int, elapsed: Ints) -> Ints:
        if not np.any(self.changes):
            return elapsed
        moment, by = np.array(self.changes)[day].T
        return np.where(elapsed < moment, elapsed, elapsed - by)

    def moments(self, day: Ints | int, elapsed: Ints) -> Ints:
        """As local dates and times."""
        opened = np.array(self.dates)[day] * DAY_MS + self.clock
        return (opened + self.local(day, elapsed)).astype("datetime64[ms]").astype("datetime64[us]")

    def hour_of(self, day: Ints | int, elapsed: Ints) -> Ints:
        """Of the local clock."""
        return (self.clock + self.local(day, elapsed)) // HOUR_MS % 24

    @property
    def edges(self) -> Ints:
        """The whole hours around every ride and every shift."""
        return np.arange(-_HOURS_BEFORE, _HOURS_AFTER + 1) * HOUR_MS - self.clock % HOUR_MS

    def hours_within(self, start: Ints, end: Ints) -> Floats:
        """How many hours of some spans of time fall between each two `edges`."""
        is_span = end > start
        return np.diff(_time_since(start[is_span], self.edges) - _time_since(end[is_span], self.edges)) / HOUR_MS


def _time_since(moments: Ints, edges: Ints) -> Ints:
    """For each edge, the sum of the times since those moments that come before it."""
    moments = np.sort(moments)
    before = np.searchsorted(moments, edges)
    return before * edges - np.append(0, np.cumsum(moments))[before]
