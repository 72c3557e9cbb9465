"""Swap search with annealing over a whole network, where a swap at one warehouse changes its neighbours' stakes.

This is the step of the best-response method that moves on from a plan which no one warehouse can
improve. Proposals and cooling are as in `swaps`, each at a warehouse drawn at random.

Between proposals, every stake and pull is exact for the present lineups, and `ahead` is their value
less that of the best so far, which is never positive.

Here the types include the one-SKU ones, and tables by type have a column per warehouse.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import helper, kernel, pasted
from jdplace.kernels.problem import Incidence, Problem, incidence, span
from jdplace.kernels.swaps import STAGES, STEPS_PER_FLIP, STEPS_PER_PROPOSAL, draw, token, tolerance


class Web(NamedTuple):
    """`reward[s, c]` is what warehouse s earns on an order at c. Rows of `customers` and `suppliers` end in -1."""

    types: Problem
    placed: Ints
    reward: Ints
    customers: Ints
    suppliers: Ints
    extra: Ints


class Lineups(NamedTuple):
    """Row s lists the SKUs that may move at warehouse s: `inside[s]` stocked ones, then `outside[s]` others."""

    skus: Ints
    inside: Ints
    outside: Ints


class _State(NamedTuple):
    """As in `swaps`, with `stake`: what holding a type at a warehouse adds, given the other warehouses."""

    pull: Ints
    missing: Ints
    stake: Ints


@kernel
def anneal_network(web: Web, stocked: Bools, lineups: Lineups, steps: int, hot: float, cold: float, seed: int) -> Ints:
    """The lineups at the best point found."""
    holders = incidence(web.types)
    state = _empty_state(web)
    pull = state.pull
    lineup, inside, outside = lineups
    for site in range(len(stocked)):
        for sku in range(stocked.shape[1]):
            if stocked[site, sku]:
                _flip(web, holders, state, site, sku, 1)
    lineup = lineup.copy()
    best, ahead = lineup.copy(), 0
    random = np.uint64(seed)
    for stage in range(STAGES):
        temperature = hot * (cold / hot) ** (stage / (STAGES - 1))
        left = steps // STAGES
        while left > 0:
            left -= STEPS_PER_PROPOSAL
            random, site = draw(random, len(lineup))
            if inside[site] == 0 or outside[site] == 0:
                continue
            random, here = draw(random, inside[site])
            random, there = draw(random, outside[site])
            leaving, entering = lineup[site, here], lineup[site, inside[site] + there]
            loss = pull[site, leaving]
            random, tolerated = tolerance(random, temperature, loss - pull[site, entering])
            if loss - pull[site, entering] > tolerated:
                continue
            left -= _flip(web, holders, state, site, leaving, -1)
            if loss - pull[site, entering] > tolerated:
                entering = leaving
            else:
                lineup[site, here], lineup[site, inside[site] + there] = entering, leaving
            ahead += pull[site, entering] - loss
            left -= _flip(web, holders, state, site, entering, 1)
            if ahead > 0:
                best, ahead = lineup.copy(), 0
                left -= lineup.size // 16
    return best


@helper
def _empty_state(web: Web) -> _State:
    start, members = web.types.start, web.types.members
    placed, reward = web.placed, web.reward
    pull = web.extra.copy()
    missing = np.zeros_like(placed)
    stake = np.zeros_like(placed)
    for kind in range(len(placed)):
        for site in range(len(reward)):
            for slot in span(start, kind):
                missing[kind, site] += token(members[slot])
            for customer in web.customers[site]:
                if customer >= 0:
                    stake[kind, site] += placed[kind, customer] * reward[site, customer]
            if start[kind + 1] - start[kind] == 1:
                pull[site, members[start[kind]]] += stake[kind, site]
    return _State(pull, missing, stake)


@helper
def _flip(web: Web, holders: Incidence, state: _State, site: int, sku: int, sign: int) -> int:
    """Stock a SKU at a warehouse (sign 1) or drop it (-1), and return the steps taken."""
    start, members = web.types.start, web.types.members
    placed, reward, customers, suppliers = web.placed, web.reward, web.customers, web.suppliers
    first, types, _ = holders
    pull, missing, stake = state
    steps = STEPS_PER_FLIP + first[sku + 1] - first[sku]
    own_pull = pull[site, sku]
    for index in span(first, sku):
        kind = types[index]
        before = missing[kind, site]
        missing[kind, site] = before - sign * token(sku)
        others = missing[kind, site] if sign > 0 else before
        _credit(start, members, pull, site, kind, others, sign * stake[kind, site])
        if others != 0:  # the type is incomplete here either way, so no rival's stake moves
            continue
        for customer in customers[site]:
            if customer < 0:
                break
            for rival in suppliers[customer]:
                if rival < 0 or placed[kind, customer] == 0:
                    break
                steps += 4
                if rival != site:
                    displaced = _displaced(reward, suppliers, missing, kind, customer, site, rival)
                    change = -sign * placed[kind, customer] * displaced
                    stake[kind, rival] += change
                    _credit(start, members, pull, rival, kind, missing[kind, rival], change)
    pull[site, sku] = own_pull
    return steps


@pasted
def _credit(start: Ints, members: Ints, pull: Ints, site: int, kind: int, absent: int, amount: int) -> None:
    """Add to the pull of the type's one absent SKU, or of all its SKUs if none is absent."""
    if absent & 0xFFFFFFFF == 1:
        pull[site, absent >> 32] += amount
    elif absent == 0 and amount != 0:
        for slot in span(start, kind):
            pull[site, members[slot]] += amount


@pasted
def _displaced(reward: Ints, suppliers: Ints, missing: Ints, kind: int, customer: int, site: int, rival: int) -> int:
    """How much less a rival adds to one order of a customer's when `site` holds the type."""
    elsewhere = 0
    for index in range(suppliers.shape[1]):
        third = suppliers[customer, index]
        if third < 0:
            break
        if third != site and third != rival and missing[kind, third] == 0:
            elsewhere = max(elsewhere, reward[third, customer])
    return max(min(reward[rival, customer], reward[site, customer]) - elsewhere, 0)
