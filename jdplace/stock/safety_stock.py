"""The safety-stock rule, which is the baseline for stock levels."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats
from jdplace.defaults import SAFETY_FACTOR
from jdplace.kernels.shelves import period_sums
from jdplace.kernels.step_order import StepOrder
from jdplace.stock.scenarios import Past
from jdplace.stock.shelf import Shelf

FACTORS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, SAFETY_FACTOR, 2.0, 2.5, 3.0)
"""Those among which the rule's best is sought. Tight spaces want the low ones, and roomy spaces the high."""


class PeriodDemand(NamedTuple):
    """Each SKU's `mean` units in the time that a level must cover, and their standard `deviation`.

    Its ranking `score` and its `sales`, the weight of the orders that hold it, are per cycle.
    """

    mean: Floats
    deviation: Floats
    score: Floats
    sales: Floats


def period_demand(past: Past) -> PeriodDemand:
    """As in the textbooks, the mean and the variance both grow in proportion to the time."""
    restocking, skus = past.calendar.restocks, len(past.queue.orders.skus)
    moments, edges = past.periods
    # Weekdays make periods of several lengths. Any other period counts as a whole one, even if it is cut short.
    length = np.diff(moments) / restocking.usual if len(restocking.offsets) > 1 else np.ones(len(moments) - 1)
    age = (length.sum() - np.cumsum(length)) * restocking.usual / past.calendar.cycle
    share = 0.5 ** (age / (past.half_life or np.inf))
    share /= share @ length
    value = np.zeros(0, np.int64) if past.value is None else past.value
    mean, squares, by_length, lines, sales, score = period_sums(past.queue.picks, edges, share, length, value, skus)
    variance = (squares - 2 * mean * by_length + mean**2 * (share @ length**2)).clip(0)
    mean, variance, lines, sales, score = (past.pace * figure for figure in (mean, variance, lines, sales, score))
    if past.outlook is not None:
        amount, in_units = past.outlook
        before = mean if in_units else lines
        growth = np.nan_to_num(np.divide(amount, before, out=np.ones(skus), where=before > 0), nan=1)
        new = np.nan_to_num(amount) * (before == 0)  # taken as orders of one unit that come at random
        mean, variance = mean * growth + new, variance * growth + new
        usual_value = value[edges[0] : edges[-1]].mean() if len(value) and np.ptp(edges) else 1
        score, sales = score * growth + new * usual_value, sales * growth + new * usual_value
    periods, per_cycle = restocking.cover / restocking.usual, past.calendar.cycle / restocking.usual
    deviation = np.sqrt(periods * np.where(variance > 1e-12 * mean**2, variance, 0))
    return PeriodDemand(mean * periods, deviation, score * per_cycle, sales * per_cycle)


def safety_steps(demand: PeriodDemand, shelf: Shelf, factor: float, switch_costs: Floats) -> StepOrder:
    """One step a SKU, to its mean demand plus `factor` standard deviations, by ranking score per volume."""
    score = demand.score + switch_costs
    level = np.maximum(shelf.in_packs(demand.mean + factor * demand.deviation), shelf.pack * (switch_costs > 0))
    wanted = np.flatnonzero((level > 0) & ~shelf.rules.excluded)
    per_volume = np.round(score[wanted] / (level * shelf.volume)[wanted] / (score.max(initial=0) or 1), 14)
    order = wanted[np.lexsort((-per_volume, ~shelf.rules.pinned[wanted]))]
    return StepOrder(order, level[order])
