"""The replay: real orders meet the shelves of one warehouse or of linked ones, from any state to the next.

A replay covers a stretch of time, and leaves out its end. An order to the regional centre that falls on the end, or a
delivery that does, belongs to the next stretch. So replays that are chained at any moment equal the whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from jdplace.kernels.linked_shelves import REGIONAL, Links
from jdplace.kernels.shelves import Deliveries, Picks, Shelves, Shipments, in_turn
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Calendar
from jdplace.planning.planner import Fulfillment
from jdplace.stock.stream import NO_SHIPMENTS, Served, Stream, deliveries_among


@dataclass(frozen=True, eq=False)
class Queue:
    """Timed orders, numbered by their time and then by their id as text. `turn` is each one's number in `orders`.

    In a queue that was made from another, an order may have `own_times` and other picks than the one it stands for.
    """

    orders: Orders
    turn: Ints
    picks: Picks
    own_times: Ints | None = None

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
        if self.own_times is not None:
            return self.own_times
        time = self.orders.need_times("--restock")
        if (time[1:] >= time[:-1]).all():  # as in most exports, which spares a copy
            return time
        return time[self.turn]

    @cached_property
    def value(self) -> Ints | None:
        if self.orders.value is None:
            return None
        return self.orders.value[self.turn]

    @property
    def size(self) -> Ints | None:
        """The units of each order, where they are bundles."""
        return self.picks.units.astype(np.int64) if self.orders.are_bundles else None

    def within(self, calendar: Calendar) -> slice:
        """The orders of a stretch of time."""
        return slice(*np.searchsorted(self.time, [calendar.start, calendar.end]).tolist())

    def during(self, calendar: Calendar) -> "Queue":
        orders = self.within(calendar)
        return Queue(self.orders, self.turn[orders], self.picks.run(orders), self.time[orders])

    def deliveries(self, calendar: Calendar) -> Deliveries:
        """Those that are ordered within a stretch of time."""
        orders, restocking = self.within(calendar), calendar.restocks
        moments = restocking.between(calendar.start, calendar.end)
        placed, arrives = deliveries_among(self.time[orders], moments, restocking.lead_time)
        return Deliveries(placed + orders.start, arrives + orders.start)


class State(NamedTuple):
    """The units of each SKU `on_shelf`, with a row for each warehouse, and the stock `on_the_way`."""

    on_shelf: Ints
    on_the_way: Shipments

    @classmethod
    def holding(cls, units: Ints) -> "State":
        """With nothing on the way."""
        return cls(units, NO_SHIPMENTS)

    @property
    def position(self) -> Ints:
        """The units on the shelf and on the way."""
        position = self.on_shelf.copy()
        np.add.at(position, (self.on_the_way.site, self.on_the_way.sku), self.on_the_way.units)
        return position

    def after_deliveries(self, moment: int) -> "State":
        """With all that is due by a moment on the shelves."""
        later = self.on_the_way.due_from(moment + 1)
        in_transit = State(np.zeros_like(self.on_shelf), later).position
        return State(self.position - in_transit, later)


@dataclass(frozen=True, eq=False)
class Replay:
    """The orders of a queue in a calendar's time, at warehouses that each have one of the `lead_times`.

    At each of the calendar's restock moments, each warehouse orders each SKU up to its level, in whole `lot`s. Levels
    have a row for each warehouse. With levels of zero, nothing comes but what was on the way.
    """

    queue: Queue
    calendar: Calendar
    lot: Ints
    links: Links
    lead_times: Sequence[int]

    def run(self, level: Ints, state: State) -> tuple[Served, State]:
        """What becomes of each order, and the state at the end."""
        position = state.position
        shortfall = level - position
        # The kernels order only what customers take. What the positions lack already goes on the first order.
        first_order = self._in_whole_lots(shortfall)
        inbound = state.on_the_way.plus(*(self._ordered_at(moment, first_order) for moment in self._moments[:1]))
        before = np.searchsorted(self.queue.time[self.stream.orders], inbound.due)
        shelves = Shelves(
            left=state.on_shelf,
            owed=shortfall - first_order,
            has_surplus=bool((shortfall < 0).any()),
            inbound=inbound._replace(due=before),
        )
        served = self.stream.serve_from(shelves, (level > 0) | (position > 0), self.lot)
        return served, self._state_after(served.source, level, state)

    def from_full(self, level: Ints) -> Served:
        """As `run` from shelves at their levels, but without the work of finding the state at the end."""
        return self.stream.serve(level, self.lot)

    def fulfillment(self, served: Served, since: int) -> Fulfillment:
        """What was served of the orders from a moment on. Any before it only used up the shelves."""
        queue, stream = self.queue, self.stream
        first = min(int(np.searchsorted(queue.time, since)), stream.orders.stop)
        scored, early = slice(first, stream.orders.stop), first - stream.orders.start
        value = whole = None
        if queue.value is not None:
            value = queue.value[scored]
        if queue.orders.whole is not None:
            whole = queue.orders.whole[queue.turn[scored]]
        size = queue.size

        def count(chosen: Bools) -> int:
            return int(np.count_nonzero(chosen[early:]) if size is None else size[scored] @ chosen[early:])

        earnings = stream.earnings(served.source)[early:]
        if size is None:
            fulfillment = Fulfillment.of(earnings, value, whole, count(served.is_short))
        else:
            fulfillment = Fulfillment.of_bundles(earnings, size[scored], count(served.is_short))
        anywhere = local = count(served.source != REGIONAL)
        if stream.warehouses > 1:
            local = count(served.source == stream.home)
        return fulfillment._replace(local=local, linked=anywhere - local)

    def unit_time(self, level: Ints, served: Served, since: int) -> Floats:
        """For each SKU that was replayed `from_full`: the units left at each period's end, times the period's length.

        Only the time from a moment on counts. A unit that was sold is missing until the delivery that makes it good.
        """
        restocking, end, stream = self.calendar.restocks, self.calendar.end, self.stream
        time, picks = self.queue.time[stream.orders], self.queue.picks.run(stream.orders)
        period = restocking.period_of(time)
        made_good = restocking.start_of(period + 1) + np.append(self.lead_times, 0)[served.source]
        last_end = restocking.start_of(restocking.period_of(made_good))
        missing = (last_end.clip(max=end) - restocking.start_of(period).clip(since)).clip(0) * (
            served.source != REGIONAL
        )
        gone = np.bincount(
            picks.sku, picks.units * np.repeat(missing.astype(float), np.diff(picks.start)), len(self.lot)
        )
        return level.sum(axis=0) * float(end - since) - gone

    @cached_property
    def stream(self) -> Stream:
        queue, calendar = self.queue, self.calendar
        by_group = [queue.deliveries(calendar.with_lead_time(lead)) for lead in sorted(set(self.lead_times))]
        if len(self.lead_times) == 1:
            return Stream(queue.picks, by_group)
        homes = queue.orders.need_warehouses("a network")[queue.turn[queue.within(calendar)]]
        return Stream(queue.picks, by_group, self.links, homes)

    @cached_property
    def _moments(self) -> Ints:
        """Those at which the warehouses order."""
        start, end = self.calendar.start, self.calendar.end
        moments = self.calendar.restocks.between(start, end)
        return moments[(moments >= start) & (moments < end)]

    def _in_whole_lots(self, shortfall: Ints) -> Ints:
        return shortfall.clip(0) // self.lot * self.lot

    def _ordered_at(self, moment: int, units: Ints) -> Shipments:
        return Shipments.of(units, moment + np.array(self.lead_times))

    def _state_after(self, source: Ints, level: Ints, state: State) -> State:
        """All that is ordered up to a moment is the first shortfall plus what customers took by then, in whole lots."""
        end, first_position = self.calendar.end, state.position
        # Only the last orders can still be on the way. The one before those stands for all the earlier ones.
        first_open = int(np.searchsorted(self._moments, end - max(self.lead_times)))
        ordered, shipments = np.zeros_like(level), []
        for moment in self._moments[max(first_open - 1, 0) :]:
            so_far = self._in_whole_lots(level - first_position + self._taken_before(moment, source))
            shipments.append(self._ordered_at(moment, so_far - ordered))
            ordered = so_far
        on_the_way = state.on_the_way.plus(*shipments).due_from(end)
        position = first_position + ordered - self._taken_before(end, source)
        in_transit = State(np.zeros_like(level), on_the_way).position
        return State(position - in_transit, on_the_way)

    def _taken_before(self, moment: int, source: Ints) -> Ints:
        """The units of each SKU that each warehouse has shipped to customers."""
        picks, first = self.queue.picks, self.stream.orders.start
        end = int(np.searchsorted(self.queue.time, moment))
        lines = slice(picks.start[first], picks.start[end])
        site = np.repeat(source[: end - first], np.diff(picks.start[first : end + 1])).astype(np.int64)
        is_taken = site != REGIONAL
        sites, skus = len(self.lead_times), len(self.lot)
        shelf = site[is_taken] * skus + picks.sku[lines][is_taken]
        return sum_by(shelf, picks.units[lines][is_taken], sites * skus).reshape(sites, skus)
