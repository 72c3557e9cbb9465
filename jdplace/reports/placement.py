"""Reports of `place`, `evaluate` and `generate`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import BLACK, BLUE, ORANGE, RED, label
from batchkit.report.page import Chart, Listing, Section
from jdplace.assortment.placement import Placement
from jdplace.studies.evaluation import Evaluation

_MOST_WAREHOUSES = 12
_EITHER_SIDE = 8


def place(result: Placement) -> Iterator[Section]:
    if result.warehouses:
        shares = ["fulfillment_rate", "ranking_fulfillment_rate", "gap"]
        yield Listing(
            "Warehouses",
            f"The first {_MOST_WAREHOUSES} are drawn below.",
            _by_warehouse(result.warehouses)[["warehouse", "orders", "skus_stocked", *shares]],
            shares,
        )
    for name in list(result.warehouses or [None])[:_MOST_WAREHOUSES]:
        at = "" if name is None else f" at {name}"
        yield Chart(
            f"Fulfilment against capacity{at}",
            "No assortment can lie above the bound. The right panel shows the same curves as a lead over the "
            "industry's ranking.",
            partial(capacity_curve, result, name),
        )
        scores = _at(result.scores, name)
        near = pd.concat([scores[scores["stocked"]].tail(_EITHER_SIDE), scores[~scores["stocked"]].head(_EITHER_SIDE)])
        yield Listing(
            f"SKUs either side of the cut-off{at}",
            "The weakest that are in, and the strongest that are out. Scores are per cycle.",
            near,
        )
    if result.changes is not None:
        for change in ("add", "drop"):
            skus = result.changes[result.changes["change"] == change].drop(columns="change")
            scored = skus.merge(result.scores, how="left").sort_values("score", ascending=change == "drop")
            yield Listing(
                f"SKUs to {change}",
                "Against the previous assortment, clearest first.",
                scored[[*skus, "score", "rank", "orders"]],
                most_rows=15,
            )
    if result.candidates is not None:
        yield Listing(
            "What auto compared",
            "On the last training cycles. The standard error is of the difference from the first row.",
            result.candidates,
            ["fulfillment_rate", "standard_error"],
        )


def capacity_curve(result: Placement, warehouse: str | None, figure: Figure) -> None:
    curves, breakpoints = _at(result.curves, warehouse), _at(result.breakpoints, warehouse)
    figures = result.summary if warehouse is None else (result.warehouses or {})[warehouse]
    rate, what = ("fulfillment_rate", "Orders fulfilled") if result.value is None else ("value_rate", "Value served")
    whole, lead = figure.subplots(1, 2)
    capacity = curves["capacity"]
    chosen, ranking = figures[rate], figures[f"ranking_{rate}"]
    whole.plot(capacity, curves["bound"], "--", color=BLACK, linewidth=1, label="Upper bound")
    whole.plot(capacity, curves["ranking"], color=ORANGE, label="Ranking")
    shown = breakpoints.iloc[:: len(breakpoints) // 300 + 1]
    whole.plot(shown["capacity"], shown[rate], ".", color=BLUE, markersize=3, label=f"Breakpoints ({result.method})")
    whole.plot(figures["skus_stocked"], chosen, "*", color=RED, markersize=13, label="Chosen")
    whole.legend(loc="lower right")
    label(whole, "Capacity (SKUs)", f"{what} (% of all)", percent="y")
    some = curves[capacity > 0]
    lead.plot(some["capacity"], 100 * (some["bound"] - some["ranking"]), "--", color=BLACK, linewidth=1)
    lead.axhline(0, color=ORANGE)
    lead.plot(max(figures["skus_stocked"], 1), 100 * (chosen - ranking), "*", color=RED, markersize=13)
    label(lead, "Capacity (SKUs, log scale)", "Lead over the ranking (points)", log="x")


def evaluate(result: Evaluation) -> Iterator[Section]:
    if result.warehouses:
        yield Listing("Warehouses", "", _by_warehouse(result.warehouses), ["fulfillment_rate", "value_rate"])
    if result.flows is not None:
        yield Listing("Who serves whom", "", result.flows)
    missing = result.missing.sort_values("orders_gained", ascending=False, kind="stable")
    yield Listing(
        "Absent SKUs that cost the most",
        "Gained: orders that lack only this SKU. Lost: all unfulfilled orders that hold it.",
        missing,
        most_rows=25,
    )


def generate(lines: pd.DataFrame) -> Iterator[Section]:
    def draw(figure: Figure) -> None:
        lengths, sales = figure.subplots(1, 2)
        shares = lines.groupby("order_id").size().value_counts(normalize=True)
        lengths.bar(shares.index, shares)
        label(lengths, "Order length (SKUs)", "Orders (% of all)", percent="y")
        sold = lines["sku"].value_counts().to_numpy()
        sales.plot(range(1, len(sold) + 1), sold)
        label(sales, "SKU (rank by sales)", "Sales (order lines)", log="xy")

    yield Chart("Order lengths and popularity", "These orders are synthetic.", draw)


def _at(table: pd.DataFrame, warehouse: str | None) -> pd.DataFrame:
    return table if warehouse is None else table[table["warehouse"] == warehouse].drop(columns="warehouse")


def _by_warehouse(figures: dict[str, dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame([{"warehouse": name, **one} for name, one in figures.items()])
