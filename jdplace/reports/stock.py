"""The reports of `stock` and `transfer`."""

import datetime
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from batchkit.report.charts import BLUE, ORANGE, PURPLE, RED, bars, bars_height, label, legend, panels
from batchkit.report.listing import MOST_COLUMNS
from batchkit.report.page import Background, Chart, KeyFigures, Section
from batchkit.wording import amount
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.counting import noun_of
from jdplace.planning.restocking import without_one
from jdplace.reports import plans
from jdplace.reports.headings import MONEY, SKU, listing
from jdplace.reports.networks import flow_charts, warehouse_table
from jdplace.reports.plans import Expected, rows_at
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.sending import Sending
from jdplace.transfer.result import TransferOrder

_RIVAL = "The safety-stock rule"
_SPACE = "Space (the catalogue's volume, or else units)"
_SALES = ("units_per_day", "last_sold", "days_of_cover")
_POSITION = ("on_hand", "in_transit", "committed", "moved")


def transfer(result: TransferOrder) -> Iterator[Section]:
    table = result.transfers
    assert table is not None
    figures = [(f"{np.ceil(table['send'].sum()):,.0f}", "units to send tonight")]
    figures.append((f"{table['sku'][table['send'] > 0].nunique():,}", "SKUs to pick"))
    if result.orders_gained is not None:
        figures.append((f"{result.orders_gained:,.0f}", f"more {result.noun} expected to be served"))
    yield KeyFigures([*figures, (f"{np.ceil(table['remove'].sum()):,.0f}", "units must leave the shelves")])
    units = {
        "Wanted, to reach the levels": table["wanted"].sum(),
        "To send tonight": table["send"].sum(),
        "Lacking at the centre": table["lacking"].sum(),
        "Left behind by the truck": (table["wanted"] - table["send"] - table["lacking"]).sum().round(6),
        "Surplus that must leave": table["remove"].sum(),
    }
    if shown := {name: float(count) for name, count in units.items() if count}:
        draw = partial(bars, values=shown, name="Stock (units)", leading=["To send tonight"], form="{:,.0f}")
        yield Chart("Tonight's order", "", draw, bars_height(len(shown)))
    yield from _tonight(result, _stamp(result.ordered_at, result.plan_trained_until))


def _stamp(ordered_at: str | None, trained_until: str | None) -> str:
    """Which night's list this is. An order that was given no moment has the day on which its page was written."""
    stamp = f"Order of {ordered_at or datetime.date.today()}".replace("T", " ")
    if trained_until is not None:
        stamp += f", from the plan of the orders up to {trained_until[:10]}"
    return stamp


def _tonight(result: Sending, stamp: str) -> Iterator[Section]:
    if (table := result.transfers) is None:
        return
    if result.moves is not None and len(result.moves):
        caption = "This surplus makes up for what the regional centre lacks."
        columns = ("from", "to", *SKU, "units")
        yield listing("What to move first", caption, result.moves, *columns, source="moves", stamp=stamp)
    # Columns that say nothing would only crowd the others.
    if table["packs"].equals(table["send"]):
        table = table.drop(columns="packs")
    table = table.drop(columns=[name for name in _POSITION[1:] if name in table and not table[name].any()])
    sent = table[table["send"] > 0]
    cut = table[table["wanted"] > table["send"]].sort_values("orders_lost", ascending=False, kind="stable")
    surplus = table[table["surplus"] > 0].sort_values(["remove", "surplus"], ascending=False)
    for title, first, rows, amounts in (
        ("What to send", "The most urgent", sent, ("send", "packs", "orders_gained")),
        ("What was cut", "The costliest", cut, ("wanted", "send", "lacking", "orders_lost")),
        ("What is surplus", "Those that must leave", surplus, ("remove", "surplus")),
    ):
        if not len(rows):
            continue
        # A row must add up, so where a page is too narrow for all the columns, it is the sales that give way.
        shown = [name for name in (*SKU, *amounts, *_POSITION, "level", *_SALES[::-1]) if name in rows][:MOST_COLUMNS]
        caption = ""
        if "days_of_cover" in shown and rows["days_of_cover"].notna().any():
            caption = "The cover is how long the stock on hand and on the way lasts without this delivery."
            caption += " Sales are as the plan knew them."
        order = f"{first} come first."
        yield listing(title, caption, rows, *shown, source="transfers", order=order, stamp=stamp, noun=result.noun)


