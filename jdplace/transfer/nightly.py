"""One warehouse of a plan whose orders are decided each night: from what is stored of it, to tonight's need."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats, Ints, offsets
from batchkit.reading.dates import HOUR, WEEK
from batchkit.reading.ids import as_text
from jdplace.defaults import SAFETY_FACTOR, STOCK_RULES
from jdplace.demand.pace import Pace, time_to_keep
from jdplace.demand.period_forecast import DatedForecast
from jdplace.demand.scatter import Scatter
from jdplace.demand.stock_outs import Gaps
from jdplace.orders.order_types import positions
from jdplace.orders.spans import Spans
from jdplace.planning.planner import Method
from jdplace.planning.restocking import Restocking
from jdplace.planning.stored import start_of_cycle, training_period, window_of
from jdplace.stock.shelf import NO_CEILING, Shelf
from jdplace.stock.stored import Stocked, StoredPlan
from jdplace.transfer.deciding import KEPT_ALONE, levels_by_rule, paying_to_return, tonights_levels
from jdplace.transfer.on_hand import Count
from jdplace.transfer.outlook import Coming, Outlook, Pool, stretches, with_gaps_filled, with_newest
from jdplace.transfer.sales_outlook import Rates, sales_outlook
from jdplace.transfer.tonight import Tonight, time_line, whole_units


class Newest(NamedTuple):
    """The orders that have come to a warehouse since its plan was made, and their times.

    They are those from a moment `since`, and may have the `gaps` of stock-outs.
    """

    pool: Pool
    time: Ints
    since: int
    gaps: Gaps | None


class Night(NamedTuple):
    """Tonight's `level` of each SKU, the `room` that those have, any scenarios, and the units that pay `to_return`."""

    level: Ints
    room: float
    tonight: Tonight | None
    to_return: Ints


