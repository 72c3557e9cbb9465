"""Shortest paths by Dijkstra's method. scipy's holds the GIL and returns float64 rows for every node of the city.

Nodes are settled in order of their time from the source, and a settled node's time is final. A key in the
binary heap is `packed(time, node)`. A node whose time improves is pushed again, and its older key skipped.

One tree serves many searches. Between them every time is FAR and no node has a previous one, so a search
costs only as much as the nodes that it reaches.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, inline, kernel, packed, unpacked

FAR = 2**29
"""Longer than any drive. A few such times still add up within 32 bits."""
_FIRST_RADIUS = 400_000
"""A short trip's time, in milliseconds."""
_Entry = TypeVar("_Entry", bound=np.generic)


class Streets(NamedTuple):
    """The streets out of node v are `start[v]` to `start[v + 1]`."""

    start: Ints
    head: Ints
    time: Ints


class _Tree(NamedTuple):
    time: Ints
    previous: Ints
    reached: Ints
    heap: Ints


@kernel
def fill_rows(
    streets: Streets, stops: Ints, first: int, between: Ints, goal_start: Ints, goals: Ints
) -> tuple[Ints, Ints, Ints]:
    """Fill some rows of the table of times between stops, those from stop `first` on.

    Also traces the path from each such stop s to the nodes `goals[goal_start[s]:goal_start[s + 1]]`.
    Returns each path's number of nodes, and the nodes and times along all of them.
    """
    tree = _new_tree(streets)
    time, previous = tree.time, tree.previous
    base = goal_start[first]
    lengths = np.zeros(goal_start[first + len(between)] - base, np.int64)
    nodes, times = np.empty(1024, np.int32), np.empty(1024, np.int32)
    used = 0
    for row in range(len(between)):
        reached = _spread(streets, tree, stops[first + row], FAR - 1)
        for stop in range(len(stops)):
            between[row, stop] = time[stops[stop]]
        for goal in range(goal_start[first + row], goal_start[first + row + 1]):
            nodes, times, lengths[goal - base] = with_path(nodes, times, used, goals[goal], previous, time)
            used += lengths[goal - base]
        _forget(tree, reached)
    return lengths, nodes[:used], times[:used]


@kernel
def fill_legs(streets: Streets, tolls: Floats, stops: Ints, first: int, legs: Ints) -> None:
    """Fill some rows of a table of the quickest drives between stops: each one's time, and the sum of its `tolls`."""
    tree = _new_tree(streets)
    toll_to = np.zeros(len(tree.time), np.float64)
    for row in range(len(legs)):
        reached = _spread(streets, tree, stops[first + row], FAR - 1)
        toll_to[stops[first + row]] = 0
        for node in tree.reached[1:reached]:  # each comes after the one before it on its path
            edge = streets.start[tree.previous[node]]
            while streets.head[edge] != node:
                edge += 1
            toll_to[node] = toll_to[tree.previous[node]] + tolls[edge]
        for stop in range(len(stops)):
            legs[row, stop, 0] = tree.time[stops[stop]]
            legs[row, stop, 1] = toll_to[stops[stop]]
        _forget(tree, reached)


@kernel
def paths_nearby(streets: Streets, origins: Ints, goals: Ints) -> tuple[Ints, Ints]:
    """Each quickest path's number of edges, and all those edges. A search widens only until it meets its goal."""
    tree = _new_tree(streets)
    time, previous = tree.time, tree.previous
    lengths = np.zeros(len(origins), np.int64)
    edges = np.empty(1024, np.int32)
    used = reached = radius = 0
    for path in range(len(origins)):
        is_new = path == 0 or origins[path] != origins[path - 1]
        while is_new or (time[goals[path]] == FAR and radius < FAR - 1):
            _forget(tree, reached)
            radius = _FIRST_RADIUS if is_new else min(2 * radius, FAR - 1)
            reached = _spread(streets, tree, origins[path], radius)
            is_new = False
        edges = roomy(edges, used + reached)
        node = goals[path]
        while previous[node] >= 0:
            edge = streets.start[previous[node]]
            while streets.head[edge] != node:
                edge += 1
            edges[used] = edge
            used += 1
            lengths[path] += 1
            node = previous[node]
    return lengths, edges[:used]


