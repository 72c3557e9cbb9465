"""Reports of `network` and `flexibility`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from batchkit.arrays import Floats
from batchkit.report.charts import BLACK, BLUE, GREY, ORANGE, SKY, label
from batchkit.report.page import Chart, Section
from jdplace.network.planning import NetworkPlan
from jdplace.reports.headings import listing
from jdplace.stock.result import NetworkStockPlan
from jdplace.studies.flexibility import Flexibility

_BEND = 0.14
_MOST_LABELLED_LINKS = 20


def network(result: NetworkPlan) -> Iterator[Section]:
    yield listing(
        "What to stock",
        "The first SKUs of each warehouse; the assortments table has them all.",
        result.assortments.groupby("warehouse", sort=False).head(3),
    )
    yield from flow_charts(result, "SKU")
    yield listing("Warehouses", "", result.warehouses)
    links = result.flows[result.flows["kind"] == "link"].drop(columns="kind")
    yield listing(
        "Links", "SKUs moved: dropped at the far end and added at the near one, against the plan without links.", links
    )
    for title, table in (
        ("What the links change", result.moves),
        ("Changes from the previous assortments", result.changes),
    ):
        if table is not None:
            yield listing(
                title,
                "SKUs added and dropped at each warehouse.",
                table.groupby(["warehouse", "change"]).size().unstack(fill_value=0).reset_index(),
            )


def flow_charts(result: NetworkPlan | NetworkStockPlan, room: str) -> Iterator[Section]:
    """`room` is what a shadow price is for one more of."""
    yield Chart(
        "Flows and shadow prices",
        "An arrow is a link, with the training orders that it carries. "
        f"A shadow price is what one more {room} there would add per cycle.",
        partial(_flows, result, room),
        5.2,
    )
    yield Chart("Where orders ship from", "", partial(_sources, result), min(1.4 + 0.35 * len(result.warehouses), 12))


def _circle(axes: Any, sites: int, margin: float) -> Floats:
    """Positions clockwise from the top."""
    axes.set(xlim=(-1 - 2 * margin, 1 + 2 * margin), ylim=(-1 - margin, 1 + margin), aspect="equal")
    axes.axis("off")
    angles = 2 * np.pi * np.arange(sites) / sites
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _arrow(axes: Any, start: Floats, end: Floats, width: float, gap: float) -> None:
    style: dict[str, Any] = {
        "arrowstyle": "-|>",
        "connectionstyle": f"arc3,rad={-_BEND}",
        "mutation_scale": 6 + 3 * width,
    }
    axes.add_patch(
        FancyArrowPatch(tuple(start), tuple(end), color=BLUE, linewidth=width, shrinkA=gap, shrinkB=gap, **style)
    )


def _flows(result: NetworkPlan | NetworkStockPlan, room: str, figure: Figure) -> None:
    axes = figure.subplots()
    sites = result.warehouses
    links = result.flows[result.flows["kind"] == "link"]
    place = dict(zip(sites["warehouse"], _circle(axes, len(sites), 0.42), strict=True))
    for start, end, orders in zip(links["from"].map(place), links["to"].map(place), links["orders"], strict=True):
        _arrow(axes, start, end, 0.6 + 3 * orders / max(links["orders"].max(), 1), 15)
        if len(links) <= _MOST_LABELLED_LINKS:
            x, y = (start + end) / 2 + _BEND / 2 * (end - start)[::-1] * (-1, 1)
            axes.text(
                x,
                y,
                f"{orders:,}",
                ha="center",
                va="center",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            )
    across, up = np.array(list(place.values())).T
    dots = axes.scatter(across, up, s=550, c=sites["shadow_price"], cmap="viridis", vmin=0, edgecolors=BLACK, zorder=3)
    figure.colorbar(dots, ax=axes, shrink=0.7, label=f"Shadow price (per {room} and cycle)")
    for x, y, site in zip(across, up, sites.itertuples(), strict=True):
        text = site.warehouse[:24]
        if len(sites) <= 12:
            text += f"\n{site.skus_stocked:,} SKUs, price {site.shadow_price:.3g}"
        axes.text(1.17 * x, 1.24 * y, text, ha=_outward_alignment(x), va="center", fontsize=9)


def _outward_alignment(x: float) -> str:
    """So that a label runs away from the circle."""
    if abs(x) <= 0.1:
        return "center"
    return "left" if x > 0 else "right"


def _sources(result: NetworkPlan | NetworkStockPlan, figure: Figure) -> None:
    axes = figure.subplots()
    sites = result.warehouses
    left = np.zeros(len(sites))
    for column, name, colour in (
        ("served_locally", "Its own stock", BLUE),
        ("served_by_links", "A linked warehouse", ORANGE),
        ("served_by_regional", "The regional centre", GREY),
    ):
        axes.barh(range(len(sites)), sites[column], left=left, color=colour, label=name)
        left += sites[column].to_numpy()
    axes.set_yticks(range(len(sites)), sites["warehouse"].str[:24])
    axes.invert_yaxis()
    label(axes, "Orders placed there (count)", "Warehouse")
    figure.legend(loc="outside upper center", ncols=3)


def flexibility(result: Flexibility) -> Iterator[Section]:
    yield Chart(
        "The topologies", "An arrow lets a warehouse serve another's customers.", partial(_topologies, result), 2.3
    )
    yield Chart(
        "What each is worth",
        "Error bars are one standard deviation under perturbed demand. No plan can pass the dash.",
        partial(_worth, result),
    )
    shares = [column for column in result.configurations if column not in ("topology", "links")]
    yield listing("All topologies", "Gains are relative to no links.", result.configurations, shares)
    if result.links is not None:
        yield listing("Links worth adding", "Each alone, added to your network.", result.links, ["ratio_gained"])


def _topologies(result: Flexibility, figure: Figure) -> None:
    for axes, (name, topology) in zip(
        figure.subplots(1, len(result.topologies)), result.topologies.items(), strict=True
    ):
        points = _circle(axes, len(topology.warehouses), 0.12)
        for link in topology.links:
            _arrow(axes, points[link.supplier], points[link.customer], 0.8, 5)
        axes.scatter(*points.T, s=50, c=ORANGE, edgecolors=BLACK, zorder=3)
        axes.set_title(f"{name}: {len(topology.links)} links")


def _worth(result: Flexibility, figure: Figure) -> None:
    ratios, gains = figure.subplots(1, 2)
    table = result.configurations
    ratios.bar(table["topology"], table["fulfillment_ratio"], yerr=table["robustness"], color=SKY)
    ratios.plot(table["topology"], table["upper_bound_ratio"], "_", color=BLACK, markersize=25)
    label(ratios, "Topology", "Fulfilment ratio (%)", percent="y")
    gains.bar(table["topology"], table["gain_per_link"], color=BLUE)
    label(gains, "Topology", "Gain per link (% of the ratio without links)", percent="y")
