"""Demand for shared rides and the profit on it, over a grid of discounts and detour limits.

Riders choose by the delay, the delay depends on how many share, and so the shared density solves

    density = demand * shared share at delay(density).

The solution reported is the one that a service growing from nothing reaches: the smallest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats
from rideshare.market.surfaces import Curves
from rideshare.market.travellers import Shares, Travellers

_SCAN = np.concatenate([[0], np.geomspace(1e-7, 1, 85)])
"""Shares of the demand, each about a fifth above the last, among which the first solution is bracketed."""
_HALVINGS = 30
"""These narrow that bracket to a billionth."""
_DELAYS = 60
"""Shares are smooth in the delay and slow to integrate, so they are interpolated between this many."""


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
    """`demand` is travellers per hour, and `trip_hours` their mean solo time. `aversion` is money a ride."""

    demand: float
    trip_hours: float
    travellers: Travellers
    wait_weight: float = 0.0
    aversion: float = 0.0

    def solve(self, curves: Curves, discount: Floats) -> Equilibrium:
        """`discount` has the grid's shape, with the curves' detour limits along its last axis."""
        scan = self.demand * _SCAN
        # Ones that spread a density over the detour limits, in a shape that fits the grid's.
        limits = np.ones((1,) * (discount.ndim - 1) + discount.shape[-1:])
        sharing = self._sharing(discount, self._delay(curves, np.multiply.outer(scan, limits)))

        def growing(density: Floats) -> Bools:
            return self.demand * sharing(self._delay(curves, density)) > density

        # Bracket the first density at which the service stops growing. A large grid goes in parts, to save memory.
        parts = np.array_split(scan, 1 + discount.size // 10_000)
        grows = np.concatenate([growing(np.multiply.outer(part, limits)) for part in parts if len(part)])
        stops = grows.argmin(axis=0)  # it cannot grow at the last point, where everyone shares
        low, high = scan[np.maximum(stops - 1, 0)], scan[stops]

        # Narrow every offer's bracket at once.
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            further = growing(middle)
            low, high = np.where(further, middle, low), np.where(further, high, middle)

        detour = curves.detour(high)
        shares = self._shares(discount, self._delay(curves, high))
        density = self.demand * shares.shared
        several = grows.sum(axis=0) > stops  # it grows again somewhere beyond its first stop
        return Equilibrium(discount, shares, density, curves.efficiency(density), detour, several)

    def price_cut_gain(self, discounts: Floats, driver_cost: float) -> float:
        """The most that a plain discount gains: nobody is matched, waits or has company."""
        nothing = np.zeros_like(discounts)
        shares = self.travellers.shares(discounts, nothing)
        state = Equilibrium(discounts, shares, self.demand * shares.shared, nothing, nothing, nothing > 0)
        return max(float(self.gain(state, driver_cost).max()), 0.0)

    def _delay(self, curves: Curves, density: Floats) -> Floats:
        """Detour and weighted wait, as a fraction of solo time."""
        if not self.wait_weight:
            return curves.detour(density)
        return curves.detour(density) + self.wait_weight * curves.wait(density) / (3600 * self.trip_hours)

    def _shares(self, discount: Floats, delay: Floats) -> Shares:
        return self.travellers.shares(discount, delay, self.aversion / self.trip_hours)

    def _sharing(self, discount: Floats, delays: Floats) -> Callable[[Floats], Floats]:
        """The shared share at any delay. With aversion it is an integral, so the search reads it from a table."""
        if not self.aversion:
            return lambda delay: self._shares(discount, delay).shared
        discounts, row = np.unique(discount, return_inverse=True)
        row = row.reshape(discount.shape)
        knots, step = np.linspace(delays.min(), delays.max() + 1e-9, _DELAYS, retstep=True)
        table = self._shares(discounts[:, None], knots).shared

        def between_knots(delay: Floats) -> Floats:
            position = np.clip((delay - knots[0]) / step, 0, _DELAYS - 1.000001)
            knot = position.astype(np.int64)
            below, above = table[row, knot], table[row, knot + 1]
            return below + (position - knot) * (above - below)

        return between_knots

    def profit(self, state: Equilibrium, driver_cost: float) -> Floats:
        """Money per hour."""
        margin = (state.shares.classic + state.shares.shared) * (1 - driver_cost)
        return self._fares * (margin + state.shares.shared * (driver_cost * state.efficiency - state.discount))

    def baseline_profit(self, driver_cost: float) -> float:
        """Money per hour with no shared rides."""
        return self._fares * (self.travellers.classic_today * (1 - driver_cost))

    def gain(self, state: Equilibrium, driver_cost: float) -> Floats:
        """Profit beyond the baseline; exactly 0 where nobody shares."""
        return np.where(state.density > 0, self.profit(state, driver_cost) - self.baseline_profit(driver_cost), 0)

    @property
    def _fares(self) -> float:
        return self.travellers.fare * self.trip_hours * self.demand
