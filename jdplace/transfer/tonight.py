"""What tonight's delivery would serve, from the scenarios that are stored with the levels.

The delivery serves the orders from its arrival until the next one's. Until it arrives, customers draw on the stock
that is there or on the way, whatever is sent tonight. So each scenario is a period of the usual replay: first the
orders that this stock served during the lead time, which are worth nothing more, and then those that count.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints, offsets, runs
from batchkit.lazy import cached_property
from batchkit.reading.ids import as_text
from jdplace.kernels.linked_shelves import REGIONAL
from jdplace.kernels.one_sku import SkuLines, by_sku
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import LACKING, Deliveries, Picks
from jdplace.orders.order_types import positions
from jdplace.stock.stream import Stream

_MOST_ORDERS = 1_000_000
"""A long lead time repeats each order in many scenarios. Beyond so many, some scenarios are left out."""


@dataclass(frozen=True, eq=False)
class Tonight:
    """`position` is each SKU's units on hand and on the way, less those committed.

    Each order of the `picks` stands for some `orders` in the time that the delivery serves, which are worth `weight`.
    """

    position: Floats
    picks: Picks
    periods: Deliveries
    orders: Floats
    weight: Floats

    @classmethod
    def of(cls, table: pa.Table, skus: pa.Array, position: Floats) -> "Tonight":
        """From one warehouse's stored scenarios."""
        picks, deliveries, stands_for, value, _ = time_line(table, skus)

        # Each delivery that counts gives one scenario: the orders from its placing until the next one arrives.
        placed, arrives, ends = deliveries.placed, deliveries.arrives[:-1], deliveries.arrives[1:]
        counted = np.flatnonzero(stands_for[arrives] > 0)
        stride = max(int((ends - placed)[counted].sum()) // _MOST_ORDERS, 1)
        kept = counted[::stride]
        stands_for = stands_for * len(counted) / max(len(kept), 1)
        placed, arrives, ends = placed[kept], arrives[kept], ends[kept]
        start = offsets(ends - placed)
        order = runs(placed, start)

        # The early orders come before the delivery. Those that today's stock cannot serve are dropped, since the
        # replay of a whole scenario would give them tonight's stock.
        is_early = order < np.repeat(arrives, np.diff(start))
        early_start = offsets(arrives - placed)
        stays = ~is_early
        stays[is_early], _ = served_by(taken(picks, order[is_early]), each_from_full(early_start), position)
        start, order, counts = offsets(stays)[start], order[stays], ~is_early[stays]

        orders, weight = stands_for[order] * counts, (stands_for * value)[order] * counts
        return cls(position, taken(picks, order), each_from_full(start), orders, weight)

    def replay(self, send: Floats) -> tuple[Bools, Ints]:
        """Which orders are served, and what becomes of each line."""
        return served_by(self.picks, self.periods, self.position + send)

    def shares(self, less: Floats, more: Floats, weight: Floats) -> Floats:
        """For each line, its share of the `weight` of an order that only the larger delivery serves.

        The lines that lacked stock and now get more share the order equally.
        """
        (before, outcome), (after, _) = self.replay(less), self.replay(more)
        is_needed = (outcome == LACKING) & (more > less)[self.picks.sku]
        order = np.repeat(np.arange(len(weight)), np.diff(self.picks.start))
        each = weight * (after & ~before) / np.bincount(order, is_needed, len(weight)).clip(1)
        return each[order] * is_needed

    def orders_gained(self, less: Floats, more: Floats) -> Floats:
        """By SKU. The sum is net of the orders that the larger delivery loses, as others now take their stock."""
        if np.array_equal(less, more):
            return np.zeros(len(less))
        gained = np.bincount(self.picks.sku, self.shares(less, more, self.orders), len(less))
        net = self.orders[self.replay(more)[0]].sum() - self.orders[self.replay(less)[0]].sum()
        return gained * max(net, 0) / (gained.sum() or 1)

    @property
    def sales(self) -> Floats:
        """The weight of the orders that hold each SKU."""
        weight_of_line = np.repeat(self.weight, np.diff(self.picks.start))
        return np.bincount(self.picks.sku, weight_of_line, len(self.position)).astype(float)

    @cached_property
    def lines(self) -> SkuLines:
        return by_sku(self.picks, self.periods, len(self.position))


def whole_units(units: Floats | Ints) -> Ints:
    """What customers can take. Committed stock may exceed what is there, and then they can take none."""
    return np.floor(units + 1e-9).clip(0).astype(np.int64)


def time_line(table: pa.Table, skus: pa.Array) -> tuple[Picks, Deliveries, Floats, Floats, Floats]:
    """Stored scenarios as picks and deliveries, with what each order stands for, its value and its peers."""
    first_lines = np.flatnonzero(np.diff(table["order"].to_numpy(), prepend=-1))

    def of_each_order(column: str) -> Floats:
        return table[column].to_numpy()[first_lines]

    sku = positions(as_text(table["sku"].combine_chunks()), skus).copy()
    picks = Picks(np.append(first_lines, len(table)), sku, table["units"].to_numpy().astype(np.int32))
    arrives = np.flatnonzero(np.diff(of_each_order("delivery"), prepend=-1))
    # Orders may have been deleted, so their stored numbers are looked up.
    placed = np.searchsorted(of_each_order("order"), of_each_order("placed_before")[arrives]).clip(0, arrives)
    value = np.ones(len(first_lines))
    if "value" in table.column_names:  # it is blank at a warehouse whose orders all count 1, where another's do not
        value = np.nan_to_num(of_each_order("value"), nan=1)
    peers = np.ones(len(first_lines))
    if "peers" in table.column_names:  # releases before 0.4.0 kept none
        peers = of_each_order("peers").astype(float)
    return picks, Deliveries(placed, np.append(arrives, len(first_lines))), of_each_order("weight"), value, peers


def each_from_full(start: Ints) -> Deliveries:
    """For periods that begin at these orders. With no lead time, each begins with all that the one before took."""
    return Deliveries(start[:-1], start)


def served_by(picks: Picks, periods: Deliveries, units: Floats | Ints) -> tuple[Bools, Ints]:
    """Which orders so many units serve, and what becomes of each line."""
    served = Stream(picks, [periods]).serve(whole_units(units)[None], lot=np.ones(len(units), np.int64))
    return served.source != REGIONAL, served.lines
