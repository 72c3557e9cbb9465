"""Sales by SKU and date, for firms that keep no order lines. Each unit counts as an order of its own.

A large count must not become as many orders, so its units go in bundles: half of them, then half of the rest, and so
on down to one. A shelf that serves each bundle whole if it can then serves just as many units as it would one by one.
"""

import logging
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from batchkit.arrays import Ints, offsets, runs
from batchkit.errors import InputError, some
from batchkit.reading import clues
from batchkit.reading.by_date import DATE, HEADINGS, dated_columns, with_dates
from batchkit.reading.dates import DAY, WEEK, show_moment
from batchkit.reading.opening import TableInput
from batchkit.reading.reshaping import derived, joined, label_of
from batchkit.reading.schema import FileOptions, Role, Schema, choose_columns, plain
from batchkit.reading.source import Source
from batchkit.reading.table import Table, read_table
from batchkit.reading.totals import without_totals
from batchkit.wording import counted
from jdplace.orders.coding import code_skus, code_warehouses
from jdplace.orders.columns import QUANTITY, SKU, TIMESTAMP, WAREHOUSE
from jdplace.orders.judging import without_stand_ins
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, Units

log = logging.getLogger(__name__)

MOST_UNITS = 10**9
"""Of one SKU on one date."""
_FEW_OFF_THE_WEEK = 0.1
"""With a smaller share of the rows on the other six weekdays, those are slips in weekly sales, and not daily sales."""
_DATE_NAMES = (*TIMESTAMP.all_names, "week", "weekstart", "weekcommencing", "weekending", "day", "ds", "period")
_SOLD = replace(
    QUANTITY, kind="number", names=(*QUANTITY.names, "unitssold qtysold quantitysold sold demand", "sales y")
)
_NEEDS = " Sales need a SKU, a date (--timestamp-col) and a quantity on each row, or a column for each date."
_SKU = replace(SKU, names=(*SKU.names, "uniqueid series"))


def sales_schema(reading: ReadOptions) -> Schema:
    given = reading.columns.get(TIMESTAMP.name)
    names = _DATE_NAMES if given is None else [plain(str(given))]

    def shape(sources: list[Source]) -> list[Source]:
        keyed = (with_joined_key(source, reading) for source in sources if not source.is_spare)
        dated = [with_dates(source, names, _SOLD.name) for source in keyed]
        for source in dated:
            if given is not None and DATE not in source.roles:
                raise InputError(
                    f"{source.name}: has no column {given!r} that begins with a date or a week, written as in "
                    "2024-03-04 or 2024-W10."
                )
        return dated

    roles = (_SKU, WAREHOUSE, Role(DATE, "time", ("date",), by_the_clock=False, named_as=TIMESTAMP.name), _SOLD)
    return Schema("sales", roles, [("sku", DATE, _SOLD.name)], shape=shape, advice=lambda _: _NEEDS)


def looks_like_sales(source: Source) -> bool:
    """For a table that has no order id."""
    names = set(map(plain, source.header))
    return bool(dated_columns(source)) or not (names.isdisjoint(_DATE_NAMES) or names.isdisjoint(_SOLD.all_names))


def with_joined_key(source: Source, options: FileOptions) -> Source:
    """Where each date has a column, each row is one series. If it takes two columns to name those, both are the SKU."""
    dated = dated_columns(source)
    chosen = choose_columns(
        source.name, source.header, Schema("", (_SKU, WAREHOUSE), [], flags=False), options, source.roles
    )
    others = [index for index in range(len(source.header)) if index not in dated and index not in chosen.values()]
    if not dated or not others or "sku" not in chosen or "sku" in options.columns:
        return source
    needed = [*chosen.values(), *others]
    cells = dict(zip(needed, map(clues.cells, source.whole(needed)), strict=True))
    keys = {role: cells[index] for role, index in chosen.items()}
    apart = clues.telling_apart(keys, {str(index): cells[index] for index in others})
    if not apart:
        return source
    pair = sorted([chosen["sku"], int(apart[0])])
    label = label_of(source, pair)
    log.info(
        f"{source.name}: each SKU is a {label}. To add up the rows of each {source.header[chosen['sku']]!r} instead, "
        "name that column with --sku-col."
    )
    return derived(source, pair, {"sku": label}, lambda batch: [joined(batch, "-")])


def read_sales_table(source: TableInput, reading: ReadOptions) -> Table:
    for flag, is_given in (("--value-col", "value" in reading.columns), ("--regions", reading.regions is not None)):
        if is_given:
            raise InputError(f"{flag} is for order lines, and does not go with --layout sales. Leave it out.")
    table = read_table(source, sales_schema(reading), reading)
    table.refuse_bundles(_SOLD.name)
    return without_totals(table, "sku", _SOLD.name, None)


