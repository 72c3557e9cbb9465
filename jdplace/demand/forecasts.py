"""SKU forecasts as costs: a SKU that should sell twice as much as before costs half as much to stock."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.errors import InputError, some, while_reading
from batchkit.reading import clues
from batchkit.reading.dates import DAY
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from jdplace.cuts.exactly_k import Choice, Search, best_set
from jdplace.cuts.layers import Layers, find_layers
from jdplace.cuts.scoring import Scoring, cut, layers_for
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.history import History
from jdplace.kernels.problem import Problem, fixing, restrict
from jdplace.orders.columns import QUANTITY, SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table, repeats_told_apart
from jdplace.orders.sku_lists import SkuList

log = logging.getLogger(__name__)

MAX_FORECAST = 1e12
_AHEAD = "forecast forecasted expected predicted planned plan projected demand next week month cycle"
FORECAST = Schema(
    "a forecast",
    [
        SKU,
        WAREHOUSE,
        Role("orders", "number", ("orders", "forecastorders expectedorders"), hints="orders", qualifiers=_AHEAD),
        Role(
            "units",
            "number",
            ("units", "forecastunits expectedunits quantity qty"),
            with_unit=True,
            hints=QUANTITY.hints,
            qualifiers=_AHEAD,
        ),
    ],
    [("sku", "orders"), ("sku", "units")],
    kind="forecast",
)
_UNLIKELY_CHANGE = 3
"""Trade as a whole seldom triples or falls to a third, but a forecast for a month in place of a week does just that."""
_FEWEST_TO_COMPARE = 4
"""With fewer SKUs, a change in all of them may be real."""
_USUAL_GROWTH = 4
"""A promotion may multiply sales so many times. Only growth beyond it can be a launch."""
_TOTAL_COST = 2**30
"""Costs are made whole at this total, which leaves the other half of 64 bits for the orders' weights."""
_ROUND_SCALE = 5040
"""Costs are scaled by a multiple of this where there is room, which makes simple ratios exact."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The orders, or units, expected in the next cycle for each row of a list of SKUs."""

    rows: SkuList
    amounts: Floats
    in_units: bool = False

    def at(self, warehouse: str | None) -> "Forecast":
        """The rows that hold for a warehouse."""
        here = self.rows.rows_at(warehouse)
        rows = replace(self.rows, skus=self.rows.skus.filter(here), warehouses=self.rows.warehouses.filter(here))
        if len(rows.skus.unique()) < len(rows.skus):
            names = rows.skus.to_pandas()
            raise InputError(
                f"{rows.name}: SKU {some(names[names.duplicated()].unique())} has more than one forecast. "
                "Keep one row for each."
            )
        return Forecast(rows, self.amounts[here], self.in_units)

    def shared_out(self, history: History, half_lives: Sequence[float | None]) -> "Forecast":
        """With a warehouse on every row. A row without one is split as its SKU's past demand was.

        A new SKU is split as all orders were. `half_lives` has an entry per warehouse.
        """
        orders = history.orders
        at = orders.need_warehouses("a forecast per warehouse")

        def past(site: int) -> Floats:  # computed twice, to hold one warehouse's in memory at a time
            return past_demand(history, half_lives[site], in_units=self.in_units, among=at == site)

        everywhere = sum(map(past, range(len(orders.warehouses))))
        skus = []
        names = []
        amounts = []
        for site, name in enumerate(orders.warehouses):
            here = self.at(name)
            shares = np.append(past(site) / everywhere, np.mean(at == site))[positions(here.rows.skus, orders.skus)]
            shares[here.rows.warehouses.is_valid().to_numpy(zero_copy_only=False)] = 1
            skus.append(here.rows.skus.filter(shares > 0))
            names.append(pa.repeat(pc.utf8_lower(name).cast(pa.large_string()), len(skus[-1])))
            amounts.append((here.amounts * shares)[shares > 0])
        rows = SkuList(self.rows.name, pa.concat_arrays(skus), pa.concat_arrays(names))
        return Forecast(rows, np.concatenate(amounts), self.in_units)

    def of(self, orders: Orders) -> Floats:
        """The forecast for each SKU of a catalogue, NaN where there is none."""
        return np.append(self.amounts, np.nan)[positions(orders.skus, self.rows.skus)]


@while_reading("forecast")
def read_forecast_table(source: TableInput, reading: ReadOptions | None) -> Table:
    """A forecast, checked row by row. One in both orders and units is used in orders."""
    table = read_side_table(source, FORECAST, reading, "the forecast")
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
    if blank := int(np.isnan(amounts).sum()):
        log.warning("%s: %d SKUs have a blank forecast, and are taken to sell as before.", name, blank)
    return Table(name, columns.filter(~np.isnan(amounts)), table.account)


def is_in_units(table: Table | None) -> bool:
    return table is not None and "units" in table.columns.column_names


def forecast_for(table: Table, orders: Orders) -> Forecast:
    """A forecast table in the orders' spelling."""
    rows = SkuList.from_table(table, orders)
    in_units = is_in_units(table)
    known = orders.holding(rows.skus)
    if not known.any():
        raise InputError(
            f"{rows.name}: matches none of the SKUs in the orders. "
            f"Its SKUs look like {some(rows.skus[:2]) or 'nothing'}, "
            f"and the orders' like {some(orders.skus[:2])}. Check for lost leading zeros."
        )
    new = len(rows.skus.unique()) - int(known.sum())
    log.info("The forecast covers %d of the %d SKUs sold, and %d new ones.", known.sum(), len(known), new)
    return Forecast(rows, table.columns["units" if in_units else "orders"].to_numpy(), in_units)


