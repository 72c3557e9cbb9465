"""The past that a plan may see, and the demand to expect of it: as scenarios, or as each SKU's mean and deviation.

Each scenario is a past period, recent ones more often. It keeps its real number of orders, so that busy days stay
busy, and most of its orders are redrawn from the whole history.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Floats32, Ints, offsets, runs
from batchkit.executor import generator
from batchkit.lazy import cached_property
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.period_forecast import Drawn, PeriodForecast
from jdplace.kernels.linked_shelves import Links
from jdplace.kernels.redrawing import draw_evenly, follow_trends, taken
from jdplace.kernels.shelves import Deliveries, Picks, period_sums
from jdplace.orders.order_types import positions, values_alone
from jdplace.planning.calendar import Calendar
from jdplace.stock.replay import Queue
from jdplace.stock.scenarios import Budget, Scenarios
from jdplace.stock.stream import Stream, deliveries_among

_REDRAWN = 0.7
"""The share of orders redrawn. Those that stay keep a period's own character, such as a run on one SKU."""
LONG_HALF_LIFE, SHORT_HALF_LIFE = 3.0, 0.3
"""In cycles. A slow seller needs a long memory to be seen at all, and a fast one shows a change within days."""
ORDERS_TO_SHOW_A_TREND = 4
"""A SKU that was expected to sell so many lately goes half by those sales, and half by its long average."""
_FEWEST_LINES, _MOST_STRETCH = 100_000, 12
"""A shorter history is cheap, and is drawn from as if it had so many lines: but as at most so many times its own."""


class PeriodDemand(NamedTuple):
    """Each SKU's `mean` units in the time that a level must cover, and their standard `deviation`.

    Its ranking `score` and its `sales`, the weight of the orders that hold it, are per cycle.
    """

    mean: Floats
    deviation: Floats
    score: Floats
    sales: Floats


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


