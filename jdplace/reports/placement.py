"""The reports of `place` and `generate`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import BLACK, BLUE, ORANGE, RED, label, legend, panels
from batchkit.report.page import Background, Chart, KeyFigures, Section
from jdplace.assortment.result import Placement
from jdplace.planning.constraints import at_warehouse
from jdplace.reports import plans
from jdplace.reports.headings import SKU, listing
from jdplace.reports.plans import SALES, Expected, rows_at

_EITHER_SIDE = 8
_ROOM_SHOWN = 4
"""The curve runs to so many times the plan's capacity. Its long flat tail would squeeze the part that matters."""
_RIVAL = "The usual ranking"


def place(result: Placement) -> Iterator[Section]:
    summary, in_money = result.summary, result.value is not None
    yield plans.key_figures(summary, [plans.skus_to_stock(result.assortment)], _RIVAL.lower())
    if result.warehouses:
        yield from plans.beside_rival(summary, _RIVAL)
    else:
        yield from _more_skus(result, None)
    yield from plans.changes(result.changes, result.training_orders)
    stocked = plans.with_sales(result.assortment, result.training_orders).sort_values("rank", kind="stable")
    span = "all the training orders, which count as one cycle"
    if result.cycle:
        span = f"a cycle of {result.cycle}"
    yield listing(
        "What to stock",
        f"A SKU's score is what it adds over {span}. {plans.of_sales(stocked)}",
        stocked,
        *SKU,
        "rank",
        *SALES,
        "score",
        source="assortment",
        order="The best come first.",
        in_money=in_money,
    )
    yield from plans.each_warehouse(result.summary, "skus_stocked")
    for name in plans.busy_warehouses(result.warehouses):
        if name is not None:
            yield from map(Background, _more_skus(result, name))
        if (rows_at(result.curves, name)["capacity"] > 0).sum() > 1:
            caption = (
                "These are the orders that chose the SKUs, so later ones will differ. No assortment exceeds the bound."
            )
            yield Background(
                Chart(f"On the training orders{at_warehouse(name)}", caption, partial(_training, result, name))
            )
        scores = rows_at(result.scores, name)
        near = pd.concat([scores[scores["stocked"]].tail(_EITHER_SIDE), scores[~scores["stocked"]].head(_EITHER_SIDE)])
        caption = "These are the weakest SKUs that are in, and the strongest that are out."
        columns = [*SKU, "rank", "orders", "score", "stocked"]
        yield Background(listing(f"Close calls{at_warehouse(name)}", caption, near, *columns, in_money=in_money))
    if result.candidates is not None:
        caption = (
            "The rates are for the last training cycles. The standard error is of the difference from the first row."
        )
        columns = ["warehouse", "candidate", "fulfillment_rate", "standard_error", "chosen"]
        yield Background(listing("What auto compared", caption, result.candidates, *columns))


def _figures_at(result: Placement, warehouse: str | None) -> plans.Summary:
    if warehouse is None:
        return result.summary
    assert result.warehouses is not None
    return result.warehouses[warehouse]


def _more_skus(result: Placement, warehouse: str | None) -> Iterator[Chart]:
    figures, curves = _figures_at(result, warehouse), rows_at(result.curves, warehouse)
    if (expected := Expected.stated_in(figures)) and len(curves) > 1:
        size = figures["skus_stocked"]
        shown = len(curves)
        if size:
            within_reach = int((curves["capacity"] <= _ROOM_SHOWN * size).sum())
            shown = max(within_reach, 2)
        curve = curves.set_index("capacity")["expected"].iloc[:shown]
        yield Chart(
            f"What to expect, and what more SKUs would buy{at_warehouse(warehouse)}",
            f"These rates are for orders that the plan has not seen. The dot is this plan. {plans.RANGE}",
            partial(plans.expected_curve, curve, size, expected, _RIVAL, "Assortment (SKUs)"),
        )


def _training(result: Placement, warehouse: str | None, figure: Figure) -> None:
    curves, breakpoints = rows_at(result.curves, warehouse), rows_at(result.breakpoints, warehouse)
    figures = _figures_at(result, warehouse)
    if result.value is None:
        rate, what = "fulfillment_rate", "Orders fulfilled"
    else:
        rate, what = "value_rate", "Value served"
    whole, lead = panels(figure, 2)
    capacity = curves["capacity"]
    chosen, ranking = figures[rate], figures[f"ranking_{rate}"]
    whole.plot(capacity, curves["bound"], "--", color=BLACK, linewidth=1, label="Upper bound")
    whole.plot(capacity, curves["ranking"], color=ORANGE, label=_RIVAL)
    shown = breakpoints.iloc[:: len(breakpoints) // 300 + 1]
    whole.plot(shown["capacity"], shown[rate], ".", color=BLUE, markersize=3, label=f"The method {result.method}")
    whole.plot(figures["skus_stocked"], chosen, "*", color=RED, markersize=13, label="This plan")
    label(whole, "Assortment (SKUs)", f"{what} (% of all)", percent="y")
    some = curves[capacity > 0]
    lead.plot(some["capacity"], 100 * (some["bound"] - some["ranking"]), "--", color=BLACK, linewidth=1)
    lead.axhline(0, color=ORANGE)
    lead.plot(max(figures["skus_stocked"], 1), 100 * (chosen - ranking), "*", color=RED, markersize=13)
    label(lead, "Assortment (SKUs, log scale)", "Lead over the ranking (points)", log="x")
    legend(figure)


def generate(lines: pd.DataFrame) -> Iterator[Section]:
    lengths, sold = lines.groupby("order_id").size(), lines["sku"].value_counts().to_numpy()

    def draw(figure: Figure) -> None:
        by_length, sales = panels(figure, 2)
        shares = lengths.value_counts(normalize=True)
        by_length.bar(shares.index, shares)
        label(by_length, "Order length (SKUs)", "Orders (% of all)", percent="y")
        sales.plot(range(1, len(sold) + 1), sold)
        label(sales, "SKU (rank by sales)", "Sales (order lines)", log="xy")

    counts = {"synthetic orders": len(lengths), "order lines": len(lines), "SKUs": len(sold)}
    yield KeyFigures([(f"{count:,}", name) for name, count in counts.items()])
    if len(sold) > 1:
        yield Chart("Order lengths and popularity", "These orders are synthetic.", draw)
