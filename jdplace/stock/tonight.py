"""What tonight's delivery would serve, from the scenarios that are stored with the levels.

The delivery serves the orders from its arrival until the next one's. Until it arrives, customers draw on the stock
that is there or on the way, whatever is sent tonight. So each scenario is a period of the usual replay: first the
orders that this stock served during the lead time, which are worth nothing more, and then those that count.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints, offsets, runs
from batchkit.lazy import cached_property
from batchkit.reading.schema import Role, Schema
from batchkit.results import frame
from jdplace.kernels.one_sku import SkuLines, by_sku
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import LACKING, SERVED, Deliveries, Picks, replay
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Calendar
from jdplace.stock.scenarios import Scenarios

_NUMBERS = ("delivery", "placed_before", "order", "units", "weight")
SCENARIOS = Schema(
    "the scenarios of a plan",
    (SKU, WAREHOUSE, *(Role(name, "number", (name.replace("_", ""),)) for name in (*_NUMBERS, "value"))),
    [("sku", *_NUMBERS)],
    ("scenarios",),
    may_be_empty=True,
    flags=False,
)
_MOST_ORDERS = 1_000_000
"""A long lead time repeats each order in many scenarios. Beyond so many, some scenarios are left out."""


def scenario_table(scenarios: Scenarios | None, orders: Orders, calendar: Calendar, share: float) -> pd.DataFrame:
    """A row for each line. An order's `weight` is the orders per delivery that it stands for.

    Only a `share` of the orders to come will be like the scenarios', which the plan has seen.
    """
    if scenarios is None:
        none = np.zeros(0, np.int32)
        return frame(delivery=none, placed_before=none, order=none, sku=orders.skus[:0], units=none, weight=none * 1.0)
    picks, (placed, arrives), value, _, cycles = scenarios
    # The first deliveries have had less than a lead time to wait, unless no scenario has had one.
    counts = placed > 0 if calendar.restocks.lead_time and placed.any() else placed >= 0
    periods = cycles * calendar.cycle / calendar.restocks.usual
    weight = counts * share * len(value) / periods / max(np.diff(arrives)[counts].sum(), 1)
    lines = np.diff(picks.start[arrives])
    table = frame(
        delivery=np.repeat(np.arange(len(placed), dtype=np.int32), lines),
        placed_before=np.repeat(placed.astype(np.int32), lines),
        order=np.repeat(np.arange(len(value), dtype=np.int32), scenarios.lengths),
        sku=orders.skus.take(picks.sku),
        units=picks.units,
        weight=np.repeat(weight, lines),
    )
    if orders.value is not None or (value != 1).any():  # an order that comes over a link is worth less
        table["value"] = np.repeat(value * orders.value_unit, scenarios.lengths)
    return table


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
    def of(cls, table: pa.Table, sku: Ints, position: Floats) -> "Tonight":
        """From one warehouse's rows of a `scenario_table`, and the number of each row's SKU."""
        first_lines = np.flatnonzero(np.diff(table["order"].to_numpy(), prepend=-1))
        picks = Picks(np.append(first_lines, len(sku)), sku.copy(), table["units"].to_numpy().astype(np.int32))
        delivery, placed, orders = (
            table[name].to_numpy()[first_lines] for name in ("delivery", "placed_before", "weight")
        )
        # The values are blank at a warehouse whose orders all count 1, where another's do not.
        value = table["value"].fill_null(1).to_numpy()[first_lines] if "value" in table.column_names else 1.0
        arrives = np.flatnonzero(np.diff(delivery, prepend=-1))
        placed, ends = placed[arrives].astype(np.int64).clip(0, arrives), np.append(arrives, len(orders))[1:]
        counted = np.flatnonzero(orders[arrives] > 0)
        kept = counted[:: max(int((ends - placed)[counted].sum()) // _MOST_ORDERS, 1)]
        orders = orders * len(counted) / max(len(kept), 1)
        start = offsets((ends - placed)[kept])
        order = runs(placed[kept], start)
        is_early = order < np.repeat(arrives[kept], np.diff(start))
        stays = ~is_early
        early = offsets((arrives - placed)[kept])
        fate, _ = _replay(taken(picks, order[is_early]), Deliveries(early[:-1], early), position)
        stays[is_early] = fate == SERVED
        start, order, counts = offsets(stays)[start], order[stays], ~is_early[stays]
        periods = Deliveries(start[:-1], start)
        return cls(position, taken(picks, order), periods, orders[order] * counts, (orders * value)[order] * counts)

    def replay(self, send: Floats) -> tuple[Bools, Ints]:
        """Which orders are served, and what becomes of each line."""
        fate, outcome = _replay(self.picks, self.periods, self.position + send)
        return fate == SERVED, outcome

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
        return np.bincount(
            self.picks.sku, np.repeat(self.weight, np.diff(self.picks.start)), len(self.position)
        ).astype(float)

    @cached_property
    def lines(self) -> SkuLines:
        return by_sku(self.picks, self.periods, len(self.position))


def whole_units(units: Floats) -> Ints:
    """What customers can take. Committed stock may exceed what is there, and then they can take none."""
    return np.floor(units + 1e-9).clip(0).astype(np.int64)


def _replay(picks: Picks, periods: Deliveries, units: Floats) -> tuple[Ints, Ints]:
    return replay(picks, periods, whole_units(units), np.ones(len(units), np.int64))
