"""Cheap sweeps over the types that leave the parametric cut much less to do. They change no score.

A type is completed by its lowest-scoring SKU. `simplified` takes from each type the SKUs that cannot be
that one, and every SKU's score stays between its two limits from sweep to sweep. `balanced_flow` then
guesses the first flow. Any split of a type's weight is a valid start, so its rounding costs only time.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints, offsets
from batchkit.jit import inline, kernel, packed, unpacked, unsigned
from jdplace.kernels.problem import Problem, span

_MOST_SWEEPS = 12
"""Each sweep gains less than the last, and beyond these it costs more than it saves the cut."""
_LIFT = np.float32(0.7)
"""Lifting only part of a type's old load before pouring overshoots, which settles in fewer sweeps."""
_FLOW_STEPS = 1 << 20
"""Only the proportions of a type's flow matter, and these are as fine as a float32 gives them."""

# Columns, so that the two figures of a SKU or a type share a cache line.
_LEAST, _MOST = 0, 1
_LIGHTEST, _RUNNER_UP = 0, 1


def simplified(
    problem: Problem, cost: Ints, shares: int = 1, each: Callable[..., Iterator[Any]] = map, last: int | None = None
) -> Problem:
    """A copy in which each type lacks the SKUs that are sure to be stocked before another of its SKUs.

    A SKU's score is at least its own weight and at most the weight of all its types, over its cost.
    Each removal tightens these limits. Where most orders have one SKU, few types survive.

    The types are swept in `shares`, which `each` may map over threads. With `last`, a type goes if one of its SKUs
    is sure to rank after that, which lowers only the scores of such SKUs.
    """
    parts = _shared_out(problem, shares)
    reach = reduce(np.add, each(_reach, parts))
    size = len(problem.members)
    exact_in_float32 = cost.max(initial=1) == 1 and reach.max(initial=0) < 2**24
    margin = 0.0 if exact_in_float32 else 1e-6
    own = problem.own
    while True:
        limits = _score_limits(own, reach, cost, margin)
        floor = 0.0
        if last is not None and last < len(own):  # the SKU at that rank is sure to score so much
            floor = -float(np.partition(-limits[:, _LEAST], last)[last])
        swept = list(each(_without_sure_skus, parts, [limits] * shares, [floor] * shares))
        parts = [part for part, _ in swept]
        reach = reduce(np.add, (found for _, found in swept))
        own = reduce(np.add, (part.own for part in parts))
        size_before = size
        size = sum(len(part.members) for part in parts)
        if size >= 0.7 * size_before:  # the sweeps have stopped removing much
            return parts[0] if shares == 1 else _joined(own, parts)


def _shared_out(problem: Problem, shares: int) -> list[Problem]:
    """Runs of types with about as many members each. Only the first has the SKUs' own weights, so that all add up."""
    ends = np.searchsorted(problem.start, np.linspace(0, len(problem.members), shares + 1))
    nothing = np.zeros(len(problem.own), np.int64)
    parts = []
    for share, (begin, end) in enumerate(pairwise(ends)):
        own = problem.own if share == 0 else nothing
        parts.append(Problem(own, problem.start[begin : end + 1], problem.members, problem.weight[begin:end]))
    return parts


def _joined(own: Ints, parts: list[Problem]) -> Problem:
    start = offsets(np.concatenate([np.diff(part.start) for part in parts]))
    members = np.concatenate([part.members for part in parts])
    weight = np.concatenate([part.weight for part in parts])
    return Problem(own, start, members, weight)


@kernel
def _score_limits(own: Ints, reach: Ints, cost: Ints, margin: float) -> NDArray[np.float32]:
    """The least and the most that each SKU can score, widened by a margin that covers rounding."""
    limits = np.empty((len(own), 2), np.float32)
    for sku in range(len(own)):
        limits[sku, _LEAST] = own[sku] / cost[sku] * (1 - margin)
        limits[sku, _MOST] = reach[sku] / cost[sku]
    return limits


@kernel
def _reach(problem: Problem) -> Ints:
    """Each SKU's own weight plus that of all its types: the most it could ever add."""
    start, members, weight = problem.start, unsigned(problem.members), problem.weight
    reach = problem.own.copy()
    for kind in range(len(weight)):
        for slot in span(start, kind):
            reach[members[slot]] += weight[kind]
    return reach


