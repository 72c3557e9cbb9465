"""Subtotals and groups in a report's rows, told by their sums and so in any language."""

import logging
from collections.abc import Callable
from itertools import pairwise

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


def without_totals(table: Table, key: str, amount: str, is_known: Callable[[pa.Array], pa.Array] | None) -> Table:
    """Leave out the rows that sum those beside them. A row whose `key` is known to be a real one is never such."""
    names, amounts = clues.cells(table.columns[key]).fill_null(""), table.columns[amount].fill_null(0).to_numpy()
    if len(names) < 3:
        return table
    # Where each key has a row for each date, its rows stand or fall together.
    opens_a_row = np.ones(len(names), bool)
    if "date" in table:
        opens_a_row[1:] = pc.not_equal(names[1:], names[:-1])
    row = np.cumsum(opens_a_row) - 1
    names, sums = names.filter(opens_a_row), np.bincount(row, amounts).astype(float)
    could_be = np.ones(len(sums), bool) if is_known is None else ~np.asarray(is_known(names))
    if not could_be.any():
        return table

    totals, level = _total_rows(table, names, sums, could_be, has_known=is_known is not None)
    return _without(table, key, np.isin(row, totals), level)


def _total_rows(table: Table, names: pa.Array, sums: Floats, could_be: Bools, *, has_known: bool) -> tuple[Ints, int]:
    """The rows to leave out, and the level at which to say so: a warning, unless the evidence leaves no doubt."""
    filled = np.flatnonzero(sums)
    found = (_totals(sums, could_be, filled, levels) for levels in range(_MOST_LEVELS, 0, -1))
    none = filled[:0]
    totals = next((rows for rows in found if rows is not None), none)
    labels, others = names.take(totals), len(filled) - len(totals)

    # Best of all, every row falls into a group, and the totals say what they are.
    if len(totals) and pc.all(pc.match_substring_regex(labels, _SAYS_SO)).as_py():
        return totals, logging.INFO

    # Without the word, the groups must be more than chance. Two equal neighbours are not, and with no known key to
    # tell a total from a real row it takes more.
    if has_known:
        is_more_than_chance = others > len(totals)
    else:
        is_more_than_chance = others >= max(2 * len(totals), _ENOUGH_ROWS)
    if len(totals) and is_more_than_chance:
        is_kept = ~np.isin(range(len(sums)), totals)
        if others < _PLENTY_OF_ROWS and clues.are_shaped_like(labels, names.filter(is_kept)).all():
            doubt = f"{some(labels.unique())} is the sum of the rows beside it, and is counted"
            log.warning(f"{table.name}: {doubt}. If it is a total row, remove it.")
            return none, logging.INFO
        return totals, logging.INFO if others >= _ENOUGH_ROWS else logging.WARNING

    # The rows fall into no groups, but those with a key like no known one may still be sums.
    if not has_known:
        return none, logging.INFO
    is_stranger = could_be & ~clues.are_shaped_like(names, names.filter(~could_be))
    is_filtered = any(reason.startswith("--") for reason in table.account.rows_dropped)
    totals = filled[_strange_sums(sums[filled], is_stranger[filled], is_filtered=is_filtered)]
    return totals, logging.INFO if len(totals) > 1 and not is_filtered else logging.WARNING


def _strange_sums(amounts: Floats, is_stranger: Bools, *, is_filtered: bool) -> list[int]:
    """The totals where some rows are in no group, or a filter took some. A stranger has a key like no known one.

    Half of the strangers must equal all the rows from them to the next stranger. The others may then equal a shorter
    or a longer run. After a filter, a total is only known to be at least such a sum, and more than any one row.
    """
    strangers = np.flatnonzero(is_stranger)
    if not 0 < len(strangers) <= len(amounts) / 3:
        return []
    so_far = np.append(0, np.cumsum(amounts[~is_stranger]))
    place, own = strangers - np.arange(len(strangers)), amounts[strangers]  # the place among the other rows
    edges = np.concatenate([[0], place, [len(so_far) - 1]])
    between = np.where(np.diff(edges) > 1, np.diff(so_far[edges]), np.inf)
    is_whole = np.isclose(own, between[:-1]) | np.isclose(own, between[1:])
    if is_filtered:
        is_whole |= (own >= np.minimum(between[:-1], between[1:])) & (own > amounts[~is_stranger].max())
    if is_whole.mean() < 0.5:
        return []
    is_a_run = np.isin(so_far[place] - own, so_far) | np.isin(so_far[place] + own, so_far)
    return list(strangers[is_whole | is_a_run])


def without_own_subtotals(table: Table, key: str, amount: str) -> Table:
    """Leave out the rows that sum the other rows of their own key.

    Such a row says so in another column, has no bin, or adds a word to the key, as a pivot table does.
    """
    names, amounts = clues.cells(table.columns[key]).fill_null(""), table.columns[amount].fill_null(0).to_numpy()
    if len(names) < 2 or "date" in table:
        return table
    is_marked = np.zeros(len(names), bool)
    if pc.any(pc.match_substring(names, " ")).as_py():
        pairs = pairwise(["", *names.to_pylist()])
        is_marked = np.array([name.startswith(f"{above} ") or name.endswith(f" {above}") for above, name in pairs])
    owner = names.dictionary_encode().indices.to_numpy()[np.arange(len(names)) - is_marked]
    is_the_sum = np.isclose(2 * amounts, np.bincount(owner, amounts)[owner])
    if not (is_the_sum & (amounts != 0)).any():
        return table

    notes = [pc.if_else(is_marked, names, None), *table.unused.values()]
    if "bin" in table:
        notes.append(table.columns["bin"])
        is_marked = is_marked | np.asarray(notes[-1].is_null())
    says_so = np.zeros(len(names), bool)
    for column in notes:
        says_so |= np.asarray(pc.match_substring_regex(clues.cells(column).fill_null(""), _SAYS_SO))
    is_total = says_so & is_the_sum & (amounts != 0) & (np.bincount(owner, says_so)[owner] == 1)
    # Without the word, one such row may be chance, but not every one of several.
    if np.count_nonzero(amounts[is_marked]) > 1 and is_the_sum[is_marked].all():
        is_total |= is_marked
    return _without(table, key, is_total, logging.INFO)


def _without(table: Table, key: str, is_total: Bools, level: int) -> Table:
    if is_total.any():
        labels = some(clues.cells(table.columns[key]).fill_null("").filter(is_total).unique())
        reason = "being the sum of those beside it"
        log.log(level, f"{table.name}: a row of {labels} looks like a total row, {reason}, and is left out.")
    return table.without("total row", is_total)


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
