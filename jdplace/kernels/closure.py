"""Minimum cut in a general graph by push-relabel, restartable after the terminal capacities change.

The source and sink are implicit: a node's `excess` is positive for flow that it has to pass on, and
negative for room. Changing a price only adds to some excesses, so the flow from one cut is a valid
start for the next.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import helper, kernel
from jdplace.kernels.flow import UNREACHABLE, queue_excess, queue_room
from jdplace.kernels.problem import span


class Residual(NamedTuple):
    """The arcs out of node v are `start[v]` to `start[v + 1]`. `twin` is the arc in the other direction."""

    start: Ints
    head: Ints
    twin: Ints
    capacity: Ints


@kernel
def residual_graph(nodes: int, tails: Ints, heads: Ints, capacities: Ints) -> Residual:
    """The graph with no flow yet."""
    start = np.zeros(nodes + 1, np.int64)
    for arc in range(len(tails)):
        start[tails[arc]] += 1
        start[heads[arc]] += 1
    for node in range(nodes):
        start[node + 1] += start[node]
    head, twin, capacity = (
        np.empty(2 * len(tails), np.int32),
        np.empty(2 * len(tails), np.int32),
        np.zeros(2 * len(tails), np.int64),
    )
    for arc in range(len(tails)):
        forward = start[tails[arc]] = start[tails[arc]] - 1
        backward = start[heads[arc]] = start[heads[arc]] - 1
        head[forward], twin[forward], capacity[forward] = heads[arc], backward, capacities[arc]
        head[backward], twin[backward] = tails[arc], forward
    return Residual(start, head, twin, capacity)


@kernel
def source_side(graph: Residual, excess: Ints) -> Bools:
    """Move flow until no excess can reach room, and return the nodes that cannot reach any."""
    label, queue = np.empty(len(excess), np.int32), np.empty(len(excess) + 1, np.int32)
    active = _relabel_all(graph, excess, label, queue)
    while active > 0:
        _discharge(graph, excess, label, queue, active)
        active = _relabel_all(graph, excess, label, queue)
    side = np.empty(len(excess), np.bool_)
    for node in range(len(excess)):
        side[node] = label[node] == UNREACHABLE
    return side


@helper
def _relabel_all(graph: Residual, excess: Ints, label: Ints, queue: Ints) -> int:
    """Exact distances to room. Queues the excess that can reach it, farthest first."""
    start, head, twin, capacity = graph
    done, reached = 0, queue_room(excess, label, queue)
    while done < reached:
        node = queue[done]
        done += 1
        for arc in span(start, node):
            if label[head[arc]] == UNREACHABLE and capacity[twin[arc]] > 0:
                label[head[arc]] = label[node] + 1
                queue[reached] = head[arc]
                reached += 1
    return queue_excess(excess, queue, reached)


@helper
def _discharge(graph: Residual, excess: Ints, label: Ints, queue: Ints, active: int) -> None:
    """Push and relabel, first in first out, for about as long as relabelling everything takes."""
    start, head, twin, capacity = graph
    front, back, work = 0, active, len(head) + len(excess)
    while front != back and work > 0:
        node = queue[front]
        front = front + 1 if front + 1 < len(queue) else 0
        lowest = len(excess)
        for arc in span(start, node):
            work -= 1
            other = head[arc]
            if capacity[arc] > 0 and label[other] < label[node]:
                amount = min(excess[node], capacity[arc])
                capacity[arc] -= amount
                capacity[twin[arc]] += amount
                excess[node] -= amount
                excess[other] += amount
                if 0 < excess[other] <= amount:
                    queue[back] = other
                    back = back + 1 if back + 1 < len(queue) else 0
                if excess[node] == 0:
                    break
            elif capacity[arc] > 0 and other != node:
                lowest = min(lowest, label[other])
        if excess[node] > 0:
            label[node] = lowest + 1 if lowest < len(excess) else UNREACHABLE
            if lowest < len(excess):
                queue[back] = node
                back = back + 1 if back + 1 < len(queue) else 0
