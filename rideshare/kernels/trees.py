"""Edmonds' search for a heavier matching, one alternating tree at a time.

The duals are y for each vertex and z for each blossom, none negative. With weights doubled, so that
all stay whole numbers, an edge's slack is

    y(u) + y(v) + the z of every blossom that holds both - 2 * weight.

No slack is ever negative, and matched edges and the edges of blossom cycles have none. The matching is
then optimal as soon as every unmatched vertex has y = 0. A search mends one vertex that does not.

It grows a tree of tight edges from that root, whose top blossoms are by turns OUTER and INNER. As a
clock runs, outer vertices' duals fall and inner ones' rise, which keeps the tree tight, until:

- an edge from an outer blossom to a matched, unlabelled one gets tight: the tree grows by two;
- an edge between two outer blossoms gets tight: the cycle that it closes shrinks to one outer blossom;
- an inner blossom's z reaches zero: it expands into its children;
- an edge to an unmatched vertex gets tight, or an outer vertex's y reaches zero: the path from there
  to the root is flipped, and the search is over.

The first three wait in a heap. The earliest event of the last kind is the deadline, and nothing
later than it is queued.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, kernel, packed, pasted, unpacked
from rideshare.kernels.blossoms import (
    INNER,
    NONE,
    OUTER,
    UNLABELLED,
    Nodes,
    blossom_dual,
    close_blossom,
    is_exposed,
    link,
    match,
    open_blossom,
    set_label,
    top,
    vertex_dual,
)

_NEVER = 2**62
_CLOCK = np.dtype((np.record, [("now", np.int64), ("deadline", np.int64), ("last", np.int64), ("beyond", np.int64)]))


class Adjacency(NamedTuple):
    """The arcs out of vertex v are `start[v]` to `start[v + 1]`. Each edge is there in both directions."""

    start: Ints
    head: Ints
    doubled_weight: Ints


class _Search(NamedTuple):
    clock: NDArray[np.void]
    """One _CLOCK record. At the deadline the path from `last` is flipped, and `last` matched to `beyond`."""
    events: list[tuple[int, int]]
    """(time, packed(vertex, arc)) for an edge, and (time, -blossom) for an inner blossom."""
    unscanned: list[int]
    """Vertices whose edges have begun to lose slack, or to lose it faster."""
    labelled: list[int]
    free_slots: list[int]


@kernel
def optimise(nodes: Nodes, graph: Adjacency) -> None:
    """From any matching and duals that keep the rules above, reach the optimum."""
    vertices = len(graph.start) - 1
    free_slots = [slot for slot in range(vertices, len(nodes)) if nodes[slot].vertices == 0]
    search = _Search(
        clock=np.zeros(1, _CLOCK),
        events=[(0, 0) for _ in range(0)],  # numba cannot tell the type of a bare []
        unscanned=free_slots[:0],
        labelled=free_slots[:0],
        free_slots=free_slots,
    )
    for vertex in range(vertices):
        root = top(nodes, vertex)
        if nodes[root].base_vertex == vertex and is_exposed(nodes, root) and vertex_dual(nodes, vertex, 0) > 0:
            _search_from(nodes, graph, search, root)


@helper
def _search_from(nodes: Nodes, graph: Adjacency, search: _Search, root: int) -> None:
    """One stage of the method: mend one root. No blossom has a label before or after."""
    clock = search.clock[0]
    events, unscanned = search.events, search.unscanned
    clock.now, clock.deadline = 0, _NEVER
    _attach(nodes, search, root, OUTER, NONE, NONE)
    while True:
        while len(unscanned) > 0 and clock.deadline > clock.now:
            _scan(nodes, graph, clock, events, unscanned.pop())
        if len(events) == 0:
            break
        due, _ = events[0]
        if due >= clock.deadline:
            break
        clock.now, event = heappop(events)
        # An event may have been overtaken, so each is checked against the present state.
        if event < 0:
            if nodes[-event].label == INNER and blossom_dual(nodes, -event, clock.now) == 0:
                _expand(nodes, search, -event)
            continue
        u, arc = unpacked(event)
        v = graph.head[arc]
        slack = vertex_dual(nodes, u, clock.now) + vertex_dual(nodes, v, clock.now) - graph.doubled_weight[arc]
        if slack == 0 and top(nodes, u) != top(nodes, v):
            if nodes[top(nodes, u)].label != OUTER:
                u, v = v, u
            if nodes[top(nodes, v)].label == UNLABELLED:
                _grow(nodes, search, u, v)
            elif nodes[top(nodes, v)].label == OUTER:
                _shrink(nodes, search, u, v)
    _flip_path(nodes, clock.last, clock.beyond)
    for blossom in search.labelled:
        set_label(nodes, blossom, UNLABELLED, clock.deadline)
    search.labelled.clear()
    unscanned.clear()
    events.clear()


@pasted
def _scan(nodes: Nodes, graph: Adjacency, clock: np.record, events: list[tuple[int, int]], vertex: int) -> None:
    """Queue the edges of an outer or unlabelled vertex that are losing slack."""
    start, head, doubled_weight = graph
    now = clock.now
    home = top(nodes, vertex)
    label = nodes[home].label
    y = vertex_dual(nodes, vertex, now)
    if label == OUTER and now + y < clock.deadline:
        clock.deadline, clock.last, clock.beyond = now + y, vertex, NONE
    for arc in range(start[vertex], start[vertex + 1]):
        other = head[arc]
        there = top(nodes, other)
        rate = -label - nodes[there].label
        if rate <= 0 or there == home:
            continue
        # All vertices of a tree have duals of one parity, so a slack that falls by 2 a tick is even.
        due = now + ((y + vertex_dual(nodes, other, now) - doubled_weight[arc]) >> (rate - 1))
        if due >= clock.deadline:
            continue
        if nodes[there].label == UNLABELLED and is_exposed(nodes, there):
            clock.deadline, clock.last, clock.beyond = due, vertex, other
        else:
            heappush(events, (due, packed(vertex, arc)))


@helper
def _attach(nodes: Nodes, search: _Search, blossom: int, label: int, entry_from: int, entry_to: int) -> None:
    """Put an unlabelled top blossom in the tree."""
    _enter(nodes, search, blossom, label, entry_from, entry_to)
    if label == OUTER:
        _rescan(nodes, search, blossom)
    elif nodes[blossom].vertices > 1:
        now = search.clock[0].now
        heappush(search.events, (now + blossom_dual(nodes, blossom, now) // 2, -blossom))


@helper
def _enter(nodes: Nodes, search: _Search, blossom: int, label: int, entry_from: int, entry_to: int) -> None:
    """Label a blossom and note the tree edge that reaches it, without queueing anything."""
    set_label(nodes, blossom, label, search.clock[0].now)
    nodes[blossom].entry_from, nodes[blossom].entry_to = entry_from, entry_to
    search.labelled.append(blossom)


@helper
def _rescan(nodes: Nodes, search: _Search, blossom: int) -> None:
    """Queue a blossom's vertices to have their edges looked at again."""
    vertex = nodes[blossom].first
    unscanned = search.unscanned
    for _ in range(nodes[blossom].vertices):
        unscanned.append(vertex)
        vertex = nodes[vertex].following


