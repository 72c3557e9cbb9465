"""The hold-out loop: plan without some orders, and score on them, for the method and for the baseline."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

from batchkit.executor import Executor
from batchkit.lazy import cached_property, keeping_last
from jdplace.planning.folds import FEWEST_ORDERS, Holdout
from jdplace.planning.planner import AnyPlanner, Fulfillment, Plan, Planner

_BATCHES_OF_AN_ESTIMATE = 20
"""More batches steady single scores, but hardly move a rate."""


class Evidence(NamedTuple):
    """What the method and its `rivals` fulfilled in each fold, and the baseline in each part of a `Holdout`.

    `final` is what the plan from the whole history fulfils in each part, if that was asked for. It has seen them, so it
    says only how far its rate moves from one to the next.
    """

    method: list[Fulfillment]
    baseline: list[Fulfillment]
    rivals: dict[str | float, list[Fulfillment]]
    final: list[Fulfillment]

    @classmethod
    def summed(cls, warehouses: Sequence["Evidence"]) -> "Evidence":
        def by_fold(scores: Iterable[list[Fulfillment]]) -> list[Fulfillment]:
            return [Fulfillment.summed(fold) for fold in zip(*scores, strict=True)]

        rivals = {name: by_fold(site.rivals[name] for site in warehouses) for name in warehouses[0].rivals}
        return cls(
            by_fold(site.method for site in warehouses),
            by_fold(site.baseline for site in warehouses),
            rivals,
            by_fold(site.final for site in warehouses),
        )

    @property
    def is_enough(self) -> bool:
        return sum(fold.orders for fold in self.method) >= FEWEST_ORDERS


@dataclass(frozen=True, eq=False)
class CrossValidation(Generic[AnyPlanner]):
    """A planner on each part of a hold-out. Each keeps its work, so that further sizes cost little."""

    planner: AnyPlanner
    holdout: Holdout
    executor: Executor
    label: str = ""
    """What to call the progress, if it is to be shown."""

    @property
    def folds(self) -> list[AnyPlanner]:
        """The planners of the parts that the method is scored on."""
        return self._parts[: self.holdout.folds]

    def scores(self, size: float) -> list[Fulfillment]:
        """What the method fulfils in each fold."""
        return self.executor.map(_score_method, (self.folds, size), range(len(self.folds)), self.label)

    @keeping_last
    def baseline(self, size: float) -> list[Fulfillment]:
        """What the baseline fulfils in each part."""
        parts = self._parts if self.planner.has_quick_baseline else self.folds
        return self.executor.map(_score_baseline, (parts, size), range(len(parts)))

    def evidence(self, scores: list[Fulfillment], size: float, final: Plan | None = None) -> Evidence:
        """Those scores beside the baseline's, the rivals' and those of any `final` plan."""
        by_fold = self.executor.local.map(lambda _, fold: fold.rivals(size), None, self.folds)
        rivals = {name: [fold[name] for fold in by_fold] for name in next(iter(by_fold), ())}
        return Evidence(
            scores, self.baseline(size), rivals, [part.score(final) for part in self._parts] if final else []
        )

    @cached_property
    def _parts(self) -> list[AnyPlanner]:
        """They search less. A forecast without dates speaks of the next cycle, so it has no place in an earlier one."""
        planner, method = self.planner, self.planner.method
        quick = replace(
            method, search=method.search.for_an_estimate(), batches=min(method.batches, _BATCHES_OF_AN_ESTIMATE)
        )
        constraints = planner.constraints
        if not constraints.has_dated_forecast:
            constraints = replace(constraints, forecast=None)
        folds = self.holdout.split(planner.history)
        return [replace(planner.on(fold), method=quick, constraints=constraints) for fold in folds]


def _score_method(shared: tuple[Sequence[Planner], float], index: int) -> Fulfillment:
    planners, size = shared
    return planners[index].trial(size)[1]


def _score_baseline(shared: tuple[Sequence[Planner], float], index: int) -> Fulfillment:
    planners, size = shared
    return planners[index].score(planners[index].baseline(size))
