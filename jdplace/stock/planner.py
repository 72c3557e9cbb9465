"""The planner of stock levels. Each method puts steps of stock in order, and a space is filled in that order.

The main method then polishes those levels on the replay.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.executor import generator
from batchkit.lazy import cached_property, keeping_last
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS
from jdplace.demand.history import History
from jdplace.kernels.shelves import Deliveries, busiest
from jdplace.kernels.step_order import StepOrder
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import Fold
from jdplace.planning.planner import Fulfillment, Plan, Planner
from jdplace.stock.cutting import Cutting
from jdplace.stock.polishing import HEDGE, QUICK_TO_REPLAY, Polishing, earned
from jdplace.stock.replay import Queue
from jdplace.stock.routing import LinkedScenarios
from jdplace.stock.safety_stock import FACTORS, PeriodDemand, period_demand, safety_steps
from jdplace.stock.scenarios import FOR_CLIMBING, FOR_THE_CUT, Budget, Past, PeriodForecast, Scenarios
from jdplace.stock.shelf import Shelf

log = logging.getLogger(__name__)

_SLOT_PRICES = (1, 4, 16)
"""Where the number of SKUs is limited too: what to charge for each, in multiples of the space per SKU."""
_LONG_ORDERS = 2
"""With fewer lines to an order, refusals leave little stock behind, and polishing makes up for a second cut."""
_LONG_RUN = 500_000
"""With more orders, a plan takes long enough for a user to wonder what it is doing."""


class Levels(NamedTuple):
    """The `level` of each SKU of the queue in one space, and `steps` through those, for the spaces near it."""

    level: Ints
    steps: StepOrder


@dataclass(frozen=True, kw_only=True, eq=False)
class LevelPlanner(Planner):
    """What planners of stock levels share. Sizes are spaces, a score is a replay, and `capacity` limits the SKUs.

    Putting orders in turn is slow, so a fold shares the queue and the shelves of the planner of the `whole` history.
    """

    calendar: Calendar
    catalogue: Catalogue | None = None
    capacity: int | None = None
    whole: Self | None = None

    main_method = "cut"

    def on(self, fold: Fold) -> Self:
        return replace(super().on(fold), whole=self.whole or self)

    @property
    def in_cycles(self) -> History:
        return self.past if self.past.length else self.calendar.history(self.past.orders)

    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        """The cut's optimum is no bound on a replay, so only 1 is sure."""
        # This fold's past is the very time that is scored.
        knowing = self.on(Fold(self.history, since=self._scored.start, start=self._scored.end))
        return [(self.score(knowing.plan(size)).value_rate, 1.0) for size in sizes]

    @property
    def _scored(self) -> Calendar:
        return self.calendar if self.fold is None else self.calendar.during(self.fold.start, self.fold.end)