def warn_of_another_span(forecast: Forecast, history: History, span: int) -> None:
    """Hold a forecast against the past. It is taken to be for one `span`, and may have been made for another."""
    orders = history.orders
    past = past_demand(history, None, in_units=forecast.in_units, among=True)
    row = positions(forecast.rows.skus, orders.skus)
    expected = np.bincount(row[row >= 0], forecast.amounts[row >= 0], len(past))
    covered = (expected > 0) & (past > 0)
    # A forecast for a few promoted SKUs may be any multiple of their past.
    if covered.sum() < _FEWEST_TO_COMPARE or past[covered].sum() < past.sum() / 2:
        return
    ratios = np.quantile(expected[covered] / past[covered], [0.25, 0.5, 0.75])
    limit = _UNLIKELY_CHANGE if history.length else _UNLIKELY_CHANGE / 2  # without --cycle, the span is only a default
    if ratios[0] > limit or ratios[2] < 1 / limit:
        log.warning(
            "%s: is about %.2g times what its SKUs sold in %.3g days, which is the span that it is taken to be for. "
            "If it is for another span, give that with --cycle, such as --cycle %dd",
            forecast.rows.name,
            ratios[1],
            span / DAY,
            max(round(ratios[1] * span / DAY), 1),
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


def forecast_costs(history: History, past: Floats, expected: Floats) -> Floats:
    """Each SKU's past demand per cycle over what is expected of it; 1 where either is unknown."""
    floor = np.minimum(1 / history.cycles, past)  # one sale in the window; `past` keeps an unchanged forecast at cost 1
    return np.divide(past, np.maximum(expected, floor), out=np.ones(len(past)), where=(past > 0) & ~np.isnan(expected))


def outlook(
    history: History,
    half_life: float | None,
    expected: Floats,
    *,
    in_units: bool = False,
    among: Bools | Floats | bool = True,
) -> tuple[Floats, Floats]:
    """Each SKU's cost under a user's forecast, and the weight per cycle that its past `among` some orders leaves over.

    A few orders cannot say what many will look like. So where a SKU with n orders is to grow more than n times,
    and more than is usual, they stand for n times their demand. The rest of its forecast counts as orders for
    it alone, as all of a new SKU's does.
    """
    orders = history.orders
    past = past_demand(history, half_life, in_units=in_units, among=among)
    past_orders = past_demand(history, half_life, in_units=False, among=among) if in_units else past
    sold = orders.sales(np.ones(len(orders)) * among)
    is_launch = expected > past * np.maximum(sold, _USUAL_GROWTH) * (1 + 1e-5)  # recency weights are rounded
    explained = np.where(is_launch, past * sold, expected)
    surplus = np.where(is_launch, expected - explained, 0)
    orders_per_unit = past_orders.sum() / past.sum() if past.any() else 1
    per_order = 1.0 if orders.value is None else int(orders.value.sum()) * orders.value_unit / max(len(orders), 1)
    return forecast_costs(history, past, explained), surplus * orders_per_unit * per_order


@dataclass(frozen=True, eq=False, kw_only=True)
class CostScoring(Scoring):
    """Scores from the cut with SKU costs. Capacity still counts SKUs."""

    problem: Problem
    cost: Ints
    layers: Layers
    search: Search

    def choose(self, capacity: int) -> Choice:
        """Whole layers, then the SKUs of the next that earn the most beyond their cost at its score."""
        room = self.rules.room(capacity)
        of_sku = self.layers.of_sku
        last = int(np.searchsorted(np.cumsum(self.layers.sizes), room, side="right"))
        chosen = of_sku < last
        layer = of_sku == last
        if chosen.sum() < room:
            cost = self.cost[layer]
            rebate = (cost.max() - cost) * (self.layers.weight[last] / self.layers.cost[last])
            within = Demand(restrict(self.problem, fixing(inside=chosen, free=layer))).plus(rebate).problem
            chosen[layer] = best_set(within, find_layers(within), room - int(chosen.sum()), self.search).stocked
        return Choice(self.rules.with_pins(chosen))


def cut_with_costs(
    demand: Demand, cost: Floats, extra: Floats, rules: Rules, search: Search, *, only_at: int | None = None
) -> Scoring:
    """The dissertation's forecast method. With every cost 1 it is the stationary one.

    `extra` is what stocking a SKU earns per cycle whatever its forecast, and so whatever its cost.
    `only_at` is as in `cut`.
    """
    demand = demand.plus(extra * cost)
    cost = cost[rules.free]
    if np.allclose(cost, 1, rtol=1e-9, atol=0):
        return cut(demand, rules, search, only_at=only_at)
    scale = _TOTAL_COST / cost.sum()
    scale = scale // _ROUND_SCALE * _ROUND_SCALE or scale
    whole = np.maximum(np.round(cost * scale), 1).astype(np.int64)
    demand = demand.fitted(int(whole.sum()))
    problem = rules.apply(demand.problem)
    layers = layers_for(problem, whole, rules, search, only_at)
    return CostScoring(
        rules, layers.scores * scale * demand.unit, problem=problem, cost=whole, layers=layers, search=search
    )
