"""Which past orders the next cycle is likely to resemble, and drawing them by those chances."""

import numpy as np

from batchkit.arrays import Floats, Floats32, Ints
from batchkit.jit import kernel, prefetch, unsigned
from jdplace.kernels.problem import span
from jdplace.kernels.shelves import AHEAD, Picks


@kernel
def follow_trends(picks: Picks, chance: Floats32, lately: Floats32, skus: int, prior: float) -> None:
    """Multiply each order's chance by the geometric mean of its SKUs' growth.

    A SKU's growth is its sales `lately` over those that the chances would have led one to expect, with so many
    orders added to both as a `prior`. So a best seller follows its last days, and a slow one its long average.
    """
    start, sku = picks.start, unsigned(picks.sku)
    sums = np.zeros((skus, 2))
    for order in range(len(chance)):
        for line in span(start, order):
            sums[sku[line], 0] += lately[order]
            sums[sku[line], 1] += chance[order]
    sold_lately = expected = 0.0
    for item in range(skus):  # numba's own `sum` would load SciPy, which slows the start of each run
        sold_lately += sums[item, 0]
        expected += sums[item, 1]
    scale = sold_lately / expected
    growth = np.empty(skus)
    for item in range(skus):
        growth[item] = np.log((sums[item, 0] + prior) / (sums[item, 1] * scale + prior))
    for order in range(len(chance)):
        total = 0.0
        for line in span(start, order):
            total += growth[sku[line]]
        chance[order] *= np.exp(total / (start[order + 1] - start[order]))


@kernel
def draw_evenly(picks: Picks, chance: Floats32, draws: float, random: Floats) -> Ints:
    """About so many `draws` of orders, by their chances.

    The orders that begin with one SKU add to its credit, and one is drawn whenever that passes 1. A SKU then comes as
    near as can be to its share, where independent draws would add their own noise. Each credit starts at the next of
    the `random` numbers, of which there is one for each SKU, so that SKUs which never come change nothing.
    """
    total = 0.0
    for one in chance:
        total += one
    scale = draws / total
    credit, met = np.full(len(random), -1.0), 0
    drawn = np.empty(int(draws) + len(credit) + 1, np.int32)
    count = 0
    for order in range(len(chance)):
        sku = picks.sku[picks.start[order]]
        if credit[sku] < 0:
            credit[sku], met = random[met], met + 1
        credit[sku] += chance[order] * scale
        while credit[sku] >= 1 and count < len(drawn):
            credit[sku] -= 1
            drawn[count] = order
            count += 1
    return drawn[:count]


@kernel
def taken(picks: Picks, orders: Ints) -> Picks:
    """Some of the orders, in this turn."""
    start, first = np.zeros(len(orders) + 1, np.int64), np.empty(len(orders), np.int64)
    last = len(orders) - 1
    for index, order in enumerate(orders):
        prefetch(picks.start, orders[min(index + AHEAD, last)])
        first[index] = picks.start[order]
        start[index + 1] = start[index] + picks.start[order + 1] - first[index]
    sku, units = np.empty(start[-1], np.int32), np.empty(start[-1], np.int32)
    for index in range(len(orders)):
        prefetch(picks.sku, first[min(index + AHEAD, last)])
        prefetch(picks.units, first[min(index + AHEAD, last)])
        shift = first[index] - start[index]
        for line in span(start, index):
            sku[line], units[line] = picks.sku[line + shift], picks.units[line + shift]
    return Picks(start, sku, units)
