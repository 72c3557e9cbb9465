"""Reading order lines and grouping them into orders."""

import logging
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Ints
from batchkit.errors import InputError, some, warn_of_idle, while_reading
from batchkit.reading.dates import Moment, parse_period
from batchkit.reading.ids import is_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, Role, Schema
from batchkit.reading.source import Source
from batchkit.reading.table import Account, Table, read_table
from batchkit.wording import counted
from jdplace.kernels import grouping
from jdplace.orders import judging, meanings
from jdplace.orders.coding import (
    ascends,
    blocks,
    code_skus,
    code_warehouses,
    earliest,
    order_ids,
)
from jdplace.orders.columns import EXPORTS, ORDER_ID, QUANTITY, SKU, TIMESTAMP, UNITS_PER, VALUE, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, Split, Units
from jdplace.orders.regions import REGION, Regions, read_regions
from jdplace.orders.sales import looks_like_sales, read_sales_table, sales_of
from jdplace.orders.shapes import as_order_lines
from jdplace.orders.unpacking import basket_advice
from jdplace.orders.values import line_values, order_values

log = logging.getLogger(__name__)

MAX_SKUS_PER_ORDER = 100_000
OPTIONAL = ("timestamp", "warehouse", "units")

_SEQUENCE = "sequence"
"""In place of "timestamp": times that only put the orders in turn, and may be done without."""

OrderInput: TypeAlias = Orders | TableInput


def read_orders(
    source: TableInput,
    reading: ReadOptions | None = None,
    *,
    optional: Collection[str] = OPTIONAL,
) -> Orders:
    """Read and group order lines once, for use in any number of calls.

    Parameters
    ----------
    source
        Order lines with an order id and a SKU: a DataFrame, a file, a folder, or several files.
    reading
        Column names, filters and formats, where they are not to be detected. An order value is read only
        when `reading.columns` names a "value" column.
    optional
        What to read if it is there, of "timestamp", "warehouse" and "units". Fewer take less time and memory.

    Returns
    -------
    Orders
        The orders, which any function takes in place of order lines.

    Raises
    ------
    InputError
        If the source cannot be read, a column is missing or ambiguous, or no usable line is left.

    Examples
    --------
    >>> import jdplace
    >>> import pandas as pd
    >>> lines = pd.DataFrame({"order_id": [1, 1, 2, 3], "sku": ["tea", "milk", "tea", "jam"]})
    >>> orders = jdplace.read_orders(lines)
    >>> len(orders), orders.skus.to_pylist()
    (3, ['jam', 'milk', 'tea'])
    """
    return _read(source, ReadOptions.of(reading), optional, only_by_warehouse=False)


def read_lines(
    source: TableInput, reading: ReadOptions, optional: Collection[str], regions: Regions | None = None
) -> Table:
    """The lines. Their times are read even if not asked for, where they can be, to judge the order ids by.

    Any `regions` give each line its warehouse, whatever column of warehouses the file has.
    """
    if reading.layout == "baskets":
        reading = replace(reading, no_header=True)
    needs_amounts = "units" in optional or reading.value_per == "unit"
    needed = ["order_id", "sku", "region"] if regions else ["order_id", "sku"]

    def read(*roles: Role) -> Table:
        schema = Schema(
            "order lines",
            roles,
            [needed],
            ("orders",),
            EXPORTS,
            shape=partial(as_order_lines, reading=reading),
            watched=partial(meanings.is_watched, for_units=needs_amounts),
            advice=_other_layouts,
        )
        table = read_table(source, schema, reading)
        if regions:
            return regions.located(table)
        return table

    quantity = QUANTITY  # of which only the sign is read, to tell returns from sales
    if needs_amounts:
        quantity = replace(QUANTITY, kind="number", default="each line counts as one unit")
    others = [quantity, VALUE, UNITS_PER]
    if "warehouse" in optional:
        place = REGION if regions else WAREHOUSE
        others = [place, *others]
    if "timestamp" in optional:
        return read(ORDER_ID, SKU, TIMESTAMP, *others)
    try:
        return read(ORDER_ID, SKU, replace(TIMESTAMP, by_the_clock=False), *others)
    except InputError as error:
        table = read(ORDER_ID, SKU, *others)
        if _SEQUENCE in optional:
            log.info(f"The times are not used, so any estimate holds out orders at random. {error}")
        return table


def _other_layouts(source: Source) -> str:
    if looks_like_sales(source):
        return " If these are sales by SKU and date, with no orders, give --layout sales."
    return basket_advice(source)


def regions_for(reading: ReadOptions, optional: Collection[str]) -> Regions | None:
    if reading.regions is None:
        if "region" in reading.columns:
            warn_of_idle("--region-col", "--regions")
    elif "warehouse" in optional:
        return read_regions(reading.regions, reading)
    else:
        warn_of_idle("--regions", "--by-warehouse or --network")
    return None


