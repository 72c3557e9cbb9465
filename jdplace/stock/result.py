"""The result of `plan_stock`, and what it says."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from batchkit.wording import amount, counted
from jdplace.planning.expectation import Expecting


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StockPlan(Expecting):
    """How many units of each SKU to hold, and what that serves when shelves empty between deliveries.

    Figures that are not `expected` are a replay of the selected orders, which chose the levels. There is no bound.
    Space is in the catalogue's unit of volume, or in units. By warehouse, each table starts with a `warehouse`
    column, and the figures are totals.

    Attributes
    ----------
    levels
        `sku`, `level` (the units to top up to) and the `space` that those take, largest first.
    curve
        At each `space`: `skus_stocked`, `fulfillment_rate`, and the replays of the baselines, `unit_ranking_rate`
        and `safety_stock_rate`. With a value, also `value_rate`; with an estimate, `expected_rate`.
    transfers
        With `on_hand`: `sku`, `on_hand`, `level`, `send`, `surplus`, in units.
    method, restock, safety_factor
        The method, the time between deliveries, and the factor of the safety-stock rule.
    orders
        Orders selected.
    space, space_used
        The space allowed or found, and what the levels take of it.
    skus_stocked, units_stocked
        SKUs with a level, and the sum of their levels.
    orders_fulfilled, fulfillment_rate
        Orders served, as a count and as a fraction.
    orders_unstocked, orders_short
        Orders lost because some SKU has no level; and because all have, and one ran out.
    value, value_fulfilled, value_rate
        With an order value: the money in all orders, in those served, and the fraction served.
    tuned_safety_factor, expected_tuned_baseline_rate, expected_tuned_baseline_value_rate
        The factor at which the safety-stock rule did best on the held-out orders, and what it fulfilled there.
    target_rate
        The target, if one was given.
    units_to_send, units_surplus
        With `on_hand`, the sums of `send` and `surplus`.
    warehouses
        By warehouse, the figures of each.
    """

    levels: pd.DataFrame
    curve: pd.DataFrame
    transfers: pd.DataFrame | None = None
    method: str
    restock: str
    safety_factor: float
    orders: int
    space: float
    space_used: float
    skus_stocked: int
    units_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    orders_unstocked: int
    orders_short: int
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    tuned_safety_factor: float | None = None
    expected_tuned_baseline_rate: float | None = None
    expected_tuned_baseline_value_rate: float | None = None
    target_rate: float | None = None
    units_to_send: float | None = None
    units_surplus: float | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def describe(self) -> list[str]:
        """What to hold and what to expect of it; what to send; then the replay of the orders that chose it."""
        where = f" in {counted(len(self.warehouses), 'warehouse')}" if self.warehouses else ""
        plan = f"Hold {counted(self.units_stocked, 'unit')} of {counted(self.skus_stocked, 'SKU')}{where}"
        rule = (
            f"The safety-stock rule at its best factor (mean demand plus {self.tuned_safety_factor or 0:g} standard "
            "deviations of each SKU)"
        )
        tuned = self.expected_tuned_baseline_rate, self.expected_tuned_baseline_value_rate
        lines = self._expectation(plan, rule, tuned)
        lines.append(
            f"They take {amount(self.space_used)} of a space of {amount(self.space)}, topped up every {self.restock}."
        )
        if self.transfers is not None:
            sent = counted(int((self.transfers["send"] > 0).sum()), "SKU")
            lines.append(
                f"Send {self.units_to_send:,.0f} units of {sent}. {self.units_surplus:,.0f} on hand are surplus."
            )
        value = "" if self.value is None else f" and {self.value_rate:.2%} of their value"
        lines.append(
            f"Replayed on the training orders, which chose the levels, they fulfil {self.orders_fulfilled:,} of "
            f"{self.orders:,} ({self.fulfillment_rate:.2%}){value}. {self.orders_unstocked:,} need a SKU that is not "
            f"held, and {self.orders_short:,} meet an empty shelf."
        )
        return lines
