"""Reports of `backtest`, `explain` and `sensitivity`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from batchkit.report.charts import BLACK, BLUE, GREEN, GREY, RED, label, series
from batchkit.report.page import Chart, Section
from jdplace.reports.headings import listing, present
from jdplace.studies.backtesting import Backtest
from jdplace.studies.explanation import Explanation
from jdplace.studies.sensitivity import Sensitivity

_VERDICT_STYLES = {"agree": (GREY, "."), "over-ranked": (RED, "^"), "under-ranked": (BLUE, "v")}
_MOST_POINTS = 20_000


def backtest(result: Backtest) -> Iterator[Section]:
    size = _size(result)
    averaged = "Averaged over the sizes. " if result.gains[size].nunique() > 1 else ""
    # Oracles gain so much more that they would flatten the real methods, so they are drawn apart.
    oracles, fair = result.gains[result.gains["sees_future"]], result.gains[~result.gains["sees_future"]]
    yield Chart(
        f"Gain by {size}", "Means over the cycles, with 95% intervals.", partial(_gain_by_capacity, result, fair)
    )
    yield Chart(
        "Gain by cycle",
        f"{averaged}Above zero, a method beat {result.baseline}.",
        partial(
            _by_cycle,
            result,
            result.backtest[~result.backtest["sees_future"]],
            "gain",
            f"Gain over {result.baseline} (points)",
        ),
    )
    if len(oracles):
        yield Chart(
            "What a forecast would be worth",
            "Oracles know each SKU's orders in the test cycle, up to the noise in their name.",
            partial(_gain_by_capacity, result, oracles),
            3,
        )
    yield Chart(
        "Gap to hindsight",
        f"{averaged}Hindsight is the best assortment found with the cycle's own orders known, "
        "which no real method can reach.",
        partial(_by_cycle, result, result.backtest, "gap_to_hindsight", "Below hindsight (points)"),
    )
    yield Chart("How long SKUs stay", f"{averaged}A steeper line means more restocking.", partial(_persistence, result))
    columns = ["fulfillment_rate", "mean_gain", "gain_low", "gain_high", "gap_to_hindsight", "churn"]
    columns += ["rate_without_switch_cost", "churn_without_switch_cost"]
    yield listing(
        "All methods", "", present(result.gains, "method", size, *columns, "cycles_lost", "sees_future"), columns
    )


def _size(result: Backtest) -> str:
    return "space" if "space" in result.gains else "capacity"


def _methods(result: Backtest, table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each method's rows, and its style and label."""
    sees_future = result.gains.groupby("method", sort=False)["sees_future"].any()
    for number, (method, oracle) in enumerate(sees_future.items()):
        style = series(number) | {"label": method}
        if oracle:
            style |= {"label": f"{method} (sees the future)", "linestyle": ":"}
        if len(rows := table[table["method"] == method]):
            yield rows, style


