"""Finding the least space that reaches a target rate."""

import logging
import math
from collections.abc import Callable

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.expectation import mean_rate
from jdplace.planning.folds import FEWEST_ORDERS
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.planner import Fulfillment
from jdplace.stock.planner import StockPlanner
from jdplace.stock.shelf import MAX_SPACE

log = logging.getLogger(__name__)

_DIGITS = 4
"""A space is found to this many digits, so that a user can type it again."""
_FIRST_GROWTH, _FIRST_SLOW_GROWTH = 0.004, 0.02
"""A few times the bisection's precision. Where each try takes much longer, the strides are larger."""


def least_space(
    target: float, validation: CrossValidation[StockPlanner], rehearsed: Callable[[float], list[Fulfillment]] | None
) -> float:
    """About the least size at which the rate to expect reaches the target. A network's spaces keep their proportions.

    A plan for each size would be too slow. So the search bisects on quick levels, corrects those by a plan at the size
    that it found, and does both once more. Then it goes upward until real plans reach the target. Where
    orders are decided each night, a real plan's scores are those that were `rehearsed`.
    """
    whole = validation.planner
    if not len(whole.queue):
        return _size_of(whole, _floors(whole))
    judges = _judges(validation)

    def rate_of(levels: Callable[[StockPlanner], Ints]) -> float:
        scores = whole.executor.local.map(lambda _, judge: judge.served(levels(judge)), None, judges)
        return mean_rate(scores, validation.holdout)

    def quick_rate(size: float) -> float:
        return rate_of(lambda judge: judge.quick_levels(size, tuned_to))

    def real_rate(size: float) -> float:
        if whole.is_linked:
            log.info("Trying a space of %s in all for the target.", f"{size:,g}")
        whole.note_progress(f"Trying a space of {size:,g} for the target.")
        if rehearsed is not None and judges[0] is not whole:
            return mean_rate(rehearsed(size), validation.holdout)
        return rate_of(lambda judge: judge.levels_for(size))

    # One warehouse's quick levels are corrected by taking the steps of a plan that is `tuned_to` a size nearby. A
    # network has no such steps, and nor has a warehouse that is run nightly. Their quick rate is corrected by what the
    # last real plan `added` to it.
    can_be_tuned = not whole.is_linked and rehearsed is None
    tuned_to: float | None = None
    added = 0.0
    least = _size_of(whole, _floors(whole))
    if not can_be_tuned:
        most = _size_of(whole, whole.quick_levels(MAX_SPACE))
    else:
        most = max(_size_of(whole, judge.quick_levels(math.inf)) for judge in judges)
        if quick_rate(most) < target:
            tuned_to = most
            if (best := quick_rate(most)) < target:
                raise _out_of_reach(target, best, whole.warehouse)
    for _ in range(2):
        size = _bisect(quick_rate, target - added, least, most)
        if not can_be_tuned:
            size = _rounded_up(size)
            added = real_rate(size) - quick_rate(size)
        else:
            used = max(_size_of(whole, judge.quick_levels(size, tuned_to)) for judge in judges)
            size = tuned_to = _rounded_up(used)

    growth = _FIRST_GROWTH if can_be_tuned else _FIRST_SLOW_GROWTH
    while (rate := real_rate(size)) < target and size < most:
        size = _rounded_up(min(size * (1 + growth) + whole.shelves[0].volume.min(), most))
        growth *= 2
    if rate < target and not can_be_tuned:  # which its quick levels could not tell
        raise _out_of_reach(target, rate, None)
    return size


def _judges(validation: CrossValidation[StockPlanner]) -> list[StockPlanner]:
    """The planners whose scores are held against the target: the folds, if they have enough orders."""
    if sum(fold.scored_orders for fold in validation.folds) >= FEWEST_ORDERS:
        return validation.folds
    log.warning(
        "Without an expected rate, --target-rate is met on the training orders only. Later ones will fall short."
    )
    return [validation.planner]


def _floors(planner: StockPlanner) -> Ints:
    return np.array([shelf.floor for shelf in planner.shelves])


def _size_of(planner: StockPlanner, level: Ints) -> float:
    """The least size that holds some levels. A warehouse that has no share of the space is left out."""
    shelf, shares = planner.shelves[0], planner.spaces(1).tolist()
    return max((shelf.taken_by(row) / share for row, share in zip(level, shares, strict=True) if share), default=0.0)


def _bisect(rate: Callable[[float], float], target: float, least: float, most: float) -> float:
    """About the least space at which a rate reaches the target, or else the `most`."""
    low, high = least, most
    while high - low > 10 ** (1 - _DIGITS) * high > 1e-9 * most:
        middle = (low + high) / 2
        if rate(middle) >= target:
            high = middle
        else:
            low = middle
    return high


def _out_of_reach(target: float, best: float, warehouse: str | None) -> InputError:
    return InputError(
        f"--target-rate {target} cannot be reached{at_warehouse(warehouse)}: with any space, the most to expect is "
        f"{best:.4f}. The other orders hold SKUs that are new or not allowed, or more units than ever before."
    )


def _rounded_up(space: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(space or 1)) + 1 - _DIGITS)
    return float(f"{math.ceil(space / unit - 1e-9) * unit:.12g}")
