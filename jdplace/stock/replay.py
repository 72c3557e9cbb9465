"""Orders as the shelves meet them, and what given levels serve."""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Ints, offsets
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from jdplace.kernels.shelves import SERVED, SHORT, Picks, replay
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Calendar
from jdplace.planning.planner import Fulfillment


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

    def within(self, calendar: Calendar) -> slice:
        """The orders of a stretch of time."""
        return slice(*np.searchsorted(self.time, [calendar.start, calendar.end]).tolist())

    def periods(self, calendar: Calendar) -> Ints:
        """The first order of each restock period in a stretch of time, and the end of the last. None is empty."""
        orders = self.within(calendar)
        period = calendar.period_of(self.time[orders])
        return np.append(orders.start + np.flatnonzero(np.diff(period, prepend=period[:1] - 1)), orders.stop)

    def served(self, periods: Ints, level: Ints) -> Fulfillment:
        """The replay of these periods."""
        fate, _ = replay(self.picks, periods, level)
        value = None if self.value is None else self.value[periods[0] : periods[-1]]
        whole = None if self.orders.whole is None else self.orders.whole[self.turn[periods[0] : periods[-1]]]
        return Fulfillment.of(fate == SERVED, value, whole, short=int(np.count_nonzero(fate == SHORT)))
