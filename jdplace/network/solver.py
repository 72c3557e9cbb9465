"""Solving a network part by part. Warehouses that no link joins have nothing to do with each other."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from batchkit.arrays import Bools
from batchkit.executor import SERIAL, Executor
from batchkit.lazy import cached_property
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.cuts.exactly_k import Search
from jdplace.demand.history import History
from jdplace.network.bounds import Bound, upper_bound
from jdplace.network.lagrangian import Lagrangian, cost, has_one_supplier_each
from jdplace.network.model import Model
from jdplace.network.response import multiple_iteration, on_their_own
from jdplace.network.search import best_plan
from jdplace.network.topology import Topology
from jdplace.orders.sku_lists import Plan

NO_FLEXIBILITY = "no flexibility"
"""Besides the public methods: each warehouse by the cut, for its own orders only."""


@dataclass(frozen=True, eq=False)
class _Part:
    """A connected part. `found` keeps each method's sets, and `proven` what the exact solver showed."""

    topology: Topology
    history: History
    constraints: Constraints
    half_life: float | None
    search: Search
    found: dict[str, Bools] = field(default_factory=dict)
    proven: list[int] = field(default_factory=list)

    @cached_property
    def model(self) -> Model:
        """What is maximised."""
        return Model.of(self.topology, self.history, self.constraints, self.half_life)

    @cached_property
    def plain(self) -> Model:
        """What is reported: no recency, forecast or switch cost."""
        if self.half_life is None and not self.constraints.looks_ahead:
            return self.model
        return Model.of(self.topology, self.history, Constraints(self.constraints.pins, self.constraints.exclusions))

    def stocked(self, method: str, executor: Executor) -> Bools:
        if method not in self.found:
            stocked = self._solve(method, executor)
            self.found[method] = stocked & self.model.of_use if self.topology.links else stocked
        return self.found[method]

    def _solve(self, method: str, executor: Executor) -> Bools:
        if method == "single-iteration":
            return on_their_own(self.model, by_ranking=True)
        if method == "multiple-iteration":
            return multiple_iteration(self.model, self.stocked("single-iteration", executor), self.search.seed)
        alone = (
            len(self.topology.warehouses) == 1
            and self.topology.warehouses[0].capacity is not None
            and len(self.history.orders)
        )
        if method == NO_FLEXIBILITY and self.topology.links:
            return self._without_links(executor)
        if method == NO_FLEXIBILITY:
            return self.stocked("best-response", executor) if alone else on_their_own(self.model)
        best = self._as_place_would() if alone else self._searched(executor)
        if self.search.time_limit is not None:
            from jdplace.network.mip import solve_network_exactly

            best, proven = solve_network_exactly(self.model, best, self.search.time_limit, executor.threads)
            if proven is not None and self.plain is self.model:
                self.proven.append(proven)
        return best

    def _without_links(self, executor: Executor) -> Bools:
        """Searched as hard as the linked plan, so that the links get no credit for the search."""
        topology = replace(self.topology, links=())
        search = replace(self.search, time_limit=None)
        solver = NetworkSolver(topology, self.history, self.constraints, self.half_life, search, executor.local)
        return np.array([self.history.orders.holding(skus) for skus in solver.plan("best-response")])

    def _as_place_would(self) -> Bools:
        name, capacity, *_ = self.topology.warehouses[0]
        recipe = Recipe(
            "stationary" if self.constraints.forecast is None else "forecast",
            self.constraints.own_half_lives.get(name, self.half_life),
            search=replace(self.search, time_limit=None),
        )
        scorer = Scorer(recipe, self.history, self.constraints, self.model.rules[0], SERIAL, name)
        return scorer.at(capacity or 0).scoring.choose(capacity or 0).stocked[None]

    def _searched(self, executor: Executor) -> Bools:
        model = self.model
        starts = [self.stocked(method, executor) for method in (NO_FLEXIBILITY, "multiple-iteration")]
        if all(warehouse.capacity is None for warehouse in self.topology.warehouses) and has_one_supplier_each(model):
            optimum = Lagrangian(model, model.limits(executor), model.prices, model.prices).solve(model.prices)
            if model.value(optimum.stocked) == optimum.value - cost(model.prices, model.pins().sum(axis=1)):
                return optimum.stocked  # at fixed prices the cut is exact, unless an odd cycle spoils it
            starts.append(optimum.stocked)
        return best_plan(model, starts, self.search, executor)

    def bound(self, method: str, executor: Executor) -> Bound:
        """In orders, or value, with prices per cycle. The method's sets are found meanwhile."""
        if len(self.plain) > 1 and has_one_supplier_each(self.plain):
            self.plain.limits(executor)  # both need them
        _, bound = executor.both(
            partial(self.stocked, method, executor), lambda: upper_bound(self.plain, executor.local)
        )
        value, prices = bound
        return Bound(min([value, *self.proven]) * self.plain.grain, prices * self.plain.grain / self.plain.cycles)


_Work = Callable[[_Part, str, Executor], Any]


@dataclass(frozen=True, eq=False)
class NetworkSolver:
    """The history's orders are numbered as the topology's warehouses."""

    topology: Topology
    history: History
    constraints: Constraints
    half_life: float | None
    search: Search
    executor: Executor

    def __post_init__(self) -> None:
        if self.half_life is not None:
            self.history.need_cycles("--half-life")

    def plan(self, method: str) -> Plan:
        by_name: dict[str, Any] = {}
        for part, stocked in zip(self._parts, self._for_each_part(_Part.stocked, method), strict=True):
            by_name |= {
                name: part.history.orders.skus.filter(row)
                for name, row in zip(part.topology.names, stocked, strict=True)
            }
        return tuple(by_name[name] for name in self.topology.names)

    def bound(self, method: str) -> tuple[float, list[float]]:
        """The bound on the plain objective, and each warehouse's shadow price. It leaves the method's plan ready."""
        bounds = self._for_each_part(_Part.bound, method)
        prices = {
            name: price
            for part, bound in zip(self._parts, bounds, strict=True)
            for name, price in zip(part.topology.names, bound.prices.tolist(), strict=True)
        }
        return sum(bound.value for bound in bounds), [prices[name] for name in self.topology.names]

    def ratio_bound(self, method: str, total: float) -> float:
        """The bound as a share of `total`. Where SKUs have a price the bound is net of it, and only 1 is sure."""
        if any(warehouse.capacity is None for warehouse in self.topology.warehouses):
            return 1.0
        bound, _ = self.bound(method)
        return bound / total

    def _for_each_part(self, work: _Work, method: str) -> list[Any]:
        """Workers go to the parts if there are several, and otherwise to the tasks inside the one."""
        inside = self.executor if len(self._parts) == 1 else SERIAL
        done = self.executor.map(_on_part, (work, method, inside), self._parts)
        for part, (_, found, proven) in zip(self._parts, done, strict=True):
            part.found.update(found)  # a cluster worked on a copy
            part.proven[:] = proven
        return [answer for answer, _, _ in done]

    @cached_property
    def _parts(self) -> list[_Part]:
        parts = []
        for topology in self.topology.parts():
            orders = self.constraints.with_listed_skus(topology.own_orders(self.history.orders), topology.names)
            parts.append(_Part(topology, self.history.over(orders), self.constraints, self.half_life, self.search))
        return parts


def _on_part(shared: tuple[_Work, str, Executor], part: _Part) -> tuple[Any, dict[str, Bools], list[int]]:
    work, method, executor = shared
    return work(part, method, executor), dict(part.found), list(part.proven)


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
