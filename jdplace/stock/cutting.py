"""Putting steps of stock in order with the parametric cut.

A step raises one SKU from one level to the next. It costs the volume that it adds, and needs the step
below it. In a scenario, an order needs one step of each of its SKUs. So choosing steps is the problem of
choosing SKUs, and one parametric cut orders them for every space at once.
"""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, offsets
from jdplace.cuts.layers import chained_scores, dense_ranks
from jdplace.kernels.one_sku import BEYOND, by_sku, find_steps, hedged_worth, steps_needed
from jdplace.kernels.problem import Problem
from jdplace.kernels.step_order import StepOrder, peel_steps
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import NO_CEILING, Shelf

_TOTAL_WEIGHT, _TOTAL_COST = 2**31, 2**27
"""Weights and costs are made whole at these totals, whose product the cut's 64-bit flows can hold."""
_FINEST = 0.12
"""The share of a large problem that the cut leaves in one layer. Where orders are short, peeling does as well."""


@dataclass(frozen=True, eq=False)
class Cutting:
    """The scenarios of one warehouse, and its shelf."""

    scenarios: Scenarios
    shelf: Shelf

    def steps(self, hedge: Floats, allowed: Bools, level: Ints | None = None, slot_price: float = 0.0) -> StepOrder:
        """Those of the `allowed` SKUs, where orders that some `level` refuses take no stock.

        `hedge` is the share of each order's weight that goes to its lines one by one. A SKU's first step costs the
        `slot_price` more.
        """
        scenarios, shelf = self.scenarios, self.shelf
        lines = by_sku(scenarios.picks, scenarios.deliveries, len(allowed))
        steps = find_steps(lines, shelf.pack, shelf.lot, shelf.earns_unsold)
        sku = np.repeat(np.arange(len(allowed)), np.diff(steps.start))
        is_first = np.diff(sku, prepend=-1) > 0
        below = np.where(is_first, 0, np.roll(steps.level, 1))
        may_be_taken = allowed[sku] & (below < shelf.ceiling[sku])
        # A cost of holding is a price on the steps, and so decides only how far down their order to go.
        bonus = shelf.switch_cost[sku] * is_first * scenarios.cycles * may_be_taken

        # A line takes stock only if the rest of its order is on hand, so that decides which step the next one needs.
        if level is None:
            level = np.where(allowed, NO_CEILING, 0)
        outcome = scenarios.stream.serve(level[None], shelf.lot).lines
        is_open = hedged_worth(scenarios.picks, outcome, scenarios.weight, hedge)[1]
        needed = steps_needed(lines, steps, shelf.lot, is_open)
        problem = self._problem(needed, may_be_taken, hedge, bonus)
        del lines, is_open, needed  # the cut itself takes the most memory

        # The space under the floor is taken in any case, so a step pays only for what it adds to that.
        below = np.maximum(below, shelf.floor[sku])
        volume = (steps.level - below).clip(0) * shelf.volume[sku]
        cost = _whole_costs(volume + slot_price * (below == 0))
        finest = _FINEST if scenarios.has_short_orders else 0.0
        score = chained_scores(Problem(*map(np.copy, problem)), cost, is_first, finest)
        order = peel_steps(problem, cost, is_first, dense_ranks(score), score)
        order = order[may_be_taken[order]]
        return StepOrder(sku[order], steps.level[order])

    def _problem(self, needed: Ints, may_be_taken: Bools, hedge: Floats, bonus: Floats) -> Problem:
        """Each scenario order as a type of the steps that it needs. A step also earns its `bonus`."""
        picks, lengths = self.scenarios.picks, self.scenarios.lengths
        can_be_served = np.logical_and.reduceat((needed != BEYOND) & may_be_taken[needed], picks.start[:-1])
        weight = self.scenarios.weight * can_be_served
        # A huge switch cost must not leave the orders without precision, and no step can earn more than they all do.
        all_orders = weight.sum() + 1
        bonus = np.minimum(bonus, min(all_orders, 1000 * all_orders / (np.count_nonzero(bonus) or 1)))
        scale = _TOTAL_WEIGHT / (weight.sum() + bonus.sum() or 1)
        weight *= scale
        # A step earns its own lines' shares of the hedge, and all of an order that has one line.
        per_line = np.repeat(weight * np.where(lengths == 1, 1, hedge / lengths), lengths)
        own = np.ceil(np.bincount(needed.clip(0), per_line, len(bonus)) + bonus * scale).astype(np.int64)
        together = np.ceil(weight * (1 - hedge) * (lengths > 1)).astype(np.int64)
        kept = together > 0
        return Problem(own, offsets(lengths[kept]), needed[np.repeat(kept, lengths)], together[kept])


def _whole_costs(volume: Floats) -> Ints:
    """Integers in proportion. A few giant steps come last anyway, and must not leave the rest without precision."""
    if len(volume) and (usual := np.sort(volume)[int(0.9 * len(volume))]):
        volume = np.minimum(volume, 1e4 * usual)
    return np.maximum(np.round(volume * _TOTAL_COST / (volume.sum() or 1)), 1).astype(np.int64)
