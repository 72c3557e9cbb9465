"""What a column's name and values say about it, where the name is none of a role's usual ones.

These tests need no knowledge of the program that wrote a file. They match whole words and whole values, never parts
of words, since a false alarm stops a run under --strict.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats
from batchkit.reading.ids import as_text, is_text
from batchkit.reading.numbers import split_units, to_numbers

FEW_VALUES = 12
"""A column with no more values sorts rows into kinds, as a status, a unit or a site does."""
_MOST_UNITS = 100_000
"""Larger whole numbers are ids or amounts of money sooner than a count."""

_ORDINARY = (
    "price cost amount total subtotal value revenue sales profit margin discount tax vat fee freight rate rating score "
    "preis betrag rabatt prix montant precio importe preco valor weight gewicht poids peso kg g grams lb lbs oz "
    "id no nr num number code ref key index line row position seq customer client user member age zip postcode postal "
    "phone year quarter month week weekday day dow days hour minute date time store shop till region channel category "
    "class group type status priority rank version name description title photos size colour color "
    "min max minimum maximum reorder safety returned refunded cancelled canceled backordered incoming damaged"
)
ORDINARY = frozenset(_ORDINARY.split())
"""Words that show a column of numbers to be something else than a count or a size: money, weight, a label, a limit."""

_QUALIFIERS = ("item", "product", "article", "sku", "unit", "units", "each", "per", "in", "of", "the")

TOTALS = tuple(
    spell(word) + ending
    for word in (
        "total",
        "totals",
        "subtotal",
        "sub total",
        "sub-total",
        "grand total",
        "order total",
        "summe",
        "gesamt",
        "合计",
        "总计",
    )
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for ending in ("", ":")
)
"""What stands in place of an id on a spreadsheet's total row."""


def words(text: str) -> list[str]:
    """The words of a name or a value, in lower case and without accents. Both QtyShipped and qty_shipped have two."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def is_hinted(name: str, hints: str) -> bool:
    """Whether a name has one of some words, alone or as two run together, and none that makes it something else."""
    found, wanted = words(name), set(hints.split())
    pairs = map(str.__add__, found, found[1:])
    return not wanted.isdisjoint([*found, *pairs]) and ORDINARY.isdisjoint(set(found) - wanted)


def is_named_by(name: str, hints: str, qualifiers: str) -> bool:
    """Whether a name has a hint and otherwise only harmless words, so that it can be trusted without asking.

    "On hand (current)" is stock, but "Qty sold" and "Reserved qty" are not, and no list could hold all such words.
    """
    found = words(name)
    harmless = {*hints.split(), *qualifiers.split(), *_QUALIFIERS}
    in_pairs = {word for pair in pairwise(found) if "".join(pair) in harmless for word in pair}
    return is_hinted(name, hints) and all(word in harmless or word in in_pairs for word in found)


def cells(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as one array of text. One that has no plain values is all blank."""
    if isinstance(column, pa.ChunkedArray):
        return column.cast(pa.large_string()).combine_chunks()
    try:
        return as_text(column)
    except (ValueError, pa.ArrowException):
        return pa.nulls(len(column), pa.large_string())


def are_shaped_like(ids: pa.Array, others: pa.Array) -> Bools:
    """Whether each id has the runs of capitals, small letters and digits that one of the others has."""

    def shapes(texts: pa.Array) -> pa.Array:
        for kind, mark in ((r"\p{Lu}+", "A"), (r"\p{Ll}+", "a"), (r"\d", "9")):
            texts = pc.replace_substring_regex(texts, kind, mark)
        return texts

    return np.asarray(pc.is_in(shapes(ids), shapes(others).unique()))


def as_numbers(column: pa.Array | pa.ChunkedArray) -> Floats | None:
    """The values, NaN where blank, if there are some and all are numbers. Either decimal mark will do."""
    text, _ = split_units(cells(column))
    for mark in ("point", "comma"):
        try:
            numbers = to_numbers(text, lambda mark=mark: mark, point_is_plain=True)  # type: ignore[misc]
        except ValueError:
            continue
        if numbers.null_count == len(numbers):
            return None
        return numbers.to_numpy(zero_copy_only=False)
    return None


def could_count(name: str, column: pa.Array | pa.ChunkedArray, hints: str) -> bool:
    """Whether a column could hold a count. Its values decide, and its name says how much doubt they must overcome."""
    if not name or name.startswith(("Unnamed:", "__")):
        return False
    has_hint = not set(hints.split()).isdisjoint(words(name)) or is_hinted(name, hints)
    if not has_hint and not ORDINARY.isdisjoint(words(name)):
        return False
    numbers = as_numbers(column)
    # What was returned, picked or left over is mostly zero, and a count is not.
    if numbers is None or np.mean(numbers > 0) <= 0.5:
        return False
    if is_hinted(name, hints):
        return True
    known = numbers[~np.isnan(numbers)]
    # Ids are whole too, but do not keep to a few small values.
    return not (known % 1).any() and float(known.max()) < _MOST_UNITS and 1 < len(np.unique(known)) <= len(column) / 2


def sorts_rows(head: pa.Array) -> bool:
    """Whether the first rows of a column hold a few words, which later rows may add to."""
    values = cells(head).drop_null().unique()
    return 0 < len(values) <= FEW_VALUES and pc.all(pc.match_substring_regex(values, r"^\pL.{0,40}$")).as_py()


def tally(column: pa.Array | pa.ChunkedArray) -> dict[str, int]:
    """The rows with each value, the commonest first."""
    if not is_text(column):
        column = cells(column)
    counts = pc.value_counts(column.drop_null()).to_pylist()
    return {item["values"]: item["counts"] for item in sorted(counts, key=lambda item: -item["counts"])}


def saying(
    rows_by_value: Mapping[str, int], wanted: Collection[str], besides: Collection[str] | None
) -> dict[str, int]:
    """The part of a tally whose values have a wanted word, and no other words but those `besides`. None allows any."""
    return {
        value: rows
        for value, rows in rows_by_value.items()
        if any(word in wanted for word in words(value))
        and (besides is None or all(word in wanted or word in besides for word in words(value)))
    }


def telling_apart(keys: Mapping[str, pa.Array], others: Mapping[str, pa.ChunkedArray], share: float = 0.9) -> list[str]:
    """The other columns that tell apart this share of the rows that repeat a key, fewest values first."""

    def distinct(**more: pa.Array) -> int:
        table = pa.table({**keys, **more})
        return len(table.group_by(table.column_names).aggregate([]))

    alone = distinct()
    repeats = len(next(iter(keys.values()))) - alone
    if not repeats:
        return []
    values_in = {}
    for name, column in others.items():
        text = cells(column)
        told_apart = distinct(other=text) - alone
        if told_apart >= share * repeats:
            values_in[name] = len(text.unique())
    return sorted(values_in, key=lambda name: values_in[name])
