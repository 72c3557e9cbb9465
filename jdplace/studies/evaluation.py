"""`evaluate`: how many orders a given assortment fulfils, and which absent SKUs cost the most."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Ints, sum_by
from batchkit.errors import InputError, some
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted
from jdplace.assortment.tables import frame, stacked
from jdplace.demand.history import parse_cycle
from jdplace.kernels.problem import value_of
from jdplace.network.service import REGIONAL, Service
from jdplace.network.topology import Topology, TopologyInput, read_topology
from jdplace.orders.catalogue import named, read_catalogue, with_name
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuInput, SkuList, read_sku_table
from jdplace.stock.replay import Queue, Served, restock_origin
from jdplace.stock.tables import Amounts, read_levels, shortages

log = logging.getLogger(__name__)

_Judge = Callable[[Orders, str | None], "Evaluation"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Result):
    """What an assortment fulfils of some orders.

    Attributes
    ----------
    missing
        A row per absent SKU of the unfulfilled orders, costliest first: `sku`, `orders_gained` (orders that lack
        only it) and `orders_lost` (all unfulfilled orders that hold it). By `warehouse`, if there are several.
    shortages
        With `restock`, a row per SKU that ran out, worst first: `sku`, `level`, `orders_short` (orders that it let
        down) and `periods_short` (restock periods in which it did).
    flows
        With a network, a row per route: `from`, `to`, `kind` (local, link or regional), `penalty` (0 to 1),
        `orders` and, with an order value, `value`.
    orders
        Orders judged.
    skus_stocked
        SKUs in the assortment, summed over the warehouses.
    orders_fulfilled, fulfillment_rate
        Orders held whole, and their share of all.
    orders_unstocked, orders_short
        With `restock`: orders lost because some SKU has no level; and because all have, and one ran out.
    objective, fulfillment_ratio
        With a network, the orders (or value) served after the links' penalties, and their share of all.
    value, value_fulfilled, value_rate
        With an order value: the money in all orders, in the fulfilled ones, and the share fulfilled.
    warehouses
        For an assortment per warehouse and no network, each one's counts, rates and values, by its name.
    """

    missing: pd.DataFrame
    shortages: pd.DataFrame | None = None
    flows: pd.DataFrame | None = None
    orders: int
    skus_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    orders_unstocked: int | None = None
    orders_short: int | None = None
    objective: float | None = None
    fulfillment_ratio: float | None = None
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def describe(self) -> list[str]:
        """The rate, and the absent SKUs that cost the most."""
        lines = [
            f"The {self.skus_stocked:,} SKUs fulfil {self.orders_fulfilled:,} of {self.orders:,} orders "
            f"({self.fulfillment_rate:.2%})."
        ]
        if self.value is not None:
            lines.append(
                f"They serve {self.value_fulfilled:,.2f} of {self.value:,.2f} in value ({self.value_rate:.2%})."
            )
        if self.shortages is not None:
            lines.append(
                f"{self.orders_unstocked:,} need a SKU with no level, and {self.orders_short:,} meet an empty shelf."
            )
            if worst := self.shortages.nlargest(3, "orders_short").to_dict("records"):
                listed = ", ".join(f"{with_name(row)} ({row['orders_short']:,} orders)" for row in worst)
                lines.append(f"The SKUs that ran out most: {listed}.")
        if self.objective is not None:
            lines.append(f"After the links' penalties, the fulfilment ratio is {self.fulfillment_ratio:.2%}.")
        if len(costliest := self.missing[self.missing["orders_gained"] > 0].nlargest(3, "orders_gained")):
            names = costliest.apply(with_name, axis="columns")
            if "warehouse" in costliest:
                names = names + " at " + costliest["warehouse"]
            gains = costliest["orders_gained"]
            listed = ", ".join(f"{name} (+{gain:,})" for name, gain in zip(names, gains, strict=True))
            lines.append(f"Absent SKUs that alone would add the most orders: {listed}.")
        return lines


def evaluate(
    assortment: SkuInput,
    orders: OrderInput,
    *,
    restock: str | None = None,
    network: TopologyInput | None = None,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    reading: ReadOptions | None = None,
) -> Evaluation:
    """Count the orders that an assortment holds whole. One that names warehouses is judged at each.

    Parameters
    ----------
    assortment
        The SKUs stocked: a list, an earlier plan, or a table or file with `sku` and perhaps `warehouse`.
        With `restock`, it also needs a `level` in units.
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`.
    restock
        The time between deliveries, such as "1d". The orders are then replayed on shelves that empty.
    network
        A TOML file, or a dict of the same shape. An order is then also fulfilled when a linked warehouse holds it.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs.
    since, until
        Use only the orders from `since` up to but not including `until`, each a date or a time.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Evaluation
        The orders fulfilled, and the absent SKUs that cost the most.

    Raises
    ------
    InputError
        If an input cannot be read, no order is selected, or the network lacks a warehouse that is named.

    Examples
    --------
    >>> import jdplace
    >>> import pandas as pd
    >>> lines = pd.DataFrame({"order_id": [1, 1, 2, 3], "sku": ["tea", "milk", "tea", "jam"]})
    >>> result = jdplace.evaluate(["tea", "jam"], lines)
    >>> result.orders_fulfilled, result.orders
    (2, 3)
    >>> result.missing["sku"].tolist()
    ['milk']
    """
    products = read_catalogue(catalogue, reading)
    topology = None if network is None else read_topology(network)
    if restock is None:
        table = read_sku_table(assortment, "the assortment", reading, assortment=True)
        if "level" in table.columns.column_names:
            log.warning("%s: has levels, but without --restock no shelf ever empties.", table.name)
    elif topology is None:
        length = parse_cycle(restock, "--restock")
        table = read_levels(assortment, reading)
    else:
        raise InputError("Give either --restock or --network: linked warehouses are not replayed.")
    located = "warehouse" in table.columns.column_names and table.columns["warehouse"].null_count < len(table.columns)
    shelves = restock is not None
    selected = as_orders(
        orders, reading, since, until, located=located or topology is not None, timed=shelves, units=shelves
    )
    listed = SkuList.from_table(table, selected)
    if len(listed.skus) and not selected.holding(listed.skus).any():
        log.warning(
            "No SKU of %s is in any order. Its SKUs look like %s, the orders' like %s.",
            listed.name,
            some(listed.skus[:2]),
            some(selected.skus[:2]),
        )
    judge: _Judge = partial(_judge, listed)
    if shelves:
        selected = selected.timed("--restock")
        judge = partial(
            _replay, Amounts(listed, table.columns["level"].to_numpy()), length, restock_origin(selected, since)
        )
    if topology is not None:
        listed.check_warehouses(topology.names)
        selected = topology.locate(selected)
        result = _judge_network(topology, selected, listed)
    elif located:
        selected = selected.located("an assortment per warehouse")
        result = _judge_each_warehouse(selected, listed, judge)
    else:
        result = judge(selected, None)
    return accounted(named(result, products, selected), selected.account)


def missing_skus(orders: Orders, stocked: Bools, weights: Ints) -> pd.DataFrame:
    """The absent SKUs of the orders that `weights` counts, costliest first."""
    problem = orders.problem(weights)
    absent = ~stocked[problem.members]
    kind = np.repeat(np.arange(len(problem.weight)), np.diff(problem.start))[absent]
    sku = problem.members[absent]
    weight = problem.weight[kind]
    lost = problem.own + sum_by(sku, weight, len(stocked))
    gained = problem.own + sum_by(sku, weight * (np.bincount(kind)[kind] == 1), len(stocked))
    order = np.lexsort((-lost, -gained))
    order = order[(~stocked & (lost > 0))[order]]
    return frame(sku=orders.skus.take(order), orders_gained=gained[order], orders_lost=lost[order])


def _judge(listed: SkuList, orders: Orders, warehouse: str | None) -> Evaluation:
    skus = listed.at(warehouse)
    stocked = orders.holding(skus)
    fulfilled = value_of(orders.problem(orders.counts), stocked)
    result = Evaluation(
        missing=missing_skus(orders, stocked, orders.counts),
        orders=len(orders),
        skus_stocked=len(skus),
        orders_fulfilled=fulfilled,
        fulfillment_rate=fulfilled / len(orders),
    )
    if orders.value is None:
        return result
    served = value_of(orders.problem(orders.weights(orders.value)), stocked)
    return _with_value(result, int(orders.value.sum()) * orders.value_unit, served * orders.value_unit)


def _replay(levels: Amounts, restock: int, origin: int, orders: Orders, warehouse: str | None) -> Evaluation:
    skus, units = levels.levels_at(warehouse)
    level = np.append(units, 0)[positions(orders.skus, skus)]
    queue = Queue.of(orders)
    periods = queue.periods(restock, origin)
    served = Served.of(queue, periods, level)
    result = Evaluation(
        missing=missing_skus(orders, level > 0, orders.counts),
        shortages=shortages(queue, periods, level),
        orders=served.orders,
        skus_stocked=len(skus),
        orders_fulfilled=served.fulfilled,
        fulfillment_rate=served.rate,
        orders_unstocked=served.unstocked,
        orders_short=served.short,
    )
    return result if orders.value is None else _with_value(result, served.value, served.value_fulfilled)


def _judge_each_warehouse(orders: Orders, listed: SkuList, judge: _Judge) -> Evaluation:
    sites = {name: judge(site, name) for name, site in orders.by_warehouse().items()}
    if unknown := listed.strangers(sites):
        log.warning("%s: no order is at %s.", listed.name, some(unknown))
    if bare := [name for name, site in sites.items() if site.skus_stocked == 0]:
        log.warning("%s: stocks nothing at %s, so those orders are unfulfilled.", listed.name, some(bare))
    fulfilled = sum(site.orders_fulfilled for site in sites.values())
    result = Evaluation(
        missing=stacked({name: site.missing for name, site in sites.items()}),
        orders=len(orders),
        skus_stocked=sum(site.skus_stocked for site in sites.values()),
        orders_fulfilled=fulfilled,
        fulfillment_rate=fulfilled / len(orders),
        warehouses={name: _warehouse_figures(site) for name, site in sites.items()},
    )
    if by_site := {name: site.shortages for name, site in sites.items() if site.shortages is not None}:
        short = sum(site.orders_short or 0 for site in sites.values())
        result = replace(
            result, shortages=stacked(by_site), orders_short=short, orders_unstocked=len(orders) - fulfilled - short
        )
    if orders.value is None:
        return result
    value = sum(site.value or 0.0 for site in sites.values())
    served = sum(site.value_fulfilled or 0.0 for site in sites.values())
    return _with_value(result, value, served)


def _judge_network(topology: Topology, orders: Orders, listed: SkuList) -> Evaluation:
    plan = tuple(listed.at(name) for name in topology.names)
    service = Service.of(topology, orders, plan)
    missing = {}
    for site, name in enumerate(topology.names):
        unfulfilled = (orders.warehouse == site) & (service.source == REGIONAL)
        lost = np.bincount(orders.type_of[unfulfilled], minlength=orders.types)
        missing[name] = missing_skus(orders, orders.holding(plan[site]), lost)
    result = Evaluation(
        missing=stacked(missing),
        flows=service.flows(),
        orders=len(orders),
        skus_stocked=sum(map(len, plan)),
        orders_fulfilled=service.fulfilled,
        fulfillment_rate=service.fulfilled / len(orders),
        objective=service.earned,
        fulfillment_ratio=service.ratio,
    )
    if orders.value is None:
        return result
    served = orders.value[service.source != REGIONAL]
    return _with_value(result, int(orders.value.sum()) * orders.value_unit, int(served.sum()) * orders.value_unit)


def _with_value(result: Evaluation, value: float, served: float) -> Evaluation:
    return replace(result, value=value, value_fulfilled=served, value_rate=served / (value or 1))


def _warehouse_figures(site: Evaluation) -> dict[str, Any]:
    figures = {
        "orders": site.orders,
        "skus_stocked": site.skus_stocked,
        "orders_fulfilled": site.orders_fulfilled,
        "orders_unstocked": site.orders_unstocked,
        "orders_short": site.orders_short,
        "value": site.value,
        "value_fulfilled": site.value_fulfilled,
        "fulfillment_rate": site.fulfillment_rate,
        "value_rate": site.value_rate,
    }
    return {name: figure for name, figure in figures.items() if figure is not None}
