"""One minimum cut of the selection problem, by push-relabel with labels on SKUs.

Each type spreads its weight over its SKUs (`flow`, one entry per member), and each SKU can absorb
its price. What a SKU holds beyond that is its `excess`; a negative excess is room. A SKU can pass
flow that it holds from a type to any other SKU of that type. When no excess can reach any room,
the SKUs that cannot reach room are the largest set that is optimal at this price.

A SKU's label never exceeds the number of passes from it to room, and a type's label never exceeds
the lowest label among its SKUs.
"""

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, unsigned
from jdplace.kernels.problem import Incidence, Problem, incidence, span

UNREACHABLE = 2**31 - 1
_LONG = 256
"""A push scans all the SKUs of its type, so in a longer type that would make the work quadratic. See `_pour`."""


@helper
def minimum_cut(problem: Problem, flow: Ints, excess: Ints) -> Ints:
    """Move flow until no excess can reach room. Returns labels: UNREACHABLE marks the optimal set."""
    holders = incidence(problem)
    label = np.empty(len(excess), np.int32)
    type_label = np.empty(len(problem.weight), np.int32)
    queue = np.empty(len(excess) + 1, np.int32)
    while True:
        active = _relabel_all(problem, holders, flow, excess, label, type_label, queue)
        if active == 0:
            return label
        _discharge(problem, holders, flow, excess, label, type_label, queue, active)


@helper
def _relabel_all(
    problem: Problem, holders: Incidence, flow: Ints, excess: Ints, label: Ints, type_label: Ints, queue: Ints
) -> int:
    """Exact labels, by a search back from room. Queues the excess that can reach it, farthest first."""
    start, members = problem.start, unsigned(problem.members)
    first, types = holders.start, holders.types
    for kind in range(len(type_label)):
        type_label[kind] = UNREACHABLE
    head = 0
    reached = queue_room(excess, label, queue)
    while head < reached < len(excess):
        sku = queue[head]
        head += 1
        for index in span(first, sku):
            kind = types[index]
            if type_label[kind] == UNREACHABLE:
                type_label[kind] = label[sku]
                for slot in span(start, kind):
                    if flow[slot] > 0 and label[members[slot]] == UNREACHABLE:
                        label[members[slot]] = label[sku] + 1
                        queue[reached] = members[slot]
                        reached += 1
    if 0 < head < reached:  # every SKU was reached before every type was
        for kind in range(len(type_label)):
            type_label[kind] = min(type_label[kind], label[queue[head]])
    return queue_excess(excess, queue, reached)


@helper
def queue_room(excess: Ints, label: Ints, queue: Ints | NDArray[np.uint32]) -> int:
    """Start a search back from room: label and queue the nodes that have some, and count them.

    To spare a branch, here and in `queue_excess`, every node is written and only the count says whether it stays.
    """
    reached = 0
    for node in range(len(excess)):
        label[node] = 0 if excess[node] < 0 else UNREACHABLE
        queue[reached] = node
        reached += excess[node] < 0
    return reached


@helper
def queue_excess(excess: Ints, queue: Ints | NDArray[np.uint32], reached: int) -> int:
    """Of the nodes that a search reached, keep those with excess, last first, and count them."""
    active = 0
    for index in range(reached):
        queue[active] = queue[index]
        active += excess[queue[index]] > 0
    for index in range(active // 2):
        queue[index], queue[active - 1 - index] = queue[active - 1 - index], queue[index]
    return active


@helper
def _discharge(
    problem: Problem,
    holders: Incidence,
    flow: Ints,
    excess: Ints,
    label: Ints,
    type_label: Ints,
    queue: Ints,
    active: int,
) -> None:
    """Push and relabel, first in first out, for about as long as relabelling everything takes.

    The queue is a ring, and holds a SKU at most once. Flow only moves within a type, so each type's total stays.
    `current` is where a SKU's scan of its types resumes: those before it offer no push at its present label.
    """
    start, members = problem.start, unsigned(problem.members)
    first, types, slots = holders
    current = first.copy()
    filled = np.zeros(len(type_label), np.int32)
    head, tail = 0, active
    work = len(members) + len(excess)
    while head != tail and work > 0:
        sku = queue[head]
        head = _after(queue, head)
        index, end = current[sku], first[sku + 1]
        work -= 4
        while index < end:
            kind, slot = types[index], slots[index]
            if start[kind + 1] - start[kind] > _LONG and flow[slot] > 0:
                work -= _pour(problem, flow, excess, filled, kind, slot)
                if excess[sku] == 0:
                    break
            if flow[slot] > 0 and type_label[kind] < label[sku]:
                # Push to the type's SKU with the lowest label and, among equals, the least excess.
                lowest = slot
                for other in span(start, kind):
                    rival, best = members[other], members[lowest]
                    if label[rival] < label[best] or (label[rival] == label[best] and excess[rival] < excess[best]):
                        lowest = other
                target = members[lowest]
                type_label[kind] = label[target]
                work -= start[kind + 1] - start[kind]
                if label[target] < label[sku]:
                    amount = min(excess[sku], flow[slot])
                    flow[slot] -= amount
                    flow[lowest] += amount
                    excess[sku] -= amount
                    excess[target] += amount
                    if 0 < excess[target] <= amount:  # it had no excess before, so it is not in the queue yet
                        queue[tail] = target
                        tail = _after(queue, tail)
                    if excess[sku] == 0:
                        break
            index += 1
            work -= 1
        current[sku] = index
        if excess[sku] > 0:  # no type offers a push, so it tries again from one label higher
            label[sku] += 1
            current[sku] = first[sku]
            queue[tail] = sku
            tail = _after(queue, tail)


@inline
def _after(ring: Ints, place: int) -> int:
    return place + 1 if place + 1 < len(ring) else 0


@inline
def _pour(problem: Problem, flow: Ints, excess: Ints, filled: Ints, kind: int, slot: int) -> int:
    """Fill the room of a long type's SKUs in turn, where single pushes would each scan them all. Returns the steps.

    Room never grows, so `filled` counts the type's SKUs that need no second look.
    """
    start, members = problem.start, problem.members
    sku = members[slot]
    before = filled[kind]
    while min(excess[sku], flow[slot]) > 0 and start[kind] + filled[kind] < start[kind + 1]:
        other = start[kind] + filled[kind]
        amount = max(min(excess[sku], flow[slot], -excess[members[other]]), 0)
        flow[slot] -= amount
        flow[other] += amount
        excess[sku] -= amount
        excess[members[other]] += amount
        filled[kind] += excess[members[other]] >= 0
    return filled[kind] - before
