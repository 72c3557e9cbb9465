"""Orders as the shelves meet them, and what given levels serve."""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from jdplace.kernels.shelves import SERVED, SHORT, Deliveries, Picks, in_turn, replay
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
        turn = np.lexsort((orders.id_rank, orders.need_times("--restock"))).astype(np.int32)
        order, sku, thousandths = orders.units
        # One set of types for the kernel, so that it is compiled once.
        lines = order.astype(np.int32, copy=False), sku.astype(np.int32, copy=False), thousandths
        return cls(orders, turn, in_turn(turn, orders.type_of, (len(orders.skus), orders.start, orders.members), lines))

    def __len__(self) -> int:
        return len(self.turn)

    @cached_property
    def time(self) -> Ints:
        time = self.orders.need_times("--restock")
        return time if (time[1:] >= time[:-1]).all() else time[self.turn]  # as in most exports, which spares a copy

    @cached_property
    def value(self) -> Ints | None:
        return None if self.orders.value is None else self.orders.value[self.turn]

    def within(self, calendar: Calendar) -> slice:
        """The orders of a stretch of time."""
        return slice(*np.searchsorted(self.time, [calendar.start, calendar.end]).tolist())

    def deliveries(self, calendar: Calendar) -> Deliveries:
        """Those of a stretch of time that begins with full shelves and nothing on the way."""
        orders, restocking = self.within(calendar), calendar.restocks
        moments = restocking.between(calendar.start, calendar.end)
        placed, arrives = deliveries_among(self.time[orders], moments, restocking.lead_time)
        return Deliveries(placed + orders.start, arrives + orders.start)

    def served(self, deliveries: Deliveries, level: Ints, lot: Ints, first: int) -> Fulfillment:
        """What a replay serves of its orders from the `first` on. Any before that only use up the shelves."""
        fate = replay(self.picks, deliveries, level, lot)[0][first - deliveries.arrives[0] :]
        scored = slice(first, deliveries.arrives[-1])
        value = None if self.value is None else self.value[scored]
        whole = None if self.orders.whole is None else self.orders.whole[self.turn[scored]]
        return Fulfillment.of(fate == SERVED, value, whole, short=int(np.count_nonzero(fate == SHORT)))


def deliveries_among(time: Ints, moments: Ints, lead_time: int) -> Deliveries:
    """For orders at these times, and restocking at these moments. Of those that come together, the last will do."""
    placed = np.append(0, np.searchsorted(time, moments))
    arrives = np.append(0, np.searchsorted(time, moments + lead_time))
    is_used = np.diff(arrives, append=len(time)) > 0
    return Deliveries(placed[is_used], np.append(arrives[is_used], len(time)))
