"""Where the orders begin and end, which dates are strays, and where cycles and restock periods fall.

Nothing else in jdplace decides any of these. Times are in microseconds, and every end is the first moment left out.
"""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError, check_count, some
from batchkit.reading.dates import DAY, HOUR, Moment, parse_period, show_moment
from batchkit.wording import counted
from jdplace.demand.history import History
from jdplace.orders.order_types import NO_TIME, Orders

log = logging.getLogger(__name__)

WEEK = 7 * DAY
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

    def __post_init__(self) -> None:
        if self.train_cycles is not None:
            if self.cycle is None:
                raise InputError("--train-cycles needs the length of a cycle. Give it with --cycle, such as 7d.")
            check_count("--train-cycles", self.train_cycles, 1)
        self.lengths()  # so that a slip is refused before any file is read

    def lengths(self) -> tuple[int, int]:
        """Of a cycle and of a restock period, each 0 if it was not given."""
        return _length("--cycle", self.cycle), _length("--restock", self.restock)


def _length(flag: str, text: str | None) -> int:
    if text is None:
        return 0
    found = re.fullmatch(r"\s*([1-9]\d{0,3})\s*(h|hours?|d|days?|w|weeks?)\s*", str(text), re.IGNORECASE)
    if not found:
        raise InputError(f"{flag} {text!r} must be a whole number of hours, days or weeks, such as 12h, 7d or 2w.")
    return int(found[1]) * {"h": HOUR, "d": DAY, "w": WEEK}[found[2][0].lower()]


