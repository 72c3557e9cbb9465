"""`flexibility`: what links between warehouses are worth, by topology and one link at a time."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools
from batchkit.errors import InputError, check_choice, check_count, check_range
from batchkit.executor import SERIAL, Executor, generator
from batchkit.reading.dates import Moment
from batchkit.reading.schema import ReadOptions
from batchkit.results import DETAIL, Result, accounted
from jdplace.assortment.constraints import Constraints
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import PENALTY_MODELS, TOPOLOGIES
from jdplace.demand.history import History
from jdplace.network.model import Model
from jdplace.network.response import settle
from jdplace.network.service import Service
from jdplace.network.solver import NetworkSolver
from jdplace.network.topology import Link, Topology, TopologyInput, Warehouse, read_topology
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import Plan

log = logging.getLogger(__name__)

MAX_COMPARED = 40
_USUAL_WAREHOUSES = 4
_USUAL_SHARE = 0.05
_PENALTY_PER_DISTANCE = 0.6
_USUAL_LINK_PENALTY = 0.25
_OWN = "yours"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Flexibility(Result):
    """`configurations` has a row per topology. With a network, `links` ranks the links that it lacks.

    `gain` is relative to no links. `robustness` is the standard deviation of the fulfilment ratio
    under perturbed demand.
    """

    configurations: pd.DataFrame
    links: pd.DataFrame | None = None
    topologies: dict[str, Topology] = field(metadata=DETAIL)
    orders: int
    warehouses: int
    capacity: int
    penalties: str
    best_per_link: str

    def describe(self) -> list[str]:
        """A line per topology, and the best link to add."""
        lines = [
            f"For {self.warehouses} warehouses with {self.penalties} penalties, "
            f"{self.best_per_link!r} gains the most per link."
        ]
        lines += [
            f"  {row.topology:<5} {row.links:>3} links: {row.fulfillment_ratio:.2%} ± {row.robustness:.2%}, "
            f"{row.gain:+.1%} on no links, {row.gain_per_link:+.2%} per link"
            for row in self.configurations.itertuples()
        ]
        if self.links is not None and len(self.links):
            best = self.links.iloc[0]
            lines.append(
                f"The best link to add is from {best['from']} to {best['to']}: {best['orders_gained']:,.0f} more orders."
            )
        return lines


class _Study(NamedTuple):
    history: History
    constraints: Constraints
    search: Search
    perturbations: int
    noise: float


def flexibility(
    orders: OrderInput,
    *,
    capacity: int | None = None,
    network: TopologyInput | None = None,
    warehouses: int | None = None,
    penalties: str = "binary",
    link_penalty: float | None = None,
    perturbations: int = 30,
    noise: float = 0.5,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 0.2,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Flexibility:
    """Compare no links, pairs, a closed chain and full connection.

    The warehouses are the network's, or the orders' own, or `warehouses` new ones that the orders
    are dealt to at random. Links are free ("binary"), or cost by "distance" round a circle.
    """
    check_choice("--penalties", penalties, PENALTY_MODELS)
    check_count("--perturbations", perturbations, 2, 10_000)
    check_range("--noise", noise, 0, 5)
    check_range("--link-penalty", link_penalty or 0, 0, 1)
    if warehouses is not None and network is not None:
        raise InputError("Give either --warehouses or --network, not both.")
    executor, own = Executor(jobs, scheduler), None if network is None else read_topology(network).sized(capacity)
    selected = as_orders(orders, reading, since, until, located=warehouses is None)
    base, selected = (own, own.locate(selected)) if own else _own_or_dealt(selected, warehouses, capacity, seed)
    check_count("The number of warehouses to compare", len(base.names), 2, MAX_COMPARED)
    topologies = {name: replace(base, links=_links(name, len(base.names), penalties)) for name in TOPOLOGIES}
    topologies |= {_OWN: own} if own else {}
    study = _Study(History(selected), Constraints.read(selected, reading), Search(effort, seed), perturbations, noise)
    rows, plans = zip(*executor.map(_solve, study, list(topologies.values()), "Topologies"), strict=True)
    table = pd.DataFrame(rows)
    table.insert(0, "topology", list(topologies))
    gain = table["fulfillment_ratio"] / (table["fulfillment_ratio"][0] or 1) - (table["fulfillment_ratio"][0] > 0)
    table = table.assign(gain=gain, gain_per_link=gain / np.maximum(table["links"], 1))
    result = Flexibility(
        configurations=table,
        links=_candidate_links(study, own, plans[-1], link_penalty, executor) if own else None,
        topologies=topologies,
        orders=len(selected),
        warehouses=len(base.names),
        capacity=max(warehouse.capacity or 0 for warehouse in base.warehouses),
        penalties=penalties,
        best_per_link=table["topology"][table["gain_per_link"].idxmax()],
    )
    return accounted(result, selected.account)


def _own_or_dealt(orders: Orders, count: int | None, capacity: int | None, seed: int) -> tuple[Topology, Orders]:
    if count is not None or len(orders.warehouses) < 2:
        count = _USUAL_WAREHOUSES if count is None else count
        check_count("--warehouses", count, 2, MAX_COMPARED)
        log.info("The orders are dealt at random to %d synthetic warehouses.", count)
        at = np.empty(len(orders), np.int32)
        at[replace(orders, warehouse=None, time=None).sorted_order()] = generator(seed, "deal").integers(
            0, count, len(orders)
        )
        orders = replace(orders, warehouse=at, warehouses=tuple(f"site-{number + 1:02}" for number in range(count)))
    if capacity is None:
        capacity = max(round(_USUAL_SHARE * len(orders.skus)), 1)
        log.info("No --capacity was given, so each warehouse holds %d SKUs, 5%% of them all.", capacity)
    topology = Topology("the comparison", tuple(Warehouse(name) for name in orders.warehouses)).sized(capacity)
    return topology, topology.locate(orders)


def _links(topology: str, sites: int, penalties: str) -> tuple[Link, ...]:
    """Warehouses stand in their order round the unit circle. A link too long to be of use is left out."""
    rules: dict[str, Callable[[int, int], bool]] = {
        "none": lambda a, b: False,
        "pairs": lambda a, b: a // 2 == b // 2,
        "chain": lambda a, b: b == (a + 1) % sites,
        "full": lambda a, b: True,
    }
    per_distance = _PENALTY_PER_DISTANCE if penalties == "distance" else 0
    links = (
        Link(a, b, round(per_distance * 2 * abs(math.sin(math.pi * (a - b) / sites)), 4))
        for a, b in permutations(range(sites), 2)
        if rules[topology](a, b)
    )
    return tuple(link for link in links if link.penalty < 1)


def _solve(study: _Study, topology: Topology) -> tuple[dict[str, Any], Plan]:
    orders = study.history.orders
    solver = NetworkSolver(topology, study.history, study.constraints, None, study.search, SERIAL)
    plan = solver.plan("best-response")
    service = Service.of(topology, orders, plan)
    # Each type's demand at each warehouse is scaled by a lognormal factor, the same for every topology.
    _, first, counts = np.unique(
        orders.need_warehouses("a network").astype(np.int64) * orders.types + orders.type_of,
        return_index=True,
        return_counts=True,
    )
    rewards, rng = service.rewards()[first], generator(study.search.seed, "perturbations")
    ratios = [
        np.average(rewards, weights=counts * rng.lognormal(0, study.noise, len(counts)))
        for _ in range(study.perturbations)
    ]
    priced = any(warehouse.capacity is None for warehouse in topology.warehouses)
    row = {
        "links": len(topology.links),
        "fulfillment_ratio": service.ratio,
        "upper_bound_ratio": 1.0
        if priced
        else max(solver.bound()[0] / (study.history.exact.total * orders.value_unit), service.ratio),
        "perturbed_ratio": float(np.mean(ratios)),
        "robustness": float(np.std(ratios, ddof=1)),
    }
    return row, plan


def _candidate_links(
    study: _Study, topology: Topology, plan: Plan, penalty: float | None, executor: Executor
) -> pd.DataFrame:
    """What each absent link would add, with the assortments as they are and after best response."""
    if penalty is None:
        penalty = (
            round(float(np.mean([link.penalty for link in topology.links])), 4)
            if topology.links
            else _USUAL_LINK_PENALTY
        )
    model = Model.of(topology, study.history, study.constraints)
    stocked = settle(model, np.array([model.orders.holding(skus) for skus in plan]), range(len(plan)))
    present = {link[:2] for link in topology.links}
    absent = [Link(*ends, penalty) for ends in permutations(range(len(plan)), 2) if ends not in present]
    gains = np.array(executor.map(_with_link, (model, stocked), absent, "Links")).reshape(-1, 2) - model.value(stocked)
    table = pd.DataFrame(
        [(topology.names[a], topology.names[b], penalty) for a, b, _ in absent], columns=["from", "to", "penalty"]
    )
    table = table.assign(
        orders_gained=gains[:, 1] * model.grain,
        ratio_gained=gains[:, 1] / model.total,
        orders_gained_without_restocking=gains[:, 0] * model.grain,
    )
    return table.sort_values("orders_gained", ascending=False, kind="stable", ignore_index=True)


def _with_link(shared: tuple[Model, Bools], link: Link) -> tuple[int, int]:
    model, stocked = shared
    linked = model.relinked(replace(model.topology, links=(*model.topology.links, link)))
    return linked.value(stocked), linked.value(settle(linked, stocked, link[:2]))
