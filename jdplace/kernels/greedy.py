"""Two greedy orders of the SKUs: peeling from everything, and growing from nothing.

They give the swap search its two starts, within the layer that the capacity falls in. Peeling the
whole problem is also a baseline.
"""

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.jit import kernel
from jdplace.kernels.problem import Problem, demand_by_sku, incidence, span
from jdplace.kernels.tournament import ROOT, lower, retire, tournament


@kernel
def peel(problem: Problem) -> tuple[Ints, Floats]:
    """Drop the SKU with the least surviving weight until none is left.

    Returns the SKUs, last dropped first, and the weight that went with each. Throughout, a surviving
    SKU's key is its own weight plus that of its unbroken types.
    """
    own, start, members, weight = problem
    first, types, _ = incidence(problem)
    key = demand_by_sku(problem, np.bool_(False))
    winner = tournament(key)
    order = np.empty(len(own), np.int64)
    lost = np.empty(len(own), np.float64)
    broken = np.zeros(len(weight), np.bool_)
    for place in range(len(own) - 1, -1, -1):
        sku = winner[ROOT]
        order[place] = sku
        lost[place] = key[sku]
        retire(key, winner, sku)
        for index in span(first, sku):
            kind = types[index]
            if not broken[kind]:
                broken[kind] = True
                for slot in span(start, kind):
                    if members[slot] != sku:
                        lower(key, winner, members[slot], key[members[slot]] - weight[kind])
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
    key = np.empty(skus + len(weight), np.float64)
    for sku in range(skus):
        key[sku] = -own[sku]
    for kind in range(len(weight)):
        missing[kind] = start[kind + 1] - start[kind]
        key[skus + kind] = -weight[kind] / missing[kind]
    winner = tournament(key)
    stocked = np.zeros(skus, np.bool_)
    adding = np.empty(skus, np.int64)
    while capacity > 0:
        best = winner[ROOT]
        retire(key, winner, best)
        # List what the best item adds: the one SKU, or a type's absent SKUs if they all fit.
        count = 0
        if best < skus:
            adding[0] = best
            count = 1
        elif missing[best - skus] <= capacity:
            for slot in span(start, best - skus):
                if not stocked[members[slot]]:
                    adding[count] = members[slot]
                    count += 1
        for sku in adding[:count]:
            stocked[sku] = True
            capacity -= 1
            retire(key, winner, sku)
            for index in span(first, sku):
                kind = types[index]
                missing[kind] -= 1
                if missing[kind] > 1:
                    lower(key, winner, skus + kind, -weight[kind] / missing[kind])
                elif missing[kind] == 1:  # its last absent SKU would now complete it alone
                    for slot in span(start, kind):
                        if not stocked[members[slot]]:
                            lower(key, winner, members[slot], key[members[slot]] - weight[kind])
    return stocked
