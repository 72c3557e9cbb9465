"""One sweep of the pair bound, which `cuts.pair_bound` explains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Floats
from batchkit.jit import inline, kernel, unsigned
from jdplace.kernels.problem import Incidence, Problem, span

_FAINTEST = np.float32(1e-30)
"""An affinity stays above this, since smaller floats are very slow and zero could not be divided by."""


class Spread(NamedTuple):
    """A type spreads its weight over its pairs of SKUs (v, u) in proportion to `affinity[v, u]`.

    `total` is the sum of each type's affinities, and `level[v]` is about the least load that counts in row v.
    """

    affinity: NDArray[np.float32]
    total: Floats
    level: Floats


@kernel
def sweep(
    problem: Problem, holders: Incidence, spread: Spread, capacity: int, price: float, blur: float, step: float
) -> Floats:
    """The most that each SKU can be credited with in any set of this capacity, under the spread as it comes.

    Each row's affinities then fall where load counted: the more, the further the SKU's credit is above the price.
    """
    own, start, _, weight = problem
    members = unsigned(problem.members)
    affinity, total, level = spread
    per_affinity = np.empty(len(weight), np.float64)
    for kind in range(len(weight)):
        per_affinity[kind] = weight[kind] / total[kind]
        total[kind] = 0
    credit = np.empty(len(own), np.float64)
    load = np.zeros(len(own), np.float64)
    for sku in range(len(own)):
        # Gather the row's loads, which `_above` finishes by multiplying in the affinities.
        row = affinity[sku]
        for index in span(holders.start, sku):
            kind = holders.types[index]
            share = per_affinity[kind]
            for slot in span(start, kind):
                load[members[slot]] += share
        alone = load[sku] * row[sku]
        load[sku] = 0
        # Whatever the level, no `capacity - 1` loads add up to more than that many levels and all that is above it.
        above, count = _above(load, row, level[sku])
        credit[sku] = own[sku] + alone + above + level[sku] * (capacity - 1)
        fall = step / (1 + np.exp(min((price - credit[sku]) / blur, 50.0)))
        _weaken(load, row, level[sku], fall)
        row[sku] = max(row[sku] / (1 + fall), _FAINTEST)
        # The credit is tightest when just `capacity - 1` loads exceed the level, so the level moves toward that.
        level[sku] = max(level[sku] * ((count + 1) / capacity) ** 0.3, 1e-9 * price)
        # Add the row's new affinities to its types' totals, for the next sweep.
        for index in span(holders.start, sku):
            kind = holders.types[index]
            part = 0.0
            for slot in span(start, kind):
                part += row[members[slot]]
            total[kind] += part
    return credit


@inline
def _above(load: Floats, row: NDArray[np.float32], level: float) -> tuple[float, int]:
    """Finish a row's loads. Returns their sum beyond the level, and how many exceed it."""
    above = 0.0
    count = 0
    for other in range(len(load)):
        load[other] *= row[other]
        above += max(load[other] - level, 0.0)
        count += load[other] > level
    return above, count


@inline
def _weaken(load: Floats, row: NDArray[np.float32], level: float, fall: float) -> None:
    """Lower the affinities of the loads that count, with a soft edge at the level, and empty the row of loads."""
    for other in range(len(load)):
        excess = (load[other] / level) ** 4
        row[other] = max(row[other] * (1 + excess) / (1 + excess * (1 + fall)), _FAINTEST)
        load[other] = 0
