"""The safety-stock rule, which is the baseline for stock levels."""

import numpy as np

from jdplace.defaults import SAFETY_FACTOR
from jdplace.kernels.step_order import StepOrder
from jdplace.stock.past import PeriodDemand
from jdplace.stock.shelf import Shelf

FACTORS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, SAFETY_FACTOR, 2.0, 2.5, 3.0)
"""Those among which the rule's best is sought. Tight spaces want the low ones, and roomy spaces the high."""


def safety_steps(demand: PeriodDemand, shelf: Shelf, factor: float) -> StepOrder:
    """One step a SKU, to its mean demand plus `factor` standard deviations, by ranking score per volume."""
    level = np.maximum(shelf.in_packs(demand.mean + factor * demand.deviation), shelf.pack * shelf.earns_unsold)
    score = demand.score + shelf.credit(level)
    wanted = np.flatnonzero((level > 0) & shelf.allowed)
    # Rounded, so that scores which differ by a float's last bits count as equal.
    per_volume = np.round(score[wanted] / (level * shelf.volume)[wanted] / (score.max(initial=0) or 1), 14)
    is_optional = shelf.floor[wanted] == 0
    order = wanted[np.lexsort((-per_volume, is_optional))]
    return StepOrder(order, level[order])
