"""Orders as a run of cycles, and their weights by age."""

import math
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from batchkit.reading.dates import SECOND
from jdplace.cuts.weighted_problem import Demand
from jdplace.orders.order_types import Orders

_FULL_WEIGHT = 2**20
"""The cut needs whole weights. With this many to an order, rounding matters only after twenty half-lives."""


@dataclass(frozen=True, eq=False)
class History:
    """Training orders that span `cycles` cycles of `length`, up to `end`. The oldest cycle may be partial.

    With no length, all the orders are one cycle. `planning.calendar` decides where cycles fall.
    """

    orders: Orders
    cycles: float = 1.0
    length: int = 0
    end: int = 0

    @property
    def start(self) -> int:
        return self.end - round(self.cycles * self.length / SECOND) * SECOND

    def need_cycles(self, purpose: str) -> None:
        if not self.length:
            raise InputError(f"{purpose} needs the length of a cycle. Give it with --cycle, such as 7d.")

    def over(self, orders: Orders) -> "History":
        """The same cycles with other orders, such as one warehouse's."""
        return self if orders is self.orders else replace(self, orders=orders)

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
