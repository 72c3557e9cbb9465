"""Reading a table of SKUs that goes with the orders: a catalogue, a count of stock, a forecast or a list."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.reshaping import NULL_WORDS, all_match
from batchkit.reading.schema import Schema, choose_columns
from batchkit.reading.source import A_DATE, Source
from batchkit.reading.table import Table, options_for, read_table
from batchkit.reading.totals import without_own_subtotals, without_totals
from batchkit.wording import counted
from jdplace.orders.coding import as_number
from jdplace.orders.options import ReadOptions

log = logging.getLogger(__name__)

_KEYS = ("sku", "warehouse", "bin", "date")
_ADDED_UP = ("quantity", "level", "orders", "units", "max", "min")
_NEARLY_ALL = 0.9


def read_side_table(
    source: TableInput, schema: Schema, reading: ReadOptions | None, label: str, known: pa.Array | None = None
) -> Table:
    """The rows that name a SKU, with every unused column. `label` names the table in messages unless it is a file.

    The SKUs that are `known` from the orders or the plan show which column holds SKUs, and which rows are no totals.
    """

    loosely_known = None if known is None else _loosely(known)

    def shape(sources: list[Source]) -> list[Source]:
        tables = [table for table in sources if not table.is_spare]
        if known is not None:
            for table in tables:
                _choose_skus(table, schema, reading, known, loosely_known)
        return schema.shape(tables) if schema.shape else tables

    def is_known(skus: pa.Array) -> pa.Array:
        return pc.is_in(_loosely(skus), loosely_known)

    table = read_table(source, replace(schema, shape=shape, watched=lambda name, head: True), reading or ReadOptions())
    if isinstance(source, pd.DataFrame):
        table = replace(table, name=label)
    amounts = [role.name for role in schema.roles if role.kind == "number" and role.name in table]
    for role in [role for role in _ADDED_UP if role in amounts][:1]:
        table = without_own_subtotals(table, "sku", role)
        table = without_totals(table, "sku", role, None if known is None else is_known)

    skus = clues.cells(table.columns["sku"])
    is_blank = pc.or_(skus.is_null(), pc.is_in(skus, pa.array(NULL_WORDS, skus.type)))
    blank = table.columns.filter(is_blank)
    if len(blank):
        is_empty = amounts and not any(pc.any(pc.not_equal(blank[role], 0)).as_py() for role in amounts)
        level = logging.INFO if is_empty else logging.WARNING  # a row that counts nothing loses nothing
        log.log(level, f"{table.name}: no SKU is on {counted(len(blank), 'row')}, and such rows are passed over.")
    return table.without("blank SKU", is_blank)


def _loosely(skus: pa.Array) -> pa.Array:
    """Without what a spreadsheet or another system may have changed."""
    return as_number(pc.utf8_lower(pc.utf8_ltrim(skus, "'")))


def _choose_skus(
    source: Source, schema: Schema, reading: ReadOptions | None, known: pa.Array, loosely_known: pa.Array
) -> None:
    """Take the column that matches far more of the `known` SKUs than any with a usual name, unless the user chose."""
    options = options_for(schema, reading)
    if f"{schema.kind}:sku" in options.columns or "sku" in source.roles or len(source.header) == 1:
        return
    try:
        chosen = choose_columns(source.name, source.header, schema, options, source.roles)
    except InputError:  # several may have a usual name
        chosen = {}
    named = chosen.pop("sku", None)

    def matches(column: pa.Array) -> int:
        values = _loosely(clues.cells(column)).drop_null().unique()
        count = pc.sum(pc.is_in(values, loosely_known), min_count=0).as_py()
        # Counts and row numbers match small SKU numbers by chance.
        is_chance = count < _NEARLY_ALL * len(column) and all_match(column[:100], r"\d{1,4}")
        return 0 if is_chance and named is None else int(count)

    if named is not None:
        # New or retired SKUs match nothing, and may stand beside those that they replace.
        its_own = clues.cells(source.head[named]).drop_null().unique()
        if 2 * matches(its_own) >= len(its_own) or clues.are_shaped_like(its_own, known).all():
            return
    free = [index for index in range(len(source.header)) if index not in chosen.values()]
    counts = dict(zip(free, map(matches, source.whole(free)), strict=True))
    others = [index for index in free if named is None or not all_match(source.head[index][:100], r"\d{1,4}")]
    best = max(others, key=counts.__getitem__, default=None)
    to_beat = max((counts[index] for index in others if index != best), default=0)
    if named is not None:
        to_beat = max(to_beat, 2 * counts[named])
    if best is not None and counts[best] > to_beat:
        level = logging.WARNING if named is not None and counts[named] else logging.INFO
        message = "%s: %r is taken for the SKU, since it matches the known ones."
        log.log(level, message, source.name, source.header[best])
        source.settle({"sku": best})


def repeats_told_apart(table: Table, besides: Sequence[str] = ()) -> list[str]:
    """The unused columns that tell apart rows with the same SKU, warehouse, bin, date, and columns `besides`."""
    keys = {role: table.columns[role] for role in _KEYS if role in table}
    keys |= {f"besides {name}": table.unused[name] for name in besides}
    # A column that differs on every row of several SKUs is the record's own id, and no site or period.
    has_several = pc.count_distinct(keys["sku"]).as_py() > 1
    rows = len(table.columns)
    others = {
        name: column
        for name, column in table.unused.items()
        if not has_several or len(column.unique()) < rows or all_match(column[:50], f"{A_DATE}([ T].*)?")
    }
    # Where rows repeat both by site and by day, each column explains only a part.
    return clues.telling_apart({name: clues.cells(key) for name, key in keys.items()}, others, share=0.1)
