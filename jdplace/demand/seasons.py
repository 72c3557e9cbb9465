"""How many orders a stretch of time will bring: at the recent pace, and as earlier years suggest.

An earlier year gives two steps, in logarithms. The `broad` one leads from its own recent pace to the usual level of the
weeks around the same date. The `sharp` one leads from there to that very week, which may have been a holiday or just
an accident. The same forecast is made for each past week, and each step gets the weight that fits what really came.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY, HOUR, WEEK

NORMAL_90 = 1.282
"""The standard deviations on each side of an 80% range."""
_YEAR = 365.2425 * DAY
_RECENT_WEIGHTS = 0.5 ** np.arange(8)
"""Of the last cycles. The folds of an expected rate count in the same way, so the two figures speak of one pace."""
_MOST_YEARS = 4
"""An older year was mostly of another range and other customers."""
_FEW_ORDERS = 5
"""These are added to both sides of a ratio, so that a closed week has a logarithm."""
_FEWEST_TESTS = 8
"""Weeks. Any two years rise or fall together for a month or so, as after Christmas, and then part."""
_DOUBT = 0.02
"""Added to the sum of squares of the steps tested. One step of 15% that came true earns half of the weight."""
_LEAST_WEIGHT = 0.2
"""Chance alone earns so much."""
_FURTHEST_STEP = 2
"""Times the largest that was tested. A far larger one may be a gap in last year's export, or a closure."""
_USUAL_ERROR, _PRIOR_WEEKS, _TESTED_WEEKS = 0.2, 4, 52
"""The standard deviation of a forecast's logarithm before a shop shows its own, and the weeks that this counts as."""
_WEEKLY_DRIFT = 0.04
"""Even a shop that has been steady may change, by about this share in each further week."""


