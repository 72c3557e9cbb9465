"""The one-warehouse problem as arrays, and the operations that every method needs.

The problem is to choose the set of SKUs that earns most: under a capacity, or less a price per SKU,
which is the selection problem that a minimum cut solves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints
from batchkit.jit import inline, kernel, not_negative, unsigned

OUT, FREE, IN = 0, 1, 2


class Problem(NamedTuple):
    """A set of SKUs earns `own` of each, and the weight of each type that lies wholly inside it.

    Type t holds the two or more SKUs `members[start[t]:start[t + 1]]`. Weights are integers, zero or more.
    """

    own: Ints
    start: Ints
    members: Ints
    weight: Ints


class Incidence(NamedTuple):
    """The types that hold SKU v are `types[start[v]:start[v + 1]]`; `slots` says where in `members`."""

    start: Ints
    types: NDArray[np.uint32]
    slots: NDArray[np.uint32]


@inline
def span(start: Ints, row: int) -> range:
    """The slots of one row."""
    return range(not_negative(start[row]), not_negative(start[row + 1]))


@inline
def largest(numbers: Ints) -> int:
    """The largest of some numbers that are not negative, or 0 if there are none.

    numba's own `max` of an array, like its `sum`, loads SciPy, which takes a sixth of a short run.
    """
    most = 0
    for number in numbers:
        most = max(most, number)
    return most


@kernel
def incidence(problem: Problem) -> Incidence:
    """The problem's table of types, transposed by a counting sort.

    `start` first holds the end of each SKU's row and is counted down, last type first, so each row ascends.
    """
    own, type_start, weight = problem.own, problem.start, problem.weight
    members = unsigned(problem.members)
    start = np.zeros(len(own) + 1, np.int64)
    for slot in range(len(members)):
        start[members[slot]] += 1
    for sku in range(len(own)):
        start[sku + 1] += start[sku]
    types = np.empty(len(members), np.uint32)
    slots = np.empty(len(members), np.uint32)
    for kind in range(len(weight) - 1, -1, -1):
        for slot in span(type_start, kind):
            start[members[slot]] -= 1
            types[start[members[slot]]] = kind
            slots[start[members[slot]]] = slot
    return Incidence(start, types, slots)


@kernel
def restrict(problem: Problem, state: Ints) -> Problem:
    """The problem on the FREE SKUs, renumbered in order, once the others are fixed IN or OUT.

    A set earns here what it adds to the IN SKUs there. So a type with an OUT SKU goes, and one left with a single
    SKU becomes that SKU's own weight. Each entry is written before it is judged, and kept by moving the end past it.
    """
    own, start, members, weight = problem
    number = np.empty(len(own), np.int32)
    new_own = np.empty(len(own), np.int64)
    skus = 0
    for sku in range(len(own)):
        number[sku] = skus
        new_own[skus] = own[sku]
        skus += state[sku] == FREE
    new_start = np.zeros(len(weight) + 1, np.int64)
    new_weight = np.empty(len(weight), np.int64)
    new_members = np.empty(len(members), np.int32)
    types = 0
    for kind in range(len(weight)):
        if weight[kind] == 0:
            continue
        end = new_start[types]
        for slot in span(start, kind):
            if state[members[slot]] == OUT:
                end = new_start[types]
                break
            new_members[end] = number[members[slot]]
            end += state[members[slot]] == FREE
        if end == new_start[types] + 1:
            new_own[new_members[end - 1]] += weight[kind]
        elif end > new_start[types]:
            new_weight[types] = weight[kind]
            types += 1
            new_start[types] = end
    return Problem(new_own[:skus], new_start[: types + 1], new_members[: new_start[types]], new_weight[:types])


@kernel
def last_step(start: Ints, members: Ints, step: Ints) -> Ints:
    """For SKUs that are stocked step by step, the step that completes each type: the latest of its SKUs' steps."""
    last = np.zeros(len(start) - 1, np.int32)
    for kind in range(len(last)):
        for slot in span(start, kind):
            last[kind] = max(last[kind], step[members[slot]])
    return last


@kernel
def demand_by_sku(problem: Problem, shared: bool | np.bool_) -> Floats:
    """The weight of the types that hold each SKU. If `shared`, a type's SKUs split its weight evenly.

    Shared, this is the ranking's score, and sums to the total weight. Otherwise it is the top sellers' score.
    """
    own, start, members, weight = problem
    demand = np.empty(len(own), np.float64)
    for sku in range(len(own)):
        demand[sku] = own[sku]
    for kind in range(len(weight)):
        part = np.float64(weight[kind])
        if shared:
            part /= start[kind + 1] - start[kind]
        for slot in span(start, kind):
            demand[members[slot]] += part
    return demand


def complete_types(problem: Problem, stocked: Bools) -> Bools:
    """Which of the longer types a set of SKUs holds whole."""
    return last_step(problem.start, problem.members, (~stocked).astype(np.int32)) == 0


def value_of(problem: Problem, stocked: Bools) -> int:
    """What a set of SKUs earns."""
    return int(problem.own @ stocked) + int(problem.weight @ complete_types(problem, stocked))


def gains_by_step(problem: Problem, step: Ints, steps: int) -> Ints:
    """What each step earns when SKUs are stocked step by step."""
    gains = np.zeros(steps, np.int64)
    np.add.at(gains, step, problem.own)
    np.add.at(gains, last_step(problem.start, problem.members, step.astype(np.int32, copy=False)), problem.weight)
    return gains


def fixing(*, inside: Bools, free: Bools) -> Ints:
    """The state array for `restrict`: SKUs that are neither inside nor free are OUT."""
    return np.where(inside, np.int8(IN), free.astype(np.int8))
