"""A user's forecast for each SKU, for the next cycle or by date: reading it, and holding it against the past."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.errors import InputError, some, while_reading
from batchkit.reading import clues
from batchkit.reading.by_date import DATE, HEADINGS, with_dates
from batchkit.reading.dates import DAY, show_moment
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, Role, Schema, plain
from batchkit.reading.source import Source
from batchkit.reading.table import Table, roles_in
from jdplace.demand.history import History
from jdplace.demand.period_forecast import DatedForecast
from jdplace.orders.columns import QUANTITY, SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table, repeats_told_apart
from jdplace.orders.sku_lists import SkuList
from jdplace.orders.spans import LAST, UNTIL, Spans, spans_of, with_ends

log = logging.getLogger(__name__)

MAX_FORECAST = 1e12
_AHEAD = "forecast forecasted expected predicted planned plan projected demand next week month cycle"
_DATE_NAMES = (
    "date forecastdate ds day week weekstart weekstarting weekcommencing weekbeginning month period periodstart bucket "
    "weekending weekend wk from start startdate datum"
)
FORECAST = Schema(
    "a forecast",
    [
        SKU,
        WAREHOUSE,
        Role("orders", "number", ("orders", "forecastorders expectedorders"), hints="orders", qualifiers=_AHEAD),
        Role(
            "units",
            "number",
            ("units", "forecastunits expectedunits quantity qty", "forecast yhat demand"),
            with_unit=True,
            hints=QUANTITY.hints,
            qualifiers=_AHEAD,
        ),
        Role(DATE, "time", by_the_clock=False),
    ],
    [("sku", "orders"), ("sku", "units")],
    kind="forecast",
)
_UNLIKELY_CHANGE = 3
"""Trade as a whole seldom triples or falls to a third, but a forecast for a month in place of a week does just that."""
_FEWEST_TO_COMPARE = 4
"""With fewer SKUs, a larger change in all of them may be real."""
_ALIKE = 1.25
"""But another span multiplies all SKUs by one factor, within about this ratio, and real changes seldom do."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The orders, or units, expected for each row of a list of SKUs: in the next cycle, or in the row's own span."""

    rows: SkuList
    amounts: Floats
    in_units: bool = False
    spans: Spans | None = None

    def of_some(self, rows: Ints) -> "Forecast":
        listed = replace(self.rows, skus=self.rows.skus.take(rows), warehouses=self.rows.warehouses.take(rows))
        return Forecast(listed, self.amounts[rows], self.in_units, self.spans and self.spans.of_some(rows))

    def at(self, warehouse: str | None) -> "Forecast":
        """The rows that hold for a warehouse."""
        here = self.of_some(np.flatnonzero(self.rows.rows_at(warehouse)))
        sku = here.rows.skus.dictionary_encode().indices.to_numpy()
        start, end = here.spans or (np.zeros(len(sku), np.int64), np.ones(len(sku), np.int64))
        turn = np.lexsort((start, sku))
        earlier, later = turn[:-1], turn[1:]
        twice = later[(sku[earlier] == sku[later]) & (start[later] < end[earlier])]
        if len(twice):
            when = "" if here.spans is None else f" for {show_moment(start[twice[0]])}"
            raise InputError(
                f"{here.rows.name}: SKU {some(here.rows.skus.take(twice).unique())} has more than one forecast{when}. "
                "Keep one row for each."
            )
        return here

    def shared_out(self, history: History, half_lives: Sequence[float | None]) -> "Forecast":
        """With a warehouse on every row. A row without one is split as its SKU's past demand was.

        A new SKU is split as all orders were. `half_lives` has an entry per warehouse.
        """
        orders = history.orders
        at = orders.need_warehouses("a forecast per warehouse")

        def past(site: int) -> Floats:  # computed twice, to hold one warehouse's in memory at a time
            return past_demand(history, half_lives[site], in_units=self.in_units, among=at == site)

        everywhere = sum(map(past, range(len(orders.warehouses))))
        parts = []
        for site, name in enumerate(orders.warehouses):
            here = self.at(name)
            shares = np.append(past(site) / everywhere, np.mean(at == site))[positions(here.rows.skus, orders.skus)]
            shares[here.rows.warehouses.is_valid().to_numpy(zero_copy_only=False)] = 1
            own = replace(here, amounts=here.amounts * shares).of_some(np.flatnonzero(shares > 0))
            parts.append((own, pa.repeat(pc.utf8_lower(name).cast(pa.large_string()), len(own.amounts))))
        skus = pa.concat_arrays([own.rows.skus for own, _ in parts])
        rows = SkuList(self.rows.name, skus, pa.concat_arrays([names for _, names in parts]))
        spans = self.spans and Spans(*np.hstack([own.spans for own, _ in parts if own.spans]))
        return Forecast(rows, np.concatenate([own.amounts for own, _ in parts]), self.in_units, spans)

    def of(self, orders: Orders) -> Floats:
        """One without dates, for each SKU of a catalogue. NaN where there is none."""
        return np.append(self.amounts, np.nan)[positions(orders.skus, self.rows.skus)]

    def by_date(self, skus: pa.Array) -> DatedForecast:
        """One with dates, over some SKUs."""
        assert self.spans is not None
        sku = positions(self.rows.skus, skus)
        known = sku >= 0
        return DatedForecast(sku[known], self.spans.of_some(known), self.amounts[known], len(skus), self.in_units)

    def during(self, start: int, end: int) -> "Forecast":
        """The rows of a forecast with dates that meet a stretch of time. There may be none."""
        assert self.spans is not None
        return self.of_some(np.flatnonzero(self.spans.overlap(start, end)))

    def meeting(self, start: int, end: int, stretch: str) -> "Forecast":
        """As `during`, but there must be some. A message calls the time by the name `stretch`."""
        assert self.spans is not None
        if not self.spans.overlap(start, end).any():
            raise InputError(
                f"{self.rows.name}: none of its dates meets {stretch}, from {show_moment(start)} up to "
                f"{show_moment(end)}. They run from {show_moment(self.spans.start.min())} up to "
                f"{show_moment(self.spans.end.max())}. Give a forecast for that time or, if these are not the dates "
                f"that it is for, {FORECAST.naming(FORECAST.roles[-1], NO_COLUMN)}"
            )
        return self.during(start, end)

    def summed(self, history: History, start: int, end: int) -> "Forecast":
        """One with dates, as one without. On a date that it lacks, a SKU sells as it did before."""
        assert self.spans is not None
        overlap, orders = self.spans.overlap(start, end), history.orders
        keys = pa.table({"sku": self.rows.skus, "at": self.rows.warehouses}).to_pandas()
        row = keys.groupby(["sku", "at"], dropna=False).ngroup().to_numpy()
        each = self.of_some(np.unique(row, return_index=True)[1])
        told = np.bincount(row, self.amounts * overlap / (self.spans.end - self.spans.start).clip(1))
        lacking = (1 - np.bincount(row, overlap) / (end - start)).clip(0)
        before = np.zeros(len(told))
        names = [name.lower() for name in orders.warehouses]
        for name in each.rows.warehouses.unique().to_pylist():
            among = orders.warehouse == names.index(name) if name in names else True
            past = np.append(past_demand(history, None, in_units=self.in_units, among=among), 0)
            is_here = each.rows.warehouses.is_null() if name is None else pc.equal(each.rows.warehouses, name)
            rows = is_here.fill_null(False).to_numpy(zero_copy_only=False)
            before[rows] = past[positions(each.rows.skus, orders.skus)[rows]]
        return Forecast(each.rows, told + lacking * before, self.in_units)


