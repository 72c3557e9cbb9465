"""A contraction hierarchy (Geisberger and others, 2008), from which `labels` derives hub labels.

Nodes are taken out one by one, the least important first. Where a quickest path ran through the node, a shortcut
takes its place. Each node keeps the edges that it had when it was taken out, which all lead to more important nodes.

List `2 * v` holds the edges out of node v, and list `2 * v + 1` those into it.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, kernel
from rideshare.kernels.paths import FAR, Streets, pop, push, roomy

_WITNESS_NODES = 500
"""A search for a path round a node gives up after settling this many. That can only add a needless shortcut."""
_GLANCE = 20
"""The same, when only judging which node to take out next."""
_DEPTH = 250
"""The weight of a node's depth, against 1,000 for as many shortcuts as it has edges."""


class Hierarchy(NamedTuple):
    """List k is `edges[begin[k]:begin[k] + size[k]]`, each as `node << 32 | time`. `order` starts at the top."""

    order: Ints
    begin: Ints
    size: Ints
    edges: Ints


@kernel
def contract(streets: Streets) -> Hierarchy:
    """The hierarchy of the streets."""
    nodes = len(streets.start) - 1
    lists = np.zeros((3, 2 * nodes + 1), np.int64)
    begin, size, _ = lists[0], lists[1], lists[2]
    edges = np.empty(1024, np.int64)
    for tail in range(nodes):
        for street in range(streets.start[tail], streets.start[tail + 1]):
            edges = _link(lists, edges, tail, np.int64(streets.head[street]), np.int64(streets.time[street]))
    time = np.full(nodes, FAR, np.int64)
    heap = np.empty(_WITNESS_NODES * 64 + nodes, np.int64)
    touched = np.empty(nodes, np.int64)
    shortcuts = np.empty(1024, np.int64)
    depth = np.zeros(nodes, np.int64)
    order = np.empty(nodes, np.int64)
    queue = np.empty(nodes, np.int64)
    for node in range(nodes):  # scattered, so that ties do not sweep across the city
        push(queue, node, (node * 2654435761 >> 8 & 255) << 32 | node)
    left = nodes
    while left > 0:
        node = pop(queue, left) & 0xFFFFFFFF
        shortcuts, count = _shortcuts(lists, edges, node, time, heap, touched, shortcuts, np.int64(_GLANCE))
        key = (_DEPTH * depth[node] + 1000 * count // max(size[2 * node] + size[2 * node + 1], 1)) << 40
        key |= (node * 2654435761 >> 8 & 255) << 32 | node
        left -= 1
        if left > 0 and key > queue[0]:
            push(queue, left, key)
            left += 1
            continue
        order[left] = node
        shortcuts, count = _shortcuts(lists, edges, node, time, heap, touched, shortcuts, np.int64(_WITNESS_NODES))
        for side in range(2):
            for slot in range(begin[2 * node + side], begin[2 * node + side] + size[2 * node + side]):
                other = edges[slot] >> 32
                _unlink(lists, edges, 2 * other + 1 - side, node)
                depth[other] = max(depth[other], depth[node] + 1)
        for index in range(count):
            edges = _link(lists, edges, shortcuts[3 * index], shortcuts[3 * index + 1], shortcuts[3 * index + 2])
    return Hierarchy(order, begin, size, edges)


@helper
def _link(lists: Ints, edges: Ints, tail: int, head: Any, time: Any) -> Ints:
    """Add an edge, or quicken the one there. A full list moves to the end of `edges`, which `begin[-1]` marks."""
    begin, size, room = lists[0], lists[1], lists[2]
    for side in range(2 * (tail != head)):
        own = 2 * head + 1 if side else 2 * tail
        other = tail if side else head
        slot = begin[own]
        while slot < begin[own] + size[own] and edges[slot] >> 32 != other:
            slot += 1
        if slot < begin[own] + size[own]:
            edges[slot] = min(edges[slot], other << 32 | time)
            continue
        if size[own] == room[own]:
            room[own] = 2 * room[own] + 4
            edges = roomy(edges, begin[-1] + room[own])
            for index in range(size[own]):
                edges[begin[-1] + index] = edges[begin[own] + index]
            begin[own] = begin[-1]
            begin[-1] += room[own]
        edges[begin[own] + size[own]] = other << 32 | time
        size[own] += 1
    return edges


@inline
def _unlink(lists: Ints, edges: Ints, own: int, other: int) -> None:
    slot = lists[0, own]
    while edges[slot] >> 32 != other:
        slot += 1
    lists[1, own] -= 1
    edges[slot] = edges[lists[0, own] + lists[1, own]]


@helper
def _shortcuts(
    lists: Ints, edges: Ints, node: int, time: Ints, heap: Ints, touched: Ints, found: Ints, most: Any
) -> tuple[Ints, int]:
    """The shortcuts that taking out a node needs, as tail, head and time in turn, and their count."""
    begin, size = lists[0], lists[1]
    outs = edges[begin[2 * node] : begin[2 * node] + size[2 * node]]
    found = roomy(found, 3 * len(outs) * size[2 * node + 1])
    longest = count = 0
    for edge in outs:
        longest = max(longest, edge & 0xFFFFFFFF)
    for slot in range(begin[2 * node + 1], begin[2 * node + 1] + size[2 * node + 1]):
        tail, inward = edges[slot] >> 32, edges[slot] & 0xFFFFFFFF
        time[tail], heap[0], touched[0] = 0, tail, tail
        queued = reached = 1
        settled = witnessed = 0
        while queued > 0 and settled < most and witnessed < len(outs):
            key = pop(heap, queued)
            queued -= 1
            here, so_far = key & 0xFFFFFFFF, key >> 32
            if so_far > time[here]:
                continue
            settled += 1
            for onward in range(begin[2 * here], begin[2 * here] + size[2 * here]):
                there, arrival = edges[onward] >> 32, so_far + (edges[onward] & 0xFFFFFFFF)
                if arrival < time[there] and arrival <= inward + longest and there != node and queued < len(heap):
                    if time[there] == FAR:
                        touched[reached] = there
                        reached += 1
                    time[there] = arrival
                    push(heap, queued, arrival << 32 | there)
                    queued += 1
            while witnessed < len(outs) and time[outs[witnessed] >> 32] <= inward + (outs[witnessed] & 0xFFFFFFFF):
                witnessed += 1
        for edge in outs:
            head, through = edge >> 32, inward + (edge & 0xFFFFFFFF)
            if through < time[head]:
                found[3 * count], found[3 * count + 1], found[3 * count + 2] = tail, head, through
                count += 1
        for index in range(reached):
            time[touched[index]] = FAR
    return found, count
