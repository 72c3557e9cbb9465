"""Every breakpoint of the selection problem, by divide and conquer in integers.

A part is priced at its own average, total weight over total cost. If the largest optimal set at that
price is the whole part, the part is one layer. Otherwise the set and the rest are solved apart: the
set keeps the types inside it, and the rest keeps the others without the set's SKUs. Each starts from
the flow that the cut left.

Amounts are multiplied by the part's total cost, so that the price is an integer. None exceeds total
weight times total cost, which the caller keeps under 2**62.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import helper, kernel, not_negative, unsigned
from jdplace.kernels.flow import UNREACHABLE, minimum_cut
from jdplace.kernels.presolve import balanced_flow
from jdplace.kernels.problem import Problem, demand_by_sku, span

_WORTH_BALANCING = 10_000
"""With fewer members it saves under a millisecond, and a first run need not compile it."""


class Part(NamedTuple):
    """Some SKUs, each in at least one type. Only the proportions of a type's `flow` matter."""

    problem: Problem
    ids: Ints
    cost: Ints
    flow: Ints


class ScoreFractions(NamedTuple):
    """Each SKU's score as a fraction, not reduced."""

    weight: Ints
    cost: Ints


def whole(problem: Problem, cost: Ints, scores: ScoreFractions, is_first: Bools | None = None) -> Part:
    """The first part, with a flow that is nearly balanced already. It takes over the problem's arrays.

    With `is_first`, every other SKU can be stocked only with the one before it.
    """
    if len(problem.members) < _WORTH_BALANCING:
        flow = np.ones(len(problem.members), np.int64)
    else:
        flow = balanced_flow(problem, cost)
    if is_first is not None:
        problem, flow = _chained(problem, flow, is_first)
    everything = Part(problem, np.arange(len(cost), dtype=np.int32), cost.copy(), flow)
    # The lower side of an empty cut is everything, less the SKUs that are in no type, which it scores at once.
    return _side(everything, np.zeros(len(cost), np.int32), False, scores)


def _chained(problem: Problem, flow: Ints, is_first: Bools) -> tuple[Problem, Ints]:
    """A SKU pays a deposit that it gets back with the one before it: more than the rest of its chain could earn."""
    # A running total of the most that each SKU could earn, and one more, gives the deposit for any stretch of SKUs.
    reach = np.append(0, np.cumsum(demand_by_sku(problem, False).astype(np.int64) + 1))
    chain_ends = np.append(np.flatnonzero(is_first)[1:], len(is_first))
    chain_of = np.cumsum(is_first) - 1
    later = np.flatnonzero(~is_first)
    deposit = reach[chain_ends[chain_of[later]]] - reach[later]
    own = problem.own.copy()
    own[later] -= deposit
    # A new type of the two SKUs pays it back. Its flow starts on the one that paid.
    pairs = np.column_stack([later - 1, later]).astype(np.int32)
    pair_ends = problem.start[-1] + 2 * np.arange(1, len(later) + 1)
    chained = Problem(
        own, np.append(problem.start, pair_ends), np.append(problem.members, pairs), np.append(problem.weight, deposit)
    )
    return chained, np.append(flow, np.tile([0, 1], len(later)))


@kernel
def solve(part: Part, scores: ScoreFractions, larger_than: int) -> list[Part]:
    """Split a part, and score all of it but the pieces with more than `larger_than` members.

    Those are returned, so that the caller can share them among threads. Throughout, each SKU is either
    scored or in just one waiting piece, and no piece's scores depend on another's.
    """
    pending = [part]
    large = [part]  # numba takes a list's type from its first item
    large.pop()
    while len(pending) > 0:
        part = pending.pop()
        weight, cost = _totals(part)
        label = minimum_cut(part.problem, part.flow, _spread(part, weight, cost))
        if _is_everything(label):
            for sku in part.ids:
                scores.weight[sku], scores.cost[sku] = weight, cost
            continue
        for side in range(2):
            upper = side == 0
            piece = _side(part, label, upper, scores)
            if len(piece.flow) > larger_than:
                large.append(piece)
            elif len(piece.flow) > 0:
                pending.append(piece)
    return large


@helper
def _is_everything(label: Ints) -> bool:
    sku = 0
    while sku < len(label) and label[sku] == UNREACHABLE:
        sku += 1
    return sku == len(label)