@dataclass(frozen=True, eq=False)
class NightlySite:
    """The arrays are over the SKUs of a transfer order. The shelf has the warehouse's limits, its space and the costs.

    Only a `share` of the orders will be like the pool's, and they are sure to sell a `sales_share` of its volume.
    The pace has been multiplied by the plan's `growth`. A plan that was made ahead of its cycle has a `cycle_start`.
    Where SKUs sell by themselves, their `rates` take the place of the pool. If it `may_return`, stock goes back
    wherever that saves money, and not only to make room.
    """

    planned: Ints
    shelf: Shelf
    is_shared: bool
    method: Method
    pool: Pool
    pace: Pace
    growth: float
    share: float
    sales_share: float
    restocking: Restocking
    cycle: int
    cycle_start: int | None
    forecast: DatedForecast | None
    rates: Rates | None
    may_return: bool

    @classmethod
    def of(cls, plan: StoredPlan, own: Stocked, skus: pa.Array, level: Ints, shelf: Shelf) -> "NightlySite":
        summary, restocking = plan.summary, window_of(plan.summary).restocking()
        assert restocking is not None
        assert own.scenarios is not None
        picks, _, stands_for, value, peers = time_line(own.scenarios, skus)
        first = {}
        if own.pace is not None and len(own.pace):
            first = {
                name: column[0].as_py() for name, column in zip(own.pace.column_names, own.pace.columns, strict=True)
            }
            pace = Pace(own.pace["hour"].cast(pa.int64())[0].as_py(), own.pace["orders"].to_numpy() * first["growth"])
            growth, share, cycle = first["growth"], first["share"], int(first["cycle_hours"]) * HOUR
            # A forecast of more orders may not come true, and room cannot count on it.
            sales_share = first["sales_share"] / max(first["growth"], 1)
            restocking = replace(restocking, lead_time=int(first["lead_hours"]) * HOUR)
        else:  # releases before 0.4.0 kept no pace, so it is taken to be even
            hours, (_, end) = time_to_keep(restocking.cover) // HOUR, training_period(summary) or (0, 0)
            pace = Pace((end // HOUR + 1 - hours) * HOUR, np.full(hours, stands_for.sum() * HOUR / restocking.usual))
            growth, share, sales_share, cycle = 1.0, 1.0, 0.0, WEEK
        costs, forecast, rates = plan.costs, _forecast(own, skus), None
        if forecast is not None and "dispersion" in first:
            scatter = Scatter(first.get("lumps", 0.0), first["dispersion"])
            rates, forecast = Rates(forecast, scatter), None
        # The pool's values are in money already, if the orders have any.
        worth = costs.order_worth or 1.0
        shelf = shelf.priced(costs.holding(), worth, restocking, cycle)
        floor, ceiling = _limits(own, skus, level, shelf, has_fixed_range=bool(summary.get("capacity")))
        shelf = replace(
            shelf,
            floor=floor,
            ceiling=ceiling,
            switch_cost=np.zeros(len(level)),  # that is paid when a plan drops a SKU, and not each night
            space=shelf.taken_by(level) if own.space is None else own.space,
            return_cost=(costs.return_cost or 0.0) / worth,
            line_cost=(costs.line_cost or 0.0) / worth,
        )
        method = Method(summary.get("method", ""), safety_factor=summary.get("safety_factor", SAFETY_FACTOR))
        is_shared = bool(summary.get("shared_space"))
        demand = Pool(picks, value, peers), pace, growth, share, sales_share
        timing = restocking, cycle, start_of_cycle(summary)
        may_return = shelf.costs_to_hold and costs.return_cost is not None
        return cls(level, shelf, is_shared, method, *demand, *timing, forecast, rates, may_return)

    def decide(self, count: Count, now: int | None, newest: Newest | None) -> Night:
        """`now` is None if it is not known."""
        if not len(self.pool.value):  # the plan had no orders to go by
            return Night(self.planned, self.shelf.space, None, 0 * self.planned)
        # Leaving the other SKUs out is faster, and makes the order the same whichever of them a count lists.
        matters = (self.planned > 0) | (self.shelf.floor > 0) | (count.position != 0) | (count.on_hand != 0)
        matters[self.pool.picks.sku] = True
        if self.rates is not None:
            matters[self.rates.by_date.sku] = True
        elif newest is not None and now is not None:
            newest = self._with_gaps_filled(newest, now)
            matters[newest.pool.picks.sku] = True
        if self.forecast is not None:
            matters[self.forecast.sku] = True
        skus, number = np.flatnonzero(matters), (np.cumsum(matters) - 1).astype(np.int32)
        shelf, own_count = self.shelf.of_some(skus), Count(*(units[skus] for units in count))
        if self.rates is not None:
            outlook, scenario_length = self._sales_outlook(self.rates, skus, own_count, now, newest)
        else:
            if newest is not None:
                newest = newest._replace(pool=newest.pool.renumbered(number))
            outlook, scenario_length = self._outlook(self.pool.renumbered(number), skus, own_count, now, newest)
            if shelf.costs_to_hold:  # only a share of the orders will be like these, but all the stock is paid for
                outlook = replace(outlook, worth=outlook.worth * self.share)

        if self.forecast is not None and now is not None:
            soon = now + self.restocking.lead_time + np.array([0, int(KEPT_ALONE * self.cycle)])
            outlook = replace(outlook, due=self.forecast.between(soon).amount[skus, 0])
        if self.is_shared:
            shelf = shelf.sized(shelf.space + outlook.sure_sales(shelf.space, self.sales_share))
        level, to_return = np.zeros((2, len(matters)), np.int64)
        periods = self.cycle / self.restocking.usual, scenario_length / self.restocking.usual
        if self.method.name in STOCK_RULES:
            level[skus] = levels_by_rule(self.method, outlook, own_count, self.planned[skus], shelf, periods)
        else:
            level[skus] = tonights_levels(outlook, own_count, self.planned[skus], shelf, periods)
            if self.may_return:
                to_return[skus] = paying_to_return(outlook, own_count, level[skus], shelf, periods)
                level = np.where(to_return > 0, np.minimum(level, whole_units(count.position) - to_return), level)
        level = np.minimum(level, self.shelf.ceiling)  # stock over a ceiling is surplus, even where it may stay
        picks = outlook.tonight.picks._replace(sku=skus.astype(np.int32)[outlook.tonight.picks.sku])
        return Night(level, shelf.space, replace(outlook.tonight, position=count.position, picks=picks), to_return)

    def _sales_outlook(
        self, rates: Rates, skus: Ints, count: Count, now: int | None, newest: Newest | None
    ) -> tuple[Outlook, int]:
        """As `_outlook`. An order that has no date is taken to be the first of the plan's cycle."""
        now = rates.start if now is None else now
        restocking = replace(self.restocking, origin=now) if self.restocking.is_regular else self.restocking
        lengths = stretches(restocking, now)
        mean = rates.between(now + offsets(np.append(lengths, round(restocking.usual))))
        if newest is not None and now > rates.start:
            since, picks = np.array([rates.start, now]), newest.pool.picks
            is_news = np.repeat(newest.time >= rates.start, np.diff(picks.start))
            expected = rates.between(since)[:, 0]
            if newest.gaps is not None:
                expected *= 1 - newest.gaps.time_out(since)[:, 0] / (now - rates.start)
            sold = np.bincount(picks.sku, picks.units * is_news, len(mean)).astype(float)
            mean *= rates.scatter.news(sold, expected)[:, None]
        return sales_outlook(mean[skus], lengths, rates.scatter, count, self.shelf.volume[skus]), int(lengths.sum())

    def _with_gaps_filled(self, newest: Newest, now: int) -> Newest:
        if newest.gaps is None:
            return newest
        span = int(len(self.pool.value) / max(self.pace.usual(self.cycle), 1.0) * self.cycle) + 1
        pool, time = with_gaps_filled(self.pool, newest.pool, newest.time, newest.gaps, (newest.since, now), span)
        return newest._replace(pool=pool, time=time)

    def _pace_until(self, now: int, time: Ints) -> Pace:
        """With the newest orders. Those from before the cycle planned for say nothing against its pace."""
        pace, start = self.pace, min(self.cycle_start or 0, now)
        if start <= pace.end:
            return pace.until(now, time)
        pace = Pace(pace.start, pace.orders / (self.growth or 1)).until(start, time[time < start])
        level = self.pace.usual(self.cycle) / (pace.usual(self.cycle) or 1)
        return Pace(pace.start, pace.orders * level).until(now, time[time >= start])

    def _outlook(
        self, pool: Pool, skus: Ints, count: Count, now: int | None, newest: Newest | None
    ) -> tuple[Outlook, int]:
        """For some SKUs. With the time that each of its scenarios spans."""
        pace = self.pace
        if now is not None and newest is not None:
            if len(newest.time):
                age, elapsed = (now - newest.time) / self.cycle, (now - min(pace.end, newest.time[0])) / self.cycle
                per_cycle = max(pace.usual(self.cycle), 1.0)
                pool = with_newest(pool, newest.pool, age, elapsed, per_cycle, len(skus))
            pace = self._pace_until(now, newest.time)
        restocking, moment = self.restocking, pace.end
        if restocking.is_regular:  # its periods count from tonight
            restocking = replace(restocking, origin=moment)
        else:
            moment = restocking.latest(moment) if now is None else now
        lengths = stretches(restocking, moment)
        counts = pace.outcomes(lengths, knows_weekday=now is not None and newest is not None)
        forecast = None
        if self.forecast is not None and now is not None:
            forecast = self.forecast.between(now + offsets(lengths)).over(skus)
        coming = Coming(counts, pace.usual(restocking.usual), forecast)
        return Outlook.of(pool, coming, count, self.shelf.volume[skus], self.share), int(lengths.sum())


def _forecast(own: Stocked, skus: pa.Array) -> DatedForecast | None:
    """The plan's demand by date, for those of its SKUs that had such a forecast."""
    if own.forecast is None or not len(own.forecast):
        return None
    sku = positions(as_text(own.forecast["sku"].combine_chunks()), skus)
    table, in_units = own.forecast.filter(sku >= 0), "expected_units" in own.forecast.column_names
    spans = Spans(*(table[name].cast(pa.int64()).to_numpy() for name in ("date", "until")))
    amount = table["expected_units" if in_units else "expected_orders"].to_numpy()
    return DatedForecast(sku[sku >= 0], spans, amount, len(skus), in_units)


def _limits(own: Stocked, skus: pa.Array, level: Ints, shelf: Shelf, *, has_fixed_range: bool) -> tuple[Ints, Ints]:
    """Each SKU's floor and ceiling. A level that was edited since the plan was made is both.

    Where the number of SKUs is limited, or the plan is too old to say which are excluded, none is added to its range.
    """
    floor, ceiling, is_edited = np.zeros_like(level), np.full(len(level), NO_CEILING), np.zeros(len(level), bool)
    if own.skus is not None:
        row = positions(skus, as_text(own.skus["sku"].combine_chunks()))

        def of_each(column: str, blank: float) -> Floats:
            assert own.skus is not None
            return np.append(own.skus[column].cast(pa.float64()).fill_null(blank).to_numpy(), blank)[row]

        floor, ceiling = whole_units(of_each("min", 0)), shelf.as_ceiling(of_each("max", np.inf))
        is_edited = level != of_each("planned_level", 0)
    if has_fixed_range or own.skus is None:
        ceiling = np.where(level > 0, ceiling, 0)
    return np.where(is_edited, level, floor), np.where(is_edited, level, np.maximum(ceiling, floor))
