"""Array type names, and the few array helpers that both tools use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
"""In half the memory, for a figure on each of very many rows."""
Bools = NDArray[np.bool_]


def offsets(lengths: Ints | Bools) -> Ints:
    """The start of each row of a compressed sparse row table, and the end of the last."""
    start = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def runs(firsts: Ints, start: Ints) -> Ints:
    """Rows that begin at the offsets `start`, each counting up from one of the `firsts`."""
    # The entry at a position p of row r is firsts[r] + (p - start[r]), so each row adds one constant to its positions.
    shift_of_row = firsts - start[:-1]
    return np.arange(start[-1]) + np.repeat(shift_of_row, np.diff(start))


def sum_by(group: Ints, values: Ints, groups: int) -> Ints:
    """Exact integer sums per group, which therefore do not depend on the order of the values."""
    totals = np.zeros(groups, np.int64)
    np.add.at(totals, group, values.astype(np.int64, copy=False))
    return totals


def exact_sum(values: Floats | Ints | Bools) -> float:
    """A sum that does not depend on the order of the values, as one of floats otherwise would."""
    if values.dtype == bool:
        return float(np.count_nonzero(values))
    if values.dtype == float:
        return float(np.sort(values).sum())
    return float(values.sum())


def ascending(numbers: NDArray[np.floating]) -> Ints:
    """Their places from the least up, with equal ones in turn. Two of numpy's quick sorts beat its stable one."""
    order = np.argsort(numbers)
    in_turn = numbers[order]
    rank = np.cumsum(np.append(False, in_turn[1:] != in_turn[:-1]))[: len(order)]
    return np.sort(rank << 32 | order) & 0xFFFFFFFF
