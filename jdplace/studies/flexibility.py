"""`flexibility`: what links between warehouses are worth, by topology and one link at a time."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Bools
from batchkit.errors import InputError, check_choice, check_count, check_range, warn_of_idle
from batchkit.executor import Executor, generator
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import DETAIL, Result, accounted
from batchkit.wording import Words, counted
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import PENALTY_MODELS, TOPOLOGIES
from jdplace.network.model import Model
from jdplace.network.planner import NetworkPlanner
from jdplace.network.response import settle
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method, Plan
from jdplace.planning.service import Service
from jdplace.planning.topology import Link, Topology, TopologyInput, Warehouse, read_topology

log = logging.getLogger(__name__)

MAX_COMPARED = 40
_USUAL_WAREHOUSES = 4
_USUAL_SHARE = 0.05
_PENALTY_PER_DISTANCE = 0.6
"""As in chapter 2 of the dissertation, whose warehouses stand on a circle round the regional centre."""
_USUAL_LINK_PENALTY = 0.25
"""With nothing to go by, a neighbour is taken to be much better than the regional centre, though not free."""
_OWN = "yours"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Flexibility(Result):
    """What links between warehouses are worth.

    A ratio is the share of orders, or of value, that is served after the links' penalties, from 0 to 1.

    Attributes
    ----------
    configurations
        A row per `topology` (none, pairs, chain, full and, with a network, yours): `links`, `fulfillment_ratio`,
        `upper_bound_ratio`, `perturbed_ratio` and `robustness` (the ratio's mean and standard deviation under
        perturbed demand), `gain` (as a share of the ratio with no links) and `gain_per_link`.
    links
        With a network, a row per link that it lacks, best first: `from`, `to`, `penalty`, `orders_gained`,
        `ratio_gained` and `orders_gained_without_restocking`. With an order value, the orders gained are money.
    topologies
        Each network compared, by name. It is not in the summary.
    orders, warehouses
        How many orders and warehouses there are.
    capacity
        The largest capacity of a warehouse, in SKUs.
    penalties
        How the links were priced: "binary" or "distance".
    best_per_link
        The topology with the highest gain per link.
    """

    configurations: pd.DataFrame
    links: pd.DataFrame | None = None
    topologies: dict[str, Topology] = field(metadata=DETAIL)
    orders: int
    warehouses: int
    capacity: int
    penalties: str
    best_per_link: str

    def in_words(self) -> Words:
        """The topology that gains most for each link, the best link to add, and a line for each topology."""
        rows = {row.topology: row for row in self.configurations.itertuples()}
        unlinked = rows["none"].fulfillment_ratio
        best = rows.pop(self.best_per_link)
        lines = [
            f"For {self.warehouses} warehouses, the topology {best.topology!r} gains the most for each link: with "
            f"{counted(best.links, 'link')} it fulfils {best.fulfillment_ratio:.1%} of these orders, against "
            f"{unlinked:.1%} with none."
        ]
        if self.links is not None and len(self.links):
            link = self.links.iloc[0]
            route = f"from {link['from']} to {link['to']}"
            lines.append(f"The best link to add is {route}, which serves {link['orders_gained']:,.0f} more orders.")
        lines += [
            f"The topology {name!r} fulfils {row.fulfillment_ratio:.1%} with {counted(row.links, 'link')}."
            for name, row in reversed(rows.items())
            if name != "none"
        ]
        return Words(lines, [f"Each plan is judged on the orders that chose it, with {self.penalties} penalties."])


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
    catalogue: TableInput | None = None,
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
    are dealt to at random.

    Parameters
    ----------
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`.
    capacity
        SKUs per warehouse. By default the network's own, or else 5% of the SKUs.
    network
        A TOML file, or a dict of the same shape. It is compared too, and each link that it lacks is tried.
    warehouses
        How many synthetic warehouses to deal the orders to, from 2 to 40. Orders with fewer than two of their own
        are dealt to 4. Not with `network`.
    penalties
        Whether links are free ("binary"), or cost by "distance" round a circle.
    link_penalty
        The share of an order lost over a link tried, from 0 to 1. By default the network's mean, or else 0.25.
    perturbations
        How many times demand is perturbed to measure robustness.
    noise
        The standard deviation of the logarithm of the factor on each order type's demand at each warehouse.
    catalogue
        Taken so that all functions can share their options. No table here lists SKUs, so it only warns.
    since, until
        Use only the orders from `since` up to but not including `until`, each a date or a time.
    effort
        Multiplies the steps of the swap search. 0 skips it.
    seed
        Fixes every random choice, whatever the number of workers.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run on a cluster instead.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Flexibility
        Each topology's ratio and gain, and the links worth adding to a network.

    Raises
    ------
    InputError
        If an input cannot be read, a setting is out of range, or both `network` and `warehouses` are given.

    Examples
    --------
    >>> import jdplace
    >>> result = jdplace.flexibility(jdplace.generate(200, skus=20), capacity=3, effort=0, jobs=1)
    >>> result.configurations[["topology", "links", "fulfillment_ratio"]].round(3)
      topology  links  fulfillment_ratio
    0     none      0              0.335
    1    pairs      4              0.465
    2    chain      4              0.510
    3     full     12              0.670
    """
    check_choice("--penalties", penalties, PENALTY_MODELS)
    check_count("--perturbations", perturbations, 2, 10_000)
    check_range("--noise", noise, 0, 5)
    check_range("--link-penalty", link_penalty or 0, 0, 1)
    if warehouses is not None and network is not None:
        raise InputError("Give either --warehouses or --network, not both.")
    executor = Executor(jobs, scheduler)
    own = None
    locate: Callable[[Orders], Orders] | None = None
    if network is not None:
        own = read_topology(network).sized(capacity)
        own.warn_of_own_settings("half_life", "switch_cost", without="jdplace network or backtest")
        locate = own.locate
    else:
        if link_penalty is not None:
            warn_of_idle("--link-penalty", "--network")
        if warehouses is None:
            locate = _as_placed
    history, _, constraints = read_inputs(orders, reading, Window(since=since, until=until), locate=locate)
    products = read_catalogue(catalogue, reading, history.orders.skus)
    if own:
        base, selected = own, history.orders
    else:
        base, selected = _own_or_dealt(history.orders, warehouses, capacity, seed)
    check_count("The number of warehouses to compare", len(base.names), 2, MAX_COMPARED)
    topologies = {name: replace(base, links=_links(name, len(base.names), penalties)) for name in TOPOLOGIES}
    if own:
        topologies[_OWN] = own
    method = Method(NetworkPlanner.main_method, search=Search(effort, seed))
    planner = NetworkPlanner(history.over(selected), constraints, method, topology=base)
    solved = executor.map(_solve, (planner, perturbations, noise), list(topologies.values()), "Topologies")
    rows, plans = zip(*solved, strict=True)
    plan_of = dict(zip(topologies, plans, strict=True))
    table = _with_gains(pd.DataFrame(rows), list(topologies))
    links = None
    if own:
        links = _candidate_links(planner, plan_of[_OWN], link_penalty, executor)
    result = Flexibility(
        configurations=table,
        links=links,
        topologies=topologies,
        orders=len(selected),
        warehouses=len(base.names),
        capacity=max(warehouse.capacity or 0 for warehouse in base.warehouses),
        penalties=penalties,
        best_per_link=table["topology"][table["gain_per_link"].idxmax()],
    )
    return accounted(named(result, products, selected), selected.account)


