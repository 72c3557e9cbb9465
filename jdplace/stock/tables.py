"""The tables of a plan, and that of the SKUs that ran out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints
from batchkit.reading.dates import DAY, HOUR
from batchkit.results import frame
from jdplace.demand.pace import MOST_GROWTH, Pace, time_to_keep
from jdplace.kernels.linked_shelves import REGIONAL
from jdplace.kernels.shelves import LACKING
from jdplace.orders.order_types import Orders, positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import FEWEST_ORDERS, Fold
from jdplace.planning.service import Service
from jdplace.planning.warehouses import Tables, stacked
from jdplace.stock.foresight import DATES_TO_STORE
from jdplace.stock.past import Past
from jdplace.stock.planner import StockPlanner
from jdplace.stock.reordering import reorder_points
from jdplace.stock.sales_past import SalesPast
from jdplace.stock.scenarios import FOR_TRANSFERS, Scenarios
from jdplace.stock.sharing import volume_sold
from jdplace.stock.shelf import NO_CEILING

_UNTESTED_SALES = 0.5
"""The share of the scenarios' sales to count on, with too few orders to test it. Slow sellers come to about this."""


def plan_tables(
    planner: StockPlanner, level: Ints, sample: Scenarios | None, size: float, share: float, line_cost: float
) -> Tables:
    """The levels, any changes, and what a transfer order needs besides. A network's begin with the warehouse.

    Only a `share` of the orders to come will be like those of the `sample`, which the plan has seen.
    """
    orders, shelves = planner.queue.orders, planner.shelves
    samples: Sequence[Scenarios | None] = [None]
    if sample is not None:
        samples = sample.by_warehouse(level, shelves[0].lot)
    last_sold, by_name = orders.last_sold(), {}
    paces, spaces = _paces(planner, level), planner.spaces(size).tolist()
    for number, (name, site) in enumerate(zip(planner.warehouses, planner.sites, strict=True)):
        row, own_sample = level[number], samples[number]
        daily = _units_per_day(own_sample, planner.calendar, len(row))
        reorder_point = reorder_points(
            own_sample, shelves[number], row, daily, site.calendar, line_cost / planner.worth
        )
        by_name[str(name)] = {
            "levels": _level_table(planner, row, own_sample, daily, last_sold, reorder_point),
            **planner.constraints.changes(orders, name, row > 0),
            "scenarios": _scenario_table(own_sample, orders, site.calendar, share),
            "skus": _sku_table(planner, number, row, daily > 0),
            "pace": _pace_table(site, spaces[number], paces[number], share),
        }
        if planner.constraints.has_dated_forecast or orders.are_bundles:
            by_name[str(name)]["forecast"] = _forecast_table(site)
    first = next(iter(by_name.values()))
    if not planner.is_linked:
        return first
    return {table: stacked({name: own[table] for name, own in by_name.items()}) for table in first}


def _units_per_day(sample: Scenarios | None, calendar: Calendar, skus: int) -> Floats:
    if sample is None:
        return np.zeros(skus)
    days = sample.cycles * calendar.cycle / DAY
    return np.bincount(sample.picks.sku, sample.picks.units, skus) / days


def _measures(planner: StockPlanner) -> dict[str, Floats | Ints]:
    """The columns that came from a catalogue."""
    shelf, catalogue = planner.shelves[0], planner.catalogue
    columns: dict[str, Floats | Ints] = {}
    if catalogue and catalogue.volumes is not None:
        columns["unit_volume"] = shelf.volume
    if catalogue and "pack" in catalogue.table:
        columns["units_per_pack"] = shelf.pack
    if not np.isnan(shelf.unit_cost).any() and len(shelf.unit_cost):
        columns["unit_cost"] = shelf.unit_cost
    return columns


