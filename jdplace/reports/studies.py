"""Reports of `backtest`, `explain` and `sensitivity`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from batchkit.report.charts import BLACK, BLUE, GREEN, GREY, RED, bars, bars_height, label, legend, panels, series
from batchkit.report.page import Background, Chart, KeyFigures, Section
from jdplace.reports.headings import SKU, listing
from jdplace.studies.backtesting import Backtest
from jdplace.studies.explanation import Explanation
from jdplace.studies.sensitivity import Sensitivity

_VERDICT_STYLES = {"agree": (GREY, "."), "over-ranked": (RED, "^"), "under-ranked": (BLUE, "v")}
_MOST_POINTS = 20_000


def backtest(result: Backtest) -> Iterator[Section]:
    size, baseline, best = _size(result), result.baseline, result.best_method
    averaged = ""
    if result.gains[size].nunique() > 1:
        averaged = "The figures are averaged over the sizes. "
    # Oracles gain so much more that they would flatten the real methods, so they are drawn apart.
    oracles, fair = result.gains[result.gains["sees_future"]], result.gains[~result.gains["sees_future"]]
    rates = result.gains.groupby("method")["fulfillment_rate"].mean()
    standing = "has the highest mean, but no clear lead" if result.tied_methods else "did best"
    of = "order value" if result.by_value else "orders"
    yield KeyFigures(
        [
            (best, standing),
            (f"{rates[best]:.1%}", f"of {of} fulfilled by it in the mean unseen cycle"),
            (f"{100 * result.mean_gains[best]:+.2f} points", f"against {baseline}"),
            (f"{result.cycles_tested:,}", "cycles tested"),
        ]
    )
    caption = "These are means over the cycles."
    if result.cycles_tested == 1:
        caption = "These are of the one cycle that was tested."
    yield from _gains(result, fair, f"Each method's gain over {baseline}", caption)
    if result.cycles_tested > 1:
        cycles = result.backtest[~result.backtest["sees_future"]]
        draw = partial(_by_cycle, result, cycles, "gain", f"Gain over {baseline} (points)")
        yield Chart("The gain in each cycle", f"{averaged}Above zero, a method beat {baseline}.", draw)
    columns = ["method", size, "mean_rate", "overall_rate", "mean_gain", "gain_low", "gain_high", "churn"]
    columns += ["cycles_lost", "rate_without_switch_cost", "churn_without_switch_cost"]
    if len(oracles):
        columns.append("sees_future")
    gains = result.gains.rename(columns={"fulfillment_rate": "mean_rate"})
    caption = f"The rates are shares of {of}. In a gain, every cycle counts the same."
    yield listing("All methods", caption, gains, *columns, source="gains")
    caption = "An oracle knows each SKU's orders in the test cycle, up to the noise in its name."
    yield from map(Background, _gains(result, oracles, "What a forecast would be worth", caption))
    if result.cycles_tested > 1:
        caption = (
            f"{averaged}Hindsight is the best plan found with the cycle's own orders known, which no method can reach."
        )
        draw = partial(_by_cycle, result, result.backtest, "gap_to_hindsight", "Below hindsight (points)")
        yield Background(Chart("The gap to hindsight", caption, draw))
    if result.persistence["cycles_later"].nunique() > 1:
        caption = f"{averaged}A steeper line means more restocking."
        yield Background(Chart("How long SKUs stay", caption, partial(_persistence, result)))


def _gains(result: Backtest, gains: pd.DataFrame, title: str, caption: str) -> Iterator[Chart]:
    """A bar for each method and size. The baseline's gain is nothing, so it gets a bar only beside a lone method."""
    size = _size(result)
    if len(rivals := gains[gains["method"] != result.baseline]) == 1:
        rivals = pd.concat([rivals, result.gains[result.gains["method"] == result.baseline]])
    if len(rivals):
        names = rivals["method"]
        if result.gains[size].nunique() > 1:
            form = "space {:,.12g}" if size == "space" else "{:,.0f} SKUs"
            names = names + ", " + rivals[size].map(form.format)
        points = 100 * rivals[["mean_gain", "gain_low", "gain_high"]].set_axis(names)
        ranges = {row.Index: (row.gain_low, row.gain_high) for row in points.itertuples()}
        name = f"Gain over {result.baseline} (points)"
        draw = partial(bars, values=points["mean_gain"].to_dict(), name=name, ranges=ranges, form="{:+.2f}")
        if points["gain_low"].notna().any():
            caption += " The lines are 95% intervals."
        yield Chart(title, caption, draw, bars_height(len(points)))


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


def _by_cycle(result: Backtest, table: pd.DataFrame, column: str, name: str, figure: Figure) -> None:
    axes = figure.subplots()
    for rows, style in _methods(result, table):
        axes.plot(100 * rows.groupby("cycle_start")[column].mean(), **style)
    axes.xaxis.set_major_locator(days := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(days))
    label(axes, "Start of the test cycle (date)", name)
    legend(figure)


