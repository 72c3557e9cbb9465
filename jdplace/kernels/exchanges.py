"""Annealing on the whole replay, for a handful of SKUs at one warehouse or a few.

A move raises some SKUs and lowers others until the levels fit. Each costs a replay, which sees everything: orders
that need two SKUs raised at once, and the stock that a refused order leaves for later ones.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, kernel
from jdplace.kernels.linked_shelves import Arrivals, Links, replay_linked
from jdplace.kernels.problem import span
from jdplace.kernels.shelves import Shelves, Shipments
from jdplace.kernels.swaps import draw

_COOLINGS = 8
"""Several short coolings find the best of a rugged landscape more surely than one long one."""


class Limits(NamedTuple):
    """The `movable` SKUs' levels go from `low` to `high` in packs, within each warehouse's `space` and `skus`.

    A SKU earns its `bonus` by having any level. That and the bounds have a row for each SKU, as levels do.
    """

    movable: Ints
    low: Ints
    high: Ints
    bonus: Floats
    pack: Ints
    lot: Ints
    volume: Floats
    space: Floats
    skus: int


@kernel
def exchange(orders: Arrivals, links: Links, weight: Floats, limits: Limits, level: Ints, moves: int) -> Ints:
    """The best levels found, which are those given unless some earn more."""
    best, now = level.copy(), level.copy()
    most = earned = _earned(orders, links, weight, limits, level)
    hot = weight.mean() * 2
    random = np.uint64(1)
    for move in range(moves):
        tried = now.copy()
        random, times = draw(random, min(len(limits.space), 2))
        for _ in range(times + 1):  # so that two warehouses can trade SKUs
            random, site = draw(random, len(limits.space))
            random = _move(limits, tried, site, random)
        gained = _earned(orders, links, weight, limits, tried)
        random, chance = draw(random, 1000)
        if gained >= earned - hot * (1 - move * _COOLINGS / moves % 1) * chance / 1000:
            now, earned = tried, gained
            if earned > most * (1 + 1e-12):
                best, most = now, earned
    return best


@helper
def _earned(orders: Arrivals, links: Links, weight: Floats, limits: Limits, level: Ints) -> float:
    none = limits.movable[:0]
    full = Shelves(level.copy(), np.zeros(level.shape, np.int64), np.bool_(False), Shipments(none, none, none, none))
    source, _ = replay_linked(orders, links, limits.lot, full, np.bool_(False))
    total = 0.0
    for order in range(len(source)):
        for link in span(links.start, orders.home[order]):
            total += weight[order] * links.reward[link] * (links.source[link] == source[order])
    for sku in limits.movable:
        for site in range(len(limits.space)):
            total += limits.bonus[sku, site] * (level[sku, site] > 0)
    return total


@helper
def _move(limits: Limits, levels: Ints, site: int, random: np.uint64) -> np.uint64:
    """Raise one or two SKUs by a number of packs, small ones more often. Then lower any SKU until all fit."""
    movable, pack, volume = limits.movable, limits.pack, limits.volume
    level, low, high = levels[:, site], limits.low[:, site], limits.high[:, site]
    random, raised = draw(random, 2)
    for _ in range(raised + 1):
        random, index = draw(random, len(movable))
        sku = movable[index]
        random, packs = draw(random, max((high[sku] - level[sku]) // pack[sku], 1))
        random, halvings = draw(random, 6)
        level[sku] = max(level[sku], min(level[sku] + (1 + (packs >> halvings)) * pack[sku], high[sku]))
    for attempt in range(100 * len(movable) + 1):
        over, held = -limits.space[site], 0
        for sku in movable:
            over, held = over + level[sku] * volume[sku], held + (level[sku] > 0)
        if over <= 0 and held <= limits.skus:
            break
        if attempt == 100 * len(movable):  # which only rounding could bring about
            for sku in movable:
                level[sku] = low[sku]
        random, index = draw(random, len(movable))
        sku = movable[index]
        random, in_part = draw(random, 8)  # one time in eight, the SKU gives up all its space
        if in_part and over > 0:
            packs_too_many = np.ceil(over / volume[sku] / pack[sku])
            level[sku] = max(level[sku] - packs_too_many * pack[sku], low[sku])
        else:
            level[sku] = low[sku]
    return random
