"""From order lines to order types: the distinct sets of SKUs, in lexicographic order.

That order depends on nothing but the sets themselves, which is why shuffling the rows changes no result.

The steps are `baskets` and `order_types`. In every sparse table here, row r is `members[start[r]:start[r + 1]]`,
ascending.
"""

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import helper, inline, kernel


@kernel
def baskets(order: Ints, sku: Ints, orders: int) -> tuple[Ints, Ints]:
    """Each order's SKUs, ascending and without repeats, as the rows of a sparse table.

    A counting sort by order, and then each row is sorted and packed in place: `kept` never passes the slot being read.
    """
    start = np.zeros(orders + 1, np.int64)
    for line in range(len(order)):
        start[order[line]] += 1
    for row in range(orders):
        start[row + 1] += start[row]
    members = np.empty(len(order), np.int32)
    for line in range(len(order) - 1, -1, -1):
        start[order[line]] -= 1
        members[start[order[line]]] = sku[line]
    kept = 0
    for row in range(orders):
        begin, end = start[row], start[row + 1]
        start[row] = kept
        _shell_sort(members, begin, end)
        for slot in range(begin, end):
            if kept == start[row] or members[slot] != members[kept - 1]:
                members[kept] = members[slot]
                kept += 1
    start[orders] = kept
    return start, members[:kept]


@inline
def _shell_sort(values: Ints, begin: int, end: int) -> None:
    gap = end - begin
    while gap > 1:
        gap = gap // 3 + 1 if gap > 8 else 1
        for slot in range(begin + gap, end):
            value = values[slot]
            hole = slot
            while hole >= begin + gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value


def order_types(start: Ints, members: Ints, skus: int) -> tuple[Ints, Ints, Ints]:
    """Each basket's type, and the longer types as a sparse table. Type v, below `skus`, is SKU v alone."""
    type_of = members[start[:-1]]  # right already for the baskets of one SKU
    longer = np.flatnonzero(start[1:] - start[:-1] > 1)
    bits = skus.bit_length()
    keys = _prefix_keys(start, members, longer, bits)
    by_key = np.argsort(keys)
    longer = longer[by_key]
    number = _number_rows(start, members, longer, keys[by_key], bits)
    type_of[longer] = skus + number
    first_of_each_type = longer[np.diff(number, prepend=-1) > 0]
    type_start, type_members = take_rows(start, members, first_of_each_type)
    return type_of, type_start, type_members


@kernel
def _prefix_keys(start: Ints, members: Ints, rows: Ints, bits: int) -> Ints:
    """As many of each row's first SKUs as fit in one integer, so that sorting keys nearly sorts the rows.

    A SKU is stored plus one and a short row is padded with zeros, so it comes before any row that extends it.
    """
    keys = np.zeros(len(rows), np.int64)
    for index in range(len(rows)):
        begin, end = start[rows[index]], start[rows[index] + 1]
        for slot in range(begin, begin + 63 // bits):
            digit = members[slot] + 1 if slot < end else 0
            keys[index] = (keys[index] << bits) | digit
    return keys


@kernel
def _number_rows(start: Ints, members: Ints, rows: Ints, keys: Ints, bits: int) -> Ints:
    """Finish sorting rows that are sorted by key, and number the distinct ones from 0.

    Each turn takes one run of equal keys. The rows before `begin` are in their final order, and numbered.
    """
    number = np.empty(len(rows), np.int32)
    spare = np.empty_like(rows)
    distinct = -1
    begin = 0
    while begin < len(rows):
        end = begin + 1
        while end < len(rows) and keys[end] == keys[begin]:
            end += 1
        is_padded = keys[begin] & ((1 << bits) - 1) == 0  # then the key holds the whole row
        may_differ = end > begin + 1 and not is_padded
        if may_differ:
            _merge_sort(start, members, rows[begin:end], spare)
        for index in range(begin, end):
            if index == begin or (may_differ and _precedes(start, members, rows[index - 1], rows[index])):
                distinct += 1
            number[index] = distinct
        begin = end
    return number


@inline
def _precedes(start: Ints, members: Ints, left: int, right: int) -> bool:
    """Whether the left row comes strictly first: it has the lower SKU where the two part, or it ends there."""
    a, b = start[left], start[right]
    while a < start[left + 1] and b < start[right + 1] and members[a] == members[b]:
        a += 1
        b += 1
    return b < start[right + 1] and (a == start[left + 1] or members[a] < members[b])


@helper
def _merge_sort(start: Ints, members: Ints, rows: Ints, spare: Ints) -> None:
    """Bottom up: before each pass, every run of `width` rows is sorted."""
    width = 1
    while width < len(rows):
        for begin in range(0, len(rows), 2 * width):
            middle, end = min(begin + width, len(rows)), min(begin + 2 * width, len(rows))
            left, right = begin, middle
            for slot in range(begin, end):
                if left == middle or (right < end and _precedes(start, members, rows[right], rows[left])):
                    spare[slot] = rows[right]
                    right += 1
                else:
                    spare[slot] = rows[left]
                    left += 1
        for slot in range(len(rows)):
            rows[slot] = spare[slot]
        width *= 2


@kernel
def take_rows(start: Ints, members: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Some rows of a sparse table, in the order given, as a table of their own."""
    new_start = np.zeros(len(rows) + 1, np.int64)
    for index in range(len(rows)):
        new_start[index + 1] = new_start[index] + start[rows[index] + 1] - start[rows[index]]
    taken = np.empty(new_start[len(rows)], np.int32)
    for index in range(len(rows)):
        shift = start[rows[index]] - new_start[index]
        for slot in range(new_start[index], new_start[index + 1]):
            taken[slot] = members[slot + shift]
    return new_start, taken
