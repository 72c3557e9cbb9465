"""Finding the least space that reaches a target rate."""

import math
from collections.abc import Callable, Sequence

from batchkit.errors import InputError
from jdplace.kernels.step_order import StepOrder
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.planner import Fulfillment
from jdplace.stock.planner import StockPlanner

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
        raise InputError(
            f"--target-rate {target} cannot be reached{at_warehouse(whole.warehouse)}: with any space, the most to "
            f"expect is {best:.4f}. The other orders hold SKUs that are new or not allowed, or more units than ever "
            "before."
        )
    space = most
    for _ in range(2):
        low, high = least, most
        while high - low > 10 ** (1 - _DIGITS) * high > 1e-9 * most:
            middle = (low + high) / 2
            low, high = (low, middle) if reached(found, middle) >= target else (middle, high)
        space = _rounded_up(max(least, *(shelf.space(shelf.fill(steps, high)) for steps in found)))
        found = steps_for(space)
    growth = 0.004  # a few times the bisection's precision
    while not is_met(space) and space < most:
        space = _rounded_up(min(space * (1 + growth) + shelf.volume.min(), most))
        growth *= 2
    return space


def _rounded_up(space: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(space or 1)) + 1 - _DIGITS)
    return float(f"{math.ceil(space / unit - 1e-9) * unit:.12g}")
