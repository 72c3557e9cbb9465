"""Subtotals and groups in a report's rows, told by their sums and so in any language."""

import logging
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import some
from batchkit.reading import clues
from batchkit.reading.table import Table

log = logging.getLogger(__name__)

_MOST_LEVELS = 3
_ENOUGH_ROWS = 4
"""Fewer rows may add up to a stranger's figure by chance."""
_PLENTY_OF_ROWS = 10
"""It takes so many to show that a row is a total although its key looks like theirs."""
_SAYS_SO = r"(?i)\b(sum|summe|(sub)?total[a-z]{0,2})\b"
_ROUNDING = 0.0051
"""Of each figure, where they are not whole."""


def without_totals(table: Table, key: str, amount: str, is_known: Bools | None) -> Table:
    """Leave out the rows that sum those beside them. A row whose `key` is known to be a real one is never such."""
    names, amounts = clues.cells(table.columns[key]).fill_null(""), table.columns[amount].fill_null(0).to_numpy()
    if len(names) < 3:
        return table
    # Where each key has a row for each date, its rows stand or fall together.
    opens_a_row = np.ones(len(names), bool)
    if "date" in table.columns.column_names:
        opens_a_row[1:] = pc.not_equal(names[1:], names[:-1]).to_numpy(zero_copy_only=False)
    row = np.cumsum(opens_a_row) - 1
    sums = np.bincount(row, amounts).astype(float)
    could_be = np.ones(len(sums), bool) if is_known is None else ~is_known[opens_a_row]

    filled = np.flatnonzero(sums)
    found = (_totals(sums, could_be, filled, levels) for levels in range(_MOST_LEVELS, 0, -1))
    totals = next((rows for rows in found if rows is not None), filled[:0])
    others = len(filled) - len(totals)
    # Two equal neighbours are no evidence, and without any known key it takes more.
    is_sure = others >= _ENOUGH_ROWS and others > len(totals)
    if is_known is None:
        is_sure = is_sure and others >= 2 * len(totals)
    is_total = np.isin(row, totals)
    labels = names.filter(is_total).unique()
    says_so = bool(pc.all(pc.match_substring_regex(labels, _SAYS_SO)).as_py())
    if len(totals) == 0 or not (is_sure or says_so or (is_known is not None and others > len(totals))):
        return table
    if not says_so and others < _PLENTY_OF_ROWS and clues.are_shaped_like(labels, names.filter(~is_total)):
        message = "%s: %s is the sum of the rows beside it, and is counted. If it is a total row, remove it."
        log.warning(message, table.name, some(labels))
        return table
    return _without(table, names, is_total, logging.INFO if is_sure or says_so else logging.WARNING)


def without_own_subtotals(table: Table, key: str, amount: str) -> Table:
    """Leave out the rows that sum the other rows of their own key.

    Such a row says so in another column, has no bin, or adds a word to the key, as a pivot table does.
    """
    names, amounts = clues.cells(table.columns[key]).fill_null(""), table.columns[amount].fill_null(0).to_numpy()
    if len(names) < 2:
        return table
    owners = names.to_numpy(zero_copy_only=False).astype(str)
    before = np.roll(owners, 1)
    adds_a_word = np.char.startswith(owners, np.char.add(before, " ")) | np.char.endswith(
        owners, np.char.add(" ", before)
    )
    owner = np.unique(np.where(adds_a_word, before, owners), return_inverse=True)[1]
    is_the_sum = np.isclose(2 * amounts, np.bincount(owner, amounts)[owner])

    says_so, is_marked = np.zeros(len(names), bool), adds_a_word
    notes = [pc.if_else(adds_a_word, names, None), *table.unused.values()]
    if "bin" in table.columns.column_names:
        notes.append(table.columns["bin"])
        is_marked = is_marked | clues.cells(notes[-1]).is_null().to_numpy(zero_copy_only=False)
    for column in notes:
        says_so |= pc.match_substring_regex(clues.cells(column), _SAYS_SO).fill_null(False).to_numpy(False)
    is_total = says_so & is_the_sum & (amounts != 0) & (np.bincount(owner, says_so)[owner] == 1)
    # Without the word, one such row may be chance, but not every one of several.
    if np.count_nonzero(amounts[is_marked]) > 1 and is_the_sum[is_marked].all():
        is_total |= is_marked
    return _without(table, names, is_total, logging.INFO) if is_total.any() else table


def _without(table: Table, names: pa.Array, is_total: Bools, level: int) -> Table:
    message = "%s: a row of %s looks like a total row, being the sum of those beside it, and is left out."
    log.log(level, message, table.name, some(names.filter(is_total).unique()))
    kept = table.columns.filter(pa.array(~is_total))
    return replace(table, columns=kept, account=table.account.dropping("total row", int(is_total.sum())))


def _totals(amounts: Floats, could_be: Bools, rows: Ints, levels: int) -> Ints | None:
    """Those among some rows, if they are in so many levels of groups. The outermost may stand below or above."""
    if levels == 0:
        return rows[:0]
    for in_turn in (rows[::-1], rows):
        if (outer := _group_heads(amounts, could_be, in_turn, levels)) is None:
            continue
        if (inner := _totals(amounts, could_be, np.setdiff1d(rows, outer), levels - 1)) is not None:
            return np.append(outer, inner)
    return None


def _group_heads(amounts: Floats, could_be: Bools, rows: Ints, levels: int) -> list[int] | None:
    """If all the rows fall into groups that each begin with their sum. A group holds that sum once for each level."""
    heads: list[int] = []
    has_fractions, taken_back = bool((amounts % 1).any()), -amounts.clip(max=0).sum()
    left, members = 0.0, 0
    for row in rows:
        if heads and (members == 0 or abs(left) > has_fractions * members * _ROUNDING):
            left, members = left - amounts[row], members + 1
        elif could_be[row]:
            heads.append(int(row))
            left, members = levels * amounts[row], 0
        else:
            return None
        if left < -taken_back - has_fractions * members * _ROUNDING:
            return None
    if members == 0 or abs(left) > has_fractions * members * _ROUNDING:
        return None
    return heads
