"""Tables of units by SKU: levels and counts of stock as users give them, and the SKUs that ran out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some, while_reading
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from batchkit.results import Result, frame
from jdplace.kernels.shelves import LACKING, SHORT, replay
from jdplace.orders.catalogue import Catalogue, read_catalogue
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuList
from jdplace.stock.planner import StockPlanner

MAX_UNITS = 10**15

_LEVEL = Role(
    "level",
    "number",
    ("level", "stocklevel targetlevel orderuptolevel orderupto parlevel par maxlevel max"),
    hints="level par target max maximum",
)
LEVELS = Schema(
    "stock levels", (SKU, WAREHOUSE, _LEVEL), [("sku", "level")], ("levels",), kind="assortment", may_be_empty=True
)


@dataclass(frozen=True, eq=False)
class Amounts:
    """Units for each row of a list of SKUs."""

    rows: SkuList
    units: Floats

    @classmethod
    def of(cls, table: Table, role: str, orders: Orders) -> "Amounts":
        return cls(SkuList.from_table(table, orders), table.columns[role].to_numpy())

    def of_each(self, skus: pa.Array, warehouse: str | None) -> Floats:
        """For each of some SKUs, the sum of its rows at a warehouse."""
        sku = np.where(self.rows.rows_at(warehouse), positions(self.rows.skus, skus), -1)
        return np.bincount(sku + 1, self.units, len(skus) + 1)[1:].astype(float)

    def levels_at(self, warehouse: str | None) -> tuple[pa.Array, Ints]:
        """The SKUs with a level above zero at a warehouse, sorted, and their levels. None may be listed twice."""
        listed = self.rows.skus.filter(self.rows.rows_at(warehouse)).to_pandas()
        if listed.duplicated().any():
            twice = some(listed[listed.duplicated()].unique())
            raise InputError(f"{self.rows.name}: SKU {twice} has more than one level. Keep one row for each.")
        skus = self.rows.at(warehouse).sort()
        level = self.of_each(skus, warehouse)
        return skus.filter(level > 0), level[level > 0].astype(np.int64)


@while_reading("assortment")
def read_levels(source: Any, reading: ReadOptions | None) -> Table:
    if isinstance(source, Result):
        source = source.tables.get("levels", source.tables.get("assortment"))
    elif isinstance(source, list | tuple | set):
        raise InputError("Stock levels need a table of `sku` and `level`, and not just a list of SKUs.")
    table = read_side_table(source, LEVELS, reading, "the stock levels")
    check_units(table, "level")
    level = table.columns["level"].to_numpy()
    _refuse(table, (level < 0) | (level % 1 > 0), "has a level that is not a whole number of zero or more")
    return table


def check_units(table: Table, role: str) -> None:
    units = table.columns[role].to_numpy()
    _refuse(table, np.isnan(units), f"has no {role}")
    _refuse(table, units > MAX_UNITS, f"has a {role} over the limit of {MAX_UNITS:g}")


def _refuse(table: Table, rows: Bools, cause: str) -> None:
    if rows.any():
        raise InputError(f"{table.name}: SKU {some(table.columns['sku'].filter(rows))} {cause}. Mend the row.")


def shortages(planner: StockPlanner, level: Ints) -> pd.DataFrame:
    """The SKUs whose empty shelves let orders down in a replay of the whole queue, worst first."""
    queue = planner.queue
    fate, outcome = replay(queue.picks, planner.deliveries, level, planner.shelf.lot)
    lines = np.flatnonzero(outcome == LACKING)
    order = np.searchsorted(queue.picks.start, lines, side="right") - 1
    is_short = fate[order] == SHORT
    sku, period = queue.picks.sku[lines[is_short]], planner.calendar.restocks.period_of(queue.time[order[is_short]])
    orders = np.bincount(sku, minlength=len(level))
    times = np.bincount(np.unique(period * len(level) + sku) % len(level), minlength=len(level))
    worst = np.argsort(-orders, kind="stable")[: np.count_nonzero(orders)]
    return frame(
        sku=queue.orders.skus.take(worst), level=level[worst], orders_short=orders[worst], periods_short=times[worst]
    )


def own_catalogue(levels: Any, table: Table) -> Catalogue | None:
    """Levels that were planned with a catalogue have its columns for their own SKUs. `table` is them, as read."""
    if not {"name", "unit_volume", "units_per_pack"} & set(table.unused):
        return None
    source = levels.tables["levels"] if isinstance(levels, Result) else levels
    catalogue = read_catalogue(source, None, measures=True, is_vouched=True, stored_as=LEVELS.stored_as)
    return catalogue and replace(catalogue, table=replace(catalogue.table, name=table.name))
