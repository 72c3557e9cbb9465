"""Maximum-weight matching in a dense graph, by solving on a few edges and pricing the rest.

The duals of the small problem show which other edges could help. Those are added and the search
resumes. When no edge has negative slack, the duals prove the optimum for the whole graph.
"""

from itertools import count

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Ints
from batchkit.executor import Executor
from batchkit.jit import inline, kernel, unsigned
from rideshare.kernels.certificate import Duals, Edges, shared_dual, shared_duals
from rideshare.kernels.matching import adjacency, duals_of, finish, greedy_start, mend
from rideshare.kernels.trees import optimise

_FIRST_EDGES, _ADDED_EDGES = 10, 3
"""Edges a vertex starts with, and may gain in a round. Its partner is nearly always among its first ten."""
_ANY_SLACK = 2**62
_SCATTER = 4095
"""Among tied edges every vertex would pick the same few, so ties may be scattered by a hash under this mask."""
_PLAIN_ROUNDS, _FAVOURITE, _SHARED_WEIGHT = 25, 250, 0.2
"""The signs of ties: pricing takes so many rounds, so many vertices pick one, or this share picks the top weight."""
_WORTH_THREADS = 200_000
"""With fewer edges, starting a thread takes longer than picking among them."""


def priced_matching(edges: Edges, guess: Ints, threads: int = 1) -> Ints:
    """The numbers of the edges in a heaviest matching. `guess` is roughly what each vertex is worth."""
    nothing = np.empty(0, np.int64)
    guessed = Duals(y=2 * guess, position=np.arange(len(guess)), begin=nothing, size=nothing, z=nothing)
    used = np.zeros(len(edges.u), bool)
    chosen = _tightest(edges, guessed, used, _FIRST_EDGES, _ANY_SLACK, 0, threads)
    is_tied = _is_tied(_some(edges, chosen))
    if is_tied:
        chosen = np.append(chosen, _tightest(edges, guessed, used, _FIRST_EDGES, _ANY_SLACK, _SCATTER, threads))
    graph = adjacency(len(guess), _some(edges, chosen))
    nodes = greedy_start(graph)
    for done in count():
        scatter = _SCATTER if is_tied or done >= _PLAIN_ROUNDS else 0
        optimise(nodes, graph)
        duals = duals_of(nodes)
        violated = _tightest(edges, duals, used, _ADDED_EDGES, 0, scatter)
        if len(violated) == 0:
            break
        chosen = np.concatenate([chosen, violated])
        graph = adjacency(len(guess), _some(edges, chosen))
        mend(nodes, _some(edges, violated))
    return finish(nodes, edges, duals)


def _is_tied(picked: Edges) -> bool:
    ends = np.bincount(np.append(picked.u, picked.v))
    if len(ends) < _FAVOURITE:
        return False
    return bool(ends.max() > _FAVOURITE or (picked.weight == picked.weight.max()).mean() > _SHARED_WEIGHT)


def _some(edges: Edges, numbers: Ints) -> Edges:
    return Edges(edges.u[numbers], edges.v[numbers], edges.weight[numbers])


def _tightest(edges: Edges, duals: Duals, used: Bools, each: int, below: int, scatter: int, threads: int = 1) -> Ints:
    """The pricing step: per vertex, up to `each` unused edges of the least slack under `below`. Marks them used.

    Each thread reads all the edges, so threads pay only where most of the time goes on picking.
    """
    vertices = len(duals.y)
    # A row for each vertex: the slacks of its tightest edges, ascending, and those edges' numbers.
    slacks, numbers = np.full((vertices, each), below), np.empty((vertices, each), np.int64)
    parts = threads if len(edges.u) > _WORTH_THREADS else 1
    shares = np.array_split(np.arange(vertices), parts)

    def pick(table: Ints, share: Ints) -> None:
        worst = np.full(vertices, -_ANY_SLACK)
        worst[share] = below
        _pick(edges, duals, table, used, scatter, worst, (slacks, numbers))

    Executor(threads).map(pick, shared_duals(duals), shares)
    found = pd.unique(numbers[slacks < below])
    used[found] = True
    return found


@kernel
def _pick(
    edges: Edges, duals: Duals, table: Ints, used: Bools, scatter: int, worst: Ints, picks: tuple[Ints, Ints]
) -> None:
    """Fill the rows of the vertices, each with the edges whose slack is under its `worst`, which is kept its last."""
    u, v, weight = unsigned(edges.u), unsigned(edges.v), edges.weight
    y, position = duals.y, duals.position
    slacks, numbers = picks
    for edge in range(len(u)):
        a, b = u[edge], v[edge]
        slack = (y[a] + y[b] - 2 * weight[edge]) * (scatter + 1)
        # Blossoms only add slack, so most edges are ruled out without the table.
        if slack < max(worst[a], worst[b]) and not used[edge]:
            slack += shared_dual(table, position[a], position[b]) * (scatter + 1) + (edge * 2654435761 >> 13 & scatter)
            for vertex in (a, b):
                if slack < worst[vertex]:
                    worst[vertex] = _insert(slacks, numbers, vertex, slack, edge)


@inline
def _insert(slacks: Ints, numbers: Ints, vertex: int, slack: int, edge: int) -> int:
    """Put an edge in a vertex's sorted list, in place of the last, and return the new last slack."""
    rank = slacks.shape[1] - 1
    while rank > 0 and slacks[vertex, rank - 1] > slack:
        slacks[vertex, rank], numbers[vertex, rank] = slacks[vertex, rank - 1], numbers[vertex, rank - 1]
        rank -= 1
    slacks[vertex, rank], numbers[vertex, rank] = slack, edge
    return slacks[vertex, slacks.shape[1] - 1]
