"""Minimum cut in a general graph by push-relabel, restartable after the terminal capacities change.

The source and sink are implicit: a node's `excess` is positive for flow that it has to pass on, and
negative for room. Changing a price only adds to some excesses, so the flow from one cut is a valid
start for the next. This is the inner step of the network's Lagrangian bound: one maximum closure for
each set of prices.

A node's label never exceeds the number of arcs with spare capacity from it to room. An arc's spare
capacity and its twin's always add up to the capacity that the arc was given.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Ints
from batchkit.jit import helper, inline, kernel, prefetch
from jdplace.kernels.flow import UNREACHABLE, queue_excess, queue_room

_ARC = np.dtype([("head", np.uint32), ("twin", np.uint32), ("spare", np.int64), ("spare_back", np.int64)])
"""`twin` is the arc in the other direction, and `spare_back` a copy of its spare capacity."""

_AHEAD = 8
"""About so many nodes are dealt with in the time that one load from memory takes."""


class Residual(NamedTuple):
    """The arcs out of node v are `arcs[start[v]:start[v + 1]]`."""

    start: NDArray[np.uint32]
    arcs: NDArray[np.void]


def residual_graph(nodes: int, tails: Ints, heads: Ints, capacities: Ints) -> Residual:
    """The graph with no flow yet. numpy allocates it, since it asks for huge pages and numba does not."""
    degree = np.bincount(tails, minlength=nodes + 1) + np.bincount(heads, minlength=nodes + 1)
    graph = Residual(np.cumsum(degree, dtype=np.uint32), np.empty(2 * len(tails), _ARC))
    _fill(graph, tails, heads, capacities)
    return graph


@kernel
def _fill(graph: Residual, tails: Ints, heads: Ints, capacities: Ints) -> None:
    """`start` comes in as the end of each node's arcs, and is counted down."""
    start, arcs = graph
    for number in range(len(tails)):
        tail, head = tails[number], heads[number]
        start[tail] -= 1
        forward = start[tail]
        start[head] -= 1
        backward = start[head]
        arc, twin = arcs[forward], arcs[backward]
        arc["head"], twin["head"] = head, tail
        arc["twin"], twin["twin"] = backward, forward
        arc["spare"] = twin["spare_back"] = capacities[number]
        arc["spare_back"] = twin["spare"] = 0


def source_side(graph: Residual, excess: Ints) -> Bools:
    """Move flow until no excess can reach room, and return the nodes that cannot reach any."""
    label = np.empty(len(excess), np.int32)
    queue = np.empty(1 << len(excess).bit_length(), np.uint32)  # a power of two, so that a mask makes it a ring
    _settle(graph, excess, label, queue)
    return label == UNREACHABLE


@kernel
def _settle(graph: Residual, excess: Ints, label: Ints, queue: NDArray[np.uint32]) -> None:
    """Alternate exact labels with pushes. It ends on exact labels, so UNREACHABLE marks the source side."""
    active = _relabel_all(graph, excess, label, queue)
    while active > 0:
        _discharge(graph, excess, label, queue, active)
        active = _relabel_all(graph, excess, label, queue)


@inline
def _look_ahead(
    start: NDArray[np.uint32], arcs: NDArray[np.void], queue: NDArray[np.uint32], front: int, back: int
) -> None:
    """Most of the time goes on waiting for memory, and the queue says what will be needed next."""
    if front + 2 * _AHEAD < back:
        prefetch(start, queue[(front + 2 * _AHEAD) & (len(queue) - 1)])
        prefetch(arcs, start[queue[(front + _AHEAD) & (len(queue) - 1)]])


@helper
def _relabel_all(graph: Residual, excess: Ints, label: Ints, queue: NDArray[np.uint32]) -> int:
    """Exact distances to room. Queues the excess that can reach it, farthest first."""
    start, arcs = graph
    done = 0
    reached = queue_room(excess, label, queue)
    while done < reached:
        node = queue[done]
        done += 1
        _look_ahead(start, arcs, queue, done, reached)
        for index in range(start[node], start[node + 1]):
            other = arcs[index]["head"]
            if arcs[index]["spare_back"] > 0 and label[other] == UNREACHABLE:
                label[other] = label[node] + 1
                queue[reached] = other
                reached += 1
    return queue_excess(excess, queue, reached)


@helper
def _discharge(graph: Residual, excess: Ints, label: Ints, queue: NDArray[np.uint32], active: int) -> None:
    """Push and relabel, first in first out, for about as long as relabelling everything takes.

    The queue is a ring whose length is a power of two.
    """
    start, arcs = graph
    front, back = 0, active
    ring = len(queue) - 1
    work = (len(arcs) + len(excess)) // 4 + 1
    while front != back and work > 0:
        node = queue[front & ring]
        front += 1
        _look_ahead(start, arcs, queue, front, back)
        left = excess[node]
        level = label[node]
        lowest = len(excess)  # the least label among the neighbours that are too high to push to
        for index in range(start[node], start[node + 1]):
            work -= 1
            arc = arcs[index]
            other = arc["head"]
            if arc["spare"] == 0 or other == node:
                continue
            if label[other] >= level:
                lowest = min(lowest, label[other])
                continue
            amount = min(left, arc["spare"])
            twin = arcs[arc["twin"]]
            arc["spare"] = twin["spare_back"] = arc["spare"] - amount
            arc["spare_back"] = twin["spare"] = arc["spare_back"] + amount
            left -= amount
            excess[other] += amount
            if 0 < excess[other] <= amount:  # it had no excess before, so it is not in the queue yet
                queue[back & ring] = other
                back += 1
            if left == 0:
                break
        excess[node] = left
        if left > 0:
            if lowest < len(excess):
                label[node] = lowest + 1
                queue[back & ring] = node
                back += 1
            else:
                label[node] = UNREACHABLE
