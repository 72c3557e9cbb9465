"""Restock periods that the next cycle might bring, made from past ones.

Each scenario is a past period, recent ones more often. It keeps its real number of orders, so that
busy days stay busy, and most of its orders are redrawn from the whole history. The scenarios follow one another on one
time line, so that each begins with the shelves and the deliveries under way that the one before it left.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Floats32, Ints, offsets, runs
from batchkit.errors import InputError
from batchkit.executor import generator
from batchkit.lazy import cached_property
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.kernels.redrawing import draw_evenly, follow_trends, taken
from jdplace.kernels.shelves import Deliveries, Picks
from jdplace.orders.order_types import values_alone
from jdplace.planning.calendar import Calendar
from jdplace.stock.replay import Queue, deliveries_among

_REDRAWN = 0.7
"""The share of orders redrawn. Those that stay keep a period's own character, such as a run on one SKU."""
_LONG_HALF_LIFE, _SHORT_HALF_LIFE = 3.0, 0.3
"""In cycles. A slow seller needs a long memory to be seen at all, and a fast one shows a change within days."""
_ORDERS_TO_SHOW_A_TREND = 4
"""A SKU that was expected to sell so many lately goes half by those sales, and half by its long average."""
_FEWEST_LINES, _MOST_STRETCH = 100_000, 12
"""A shorter history is cheap, and is drawn from as if it had so many lines: but as at most so many times its own."""
_MOST_GROWTH = 4
"""A few orders cannot say what many will look like, so a forecast repeats none more often than this."""
_MOST_FORETOLD = 50_000_000 // 24
"""More orders in one period would not fit in memory."""


class Budget(NamedTuple):
    """How much to draw: so many `times` the history, but at most `most_lines`.

    Where periods are so large that those lines make only a few, it still takes `fewest_periods`.
    """

    name: str
    times: float
    most_lines: int
    fewest_periods: int


FOR_THE_CUT = Budget("cut", 4, 1_500_000, 8)
"""The cut takes about a second for each million lines, and need only come near the best levels."""
FOR_CLIMBING = Budget("climbing", 16, 3_000_000, 16)
"""With fewer periods, no level could tell a SKU's usual demand from that of its one busy period in ten."""
FOR_TRANSFERS = Budget("transfers", 2, 400_000, 8)
"""These are stored with the levels, and read every night."""


class PeriodForecast(NamedTuple):
    """A user's forecast for one restock period, by SKU; NaN where there is none."""

    amount: Floats
    in_units: bool


class Scenarios(NamedTuple):
    """Orders in turn, with their deliveries. Each has a `weight`, and had `peers` past orders for the same SKUs.

    They stand for so many `cycles`.
    """

    picks: Picks
    deliveries: Deliveries
    weight: Floats
    peers: Ints
    cycles: float

    @property
    def lengths(self) -> Ints:
        """The lines of each order."""
        return np.diff(self.picks.start)


class Timeline(NamedTuple):
    """Past periods, one after another.

    `moments` are the edges of all past periods, of which a share `busy` has orders. The `chosen` ones begin at `begins`
    on the time line, and the warehouse orders at `restocks`. Together they stand for so many `cycles`.
    """

    moments: Ints
    busy: float
    chosen: Ints
    begins: Ints
    restocks: Ints
    cycles: float


class _Drawn(NamedTuple):
    """Scenarios that have no times yet. `periods` has the first order of each, and the end of the last."""

    picks: Picks
    periods: Ints
    weight: Floats
    peers: Ints


