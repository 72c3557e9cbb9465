"""Reports of `network` and `flexibility`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from batchkit.arrays import Floats
from batchkit.report.charts import BLACK, BLUE, GREY, ORANGE, bars, bars_height, is_narrow, label, legend, panels
from batchkit.report.listing import Listing
from batchkit.report.page import Background, Chart, KeyFigures, Section
from batchkit.wording import counted
from jdplace.network.planning import NetworkPlan
from jdplace.planning.counting import noun_of
from jdplace.reports import plans
from jdplace.reports.headings import SKU, listing
from jdplace.reports.plans import SALES
from jdplace.stock.result import NetworkStockPlan
from jdplace.studies.flexibility import Flexibility

_BEND = 0.14
_MOST_LABELLED_LINKS = 20


def network(result: NetworkPlan) -> Iterator[Section]:
    orders, rival = result.training_orders, "Each warehouse's own ranking"
    yield plans.key_figures(result.summary, [plans.skus_to_stock(result.assortments)], rival.lower())
    yield from plans.beside_rival(result.summary, rival)
    yield from plans.changes(result.changes, orders)
    stocked = plans.with_sales(result.assortments, orders).sort_values("orders_per_day", ascending=False, kind="stable")
    order = ""
    if stocked["orders_per_day"].notna().any():
        order = "The best sellers among each warehouse's own customers come first."
    yield listing("What to stock", plans.of_sales(stocked), stocked, *SKU, *SALES, source="assortments", order=order)
    yield from flow_charts(result, "SKU")
    yield warehouse_table(result, "SKU")
    caption = "A SKU is moved if the link's customer drops it and its supplier adds it, against the plan without links."
    links = result.flows[result.flows["kind"] == "link"]
    yield Background(listing("Links", caption, links, "from", "to", "penalty", "orders", "skus_moved"))
    caption = "These are against the plan without links."
    yield Background(
        listing("What the links change", caption, result.moves, *SKU, "change", "covered_by", source="moves")
    )


def warehouse_table(result: NetworkPlan | NetworkStockPlan, room: str) -> Listing:
    """`room` is what a shadow price is for one more of."""
    caption = f"The last column is what one more {room} there would add."
    columns = ["warehouse", "capacity", "space", "lead_time", "skus_stocked", "units_stocked", "shadow_price"]
    in_money, noun = "value" in result.flows, noun_of(result.summary)
    return listing("Each warehouse", caption, result.warehouses, *columns, in_money=in_money, noun=noun)


def flow_charts(result: NetworkPlan | NetworkStockPlan, room: str) -> Iterator[Section]:
    noun = noun_of(result.summary)
    if len(result.warehouses) > 1:
        caption = f"A colour shows what one more {room} adds."
        if (result.flows["kind"] == "link").any():
            caption = f"An arrow is a link, with the training {noun} that it carries. {caption}"
        yield Chart("The network and its flows", caption, partial(_flows, result, room), 4.6)
    height = bars_height(len(result.warehouses)) + 0.3
    yield Background(Chart(f"Where the training {noun} ship from", "", partial(_sources, result), height))


def _circle(axes: Axes, sites: int, margin: float) -> Floats:
    """Positions clockwise from the top."""
    axes.set(xlim=(-1 - 2 * margin, 1 + 2 * margin), ylim=(-1 - margin, 1 + margin), aspect="equal")
    axes.axis("off")
    angles = 2 * np.pi * np.arange(sites) / sites
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _arrow(axes: Axes, start: Floats, end: Floats, width: float, gap: float) -> None:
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
            # The arrow bends to its left, and the label sits on the middle of the bend.
            east, north = end - start
            to_the_left = np.array([-north, east])
            x, y = (start + end) / 2 + _BEND / 2 * to_the_left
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
    unit = "value" if "value" in result.flows else noun_of(result.summary)
    location = "bottom" if is_narrow(figure) else "right"
    figure.colorbar(dots, ax=axes, shrink=0.7, label=f"Worth of one more {room} ({unit} a cycle)", location=location)
    for x, y, site in zip(across, up, sites.itertuples(), strict=True):
        text = site.warehouse[:24]
        if len(sites) <= 12:
            text += f"\n{site.skus_stocked:,} SKUs"
        outwards, side = (17 * x, 27 * y), _outward_alignment(x)
        axes.annotate(text, (x, y), xytext=outwards, textcoords="offset points", ha=side, va="center", fontsize=9)


def _outward_alignment(x: float) -> str:
    """So that a label runs away from the circle."""
    if x > 0.1:
        return "left"
    if x < -0.1:
        return "right"
    return "center"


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
    label(axes, f"Its customers' {noun_of(result.summary)} (count)", "")
    legend(figure)


def flexibility(result: Flexibility) -> Iterator[Section]:
    table = result.configurations
    rows = table.set_index("topology")
    ratios, best = rows["fulfillment_ratio"], result.best_per_link
    yield KeyFigures(
        [
            (f"{ratios['none']:.1%}", "of these orders fulfilled with no links"),
            (f"{ratios[best]:.1%}", f"with the topology {best!r}"),
            (f"{rows['links'][best]:,}", "links are in it"),
            (f"{ratios['full']:.1%}", "with every warehouse linked"),
        ]
    )
    names = [f"{name} ({counted(links, 'link')})" for name, links in rows["links"].items()]
    values, leading = dict(zip(names, ratios, strict=True)), [names[rows.index.get_loc(best)]]
    draw = partial(bars, values=values, name="Fulfilled after penalties (% of all)", leading=leading)
    caption = "Each plan is judged on the orders that chose it, so later orders will give less."
    yield Chart("What each way of linking is worth", caption, draw, bars_height(len(rows)))
    if result.links is not None:
        columns = ["from", "to", "penalty", "orders_gained", "ratio_gained", "orders_gained_without_restocking"]
        yield listing(
            "Links worth adding", "Each is added alone to your network.", result.links, *columns, source="links"
        )
    yield Chart(
        "The topologies", "An arrow lets a warehouse serve another's customers.", partial(_topologies, result), 2.3
    )
    columns = ["topology", "links", "fulfillment_ratio", "upper_bound_ratio", "perturbed_ratio", "robustness"]
    yield Background(listing("All topologies", "", table, *columns, "gain_per_link"))


def _topologies(result: Flexibility, figure: Figure) -> None:
    for axes, (name, topology) in zip(panels(figure, len(result.topologies)), result.topologies.items(), strict=True):
        points = _circle(axes, len(topology.warehouses), 0.12)
        for link in topology.links:
            _arrow(axes, points[link.supplier], points[link.customer], 0.8, 5)
        axes.scatter(*points.T, s=50, c=ORANGE, edgecolors=BLACK, zorder=3)
        axes.set_title(f"{name}: {counted(len(topology.links), 'link')}")
