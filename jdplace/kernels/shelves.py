"""Shelves that empty: the replay that judges stock levels, and other walks through the orders in turn.

An order is served if every line is on hand, and only then takes stock. The warehouse orders each SKU's level less
what is on the shelf and on the way, which is just what customers have taken and no delivery has yet made good. So a
delivery gives back what the orders before it was placed took, and stock on the way needs no account of its own.
A SKU that comes in lots of several units is given back in whole lots, and the rest stays owed.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel, prefetch, unsigned
from jdplace.kernels.problem import span

SERVED, SHORT, UNSTOCKED = 0, 1, 2
"""What becomes of an order."""
TAKEN, LEFT, LACKING = 0, 1, 2
"""What becomes of a line. It is LEFT on the shelf if it was there and another line of its order was not."""
_MOST_UNITS = 2**31 - 1
_AHEAD = 24
"""The shelves of a large catalogue outgrow the cache, so each is fetched so many lines before it is needed."""


class Picks(NamedTuple):
    """Order o takes `units` of `sku` on each of its lines `start[o]` to `start[o + 1]`. No SKU is in it twice.

    Orders are numbered in the turn in which they come.
    """

    start: Ints
    sku: Ints
    units: Ints


class Deliveries(NamedTuple):
    """Delivery d is ordered just before order `placed[d]`, and comes just before order `arrives[d]`.

    A replay starts with full shelves at the first entry of `arrives`, and ends at one more entry after the last.
    """

    placed: Ints
    arrives: Ints


@kernel
def in_turn(turn: Ints, type_of: Ints, types: tuple[int, Ints, Ints], lines: tuple[Ints, Ints, Ints]) -> Picks:
    """Orders as picks. Their `types` and their `lines`, in thousandths of a unit, are as `Orders` holds them."""
    skus, type_start, members = types
    line_order, line_sku, thousandths = lines
    start = np.zeros(len(turn) + 1, np.int64)
    place = np.empty(len(turn), np.int32)
    for index in range(len(turn)):
        place[turn[index]] = index
        row = type_of[turn[index]] - skus
        start[index + 1] = start[index] + (1 if row < 0 else type_start[row + 1] - type_start[row])
    sku = np.empty(start[-1], np.int32)
    for index in range(len(turn)):
        row = type_of[turn[index]] - skus
        for line in span(start, index):
            sku[line] = row + skus if row < 0 else members[type_start[row] + line - start[index]]
    units, spare = np.zeros(len(sku), np.int32), np.zeros(len(sku), np.int16)
    for line in range(len(line_order)):
        low, high = start[place[line_order[line]]], start[place[line_order[line]] + 1]
        while high - low > 1:  # an order's SKUs ascend
            middle = (low + high) // 2
            low, high = (middle, high) if sku[middle] <= line_sku[line] else (low, middle)
        # Units are rounded up, and a further line of the SKU first uses what that left over.
        needed = thousandths[line] - spare[low]
        whole = (needed + 999) // 1000
        units[low], spare[low] = min(units[low] + whole, _MOST_UNITS), whole * 1000 - needed
    return Picks(start, sku, units)


@inline
def whole_lots(units: int, owed: Ints, lot: Ints, sku: int) -> int:
    """Owe so many more units of a SKU, and say how many are now delivered."""
    due = owed[sku] + units
    owed[sku] = due % lot[sku]
    return due - owed[sku]


@kernel
def replay(picks: Picks, deliveries: Deliveries, level: Ints, lot: Ints) -> tuple[Ints, Ints]:
    """What becomes of each order, and of each line, from the first that is replayed."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    placed, arrives = deliveries
    first_order, first_line = arrives[0], start[arrives[0]]
    fate = np.empty(arrives[-1] - first_order, np.int8)
    outcome = np.empty(start[arrives[-1]] - first_line, np.int8)
    left, owed = level - (level == 0), np.zeros(len(level), np.int64)  # -1 marks a SKU that is not held
    in_lots = len(lot) > 0 and lot.max() > 1
    made_good = first_line
    for delivery in range(len(placed)):
        for line in range(made_good, start[placed[delivery]]):
            prefetch(left, sku[min(line + _AHEAD, len(sku) - 1)])
            taken = units[line] * (outcome[line - first_line] == TAKEN)
            left[sku[line]] += whole_lots(taken, owed, lot, sku[line]) if in_lots else taken
        made_good = start[placed[delivery]]
        for order in span(arrives, delivery):
            worst = SERVED
            for line in span(start, order):
                prefetch(left, sku[min(line + _AHEAD, len(sku) - 1)])
                worst = max(worst, int(units[line] > left[sku[line]]) + int(left[sku[line]] < 0))
            fate[order - first_order] = worst
            for line in span(start, order):
                outcome[line - first_line] = int(worst != SERVED) + int(units[line] > left[sku[line]])
                left[sku[line]] -= units[line] * (worst == SERVED)
    return fate, outcome


@kernel
def busiest(picks: Picks, deliveries: Deliveries, lot: Ints) -> Ints:
    """The least level of each SKU at which no order would be refused."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    placed, arrives = deliveries
    out, owed, most = np.zeros(len(lot), np.int64), np.zeros(len(lot), np.int64), np.zeros(len(lot), np.int64)
    in_lots = len(lot) > 0 and lot.max() > 1
    made_good = start[arrives[0]]
    for delivery in range(len(placed)):
        for line in range(made_good, start[placed[delivery]]):
            out[sku[line]] -= whole_lots(units[line], owed, lot, sku[line]) if in_lots else units[line]
        made_good = start[placed[delivery]]
        for line in range(start[arrives[delivery]], start[arrives[delivery + 1]]):
            out[sku[line]] += units[line]
            most[sku[line]] = max(most[sku[line]], out[sku[line]])
    return most


class PeriodSums(NamedTuple):
    """By SKU, sums over periods that each have a share.

    They are of a period's `units`, of their `squares`, and of the units `by_length`, which is times the period's
    length; of the `lines`, the `sales`, which is the value of their orders, and the ranking `score`.
    """

    units: Floats
    squares: Floats
    by_length: Floats
    lines: Floats
    sales: Floats
    score: Floats


@kernel
def period_sums(picks: Picks, edges: Ints, share: Floats, length: Floats, value: Ints, skus: int) -> PeriodSums:
    """`edges` has the first order of each period, and the end of the last. `value` is empty if orders have none."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    sums = np.zeros((skus, 7))  # a SKU's figures lie together, so that they cost one trip to memory
    units_sum, squares, by_length, lines, sales, score, this_period = (
        sums[:, 0], sums[:, 1], sums[:, 2], sums[:, 3], sums[:, 4], sums[:, 5], sums[:, 6]
    )  # fmt: skip
    for period in range(len(share)):
        weight = share[period]
        for order in span(edges, period):
            worth = weight * (value[order] if len(value) else 1)
            for line in span(start, order):
                item, amount = sku[line], float(units[line])
                units_sum[item] += weight * amount
                squares[item] += weight * amount * (2 * this_period[item] + amount)
                by_length[item] += weight * amount * length[period]
                lines[item] += weight
                sales[item] += worth
                score[item] += worth / (start[order + 1] - start[order])
                this_period[item] += amount
        for item in sku[start[edges[period]] : start[edges[period + 1]]]:
            this_period[item] = 0
    return PeriodSums(units_sum, squares, by_length, lines, sales, score)
