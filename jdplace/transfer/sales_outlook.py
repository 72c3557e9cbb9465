"""Tonight's outlook where SKUs sell by themselves: scenarios drawn from each one's rate of sale."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.executor import generator
from batchkit.reading.dates import WEEK
from jdplace.demand.period_forecast import DatedForecast
from jdplace.demand.scatter import Scatter
from jdplace.kernels.shelves import Picks
from jdplace.orders.sales import MOST_UNITS, in_bundles
from jdplace.stock.past import PeriodDemand
from jdplace.transfer.on_hand import Count
from jdplace.transfer.outlook import Outlook
from jdplace.transfer.tonight import Tonight, each_from_full, whole_units

_MOST_KEPT, _FEWEST_SCENARIOS, _MOST_SCENARIOS = 150_000, 80, 2000
"""Figures for a SKU and a stretch, and scenarios. Even 80 that are evenly spaced give a chance to within a point."""
_MOST_DRAWN, _LEAST_SURPLUS, _MOST_SURPLUS = 1_500_000, 4, 20
"""Drawing is much cheaper than replaying, so several times as many are drawn as are kept."""


class Rates(NamedTuple):
    """A plan's demand by date for all its SKUs, and the `scatter` of the sales around it."""

    by_date: DatedForecast
    scatter: Scatter

    @property
    def start(self) -> int:
        return int(self.by_date.spans.start.min())

    def between(self, edges: Ints) -> Floats:
        """Each SKU's mean sales from each edge to the next. Beyond the plan's dates, they are the mean of those."""
        start, end = self.start, int(self.by_date.spans.end.max())
        usual = self.by_date.between(np.array([start, end])).amount / (end - start)
        told = self.by_date.between(edges)
        return told.amount + told.times * usual * np.diff(edges)


def sales_outlook(mean: Floats, lengths: Ints, scatter: Scatter, count: Count, volume: Floats) -> Outlook:
    """`mean` has each SKU's sales in each of the `stretches` of these lengths, and in a period after those."""
    rng, (skus, stretches) = generator(0, "tonight"), (len(mean), len(lengths))
    scenarios = int(np.clip(_MOST_KEPT // (skus * stretches), _FEWEST_SCENARIOS, _MOST_SCENARIOS))
    surplus = int(np.clip(_MOST_DRAWN // (skus * stretches * scenarios), _LEAST_SURPLUS, _MOST_SURPLUS))
    errors = scatter.lasting_errors((surplus * scenarios, skus), rng)

    # Until the delivery, customers take what they find. The stock on the way comes in equal parts.
    early, asked = np.zeros((2, *errors.shape), np.int64)
    for stretch, length in enumerate(lengths.tolist()):
        rate = errors * mean[:, stretch]
        sales = scatter.drawn(rate, rate * WEEK / max(length, 1), rng).clip(max=MOST_UNITS)
        asked += sales
        if stretch < stretches - 1:
            stock = whole_units(count.free + count.in_transit * stretch / max(stretches - 2, 1))
            early = np.minimum(early + sales, stock)

    # A position's last unit sells if the early and the later sales together reach it. So each SKU keeps draws that are
    # evenly spaced by that sum, shuffled so that no scenario is a busy one for all SKUs.
    evenly = np.argsort(early + sales, axis=0, kind="stable")[surplus // 2 :: surplus]
    kept = rng.permuted(evenly, axis=0)
    early, sales = np.take_along_axis(early, kept, axis=0), np.take_along_axis(sales, kept, axis=0)

    # A scenario has a line for each SKU's early sales, which the stock is known to cover, and then the later bundles.
    scenario, is_late, sku = np.nonzero(np.stack([early, sales], axis=1))
    late_cell, late_units = in_bundles(np.where(is_late, sales[scenario, sku], 1))
    scenario, is_late, sku = scenario[late_cell], is_late[late_cell], sku[late_cell]
    units = np.where(is_late, late_units, early[scenario, sku].clip(max=2 * MOST_UNITS))
    picks = Picks(np.arange(len(sku) + 1), sku.astype(np.int32), units.astype(np.int32))
    periods = each_from_full(offsets(np.bincount(scenario, minlength=scenarios)))

    orders = units * is_late / scenarios
    tonight = Tonight(count.position, picks, periods, orders, orders)
    demand = PeriodDemand(asked.mean(axis=0), asked.std(axis=0), asked.mean(axis=0), asked.mean(axis=0))
    return Outlook(tonight, units / scenarios, np.ones(len(sku)), early @ volume, demand, later=mean[:, -1])