@helper
def _totals(part: Part) -> tuple[int, int]:
    weight = cost = 0
    for sku in range(len(part.cost)):
        weight += part.problem.own[sku]
        cost += part.cost[sku]
    for amount in part.problem.weight:
        weight += amount
    return weight, cost


@helper
def _spread(part: Part, total_weight: int, total_cost: int) -> Ints:
    """Scale each type's flow to its weight, exactly, and return each SKU's excess at the average price."""
    own, start, _, weight = part.problem
    members = unsigned(part.problem.members)
    flow = part.flow
    excess = np.empty(len(own), np.int64)
    for sku in range(len(own)):
        excess[sku] = own[sku] * total_cost - total_weight * part.cost[sku]
    for kind in range(len(weight)):
        before = 0
        largest = start[kind]
        for slot in span(start, kind):
            before += flow[slot]
            if flow[slot] > flow[largest]:
                largest = slot
        # The other slots are scaled and rounded down. The largest takes what is left, so the sum is exact.
        left = weight[kind] * total_cost
        if flow[largest] < before:
            factor = left / before
            for slot in span(start, kind):
                if slot != largest and flow[slot] > 0:
                    flow[slot] = min(int(flow[slot] * factor), left)
                    left -= flow[slot]
                    excess[members[slot]] += flow[slot]
        flow[largest] = left
        excess[members[largest]] += left
    return excess


@kernel
def _side(part: Part, label: Ints, upper: bool, scores: ScoreFractions) -> Part:
    """The part on one side of a cut. A type left with one SKU becomes that SKU's own weight.

    The lower side is written over the part itself, so it must be taken last. Writing never overtakes reading.
    """
    own, start, _, weight = part.problem
    members, flow = unsigned(part.problem.members), part.flow
    side = _blank_like(part) if upper else part
    _, new_start, new_members, new_weight = side.problem
    new_flow = side.flow
    new_start[0] = 0
    types = begin = old_end = 0
    for kind in range(len(weight)):
        old_begin = old_end  # `start[kind]` may have been written over by now
        old_end = not_negative(start[kind + 1])
        # To spare a branch, every SKU is written, and one on this side is kept by moving the end past it.
        end = begin
        for slot in range(old_begin, old_end):
            sku = members[slot]
            new_members[end], new_flow[end] = sku, flow[slot]
            end += (label[sku] == UNREACHABLE) == upper
        if upper and end - begin < old_end - old_begin:  # a type with a SKU below the cut belongs to the lower side
            continue
        if end == begin + 1:
            own[new_members[begin]] += weight[kind]
        elif end > begin:
            new_weight[types] = weight[kind]
            types += 1
            new_start[types] = end
            begin = end
    skus = _renumber(part, label, upper, scores, side, new_members[:begin])
    problem = Problem(side.problem.own[:skus], new_start[: types + 1], new_members[:begin], new_weight[:types])
    return Part(problem, side.ids[:skus], side.cost[:skus], new_flow[:begin])


@helper
def _blank_like(part: Part) -> Part:
    own, start, members, weight = part.problem
    problem = Problem(np.empty_like(own), np.empty_like(start), np.empty_like(members), np.empty_like(weight))
    return Part(problem, np.empty_like(part.ids), np.empty_like(part.cost), np.empty_like(part.flow))


@helper
def _renumber(part: Part, label: Ints, upper: bool, scores: ScoreFractions, side: Part, members: Ints) -> int:
    """Move the SKUs that are still in a type to the side, and count them. Each other one is a layer."""
    own, ids, cost = part.problem.own, part.ids, part.cost
    new_own, new_ids, new_cost = side.problem.own, side.ids, side.cost
    number = np.zeros(len(own), np.int32)  # first a mark on each SKU that is in a type, and then its new number
    for sku in members:
        number[sku] = 1
    skus = 0
    for sku in range(len(own)):
        if number[sku]:
            number[sku] = skus
            new_own[skus], new_ids[skus], new_cost[skus] = own[sku], ids[sku], cost[sku]
            skus += 1
        elif (label[sku] == UNREACHABLE) == upper:
            scores.weight[ids[sku]], scores.cost[ids[sku]] = own[sku], cost[sku]
    for slot in range(len(members)):
        members[slot] = number[members[slot]]
    return skus