def sales_of(table: Table, reading: ReadOptions, *, with_warehouses: bool) -> Orders:
    """The bundles, by date and SKU. Rows for one SKU, date and warehouse are added up."""
    table, dates = _usable_rows(table)
    rows = table.columns
    _check_quantities(table, reading)
    skus, sku = code_skus(rows["sku"], reading)
    time = _first_days(table)
    step = _step(table.name, dates)
    names: tuple[str, ...] = ()
    site = np.zeros(len(sku), np.int32)
    if with_warehouses and "warehouse" in rows.column_names:
        names, site = code_warehouses(rows["warehouse"])

    turn = np.lexsort((site, sku, time))
    is_new = np.append(True, (np.diff(time[turn]) != 0) | (np.diff(sku[turn]) != 0) | (np.diff(site[turn]) != 0))
    if repeats := int((~is_new).sum()):
        log.info(
            f"{table.name}: {counted(repeats, 'row')} of a SKU and a date that came before, and they are added up."
        )
    cell = turn[is_new]
    sold = np.ceil(np.bincount(np.cumsum(is_new) - 1, rows[_SOLD.name].to_numpy()[turn]) - 1e-9)
    if sold.max() > MOST_UNITS:
        row = cell[sold.argmax()]
        raise InputError(
            f"{table.name}: SKU {some([skus[sku[row]]])} has {sold.max():,.0f} units on {show_moment(time[row])}, and "
            f"the limit is {MOST_UNITS:,}. Count in larger units."
        )
    of_cell, size = in_bundles(sold.astype(np.int64))
    row, number = cell[of_cell], np.arange(len(size), dtype=np.int32)
    rows_of_cell = np.diff(np.append(np.flatnonzero(is_new), len(turn)))
    is_first_bundle = np.diff(of_cell, prepend=-1) > 0
    return replace(
        Orders.none_of(skus, table.name, reading.merge_case, reading.merge_numbers),
        type_of=sku[row],
        lines=np.where(is_first_bundle, rows_of_cell[of_cell], 0).astype(np.int32),
        time=time[row],
        warehouse=site[row] if names else None,
        warehouses=names,
        units=Units(number, sku[row], 1000 * size),
        id_rank=number,
        are_bundles=True,
        step=step,
        figures_until=_end_of_figures(dates, int(time.max()), step),
        account=table.account,
    )


def in_bundles(units: Ints) -> tuple[Ints, Ints]:
    """For some counts: the count that each bundle is of, and its units."""
    _, bundles = np.frexp(units)  # a count's binary digits
    count = np.repeat(np.arange(len(units)), bundles)
    halvings = runs(np.zeros(len(units), np.int64), offsets(bundles))
    return count, ((units[count] >> halvings) + 1) >> 1


def _usable_rows(table: Table) -> tuple[Table, Ints]:
    """Those with a sale, and the date of each row that has a figure, even if that is zero."""
    table = without_stand_ins(table, ("sku",))
    for role, reason in (("sku", "blank SKU"), (DATE, "blank time")):
        if blank := table.columns[role].null_count:
            log.warning(f"{table.name}: {counted(blank, 'row')} had a {reason}, and such rows are left out.")
            table = table.without(reason, table.columns[role].is_null())
    dates = _first_days(table)[np.asarray(table.columns[_SOLD.name].is_valid())]
    table = table.without("no sale", pc.equal(table.columns[_SOLD.name].fill_null(0), 0))
    table = table.without("negative quantity", pc.less(table.columns[_SOLD.name], 0))
    if returns := table.account.rows_dropped.get("negative quantity"):
        log.info(
            f"{table.name}: {counted(returns, 'row')} had negative sales. Those are returns, and count as no demand: "
            "they are not taken off other sales."
        )
    if not len(table.columns):
        raise InputError(f"{table.name}: no sale is left. Dropped: {table.account.describe_dropped()}.")
    return table, dates


def _check_quantities(table: Table, reading: ReadOptions) -> None:
    """A column of sales is as often money as units. One that the user has named is taken at their word."""
    fractions = np.mean(table.columns[_SOLD.name].to_numpy() % 1 > 0)
    column = table.column_name(_SOLD.name)
    if fractions > 0.5 and _SOLD.name not in reading.columns and table.column_name(DATE) != HEADINGS:
        log.warning(
            f"{table.name}: most of {column!r} is not whole, as if it were money. It is read as units, and rounded up. "
            "Name the column of units with --quantity-col, even if it is this one."
        )
    elif fractions:
        log.info(f"{table.name}: some quantities are not whole, and a date's are rounded up.")


def _step(name: str, dates: Ints) -> int:
    """The time from one date to the next, given each row's."""
    distinct = np.unique(dates)
    steps = np.diff(distinct)
    step = int(np.gcd.reduce(steps)) or DAY
    if len(steps) > 1 and steps.min() >= 28 * DAY and step % WEEK:
        raise InputError(f"{name}: its sales are by month, and months differ in length. Give them by week or by day.")
    weekday = dates % WEEK // DAY
    is_off = weekday != np.bincount(weekday).argmax()
    if 0 < is_off.mean() < _FEW_OFF_THE_WEEK and len(distinct) > 2:
        raise InputError(
            f"{name}: its sales are by week, but it also has {counted(int(is_off.sum()), 'row')} for another weekday, "
            f"on {some([show_moment(date) for date in np.unique(dates[is_off])], 3)}. Give each the date of its week."
        )
    return step


def _end_of_figures(dates: Ints, last_sale: int, step: int) -> int:
    """Dates that have only zeros count as long as they follow on from the last sale without a gap."""
    later = np.unique(dates[dates > last_sale])
    following = np.count_nonzero(later == last_sale + step * np.arange(1, len(later) + 1))
    return last_sale + step * (1 + int(following))


def _first_days(table: Table) -> Ints:
    """The midnight at which each row's time begins."""
    days = table.columns[DATE].cast("int64").to_numpy() // DAY * DAY
    if "weekend" in plain(table.column_name(DATE)):
        return days - 6 * DAY
    return days
