"""Orders as a run of cycles, and their weights by age."""

import logging
import math
import re
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError, check_count
from batchkit.lazy import cached_property
from batchkit.reading.dates import DAY, HOUR, SECOND, Moment, parse_period, show_moment
from jdplace.cuts.weighted_problem import Demand
from jdplace.orders.order_types import Orders

log = logging.getLogger(__name__)

_FULL_WEIGHT = 2**20


def parse_cycle(text: str, flag: str = "--cycle") -> int:
    """A length such as 7d, 2w or 12h, in microseconds."""
    found = re.fullmatch(r"\s*([1-9]\d{0,3})\s*(h|hours?|d|days?|w|weeks?)\s*", str(text), re.IGNORECASE)
    if not found:
        raise InputError(f"{flag} {text!r} must be a whole number of hours, days or weeks, such as 12h, 7d or 2w.")
    return int(found[1]) * {"h": HOUR, "d": DAY, "w": 7 * DAY}[found[2][0].lower()]


def extent(orders: Orders, since: Moment | None, until: Moment | None) -> tuple[int, int]:
    """--since and --until, or else the midnights before the first order and after the last."""
    start, end = parse_period(since, until)
    time = orders.need_times("--cycle")
    return (
        int(time.min()) // DAY * DAY if start is None else start,
        (int(time.max()) // DAY + 1) * DAY if end is None else end,
    )


@dataclass(frozen=True, eq=False)
class History:
    """Training orders that span `cycles` cycles of `length`, up to `end`. The oldest cycle may be partial.

    With no length, all the orders are one cycle.
    """

    orders: Orders
    cycles: float = 1.0
    length: int = 0
    end: int = 0

    @classmethod
    def of(
        cls, orders: Orders, cycle: str | None, train_cycles: int | None, since: Moment | None, until: Moment | None
    ) -> "History":
        """The last `train_cycles` cycles of the selected orders, counted back from their end."""
        if cycle is None:
            if train_cycles is not None:
                raise InputError("--train-cycles needs the length of a cycle. Give it with --cycle, such as 7d.")
            return cls(orders)
        orders = orders.timed("--cycle")
        length = parse_cycle(cycle)
        start, end = extent(orders, since, until)
        if train_cycles is not None:
            check_count("--train-cycles", train_cycles, 1)
            if train_cycles > math.ceil((end - start) / length):
                raise too_few_cycles(orders, start, end, cycle, train_cycles)
            start = max(start, end - train_cycles * length)
        history = cls(orders.during(start, end), (end - start) / length, length, end)
        span = f"{history.cycles:,.4g} times {cycle}, from {show_moment(start)} up to {show_moment(end)}"
        log.info("The training orders span %s.", span)
        if history._is_sparse(orders):
            log.warning(
                "The training window (%s) is largely empty or holds unusually few orders. "
                "Look for stray dates, and set --since and --until to the period that the orders cover.",
                span,
            )
        return history

    def _is_sparse(self, everything: Orders) -> bool:
        """Whether over a third of the cycles are empty, or the cycles before the window were far busier."""
        sizes = np.bincount(replace(self, orders=everything).age)
        inside, before = np.split(sizes, [math.ceil(self.cycles)])
        usual = np.median(before[before > 0][:8]) if before.any() else 0
        return bool(np.count_nonzero(inside) < 2 / 3 * self.cycles or len(self.orders) < 0.1 * usual * self.cycles)

    @property
    def start(self) -> int:
        return self.end - round(self.cycles * self.length / SECOND) * SECOND

    def need_cycles(self, purpose: str) -> None:
        if not self.length:
            raise InputError(f"{purpose} needs the length of a cycle. Give it with --cycle, such as 7d.")

    def over(self, orders: Orders) -> "History":
        """The same cycles with other orders, such as one warehouse's."""
        return self if orders is self.orders else replace(self, orders=orders)

    def split(self, back: int) -> tuple["History", Orders]:
        """The history up to `back` cycles before its end, and the cycle after that."""
        past = History(
            self.orders.select(self.age >= back), self.cycles - back, self.length, self.end - back * self.length
        )
        return past, self.orders.select(self.age == back - 1)

    @cached_property
    def age(self) -> Ints:
        """Each order's cycle, counted back from 0 for the latest."""
        if not self.length:
            return np.zeros(len(self.orders), np.int64)
        return (self.end - 1 - self.orders.need_times("--cycle")) // self.length

    def recency(self, half_life: float | None) -> tuple[Floats, float]:
        """The weight of a cycle of each age, and the cycles that these add up to."""
        ages = np.arange(math.ceil(self.cycles))
        weight = np.maximum(np.round(_FULL_WEIGHT * 0.5 ** (ages / (half_life or math.inf))), 1) / _FULL_WEIGHT
        return weight, float(weight @ np.minimum(self.cycles - ages, 1))

    @cached_property
    def counted(self) -> Demand:
        """The orders, each counting once."""
        return Demand(self.orders.problem(self.orders.counts), 1.0, self.cycles)

    @cached_property
    def exact(self) -> Demand:
        """What is to be served, the orders or their value, with no weight for recency."""
        orders = self.orders
        if orders.value is None:
            return self.counted
        return Demand(orders.problem(orders.weights(orders.value)), orders.value_unit, self.cycles)

    def order_weights(self, half_life: float | None) -> tuple[Ints, float, float]:
        """Each order's integer weight, what a weight of one stands for, and the cycles that they cover."""
        orders = self.orders
        weight, cycles = self.recency(half_life)
        if orders.value is None and half_life is None:
            return np.ones(len(orders), np.int64), 1.0, cycles
        if orders.value is None:
            return (weight * _FULL_WEIGHT).astype(np.int64)[self.age], 1 / _FULL_WEIGHT, cycles
        grain = 2.0 ** math.ceil(math.log2(max(int(orders.value.sum()), 1) / 2**44))
        return np.round(orders.value * weight[self.age] / grain).astype(np.int64), grain * orders.value_unit, cycles

    def demand(self, half_life: float | None) -> Demand:
        """What is to be served, with the weight of a cycle halving every `half_life` cycles."""
        if half_life is None:
            return self.exact.fitted()
        weights, grain, cycles = self.order_weights(half_life)
        return Demand(self.orders.problem(self.orders.weights(weights)), grain, cycles).fitted()


def too_few_cycles(orders: Orders, start: int, end: int, cycle: str, needed: int) -> InputError:
    return InputError(
        f"{orders.name}: too few cycles. From {show_moment(start)} to {show_moment(end)} there are "
        f"{(end - start) / parse_cycle(cycle):.3g} of {cycle}, and {needed} are needed. Lower --train-cycles, "
        "or shorten --cycle."
    )