def show_length(length: int) -> str:
    """In words, such as "14 days"."""
    return counted(length // HOUR, "hour") if length % DAY else counted(length // DAY, "day")


class Division(NamedTuple):
    """Parts of a history, the latest first: their `edges`, the `orders` in each, and their usual `length`."""

    edges: Ints
    orders: Ints
    length: int


@dataclass(frozen=True)
class Calendar:
    """The time from `start` to `end`. A length of 0 means that there are no cycles, or no deliveries.

    A plan's cycles count back from `end`. Restock periods, and a backtest's cycles, count on from `origin`, which is
    --since or else the midnight that begins the first day. The periods that the orders cover whole run from
    `first_delivery` to `last_delivery`, which lies after `end` if the shop is closed in between.
    """

    start: int
    end: int
    origin: int
    cycle: int = 0
    restock: int = 0
    first_delivery: int = 0
    last_delivery: int = 0

    @classmethod
    def of(cls, orders: Orders, window: Window, *, is_training: bool = True) -> tuple["Calendar", Orders]:
        """The calendar of the orders between --since and --until, and those of them that lie in it.

        Empty time would thin out the demand that a plan is made from. So where the orders are for training, a bound
        that lies far beyond them only means "from the start" or "to the end".
        """
        since, until = parse_period(window.since, window.until)
        cycle, restock = window.lengths()
        days = _days_with_orders(_known_times(orders), since, until)
        first, last = int(days[0]), int(days[-1]) + DAY
        # Far means that over a third of the time would be empty, and for longer than any silence that is usual here.
        silences = (_LONGEST_BREAK * DAY, cycle, restock, np.diff(days).max(initial=0))
        far = max((last - first) // 2, *silences) if is_training else math.inf
        start = first if since is None or first - since > far else since
        end = last if until is None or until - last > far else until
        if window.train_cycles is not None:
            if window.train_cycles > math.ceil((end - start) / cycle):
                raise cls(start, end, start, cycle).too_few_cycles(orders, window, window.train_cycles)
            if end - window.train_cycles * cycle > start:
                start = end - window.train_cycles * cycle
                orders = orders.during(start, None)
        orders = _without_strays(orders, first, last, needs_times=bool(cycle or restock))
        origin = start // DAY * DAY if since is None else since
        if not restock:
            return cls(start, end, origin, cycle), orders
        time = orders.need_times("--restock")
        # The same test finds the start of the first whole period, if time is made to run backwards.
        first_delivery = -_end_of_whole_periods(-1 - time, -start, -origin, restock)
        last_delivery = _end_of_whole_periods(time, end, origin, restock)
        cycle = cycle or _natural_cycle(time, restock)
        return cls(start, end, origin, cycle, restock, first_delivery, last_delivery), orders

    @property
    def cycles(self) -> float:
        return (self.end - self.start) / self.cycle

    def history(self, orders: Orders) -> History:
        """Orders of this time, in its cycles."""
        return History(orders, self.cycles, self.cycle, self.end)

    def during(self, start: int, end: int) -> "Calendar":
        """Another stretch of time, with the same deliveries."""
        first = self.first_delivery
        if start > self.start:
            first = max(first, self._delivery_by(start + self.restock - 1))
        return replace(self, start=start, end=end, first_delivery=first, last_delivery=self._whole_periods_by(end))

    def period_of(self, time: Ints) -> Ints:
        """The number of the restock period that each time lies in."""
        return (time - self.origin) // self.restock

    def whole_periods(self) -> Ints:
        """The edges of the restock periods that the orders cover whole."""
        return np.arange(self.first_delivery, self.last_delivery + 1, self.restock)

    def all_periods(self) -> Ints:
        """The edges of every restock period that this time touches. The first and the last may be cut short."""
        edges = np.arange(self._delivery_by(self.start), self.end + self.restock, self.restock)
        return edges.clip(self.start, self.end)

    def divisions(self, orders: Orders) -> Iterator[Division]:
        """Ways to cut the orders into parts to hold out, the best first: by cycles, and by a length of their own."""
        time = _known_times(orders)
        if self.cycle >= max(self.restock, 1) and self.cycles >= 2:
            yield self._divided(time, self.cycle, self.end)
        length = _natural_cycle(time, self.restock or HOUR)
        unit = HOUR if length % DAY else DAY
        yield self._divided(time, length, (int(time.max()) // unit + 1) * unit)

    def complete_cycles(self) -> list[int]:
        """The edges of the complete cycles from the origin on. None cuts a restock period short."""
        return [self._delivery_by(edge) for edge in range(self.origin, self.end + 1, self.cycle)]

    def too_few_cycles(self, orders: Orders, window: Window, needed: int) -> InputError:
        return InputError(
            f"{orders.name}: too few cycles. From {show_moment(self.start)} to {show_moment(self.end)} there are "
            f"{self.cycles:.3g} of {window.cycle}, and {needed} are needed. Lower --train-cycles, or shorten --cycle."
        )

    def _divided(self, time: Ints, length: int, end: int) -> Division:
        if self.restock:  # an order goes with the last moment of its period, so that no part cuts a period short
            end = self.last_delivery
            time = self.origin + (self.period_of(time[time < end]) + 1) * self.restock - 1
        sizes = np.bincount((end - 1 - time) // length)
        edges = [self._delivery_by(end - age * length) for age in range(len(sizes) + 1)]
        return Division(np.array(edges), sizes, length)

    def _delivery_by(self, moment: int) -> int:
        """The latest delivery up to a moment or, where there are none, the moment itself."""
        return moment - (moment - self.origin) % (self.restock or 1)

    def _whole_periods_by(self, moment: int) -> int:
        return self.last_delivery if moment >= self.end else min(self._delivery_by(moment), self.last_delivery)


def cycle_ahead(orders: Orders, window: Window) -> str | None:
    """The cycle to plan for when none is given, as --cycle would take it. None if the orders are all of one day.

    Shops change their range every week or two. A fortnight gives steadier figures, where there are eight to learn
    from. It takes two cycles to compare methods at all, so a history of under two weeks has cycles of a few days.
    """
    days = _days_with_orders(_known_times(orders), *parse_period(window.since, window.until))
    span = int(days[-1] - days[0]) // DAY + 1
    if span >= 14:
        return "14d" if span >= 8 * 14 else "7d"
    return f"{max(span // 4, 1)}d" if span > 1 else None


def _known_times(orders: Orders) -> Ints:
    time = orders.need_times("--cycle")
    return time if time.max() < NO_TIME else time[time < NO_TIME]


def _days_with_orders(time: Ints, since: int | None, until: int | None) -> Ints:
    """The midnight that begins each day with an order, strays aside."""
    earliest = int(time.min()) // DAY
    counts = np.bincount(time // DAY - earliest)
    low, high = np.searchsorted(np.cumsum(counts), [_MOST_STRAYS * len(time), (1 - _MOST_STRAYS) * len(time)])
    pace = counts[low : high + 1].mean()
    first, last = low - _days_of_trade(counts[low::-1], pace), high + _days_of_trade(counts[high:], pace)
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
    edge = beyond = 0
    usual_break = _LONGEST_BREAK
    for index, day in enumerate(days.tolist()):
        beyond += counts[day]
        gaps = np.diff([edge, *days[index : index + 4]])
        if len(gaps) == 4 and usual_break < gaps[0] <= 2 * np.median(gaps[1:]) and gaps.max() <= _LONGEST_LULL:
            usual_break = gaps.max()
        if day - edge <= usual_break or beyond >= _STRAY_PACE * pace * (day - edge):
            edge, beyond = day, 0
    return edge


def _without_strays(orders: Orders, first: int, last: int, *, needs_times: bool) -> Orders:
    """A stray date is treated as a blank one is: its order is left out where times matter, and otherwise kept."""
    time = orders.need_times("--cycle")
    is_stray = (time < first) | ((time >= last) & (time < NO_TIME))
    if not is_stray.any():
        return orders
    days = np.unique(time[is_stray] // DAY) * DAY
    bounds = [f"--since {show_moment(days[0])}"] if days[0] < first else []
    bounds += [f"--until {show_moment(days[-1] + DAY)}"] if days[-1] >= last else []
    log.warning(
        "There are stray dates on %s: %s, where the others run from %s to %s. Such an order is %s. "
        "Mend the dates or, if they are right, give %s.",
        counted(int(is_stray.sum()), "order"),
        some([show_moment(day) for day in days], 3),
        show_moment(first),
        show_moment(last - DAY),
        "left out" if needs_times else "used, but not its date",
        " ".join(bounds),
    )
    if needs_times:
        return orders.keeping(~is_stray, "stray date")
    return replace(orders, time=np.where(is_stray, NO_TIME, time))


def _end_of_whole_periods(time: Ints, end: int, origin: int, restock: int) -> int:
    """The end of the last restock period that the orders cover whole.

    An export may stop at noon, or days before --until. Its last period would then seem to need little stock. So the
    silence after the last order is compared with the same hours of the weeks before, or of the days before.
    """
    first, last = int(time.min()), int(time.max())
    step = WEEK if last - first >= WEEK else DAY
    shifts = range(step, min(4 * step, last - first) + 1, step)
    a_tenth = len(time) * restock / max(last - first, restock) / 10

    def is_whole_up_to(edge: int) -> bool:
        """A period that lacks under a tenth of its orders is worth keeping, and under ten may be missing by chance."""
        usual = [np.count_nonzero((time > last - shift) & (time < edge - shift)) for shift in shifts]
        if edge > end:  # as when a shop that is closed at weekends ends its export on a Friday
            return bool(usual and np.median(usual) < a_tenth)
        return bool(np.median(usual or 0) < max(a_tenth, 10))

    by_the_end, by_the_last_order = (moment - (moment - origin) % restock for moment in (end, last))
    edges = sorted({by_the_end, by_the_last_order + restock}, reverse=True)
    return next(filter(is_whole_up_to, edges), by_the_last_order)


def _natural_cycle(time: Ints, shortest: int) -> int:
    """A cycle for orders that were given none: about an eighth of their span, in multiples of `shortest`.

    An eighth leaves most of the history to plan from when the last three are held out. Whole weeks or days keep busy
    and quiet times in balance. The span is that of the middle 99%, so that a slow start does not stretch it.
    """
    share = np.cumsum(np.bincount(time // HOUR - int(time.min()) // HOUR)) / len(time)
    low, high = np.searchsorted(share, [0.005, 0.995])
    span = int(high - low + 1) * HOUR
    step = shortest
    for unit, fits in ((DAY, span > DAY), (WEEK, span / 8 > 5 * DAY)):
        if fits and unit % shortest == 0:
            step = unit
    return max(round(span / 8 / step), 1) * step
