"""Shapes in which one row holds a whole order. Each becomes a table with a row for each SKU."""

import ast
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError, some
from batchkit.reading import clues
from batchkit.reading.delimited import DelimitedSource
from batchkit.reading.ids import as_text
from batchkit.reading.reshaping import Reshaped, all_match, joined, texts
from batchkit.reading.schema import Schema, choose_columns, plain
from batchkit.reading.source import HEAD_ROWS, ArrowSource, Source
from jdplace.orders.columns import QUANTITY, SKU
from jdplace.orders.options import ReadOptions

log = logging.getLogger(__name__)

_YES = ("true", "t", "x", "yes", "y")
_NO = ("false", "f", "?", "no", "n")
_MARKS = rf"[01](\.0+)?|{'|'.join(map(re.escape, _YES + _NO))}"
_COUNTS = rf"\d+(\.\d+)?|{_MARKS}"
_FEWEST_ROWS = 10
"""With fewer, baskets may all be of one length by chance."""
_FAR_LARGER = 50
_LIST = r"\[.*\]|\{[^:]*\}"


def baskets(source: Source) -> Source:
    """Each row's cells are the SKUs of one order."""
    rows = _basket_rows(source)
    if rows and _is_header([plain(str(cell or "")) for cell in rows[0] or ["-"]]):
        rows = rows[1:]
    if _is_table(rows):
        log.warning(
            f"{source.name}: looks like order lines under the header {some(rows[0])}, and not baskets. If so, give "
            "--order-id-col and --sku-col in place of --layout baskets."
        )
    parent, skus = _flattened(pa.array([[str(cell) for cell in row or () if cell not in (None, "")] for row in rows]))
    return ArrowSource(source.name, ["order_id", "sku"], [_row_ids(source, parent), skus])


def _basket_rows(source: Source) -> list[list[Any]]:
    """The cells of each row or, if a column holds lists, those lists."""
    if isinstance(source, DelimitedSource):
        return list(source.ragged_rows())
    for index, column in enumerate(source.head):
        if _is_list(column):
            return source.whole([index])[0].to_pylist()
    columns = [as_text(column).to_pylist() for column in source.whole(range(len(source.header)))]
    return [list(row) for row in zip(*columns, strict=True)]


def basket_advice(source: Source) -> str:
    """For a file that lacks an order id or a SKU: the other way to read it, if that would make sense of it."""
    if isinstance(source, DelimitedSource) and len(source.header) > 1:
        with suppress(InputError):
            if _is_table([source.header, *islice(source.ragged_rows(), HEAD_ROWS)]):
                return ""
    return " If each row lists the SKUs of one order, give --layout baskets."


def _is_table(rows: Sequence[Sequence[Any] | None]) -> bool:
    """Baskets differ in length, and a SKU may stand anywhere in one. A table's names stand once, above full rows."""
    widths = {len(row or ()) for row in rows}
    if len(rows) < _FEWEST_ROWS or len(widths) > 1 or min(widths) < 2:
        return False
    names, *below = (list(map(str, row or ())) for row in rows)
    columns = [list(filter(None, column)) for column in zip(*below, strict=True)]
    is_full = sum(map(len, columns)) > len(below) * len(names) / 2
    has_numbers = any(column and all(re.match(r"\d", cell) for cell in column) for column in columns)
    is_header = not any(re.match(r"\d", name) for name in names)
    return is_full and has_numbers and is_header and set(names).isdisjoint(cell for row in below for cell in row)


def _is_header(cells: list[str]) -> bool:
    """Such as item1, item2, item3. Numbers out of turn make a basket of them."""
    numbers = [int(number) for cell in cells for number in re.findall(r"\d+", cell)]
    in_turn = any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
    return in_turn and all(re.fullmatch(r"((items?|skus?|products?)\d*)?", cell) for cell in cells)


