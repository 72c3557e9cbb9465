"""The planner of a network. Warehouses that no link joins have nothing to do with each other, and are solved apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools
from batchkit.executor import SERIAL
from batchkit.lazy import cached_property
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.defaults import NETWORK_METHODS
from jdplace.demand.history import History
from jdplace.network.bounds import upper_bound
from jdplace.network.lagrangian import Lagrangian, cost, has_one_supplier_each
from jdplace.network.model import Model
from jdplace.network.response import multiple_iteration, on_their_own
from jdplace.network.search import best_plan
from jdplace.planning.constraints import Constraints
from jdplace.planning.planner import Fulfillment, Method, Plan, Planner
from jdplace.planning.service import Service
from jdplace.planning.topology import Topology

NO_FLEXIBILITY = "no flexibility"
"""Besides the public methods: each warehouse by the cut, for its own orders only."""


class Solution(NamedTuple):
    """By method and then by warehouse, the SKUs to stock.

    If asked for, also the bound on the plain objective, and each warehouse's shadow price a cycle.
    """

    skus: dict[str, dict[str, pa.Array]]
    bound: float
    prices: dict[str, float]

    def plan(self, method: str, topology: Topology) -> Plan:
        return Plan(tuple(self.skus[method][name] for name in topology.names))


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkPlanner(Planner):
    """The history's orders are numbered as the topology's warehouses.

    If `resized`, a size is every warehouse's capacity. Otherwise each keeps its own, and the size is only a label.
    """

    topology: Topology
    resized: bool = False

    methods = NETWORK_METHODS
    usual_methods = ("single-iteration", "multiple-iteration", "best-response")
    main_method = "best-response"
    baseline_method = "single-iteration"

    @property
    def warehouses(self) -> Sequence[str | None]:
        return self.topology.names

    @cached_property
    def learns_from_all(self) -> bool:
        """Whether some warehouse is planned from the others' orders: by pooling, or since it has none yet."""
        orders = self.past.orders
        new = (site for site, name in enumerate(self.topology.names) if orders.has_regions(name))
        return self.pool > 0 or any(not np.any(orders.warehouse == site) for site in new)

    def using(self, method: Method, constraints: Constraints) -> Self:
        if self.history.length:
            constraints = with_own_settings(constraints, self.topology, self.history)
        if method.name == self.baseline_method and method.half_life is None:  # the baseline is never weighted
            constraints = replace(constraints, own_half_lives={})
        return super().using(method, constraints)

    def plan(self, size: float) -> Plan:
        solution = self._sized(size).with_pool_chosen().solve([self.method.name])
        return solution.plan(self.method.name, self.topology)

    def score(self, plan: Plan) -> Fulfillment:
        return Fulfillment.of(Service.of(self.topology, self.test, plan).rewards(), self.test.value, self.test.whole)

    def baseline(self, size: float) -> Plan:
        plain = Constraints(self.constraints.pins, self.constraints.exclusions)
        return replace(self, method=Method(self.baseline_method), constraints=plain).plan(size)

    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        test = History(replace(self.test, with_regions=frozenset()))
        knowing = replace(self, history=test, method=replace(self.method, pool=None), fold=None)
        found = (knowing._sized(size).plan_and_bound() for size in sizes)
        return [(self.score(plan).value_rate, bound) for plan, bound in found]

    def plan_and_bound(self) -> tuple[Plan, float]:
        """The bound is on the fulfilment ratio. Where SKUs have a price, only 1 is sure."""
        has_bound = all(warehouse.capacity is not None for warehouse in self.topology.warehouses)
        solution = self.solve([self.method.name], with_bound=has_bound)
        plan = solution.plan(self.method.name, self.topology)
        if not has_bound:
            return plan, 1.0
        total = self.past.exact.total * self.past.exact.grain
        return plan, solution.bound / (total or 1)

    def solve(self, methods: Sequence[str], *, with_bound: bool = False) -> Solution:
        """Several methods at once, since the better ones start from the plans of the others."""
        if self.method.half_life is not None:
            self.history.need_cycles("--half-life")
        topologies = self.topology.parts()
        # Workers go to the parts if there are several, and otherwise to the tasks inside the one.
        inside = self.executor if len(topologies) == 1 else SERIAL
        parts = []
        for topology in topologies:
            orders = topology.own_orders(self.past.orders, with_others=self.learns_from_all)
            orders = self.constraints.with_listed_skus(orders, topology.names)
            parts.append(replace(self, topology=topology, history=self.past.over(orders), fold=None, executor=inside))
        solved = self.executor.map(_solve_part, (methods, with_bound), parts)
        return Solution(
            {method: {name: skus for part in solved for name, skus in part.skus[method].items()} for method in methods},
            sum(part.bound for part in solved),
            {name: price for part in solved for name, price in part.prices.items()},
        )

    def _sized(self, size: float) -> Self:
        if not self.resized:
            return self
        return replace(self, topology=self.topology.sized(int(size)))


