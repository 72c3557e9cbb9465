"""Finding the least space that reaches a target rate."""

import logging
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from jdplace.kernels.step_order import StepOrder
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.expectation import mean_rate
from jdplace.planning.folds import FEWEST_ORDERS
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.planner import Fulfillment
from jdplace.stock.linked_planner import LinkedPlanner
from jdplace.stock.planner import StockPlanner
from jdplace.stock.shelf import MAX_SPACE

log = logging.getLogger(__name__)

_DIGITS = 4
"""A space is found to this many digits, so that a user can type it again."""


def least_space(
    target: float, whole: StockPlanner, planners: Sequence[StockPlanner], rate: Callable[[list[Fulfillment]], float]
) -> float:
    """A space at which the `rate` of some planners' scores reaches the target.

    Steps are dear to make for each space, so it bisects on rough ones, then on better ones, and then goes upward.
    """
    shelf = whole.shelf

    def steps_for(space: float | None) -> list[StepOrder]:
        return whole.executor.local.map(
            lambda _, planner: planner.rough_steps if space is None else planner.levels_for(space).steps, None, planners
        )

    def reached(found: list[StepOrder], space: float) -> float:
        return rate([planner.served(shelf.fill(steps, space)) for planner, steps in zip(planners, found, strict=True)])

    def is_met(space: float) -> bool:
        """By the very levels that a plan for this space would have."""
        whole.note_progress(f"Trying a space of {space:,g} for the target.")
        steps_for(space)
        return rate([planner.served(planner.levels_for(space).level) for planner in planners]) >= target

    found = steps_for(None)
    least = shelf.space(shelf.floor)
    most = max(least, *(shelf.space(shelf.fill(steps, 1e300)) for steps in found))
    if reached(found, most) < target:
        found = steps_for(most)
    if (best := reached(found, most)) < target:
        raise _out_of_reach(target, best, whole.warehouse)
    space = most
    for _ in range(2):
        high = _bisect(partial(reached, found), target, least, most)
        space = _rounded_up(max(least, *(shelf.space(shelf.fill(steps, high)) for steps in found)))
        found = steps_for(space)
    growth = 0.004  # a few times the bisection's precision
    while not is_met(space) and space < most:
        space = _rounded_up(min(space * (1 + growth) + shelf.volume.min(), most))
        growth *= 2
    return space


def least_total_space(target: float, validation: CrossValidation[LinkedPlanner]) -> float:
    """The same for linked warehouses, whose spaces keep their proportions.

    It bisects on rough levels, allowing for what polishing last added to them, and then goes upward.
    """
    whole = validation.planner
    scores = [fold.served(fold.rough_levels(0)) for fold in validation.folds]
    planners = validation.folds if sum(score.orders for score in scores) >= FEWEST_ORDERS else [whole]
    if planners[0] is whole:
        warn_of_training_target()

    def reached(levels: Callable[[LinkedPlanner], Ints]) -> float:
        scores = whole.executor.local.map(lambda _, planner: planner.served(levels(planner)), None, planners)
        return mean_rate(scores, validation.holdout)

    def rough(size: float) -> float:
        return reached(lambda planner: planner.rough_levels(size))

    def polished(size: float) -> float:
        log.info("Trying a space of %s in all for the target.", f"{size:,g}")
        return reached(lambda planner: planner.levels_for(size))

    shares, volume = whole.spaces(1), whole.shelves[0].volume
    least, most = (
        float((level @ volume / np.where(shares > 0, shares, np.inf)).max())
        for level in (np.array([shelf.floor for shelf in whole.shelves]), whole.rough_levels(MAX_SPACE))
    )
    size, bonus = most, 0.0
    for _ in range(2):
        size = _rounded_up(_bisect(rough, target - bonus, least, most))
        bonus = polished(size) - rough(size)
    growth = 0.02  # each try is a whole plan of every fold, so the steps are larger than for one warehouse
    while (rate := polished(size)) < target:
        if size >= most:
            raise _out_of_reach(target, rate, None)
        size, growth = _rounded_up(min(size * (1 + growth) + volume.min(), most)), 2 * growth
    return size


def _bisect(rate: Callable[[float], float], target: float, least: float, most: float) -> float:
    """About the least space at which a rate reaches the target, or else the `most`."""
    low, high = least, most
    while high - low > 10 ** (1 - _DIGITS) * high > 1e-9 * most:
        middle = (low + high) / 2
        low, high = (low, middle) if rate(middle) >= target else (middle, high)
    return high


def warn_of_training_target() -> None:
    log.warning(
        "Without an expected rate, --target-rate is met on the training orders only. Later ones will fall short."
    )


def _out_of_reach(target: float, best: float, warehouse: str | None) -> InputError:
    return InputError(
        f"--target-rate {target} cannot be reached{at_warehouse(warehouse)}: with any space, the most to expect is "
        f"{best:.4f}. The other orders hold SKUs that are new or not allowed, or more units than ever before."
    )


def _rounded_up(space: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(space or 1)) + 1 - _DIGITS)
    return float(f"{math.ceil(space / unit - 1e-9) * unit:.12g}")