def _sku_table(planner: StockPlanner, site: int, level: Ints, may_sell: Bools) -> pd.DataFrame:
    """Each SKU that tonight's order may have to weigh, with its limits. `planned_level` shows any later edit."""
    shelf, constraints, skus = planner.shelves[site], planner.constraints, planner.queue.orders.skus
    warehouse = planner.warehouses[site]
    most = np.where(shelf.ceiling < NO_CEILING, shelf.ceiling, np.nan)
    listed = may_sell | (level > 0) | np.isfinite(most)
    columns = {"planned_level": level, "min": shelf.floor, "max": most, **_measures(planner)}
    table = frame(sku=skus.filter(listed), **{name: column[listed] for name, column in columns.items()})
    # A SKU that has not sold yet may be in tomorrow's orders, and its limit must hold then too.
    limited = [constraints.exclusions.at(warehouse)]
    if constraints.limits is not None:
        limited.append(constraints.limits.rows.at(warehouse))
    unsold = pa.concat_arrays(limited).unique().sort()
    unsold = unsold.filter(positions(unsold, skus) < 0)
    if not len(unsold):
        return table
    most = np.full(len(unsold), np.inf)
    if constraints.limits is not None:
        _, most = constraints.limits.of_each(unsold, warehouse)
    most[positions(unsold, limited[0]) >= 0] = 0
    others = frame(sku=unsold, planned_level=0, min=0, max=np.where(np.isfinite(most), most, np.nan))
    return pd.concat([table, others], ignore_index=True)


def _paces(planner: StockPlanner, level: Ints) -> list[Pace]:
    """The real orders that came to each warehouse lately. In a network, those include what others passed on."""
    calendar = planner.demand.calendar
    start = max(calendar.start, calendar.end - time_to_keep(calendar.restocks.cover))
    paces = [_own_pace(site.demand, start) for site in planner.sites]
    if planner.is_linked:
        replay = planner.replay_during(calendar.during(start, calendar.end), planner.demand.queue)
        source, time = replay.from_full(level).source, replay.queue.time[replay.stream.orders]
        for number in range(len(paces)):
            if (comes := replay.stream.reaches(number, source)).any():  # a new warehouse keeps the others' mean
                paces[number] = Pace.of(time[comes], start, calendar.end)
    return paces


def _own_pace(past: Past, start: int) -> Pace:
    own = Pace.of(past.queue.time[past.orders], start, past.calendar.end)
    return own._replace(orders=own.orders * past.pace)


def _forecast_table(site: StockPlanner) -> pd.DataFrame:
    """The demand of each SKU that has a forecast, on each date. A fold has those dates in its own time."""
    foresight, seen = site.foresight, site.demand.calendar
    if isinstance(past := site.demand, SalesPast):  # a spare unit's cost depends on the period after its own
        dates = foresight.dates(DATES_TO_STORE, seen.restocks.cover)
        dates = dates - dates[0] + past.start
        amount = past.between(dates)
        return _by_date(site, dates, amount, amount.sum(axis=1) > 0, "expected_units")
    dates = foresight.dates(DATES_TO_STORE, seen.restocks.lead_time)
    told = foresight.told(dates, as_growth=site.fold is not None)
    amount = told.amount + told.times * foresight.usual(dates, seen)
    if site.fold is not None:
        dates = dates - dates[0] + site.fold.start
    return _by_date(
        site, dates, amount, told.is_told.sum(axis=1) > 0, "expected_units" if told.in_units else "expected_orders"
    )


def _by_date(site: StockPlanner, edges: Ints, amount: Floats, is_listed: Bools, name: str) -> pd.DataFrame:
    sku, date = np.nonzero(np.outer(is_listed, np.ones(len(edges) - 1)))
    times = {"date": edges[date].astype("datetime64[us]"), "until": edges[date + 1].astype("datetime64[us]")}
    return frame(sku=site.queue.orders.skus.take(sku), **times, **{name: amount[sku, date]})


def _pace_table(site: StockPlanner, space: float, pace: Pace, share: float) -> pd.DataFrame:
    """A row for each hour. The other columns than `orders` are the same on every row."""
    growth, sales_share, of_sales = 1.0, 1.0, {}
    if isinstance(site.demand, SalesPast):
        of_sales = site.demand.model.scatter._asdict()
    elif len(site.demand):
        growth = site.demand.growth(FOR_TRANSFERS, site.method.search.seed)
        if site.demand.expected is not None:
            usual = _own_pace(site.demand, pace.start).usual(site.calendar.cycle)
            growth = min(growth * site.demand.expected / (usual or site.demand.expected or 1), MOST_GROWTH)
        if site.shared_space and site.calendar.restocks.lead_time:
            sales_share = _sales_share(site, space)
    return frame(
        hour=(pace.start + HOUR * np.arange(len(pace.orders))).astype("datetime64[us]"),
        orders=pace.orders,
        growth=growth,
        share=share,
        sales_share=sales_share,
        lead_hours=site.calendar.restocks.lead_time // HOUR,
        cycle_hours=site.calendar.cycle // HOUR,
        **of_sales,
    )