@dataclass(frozen=True, eq=False)
class Past:
    """The orders of a queue in a calendar's time, which are all that a plan may see.

    A share `pool` of the scenarios' orders is drawn from the `network`'s past, which has the same SKUs. A warehouse
    with no orders of its own takes the network's past, at a `pace` below 1.
    """

    queue: Queue
    calendar: Calendar
    half_life: float | None = None
    outlook: PeriodForecast | None = None
    network: "Past | None" = None
    pool: float = 0.0
    pace: float = 1.0

    @cached_property
    def orders(self) -> slice:
        return self.queue.within(self.calendar)

    def __len__(self) -> int:
        return int(self.orders.stop - self.orders.start)

    @cached_property
    def periods(self) -> tuple[Ints, Ints]:
        """The edges of the whole restock periods: as moments, and as the first order from each of those on.

        A period that is cut short would seem to need little stock. It serves only if the whole ones have no orders.
        """
        moments = self.calendar.whole_periods()
        edges = np.searchsorted(self.queue.time, moments)
        if len(edges) and edges[0] < edges[-1]:
            return moments, edges
        moments = self.calendar.all_periods()
        return moments, np.searchsorted(self.queue.time, moments)

    @cached_property
    def value(self) -> Ints | None:
        """What each order of the queue is worth."""
        if self.queue.value is None:
            return None
        seen = np.zeros(len(self.queue), bool)
        seen[self.queue.turn[self.orders]] = True
        return np.asarray(values_alone(self.queue.orders, seen), np.int64)[self.queue.turn]

    def real(self) -> Scenarios:
        """The orders as they came."""
        picks, weight, peers = self._copies(np.arange(self.orders.start, self.orders.stop, dtype=np.int32))
        deliveries = Deliveries(*(orders - self.orders.start for orders in self.queue.deliveries(self.calendar)))
        return Scenarios(picks, deliveries, weight, peers, self.calendar.cycles)

    def scenarios(self, budget: Budget, seed: int) -> Scenarios:
        timeline, rng = self.timeline(budget), generator(seed, "scenarios", budget.name)
        if lead_time := self.calendar.restocks.lead_time:
            drawn, time = self.timed(timeline, rng)
            deliveries = deliveries_among(time, timeline.restocks, lead_time)
        else:  # the times are then of no account, and would only take memory
            drawn = self._drawn(timeline, rng)
            filled = np.unique(drawn.periods)
            deliveries = Deliveries(filled[:-1], filled)
        return Scenarios(drawn.picks, deliveries, drawn.weight, drawn.peers, timeline.cycles)

    def timeline(self, budget: Budget) -> Timeline:
        """Empty periods follow a chosen one as they did in the past, since deliveries catch up during them."""
        moments, edges = self.periods
        busy = np.flatnonzero(np.diff(edges))
        count = self._count(budget, len(busy))
        usual = self._faded(moments[busy + 1], self.half_life or RECENT_HALF_LIFE).astype(float)
        # Points at even distances, so that each period comes as near as can be to its share.
        points = (np.arange(count) + 0.5) / count * usual.sum()
        place = _in_passes(np.searchsorted(np.cumsum(usual), points))
        chosen, following = busy[place], np.append(busy, len(edges) - 1)[place + 1]
        begins = offsets(moments[following] - moments[chosen])[:-1]
        share = len(busy) / (len(edges) - 1)
        cycles = count / share * self.calendar.restocks.usual / self.calendar.cycle
        return Timeline(moments, share, chosen, begins, np.union1d(begins, begins + np.diff(moments)[chosen]), cycles)

    def timed(self, timeline: Timeline, rng: np.random.Generator) -> tuple[_Drawn, Ints]:
        """Scenarios on a time line, which may be a whole network's. Orders take the times of the period's real ones."""
        drawn, chosen = self._drawn(timeline, rng), timeline.chosen
        edges, start = np.searchsorted(self.queue.time, timeline.moments), drawn.periods
        scenario = np.repeat(np.arange(len(chosen)), np.diff(start))
        place = (np.arange(start[-1]) - start[scenario]) * np.diff(edges)[chosen][scenario] // np.diff(start)[scenario]
        shift = timeline.begins - timeline.moments[chosen]
        return drawn, self.queue.time[edges[chosen][scenario] + place] + shift[scenario]

    def _drawn(self, timeline: Timeline, rng: np.random.Generator) -> _Drawn:
        edges = np.searchsorted(self.queue.time, timeline.moments)
        start = offsets(np.ceil(np.diff(edges) * self.pace).astype(np.int64)[timeline.chosen])
        picks, weight, peers = self._copies(self._redrawn(runs(edges[timeline.chosen], start).astype(np.int32), rng))
        drawn = _Drawn(picks, start, weight, peers)
        if self.network is not None and self.pool:
            drawn = _mixed(drawn, self.network._copies(self.network._draws(self.pool * start[-1], rng)), rng)
        return drawn if self.outlook is None or not start[-1] else _foretold(drawn, self.outlook, timeline.busy, rng)

    def _redrawn(self, orders: Ints, rng: np.random.Generator) -> Ints:
        """Some orders of the queue, with most of them replaced by draws from the whole past."""
        places = rng.permutation(len(orders))
        drawn = self._draws(_REDRAWN * self._irregularity * len(orders), rng)[: len(orders)]
        orders[places[: len(drawn)]] = drawn
        return orders

    def _draws(self, count: float, rng: np.random.Generator) -> Ints:
        """About so many orders of the queue, by their chances."""
        random = rng.random(len(self.queue.orders.skus))
        return draw_evenly(self._picks, self._chances, float(count), random) + np.int32(self.orders.start)

    def _copies(self, orders: Ints) -> tuple[Picks, Floats, Ints]:
        """Some orders of the queue, with their weights and their peers."""
        kinds, turn = self.queue.orders, self.queue.turn
        peers = self._orders_by_type[kinds.type_of[turn[orders]]]
        weight = np.ones(len(orders)) if self.value is None else self.value[orders].astype(float)
        return taken(self.queue.picks, orders), weight, peers

    @cached_property
    def _orders_by_type(self) -> Ints:
        orders = self.queue.orders
        counts = np.zeros(orders.types, np.int32)
        np.add.at(counts, orders.type_of[self.queue.turn[self.orders]], np.int32(1))
        return counts

    def _count(self, budget: Budget, periods: int) -> int:
        """How many scenarios to draw from so many periods with orders."""
        lines = int(np.diff(self.queue.picks.start[self.periods[1][[0, -1]]])[0])
        foretold = 0 if self.outlook is None else np.nansum(self.outlook.amount)
        if foretold > _MOST_FORETOLD:
            raise InputError(
                f"The forecast comes to {foretold:,.0f} in a restock period, and the limit is {_MOST_FORETOLD:,}."
            )
        each = lines / periods + foretold
        stretch = np.clip(_FEWEST_LINES / each / periods, 1, _MOST_STRETCH)
        wanted = min(budget.times * stretch * periods, budget.most_lines / each)
        # The first scenarios begin with full shelves, so they must be few among the rest.
        restocking = self.calendar.restocks
        fewest = max(budget.fewest_periods, 3 * restocking.cover / restocking.usual)
        return int(max(wanted, fewest))

    @property
    def _picks(self) -> Picks:
        """The queue's, with orders numbered from the first of the past."""
        return self.queue.picks._replace(start=self.queue.picks.start[self.orders.start : self.orders.stop + 1])

    def _faded(self, time: Ints, half_life: float) -> Floats32:
        """For ascending times, 1 at the last, and half as much for each half-life before it."""
        weight = np.subtract(time, time[-1], out=np.empty(len(time), np.float32), casting="unsafe")
        weight /= np.float32(min(half_life * self.calendar.cycle, 1e30))
        return np.exp2(weight, out=weight)

    @cached_property
    def _chances(self) -> Floats32:
        """Each order's chance to be redrawn: by the user's half-life, or else by its age and its SKUs' trends."""
        time = self.queue.time[self.orders]
        chance = self._faded(time, self.half_life or _LONG_HALF_LIFE)
        if self.half_life is None:
            lately = self._faded(time, _SHORT_HALF_LIFE)
            follow_trends(self._picks, chance, lately, len(self.queue.orders.skus), float(_ORDERS_TO_SHOW_A_TREND))
        return chance

    @cached_property
    def _irregularity(self) -> float:
        """1 if the SKUs' shares vary between the last periods as chance would make them, or more. 0 if not at all.

        Redrawing would lend standing orders a randomness that they do not have. This is Pearson's chi-squared of the
        lines by SKU and period, over its degrees of freedom.
        """
        first_lines = np.unique(self.queue.picks.start[self.periods[1]])[-9:]
        sku, skus = self.queue.picks.sku, len(self.queue.orders.skus)
        totals, squares = np.zeros(skus), np.zeros(skus)
        for first, end in pairwise(first_lines):
            lines = np.bincount(sku[first:end], minlength=skus)
            totals, squares = totals + lines, squares + lines**2 / (end - first)
        freedom = (len(first_lines) - 2) * (np.count_nonzero(totals) - 1)
        chi_squared = totals.sum() * ((squares / totals.clip(1)).sum() - 1)
        return float(np.clip(round(chi_squared / freedom, 6), 0, 1)) if freedom else 1.0