def _solve_part(shared: tuple[Sequence[str], bool], planner: NetworkPlanner) -> Solution:
    methods, with_bound = shared
    part, names = _Part(planner), planner.topology.names
    bound = 0.0
    prices: dict[str, float] = {}
    if with_bound:
        bound, prices = part.bound(methods[0])
    skus = planner.history.orders.skus
    stocked = {method: dict(zip(names, map(skus.filter, part.stocked(method)), strict=True)) for method in methods}
    return Solution(stocked, bound, prices)


class _Part:
    """The work on one connected part, which lasts as long as one task. It finds each method's sets once."""

    def __init__(self, planner: NetworkPlanner) -> None:
        self._planner = planner
        self._topology = planner.topology
        self._search = planner.method.search
        self._executor = planner.executor
        self._model = Model.of(
            planner.topology,
            planner.history,
            planner.constraints,
            planner.method.half_life,
            planner.executor.threads,
            planner.pool,
        )
        self._found: dict[str, Bools] = {}
        self._proven = np.inf

    def stocked(self, method: str) -> Bools:
        if method not in self._found:
            stocked = self._solve(method)
            if self._topology.links:
                stocked = stocked & self._model.of_use
            self._found[method] = stocked
        return self._found[method]

    def bound(self, method: str) -> tuple[float, dict[str, float]]:
        """In orders, or value, with prices per cycle. The method's sets are found meanwhile."""
        plain = self._plain
        if len(plain) > 1 and has_one_supplier_each(plain):
            _ = plain.limits  # both threads need them, and would each work them out
        _, bound = self._executor.both(partial(self.stocked, method), partial(upper_bound, plain, self._executor.local))
        prices = bound.prices * plain.grain / plain.cycles  # from the model's integers back to orders, or money
        by_name = dict(zip(self._topology.names, prices.tolist(), strict=True))
        return min(bound.value, self._proven) * plain.grain, by_name

    @cached_property
    def _plain(self) -> Model:
        """What is reported, and not what is maximised: it has no recency, pooling, forecast or switch cost."""
        planner, constraints = self._planner, self._planner.constraints
        if planner.method.half_life is None and not planner.learns_from_all and not constraints.looks_ahead:
            return self._model
        lists = Constraints(constraints.pins, constraints.exclusions)
        return Model.of(self._topology, planner.history, lists, threads=self._executor.threads)

    def _solve(self, method: str) -> Bools:
        model = self._model
        if method == "single-iteration":
            return on_their_own(model, by_ranking=True)
        if method == "multiple-iteration":
            return multiple_iteration(model, self.stocked("single-iteration"), self._search.seed)
        if method == NO_FLEXIBILITY:
            if self._topology.links:
                return self._without_links()
            if self._is_alone:
                return self.stocked("best-response")
            return on_their_own(model)
        best = self._as_place_would() if self._is_alone else self._searched()
        if self._search.time_limit is not None:
            from jdplace.network.mip import solve_network_exactly

            best, proven = solve_network_exactly(model, best, self._search.time_limit, self._executor.threads)
            if proven is not None and self._plain is model:
                self._proven = proven
        return best

    @property
    def _is_alone(self) -> bool:
        """Whether this is the problem of `place`: one warehouse with a capacity, planned from its own orders."""
        warehouses = self._topology.warehouses
        if len(warehouses) != 1 or warehouses[0].capacity is None:
            return False
        return len(self._model.orders) > 0 and not self._planner.learns_from_all

    @property
    def _inexact(self) -> Method:
        return replace(self._planner.method, search=replace(self._search, time_limit=None))

    def _without_links(self) -> Bools:
        """Searched as hard as the linked plan, so that the links get no credit for the search."""
        topology = replace(self._topology, links=())
        unlinked = replace(self._planner, topology=topology, method=self._inexact, executor=self._executor.local)
        plan = unlinked.solve(["best-response"]).plan("best-response", topology)
        return np.array([self._model.orders.holding(skus) for skus in plan.skus])

    def _as_place_would(self) -> Bools:
        name, capacity, *_ = self._topology.warehouses[0]
        history, constraints = self._planner.history, self._planner.constraints
        half_life = constraints.own_half_lives.get(name, self._inexact.half_life)
        planner = AssortmentPlanner(
            history, constraints, Method("stationary", half_life, self._inexact.search), SERIAL, name
        )
        return planner.scoring(capacity).choose(capacity or 0).stocked[None]

    def _searched(self) -> Bools:
        model = self._model
        starts = [self.stocked(method) for method in (NO_FLEXIBILITY, "multiple-iteration")]
        if not model.has_capacity.any() and has_one_supplier_each(model):
            optimum = Lagrangian(model, model.limits, model.prices, model.prices).solve(model.prices)
            if model.value(optimum.stocked) == optimum.value - cost(model.prices, model.pins().sum(axis=1)):
                return optimum.stocked  # at fixed prices the cut is exact, unless an odd cycle spoils it
            starts.append(optimum.stocked)
        return best_plan(model, starts, self._search, self._executor)


def with_own_settings(constraints: Constraints, topology: Topology, history: History) -> Constraints:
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
