"""The reports of `stock` and `transfer`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, label
from batchkit.report.page import Chart, Section
from jdplace.reports.headings import MOST_WAREHOUSES, by_warehouse, listing, present
from jdplace.reports.networks import flow_charts
from jdplace.stock.result import NetworkStockPlan, Sending, StockPlan


def transfer(result: Sending) -> Iterator[Section]:
    if (table := result.transfers) is None:
        return
    if result.moves is not None and len(result.moves):
        yield listing("What to move first", "Surplus that makes up for what the regional centre lacks.", result.moves)
    sent = table[table["send"] > 0]
    cut = table[table["wanted"] > table["send"]].sort_values("orders_lost", ascending=False, kind="stable")
    surplus = table[table["surplus"] > 0].sort_values(["remove", "surplus"], ascending=False)
    for title, order, rows, columns in (
        ("What to send", "most urgent", sent, ("in_transit", "level", "send", "packs", "orders_gained")),
        ("What was cut", "costliest", cut, ("wanted", "send", "lacking", "orders_lost")),
        ("What is surplus", "what must leave", surplus, ("level", "surplus", "remove")),
    ):
        if len(rows):
            shown = present(rows, "warehouse", "sku", "name", "on_hand", *columns).dropna(axis="columns", how="all")
            shown = shown.rename(columns={"orders_gained": "Orders gained", "orders_lost": "Orders lost"})
            yield listing(title, f"In units, {order} first. The transfers table has every SKU.", shown, most_rows=30)


def stock(result: StockPlan | NetworkStockPlan) -> Iterator[Section]:
    yield from transfer(result)
    yield from _apart(result) if isinstance(result, StockPlan) else _linked(result)


def _linked(result: NetworkStockPlan) -> Iterator[Section]:
    yield from flow_charts(result, "unit of space")
    sites = result.warehouses.rename(columns={"space": "Space", "shadow_price": "Shadow price"})
    yield listing(
        "Warehouses",
        "The counts of orders are a replay of the training orders.",
        sites.dropna(axis="columns", how="all"),
    )
    for name, levels in list(result.levels.groupby("warehouse", sort=False))[:MOST_WAREHOUSES]:
        shown = present(levels, "sku", "name", "level", "days_of_cover", "last_sold", "space")
        yield listing(f"What to hold at {name}", "Largest first. The levels table has them all.", shown, most_rows=25)


def _apart(result: StockPlan) -> Iterator[Section]:
    if result.warehouses:
        shares = ["expected_rate", "expected_low", "expected_high", "expected_baseline_rate", "fulfillment_rate"]
        shown = present(by_warehouse(result.warehouses), "warehouse", "orders", "skus_stocked", "space_used", *shares)
        yield listing("Each warehouse", "The share fulfilled is a replay of the training orders.", shown, shares)
    busy: list[str | None] = [name for name, site in (result.warehouses or {}).items() if site["orders"]]
    for name in busy[:MOST_WAREHOUSES] or [None]:
        yield Chart(
            "What more space would buy" + ("" if name is None else f" at {name}"),
            "Plan by the expected line, which is for orders that the plan has not seen. The others replay the "
            "training orders. The unit ranking weighs each order line alone, without regard to the rest of its order.",
            partial(_curve, result, name),
        )
    yield Chart("Why orders are lost", "In the replay of the training orders.", partial(_losses, result), 1.6)
    if len(result.levels):
        levels = result.levels.sort_values("space", ascending=False, kind="stable")
        yield Chart("Where the space goes", "", partial(_space, levels), 3)
        largest = present(levels, "warehouse", "sku", "name", "level", "days_of_cover", "last_sold", "space")
        largest = largest.assign(space_share=levels["space"] / levels["space"].sum())
        yield listing("The SKUs that take the most", "The levels table has them all.", largest, ["space_share"], 15)


def _curve(result: StockPlan, warehouse: str | None, figure: Figure) -> None:
    axes = figure.subplots()
    curve = result.curve if warehouse is None else result.curve[result.curve["warehouse"] == warehouse]
    figures = result.summary if warehouse is None else (result.warehouses or {})[warehouse]
    for column, name, colour, dashes in (
        ("fulfillment_rate", f"Training: {result.method}", BLUE, "-"),
        ("unit_ranking_rate", "Training: unit ranking", PURPLE, "--"),
        ("safety_stock_rate", "Training: safety stock", ORANGE, ":"),
    ):
        axes.plot(curve["space"], curve[column], dashes, color=colour, label=name)
    axes.plot(figures["space"], figures["fulfillment_rate"], "*", color=RED, markersize=13, label="Training: chosen")
    if (expected := figures.get("expected_rate")) is not None:
        reach = [[expected - figures["expected_low"]], [figures["expected_high"] - expected]]
        axes.plot(curve["space"], curve["expected_rate"], color=GREEN, linewidth=2, label="Expected on the next cycle")
        axes.errorbar(
            figures["space"], expected, reach, fmt="o", color=GREEN, capsize=3, label="Chosen, with its 80% range"
        )
    axes.set(xlim=0, ylim=0)
    label(axes, "Space (the catalogue's unit of volume, or units)", "Orders fulfilled (% of all)", percent="y")
    axes.xaxis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside right upper")


def _losses(result: StockPlan, figure: Figure) -> None:
    axes = figure.subplots()
    left = 0.0
    for orders, name, colour in (
        (result.orders_fulfilled, "Served", BLUE),
        (result.orders_short, "An empty shelf", ORANGE),
        (result.orders_unstocked, "A SKU that is not held", GREY),
    ):
        share = orders / result.orders
        axes.barh(0, share, left=left, color=colour, label=f"{name}: {share:.1%}")
        left += share
    axes.set(yticks=[], xlim=(0, 1))
    label(axes, "Orders (% of all)", "", percent="x")
    figure.legend(loc="outside upper center", ncols=3)


def _space(levels: pd.DataFrame, figure: Figure) -> None:
    spread, depths = figure.subplots(1, 2)
    share = np.append(0, levels["space"].cumsum() / levels["space"].sum())
    shown = np.unique(np.linspace(0, len(levels), 400).astype(int))
    spread.plot(shown, share[shown], color=BLUE)
    label(spread, "SKUs, largest first (count)", "Space used (cumulative %)", percent="y")
    bands = pd.cut(levels["level"], [0, 1, 5, 20, 100, np.inf], labels=["1", "2 to 5", "6 to 20", "21 to 100", "More"])
    by_band = levels.groupby(bands, observed=False)["space"].sum() / levels["space"].sum()
    depths.bar(by_band.index.astype(str), by_band, color=BLUE)
    label(depths, "Level (units)", "Space used (%)", percent="y")