def _as_placed(orders: Orders) -> Orders:
    """Has the orders' own warehouses read, and does not insist that there are any."""
    return orders


def _with_gains(table: pd.DataFrame, topologies: list[str]) -> pd.DataFrame:
    """A gain is a share of the ratio without links or, if that is 0, the ratio itself."""
    table.insert(0, "topology", topologies)
    ratio = table["fulfillment_ratio"]
    unlinked = ratio[table["topology"] == "none"].item()
    gain = ratio
    if unlinked:
        gain = ratio / unlinked - 1
    return table.assign(gain=gain, gain_per_link=gain / np.maximum(table["links"], 1))


def _own_or_dealt(orders: Orders, count: int | None, capacity: int | None, seed: int) -> tuple[Topology, Orders]:
    if count is None and len(orders.warehouses) < 2:
        count = _USUAL_WAREHOUSES
    if count is not None:
        check_count("--warehouses", count, 2, MAX_COMPARED)
        log.info("The orders are dealt at random to %d synthetic warehouses.", count)
        at = np.empty(len(orders), np.int32)
        in_turn = replace(orders, warehouse=None, time=None).sorted_order()
        at[in_turn] = generator(seed, "deal").integers(0, count, len(orders))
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
    links = []
    for a, b in permutations(range(sites), 2):
        half_chord = abs(math.sin(math.pi * (a - b) / sites))
        penalty = round(per_distance * 2 * half_chord, 4)
        if rules[topology](a, b) and penalty < 1:
            links.append(Link(a, b, penalty))
    return tuple(links)


