"""The safety-stock rule, which is the baseline for stock levels."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from batchkit.arrays import Floats
from jdplace.defaults import SAFETY_FACTOR
from jdplace.kernels.step_order import StepOrder
from jdplace.stock.scenarios import Past
from jdplace.stock.shelf import Shelf

FACTORS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, SAFETY_FACTOR, 2.0, 2.5, 3.0)
"""Those among which the rule's best is sought. Tight spaces want the low ones, and roomy spaces the high."""


class PeriodDemand(NamedTuple):
    """Each SKU's `mean` units in a restock period, their standard `deviation`, and its ranking `score`."""

    mean: Floats
    deviation: Floats
    score: Floats


def period_demand(past: Past) -> PeriodDemand:
    real = past.real()
    skus = len(past.queue.orders.skus)
    periods = len(real.periods) - 1
    age = np.arange(periods)[::-1] * past.calendar.restock / past.calendar.cycle
    share = 0.5 ** (age / (past.half_life or np.inf))
    share /= share.sum()
    lengths = real.lengths
    sku = real.picks.sku
    first_lines = real.picks.start[real.periods]
    line_share = np.repeat(share, np.diff(first_lines))
    score = np.bincount(sku, np.repeat(real.weight / lengths, lengths) * line_share, skus).astype(float)
    # Turned from rows into columns, each SKU's lines are in order of period, and add up without a sort.
    demand = csr_array((real.picks.units.astype(float), sku, first_lines), (periods, skus)).tocsc()
    demand.sum_duplicates()
    mean = share @ demand
    variance = (share @ demand.power(2) - mean**2).clip(0)
    if past.outlook is not None:
        amount, in_units = past.outlook
        before = mean if in_units else np.bincount(sku, line_share, skus)
        growth = np.nan_to_num(np.divide(amount, before, out=np.ones(skus), where=before > 0), nan=1)
        new = np.nan_to_num(amount) * (before == 0)  # taken as orders of one unit that come at random
        mean = mean * growth + new
        variance = variance * growth + new
        score = score * growth + new * real.weight.sum() / max(len(lengths), 1)
    return PeriodDemand(mean, np.sqrt(np.where(variance > 1e-12 * mean**2, variance, 0)), score)


def safety_steps(demand: PeriodDemand, shelf: Shelf, factor: float) -> StepOrder:
    """One step a SKU, to its mean demand per period plus `factor` standard deviations, by ranking score per volume."""
    mean, deviation, score = demand
    level = shelf.in_packs(mean + factor * deviation)
    wanted = np.flatnonzero((level > 0) & ~shelf.rules.excluded)
    per_volume = np.round(score[wanted] / (level * shelf.volume)[wanted] / (score.max(initial=0) or 1), 14)
    order = wanted[np.lexsort((-per_volume, ~shelf.rules.pinned[wanted]))]
    return StepOrder(order, level[order])
