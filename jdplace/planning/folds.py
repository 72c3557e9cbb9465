"""The one split of orders into a past to plan from and others to score on, and the choice of such splits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.executor import generator
from batchkit.lazy import cached_property
from jdplace.demand.by_date import DemandByDate
from jdplace.demand.history import History
from jdplace.orders.order_types import NO_TIME, Orders, alone
from jdplace.planning.calendar import Calendar, Division

FEWEST_ORDERS = 50
"""With fewer orders to score, chance alone moves a rate by ten points, so no figure is given."""

_USUAL_FOLDS, _MOST_FOLDS = 3, 8
"""Each fold costs a plan and counts half as much as the next, so more are used only to reach `_ENOUGH_ORDERS`."""
_ENOUGH_ORDERS = 200
"""Chance then moves a rate by under four points, which is about what drift does."""
_USUAL_PARTS = 6
"""The baseline is cheap, so it is scored on more parts than the method, to see how far a rate moves between them."""
_LARGE = 1_000_000
"""With more orders, chance is negligible and plans are slow, so one fold and four parts will do."""
_RANDOM_PARTS = 10
_ENOUGH_RANDOM_ORDERS = 20_000
"""Chance then moves a rate by under half a point."""


@dataclass(frozen=True, eq=False)
class Fold:
    """Plan from the orders between `since` and `start`, and score on those between `start` and `end`.

    Where there are no times to go by, the orders `drawn` at random are scored, and all the others are planned from.
    For a plan that is made ahead of its cycle, the past ends a `gap` before the start.
    """

    history: History
    since: int = -NO_TIME
    start: int = 0
    end: int = 0
    drawn: Bools | None = None
    gap: int = 0

    @property
    def past_end(self) -> int:
        return self.start - self.gap

    @cached_property
    def is_past(self) -> Bools:
        """The orders to plan from. Among timed orders, one without a time counts as the oldest."""
        if self.drawn is not None:
            return ~self.drawn
        return self._between(self.since, self.past_end) | (self.history.orders.time == NO_TIME)

    @cached_property
    def is_test(self) -> Bools:
        """The orders to score on."""
        if self.drawn is not None:
            return self.drawn
        return self._between(self.start, self.end)

    @cached_property
    def past(self) -> History:
        """The history to plan from, with scores still per cycle of the whole."""
        whole = self.history
        orders = alone(whole.orders, self.is_past)
        if not whole.length:
            return History(orders, max(len(orders), 1) / max(len(whole.orders), 1))
        if self.drawn is not None:
            return whole.over(orders)
        return History(orders, (self.past_end - self.since) / whole.length, whole.length, self.past_end)

    @cached_property
    def test(self) -> Orders:
        return self.history.orders.select(self.is_test)

    def _between(self, start: int, end: int) -> Bools:
        time = self.history.orders.need_times("--cycle")
        return (time >= start) & (time < end)


def ages_to_test(orders_by_age: Ints, cycles: float) -> list[int]:
    """The latest cycles that have orders, and orders before them. At least half of the history is left to plan from."""
    with_a_past = np.flatnonzero(orders_by_age)[:-1]  # all but the oldest
    most = min(int(cycles) // 2, _USUAL_FOLDS)
    return with_a_past[:most].tolist()


def last_cycles(history: History, enough_orders: float = math.inf) -> list[Fold]:
    """A fold for each of those cycles, on which a method can tune itself, until they hold enough orders."""
    sizes = np.bincount(history.age)
    ages = ages_to_test(sizes, history.cycles)
    needed = int(np.searchsorted(np.cumsum(sizes[ages]), enough_orders)) + 1
    ends = (history.end - age * history.length for age in ages[:needed])
    return [Fold(history, history.start, end - history.length, end) for end in ends]


@dataclass(frozen=True)
class Holdout:
    """The parts of the orders that are held out to find an expected rate. They are the same at every warehouse.

    `parts` has the start and the end of each, the latest first, and `length` is their usual length. If that is 0, the
    orders are dealt to the parts at random. The baseline is scored on all parts, and the method on the first `folds`.
    A history that is `too_short` has none, however many its orders.

    The cycle planned for may be so long `ahead` of the next, and each fold's past then ends a `gap` before its part.
    The parts may be brought to that cycle's pace, whose logarithm then has a standard deviation of `pace_error`.
    """

    parts: tuple[tuple[int, int], ...] = ()
    folds: int = 0
    length: int = 0
    seed: int = 0
    too_short: bool = False
    ahead: int = 0
    gap: int = 0
    pace_error: float = 0.0

    @classmethod
    def of(cls, orders: Orders, calendar: Calendar | None, seed: int, seen_until: int | None = None) -> "Holdout":
        """The last cycles; else the end of the history; else orders at random.

        Folds from before `seen_until` would flatter the method, so they are left out if enough later orders remain.
        """
        holdout = cls._usual(orders, calendar, seed)
        unseen = holdout.folds_after(seen_until)
        if not unseen:
            return holdout
        time = orders.need_times("--cycle")
        start, _ = holdout.parts[unseen - 1]
        _, end = holdout.parts[0]
        if np.count_nonzero((time >= start) & (time < end)) < FEWEST_ORDERS:
            return holdout
        return replace(holdout, folds=unseen)

    def for_cycle(self, coming: DemandByDate, calendar: Calendar) -> "Holdout":
        """The gap is the cycle's own distance, or else half of what the earliest part's past can spare."""
        gap = 0
        if self.parts and coming.ahead:
            restocking, (start, _) = calendar.restocks, self.parts[-1]
            spare = max(start - calendar.start - restocking.cover - restocking.longest, 0)
            gap = min(coming.ahead, spare // 2) // restocking.every * restocking.every
        return replace(self, ahead=coming.ahead, gap=gap, pace_error=coming.pace_error)

    def folds_after(self, time: int | None) -> int:
        """How many folds hold only orders from this time on."""
        if time is None or not self.length:
            return 0
        return sum(start >= time for start, _ in self.parts[: self.folds])

    @classmethod
    def _usual(cls, orders: Orders, calendar: Calendar | None, seed: int) -> "Holdout":
        by_time = None
        if calendar is not None:
            for division in calendar.divisions(orders):
                by_time = cls._by_time(orders, division)
                if by_time is not None:
                    break
        if calendar is not None and calendar.restocking:
            # Orders held out at random would meet fuller shelves than real ones, so only later ones will do.
            if by_time is None:
                return cls(too_short=len(orders) >= FEWEST_ORDERS)
            parts = tuple(part for part in by_time.parts if part[0] - calendar.start >= calendar.restocking.cover)
            too_short = bool(by_time.folds) and not parts
            return cls(parts, min(by_time.folds, len(parts)), by_time.length, too_short=too_short)
        if by_time is not None:
            return by_time
        if len(orders) < FEWEST_ORDERS:
            return cls()
        folds = min(math.ceil(_ENOUGH_RANDOM_ORDERS * _RANDOM_PARTS / len(orders)), _RANDOM_PARTS)
        return cls(((0, 0),) * folds, folds, seed=seed)

    @classmethod
    def _by_time(cls, orders: Orders, division: Division) -> "Holdout | None":
        """None if the orders nearly all fall in one part."""
        edges, sizes, length = division
        if untimed := np.count_nonzero(orders.time == NO_TIME):
            sizes = np.append(sizes, untimed)
        filled = np.flatnonzero(sizes)
        before = sizes.sum() - np.cumsum(sizes)
        # A plan from a small share of the orders says little about one from all of them.
        ages = filled[before[filled] >= 0.2 * len(orders)]
        if len(ages) == 0:
            return None
        usual_folds, usual_parts = _USUAL_FOLDS, _USUAL_PARTS
        if len(orders) > _LARGE:
            usual_folds, usual_parts = 1, 4
        # Take the usual folds, or more if they hold too few orders, but leave half of the parts to plan from.
        needed = int(np.searchsorted(np.cumsum(sizes[ages]), _ENOUGH_ORDERS)) + 1
        half = max(len(filled) // 2, 1)
        folds = min(max(needed, usual_folds), half, _MOST_FOLDS, len(ages))
        if sizes[ages[:folds]].sum() < FEWEST_ORDERS:
            return cls(length=length)
        parts = tuple((int(edges[age + 1]), int(edges[age])) for age in ages[: max(folds, usual_parts)])
        return cls(parts, folds, length)

    @property
    def is_even(self) -> bool:
        """Parts consist of whole restock periods, so they differ in length where those do not divide a cycle."""
        return all(end - start == self.length for start, end in self.parts)

    def split(self, history: History) -> list[Fold]:
        """A fold for each part. One from before a warehouse opened says nothing of its plan, and scores no order."""
        if not self.parts:
            return []
        if self.length:
            since = history.start if history.length else -NO_TIME
            time = history.orders.need_times("--cycle")
            opened = int(time.min(initial=NO_TIME))
            if time.max(initial=0) == NO_TIME:  # an order without a time counts as the oldest
                opened = -NO_TIME
            folds = []
            for start, end in self.parts:
                scored_until = end if opened < start - self.gap else start
                folds.append(Fold(history, since, start, scored_until, gap=self.gap))
            return folds
        orders = history.orders
        dealt = np.empty(len(orders), np.int8)
        in_turn = replace(orders, time=None).sorted_order()  # so that the order of the rows changes nothing
        dealt[in_turn] = generator(self.seed, "holdout").permutation(len(orders)) % _RANDOM_PARTS
        return [Fold(history, drawn=dealt == part) for part in range(len(self.parts))]
