"""Each SKU's sales at several half-lives, in one pass over the orders."""

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import kernel
from jdplace.kernels.problem import span

FULL_WEIGHT = 2**20
"""Weights are whole numbers up to this, so that their sums do not depend on the order of the rows."""


@kernel
def decayed_sales(start: Ints, members: Ints, type_of: Ints, slowest: Floats, totals: Ints) -> None:
    """Add each order's weights to the rows of `totals` of its SKUs. Types are numbered as in `Orders`.

    In the last column every order counts in full. In the one before, it counts its entry of `slowest`. Each column
    further left has half the half-life, and so the square of the weight.
    """
    skus, columns = totals.shape
    weights = np.full(columns, FULL_WEIGHT, np.int64)
    for order in range(len(type_of)):
        weight = slowest[order]
        for column in range(columns - 2, -1, -1):
            weights[column] = np.ceil(weight * FULL_WEIGHT)
            weight *= weight
        kind = type_of[order]
        if kind < skus:  # an order of one SKU, whose type has that SKU's number
            for column in range(columns):
                totals[kind, column] += weights[column]
        else:
            for slot in span(start, kind - skus):
                sku = members[slot]
                for column in range(columns):
                    totals[sku, column] += weights[column]
