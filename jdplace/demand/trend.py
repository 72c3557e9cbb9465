"""The built-in SKU forecast: a blend of moving averages, with weights fitted inside the training window.

Each of the last few cycles is predicted from the orders before it. Poisson regression, with weights
that cannot be negative, finds the blend of half-lives that would have done best. Where nothing drifts
it settles on the long ones, and the forecast is close to the plain average.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Floats
from jdplace.demand.history import History
from jdplace.kernels.averages import FULL_WEIGHT, decayed_sales

HALF_LIVES = (0.125, 0.25, 0.5, 1, 2, 4, math.inf)
"""In cycles. Each doubles the last, so that a blend can follow anything from a fad to a steady seller."""
_PLAIN_MEAN = HALF_LIVES.index(math.inf)
_HAS_SOLD = len(HALF_LIVES)
_STEPS = 150
"""Steps of the regression. The weights are rounded to three digits, and have about settled by then."""


@dataclass(frozen=True, eq=False)
class Blend:
    """A weight for each of `HALF_LIVES`, and last a floor in orders per cycle for any SKU that has sold."""

    weights: Floats

    @classmethod
    def fit(cls, cycles: Iterable[tuple[Floats, Floats]]) -> "Blend":
        """From the `moving_averages` before each of some cycles, and each of those SKUs' orders in that cycle."""
        rows = []
        targets = []
        emphasis = []
        for averages, following in cycles:
            usual = averages[:, _PLAIN_MEAN]
            rows.append(averages)
            targets.append(following * usual.sum() / max(following.sum(), 1))  # total volume is not at issue
            emphasis.append(1 / (1 + usual / usual.mean()))  # best-sellers are stocked whatever their forecast
        x = np.vstack(rows)
        y = np.concatenate(targets)
        weight = np.concatenate(emphasis)
        weights = np.full(x.shape[1], 1 / x.shape[1])
        exposure = np.maximum(weight @ x, 1e-300)
        # A SKU that did not sell counts only in the exposure, which no step changes. A pin that had never sold
        # before is beyond any blend.
        sold = (y > 0) & x.any(axis=1)
        x, y = np.asfortranarray(x[sold]), (weight * y)[sold]
        for _ in range(_STEPS if sold.any() else 0):  # expectation maximisation
            weights *= np.einsum("s,sl->l", y / np.einsum("sl,l->s", x, weights), x) / exposure
        return cls(np.round(weights, 3))

    def forecast(self, averages: Floats) -> Floats:
        """Each SKU's orders in the next cycle, at the window's mean volume; NaN for one that has not sold."""
        expected = (averages * self.weights).sum(axis=1)
        return np.where(averages[:, _HAS_SOLD] > 0, expected * averages[:, _PLAIN_MEAN].sum() / expected.sum(), np.nan)

    def order_weights(self, age: Floats, cycles: float) -> Floats:
        """What an order of each age counts in the forecast, without the floor."""
        lives = zip(HALF_LIVES, self.weights.tolist(), strict=False)
        return sum((weight * 0.5 ** (age / life) / _covered(cycles, life) for life, weight in lives if weight), 0 * age)

    @property
    def shares(self) -> dict[str, float]:
        """Each half-life's share of the blend."""
        total = self.weights[:_HAS_SOLD].sum() or 1
        return {
            f"{life:g}" if life < math.inf else "none": round(weight / total, 3)
            for life, weight in zip(HALF_LIVES, self.weights[:_HAS_SOLD].tolist(), strict=True)
        }


def _covered(cycles: float, life: float) -> float:
    """What a window's cycles add up to, at this half-life."""
    return cycles if life == math.inf else life / math.log(2) * (1 - 0.5 ** (cycles / life))


def moving_averages(history: History) -> Floats:
    """A row per SKU: its orders per cycle at each half-life, and last whether it has sold at all."""
    age = (history.end - history.orders.need_times("--method auto")) / history.length
    orders = history.orders
    totals = np.zeros((len(orders.skus), len(HALF_LIVES)), np.int64)
    decayed_sales(orders.start, orders.members, orders.type_of, np.exp2(-age / HALF_LIVES[-2]), totals)
    averages = totals / FULL_WEIGHT / [_covered(history.cycles, life) for life in HALF_LIVES]
    return np.column_stack([averages, totals[:, _PLAIN_MEAN] > 0])
