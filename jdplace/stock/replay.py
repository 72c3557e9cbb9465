"""Orders as the shelves meet them, and what given levels serve."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints, offsets
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from batchkit.reading.dates import Moment
from jdplace.demand.history import extent
from jdplace.kernels.shelves import SERVED, SHORT, UNSTOCKED, Picks, replay
from jdplace.orders.order_types import Orders


class Outcome(NamedTuple):
    """Each order's fate, as in `kernels.shelves`, and the lines that found an empty shelf."""

    fate: Ints
    ran_out: Bools

    @property
    def served(self) -> Bools:
        return self.fate == SERVED


@dataclass(frozen=True, eq=False)
class Queue:
    """Timed orders, numbered by their time and then by their id as text. `turn` is each one's number in `orders`."""

    orders: Orders
    turn: Ints
    picks: Picks

    @classmethod
    def of(cls, orders: Orders) -> "Queue":
        if orders.units is None or orders.id_rank is None:
            raise InputError(f'{orders.name}: --restock needs units. Leave "units" among those that read_orders reads.')
        turn = np.lexsort((orders.id_rank, orders.need_times("--restock")))
        place = np.empty(len(turn), np.int64)
        place[turn] = np.arange(len(turn))
        skus = max(len(orders.skus), 1)
        key = place[orders.units.order] * skus + orders.units.sku
        by_key = np.argsort(key, kind="stable")
        key = key[by_key]
        firsts = np.flatnonzero(np.diff(key, prepend=-1))
        thousandths = np.add.reduceat(orders.units.quantity[by_key], firsts).astype(np.int64)
        order, sku = np.divmod(key[firsts], skus)
        start = offsets(np.bincount(order, minlength=len(turn)))
        return cls(orders, turn, Picks(start, sku.astype(np.int32), -(-thousandths // 1000)))

    def __len__(self) -> int:
        return len(self.turn)

    @cached_property
    def time(self) -> Ints:
        return self.orders.need_times("--restock")[self.turn]

    @cached_property
    def value(self) -> Ints | None:
        return None if self.orders.value is None else self.orders.value[self.turn]

    def periods(self, restock: int, start: int, end: int | None = None) -> Ints:
        """The first order of each period from `start` up to `end`, and the end of the last. None is empty."""
        first = int(np.searchsorted(self.time, start))
        last = len(self) if end is None else int(np.searchsorted(self.time, end))
        period = (self.time[first:last] - start) // restock
        return np.append(first + np.flatnonzero(np.diff(period, prepend=-1)), last)

    def replay(self, periods: Ints, level: Ints) -> Outcome:
        return Outcome(*replay(self.picks, periods, level))


class Served(NamedTuple):
    """The counts of a replay: orders, those served, and those lost to an absent SKU or to an empty shelf."""

    orders: int
    fulfilled: int
    unstocked: int
    short: int
    value: float = 0.0
    value_fulfilled: float = 0.0

    @classmethod
    def of(cls, queue: Queue, periods: Ints, level: Ints) -> "Served":
        fate = queue.replay(periods, level).fate
        counts = cls(len(fate), *(int(np.count_nonzero(fate == kind)) for kind in (SERVED, UNSTOCKED, SHORT)))
        if queue.value is None:
            return counts
        value, unit = queue.value[periods[0] : periods[-1]], queue.orders.value_unit
        return counts._replace(value=int(value.sum()) * unit, value_fulfilled=int(value @ (fate == SERVED)) * unit)

    @classmethod
    def summed(cls, sites: Iterable["Served"]) -> "Served":
        return cls(*map(sum, zip(*sites, strict=True)))

    @property
    def rate(self) -> float:
        return self.fulfilled / max(self.orders, 1)

    @property
    def aim(self) -> float:
        """The share of the value that is served or, without one, of the orders."""
        return self.value_fulfilled / self.value if self.value else self.rate


def restock_origin(orders: Orders, since: Moment | None) -> int:
    """Where restock periods count from: --since, or midnight of the first order's day."""
    return extent(orders, since, None)[0]
