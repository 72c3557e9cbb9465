"""`inspect`: how order lines, or a file that goes with them, would be read."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from batchkit.arrays import Ints
from batchkit.errors import InputError, check_choice
from batchkit.overview import Inspection, overview, with_days
from batchkit.reading.dates import DAY, Moment, parse_period
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Schema
from batchkit.reading.table import OUT_OF_PERIOD, Table
from batchkit.results import accounted
from jdplace.defaults import FILE_KINDS
from jdplace.demand.forecasts import FORECAST, forecast_schema, read_forecast_table
from jdplace.demand.stock_outs import STOCK_OUTS, read_stock_outs, stock_outs_schema
from jdplace.orders import judging
from jdplace.orders.catalogue import CATALOGUE, read_catalogue
from jdplace.orders.coding import code_skus, earliest
from jdplace.orders.columns import EXPORTS, ORDER_ID, QUANTITY, SKU, TIMESTAMP, WAREHOUSE
from jdplace.orders.limits import LIMITS, read_limits
from jdplace.orders.lines import OPTIONAL, judges_units, read_lines, regions_for
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import NO_TIME
from jdplace.orders.regions import REGIONS, read_regions
from jdplace.orders.sales import read_sales_table, sales_of, sales_schema
from jdplace.orders.sku_lists import SKU_LIST, read_sku_table
from jdplace.orders.spans import spans_of
from jdplace.stock.stored import LEVELS, read_levels
from jdplace.transfer.counts import ON_HAND, SUPPLY, read_count

_ORDERS = Schema(
    "order lines", (ORDER_ID, SKU, TIMESTAMP, WAREHOUSE, QUANTITY), [("order_id", "sku")], ("orders",), EXPORTS
)
_SCHEMAS = {
    "orders": _ORDERS,
    "sales": _ORDERS,
    "regions": REGIONS,
    "catalogue": CATALOGUE,
    "on-hand": ON_HAND,
    "supply": SUPPLY,
    "forecast": FORECAST,
    "limits": LIMITS,
    "stock-outs": STOCK_OUTS,
    "levels": LEVELS,
}
"""Any other kind of file is a list of SKUs."""


def inspect(
    source: TableInput,
    kind: str = "orders",
    *,
    since: Moment | None = None,
    until: Moment | None = None,
    reading: ReadOptions | None = None,
) -> Inspection:
    """Show how a file would be read, without planning anything from it.

    Parameters
    ----------
    source
        A DataFrame, or files, folders or globs.
    kind
        "orders", "sales", "regions", "catalogue", "on-hand", "supply", "forecast", "limits", "stock-outs", "levels",
        or a list of SKUs: "assortment", "pin", "exclude" or "previous".
    since, until
        For orders, the first moment used and the first left out.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Inspection
        Each column's role, the rows dropped, the totals, and what each command would still need. If the file cannot
        be used, its `error` says why.

    Raises
    ------
    InputError
        If the kind is not known, or the period is not one.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"Order No": [1, 1, 2], "sku": ["tea", "milk", "tea"], "Note": ["", "", "gift"]})
    >>> found = jdplace.inspect(lines)
    >>> [column["role"] for column in found.columns], found.totals
    (['order_id', 'sku', 'not used'], {'orders': 2, 'SKUs': 2, 'lines': 3})
    """
    check_choice("--as", kind, FILE_KINDS)
    reading, period = ReadOptions.of(reading), parse_period(since, until)
    if kind == "sales":
        reading = replace(reading, layout="sales")
    schema = _SCHEMAS.get(kind) or replace(SKU_LIST, kind=kind)
    if schema is _ORDERS and reading.layout == "sales":
        schema = sales_schema(reading)
    if schema is STOCK_OUTS:
        schema = stock_outs_schema(reading)
    if schema is FORECAST:
        schema = forecast_schema(reading)
    try:
        if schema is _ORDERS:
            return _of_orders(source, reading, period)
        if not schema.kind:
            return _of_sales(source, reading, schema, period)
        return _of_side_file(source, reading, schema)
    except InputError as error:
        return replace(overview(source, schema, reading, None), error=str(error))


def _of_orders(source: TableInput, reading: ReadOptions, period: tuple[int | None, int | None]) -> Inspection:
    """The steps of `read_orders`, short of the grouping, which is compiled code."""
    table, faults = _most_of(source, reading)
    columns, account = judging.usable_lines(table, for_units="units" not in faults and judges_units(reading, OPTIONAL))
    skus, sku = code_skus(columns["sku"], reading)
    order, count = judging.numbered_orders(columns, account)
    judging.judge_skus(table.name, skus, one_line_each=count == len(order))

    # Each line has the time of its order, so that a period keeps or drops an order whole.
    if "timestamp" in columns:
        time = earliest(columns["timestamp"], order, count)[order]
    else:
        time = np.full(len(order), NO_TIME)
    inside = np.ones(len(order), bool)
    if period != (None, None):
        since, until = period
        inside = (time >= (since or -NO_TIME)) & (time < (until or NO_TIME))
        account = account.dropping(OUT_OF_PERIOD, int((~inside).sum()))
        if not inside.any():
            raise InputError(f"{table.name}: no order lies in the period asked for (--since, --until).")

    totals: dict[str, float] = {
        "orders": len(np.unique(order[inside])),
        "SKUs": len(np.unique(sku[inside])),
        "lines": int(inside.sum()),
    }
    if "quantity" in columns and "units" not in faults:
        totals["units"] = float(columns["quantity"].fill_null(1).to_numpy()[inside].sum())
    if "warehouse" in columns:
        warehouses = pc.utf8_lower(columns["warehouse"].filter(inside).cast("string"))
        totals["warehouses"] = pc.count_distinct(warehouses).as_py()
    known_times = time[inside & (time != NO_TIME)]
    needs = _needs(known_times, faults, has_warehouses=bool(totals.get("warehouses")))
    result = replace(overview(source, _ORDERS, reading, table), totals=totals, needs=needs)
    return accounted(with_days(result, known_times), account)


def _of_sales(
    source: TableInput, reading: ReadOptions, schema: Schema, period: tuple[int | None, int | None]
) -> Inspection:
    table = read_sales_table(source, reading)
    sales = sales_of(table, reading, with_warehouses=True).during(*period)
    assert sales.size is not None
    totals: dict[str, float] = {
        "SKUs": len(sales.skus),
        "units": int(sales.size.sum()),
        "days a step": sales.step // DAY,
    }
    time = sales.need_times("sales")[sales.lines > 0]
    needs = _needs(time, {}, has_warehouses=bool(sales.warehouses))
    return accounted(
        with_days(replace(overview(source, schema, reading, table), totals=totals, needs=needs), time), sales.account
    )


def _needs(times: Ints, faults: dict[str, str], *, has_warehouses: bool) -> dict[str, list[str]]:
    """What each command would need besides these orders."""
    needs: dict[str, list[str]] = {"place": [], "stock": [], "backtest": [], "network": ["--network"]}
    if len(times) == 0:
        lack = faults.get("timestamp", "times (--timestamp-col)")
        needs["stock"].append(lack)
        needs["backtest"].append(lack)
    elif np.ptp(times) < DAY:
        needs["backtest"].append("orders over a longer period")
    if "units" in faults:
        needs["stock"].append(faults["units"])
    if not has_warehouses:
        needs["network"].append("warehouses (--warehouse-col or --regions)")
    return needs


def _most_of(source: TableInput, reading: ReadOptions) -> tuple[Table, dict[str, str]]:
    """The lines with as many optional columns as can be read, and what is wrong with the others."""
    if regions := regions_for(reading, OPTIONAL):
        return read_lines(source, reading, OPTIONAL, regions), {}
    try:
        return read_lines(source, reading, OPTIONAL), {}
    except InputError:
        read_lines(source, reading, ())  # fails as `place` would
    faults = {}
    for part in OPTIONAL:
        try:
            read_lines(source, reading, [part])
        except InputError as error:
            faults[part] = f"this mended: {str(error).rstrip('.')}"
    return read_lines(source, reading, [part for part in OPTIONAL if part not in faults]), faults


def _of_side_file(source: TableInput, reading: ReadOptions, schema: Schema) -> Inspection:
    if isinstance(source, list | tuple):  # which the readers of lists would take for SKUs
        if len(source) != 1:
            raise InputError("Name one side file at a time, or its folder.")
        source = source[0]
    totals: dict[str, float] = {}
    if schema is REGIONS:
        regions = read_regions(source, reading)
        table, totals = regions.table, {"regions": len(regions.table.columns), "warehouses": len(regions.warehouses)}
    elif schema is CATALOGUE:
        catalogue = read_catalogue(source, reading, measures=True)
        assert catalogue is not None
        table, volumes = catalogue.table, catalogue.volumes
        totals["with a volume"] = 0 if volumes is None else int(np.isfinite(volumes).sum())
    elif schema is ON_HAND or schema is SUPPLY:
        table = read_count(source, schema, reading)
    elif schema is LIMITS:
        table = read_limits(source, reading)
    elif schema.kind == STOCK_OUTS.kind:
        table = read_stock_outs(source, reading)
        spans_of(table, "from", "stock-out")
    elif schema.kind == FORECAST.kind:
        table = read_forecast_table(source, reading)
    elif schema is LEVELS:
        table = read_levels(source, reading)
    else:
        table = read_sku_table(source, f"--{schema.kind}", reading)
    for role, noun in (("quantity", "units"), ("level", "units"), ("units", "units"), ("orders", "orders")):
        if role in table and schema.noun != SKU_LIST.noun:
            totals[noun] = pc.sum(table.columns[role], min_count=0).as_py()
    if schema is not REGIONS:
        totals = {"SKUs": pc.count_distinct(table.columns["sku"]).as_py()} | totals
    return accounted(replace(overview(source, schema, reading, table), totals=totals), table.account)
