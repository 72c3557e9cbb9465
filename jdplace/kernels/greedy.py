"""Two greedy orders of the SKUs: peeling from everything, and growing from nothing.

They give the swap search its two starts, within the layer that the capacity falls in. Peeling the
whole problem is also a baseline.

Both take the next item from a tournament tree, in which `winner[node]` is always the item with the
least key below that node. A key only falls until its item is retired, so one walk to the root mends the tree.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.jit import helper, inline, kernel
from jdplace.kernels.problem import Problem, demand_by_sku, incidence, span

_ROOT = 1


class _Tournament(NamedTuple):
    """A tree over keys that names the least, the last of equals first. An infinite key is out of play."""

    key: Floats
    winner: Ints


@helper
def _tournament(key: Floats) -> _Tournament:
    winner = np.empty(2 * len(key), np.int32)
    for item in range(len(key)):
        winner[len(key) + item] = item
    for node in range(len(key) - 1, 0, -1):
        winner[node] = _better(key, winner[2 * node], winner[2 * node + 1])
    return _Tournament(key, winner)


@inline
def _better(key: Floats, a: int, b: int) -> int:
    return a if key[a] < key[b] or (key[a] == key[b] and a > b) else b


@inline
def _lower(key: Floats, winner: Ints, item: int, value: float) -> None:
    key[item] = value
    node = (len(key) + item) // 2
    while node > 0 and _better(key, item, winner[node]) == item:
        winner[node] = item
        node //= 2


@inline
def _retire(key: Floats, winner: Ints, item: int) -> None:
    key[item] = np.inf
    node = (len(key) + item) // 2
    while node > 0 and winner[node] == item:
        winner[node] = _better(key, winner[2 * node], winner[2 * node + 1])
        node //= 2


@kernel
def peel(problem: Problem) -> tuple[Ints, Floats]:
    """Drop the SKU with the least surviving weight until none is left.

    Returns the SKUs, last dropped first, and the weight that went with each. Throughout, a surviving
    SKU's key is its own weight plus that of its unbroken types.
    """
    own, start, members, weight = problem
    first, types, _ = incidence(problem)
    key, winner = _tournament(demand_by_sku(problem, np.bool_(False)))
    order, lost = np.empty(len(own), np.int64), np.empty(len(own), np.float64)
    broken = np.zeros(len(weight), np.bool_)
    for place in range(len(own) - 1, -1, -1):
        sku = order[place] = winner[_ROOT]
        lost[place] = key[sku]
        _retire(key, winner, sku)
        for index in span(first, sku):
            kind = types[index]
            if not broken[kind]:
                broken[kind] = True
                for slot in span(start, kind):
                    if members[slot] != sku:
                        _lower(key, winner, members[slot], key[members[slot]] - weight[kind])
    return order, lost


@kernel
def grow(problem: Problem, capacity: int) -> Bools:
    """Add the SKU or the whole order that earns most per SKU added, until `capacity` are stocked.

    The items are the SKUs and then the types, and `missing` counts each type's absent SKUs. Keys are negated
    earnings: a SKU's is what it alone would complete, and a type's its weight per absent SKU, while it lacks several.
    """
    own, start, members, weight = problem
    first, types, _ = incidence(problem)
    skus = len(own)
    missing = np.empty(len(weight), np.int64)
    rate = np.empty(skus + len(weight), np.float64)
    for sku in range(skus):
        rate[sku] = -own[sku]
    for kind in range(len(weight)):
        missing[kind] = start[kind + 1] - start[kind]
        rate[skus + kind] = -weight[kind] / missing[kind]
    key, winner = _tournament(rate)
    stocked = np.zeros(skus, np.bool_)
    adding = np.empty(skus, np.int64)
    while capacity > 0:
        best = winner[_ROOT]
        count = 0
        _retire(key, winner, best)
        if best < skus:
            adding[0] = best
            count = 1
        elif missing[best - skus] <= capacity:
            for slot in span(start, best - skus):
                adding[count] = members[slot]
                count += not stocked[members[slot]]
        for sku in adding[:count]:
            stocked[sku] = True
            capacity -= 1
            _retire(key, winner, sku)
            for index in span(first, sku):
                kind = types[index]
                missing[kind] -= 1
                if missing[kind] > 1:
                    _lower(key, winner, skus + kind, -weight[kind] / missing[kind])
                elif missing[kind] == 1:
                    for slot in span(start, kind):
                        if not stocked[members[slot]]:
                            _lower(key, winner, members[slot], key[members[slot]] - weight[kind])
    return stocked
