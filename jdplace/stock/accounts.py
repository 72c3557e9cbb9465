"""From a planner to the figures of its result that are in money."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from batchkit.arrays import Ints
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import Evidence
from jdplace.planning.planner import Fulfillment
from jdplace.stock.earning import Money, gain_margin
from jdplace.stock.planner import StockPlanner
from jdplace.stock.polishing import Polishing
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.scenarios import FOR_THE_CUT

_NEARLY_FULL = 0.99
"""Levels that leave more of the space than this and a pack have all that pays."""


class Accounts(NamedTuple):
    """One planner's `money` in a cycle of its scenarios, and what one more unit of a lone warehouse's space adds.

    `baseline` is what days of cover served in each fold.
    """

    money: Money = Money()
    shadow_price: float | None = None
    baseline: Sequence[Fulfillment] = ()

    @classmethod
    def of(cls, planner: StockPlanner, level: Ints, size: float, share: float, *, has_space: bool) -> "Accounts":
        """So large a `share` of the scenarios' gains is expected to come true."""
        scenarios = planner.scenarios(FOR_THE_CUT)
        earned, holding = scenarios.in_a_cycle(level, planner.shelves[0])
        money = Money(earned * planner.worth, holding * planner.worth)
        if planner.is_linked or not has_space:
            return cls(money)
        [shelf] = planner.shelves_for(size)
        largest_pack = (shelf.pack * shelf.volume).max()
        if shelf.taken_by(level[0]) < _NEARLY_FULL * shelf.space - largest_pack:
            return cls(money, 0.0)
        [weight_gained] = Polishing(scenarios, [shelf]).shadow_prices(level)
        return cls(money, float(weight_gained * share * planner.worth))


def on_scenarios(result: StockPlan | NetworkStockPlan, parts: Sequence[Accounts]) -> dict[str, Any]:
    """The figures of a result that need no estimate."""
    figures: dict[str, Any] = Money.summed([part.money for part in parts]).figures()
    if "stock_value" in result.levels:
        figures["stock_value"] = float(result.levels["stock_value"].sum())
    if prices := [part.shadow_price for part in parts if part.shadow_price is not None]:
        figures["shadow_price"] = max(prices)
    return figures


def to_expect(
    result: StockPlan | NetworkStockPlan,
    parts: Sequence[Accounts],
    planner: StockPlanner,
    evidence: Evidence,
    holdout: Holdout,
) -> dict[str, Any]:
    """The figures that the held-out orders give, for a result that has its expected rate."""
    assert planner.coming is not None
    cycle, orders = planner.calendar.cycle, result.expected_orders or 0.0
    expected = partial(Money.expected, holdout=holdout, worth=planner.worth, cycle=cycle, orders=orders)
    money = expected(evidence.method)
    stem = "expected"
    if result.expected_value_rate is not None:
        stem = "expected_value"
    rate, low, high = (getattr(result, f"{stem}_{end}") for end in ("rate", "low", "high"))
    margin = gain_margin(money, (rate, low, high), planner.coming.spread)
    figures = money.figures() | {"net_gain_low": money.net_gain - margin, "net_gain_high": money.net_gain + margin}
    if baselines := [part.baseline for part in parts if part.baseline]:
        figures["baseline_net_gain"] = expected(list(map(Fulfillment.summed, zip(*baselines, strict=True)))).net_gain
    return figures
