"""A count of the stock on hand, and the unused columns that would make a sum of its rows wrong."""

import logging
import re
from dataclasses import replace

import pyarrow as pa

from batchkit.errors import some, while_reading
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, Role, Schema
from batchkit.reading.table import Table
from batchkit.reading.units import is_named_unit, unit_of
from batchkit.wording import counted
from jdplace.orders.columns import SKU, UNITS_PER, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.side_files import read_side_table, repeats_told_apart
from jdplace.stock.tables import check_units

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
ON_HAND = Schema(
    "stock on hand",
    (SKU, WAREHOUSE, _QUANTITY, _BIN, UNITS_PER),
    [("sku", "quantity")],
    kind="on-hand",
    may_be_empty=True,
)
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
_LABELS = (
    frozenset({"id", "code", "no", "number", "store", "site", "plant", "location", "date", "week", "month", "period"})
    | _PLACES
)
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}.*"


@while_reading("on-hand")
def read_on_hand(source: TableInput, reading: ReadOptions | None) -> Table:
    """Stock may stand on several rows, as in several bins."""
    table = read_side_table(source, ON_HAND, reading, "the stock on hand")
    counts = table.columns["quantity"]
    if counts.null_count:
        skus = table.columns["sku"].filter(counts.is_null())
        log.warning("%s: no stock is counted for %s, whose quantity is blank.", table.name, some(skus, 3))
    quantity = counts.fill_null(0).to_numpy()
    if "units_per" in table.columns.column_names:
        quantity = quantity * table.columns["units_per"].fill_null(1).to_numpy()
    elif reading is None or f"{ON_HAND.kind}:units_per" not in reading.columns:
        _warn_of_cases(table)
    if (quantity < 0).any():
        skus = table.columns["sku"].filter(quantity < 0)
        log.warning("%s: %d rows have negative stock, which counts as none: %s.", table.name, len(skus), some(skus, 3))
    columns = table.columns.drop_columns("quantity").append_column("quantity", pa.array(quantity.clip(0)))
    table = replace(table, columns=columns)
    check_units(table, "quantity")
    table.refuse_bundles("quantity")
    if not _warn_of_unsellable(table):
        _warn_of_repeats(table)
    return table


def _warn_of_cases(table: Table) -> None:
    """Goods that are sold by weight are counted by weight too, so only packs are in doubt."""
    for name in filter(is_named_unit, table.unused):
        units = [
            unit for unit in clues.tally(table.unused[name]) if unit_of(unit) not in (None, "each", "kg", "g", "lb")
        ]
        if units:
            log.warning(
                "%s: %r shows stock in %s, which is taken as single units. Name the column of units in each with %s "
                "or, if the orders count in the same way, give %s",
                table.name,
                name,
                some(units),
                ON_HAND.naming(UNITS_PER),
                ON_HAND.naming(UNITS_PER, NO_COLUMN),
            )


def _warn_of_unsellable(table: Table) -> bool:
    for name, column in table.unused.items():
        if found := clues.saying(column, _UNSELLABLE, _FILLERS):
            log.warning(
                "%s: the stock includes %s that %r shows as %s. Leave them out with %s",
                table.name,
                counted(sum(found.values()), "row"),
                name,
                some(list(found)),
                " ".join(ON_HAND.rule("--drop", name, value) for value in found),
            )
            return True
    return False


def _warn_of_repeats(table: Table) -> None:
    """Rows of one SKU are added up, which is right for bins and wrong for other days or other sites."""
    tallies = {name: list(clues.tally(column)) for name, column in table.unused.items()}
    dates = [name for name, values in tallies.items() if values and all(re.fullmatch(_DATE, one) for one in values)]
    # Numbers such as values and costs differ wherever the quantities do, and say nothing of where the stock is.
    labels = [
        name
        for name in tallies
        if clues.as_numbers(table.unused[name]) is None or _LABELS.intersection(clues.words(name))
    ]
    # A column with many values that are neither dates nor numbers names bins, whatever it is called.
    places = [
        name
        for name in labels
        if _PLACES.intersection(clues.words(name))
        or (
            len(tallies[name]) > clues.FEW_VALUES and name not in dates and clues.as_numbers(table.unused[name]) is None
        )
    ]
    name = next((name for name in repeats_told_apart(table, places) if name in labels), None)
    if name is None:
        return
    values = tallies[name]
    cause, wanted = "dates" if name in dates else "sites, periods or kinds of stock", values[0]
    if name in dates:  # dates that begin with the year sort as text, and other files mostly end with the latest
        wanted = max(values) if re.match(r"\d{4}", wanted) else clues.cells(table.unused[name]).drop_null()[-1].as_py()
    log.warning(
        "%s: rows of one SKU differ in %r (%s), and are added up. If those are %s, choose one, as with %s "
        "or, if they are bins or lots of one warehouse, give %s",
        table.name,
        name,
        some(values, 3),
        cause,
        ON_HAND.rule("--keep", name, wanted),
        ON_HAND.naming(_BIN, name),
    )
