"""The least and the most units of each SKU that a warehouse may be stocked to."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.errors import InputError, some, while_reading
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuList

_MOST_UNITS = 10**15
_OF_STOCK = "level qty quantity units stock"
LEAST = Role("min", "number", ("min", "minimum least"), hints="min minimum least", qualifiers=_OF_STOCK)
MOST = Role("max", "number", ("max", "maximum most"), hints="max maximum most", qualifiers=_OF_STOCK)
LIMITS = Schema("the limits", (SKU, WAREHOUSE, LEAST, MOST), [("sku", "min"), ("sku", "max")], kind="limits")


class Limits(NamedTuple):
    """For each row of a list of SKUs. A blank `least` is 0, and a blank `most` is infinite."""

    rows: SkuList
    least: Floats
    most: Floats

    def of_each(self, skus: pa.Array, warehouse: str | None) -> tuple[Floats, Floats]:
        """For each of some SKUs. A warehouse's own row takes the place of one for all warehouses."""
        least, most = np.zeros(len(skus)), np.full(len(skus), np.inf)
        sku = np.where(self.rows.rows_at(warehouse), positions(self.rows.skus, skus), -1)
        is_own = self.rows.warehouses.is_valid().to_numpy(zero_copy_only=False)
        for kind in (~is_own, is_own):
            rows = np.flatnonzero(kind & (sku >= 0))
            numbers, counts = np.unique(sku[rows], return_counts=True)
            if (counts > 1).any():
                twice = some(skus.take(numbers[counts > 1]))
                raise InputError(f"{self.rows.name}: SKU {twice} has more than one row of limits. Keep one for each.")
            least[sku[rows]], most[sku[rows]] = self.least[rows], self.most[rows]
        return least, most


@while_reading(LIMITS.kind)
def read_limits(source: TableInput, reading: ReadOptions | None, known: pa.Array | None = None) -> Table:
    table = read_side_table(source, LIMITS, reading, "the limits", known)
    checked_limits(table)
    return table


def checked_limits(table: Table) -> tuple[Floats, Floats]:
    """The `min` and the `max` of each row, with their blanks filled in."""
    columns, bounds = table.columns, []
    for role, blank in (("min", 0.0), ("max", np.inf)):
        units = np.full(len(columns), np.nan)
        if role in table:
            units = columns[role].to_numpy()
        is_wrong = (units < 0) | (units > _MOST_UNITS) | (np.nan_to_num(units) != np.floor(np.nan_to_num(units)))
        if is_wrong.any():
            raise InputError(
                f"{table.name}: the {role} of SKU {some(columns['sku'].filter(is_wrong))} is {units[is_wrong][0]:g}. "
                "It must be a whole number of zero or more, or blank."
            )
        bounds.append(np.where(np.isnan(units), blank, units))
    least, most = bounds
    if (least > most).any():
        skus = some(columns["sku"].filter(least > most))
        raise InputError(f"{table.name}: the min of SKU {skus} is above its max. Mend the row.")
    return least, most
