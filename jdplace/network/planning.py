"""`plan_network`: assortments for a network, with a bound, flows and shadow prices."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.errors import check_choice, some
from batchkit.executor import Executor
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.dates import Moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions
from batchkit.results import Result, accounted
from batchkit.wording import amount, counted
from jdplace.assortment.constraints import Constraints, change_counts, changes_between
from jdplace.assortment.methods import check_half_life
from jdplace.assortment.tables import frame, stacked
from jdplace.cuts.certificate import relative_gap
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import NETWORK_METHODS
from jdplace.demand.forecasts import is_in_units, read_forecast_table
from jdplace.demand.history import History
from jdplace.network.service import Service
from jdplace.network.solver import NO_FLEXIBILITY, NetworkSolver
from jdplace.network.topology import Topology, TopologyInput, read_topology
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.order_types import positions
from jdplace.orders.sku_lists import Plan, SkuInput

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkPlan(Result):
    """`objective` is the orders (or value) served after penalties, less `sku_cost` where SKUs have a price.

    No plan's objective exceeds `upper_bound`. `moves` compares with the plan for no links.
    """

    assortments: pd.DataFrame
    warehouses: pd.DataFrame
    flows: pd.DataFrame
    moves: pd.DataFrame
    changes: pd.DataFrame | None = None
    method: str
    cycles: float
    orders: int
    skus: int
    orders_fulfilled: int
    objective: float
    sku_cost: float
    fulfillment_ratio: float
    upper_bound: float
    gap: float
    no_flexibility_ratio: float
    single_iteration_ratio: float
    multiple_iteration_ratio: float
    added: int | None = None
    dropped: int | None = None

    def describe(self) -> list[str]:
        """The decision in a few lines."""
        sites = self.warehouses
        lines = [
            f"Stock {len(self.assortments):,} SKUs in {counted(len(sites), 'warehouse')}, "
            f"for a fulfilment ratio of {self.fulfillment_ratio:.2%}.",
            f"Of {self.orders:,} orders, {sites['served_locally'].sum():,} ship locally, "
            f"{sites['served_by_links'].sum():,} over links "
            f"and {sites['served_by_regional'].sum():,} from the regional centre.",
            f"Without links it would be {self.no_flexibility_ratio:.2%}; "
            f"single iteration gives {self.single_iteration_ratio:.2%} "
            f"and multiple iteration {self.multiple_iteration_ratio:.2%}.",
            f"The objective is {self.objective:,.1f} and no plan can exceed {self.upper_bound:,.1f}, "
            f"so the gap is at most {self.gap:.2%}.",
        ]
        if sites["shadow_price"].nunique() > 1:
            name, price = sites.loc[sites["shadow_price"].idxmax(), ["warehouse", "shadow_price"]]
            lines.append(f"Space is worth most at {name}: about {amount(price)} a cycle for one more SKU.")
        if self.changes is not None:
            lines.append(f"Against the previous assortments: add {self.added:,} SKUs and drop {self.dropped:,}.")
        return lines


def plan_network(
    orders: OrderInput,
    network: TopologyInput,
    *,
    method: str = "best-response",
    capacity: int | None = None,
    price: float | None = None,
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    forecast: TableInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float = 60.0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> NetworkPlan:
    """Choose every warehouse's SKUs together. `capacity` or `price` replaces what the network gives each."""
    check_choice("--method", method, NETWORK_METHODS)
    check_half_life(half_life)
    executor, search = Executor(jobs, scheduler), Search(effort, seed, time_limit if exact else None)
    topology = read_topology(network).sized(capacity, price)
    expected = None if forecast is None else read_forecast_table(forecast, reading)
    selected = as_orders(
        orders, reading, since, until, timed=cycle is not None, located=True, units=is_in_units(expected)
    )
    history = History.of(topology.locate(selected), cycle, train_cycles, since, until)
    selected = history.orders
    constraints = Constraints.read(
        selected,
        reading,
        topology.names,
        pin=pin,
        exclude=exclude,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
        forecast=expected,
    )
    constraints = _with_own_settings(constraints, topology, history).shared_out(history, half_life)
    solver = NetworkSolver(topology, history, constraints, half_life, search, executor)
    plan, unlinked = solver.plan(method), solver.plan(NO_FLEXIBILITY)
    bound, shadow_prices = solver.bound()
    service = Service.of(topology, selected, plan)
    cost = history.cycles * sum(
        (warehouse.price or 0) * len(skus) for warehouse, skus in zip(topology.warehouses, plan, strict=True)
    )
    objective, by_name = service.earned - cost, dict(zip(topology.names, plan, strict=True))
    changes: dict[str, Any] = {}
    if constraints.previous is not None:
        table = stacked({name: changes_between(constraints.previous.at(name), skus) for name, skus in by_name.items()})
        changes = {"changes": table} | change_counts(table["change"])
    result = NetworkPlan(
        assortments=stacked({name: frame(sku=skus) for name, skus in by_name.items()}),
        warehouses=_warehouse_table(service, plan, shadow_prices),
        flows=service.flows().assign(skus_moved=_moved_per_flow(topology, unlinked, plan)),
        moves=_moves(topology, unlinked, plan),
        **changes,
        method=method,
        cycles=history.cycles,
        orders=len(selected),
        skus=len(selected.skus),
        orders_fulfilled=service.fulfilled,
        objective=objective,
        sku_cost=cost,
        fulfillment_ratio=service.ratio,
        upper_bound=objective if math.isclose(bound, objective, rel_tol=1e-12) else bound,
        gap=relative_gap(objective, bound),
        no_flexibility_ratio=Service.of(replace(topology, links=()), selected, unlinked).ratio,
        single_iteration_ratio=Service.of(topology, selected, solver.plan("single-iteration")).ratio,
        multiple_iteration_ratio=Service.of(topology, selected, solver.plan("multiple-iteration")).ratio,
    )
    return accounted(result, selected.account)


