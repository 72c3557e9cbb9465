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
from jdplace.kernels.shelves import ABREAST, MOST_UNITS, Picks, Shelves, add_to_sets, sets_with, whole_lots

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
        for line in span(start, order):
            once, twice = once | lacking[line], twice | once & lacking[line]
        for line in span(start, order):
            closed[line] = twice | once & ~lacking[line]
        together = _first_reward(links, orders.home[order], once)
        lines = start[order + 1] - start[order]
        earned += weight[order] * together
        if lines > 1:
            alone = 0.0
            for line in span(start, order):
                alone += _first_reward(links, orders.home[order], lacking[line])
            earned += weight[order] * hedge[order] * (alone / lines - together)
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
    The levels of a row are replayed abreast, each as one bit of a set.
    """
    skus, sites, tried = moves
    (start, line_of, units_of, _, longest), since, home, alone, together = lines
    link_start, sources, rewards, group_of = links
    warehouses, columns = level.shape[1], tried.shape[1]
    total = np.zeros(tried.shape)
    left, owed = np.empty(warehouses * ABREAST, np.int32), np.empty(warehouses * ABREAST, np.int64)
    made_good, gained = np.empty(len(since), np.int64), np.empty(1 << columns)
    # What each line took: its takings begin at `takings[index]`, and each has a warehouse, a set and its units.
    takings, taken = np.zeros(longest + 1, np.int64), np.empty((longest * columns + 1, 3), np.int32)
    is_closed = np.empty(longest, np.int64)
    for row, sku in enumerate(skus):
        first, count = start[sku], start[sku + 1] - start[sku]
        for index in range(count):
            is_closed[index] = closed[line_of[first + index]]
        for slot in range(len(left)):
            site, column = slot // ABREAST, min(slot % ABREAST, columns - 1)
            own_level = tried[row, column] if site == sites[row] else level[sku, site]
            left[slot], owed[slot] = min(own_level, MOST_UNITS), 0
        made_good[:], gained[:], done = 0, 0.0, 0
        for index in range(count):
            takings[index] = done
            for group in range(len(since)):
                due = takings[since[group, first + index]]
                for earlier in range(made_good[group], due):
                    if group_of[taken[earlier, 0]] == group:
                        _give_back(left, owed, lot[sku], taken[earlier, 0], taken[earlier, 1], taken[earlier, 2])
                made_good[group] = due
            # The line earns its own share at the first source that has its units. It earns the rest, and takes
            # stock, at the first that has the order's other lines too.
            units, unseen = units_of[first + index], (1 << columns) - 1
            unserved = unseen
            for rank, link in enumerate(span(link_start, home[first + index])):
                has_units = sets_with(left, sources[link], units)
                if not has_units & unserved:
                    continue
                is_open = 1 - (is_closed[index] >> min(rank, _BITS) & 1)
                served = np.int32((has_units & unserved) * is_open)
                gained[has_units & unseen] += alone[first + index] * rewards[link]
                gained[served] += together[first + index] * rewards[link]
                add_to_sets(left, sources[link], served, np.int32(-units))
                taken[done, 0], taken[done, 1], taken[done, 2] = sources[link], served, units
                done += served != 0
                unseen, unserved = unseen & ~has_units, unserved & ~served
                if not unserved:
                    break
        for sets in range(len(gained)):
            for column in range(columns):
                total[row, column] += gained[sets] * (sets >> column & 1)
    return total


@inline
def _give_back(left: Ints, owed: Ints, lot: int, site: int, sets: np.int32, units: int) -> None:
    if lot == 1:
        add_to_sets(left, site, sets, units)
        return
    for one in range(ABREAST):
        if sets >> one & 1:
            left[site * ABREAST + one] += whole_lots(units, owed, lot, site * ABREAST + one)
