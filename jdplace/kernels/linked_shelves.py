"""The replay of `shelves`, for warehouses that ship for each other.

An order tries its sources in turn, its own warehouse first, and is served by the first that has all of it. Each
warehouse is given back what it shipped, after its own lead time. Warehouses with the same lead time form a group.
Levels have a row for each SKU and a column for each warehouse, so that one SKU's shelves lie together in memory.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel, unsigned
from jdplace.kernels.one_sku import SkuLines
from jdplace.kernels.problem import span
from jdplace.kernels.shelves import Picks, Shelves, whole_lots

REGIONAL = -1
_BITS = 63


class Links(NamedTuple):
    """Orders placed at w try `source[start[w]:start[w + 1]]` in turn, and earn that share of their worth, the `reward`.

    `group` is each warehouse's.
    """

    start: Ints
    source: Ints
    reward: Floats
    group: Ints


class Arrivals(NamedTuple):
    """Orders in turn, each at its `home`. When order o comes, group g has made good those before `since[g, o]`."""

    picks: Picks
    home: Ints
    since: Ints


@kernel
def replay_linked(
    orders: Arrivals, links: Links, lot: Ints, shelves: Shelves, wants_lacking: bool | np.bool_
) -> tuple[Ints, Ints]:
    """The warehouse that serves each order, or REGIONAL.

    If wanted, also each line's `lacking`: bit r is set if its order's source of rank r did not have its units.
    """
    (start, sku, units), home, since = orders
    sku = unsigned(sku)
    source = np.empty(len(home), np.int16)
    lacking = np.zeros(len(sku) if wants_lacking else 0, np.int64)
    left, owed, has_surplus, inbound = shelves
    made_good, received = np.zeros(len(since), np.int64), 0
    for order in range(len(home)):
        while received < len(inbound.due) and inbound.due[received] <= order:
            left[inbound.sku[received], inbound.site[received]] += inbound.units[received]
            received += 1
        # Each group's warehouses get back what they shipped before the last of their deliveries was ordered.
        for group in range(len(since)):
            for earlier in range(made_good[group], since[group, order]):
                site = source[earlier]
                if site != REGIONAL and links.group[site] == group:
                    for line in span(start, earlier):
                        item = sku[line]
                        if lot[item] > 1 or has_surplus:
                            left[item, site] += whole_lots(units[line], owed, lot[item], (item, site))
                        else:
                            left[item, site] += units[line]
            made_good[group] = since[group, order]
        source[order] = REGIONAL
        for rank, link in enumerate(span(links.start, home[order])):
            site, has_all = links.source[link], True
            for line in span(start, order):
                lacks = units[line] > left[sku[line], site]
                has_all &= not lacks
                if wants_lacking:
                    lacking[line] |= np.int64(lacks) << min(rank, _BITS)
            if has_all and source[order] == REGIONAL:
                source[order] = site
                for line in span(start, order):
                    left[sku[line], site] -= units[line]
                # What one line lacks matters only to the other lines of its order.
                if not wants_lacking or start[order + 1] - start[order] == 1:
                    break
    return source, lacking


@inline
def _first_reward(links: Links, home: int, lacking: int) -> float:
    """That of the first source whose bit is not set."""
    for rank, link in enumerate(span(links.start, home)):
        if not lacking >> min(rank, _BITS) & 1:
            return links.reward[link]
    return 0.0


@kernel
def hedged_linked(orders: Arrivals, links: Links, lacking: Ints, weight: Floats, hedge: Floats) -> tuple[float, Ints]:
    """As `hedged_worth`: what a replay earned, and for each line the sources at which it is not open, as bits."""
    closed = np.empty(len(lacking), np.int64)
    start, earned = orders.picks.start, 0.0
    for order in range(len(weight)):
        once = twice = 0  # the sources that lack at least one line, and at least two
        alone = 0.0
        for line in span(start, order):
            once, twice = once | lacking[line], twice | once & lacking[line]
            alone += _first_reward(links, orders.home[order], lacking[line])
        for line in span(start, order):
            closed[line] = twice | once & ~lacking[line]
        together = _first_reward(links, orders.home[order], once)
        earned += weight[order] * (together + hedge[order] * (alone / (start[order + 1] - start[order]) - together))
    return earned, closed


class LinkedLines(NamedTuple):
    """Lines by SKU, with each group's `since`, and their order's `home` and what they earn `alone` and `together`."""

    by_sku: SkuLines
    since: Ints
    home: Ints
    alone: Floats
    together: Floats


@kernel
def worth_in_network(
    lines: LinkedLines, links: Links, level: Ints, lot: Ints, closed: Ints, moves: tuple[Ints, Ints, Ints]
) -> Floats:
    """As `worth_of_levels`. `moves` has some SKUs, a warehouse for each, and a row of levels to try there.

    The SKU is replayed at all warehouses, so this sees what a spilled order takes from a neighbour's own customers.
    """
    skus, sites, tried = moves
    by_sku, since, home, alone, together = lines
    total = np.zeros(tried.shape)
    left, owed = np.empty(level.shape[1], np.int64), np.empty(level.shape[1], np.int64)
    made_good = np.empty(len(since), np.int64)
    source, is_closed = np.empty(by_sku.longest, np.int16), np.empty(by_sku.longest, np.int64)
    for row, sku in enumerate(skus):
        first, count = by_sku.start[sku], by_sku.start[sku + 1] - by_sku.start[sku]
        for index in range(count):
            is_closed[index] = closed[by_sku.line[first + index]]
        for column in range(tried.shape[1]):
            if column and tried[row, column] == tried[row, column - 1]:
                total[row, column] = total[row, column - 1]
                continue
            for site in range(len(left)):
                left[site], owed[site] = level[sku, site], 0
            left[sites[row]] = tried[row, column]
            made_good[:] = 0
            gained = 0.0
            for index in range(count):
                for group in range(len(since)):
                    for earlier in range(made_good[group], since[group, first + index]):
                        site = source[earlier]
                        if site != REGIONAL and links.group[site] == group:
                            if lot[sku] > 1:
                                left[site] += whole_lots(by_sku.units[first + earlier], owed, lot[sku], site)
                            else:
                                left[site] += by_sku.units[first + earlier]
                    made_good[group] = since[group, first + index]
                # The line earns its own share at the first source that has its units. It earns the rest, and takes
                # stock, at the first that has the order's other lines too.
                source[index], own_worth = REGIONAL, alone[first + index]
                for rank, link in enumerate(span(links.start, home[first + index])):
                    site = links.source[link]
                    if by_sku.units[first + index] <= left[site]:
                        gained += own_worth * links.reward[link]
                        own_worth = 0.0
                        if not is_closed[index] >> min(rank, _BITS) & 1:
                            gained += together[first + index] * links.reward[link]
                            left[site] -= by_sku.units[first + index]
                            source[index] = site
                            break
            total[row, column] = gained
    return total
