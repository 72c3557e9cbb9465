"""Counts of stock at a warehouse or the regional centre, and the columns that would make a sum of rows wrong."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import some, while_reading
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, Role, Schema
from batchkit.reading.source import A_DATE
from batchkit.reading.statuses import NO_OTHER_ROWS
from batchkit.reading.table import Table
from batchkit.reading.units import is_named_unit, unit_of
from batchkit.wording import counted
from jdplace.orders.columns import SKU, UNITS_PER, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.side_files import read_side_table, repeats_told_apart
from jdplace.stock.amounts import check_units

log = logging.getLogger(__name__)

_QUANTITY = Role(
    "quantity",
    "number",
    ("quantity", "onhand quantityonhand qtyonhand stockonhand", "qty stock units"),
    hints="onhand instock stock inventory quantity qty soh bestand lagerbestand menge existencias estoque",
    qualifiers="current now available physical sellable counted",
    with_unit=True,
)
_BIN = Role("bin", "id", ("bin",))
_AMOUNT_WORDS = "qty quantity units pcs stock total"
_IN_TRANSIT = Role(
    "in_transit",
    "number",
    ("intransit", "ontheway incoming inbound", "onorder duein"),
    hints="intransit transit ontheway incoming inbound onorder unterwegs",
    qualifiers=f"in on {_AMOUNT_WORDS}",
    default="nothing is on the way",
)
_COMMITTED = Role(
    "committed",
    "number",
    ("committed", "allocated", "reserved"),
    hints="committed allocated reserved reserviert",
    qualifiers=_AMOUNT_WORDS,
    default="nothing is committed",
)
ON_HAND = Schema(
    "the stock on hand",
    (SKU, WAREHOUSE, _QUANTITY, _IN_TRANSIT, _COMMITTED, _BIN, UNITS_PER),
    [("sku", "quantity")],
    kind="on-hand",
    may_be_empty=True,
)
SUPPLY = Schema(
    "the supply",
    (SKU, replace(_QUANTITY, names=(*_QUANTITY.names, "supply available")), _COMMITTED, _BIN, UNITS_PER),
    [("sku", "quantity")],
    kind="supply",
)
_NET = frozenset({"available", "free", "unreserved", "unallocated", "atp", "verfugbar", "disponible"})
"""Words for a quantity from which the committed stock has been taken already."""
_UNSELLABLE_WORDS = (
    "damaged defective broken expired quarantine quarantined blocked unsellable unfulfillable unavailable scrap "
    "scrapped lost rejected recalled gesperrt defekt beschadigt"
)
_UNSELLABLE = frozenset(_UNSELLABLE_WORDS.split())
_FILLERS = frozenset({"stock", "goods", "customer", "carrier", "warehouse", "distributor", "in", "by", "transit"})
_PLACES = frozenset(
    {"bin", "shelf", "slot", "aisle", "rack", "pallet", "lot", "batch", "serial", "expiry", "expires", "received"}
    | {"expiration", "before", "lagerplatz", "charge"}
)
"""Words for what parts one warehouse's stock of a SKU, so that adding it up is right."""
_LABELS = {"id", "code", "no", "number", "store", "site", "plant", "location", "date", "week", "month", "period"}


def read_count(source: TableInput, schema: Schema, reading: ReadOptions | None, known: pa.Array | None = None) -> Table:
    """`ON_HAND` or `SUPPLY`, in single units. Stock may stand on several rows, as in several bins."""
    given = {role.partition(":")[2] for role in ReadOptions.of(reading).columns if role.startswith(f"{schema.kind}:")}
    with while_reading(schema.kind):
        table = read_side_table(source, schema, reading, schema.noun, known)
        _warn_of_emptiness(table, schema, given)
        if (counts := table.columns["quantity"]).null_count:
            skus = table.columns["sku"].filter(counts.is_null())
            log.warning(f"{table.name}: no stock is counted for {some(skus, 3)}, whose quantity is blank.")
        if "units_per" not in table and "units_per" not in given:
            _warn_of_cases(table, schema)
        for amount in (_IN_TRANSIT, _COMMITTED):
            if amount in schema.roles and amount.name not in table and amount.name not in given:
                _warn_of_unread(table, schema, amount)
        if "committed" in table and "committed" not in given:
            table = _without_committed_twice(table, schema)
        for role in ("quantity", "in_transit", "committed"):
            if role in table:
                table = _in_units(table, role)
        table.refuse_bundles("quantity")
        if not _warn_of_unsellable(table, schema):
            _warn_of_repeats(table, schema)
        _warn_of_copied_totals(table)
    return table


def _warn_of_emptiness(table: Table, schema: Schema, given: Collection[str]) -> None:
    """A whole warehouse would be sent again."""
    if not len(table.columns):
        log.warning(f"{table.name}: counts nothing, so the shelves are taken as empty.")
    elif "quantity" not in given and not pc.any(pc.greater(table.columns["quantity"], 0)).as_py():
        counts = [name for name, column in table.unused.items() if clues.could_count(name, column, _QUANTITY.hints)]
        for name in counts[:1]:
            log.warning(
                f"{table.name}: {table.column_name('quantity')!r} has no stock in any row, but {name!r} could be the "
                f"quantity. If so, give {schema.naming(_QUANTITY, name)}"
            )


