"""Maximum-weight matching in a dense graph, by solving on a few edges and pricing the rest.

The duals of the small problem show which other edges could help. Those are added and the search
resumes. When no edge has negative slack, the duals prove the optimum for the whole graph.
"""

from itertools import chain, repeat

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import inline, kernel
from rideshare.kernels.certificate import Duals, Edges, shared_dual, shared_duals
from rideshare.kernels.matching import adjacency, duals_of, finish, greedy_start, mend
from rideshare.kernels.trees import optimise

_FIRST_EDGES = 10
_ADDED_EDGES = 3
_ANY_SLACK = 2**62
_PLAIN_ROUNDS = 25
_SCATTER = 4095
"""Among tied edges every vertex would pick the same few. So ties are scattered by this mask if pricing drags on, or if
more than `_FAVOURITE` vertices first pick the same one."""
_FAVOURITE = 250


def priced_matching(edges: Edges, guess: Ints) -> Ints:
    """The numbers of the edges in a heaviest matching. `guess` is roughly what each vertex is worth."""
    nothing = np.empty(0, np.int64)
    guessed = Duals(y=2 * guess, position=np.arange(len(guess)), begin=nothing, size=nothing, z=nothing)
    used = np.zeros(len(edges.u), bool)
    chosen = _tightest(edges, guessed, used, _FIRST_EDGES, _ANY_SLACK, 0)
    is_tied = np.bincount(np.append(edges.u[chosen], edges.v[chosen])).max(initial=0) > _FAVOURITE
    if is_tied:
        chosen = np.append(chosen, _tightest(edges, guessed, used, _FIRST_EDGES, _ANY_SLACK, _SCATTER))
    graph = adjacency(len(guess), _some(edges, chosen))
    nodes = greedy_start(graph)
    for scatter in chain(repeat(0, 0 if is_tied else _PLAIN_ROUNDS), repeat(_SCATTER)):
        optimise(nodes, graph)
        duals = duals_of(nodes)
        violated = _tightest(edges, duals, used, _ADDED_EDGES, 0, scatter)
        if len(violated) == 0:
            break
        chosen = np.concatenate([chosen, violated])
        graph = adjacency(len(guess), _some(edges, chosen))
        mend(nodes, _some(edges, violated))
    return finish(nodes, edges, duals)


def _some(edges: Edges, numbers: Ints) -> Edges:
    return Edges(edges.u[numbers], edges.v[numbers], edges.weight[numbers])


@kernel
def _tightest(edges: Edges, duals: Duals, used: Bools, each: int, below: int, scatter: int) -> Ints:
    """The pricing step: per vertex, up to `each` unused edges of the least slack under `below`. Marks them used."""
    u, v, weight = edges
    y, position = duals.y, duals.position
    table = shared_duals(duals)
    # Each vertex's row of slacks stays ascending, and `worst` is its last.
    slacks, numbers = np.empty((len(y), each), np.int64), np.empty((len(y), each), np.int64)
    worst = np.empty(len(y), np.int64)
    for vertex in range(len(y)):
        worst[vertex] = below
        for rank in range(each):
            slacks[vertex, rank] = below
    for edge in range(len(u)):
        a, b = u[edge], v[edge]
        slack = (y[a] + y[b] - 2 * weight[edge]) * (scatter + 1)
        # Blossoms only add slack, so most edges are ruled out without the table.
        if slack < max(worst[a], worst[b]) and not used[edge]:
            slack += shared_dual(table, position[a], position[b]) * (scatter + 1) + (edge * 2654435761 >> 13 & scatter)
            for vertex in (a, b):
                if slack < worst[vertex]:
                    worst[vertex] = _insert(slacks, numbers, vertex, slack, edge)
    found = np.empty(len(y) * each, np.int64)
    count = 0
    for vertex in range(len(y)):
        for rank in range(each):
            if slacks[vertex, rank] < below and not used[numbers[vertex, rank]]:
                found[count] = numbers[vertex, rank]
                used[numbers[vertex, rank]] = True
                count += 1
    return found[:count]


@inline
def _insert(slacks: Ints, numbers: Ints, vertex: int, slack: int, edge: int) -> int:
    """Put an edge in a vertex's sorted list, in place of the last, and return the new last slack."""
    rank = slacks.shape[1] - 1
    while rank > 0 and slacks[vertex, rank - 1] > slack:
        slacks[vertex, rank], numbers[vertex, rank] = slacks[vertex, rank - 1], numbers[vertex, rank - 1]
        rank -= 1
    slacks[vertex, rank], numbers[vertex, rank] = slack, edge
    return slacks[vertex, slacks.shape[1] - 1]
