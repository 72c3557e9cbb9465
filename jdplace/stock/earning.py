"""What a plan says in money: what its orders earn, and what its stock costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from batchkit.results import Result
from batchkit.wording import amount, listed
from jdplace.demand.seasons import NORMAL_90
from jdplace.planning.expectation import fold_weights
from jdplace.planning.folds import Holdout
from jdplace.planning.planner import Fulfillment


class Money(NamedTuple):
    """What the orders that were served have `earned`, and what holding the stock, returns and lines have cost."""

    earned: float = 0.0
    holding_cost: float = 0.0
    cost_of_returns: float = 0.0
    cost_of_lines: float = 0.0

    @classmethod
    def of(cls, served: Fulfillment, worth: float) -> "Money":
        """`worth` is the money in an order, or in one unit of the orders' values."""
        return cls(served.value_fulfilled * worth, served.holding_cost, served.cost_of_returns, served.cost_of_lines)

    @classmethod
    def expected(
        cls, folds: Sequence[Fulfillment], holdout: Holdout, worth: float, cycle: int, orders: float
    ) -> "Money":
        """In a cycle of so many orders, by the weights of the expected rate.

        Costs run with time. Earnings go by the orders, so that they agree with the rate and the pace beside them.
        """
        weights, by_fold = fold_weights(folds, holdout), [cls.of(fold, worth) for fold in folds]
        lengths = np.array([end - start for start, end in holdout.parts[: len(folds)]])
        _, *costs = (weights * cycle / lengths @ np.array(by_fold)).tolist()
        earned_by_order = [money.earned / max(fold.orders, 1) for money, fold in zip(by_fold, folds, strict=True)]
        return cls(orders * float(weights @ earned_by_order), *costs)

    @classmethod
    def summed(cls, parts: Sequence["Money"]) -> "Money":
        return cls(*np.sum(parts, axis=0).tolist())

    @property
    def net_gain(self) -> float:
        return self.earned - self.holding_cost - self.cost_of_returns - self.cost_of_lines

    def figures(self) -> dict[str, float]:
        """Those of an `Earning`."""
        return {"net_gain": self.net_gain, **self._asdict()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Earning(Result):
    """A result that has prices. Without an order's worth or a cost of holding, it has none of these figures.

    Attributes
    ----------
    order_worth, holding_rate
        The settings `order_worth` and `holding_cost`.
    net_gain, earned, holding_cost, cost_of_returns, cost_of_lines
        The net gain is what the orders that ship from here earn, less the three costs. A plan's are those to expect in
        its cycle, a transfer order's are those that it adds, and a simulation's are over the whole run.
    stock_value
        By the catalogue's costs: that of a plan's levels, of the stock after a transfer order, or of the mean stock at
        the end of a simulation's restock periods. It is null if there are no costs.
    """

    order_worth: float | None = None
    holding_rate: str | None = None
    net_gain: float | None = None
    earned: float | None = None
    holding_cost: float | None = None
    cost_of_returns: float | None = None
    cost_of_lines: float | None = None
    stock_value: float | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json. One that cannot be known is null."""
        if self.net_gain is None:
            return super().summary
        return {"stock_value": None} | super().summary

    def _accounts(self, stock: str) -> str:
        """How the net gain comes about. `stock` is what has the value, such as "The levels are"."""
        costs = {"holding": self.holding_cost, "returns": self.cost_of_returns, "lines": self.cost_of_lines}
        spent = [f"{amount(cost)} for {name}" for name, cost in costs.items() if cost is not None and cost > 0]
        words = f"What ships earns {amount(self.earned or 0)}"
        if spent:
            words += f", less {listed(spent)}"
        if self.holding_cost is not None and self.holding_cost < 0:
            words += f". What goes back saves {amount(-self.holding_cost)} of holding"
        if self.stock_value is None:
            return f"{words}."
        return f"{words}. {stock} worth {amount(self.stock_value)}."


def gain_margin(money: Money, rates: tuple[float, float, float], pace_spread: float) -> float:
    """Half of the net gain's 80% range, from the expected rate with its own range, and the doubt about the pace.

    A busier cycle earns more, but less than in proportion, since the shelves run out sooner.
    """
    rate, low, high = rates
    return money.earned * math.hypot((high - low) / 2 / (rate or 1), NORMAL_90 * pace_spread * rate)
