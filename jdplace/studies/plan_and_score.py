"""What a study needs from one warehouse or from a network: a plan for some orders, and its rate on others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, cast

import numpy as np
import pyarrow as pa

from batchkit.arrays import Ints
from batchkit.executor import SERIAL
from jdplace.assortment.auto import check_cycles
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.cuts.certificate import Certifier
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import METHODS, NETWORK_METHODS, SAFETY_FACTOR, STOCK_METHODS
from jdplace.demand.forecasts import Forecast
from jdplace.demand.history import History
from jdplace.network.service import Service
from jdplace.network.solver import NetworkSolver, with_own_settings
from jdplace.network.topology import Topology
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import Plan, SkuList
from jdplace.stock.methods import StockMethod
from jdplace.stock.replay import Queue, Served
from jdplace.stock.sites import StockRules


class Contender(NamedTuple):
    """A method in a study. With a `sigma` it is an oracle, whose forecast is the future with that much noise."""

    name: str
    method: str
    half_life: float | None = None
    sigma: float | None = None
    safety_factor: float = SAFETY_FACTOR


class News(NamedTuple):
    """What a plan knows beyond past orders: an oracle's forecast, and the assortment that it would switch from."""

    forecast: Forecast | None = None
    previous: SkuList | None = None
    switch_cost: float = 0.0
    switch_mode: str = "constant"

    def added_to(self, constraints: Constraints) -> Constraints:
        return replace(
            constraints,
            forecast=self.forecast,
            previous=self.previous,
            switch_cost=self.switch_cost,
            switch_mode=self.switch_mode,
        )


NO_NEWS = News()


class Planner(Protocol):
    """`main` is the method that optimises, `ranking` the industry's, `rival` the best baseline, and
    `with_forecast` the oracles'.
    """

    methods: ClassVar[Sequence[str]]
    usual: ClassVar[Sequence[str]]
    main: ClassVar[str]
    ranking: ClassVar[str]
    rival: ClassVar[str]
    with_forecast: ClassVar[str]

    @property
    def warehouses(self) -> Sequence[str | None]: ...

    def plans(
        self, history: History, contender: Contender, capacities: Sequence[float], news: News = NO_NEWS
    ) -> list[Plan]: ...

    def best(self, history: History, capacities: Sequence[float]) -> list[tuple[float, float]]:
        """At each capacity, the best rate found on these very orders, and the bound on it."""

    def rate(self, orders: Orders, plan: Plan) -> float:
        """The share of the orders, or of their value, that a plan serves."""


@dataclass(frozen=True, eq=False)
class OneWarehouse:
    recipe: Recipe
    constraints: Constraints

    methods: ClassVar[Sequence[str]] = tuple(method for method in METHODS if method != "forecast")
    usual: ClassVar[Sequence[str]] = ("ranking", "recent-ranking", "stationary", "auto")
    main: ClassVar[str] = "stationary"
    ranking: ClassVar[str] = "ranking"
    rival: ClassVar[str] = "ranking"
    with_forecast: ClassVar[str] = "forecast"

    @property
    def warehouses(self) -> Sequence[str | None]:
        return (None,)

    def plans(
        self, history: History, contender: Contender, capacities: Sequence[float], news: News = NO_NEWS
    ) -> list[Plan]:
        scorer = self._scorer(history, contender, min(capacities), news)
        choices = (scorer.at(capacity).scoring.choose(capacity) for capacity in map(int, capacities))
        return [(scorer.history.orders.skus.filter(choice.stocked),) for choice in choices]

    def best(self, history: History, capacities: Sequence[float]) -> list[tuple[float, float]]:
        scorer = self._scorer(history, Contender("", self.main), min(capacities), NO_NEWS)
        scoring = scorer.at(int(capacities[0])).scoring
        certifier = Certifier(scorer.history.exact, scoring)
        found = (certifier.tally(capacity, scoring.choose(capacity)) for capacity in map(int, capacities))
        return [(one.served / (one.total or 1), one.bound / (one.total or 1)) for one in found]

    def rate(self, orders: Orders, plan: Plan) -> float:
        (skus,) = plan
        weights = orders.weights(orders.value)
        return int(weights @ orders.types_within(skus)) / max(int(weights.sum()), 1)

    def _scorer(self, history: History, contender: Contender, capacity: float, news: News) -> Scorer:
        if contender.method == "auto":
            check_cycles(history)
        constraints = news.added_to(self.constraints)
        orders = constraints.with_listed_skus(history.orders, [None])
        recipe = replace(self.recipe, method=contender.method, half_life=contender.half_life)
        return Scorer(recipe, history.over(orders), constraints, constraints.rules(orders, None, int(capacity)), SERIAL)


