"""Nested blossoms and their dual values: the data structure under Edmonds' matching search.

A blossom is an odd cycle of smaller blossoms, and a vertex is the smallest one. One table of nodes
holds both: the vertices first, then as many slots for larger blossoms. A *top* blossom lies in no other.

Three kinds of laziness keep each operation cheap even when a blossom has thousands of vertices.

- Only a top blossom's base, the one vertex that may be matched outside it, is kept up to date.
  The matching inside follows from the base, and is worked out when the blossom is opened.
- A vertex finds its top blossom through a `leader`. A new blossom keeps the leader of its largest
  child, so only the vertices of the smaller children have to be told.
- Duals change with a clock. While a top blossom has a label, the duals of its vertices move by
  `label` per tick and its own by -2 * `label`, without anything being written.
"""

import numpy as np
from numpy.typing import NDArray

from batchkit.jit import helper, inline

Nodes = NDArray[np.void]
"""An array of NODE records."""

NONE = -1
OUTER, UNLABELLED, INNER = -1, 0, 1

# With the JIT off, a field named like an attribute of arrays, such as `size` or `base`, would be hidden by that.
_FIELDS = [
    # Of a vertex.
    ("y", np.int64),  # its dual, less its top blossom's shift and the clock's part
    ("leader", np.int64),
    ("owner", np.int64),  # of a leader: its top blossom
    ("mate", np.int64),
    ("following", np.int64),  # a blossom's `vertices` lie along this list from `first`
    # Of a top blossom.
    ("shift", np.int64),
    ("label", np.int64),
    ("base_vertex", np.int64),
    ("entry_from", np.int64),  # the tree edge that reaches it: a vertex in its parent, and one in itself
    ("entry_to", np.int64),
    ("marked", np.int64),
    # Of any blossom.
    ("vertices", np.int64),  # 0 for a free slot
    ("z", np.int64),  # its dual, less the clock's part; unused for a vertex
    ("first", np.int64),
    ("last", np.int64),
    ("own_leader", np.int64),
    ("child", np.int64),  # the largest
    # Of a blossom inside another: its neighbours on the cycle, and the edge to the next one.
    ("next", np.int64),
    ("previous", np.int64),
    ("link_from", np.int64),
    ("link_to", np.int64),
]
NODE = np.dtype((np.record, np.dtype(_FIELDS, align=True)))


@helper
def new_nodes(vertices: int) -> Nodes:
    """Single, unmatched vertices with zero duals."""
    nodes = np.zeros(2 * vertices, NODE)
    for vertex in range(vertices):
        node = nodes[vertex]
        node.leader = node.owner = node.base_vertex = node.first = node.last = node.own_leader = vertex
        node.mate = NONE
        node.vertices = 1
    return nodes


@inline
def top(nodes: Nodes, vertex: int) -> int:
    """The top blossom that holds a vertex."""
    return nodes[nodes[vertex].leader].owner


@inline
def vertex_dual(nodes: Nodes, vertex: int, now: int) -> int:
    """A vertex's y at this time on the clock."""
    blossom = nodes[top(nodes, vertex)]
    return nodes[vertex].y + blossom.shift + blossom.label * now


@inline
def blossom_dual(nodes: Nodes, blossom: int, now: int) -> int:
    """A blossom's z at this time on the clock."""
    return nodes[blossom].z - 2 * nodes[blossom].label * now


@inline
def is_exposed(nodes: Nodes, blossom: int) -> bool:
    """Whether a top blossom's base is unmatched."""
    return nodes[nodes[blossom].base_vertex].mate == NONE


@helper
def set_label(nodes: Nodes, blossom: int, label: int, now: int) -> None:
    """Change how a top blossom's duals move, leaving their present values as they are."""
    node = nodes[blossom]
    node.shift -= (label - node.label) * now
    node.z += 2 * (label - node.label) * now
    node.label = label


@helper
def match(nodes: Nodes, u: int, v: int) -> None:
    """Match two vertices of different top blossoms, which makes each the base of its own."""
    nodes[u].mate, nodes[v].mate = v, u
    nodes[top(nodes, u)].base_vertex, nodes[top(nodes, v)].base_vertex = u, v


@helper
def unmatch(nodes: Nodes, base: int) -> None:
    """Undo the match of a top blossom's base, if it has one."""
    if nodes[base].mate != NONE:
        nodes[nodes[base].mate].mate = NONE
        nodes[base].mate = NONE


@helper
def link(nodes: Nodes, u: int, v: int) -> None:
    """On a cycle that is about to be closed, let the blossom of v follow that of u, by the edge uv."""
    before, after = top(nodes, u), top(nodes, v)
    nodes[before].link_from, nodes[before].link_to = u, v
    nodes[before].next = after
    nodes[after].previous = before


@helper
def close_blossom(nodes: Nodes, blossom: int, stem: int) -> None:
    """Fill a free slot with the linked cycle of unlabelled blossoms whose base lies in `stem`."""
    largest = stem
    child = nodes[stem].next
    while child != stem:
        if nodes[child].vertices > nodes[largest].vertices:
            largest = child
        child = nodes[child].next
    node = nodes[blossom]
    kept = nodes[largest]
    node.first, node.last, node.vertices = kept.first, kept.last, kept.vertices
    node.shift = kept.shift
    node.base_vertex = nodes[stem].base_vertex
    node.child = largest
    node.own_leader = kept.own_leader
    node.z = 0
    nodes[node.own_leader].owner = blossom
    child = kept.next
    while child != largest:
        _hand_over(nodes, child, node.own_leader, nodes[child].shift - node.shift)
        nodes[node.last].following = nodes[child].first
        node.last = nodes[child].last
        node.vertices += nodes[child].vertices
        child = nodes[child].next


@helper
def open_blossom(nodes: Nodes, blossom: int) -> None:
    """Make the children of an unlabelled top blossom top blossoms, matched in pairs but for the base's."""
    node = nodes[blossom]
    child = node.child
    while node.vertices > 0:
        if child != node.child:
            _hand_over(nodes, child, nodes[child].own_leader, 0)
        nodes[nodes[child].own_leader].owner = child
        nodes[child].shift = node.shift
        node.vertices -= nodes[child].vertices
        child = nodes[child].next
    stem = top(nodes, node.base_vertex)
    nodes[stem].base_vertex = node.base_vertex
    child = nodes[stem].next
    while child != stem:
        match(nodes, nodes[child].link_from, nodes[child].link_to)
        child = nodes[nodes[child].next].next


@helper
def _hand_over(nodes: Nodes, blossom: int, leader: int, shift: int) -> None:
    """Give a blossom's vertices a new leader. `shift` makes up for the change of top blossom, so no dual moves."""
    vertex = nodes[blossom].first
    for _ in range(nodes[blossom].vertices):
        nodes[vertex].leader = leader
        nodes[vertex].y += shift
        vertex = nodes[vertex].following