def judges_units(reading: ReadOptions, optional: Collection[str]) -> bool:
    """Whether the units of a line matter, and the user has not vouched that each line is one."""
    return ("units" in optional or reading.value_per == "unit") and reading.columns.get("quantity") != NO_COLUMN


@while_reading()
def _read(source: TableInput, reading: ReadOptions, optional: Collection[str], *, only_by_warehouse: bool) -> Orders:
    if reading.layout == "sales":
        return sales_of(read_sales_table(source, reading), reading, with_warehouses="warehouse" in optional)
    regions = regions_for(reading, optional)
    table = read_lines(source, reading, optional, regions)
    name = table.name
    if "value" in reading.columns or ("units" in optional and "quantity" in table):
        _warn_of_overlap(table)
    columns, account = judging.usable_lines(table, for_units=judges_units(reading, optional))
    del table
    if "value" in columns:
        columns["value"] = line_values(name, columns, reading)
    if "units" not in optional:
        columns.pop("quantity", None)
    with ThreadPoolExecutor(1) as pool:
        coded_skus = pool.submit(code_skus, columns.pop("sku"), reading)
        order, count = judging.numbered_orders(columns, account)
        skus, sku = coded_skus.result()
    judging.judge_skus(name, skus, one_line_each=count == len(order))
    if "timestamp" not in optional and _SEQUENCE not in optional:
        columns.pop("timestamp", None)
    group = partial(_group, name, skus, sku, reading, account, "units" in optional)
    if "warehouse" not in columns:
        return group(columns, order, count)

    in_regions = regions.warehouses if regions else []
    part, names, warehouse, whole = _split_by_warehouse(columns["warehouse"], order, count, in_regions)

    def located(orders: Orders) -> Orders:
        with_regions = frozenset(map(str.lower, in_regions))
        return replace(orders, warehouses=names, warehouse=warehouse, with_regions=with_regions)

    if len(whole) == count:  # no order spans warehouses
        return located(group(columns, order, count))
    # Grouping empties the dict of columns, so the parts get a copy of it.
    parts = located(group(dict(columns), part, len(whole), whole))
    split = Split(parts, orders=len(np.unique(whole[count:])))
    if only_by_warehouse:
        return replace(parts, split=split)
    return replace(group(columns, order, count), split=split)


def _group(
    name: str,
    skus: pa.Array,
    sku: Ints,
    reading: ReadOptions,
    account: Account,
    with_units: bool,
    columns: dict[str, pa.ChunkedArray],
    order: Ints,
    count: int,
    whole: Ints | None = None,
) -> Orders:
    """Orders from each line's SKU and order. Where these are parts of orders, `whole` gives each one's order.

    The columns that it has done with are taken out of `columns`, to free their memory.
    """
    lines = np.bincount(order, minlength=count).astype(np.int32)
    worth = None
    if "value" in columns:
        worth = order_values(name, columns, order, count, reading.value_per)
        if whole is not None:
            worth = worth.shared(whole, lines)
    has_quantities = "quantity" in columns
    id_rank = units = None
    if with_units:
        id_rank = _id_ranks(columns["order_id"], order, count, are_parts=whole is not None)
        units = _units(columns.pop("quantity", None), order, sku)
    pa.default_memory_pool().release_unused()

    # A second thread finds each order's time while this one groups the lines.
    with ThreadPoolExecutor(1) as pool:
        time = None
        if "timestamp" in columns:
            time = pool.submit(earliest, columns.pop("timestamp"), order, count)
        start, members = grouping.baskets(order, sku, count)
        _check_lengths(name, start, order, columns.pop("order_id"))
        pa.default_memory_pool().release_unused()
        type_of, start, members = grouping.order_types(start, members, len(skus))
    pa.default_memory_pool().release_unused()

    orders = Orders(
        name=name,
        skus=skus,
        start=start,
        members=members,
        type_of=type_of,
        lines=lines,
        units=units,
        has_quantities=has_quantities,
        id_rank=id_rank,
        whole=whole,
        merge_case=reading.merge_case,
        merge_numbers=reading.merge_numbers,
        account=account,
    )
    if time is not None:
        orders = replace(orders, time=time.result())
    if worth is not None:
        orders = replace(orders, value=worth.value, value_as_total=worth.as_total, value_unit=worth.unit)
    return orders


def as_orders(
    given: OrderInput,
    reading: ReadOptions | None,
    since: Moment | None,
    until: Moment | None,
    *,
    timed: bool = False,
    located: bool = False,
    units: bool = False,
    in_turn: bool = False,
) -> Orders:
    """The selected orders: from those given, or read with just the optional columns that are needed.

    With `in_turn`, times are read too if they can be.
    """
    parse_period(since, until)
    if reading and reading.value_per and "value" not in reading.columns:
        warn_of_idle("--value-per", "--value-col")
    if not isinstance(given, Orders):
        timed = timed or since is not None or until is not None
        needs = {"timestamp": timed, _SEQUENCE: in_turn and not timed, "warehouse": located, "units": units}
        optional = [name for name, needed in needs.items() if needed]
        given = _read(given, ReadOptions.of(reading), optional, only_by_warehouse=True)
    elif reading:
        _check_not_too_late(reading, given)
    if located and given.split:
        log.warning(
            f"Found {counted(given.split.orders, 'order id')} at several warehouses. Each counts as one order at each."
        )
        given = given.split.parts
    return given.between(since, until)


