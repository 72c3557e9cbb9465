"""What `place`, `stock` and `network` have in common: make a plan from a past, and score a plan on orders.

An expected rate, a backtest and `evaluate` need nothing else of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints, exact_sum
from batchkit.errors import check_count, check_range, warn_of_idle
from batchkit.executor import SERIAL, Executor
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import BATCHES, SAFETY_FACTOR
from jdplace.demand.history import History
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import Constraints
from jdplace.planning.folds import Fold
from jdplace.planning.pooling import AUTO, Pool, fitted_share


@dataclass(frozen=True)
class Method:
    """A method's name and its settings. Each planner reads those that its methods have.

    `pool` is the share of a warehouse's demand that follows the whole network's mix, or "auto". None if not asked for.
    """

    name: str
    half_life: float | None = None
    search: Search = field(default_factory=Search)
    batches: int = BATCHES
    batch_size: int | None = None
    safety_factor: float = SAFETY_FACTOR
    pool: Pool | None = None

    def __post_init__(self) -> None:
        if self.half_life is not None:
            check_range("--half-life (cycles)", self.half_life, above=True)
        check_count("--batches", self.batches, 1, 100_000)
        if self.batch_size is not None:
            check_count("--batch-size", self.batch_size, 1, 10**9)
        check_range("--safety-factor", self.safety_factor, 0, 100)

    def warn_of_batches(self, without: str) -> None:
        """For a run without bagging."""
        if self.batches != BATCHES:
            warn_of_idle("--batches", without)
        if self.batch_size is not None:
            warn_of_idle("--batch-size", without)


@dataclass(frozen=True, eq=False)
class Plan:
    """For each warehouse, the SKUs to stock and, where shelves empty, the level of each."""

    skus: tuple[pa.Array, ...]
    levels: tuple[Ints, ...] | None = None


class Fulfillment(NamedTuple):
    """What a plan fulfils of some orders. One that is served over a link counts less its penalty.

    `short` counts the orders that met an empty shelf. Values are in the orders' `value_unit`, and orders that have
    none are worth 1 each. `value_squares` is the sum of their squares. Where an order may have parts at several
    warehouses, each counts as an order, and `shipments` pairs their orders' numbers with what each part earned.
    Under a replay, `local` and `linked` count the orders served by their own warehouse and by another. The last
    three figures are what the stock cost meanwhile, in money, where it has prices.
    """

    orders: int
    fulfilled: float
    short: int
    value: float
    value_fulfilled: float
    value_squares: float
    shipments: tuple[tuple[Ints, Bools | Floats], ...] = ()
    local: int = 0
    linked: int = 0
    holding_cost: float = 0.0
    cost_of_returns: float = 0.0
    cost_of_lines: float = 0.0

    @classmethod
    def of_bundles(cls, served: Bools | Floats, size: Ints, short: int = 0) -> "Fulfillment":
        """Each counts as so many orders."""
        return cls(int(size.sum()), exact_sum(served * size), short, 0, 0, 0).by_count()

    @classmethod
    def of(cls, served: Bools | Floats, value: Ints | None, whole: Ints | None, short: int = 0) -> "Fulfillment":
        """From the share of each order that was served, each one's value, and the `whole` order that it is part of."""
        counts = cls(len(served), exact_sum(served), short, 0, 0, 0, () if whole is None else ((whole, served),))
        if value is None:
            return counts.by_count()
        squares = exact_sum(value.astype(float) ** 2)
        return counts._replace(value=exact_sum(value), value_fulfilled=exact_sum(value * served), value_squares=squares)

    @classmethod
    def summed(cls, parts: Iterable["Fulfillment"]) -> "Fulfillment":
        return cls(*(reduce(add, column) for column in zip(*parts, strict=True)))

    def by_count(self) -> "Fulfillment":
        """As if the orders had no values."""
        return self._replace(value=self.orders, value_fulfilled=self.fulfilled, value_squares=self.orders)

    @property
    def rate(self) -> float:
        return self.fulfilled / max(self.orders, 1)

    @property
    def value_rate(self) -> float:
        """What the methods maximise. Without values, it is the `rate`."""
        return self.value_fulfilled / (self.value or 1)

    @property
    def whole_order_rate(self) -> float | None:
        """The `rate` if an order earns only what its worst part does. None unless some order has several parts."""
        if not self.shipments:
            return None
        whole, served = map(np.concatenate, zip(*self.shipments, strict=True))
        numbers, order = np.unique(whole, return_inverse=True)
        worst = np.ones(len(numbers))
        np.minimum.at(worst, order, served.astype(float))
        return exact_sum(worst) / len(worst) if len(worst) < len(whole) else None

    @property
    def unstocked(self) -> int:
        """The orders that need a SKU that is not held at all."""
        return self.orders - int(self.fulfilled) - self.short

    @property
    def effective_orders(self) -> float:
        """How many orders of equal value would give as steady a `value_rate`."""
        return self.value**2 / (self.value_squares or np.inf)


