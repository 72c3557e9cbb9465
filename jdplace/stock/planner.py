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
from batchkit.errors import InputError
from batchkit.executor import SERIAL, generator
from batchkit.lazy import cached_property, keep, keeping_last
from jdplace.defaults import RECENT_HALF_LIFE, SAFETY_FACTOR, STOCK_METHODS
from jdplace.demand.by_date import DemandByDate
from jdplace.demand.history import History
from jdplace.demand.period_forecast import PeriodForecast
from jdplace.demand.stock_outs import Gaps
from jdplace.kernels.linked_shelves import Links
from jdplace.kernels.step_order import StepOrder
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import Fold
from jdplace.planning.planner import Fulfillment, Plan, Planner
from jdplace.planning.restocking import parse_lead_time
from jdplace.planning.service import Service
from jdplace.planning.topology import Topology
from jdplace.planning.warehouses import apart
from jdplace.stock.baselines import FACTORS
from jdplace.stock.foresight import DATES_OF_SCENARIOS, Foresight
from jdplace.stock.held_out import at_pace, with_forecast
from jdplace.stock.past import Past
from jdplace.stock.polishing import QUICK_TO_REPLAY, Polishing
from jdplace.stock.ranking import Ranking
from jdplace.stock.replay import Queue, Replay
from jdplace.stock.sales_past import SalesPast, scaled
from jdplace.stock.scenarios import FOR_CLIMBING, FOR_LINKED_FOLDS, FOR_TRANSFERS, Budget, Scenarios
from jdplace.stock.settings import Costs
from jdplace.stock.sharing import room_for_levels
from jdplace.stock.shelf import Shelf
from jdplace.stock.stream import ALONE, Served, links_of

log = logging.getLogger(__name__)

