"""What an assortment serves by a plain recount, and a bound on that whatever weights chose it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Ints
from batchkit.lazy import cached_property
from jdplace.cuts.exactly_k import Choice, Search
from jdplace.cuts.scoring import CutScoring, Scoring, baseline, cut
from jdplace.cuts.weighted_problem import Demand
from jdplace.kernels.problem import gains_by_step, value_of


class Tally(NamedTuple):
    """Orders or value: all there is, what the set serves, the most any could, and what the ranking does.

    Orders, and the smallest coin, are whole. So `reachable` is the bound rounded down.
    """

    total: float
    served: float
    bound: float
    reachable: float
    ranking: float

    @property
    def optimal(self) -> bool:
        return self.served >= self.reachable

    @property
    def rate(self) -> float:
        return self.served / (self.total or 1)

    @property
    def ranking_rate(self) -> float:
        return self.ranking / (self.total or 1)

    @property
    def gap(self) -> float:
        return relative_gap(self.served, self.reachable)

    @classmethod
    def summed(cls, tallies: list["Tally"]) -> "Tally":
        return cls(*map(sum, zip(*tallies, strict=True)))


@dataclass(frozen=True, eq=False)
class Certifier:
    """Judges the sets of any scoring against some demand."""

    exact: Demand
    scoring: Scoring

    def tally(self, capacity: int, choice: Choice) -> Tally:
        """Recount a set, and bound every set of its capacity."""
        exact = self.exact
        fitted = self._fitted
        rules = self.scoring.rules
        found = value_of(fitted.problem, choice.stocked)
        bound = value_of(fitted.problem, rules.pinned) + self._cut.layers.bound(rules.room(capacity))
        if self._cut is self.scoring and choice.slack is not None:
            bound = min(bound, Fraction(found + choice.slack))
        ranking = baseline("ranking", fitted, rules).choose(capacity).stocked
        return Tally(
            total=exact.total * exact.grain,
            served=value_of(exact.problem, choice.stocked) * exact.grain,
            bound=float(bound) * fitted.grain,
            reachable=math.floor(bound) * round(fitted.grain / exact.grain) * exact.grain,
            ranking=value_of(exact.problem, ranking) * exact.grain,
        )

    def curves(self) -> pd.DataFrame:
        """The bound and the ranking's rate at some hundreds of capacities, for a chart."""
        rules = self.scoring.rules
        layers = self._cut.layers
        rooms = spaced_sizes(len(layers.of_sku))
        # The ranking takes each SKU at the first of those sizes that has room for it.
        best_first = np.argsort(-rules.attainable(self._fitted).ranking[rules.free], kind="stable")
        step = np.empty(len(best_first), np.int32)
        step[best_first] = np.searchsorted(rooms, np.arange(len(best_first)), side="right")
        ranking = np.cumsum(gains_by_step(self._cut.problem, step, len(rooms)))
        # The bound runs straight from one breakpoint to the next.
        layer_gains = layers.sizes * (layers.weight / layers.cost)
        bound = np.interp(rooms, np.append(0, np.cumsum(layers.sizes)), np.append(0, np.cumsum(layer_gains)))
        pinned = value_of(self._fitted.problem, rules.pinned)
        total = self._fitted.total or 1
        return pd.DataFrame(
            {
                "capacity": rooms + rules.pinned.sum(),
                "bound": (pinned + bound) / total,
                "ranking": (pinned + ranking) / total,
            }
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


def relative_gap(found: float, bound: float) -> float:
    """How far below its bound a result is, as a share of the bound or, if that is not above zero, of the loss."""
    if found >= bound:
        return 0.0
    if bound > 0:
        return 1 - found / bound
    return 1 - bound / found


def spaced_sizes(largest: int) -> Ints:
    """Some hundreds of whole numbers from 0 up, close enough for a chart on a linear or a logarithmic axis."""
    sizes = np.concatenate([[0], np.geomspace(1, max(largest, 1), 300), np.linspace(0, largest, 200)])
    return np.unique(sizes.round().clip(0, largest).astype(np.int64))
