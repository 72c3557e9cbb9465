"""Shelves that empty: the replay of one warehouse, and other walks through the orders in turn.

An order is served if every line is on hand, and only then takes stock. The warehouse orders each SKU's level less
what is on the shelf and on the way, which is just what customers have taken and no delivery has yet made good. So a
delivery gives back what the orders before it was placed took, and what is ordered during a replay needs no account
of its own. A SKU that comes in lots of several units is given back in whole lots, and the rest stays owed.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel, prefetch, unsigned, wide
from jdplace.kernels.problem import largest, span

SERVED, SHORT, UNSTOCKED = 0, 1, 2
"""What becomes of an order."""
NOT_HELD = -1
"""In place of the units left, this marks a SKU that the warehouse does not hold at all."""
TAKEN, LEFT, LACKING = 0, 1, 2
"""What becomes of a line. It is LEFT on the shelf if it was there and another line of its order was not."""
ABREAST = 16
"""So many levels of 32 bits fill one line of the cache."""
MOST_UNITS = 2**31 - 1
AHEAD = 24
"""The shelves of a large catalogue outgrow the cache, so each is fetched so many lines before it is needed."""


class Picks(NamedTuple):
    """Order o takes `units` of `sku` on each of its lines `start[o]` to `start[o + 1]`. No SKU is in it twice.

    Orders are numbered in the turn in which they come.
    """

    start: Ints
    sku: Ints
    units: Ints

    def run(self, orders: slice) -> "Picks":
        """Some orders in a row, numbered from the first of them."""
        start = self.start[orders.start : orders.stop + 1]
        lines = slice(start[0], start[-1])
        return Picks(start - lines.start, self.sku[lines], self.units[lines])

    def then(self, later: "Picks") -> "Picks":
        start = np.append(self.start, self.start[-1] + later.start[1:])
        return Picks(start, np.append(self.sku, later.sku), np.append(self.units, later.units))


class Deliveries(NamedTuple):
    """Delivery d is ordered just before order `placed[d]`, and comes just before order `arrives[d]`.

    A replay starts at the first entry of `arrives`, and ends at one more entry after the last.
    """

    placed: Ints
    arrives: Ints


class Shipments(NamedTuple):
    """Row r brings `units` of `sku` to the warehouse `site` when it is `due`. The earliest come first.

    That is a moment or, for a kernel, the order that it comes just before, counted from the first that is replayed.
    """

    due: Ints
    site: Ints
    sku: Ints
    units: Ints

    @classmethod
    def of(cls, units: Ints, due: Ints) -> "Shipments":
        """From the units of each SKU, with a row for each warehouse, and the moment at which each gets them."""
        site, sku = np.nonzero(units)
        return cls(due[site], site, sku, units[site, sku])

    def plus(self, *others: "Shipments") -> "Shipments":
        """All of them, the earliest first."""
        due, site, sku, units = (np.concatenate(column) for column in zip(self, *others, strict=True))
        turn = np.lexsort((sku, site, due))
        return Shipments(due[turn], site[turn], sku[turn], units[turn])

    def due_from(self, moment: int) -> "Shipments":
        return Shipments(*(column[self.due >= moment] for column in self))


class Shelves(NamedTuple):
    """What a replay starts from. It changes `left` and `owed` as it goes.

    `left` is the units on the shelf, by SKU and, where there are several, by warehouse. `owed` is the units that a
    position lacks of its level, short of a whole lot. It is negative where there is a surplus, which must sell
    before any more is ordered. `inbound` is the stock that the replay does not order itself.
    """

    left: Ints
    owed: Ints
    has_surplus: bool | np.bool_
    inbound: Shipments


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
        length = 1
        if row >= 0:  # the types below this are single SKUs
            length = type_start[row + 1] - type_start[row]
        start[index + 1] = start[index] + length
    sku = np.empty(start[-1], np.int32)
    for index in range(len(turn)):
        row = type_of[turn[index]] - skus
        if row < 0:
            sku[start[index]] = row + skus
            continue
        for line in span(start, index):
            sku[line] = members[type_start[row] + line - start[index]]
    units, spare = np.zeros(len(sku), np.int32), np.zeros(len(sku), np.int16)
    for line in range(len(line_order)):
        low, high = start[place[line_order[line]]], start[place[line_order[line]] + 1]
        while high - low > 1:  # an order's SKUs ascend
            middle = (low + high) // 2
            if sku[middle] <= line_sku[line]:
                low = middle
            else:
                high = middle
        # Units are rounded up, and a further line of the SKU first uses what that left over.
        needed = thousandths[line] - spare[low]
        whole = (needed + 999) // 1000
        units[low], spare[low] = min(units[low] + whole, MOST_UNITS), whole * 1000 - needed
    return Picks(start, sku, units)


@inline
def whole_lots(units: int, owed: Ints, lot: int, shelf: int | tuple[int, int]) -> int:
    """Owe so many more units to one shelf, and say how many are now delivered."""
    due = owed[shelf] + units
    delivered = max(due, 0) // lot * lot
    owed[shelf] = due - delivered
    return delivered


@kernel
def replay_alone(picks: Picks, deliveries: Deliveries, lot: Ints, shelves: Shelves) -> tuple[Ints, Ints]:
    """What becomes of each order, and of each line, from the first that is replayed.

    Whether an order is served is as good as random, so the loops over lines use arithmetic in place of branches.
    """
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    placed, arrives = deliveries
    left, owed, has_surplus, inbound = shelves
    first_order, first_line = arrives[0], start[arrives[0]]
    fate = np.empty(arrives[-1] - first_order, np.int8)
    outcome = np.empty(start[arrives[-1]] - first_line, np.int8)
    may_owe = has_surplus or largest(lot) > 1
    made_good, received = first_line, 0
    for delivery in range(len(placed)):
        # The delivery gives back what was taken between the last order to the regional centre and its own.
        for line in range(made_good, start[placed[delivery]]):
            prefetch(left, sku[min(line + AHEAD, len(sku) - 1)])
            given_back = units[line] * (outcome[line - first_line] == TAKEN)
            if may_owe:
                given_back = whole_lots(given_back, owed, lot[sku[line]], sku[line])
            left[sku[line]] += given_back
        made_good = start[placed[delivery]]
        for order in span(arrives, delivery):
            while received < len(inbound.due) and inbound.due[received] <= order - first_order:
                left[inbound.sku[received]] += inbound.units[received]
                received += 1
            # A line that lacks its units is SHORT, and one more than that if its SKU is not held.
            worst = SERVED
            for line in span(start, order):
                prefetch(left, sku[min(line + AHEAD, len(sku) - 1)])
                worst = max(worst, int(units[line] > left[sku[line]]) + int(left[sku[line]] == NOT_HELD))
            fate[order - first_order] = worst
            # A line of a refused order is LEFT, and one more than that if it lacks its own units.
            for line in span(start, order):
                outcome[line - first_line] = int(worst != SERVED) + int(units[line] > left[sku[line]])
                left[sku[line]] -= units[line] * (worst == SERVED)
    return fate, outcome


@kernel
def replay_abreast(picks: Picks, deliveries: Deliveries, left: Ints) -> Ints:
    """Which of `ABREAST` sets of levels serve each order, as bits. All start full, and come in single units.

    `left` has those of one SKU side by side, so that they cost one trip to memory and one vector instruction.
    """
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    placed, arrives = deliveries
    first_order = made_good = arrives[0]
    served = np.empty(arrives[-1] - first_order, np.uint16)
    for delivery in range(len(placed)):
        for order in range(made_good, placed[delivery]):
            took = np.int32(served[order - first_order])
            if took:
                for line in span(start, order):
                    prefetch(left, wide(sku[min(line + AHEAD, len(sku) - 1)]) * ABREAST)
                    add_to_sets(left, sku[line], took, units[line])
        made_good = placed[delivery]
        for order in span(arrives, delivery):
            sets = np.int32(2**ABREAST - 1)
            for line in span(start, order):
                prefetch(left, wide(sku[min(line + AHEAD, len(sku) - 1)]) * ABREAST)
                sets = np.int32(sets & sets_with(left, sku[line], units[line]))
            served[order - first_order] = sets
            if sets:
                for line in span(start, order):
                    add_to_sets(left, sku[line], sets, np.int32(-units[line]))
    return served


@inline
def sets_with(left: Ints, shelf: int, units: int) -> np.int32:
    """Those of the sets abreast that have so many units on a shelf, as bits."""
    sets = np.int32(0)
    for one in range(ABREAST):
        sets |= np.int32(1 << one) if left[wide(shelf) * ABREAST + one] >= units else np.int32(0)
    return np.int32(sets)


@inline
def add_to_sets(left: Ints, shelf: int, sets: np.int32, units: int | np.int32) -> None:
    """Put so many units on a shelf, in some of the sets abreast."""
    for one in range(ABREAST):
        left[wide(shelf) * ABREAST + one] += units if sets & (1 << one) else 0


@kernel
def busiest(picks: Picks, deliveries: Deliveries, lot: Ints) -> Ints:
    """The least level of each SKU at which no order would be refused."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    placed, arrives = deliveries
    out, owed, most = np.zeros(len(lot), np.int64), np.zeros(len(lot), np.int64), np.zeros(len(lot), np.int64)
    in_lots = largest(lot) > 1
    made_good = start[arrives[0]]
    for delivery in range(len(placed)):
        for line in range(made_good, start[placed[delivery]]):
            if in_lots:
                out[sku[line]] -= whole_lots(units[line], owed, lot[sku[line]], sku[line])
            else:
                out[sku[line]] -= units[line]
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
    sums = np.zeros((skus, 8))  # a SKU's figures fill one line of the cache, so that they cost one trip to memory
    units_sum, squares, by_length, lines, sales, score, this_period = (
        sums[:, 0], sums[:, 1], sums[:, 2], sums[:, 3], sums[:, 4], sums[:, 5], sums[:, 6]
    )  # fmt: skip
    for period in range(len(share)):
        weight = share[period]
        for order in span(edges, period):
            worth = weight
            if len(value):
                worth = weight * value[order]
            for line in span(start, order):
                prefetch(sums, wide(sku[min(line + AHEAD, len(sku) - 1)]) * 8)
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
