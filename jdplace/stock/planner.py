"""The planner of stock levels, for one warehouse or for several that ship for each other.

Levels are first found for each warehouse on its own, by filling its space from a `Ranking`. The main method then
polishes them on the replay. They have a row for each warehouse, and a column for each SKU of the queue.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from batchkit.arrays import Floats, Ints
from batchkit.executor import generator
from batchkit.lazy import cached_property, keep, keeping_last
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS
from jdplace.kernels.step_order import StepOrder
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import Fold
from jdplace.planning.planner import Fulfillment, Plan
from jdplace.planning.service import Service
from jdplace.stock.baselines import FACTORS
from jdplace.stock.polishing import QUICK_TO_REPLAY, Polishing
from jdplace.stock.ranking import Ranking
from jdplace.stock.replay import Queue, Replay
from jdplace.stock.sales_past import SalesPast
from jdplace.stock.settings import Costs
from jdplace.stock.sharing import room_for_levels
from jdplace.stock.shelf import Shelf
from jdplace.stock.sites import APART, SiteDemand
from jdplace.stock.stream import Served

log = logging.getLogger(__name__)

_LONG_RUN = 500_000
"""With more orders, a plan takes long enough for a user to wonder what it is doing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StockPlanner(SiteDemand):
    """A size is a space, and a score is a replay. `capacity` limits each warehouse's SKUs.

    With a `topology`, a size is the sum of the spaces, which are in proportion to the topology's own or, if `resized`,
    it is each space.
    """

    catalogue: Catalogue | None = None
    capacity: int | None = None
    resized: bool = False
    shared_space: bool = False
    costs: Costs = field(default_factory=Costs)

    @property
    def methods(self) -> Sequence[str]:
        if self.is_linked:
            return (*STOCK_METHODS, APART)
        return STOCK_METHODS

    @property
    def usual_methods(self) -> Sequence[str]:
        if self.is_linked:
            return APART, "cut"
        return "safety-stock@0", "safety-stock@1", f"safety-stock@{SAFETY_FACTOR}", "unit-ranking", "cut"

    @property
    def baseline_method(self) -> str:
        return APART if self.is_linked else "safety-stock"

    @property
    def has_quick_baseline(self) -> bool:
        return not self.is_linked

    # Plans, and those that they are set beside.

    def plan(self, size: float) -> Plan:
        self.check_space(size)
        return self.plan_of(self.levels_for(size))

    def baseline(self, size: float) -> Plan:
        if not self.is_linked:
            return self.plan_of(self._filled(self.ranking.safety_steps(self.method.safety_factor), size))
        if not self.pool and self.method.name == self.main_method:  # the work is done already
            return self.plan_of(self._levels_apart(size))
        return replace(self, method=replace(self.method, name=APART, pool=None), whole=self.whole or self).plan(size)

    def rivals(self, size: float) -> dict[str | float, Fulfillment]:
        """For one warehouse, the safety-stock rule at each factor. Its rates say nothing if holding has a cost."""
        if self.is_linked or self.costs.holding_cost is not None:
            return {}
        factors = sorted({*FACTORS, self.method.safety_factor})
        levels = (self._filled(self.ranking.safety_steps(factor), size) for factor in factors)
        return dict(zip(factors, self.served_by_each(levels), strict=True))

    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        """The cut's optimum is no bound on a replay, so only 1 is sure."""
        # This fold's past is the very time that is scored.
        knowing = self.on(Fold(self.history, since=self._scored.start, start=self._scored.end))
        return [(self.score(knowing.plan(size)).value_rate, 1.0) for size in sizes]

    def plan_of(self, level: Ints) -> Plan:
        skus = self.queue.orders.skus
        return Plan(tuple(skus.filter(row > 0) for row in level), tuple(row[row > 0] for row in level))

    def levels_of(self, plan: Plan) -> Ints:
        assert plan.levels is not None
        return np.array([self._by_own_skus(skus, row) for skus, row in zip(plan.skus, plan.levels, strict=True)])

    def _filled(self, steps: StepOrder, space: float) -> Ints:
        return self.shelves_for(space)[0].fill(steps)[None]

    # Levels.

    @keeping_last
    def levels_for(self, size: float) -> Ints:
        level, past = self._levels_apart(size), self.demand
        # Without links, each warehouse of a network has been polished already, and nothing joins them.
        if self.method.name != self.main_method or not len(past) or (self.is_linked and not self._has_links):
            return level
        self.note_progress("Polishing the levels on the replay.")
        # These are the largest scenarios, and take less time to draw again than they would take memory to keep.
        polishing = Polishing(self.scenarios(self._climbing), self.shelves_for(size))
        task = "climbing together" if self.is_linked else "climbing"
        level = polishing.climbed(level, generator(self.method.search.seed, task))
        is_told_more = self.constraints.forecast is not None or past.half_life is not None or past.expected is not None
        learns_from_others = past.pool or past.pace != 1
        is_by_count = not self.shelves[0].costs_to_hold and not isinstance(past, SalesPast)
        if len(past) <= QUICK_TO_REPLAY and is_by_count and not is_told_more and not learns_from_others:
            real = self.replay_during(past.calendar, past.queue)  # which may be another warehouse's
            level = polishing.exchanged(past.real(real.stream), level)
        return level

    @keeping_last
    def _levels_apart(self, size: float) -> Ints:
        """In a network, each warehouse's own plan. For one warehouse, its ranking's levels."""
        if not self.is_linked:
            shelf = self.shelves_for(size)[0]
            return shelf.fill(self.ranking.steps_for(shelf.space))[None]
        tasks = list(zip(self.sites, self.spaces(size).tolist(), strict=True))
        progress = "Warehouses" if self.fold is None else ""
        return np.vstack([self.levels_of(plan) for plan in self.executor.map(_plan_site, None, tasks, progress)])

    def plan_beside(self, folds: Sequence[Self], size: float) -> None:
        """Find the levels of a network and of its folds, each as a task of the executor."""
        self._levels_apart(size)
        planners = [self, *folds]
        found = self.executor.map(_plan_network, (planners, size), range(len(planners)), "Linking and estimating")
        for planner, (alone, level) in zip(planners, found, strict=True):
            keep(planner._levels_apart, size, alone)
            keep(planner.levels_for, size, level)

    def quick_levels(self, size: float, tuned_to: float | None = None) -> Ints:
        """Levels for any size with no polishing: from the rough steps, or from those of the plan for another size."""
        rows = []
        for site, space in zip(self.sites, self.spaces(size).tolist(), strict=True):
            steps = site.ranking.rough_steps if tuned_to is None else site._steps_through_plan(tuned_to)
            rows.append(self._by_own_skus(site.queue.orders.skus, site.shelves_for(space)[0].fill(steps)))
        return np.array(rows)

    @keeping_last
    def _steps_through_plan(self, space: float) -> StepOrder:
        steps = self.ranking.steps_for(self._room_for(space))
        if self.shelves[0].costs_to_hold:  # the steps that do not pay come after those that do
            steps = steps.then(self.ranking.rough_steps)
        if self.ranking.depends_on_space:
            return steps.through(self.levels_for(space)[0])
        return steps

    @cached_property
    def ranking(self) -> Ranking:
        """That of one warehouse."""
        return Ranking(self.demand, self.shelves[0], self.method, self._is_long_run)

    # Scores.

    def score(self, plan: Plan) -> Fulfillment:
        return self.served(self.levels_of(plan))

    def served(self, level: Ints, after: int = 0) -> Fulfillment:
        """Of the scored orders that come `after` so long. Any before those only use up the shelves."""
        replay, since = self.replay, self._scored.start + after
        served = replay.from_full(level)
        fulfillment, shelf = replay.fulfillment(served, since), self.shelves[0]
        if not shelf.costs_to_hold:
            return fulfillment
        holding = replay.unit_time(level, served, since) @ shelf.holding * self.worth / self.calendar.cycle
        return fulfillment._replace(holding_cost=float(holding))

    def served_by_each(self, levels: Iterable[Ints]) -> list[Fulfillment]:
        """As `served`, and much sooner for many. It leaves out why orders were refused, and the cost of holding."""
        replay = self.replay
        no_reasons = np.zeros(replay.stream.orders.stop - replay.stream.orders.start, bool)
        sources = replay.stream.sources_of_each(levels, replay.lot)
        return [replay.fulfillment(Served(one, no_reasons, no_reasons[:0]), self._scored.start) for one in sources]

    @property
    def worth(self) -> float:
        """The money in an order's weight of 1."""
        orders = self.history.orders
        return self.costs.order_worth or (1.0 if orders.value is None else orders.value_unit)

    def service(self, level: Ints) -> Service:
        """Who serves each order of a network's whole history."""
        assert self.topology is not None
        source = np.empty(len(self.queue), np.int16)
        source[self.queue.turn] = self.replay.from_full(level).source
        return Service(self.topology, self.queue.orders, source)

    @property
    def scored_orders(self) -> int:
        orders = self.queue.within(self._scored)
        return int(orders.stop - orders.start)

    @cached_property
    def replay(self) -> Replay:
        """The one that scores a plan. A fold's warehouses have been running since its past began."""
        start = self._seen.start if self._seen.restocks.carries_over else self._scored.start
        return self.replay_during(self.calendar.during(start, self._scored.end), self.held_out)

    def replay_during(self, calendar: Calendar, queue: Queue) -> Replay:
        return Replay(queue, calendar, self._limits[0].lot, self._links, self.lead_times)

    # The shelves.

    def spaces(self, size: float) -> Floats:
        if self.topology is None or self.resized:
            return np.full(len(self.warehouses), float(size))
        own = np.array([warehouse.space or 0.0 for warehouse in self.topology.warehouses])
        if size == self.topology.total_space:
            return own
        return own * size / (own.sum() or 1)

    def shelves_for(self, size: float) -> list[Shelf]:
        """With the room that their levels may take."""
        rooms = self.spaces(size).tolist()
        if self.shared_space:
            rooms = [site._room_for(space) for site, space in zip(self.sites, rooms, strict=True)]
        return [shelf.sized(room) for shelf, room in zip(self.shelves, rooms, strict=True)]

    @keeping_last
    def _room_for(self, space: float) -> float:
        if not self.shared_space or not len(self.demand):
            return space
        return room_for_levels(self.demand, self.shelves[0].sized(space), self.ranking.rough_steps)

    @cached_property
    def shelves(self) -> list[Shelf]:
        """Each warehouse's, with its limits and its costs, and as yet with any space."""
        if not self.constraints.has_switch_cost:
            return self._limits
        costs = (self._by_own_skus(site.queue.orders.skus, site._switch_costs) for site in self.sites)
        return [replace(shelf, switch_cost=cost) for shelf, cost in zip(self._limits, costs, strict=True)]

    @cached_property
    def _limits(self) -> list[Shelf]:
        """The shelves without their switch costs, which depend on the past. All folds share these."""
        if self.whole is not None:
            return self.whole._limits
        orders = self.queue.orders
        shelf = Shelf.of(orders, self.catalogue, whole_packs=self.calendar.restocks.whole_packs)
        shelf = shelf.priced(self.costs.holding(), self.worth, self._seen.restocks, self.calendar.cycle)
        return [shelf.limited(orders, self.constraints, name, self.capacity) for name in self.warehouses]

    @property
    def _switch_costs(self) -> Floats:
        """One warehouse's, in the unit of the orders' weights."""
        orders, unit = self.queue.orders, self.worth
        costs = self.constraints.switch_costs(orders, self.warehouse, lambda: self.demand.period_demand.sales * unit)
        return costs / unit

    def _by_own_skus(self, skus: pa.Array, figures: NDArray[Any]) -> NDArray[Any]:
        """A figure for each of some SKUs, as one for each SKU of the queue."""
        if skus is self.queue.orders.skus:
            return figures
        return np.append(figures, 0)[positions(self.queue.orders.skus, skus)]

    def check_space(self, size: float) -> None:
        whole_packs, has_limits = self.calendar.restocks.whole_packs, self.constraints.limits is not None
        for shelf, space, name in zip(self._limits, self.spaces(size).tolist(), self.warehouses, strict=True):
            shelf.sized(space).check_space(name, whole_packs=whole_packs, has_limits=has_limits)

    def note_progress(self, text: str) -> None:
        """Say what a long run is about to do."""
        if self._is_long_run:
            log.info("%s", text)

    @property
    def _is_long_run(self) -> bool:
        """Warehouses and cycles have a progress bar of their own."""
        is_whole_run = self.fold is None and self.warehouse is None and not self.is_linked
        return is_whole_run and len(self.history.orders) > _LONG_RUN


def _plan_site(_: None, task: tuple[StockPlanner, float]) -> Plan:
    site, space = task
    return site.plan(space)


def _plan_network(shared: tuple[Sequence[StockPlanner], float], index: int) -> tuple[Ints, Ints]:
    planners, size = shared
    return planners[index]._levels_apart(size), planners[index].levels_for(size)
