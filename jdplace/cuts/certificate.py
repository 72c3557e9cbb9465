"""What an assortment serves by a plain recount, and a bound on that whatever weights chose it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.lazy import cached_property
from jdplace.cuts.exactly_k import Choice, Search
from jdplace.cuts.scoring import CutScoring, Scoring, baseline, cut
from jdplace.cuts.weighted_problem import Demand
from jdplace.kernels.problem import gains_by_step, value_of


class Tally(NamedTuple):
    """Orders or value: all there is, what the set serves, the most any could, and what the ranking does."""

    total: float
    served: float
    bound: float
    ranking: float
    optimal: bool

    @classmethod
    def summed(cls, tallies: list["Tally"]) -> "Tally":
        total, served, bound, ranking, optimal = zip(*tallies, strict=True)
        return cls(sum(total), sum(served), sum(bound), sum(ranking), all(optimal))


@dataclass(frozen=True, eq=False)
class Certifier:
    """Judges the sets of any scoring against some demand."""

    exact: Demand
    scoring: Scoring

    def tally(self, capacity: int, choice: Choice) -> Tally:
        exact, fitted, rules = self.exact, self._fitted, self.scoring.rules
        found = value_of(fitted.problem, choice.stocked)
        bound = value_of(fitted.problem, rules.pinned) + self._cut.layers.bound(rules.room(capacity))
        if self._cut is self.scoring and choice.slack is not None:
            bound = min(bound, Fraction(found + choice.slack))
        ranking = baseline("ranking", fitted, rules).choose(capacity).stocked
        return Tally(
            total=exact.total * exact.grain,
            served=value_of(exact.problem, choice.stocked) * exact.grain,
            bound=float(bound) * fitted.grain,
            ranking=value_of(exact.problem, ranking) * exact.grain,
            optimal=found == math.floor(bound),
        )

    def curves(self) -> pd.DataFrame:
        """The bound and the ranking's rate at some hundreds of capacities, for a chart."""
        problem, rules, layers = self._fitted.problem, self.scoring.rules, self._cut.layers
        free = len(layers.of_sku)
        rooms = np.unique(
            np.concatenate([[0], np.geomspace(1, max(free, 1), 300), np.linspace(0, free, 200)])
            .round()
            .clip(0, free)
            .astype(np.int64)
        )
        step = np.empty(free, np.int32)
        step[np.argsort(-rules.attainable(self._fitted).ranking[rules.free], kind="stable")] = np.searchsorted(
            rooms, np.arange(free), side="right"
        )
        pinned, sizes = value_of(problem, rules.pinned), layers.sizes
        bound = np.interp(
            rooms, np.append(0, np.cumsum(sizes)), np.append(0, np.cumsum(sizes * (layers.weight / layers.cost)))
        )
        rates = {"bound": bound, "ranking": np.cumsum(gains_by_step(self._cut.problem, step, len(rooms)))}
        return pd.DataFrame(
            {"capacity": rooms + rules.pinned.sum()}
            | {name: (pinned + rate) / (self._fitted.total or 1) for name, rate in rates.items()}
        )

    @cached_property
    def _fitted(self) -> Demand:
        return self.exact.fitted()

    @cached_property
    def _cut(self) -> CutScoring:
        """The method's own cut if it was of this demand, and otherwise a new one."""
        if isinstance(self.scoring, CutScoring) and self.scoring.demand is self._fitted:
            return self.scoring
        return cut(self._fitted, self.scoring.rules, Search())


def figures(orders: Tally, value: Tally | None) -> dict[str, Any]:
    """The keys of the summary."""
    counted = {
        "orders": int(orders.total),
        "orders_fulfilled": int(orders.served),
        "fulfillment_rate": orders.served / orders.total,
        "upper_bound": orders.bound,
        "gap": relative_gap(orders.served, orders.bound),
        "optimal": orders.optimal,
        "ranking_fulfillment_rate": orders.ranking / orders.total,
        "gain_over_ranking": (orders.served - orders.ranking) / orders.total,
    }
    if value is None:
        return counted
    return counted | {
        "optimal": value.optimal,
        "value": value.total,
        "value_fulfilled": value.served,
        "value_rate": value.served / (value.total or 1),
        "value_upper_bound": value.bound,
        "value_gap": relative_gap(value.served, value.bound),
        "ranking_value_rate": value.ranking / (value.total or 1),
    }


def relative_gap(found: float, bound: float) -> float:
    """How far below its bound a result is, as a share of the bound."""
    return max(1 - found / bound, 0.0) if bound > 0 else 0.0
