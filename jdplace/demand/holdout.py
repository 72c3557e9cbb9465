"""Which orders to hold out, so that a method can be scored on orders that it has not seen.

The orders are cut into parts, numbered from 0 for the latest. A fold plans from the parts before one
and is scored on that one. Orders without times are dealt to the parts at random, and a fold then plans
from all the others.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.executor import generator
from batchkit.reading.dates import DAY, HOUR
from batchkit.wording import counted
from jdplace.demand.history import History
from jdplace.orders.order_types import NO_TIME, Orders, alone

FEWEST_ORDERS = 50
"""With fewer orders to score, there is no figure."""

_USUAL_FOLDS = 3
_MOST_FOLDS = 8
_GAUGES = 6
_ENOUGH_ORDERS = 200
_PARTS_OF_A_PERIOD = 8
_RANDOM_PARTS = 10
_ENOUGH_RANDOM_ORDERS = 20_000
_LARGE = 1_000_000
_NEVER_SCORED = 1_000_000


@dataclass(frozen=True)
class Holdout:
    """Parts of `length` microseconds that count back from `end`, or random ones if the length is 0.

    The method is scored on the parts in `folds`. `gauges` starts with those and may reach further back: there
    only the baseline is scored, to see how far a rate moves from one part to the next. A history that is
    `too_short` has no folds, however many its orders.
    """

    folds: tuple[int, ...]
    gauges: tuple[int, ...]
    length: int = 0
    end: int = 0
    seed: int = 0
    too_short: bool = False

    @classmethod
    def of(cls, history: History, seed: int, shortest: int = HOUR) -> "Holdout":
        """The last cycles; else the end of the period, in multiples of `shortest`; else orders at random."""
        orders = history.orders
        if (
            history.cycles >= 2
            and history.length >= shortest
            and (by_cycle := cls._by_time(orders, history.length, history.end))
        ):
            return by_cycle
        if orders.time is not None and np.mean(orders.time != NO_TIME) > 0.5:
            length, end = own_parts(orders.time, shortest)
            if by_time := cls._by_time(orders, length, end):
                return by_time
        folds = range(min(math.ceil(_ENOUGH_RANDOM_ORDERS * _RANDOM_PARTS / len(orders)), _RANDOM_PARTS))
        return cls(tuple(folds), tuple(folds), seed=seed) if len(orders) >= FEWEST_ORDERS else cls((), ())

    @classmethod
    def _by_time(cls, orders: Orders, length: int, end: int) -> "Holdout | None":
        """None if the orders all fall in one part."""
        sizes = np.bincount(cls((), (), length, end).parts(orders))
        filled = np.flatnonzero(sizes)
        before = len(orders) - np.cumsum(sizes)
        # A plan from a small share of the orders says little about one from all of them.
        gauges = filled[before[filled] >= 0.2 * len(orders)].tolist()
        if not gauges:
            return None
        folds = gauges[: max(len(filled) // 2, 1)][:_MOST_FOLDS]
        needed = int(np.searchsorted(np.cumsum(sizes[folds]), _ENOUGH_ORDERS)) + 1
        usual_folds, most_gauges = (1, 4) if len(orders) > _LARGE else (_USUAL_FOLDS, _GAUGES)
        folds = folds[: max(needed, usual_folds)]
        if sizes[folds].sum() < FEWEST_ORDERS:
            return cls((), (), length, end)
        return cls(tuple(folds), tuple(gauges[: max(len(folds), most_gauges)]), length, end)

    @property
    def source(self) -> str:
        return "later orders" if self.length else "random orders"

    @property
    def span(self) -> str:
        """The length of a part, in words."""
        return counted(self.length // HOUR, "hour") if self.length % DAY else counted(self.length // DAY, "day")

    def caveats(self, history: History) -> list[str]:
        """Said where the parts are not the cycles that were asked for."""
        if history.length and self.length and self.length != history.length and history.cycles < 2:
            return ["The orders span under two cycles, which is too few for a figure on a whole one."]
        return []

    def parts(self, orders: Orders) -> Ints:
        """Each order's part. Among timed orders, one without a time is older than all."""
        if self.length:
            time = orders.need_times("an estimate")
            age = self.end - 1 - time
            age //= self.length
            parts = np.minimum(age, _NEVER_SCORED, out=age).astype(np.int32)
            parts[time == NO_TIME] = _NEVER_SCORED
            return parts
        parts = np.empty(len(orders), np.int32)
        dealt = generator(self.seed, "holdout").permutation(len(orders)) % _RANDOM_PARTS
        parts[replace(orders, time=None).sorted_order()] = dealt
        return parts

    def seen(self, parts: Ints, fold: int) -> Bools:
        """The orders that a fold may plan from."""
        return parts > fold if self.length else parts != fold

    def past(self, history: History, parts: Ints, fold: int) -> History:
        """The history that a fold plans from, with scores still per cycle of the whole."""
        orders = alone(history.orders, self.seen(parts, fold))
        if not history.length:
            return History(orders, max(len(orders), 1) / max(len(history.orders), 1))
        if not self.length:
            return history.over(orders)
        end = self.end - (fold + 1) * self.length
        return History(orders, history.cycles - (history.end - end) / history.length, history.length, end)


def own_parts(time: Ints, shortest: int) -> tuple[int, int]:
    """The length and the end of parts for orders without cycles: about an eighth of their span.

    Whole weeks or days keep busy and quiet times in balance. A few stray dates do not stretch the span.
    """
    hours = time[time != NO_TIME]
    hours //= HOUR
    first = int(hours.min())
    hours -= first
    share = np.cumsum(np.bincount(hours)) / len(hours)
    low, high = np.searchsorted(share, [0.005, 0.995])
    span = int(high - low + 1) * HOUR
    wanted = span / _PARTS_OF_A_PERIOD
    step = shortest
    for unit, fits in ((DAY, span > DAY), (7 * DAY, wanted > 5 * DAY)):
        if fits and unit % shortest == 0:
            step = unit
    edge = HOUR if step % DAY else DAY
    return max(round(wanted / step), 1) * step, ((first + len(share) - 1) * HOUR // edge + 1) * edge