@dataclass(frozen=True, eq=False)
class Past:
    """The orders of a queue in a calendar's time, which are all that a plan may see.

    A share `pool` of the scenarios' orders is drawn from the `network`'s past, which has the same SKUs. A warehouse
    with no orders of its own takes the network's past, at a `pace` below 1. If the orders `expected` in a cycle are
    given, the demand has that many before the forecast is applied. The scenarios go through so many `dates` in turn.
    """

    queue: Queue
    calendar: Calendar
    half_life: float | None = None
    forecast: PeriodForecast | None = None
    network: "Past | None" = None
    pool: float = 0.0
    pace: float = 1.0
    expected: float | None = None
    dates: int = 1

    @cached_property
    def orders(self) -> slice:
        return self.queue.within(self.calendar)

    def __len__(self) -> int:
        return int(self.orders.stop - self.orders.start)

    @cached_property
    def rise(self) -> float:
        """The orders expected, over those of the last two cycles at this past's pace."""
        if self.expected is None:
            return 1.0
        calendar = self.calendar
        lately = calendar.during(max(calendar.end - 2 * calendar.cycle, calendar.start), calendar.end)
        orders = self.queue.within(lately)
        return float(self.expected * lately.cycles / (self.pace * max(orders.stop - orders.start, 1)))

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
        seen = np.zeros(len(self.queue.orders), bool)
        seen[self.queue.turn[self.orders]] = True
        return np.asarray(values_alone(self.queue.orders, seen), np.int64)[self.queue.turn]

    @cached_property
    def period_demand(self) -> PeriodDemand:
        """As in the textbooks, the mean and the variance both grow in proportion to the time."""
        restocking, skus = self.calendar.restocks, len(self.queue.orders.skus)
        moments, edges = self.periods
        # Weekdays make periods of several lengths. Any other period counts as a whole one, even if it is cut short.
        length = np.ones(len(moments) - 1)
        if len(restocking.offsets) > 1:
            length = np.diff(moments) / restocking.usual
        age = (length.sum() - np.cumsum(length)) * restocking.usual / self.calendar.cycle
        share = 0.5 ** (age / (self.half_life or np.inf))
        share /= share @ length
        value = np.zeros(0, np.int64) if self.value is None else self.value
        sums = period_sums(self.queue.picks, edges, share, length, value, skus)
        variance = (sums.squares - 2 * sums.units * sums.by_length + sums.units**2 * (share @ length**2)).clip(0)
        pace, per_cycle = self.pace, self.calendar.cycle / restocking.usual
        if self.expected is not None:
            pace = self.expected / (per_cycle * float(share @ np.diff(edges)) or 1)
        mean, variance = pace * sums.units, pace * variance
        sales, score = pace * sums.sales, pace * sums.score
        if self.forecast is not None:
            # A new SKU's forecast is taken as orders of one unit and of the usual value, which come at random.
            growth, new = self.forecast.against(mean, pace * sums.lines)
            usual_value = 1.0
            if len(value) and edges[0] < edges[-1]:
                usual_value = value[edges[0] : edges[-1]].mean()
            mean, variance = mean * growth + new, variance * growth + new
            score, sales = score * growth + new * usual_value, sales * growth + new * usual_value
        periods = restocking.cover / restocking.usual
        is_steady = variance <= 1e-12 * mean**2  # what is left is only rounding
        deviation = np.sqrt(periods * np.where(is_steady, 0, variance))
        return PeriodDemand(mean * periods, deviation, score * per_cycle, sales * per_cycle)

    def real(self, stream: Stream) -> Scenarios:
        """The orders as they came, from their stream."""
        first = self.orders.start
        picks, weight, peers = self._copies(np.arange(first, self.orders.stop, dtype=np.int32))
        by_group = [Deliveries(placed - first, arrives - first) for placed, arrives in stream.by_group]
        return Scenarios(replace(stream, picks=picks, by_group=by_group), weight, peers, self.calendar.cycles)

    def scenarios(self, budget: Budget, seed: int) -> Scenarios:
        """For one warehouse."""
        timeline, rng = self._timeline(budget), generator(seed, "scenarios", budget.name)
        if lead_time := self.calendar.restocks.lead_time:
            drawn, time = self._timed(timeline, rng)
            deliveries = deliveries_among(time, timeline.restocks, lead_time)
        else:  # the times are then of no account, and would only take memory
            drawn = self._drawn(timeline, rng)
            filled = np.unique(drawn.periods)
            deliveries = Deliveries(filled[:-1], filled)
        return Scenarios(Stream(drawn.picks, [deliveries]), drawn.weight, drawn.peers, timeline.cycles)

    def orders_a_cycle(self, budget: Budget, seed: int) -> float:
        """In the scenarios."""
        scenarios = self.scenarios(budget, seed)
        return len(scenarios.weight) / scenarios.cycles

    def growth(self, budget: Budget, seed: int) -> float:
        """The orders of the scenarios over those that they would have without the forecast."""
        if self.forecast is None:
            return 1.0
        return self.orders_a_cycle(budget, seed) / (replace(self, forecast=None).orders_a_cycle(budget, seed) or 1)

    def scenarios_of(
        self,
        sites: Mapping[tuple[int, str | None], "Past"],
        links: Links,
        lead_times: Sequence[int],
        budget: Budget,
        seed: int,
    ) -> Scenarios:
        """For a network. Each warehouse, by its number and name, draws from its own past on the time line of this."""
        timeline, parts = self._timeline(budget), []
        for (number, name), past in sites.items():
            (picks, _, weight, peers), time = past._timed(timeline, generator(seed, budget.name, name))
            sku = positions(past.queue.orders.skus, self.queue.orders.skus).astype(np.int32)[picks.sku]
            home = np.full(len(time), number, np.int32)
            parts.append((np.diff(picks.start), sku, picks.units, weight, peers, time, home))
        lengths, sku, units, weight, peers, time, home = map(np.concatenate, zip(*parts, strict=True))
        # Orders that are dated by the day alone come in no particular turn.
        turn = generator(seed, "turn").permutation(len(time)).astype(np.int32)
        turn = turn[np.argsort(time[turn], kind="stable")]
        by_group = [deliveries_among(time[turn], timeline.restocks, lead) for lead in sorted(set(lead_times))]
        stream = Stream(taken(Picks(offsets(lengths), sku, units), turn), by_group, links, home[turn])
        return Scenarios(stream, weight[turn], peers[turn], timeline.cycles)

    def _timeline(self, budget: Budget) -> Timeline:
        """Empty periods follow a chosen one as they did in the past, since deliveries catch up during them."""
        moments, edges = self.periods
        busy = np.flatnonzero(np.diff(edges))
        count = self._count(budget, len(busy))
        usual = self._faded(moments[busy + 1], self.half_life or RECENT_HALF_LIFE).astype(float)
        # Points at even distances, so that each period comes as near as can be to its share.
        points = (np.arange(count) + 0.5) / count * usual.sum()
        place = _in_passes(np.searchsorted(np.cumsum(usual), points))
        # A chosen period takes up the time until the next busy one began. The warehouse orders at both of its ends.
        chosen, following = busy[place], np.append(busy, len(edges) - 1)[place + 1]
        begins = offsets(moments[following] - moments[chosen])[:-1]
        restocks = np.union1d(begins, begins + np.diff(moments)[chosen])
        share = len(busy) / (len(edges) - 1)
        cycles = count / share * self.calendar.restocks.usual / self.calendar.cycle
        return Timeline(moments, share, chosen, begins, restocks, cycles)

    def _timed(self, timeline: Timeline, rng: np.random.Generator) -> tuple[Drawn, Ints]:
        """Scenarios on a time line, which may be a whole network's. Orders take the times of the period's real ones."""
        drawn, chosen = self._drawn(timeline, rng), timeline.chosen
        edges, start = np.searchsorted(self.queue.time, timeline.moments), drawn.periods
        scenario = np.repeat(np.arange(len(chosen)), np.diff(start))
        # A forecast changes the number of orders, so each takes the time of the real one as far through the period.
        place = np.arange(start[-1]) - start[scenario]
        place = place * np.diff(edges)[chosen][scenario] // np.diff(start)[scenario]
        real_time = self.queue.time.take(edges[chosen][scenario] + place, mode="clip")
        if self.dates > 1:  # a forecast may put orders in a period that had none at this warehouse
            real_time = np.where(np.diff(edges)[chosen][scenario] > 0, real_time, timeline.moments[chosen][scenario])
        shift = timeline.begins - timeline.moments[chosen]
        return drawn, real_time + shift[scenario]

    def _drawn(self, timeline: Timeline, rng: np.random.Generator) -> Drawn:
        edges = np.searchsorted(self.queue.time, timeline.moments)
        sizes = np.diff(edges)[timeline.chosen]
        if self.expected is None:
            start = offsets(np.ceil(sizes * self.pace).astype(np.int64))
            orders = self._redrawn(runs(edges[timeline.chosen], start).astype(np.int32), _REDRAWN, rng)
        else:
            # Each period grows alike, and goes through its real orders again. More of those are then redrawn, so that
            # no more stay than it had.
            growth = self.expected * timeline.cycles / max(sizes.sum(), 1)
            start = np.round(offsets(sizes) * growth).astype(np.int64)
            first, size = (np.repeat(of_period, np.diff(start)) for of_period in (edges[timeline.chosen], sizes))
            orders = (first + runs(0 * sizes, start) % size).astype(np.int32)
            orders = self._redrawn(orders, 1 - (1 - _REDRAWN) / max(growth, 1), rng)
        picks, weight, peers = self._copies(orders)
        drawn = Drawn(picks, start, weight, peers)
        if self.network is not None and self.pool:
            pooled = self.network._draws(self.pool * start[-1], rng)
            drawn = _mixed(drawn, self.network._copies(pooled), rng)
        if self.forecast is not None and start[-1]:
            drawn = self.forecast.applied_to(drawn, timeline.busy, rng)
        return drawn

    def _redrawn(self, orders: Ints, share: float, rng: np.random.Generator) -> Ints:
        """Some orders of the queue, with a share of them replaced by draws from the whole past."""
        places = rng.permutation(len(orders))
        drawn = self._draws(share * self._irregularity * len(orders), rng)[: len(orders)]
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
        _, edges = self.periods
        lines = int(self.queue.picks.start[edges[-1]] - self.queue.picks.start[edges[0]])
        each = lines / periods * max(self.rise, 1)
        if self.forecast is not None:
            each += self.forecast.total()
        stretch = np.clip(_FEWEST_LINES / each / periods, 1, _MOST_STRETCH)
        most_lines = min(budget.most_lines, budget.most_orders * lines / (edges[-1] - edges[0]))
        wanted = min(budget.times * stretch * periods, most_lines / each)
        # The first scenarios begin with full shelves, so they must be few among the rest.
        restocking = self.calendar.restocks
        fewest = max(budget.fewest_periods, 3 * restocking.cover / restocking.usual)
        return -(-int(max(wanted, fewest)) // self.dates) * self.dates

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
        chance = self._faded(time, self.half_life or LONG_HALF_LIFE)
        if self.half_life is None:
            lately = self._faded(time, SHORT_HALF_LIFE)
            follow_trends(self._picks, chance, lately, len(self.queue.orders.skus), float(ORDERS_TO_SHOW_A_TREND))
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
        if not freedom:
            return 1.0
        chi_squared = totals.sum() * ((squares / totals.clip(1)).sum() - 1)
        return float(np.clip(round(chi_squared / freedom, 6), 0, 1))


def _in_passes(chosen: Ints) -> Ints:
    """Ascending periods with repeats, as passes through the history. Each then mostly follows its real forerunner."""
    repeat = np.arange(len(chosen)) - np.searchsorted(chosen, chosen)
    return chosen[np.argsort(repeat, kind="stable")]


def _mixed(own: Drawn, others: tuple[Picks, Floats, Ints], rng: np.random.Generator) -> Drawn:
    """With other orders in the places of as many of its own, at random."""
    picks, weight, peers = others
    # The others are numbered after its own.
    order = np.arange(len(own.weight), dtype=np.int32)
    places = rng.permutation(len(order))[: len(weight)]
    order[places] = len(order) + np.arange(len(places))
    weight, peers = np.append(own.weight, weight), np.append(own.peers, peers)
    return Drawn(taken(own.picks.then(picks), order), own.periods, weight[order], peers[order])
