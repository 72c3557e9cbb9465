"""When a warehouse orders from the regional centre, how long a delivery takes, and lengths of time as users type them.

A restock period runs from one order to the next. Times are in microseconds.
"""

import re
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from batchkit.reading.dates import DAY, HOUR, WEEK
from batchkit.wording import counted

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_A_MONDAY = 4 * DAY
"""Times count from 1970, which began on a Thursday."""

NO_LEAD_TIME = "This assumes no lead time, so give --lead-time if there is one."

OneOrMany = TypeVar("OneOrMany", int, Ints)


@dataclass(frozen=True)
class Restocking:
    """Orders are placed at these `offsets` into each repeat of length `every`, and one repeat begins at `origin`.

    An order arrives one `lead_time` later. With `whole_packs`, it is rounded down to whole packs.
    """

    every: int
    offsets: tuple[int, ...] = (0,)
    origin: int = 0
    lead_time: int = 0
    whole_packs: bool = False

    @classmethod
    def parse(cls, restock: str, lead_time: str | None, whole_packs: bool, origin: int = 0) -> "Restocking":
        """From the options. Periods of one length count from `origin`, and weekdays from their own midnights."""
        lead = parse_lead_time(lead_time)
        if re.search(r"\d", restock):
            return cls(parse_length("--restock", restock), (0,), origin, lead, whole_packs)
        return cls(WEEK, tuple(day * DAY for day in _weekdays(restock)), _A_MONDAY, lead, whole_packs)

    @property
    def is_regular(self) -> bool:
        """Whether the periods count from a moment of the user's, and not from weekdays."""
        return self.origin != _A_MONDAY or self.every != WEEK

    @property
    def longest(self) -> int:
        """The longest restock period."""
        return int(np.diff([*self.offsets, self.offsets[0] + self.every]).max())

    @property
    def usual(self) -> float:
        """The mean length of a restock period."""
        return self.every / len(self.offsets)

    @property
    def cover(self) -> int:
        """The longest time for which a level must last: from one order until the next one has arrived."""
        return self.longest + self.lead_time

    @property
    def carries_over(self) -> bool:
        """Whether a period can begin with shelves that are not full."""
        return bool(self.lead_time or self.whole_packs)

    def period_of(self, time: OneOrMany) -> OneOrMany:
        """The number of the restock period that each time lies in."""
        repeat, within = divmod(time - self.origin, self.every)
        if self.offsets == (0,):
            return repeat
        passed: Any = sum(within >= offset for offset in self.offsets)
        return repeat * len(self.offsets) + passed - 1

    def start_of(self, period: Ints) -> Ints:
        repeat, place = np.divmod(period, len(self.offsets))
        return self.origin + repeat * self.every + np.array(self.offsets)[place]

    def latest(self, moment: int, later: int = 0) -> int:
        """The start of the period that a moment lies in, or of one so many periods `later`."""
        return int(self.start_of(np.array(self.period_of(moment) + later)))

    def between(self, first: int, last: int) -> Ints:
        """The start of each period, from the one that `first` lies in to the one that `last` does."""
        return self.start_of(np.arange(self.period_of(first), self.period_of(last) + 1))

    def backwards(self) -> "Restocking":
        """The same moments, where time is made to run backwards."""
        offsets = tuple(sorted(-offset % self.every for offset in self.offsets))
        return replace(self, offsets=offsets, origin=-self.origin)


def _weekdays(text: str) -> list[int]:
    """Monday is 0. Any start of a name will do, from two letters on, and so will a range such as mon-fri."""

    def number(word: str) -> int:
        for day, name in enumerate(_WEEKDAYS):
            if len(word) > 1 and name.startswith(word):
                return day
        raise InputError(
            f"--restock {text!r}: {word!r} is not a weekday. Give the days on which orders are placed, such as "
            "mon,wed,fri, or the time between orders, such as 1d."
        )

    days: set[int] = set()
    for part in text.lower().split(","):
        first, is_range, last = (word.strip() for word in part.partition("-"))
        length = (number(last) - number(first)) % 7 if is_range else 0
        days.update((number(first) + day) % 7 for day in range(length + 1))
    return sorted(days)


def parse_lead_time(text: str | None, name: str = "--lead-time") -> int:
    return 0 if re.fullmatch(r"\s*0+\s*[hdw]?\s*", str(text), re.IGNORECASE) else parse_length(name, text)


def parse_length(flag: str, text: str | None) -> int:
    """0 if it was not given."""
    if text is None:
        return 0
    found = re.fullmatch(r"\s*([1-9]\d{0,3})\s*(h|hours?|d|days?|w|weeks?)\s*", str(text), re.IGNORECASE)
    if not found:
        raise InputError(f"{flag} {text!r} must be a whole number of hours, days or weeks, such as 12h, 7d or 2w.")
    return int(found[1]) * {"h": HOUR, "d": DAY, "w": WEEK}[found[2][0].lower()]


def show_length(length: int) -> str:
    """In words, such as "14 days"."""
    return counted(length // HOUR, "hour") if length % DAY else counted(length // DAY, "day")


def spelt_out(length: str) -> str:
    """Such as "2 days" for "2d"."""
    return show_length(parse_lead_time(length))


def without_one(length: str) -> str:
    """A length in words, as it reads after "every" or "the next": "day" for "1 day"."""
    return length.removeprefix("1 ")
