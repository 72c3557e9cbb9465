"""Lists of SKUs: pins, exclusions and stored assortments, for all warehouses or for each."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools
from batchkit.errors import InputError, some, while_reading
from batchkit.reading.ids import as_text
from batchkit.reading.opening import PathLike
from batchkit.reading.schema import SIDE_FILES, Role, Schema
from batchkit.reading.table import Table
from batchkit.results import Result
from jdplace.orders.coding import as_number
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table

log = logging.getLogger(__name__)

SkuInput: TypeAlias = pd.DataFrame | PathLike | Result | Iterable[str | int]
"""A table or file with a `sku` column and perhaps a `warehouse` column, an earlier plan, or the SKUs themselves."""

STORED_AS = ("assortment", "assortments", "levels")
SKU_LIST = Schema(
    "a list of SKUs",
    (SKU, WAREHOUSE),
    [("sku",)],
    STORED_AS,
    bare_list=True,
    may_be_empty=True,
    kind="assortment",
)
_TELLTALES = [Role(name, "id", (name,)) for name in ("stocked", "change", "cycle", "method", "capacity", "level")]
_ASSORTMENT = replace(SKU_LIST, roles=(*SKU_LIST.roles, *_TELLTALES))


@dataclass(frozen=True)
class SkuList:
    """SKUs in the orders' spelling. A row with no warehouse holds for every warehouse."""

    name: str
    skus: pa.Array
    warehouses: pa.Array
    """In lower case."""
    spellings: tuple[str, ...] = ()
    """The warehouses as they were written."""
    is_filtered: bool = False
    """Whether --keep chose these rows from a longer table, such as the discontinued SKUs of a catalogue."""

    @classmethod
    def of_plan(cls, plan: Sequence[pa.Array], warehouses: Sequence[str | None]) -> "SkuList":
        """From the SKUs of each warehouse."""
        at = np.repeat(np.arange(len(plan)), [len(skus) for skus in plan])
        return cls("the plan", pa.concat_arrays(plan), pc.utf8_lower(pa.array(warehouses, pa.large_string())).take(at))

    @classmethod
    def from_table(cls, table: Table, orders: Orders, *, notes_unmatched: bool = True) -> "SkuList":
        """The `sku` and `warehouse` columns of a table, row for row, with a note of the share that the orders lack."""
        skus = _respelled(table.name, as_text(table.columns["sku"].combine_chunks()), orders)
        if notes_unmatched:
            _note_unmatched(table.name, skus, orders)
        if "warehouse" in table:
            warehouses = as_text(table.columns["warehouse"].combine_chunks())
        else:
            warehouses = pa.nulls(len(skus), skus.type)
        spellings = tuple(warehouses.drop_null().unique().to_pylist())
        is_filtered = any(reason.startswith("--keep") for reason in table.account.rows_dropped)
        return cls(table.name, skus, pc.utf8_lower(warehouses), spellings, is_filtered)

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


def read_sku_table(
    given: SkuInput, label: str, reading: ReadOptions | None, known: pa.Array | None = None, *, assortment: bool = False
) -> Table:
    """A list as a table. `label` names it in messages unless it is a file. An `assortment` is checked to be one."""
    if isinstance(given, Result):
        given = next((given.tables[name] for name in STORED_AS if name in given.tables), None)
    if isinstance(given, Iterable) and not isinstance(given, pd.DataFrame | str):
        given = pd.DataFrame({"sku": pd.Series(list(given), dtype=object)})
        reading = None  # the SKUs themselves have no columns to name or filter by
    schema = _ASSORTMENT if assortment else SKU_LIST
    flag = label.removeprefix("--")
    if flag in SIDE_FILES:
        schema = replace(schema, kind=flag)
    with while_reading(schema.kind):
        table = read_side_table(given, schema, reading, label, known)
        _refuse_other_results(table)
    return table


def _refuse_other_results(table: Table) -> None:
    """Several output tables have a `sku` column, and would pass for an assortment."""
    found = {
        name: set(pc.utf8_lower(as_text(table.columns[name].unique())).to_pylist())
        for name in table.by_role
        if name in (role.name for role in _TELLTALES)
    }
    versions = [len(found.get(name, ())) for name in ("cycle", "method", "capacity")]
    for wrong, cause in (
        (bool(found.get("stocked", set()) & {"false", "no", "n", "0"}), "also lists SKUs that are not stocked"),
        ("drop" in found.get("change", ()), "lists changes"),
        (math.prod(versions) > 1, "holds several assortments of a backtest"),
    ):
        if wrong:
            raise InputError(f"{table.name}: {cause}. Give a plan's assortment table, or keep only the rows you mean.")


def read_skus(
    given: SkuInput | None, label: str, orders: Orders, reading: ReadOptions | None, *, assortment: bool = False
) -> SkuList:
    """Read a list that goes with these orders. None is the empty list."""
    if given is None:
        return SkuList(label, orders.skus[:0], orders.skus[:0])
    return SkuList.from_table(read_sku_table(given, label, reading, orders.skus, assortment=assortment), orders)


def warn_of_unsold(listed: SkuList, orders: Orders) -> None:
    """A listed SKU that no order holds may be new, but is often a slip."""
    skus = listed.skus.drop_null().unique()
    if len(skus) and len(unsold := skus.filter(positions(skus, orders.skus) < 0)):
        log.warning(f"{listed.name}: {len(unsold)} of {len(skus)} SKUs are in no order: {some(unsold)}.")


def _respelled(name: str, skus: pa.Array, orders: Orders) -> pa.Array:
    """The SKUs in the orders' spelling, by the rules that joined those."""
    is_unknown = pc.invert(pc.is_in(skus, orders.skus))
    if not pc.any(is_unknown).as_py():
        return skus
    # A spreadsheet marks a cell as text with an apostrophe, which either file may have kept.
    if any(pc.any(pc.starts_with(names, "'")).as_py() for names in (skus, orders.skus)):
        marked = orders.skus.take(pc.index_in(pc.utf8_ltrim(skus, "'"), pc.utf8_ltrim(orders.skus, "'")))
        skus = pc.if_else(is_unknown, pc.coalesce(marked, skus), skus)
        is_unknown = pc.invert(pc.is_in(skus, orders.skus))
    for fold, merge, likeness, flag in (
        (pc.utf8_lower, orders.merge_case, "differ only in case from", "--merge-case"),
        (as_number, orders.merge_numbers, "differ only in leading zeros or a .0 from", "--merge-numbers"),
    ):
        if not pc.any(is_unknown).as_py():
            break
        if merge:  # a SKU like none in the orders takes its first spelling in the list
            folded = fold(skus)
            alike = orders.skus.take(pc.index_in(folded, fold(orders.skus)))
            skus = pc.coalesce(alike, skus.take(pc.index_in(folded, folded)))
            is_unknown = pc.invert(pc.is_in(skus, orders.skus))
            continue
        unknown = skus.filter(is_unknown)
        if len(near := unknown.filter(pc.is_in(fold(unknown), fold(orders.skus)))):
            log.warning(f"{name}: {some(near.unique())} {likeness} SKUs in the orders. {flag} joins them.")
    return skus


def _note_unmatched(name: str, skus: pa.Array, orders: Orders) -> None:
    if unmatched := len(skus.filter(positions(skus, orders.skus) < 0).unique()):
        listed = len(skus.unique())
        share = f"{unmatched:,} of its {listed:,} SKUs ({unmatched / listed:.0%})"
        absent = "did not sell in the selected orders" if len(orders) else f"are not in {orders.name}"
        log.info(f"{name}: {share} {absent}.")