def _persistence(result: Backtest, figure: Figure) -> None:
    axes = figure.subplots()
    for rows, style in _methods(result, result.persistence):
        axes.plot(rows.groupby("cycles_later")["still_stocked"].mean(), **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(axes, "Time since the assortment was chosen (cycles)", "Still stocked (% of its SKUs)", percent="y")
    legend(figure)


def explain(result: Explanation) -> Iterator[Section]:
    if result.sku is None:
        yield KeyFigures(_of_all_skus(result))
    else:
        yield KeyFigures(_of_one_sku(result.sku))
    table = result.comparison
    if len(table) > 1:
        caption = (
            "Each point is a SKU. Above the diagonal, the usual ranking thinks more of it than its score bears out."
        )
        yield Chart("Each SKU's score against the ranking's", caption, partial(_score_against_ranking, result), 3.8)
    if result.companions is not None:
        columns = [*SKU, "orders_together", "orders_held_back", "orders_held_back_alone", "score", "stocked"]
        title, order = "The SKUs that are bought with it", "Those that hold it back come first."
        yield listing(title, "", result.companions, *columns, source="companions", order=order)
    difference = (table["score"] - table["ranking_score"]).abs().to_numpy()
    table = table.iloc[np.argsort(-difference, kind="stable")]
    columns = [*SKU, "score", "ranking_score", "loss_if_dropped", "gain_if_added", "orders", "held_back_share"]
    order = "The widest differences come first."
    caption = "An order is held back if it also needs a SKU with a lower score."
    for verdict in ("over-ranked", "under-ranked"):
        rows = table[table["verdict"] == verdict]
        yield listing(f"The {verdict} SKUs", caption, rows, *columns, source="comparison", order=order)
    if result.distributions["value"].nunique() > 1:
        caption = (
            "The ranking sees only how long an order is. The score also sees whether its other SKUs are worth stocking."
        )
        yield Background(Chart("What sets them apart", caption, partial(_distributions, result)))
    if result.layers["skus"].nunique() > 1:
        caption = "Small layers mean that nearly every capacity is close to a breakpoint, where the cut is exact."
        yield Background(Chart("The sizes of the layers", caption, partial(_layer_sizes, result), 3))


def _of_all_skus(result: Explanation) -> list[tuple[str, str]]:
    counts = {
        "SKUs compared": result.skus,
        "overrated by the ranking": result.over_ranked,
        "underrated": result.under_ranked,
    }
    return [(f"{count:,}", meaning) for meaning, count in counts.items()]


def _of_one_sku(sku: dict[str, Any]) -> list[tuple[str, str]]:
    counts = {
        "is its rank by score": sku["rank"],
        "is its rank by the usual ranking": sku["ranking_rank"],
        "orders hold it": sku["orders"],
        "of them are held back by another SKU": sku["orders_held_back"],
    }
    return [(f"{count:,}", meaning) for meaning, count in counts.items()]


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
    ends = [1, 2]  # of the diagonal, which an empty chart has too
    if len(table):
        ends = [table["score"].min(), table["score"].max()]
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
    label(axes, "Score (orders a cycle)", "Ranking score (orders a cycle)", log="xy")
    axes.legend(markerscale=1.5)


def _distributions(result: Explanation, figure: Figure) -> None:
    names = {
        "order_length": ("Order length (SKUs)", "The SKUs' orders (cumulative %)"),
        "companion_score": ("Companion's score (orders a cycle)", "Companions (cumulative %)"),
    }
    for axes, (measure, (across, up)) in zip(panels(figure, 2), names.items(), strict=True):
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
        if len(curves):
            label(axes, across, up, percent="y", log="x")
            axes.legend(loc="lower right")
        else:
            label(axes, across, up, percent="y")


def _layer_sizes(result: Explanation, figure: Figure) -> None:
    axes = figure.subplots()
    layers = result.layers
    for name, sizes, linestyle in (
        ("All layers", layers["skus"], "-"),
        ("Without the top 5% and bottom 40% of SKUs", layers["skus"][layers["of_interest"]], "--"),
    ):
        if len(sizes):
            axes.ecdf(sizes, label=name, linestyle=linestyle)
            axes.legend(loc="lower right")
    label(axes, "Layer size (SKUs)", "Layers (cumulative %)", percent="y", log="x")


def sensitivity(result: Sensitivity) -> Iterator[Section]:
    table = result.sensitivity
    means = table.groupby("length_rate").mean().sort_values("mean_order_length")
    figures = [
        (f"{100 * row.mean_gain:+.2f} points", f"gained at {row.mean_order_length:.2f} SKUs an order")
        for row in means.iloc[[0, -1]].drop_duplicates().itertuples()
    ]
    yield KeyFigures(
        [*figures, (f"{result.mean_order_length:.2f}", "SKUs in your own mean order"), (f"{result.orders:,}", "orders")]
    )

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for number, (capacity, rows) in enumerate(table.groupby("capacity")):
            margin = (rows["gain_high"] - rows["mean_gain"]).fillna(0)
            style: dict[str, Any] = series(number) | {"label": f"{capacity:,} SKUs"}
            axes.errorbar(rows["mean_order_length"], 100 * rows["mean_gain"], yerr=100 * margin, **style)
        axes.axvline(result.mean_order_length, color=GREY, linestyle="--", label="Your orders")
        label(axes, "Mean order length (SKUs)", f"Gain over {result.baseline} (points)")
        legend(figure)

    if len(means) > 1:
        caption = "Each point is planned and judged on the same resampled orders."
        if table["gain_high"].notna().any():
            caption += " The lines through them are 95% intervals."
        yield Chart("The gain as orders get longer", caption, draw)
    columns = ["mean_order_length", "capacity", "single_share", "fulfillment_rate", "baseline_rate", "mean_gain"]
    yield listing("All lengths and capacities", "", table, *columns, "gain_low", "gain_high", source="sensitivity")
