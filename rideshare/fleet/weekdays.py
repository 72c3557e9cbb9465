"""Which weekdays are alike enough to share their duties."""

from itertools import combinations

import numpy as np

from batchkit.arrays import Floats, Ints
from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.days import Days
from rideshare.fleet.shifts import weekday_of

_BLOCK = 4 * HOUR_MS
"""Days are compared by their requests in blocks of this length, so that a later peak counts as well as a lower one."""
_BEYOND_CHANCE = 20
"""The least ratio of the variance between two groups to that within them. It is high, since the best of up to 63 splits
is taken."""
_WORTH_IT = 0.2
"""Two groups must also differ by this share of their requests, or their duties would come out much the same."""
_FEWEST_DAYS = 2
"""One quiet Tuesday may be a holiday."""


def weekday_groups(days: Days) -> list[tuple[int, ...]]:
    """All seven weekdays, in groups. Any that the trips lack goes with the busiest group, which is the first."""
    block = days.riders["earliest"].clip(0) // _BLOCK
    counts = np.zeros((days.number, block.max() + 1))
    np.add.at(counts, (days.day, block), 1)
    weekday = np.array([weekday_of(date) for date in days.calendar.dates])
    groups = _split(tuple(np.unique(weekday).tolist()), weekday, counts)
    busiest, *others = sorted(groups, key=lambda group: -counts[np.isin(weekday, group)].mean())
    unseen = set(range(7)) - set(weekday.tolist())
    return [tuple(sorted({*busiest, *unseen})), *others]


def _split(group: tuple[int, ...], weekday: Ints, counts: Floats) -> list[tuple[int, ...]]:
    best_ratio, best = float(_BEYOND_CHANCE), None
    for size in range(1, len(group) // 2 + 1):
        for some in combinations(group, size):
            others = tuple(one for one in group if one not in some)
            ratio = _variance_ratio(counts[np.isin(weekday, some)], counts[np.isin(weekday, others)])
            if ratio > best_ratio:
                best_ratio, best = ratio, (some, others)
    if best is None:
        return [group]
    return [part for half in best for part in _split(half, weekday, counts)]


def _variance_ratio(one: Floats, other: Floats) -> float:
    """For two groups of days, with a row for each. It is 0 where they are not worth telling apart."""
    means = one.mean(axis=0), other.mean(axis=0)
    is_worth_it = np.abs(means[0] - means[1]).sum() > _WORTH_IT * max(means[0].sum(), means[1].sum())
    if min(len(one), len(other)) < _FEWEST_DAYS or not is_worth_it:
        return 0.0
    # The square root of a count has a variance of a quarter by chance alone, whatever its size.
    one, other = np.sqrt(one), np.sqrt(other)
    within = (len(one) * one.var(axis=0) + len(other) * other.var(axis=0)) / (len(one) + len(other) - 2)
    between = (one.mean(axis=0) - other.mean(axis=0)) ** 2 / (1 / len(one) + 1 / len(other))
    return float(between.sum() / np.maximum(within, 0.25).sum())