def _with_own_settings(constraints: Constraints, topology: Topology, history: History) -> Constraints:
    """A warehouse's switch cost waits for --previous, so that one network file serves the first plan too."""
    sites = topology.warehouses
    constraints = replace(
        constraints, own_half_lives={one.name: one.half_life for one in sites if one.half_life is not None}
    )
    if constraints.own_half_lives:
        history.need_cycles(f"{topology.name}: half_life")
    if constraints.previous is None:
        return constraints
    return replace(
        constraints, own_switch_costs={one.name: one.switch_cost for one in sites if one.switch_cost is not None}
    )


def _warehouse_table(service: Service, plan: Plan, shadow_prices: list[float]) -> pd.DataFrame:
    counts, warehouses = service.counts, service.topology.warehouses
    orders, local = counts.sum(axis=0), np.diagonal(counts)
    if idle := [warehouse.name for warehouse, placed in zip(warehouses, orders, strict=True) if not placed]:
        log.warning("No order is placed at %s, which can only serve other warehouses' customers.", some(idle))
    return pd.DataFrame(
        {
            "warehouse": service.topology.names,
            "capacity": [
                len(skus) if one.capacity is None else one.capacity for one, skus in zip(warehouses, plan, strict=True)
            ],
            "skus_stocked": [len(skus) for skus in plan],
            "shadow_price": np.round(shadow_prices, 9),
            "orders": orders,
            "served_locally": local,
            "served_by_links": orders - local - counts[-1],
            "served_by_regional": counts[-1],
            "served_for_others": counts[:-1].sum(axis=1) - local,
        }
    )


def _moves(topology: Topology, before: Plan, after: Plan) -> pd.DataFrame:
    """What the links add and drop at each warehouse. `covered_by` is the best supplier that stocks a dropped SKU."""
    tables = {}
    for site, name in enumerate(topology.names):
        table = changes_between(before[site], after[site])
        skus, covered_by = as_text(cells_to_array(table["sku"])), np.full(len(table), None, object)
        for link in sorted(
            (link for link in topology.links if link.customer == site and link.penalty < 1),
            key=lambda link: -link.penalty,
        ):
            covered_by[(positions(skus, after[link.supplier]) >= 0) & (table["change"] == "drop").to_numpy()] = (
                topology.names[link.supplier]
            )
        tables[name] = table.assign(covered_by=pa.array(covered_by, pa.large_string()).to_pandas())
    return stacked(tables)


def _moved_per_flow(topology: Topology, before: Plan, after: Plan) -> list[int]:
    """For each link, the SKUs that its customer drops and its supplier adds; 0 for the other rows of the flows."""
    moved = []
    for supplier, customer, _ in topology.links:
        dropped = before[customer].filter(positions(before[customer], after[customer]) < 0)
        moved.append(
            int(((positions(dropped, after[supplier]) >= 0) & (positions(dropped, before[supplier]) < 0)).sum())
        )
    return [0] * len(after) + moved + [0] * len(after)
