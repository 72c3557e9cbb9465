"""Units by SKU as users give them, in a table of levels or a count of stock."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some
from batchkit.reading.table import Table
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuList

MAX_UNITS = 10**15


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
        if not self.units.any():  # as where a count has no such column
            return np.zeros(len(skus))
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


def check_units(table: Table, role: str) -> None:
    units = table.columns[role].to_numpy()
    refuse_rows(table, np.isnan(units), f"has no {role}")
    refuse_rows(table, units > MAX_UNITS, f"has a {role} over the limit of {MAX_UNITS:g}")


def refuse_rows(table: Table, rows: Bools, cause: str) -> None:
    if rows.any():
        raise InputError(f"{table.name}: SKU {some(table.columns['sku'].filter(rows))} {cause}. Mend the row.")
