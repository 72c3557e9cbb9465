"""A score for each SKU and a set for each capacity: from the parametric cut, or from a baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.lazy import cached_property
from jdplace.cuts.exactly_k import Choice, Search, best_set, first_of, top
from jdplace.cuts.layers import Layers, dense_ranks, find_layers, layers_near
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.defaults import BASELINES
from jdplace.kernels.greedy import peel
from jdplace.kernels.problem import Problem


@dataclass(frozen=True, eq=False)
class Scoring:
    """Stocks the best `scores`, which are per free SKU and per cycle. `ties` orders equal scores."""

    rules: Rules
    scores: Floats
    ties: Floats | None = None

    @cached_property
    def layer(self) -> Ints:
        """Each free SKU's group of equal scores, numbered from 0."""
        return dense_ranks(self.scores)

    def choose(self, capacity: int) -> Choice:
        """The SKUs to stock, pins included."""
        room = self.rules.room(capacity)
        if self.ties is None:
            chosen = top(self.scores, room)
        else:
            best_first = np.lexsort((-self.ties, self.layer))
            chosen = first_of(best_first, room)
        return Choice(self.rules.with_pins(chosen))


@dataclass(frozen=True, eq=False, kw_only=True)
class CutScoring(Scoring):
    """Scores from the parametric cut. Between breakpoints the set is searched for, and need not be nested."""

    demand: Demand
    problem: Problem
    layers: Layers
    search: Search

    @cached_property
    def layer(self) -> Ints:
        return self.layers.of_sku

    def choose(self, capacity: int) -> Choice:
        def rivals() -> Iterator[Bools]:
            if self.search.rough:
                return
            for name in BASELINES:
                yield baseline(name, self.demand, self.rules).choose(capacity).stocked[self.rules.free]

        stocked, slack = best_set(self.problem, self.layers, self.rules.room(capacity), self.search, rivals)
        return Choice(self.rules.with_pins(stocked), slack)


@dataclass(frozen=True, eq=False, kw_only=True)
class TieBroken(Scoring):
    """Shows one scoring's scores, and chooses by another that differs from it only enough to break ties."""

    chooser: Scoring

    def choose(self, capacity: int) -> Choice:
        return self.chooser.choose(capacity)


def cut(demand: Demand, rules: Rules, search: Search, *, only_at: int | None = None) -> CutScoring:
    """The dissertation's stationary method. Unless the search is rough, no baseline's set is better.

    With `only_at`, the scores are exact only round that capacity.
    """
    problem = rules.apply(demand.problem)
    layers = layers_for(problem, None, rules, search, only_at)
    return CutScoring(
        rules,
        layers.scores * demand.unit,
        demand=demand,
        problem=problem,
        layers=layers,
        search=search,
    )


def layers_for(problem: Problem, cost: Ints | None, rules: Rules, search: Search, only_at: int | None) -> Layers:
    """All the layers of a problem on the free SKUs, or just those that decide the set for one capacity."""
    if only_at is None:
        return find_layers(problem, cost, search.threads)
    return layers_near(problem, rules.room(only_at) - 1, rules.room(only_at), cost)


def baseline(name: str, demand: Demand, rules: Rules) -> Scoring:
    """One of `BASELINES`. A SKU's peeling score is the most weight lost with any SKU dropped up to it."""
    if name != "peeling":
        demand = rules.attainable(demand)
        of_all_skus = demand.ranking if name == "ranking" else demand.sales
        return Scoring(rules, of_all_skus[rules.free] * demand.unit)
    order, lost = peel(rules.apply(demand.problem))
    scores, ties = np.empty(len(order)), np.empty(len(order))
    scores[order] = np.maximum.accumulate(lost[::-1])[::-1]
    ties[order] = -np.arange(len(order))
    return Scoring(rules, scores * demand.unit, ties)
