"""The result of a study, and its verdict in words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL
from batchkit.wording import amount, counted
from rideshare.market.profit import Profit
from rideshare.settings import ESTIMATES_VERSION

_TO_MEASURE = {
    "opt_in": "how many riders opt in. Offer the discount for a few weeks in one district, and give --opt-in",
    "elasticity": "how riders respond to the fare. Vary it for some of them, and give --elasticity",
    "driver_cost": "what drivers cost. Take it from your accounts, and give --driver-costs",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Profit):
    """A verdict over scenarios. The fields of `Profit` are for the central one, at its best longest wait.

    Attributes
    ----------
    estimates
        What was simulated, as in `Simulation`, with a column `max_wait`.
    scenarios
        A row for each `elasticity`, `opt_in` and `driver_cost`: whether it `pays`; the best offer's `discount`,
        `max_detour`, `max_wait`, `policy` and `shared_density`; its `sharing_gain`, and that over the baseline profit
        as `relative_gain`; `extrapolated`; and `opt_in_met`, the opt-in that the market could be brought to.
    assumptions
        A row for each `name`, with its `value` as text and its `source`: data, given or default.
    estimates_version
        The version of the layout of `estimates`.
    rides
        Classic rides an hour today.
    max_wait
        The best longest wait in the central scenario, in seconds.
    relative_gain
        The central scenario's `sharing_gain` over its baseline profit.
    scenarios_paying
        The share of scenarios in which sharing pays.
    would_pay_if
        Where the central scenario does not pay, the single changes that would make it.
    central
        The central scenario as `profit` gives it. It is not written out.
    """

    estimates: pd.DataFrame
    scenarios: pd.DataFrame
    assumptions: pd.DataFrame
    estimates_version: int = ESTIMATES_VERSION
    rides: float
    max_wait: float
    relative_gain: float
    scenarios_paying: float
    would_pay_if: list[str]
    central: Profit = field(metadata=DETAIL)

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json."""
        return {"assumptions": self.central.assumptions, **super().summary}

    def describe(self) -> list[str]:
        """The range over the scenarios, the central one, and what would settle the question."""
        assumed = self.central.assumptions
        open_names = self.assumptions["name"][self.assumptions["source"] == "default"]
        return [
            self._range(),
            self._central(),
            *self._deciding(),
            f"Today: {self.rides:,.0f} rides an hour, of {assumed['trip_minutes']:.1f} minutes, at a fare of "
            f"{assumed['fare']:.3g} an hour. "
            f"Assumed by default: {', '.join(open_names).replace('_', ' ') or 'nothing'}.",
        ]

    def _range(self) -> str:
        gains = self.scenarios["relative_gain"][self.scenarios["pays"]]
        scenarios = counted(len(self.scenarios), "scenario")
        if gains.empty:
            return f"No: shared rides do not pay here, in any of {scenarios}."
        low, high = _percent(gains.min()), _percent(gains.max())
        size = high if low == high else f"{low} to {high}"
        return f"Shared rides pay in {len(gains)} of {scenarios}, by {size} of today's profit."

    def _central(self) -> str:
        opt_in = self.central.assumptions.get("opt_in")
        riders = "" if opt_in is None else f", opt-in {opt_in:.0%}"
        name = (
            f"In the central one (elasticity {self.implied_elasticity:.2g}{riders}, driver cost {self.driver_cost:.0%})"
        )
        if opt_in is not None and self.central.assumptions["aversion"] == 0:
            name = name.replace("opt-in", "opt-in at most")
        if self.pays:
            return (
                f"{name}, offer {self.discount:.0%} off with a detour limit of {self.max_detour:.0%} and a longest "
                f"wait of {self.max_wait:g} s, to gain {amount(self.sharing_gain)} an hour "
                f"({_percent(self.relative_gain)})."
            )
        if not self.would_pay_if and opt_in is not None and opt_in < 0.005:
            return (
                "At this number and length of rides, nobody would choose to share: the wait and the detour cost "
                "riders more than the discount saves them. No one assumption made generous changes that."
            )
        if self.would_pay_if:
            return f"{name}, no offer pays. One would if {', or if '.join(self.would_pay_if)}."
        return f"{name}, no offer pays, nor would one with any single assumption made generous."

    def _deciding(self) -> list[str]:
        spreads = {}
        for name in _TO_MEASURE:
            if name == "opt_in" and name not in self.central.assumptions:  # it then follows from the elasticity
                continue
            means = self.scenarios.groupby(name)[["pays", "relative_gain"]].mean()
            spreads[name] = tuple(means.max() - means.min())
        deciding = max(spreads, key=spreads.__getitem__)
        if not self.scenarios["pays"].any() or not any(spreads[deciding]):
            return []
        return [f"What decides it most is {_TO_MEASURE[deciding]}."]


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