def _check_not_too_late(reading: ReadOptions, orders: Orders) -> None:
    """Some options can act only while the lines are read, and these orders have been."""
    if "value" in reading.columns and orders.value is None:
        raise InputError(f"{orders.name}: these orders were read without a value. Name its column to read_orders.")
    if reading.regions is not None and not orders.with_regions:
        raise InputError(f"{orders.name}: these orders were read without regions. Give those to read_orders.")
    main = reading.for_main_input()
    if main.drop or main.keep or (reading.merge_case and not orders.merge_case):
        log.warning("These orders are already read, so `drop`, `keep` and `merge_case` belong in read_orders.")


def _warn_of_overlap(table: Table) -> None:
    """A line in two files counts once as an order's SKU, but twice in sums."""
    if len(table.rows_by_file) < 2:
        return
    lines = table.columns.select(["order_id", "sku"]).append_column("file", table.file_numbers()).drop_null()
    spans = lines.group_by(["order_id", "sku"]).aggregate([("file", "min"), ("file", "max")])
    if repeated := pc.sum(pc.not_equal(spans["file_min"], spans["file_max"])).as_py():
        log.warning(
            f"{table.name}: {repeated:,} lines have the order id and SKU of a line in another file. If the exports "
            "overlap, their line values and units count twice."
        )


def _split_by_warehouse(
    column: pa.ChunkedArray, order: Ints, count: int, in_regions: list[str]
) -> tuple[Ints, tuple[str, ...], Ints, Ints]:
    """Each line's part of an order, the warehouse names, each part's warehouse or -1, and each part's order.

    An order has a part at each of its warehouses, and the first has the order's number.
    A line with no warehouse goes with the rest of its order. The warehouses `in_regions` count even without a line.
    """
    names, of_line = code_warehouses(column, in_regions)

    # An order's first part is at the last of its warehouses in the alphabet.
    of_order = np.full(count, -1, np.int32)
    np.maximum.at(of_order, order, of_line)
    elsewhere = (of_line >= 0) & (of_line != of_order[order])
    if not elsewhere.any():
        return order, names, of_order, np.arange(count, dtype=np.int32)

    # Each other pair of an order and a warehouse is a further part, numbered from `count` on.
    packed = order[elsewhere].astype(np.int64) * len(names) + of_line[elsewhere]
    pairs, pair_of_line = np.unique(packed, return_inverse=True)
    order_of_pair, warehouse_of_pair = np.divmod(pairs, len(names))
    part = order.copy()
    part[elsewhere] = count + pair_of_line
    warehouse = np.append(of_order, warehouse_of_pair).astype(np.int32)
    whole = np.append(np.arange(count), order_of_pair)
    return part, names, warehouse, whole


def _check_lengths(name: str, start: Ints, order: Ints, ids: pa.ChunkedArray) -> None:
    lengths = np.diff(start)
    if lengths.max() > MAX_SKUS_PER_ORDER:
        first_line = int((order == lengths.argmax()).argmax())
        raise InputError(
            f"{name}: order {some([ids[first_line]])} has {lengths.max():,} SKUs, "
            f"and the limit is {MAX_SKUS_PER_ORDER:,}. Check --order-id-col."
        )


def _id_ranks(ids: pa.ChunkedArray, order: Ints, count: int, *, are_parts: bool) -> Ints:
    rank = np.arange(count, dtype=np.int32)
    sorts_as_text = is_text(ids) or (ids[0].as_py() >= 0 and len(str(ids[0])) == len(str(ids[-1])))
    if sorts_as_text and not are_parts and ascends(ids):  # the orders were then numbered in this turn
        return rank
    if not ascends(text := order_ids(ids, order, count)):
        rank[pc.sort_indices(text).to_numpy()] = rank.copy()
    return rank


def _units(quantity: pa.ChunkedArray | None, order: Ints, sku: Ints) -> Units:
    if quantity is None:
        return Units(order, sku, np.full(len(order), 1000, np.int32))
    largest = pc.max(quantity).as_py() or 0
    kind = np.int64 if largest > 2_000_000 else np.int32  # 32 bits hold the thousandths of two million units
    thousandths: Ints = np.empty(len(order), kind)
    for block in blocks(len(order)):
        amounts = np.minimum(quantity[block].fill_null(1).to_numpy(), 1e9)
        # Round up, so that no line asks for nothing, but not for a mere error of floating point.
        thousandths[block] = np.ceil(amounts * 1000 - 1e-6).clip(1)
    return Units(order, sku, thousandths)
