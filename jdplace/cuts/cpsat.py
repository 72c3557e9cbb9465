"""The exact finish, with CP-SAT.

No set earns more than the sum of its SKUs' scores. So a SKU far enough above the cut-off is in every
set that beats the one in hand, and a SKU far enough below it is in none. The solver gets the rest,
and its bound holds for the whole problem. If it leaves a wide gap, the pair bound gets as long again.
"""

import logging
import math
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from batchkit.arrays import Bools
from jdplace.cuts.layers import Layers
from jdplace.cuts.pair_bound import pair_bound
from jdplace.kernels.problem import Problem, complete_types, fixing, restrict, value_of

log = logging.getLogger(__name__)

MAX_MEMBERS = 3_000_000
_WIDE_GAP = 0.02
"""The pair bound is seldom within this of the optimum, so it is not worth its time on a narrower gap."""


def solve_exactly(
    problem: Problem, layers: Layers, best: Bools, seconds: float, threads: int
) -> tuple[Bools, int | None]:
    """The best set of this size found in the time, and the most that another could earn beyond it."""
    capacity = int(best.sum())
    value = value_of(problem, best)
    scores = layers.scores
    ranked = np.sort(scores)[::-1]
    bound = layers.bound(capacity)
    # Fix each SKU that is so far from the cut-off that moving it would cost more than is left to gain.
    spare = float(bound - value) + 1e-9 * float(bound)
    last_in, first_out = ranked[capacity - 1], ranked[capacity]
    inside = (scores - first_out > spare) & best
    free = ((last_in - scores <= spare) | best) & ~inside
    rest = restrict(problem, fixing(inside=inside, free=free))
    if len(rest.members) > MAX_MEMBERS:
        log.warning("The exact finish is skipped: it would have more than %s constraints.", f"{MAX_MEMBERS:,}")
        return best, None
    sure = value_of(problem, inside)
    proven = math.floor(bound)
    model, stock = _model(rest, best[free])
    solver = timed_solver(seconds, threads)
    has_answer = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    if has_answer:
        found = inside.copy()
        found[free] = [solver.boolean_value(variable) for variable in stock]
        best = max(best, found, key=lambda stocked: value_of(problem, stocked))
        value = value_of(problem, best)
        proven = min(proven, sure + proven_bound(solver))
    if value < (1 - _WIDE_GAP) * proven:
        by_pairs = pair_bound(rest, int(best[free].sum()), seconds)
        if by_pairs is not None:
            proven = min(proven, sure + by_pairs)
    if has_answer or proven < math.floor(bound):
        return best, max(proven - value, 0)
    return best, None


def timed_solver(seconds: float, threads: int) -> cp_model.CpSolver:
    """A solver that leaves Ctrl-C to the caller and always has the full LP relaxation."""
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = threads
    solver.parameters.linearization_level = 2
    # With several workers each takes a named preset. CP-SAT's guide promises the full relaxation only from eight on.
    solver.parameters.extra_subsolvers.append("max_lp")
    solver.parameters.catch_sigint_signal = False
    return solver


def proven_bound(solver: cp_model.CpSolver) -> int:
    """The solver's bound on an integer objective, safe against its rounding to floating point."""
    return math.floor(solver.best_objective_bound * (1 + 1e-14) + 1e-6)


def _model(problem: Problem, hint: Bools) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    model = cp_model.CpModel()
    stock = [model.new_bool_var("") for _ in problem.own]
    served = [model.new_bool_var("") for _ in problem.weight]
    members = problem.members.tolist()
    for variable, (begin, end) in zip(served, pairwise(problem.start.tolist()), strict=True):
        model.add_bool_and([stock[sku] for sku in members[begin:end]]).only_enforce_if(variable)
    model.add(cp_model.LinearExpr.sum(stock) == int(hint.sum()))
    model.maximize(cp_model.LinearExpr.weighted_sum(stock + served, [*problem.own.tolist(), *problem.weight.tolist()]))
    for variable, chosen in zip(stock + served, [*hint, *complete_types(problem, hint)], strict=True):
        model.add_hint(variable, bool(chosen))
    return model, stock
