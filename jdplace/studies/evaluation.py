"""`evaluate`: how many orders a given assortment fulfils, and which absent SKUs cost the most."""

import logging
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Ints, sum_by
from batchkit.errors import some
from batchkit.reading.dates import Moment
from batchkit.reading.schema import ReadOptions
from batchkit.results import Result
from jdplace.assortment.tables import frame, stacked
from jdplace.kernels.problem import value_of
from jdplace.network.service import REGIONAL, Service
from jdplace.network.topology import Topology, TopologyInput, read_topology
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuInput, SkuList, read_sku_table

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Result):
    """What an assortment fulfils of some orders.

    In `missing`, `orders_gained` counts the orders that lack only that SKU, and `orders_lost` all
    the unfulfilled orders that hold it.
    """

    missing: pd.DataFrame
    flows: pd.DataFrame | None = None
    orders: int
    skus_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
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
        if self.objective is not None:
            lines.append(f"After the links' penalties, the fulfilment ratio is {self.fulfillment_ratio:.2%}.")
        if len(costliest := self.missing[self.missing["orders_gained"] > 0].nlargest(3, "orders_gained")):
            names = costliest["sku"] + " at " + costliest["warehouse"] if "warehouse" in costliest else costliest["sku"]
            named = ", ".join(
                f"{name} (+{gain:,})" for name, gain in zip(names, costliest["orders_gained"], strict=True)
            )
            lines.append(f"Absent SKUs that alone would add the most orders: {named}.")
        return lines


def evaluate(
    assortment: SkuInput,
    orders: OrderInput,
    *,
    network: TopologyInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    reading: ReadOptions | None = None,
) -> Evaluation:
    """Count the orders that an assortment holds whole. One that names warehouses is judged at each.

    With a `network`, an order is also fulfilled when a linked warehouse holds it.
    """
    topology = None if network is None else read_topology(network)
    table = read_sku_table(assortment, "the assortment", reading, assortment=True)
    located = "warehouse" in table.columns.column_names and table.columns["warehouse"].null_count < len(table.columns)
    selected = as_orders(orders, reading, since, until, located=located or topology is not None)
    listed = SkuList.from_table(table, selected)
    if len(listed.skus) and not selected.holding(listed.skus).any():
        log.warning(
            "No SKU of %s is in any order. Its SKUs look like %s, the orders' like %s.",
            listed.name,
            some(listed.skus[:2]),
            some(selected.skus[:2]),
        )
    if topology is not None:
        listed.check_warehouses(topology.names)
        selected = topology.locate(selected)
        return Evaluation(**_judge_network(topology, selected, listed), **asdict(selected.account))
    if not located:
        return Evaluation(**_judge(selected, listed, None), **asdict(selected.account))
    selected = selected.located("an assortment per warehouse")
    sites = {name: _judge(site, listed, name) for name, site in selected.by_warehouse().items()}
    if unknown := listed.strangers(sites):
        log.warning("%s: no order is at %s.", listed.name, some(unknown))
    if bare := [name for name, site in sites.items() if site["skus_stocked"] == 0]:
        log.warning("%s: stocks nothing at %s, so those orders are unfulfilled.", listed.name, some(bare))
    missing = stacked({name: site.pop("missing") for name, site in sites.items()})
    totals = {key: sum(site[key] for site in sites.values()) for key in next(iter(sites.values()))}
    return Evaluation(missing=missing, warehouses=sites, **_with_rates(totals), **asdict(selected.account))


def missing_skus(orders: Orders, stocked: Bools, weights: Ints) -> pd.DataFrame:
    """The absent SKUs of the orders that `weights` counts, costliest first."""
    problem = orders.problem(weights)
    absent = ~stocked[problem.members]
    kind = np.repeat(np.arange(len(problem.weight)), np.diff(problem.start))[absent]
    sku, weight = problem.members[absent], problem.weight[kind]
    lost = problem.own + sum_by(sku, weight, len(stocked))
    gained = problem.own + sum_by(sku, weight * (np.bincount(kind)[kind] == 1), len(stocked))
    order = np.lexsort((-lost, -gained))
    order = order[(~stocked & (lost > 0))[order]]
    return frame(sku=orders.skus.take(order), orders_gained=gained[order], orders_lost=lost[order])


def _judge(orders: Orders, listed: SkuList, warehouse: str | None) -> dict[str, Any]:
    skus = listed.at(warehouse)
    stocked = orders.holding(skus)
    fulfilled = value_of(orders.problem(orders.counts), stocked)
    figures: dict[str, Any] = {
        "orders": len(orders),
        "skus_stocked": len(skus),
        "orders_fulfilled": fulfilled,
    }
    if orders.value is not None:
        served = value_of(orders.problem(orders.weights(orders.value)), stocked)
        figures |= {
            "value": int(orders.value.sum()) * orders.value_unit,
            "value_fulfilled": served * orders.value_unit,
        }
    return _with_rates(figures) | {"missing": missing_skus(orders, stocked, orders.counts)}


def _judge_network(topology: Topology, orders: Orders, listed: SkuList) -> dict[str, Any]:
    plan = tuple(listed.at(name) for name in topology.names)
    service = Service.of(topology, orders, plan)
    missing = {}
    for site, name in enumerate(topology.names):
        lost = np.bincount(
            orders.type_of[(orders.warehouse == site) & (service.source == REGIONAL)], minlength=orders.types
        )
        missing[name] = missing_skus(orders, orders.holding(plan[site]), lost)
    figures = {"orders": len(orders), "skus_stocked": sum(map(len, plan)), "orders_fulfilled": service.fulfilled}
    return _with_rates(figures) | {
        "missing": stacked(missing),
        "flows": service.flows(),
        "objective": service.earned,
        "fulfillment_ratio": service.ratio,
    }


def _with_rates(figures: dict[str, Any]) -> dict[str, Any]:
    rates = {"fulfillment_rate": figures["orders_fulfilled"] / figures["orders"]}
    if "value" in figures:
        rates["value_rate"] = figures["value_fulfilled"] / (figures["value"] or 1)
    return figures | rates