def _gain_by_capacity(result: Backtest, gains: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    capacities = gains[_size(result)].unique()
    methods = gains["method"].nunique()
    for number, (rows, style) in enumerate(_methods(result, gains)):
        across = np.arange(len(rows)) + 0.6 * ((number + 0.5) / methods - 0.5)
        style.update(linestyle="none", markersize=6)
        margin = (rows["gain_high"] - rows["mean_gain"]).fillna(0)
        axes.errorbar(across, 100 * rows["mean_gain"], yerr=100 * margin, **style)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_xticks(range(len(capacities)), [f"{capacity:,.12g}" for capacity in capacities])
    label(axes, "Space" if _size(result) == "space" else "Capacity (SKUs)", f"Gain over {result.baseline} (points)")
    figure.legend(loc="outside right upper")


def _by_cycle(result: Backtest, table: pd.DataFrame, column: str, name: str, figure: Figure) -> None:
    axes = figure.subplots()
    for rows, style in _methods(result, table):
        axes.plot(100 * rows.groupby("cycle_start")[column].mean(), **style)
    axes.xaxis.set_major_locator(days := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(days))
    label(axes, "Start of the test cycle (date)", name)
    figure.legend(loc="outside right upper")


def _persistence(result: Backtest, figure: Figure) -> None:
    axes = figure.subplots()
    for rows, style in _methods(result, result.persistence):
        axes.plot(rows.groupby("cycles_later")["still_stocked"].mean(), **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(axes, "Time since the assortment was chosen (cycles)", "Still stocked (% of its SKUs)", percent="y")
    figure.legend(loc="outside right upper")


def explain(result: Explanation) -> Iterator[Section]:
    if result.companions is not None:
        yield listing("Its companions", "Those that hold it back come first.", result.companions)
    yield Chart(
        "Score against ranking",
        "Above the diagonal the ranking thinks more of a SKU than the cut does.",
        partial(_score_against_ranking, result),
        5,
    )
    yield Chart(
        "What sets them apart",
        "The ranking sees only how long an order is. "
        "The score also sees whether the other SKUs in it are worth stocking.",
        partial(_distributions, result),
    )
    table = result.comparison.assign(distance=(result.comparison["score"] - result.comparison["ranking_score"]).abs())
    columns = [
        "sku",
        "name",
        "score",
        "loss_if_dropped",
        "gain_if_added",
        "ranking_score",
        "rank",
        "ranking_rank",
        "orders",
        "mean_order_length",
        "mean_companion_score",
        "held_back_share",
    ]
    for verdict in ("over-ranked", "under-ranked"):
        worst = present(table[table["verdict"] == verdict].nlargest(10, "distance"), *columns)
        yield listing(
            f"The most {verdict} SKUs",
            "Held back: the share of its orders that need a SKU with a lower score.",
            worst,
            ["held_back_share"],
        )
    yield Chart(
        "Layer sizes",
        "Small layers mean that nearly every capacity is close to a breakpoint, where the cut is exact.",
        partial(_layer_sizes, result),
        3,
    )


def _score_against_ranking(result: Explanation, figure: Figure) -> None:
    axes = figure.subplots()
    table = result.comparison.query("score > 0 and ranking_score > 0")
    for verdict, (colour, marker) in _VERDICT_STYLES.items():
        points = table[table["verdict"] == verdict].drop_duplicates(["score", "ranking_score"])
        points = points.iloc[:: len(points) // _MOST_POINTS + 1]
        axes.scatter(
            points["score"],
            points["ranking_score"],
            s=10,
            c=colour,
            marker=marker,
            linewidths=0,
            label=verdict,
            rasterized=True,
        )
    ends = [table["score"].min(), table["score"].max()] if len(table) else [1, 2]
    axes.plot(ends, ends, color=BLACK, linewidth=0.7)
    if result.sku:
        axes.plot(
            result.sku["score"],
            result.sku["ranking_score"],
            "*",
            color=GREEN,
            markersize=15,
            label=f"SKU {result.sku['sku']}",
        )
    label(axes, "Score (orders per cycle)", "Ranking score (orders per cycle)", log="xy")
    axes.legend(markerscale=1.5)


def _distributions(result: Explanation, figure: Figure) -> None:
    names = {
        "order_length": ("Order length (SKUs)", "The SKUs' orders (cumulative %)"),
        "companion_score": ("Companion's score (orders per cycle)", "Companions (cumulative %)"),
    }
    for axes, (measure, (across, up)) in zip(figure.subplots(1, 2), names.items(), strict=True):
        curves = result.distributions.query("measure == @measure and value > 0", local_dict={"measure": measure})
        for group, curve in curves.groupby("group", sort=False):
            colour, marker = _VERDICT_STYLES.get(group, (GREEN, "*"))
            axes.plot(
                curve["value"],
                curve["cumulative_share"],
                drawstyle="steps-post",
                color=colour,
                marker=marker,
                markevery=0.15,
                label=group,
            )
        label(axes, across, up, percent="y", log="x" if len(curves) else "")
        if len(curves):
            axes.legend(loc="lower right")


def _layer_sizes(result: Explanation, figure: Figure) -> None:
    axes = figure.subplots()
    layers = result.layers
    for name, sizes in (
        ("All layers", layers["skus"]),
        ("Without the top 5% and bottom 40% of SKUs", layers["skus"][layers["of_interest"]]),
    ):
        if len(sizes):
            axes.ecdf(sizes, label=name, linestyle="-" if name == "All layers" else "--")
            axes.legend(loc="lower right")
    label(axes, "Layer size (SKUs)", "Layers (cumulative %)", percent="y", log="x")


def sensitivity(result: Sensitivity) -> Iterator[Section]:
    def draw(figure: Figure) -> None:
        gains, rates = figure.subplots(1, 2)
        for number, (capacity, rows) in enumerate(result.sensitivity.groupby("capacity")):
            length = rows["mean_order_length"]
            margin = (rows["gain_high"] - rows["mean_gain"]).fillna(0)
            gains.errorbar(
                length, 100 * rows["mean_gain"], yerr=100 * margin, **series(number), label=f"{capacity:,} SKUs"
            )
            rates.plot(length, rows["fulfillment_rate"], **series(number))
            rates.plot(length, rows["baseline_rate"], ":", color=series(number)["color"])
        gains.legend()
        label(gains, "Mean order length (SKUs)", f"Gain over {result.baseline} (points)")
        label(rates, "Mean order length (SKUs)", "Orders fulfilled (%)", percent="y")

    yield Chart(
        "Gain as orders get longer",
        "Each point is solved and judged on the same resampled orders. Bars are 95% intervals; "
        "dotted lines are the baseline.",
        draw,
    )
    columns = ["single_share", "fulfillment_rate", "baseline_rate", "mean_gain", "gain_low", "gain_high"]
    yield listing("All distributions", "", result.sensitivity, columns)
