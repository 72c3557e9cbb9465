"""The proof that a matching is optimal, checked without trusting the search that found it.

Give each vertex a dual y and some odd sets of vertices a dual z, none negative, so that every edge
has y(u) + y(v) + (the z of the sets that hold both) >= 2 * weight. Then twice the weight of any
matching is at most sum(y) + sum(z * (size - 1) / 2). A matching that reaches this is optimal.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, kernel


class Edges(NamedTuple):
    """Edge e joins `u[e]` and `v[e]`, which differ. Parallel edges are allowed."""

    u: Ints
    v: Ints
    weight: Ints


class Duals(NamedTuple):
    """The vertices stand in a line, at `position`. Set s is the `size[s]` of them from `begin[s]` on."""

    y: Ints
    position: Ints
    begin: Ints
    size: Ints
    z: Ints


@kernel
def shared_duals(duals: Duals) -> Ints:
    """A table for `shared_dual`: entry [k, p] is the z of the sets that hold all of positions p to p + 2**k.

    The sets are nested or apart, so that is the least such sum for two neighbours in the range.
    """
    levels = 1
    largest = 0
    for size in duals.size:
        largest = max(largest, size)
    while 1 << levels < largest:
        levels += 1
    table = np.zeros((levels, len(duals.y) + 1), np.int64)
    for index in range(len(duals.z)):
        table[0, duals.begin[index]] += duals.z[index]
        table[0, duals.begin[index] + duals.size[index] - 1] -= duals.z[index]
    for position in range(len(duals.y)):
        table[0, position + 1] += table[0, position]
    for level in range(1, levels):
        half = 1 << (level - 1)
        for position in range(len(duals.y) - half):
            table[level, position] = min(table[level - 1, position], table[level - 1, position + half])
    return table


@inline
def shared_dual(table: Ints, a: int, b: int) -> int:
    """The z of the sets that hold the vertices at two positions."""
    low, high = min(a, b), max(a, b)
    if high - low >= 1 << len(table):
        return 0
    level = 0
    while 2 << level <= high - low:
        level += 1
    return min(table[level, low], table[level, high - (1 << level)])


@helper
def proves_optimal(edges: Edges, matched: Ints, duals: Duals) -> bool:
    """Whether the edges numbered in `matched` are a matching, and the duals prove that none is heavier."""
    u, v, weight = edges
    y, position = duals.y, duals.position
    covered = np.zeros(len(y), np.int64)
    surplus = 0  # the dual bound less twice the matching's weight
    for edge in matched:
        covered[u[edge]] += 1
        covered[v[edge]] += 1
        surplus -= 2 * weight[edge]
    for vertex in range(len(y)):
        surplus += y[vertex]
        if y[vertex] < 0 or covered[vertex] > 1:
            return False
    for index in range(len(duals.z)):
        surplus += duals.z[index] * (duals.size[index] // 2)
        if duals.z[index] < 0 or duals.size[index] % 2 == 0:
            return False
    if surplus != 0 or not _well_formed(duals):
        return False
    table = shared_duals(duals)
    for edge in range(len(u)):
        slack = y[u[edge]] + y[v[edge]] - 2 * weight[edge]
        if slack < 0 and slack + shared_dual(table, position[u[edge]], position[v[edge]]) < 0:
            return False
    return True


@helper
def _well_formed(duals: Duals) -> bool:
    """Each vertex has a place of its own, and the sets, listed left to right and outside in, never cross."""
    taken = np.zeros(len(duals.y), np.bool_)
    for position in duals.position:
        if taken[position]:
            return False
        taken[position] = True
    # A stack of the ends of the sets that hold `begin`, innermost on top.
    open_ends = np.empty(len(duals.z) + 1, np.int64)
    depth = previous = 0
    open_ends[0] = len(duals.y)
    for index in range(len(duals.z)):
        begin = duals.begin[index]
        while depth > 0 and open_ends[depth] <= begin:
            depth -= 1
        if begin < previous or begin + duals.size[index] > open_ends[depth]:
            return False
        depth += 1
        previous = begin
        open_ends[depth] = begin + duals.size[index]
    return True
