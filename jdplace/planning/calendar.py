"""Where the orders begin and end, which dates are strays, and where cycles and restock periods fall.

Nothing else in jdplace decides any of these. Times are in microseconds, and every end is the first moment left out.
"""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Calendar:
    """The time from `start` to `end`. A length of 0 means that there are no cycles, or no deliveries.

    A plan's cycles count back from `end`. Restock periods, and a backtest's cycles, count on from `origin`, which is
    --since or else the midnight that begins the first day. The periods that the orders cover whole run from
    `first_delivery` to `last_delivery`.
    """

    start: int
    end: int
    origin: int
    cycle: int = 0
    restock: int = 0
    first_delivery: int = -NO_TIME
    last_delivery: int = NO_TIME

    @classmethod
    def of(cls, orders: Orders, window: Window) -> tuple["Calendar", Orders]:
        """The calendar of the orders between --since and --until, and those of them that lie in it."""
        since, until = parse_period(window.since, window.until)
        cycle, restock = window.lengths()
        time = _known_times(orders)
        first, last = _days_with_data(time, since, until)
        # A bound that would leave over a third of the time empty only means "from the start" or "to the end".
        reach = max((last - first) // 2, _LONGEST_BREAK * DAY)
        start = first if since is None or first - since > reach else since
        end = last if until is None or until - last > reach else until
        origin = first if since is None else since
        if window.train_cycles is not None:
            if window.train_cycles > math.ceil((end - start) / cycle):
                raise cls(start, end, origin, cycle).too_few_cycles(orders, window, window.train_cycles)
            if end - window.train_cycles * cycle > start:
                start = end - window.train_cycles * cycle
                origin = start // DAY * DAY if since is None else since
                orders = orders.during(start, None)
        orders = _without_strays(orders, first, last, needs_times=bool(cycle or restock))
        if not restock:
            return cls(start, end, origin, cycle), orders
        time = orders.need_times("--restock")
        # With time running backwards, the first whole period is the last.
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
        return replace(self, start=start, end=end)

    def period_of(self, time: Ints) -> Ints:
        """The number of the restock period that each time lies in."""
        return (time - self.origin) // self.restock

    def deliveries(self, *, whole: bool) -> Ints:
        """The edges of the restock periods that this time holds `whole`, or else of all that it touches."""
        if whole:
            first = max(self._delivery_by(self.start + self.restock - 1), self.first_delivery)
            return np.arange(first, self._whole_periods_by(self.end) + 1, self.restock)
        return np.arange(self._delivery_by(self.start), self.end + self.restock, self.restock).clip(
            self.start, self.end
        )

    def ways_to_divide(self, orders: Orders) -> Iterator[tuple[Ints, Ints, int]]:
        """Ways to cut the orders into parts to hold out, the best first: by cycles, and by a length of their own.

        Each gives the parts' edges, the latest first, then the number of orders in each part, and their usual length.
        """
        time = _known_times(orders)
        if self.cycle >= max(self.restock, 1) and self.cycles >= 2:
            yield self._divided(time, self.cycle, self.end)
        length = _natural_cycle(time, self.restock or HOUR)
        unit = HOUR if length % DAY else DAY
        yield self._divided(time, length, (int(time.max()) // unit + 1) * unit)

    def complete_cycles(self) -> tuple[int, list[int]]:
        """The number of the first complete cycle from the origin, and the edges of all. None cuts a period short."""
        first = max(-((self.origin - self.start) // self.cycle), 0)
        numbers = range(first, (self.end - self.origin) // self.cycle + 1)
        return first, [self._whole_periods_by(self.origin + number * self.cycle) for number in numbers]

    def too_few_cycles(self, orders: Orders, window: Window, needed: int) -> InputError:
        return InputError(
            f"{orders.name}: too few cycles. From {show_moment(self.start)} to {show_moment(self.end)} there are "
            f"{self.cycles:.3g} of {window.cycle}, and {needed} are needed. Lower --train-cycles, or shorten --cycle."
        )

    def _divided(self, time: Ints, length: int, end: int) -> tuple[Ints, Ints, int]:
        end = self._whole_periods_by(end)
        if self.restock:  # an order goes with the last moment of its period, so that no part cuts a period short
            time = self.origin + (self.period_of(time[time < end]) + 1) * self.restock - 1
        sizes = np.bincount((end - 1 - time) // length)
        return np.array([self._delivery_by(end - age * length) for age in range(len(sizes) + 1)]), sizes, length

    def _delivery_by(self, moment: int) -> int:
        """The latest delivery up to a moment or, where there are none, the moment itself."""
        return moment - (moment - self.origin) % (self.restock or 1)

    def _whole_periods_by(self, moment: int) -> int:
        return min(self._delivery_by(moment), self.last_delivery)


def _known_times(orders: Orders) -> Ints:
    time = orders.need_times("--cycle")
    return time if time.max() < NO_TIME else time[time < NO_TIME]


def _days_with_data(time: Ints, since: int | None, until: int | None) -> tuple[int, int]:
    """The midnights before the first order and after the last, strays aside."""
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
    return int(earliest + first) * DAY, int(earliest + last + 1) * DAY


def _days_of_trade(counts: Ints, pace: float) -> int:
    """How far trade goes on, given each day's orders outward from the bulk of them.

    After a long silence, it goes on only if enough orders follow to make up a share of the usual pace.
    """
    edge = beyond = 0
    for day in np.flatnonzero(counts).tolist():
        beyond += counts[day]
        if day - edge <= _LONGEST_BREAK or beyond >= _STRAY_PACE * pace * (day - edge):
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
    # Ten orders do not all stay away by chance, and a period that lacks under a tenth of its own is worth keeping.
    notable = max(10, len(time) * restock / max(last - first, restock) / 10)
    before_the_last = last - (last - origin) % restock
    for edge in (end - (end - origin) % restock, before_the_last + restock):
        usual = [np.count_nonzero((time > last - shift) & (time < edge - shift)) for shift in shifts]
        if edge <= end and np.median(usual or 0) < notable:
            return edge
    return before_the_last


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
