"""The planner of stock levels. Each method puts steps of stock in order, and a space is filled in that order.

A step raises one SKU from one level to the next. It costs the volume that it adds, and needs the step
below it. In a scenario, an order needs one step of each of its SKUs. So choosing steps is the problem of
choosing SKUs, and one parametric cut orders them for every space at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.lazy import cached_property, keeping_last
from jdplace.cuts.layers import dense_ranks, find_scores
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS
from jdplace.kernels.problem import Problem
from jdplace.kernels.shelves import BEYOND, SERVED, Steps, busiest, find_steps, replay, steps_needed
from jdplace.kernels.step_order import StepOrder, peel_steps
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import Fold
from jdplace.planning.planner import Fulfillment, Plan, Planner
from jdplace.stock.replay import Queue
from jdplace.stock.safety_stock import FACTORS, PeriodDemand, period_demand, safety_steps
from jdplace.stock.scenarios import Past, PeriodForecast, Scenarios
from jdplace.stock.shelf import Shelf

_HEDGE = 0.5
"""The share of an order's weight that goes to its lines one by one, if its SKUs came together only once.

The next cycle will bring other such orders and not this one. Where they came together n times, the
share is an nth of that.
"""
_TOTAL_WEIGHT, _TOTAL_COST = 2**31, 2**27
"""Weights and costs are made whole at these totals, whose product the cut's 64-bit flows can hold."""
_ENDLESS = 2**60
_SLOT_PRICES = (1, 4, 16)
"""Where the number of SKUs is limited too: what to charge for each, in multiples of the space per SKU."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StockPlanner(Planner):
    """Sizes are spaces, and a score is a replay. `capacity` limits the number of SKUs.

    Putting orders in turn is slow, so a fold shares the queue and the shelf of the planner of the `whole` history.
    """

    calendar: Calendar
    catalogue: Catalogue | None = None
    capacity: int | None = None
    whole: "StockPlanner | None" = None

    methods = STOCK_METHODS
    usual_methods = ("safety-stock@0", "safety-stock@1", f"safety-stock@{SAFETY_FACTOR}", "unit-ranking", "cut")
    main_method = "cut"
    baseline_method = "safety-stock"

    def on(self, fold: Fold) -> Self:
        return replace(super().on(fold), whole=self.whole or self)

    def plan(self, size: float) -> Plan:
        self.shelf.check_pins(size, self.warehouse)
        return self._plan_of(self.steps_for(size), size)

    def score(self, plan: Plan) -> Fulfillment:
        return self.queue.served(self.periods, self.levels_of(plan))

    def baseline(self, size: float) -> Plan:
        return self._plan_of(self.rough_steps_by(self.baseline_method), size)

    def rivals(self, size: float) -> dict[str | float, Plan]:
        """The safety-stock rule at each factor."""
        factors = sorted({*FACTORS, self.method.safety_factor})
        return {one: self._plan_of(safety_steps(self._period_demand, self.shelf, one), size) for one in factors}

    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        """The cut's optimum is no bound on a replay, so only 1 is sure."""
        # This fold's past is the very time that is scored.
        knowing = self.on(Fold(self.history, since=self._scored.start, start=self._scored.end))
        return [(self.score(knowing.plan(size)).value_rate, 1.0) for size in sizes]

    def levels_of(self, plan: Plan) -> Ints:
        """A plan's level for each SKU of the queue."""
        assert plan.levels is not None
        return np.append(plan.levels[0], 0)[positions(self.queue.orders.skus, plan.skus[0])]

    def served(self, steps: StepOrder, space: float) -> Fulfillment:
        """The score of the levels that some steps give in a space."""
        return self.queue.served(self.periods, self.shelf.fill(steps, space))

    @cached_property
    def queue(self) -> Queue:
        if self.whole is not None:
            return self.whole.queue
        return Queue.of(self.constraints.with_listed_skus(self.history.orders, self.warehouses))

    @cached_property
    def shelf(self) -> Shelf:
        if self.whole is not None:
            return self.whole.shelf
        rules = self.constraints.rules(self.queue.orders, self.warehouse, self.capacity)
        return Shelf.of(self.queue.orders, self.catalogue, rules, self.capacity)

    @cached_property
    def periods(self) -> Ints:
        """The restock periods that a plan is scored on."""
        return self.queue.periods(self._scored)

    @cached_property
    def rough_steps(self) -> StepOrder:
        """The method's steps for no space in particular, as if every order took its stock."""
        return self.rough_steps_by(self.method.name)

    def rough_steps_by(self, method: str) -> StepOrder:
        if method == "safety-stock":
            return safety_steps(self._period_demand, self.shelf, self.method.safety_factor)
        return self._cut(method, self._allowed * _ENDLESS, self._allowed)

    @keeping_last
    def steps_for(self, space: float) -> StepOrder:
        """The steps made again for one space, at which the orders that are refused leave their stock to others."""
        shelf, method, first = self.shelf, self.method.name, self.rough_steps
        if method == "safety-stock" or self._has_no_past:
            return first
        level = shelf.fill(first, space)
        allowed = self._allowed
        if shelf.capacity and np.count_nonzero(level) == shelf.capacity:
            prices = (times * space / shelf.capacity for times in _SLOT_PRICES)
            rivals = [first, *(self._cut(method, allowed * _ENDLESS, allowed, price) for price in prices)]
            first = max(rivals, key=lambda steps: self._earned(steps, space))
            level = shelf.fill(first, space)
            allowed = level > 0
        return max(self._cut(method, level, allowed), first, key=lambda steps: self._earned(steps, space))

    def _plan_of(self, steps: StepOrder, space: float) -> Plan:
        level = self.shelf.fill(steps, space)
        return Plan((self.queue.orders.skus.filter(level > 0),), (level[level > 0],))

    @property
    def _scored(self) -> Calendar:
        return self.calendar if self.fold is None else self.calendar.during(self.fold.start, self.fold.end)

    @cached_property
    def _past(self) -> Past:
        calendar, outlook = self.calendar, None
        if self.constraints.forecast is not None:
            forecast = self.constraints.forecast.at(self.warehouse)
            span = self.history.length or calendar.end - calendar.start
            outlook = PeriodForecast(forecast.of(self.queue.orders) * calendar.restock / span, forecast.in_units)
        if self.fold is not None:
            calendar = calendar.during(max(self.fold.since, calendar.start), self.fold.start)
        return Past(self.queue, calendar, self.method.half_life, outlook)

    @cached_property
    def _period_demand(self) -> PeriodDemand:
        return period_demand(self._past)

    @property
    def _has_no_past(self) -> bool:
        return self._past.orders.start == self._past.orders.stop

    @property
    def _allowed(self) -> Bools:
        return ~self.shelf.rules.excluded

    @cached_property
    def _scenarios(self) -> Scenarios:
        return self._past.scenarios(self.method.search.seed)

    @cached_property
    def _steps(self) -> Steps:
        return find_steps(self._scenarios.picks, self._scenarios.periods, self.shelf.pack)

    def _earned(self, steps: StepOrder, space: float) -> float:
        picks, periods, weight, _ = self._scenarios
        fate, _ = replay(picks, periods, self.shelf.fill(steps, space))
        return float(weight @ (fate == SERVED))

    def _cut(self, method: str, level: Ints, allowed: Bools, slot_price: float = 0.0) -> StepOrder:
        """The steps of the `allowed` SKUs, where orders that `level` refuses take no stock."""
        if self._has_no_past:
            return self._peaks
        steps = self._steps
        sku = np.repeat(np.arange(len(level)), np.diff(steps.start))
        is_first = np.diff(sku, prepend=-1) > 0
        hedge = _HEDGE / self._scenarios.peers if method == "cut" else 1.0
        problem = self._problem(level, allowed[sku], hedge)
        below = np.maximum(np.where(is_first, 0, np.roll(steps.level, 1)), self.shelf.floor[sku])
        volume = (steps.level - below).clip(0) * self.shelf.volume[sku]
        cost = _whole_costs(volume + slot_price * (below == 0))
        score = find_scores(Problem(*map(np.copy, problem)), cost, self.executor.threads, is_first)
        order = peel_steps(problem, cost, is_first, dense_ranks(score), score)
        order = order[allowed[sku[order]]]
        return StepOrder(np.append(sku[order], self._peaks.sku), np.append(steps.level[order], self._peaks.level))

    def _problem(self, level: Ints, is_open: Bools, hedge: Floats | float) -> Problem:
        """Each scenario order as a type of the steps that it needs."""
        picks, periods, worth, _ = self._scenarios
        lengths = self._scenarios.lengths
        needed = steps_needed(picks, periods, self._steps, level)
        attainable = np.logical_and.reduceat((needed != BEYOND) & is_open[needed], picks.start[:-1])
        weight = worth * attainable
        weight *= _TOTAL_WEIGHT / (weight.sum() or 1)
        per_line = np.repeat(weight * np.where(lengths == 1, 1, hedge / lengths), lengths)
        own = np.ceil(np.bincount(needed.clip(0), per_line, len(is_open))).astype(np.int64)
        together = np.ceil(weight * (1 - hedge) * (lengths > 1)).astype(np.int64)
        kept = together > 0
        return Problem(own, offsets(lengths[kept]), needed[np.repeat(kept, lengths)], together[kept])

    @cached_property
    def _peaks(self) -> StepOrder:
        """With space beyond what the scenarios ask for, cover each SKU's busiest real period, smallest first."""
        periods = self.queue.periods(self._past.calendar)
        most = self.shelf.in_packs(busiest(self.queue.picks, periods, len(self.shelf.pack)).astype(float))
        sku = np.flatnonzero(most * self._allowed)
        peak = most[sku]
        order = np.argsort(peak * self.shelf.volume[sku], kind="stable")
        return StepOrder(sku[order], peak[order])


def _whole_costs(volume: Floats) -> Ints:
    """Integers in proportion. A few giant steps come last anyway, and must not leave the rest without precision."""
    usual = np.sort(volume)[int(0.9 * len(volume))] if len(volume) else 0
    volume = np.minimum(volume, 1e4 * usual or np.inf)
    return np.maximum(np.round(volume * _TOTAL_COST / (volume.sum() or 1)), 1).astype(np.int64)
