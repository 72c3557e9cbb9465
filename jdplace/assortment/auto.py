"""`--method auto`: choose a method by backtesting on the last cycles of the training window.

The favourite is the cut with the built-in forecast. A few cycles are thin evidence, so a rival takes
its place only if it does better by more than chance would explain.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, exact_sum
from batchkit.errors import InputError
from batchkit.executor import Executor
from batchkit.lazy import cached_property, keeping_last
from batchkit.wording import counted
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.scoring import Scoring
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.forecasts import cut_with_costs, forecast_costs, past_demand
from jdplace.demand.history import History
from jdplace.demand.trend import Blend
from jdplace.orders.order_types import Orders, positions
from jdplace.planning.folds import Fold, ages_to_test, last_cycles

_STANDARD_ERRORS = 2
"""The lead that a rival needs. Chance gives one so large about one time in forty."""
_HEDGE = 0.3
"""A compromise that was chosen on backtests: long orders want more, and sets of SKUs that recur want none."""


class Candidate(NamedTuple):
    """`hedge` is the share of each order's weight that goes to its SKUs one by one, as in the ranking.

    Most long orders never recur exactly, so some credit for each of their SKUs predicts better.
    """

    forecast: bool = False
    half_life: float | None = None
    hedge: float = 0.0

    def __str__(self) -> str:
        name = {0.0: "the cut", 1.0: "the ranking"}.get(self.hedge, "the hedged cut")
        recency = "" if self.half_life is None else f" with a half-life of {self.half_life:g}"
        return name + (" with the built-in forecast" if self.forecast else recency)

    def score(self, history: History, expected: Floats, rules: Rules, extra: Floats, search: Search) -> Scoring:
        demand = rules.attainable(history.demand(self.half_life))
        cost = np.ones(len(extra))
        if self.forecast:
            cost = forecast_costs(history, past_demand(history, self.half_life, in_units=False, among=True), expected)
        if self.hedge == 1:
            return Scoring(rules, (demand.ranking * demand.unit / cost + extra)[rules.free])
        kept = Demand(demand.problem, demand.grain * (1 - self.hedge), demand.cycles)
        return cut_with_costs(kept.plus(self.hedge * demand.ranking * demand.unit), cost, extra, rules, search)


_Trial = tuple[History, Orders, Rules, Floats]
"""What a candidate is tried on: a past, the cycle after it, and the past's rules and forecast."""


@dataclass(frozen=True, eq=False)
class Auto:
    """The backtest of one history. With a `half_life`, only the method is chosen."""

    history: History
    rules: Rules
    half_life: float | None
    executor: Executor

    @property
    def candidates(self) -> list[Candidate]:
        """The favourite comes first."""
        hedges = (_HEDGE, 0.0, 1.0)
        if self.half_life is not None:
            return [Candidate(False, self.half_life, hedge) for hedge in hedges]
        steady = [Candidate(forecast, None, hedge) for forecast in (True, False) for hedge in hedges]
        return [*steady, Candidate(False, 2.0), Candidate(False, 0.5)]

    def score(self, chosen: Candidate, extra: Floats, search: Search) -> Scoring:
        """A candidate's scoring of the whole history."""
        expected = self._blend.forecast(self.history) if chosen.forecast else np.empty(0)
        return chosen.score(self.history, expected, self.rules, extra, search)

    @keeping_last
    def decide(self, capacity: int) -> tuple[Candidate, dict[str, Any], pd.DataFrame]:
        """The chosen method, an account of the choice, and each candidate's record."""
        if not can_backtest(self.history):
            chosen = Candidate(False, self.half_life, _HEDGE)
            account: dict[str, Any] = {
                "chosen": str(chosen),
                "reason": "Too few cycles have orders to compare methods.",
            }
            record = {"candidate": str(chosen), "fulfillment_rate": np.nan, "standard_error": np.nan, "chosen": True}
            return chosen, account, pd.DataFrame([record])
        served = np.array(self.executor.map(_try_out, (self._trials, capacity), self.candidates))
        worth: Floats = np.concatenate(
            [np.ones(len(fold.test)) if fold.test.value is None else fold.test.value for fold in self._folds]
        )
        worth = worth / max(exact_sum(worth), 1)
        rates = np.array([exact_sum(worth[row]) for row in served])
        noise = np.array([np.sqrt(exact_sum(worth[row != served[0]] ** 2)) for row in served])
        best = int(np.argmax(np.where(rates - rates[0] > _STANDARD_ERRORS * noise, rates, -1)))
        chosen = self.candidates[best]
        plain_ranking = Candidate(False, self.half_life, 1.0)
        ranking = rates[self.candidates.index(plain_ranking)]
        why = (
            "no other candidate did clearly better"
            if best == 0
            else f"it clearly beat {self.candidates[0]} ({rates[0]:.2%})"
        )
        rival = "" if chosen == plain_ranking else f" against the ranking's {ranking:.2%}"
        account = {
            "chosen": str(chosen),
            "reason": f"With {capacity:,} SKUs, over the last {counted(len(self._folds), 'training cycle')}, "
            f"it fulfilled {rates[best]:.2%}{rival}, and {why}.",
        } | ({"half_life_blend": self._blend.shares} if chosen.forecast else {})
        table = pd.DataFrame(
            {"candidate": map(str, self.candidates), "fulfillment_rate": rates, "standard_error": noise}
        )
        return chosen, account, table.assign(chosen=table.index == best)

    @cached_property
    def _folds(self) -> list[Fold]:
        return last_cycles(self.history)

    @cached_property
    def _blend(self) -> Blend:
        return Blend.fit((fold.past, fold.test) for fold in self._folds)

    @cached_property
    def _trials(self) -> list[_Trial]:
        trials = []
        skus = self.history.orders.skus
        for fold in self._folds:
            past = fold.past.over(fold.past.orders.including(skus.filter(self.rules.pinned)))
            index = positions(past.orders.skus, skus)
            rules = Rules(self.rules.pinned[index], self.rules.excluded[index])
            trials.append((past, fold.test, rules, self._blend.forecast(past)))
        return trials


def can_backtest(history: History) -> bool:
    return bool(ages_to_test(np.bincount(history.age), history.cycles))


def check_cycles(history: History) -> None:
    """Refuse a history that the automatic method cannot backtest on."""
    history.need_cycles("--method auto")
    if not can_backtest(history):
        raise InputError(
            f"{history.orders.name}: too few cycles for --method auto, which backtests and so needs orders in two "
            "or more. Raise --train-cycles, or shorten --cycle."
        )


def _try_out(shared: tuple[list[_Trial], int], candidate: Candidate) -> Bools:
    """Whether each order of the folds' test cycles would have been fulfilled."""
    trials, capacity = shared
    served = []
    for history, test, rules, expected in trials:
        scoring = candidate.score(history, expected, rules, np.zeros(len(expected)), Search(effort=0))
        served.append(test.types_within(history.orders.skus.filter(scoring.choose(capacity).stocked))[test.type_of])
    return np.concatenate(served)