def _warn_of_unread(table: Table, schema: Schema, role: Role) -> None:
    """A name such as "Inbound (truck)" is too unusual to trust, and too telling to pass over."""
    for name, column in table.unused.items():
        units = clues.as_numbers(column) if clues.is_hinted(name, role.hints) else None
        if units is not None and (units > 0).any():
            remedy = f"If so, give {schema.naming(role, name)} or, if not, give {schema.naming(role, NO_COLUMN)}"
            log.warning(f"{table.name}: is read as if {role.default}, but {name!r} could be {role.name}. {remedy}")


def _in_units(table: Table, role: str) -> Table:
    """A blank is none, and so is less than none."""
    units = table.columns[role].fill_null(0).to_numpy()
    if "units_per" in table:
        units = units * table.columns["units_per"].fill_null(1).to_numpy()
    if (units < 0).any():
        skus = table.columns["sku"].filter(units < 0)
        what = "stock" if role == "quantity" else f"stock in {table.column_name(role)!r}"
        log.warning(f"{table.name}: {len(skus)} rows have negative {what}, which counts as none: {some(skus, 3)}.")
    table = table.having(**{role: units.clip(0)})
    check_units(table, role)
    return table


def _without_committed_twice(table: Table, schema: Schema) -> Table:
    quantity, committed = table.column_name("quantity"), table.column_name("committed")
    if _NET.isdisjoint(clues.words(quantity)):
        return table
    log.info(
        f"{table.name}: {quantity!r} is taken to be net of {committed!r} already. If it is not, give "
        f"{schema.naming(_COMMITTED, committed)}"
    )
    return table.having(committed=None)


def _warn_of_copied_totals(table: Table) -> None:
    """A join of two reports puts a SKU's whole amount on the row of each of its bins."""
    keys = [role for role in ("sku", "warehouse") if role in table]
    for role in [role for role in ("in_transit", "committed") if role in table]:
        rows = table.columns.group_by(keys).aggregate([(role, "min"), (role, "max"), (role, "count")])
        low, high, count = (rows[f"{role}_{figure}"].to_numpy() for figure in ("min", "max", "count"))
        if (repeated := (count > 1) & (high > 0)).any() and np.array_equal(low[repeated], high[repeated]):
            log.warning(
                f"{table.name}: {table.column_name(role)!r} is the same on every row of a SKU, such as "
                f"{some(rows['sku'].filter(repeated)[:2])}, and the rows are added up. If it is the SKU's total, keep "
                "it on one row only."
            )


def _warn_of_cases(table: Table, schema: Schema) -> None:
    """Goods that are sold by weight are counted by weight too, so only packs are in doubt."""
    for name in filter(is_named_unit, table.unused):
        written = clues.tally(table.unused[name])
        if units := [unit for unit in written if unit_of(unit) not in (None, "each", "kg", "g", "lb")]:
            log.warning(
                f"{table.name}: {name!r} shows stock in {some(units)}, which is taken as single units. Name the column "
                f"of units in each with {schema.naming(UNITS_PER)} or, if the orders count in the same way, give "
                f"{schema.naming(UNITS_PER, NO_COLUMN)}"
            )


def _warn_of_unsellable(table: Table, schema: Schema) -> bool:
    for name, column in table.unused.items():
        found = clues.saying(clues.tally(column), _UNSELLABLE, _FILLERS)
        if found:
            remedy = " ".join(schema.rule("--drop", name, value) for value in found)
            log.warning(
                "%s: the stock includes %s that %r shows as %s. Leave them out with %s",
                table.name,
                counted(sum(found.values()), "row"),
                name,
                some(list(found)),
                remedy if sum(found.values()) < len(column) else NO_OTHER_ROWS,
            )
            return True
    return False


def _warn_of_repeats(table: Table, schema: Schema) -> None:
    """Rows of one SKU are added up, which is right for bins and wrong for other days or other sites."""
    tallies = {name: list(clues.tally(column)) for name, column in table.unused.items()}
    dates = [name for name, values in tallies.items() if values and all(re.match(A_DATE, one) for one in values)]
    worded = [name for name, column in table.unused.items() if clues.as_numbers(column) is None]
    # Numbers such as values and costs differ wherever the quantities do, and say nothing of where the stock is.
    labels = [name for name in tallies if name in worded or (_LABELS | _PLACES).intersection(clues.words(name))]
    places = [name for name in labels if _PLACES.intersection(clues.words(name))]
    # A column with many values that are neither dates nor numbers names bins, whatever it is called.
    places += [name for name in worded if len(tallies[name]) > clues.FEW_VALUES and name not in dates]
    name = next((name for name in repeats_told_apart(table, places) if name in labels), None)
    if name is None:
        return
    values = tallies[name]
    if name not in dates:
        cause, wanted = "sites, periods or kinds of stock", values[0]
    elif re.match(r"\d{4}", values[0]):  # dates that begin with the year sort as text
        cause, wanted = "dates", max(values)
    else:  # other files mostly end with the latest
        cause, wanted = "dates", clues.cells(table.unused[name]).drop_null()[-1].as_py()
    log.warning(
        f"{table.name}: rows of one SKU differ in {name!r} ({some(values, 3)}), and are added up. If those are "
        f"{cause}, choose one, as with {schema.rule('--keep', name, wanted)} or, if they are bins or lots of one "
        f"warehouse, give {schema.naming(_BIN, name)}"
    )
