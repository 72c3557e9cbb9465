"""A bound for long orders, where the layers' bound is loosest.

That bound lets a set hold a small share of every SKU in a large layer, and earn the same share of its orders. But one
SKU's orders can take thousands of others, and a real set has room for only K - 1 beside it.

So let each type spread its weight over its ordered pairs of SKUs (v, u), and call what a pair gets its load. A set
earns at most the loads of the pairs inside it. Row v of those holds (v, v) and at most K - 1 others, which gives v a
credit that no set can exceed, and no set earns more than the K best credits. Any spread gives a valid bound.
Multiplicative steps improve it, by moving weight to the loads that do not count.
"""

import math
import time

import numpy as np
from scipy.special import expit

from batchkit.arrays import Floats
from jdplace.kernels.pairs import Spread, sweep
from jdplace.kernels.problem import Problem, incidence

MAX_SKUS = 8000
"""The bound keeps a figure for each pair of SKUs, so its memory grows with their square."""
MAX_PAIRS = 1e9
_MOST_SWEEPS = 1000
_LONGEST_STEP = 4.0
_WHOLE_WAY = 500
"""More sweeps take shorter steps. Else the affinities would fall out of the range of their floats."""
_FIRST_BLUR, _LAST_BLUR = 0.2, 0.005
"""SKUs this near the price, as a share of it, count in part. That steadies early steps, and fades for a tight end."""
_FIRST_AFFINITY = 2.0**64
"""Affinities only fall."""


def pair_bound(problem: Problem, capacity: int, seconds: float) -> int | None:
    """The most that a set of this size can earn, as far as the time allows to show. None for too large a problem."""
    skus = len(problem.own)
    pairs = np.diff(problem.start).astype(float) ** 2
    if not 0 < capacity < skus <= MAX_SKUS or pairs.sum() > MAX_PAIRS:
        return None
    price = max((problem.own.sum() + problem.weight.sum()) / skus, 1.0)
    affinity = np.full((skus, skus), _FIRST_AFFINITY, np.float32)
    spread = Spread(affinity, pairs * _FIRST_AFFINITY, np.full(skus, price / skus))
    holders = incidence(problem)
    best = math.inf
    began = time.monotonic()
    for number in range(_MOST_SWEEPS):
        done = max(number / _MOST_SWEEPS, (time.monotonic() - began) / seconds)
        if done >= 1 and number > 0:
            break
        blur = _FIRST_BLUR * max(1 - done, 0) ** 2 + _LAST_BLUR
        step = min(_LONGEST_STEP, _WHOLE_WAY * done / max(number, 1)) * blur / _FIRST_BLUR
        credit = sweep(problem, holders, spread, capacity, price, blur * price, step)
        ranked = np.sort(credit)
        best = min(best, ranked[-capacity:].sum())
        price = _price(credit, capacity, blur * price)
    return math.floor(best * (1 + 1e-8))


def _price(credit: Floats, capacity: int, blur: float) -> float:
    """The price at which so many SKUs are stocked, if those near it count in part."""
    low, high = 0.0, float(credit.max()) + 1
    for _ in range(40):
        price = (low + high) / 2
        if expit((credit - price) / blur).sum() > capacity:
            low = price
        else:
            high = price
    return high
