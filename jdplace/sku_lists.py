"""Lists of SKUs: pins, exclusions and stored assortments, for all warehouses or for each."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools
from batchkit.errors import InputError, some
from batchkit.reading.ids import as_text
from batchkit.reading.opening import PathLike
from batchkit.reading.schema import ReadOptions, Schema
from batchkit.reading.table import Table, read_table
from jdplace.order_lines import SKU, WAREHOUSE
from jdplace.orders import Orders, positions

log = logging.getLogger(__name__)

SkuInput: TypeAlias = pd.DataFrame | PathLike | Iterable[str | int]
"""A table or file with a `sku` column and perhaps a `warehouse` column, or the SKUs themselves."""

Plan: TypeAlias = tuple[pa.Array, ...]
"""The SKUs of each warehouse."""

_SCHEMA = Schema(
    "a list of SKUs", (SKU, WAREHOUSE), [("sku",)], ("assortment", "assortments"), bare_list=True, flags=False
)


@dataclass(frozen=True)
class SkuList:
    """SKUs in the orders' spelling. A row with no warehouse holds for every warehouse."""

    name: str
    skus: pa.Array
    warehouses: pa.Array

    @classmethod
    def from_table(cls, table: Table, orders: Orders) -> "SkuList":
        """The `sku` and `warehouse` columns of a table, row for row."""
        skus = as_text(table.columns["sku"].combine_chunks())
        listed = "warehouse" in table.columns.column_names
        warehouses = as_text(table.columns["warehouse"].combine_chunks()) if listed else pa.nulls(len(skus), skus.type)
        return cls(table.name, _respelled(table.name, skus, orders), pc.utf8_lower(warehouses))

    def rows_at(self, warehouse: str | None) -> Bools:
        """The rows that hold for a warehouse. None stands for a run that has only one."""
        if warehouse is not None:
            here = pc.equal(self.warehouses, pc.utf8_lower(warehouse)).fill_null(True)
        elif len(names := self.warehouses.drop_null().unique()) > 1:
            raise InputError(f"{self.name}: lists several warehouses ({some(names)}). Use --by-warehouse, or keep one.")
        else:
            here = self.skus.is_valid()
        return pc.and_(here, self.skus.is_valid()).to_numpy(zero_copy_only=False)

    def at(self, warehouse: str | None) -> pa.Array:
        """The distinct SKUs for a warehouse."""
        return self.skus.filter(self.rows_at(warehouse)).unique()

    def strangers(self, warehouses: Iterable[str]) -> list[str]:
        """The warehouses that the list names and these do not include."""
        known = pc.utf8_lower(pa.array(list(warehouses), pa.large_string())).to_pylist()
        return sorted(set(self.warehouses.drop_null().unique().to_pylist()) - set(known))

    def check_warehouses(self, warehouses: Iterable[str]) -> None:
        """Refuse a warehouse that the run does not have."""
        if unknown := self.strangers(known := list(warehouses)):
            raise InputError(f"{self.name}: unknown warehouse {some(unknown)}. The warehouses are {some(known, 20)}.")


def read_sku_table(given: SkuInput, label: str, reading: ReadOptions | None) -> Table:
    """A list as a table. `label` names it in messages unless it is a file."""
    if not isinstance(given, pd.DataFrame | str | os.PathLike):
        given = pd.DataFrame({"sku": pd.Series(list(given), dtype=object)})
    table = read_table(given, _SCHEMA, (reading or ReadOptions()).for_side_file())
    if isinstance(given, pd.DataFrame):
        table = replace(table, name=label)
    if blank := table.columns["sku"].null_count:
        log.warning("%s: %d rows have no SKU and are passed over.", table.name, blank)
    return table


def read_skus(given: SkuInput | None, label: str, orders: Orders, reading: ReadOptions | None) -> SkuList:
    """Read a list that goes with these orders. None is the empty list."""
    if given is None:
        return SkuList(label, orders.skus[:0], orders.skus[:0])
    return SkuList.from_table(read_sku_table(given, label, reading), orders)


def warn_of_unsold(listed: SkuList, orders: Orders) -> None:
    """A listed SKU that no order holds may be new, but is often a slip."""
    skus = listed.skus.drop_null().unique()
    if len(skus) and len(unsold := skus.filter(positions(skus, orders.skus) < 0)):
        log.warning("%s: %d of %d SKUs are in no order: %s.", listed.name, len(unsold), len(skus), some(unsold))


def _respelled(name: str, skus: pa.Array, orders: Orders) -> pa.Array:
    unknown = pa.array(positions(skus, orders.skus) < 0)
    if not pc.any(unknown).as_py():
        return skus
    folded = pc.utf8_lower(skus)
    alike = orders.skus.take(pc.index_in(folded, pc.utf8_lower(orders.skus)))
    if orders.merge_case:
        return pc.coalesce(alike, skus.take(pc.index_in(folded, folded)))
    if len(near := skus.filter(pc.and_(unknown, alike.is_valid()))):
        log.warning("%s: %s differ only in case from SKUs in the orders. --merge-case joins them.", name, some(near))
    return skus
