"""What a method maximises: integer weights on the order types, and the SKUs it may choose among."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats
from batchkit.lazy import cached_property
from jdplace.cuts.layers import MAX_PRODUCT
from jdplace.kernels.problem import Problem, complete_types, demand_by_sku, fixing, restrict

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Rules:
    """Which SKUs must be in, and which out."""

    pinned: Bools
    excluded: Bools

    @cached_property
    def free(self) -> Bools:
        return ~(self.pinned | self.excluded)

    def room(self, capacity: int) -> int:
        """How many free SKUs fit beside the pins."""
        return min(capacity - int(self.pinned.sum()), int(self.free.sum()))

    def with_pins(self, chosen: Bools) -> Bools:
        """A choice among the free SKUs, as a set of all SKUs."""
        stocked = self.pinned.copy()
        stocked[self.free] = chosen
        return stocked

    def spread(self, values: NDArray[Scalar]) -> NDArray[Scalar]:
        """A value per free SKU as a value per SKU, with zeros for the others."""
        everywhere = np.zeros(len(self.free), values.dtype)
        everywhere[self.free] = values
        return everywhere

    def attainable(self, demand: "Demand") -> "Demand":
        """The demand over all SKUs, less the orders that hold an excluded one."""
        if not self.excluded.any():
            return demand
        problem = demand.problem
        is_open = complete_types(problem, ~self.excluded)
        return replace(
            demand, problem=problem._replace(own=problem.own * ~self.excluded, weight=problem.weight * is_open)
        )

    def apply(self, problem: Problem) -> Problem:
        """The problem on the free SKUs: pins cost nothing, and an excluded SKU takes its orders with it."""
        if self.free.all():
            return problem
        return restrict(problem, fixing(inside=self.pinned, free=self.free))


@dataclass(frozen=True, eq=False)
class Demand:
    """A problem over all SKUs. A weight of one stands for `grain` orders, or money, over `cycles` cycles."""

    problem: Problem
    grain: float = 1.0
    cycles: float = 1.0

    @property
    def unit(self) -> float:
        """What a weight of one is per cycle."""
        return self.grain / self.cycles

    @property
    def total(self) -> int:
        return int(self.problem.own.sum()) + int(self.problem.weight.sum())

    def fitted(self, total_cost: int = 0, *, down: bool = False) -> "Demand":
        """Coarser weights, if exact arithmetic needs them. Rounding up keeps an upper bound a bound."""
        problem = self.problem
        divisor = -(-self.total // self._room(total_cost))  # rounded up
        if divisor <= 1:
            return self
        lift = 0 if down else divisor - 1
        coarse = problem._replace(own=(problem.own + lift) // divisor, weight=(problem.weight + lift) // divisor)
        return Demand(coarse, self.grain * divisor, self.cycles)

    def plus(self, extra: Floats) -> "Demand":
        """With an extra one-SKU weight per cycle on each SKU. Weights get as fine as that needs."""
        if not extra.any():
            return self
        problem = self.problem
        weights = extra / self.unit
        spare = self._room(0) / (self.total + weights.sum())
        if spare < 1:  # the sum is too large for exact arithmetic, so all weights shrink
            own = np.ceil((problem.own + weights) * spare).astype(np.int64)
            weight = np.ceil(problem.weight * spare).astype(np.int64)
            return Demand(problem._replace(own=own, weight=weight), self.grain / spare, self.cycles)
        # Keep the fewest decimals that hold the extras exactly, or else as many as there is room for.
        finest = int(min(np.log10(spare), 7))
        decimals = 0
        while decimals < finest and not np.allclose(np.round(weights, decimals), weights, rtol=1e-12, atol=0):
            decimals += 1
        scale = 10**decimals
        finer = problem._replace(
            own=problem.own * scale + np.round(weights * scale).astype(np.int64), weight=problem.weight * scale
        )
        return Demand(finer, self.grain / scale, self.cycles)

    def _room(self, total_cost: int) -> int:
        """The total weight that is safe. Half is kept back for rounding up."""
        return MAX_PRODUCT // (2 * max(total_cost, len(self.problem.own), 1))

    @cached_property
    def ranking(self) -> Floats:
        """The industry's score: each order's weight split evenly among its SKUs."""
        # Rounded, so that three thirds tie with one.
        return np.round(demand_by_sku(self.problem, True), 9)

    @cached_property
    def sales(self) -> Floats:
        """The weight of the orders that hold each SKU."""
        return demand_by_sku(self.problem, False)

    def sales_per_cycle(self) -> Floats:
        """The same in orders, or money, per cycle."""
        return self.sales * self.unit
