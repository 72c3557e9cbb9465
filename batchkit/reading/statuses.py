"""Unused columns that show some rows to be undone: a status, or a mark such as `is_cancelled`."""

import re
import shlex
from collections.abc import Collection

import pyarrow as pa

from batchkit.reading import clues
from batchkit.reading.schema import plain

STATUS = r".*(status|statut)|state|orderstate|estado"
MARKER = r"(is)?(cancell?ed|voided|refunded|noshow)(at)?"
_UNDONE_WORDS = (
    "cancel canceled cancelled cancellation refund refunded void voided storno storniert annule annulee annulation "
    "annullato anulado anulada cancelado cancelada rembourse remboursee remboursement reembolso reembolsado"
)
UNDONE = frozenset(_UNDONE_WORDS.split())
_OF_OTHER_THINGS = frozenset({"customer", "client", "visitor", "buyer", "policy", "terms", "category"})
"""A column with such a word in its name describes the buyer or the product, and not what became of the row."""
_FILLERS = frozenset({"order", "line", "item", "sale", "sales", "full", "fully", "by", "customer", "buyer", "seller"})
_NOT_WHOLLY = frozenset(
    {"partial", "partially", "partly", "not", "no", "non", "never", "without", "nicht", "kein", "pas", "sin", "nao"}
)
NO_OTHER_ROWS = "another export, since this one has no others."
YES, NO = ("true", "yes", "y", "1"), ("false", "no", "n")


def undone(
    column: str, values: pa.ChunkedArray, phrases: str, in_a_status: str, fillers: Collection[str] = ()
) -> tuple[int, str]:
    """How many rows a column shows as undone, and the flags that leave them out.

    Besides the usual words, a value may be one of the `phrases`, or of those `in_a_status`. Both are patterns.
    """
    name, rows = plain(column), clues.tally(values)
    if not _OF_OTHER_THINGS.isdisjoint(clues.words(column)):
        return 0, ""
    if re.fullmatch(MARKER, name) and name.endswith("at") and values.null_count:
        return sum(rows.values()), f"--keep {shlex.quote(f'{column}=')}"
    if re.fullmatch(MARKER, name):
        return dropping(column, clues.saying(rows, YES, ()), len(values))
    # In a status, "Cancelled before packing" is a cancellation. Among categories, "Void fill" is a product.
    if re.fullmatch(STATUS, name):
        found = clues.saying(rows, UNDONE, besides=None)
        pattern = f"{phrases}|{in_a_status}"
    else:
        found = clues.saying(rows, UNDONE, besides={*_FILLERS, *fillers})
        pattern = phrases
    found = {value: count for value, count in found.items() if _is_wholly_undone(value)}
    found |= {value: count for value, count in rows.items() if re.fullmatch(pattern, " ".join(clues.words(value)))}
    return dropping(column, found, len(values))


def _is_wholly_undone(value: str) -> bool:
    """A denial counts within its own clause, so "Cancelled - no stock" is a cancellation and "Not refunded" is none."""
    clauses = [clues.words(clause) for clause in re.split(r" [-–] |[(,:;/]", value)]
    is_partial = any(word.startswith("part") for word in clues.words(value) if word in _NOT_WHOLLY)
    return not is_partial and any(UNDONE.intersection(words) and _NOT_WHOLLY.isdisjoint(words) for words in clauses)


def dropping(column: str, found: dict[str, int], of: int) -> tuple[int, str]:
    """The rows with some values that were `found` in a column `of` so many, and the flags that leave them out.

    Advice that would drop the usual value of several words has misread the column. So has any that would leave
    nothing, unless that column is a status.
    """
    found = {
        value: count
        for value, count in found.items()
        if len(set(clues.words(value)) - _FILLERS) == 1 or count <= of / 2
    }
    if sum(found.values()) == of:
        return (of, NO_OTHER_ROWS) if re.fullmatch(STATUS, plain(column)) else (0, "")
    return sum(found.values()), " ".join(f"--drop {shlex.quote(f'{column}={value}')}" for value in sorted(found))
