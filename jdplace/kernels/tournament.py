"""A tournament tree, from which the greedy methods take their next item.

`winner[node]` is always the item with the least key below that node. A key only falls until its item is
retired, so one walk to the root mends the tree.
"""

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, inline

ROOT = 1


@helper
def tournament(key: Floats) -> Ints:
    """The `winner` of each node. Of equal keys the last wins, and an infinite key is out of play."""
    winner = np.empty(2 * len(key), np.int32)
    for item in range(len(key)):
        winner[len(key) + item] = item
    for node in range(len(key) - 1, 0, -1):
        winner[node] = _better(key, winner[2 * node], winner[2 * node + 1])
    return winner


@inline
def _better(key: Floats, a: int, b: int) -> int:
    if key[a] < key[b] or (key[a] == key[b] and a > b):
        return a
    return b


@inline
def lower(key: Floats, winner: Ints, item: int, value: float) -> None:
    """Give an item a lower key, and carry it up for as long as it wins."""
    key[item] = value
    node = (len(key) + item) // 2
    while node > 0 and _better(key, item, winner[node]) == item:
        winner[node] = item
        node //= 2


@inline
def retire(key: Floats, winner: Ints, item: int) -> None:
    """Take an item out of play, and replay each match that it had won."""
    key[item] = np.inf
    node = (len(key) + item) // 2
    while node > 0 and winner[node] == item:
        winner[node] = _better(key, winner[2 * node], winner[2 * node + 1])
        node //= 2
