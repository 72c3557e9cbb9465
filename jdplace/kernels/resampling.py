"""The resampling step of bagging: one bootstrap batch, as weights on the order types.

The caller shares the batch's draws among blocks of orders. Every order of a block is equally likely at
every draw, and the batch depends only on those shares and the seed.
"""

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import kernel
from jdplace.kernels.swaps import draw


@kernel
def add_draws(weights: Ints, type_of: Ints, amount: Ints, block_start: Ints, draws: Ints, seed: int) -> None:
    """Draw `draws[b]` orders from block b with replacement, and add each one's amount to its type's weight.

    Orders are sorted by type, so a block's reads and writes stay in the cache.
    """
    random = np.uint64(seed)
    for block in range(len(draws)):
        begin = block_start[block]
        size = block_start[block + 1] - block_start[block]
        for _ in range(draws[block]):
            random, offset = draw(random, size)
            weights[type_of[begin + offset]] += amount[begin + offset]