class Tally(NamedTuple):
    """The orders that have come by each hour's end, from `start` up to `end`."""

    start: int
    end: int
    so_far: Floats

    @classmethod
    def of(cls, time: Ints, start: int, end: int, size: Ints | None = None) -> "Tally":
        """Orders that are bundles have a `size`."""
        hours = -((start - end) // HOUR)
        by_hour = np.bincount((time - start).clip(-HOUR, hours * HOUR) // HOUR + 1, size, minlength=hours + 2)[1:-1]
        return cls(start, end, np.append(0.0, np.cumsum(by_hour)))

    def during(self, start: Ints, length: int) -> Floats:
        """The orders of stretches that begin at these moments. NaN for one that is not all within the tally."""
        hours = np.arange(len(self.so_far))
        first, last = (np.interp((edge - self.start) / HOUR, hours, self.so_far) for edge in (start, start + length))
        return np.where((start >= self.start) & (start + length <= self.end), last - first, np.nan)

    def at_recent_pace(self, now: Ints, ahead: int, length: int, fewest: int = 1) -> Floats:
        """For each `now`, the orders to expect of a stretch that begins so far `ahead`, from the same weekdays before.

        NaN where fewer than the `fewest` such stretches are known.
        """
        shifts = _whole_weeks(ahead + length) + _whole_weeks(length) * np.arange(len(_RECENT_WEIGHTS))
        orders = self.during(now[:, None] + ahead - shifts, length)
        is_known = ~np.isnan(orders)
        weight = is_known @ _RECENT_WEIGHTS
        return np.nan_to_num(orders) @ _RECENT_WEIGHTS / np.where(is_known.sum(axis=1) >= fewest, weight, np.nan)

    def last(self, length: int) -> float:
        """The orders of the last stretch of a length. A shorter history stands for a whole one."""
        (orders,) = self.during(np.array([self.end - length]), length)
        if np.isnan(orders):
            return float(self.so_far[-1]) * length / (self.end - self.start)
        return float(orders)

    def recent(self, start: int, length: int) -> float:
        """The orders to expect of one later stretch. A history that is too short for its weekdays gives its mean."""
        (orders,) = self.at_recent_pace(np.array([self.end]), start - self.end, length)
        if orders > 0:
            return float(orders)
        return float(self.so_far[-1]) * length / (self.end - self.start)


class Season(NamedTuple):
    """The `factor` on the recent pace that earlier years have earned, and the one that they would give `unweighted`.

    `spread` is the standard deviation of the logarithm of the orders around the forecast.
    """

    factor: float
    unweighted: float
    spread: float


def season_of(tally: Tally, start: int, length: int, *, use_years: bool) -> Season:
    """For a stretch that begins at or after the tally's end."""
    ahead = start - tally.end
    steps, came = _trials(tally, ahead, length)
    is_tested = ~np.isnan(came) & ~np.isnan(steps[:, 0])
    weights, largest = np.zeros(2), np.zeros(2)
    # Stretches of several weeks overlap, so it takes more of them.
    if use_years and is_tested.sum() >= _FEWEST_TESTS + length // WEEK - 1:
        tested = steps[is_tested]
        weights = np.linalg.solve(tested.T @ tested + _DOUBT * np.eye(2), tested.T @ came[is_tested]).clip(0, 1)
        weights[weights < _LEAST_WEIGHT] = 0
        largest = _FURTHEST_STEP * np.abs(tested).max(axis=0)
    steps = np.nan_to_num(steps)
    foretold = steps.clip(-largest, largest) @ weights

    errors = (came - foretold)[~np.isnan(came)][:_TESTED_WEEKS]
    variance = _variance(errors)
    if ahead >= WEEK and not weights.any():  # a few tests may happen to show less error than the nearest cycle has
        _, came_next = _trials(tally, 0, length)
        variance = max(variance, _variance(came_next[~np.isnan(came_next)][:_TESTED_WEEKS]))
    variance += _WEEKLY_DRIFT**2 * ahead / WEEK
    return Season(float(np.exp(foretold[0])), float(np.exp(steps[0].sum() * use_years)), float(np.sqrt(variance)))


def _trials(tally: Tally, ahead: int, length: int) -> tuple[Floats, Floats]:
    """For a forecast made now and in each earlier week: the earlier years' two steps, and the step that really came."""
    now = np.arange(tally.end, tally.start, -WEEK)
    came = _step(tally.at_recent_pace(now, ahead, length), tally.during(now + ahead, length))
    sums, years = np.zeros((len(now), 2)), np.zeros(len(now))
    for year in range(1, _MOST_YEARS + 1):
        back = round(year * _YEAR / WEEK) * WEEK  # so that the weekdays agree
        if ahead + length + WEEK > back:  # that time had not come yet either
            continue
        before, same, after = (tally.during(now - back + ahead + shift, length) for shift in (-WEEK, 0, WEEK))
        around = np.median([before, same, after], axis=0)
        broad = _step(tally.at_recent_pace(now - back, ahead, length, fewest=2), around)
        is_known = ~np.isnan(broad)
        sums[is_known] += np.column_stack([broad, _beyond_chance(around, same)])[is_known]
        years += is_known
    return sums / np.where(years > 0, years, np.nan)[:, None], came


def _step(before: Floats, after: Floats) -> Floats:
    return np.log((after + _FEW_ORDERS) / (before + _FEW_ORDERS))


def _beyond_chance(usual: Floats, orders: Floats) -> Floats:
    """The step from one to the other. It is 0 within two standard deviations of chance, and soon whole beyond those."""
    step, chance = _step(usual, orders), 4 / (usual + _FEW_ORDERS)
    return step * (1 - chance / np.maximum(step**2, chance))


def _variance(errors: Floats) -> float:
    """That of the bell curve with the same 80% range. A mean of squares would be ruled by one closed week."""
    seen = 0.0
    if len(errors):
        seen = (np.quantile(np.abs(errors), 0.8) / NORMAL_90) ** 2
    return float((len(errors) * seen + _PRIOR_WEEKS * _USUAL_ERROR**2) / (len(errors) + _PRIOR_WEEKS))


def _whole_weeks(length: int) -> int:
    return -(-length // WEEK) * WEEK