def _sales_share(site: StockPlanner, space: float) -> float:
    """The volume that real orders take off the shelves, as a share of what as many orders of the scenarios do.

    The plan has seen those, so they find more of what they want. This plans without the last cycle and replays it.
    """
    seen = site.demand.calendar
    start = seen.restocks.latest(seen.end - min(seen.cycle, (seen.end - seen.start) // 3))
    fold = site.on(Fold(site.history, seen.start, start, seen.end))
    fold = replace(fold, constraints=replace(fold.constraints, forecast=None), coming=None)
    if start - seen.start < seen.restocks.cover or not len(fold.demand) or fold.scored_orders < FEWEST_ORDERS:
        return _UNTESTED_SALES
    level, sample = fold.quick_levels(space), fold.scenarios(FOR_TRANSFERS)
    imagined = volume_sold(sample.stream, level, fold.shelves[0]).mean()
    real = volume_sold(fold.replay.stream, level, fold.shelves[0])[-fold.scored_orders :].mean()
    return float(min(real / (imagined or 1), 1))


def _level_table(
    planner: StockPlanner,
    level: Ints,
    sample: Scenarios | None,
    daily: Floats,
    last_sold: NDArray[np.datetime64],
    reorder_point: Ints,
) -> pd.DataFrame:
    shelf = planner.shelves[0]
    columns = {
        "level": level,
        "space": level * shelf.volume,
        "days_of_cover": level / np.where(daily > 0, daily, np.nan),
        "last_sold": last_sold,
        **_measures(planner),
        "units_per_day": daily,
        "reorder_point": reorder_point,
    }
    if "unit_cost" in columns:
        columns["stock_value"] = level * shelf.unit_cost
    if shelf.costs_to_hold and sample is not None:
        served = np.repeat(sample.stream.serve(level[None], shelf.lot).source != REGIONAL, sample.lengths)
        sold = np.bincount(sample.picks.sku, sample.picks.units * served, len(level)) / sample.cycles
        columns["holding_cost"] = (level - sold * shelf.away).clip(0) * shelf.holding * planner.worth
    largest = np.argsort(-level * shelf.volume, kind="stable")[: np.count_nonzero(level)]
    skus = planner.queue.orders.skus.take(largest)
    return frame(sku=skus, **{name: column[largest] for name, column in columns.items()})


def _scenario_table(scenarios: Scenarios | None, orders: Orders, calendar: Calendar, share: float) -> pd.DataFrame:
    """One warehouse's, with a row for each line. An order's `weight` is the orders per delivery that it stands for."""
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
    if orders.are_bundles:  # each stands for an order a unit
        table["weight"] *= picks.units
        value = value / picks.units
    if orders.value is not None or (value != 1).any():  # an order that comes over a link is worth less
        table["value"] = np.repeat(value * orders.value_unit, scenarios.lengths)
    table["peers"] = np.repeat(scenarios.peers, scenarios.lengths)
    return table


def warehouse_table(
    planner: StockPlanner, service: Service, level: Ints, spaces: Floats, prices: Floats, lead_time: str | None
) -> pd.DataFrame:
    """A network's. `lead_time` is that of the warehouses that have none of their own."""
    topology, space_used = service.topology, level @ planner.shelves[0].volume
    if not planner.shared_space:  # a sum of tenths may round past the space
        space_used = np.minimum(space_used, spaces)
    return pd.DataFrame(
        {
            "warehouse": topology.names,
            "space": spaces,
            "space_used": space_used,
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
    size = queue.size
    orders = np.bincount(sku, None if size is None else size[order[is_short]], skus).astype(np.int64)
    once_a_period = np.unique(period * skus + sku) % skus
    periods = np.bincount(once_a_period, minlength=skus)
    worst = np.argsort(-orders, kind="stable")[: np.count_nonzero(orders)]
    return frame(
        sku=queue.orders.skus.take(worst), level=level[worst], orders_short=orders[worst], periods_short=periods[worst]
    )
