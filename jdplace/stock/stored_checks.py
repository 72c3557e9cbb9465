"""The tables that a plan keeps beside its levels, and what must hold of them. `stored.py` reads them through this."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools
from batchkit.errors import InputError, some
from batchkit.reading.dates import HOUR
from batchkit.reading.ids import as_text
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from batchkit.wording import counted
from jdplace.demand.pace import MOST_GROWTH
from jdplace.demand.period_forecast import MOST_FORETOLD
from jdplace.demand.scatter import MOST_DISPERSION, MOST_LUMPS, Scatter
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.limits import checked_limits

_MOST_COUNT = 2**31 - 1
"""The kernels hold counts in 32 bits."""
_MOST_AMOUNT = 1e18
"""So that sums stay finite."""
_MOST_HOURS = 10**6
_FORETOLD = ("expected_units", "expected_orders")
_RANGES = {
    **dict.fromkeys(("delivery", "placed_before", "order"), (0, _MOST_COUNT)),
    **dict.fromkeys(("units", "peers"), (1, _MOST_COUNT)),
    **dict.fromkeys(("weight", "value", "planned_level"), (0, _MOST_AMOUNT)),
    "orders": (0, 10**7),
    "growth": (0, MOST_GROWTH),
    **dict.fromkeys(_FORETOLD, (0, MOST_FORETOLD)),
    "lumps": (0, MOST_LUMPS),
    "dispersion": (0, MOST_DISPERSION),
    **dict.fromkeys(("share", "sales_share"), (0, 1)),
    "lead_hours": (0, _MOST_HOURS),
    "cycle_hours": (1, _MOST_HOURS),
}
_RANGES_OF_SALES = _RANGES | dict.fromkeys(_FORETOLD, (0, 10**12))
"""Sales are drawn in bundles, so a large forecast does not become as many orders."""
_FRACTIONS = ("weight", "value", "orders", "growth", "share", "sales_share", *Scatter._fields, *_FORETOLD)
_OF_THE_WAREHOUSE = ("growth", "share", "sales_share", "lead_hours", "cycle_hours")


def _schema(name: str, key: Role, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> Schema:
    numbers = (Role(column, "number", (column.replace("_", ""),)) for column in (*needed, *optional))
    roles = (key, WAREHOUSE, *numbers)
    return Schema(f"the {name} of a plan", roles, [(key.name, *needed)], (name,), may_be_empty=True, flags=False)


_FORECAST = _schema("forecast", SKU, (), _FORETOLD)
SCHEMAS = {
    "scenarios": _schema(
        "scenarios", SKU, ("delivery", "placed_before", "order", "units", "weight"), ("value", "peers")
    ),
    "skus": _schema("skus", SKU, ("planned_level", "min", "max")),
    "pace": _schema("pace", Role("hour", "time", ("hour",)), ("orders", *_OF_THE_WAREHOUSE), Scatter._fields),
    "forecast": replace(
        _FORECAST,
        roles=(*_FORECAST.roles, Role("date", "time", ("date",)), Role("until", "time", ("until",))),
        needs=[("sku", "date", "until", amount) for amount in _FORETOLD],
    ),
}


def by_warehouse_checked(
    key: str, table: Table, warehouses: list[str | None], *, is_of_sales: bool
) -> dict[str | None, pa.Table]:
    """Each warehouse's rows of one of the `SCHEMAS`, in their right turn. They may have been sorted or deleted."""
    columns = table.columns
    _check_cells(table, _RANGES_OF_SALES if is_of_sales else _RANGES)
    if key == "skus":
        checked_limits(table)
    arranged = {"scenarios": _in_turn, "skus": _once_each, "pace": _hour_by_hour, "forecast": _date_by_date}[key]
    if warehouses == [None]:
        return {None: arranged(columns, table.name)}
    if "warehouse" not in columns.column_names:
        raise _damaged(table.name, "has no column `warehouse`, though the plan is for several")
    names = pc.utf8_lower(pc.cast(columns["warehouse"], pa.large_string()))
    found = {name: columns.filter(pc.equal(names, pc.utf8_lower(name))) for name in warehouses}
    if (strays := len(columns) - sum(map(len, found.values()))) > 0:
        raise _damaged(table.name, f"has {counted(strays, 'row')} at none of the warehouses {some(warehouses)}")
    return {name: arranged(rows, table.name) for name, rows in found.items()}


