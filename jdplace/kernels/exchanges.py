"""Annealing on the whole replay, for a handful of SKUs.

A move raises some SKUs and lowers others until the levels fit. Each costs a replay, which sees everything: orders
that need two SKUs raised at once, and the stock that a refused order leaves for later ones.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, kernel
from jdplace.kernels.shelves import SERVED, Deliveries, Picks, replay
from jdplace.kernels.swaps import draw

_COOLINGS = 8
"""Several short coolings find the best of a rugged landscape more surely than one long one."""


class Limits(NamedTuple):
    """The `movable` SKUs' levels go from `low` to `high` in packs, within a `space` and a number of `skus`."""

    movable: Ints
    low: Ints
    high: Ints
    pack: Ints
    volume: Floats
    space: float
    skus: int


@kernel
def exchange(
    orders: tuple[Picks, Deliveries, Ints], weight: Floats, bonus: Floats, limits: Limits, level: Ints, moves: int
) -> Ints:
    """The best levels found, which are those given unless some earn more.

    `orders` is the picks, their deliveries and each SKU's lot. A SKU earns its `bonus` by having any level.
    """
    best, now = level.copy(), level.copy()
    most = earned = _earned(orders, weight, bonus, level)
    hot = weight.mean() * 2
    random = np.uint64(1)
    for move in range(moves):
        random, tried = _moved(limits, now, random)
        gained = _earned(orders, weight, bonus, tried)
        random, chance = draw(random, 1000)
        if gained >= earned - hot * (1 - move * _COOLINGS / moves % 1) * chance / 1000:
            now, earned = tried, gained
            if earned > most * (1 + 1e-12):
                best, most = now, earned
    return best


@helper
def _earned(orders: tuple[Picks, Deliveries, Ints], weight: Floats, bonus: Floats, level: Ints) -> float:
    fate, _ = replay(orders[0], orders[1], level, orders[2])
    total = 0.0
    for order in range(len(fate)):
        total += weight[order] * (fate[order] == SERVED)
    for sku in range(len(level)):
        total += bonus[sku] * (level[sku] > 0)
    return total


@helper
def _moved(limits: Limits, level: Ints, random: np.uint64) -> tuple[np.uint64, Ints]:
    """Raise one or two SKUs by a number of packs, small ones more often. Then lower any SKU until all fit."""
    movable, low, high, pack, volume, space, skus = limits
    before, level = level, level.copy()
    random, raised = draw(random, 2)
    for _ in range(raised + 1):
        random, index = draw(random, len(movable))
        sku = movable[index]
        random, packs = draw(random, max((high[sku] - level[sku]) // pack[sku], 1))
        random, halvings = draw(random, 6)
        level[sku] = max(level[sku], min(level[sku] + (1 + (packs >> halvings)) * pack[sku], high[sku]))
    for _ in range(100 * len(movable)):
        over, held = -space, 0
        for sku in movable:
            over, held = over + level[sku] * volume[sku], held + (level[sku] > 0)
        random, index = draw(random, len(movable))
        sku = movable[index]
        random, wholly = draw(random, 8)
        if over <= 0 and held <= skus:
            return random, level
        packs = np.ceil(over / volume[sku] / pack[sku]) if wholly and over > 0 else np.inf
        level[sku] = max(level[sku] - packs * pack[sku], low[sku])
    return random, before
