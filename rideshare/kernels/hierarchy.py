"""A contraction hierarchy (Geisberger and others, 2008), from which `labels` derives hub labels.

Nodes are taken out one by one, the least important first. Where a quickest path ran through the node, a shortcut
takes its place. Each node keeps the edges that it had when it was taken out, which all lead to more important nodes.

List `2 * v` holds the edges out of node v, and list `2 * v + 1` those into it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, kernel, packed, unpacked
from rideshare.kernels.paths import FAR, Streets, pop, push, roomy

_WITNESS_NODES = 500
"""A search for a path round a node gives up after settling this many. That can only add a needless shortcut."""
_GLANCE = 20
"""The same, when only judging which node to take out next."""
_SHORTCUT = np.dtype([(name, np.int64) for name in ("tail", "head", "time")])
_Shortcuts = NDArray[np.void]
_DEPTH = 250
"""The weight of a node's depth, against 1,000 for as many shortcuts as it has edges."""


class Hierarchy(NamedTuple):
    """List k is `edges[begin[k]:begin[k] + size[k]]`, each as `packed(node, time)`. `order` starts at the top."""

    order: Ints
    begin: Ints
    size: Ints
    edges: Ints


class _Lists(NamedTuple):
    """As in `Hierarchy`, with the `room` that each list has. `begin[-1]` is where the unused part of `edges` starts."""

    begin: Ints
    size: Ints
    room: Ints


@kernel
def contract(streets: Streets) -> Hierarchy:
    """The hierarchy of the streets."""
    nodes = len(streets.start) - 1
    begin = np.zeros(2 * nodes + 1, np.int64)
    size = begin.copy()
    lists = _Lists(begin, size, begin.copy())
    edges = np.empty(1024, np.int64)
    for tail in range(nodes):
        for street in range(streets.start[tail], streets.start[tail + 1]):
            edges = _link(lists, edges, tail, np.int64(streets.head[street]), np.int64(streets.time[street]))
    time = np.full(nodes, FAR, np.int64)
    heap = np.empty(_WITNESS_NODES * 64 + nodes, np.int64)
    touched = np.empty(nodes, np.int64)
    shortcuts = np.empty(1024, _SHORTCUT)
    depth = np.zeros(nodes, np.int64)
    order = np.empty(nodes, np.int64)
    queue = np.empty(nodes, np.int64)
    for node in range(nodes):
        push(queue, node, _turn(0, node))
    left = nodes
    while left > 0:
        # A key in the queue may be out of date. So it is worked out anew, and the node goes back if another is due.
        _, node = unpacked(pop(queue, left))
        shortcuts, count = _shortcuts(lists, edges, node, time, heap, touched, shortcuts, np.int64(_GLANCE))
        key = _turn(_DEPTH * depth[node] + 1000 * count // max(size[2 * node] + size[2 * node + 1], 1), node)
        left -= 1
        if left > 0 and key > queue[0]:
            push(queue, left, key)
            left += 1
            continue
        # Take the node out of its neighbours' lists, and join them by shortcuts.
        order[left] = node
        shortcuts, count = _shortcuts(lists, edges, node, time, heap, touched, shortcuts, np.int64(_WITNESS_NODES))
        for side in range(2):
            for slot in range(begin[2 * node + side], begin[2 * node + side] + size[2 * node + side]):
                other, _ = unpacked(edges[slot])
                _unlink(lists, edges, 2 * other + 1 - side, node)
                depth[other] = max(depth[other], depth[node] + 1)
        for shortcut in shortcuts[:count]:
            edges = _link(lists, edges, shortcut["tail"], shortcut["head"], shortcut["time"])
    return Hierarchy(order, begin, size, edges)


@inline
def _turn(importance: int, node: int) -> int:
    """A node's key in the queue. A hash of its number breaks ties, which would otherwise sweep across the city."""
    return packed(256 * importance + (node * 2654435761 >> 8) % 256, node)


@helper
def _link(lists: _Lists, edges: Ints, tail: int, head: np.int64, time: np.int64) -> Ints:
    """Add an edge, or quicken the one there. A full list moves to the unused part of `edges`."""
    begin, size, room = lists
    if tail == head:
        return edges
    for side in range(2):
        if side == 0:  # the list out of the tail, and then the one into the head
            own, other = np.int64(2 * tail), head
        else:
            own, other = 2 * head + 1, np.int64(tail)
        slot = begin[own]
        while slot < begin[own] + size[own] and unpacked(edges[slot])[0] != other:
            slot += 1
        if slot < begin[own] + size[own]:
            edges[slot] = min(edges[slot], packed(other, time))
            continue
        if size[own] == room[own]:
            room[own] = 2 * room[own] + 4
            edges = roomy(edges, begin[-1] + room[own])
            for index in range(size[own]):
                edges[begin[-1] + index] = edges[begin[own] + index]
            begin[own] = begin[-1]
            begin[-1] += room[own]
        edges[begin[own] + size[own]] = packed(other, time)
        size[own] += 1
    return edges


@inline
def _unlink(lists: _Lists, edges: Ints, own: int, other: int) -> None:
    slot = lists.begin[own]
    while unpacked(edges[slot])[0] != other:
        slot += 1
    lists.size[own] -= 1
    edges[slot] = edges[lists.begin[own] + lists.size[own]]


@helper
def _shortcuts(
    lists: _Lists, edges: Ints, node: int, time: Ints, heap: Ints, touched: Ints, found: _Shortcuts, most: np.int64
) -> tuple[_Shortcuts, int]:
    """The shortcuts that taking out a node needs, and their count."""
    begin, size, _ = lists
    outs = edges[begin[2 * node] : begin[2 * node] + size[2 * node]]
    found = roomy(found, len(outs) * size[2 * node + 1])
    longest = count = 0
    for edge in outs:
        longest = max(longest, unpacked(edge)[1])
    for slot in range(begin[2 * node + 1], begin[2 * node + 1] + size[2 * node + 1]):
        tail, inward = unpacked(edges[slot])
        # Search from this tail for witnesses: paths that avoid the node, and are no slower than those through it.
        time[tail] = 0
        heap[0] = touched[0] = tail
        queued = reached = 1
        settled = witnessed = 0
        while queued > 0 and settled < most and witnessed < len(outs):
            so_far, here = unpacked(pop(heap, queued))
            queued -= 1
            if so_far > time[here]:
                continue
            settled += 1
            for onward in range(begin[2 * here], begin[2 * here] + size[2 * here]):
                there, step = unpacked(edges[onward])
                arrival = so_far + step
                if arrival < time[there] and arrival <= inward + longest and there != node and queued < len(heap):
                    if time[there] == FAR:
                        touched[reached] = there
                        reached += 1
                    time[there] = arrival
                    push(heap, queued, packed(arrival, there))
                    queued += 1
            while witnessed < len(outs):
                head, outward = unpacked(outs[witnessed])
                if time[head] > inward + outward:
                    break
                witnessed += 1
        # Each head without a witness needs a shortcut.
        for edge in outs:
            head, outward = unpacked(edge)
            if inward + outward < time[head]:
                found[count]["tail"], found[count]["head"], found[count]["time"] = tail, head, inward + outward
                count += 1
        for index in range(reached):
            time[touched[index]] = FAR
    return found, count
