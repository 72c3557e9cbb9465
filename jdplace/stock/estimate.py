"""Replaying levels on orders that they have not seen, and finding the space that reaches a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError
from batchkit.executor import Executor
from batchkit.lazy import cached_property
from jdplace.demand.expectation import Evidence, Record, mean_rate
from jdplace.demand.holdout import Holdout
from jdplace.kernels.step_order import Ladder
from jdplace.stock.methods import Stocker, StockMethod, safety_ladder
from jdplace.stock.scenarios import Past
from jdplace.stock.shelf import Shelf

_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The folds of a stocker's past. Each is replayed as `evaluate --since` would: from full shelves."""

    stocker: Stocker
    method: StockMethod
    holdout: Holdout
    executor: Executor

    def ladders(self, space: float | None) -> list[Ladder]:
        """Each fold's ladder for a space, or its rough one."""

        def ladder(_: None, fold: Stocker) -> Ladder:
            return fold.rough_ladder(self.method) if space is None else fold.ladder(self.method, space)

        return self.executor.local.map(ladder, None, self._folds)

    def evidence(self, ladders: Sequence[Ladder], space: float) -> Evidence:
        """The folds beside the safety-stock rule."""
        gauges = self.holdout.gauges
        shelf = self.stocker.shelf
        rules = [safety_ladder(self._past(gauge), shelf, self.method.safety_factor) for gauge in gauges]
        return Evidence.of(
            [self._values(gauge) for gauge in gauges], self._served(ladders, space), self._served(rules, space)
        )

    def rate(self, ladders: Sequence[Ladder], space: float, *, by_value: bool) -> float:
        values = (self._values(fold) if by_value else None for fold in self.holdout.folds)
        return mean_rate(Record.of(zip(values, self._served(ladders, space), strict=True)), self.holdout)

    @property
    def orders(self) -> int:
        """How many are scored."""
        return sum(int(np.ptp(self._periods[fold])) for fold in self.holdout.folds)

    @cached_property
    def _folds(self) -> list[Stocker]:
        return [Stocker(self._past(fold), self.stocker.shelf, self.stocker.seed) for fold in self.holdout.folds]

    @cached_property
    def _periods(self) -> dict[int, Ints]:
        past = self.stocker.past
        starts = {gauge: self._past(gauge).end for gauge in self.holdout.gauges}
        return {
            gauge: past.queue.periods(past.restock, start, start + self.holdout.length)
            for gauge, start in starts.items()
        }

    def _past(self, part: int) -> Past:
        return replace(self.stocker.past, end=self.holdout.end - (part + 1) * self.holdout.length, outlook=None)

    def _values(self, part: int) -> Ints | None:
        value = self.stocker.past.queue.value
        periods = self._periods[part]
        return None if value is None else value[periods[0] : periods[-1]]

    def _served(self, ladders: Sequence[Ladder], space: float) -> list[Bools]:
        """The folds come first among the gauges."""
        queue, shelf = self.stocker.past.queue, self.stocker.shelf
        pairs = zip(ladders, self.holdout.gauges, strict=False)
        return [queue.replay(self._periods[part], shelf.fill(ladder, space)).served for ladder, part in pairs]


def least_space(
    target: float,
    ladders: Callable[[float | None], Sequence[Ladder]],
    rate: Callable[[Sequence[Ladder], float], float],
    shelf: Shelf,
) -> float:
    """A space whose own ladders reach the target: by bisection on rough ladders, then on better ones, then upward."""
    found = ladders(None)
    least = shelf.space(shelf.floor)
    most = max(least, *(shelf.space(shelf.fill(ladder, 1e300)) for ladder in found))
    if rate(found, most) < target:
        found = ladders(most)
    if (best := rate(found, most)) < target:
        raise InputError(
            f"--target-rate {target} cannot be reached: with any space, the most to expect is {best:.4f}. "
            "The other orders hold SKUs that are new or not allowed, or more units than ever before."
        )
    space = most
    for _ in range(2):
        low, high = least, most
        while high - low > 10**-_DIGITS * high > 1e-9 * most:
            middle = (low + high) / 2
            low, high = (low, middle) if rate(found, middle) >= target else (middle, high)
        space = _rounded_up(max(least, *(shelf.space(shelf.fill(ladder, high)) for ladder in found)))
        found = ladders(space)
    step = 0.004
    while rate(found, space) < target and space < most:
        space = _rounded_up(min(space * (1 + step) + shelf.volume.min(), most))
        found = ladders(space)
        step *= 2
    return space


def _rounded_up(space: float) -> float:
    """To four digits, as a user would type it."""
    unit = 10.0 ** (math.floor(math.log10(space or 1)) - _DIGITS)
    return float(f"{math.ceil(space / unit - 1e-9) * unit:.12g}")
