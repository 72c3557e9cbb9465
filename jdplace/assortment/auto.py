"""`--method auto`: choose a method by backtesting on the last cycles of the training window.

The favourite is the cut with the built-in forecast. A few cycles are thin evidence, so a rival takes
its place only if it does better by more than chance would explain.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints, exact_sum
from batchkit.executor import Executor
from batchkit.lazy import cached_property, keeping_last
from batchkit.wording import counted
from jdplace.assortment.recent import STANDARD_ERRORS
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.scoring import Scoring
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.costs import cut_with_costs, forecast_costs
from jdplace.demand.history import History
from jdplace.demand.trend import Blend, moving_averages
from jdplace.orders.order_types import Orders, positions
from jdplace.planning.folds import Holdout, ages_to_test, last_cycles

_ENOUGH_ORDERS = 100_000
"""So many orders show a lead of a tenth of a point, and further cycles would only cost time."""
_RANDOM_FOLDS = 3
"""As many as there are cycles to try on. Each costs a cut for every candidate."""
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
        if self.forecast:
            return f"{name} with the built-in forecast"
        if self.half_life is not None:
            return f"{name} with a half-life of {self.half_life:g}"
        return name


@dataclass(frozen=True, eq=False)
class _Training:
    """A history with its rules, and what all candidates share of it."""

    history: History
    rules: Rules

    @cached_property
    def averages(self) -> Floats:
        return moving_averages(self.history)

    @keeping_last
    def costs(self, blend: Blend) -> Floats:
        past = self.history.counted.sales / self.history.cycles
        return forecast_costs(self.history, past, blend.forecast(self.averages))

    @cached_property
    def _unweighted(self) -> Demand:
        return self.rules.attainable(self.history.demand(None))

    def score(
        self, candidate: Candidate, blend: Blend | None, extra: Floats, search: Search, only_at: int | None = None
    ) -> Scoring:
        """A candidate that forecasts needs the `blend`."""
        rules, hedge, demand = self.rules, candidate.hedge, self._unweighted
        if candidate.half_life is not None:
            demand = rules.attainable(self.history.demand(candidate.half_life))
        cost = np.ones(len(extra))
        if blend and candidate.forecast:
            cost = self.costs(blend)
        if hedge == 1:
            return Scoring(rules, (demand.ranking * demand.unit / cost + extra)[rules.free])
        # Whole orders keep the rest of their weight, and the hedge goes to their SKUs one by one.
        hedged = Demand(demand.problem, demand.grain * (1 - hedge), demand.cycles)
        if hedge:
            hedged = hedged.plus(hedge * demand.ranking * demand.unit)
        return cut_with_costs(hedged, cost, extra, rules, search, only_at=only_at)


@dataclass(frozen=True, eq=False)
class Auto:
    """The backtest of one history. With a `half_life`, or without cycles, only the hedge is chosen."""

    history: History
    rules: Rules
    half_life: float | None
    executor: Executor
    seed: int = 0

    @property
    def candidates(self) -> list[Candidate]:
        """The favourite comes first."""
        hedges = (_HEDGE, 0.0, 1.0)
        if self.half_life is not None or not self.history.length:
            return [Candidate(False, self.half_life, hedge) for hedge in hedges]
        steady = [Candidate(forecast, None, hedge) for forecast in (True, False) for hedge in hedges]
        return [*steady, Candidate(False, 2.0), Candidate(False, 0.5)]

    def score(self, chosen: Candidate, extra: Floats, search: Search) -> Scoring:
        """A candidate's scoring of the whole history."""
        blend = self._blend if chosen.forecast else None
        return self._whole.score(chosen, blend, extra, search)

    @keeping_last
    def decide(self, capacity: int) -> tuple[Candidate, dict[str, Any], pd.DataFrame]:
        """The chosen method, an account of the choice, and each candidate's record."""
        if not self._trials:
            chosen = Candidate(False, self.half_life, _HEDGE)
            lack = "Too few cycles have orders" if self.history.length else "There are too few orders"
            account: dict[str, Any] = {"chosen": str(chosen), "reason": f"{lack} to compare methods."}
            record = {"candidate": str(chosen), "fulfillment_rate": np.nan, "standard_error": np.nan, "chosen": True}
            return chosen, account, pd.DataFrame([record])
        rates, noise = self._records(capacity)
        # The best of those that clearly beat the favourite wins. If none does, the first of equals is the favourite.
        is_clearly_better = rates - rates[0] > STANDARD_ERRORS * noise
        best = int(np.argmax(np.where(is_clearly_better, rates, -1)))
        chosen = self.candidates[best]
        account = {"chosen": str(chosen), "reason": self._reason(capacity, rates, best)}
        if chosen.forecast:
            account["half_life_blend"] = self._blend.shares
        table = pd.DataFrame(
            {"candidate": map(str, self.candidates), "fulfillment_rate": rates, "standard_error": noise}
        )
        return chosen, account, table.assign(chosen=table.index == best)

    def _records(self, capacity: int) -> tuple[Floats, Floats]:
        """Each candidate's rate over all trials, and the standard error of its difference from the favourite's."""
        blend = self._blend if self.candidates[0].forecast else None
        served = np.array(self.executor.map(_try_out, (self._trials, blend, capacity), self.candidates))
        values: list[Floats | Ints] = []
        for _, test in self._trials:
            if test.value is None:
                values.append(np.ones(len(test)))
            else:
                values.append(test.value)
        worth: Floats = np.concatenate(values)
        worth = worth / max(exact_sum(worth), 1)
        rates = np.array([exact_sum(worth[row]) for row in served])
        # Chance lies only in the orders that one of the two serves and the other does not.
        noise = np.array([np.sqrt(exact_sum(worth[row != served[0]] ** 2)) for row in served])
        return rates, noise

    def _reason(self, capacity: int, rates: Floats, best: int) -> str:
        if self.history.length:
            tried = f"With {capacity:,} SKUs, over the last {counted(len(self._trials), 'training cycle')}"
        else:
            tried = "With no times, or only one day, it can see no trend. On orders held out at random"
        outcome = f"it fulfilled {rates[best]:.2%}"
        plain_ranking = self.candidates.index(Candidate(False, self.half_life, 1.0))
        if best != plain_ranking:
            outcome += f" against the ranking's {rates[plain_ranking]:.2%}"
        if best == 0:
            why = "no other candidate did clearly better"
        else:
            why = f"it clearly beat {self.candidates[0]} ({rates[0]:.2%})"
        return f"{tried}, {outcome}, and {why}."

    @cached_property
    def _whole(self) -> _Training:
        return _Training(self.history, self.rules)

    @cached_property
    def _blend(self) -> Blend:
        return Blend.fit((past.averages, test.sales_of(past.history.orders)) for past, test in self._trials)

    @cached_property
    def _trials(self) -> list[tuple[_Training, Orders]]:
        """What a candidate is tried on: some pasts, each with the cycle after it, or else with random orders."""
        trials = []
        skus = self.history.orders.skus
        if self.history.length:
            folds = last_cycles(self.history, _ENOUGH_ORDERS)
        else:
            folds = Holdout.of(self.history.orders, None, self.seed).split(self.history)[:_RANDOM_FOLDS]
        for fold in folds:
            past = fold.past.over(fold.past.orders.including(skus.filter(self.rules.pinned)))
            index = positions(past.orders.skus, skus)
            rules = Rules(self.rules.pinned[index], self.rules.excluded[index])
            trials.append((_Training(past, rules), fold.test))
        return trials


def can_backtest(history: History) -> bool:
    return bool(ages_to_test(np.bincount(history.age), history.cycles))


def _try_out(shared: tuple[list[tuple[_Training, Orders]], Blend | None, int], candidate: Candidate) -> Bools:
    """Whether each order of the folds' test cycles would have been fulfilled."""
    trials, blend, capacity = shared
    served = []
    for past, test in trials:
        skus = past.history.orders.skus
        # Only one capacity is at issue, so orders that hold a SKU far below it take no part in the cut.
        scoring = past.score(candidate, blend, np.zeros(len(skus)), Search(effort=0), only_at=capacity)
        served.append(test.types_within(skus.filter(scoring.choose(capacity).stocked))[test.type_of])
    return np.concatenate(served)
