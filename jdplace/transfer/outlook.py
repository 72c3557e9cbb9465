"""What one warehouse can expect from tonight until the delivery after tonight's.

The plan's scenarios are a pool of orders, in the mix that was expected when it was made. The orders since then shift
that mix. The pace says how many orders will come, and each scenario for tonight takes so many in a row from the pool.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Floats32, Ints, offsets, runs
from batchkit.executor import generator
from batchkit.reading.dates import HOUR
from jdplace.demand.period_forecast import PeriodForecast
from jdplace.demand.stock_outs import Gaps
from jdplace.kernels.redrawing import draw_evenly, follow_trends, taken
from jdplace.kernels.shelves import Picks, period_sums
from jdplace.planning.restocking import Restocking
from jdplace.stock.past import LONG_HALF_LIFE, ORDERS_TO_SHOW_A_TREND, SHORT_HALF_LIFE, PeriodDemand
from jdplace.stock.sharing import volume_of_orders
from jdplace.transfer.on_hand import Count
from jdplace.transfer.tonight import Tonight, each_from_full, served_by

_MOST_LINES, _FEWEST_SCENARIOS, _MOST_SCENARIOS = 600_000, 8, 2000
"""More lines or scenarios would slow each night down, and hardly change its order."""
_RISK = 0.025
"""The share of scenarios in which the shelves may overfill. It is half the one delivery in twenty that is allowed."""
_SURE = 0.9
"""The scenarios' sales are scaled to real ones by a test on one cycle, and this allows for its error."""
_MOST_OVERFILL, _SUREST = 0.1, 0.6
"""Even if only this share of the worst scenario's sales comes about, the shelves overfill by at most a tenth. That
covers a shop that closes without warning for one of two days."""


class Pool(NamedTuple):
    """Orders that each have a `value`, and had so many `peers` for the same SKUs."""

    picks: Picks
    value: Floats
    peers: Floats

    def taken(self, orders: Ints) -> "Pool":
        return Pool(taken(self.picks, orders), self.value[orders], self.peers[orders])

    def then(self, later: "Pool") -> "Pool":
        return Pool(
            self.picks.then(later.picks), np.append(self.value, later.value), np.append(self.peers, later.peers)
        )

    def renumbered(self, number: Ints) -> "Pool":
        """With a new number for each SKU."""
        return self._replace(picks=self.picks._replace(sku=number[self.picks.sku]))


def with_newest(pool: Pool, newest: Pool, age: Floats, elapsed: float, per_cycle: float, skus: int) -> Pool:
    """A pool of the same size, in the mix that a plan made tonight would draw.

    The `age` of each of the newest orders, and the time `elapsed` since the plan, are in cycles. The pool stands for
    all earlier orders, which came at so many `per_cycle`.
    """
    size, both = len(pool.value), pool.then(newest)

    def faded(half_life: float) -> Floats32:
        earlier_orders = per_cycle * half_life / np.log(2) * 0.5 ** (elapsed / half_life)
        return np.append(np.full(size, earlier_orders / size), 0.5 ** (age / half_life)).astype(np.float32)

    chance = faded(LONG_HALF_LIFE)
    follow_trends(both.picks, chance, faded(SHORT_HALF_LIFE), skus, float(ORDERS_TO_SHOW_A_TREND))
    # The random numbers are the same each night, so that only news changes an order.
    drawn = draw_evenly(both.picks, chance, float(size), generator(0, "newest").random(skus))
    # An order keeps its place among its own kind, and any copies are spread evenly from there, round the pool.
    first_copy, copies = np.searchsorted(drawn, drawn), np.bincount(drawn)[drawn]
    own_place = np.append(np.arange(size) / size, np.arange(len(age)) / len(age))[drawn]
    copy = np.arange(len(drawn)) - first_copy
    place = np.where(drawn < size, (own_place + copy / copies) % 1, (own_place + copy) / copies)
    return both.taken(drawn[np.argsort(place, kind="stable")])


def with_gaps_filled(
    pool: Pool, newest: Pool, time: Ints, gaps: Gaps, period: tuple[int, int], span: int
) -> tuple[Pool, Ints]:
    """The newest orders of a period and their times, with those that its stock-outs cost.

    The pool shows each SKU's share while in stock. It stands for the orders of a `span` of time before the period.
    """
    since, now = period
    gaps = gaps._replace(spans=gaps.spans._replace(start=gaps.spans.start.clip(since)))
    both, earlier = pool.then(newest), np.linspace(since - span, since - 1, len(pool.value)).astype(np.int64)
    filled = gaps.filled(
        both.picks, np.append(earlier.clip(since - span, since - 1), time), (since - span, now), np.inf
    )
    if filled is None:
        return newest, time
    later = slice(int(np.searchsorted(filled.time, since)), len(filled.time))
    source = filled.source[later]
    return Pool(filled.picks.run(later), both.value[source], both.peers[source]), filled.time[later]


class Coming(NamedTuple):
    """Each of the `outcomes` has the orders in each of the `stretches`. Any `forecast` has a date for each stretch.

    A delivery serves a `usual` number of orders.
    """

    outcomes: Floats
    usual: float
    forecast: PeriodForecast | None


