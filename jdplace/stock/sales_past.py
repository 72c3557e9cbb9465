"""The demand to expect where SKUs sell by themselves. The scenarios are drawn from each one's rate of sale."""

from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.lazy import cached_property
from batchkit.reading.dates import WEEK
from jdplace.demand.by_date import SLIGHT_SEASON
from jdplace.demand.forecasts import Forecast
from jdplace.demand.period_forecast import DatedForecast, Drawn
from jdplace.demand.sales_model import SalesModel, Sold
from jdplace.demand.stock_outs import Gaps
from jdplace.kernels.shelves import Picks
from jdplace.orders.sales import MOST_UNITS, in_bundles
from jdplace.orders.spans import Spans
from jdplace.planning.calendar import Calendar
from jdplace.stock.past import Past, PeriodDemand, Timeline
from jdplace.stock.replay import Queue
from jdplace.stock.scenarios import Budget

_SHARE_OF_LINES, _MOST_PERIODS = 0.05, 2000
"""Of a budget. No SKU's level depends on another's orders here, so far fewer lines will do."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SalesPast(Past):
    """The cycle planned for has a `start`. Its rates are the model's times a `scale`, unless they are `told`."""

    model: SalesModel
    start: int
    scale: float = 1.0
    told: DatedForecast | None = None

    @classmethod
    def fitted(cls, queue: Queue, calendar: Calendar, gaps: Gaps | None, start: int, *, use_years: bool) -> "SalesPast":
        """From the sales in the calendar's time."""
        real = queue.during(calendar)
        sold = Sold(real.picks.sku, real.time, real.picks.units, len(real.orders.skus))
        period, lead_time = (calendar.start, calendar.end), calendar.restocks.lead_time
        model = SalesModel.fit(sold, gaps, period, real.orders.step, lead_time, use_years=use_years)
        return cls(queue, calendar, model=model, start=start)

    def selling(self, units: float) -> "SalesPast":
        """With so many in the cycle."""
        return replace(self, scale=self.scale * units / self.units_a_cycle)

    def following(self, forecast: Forecast, span: int) -> "SalesPast":
        """A forecast without dates is for a span of time, and goes on at that rate."""
        if forecast.spans is None:
            length, rows = 2 * (self.calendar.cycle + self.calendar.restocks.cover), len(forecast.amounts)
            spans = Spans(np.full(rows, self.start), np.full(rows, self.start + length))
            forecast = replace(forecast, amounts=forecast.amounts * length / span, spans=spans)
        return replace(self, told=forecast.by_date(self.queue.orders.skus))

    def between(self, edges: Ints) -> Floats:
        """Each SKU's mean sales from each edge to the next."""
        usual = self.scale * self.model.between(edges)
        if self.told is None:
            return usual
        forecast = self.told.between(edges)
        return forecast.amount + forecast.times * usual

    @cached_property
    def units_a_cycle(self) -> float:
        return float(self.between(np.array([self.start, self.start + self.calendar.cycle])).sum())

    @cached_property
    def rise(self) -> float:
        return self.units_a_cycle / (self.model.lately * self.calendar.cycle or 1)

    @property
    def season(self) -> float | None:
        """The factor by which earlier years moved the cycle's sales from those of the last weeks, if they did."""
        model, cycle = self.model, self.calendar.cycle
        factor = model.between(np.array([self.start, self.start + cycle])).sum() / (model.lately * cycle or 1)
        if (model.season == 1).all() or factor <= 0 or abs(np.log(factor)) < SLIGHT_SEASON:
            return None
        return float(factor)

    @cached_property
    def _rate(self) -> Floats:
        """Each SKU's mean rate in the time that the cycle's orders serve, for each microsecond."""
        length = self.calendar.cycle + self.calendar.restocks.lead_time
        return self.between(np.array([self.start, self.start + length]))[:, 0] / length

    @cached_property
    def period_demand(self) -> PeriodDemand:
        mean, a_cycle = self._rate * self.calendar.restocks.cover, self._rate * self.calendar.cycle
        variance = self.model.scatter.variance(mean, self._rate * WEEK)
        return PeriodDemand(mean, np.sqrt(variance), a_cycle, a_cycle)

    def _timeline(self, budget: Budget) -> Timeline:
        """The periods of the cycle and of its lead time, again and again."""
        restocking = self.calendar.restocks
        moments = restocking.between(self.start, self.start + self.calendar.cycle + restocking.lead_time - 1)
        moments = np.append(moments, restocking.latest(int(moments[-1]), later=1))
        moments += self.start - moments[0]
        bundles = np.log2(1 + self._rate * restocking.usual).sum()
        wanted = min(_SHARE_OF_LINES * budget.most_lines / (bundles or 1), _MOST_PERIODS)
        fewest = max(3 * budget.fewest_periods, 6 * restocking.cover / restocking.usual)
        periods = len(moments) - 1
        chosen = np.arange(-(-int(max(wanted, fewest)) // periods) * periods) % periods
        restocks = offsets(np.diff(moments)[chosen])
        return Timeline(moments, 1.0, chosen, restocks[:-1], restocks, restocks[-1] / self.calendar.cycle)

    def _drawn(self, timeline: Timeline, rng: np.random.Generator) -> Drawn:
        return self._timed(timeline, rng)[0]

    def _timed(self, timeline: Timeline, rng: np.random.Generator) -> tuple[Drawn, Ints]:
        """A period's sales are drawn in pieces, before and after any delivery that comes within it."""
        moments, scatter = timeline.moments, self.model.scatter
        arrivals = moments[0] + (moments + self.calendar.restocks.lead_time - moments[0]) % (moments[-1] - moments[0])
        edges = np.union1d(moments, arrivals)
        passes = len(timeline.chosen) // (len(moments) - 1)
        errors = scatter.lasting_errors((passes, len(self._rate)), rng)[:, None, :]
        mean = errors * self.between(edges).T
        sales = scatter.drawn(mean, mean * WEEK / np.diff(edges)[:, None], rng)
        picks, piece = as_picks(sales.reshape(-1, sales.shape[2]))
        number, place = np.divmod(piece, len(edges) - 1)
        time = number * (moments[-1] - moments[0]) + edges[place] - moments[0]
        peers = np.ones(len(time), np.int32)
        return Drawn(picks, np.searchsorted(time, timeline.restocks), picks.units.astype(float), peers), time


def as_picks(sales: Ints) -> tuple[Picks, Ints]:
    """From a row of sales by SKU for each of some times: their bundles in turn, and the row of each."""
    row, sku = np.nonzero(sales)
    cell, units = in_bundles(sales[row, sku].clip(max=MOST_UNITS))
    return Picks(np.arange(len(cell) + 1), sku[cell].astype(np.int32), units.astype(np.int32)), row[cell]


def scaled(queue: Queue, factor: Floats) -> Queue:
    """Bundles that each have so many times their units. What one loses in rounding goes to the next."""
    units = np.diff(np.round(np.append(0, np.cumsum(queue.picks.units * factor)))).astype(np.int64)
    source, units = in_bundles(units.clip(max=MOST_UNITS))
    picks = Picks(np.arange(len(source) + 1), queue.picks.sku[source], units.astype(np.int32))
    return Queue(queue.orders, queue.turn[source], picks, queue.time[source])
