"""Where the orders begin and end, which dates are strays, and where cycles and restock periods fall.

Nothing else in jdplace decides any of these. Times are in microseconds, and every end is the first moment left out.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError, check_count, some
from batchkit.reading.dates import DAY, HOUR, WEEK, Moment, parse_period, show_moment
from batchkit.wording import counted
from jdplace.demand.history import History
from jdplace.orders.order_types import NO_TIME, Orders
from jdplace.planning.restocking import Restocking, parse_length, show_length

log = logging.getLogger(__name__)

_LONGEST_BREAK = 5
"""Days from one order to the next that any shop may have, as from the Thursday before Easter to the Tuesday after."""
_LONGEST_LULL = 31
"""Days between the orders of a soft launch or an off season, which come at such gaps again and again."""
_MOST_STRAYS = 0.05
"""The share of the orders at either end that may be strays. More than that is a second stretch of history."""
_STRAY_PACE = 0.02
"""A shop that opens again after a fortnight is above this share of its usual pace within its first morning."""


@dataclass(frozen=True, kw_only=True)
class Window:
    """The options of these names, as a user gives them."""

    cycle: str | None = None
    train_cycles: int | None = None
    since: Moment | None = None
    until: Moment | None = None
    restock: str | None = None
    lead_time: str | None = None
    whole_packs: bool = False

    def __post_init__(self) -> None:
        if self.train_cycles is not None:
            if self.cycle is None:
                raise InputError("--train-cycles needs the length of a cycle. Give it with --cycle, such as 7d.")
            check_count("--train-cycles", self.train_cycles, 1)
        if self.restock is None and (self.lead_time is not None or self.whole_packs):
            flag = "--whole-packs" if self.whole_packs else "--lead-time"
            raise InputError(f"{flag} is for shelves that empty. Say when they are restocked, as with --restock 1d.")
        self.cycle_length()  # so that a slip is refused before any file is read
        self.restocking()

    def cycle_length(self) -> int:
        """0 if it was not given."""
        return parse_length("--cycle", self.cycle)

    def restocking(self, origin: int = 0) -> Restocking | None:
        if self.restock is None:
            return None
        return Restocking.parse(str(self.restock), self.lead_time, self.whole_packs, origin)


class Division(NamedTuple):
    """Parts of a history, the latest first: their `edges`, the `orders` in each, and their usual `length`."""

    edges: Ints
    orders: Ints
    length: int


@dataclass(frozen=True)
class Calendar:
    """The time from `start` to `end`. A `cycle` of 0 means that there are none.

    A plan's cycles count back from `end`. Restock periods, and a backtest's cycles, count on from `origin`, which is
    --since or else the midnight that begins the first day. The periods that the orders cover whole run from
    `whole_from` to `whole_until`, which lies after `end` if the shop is closed in between. They are
    `known_until` the end, less a last day that the export cuts short.
    """

    start: int
    end: int
    origin: int
    cycle: int = 0
    restocking: Restocking | None = None
    whole_from: int = 0
    whole_until: int = 0
    known_until: int = 0

    @classmethod
    def of(cls, orders: Orders, window: Window, *, is_training: bool = True) -> tuple["Calendar", Orders]:
        """The calendar of the orders between --since and --until, and those of them that lie in it.

        Empty time would thin out the demand that a plan is made from. So where the orders are for training, a bound
        that lies far beyond them only means "from the start" or "to the end".
        """
        since, until = parse_period(window.since, window.until)
        cycle = window.cycle_length()
        restocking = window.restocking()
        restock = restocking.longest if restocking else 0
        days = _days_with_orders(_known_times(orders), since, until)
        first, last = int(days[0]), int(days[-1]) + max(orders.step, DAY)
        if orders.step and last > orders.need_times("sales").max():
            last = _with_last_zeros(orders, days, until)

        # The calendar covers the days with orders, or reaches to a user's bound that is not far from them.
        # Far means that over a third of the time would be empty, and for longer than any silence that is usual here.
        far = math.inf
        if is_training:
            usual_silence = max(_LONGEST_BREAK * DAY, cycle, restock, np.diff(days).max(initial=0))
            far = max((last - first) // 2, usual_silence)
        start, end = first, last
        if since is not None and first - since <= far:
            start = since
        if until is not None and until - last <= far:
            end = until

        if window.train_cycles is not None:
            if window.train_cycles > math.ceil((end - start) / cycle):
                raise cls(start, end, start, cycle).too_few_cycles(orders, window, window.train_cycles)
            if end - window.train_cycles * cycle > start:
                start = end - window.train_cycles * cycle
                orders = orders.during(start, None)
        orders = _without_strays(orders, first, last, needs_times=bool(cycle or restock))

        origin = since
        if origin is None:
            origin = start // DAY * DAY
        restocking = window.restocking(origin)
        if restocking is None:
            return cls(start, end, origin, cycle, known_until=end), orders
        time = orders.need_times("--restock")
        if orders.step:  # sales by date cover each of their dates whole
            periods = int(np.gcd.reduce([restocking.every, *np.diff(restocking.offsets)]))
            check_step(orders, {"--restock": periods, "--lead-time": restocking.lead_time, "--cycle": cycle})
            check_dates(orders, {"--restock": restocking.latest(start), "--since": start, "--until": end})
            whole_from, whole_until = restocking.latest(start - 1, later=1), restocking.latest(end)
            cycle = cycle or _natural_cycle(time, restocking.every)
            return cls(start, end, origin, cycle, restocking, whole_from, whole_until, end), orders
        # The same test finds the start of the first whole period, if time is made to run backwards.
        whole_from = -_end_of_whole_periods(-1 - time, -start, restocking.backwards())
        whole_until = _end_of_whole_periods(time, end, restocking)
        cycle = cycle or _natural_cycle(time, restocking.every)
        whole_days = whole_until
        if restocking.longest > DAY:
            whole_days = _end_of_whole_periods(time, end, Restocking(DAY, origin=end))
        known_until = min(whole_days, end) if whole_days > start else end
        return cls(start, end, origin, cycle, restocking, whole_from, whole_until, known_until), orders

    @property
    def restocks(self) -> Restocking:
        """The `restocking` of a calendar that is known to have one."""
        assert self.restocking is not None
        return self.restocking

    @property
    def cycles(self) -> float:
        return (self.end - self.start) / self.cycle

    def history(self, orders: Orders) -> History:
        """Orders of this time, in its cycles."""
        return History(orders, self.cycles, self.cycle, self.end)

    def during(self, start: int, end: int) -> "Calendar":
        """Another stretch of time, with the same restocking."""
        first = self.whole_from
        if start > self.start:
            first = max(first, self.restocks.latest(start - 1, later=1))
        last = self.whole_until
        if end < self.end:
            last = min(last, self.restocks.latest(end))
        return replace(self, start=start, end=end, whole_from=first, whole_until=last)

    def with_lead_time(self, lead_time: int) -> "Calendar":
        return replace(self, restocking=replace(self.restocks, lead_time=lead_time))

    def whole_periods(self) -> Ints:
        """The edges of the restock periods that the orders cover whole."""
        return self.restocks.between(self.whole_from, self.whole_until)

    def all_periods(self) -> Ints:
        """The edges of every restock period that this time touches. The first and the last may be cut short."""
        return np.append(self.restocks.between(self.start, self.end - 1).clip(self.start), self.end)

    def divisions(self, orders: Orders) -> Iterator[Division]:
        """Ways to cut the orders into parts to hold out, the best first: by cycles, and by a length of their own."""
        time = _known_times(orders)
        # A part consists of whole restock periods, where there are any.
        if self.restocking is None:
            shortest_cycle, step = 1, HOUR
        else:
            shortest_cycle, step = self.restocking.longest, self.restocking.every
        if self.cycle >= shortest_cycle and self.cycles >= 2:
            yield self._divided(time, self.cycle, self.end)
        length = _natural_cycle(time, step)
        unit = HOUR if length % DAY else DAY
        end_of_last_unit = (int(time.max()) // unit + 1) * unit
        yield self._divided(time, length, end_of_last_unit)

    def complete_cycles(self) -> list[int]:
        """The edges of the complete cycles from the origin on. None cuts a restock period short."""
        return [self._restock_by(edge) for edge in range(self.origin, self.end + 1, self.cycle)]

    def too_few_cycles(self, orders: Orders, window: Window, needed: int) -> InputError:
        return InputError(
            f"{orders.name}: too few cycles. From {show_moment(self.start)} to {show_moment(self.end)} there are "
            f"{self.cycles:.3g} of {window.cycle}, and {needed} are needed. Lower --train-cycles, or shorten --cycle."
        )

    def _divided(self, time: Ints, length: int, end: int) -> Division:
        if self.restocking is None:
            sizes = np.bincount((end - 1 - time) // length)
            return Division(end - length * np.arange(len(sizes) + 1), sizes, length)
        # Each edge moves back to the start of a restock period, so that no part cuts one short.
        edges, first = [self.whole_until], time.min()
        while edges[-1] > first:
            edges.append(self._restock_by(self.whole_until - len(edges) * length))
        sizes, _ = np.histogram(time, [*reversed(edges), NO_TIME])
        in_whole_periods = sizes[:-1]  # the last bin has the orders after them
        return Division(np.array(edges), in_whole_periods[::-1], length)

    def _restock_by(self, moment: int) -> int:
        """The start of the restock period that a moment lies in or, where there are none, the moment itself."""
        if self.restocking is None:
            return moment
        return self.restocking.latest(moment)


def _with_last_zeros(sales: Orders, days: Ints, until: int | None) -> int:
    """Where sales by date end. A last date on which all are zero counts, though it may only be a place kept free."""
    last = int(days[-1]) + sales.step
    if until is not None:
        return max(last, min(sales.figures_until, until))
    if sales.figures_until - last > max(_LONGEST_BREAK * DAY, np.diff(days).max(initial=0) - sales.step):
        log.warning(
            "%s: all its sales from %s on are zero, which is taken to be true. If it is, give --until %s. If those "
            "dates are yet to come, give --until %s.",
            sales.name,
            *map(show_moment, (last, sales.figures_until, last)),
        )
    return max(last, sales.figures_until)


def check_step(sales: Orders, lengths: Mapping[str, int]) -> None:
    """Weekly sales have no days, so each of some lengths of time, by their flags, must be whole steps of the sales."""
    for flag, length in lengths.items():
        if sales.step and length % sales.step:
            step = f"{sales.step // DAY}d"
            raise InputError(
                f"{sales.name}: has one figure for each {show_length(sales.step)}, and cannot say what sold within "
                f"those. Make {flag} a multiple of {step}, or give sales by a shorter step."
            )


def check_dates(sales: Orders, moments: Mapping[str, int]) -> None:
    """Each of some moments, by their flags, must be where a step of the sales begins."""
    first = int(sales.need_times("sales")[0])
    for flag, moment in moments.items():
        if sales.step and (late := (moment - first) % sales.step):
            raise InputError(
                f"{sales.name}: has one figure for each {show_length(sales.step)}, and {flag} falls within those, on "
                f"{show_moment(moment)}. Make it fall where they begin, as on {show_moment(moment - late)}."
            )


def cycle_ahead(orders: Orders, window: Window) -> str | None:
    """The cycle to plan for when none is given, as --cycle would take it. None if the orders are all of one day.

    Shops change their range every week or two. A fortnight gives steadier figures, where there are eight to learn
    from. It takes two cycles to compare methods at all, so a history of under two weeks has cycles of a few days.
    """
    days = _days_with_orders(_known_times(orders), *parse_period(window.since, window.until))
    span = int(days[-1] - days[0]) // DAY + 1
    if span >= 8 * 14:
        return "14d"
    if span >= 14:
        return "7d"
    if span > 1:
        return f"{max(span // 4, 1)}d"
    return None


def _known_times(orders: Orders) -> Ints:
    time = orders.need_times("--cycle")
    if time.max() < NO_TIME:
        return time
    return time[time < NO_TIME]


def _days_with_orders(time: Ints, since: int | None, until: int | None) -> Ints:
    """The midnight that begins each day with an order, strays aside."""
    earliest = int(time.min()) // DAY
    counts = np.bincount(time // DAY - earliest)  # orders by day, with the earliest as day 0
    # The bulk of the orders lies from day `low` to day `high`. From there, follow the trade outward on each side.
    low, high = np.searchsorted(np.cumsum(counts), [_MOST_STRAYS * len(time), (1 - _MOST_STRAYS) * len(time)])
    pace = counts[low : high + 1].mean()
    first = low - _days_of_trade(counts[low::-1], pace)
    last = high + _days_of_trade(counts[high:], pace)
    # A user who sets a bound just beyond the outermost order vouches for its date.
    if since is not None and earliest - since // DAY <= _LONGEST_BREAK:
        first = 0
    if until is not None and until // DAY - (earliest + len(counts)) <= _LONGEST_BREAK:
        last = len(counts) - 1
    return (earliest + first + np.flatnonzero(counts[first : last + 1])) * DAY


def _days_of_trade(counts: Ints, pace: float) -> int:
    """How far trade goes on, given each day's orders outward from the bulk of them.

    After a long silence, it goes on only if enough orders follow to make up a share of the usual pace, or if the
    silence is the first of four lulls of a like length.
    """
    days = np.flatnonzero(counts)
    edge = 0  # the outermost day that is known to be trade
    beyond = 0  # the orders since then
    usual_break = _LONGEST_BREAK
    for index, day in enumerate(days.tolist()):
        beyond += counts[day]
        gaps = np.diff([edge, *days[index : index + 4]])
        are_like_lulls = len(gaps) == 4 and usual_break < gaps[0] <= 2 * np.median(gaps[1:])
        if are_like_lulls and gaps.max() <= _LONGEST_LULL:
            usual_break = gaps.max()
        silence = day - edge
        if silence <= usual_break or beyond >= _STRAY_PACE * pace * silence:
            edge, beyond = day, 0
    return edge


def _without_strays(orders: Orders, first: int, last: int, *, needs_times: bool) -> Orders:
    """A stray date is treated as a blank one is: its order is left out where times matter, and otherwise kept."""
    time = orders.need_times("--cycle")
    is_stray = (time < first) | ((time >= last) & (time < NO_TIME))
    if not is_stray.any():
        return orders
    days = np.unique(time[is_stray] // DAY) * DAY
    bounds = []
    if days[0] < first:
        bounds.append(f"--since {show_moment(days[0])}")
    if days[-1] >= last:
        bounds.append(f"--until {show_moment(days[-1] + DAY)}")
    fate = "left out" if needs_times else "used, but not its date"
    log.warning(
        "There are stray dates on %s: %s, where the others run from %s to %s. Such an order is %s. "
        "Mend the dates or, if they are right, give %s.",
        counted(int(is_stray.sum()), "order"),
        some([show_moment(day) for day in days], 3),
        show_moment(first),
        show_moment(last - DAY),
        fate,
        " ".join(bounds),
    )
    if needs_times:
        return orders.keeping(~is_stray, "stray date")
    return replace(orders, time=np.where(is_stray, NO_TIME, time))


def _end_of_whole_periods(time: Ints, end: int, restocking: Restocking) -> int:
    """The end of the last restock period that the orders cover whole.

    An export may stop at noon, or days before --until. Its last period would then seem to need little stock. So the
    silence after the last order is compared with the same hours of the weeks before, or of the days before.
    """
    first, last = int(time.min()), int(time.max())
    step = WEEK if last - first >= WEEK else DAY
    shifts = range(step, min(4 * step, last - first) + 1, step)
    a_tenth = len(time) * restocking.usual / max(last - first, restocking.usual) / 10

    def is_whole_up_to(edge: int) -> bool:
        """A period that lacks under a tenth of its orders is worth keeping, and under ten may be missing by chance."""
        usual = [np.count_nonzero((time > last - shift) & (time < edge - shift)) for shift in shifts]
        if edge > end:  # as when a shop that is closed at weekends ends its export on a Friday
            return bool(usual and np.median(usual) < a_tenth)
        return bool(np.median(usual or 0) < max(a_tenth, 10))

    edges = {restocking.latest(end), restocking.latest(last, later=1)}
    for edge in sorted(edges, reverse=True):
        if is_whole_up_to(edge):
            return edge
    return restocking.latest(last)


def _natural_cycle(time: Ints, shortest: int) -> int:
    """A cycle for orders that were given none: about an eighth of their span, in multiples of `shortest`.

    An eighth leaves most of the history to plan from when the last three are held out. Whole weeks or days keep busy
    and quiet times in balance. The span is that of the middle 99%, so that a slow start does not stretch it.
    """
    share = np.cumsum(np.bincount(time // HOUR - int(time.min()) // HOUR)) / len(time)
    low, high = np.searchsorted(share, [0.005, 0.995])
    span = int(high - low + 1) * HOUR
    if span / 8 > 5 * DAY and WEEK % shortest == 0:
        step = WEEK
    elif span > DAY and DAY % shortest == 0:
        step = DAY
    else:
        step = shortest
    return max(round(span / 8 / step), 1) * step
