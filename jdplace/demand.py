"""What a method maximises: integer weights on the order types, and the SKUs it may choose among."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints
from jdplace.kernels.problem import Problem, demand_by_sku, fixing, restrict
from jdplace.layers import MAX_PRODUCT

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Rules:
    """Which SKUs must be in, and which out."""

    pinned: Bools
    excluded: Bools

    @classmethod
    def none(cls, skus: int) -> "Rules":
        return cls(np.zeros(skus, bool), np.zeros(skus, bool))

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

    def apply(self, problem: Problem) -> Problem:
        """The problem on the free SKUs: pins cost nothing, and an excluded SKU takes its orders with it."""
        return problem if self.free.all() else restrict(problem, fixing(inside=self.pinned, free=self.free))


@dataclass(frozen=True, eq=False)
class Demand:
    """A problem over all SKUs, in which a weight of one is `unit` orders (or money) per cycle."""

    problem: Problem
    unit: float = 1.0

    @classmethod
    def fitted(cls, problem: Problem, unit: float, total_cost: int | None = None) -> "Demand":
        """Coarsen the weights if exact arithmetic needs it. Rounding up keeps a bound a bound."""
        total = int(problem.own.sum()) + int(problem.weight.sum())
        room = MAX_PRODUCT // (2 * max(total_cost or len(problem.own), 1)) - len(problem.own) - len(problem.weight)
        divisor = -(-total // room)
        if divisor <= 1:
            return cls(problem, unit)
        return cls(
            problem._replace(own=-(-problem.own // divisor), weight=-(-problem.weight // divisor)),
            unit * divisor,
        )

    @cached_property
    def ranking(self) -> Floats:
        """The industry's score: each order's weight split evenly among its SKUs."""
        # Rounded, so that three thirds tie with one.
        return np.round(demand_by_sku(self.problem, True), 9)

    @cached_property
    def sales(self) -> Floats:
        """The weight of the orders that hold each SKU."""
        return demand_by_sku(self.problem, False)


def to_integers(amounts: Floats, total: float = 2.0**40) -> tuple[Ints, float]:
    """Amounts as whole numbers that add up to at most about `total`, and the size of one."""
    unit = 2.0 ** np.ceil(np.log2(max(float(amounts.max(initial=0)) * len(amounts), 1e-300) / total))
    return np.round(amounts / unit).astype(np.int64), float(unit)
