"""Scoring one warehouse's method, and the ranking, on orders that they have not seen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.executor import SERIAL, Executor
from batchkit.lazy import cached_property
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.cuts.scoring import baseline
from jdplace.cuts.weighted_problem import Demand
from jdplace.demand.expectation import Evidence, Record, fold_weights, mean_rate
from jdplace.demand.history import History
from jdplace.demand.holdout import Holdout
from jdplace.kernels.problem import gains_by_step
from jdplace.orders.order_types import positions, values_alone


class Trial(NamedTuple):
    """Which orders of each fold are `served`, and the expected rate with each number of SKUs, best first, from 0 on."""

    served: list[Bools]
    curve: Floats


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The plans of each fold of a history, whose catalogue the constraints have completed."""

    recipe: Recipe
    history: History
    constraints: Constraints
    holdout: Holdout
    warehouse: str | None = None

    def at(self, capacity: int) -> Trial:
        served = self._served(capacity)
        return Trial(served, self._curve(capacity, self._record(served)))

    def evidence(self, trial: Trial, capacity: int, executor: Executor) -> Evidence:
        """A trial beside the ranking at the same capacity."""
        gauges = self.holdout.gauges
        ranked = executor.local.map(lambda _, gauge: self._holds(self._ranking(gauge, capacity), gauge), None, gauges)
        return Evidence.of([self._values(gauge) for gauge in gauges], trial.served, ranked)

    def plans(self, capacity: int) -> list[Bools]:
        """What each fold stocks, over the whole history's catalogue."""
        plans = []
        for scorer in self._scorers:
            stocked = scorer.at(capacity).scoring.choose(capacity).stocked
            plans.append(self.history.orders.holding(scorer.history.orders.skus.filter(stocked)))
        return plans

    def _curve(self, capacity: int, record: Record) -> Floats:
        orders = self.history.orders
        never = len(orders.skus) + 1
        rates = np.zeros(never)
        folds = zip(self.holdout.folds, self._scorers, fold_weights(record, self.holdout), strict=True)
        for fold, scorer, weight in folds:
            rules = scorer.rules
            scoring = scorer.at(capacity).scoring
            best_first = np.flatnonzero(rules.free)[np.lexsort((-scorer.demand.ranking[rules.free], scoring.layer))]
            turn = np.concatenate([np.flatnonzero(rules.pinned), best_first])
            step = np.full(len(orders.skus), never, np.int32)
            step[positions(scorer.history.orders.skus, orders.skus)[turn]] = np.arange(1, len(turn) + 1)
            gains = gains_by_step(orders.problem(self._weights(self._scored[fold], orders.value)), step, never + 1)
            rates += weight * np.cumsum(gains)[:never] / max(gains.sum(), 1)
        return rates

    def capacity_reaching(self, target: float, curve: Floats, beyond: int) -> int | None:
        """A capacity above `beyond` whose expected rate reaches the target, near the least; None if there is none."""
        if curve[-1] < target:
            return None
        capacity = max(int(np.argmax(curve >= target)), beyond + 1)
        step = 1
        while capacity < len(curve) - 1:  # the sets chosen differ a little from the curve's
            if mean_rate(self._record(self._served(capacity)), self.holdout) >= target:
                break
            capacity = min(capacity + step, len(curve) - 1)
            step *= 2
        return capacity

    @cached_property
    def _parts(self) -> Ints:
        return self.holdout.parts(self.history.orders)

    @cached_property
    def _scored(self) -> dict[int, Ints]:
        """The numbers of each part's orders."""
        return {gauge: np.flatnonzero(self._parts == gauge) for gauge in self.holdout.gauges}

    @cached_property
    def _scorers(self) -> list[Scorer]:
        constraints = replace(self.constraints, forecast=None)
        recipe = self.recipe.for_an_estimate()
        scorers = []
        for fold in self.holdout.folds:
            past = self.holdout.past(self.history, self._parts, fold)
            orders = constraints.with_listed_skus(past.orders, [self.warehouse])
            rules = constraints.rules(orders, self.warehouse, None)
            own = recipe if len(orders) else Recipe(search=recipe.search)  # a new warehouse had only its lists
            scorers.append(Scorer(own, past.over(orders), constraints, rules, SERIAL, self.warehouse))
        return scorers

    def _served(self, capacity: int) -> list[Bools]:
        return [self._holds(plan, fold) for plan, fold in zip(self.plans(capacity), self.holdout.folds, strict=True)]

    def _record(self, served: list[Bools]) -> Record:
        """In what the method maximises."""
        return Record.of(zip(map(self._values, self.holdout.folds), served, strict=True))

    def _holds(self, stocked: Bools, part: int) -> Bools:
        orders = self.history.orders
        return orders.types_held(stocked)[orders.type_of[self._scored[part]]]

    def _values(self, part: int) -> Ints | None:
        value = self.history.orders.value
        return None if value is None else value[self._scored[part]]

    def _weights(self, chosen: Ints | Bools, value: Ints | None) -> Ints:
        """By type, the count or the value of some orders."""
        orders = self.history.orders
        kinds = orders.type_of[chosen]
        return (
            np.bincount(kinds, minlength=orders.types) if value is None else sum_by(kinds, value[chosen], orders.types)
        )

    def _ranking(self, part: int, capacity: int) -> Bools:
        """The ranking's set from the orders that a part's fold may see. It needs no catalogue of its own."""
        orders = self.history.orders
        seen = self.holdout.seen(self._parts, part)
        if orders.value is None:
            weights = orders.counts - self._weights(np.flatnonzero(~seen), None)
        else:
            weights = self._weights(seen, values_alone(orders, seen))
        rules = self.constraints.rules(orders, self.warehouse, None)
        ranking = baseline("ranking", Demand(orders.problem(weights)), rules)
        return ranking.choose(capacity).stocked & rules.with_pins(ranking.scores > 0)


def caveats(constraints: Constraints) -> list[str]:
    """What an estimate under these constraints leaves out."""
    said = []
    if constraints.forecast is not None:
        said.append("It leaves out your forecast, which speaks of the next cycle and not of those.")
    if constraints.switch_cost or constraints.own_switch_costs:
        said.append("If the previous assortment was chosen with those orders, it flatters the figure.")
    return said