@helper
def _grow(nodes: Nodes, search: _Search, u: int, v: int) -> None:
    """The blossom of v becomes inner, and the one matched to it outer."""
    base = nodes[top(nodes, v)].base_vertex
    _attach(nodes, search, top(nodes, v), INNER, u, v)
    _attach(nodes, search, top(nodes, nodes[base].mate), OUTER, base, nodes[base].mate)


@helper
def _shrink(nodes: Nodes, search: _Search, u: int, v: int) -> None:
    """The edge uv and the tree paths from its ends to their common ancestor become one blossom."""
    stem = _common_ancestor(nodes, top(nodes, u), top(nodes, v))
    link(nodes, u, v)
    child = top(nodes, u)
    while child != stem:  # the cycle runs down the tree to u ...
        link(nodes, nodes[child].entry_from, nodes[child].entry_to)
        child = _parent(nodes, child)
    child = top(nodes, v)
    while child != stem:  # ... and up it from v
        link(nodes, nodes[child].entry_to, nodes[child].entry_from)
        child = _parent(nodes, child)
    while nodes[child].label != UNLABELLED:
        if nodes[child].label == INNER:
            _rescan(nodes, search, child)
        set_label(nodes, child, UNLABELLED, search.clock[0].now)
        child = nodes[child].next
    blossom = search.free_slots.pop()
    close_blossom(nodes, blossom, stem)
    _enter(nodes, search, blossom, OUTER, nodes[stem].entry_from, nodes[stem].entry_to)


@inline
def _parent(nodes: Nodes, blossom: int) -> int:
    return NONE if nodes[blossom].entry_from == NONE else top(nodes, nodes[blossom].entry_from)


@helper
def _common_ancestor(nodes: Nodes, left: int, right: int) -> int:
    """Climb from both sides in turn, so that the cost is that of the cycle and not of the tree's depth."""
    climber, other = left, right
    while climber == NONE or not nodes[climber].marked:
        if climber != NONE:
            nodes[climber].marked = True
            climber = _parent(nodes, climber)
        climber, other = other, climber
    for blossom in (left, right):
        while blossom != NONE and nodes[blossom].marked:
            nodes[blossom].marked = False
            blossom = _parent(nodes, blossom)
    return climber


@helper
def _expand(nodes: Nodes, search: _Search, blossom: int) -> None:
    """Open an inner blossom. The even way round from its entry to its base stays in the tree."""
    node = nodes[blossom]
    set_label(nodes, blossom, UNLABELLED, search.clock[0].now)
    open_blossom(nodes, blossom)
    search.free_slots.append(blossom)
    u, v = node.entry_from, node.entry_to
    stem = top(nodes, node.base_vertex)
    while top(nodes, v) != stem:
        _grow(nodes, search, u, v)
        inner = nodes[top(nodes, v)]
        outer = top(nodes, nodes[inner.base_vertex].mate)
        if outer == inner.next:
            u, v = nodes[outer].link_from, nodes[outer].link_to
        else:
            u, v = nodes[nodes[outer].previous].link_to, nodes[nodes[outer].previous].link_from
    _attach(nodes, search, stem, INNER, u, v)
    child = nodes[stem].next
    while child != stem:
        if nodes[child].label == UNLABELLED:
            _rescan(nodes, search, child)
        child = nodes[child].next


@helper
def _flip_path(nodes: Nodes, last: int, beyond: int) -> None:
    """Swap matched and unmatched edges between an outer vertex and the root."""
    outer = top(nodes, last)
    if beyond == NONE:
        nodes[last].mate = NONE
        nodes[outer].base_vertex = last
    else:
        match(nodes, last, beyond)
    while nodes[outer].entry_from != NONE:
        inner = nodes[_parent(nodes, outer)]
        match(nodes, inner.entry_from, inner.entry_to)
        outer = top(nodes, inner.entry_from)
