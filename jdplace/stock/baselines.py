"""The usual rules for stock levels, which are the baselines: safety stock, and days of cover."""

import numpy as np

from batchkit.arrays import ascending
from jdplace.defaults import SAFETY_FACTOR
from jdplace.kernels.step_order import StepOrder
from jdplace.planning.planner import Method
from jdplace.stock.past import PeriodDemand
from jdplace.stock.shelf import Shelf

FACTORS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, SAFETY_FACTOR, 2.0, 2.5, 3.0)
"""Those among which the rule's best is sought. Tight spaces want the low ones, and roomy spaces the high."""
_COVERS = np.geomspace(0.02, 50, 160)
"""In multiples of the time that a level must cover, each 5% above the last. Beyond 50, no planner would hold more."""


def safety_steps(demand: PeriodDemand, shelf: Shelf, factor: float) -> StepOrder:
    """One step a SKU, to its mean demand plus `factor` standard deviations, by ranking score per volume."""
    level = np.maximum(shelf.in_packs(demand.mean + factor * demand.deviation), shelf.pack * shelf.earns_unsold)
    score = demand.score + shelf.credit(level)
    wanted = np.flatnonzero((level > 0) & shelf.allowed)
    # Rounded, so that scores which differ by a float's last bits count as equal.
    per_volume = np.round(score[wanted] / (level * shelf.volume)[wanted] / (score.max(initial=0) or 1), 14)
    order = wanted[ascending(-per_volume)]
    is_optional = shelf.floor[order] == 0
    order = np.append(order[~is_optional], order[is_optional])
    return StepOrder(order, level[order])


def cover_steps(demand: PeriodDemand, shelf: Shelf) -> StepOrder:
    """Days of cover: every SKU is held for the same time at its mean demand, to the nearest pack.

    The time grows step by step, so the space decides it. Within one step the best sellers come first.
    """
    sku = np.flatnonzero((demand.mean > 0) & shelf.allowed)
    sku = sku[np.argsort(-demand.mean[sku], kind="stable")]
    mean, pack = demand.mean[sku], shelf.pack[sku]
    skus, levels, before = [], [], np.zeros(len(sku), np.int64)
    for cover in _COVERS:
        level = np.floor(cover * mean / pack + 0.5).astype(np.int64) * pack
        skus.append(sku[level > before])
        levels.append(level[level > before])
        before = level
    kept = StepOrder.to(shelf.pack * (shelf.earns_unsold & shelf.allowed))
    return kept.then(StepOrder(np.concatenate(skus), np.concatenate(levels)))


def rule_steps(method: Method, demand: PeriodDemand, shelf: Shelf) -> StepOrder:
    """Those of one of the `RULES`."""
    if method.name == "days-of-cover":
        return cover_steps(demand, shelf)
    return safety_steps(demand, shelf, method.safety_factor)
