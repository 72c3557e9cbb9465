"""How many orders the next hours will bring, as a spread of outcomes from the shop's own recent weeks.

The orders to expect in a stretch of time are a level, which follows the last days, times that stretch's usual share
of a week. The same forecast is made for each of the last days, and its errors then are the outcomes for now. So the
spread holds whatever has surprised this shop lately, such as a holiday or a late export.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY, HOUR

MOST_GROWTH = 1000
"""By which a plan may multiply the pace that it stores."""
_HOURS_A_DAY, _HOURS_A_WEEK = 24, 168
_OUTCOMES = 56
"""One for each of so many days. Eight weeks show a risk of one in twenty, and are still the same season."""
_LEVEL_HALF_LIFE = 4 * _HOURS_A_DAY
"""Short enough to follow a rising week, and long enough that one odd day is soon outweighed."""
_PROFILE_HALF_LIFE = 3 * _HOURS_A_WEEK
"""Opening days change with the season, so recent weeks count more."""
_QUIET = 0.1
"""This share of the mean is added to both sides of an error, so that an order on a closed day is no surprise."""


def time_to_keep(cover: int) -> int:
    """How much of the past to store: the days that give outcomes, and a week before them to find their level."""
    return (_OUTCOMES + 7) * DAY + cover


class Pace(NamedTuple):
    """The `orders` in each hour, from the one that begins at the moment `start`."""

    start: int
    orders: Floats

    @classmethod
    def of(cls, time: Ints, start: int, end: int) -> "Pace":
        """From the times of orders. Those outside the hours from `start` up to `end` are left out."""
        hours = -((start - end) // HOUR)
        hour = (time[(time >= start) & (time < end)] - start) // HOUR
        return cls(start, np.bincount(hour, minlength=hours).astype(float))

    @property
    def end(self) -> int:
        return self.start + len(self.orders) * HOUR

    def until(self, end: int, later_orders: Ints) -> "Pace":
        """Carried on to another end, with the times of the orders that have come since."""
        longer = Pace.of(later_orders, self.start, end)
        known = self.orders[: len(longer.orders)]
        longer.orders[: len(known)] += known
        return longer

    def usual(self, length: float) -> float:
        """The orders to expect in a stretch of this length, on any weekday."""
        week = _HOURS_A_WEEK * HOUR
        return float(self.outcomes(np.array([week]), knows_weekday=False).mean()) * length / week

    def outcomes(self, lengths: Ints, *, knows_weekday: bool) -> Floats:
        """A row for each outcome, with the orders in stretches of these lengths, one after another from the end.

        If the weekday is not known, a stretch is as likely to be any day of the week.
        """
        orders, now = self.orders, len(self.orders)
        edges = np.append(0, np.cumsum(lengths // HOUR))
        # The latest outcome is the last one that is over, a whole number of days ago.
        first_shift = -(-edges[-1] // _HOURS_A_DAY)
        starts = now - _HOURS_A_DAY * np.arange(first_shift, first_shift + _OUTCOMES)
        starts = starts[starts >= 0]
        profile = self._profile(now + edges[-1], by_weekday=knows_weekday and now >= 2 * _HOURS_A_WEEK)
        usual_so_far, orders_so_far = np.append(0, np.cumsum(profile)), np.append(0, np.cumsum(orders))
        fading = 0.5 ** (np.arange(now)[::-1] / _LEVEL_HALF_LIFE)

        def expected(start: int) -> Floats:
            # The earliest outcomes have few days before them, so their level is that of the first week.
            known = max(start, min(_HOURS_A_WEEK, now))
            weight = fading[now - known :]
            level = weight @ orders[:known] / (weight @ profile[:known] or 1)
            return level * np.diff(usual_so_far[start + edges])

        ahead = expected(now)
        if not len(starts):
            return ahead[None]
        foretold = np.array([expected(start) for start in starts])
        came = np.diff(orders_so_far[starts[:, None] + edges])
        quiet = _QUIET * came.mean(axis=0) + 1e-9
        return ahead * (came + quiet) / (foretold + quiet)

    def _profile(self, hours: int, *, by_weekday: bool) -> Floats:
        """For each of so many hours from the start: the usual orders at that time of the week, or of the day."""
        repeat = _HOURS_A_WEEK if by_weekday else _HOURS_A_DAY
        hour = np.arange(len(self.orders))
        weight = 0.5 ** (hour[::-1] / _PROFILE_HALF_LIFE)
        seen = np.bincount(hour % repeat, weight, repeat)
        usual = np.bincount(hour % repeat, weight * self.orders, repeat) / np.where(seen > 0, seen, 1)
        return usual[np.arange(hours) % repeat]
