"""The warehouses that stock levels are planned for, and the demand that each of them should expect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from batchkit.executor import SERIAL, generator
from batchkit.lazy import cached_property
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.by_date import DemandByDate
from jdplace.demand.history import History
from jdplace.demand.period_forecast import PeriodForecast
from jdplace.demand.stock_outs import Gaps
from jdplace.kernels.linked_shelves import Links
from jdplace.orders.order_types import positions
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import Fold
from jdplace.planning.planner import Planner
from jdplace.planning.restocking import parse_lead_time
from jdplace.planning.topology import Topology
from jdplace.planning.warehouses import apart
from jdplace.stock.foresight import DATES_OF_SCENARIOS, Foresight
from jdplace.stock.held_out import at_pace, with_forecast
from jdplace.stock.past import Past
from jdplace.stock.replay import Queue
from jdplace.stock.sales_past import SalesPast, scaled
from jdplace.stock.scenarios import FOR_CLIMBING, FOR_LINKED_FOLDS, FOR_TRANSFERS, Budget, Scenarios
from jdplace.stock.stream import ALONE, links_of

APART = "apart"
"""A network's baseline: each warehouse by the cut, from its own orders alone, and with no thought of the links."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteDemand(Planner):
    """What a planner of levels knows before it has a shelf. With a `topology`, the orders are numbered as its sites.

    One warehouse that pools has the orders of all in `network_queue`. Putting orders in turn is slow, so a fold shares
    the queue of the planner of the `whole` history. The demand is that of the cycle that is `coming`, if that is known.
    """

    calendar: Calendar
    topology: Topology | None = None
    network_queue: Queue | None = None
    whole: Self | None = None
    coming: DemandByDate | None = None
    climbing: Budget = FOR_CLIMBING

    main_method = "cut"

    @property
    def is_linked(self) -> bool:
        return self.topology is not None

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

    @cached_property
    def queue(self) -> Queue:
        if self.whole is not None:
            return self.whole.queue
        orders = self.constraints.with_listed_skus(self.history.orders, self.warehouses)
        if self.network is not None:
            orders = orders.including(self.network.orders.skus)
        return Queue.of(orders)

    # The warehouses.

    @property
    def warehouses(self) -> Sequence[str | None]:
        if self.topology is None:
            return (self.warehouse,)
        return self.topology.names

    @property
    def sites(self) -> Sequence[Self]:
        """The planner of each warehouse on its own."""
        return self._sites_apart if self.is_linked else [self]

    @cached_property
    def _sites_apart(self) -> list[Self]:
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

    def _has_customers(self, site: Self) -> bool:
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

    # The orders that a plan is scored on.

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
