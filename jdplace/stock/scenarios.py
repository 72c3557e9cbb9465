"""Restock periods that the next cycle might bring, made from past ones.

Each scenario is a past period, recent ones more often. It keeps its real number of orders, so that
busy days stay busy, and most of its orders are redrawn from the whole history.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import generator
from batchkit.lazy import cached_property
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.trend import Blend, moving_averages
from jdplace.kernels.shelves import Picks
from jdplace.orders.order_types import values_alone
from jdplace.planning.calendar import Calendar
from jdplace.planning.folds import last_cycles
from jdplace.stock.replay import Queue

_REDRAWN = 0.7
"""The share of orders redrawn. Those that stay keep a period's own character, such as a run on one SKU."""
_TIMES_THE_HISTORY = 4
"""How many scenarios are drawn for each real period. Beyond that, new draws mostly repeat the same orders."""
_FEWEST_LINES, _MOST_TIMES = 400_000, 50
"""So many lines cost about a second, so a short history is drawn from more often: up to this many times."""
_MOST_LINES = 3_000_000
"""This bounds the time and the memory of the cut."""
_FEWEST_SCENARIOS = 24
"""With fewer, no level could tell a SKU's usual demand from that of its one busy period in twenty."""
_MOST_ORDERS_TO_FIT = 500_000
"""Fitting the blend of half-lives to more would take as long as the plan."""
_MOST_GROWTH = 4
"""A few orders cannot say what many will look like, so a forecast repeats none more often than this."""
MAX_FORECAST_ORDERS = 50_000_000


class PeriodForecast(NamedTuple):
    """A user's forecast for one restock period, by SKU; NaN where there is none."""

    amount: Floats
    in_units: bool


class Scenarios(NamedTuple):
    """Periods that hold all the picks. Each order has a `weight`, and had `peers` past orders for the same SKUs."""

    picks: Picks
    periods: Ints
    weight: Floats
    peers: Ints

    def drawn(self, orders: Ints, periods: Ints) -> "Scenarios":
        """Some of the orders, in this turn and in other periods."""
        picks = self.picks
        lengths = picks.start[orders + 1] - picks.start[orders]
        start = offsets(lengths)
        lines = np.arange(start[-1]) + np.repeat(picks.start[orders] - start[:-1], lengths)
        return Scenarios(
            Picks(start, picks.sku[lines], picks.units[lines]), periods, self.weight[orders], self.peers[orders]
        )

    @property
    def lengths(self) -> Ints:
        """The lines of each order."""
        return np.diff(self.picks.start)