APART = "apart"
"""A network's baseline: each warehouse by the cut, from its own orders alone, and with no thought of the links."""
_LONG_RUN = 500_000
"""With more orders, a plan takes long enough for a user to wonder what it is doing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StockPlanner(Planner):
    """A size is a space, and a score is a replay. `capacity` limits each warehouse's SKUs.

    With a `topology`, the orders are numbered as its warehouses. A size is then the sum of the spaces, which are in
    proportion to the topology's own or, if `resized`, it is each space.

    One warehouse that pools has the orders of all in `network_queue`. Putting orders in turn is slow, so a fold shares
    the queue of the planner of the `whole` history. The levels are for the cycle that is `coming`, if that is known.
    """

    calendar: Calendar
    catalogue: Catalogue | None = None
    capacity: int | None = None
    topology: Topology | None = None
    resized: bool = False
    shared_space: bool = False
    network_queue: Queue | None = None
    whole: Self | None = None
    coming: DemandByDate | None = None
    costs: Costs = field(default_factory=Costs)
    climbing: Budget = FOR_CLIMBING

    main_method = "cut"

    @property
    def is_linked(self) -> bool:
        return self.topology is not None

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

    @property
    def in_cycles(self) -> History:
        if self.past.length:
            return self.past
        return self.calendar.history(self.past.orders)

    def on(self, fold: Fold) -> Self:
        return replace(super().on(fold), whole=self.whole or self)

    def with_pool_chosen(self) -> Self:
        """Sales by date are not pooled, since each SKU's rate is drawn towards the others' already."""
        if self.history.orders.are_bundles and self.method.pool:
            return replace(self, method=replace(self.method, pool=0.0))
        return super().with_pool_chosen()

    def learning_from(self, network: History) -> Self:
        return replace(self, network=network, network_queue=Queue.of(network.orders))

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

    # The demand to plan for.

    @cached_property
    def demand(self) -> Past:
        """The past that the plan may see. A network's gives the time line on which each warehouse draws its own."""
        calendar, half_life = self._seen, self.method.half_life
        if self.method.name == "days-of-cover" and half_life is None:  # a spreadsheet goes by the last weeks' sales
            half_life = RECENT_HALF_LIFE
        foresight = self.foresight
        if self.queue.orders.are_bundles:
            return self._sales_past(calendar)
        past = Past(foresight.wanted(calendar), calendar, half_life, pace=foresight.share)
        if foresight.sets_the_pace:
            past = replace(past, expected=foresight.orders)
        if self.constraints.has_dated_forecast:
            past = replace(past, dates=len(self._dates) - 1)
        if self.is_linked:
            return past
        if self.network_queue is not None and len(self.queue):
            pooled = replace(foresight, queue=self.network_queue, gaps=self._gaps(None)).wanted(calendar)
            past = replace(past, network=Past(pooled, calendar, half_life), pool=self.pool)
        return replace(past, forecast=self._forecast(self._dates))

    def _sales_past(self, calendar: Calendar) -> SalesPast:
        """A fold's rates are scaled to those of the cycle that is coming, and so keep their own errors."""
        coming, start = self.coming, calendar.end
        if self.fold is not None:
            start = self.fold.start
        elif coming is not None:
            start = coming.start
        use_years = coming is None or coming.use_years
        past = SalesPast.fitted(self.queue, calendar, self._gaps(self.warehouse), start, use_years=use_years)
        if coming is None or not past.units_a_cycle:
            return past
        if self.fold is not None:
            whole = self.whole or replace(self, fold=None)
            return past.selling(whole.expected_orders)
        if coming.growth is not None:
            past = past.selling(self.foresight.orders)
        if self.constraints.forecast is None or self.is_linked:
            return past
        span = self.history.length or calendar.end - calendar.start
        return past.following(self.constraints.forecast.at(self.warehouse), span)

    @cached_property
    def foresight(self) -> Foresight:
        if self.whole is not None and self.coming is not None:
            return self.whole.foresight
        foresight = Foresight(self.queue, self.calendar, self.coming, self._gaps(self.warehouse))
        if self.network_queue is not None and not len(self.queue):  # a new warehouse
            others = len(np.unique(self.network_queue.orders.need_warehouses("--pool")))
            foresight = replace(foresight, queue=self.network_queue, share=1 / others)
        if self.constraints.forecast is None or not self.constraints.has_dated_forecast or self.is_linked:
            return foresight
        return replace(foresight, forecast=self.constraints.forecast.at(self.warehouse).by_date(self.queue.orders.skus))

    def _gaps(self, warehouse: str | None) -> Gaps | None:
        if self.constraints.stock_outs is None:
            return None
        return self.constraints.stock_outs.among(self.queue.orders.skus, warehouse)

    @property
    def _dates(self) -> Ints:
        """The edges of those that the scenarios go through. There are none without a forecast by date."""
        if not self.constraints.has_dated_forecast:
            return np.zeros(0, np.int64)
        return self.foresight.dates(DATES_OF_SCENARIOS, self._seen.restocks.lead_time)

    def _forecast(self, dates: Ints) -> PeriodForecast | None:
        """One warehouse's, for a restock period."""
        if self.constraints.forecast is None:
            return None
        period = self.calendar.restocks.usual
        if len(dates):
            return self.foresight.told(dates, as_growth=self.fold is not None).per_period(dates, period)
        own = self.constraints.forecast.at(self.warehouse)
        span = self.history.length or self.calendar.end - self.calendar.start
        return PeriodForecast.of(own.of(self.queue.orders) * period / span, in_units=own.in_units)

    @property
    def expected_orders(self) -> float:
        """In the cycle that is coming. With a forecast, they are counted in scenarios of that cycle's own dates."""
        if self.is_linked:
            return sum(site.expected_orders for site in self.sites if self._has_customers(site))
        past = self.demand
        if isinstance(past, SalesPast):
            return past.units_a_cycle
        if past.forecast is None or not len(past):
            return self.foresight.orders
        if self.constraints.has_dated_forecast:
            dates = self.foresight.dates(DATES_OF_SCENARIOS, lead_time=0)
            past = replace(past, forecast=self._forecast(dates), dates=len(dates) - 1)
        return past.orders_a_cycle(FOR_TRANSFERS, self.method.search.seed)

    def _has_customers(self, site: "StockPlanner") -> bool:
        """A depot of a network has none."""
        return len(site.queue) > 0 or self.history.orders.has_regions(str(site.warehouse))

    def scenarios(self, budget: Budget) -> Scenarios:
        """There must be some `demand` to draw them from."""
        seed = self.method.search.seed
        if not self.is_linked:
            return self.demand.scenarios(budget, seed)
        pasts = {}
        for number, site in enumerate(self.sites):
            if len(site.demand) and self._has_customers(site):
                pasts[number, site.warehouse] = site.demand
        return self.demand.scenarios_of(pasts, self._links, self.lead_times, budget, seed)

    @property
    def _seen(self) -> Calendar:
        """The time that the plan may see, with the longest lead time."""
        calendar = self.calendar.with_lead_time(max(self.lead_times))
        if self.fold is None:
            return calendar
        return calendar.during(max(self.fold.since, calendar.start), self.fold.past_end)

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

    @cached_property
    def held_out(self) -> Queue:
        """The queue that is scored. A fold's has the gaps of stock-outs filled, and the demand of the coming cycle."""
        if self.fold is None or self.coming is None or not len(self.queue):
            return self.queue
        foresight, fold, restocking = self.foresight, self.fold, self._seen.restocks
        # Earlier orders run the shelves in, and those since the plan are news to a nightly order.
        edges = min(fold.past_end, fold.start - 2 * restocking.cover), fold.start, fold.end
        if self.queue.orders.are_bundles:
            queue = self.queue.during(self.calendar.during(edges[0], fold.end))
            scales = np.array([getattr(site.demand, "scale", 1.0) for site in self.sites])
            home = np.zeros_like(queue.turn)
            if self.is_linked:
                home = queue.orders.need_warehouses("a network")[queue.turn]
            return scaled(queue, scales[home])
        queue = foresight.wanted(self.calendar)
        if not foresight.sets_the_pace:
            return queue
        queue = at_pace(queue, edges, foresight.orders * (fold.end - fold.start) / self.coming.length)
        if not self.constraints.has_dated_forecast:
            return queue
        dates = foresight.dates(DATES_OF_SCENARIOS, restocking.lead_time)
        for number, site in enumerate(self.sites):
            told = site.foresight.told(dates, as_growth=True).over(positions(queue.orders.skus, site.queue.orders.skus))
            rng = generator(self.method.search.seed, "held out", site.warehouse)
            queue = with_forecast(queue, number if self.is_linked else None, told, dates - dates[0] + fold.start, rng)
        return queue

    @property
    def _scored(self) -> Calendar:
        if self.fold is None:
            return self.calendar
        return self.calendar.during(self.fold.start, self.fold.end)

    # The warehouses.

    @property
    def warehouses(self) -> Sequence[str | None]:
        if self.topology is None:
            return (self.warehouse,)
        return self.topology.names

    @property
    def sites(self) -> Sequence["StockPlanner"]:
        """The planner of each warehouse on its own."""
        return self._sites_apart if self.is_linked else [self]

    @cached_property
    def _sites_apart(self) -> list["StockPlanner"]:
        assert self.topology is not None
        method = self.with_pool_chosen().method
        if method.name == APART:
            method = replace(method, name=self.main_method, pool=None)
        # A depot with no customers of its own starts as a new warehouse would, from the network's mix.
        depots = {self.topology.names[link.supplier].lower() for link in self.topology.links if link.penalty < 1}
        orders = self.history.orders
        history = self.history.over(replace(orders, with_regions=orders.with_regions | depots))
        unlinked = replace(self, history=history, method=method, executor=SERIAL, topology=None, fold=None, whole=None)
        sites = []
        for site, lead_time in zip(apart(unlinked).values(), self.lead_times, strict=True):
            fold = self.fold and replace(self.fold, history=site.history)
            calendar = self.calendar.with_lead_time(lead_time)
            sites.append(replace(site, calendar=calendar, fold=fold, climbing=self._climbing))
        return sites

    @cached_property
    def lead_times(self) -> list[int]:
        usual = self.calendar.restocks.lead_time
        if self.topology is None:
            return [usual]
        return [usual if one.lead_time is None else parse_lead_time(one.lead_time) for one in self.topology.warehouses]

    @cached_property
    def _links(self) -> Links:
        if self.topology is None:
            return ALONE
        return links_of(self.topology, self.lead_times)

    @property
    def _has_links(self) -> bool:
        return len(self._links.source) > len(self.warehouses)

    @property
    def _climbing(self) -> Budget:
        is_for_an_estimate = self.method.search.rough
        return FOR_LINKED_FOLDS if self._has_links and is_for_an_estimate else self.climbing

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

    @cached_property
    def queue(self) -> Queue:
        if self.whole is not None:
            return self.whole.queue
        orders = self.constraints.with_listed_skus(self.history.orders, self.warehouses)
        if self.network is not None:
            orders = orders.including(self.network.orders.skus)
        return Queue.of(orders)

    def _by_own_skus(self, skus: pa.Array, figures: NDArray[Any]) -> NDArray[Any]:
        """A figure for each of some SKUs, as one for each SKU of the queue."""
        if skus is self.queue.orders.skus:
            return figures
        return np.append(figures, 0)[positions(self.queue.orders.skus, skus)]

    def check_space(self, size: float) -> None:
        whole_packs, has_limits = self.calendar.restocks.whole_packs, self.constraints.limits is not None
        for shelf, space, name in zip(self._limits, self.spaces(size).tolist(), self.warehouses, strict=True):
            shelf.sized(space).check_space(name, whole_packs=whole_packs, has_limits=has_limits)

    def check_lead_times(self, history: int) -> None:
        """Refuse a warehouse's own lead time, if it is longer than the history that a plan is made from."""
        if self.topology is None:
            return
        for warehouse, lead_time in zip(self.topology.warehouses, self.lead_times, strict=True):
            if lead_time > history:
                raise InputError(
                    f"{self.topology.name}: the lead_time of {warehouse.name}, {warehouse.lead_time}, is longer than "
                    "the history that a plan is made from. Shorten it, or select more orders."
                )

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