@dataclass(frozen=True, eq=False)
class WholeNetwork:
    """If `resized`, a study's capacity is every warehouse's. Otherwise it only labels the network as given."""

    topology: Topology
    constraints: Constraints
    search: Search
    resized: bool

    methods: ClassVar[Sequence[str]] = NETWORK_METHODS
    usual: ClassVar[Sequence[str]] = ("single-iteration", "multiple-iteration", "best-response")
    main: ClassVar[str] = "best-response"
    ranking: ClassVar[str] = "single-iteration"
    rival: ClassVar[str] = "multiple-iteration"
    with_forecast: ClassVar[str] = "best-response"

    @property
    def warehouses(self) -> Sequence[str | None]:
        return self.topology.names

    def plans(
        self, history: History, contender: Contender, capacities: Sequence[float], news: News = NO_NEWS
    ) -> list[Plan]:
        constraints = news.added_to(self.constraints)
        if history.length:
            constraints = with_own_settings(constraints, self.topology, history)
        if contender.method == self.ranking and contender.half_life is None:  # the baseline is never weighted
            constraints = replace(constraints, own_half_lives={})
        return [
            self._solver(history, capacity, constraints, contender.half_life).plan(contender.method)
            for capacity in capacities
        ]

    def best(self, history: History, capacities: Sequence[float]) -> list[tuple[float, float]]:
        total = history.exact.total * history.exact.grain or 1
        found = []
        for capacity in capacities:
            solver = self._solver(history, capacity, self.constraints, None)
            rate = self.rate(history.orders, solver.plan(self.main))
            found.append((rate, solver.ratio_bound(self.main, total)))
        return found

    def rate(self, orders: Orders, plan: Plan) -> float:
        return Service.of(self.topology, orders, plan).ratio

    def _solver(
        self, history: History, capacity: float, constraints: Constraints, half_life: float | None
    ) -> NetworkSolver:
        topology = self.topology.sized(int(capacity)) if self.resized else self.topology
        return NetworkSolver(topology, history, constraints, half_life, self.search, SERIAL)


class Stocked(tuple[pa.Array, ...]):
    """A plan that also has a `level` for each SKU, from the moment `start` on."""

    level: Ints
    start: int


@dataclass(frozen=True, eq=False)
class EmptyingShelves:
    """One warehouse whose capacities are spaces, and whose rates are replays."""

    setting: StockRules

    methods: ClassVar[Sequence[str]] = STOCK_METHODS
    usual: ClassVar[Sequence[str]] = (
        "safety-stock@0",
        "safety-stock@1",
        f"safety-stock@{SAFETY_FACTOR}",
        "unit-ranking",
        "cut",
    )
    main: ClassVar[str] = "cut"
    ranking: ClassVar[str] = "safety-stock"
    rival: ClassVar[str] = "unit-ranking"
    with_forecast: ClassVar[str] = "cut"

    @property
    def warehouses(self) -> Sequence[str | None]:
        return (None,)

    def plans(
        self, history: History, contender: Contender, capacities: Sequence[float], news: News = NO_NEWS
    ) -> list[Plan]:
        constraints = news.added_to(self.setting.constraints)
        stocker = self.setting._replace(constraints=constraints, half_life=contender.half_life).stocker(history)
        stocker.shelf.check_pins(min(capacities), None)
        plans: list[Plan] = []
        for space in capacities:
            level = stocker.levels(StockMethod(contender.method, contender.safety_factor), space)
            plan = Stocked([stocker.past.queue.orders.skus.filter(level > 0)])
            plan.level = level[level > 0]
            plan.start = history.end
            plans.append(plan)
        return plans

    def best(self, history: History, capacities: Sequence[float]) -> list[tuple[float, float]]:
        """The cut's optimum is no bound on a replay, so only 1 is sure."""
        plans = self.plans(history, Contender("", self.main), capacities)
        return [(self._replay(history.orders, plan, history.start), 1.0) for plan in plans]

    def rate(self, orders: Orders, plan: Plan) -> float:
        return self._replay(orders, plan, cast(Stocked, plan).start)

    def _replay(self, orders: Orders, plan: Plan, start: int) -> float:
        level = np.append(cast(Stocked, plan).level, 0)[positions(orders.skus, plan[0])]
        queue = Queue.of(orders)
        return Served.of(queue, queue.periods(self.setting.restock, start), level).aim
