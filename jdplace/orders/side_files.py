"""Reading a table of SKUs that goes with the orders: a catalogue, a count of stock, a forecast or a list."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import some
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.reshaping import NULL_WORDS
from batchkit.reading.schema import Schema
from batchkit.reading.table import Table, read_table
from batchkit.wording import counted
from jdplace.orders.options import ReadOptions

log = logging.getLogger(__name__)

_TOTALS = (*clues.TOTALS, "Sum:", "合计", "总计")
_TOTALS_OR_SKUS = ("Sum", "sum")
_KEYS = ("sku", "warehouse", "bin", "date")


def read_side_table(source: TableInput, schema: Schema, reading: ReadOptions | None, label: str) -> Table:
    """The rows that name a SKU, with every unused column. `label` names the table in messages unless it is a file."""
    table = read_table(source, replace(schema, watched=lambda name, head: True), reading or ReadOptions())
    if isinstance(source, pd.DataFrame):
        table = replace(table, name=label)
    skus = clues.cells(table.columns["sku"])
    amounts = [role.name for role in schema.roles if role.kind == "number" and role.name in table.columns.column_names]

    words = [*_TOTALS, *(word for word in _TOTALS_OR_SKUS if _adds_up(table.columns.select(amounts), skus, word))]
    is_total = pc.is_in(skus, pa.array(words, skus.type))
    totals = skus.filter(is_total)
    if len(totals):
        level = logging.WARNING if schema.kind == "forecast" else logging.INFO  # a forecast may name any new SKU
        log.log(level, "%s: %s looks like a total row, and is left out.", table.name, some(totals.unique()))

    is_blank = pc.or_(skus.is_null(), pc.is_in(skus, pa.array(NULL_WORDS, skus.type)))
    blank = table.columns.filter(is_blank)
    if len(blank):
        is_empty = amounts and not any(pc.any(pc.not_equal(blank[role], 0)).as_py() for role in amounts)
        level = logging.INFO if is_empty else logging.WARNING  # a row that counts nothing loses nothing
        log.log(level, "%s: no SKU is on %s, and such rows are passed over.", table.name, counted(len(blank), "row"))

    account = table.account.dropping("total row", len(totals)).dropping("blank SKU", len(blank))
    return replace(table, columns=table.columns.filter(pc.invert(pc.or_(is_total, is_blank))), account=account)


def _adds_up(amounts: pa.Table, skus: pa.Array, word: str) -> bool:
    """Whether the row of a word has the sum of the others, up to rounding, in some column."""
    is_word = pc.equal(skus, word).fill_null(False)
    sums = ((pc.sum(column.filter(is_word)).as_py(), pc.sum(column).as_py()) for column in amounts.columns)
    return any(own and abs(2 * own - whole) <= 0.01 * own for own, whole in sums)


def repeats_told_apart(table: Table, besides: Sequence[str] = ()) -> list[str]:
    """The unused columns that tell apart rows with the same SKU, warehouse, bin, date, and columns `besides`."""
    keys = {role: table.columns[role] for role in _KEYS if role in table.columns.column_names}
    keys |= {f"besides {name}": table.unused[name] for name in besides}
    # Where rows repeat both by site and by day, each column explains only a part.
    return clues.telling_apart({name: clues.cells(key) for name, key in keys.items()}, table.unused, share=0.1)