def forecast_schema(reading: ReadOptions | None) -> Schema:
    """With the shapes of a forecast by date, unless the user says that it has no dates."""
    columns = ReadOptions.of(reading).columns
    given, is_named = columns.get(f"forecast:{DATE}"), "forecast:units" in columns or "forecast:orders" in columns
    if given == NO_COLUMN:
        return FORECAST
    names = _DATE_NAMES.split() if given is None else [plain(str(given))]

    def shape(sources: list[Source]) -> list[Source]:
        shaped = []
        for source in (source for source in sources if not source.is_spare):
            # Columns of past sales may stand beside the forecast's own.
            has_amounts = is_named or any(map(_holds_amounts, source.header, source.head))
            shaped.append(with_dates(source, names, None if has_amounts else "units", (UNTIL, LAST)))
        return shaped

    ends = (replace(role, names=()) for role in (UNTIL, LAST))  # the shape fills them, and only beside a date
    return replace(FORECAST, roles=(*FORECAST.roles, *ends), shape=shape)


def _holds_amounts(name: str, head: pa.Array) -> bool:
    roles = (role for role in FORECAST.roles if role.kind == "number")
    is_named = any(
        plain(name) in role.all_names or clues.is_named_by(name, role.hints, role.qualifiers) for role in roles
    )
    return is_named and clues.as_numbers(head) is not None


@while_reading("forecast")
def read_forecast_table(source: TableInput, reading: ReadOptions | None, known: pa.Array | None = None) -> Table:
    """A forecast, checked row by row. One in both orders and units is used in orders."""
    table = read_side_table(source, forecast_schema(reading), reading, "the forecast", known)
    name = table.name
    table.refuse_bundles("units")
    for column in repeats_told_apart(table)[:1]:
        values = list(clues.tally(table.unused[column]))
        raise InputError(
            f"{name}: a SKU has more than one forecast, and they differ in {column!r} ({some(values, 3)}). "
            f"Add them up, or choose one, as with {FORECAST.rule('--keep', column, values[0] if values else '')}"
        )
    columns = table.columns
    if "orders" in columns.column_names and "units" in columns.column_names:
        log.info("%s: has both orders and units; orders are used.", name)
        columns = columns.drop_columns("units")
    amounts = columns["units" if "units" in columns.column_names else "orders"].to_numpy()
    for bad, cause in ((amounts < 0, "negative"), (amounts > MAX_FORECAST, f"over {MAX_FORECAST:g}")):
        if bad.any():
            raise InputError(
                f"{name}: the forecast for SKU {some(columns['sku'].filter(bad))} is {cause}. Mend the row."
            )
    if len(amounts) and np.isnan(amounts).all():
        raise InputError(f"{name}: all of its amounts are blank. Fill some in, or leave out --forecast.")
    if blank := int(np.isnan(amounts).sum()):
        if DATE in columns.column_names:  # a sheet of promotions is mostly blank
            log.info("%s: %d of its amounts are blank, and such a SKU is taken to sell as before then.", name, blank)
        else:
            log.warning("%s: %d SKUs have a blank forecast, and are taken to sell as before.", name, blank)
    return Table(name, columns.filter(~np.isnan(amounts)), table.account)