def stock(result: StockPlan | NetworkStockPlan) -> Iterator[Section]:
    if result.net_gain is not None:
        yield from _money(result)
    else:
        yield _key_figures(result)
    if isinstance(result, StockPlan):
        yield from _apart(result)
    else:
        yield from _linked(result)
    if result.demand is not None and result.demand["orders"].count() > 1:
        caption = f"{result.pace_in_words()} The line through the dot is the 80% range."
        yield Chart("How busy the cycle will be", caption, partial(_demand, result))
    yield from _tonight(result, _stamp(None, result.trained_until))
    yield from plans.changes(result.changes, result.training_orders)
    caption = "Top each SKU up to its level, counting stock on the way."
    order = "Those that take the most space come first."
    levels = result.levels.sort_values("space", ascending=False, kind="stable")
    if not result.line_cost:  # a SKU is then ordered as soon as any is missing
        levels = levels.drop(columns="reorder_point")
    columns = (*SKU, "level", "reorder_point", *_SALES, "space")
    if result.net_gain is not None:
        columns = (*SKU, "level", "reorder_point", "units_per_day", "space", "stock_value", "holding_cost")
    else:
        caption += " The cover is how long the level lasts at the rate of sale that is expected."
    yield listing("What to hold", caption, levels, *columns, source="levels", order=order)
    if isinstance(result, StockPlan):
        yield from plans.each_warehouse(result.summary, "skus_stocked", "units_stocked", "space_used")
    else:
        yield warehouse_table(result, "unit of space")
    if len(levels) > 1:
        caption = ""
        if "warehouse" in levels:
            caption = "A SKU counts once for each warehouse that holds it."
        yield Background(Chart("Where the space goes", caption, partial(_space, levels), 3))


def _money(result: StockPlan | NetworkStockPlan) -> Iterator[Section]:
    figures = [
        (amount(result.net_gain or 0), f"net gain in {result.cycle_span}"),
        (f"{result.units_stocked:,}", "units to hold"),
    ]
    if result.expected_rate is not None:
        figures.append((f"{result.expected_rate:.1%}", f"of {result.noun} expected to be fulfilled"))
    yield KeyFigures([*figures, (amount(result.holding_cost or 0), "cost of holding")])
    if isinstance(result, StockPlan):
        for name in plans.busy_warehouses(result.warehouses):
            curve, own = (
                rows_at(result.curve, name),
                result.summary if name is None else (result.warehouses or {})[name],
            )
            if len(curve) > 1 and "net_gain" in curve:
                caption = "Each space is filled as far as any order calls for. The plan holds only the units that pay."
                yield Chart(
                    f"Net gain against the space{at_warehouse(name)}", caption, partial(_gains, curve, own["space"])
                )
    money = pd.DataFrame([{name: getattr(result, name) for name in MONEY}]).dropna(axis="columns")
    yield listing(f"The money in {result.cycle_span}", "", money, *MONEY)


def _gains(curve: pd.DataFrame, space: float, figure: Figure) -> None:
    axes, peak = figure.subplots(), curve.loc[curve["net_gain"].idxmax()]
    axes.plot(curve["space"], curve["net_gain"], color=BLUE)
    own = curve["net_gain"][curve["space"] == space]
    axes.plot([space] * len(own), own, "o", color=BLUE, label="This plan")
    axes.plot(
        peak["space"], peak["net_gain"], "*", color=RED, markersize=13, label=f"The peak, at {amount(peak['space'])}"
    )
    axes.set(xlim=0, ylim=min(0, own.min()))
    label(axes, _SPACE, "Net gain in a cycle (money)")
    legend(figure)


def _key_figures(result: StockPlan | NetworkStockPlan) -> Section:
    units = f"{result.units_stocked:,}", "units to hold"
    if isinstance(result, StockPlan):
        figures = [units, (f"{result.levels['sku'].nunique():,}", "SKUs")]
        if result.target_rate is not None:
            figures = [(f"{result.space:,.10g}", "of space needed"), units]
        return plans.key_figures(result.summary, figures, _RIVAL.lower())
    if (expected := Expected.stated_in(result.summary)) is None:
        return plans.key_figures(result.summary, [units], "")
    return KeyFigures(
        [
            (f"{result.expected_local_rate or 0:.1%}", f"of {result.noun} expected from their own warehouse"),
            (f"{result.expected_linked_rate or 0:.1%}", "expected from a linked one"),
            (f"{expected.rate:.1%}", f"of {expected.of} expected after penalties"),
            (f"{expected.rival:.1%}", "expected if planned apart"),
        ]
    )


