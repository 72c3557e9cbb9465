"""Demand for shared rides and the profit on it, over a grid of discounts and detour limits.

Riders choose by the detour, the detour depends on how many share, and so the shared density solves

    density = demand * shared share at detour(density).

The solution reported is the one that a service growing from nothing reaches: the smallest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats
from rideshare.market.surfaces import Curves
from rideshare.market.travellers import Shares, Travellers

_SCAN = np.concatenate([[0], np.geomspace(1e-7, 1, 85)])
_HALVINGS = 30


class Equilibrium(NamedTuple):
    """Arrays over the grid. `several` marks where a larger density would also be a solution."""

    discount: Floats
    shares: Shares
    density: Floats
    efficiency: Floats
    detour: Floats
    several: Bools


@dataclass(frozen=True, eq=False)
class Economy:
    """`demand` is travellers per hour, and `trip_hours` their mean solo time."""

    demand: float
    trip_hours: float
    travellers: Travellers

    def solve(self, curves: Curves, discount: Floats) -> Equilibrium:
        """`discount` has the grid's shape, with the curves' detour limits along its last axis."""

        def growing(density: Floats) -> Bools:
            return self.demand * self.travellers.shares(discount, curves.detour(density)).shared > density

        scan = self.demand * _SCAN
        limits = np.ones((1,) * (discount.ndim - 1) + discount.shape[-1:])
        parts = np.array_split(scan, 1 + discount.size // 10_000)  # a large grid is scanned in parts, to save memory
        grows = np.concatenate([growing(np.multiply.outer(part, limits)) for part in parts if len(part)])
        stops = grows.argmin(axis=0)  # it cannot grow at the last point, where everyone shares
        low, high = scan[np.maximum(stops - 1, 0)], scan[stops]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            further = growing(middle)
            low, high = np.where(further, middle, low), np.where(further, high, middle)
        detour = curves.detour(high)
        shares = self.travellers.shares(discount, detour)
        density = self.demand * shares.shared
        several = grows.sum(axis=0) > stops
        return Equilibrium(discount, shares, density, curves.efficiency(density), detour, several)

    def profit(self, state: Equilibrium, driver_cost: float) -> Floats:
        """Money per hour."""
        margin = (state.shares.classic + state.shares.shared) * (1 - driver_cost)
        return self._fares * (margin + state.shares.shared * (driver_cost * state.efficiency - state.discount))

    def baseline_profit(self, driver_cost: float) -> float:
        """Money per hour with no shared rides."""
        classic = 1 - self.travellers.value_of_time.below(np.array(self.travellers.transit_threshold))
        return float(self._fares * (classic * (1 - driver_cost)))

    def gain(self, state: Equilibrium, driver_cost: float) -> Floats:
        """Profit beyond the baseline; exactly 0 where nobody shares."""
        return np.where(state.density > 0, self.profit(state, driver_cost) - self.baseline_profit(driver_cost), 0)

    @property
    def _fares(self) -> float:
        return self.travellers.fare * self.trip_hours * self.demand
