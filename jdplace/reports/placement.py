"""Reports of `place`, `evaluate` and `generate`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import BLACK, BLUE, GREEN, ORANGE, RED, label
from batchkit.report.page import Chart, Section
from jdplace.assortment.result import Placement
from jdplace.reports.headings import MOST_WAREHOUSES, by_warehouse, listing, present
from jdplace.studies.evaluation import Evaluation

_EITHER_SIDE = 8
_ON_THE_FIRST_SCREEN = 10
_PLANNERS_COLUMNS = ("warehouse", "sku", "name", "orders", "score")


def place(result: Placement) -> Iterator[Section]:
    unit = "orders" if result.value is None else "value"
    explained = iter([f"A SKU's worth is the {unit} that it adds in a cycle (without --cycle, in the whole period)."])
    if result.changes is not None:
        for change in ("add", "drop"):
            skus = result.changes[result.changes["change"] == change]
            scored = skus.merge(result.scores.drop(columns="name", errors="ignore"), how="left")
            yield listing(
                f"What to {change}",
                f"Against the previous assortment, clearest first. {next(explained, '')}",
                present(scored.sort_values("score", ascending=change == "drop"), *_PLANNERS_COLUMNS),
                most_rows=_ON_THE_FIRST_SCREEN,
            )
    stocked = result.scores[result.scores["stocked"]].sort_values("rank", kind="stable")
    yield listing(
        "What to stock",
        f"Best first; the assortment table has them all. {next(explained, '')}",
        present(stocked, "rank", *_PLANNERS_COLUMNS),
        most_rows=_ON_THE_FIRST_SCREEN,
    )
    if result.warehouses:
        shares = ["expected_rate", "expected_low", "expected_high", "expected_baseline_rate", "fulfillment_rate", "gap"]
        yield listing(
            "Each warehouse",
            "Expected shares are for the next cycle, and blank with too few orders. The share fulfilled is of the "
            f"training orders. The first {MOST_WAREHOUSES} warehouses are drawn below.",
            present(by_warehouse(result.warehouses), "warehouse", "orders", "skus_stocked", *shares),
            shares,
        )
    busy: list[str | None] = [name for name, site in (result.warehouses or {}).items() if site["orders"]]
    for name in busy[:MOST_WAREHOUSES] or [None]:
        at = "" if name is None else f" at {name}"
        yield Chart(
            f"What more SKUs would buy{at}",
            "Plan by the expected line, which is for orders that the plan has not seen. The others are for the "
            "training orders, where no assortment can lie above the bound. The right panel shows those as a lead "
            "over the usual ranking.",
            partial(capacity_curve, result, name),
            4.3,
        )
        scores = _at(result.scores, name)
        near = pd.concat([scores[scores["stocked"]].tail(_EITHER_SIDE), scores[~scores["stocked"]].head(_EITHER_SIDE)])
        yield listing(
            f"Close calls{at}",
            "The weakest SKUs that are in, and the strongest that are out.",
            present(near, "rank", *_PLANNERS_COLUMNS, "ranking_score", "stocked"),
        )
    if result.candidates is not None:
        yield listing(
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
    whole.plot(capacity, curves["bound"], "--", color=BLACK, linewidth=1, label="Training: upper bound")
    whole.plot(capacity, curves["ranking"], color=ORANGE, label="Training: the ranking")
    shown = breakpoints.iloc[:: len(breakpoints) // 300 + 1]
    whole.plot(shown["capacity"], shown[rate], ".", color=BLUE, markersize=3, label=f"Training: {result.method}")
    whole.plot(figures["skus_stocked"], chosen, "*", color=RED, markersize=13, label="Training: chosen")
    if (expected := figures.get("expected_rate" if result.value is None else "expected_value_rate")) is not None:
        stem = "expected" if result.value is None else "expected_value"
        reach = [[expected - figures[f"{stem}_low"]], [figures[f"{stem}_high"] - expected]]
        whole.plot(capacity, curves["expected"], color=GREEN, linewidth=2, label="Expected on the next cycle")
        stocked = figures["skus_stocked"]
        whole.errorbar(stocked, expected, reach, fmt="o", color=GREEN, capsize=3, label="Chosen, with its 80% range")
    figure.legend(loc="outside lower center", ncols=3)
    label(whole, "Capacity (SKUs)", f"{what} (% of all)", percent="y")
    some = curves[capacity > 0]
    lead.plot(some["capacity"], 100 * (some["bound"] - some["ranking"]), "--", color=BLACK, linewidth=1)
    lead.axhline(0, color=ORANGE)
    lead.plot(max(figures["skus_stocked"], 1), 100 * (chosen - ranking), "*", color=RED, markersize=13)
    label(lead, "Capacity (SKUs, log scale)", "Lead over the ranking (points)", log="x")


def evaluate(result: Evaluation) -> Iterator[Section]:
    if result.warehouses:
        yield listing("Warehouses", "", by_warehouse(result.warehouses), ["fulfillment_rate", "value_rate"])
    if result.shortages is not None:
        worst = result.shortages.sort_values("orders_short", ascending=False, kind="stable")
        yield listing("SKUs that ran out most", "Each level is what the shelf is topped up to.", worst, most_rows=25)
    if result.flows is not None:
        yield listing("Who serves whom", "", result.flows)
    missing = result.missing.sort_values("orders_gained", ascending=False, kind="stable")
    yield listing(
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