def is_in_units(source: TableInput, reading: ReadOptions | None) -> bool:
    """Told from its header, since the orders are read first, and need their units only if it is."""
    schema = forecast_schema(reading)
    with while_reading(schema.kind):
        return "orders" not in roles_in(source, replace(schema, needs=[()]), reading)


def has_dates(table: Table | None) -> bool:
    return table is not None and DATE in table and len(table.columns) > 0


def needs_its_dates(table: Table) -> bool:
    """Whether a table with dates makes no sense without them: they are its headings, or a SKU has several."""
    if table.column_name(DATE) == HEADINGS:
        return True
    keys = [role for role in ("sku", "warehouse") if role in table]
    return len(table.columns.group_by(keys).aggregate([])) < len(table.columns)


def forecast_for(table: Table, orders: Orders, cycle: tuple[int, int] | None) -> Forecast:
    """A forecast table in the orders' spelling. Any dates are heeded if the `cycle` planned for has a start and end."""
    rows = SkuList.from_table(table, orders)
    in_units, spans = "units" in table.columns.column_names, None
    amounts = table.columns["units" if in_units else "orders"].to_numpy()
    if cycle is not None and has_dates(table):
        spans = with_ends(table, spans_of(table, DATE, "forecast"), cycle)
        in_units = in_units and orders.has_quantities  # each line is one unit otherwise
    known = orders.holding(rows.skus)
    new = len(rows.skus.unique()) - int(known.sum())
    # A few new SKUs with their dates are a launch. A whole catalogue of them is a slip.
    is_a_launch = spans is not None and new < max(_FEWEST_TO_COMPARE, len(known) / 10)
    if not known.any() and not is_a_launch:
        raise InputError(
            f"{rows.name}: matches none of the SKUs in the orders. "
            f"Its SKUs look like {some(rows.skus.unique()[:2]) or 'nothing'}, "
            f"and the orders' like {some(orders.skus[:2])}. Check for lost leading zeros."
        )
    log.info("The forecast covers %d of the %d SKUs sold, and %d new ones.", known.sum(), len(known), new)
    return Forecast(rows, amounts, in_units, spans)


def warn_of_another_span(forecast: Forecast, history: History, span: int) -> None:
    """Hold a forecast against the past. It is taken to be for one `span`, and may have been made for another."""
    orders = history.orders
    past = past_demand(history, None, in_units=forecast.in_units, among=True)
    row = positions(forecast.rows.skus, orders.skus)
    expected = np.bincount(row[row >= 0], forecast.amounts[row >= 0], len(past))
    covered = (expected > 0) & (past > 0)
    # A forecast for a few promoted SKUs may be any multiple of their past.
    if covered.sum() < 2 or past[covered].sum() < past.sum() / 2:
        return
    ratios = np.quantile(expected[covered] / past[covered], [0.25, 0.5, 0.75])
    limit = _UNLIKELY_CHANGE if history.length else _UNLIKELY_CHANGE / 2  # without --cycle, the span is only a default
    if covered.sum() < _FEWEST_TO_COMPARE:
        limit = _UNLIKELY_CHANGE if ratios[2] < _ALIKE * ratios[0] else 2 * _UNLIKELY_CHANGE
    if ratios[0] > limit or ratios[2] < 1 / limit:
        days = max(round(ratios[1] * span / DAY), 1)
        remedy = f"give --forecast-span {days}d"
        if days * DAY <= history.cycles * span:  # the orders hold such a cycle
            remedy += f" or, if the plan is to be for that long, --cycle {days}d"
        log.warning(
            "%s: is about %.2g times what its SKUs sold in %.3g days, which is the span that it is taken to be for. "
            "If it is for another span, %s",
            forecast.rows.name,
            ratios[1],
            span / DAY,
            remedy,
        )


def past_demand(history: History, half_life: float | None, *, in_units: bool, among: Bools | Floats | bool) -> Floats:
    """Each SKU's orders, or units, per cycle, `among` some of the orders."""
    orders = history.orders
    (weight, cycles) = history.recency(half_life)
    recency = weight[history.age] * among
    if not in_units:
        return orders.sales(recency) / cycles
    if orders.units is None or not orders.has_quantities:
        raise InputError(f"{orders.name}: a forecast in units needs a quantity column. Name it with --quantity-col.")
    amounts = np.ceil(orders.units.quantity * recency[orders.units.order])
    return sum_by(orders.units.sku, amounts.astype(np.int64), len(orders.skus)) / 1000 / cycles