def _solve(shared: tuple[NetworkPlanner, int, float], topology: Topology) -> tuple[dict[str, Any], Plan]:
    planner, perturbations, noise = shared
    orders = planner.history.orders
    plan, bound = replace(planner, topology=topology).plan_and_bound()
    service = Service.of(topology, orders, plan)
    # Each type's demand at each warehouse is scaled by a lognormal factor, the same for every topology.
    _, first, counts = np.unique(
        orders.need_warehouses("a network").astype(np.int64) * orders.types + orders.type_of,
        return_index=True,
        return_counts=True,
    )
    rewards = service.rewards()[first]
    rng = generator(planner.method.search.seed, "perturbations")
    ratios = [np.average(rewards, weights=counts * rng.lognormal(0, noise, len(counts))) for _ in range(perturbations)]
    row = {
        "links": len(topology.links),
        "fulfillment_ratio": service.ratio,
        "upper_bound_ratio": max(bound, service.ratio),
        "perturbed_ratio": float(np.mean(ratios)),
        "robustness": float(np.std(ratios, ddof=1)),
    }
    return row, plan


def _candidate_links(planner: NetworkPlanner, plan: Plan, penalty: float | None, executor: Executor) -> pd.DataFrame:
    """What each absent link would add, with the assortments as they are and after best response."""
    topology, sites = planner.topology, range(len(plan.skus))
    if penalty is None:
        penalty = _USUAL_LINK_PENALTY
        if topology.links:
            penalty = round(float(np.mean([link.penalty for link in topology.links])), 4)
    model = Model.of(topology, planner.history, planner.constraints)
    stocked = settle(model, np.array([model.orders.holding(skus) for skus in plan.skus]), sites)
    present = {link.ends for link in topology.links}
    absent = [Link(*ends, penalty) for ends in permutations(sites, 2) if ends not in present]
    before = model.value(stocked)
    values = executor.map(_with_link, (model, stocked), absent, "Links")
    gain_as_stocked, gain = np.array(values, np.int64).reshape(-1, 2).T - before
    table = pd.DataFrame(
        [(topology.names[a], topology.names[b], penalty) for a, b, _ in absent], columns=["from", "to", "penalty"]
    )
    table = table.assign(
        orders_gained=gain * model.grain,
        ratio_gained=gain / model.total,
        orders_gained_without_restocking=gain_as_stocked * model.grain,
    )
    return table.sort_values("orders_gained", ascending=False, kind="stable", ignore_index=True)


def _with_link(shared: tuple[Model, Bools], link: Link) -> tuple[int, int]:
    """The model's value with one more link: with the assortments as they are, and after best response."""
    model, stocked = shared
    linked = model.relinked(replace(model.topology, links=(*model.topology.links, link)))
    return linked.value(stocked), linked.value(settle(linked, stocked, link.ends))
