"""A method with its settings, applied to one warehouse's history."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError, check_choice, check_count, check_range, warn_of_idle
from batchkit.executor import Executor
from batchkit.lazy import cached_property
from jdplace.assortment.auto import Auto
from jdplace.assortment.bagging import Urn, bagged_scores
from jdplace.assortment.constraints import Constraints
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.scoring import Scoring, TieBroken, baseline, cut
from jdplace.cuts.sizing import Size
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.defaults import BASELINES, BATCHES, METHODS
from jdplace.demand.forecasts import cut_with_costs, outlook
from jdplace.demand.history import History

_BATCHES_OF_AN_ESTIMATE = 20
_NUDGE = 1 + 1e-6


def check_half_life(half_life: float | None) -> None:
    if half_life is not None:
        check_range("--half-life (cycles)", half_life, above=True)


@dataclass(frozen=True)
class Recipe:
    method: str = "stationary"
    half_life: float | None = None
    batches: int = BATCHES
    batch_size: int | None = None
    search: Search = field(default_factory=Search)

    def __post_init__(self) -> None:
        check_choice("--method", self.method, METHODS)
        check_half_life(self.half_life)
        check_count("--batches", self.batches, 1, 100_000)
        if self.batch_size is not None:
            check_count("--batch-size", self.batch_size, 1, 10**9)

    @property
    def searches(self) -> bool:
        return self.method not in (*BASELINES, "bagging")

    def warn_of_batches(self, without: str) -> None:
        """For a run without bagging."""
        if self.batches != BATCHES:
            warn_of_idle("--batches", without)
        if self.batch_size is not None:
            warn_of_idle("--batch-size", without)

    def for_an_estimate(self) -> "Recipe":
        """A quicker version. A user's forecast speaks of the next cycle, so it has no place in an earlier one."""
        method = "stationary" if self.method == "forecast" else self.method
        batches = min(self.batches, _BATCHES_OF_AN_ESTIMATE)
        return replace(self, method=method, batches=batches, search=self.search.for_an_estimate())

    def check_forecast(self, given: bool) -> None:
        if given and self.method != "forecast":
            raise InputError(f"--forecast is for --method forecast, and the method is {self.method}.")
        if not given and self.method == "forecast":
            raise InputError("--method forecast needs --forecast FILE. For the built-in forecast, use --method auto.")


@dataclass(frozen=True, eq=False)
class Scored:
    """`account` and `candidates` say what the automatic method chose and why."""

    scoring: Scoring
    account: dict[str, Any] | None = None
    candidates: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores a history whose catalogue the constraints have completed. Work is kept from one capacity to the next."""

    recipe: Recipe
    history: History
    constraints: Constraints
    rules: Rules
    executor: Executor
    warehouse: str | None = None
    _decided: dict[int, Scored] = field(default_factory=dict)

    def at(self, capacity: int) -> Scored:
        """Only the automatic method's scores depend on the capacity, at which it backtests."""
        if self.recipe.method != "auto":
            return Scored(self._scoring)
        if capacity not in self._decided:
            chosen, account, candidates = self._auto.decide(capacity)
            scoring = self._with_switch_costs(lambda extra: self._auto.score(chosen, extra, self.recipe.search))
            self._decided.clear()
            self._decided[capacity] = Scored(scoring, account, candidates)
        return self._decided[capacity]

    def for_size(self, size: Size) -> Scored:
        """With no capacity given, the automatic method backtests at the one that the plain cut would need."""
        if self.recipe.method != "auto" or size.capacity is not None:
            return self.at(size.capacity or 0)
        return self.at(size.choose(cut(self.demand, self.rules, Search(effort=0)), self.history.exact.problem)[0])

    @cached_property
    def demand(self) -> Demand:
        if self.recipe.half_life is not None:
            self.history.need_cycles("--half-life")
        return self.history.demand(self.recipe.half_life)

    def _with_switch_costs(self, score: Callable[[Floats], Scoring]) -> Scoring:
        """A swap must gain more than it costs, so where the two are equal the earlier SKU stays."""
        costs = self.constraints.switch_costs(self.history.orders, self.warehouse, self.demand)
        scoring = score(costs)
        return TieBroken(self.rules, scoring.scores, chooser=score(costs * _NUDGE)) if costs.any() else scoring

    @cached_property
    def _auto(self) -> Auto:
        return Auto(self.history, self.rules, self.recipe.half_life, self.executor.local)

    @cached_property
    def _scoring(self) -> Scoring:
        return self._with_switch_costs(self._score)

    def _score(self, extra: Floats) -> Scoring:
        recipe = self.recipe
        history = self.history
        rules = self.rules
        if recipe.method in BASELINES:
            return baseline(recipe.method, self.demand.plus(extra), rules)
        if recipe.method == "bagging":
            urn = Urn.of(history, recipe.half_life, recipe.batch_size)
            scores = bagged_scores(urn, rules, extra, recipe.batches, recipe.search.seed, self.executor)
            return Scoring(rules, scores, rules.attainable(self.demand).ranking[rules.free])
        if self.constraints.forecast is None:
            return cut(self.demand.plus(extra), rules, recipe.search)
        forecast = self.constraints.forecast.at(self.warehouse)
        cost, newcomers = outlook(history, recipe.half_life, forecast.of(history.orders), in_units=forecast.in_units)
        return cut_with_costs(self.demand, cost, extra + newcomers, rules, recipe.search)
