"""Letting a warehouse learn from the others' orders.

With a share s pooled, a warehouse with a part p of the network's orders expects

    (1 - s) * its own demand + s * p * the whole network's

So it keeps its own pace, and only the mix of SKUs leans toward the network's.
"""

from dataclasses import replace

import numpy as np

from batchkit.arrays import Floats
from batchkit.errors import InputError, check_range, warn_of_idle
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.history import History
from jdplace.planning.folds import Holdout, last_cycles

AUTO = "auto"
Pool = float | str
"""A share from 0 to 1, or AUTO."""

_ENOUGH_ORDERS = 100_000
"""So many held-out orders fix one share well, and further cycles would only cost time."""
_LEAST_SHARE, _MOST_SHARE = 0.35, 0.9
"""Thin histories fit a small share even where no SKU is in common, since any best seller falls back a little.
And with all of it pooled, a warehouse could not follow a taste of its own.
"""


def parse_pool(pool: Pool | None, *, has_warehouses: bool = True, default: Pool | None = None) -> Pool | None:
    if not has_warehouses:
        if pool is not None:
            warn_of_idle("--pool", "--by-warehouse or --network")
        return None
    if pool is None:
        return default
    if str(pool).lower() == AUTO:
        return AUTO
    try:
        share = float(pool)
    except ValueError:
        raise InputError(f"--pool {pool!r} must be auto, or a share from 0 to 1, such as 0.5.") from None
    check_range("--pool (a share: 0.5 is half)", share, 0, 1)
    return share


def fitted_share(history: History, half_life: float | None, seed: int) -> float:
    """The share that best predicts each warehouse's sales in the last cycles.

    That is a weighted least-squares fit of how far its mix of SKUs moved from its own past toward the network's.
    Where tastes differ for good, it does not move, and nothing is pooled.
    """
    orders = history.orders
    at = orders.need_warehouses("--pool")
    folds = last_cycles(history, _ENOUGH_ORDERS) or Holdout.of(orders, None, seed).split(history)
    recency = history.recency(half_life or RECENT_HALF_LIFE)[0][history.age]
    moved = possible = 0.0
    for fold in folds:
        past = recency * fold.is_past
        mix = _shares(orders.sales(past))
        # The variance of a count is its mean. The floor keeps SKUs that hardly sell from deciding the fit.
        weight = 1 / (mix + 1 / max(int(np.count_nonzero(mix)), 1))
        for site in range(len(orders.warehouses)):
            here = at == site
            own = orders.sales(past * here)
            later = orders.sales((fold.is_test & here).astype(float))
            if own.any() and later.any():
                toward = mix - _shares(own)
                moved += float(later.sum() * (weight * toward) @ (_shares(later) - _shares(own)))
                possible += float(later.sum() * (weight * toward) @ toward)
    if possible <= 1e-12:
        return 0.0
    share = round(20 * moved / possible) / 20  # to the nearest 5%
    if share < _LEAST_SHARE:
        return 0.0
    return min(share, _MOST_SHARE)


def _shares(sales: Floats) -> Floats:
    return sales / (sales.sum() or 1)


def pooled_weights(network: History, site: int, share: float, half_life: float | None) -> Floats:
    """What each order of the network counts at one warehouse. One with no orders takes the mean pace of the others."""
    at = network.orders.need_warehouses("--pool")
    recency = network.recency(half_life)[0][network.age]
    here = at == site
    if not here.any():
        return np.full(len(at), 1 / max(len(np.unique(at)), 1))
    return (1 - share) * here + share * recency[here].sum() / recency.sum()


def weighted(history: History, weights: Floats) -> History:
    """The history with weights taken into its orders' values, which every method heeds."""
    orders = history.orders
    value = weights if orders.value is None else weights * orders.value
    scale = min(2.0**16, 2**56 / (value.sum() or 1))  # fine enough for a small share, and far from overflow
    whole = np.round(value * scale).astype(np.int64)
    return history.over(replace(orders, value=whole, value_as_total=None, value_unit=orders.value_unit / scale))


def pooling_in_words(share: float | None) -> list[str]:
    """A line for a result, if pooling was asked for."""
    if share is None:
        return []
    if not share:
        return ["Each warehouse is planned from its own orders alone."]
    return [f"Each warehouse takes {share:.0%} of its demand from the whole network's mix of SKUs."]
