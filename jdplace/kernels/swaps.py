"""Swap search with annealing: the step from a greedy set to a better one, at a capacity between breakpoints.

A proposal trades a stocked SKU for an absent one, so the size never changes. It is taken if it loses no
more than a random tolerance, which shrinks as the temperature falls geometrically from hot to cold.

Between proposals, `lineup` has the stocked SKUs first, `value` is what they earn, and each SKU's pull is exact.
Dropping a SKU raises no other's pull, so a proposal that fails on the pulls as they stand needs no flip.

Effort is counted in steps, not seconds, so the result is repeatable.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import helper, inline, kernel, packed, unpacked, unsigned
from jdplace.kernels.problem import Incidence, Problem, incidence, span

STAGES = 200
"""The temperature falls in so many stages, which is nearly smooth and spares a power for each proposal."""
_CHANCES = 1 << 30
STEPS_PER_PROPOSAL, STEPS_PER_FLIP = 3, 20
"""What these take, against one step for each type that a flip visits, so that steps stand for time."""


class _State(NamedTuple):
    """`pull` is what a SKU adds to the other stocked SKUs, whether or not it is stocked itself.

    `missing` has, packed, the sum of the numbers of each type's absent SKUs and their count. The sum
    names the absent SKU when there is just one.
    """

    pull: Ints
    missing: Ints


@kernel
def anneal(problem: Problem, stocked: Bools, steps: int, hot: float, cold: float, enough: int, seed: int) -> Bools:
    """The best set of the same size found from this one, stopping early if it earns `enough`."""
    holders = incidence(problem)
    state = _empty_state(problem)
    pull = state.pull
    lineup = np.empty(len(stocked), np.int64)
    size = 0
    value = 0
    for sku in range(len(stocked)):
        if stocked[sku]:
            lineup[size] = sku
            size += 1
            value += pull[sku]
            _flip(problem, holders, state, sku, 1)
        else:
            absent_before = sku - size
            lineup[len(stocked) - 1 - absent_before] = sku  # the absent SKUs fill it from the back
    best, best_value = lineup[:size].copy(), value
    others = len(stocked) - size
    random = np.uint64(seed)
    for stage in range(STAGES):
        if size == 0 or others == 0:  # there is nothing to swap
            break
        temperature = hot * (cold / hot) ** (stage / (STAGES - 1))
        left = steps // STAGES
        while left > 0 and best_value < enough:
            left -= STEPS_PER_PROPOSAL
            random, here = draw(random, size)
            random, there = draw(random, others)
            leaving, entering = lineup[here], lineup[size + there]
            loss = pull[leaving]
            random, tolerated = tolerance(random, temperature, loss - pull[entering])
            if loss - pull[entering] > tolerated:
                continue
            left -= _flip(problem, holders, state, leaving, -1)
            if loss - pull[entering] > tolerated:  # the entering SKU's pull depended on the leaving one
                entering = leaving  # so that one goes back in
            else:
                lineup[here], lineup[size + there] = entering, leaving
            value += pull[entering] - loss
            left -= _flip(problem, holders, state, entering, 1)
            if value > best_value:
                best, best_value = lineup[:size].copy(), value
    found = np.zeros(len(stocked), np.bool_)
    for sku in best:
        found[sku] = True
    return found


@inline
def draw(random: np.uint64, below: int) -> tuple[np.uint64, Any]:
    """One step of Knuth's 64-bit congruential generator. numba's own is shared by all calls on a thread."""
    random = np.add(np.multiply(random, np.uint64(6364136223846793005)), np.uint64(1442695040888963407))  # these wrap
    return random, (np.int64(random >> np.uint64(32)) * below) >> 32


@inline
def tolerance(random: np.uint64, temperature: float, loss: int) -> tuple[np.uint64, float]:
    """How much a swap may lose this time. A hopeless loss is spared the logarithm."""
    if loss > 12 * temperature:  # it would pass under once in 100,000 times
        return random, 0.0
    random, chance = draw(random, _CHANCES)
    return random, -temperature * np.log((chance + 1) / _CHANCES)


@helper
def _empty_state(problem: Problem) -> _State:
    own, start, members, weight = problem
    missing = np.zeros(len(weight), np.int64)
    for kind in range(len(weight)):
        for slot in span(start, kind):
            missing[kind] += token(members[slot])
    return _State(own.copy(), missing)


@inline
def token(sku: int) -> np.int64:
    """What an absent SKU adds to `missing`: one to the count, and its number to the sum."""
    return packed(sku, 1)


@helper
def _flip(problem: Problem, holders: Incidence, state: _State, sku: int, sign: int) -> int:
    """Stock a SKU (sign 1) or drop it (-1), and return the steps taken."""
    start, members, weight = problem.start, unsigned(problem.members), problem.weight
    first, types, _ = holders
    pull, missing = state
    steps = STEPS_PER_FLIP + first[sku + 1] - first[sku]
    own_pull = pull[sku]  # a SKU's pull does not depend on whether it is stocked
    for index in span(first, sku):
        kind = types[index]
        before = missing[kind]
        missing[kind] = before - sign * token(sku)
        others = missing[kind] if sign > 0 else before  # what the type lacks besides this SKU
        other, absent = unpacked(others)
        if absent == 1:
            pull[other] += sign * weight[kind]
        elif absent == 0:
            steps += start[kind + 1] - start[kind]
            for slot in span(start, kind):
                pull[members[slot]] += sign * weight[kind]
    pull[sku] = own_pull
    return steps
