"""Exact maximum-weight matching in a general graph, by Edmonds' primal-dual method: its start, restart and end.

`blossoms` holds the data structure, `trees` the search and `certificate` the proof. The search may begin from any
state in which no slack is negative and every matched edge is tight. `greedy_start` builds such a state, and
`mend` restores one after edges were added.
"""

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import helper, kernel, not_negative
from rideshare.kernels.blossoms import NONE, Nodes, match, new_nodes, open_blossom, top, unmatch, vertex_dual
from rideshare.kernels.certificate import Duals, Edges, proves_optimal
from rideshare.kernels.trees import Adjacency, optimise


@helper
def heaviest_matching(vertices: int, edges: Edges) -> Ints:
    """The numbers of the edges in a matching of the greatest weight."""
    graph = adjacency(vertices, edges)
    nodes = greedy_start(graph)
    optimise(nodes, graph)
    return finish(nodes, edges, duals_of(nodes))


@kernel
def greedy_start(graph: Adjacency) -> Nodes:
    """Each dual starts at its vertex's heaviest edge, so no slack is negative."""
    start, head, doubled_weight = graph
    vertices = len(start) - 1
    nodes = new_nodes(vertices)
    for vertex in range(vertices):
        for arc in range(start[vertex], start[vertex + 1]):
            nodes[vertex].y = max(nodes[vertex].y, doubled_weight[arc] // 2)
    # Lower each dual as far as its edges allow, and take the tight edge if both ends are free.
    for vertex in range(vertices):
        if nodes[vertex].mate != NONE:
            continue
        least = 0
        partner = NONE
        for arc in range(start[vertex], start[vertex + 1]):
            needed = doubled_weight[arc] - nodes[head[arc]].y
            free = nodes[head[arc]].mate == NONE
            if needed > least or (needed == least and free):
                least = needed
                partner = head[arc] if free else NONE
        nodes[vertex].y = least
        if partner != NONE:
            match(nodes, vertex, partner)
    return nodes


@kernel
def mend(nodes: Nodes, violated: Edges) -> None:
    """Make way for new edges that have negative slack.

    One end of each takes up the shortfall in its dual, and gives up its match, which is then no longer tight.
    """
    for edge in range(len(violated.u)):
        u, v = not_negative(violated.u[edge]), not_negative(violated.v[edge])
        if nodes[top(nodes, v)].vertices < nodes[top(nodes, u)].vertices or nodes[v].mate == NONE:
            u, v = v, u
        if vertex_dual(nodes, u, 0) + vertex_dual(nodes, v, 0) < 2 * violated.weight[edge]:
            _isolate(nodes, u)
            shortfall = 2 * violated.weight[edge] - vertex_dual(nodes, u, 0) - vertex_dual(nodes, v, 0)
            if shortfall > 0:
                nodes[u].y += shortfall
                unmatch(nodes, u)


@helper
def _isolate(nodes: Nodes, vertex: int) -> None:
    """Open the blossoms round a vertex. Each hands its z to its vertices, which lowers no slack."""
    while top(nodes, vertex) != vertex:
        blossom = top(nodes, vertex)
        if nodes[blossom].z > 0:
            nodes[blossom].shift += nodes[blossom].z // 2
            unmatch(nodes, nodes[blossom].base_vertex)
        open_blossom(nodes, blossom)


@kernel
def duals_of(nodes: Nodes) -> Duals:
    """The duals as a certificate, by a walk through the blossoms from the outside in."""
    vertices = len(nodes) // 2
    y, position = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    begin, size, z = np.empty(vertices, np.int64), np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    pending = np.empty(vertices, np.int64)
    waiting = 0
    for vertex in range(vertices):
        y[vertex] = vertex_dual(nodes, vertex, 0)
        if nodes[vertex].leader == vertex:
            pending[waiting] = top(nodes, vertex)
            waiting += 1
    placed = sets = 0
    while waiting > 0:
        waiting -= 1
        blossom = pending[waiting]
        if blossom < vertices:
            position[blossom] = placed
            placed += 1
            continue
        if nodes[blossom].z != 0:
            begin[sets], size[sets], z[sets] = placed, nodes[blossom].vertices, nodes[blossom].z
            sets += 1
        child = nodes[blossom].child
        left = nodes[blossom].vertices
        while left > 0:
            pending[waiting] = child
            waiting += 1
            left -= nodes[child].vertices
            child = nodes[child].next
    return Duals(y, position, begin[:sets], size[:sets], z[:sets])


@kernel
def finish(nodes: Nodes, edges: Edges, duals: Duals) -> Ints:
    """Open every blossom, and return the matched edges once the duals have proved them optimal."""
    vertices = len(nodes) // 2
    u, v, weight = edges
    mate, best = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    for vertex in range(vertices):
        while top(nodes, vertex) != vertex:
            open_blossom(nodes, top(nodes, vertex))
        mate[vertex] = nodes[vertex].mate
        best[vertex] = NONE
    # Of the parallel edges between two mates, the heaviest is the match. It is noted at the lower vertex.
    for edge in range(len(u)):
        if mate[u[edge]] == v[edge]:
            low = min(u[edge], v[edge])
            heaviest = 0 if best[low] == NONE else weight[best[low]]
            if weight[edge] > heaviest:
                best[low] = edge
    count = 0
    for vertex in range(vertices):
        if best[vertex] != NONE:
            best[count] = best[vertex]
            count += 1
    if not proves_optimal(edges, best[:count], duals):
        raise AssertionError("The matching failed the check against its dual solution. This is a bug.")
    return best[:count]


@kernel
def adjacency(vertices: int, edges: Edges) -> Adjacency:
    """The arcs by tail, from a counting sort: each `start` begins at its row's end and counts down."""
    u, v, weight = edges
    start = np.zeros(vertices + 1, np.int64)
    for edge in range(len(u)):
        start[u[edge]] += 1
        start[v[edge]] += 1
    for vertex in range(vertices):
        start[vertex + 1] += start[vertex]
    head, doubled_weight = np.empty(2 * len(u), np.int64), np.empty(2 * len(u), np.int64)
    for edge in range(len(u)):
        for tail, other in ((u[edge], v[edge]), (v[edge], u[edge])):
            start[tail] -= 1
            head[start[tail]], doubled_weight[start[tail]] = other, 2 * weight[edge]
    return Adjacency(start, head, doubled_weight)