@dataclass(frozen=True, eq=False)
class Planner(ABC):
    """One method on one history. It keeps its work from one size to the next: a capacity, or a space.

    With a `fold` it plans from that fold's past and scores on its held-out orders. Otherwise the whole history serves
    for both. `warehouse` names the one that it plans for, where several are planned apart, and `network` is then the
    history of them all, if it is to learn from that.
    """

    history: History
    constraints: Constraints
    method: Method
    executor: Executor = SERIAL
    warehouse: str | None = None
    fold: Fold | None = None
    network: History | None = None

    main_method: ClassVar[str]
    """The one that optimises."""

    @property
    @abstractmethod
    def methods(self) -> Sequence[str]: ...

    @property
    @abstractmethod
    def usual_methods(self) -> Sequence[str]:
        """Those that a backtest compares by default."""

    @property
    @abstractmethod
    def baseline_method(self) -> str:
        """The industry's usual rule."""

    @property
    def has_quick_baseline(self) -> bool:
        """Whether that is worth planning on more parts of a hold-out than the method is."""
        return True

    @property
    def warehouses(self) -> Sequence[str | None]:
        """Those that a plan is for, in its order."""
        return (self.warehouse,)

    @property
    def past(self) -> History:
        return self.history if self.fold is None else self.fold.past

    @property
    def test(self) -> Orders:
        return self.history.orders if self.fold is None else self.fold.test

    @property
    def pool(self) -> float:
        """The share pooled, once `with_pool_chosen` has made it a number."""
        return float(self.method.pool or 0)

    def with_pool_chosen(self) -> Self:
        """For a planner of several warehouses. Its folds keep the share: one number can hardly flatter them."""
        if self.method.pool != AUTO:
            return self
        share = fitted_share(self.in_cycles, self.method.half_life, self.method.search.seed)
        return replace(self, method=replace(self.method, pool=share))

    @property
    def in_cycles(self) -> History:
        """The past, in cycles if the planner knows of any."""
        return self.past

    def learning_from(self, network: History) -> Self:
        """For warehouses that are about to be planned apart."""
        return replace(self, network=network)

    def on(self, fold: Fold) -> Self:
        """The same method on a fold. Folds run side by side, so each has one thread."""
        return replace(self, fold=fold, executor=SERIAL)

    def using(self, method: Method, constraints: Constraints) -> Self:
        """Another method on the same orders, for a study to compare."""
        return replace(self, method=method, constraints=constraints)

    def trial(self, size: float) -> tuple[Plan, Fulfillment]:
        """Plan, and score that plan."""
        plan = self.plan(size)
        return plan, self.score(plan)

    @abstractmethod
    def plan(self, size: float) -> Plan: ...

    @abstractmethod
    def score(self, plan: Plan) -> Fulfillment: ...

    @abstractmethod
    def baseline(self, size: float) -> Plan:
        """The usual rule's plan, which an expected rate is set beside."""

    def rivals(self, size: float) -> dict[str | float, Fulfillment]:
        """What further plans score, by name. An estimate asks each fold, and wants only the rates."""
        return {}

    @abstractmethod
    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        """At each size, the rate of a plan made from the very orders that it is scored on, and a bound on any."""


AnyPlanner = TypeVar("AnyPlanner", bound=Planner)