@kernel
def _without_sure_skus(problem: Problem, limits: NDArray[np.float32], floor: float) -> tuple[Problem, Ints]:
    """One sweep, and the reach after it. A SKU leaves a type if its least score is no less than another's most."""
    start, members, weight = problem.start, unsigned(problem.members), problem.weight
    own, reach = problem.own.copy(), problem.own.copy()
    new_start = np.empty(len(weight) + 1, np.int64)
    new_weight = np.empty(len(weight), np.int64)
    new_members = np.empty(len(members), np.int32)
    new_start[0] = 0
    types = begin = 0
    for kind in range(len(weight)):
        if weight[kind] == 0:
            continue
        weakest = np.float32(np.inf)
        for slot in span(start, kind):
            weakest = min(weakest, limits[members[slot], _MOST])
        if weakest < floor:
            continue
        # To spare a branch, every SKU is written, and one that could be the weakest is kept by moving the end past it.
        end = begin
        for slot in span(start, kind):
            new_members[end] = members[slot]
            end += limits[members[slot], _LEAST] < weakest
        for slot in range(begin, end):
            reach[new_members[slot]] += weight[kind]
        if end == begin + 1:
            own[new_members[begin]] += weight[kind]
        else:
            new_weight[types] = weight[kind]
            types += 1
            new_start[types] = end
            begin = end
    return Problem(own, new_start[: types + 1], new_members[:begin], new_weight[:types]), reach


@kernel
def balanced_flow(problem: Problem, cost: Ints) -> Ints:
    """A start for the flow: each type in turn pours its weight over its two least loaded SKUs.

    Longer types take more sweeps to settle, and make each relabelling that a sweep saves dearer.
    `holder` has the slots of each type's two SKUs and `share` what each holds, which add up to its weight.
    """
    own, start, members, weight = problem.own, problem.start, unsigned(problem.members), problem.weight
    load, per_cost = np.empty(len(own), np.float32), np.empty(len(own), np.float32)
    for sku in range(len(own)):
        load[sku] = own[sku] / cost[sku]
        per_cost[sku] = 1 / cost[sku]
    load_bits = load.view(np.int32)  # ordered like the loads, so a load and a slot fit in one sort key
    holder = np.zeros((len(weight), 2), np.uint32)
    share = np.zeros((len(weight), 2), np.float32)
    zero, one = np.float32(0), np.float32(1)
    beyond_pairs = len(members) - 2 * len(weight)
    sweeps = min(_MOST_SWEEPS, 1 + 3 * beyond_pairs // max(len(weight), 1))
    for _ in range(sweeps):
        for kind in range(len(weight)):
            # Lift part of what the type poured in the last sweep.
            was_a, was_b = members[holder[kind, _LIGHTEST]], members[holder[kind, _RUNNER_UP]]
            had_a, had_b = share[kind, _LIGHTEST] * per_cost[was_a], share[kind, _RUNNER_UP] * per_cost[was_b]
            load[was_a] = max(load[was_a] - had_a * _LIFT, zero)
            load[was_b] = max(load[was_b] - had_b * _LIFT, zero)
            # Pour its weight over the two SKUs that are now lightest, so as to even out their loads.
            holder[kind, _LIGHTEST], holder[kind, _RUNNER_UP] = _two_least(start, members, kind, load_bits)
            a, b = members[holder[kind, _LIGHTEST]], members[holder[kind, _RUNNER_UP]]
            amount = np.float32(weight[kind])
            level = ((load[b] - load[a]) / _LIFT + amount * per_cost[b]) / (per_cost[a] + per_cost[b])
            share[kind, _LIGHTEST] = min(level, amount)
            share[kind, _RUNNER_UP] = amount - share[kind, _LIGHTEST]
            load[a] += share[kind, _LIGHTEST] * per_cost[a]
            load[b] += share[kind, _RUNNER_UP] * per_cost[b]
            # Lift the rest of what it poured before.
            load[was_a] = max(load[was_a] - had_a * (one - _LIFT), zero)
            load[was_b] = max(load[was_b] - had_b * (one - _LIFT), zero)
    flow = np.zeros(len(members), np.int64)
    for kind in range(len(weight)):
        flow[holder[kind, _RUNNER_UP]] = int(share[kind, _RUNNER_UP] / weight[kind] * _FLOW_STEPS)
        flow[holder[kind, _LIGHTEST]] = _FLOW_STEPS - flow[holder[kind, _RUNNER_UP]]
    return flow


@inline
def _two_least(start: Ints, members: NDArray[np.uint32], kind: int, load_bits: Ints) -> tuple[np.int64, np.int64]:
    """The slots of a type's two least loaded SKUs, found without a branch."""
    least = second = np.int64(2**63 - 1)
    for slot in span(start, kind):
        key = packed(load_bits[members[slot]], slot)
        least, second = min(least, key), min(second, max(least, key))
    return unpacked(least)[1], unpacked(second)[1]
