"""The demand by date of one warehouse, or of a network as a whole, in the terms of its queue of orders."""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.lazy import cached_property
from batchkit.reading.dates import DAY, HOUR
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.by_date import DemandByDate
from jdplace.demand.period_forecast import DatedForecast, PeriodForecast
from jdplace.demand.seasons import Tally
from jdplace.demand.stock_outs import Gaps
from jdplace.kernels.shelves import Picks
from jdplace.planning.calendar import Calendar
from jdplace.stock.replay import Queue

DATES_OF_SCENARIOS, DATES_TO_STORE = 16, 100
"""The most dates that a forecast is told apart by. Scenarios must go through them all, and may be as few as that."""


@dataclass(frozen=True, eq=False)
class Foresight:
    """The `calendar` is that of the whole history, also for a fold. A new warehouse has a `share` of another's queue.

    Without `coming`, as in a backtest, the next cycle is taken to be like the past.
    """

    queue: Queue
    calendar: Calendar
    coming: DemandByDate | None
    gaps: Gaps | None
    forecast: DatedForecast | None = None
    share: float = 1.0

    def wanted(self, seen: Calendar) -> Queue:
        """The queue had no SKU run out, as far as the orders of some time can tell."""
        if (seen.start, seen.end) == (self.calendar.start, self.calendar.end):
            return self._all_wanted
        return self._filled(seen)

    @cached_property
    def _all_wanted(self) -> Queue:
        return self._filled(self.calendar)

    def _filled(self, seen: Calendar) -> Queue:
        if self.gaps is None or self.queue.orders.are_bundles:  # a model of sales leaves the gaps out by itself
            return self.queue
        real, half_life = self.queue.during(seen), RECENT_HALF_LIFE * seen.cycle
        filled = self.gaps.filled(real.picks, real.time, (seen.start, seen.end), half_life)
        if filled is None:
            return self.queue
        return Queue(real.orders, real.turn[filled.source], filled.picks, filled.time)

    @property
    def sets_the_pace(self) -> bool:
        return self.coming is not None and self.coming.sets_the_pace

    @cached_property
    def orders(self) -> float:
        """Those to expect in the cycle, before any forecast for SKUs."""
        assert self.coming is not None
        return float(self._orders_between(np.array([self.coming.start, self.coming.end]))[0])

    def _orders_between(self, edges: Ints) -> Floats:
        pairs = zip(edges[:-1].tolist(), np.diff(edges).tolist(), strict=True)
        return self.share * self._rise * np.array([self._tally.recent(*pair) for pair in pairs])

    @cached_property
    def _tally(self) -> Tally:
        assert self.coming is not None
        since, end, time = self.coming.since, self.coming.known_until, self._all_wanted.time
        if len(time) and since + self.coming.length < time[0] < end - DAY:  # the warehouse opened later
            since += int(time[0] - since) // DAY * DAY
        return Tally.of(time, since, end, self._all_wanted.size)

    @cached_property
    def _rise(self) -> float:
        """A growth is over each warehouse's own last cycle, if that had orders."""
        coming = self.coming
        assert coming is not None
        if coming.growth is None:
            return coming.rise
        last = Tally.of(self.queue.time, coming.since, coming.known_until, self.queue.size).last(coming.length)
        if not last:
            return coming.rise
        return coming.growth * last / self._tally.recent(coming.start, coming.length)

    def dates(self, most: int, lead_time: int) -> Ints:
        """Their edges. They go on for a lead time after the cycle, since its last orders arrive then."""
        assert self.coming is not None
        length = self.coming.length + lead_time
        count = min(max(round(length / max(self.calendar.restocks.usual, DAY)), 1), most)
        return self.coming.start + np.round(np.linspace(0, length / HOUR, count + 1)).astype(np.int64) * HOUR

    def told(self, edges: Ints, *, as_growth: bool) -> PeriodForecast:
        """The forecast for each date. For the orders of a fold, it is given `as_growth`."""
        assert self.forecast is not None
        told = self.forecast.between(edges)
        if as_growth:
            return told.as_growth(self.usual(edges, self.calendar))
        return told

    def usual(self, edges: Ints, seen: Calendar) -> Floats:
        """What each SKU would sell on each date without the forecast, in its unit, by the orders of some time."""
        assert self.forecast is not None
        past = self.wanted(seen).during(seen)
        weight = 0.5 ** ((seen.end - past.time) / (RECENT_HALF_LIFE * seen.cycle))
        an_order = _weighted_sales(past.picks, weight, self.forecast) / (weight.sum() or 1)
        return np.outer(an_order, self._orders_between(edges))


def _weighted_sales(picks: Picks, weight: Floats, forecast: DatedForecast) -> Floats:
    of_lines = np.repeat(weight, np.diff(picks.start))
    if forecast.in_units:
        of_lines = of_lines * picks.units
    return np.bincount(picks.sku, of_lines, forecast.skus).astype(float)