@dataclass(frozen=True, kw_only=True, eq=False)
class StockPlanner(LevelPlanner):
    """One warehouse. If it pools, `network_queue` has the orders of all."""

    network_queue: Queue | None = None

    methods = STOCK_METHODS
    usual_methods = ("safety-stock@0", "safety-stock@1", f"safety-stock@{SAFETY_FACTOR}", "unit-ranking", "cut")
    baseline_method = "safety-stock"

    def learning_from(self, network: History) -> Self:
        return replace(self, network=network, network_queue=Queue.of(network.orders))

    def plan(self, size: float) -> Plan:
        self.check_space(size)
        return self._plan_of(self.levels_for(size).level)

    def score(self, plan: Plan) -> Fulfillment:
        return self.served(self.levels_of(plan))

    def baseline(self, size: float) -> Plan:
        return self._plan_of(self.shelf.fill(self.rough_steps_by(self.baseline_method), size))

    def rivals(self, size: float) -> dict[str | float, Plan]:
        """The safety-stock rule at each factor."""
        factors = sorted({*FACTORS, self.method.safety_factor})
        return {one: self._plan_of(self.shelf.fill(self._safety_steps(one), size)) for one in factors}

    def check_space(self, space: float) -> None:
        self.shelf.check_pins(space, self.warehouse)
        if self.calendar.restocks.whole_packs:
            self.shelf.check_whole_packs(space, self.warehouse)

    def note_progress(self, text: str) -> None:
        """Say what a long run is about to do. Warehouses and cycles have a progress bar of their own."""
        if self.fold is None and self.warehouse is None and len(self.history.orders) > _LONG_RUN:
            log.info("%s", text)

    def levels_of(self, plan: Plan) -> Ints:
        """A plan's level for each SKU of the queue."""
        assert plan.levels is not None
        return np.append(plan.levels[0], 0)[positions(self.queue.orders.skus, plan.skus[0])]

    def served(self, level: Ints, after: int = 0) -> Fulfillment:
        """The score of a level for each SKU of the queue, on the orders that come `after` so long."""
        first = min(int(np.searchsorted(self.queue.time, self._scored.start + after)), self.deliveries.arrives[-1])
        return self.queue.served(self.deliveries, level, self.shelf.lot, first)

    @cached_property
    def queue(self) -> Queue:
        if self.whole is not None:
            return self.whole.queue
        orders = self.constraints.with_listed_skus(self.history.orders, self.warehouses)
        return Queue.of(orders if self.network is None else orders.including(self.network.orders.skus))

    @cached_property
    def shelf(self) -> Shelf:
        if self.whole is not None:
            return self.whole.shelf
        rules = self.constraints.rules(self.queue.orders, self.warehouse, self.capacity)
        whole_packs = self.calendar.restocks.whole_packs
        return Shelf.of(self.queue.orders, self.catalogue, rules, self.capacity, whole_packs=whole_packs)

    @cached_property
    def deliveries(self) -> Deliveries:
        """Those of the replay that scores a plan. A fold's warehouse has been running since its past began."""
        start = self.demand.calendar.start if self.calendar.restocks.carries_over else self._scored.start
        return self.queue.deliveries(self.calendar.during(start, self._scored.end))

    @property
    def scored_orders(self) -> int:
        orders = self.queue.within(self._scored)
        return int(orders.stop - orders.start)

    @cached_property
    def rough_steps(self) -> StepOrder:
        """The method's steps for no space in particular, as if every order took its stock."""
        return self.rough_steps_by(self.method.name)

    def rough_steps_by(self, method: str) -> StepOrder:
        if method == "safety-stock":
            return self._safety_steps(self.method.safety_factor)
        self.note_progress(f"Ranking steps of stock by the method {method}.")
        return self._cut(method, self._allowed)

    @keeping_last
    def levels_for(self, space: float) -> Levels:
        if self.method.name == "safety-stock" or not len(self.demand):
            return Levels(self.shelf.fill(self.rough_steps, space), self.rough_steps)
        steps = self._steps_for(space)
        level = self.shelf.fill(steps, space)
        if self.method.name == self.main_method:
            level = self._polished(level, space)
        return Levels(level, steps.through(level))

    def scenarios(self, budget: Budget) -> Scenarios | None:
        """None if there are no orders to draw them from."""
        return self.demand.scenarios(budget, self.method.search.seed) if len(self.demand) else None

    def _steps_for(self, space: float) -> StepOrder:
        """The steps made again for one space, at which the orders that are refused leave their stock to others."""
        shelf, method, first = self.shelf, self.method.name, self.rough_steps

        def merit(steps: StepOrder) -> float:
            scenarios, level = self._cutting.scenarios, shelf.fill(steps, space)
            return earned(scenarios, level, shelf) + scenarios.cycles * self.switch_costs[level > 0].sum()

        level, allowed = shelf.fill(first, space), self._allowed
        if shelf.is_at_capacity(level):
            prices = (times * space / shelf.most_skus for times in _SLOT_PRICES)
            first = max([first, *(self._cut(method, allowed, slot_price=price) for price in prices)], key=merit)
            level = shelf.fill(first, space)
            allowed = level > 0
        elif method == self.main_method and self._cutting.scenarios.lengths.mean() < _LONG_ORDERS:
            return first
        return max(self._cut(method, allowed, level), first, key=merit)

    def _polished(self, level: Ints, space: float) -> Ints:
        past, seed = self.demand, self.method.search.seed
        self.note_progress("Polishing the levels on the replay.")
        # These are the largest scenarios, and take less time to draw again than they would take memory to keep.
        fresh, spaces = LinkedScenarios.alone(past.scenarios(FOR_CLIMBING, seed)), np.array([space], float)
        polishing = Polishing(fresh, [self.shelf], self.switch_costs[None])
        levels = polishing.climbed(level[None], spaces, generator(seed, "climbing"))
        goes_by_real_orders = past.outlook is None and past.half_life is None and not past.pool and past.pace == 1
        if goes_by_real_orders and len(past) <= QUICK_TO_REPLAY:
            levels = polishing.exchanged(LinkedScenarios.alone(past.real()), levels, spaces)
        return levels[0]

    def _plan_of(self, level: Ints) -> Plan:
        return Plan((self.queue.orders.skus.filter(level > 0),), (level[level > 0],))

    @cached_property
    def demand(self) -> Past:
        """The past that the plan may see."""
        calendar, outlook = self.calendar, None
        if self.constraints.forecast is not None:
            forecast = self.constraints.forecast.at(self.warehouse)
            span = self.history.length or calendar.end - calendar.start
            outlook = PeriodForecast(forecast.of(self.queue.orders) * calendar.restocks.usual / span, forecast.in_units)
        if self.fold is not None:
            calendar = calendar.during(max(self.fold.since, calendar.start), self.fold.start)
        if self.network_queue is None:
            return Past(self.queue, calendar, self.method.half_life, outlook)
        network = Past(self.network_queue, calendar, self.method.half_life)
        if len(self.queue):
            return Past(self.queue, calendar, self.method.half_life, outlook, network, self.pool)
        others = len(np.unique(self.network_queue.orders.need_warehouses("--pool")))
        return replace(network, outlook=outlook, pace=1 / others)

    @cached_property
    def _period_demand(self) -> PeriodDemand:
        return period_demand(self.demand)

    @cached_property
    def switch_costs(self) -> Floats:
        """What dropping each SKU costs in a cycle, in the unit of the orders' weights."""
        orders = self.queue.orders
        unit = 1 if orders.value is None else orders.value_unit
        return self.constraints.switch_costs(orders, self.warehouse, lambda: self._period_demand.sales * unit) / unit

    def _safety_steps(self, factor: float) -> StepOrder:
        return safety_steps(self._period_demand, self.shelf, factor, self.switch_costs)

    @property
    def _allowed(self) -> Bools:
        return ~self.shelf.rules.excluded

    @cached_property
    def _cutting(self) -> Cutting:
        scenarios = self.demand.scenarios(FOR_THE_CUT, self.method.search.seed)
        return Cutting(scenarios, self.shelf, self.switch_costs, self.executor.threads)

    def _cut(self, method: str, allowed: Bools, level: Ints | None = None, slot_price: float = 0.0) -> StepOrder:
        if not len(self.demand):
            return StepOrder.to(self.shelf.pack * (self.switch_costs > 0) * allowed)
        peers = self._cutting.scenarios.peers
        hedge = HEDGE / peers if method == "cut" else np.ones(len(peers))
        return self._cutting.steps(hedge, allowed, level, slot_price).then(self._peaks)

    @cached_property
    def _peaks(self) -> StepOrder:
        """With space beyond what the scenarios ask for, cover each SKU's busiest real period, smallest first."""
        past = self.demand
        units = busiest(past.queue.picks, past.queue.deliveries(past.calendar), self.shelf.lot).astype(float)
        most = self.shelf.in_packs(units * past.pace)
        sku = np.flatnonzero(most * self._allowed)
        peak = most[sku]
        order = np.argsort(peak * self.shelf.volume[sku], kind="stable")
        return StepOrder(sku[order], peak[order])