def _linked(result: NetworkStockPlan) -> Iterator[Section]:
    if Expected.stated_in(result.summary) is not None:
        shares = {
            "The customer's own warehouse": result.expected_local_rate or 0,
            "A linked warehouse": result.expected_linked_rate or 0,
            "The regional centre": result.expected_regional_rate or 0,
        }
        draw = partial(bars, values=shares, name=f"{result.noun.capitalize()} (% of all)", leading=list(shares)[:2])
        caption = f"These shares are expected over the next {without_one(result.expected_span or '')}."
        yield Chart(f"Where {result.noun} should ship from", caption, draw, bars_height(3))
    yield from flow_charts(result, "unit of space")


def _apart(result: StockPlan) -> Iterator[Section]:
    # The curve is of orders, so it cannot bear out a plan for their value.
    is_by_curve = not result.warehouses and result.value is None and len(result.curve) > 1
    is_by_rate = result.holding_rate is None  # more stock always serves more, so with a cost rates compare nothing
    if is_by_rate and not is_by_curve:
        yield from plans.beside_rival(result.summary, _RIVAL)
    for name in plans.busy_warehouses(result.warehouses):
        curve = rows_at(result.curve, name)
        figures = result.summary
        if name is not None:
            figures = {**(result.warehouses or {})[name], "counts_units": result.counts_units}
        if len(curve) < 2:
            continue
        expected = Expected.stated_in({key: one for key, one in figures.items() if "value" not in key})
        if expected and is_by_rate:
            rates = curve.set_index("space")["expected_rate"]
            chart = Chart(
                f"What to expect, and what more space would buy{at_warehouse(name)}",
                f"These rates are for {result.noun} that the plan has not seen. The dot is this plan. {plans.RANGE}",
                partial(plans.expected_curve, rates, figures["space"], expected, _RIVAL, _SPACE),
            )
            yield chart if is_by_curve else Background(chart)
        caption = (
            f"These are the {result.noun} that chose the levels, so later ones will differ. The unit ranking weighs "
            "each order line alone, without regard to the rest of its order."
        )
        draw = partial(_training, curve, figures, result.method)
        yield Background(Chart(f"On the training {result.noun}{at_warehouse(name)}", caption, draw))


def _demand(result: StockPlan | NetworkStockPlan, figure: Figure) -> None:
    assert result.demand is not None
    past = result.demand.dropna(subset="orders").groupby("cycle_start")["orders"].sum()
    axes, start = figure.subplots(), result.demand["cycle_start"].max()
    axes.plot(past.index, past.astype(float), color=BLUE, label="Past cycles")
    low, orders, high = (result.summary[f"expected_orders{end}"] for end in ("_low", "", "_high"))
    axes.vlines(start, low, high, color=RED)
    axes.plot([start], [orders], "o", color=RED, label="The cycle planned for")
    axes.set(ylim=0)
    label(axes, "Start of the cycle (date)", f"{result.noun.capitalize()} in {result.cycle_span} (count)")
    locator = AutoDateLocator(minticks=3, maxticks=6)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    legend(figure)


def _training(curve: pd.DataFrame, figures: plans.Summary, method: str, figure: Figure) -> None:
    axes = figure.subplots()
    for column, name, colour, dashes in (
        ("fulfillment_rate", f"The method {method}", BLUE, "-"),
        ("unit_ranking_rate", "The unit ranking", PURPLE, "--"),
        ("safety_stock_rate", _RIVAL, ORANGE, ":"),
    ):
        axes.plot(curve["space"], curve[column], dashes, color=colour, label=name)
    axes.plot(figures["space"], figures["fulfillment_rate"], "*", color=RED, markersize=13, label="This plan")
    axes.set(xlim=0, ylim=0)
    label(axes, _SPACE, f"{noun_of(figures).capitalize()} fulfilled (% of all)", percent="y")
    legend(figure)


def _space(levels: pd.DataFrame, figure: Figure) -> None:
    spread, depths = panels(figure, 2)
    share = np.append(0, levels["space"].cumsum() / levels["space"].sum())
    shown = np.unique(np.linspace(0, len(levels), 400).astype(int))
    spread.plot(shown, share[shown], color=BLUE)
    label(spread, "SKUs, largest first (count)", "Space used (cumulative %)", percent="y")
    bands = pd.cut(levels["level"], [0, 1, 5, 20, 100, np.inf], labels=["1", "2 to 5", "6 to 20", "21 to 100", "More"])
    by_band = levels.groupby(bands, observed=False)["space"].sum() / levels["space"].sum()
    depths.bar(by_band.index.astype(str), by_band, color=BLUE)
    label(depths, "Level (units)", "Space used (%)", percent="y")
