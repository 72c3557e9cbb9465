"""The planner of stock levels for warehouses that ship for each other.

It plans the warehouses apart, as `--by-warehouse` does, and then polishes their levels together on the linked replay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import generator
from batchkit.lazy import cached_property, keeping_last
from jdplace.defaults import STOCK_METHODS
from jdplace.kernels.linked_shelves import Arrivals, Links, replay_linked
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import Picks
from jdplace.orders.order_types import positions
from jdplace.planning.planner import Fulfillment, Method, Plan
from jdplace.planning.restocking import parse_lead_time
from jdplace.planning.service import REGIONAL, Service
from jdplace.planning.topology import Topology
from jdplace.planning.warehouses import apart
from jdplace.stock.planner import LevelPlanner, StockPlanner
from jdplace.stock.polishing import QUICK_TO_REPLAY, Polishing
from jdplace.stock.replay import Queue, deliveries_among
from jdplace.stock.routing import LinkedScenarios, arrivals, links_of, rewards_of
from jdplace.stock.scenarios import FOR_CLIMBING, Budget, Past, Scenarios
from jdplace.stock.shelf import Shelf

APART = "apart"
"""The baseline: each warehouse by the cut, from its own orders alone, and with no thought of the links."""


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkedPlanner(LevelPlanner):
    """The history's orders are numbered as the topology's warehouses.

    A size is the sum of the spaces, which are in proportion to the topology's own. If `resized`, it is each space.
    """

    topology: Topology
    resized: bool = False

    methods = (*STOCK_METHODS, APART)
    usual_methods = (APART, "cut")
    baseline_method = APART
    has_quick_baseline = False

    @property
    def warehouses(self) -> Sequence[str | None]:
        return self.topology.names

    def spaces(self, size: float) -> Floats:
        if self.resized:
            return np.full(len(self.warehouses), float(size))
        own = np.array([warehouse.space or 0.0 for warehouse in self.topology.warehouses])
        return own if size == self.topology.total_space else own * size / (own.sum() or 1)

    def plan(self, size: float) -> Plan:
        return self.plan_of(self.levels_for(size))

    def baseline(self, size: float) -> Plan:
        if not self.pool and self.method.name == self.main_method:
            return self.plan_of(self.levels_apart(size))
        return replace(self, method=replace(self.method, name=APART, pool=None), whole=self.whole or self).plan(size)

    def score(self, plan: Plan) -> Fulfillment:
        return self.served(self.levels_of(plan))

    @keeping_last
    def levels_apart(self, size: float) -> Ints:
        """A row for each warehouse, over the SKUs of the queue."""
        tasks = list(zip(self.sites, self.spaces(size).tolist(), strict=True))
        plans = self.executor.map(_plan_site, None, tasks, "Warehouses" if self.fold is None else "")
        return self.levels_of(
            Plan(tuple(one.skus[0] for one in plans), tuple(one.levels[0] for one in plans if one.levels))
        )

    @keeping_last
    def levels_for(self, size: float) -> Ints:
        level, spaces = self.levels_apart(size), self.spaces(size)
        has_links = len(self.links.source) > len(spaces)
        if self.method.name != self.main_method or not has_links or (polishing := self.polishing(FOR_CLIMBING)) is None:
            return level
        level = polishing.climbed(level, spaces, generator(self.method.search.seed, "climbing together"))
        goes_by_real_orders = self.constraints.forecast is None and self.method.half_life is None
        if goes_by_real_orders and len(self._past) <= QUICK_TO_REPLAY:
            return polishing.exchanged(self._real(), level, spaces)
        return level

    def rough_levels(self, size: float) -> Ints:
        """Quick ones for any size: each warehouse's first ranking of steps, with no polishing."""
        rows = (
            site.shelf.fill(site.rough_steps, space) for site, space in zip(self.sites, self.spaces(size), strict=True)
        )
        return np.array([self._by_sku(site.queue.orders.skus, row) for site, row in zip(self.sites, rows, strict=True)])

    def polishing(self, budget: Budget) -> Polishing | None:
        """On every warehouse's scenarios, put on one time line. None if there are no orders to draw them from."""
        if not len(self._past):
            return None
        timeline = self._past.timeline(budget)
        parts, costs = [], np.zeros((len(self.sites), len(self.queue.orders.skus)))
        for number, site in enumerate(self.sites):
            sku = positions(site.queue.orders.skus, self.queue.orders.skus).astype(np.int32)
            costs[number, sku] = site.switch_costs
            if len(site.demand) and (len(site.queue) or self.history.orders.has_regions(str(site.warehouse))):
                drawn, time = site.demand.timed(
                    timeline, generator(self.method.search.seed, budget.name, site.warehouse)
                )
                picks, home = drawn.picks, np.full(len(time), number, np.int32)
                parts.append((np.diff(picks.start), sku[picks.sku], picks.units, drawn.weight, drawn.peers, time, home))
        lengths, sku, units, weight, peers, time, home = map(np.concatenate, zip(*parts, strict=True))
        # Orders that are dated by the day alone come in no particular turn.
        turn = generator(self.method.search.seed, "turn").permutation(len(time)).astype(np.int32)
        turn = turn[np.argsort(time[turn], kind="stable")]
        by_group = [deliveries_among(time[turn], timeline.restocks, lead) for lead in sorted(set(self.lead_times))]
        picks = taken(Picks(offsets(lengths), sku, units), turn)
        scenarios = Scenarios(picks, by_group[0], weight[turn], peers[turn], timeline.cycles)
        return Polishing(LinkedScenarios(scenarios, home[turn], by_group, self.links), self.shelves, costs)

    def sources(self, level: Ints) -> tuple[slice, Ints]:
        """The orders of the queue that are scored, and the warehouse that serves each."""
        scored = self.queue.within(self._scored)
        source, _ = replay_linked(self._arrivals, self.links, level.T.copy(), self.shelves[0].lot, np.bool_(False))
        return scored, source[len(source) - (scored.stop - scored.start) :]

    def served(self, level: Ints, after: int = 0) -> Fulfillment:
        """Of the orders that come `after` so long."""
        scored, source = self.sources(level)
        early = int(np.searchsorted(self.queue.time[scored], self._scored.start + after))
        orders, turn, source = self.queue.orders, self.queue.turn[scored][early:], source[early:]
        home = orders.need_warehouses("a network")[turn]
        value, whole = (None if column is None else column[turn] for column in (orders.value, orders.whole))
        local = int(np.count_nonzero(source == home))
        served = Fulfillment.of(rewards_of(self.links)[source, home], value, whole)
        return served._replace(local=local, linked=int(np.count_nonzero(source != REGIONAL)) - local)

    def service(self, level: Ints) -> Service:
        """For a planner of the whole history."""
        source = np.empty(len(self.queue), np.int16)
        source[self.queue.turn] = self.sources(level)[1]
        return Service(self.topology, self.queue.orders, source)

    def plan_of(self, level: Ints) -> Plan:
        skus = self.queue.orders.skus
        return Plan(tuple(skus.filter(row > 0) for row in level), tuple(row[row > 0] for row in level))

    def levels_of(self, plan: Plan) -> Ints:
        pairs = zip(plan.skus, plan.levels or (), strict=True)
        return np.array([self._by_sku(skus, level) for skus, level in pairs])

    @cached_property
    def sites(self) -> list[StockPlanner]:
        """The planner of each warehouse on its own, with its own lead time."""
        chosen = self.with_pool_chosen().method
        method: Method = replace(chosen, name=self.main_method, pool=None) if chosen.name == APART else chosen
        # A depot with no customers of its own starts as a new warehouse would, from the network's mix.
        depots = {self.topology.names[link.supplier].lower() for link in self.topology.links if link.penalty < 1}
        history = self.history.over(
            replace(self.history.orders, with_regions=self.history.orders.with_regions | depots)
        )
        alone = StockPlanner(
            history,
            self.constraints,
            method,
            calendar=self.calendar,
            catalogue=self.catalogue,
            capacity=self.capacity,
        )
        planners = zip(apart(alone).values(), self.lead_times, strict=True)
        sites = [replace(site, calendar=self.calendar.with_lead_time(lead_time)) for site, lead_time in planners]
        return [
            site if self.fold is None else replace(site, fold=replace(self.fold, history=site.history))
            for site in sites
        ]

    @cached_property
    def lead_times(self) -> list[int]:
        usual = self.calendar.restocks.lead_time
        return [usual if one.lead_time is None else parse_lead_time(one.lead_time) for one in self.topology.warehouses]

    @cached_property
    def links(self) -> Links:
        return links_of(self.topology, self.lead_times)

    @cached_property
    def queue(self) -> Queue:
        if self.whole is not None:
            return self.whole.queue
        return Queue.of(self.constraints.with_listed_skus(self.history.orders, self.warehouses))

    @cached_property
    def shelves(self) -> list[Shelf]:
        if self.whole is not None:
            return self.whole.shelves
        orders = self.queue.orders
        shelf = Shelf.of(orders, self.catalogue, None, self.capacity, whole_packs=self.calendar.restocks.whole_packs)
        return [replace(shelf, rules=self.constraints.rules(orders, name, self.capacity)) for name in self.warehouses]

    def _by_sku(self, skus: pa.Array, level: Ints) -> Ints:
        place = positions(skus, self.queue.orders.skus)
        row = np.zeros(len(self.queue.orders.skus), np.int64)
        row[place[place >= 0]] = level[place >= 0]
        return row

    @cached_property
    def _past(self) -> Past:
        calendar = self.calendar.with_lead_time(max(self.lead_times))
        if self.fold is not None:
            calendar = calendar.during(max(self.fold.since, calendar.start), self.fold.start)
        return Past(self.queue, calendar, self.method.half_life)

    def _homes(self, orders: slice) -> Ints:
        return self.queue.orders.need_warehouses("a network")[self.queue.turn[orders]]

    @cached_property
    def _arrivals(self) -> Arrivals:
        """Those of the replay that scores a plan. A fold's warehouses have been running since its past began."""
        start = self._past.calendar.start if self._past.calendar.restocks.carries_over else self._scored.start
        calendar = self.calendar.during(start, self._scored.end)
        by_group = [self.queue.deliveries(calendar.with_lead_time(lead)) for lead in sorted(set(self.lead_times))]
        return arrivals(self.queue.picks, self._homes(self.queue.within(calendar)), by_group)

    def _real(self) -> LinkedScenarios:
        pasts = [
            replace(self._past, calendar=self._past.calendar.with_lead_time(lead))
            for lead in sorted(set(self.lead_times))
        ]
        reals = [past.real() for past in pasts]
        return LinkedScenarios(
            reals[0], self._homes(self._past.orders), [real.deliveries for real in reals], self.links
        )


def _plan_site(_: None, task: tuple[StockPlanner, float]) -> Plan:
    site, space = task
    return site.plan(space)


def check_lead_times(planner: LinkedPlanner, history: int) -> None:
    for warehouse, lead_time in zip(planner.topology.warehouses, planner.lead_times, strict=True):
        if lead_time > history:
            raise InputError(
                f"{planner.topology.name}: the lead_time of {warehouse.name}, {warehouse.lead_time}, is longer than "
                "the history that a plan is made from. Shorten it, or select more orders."
            )