def is_matrix(source: Source, *, has_sku: bool) -> bool:
    """Whether all but a few columns hold nothing but marks."""
    if has_sku and len(source.header) < 50:
        return False
    marked = sum(all_match(column[:200], _MARKS) for column in source.head)
    blank = sum(not texts(column[:200]) for column in source.head)
    return marked >= 3 and len(source.header) - marked - blank <= min(3, marked // 2)


def matrix(source: Source, order: int | None, roles: Sequence[int | None], *, with_counts: bool) -> Source:
    """Each column but those of the order id and other `roles` is a SKU. A cell marks it, or may count it."""
    columns, others = _matrix_columns(source, [order, *roles], with_counts=with_counts)
    names = pa.array([source.header[index] for index in columns])

    def make(batch: list[pa.Array], done: int) -> tuple[Ints, list[pa.Array]]:
        # Each cell that is not zero becomes a line, one column after another.
        cells = [_counts(source, source.header[index], column) for index, column in zip(columns, batch, strict=True)]
        rows_by_column = [np.flatnonzero(column) for column in cells]
        rows = np.concatenate(rows_by_column)
        counts = np.concatenate([column[found] for column, found in zip(cells, rows_by_column, strict=True)])
        column_of_line = np.repeat(np.arange(len(columns)), [len(found) for found in rows_by_column])
        skus = names.take(column_of_line)
        # A row with no such cell gets a line without a SKU, to be counted as dropped.
        empty = np.setdiff1d(np.arange(len(batch[0])), rows)
        rows = np.append(rows, empty)
        counts = np.append(counts, np.ones(len(empty)))
        skus = pa.concat_arrays([skus, pa.nulls(len(empty), pa.string())])
        # The lines are put in the order of their rows.
        in_turn = np.argsort(rows, kind="stable")
        rows = rows[in_turn]
        return rows, [skus.take(in_turn), pa.array(counts[in_turn]), _row_ids(source, done + rows)]

    made = {"sku": "(column)", "quantity": "(cell)"}
    if order not in others:  # no column holds order ids
        made["order_id"] = "(row)"
    return Reshaped(source, columns, ["(column)", "(cell)", "(row)"], make, made)


def _matrix_columns(source: Source, roles: Sequence[int | None], *, with_counts: bool) -> tuple[list[int], list[int]]:
    """The columns of a matrix that are SKUs, and those that are known to be something else."""
    # A column of marks is a SKU even if it has a role's name.
    others = [index for index in roles if index is not None and not all_match(source.head[index], _MARKS)]
    first = source.head[0]
    if len(first) > 2 and len(set(texts(first))) == len(first):  # its values all differ, so it numbers the rows
        others.append(0)
    columns = [
        index
        for index, column in enumerate(source.head)
        if source.header[index] and index not in others and (all_match(column, _COUNTS) or not texts(column))
    ]
    if not with_counts and (numeric := [index for index in columns if not _only_marks(source.head[index])]):
        log.warning(
            f"{source.name}: {some([source.header[index] for index in numeric])} not taken for SKUs, having numbers "
            "other than 0 and 1. If those are counts, give --layout matrix."
        )
        columns = [index for index in columns if index not in numeric]
        others += numeric
    if amounts := _amounts_among(source, columns):
        names = some([source.header[index] for index in amounts])
        level = logging.WARNING if any(amounts.values()) else logging.INFO
        message = "%s: %s not taken for SKUs, seeming to hold money, a label or the total of each row."
        log.log(level, message, source.name, names)
        columns = [index for index in columns if index not in amounts]
        others += amounts
    if not columns:
        raise InputError(f"{source.name}: no column holds only 0 and 1, so this is no matrix. Check --layout.")
    if unused := [name for index, name in enumerate(source.header) if name and index not in (*columns, *others)]:
        log.info(f"{source.name}: {some(unused)} not taken for SKUs.")
    return columns, others


def _amounts_among(source: Source, columns: Sequence[int]) -> dict[int, bool]:
    """The columns of a matrix that are no SKUs: money, a label such as a postcode, or the sum of all the others.

    Each comes with whether it could yet be a SKU that is bought in large numbers.
    """
    cells = {index: _counts(source, source.header[index], source.head[index]) for index in columns}
    # Most orders lack any one SKU. A column that never does, or whose every number dwarfs the counts, is none.
    sparse = [counts for counts in cells.values() if not counts.all()]
    if 2 * len(sparse) <= len(columns):
        sparse = list(cells.values())
    fractional = [index for index, counts in cells.items() if (counts % 1).any()]
    is_ordinary = [not clues.ORDINARY.isdisjoint(clues.words(name)) for name in source.header]
    usual_most = np.median([counts.max() for counts in sparse])

    def is_no_count(index: int, counts: Floats) -> bool:
        if fractional == [index]:  # one SKU may be sold by weight, but is seldom in more orders than any other
            is_commonest = np.count_nonzero(counts) == max(map(np.count_nonzero, cells.values()))
            if is_commonest or is_ordinary[index]:
                return True
        if len(sparse) < len(columns) and counts.all() and (index in fractional or counts.max() > 2 * usual_most):
            return True
        return bool(counts.any() and counts[counts > 0].min() > _FAR_LARGER * max(usual_most, 1))

    others = {
        index: not is_ordinary[index] and not (index in fractional and counts.all())
        for index, counts in cells.items()
        if is_no_count(index, counts)
    }
    rest = {index: counts for index, counts in cells.items() if index not in others}
    if len(rest) <= 3:
        return others
    # A column that sums the others is half of the sum of them all.
    total = sum(rest.values())
    return others | {index: False for index, counts in rest.items() if np.array_equal(2 * counts, total)}


def _only_marks(column: pa.Array) -> bool:
    return all_match(column, _MARKS) or not texts(column)


def nested(source: Source, reading: ReadOptions, order: int | None) -> Source | None:
    """Orders with a list of records for their lines, or None."""
    schema = Schema("order lines", [SKU, QUANTITY], [["sku"]], flags=False)
    records = {
        index: [item.name for item in column.type.value_type]
        for index, column in enumerate(source.head)
        if _is_list(column) and pa.types.is_struct(column.type.value_type)
    }
    index = next((index for index, fields in records.items() if schema.fits(fields, reading)), None)
    if index is None:
        return None
    fields = records[index]
    chosen = choose_columns(source.name, fields, schema, reading, {})
    taken = {plain(name) for name in source.header}
    names = []
    for name in fields:
        if plain(name) in taken:  # the order has a column of that name too
            name = f"{source.header[index]}.{name}"
        names.append(name)

    def make(batch: list[pa.Array], done: int) -> tuple[Ints, list[pa.Array]]:
        rows, lines = _flattened(batch[0])
        return rows, [*lines.flatten(), _row_ids(source, done + rows)]

    roles = {role: names[field] for role, field in chosen.items()} | {"order_id": "(row)"}
    lines = Reshaped(source, [index], [*names, "(row)"], make, roles)
    if order is not None:
        lines.settle({"order_id": order})
    return lines


def side_by_side(source: Source) -> Source | None:
    """Numbered columns, such as SKU 1 and SKU 2, or None."""
    families = _numbered_families(source.header)
    stems = [stem for stem in [*SKU.all_names, "lineitem"] if stem in families]
    if not stems or len(families[stems[0]]) < 2 or stems[0] in ("ean", "gtin", "upc"):
        return None
    skus = families[stems[0]]
    if _are_other_codes(source, list(skus.values())):
        first = next(iter(skus.values()))
        log.info(f"{source.name}: the columns after {source.header[first]!r} hold other codes of the same SKU.")
        source.settle({"sku": first})
        return None
    quantity_stems = [before + stem for stem in QUANTITY.all_names for before in ("", "item", "product")]
    amounts = next((families[stem] for stem in quantity_stems if families.get(stem, {}).keys() == skus.keys()), {})
    columns = list(skus.values())
    has_fields = all_match(source.head[columns[0]], r"(.*\|)?sku:.*")
    label = f"{source.header[columns[0]]} to {source.header[columns[-1]]}"
    if amounts:
        columns += [amounts[number] for number in skus]

    def make(batch: list[pa.Array], _: int) -> tuple[Ints, list[pa.Array]]:
        # With the columns laid end to end, row r of column c is cell c * size + r. The SKUs come first.
        size = len(batch[0])
        cells = pa.concat_arrays([as_text(column) for column in batch])
        sku_cells = len(skus) * size
        by_column = cells[:sku_cells].is_valid().to_numpy(zero_copy_only=False).reshape(len(skus), size)
        by_row = by_column.T.copy()
        by_row[:, 0] |= ~by_row.any(axis=1)  # an empty row is kept, to be counted as dropped
        rows, column = np.nonzero(by_row)
        cell = column * size + rows
        sku = cells.take(cell)
        if has_fields:
            return rows, [_field(sku, "sku"), _field(sku, "quantity")]
        if amounts:  # the quantities follow in the same order
            return rows, [sku, cells.take(sku_cells + cell)]
        return rows, [sku, pa.nulls(len(rows))]

    roles = {"sku": label}
    if amounts or has_fields:
        roles["quantity"] = "(quantities)"
    return Reshaped(source, columns, [label, "(quantities)"], make, roles)


def _numbered_families(header: Sequence[str]) -> dict[str, dict[str, int]]:
    """The index of each column, by its name without digits and then by its number. "SKU 01" is "sku" and "1"."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for index, name in enumerate(map(plain, header)):
        stem = re.sub(r"\d+", "", name)
        digits = "".join(re.findall(r"\d+", name))
        number = digits.lstrip("0")
        if digits and not number:
            number = "0"
        families[stem][number] = index
    return families


def _are_other_codes(source: Source, columns: Sequence[int]) -> bool:
    """Whether, on all the rows, each first SKU has always the same codes beside it, and none is itself a first SKU."""
    first, *others = map(as_text, source.whole(columns))
    rows = pa.table([first, *others], names=[str(index) for index in columns])
    skus = first.unique()
    is_fixed = len(rows.group_by(rows.column_names).aggregate([])) == len(skus) <= len(first) / 2
    return is_fixed and not any(pc.any(pc.is_in(other, skus, skip_nulls=True)).as_py() for other in others)


def packed(source: Source, sku: int, quantity: int | None, separator: str | None) -> Source | None:
    """Several SKUs in a cell, as a list or between separators, or None."""
    cells = texts(source.head[sku])
    is_written = all_match(source.head[sku], _LIST) and any(mark in cell for cell in cells for mark in ",'\"")
    if separator is None and not is_written and not _is_list(source.head[sku]):
        return None

    def lists(column: pa.Array) -> pa.Array:
        if _is_list(column):
            return column
        if separator is None or (is_written and all_match(column[:100], _LIST)):
            return pa.array([_written_list(cell) for cell in as_text(column).to_pylist()], pa.list_(pa.string()))
        return pc.split_pattern(pc.utf8_trim(as_text(column), separator), separator)

    has_amounts = quantity is not None and any(size > 1 for size in _sizes(lists(source.head[quantity])))

    def make(batch: list[pa.Array], _: int) -> tuple[Ints, list[pa.Array]]:
        rows, skus = _flattened(lists(batch[0]))
        if not has_amounts:
            return rows, [skus, pa.nulls(len(rows))]
        own_rows, amounts = _flattened(lists(batch[1]))
        if not np.array_equal(rows, own_rows):
            raise InputError(f"{source.name}: a row lists more or fewer quantities than SKUs. Mend it.")
        return rows, [skus, amounts]

    label = f"each of {source.header[sku]}"
    roles, needs = {"sku": label}, [sku]
    if has_amounts and quantity is not None:
        roles["quantity"] = "(quantities)"
        needs.append(quantity)
    return Reshaped(source, needs, [label, "(quantities)"], make, roles)


def _is_list(column: pa.Array) -> bool:
    return pa.types.is_list(column.type) or pa.types.is_large_list(column.type)


def _sizes(lists: pa.Array) -> Ints:
    return pc.list_value_length(lists).fill_null(0).to_numpy()


def _flattened(lists: pa.Array) -> tuple[Ints, pa.Array]:
    """Each item with its row. An empty list gives one blank item, so that its row is counted."""
    sizes = _sizes(lists)
    rows = np.repeat(np.arange(len(lists)), np.maximum(sizes, 1))
    is_real = sizes[rows] > 0
    place_among_real = pa.array(np.cumsum(is_real) - 1, mask=~is_real)
    return rows, lists.flatten().take(place_among_real)


def _row_ids(source: Source, rows: Ints) -> pa.Array:
    """An id for each row, which no other table shares and which sorts as the rows do."""
    numbers = pc.utf8_lpad(pa.array(rows + 1).cast(pa.string()), 9, "0")
    return joined([pa.repeat(source.name, len(rows)), numbers], " ¦ ")


def _counts(source: Source, name: str, column: pa.Array) -> Floats:
    """A column of a matrix as numbers. A mark such as "x" is 1, and a blank is 0."""
    coded = pc.utf8_lower(as_text(column).fill_null("0")).dictionary_encode()
    cells: Sequence[str] = coded.dictionary.to_pylist()
    if odd := [cell for cell in cells if not re.fullmatch(_COUNTS, cell)]:
        raise InputError(f"{source.name}: {some(odd, 1)} in column {name!r} of the matrix is not 0, 1 or a count.")
    counts = []
    for cell in cells:
        if cell in _YES:
            counts.append(1.0)
        elif cell in _NO:
            counts.append(0.0)
        else:
            counts.append(float(cell))
    return np.array(counts)[coded.indices.to_numpy()]


def _field(cells: pa.Array, key: str) -> pa.Array:
    """One value of cells such as name:Mug|sku:M1|quantity:2."""
    return pc.struct_field(pc.extract_regex(cells, rf"(?:^|\|){key}:(?P<value>[^|]*)"), "value")


def _written_list(cell: str | None) -> list[str]:
    """The items of ["a", "b"], ['a', 'b'], [a, b] or {a,b}."""
    if cell is None:
        return []
    if not re.fullmatch(_LIST, cell, re.DOTALL):
        return [cell]
    items = []
    for item in re.findall(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^,\s][^,]*""", cell[1:-1]):
        is_quoted = len(item) > 1 and item[0] in "'\"" and item[-1] == item[0]
        if is_quoted:
            item = ast.literal_eval(item)
        items.append(item)
    return items
