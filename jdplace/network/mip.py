"""The network's exact model, with CP-SAT, for small cases."""

import logging
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from batchkit.arrays import Bools
from jdplace.cuts.cpsat import MAX_MEMBERS, proven_bound, timed_solver
from jdplace.network.model import Model

log = logging.getLogger(__name__)


def solve_network_exactly(model: Model, best: Bools, seconds: float, threads: int) -> tuple[Bools, int | None]:
    """The best plan found in the time, no worse than the one given, and the solver's bound if it has one."""
    if len(model) * len(model.orders.members) > MAX_MEMBERS:
        log.warning("The exact finish is skipped: it would have more than %s constraints.", f"{MAX_MEMBERS:,}")
        return best, None
    mip = cp_model.CpModel()
    terms: list[tuple[cp_model.IntVar, int]] = []
    holds = [_warehouse(mip, model, site, best[site]) for site in range(len(model))]
    stock = [[row[sku] for sku in range(best.shape[1])] for row in holds]
    for site, row in enumerate(stock):
        terms += zip(row, (model.extra[site] - model.prices[site]).tolist(), strict=True)
        terms += _served(mip, model, site, holds, model.best_rewards(site, model.held(best)).tolist())
    mip.maximize(cp_model.LinearExpr.weighted_sum([variable for variable, _ in terms], [weight for _, weight in terms]))
    solver = timed_solver(seconds, threads)
    if solver.solve(mip) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return best, None
    found = np.array([[solver.boolean_value(variable) for variable in row] for row in stock], bool).reshape(best.shape)
    return max(best, found, key=model.value), proven_bound(solver)


def _warehouse(mip: cp_model.CpModel, model: Model, site: int, hint: Bools) -> dict[int, cp_model.IntVar]:
    """A variable for each SKU, and for each longer type that the warehouse could serve."""
    orders = model.orders
    rules = model.rules[site]
    skus = len(hint)
    wanted = model.weights_above(site, [0] * len(model.customers(site))) > 0
    wanted[:skus] = True
    holds = {kind: mip.new_bool_var("") for kind in np.flatnonzero(wanted).tolist()}
    held = orders.types_held(hint)
    for kind, variable in holds.items():
        mip.add_hint(variable, bool(held[kind]))
        if kind >= skus:
            members = orders.members[orders.start[kind - skus] : orders.start[kind - skus + 1]]
            mip.add_bool_and([holds[sku] for sku in members.tolist()]).only_enforce_if(variable)
        elif not rules.free[kind]:
            mip.add(variable == int(rules.pinned[kind]))
    if (capacity := model.topology.warehouses[site].capacity) is not None:
        mip.add(cp_model.LinearExpr.sum([holds[sku] for sku in range(skus)]) <= min(capacity, skus))
    return holds


def _served(
    mip: cp_model.CpModel, model: Model, site: int, holds: list[dict[int, cp_model.IntVar]], hint: list[int]
) -> list[tuple[cp_model.IntVar, int]]:
    """An order's reward in steps: each step is earned if any warehouse with at least that reward holds it."""
    rewards = model.reward[:, site]
    types, weights = model.placed[site]
    terms = []
    levels = np.unique(np.append(rewards, 0)).tolist()
    for below, level in pairwise(levels):
        able = np.flatnonzero(rewards >= level)
        for kind, weight, earned in zip(types.tolist(), weights.tolist(), hint, strict=True):
            step = mip.new_bool_var("")
            mip.add_hint(step, earned >= level)
            mip.add_bool_or([holds[supplier][kind] for supplier in able]).only_enforce_if(step)
            terms.append((step, weight * (level - below)))
    return terms
