"""Numbering the ids of order lines."""

import logging
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Ints
from batchkit.errors import some
from batchkit.executor import Executor
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import NO_TIME

log = logging.getLogger(__name__)

_WORTH_TWO_THREADS = 1_000_000
"""With fewer lines, joining the two halves takes as long as the second thread saves."""
_BLOCK = 1 << 20


def code(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """The distinct values, and each value's index among them; -1 for a null."""
    if pa.types.is_integer(column.type) and column.null_count == 0:
        low, high = (bound.as_py() for bound in pc.min_max(column).values())
        if high - low < 2 * len(column):  # a table of the whole range is quicker than hashing
            shifted = column.to_numpy() - low
            present = np.zeros(high - low + 1, bool)
            present[shifted] = True
            index_of = np.cumsum(present, dtype=np.int32) - 1  # how many smaller values are present
            return pa.array(np.flatnonzero(present) + low), index_of[shifted]
    if len(column) < _WORTH_TWO_THREADS:
        return _hashed(column)
    half = len(column) // 2
    (early, early_codes), (late, late_codes) = Executor().both(
        lambda: _hashed(column[:half]), lambda: _hashed(column[half:])
    )
    # Values are numbered as they first appear, so those of the early half keep their codes when the two are joined.
    values, joint_code = _hashed(pa.chunked_array([early, late]))
    # Those of the late half get new ones. A null's code of -1 picks the -1 at the end.
    new_code = np.append(joint_code[len(early) :], np.int32(-1))
    return values, np.concatenate([early_codes, new_code[late_codes]])


def _hashed(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    encoded = column.dictionary_encode()
    if encoded.num_chunks == 0:
        return pa.array([], column.type), np.empty(0, np.int32)
    codes = np.concatenate([chunk.indices.fill_null(-1).to_numpy() for chunk in encoded.chunks])
    return encoded.chunks[-1].dictionary, codes


def code_orders(ids: pa.ChunkedArray) -> tuple[Ints, int]:
    """Number the orders. An order's lines usually stand together, and its id need be looked at only once."""
    is_first = np.concatenate([[True], pc.not_equal(ids[1:], ids[:-1]).to_numpy()])
    # Number the runs of equal ids from 0, in place to save memory.
    run = is_first.astype(np.int32)
    np.cumsum(run, out=run)
    run -= 1
    if ascends(ids):  # no id can come back, so each run is an order
        return run, int(run[-1]) + 1
    distinct, codes = code(ids.filter(is_first))
    return codes[run], len(distinct)


def ascends(ids: pa.ChunkedArray) -> bool:
    return bool(pc.all(pc.less_equal(ids[:-1], ids[1:]), min_count=0).as_py())


def blocks(rows: int) -> list[slice]:
    """For work on a large column, whose temporary arrays would otherwise each be as large as it is."""
    return [slice(first, first + _BLOCK) for first in range(0, rows, _BLOCK)]


def code_skus(column: pa.ChunkedArray, reading: ReadOptions) -> tuple[pa.Array, Ints]:
    """The SKUs as sorted text, and each line's index among them."""
    names, codes = code(column)
    are_integers = pa.types.is_integer(names.type)
    names = names.cast(pa.large_string())
    if not are_integers:
        names, codes = _with_spellings_joined(names, codes, reading)
    order = pc.sort_indices(names).to_numpy()
    rank = np.empty(len(names), np.int32)
    rank[order] = np.arange(len(names))
    return names.take(order), rank[codes]


def _with_spellings_joined(names: pa.Array, codes: Ints, reading: ReadOptions) -> tuple[pa.Array, Ints]:
    """SKUs that are alike become one where the user asked for that. Otherwise they get a warning."""
    for fold, merge, likeness, flag in (
        (pc.utf8_lower, reading.merge_case, "differ only in case", "--merge-case"),
        (as_number, reading.merge_numbers, "are one number spelt several ways", "--merge-numbers"),
    ):
        folded = fold(names)
        if folded.equals(names) or len(folded.unique()) == len(names):
            continue
        spelling = commonest_spelling(names, codes, folded)
        if merge:
            names, new_code = code(pa.chunked_array([names.take(spelling)]))
            codes = new_code[codes]
        else:
            odd = np.flatnonzero(spelling != np.arange(len(names)))
            pairs = sorted(f"{names[int(index)]} / {names[int(spelling[index])]}" for index in odd)
            log.warning(f"SKUs that {likeness} count as different: {some(pairs, 3)}. {flag} joins them.")
    return names, codes


def as_number(names: pa.Array) -> pa.Array:
    """Each whole number without its leading zeros and its ".0"; other names as they are."""
    # A quick test spares most names the pattern. Whatever starts with a digit sorts before ":".
    numeric = pc.and_(pc.or_(pc.starts_with(names, "0"), pc.ends_with(names, "0")), pc.less(names, ":"))
    if not pc.any(numeric).as_py():
        return names
    return pc.replace_with_mask(
        names, numeric, pc.replace_substring_regex(names.filter(numeric), r"^0*(\d+)(\.0+)?$", r"\1")
    )


def commonest_spelling(names: pa.Array, codes: Ints, folded: pa.Array) -> Ints:
    """For each name, the index of the most used of those that are the same when `folded`."""
    uses = np.bincount(codes[codes >= 0], minlength=len(names))
    best_first = pc.sort_indices(
        pa.table({"uses": -uses, "name": names}), [("uses", "ascending"), ("name", "ascending")]
    )
    # `index_in` finds the first match, which in this order is the most used.
    place_of_best = pc.index_in(folded, folded.take(best_first))
    return best_first.take(place_of_best).to_numpy().astype(np.int64)


def code_warehouses(column: pa.ChunkedArray, others: Sequence[str] = ()) -> tuple[tuple[str, ...], Ints]:
    """Their names, with those of some `others` that need have no row, and each row's place among them or -1."""
    found, codes = code(column)
    found = found.cast(pa.large_string())
    spelled = found.take(commonest_spelling(found, codes, pc.utf8_lower(found))).to_pylist()
    names = tuple(sorted({*spelled, *others}, key=str.casefold))
    number = {name: index for index, name in enumerate(names)}
    # A blank has the code -1, which picks the -1 at the end.
    return names, np.array([*(number[name] for name in spelled), -1], np.int32)[codes]


def order_ids(ids: pa.ChunkedArray, order: Ints, count: int) -> pa.ChunkedArray:
    """Each order's id as text, from the ids of the lines."""
    a_line = np.empty(count, np.int64)
    a_line[order] = np.arange(len(order))
    return ids.take(a_line).cast(pa.large_string())


def earliest(times: pa.ChunkedArray, order: Ints, count: int) -> Ints:
    """Each order's time."""
    first = np.full(count, NO_TIME)
    for block in blocks(len(order)):
        np.minimum.at(first, order[block], moments_of(times[block]))
    return first


def moments_of(times: pa.ChunkedArray) -> Ints:
    """In microseconds, with NO_TIME for a blank."""
    moments = times.cast(pa.int64())
    if moments.null_count:
        moments = moments.fill_null(NO_TIME)
    return moments.to_numpy()