def _in_passes(chosen: Ints) -> Ints:
    """Ascending periods with repeats, as passes through the history. Each then mostly follows its real forerunner."""
    repeat = np.arange(len(chosen)) - np.searchsorted(chosen, chosen)
    return chosen[np.argsort(repeat, kind="stable")]


def _mixed(own: _Drawn, others: tuple[Picks, Floats, Ints], rng: np.random.Generator) -> _Drawn:
    """With other orders in the places of as many of its own, at random."""
    (start, sku, units), weight, peers = others
    order = np.arange(len(own.weight), dtype=np.int32)
    places = rng.permutation(len(order))[: len(weight)]
    order[places] = len(order) + np.arange(len(places))
    both = Picks(
        np.append(own.picks.start, own.picks.start[-1] + start[1:]),
        np.append(own.picks.sku, sku),
        np.append(own.picks.units, units),
    )
    return _Drawn(
        taken(both, order), own.periods, np.append(own.weight, weight)[order], np.append(own.peers, peers)[order]
    )


def _foretold(drawn: _Drawn, outlook: PeriodForecast, busy: float, rng: np.random.Generator) -> _Drawn:
    """Repeat or drop orders by their SKUs' mean growth, then add orders of one SKU for what is still missing.

    The scenarios stand for the `busy` share of all periods.
    """
    picks, periods, weight, peers = drawn
    skus = len(outlook.amount)
    count = len(periods) - 1
    sku, lengths = picks.sku, np.diff(picks.start)
    amount = picks.units if outlook.in_units else np.ones(len(sku))
    wanted = outlook.amount * count / busy
    growth = np.nan_to_num(wanted / np.maximum(np.bincount(sku, amount, skus), 1e-9), nan=1).clip(1e-9, _MOST_GROWTH)
    mean_growth = np.exp(np.add.reduceat(np.log(growth)[sku], picks.start[:-1]) / lengths)
    copies = (mean_growth + rng.random(len(mean_growth))).astype(np.int64)
    missing = np.nan_to_num(wanted - np.bincount(sku, amount * np.repeat(copies, lengths), skus)).clip(0)
    usual_units = np.round(np.bincount(sku, picks.units, skus) / np.maximum(np.bincount(sku, None, skus), 1))
    units = usual_units.clip(1).astype(np.int32)
    added = np.repeat(np.arange(skus), np.round(missing / units if outlook.in_units else missing).astype(np.int64))
    period_of = np.repeat(np.arange(count), np.diff(periods))
    period = np.append(np.repeat(period_of, copies), rng.choice(period_of, len(added)))
    order = np.append(np.repeat(np.arange(len(weight)), copies), len(weight) + added)
    with_singles = Picks(
        np.append(picks.start, picks.start[-1] + 1 + np.arange(skus)),
        np.append(picks.sku, np.arange(skus, dtype=np.int32)),
        np.append(picks.units, units),
    )
    weight, peers = np.append(weight, np.full(skus, weight.mean())), np.append(peers, np.ones(skus, peers.dtype))
    in_turn = order[np.lexsort((rng.random(len(order)), period))].astype(np.int32)
    periods = offsets(np.bincount(period, minlength=count))
    return _Drawn(taken(with_singles, in_turn), periods, weight[in_turn], peers[in_turn])