@kernel
def surroundings(streets: Streets, sources: Ints, radius: int) -> tuple[Ints, Ints, Ints]:
    """For each source, how many nodes lie within the radius; and those nodes, ascending, with their times."""
    tree = _new_tree(streets)
    time, reached, heap = tree.time, tree.reached, tree.heap
    counts = np.empty(len(sources), np.int64)
    nodes, times = np.empty(1024, np.int32), np.empty(1024, np.int32)
    used = 0
    for index in range(len(sources)):
        count = counts[index] = _spread(streets, tree, sources[index], radius)
        nodes, times = roomy(nodes, used + count), roomy(times, used + count)
        for size in range(count):  # the heap is empty again, so it can sort the nodes
            push(heap, size, np.int64(reached[size]))
        for size in range(count, 0, -1):
            nodes[used] = pop(heap, size)
            times[used] = time[nodes[used]]
            used += 1
        _forget(tree, count)
    return counts, nodes[:used], times[:used]


@kernel
def cover(streets: Streets, radius: int) -> Ints:
    """Each node's nearest centre. A node becomes a centre if no earlier centre reaches it within the radius."""
    tree = _new_tree(streets)
    centre, least = np.empty(len(tree.time), np.int32), np.empty(len(tree.time), np.int32)
    for node in range(len(least)):
        least[node] = FAR
    for node in range(len(least)):
        if least[node] == FAR:
            reached = _spread(streets, tree, node, radius)
            for near in tree.reached[:reached]:
                if tree.time[near] < least[near]:
                    centre[near], least[near] = node, tree.time[near]
            _forget(tree, reached)
    return centre


@helper
def with_path(nodes: Ints, times: Ints, used: int, goal: int, previous: Ints, time: Ints) -> tuple[Ints, Ints, int]:
    """The two lists with a search's path to a goal added after their first `used` entries, and that path's length."""
    node, length = goal, 0
    while node >= 0:
        node, length = previous[node], length + 1
    nodes, times = roomy(nodes, used + length), roomy(times, used + length)
    node = goal
    for slot in range(used + length - 1, used - 1, -1):
        nodes[slot], times[slot] = node, time[node]
        node = previous[node]
    return nodes, times, length


@helper
def roomy(values: NDArray[_Entry], size: int) -> NDArray[_Entry]:
    """The array, or a longer copy if it is shorter than `size`."""
    if size <= len(values):
        return values
    longer = np.empty(2 * size, values.dtype)
    for index in range(len(values)):
        longer[index] = values[index]
    return longer


@inline
def first_at_least(values: Ints, begin: int, end: int, wanted: int) -> int:
    """Binary search in an ascending stretch. Returns `end` if every value is smaller."""
    while begin < end:
        middle = (begin + end) >> 1
        if values[middle] < wanted:
            begin = middle + 1
        else:
            end = middle
    return begin


@helper
def _new_tree(streets: Streets) -> _Tree:
    nodes = len(streets.start) - 1
    tree = _Tree(
        time=np.empty(nodes, np.int32),
        previous=np.empty(nodes, np.int32),
        reached=np.empty(nodes, np.int32),
        heap=np.empty(len(streets.head) + nodes + 1, np.int64),
    )
    for node in range(nodes):
        tree.reached[node] = node
    _forget(tree, nodes)
    return tree


@helper
def _forget(tree: _Tree, reached: int) -> None:
    """Undo a search that reached this many nodes."""
    time, previous = tree.time, tree.previous
    for node in tree.reached[:reached]:
        time[node], previous[node] = FAR, -1


@helper
def _spread(streets: Streets, tree: _Tree, source: int, radius: int) -> int:
    """Settle the nodes within the radius, and return how many there are."""
    start, head, length = streets
    time, previous, reached, heap = tree
    time[source] = 0
    heap[0] = source
    size = 1
    count = 0
    while size > 0:
        key = pop(heap, size)
        size -= 1
        so_far, node = unpacked(key)
        if so_far > time[node]:
            continue
        reached[count] = node
        count += 1
        for street in range(start[node], start[node + 1]):
            there = head[street]
            arrival = so_far + length[street]
            if arrival < time[there] and arrival <= radius:
                time[there], previous[there] = arrival, node
                push(heap, size, packed(arrival, there))
                size += 1
    return count


@inline
def push(heap: Ints, size: int, key: int | np.int64) -> None:
    """Add a key to a heap of `size` keys, in which none is less than its parent."""
    hole = size
    while hole > 0 and heap[(hole - 1) >> 1] > key:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = key


@inline
def pop(heap: Ints, size: int) -> int:
    """Move the hole at the top down to a leaf, which needs no branch, then put the last key in it."""
    least = heap[0]
    hole = 0
    while 2 * hole + 2 < size:
        child = 2 * hole + 1 + (heap[2 * hole + 2] < heap[2 * hole + 1])
        heap[hole] = heap[child]
        hole = child
    push(heap, hole, heap[size - 1])
    return least