@dataclass(frozen=True, eq=False)
class Past:
    """The orders of a queue in a calendar's time, which are all that a plan may see."""

    queue: Queue
    calendar: Calendar
    half_life: float | None = None
    outlook: PeriodForecast | None = None

    @cached_property
    def orders(self) -> slice:
        return self.queue.within(self.calendar)

    @cached_property
    def edges(self) -> Ints:
        """The first order of each whole restock period, and the end of the last.

        A period that is cut short would seem to need little stock. It serves only if the whole ones have no orders.
        """
        edges = np.searchsorted(self.queue.time, self.calendar.whole_periods())
        if len(edges) and edges[0] < edges[-1]:
            return edges
        return np.searchsorted(self.queue.time, self.calendar.all_periods())

    @cached_property
    def weight(self) -> Floats:
        """What each order of the queue is worth."""
        if self.queue.value is None:
            return np.ones(len(self.queue))
        seen = np.zeros(len(self.queue), bool)
        seen[self.queue.turn[self.orders]] = True
        return np.asarray(values_alone(self.queue.orders, seen), float)[self.queue.turn]

    @cached_property
    def _peers(self) -> Ints:
        orders = self.queue.orders
        kinds = orders.type_of[self.queue.turn]
        return np.bincount(kinds[self.orders], minlength=orders.types).astype(np.int32)[kinds]

    def real(self) -> Scenarios:
        """The whole periods as they were, empty ones too."""
        first, end = self.edges[[0, -1]]
        start, sku, units = self.queue.picks
        lines = slice(start[first], start[end])
        picks = Picks(start[first : end + 1] - start[first], sku[lines], units[lines])
        return Scenarios(picks, self.edges - first, self.weight[first:end], self._peers[first:end])

    def scenarios(self, seed: int) -> Scenarios:
        rng = generator(seed, "scenarios")
        first = self.orders.start
        chance = np.append(0, np.cumsum(self._recency()))
        sizes = np.diff(self.edges)
        usual = np.diff(chance[self.edges - first]) / np.maximum(sizes, 1)
        chosen = _evenly(np.append(0, np.cumsum(usual)), self._count(int(np.count_nonzero(sizes))))
        start = offsets(sizes[chosen])
        order = np.arange(start[-1]) + np.repeat(self.edges[chosen] - start[:-1], sizes[chosen])
        redrawn = np.flatnonzero(rng.random(len(order)) < _REDRAWN)
        order[redrawn] = rng.permutation(first + _evenly(chance, len(redrawn)))
        drawn = Scenarios(self.queue.picks, self.edges, self.weight, self._peers).drawn(order, start)
        return drawn if self.outlook is None else _foretold(drawn, self.outlook, float(np.mean(sizes > 0)), rng)

    def _count(self, periods: int) -> int:
        """A short history is drawn from more often, which is cheap, and a very long one less."""
        lines = int(np.diff(self.queue.picks.start[self.edges[[0, -1]]])[0])
        foretold = 0 if self.outlook is None else np.nansum(self.outlook.amount)
        if foretold * _FEWEST_SCENARIOS > MAX_FORECAST_ORDERS:
            limit = MAX_FORECAST_ORDERS // _FEWEST_SCENARIOS
            raise InputError(f"The forecast comes to {foretold:,.0f} in a restock period, and the limit is {limit:,}.")
        each = lines / periods + foretold
        wanted = np.clip(_TIMES_THE_HISTORY * periods, _FEWEST_LINES / each, _MOST_LINES / each)
        return int(max(min(wanted, _MOST_TIMES * periods), _FEWEST_SCENARIOS))

    def _recency(self) -> Floats:
        """Each order's chance: by the user's half-life, or else half by a usual one and half by a fitted blend."""
        calendar = self.calendar
        age = (calendar.end - self.queue.time[self.orders]) / calendar.cycle
        chance = 0.5 ** ((age - age.min()) / (self.half_life or RECENT_HALF_LIFE))
        if self.half_life is not None or calendar.cycles < 2 or len(age) > _MOST_ORDERS_TO_FIT:
            return chance
        folds = last_cycles(calendar.history(self.queue.orders.during(calendar.start, calendar.end)))
        if not folds:
            return chance
        blend = Blend.fit((moving_averages(fold.past), fold.test.sales_of(fold.past.orders)) for fold in folds)
        fitted = blend.order_weights(age, calendar.cycles)
        return chance / chance.sum() + fitted / (fitted.sum() or 1)


def _evenly(cumulative: Floats, draws: int) -> Ints:
    """Draws in which each item comes as near as can be to its share."""
    return np.searchsorted(cumulative, (np.arange(draws) + 0.5) / max(draws, 1) * cumulative[-1]) - 1


def _foretold(drawn: Scenarios, outlook: PeriodForecast, busy: float, rng: np.random.Generator) -> Scenarios:
    """Repeat or drop orders by their SKUs' mean growth, then add orders of one SKU for what is still missing.

    The scenarios stand for the `busy` share of all periods.
    """
    picks, periods, weight, peers = drawn
    skus = len(outlook.amount)
    count = len(periods) - 1
    sku = picks.sku
    amount = picks.units if outlook.in_units else np.ones(len(sku))
    wanted = outlook.amount * count / busy
    growth = np.nan_to_num(wanted / np.maximum(np.bincount(sku, amount, skus), 1e-9), nan=1).clip(1e-9, _MOST_GROWTH)
    mean_growth = np.exp(np.add.reduceat(np.log(growth)[sku], picks.start[:-1]) / drawn.lengths)
    copies = (mean_growth + rng.random(len(mean_growth))).astype(np.int64)
    missing = np.nan_to_num(wanted - np.bincount(sku, amount * np.repeat(copies, drawn.lengths), skus)).clip(0)
    usual_units = np.round(np.bincount(sku, picks.units, skus) / np.maximum(np.bincount(sku, None, skus), 1))
    units = usual_units.clip(1).astype(np.int64)
    added = np.repeat(np.arange(skus), np.round(missing / units if outlook.in_units else missing).astype(np.int64))
    period_of = np.repeat(np.arange(count), np.diff(periods))
    period = np.append(np.repeat(period_of, copies), rng.choice(period_of, len(added)))
    order = np.append(np.repeat(np.arange(len(weight)), copies), len(weight) + added)
    with_singles = Picks(
        np.append(picks.start, picks.start[-1] + 1 + np.arange(skus)),
        np.append(picks.sku, np.arange(skus, dtype=np.int32)),
        np.append(picks.units, units),
    )
    pool = Scenarios(
        with_singles, periods, np.append(weight, np.full(skus, weight.mean())), np.append(peers, np.ones(skus, int))
    )
    in_turn = order[np.lexsort((rng.random(len(order)), period))]
    return pool.drawn(in_turn, offsets(np.bincount(period, minlength=count)))