@dataclass(frozen=True, eq=False)
class Outlook:
    """Scenarios for `tonight`, whose own weights leave out the orders that come before the delivery.

    `worth` has those too, since stock that is sent back cannot serve them, and `peers` is as in a pool. In each
    scenario, the stock that is there or on the way sells a volume of `early_sales` before the delivery. The `demand`
    is what is asked for in a whole scenario, whatever the stock. A forecast by date may say that some units are `due`
    soon after that. Where it is known, `later` is what each SKU will sell in the period after.
    """

    tonight: Tonight
    worth: Floats
    peers: Floats
    early_sales: Floats
    demand: PeriodDemand
    due: Floats | float = 0.0
    later: Floats | None = None

    @classmethod
    def of(cls, pool: Pool, coming: Coming, count: Count, volume: Floats, share: float) -> "Outlook":
        """Only a `share` of the orders will be like the pool's."""
        outcomes, usual, forecast = coming
        rng, size = generator(0, "tonight"), len(pool.value)
        outcomes = outcomes[np.argsort(outcomes[:, :-1].sum(axis=1), kind="stable")]
        expected = outcomes[:, -1].mean()
        # What comes for a quiet day stays for the busy ones, so a quiet day is weighed as if it were a usual one.
        outcomes[:, -1] += max(usual - expected, 0)

        # The scenarios go through the pool once or, if it is small, through the outcomes. The quietest is among them.
        lines_each = outcomes.sum(axis=1).mean() * len(pool.picks.sku) / size
        wanted = min(max(size / (outcomes[:, -1].mean() or 1), len(outcomes)), _MOST_LINES / (lines_each or 1))
        scenarios = int(np.clip(wanted, _FEWEST_SCENARIOS, _MOST_SCENARIOS))
        outcomes = outcomes[rng.permutation(np.arange(scenarios) * len(outcomes) // scenarios)]
        counts = np.floor(outcomes + rng.random(outcomes.shape)).astype(np.int64)
        start, early = offsets(counts.sum(axis=1)), counts[:, :-1].sum(axis=1)
        order = (runs(offsets(counts[:, -1])[:-1] - early, start) % size).astype(np.int32)
        drawn, stands_for, early_share = pool.taken(order), share * expected / max(counts[:, -1].sum(), 1), 1.0
        if forecast is not None:
            drawn, counts = _foretold(drawn, counts, forecast, rng)
            early_share = min(early.sum() / max(counts[:, :-1].sum(), 1), 1)  # room cannot count on a promotion
            start = offsets(counts.sum(axis=1))
        scenario = np.repeat(np.arange(scenarios), np.diff(start))
        stretch = np.repeat(np.tile(np.arange(counts.shape[1]), scenarios), counts.ravel())
        demand, order = _demand(drawn, start, len(volume)), np.arange(start[-1], dtype=np.int32)

        # Before the delivery, the stock on the way comes in equal parts. An order that it cannot serve in time is
        # dropped, since the replay of a whole scenario would give it stock that has not come yet.
        stays, stages = np.ones(len(order), bool), counts.shape[1] - 1
        for stage in range(stages):
            tried = stays & (stretch <= stage)
            stock = count.free + count.in_transit * stage / max(stages - 1, 1)
            periods = each_from_full(offsets(tried)[start])
            stays[tried], _ = served_by(taken(drawn.picks, order[tried]), periods, stock)
        is_early, kept = (stretch < stages)[stays], drawn.taken(order[stays])
        early_volume = volume_of_orders(kept.picks, volume) * is_early
        early_sales = early_share * np.bincount(scenario[stays], early_volume, scenarios).astype(float)

        orders, periods = ~is_early * stands_for, each_from_full(offsets(stays)[start])
        tonight = Tonight(count.position, kept.picks, periods, orders, orders * kept.value)
        return cls(tonight, kept.value / scenarios, kept.peers, early_sales, demand)

    def sure_sales(self, space: float, sales_share: float) -> float:
        """The volume that can be counted on to have left the shelves by the time that tonight's order comes.

        Real sales come to a `sales_share` of the scenarios'.
        """
        sales = self.early_sales * sales_share
        seldom_less = _SURE * np.quantile(sales, _RISK, method="lower")
        return float(min(seldom_less, _SUREST * sales.min() + _MOST_OVERFILL * space))


def stretches(restocking: Restocking, now: int) -> Ints:
    """The lengths of time from now to each delivery on the way, then to tonight's, and then to the next."""
    lead_time = restocking.lead_time
    ordered = restocking.between(now - lead_time, now)
    on_the_way = ordered[(ordered + lead_time > now) & (ordered < now)] + lead_time
    following = restocking.latest(now, later=1) + lead_time
    return -(-np.diff([now, *on_the_way, now + lead_time, following]) // HOUR) * HOUR


def _foretold(drawn: Pool, counts: Ints, forecast: PeriodForecast, rng: np.random.Generator) -> tuple[Pool, Ints]:
    """Scenarios' orders and their counts by stretch, with a forecast that has a date for each stretch."""
    scenarios, dates = counts.shape
    date = np.tile(np.arange(dates), scenarios)
    picks, periods, source = forecast.foretold(
        drawn.picks, offsets(counts.ravel()), date, np.full(dates, scenarios), rng
    )
    value = np.append(drawn.value, drawn.value.mean() if len(drawn.value) else 1)[source]
    return Pool(picks, value, np.append(drawn.peers, 1)[source]), np.diff(periods).reshape(counts.shape)


def _demand(drawn: Pool, start: Ints, skus: int) -> PeriodDemand:
    """Of scenarios that begin at `start` among some orders."""
    scenarios, no_values, picks = len(start) - 1, np.zeros(0, np.int64), drawn.picks
    sums = period_sums(picks, start, np.full(scenarios, 1 / scenarios), np.ones(scenarios), no_values, skus)
    lengths = np.diff(picks.start)
    score = np.bincount(picks.sku, np.repeat(drawn.value / lengths, lengths), skus) / scenarios
    return PeriodDemand(sums.units, np.sqrt((sums.squares - sums.units**2).clip(0)), score, sums.sales)
