"""Best response: solve one warehouse with the others fixed, and go round until nothing improves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats
from batchkit.executor import generator
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.scoring import baseline, cut
from jdplace.cuts.weighted_problem import Demand
from jdplace.kernels.problem import value_of
from jdplace.network.model import Model

_MOST_ROUNDS = 30
"""Only a safeguard: every change gains, and a few rounds nearly always settle it."""
_RANKING_ROUNDS = 10
"""The ranking's answers need not improve, and can go round in a circle, so they get a fixed number of rounds."""


class Response(NamedTuple):
    """A warehouse's set, what it gains over the one it had, and the free SKUs' scores, exact at the cut-off."""

    stocked: Bools
    gain: int
    scores: Floats


def respond(model: Model, site: int, stocked: Bools, held: Bools, *, by_ranking: bool = False) -> Response:
    """The best set for one warehouse by the parametric cut, or else by the industry's ranking."""
    problem = model.marginal(site, held)
    rules = model.rules[site]
    capacity = model.topology.warehouses[site].capacity
    price = int(model.prices[site])
    demand = Demand(problem).fitted()
    if by_ranking:
        scoring = baseline("ranking", demand, rules)
    else:
        search = Search(effort=0, rough=True)  # no swaps, since there are many responses to find
        scoring = cut(demand, rules, search, only_at=capacity)
    if capacity is None:
        is_worth_its_price = scoring.scores > price
        chosen = rules.with_pins(is_worth_its_price)
    else:
        chosen = scoring.choose(capacity).stocked
    added = int(chosen.sum() - stocked[site].sum())
    gain = value_of(problem, chosen) - value_of(problem, stocked[site]) - price * added
    return Response(chosen, gain, scoring.scores)


def settle(model: Model, stocked: Bools, turns: Sequence[int]) -> Bools:
    """Let the warehouses respond in turn, each for as long as one that shares a customer with it keeps changing."""
    stocked, held = stocked.copy(), model.held(stocked)
    rivals = (model.reward > 0) @ (model.reward > 0).T
    stale = np.isin(np.arange(len(model)), turns)
    order = [*turns, *np.flatnonzero(~stale)]
    for _ in range(_MOST_ROUNDS):
        for site in order:
            if not stale[site]:
                continue
            chosen, gain, _ = respond(model, site, stocked, held)
            if gain > 0 or (gain == 0 and chosen.sum() > stocked[site].sum()):
                stocked[site], held[site] = chosen, model.orders.types_held(chosen)
            if gain > model.worth_a_round:
                stale |= rivals[site]
            stale[site] = False
    return stocked


def on_their_own(model: Model, *, by_ranking: bool = False) -> Bools:
    """Each warehouse planned for its own orders, as if there were no links."""
    alone = model.relinked(replace(model.topology, links=()))
    pins = model.pins()
    held = np.zeros((len(model), model.orders.types), bool)
    return np.array([respond(alone, site, pins, held, by_ranking=by_ranking).stocked for site in range(len(model))])


def multiple_iteration(model: Model, single: Bools, seed: int) -> Bools:
    """The dissertation's baseline: rank by marginal weights, warehouse after warehouse, and keep the best seen."""
    stocked, held = single.copy(), model.held(single)
    rng = generator(seed, "multiple iteration")
    best, ahead = single, 0
    for _ in range(_RANKING_ROUNDS):
        before = stocked.copy()
        for site in rng.permutation(len(model)):
            stocked[site], gain, _ = respond(model, site, stocked, held, by_ranking=True)
            held[site] = model.orders.types_held(stocked[site])
            ahead += gain
            if ahead > 0:
                best, ahead = stocked.copy(), 0
        if np.array_equal(before, stocked):
            break
    return best
