"""The top sellers of recent weeks: what a planner with a pivot table would stock, and the yardstick for any plan."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Ints
from batchkit.reading.dates import WEEK
from jdplace.cuts.scoring import baseline
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.orders.order_types import Orders
from jdplace.planning.expectation import fold_weights
from jdplace.planning.folds import Holdout
from jdplace.planning.planner import Fulfillment

RECENT_WEEKS = 8
"""Long enough for a slow seller to show, and short enough to follow a change of range."""
RECENT, IN_BOTH = "recent top sellers", "SKUs in both"
"""The names of two rivals. The second shows which orders both the plan and the top sellers would fulfil."""
STANDARD_ERRORS = 2
"""The lead that a rival needs. Chance gives one so large about one time in forty."""


def lately(orders: Orders, end: int) -> Bools:
    """The orders of the recent weeks before a moment."""
    time = orders.need_times("recent sales")
    return (time >= end - RECENT_WEEKS * WEEK) & (time < end)


def not_sold_lately(orders: Orders, stocked: Bools, end: int) -> int:
    """How many of some SKUs are in no order of the recent weeks before a moment."""
    counts = _counts(orders, lately(orders, end))
    return int(np.count_nonzero(stocked & (Demand(orders.problem(counts)).sales == 0)))


def best_sellers(name: str, orders: Orders, among: Bools, value: Ints | None, rules: Rules, size: int) -> pa.Array:
    """A baseline's SKUs from some of the orders, less any that did not sell there."""
    weights = _counts(orders, among) if value is None else orders.weights(value * among)
    scoring = baseline(name, Demand(orders.problem(weights)), rules)
    return orders.skus.filter(scoring.choose(size).stocked & rules.with_pins(scoring.scores > 0))


def _counts(orders: Orders, among: Bools) -> Ints:
    """Some of the orders by type. Where they are most of them, it is quicker to count the others."""
    if np.count_nonzero(among) > len(among) / 2:
        return orders.counts - _counts(orders, ~among)
    return np.bincount(orders.type_of[among], minlength=orders.types)


def is_clearly_ahead(
    theirs: Sequence[Fulfillment], ours: Sequence[Fulfillment], both: Sequence[Fulfillment], holdout: Holdout
) -> bool:
    """Whether one assortment leads another by more than chance, which lies in the orders that only one fulfils."""
    weights = fold_weights(ours, holdout)
    their_rate, our_rate, shared = (np.array([fold.value_rate for fold in side]) for side in (theirs, ours, both))
    variance = (their_rate + our_rate - 2 * shared).clip(0) / [max(fold.effective_orders, 1) for fold in ours]
    return bool(weights @ (their_rate - our_rate) > STANDARD_ERRORS * np.sqrt(weights**2 @ variance))
