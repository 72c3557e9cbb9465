"""The result of `place`, and what it says."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL
from batchkit.wording import Words, counted
from jdplace.assortment.recent import RECENT_WEEKS
from jdplace.defaults import BASELINES
from jdplace.planning.constraints import changes_in_words
from jdplace.planning.expectation import Expecting
from jdplace.planning.pooling import pooling_in_words
from jdplace.planning.warehouses import stocking_in_words

_RANKING = "The usual ranking shares each order evenly among its SKUs, and stocks those with the most orders."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Expecting):
    """An assortment, a score for every SKU, the capacity curve, and how near the best the assortment is.

    Figures that are not `expected` are for the selected orders, which chose the SKUs.
    Scores are per cycle, in orders or, with a value, in money.
    By warehouse, each table starts with a `warehouse` column.

    Attributes
    ----------
    assortment
        The SKUs to stock: `sku`, `rank`, `score`.
    scores
        Every SKU: `sku`, `rank`, `score`, `layer`, `ranking_score`, `orders`, `stocked`.
    breakpoints
        The capacity curve: `layer`, `score`, `skus_added`, `orders_added`, and cumulative `capacity`,
        `orders_fulfilled` and `fulfillment_rate`.
    changes
        With `previous`: `sku`, and `change`, which is "add" or "drop".
    candidates
        With the method "auto": `candidate`, `fulfillment_rate`, `standard_error`, `chosen`.
    curves
        For the report: at each `capacity`, the rates of the `bound` and the `ranking`, and the `expected` one.
    method
        The method used.
    cycle, cycles
        The length of a cycle in words, if there is one, and the cycles that the orders span.
    orders, skus, order_types
        The numbers of orders, of SKUs in them, and of distinct sets of SKUs.
    capacity, skus_stocked
        SKUs allowed (at the largest warehouse), and SKUs chosen (at all).
    orders_fulfilled, fulfillment_rate
        Orders whose SKUs are all stocked, as a count and as a fraction.
    upper_bound
        The number of orders that no `capacity` SKUs can exceed, given the pins and exclusions.
    gap
        How far the result is below that bound rounded down, as a fraction of it.
    optimal
        Whether it is proven that no assortment does better on these orders: `gap`, or `value_gap`, is then 0.
    ranking_fulfillment_rate, gain_over_ranking
        The fraction that the usual ranking fulfils, and `fulfillment_rate` less that.
    value, value_fulfilled, value_rate, value_upper_bound, value_gap, ranking_value_rate
        The same figures in money, where an order value was maximised.
    expected_recent_rate, expected_recent_value_rate
        What the top sellers of the eight weeks before would fulfil of the same held-out orders, and of their value.
    behind_recent, skus_not_sold_lately
        Whether those beat the plan by more than chance, and the plan's SKUs with no sale for eight weeks.
    target_rate, expected_capacity
        The target, if one was given; and where the expected rate falls short of it, a capacity that is expected to
        reach it, if any is.
    pool
        The share of each warehouse's demand that followed the whole network's mix, if pooling was asked for.
    added, dropped
        SKUs changed from `previous`.
    auto
        What the method "auto" chose, and why.
    warehouses
        By warehouse, the figures of each.
    """

    assortment: pd.DataFrame
    scores: pd.DataFrame
    breakpoints: pd.DataFrame
    changes: pd.DataFrame | None = None
    candidates: pd.DataFrame | None = None
    curves: pd.DataFrame = field(metadata=DETAIL)
    method: str
    cycle: str | None = None
    cycles: float
    orders: int
    skus: int
    order_types: int
    capacity: int
    skus_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    upper_bound: float
    gap: float
    optimal: bool
    ranking_fulfillment_rate: float
    gain_over_ranking: float
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    value_upper_bound: float | None = None
    value_gap: float | None = None
    ranking_value_rate: float | None = None
    expected_recent_rate: float | None = None
    expected_recent_value_rate: float | None = None
    behind_recent: bool | None = None
    skus_not_sold_lately: int | None = None
    target_rate: float | None = None
    expected_capacity: int | None = None
    pool: float | None = None
    added: int | None = None
    dropped: int | None = None
    auto: dict[str, Any] | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def in_words(self) -> Words:
        """What to stock and what to expect of it; then how it does on the orders that chose it."""
        if self.warehouses:
            plan = stocking_in_words(self.assortment, len(self.warehouses))
        else:
            plan = f"Stock {counted(self.skus_stocked, 'SKU')} of {self.skus:,}"
        first, *evidence = self._expectation(plan, "The usual ranking")
        changes = changes_in_words(self.added, self.dropped, warehouses=len(self.warehouses or ()))
        answer = [first, *self._top_sellers(), *self._shortfall(), *changes, *evidence]
        return Words(answer, [*self._training(), *pooling_in_words(self.pool), *self._choice(), _RANKING])

    def _top_sellers(self) -> list[str]:
        if not self.behind_recent:
            return []
        if self.value is None:
            rates = f"{self.expected_recent_rate:.1%} against {self.expected_rate:.1%}"
        else:
            rates = f"{self.expected_recent_value_rate:.1%} of the value against {self.expected_value_rate:.1%}"
        skus = "this plan's SKUs"
        if self.warehouses:
            skus += ", counted at each warehouse"
        have = "has" if self.skus_not_sold_lately == 1 else "have"
        line = f"The top sellers of the last {RECENT_WEEKS} weeks would do better: {rates}."
        if self.skus_not_sold_lately:
            line += f" Of {skus}, {self.skus_not_sold_lately:,} {have} not sold in that time."
        if self.method != "auto":
            line += " Give --method auto."
        return [line]

    def _shortfall(self) -> list[str]:
        """A line for the plan, or for each warehouse, that is expected to miss the target."""
        if self.target_rate is None:
            return []
        key = "expected_rate" if self.value is None else "expected_value_rate"
        sites = self.warehouses or {"": self.summary}
        lines = []
        for name, site in sites.items():
            expected = site.get(key)
            if expected is None or expected >= self.target_rate:
                continue
            subject = "That"
            if name:
                subject = f"At {name}, the expected {expected:.1%}"
            if "expected_capacity" in site:
                remedy = f"A capacity of {site['expected_capacity']:,} is expected to reach it."
            else:
                remedy = "No capacity is expected to reach it: too many orders hold SKUs that are new or excluded."
            lines.append(f"{subject} falls short of the target of {100 * self.target_rate:g}%. {remedy}")
        return lines

    def _training(self) -> list[str]:
        if self.value is None:
            rate, ranking, gap = self.fulfillment_rate, self.ranking_fulfillment_rate, self.gap
            bound = self.upper_bound / (self.orders or 1)
            share = f"{rate:.2%}"
        else:
            rate, ranking, gap = self.value_rate or 0, self.ranking_value_rate or 0, self.value_gap or 0
            bound = (self.value_upper_bound or 0) / (self.value or 1)
            share = f"{rate:.2%} of the value"
        if self.optimal:
            proof = "No assortment of this size does better on them."
        else:
            proof = f"No assortment of this size exceeds {bound:.2%} on them, so the gap is at most {gap:.2%}."
        lines = [f"On the training orders, the plan fulfils {share} against the ranking's {ranking:.2%}. {proof}"]
        if rate < ranking and self.method not in BASELINES:
            lines.append("A plan that aims at later orders can trail the ranking on past ones.")
        return lines

    def _choice(self) -> list[str]:
        """What the method "auto" chose: in full for one warehouse, and in a line each for several."""
        ahead = f"the next {self.cycle}" if self.cycle else "new orders"
        if not self.auto:
            sites = self.warehouses or {}
            choices = {name: site["auto"]["chosen"] for name, site in sites.items() if "auto" in site}
            return [f"At {name}, auto chose {chosen}, for {ahead}." for name, chosen in choices.items()]
        lines = [f"Auto chose {self.auto['chosen']}, for {ahead} and not for the past.", self.auto["reason"]]
        if blend := self.auto.get("half_life_blend"):
            shares = ", ".join(f"{life} ({share:.0%})" for life, share in blend.items() if share >= 0.05)
            lines.append(f"The forecast blends the half-lives that predicted those cycles best, in cycles: {shares}.")
        return lines
