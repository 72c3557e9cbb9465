"""The tables of a plan, and that of the SKUs that ran out."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY
from batchkit.results import frame
from jdplace.kernels.shelves import LACKING
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Calendar
from jdplace.planning.service import Service
from jdplace.stock.planner import StockPlanner
from jdplace.stock.scenarios import Scenarios


def level_table(
    planner: StockPlanner, level: Ints, sample: Scenarios | None, last_sold: NDArray[np.datetime64]
) -> pd.DataFrame:
    """One warehouse's. The `sample` has the orders that come to it."""
    shelf, catalogue = planner.shelves[0], planner.catalogue
    daily = np.zeros(len(level))
    if sample is not None:
        days = sample.cycles * planner.calendar.cycle / DAY
        daily = np.bincount(sample.picks.sku, sample.picks.units, len(level)) / days
    columns = {
        "level": level,
        "space": level * shelf.volume,
        "days_of_cover": level / np.where(daily > 0, daily, np.nan),
        "last_sold": last_sold,
    }
    if catalogue and catalogue.volumes is not None:
        columns["unit_volume"] = shelf.volume
    if catalogue and "pack" in catalogue.table.columns.column_names:
        columns["units_per_pack"] = shelf.pack
    columns["units_per_day"] = daily
    largest = np.argsort(-level * shelf.volume, kind="stable")[: np.count_nonzero(level)]
    skus = planner.queue.orders.skus.take(largest)
    return frame(sku=skus, **{name: column[largest] for name, column in columns.items()})


def scenario_table(scenarios: Scenarios | None, orders: Orders, calendar: Calendar, share: float) -> pd.DataFrame:
    """One warehouse's, with a row for each line. An order's `weight` is the orders per delivery that it stands for.

    Only a `share` of the orders to come will be like the scenarios', which the plan has seen.
    """
    if scenarios is None:
        none = np.zeros(0, np.int32)
        return frame(delivery=none, placed_before=none, order=none, sku=orders.skus[:0], units=none, weight=none * 1.0)
    picks, (placed, arrives), value = scenarios.picks, scenarios.deliveries, scenarios.weight
    # The first deliveries have had less than a lead time to wait, so they do not count, unless none has had one.
    counts = np.ones(len(placed), bool)
    if calendar.restocks.lead_time and placed.any():
        counts = placed > 0
    periods = scenarios.cycles * calendar.cycle / calendar.restocks.usual
    orders_that_count = max(np.diff(arrives)[counts].sum(), 1)
    weight = counts * share * len(value) / periods / orders_that_count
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


def warehouse_table(
    planner: StockPlanner, service: Service, level: Ints, spaces: Floats, prices: Floats, lead_time: str | None
) -> pd.DataFrame:
    """A network's. `lead_time` is that of the warehouses that have none of their own."""
    topology = service.topology
    return pd.DataFrame(
        {
            "warehouse": topology.names,
            "space": spaces,
            "space_used": np.minimum(level @ planner.shelves[0].volume, spaces),  # a sum of tenths may round past it
            "lead_time": pd.array([one.lead_time or lead_time for one in topology.warehouses], "string"),
            "skus_stocked": np.count_nonzero(level, axis=1),
            "units_stocked": level.sum(axis=1),
            "shadow_price": prices,
            **service.by_warehouse(),
        }
    )


def shortages(planner: StockPlanner, level: Ints) -> pd.DataFrame:
    """The SKUs whose empty shelves let orders down in a replay of one warehouse's whole queue, worst first."""
    queue, skus = planner.queue, len(level)
    served = planner.replay.from_full(level[None])
    lines = np.flatnonzero(served.lines == LACKING)
    order = np.searchsorted(queue.picks.start, lines, side="right") - 1
    is_short = served.is_short[order]
    sku = queue.picks.sku[lines[is_short]]
    period = planner.calendar.restocks.period_of(queue.time[order[is_short]])
    orders = np.bincount(sku, minlength=skus)
    once_a_period = np.unique(period * skus + sku) % skus
    periods = np.bincount(once_a_period, minlength=skus)
    worst = np.argsort(-orders, kind="stable")[: np.count_nonzero(orders)]
    return frame(
        sku=queue.orders.skus.take(worst), level=level[worst], orders_short=orders[worst], periods_short=periods[worst]
    )