def _check_cells(table: Table, ranges: Mapping[str, tuple[float, float]]) -> None:
    def refuse(is_wrong: Bools, cause: str) -> None:
        if is_wrong.any():
            raise _damaged(table.name, f"row {np.argmax(is_wrong) + 1:,} below the header {cause}")

    for name, column in zip(table.columns.column_names, table.columns.columns, strict=True):
        if name == "sku":
            refuse(column.is_null().to_numpy(), "has no SKU")
        elif name in ("hour", "date", "until"):
            refuse(column.is_null().to_numpy(), f"has no {name}")
        elif name in ranges:
            if name == "value":  # it is blank at a warehouse whose orders all count 1, where another's do not
                column = column.fill_null(1)
            number, (least, most), kind = column.to_numpy(), ranges[name], "number"
            is_right = (number >= least) & (number <= most)
            if name not in _FRACTIONS:
                is_right, kind = is_right & (number == np.floor(number)), "whole number"
            refuse(~is_right, f"needs a {kind} from {least} to {most:,} as its `{name}`")


def _once_each(rows: pa.Table, file: str) -> pa.Table:
    skus = as_text(rows["sku"].combine_chunks()).to_pandas()
    if skus.duplicated().any():
        raise _damaged(file, f"has SKU {some(skus[skus.duplicated()].unique())} on two rows")
    return rows


def _date_by_date(rows: pa.Table, file: str) -> pa.Table:
    if not len(rows):
        return rows
    rows = rows.sort_by([("sku", "ascending"), ("date", "ascending")])
    start, end = (rows[name].cast(pa.int64()).to_numpy() for name in ("date", "until"))
    is_same_sku = pc.equal(rows["sku"][1:], rows["sku"][:-1]).to_numpy()
    if (end <= start).any() or (is_same_sku & (start[1:] < end[:-1])).any():
        raise _damaged(file, "has a row that does not end after its date, or two for one SKU and time")
    return rows


def _hour_by_hour(rows: pa.Table, file: str) -> pa.Table:
    if not len(rows):
        return rows
    rows = rows.sort_by("hour")
    if (np.diff(rows["hour"].cast(pa.int64()).to_numpy()) != HOUR).any():
        raise _damaged(file, "must have one row for each hour, with none left out")
    for name in _OF_THE_WAREHOUSE:
        if len(rows[name].unique()) > 1:
            raise _damaged(file, f"must have the same `{name}` on all rows of a warehouse")
    return rows


def _in_turn(rows: pa.Table, file: str) -> pa.Table:
    """One warehouse's rows by order. They must describe a time line that a replay can follow."""
    if "value" in rows.column_names:
        rows = rows.drop_columns("value").append_column("value", rows["value"].fill_null(1))
    if (np.diff(rows["order"].to_numpy()) < 0).any():
        rows = rows.sort_by("order")
    order, delivery, placed = (rows[name].to_numpy() for name in ("order", "delivery", "placed_before"))

    def refuse(is_wrong: Bools, cause: str) -> None:
        """For a test of each row against the one before it."""
        if is_wrong.any():
            raise _damaged(file, f"order {order[np.argmax(is_wrong) + 1]:.0f} {cause}")

    is_same_order, is_same_delivery = np.diff(order) == 0, np.diff(delivery) == 0
    for name in ("delivery", "weight", "value"):
        if name in rows.column_names:
            refuse(is_same_order & (np.diff(rows[name].to_numpy()) != 0), f"has rows that differ in `{name}`")
    refuse(np.diff(delivery) < 0, "has an earlier `delivery` than the order before it")
    refuse(is_same_delivery & (np.diff(placed) != 0), "differs in `placed_before` from the rest of its delivery")
    if (placed > order).any():
        raise _damaged(file, f"order {order[np.argmax(placed > order)]:.0f} comes before its delivery is placed")
    # A plan writes each order's SKUs in ascending turn, which shows at little cost that none is there twice.
    sku = rows["sku"].combine_chunks()
    if (is_same_order & pc.greater_equal(sku[:-1], sku[1:]).to_numpy(zero_copy_only=False)).any():
        lines = np.sort(order.astype(np.int64) << 32 | sku.dictionary_encode().indices.to_numpy())
        refuse(np.diff(lines) == 0, "has one SKU on two rows")
    return rows


def _damaged(file: str, cause: str) -> InputError:
    return InputError(f"{file}: {cause}. Undo the edit, or run `stock` again.")
