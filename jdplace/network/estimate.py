"""Scoring a network's method, and each warehouse's own ranking, on orders that they have not seen."""

from dataclasses import replace
from typing import NamedTuple

from batchkit.arrays import Floats, Ints
from batchkit.executor import SERIAL
from jdplace.demand.expectation import Evidence
from jdplace.demand.holdout import Holdout
from jdplace.network.service import Service
from jdplace.network.solver import NetworkSolver


class _Scored(NamedTuple):
    """A part's orders: their values, and what each earns under the method (in a fold) and under the ranking."""

    values: Ints | None
    earned: Floats | None
    ranking: Floats


def network_evidence(solver: NetworkSolver, method: str, holdout: Holdout) -> Evidence:
    quick = replace(
        solver,
        constraints=replace(solver.constraints, forecast=None),
        search=solver.search.for_an_estimate(),
        executor=SERIAL,
    )
    parts = solver.executor.map(_score, (quick, method, holdout), holdout.gauges, "Estimating")
    earned = [part.earned for part in parts if part.earned is not None]
    return Evidence.of([part.values for part in parts], earned, [part.ranking for part in parts])


def _score(shared: tuple[NetworkSolver, str, Holdout], part: int) -> _Scored:
    solver, method, holdout = shared
    parts = holdout.parts(solver.history.orders)
    test = solver.history.orders.select(parts == part)
    past = holdout.past(solver.history, parts, part)
    constraints = solver.constraints
    plain = replace(constraints, previous=None, own_switch_costs={}, own_half_lives={})
    ranking = replace(solver, history=past, constraints=plain, half_life=None).plan("single-iteration")
    earned = None
    if part in holdout.folds:
        fold = replace(solver, history=past)
        earned = Service.of(solver.topology, test, fold.plan(method)).rewards()
    return _Scored(test.value, earned, Service.of(solver.topology, test, ranking).rewards())
