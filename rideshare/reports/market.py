"""Reports of `simulate` and `profit`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from batchkit.report.charts import BLACK, DIVERGING, GREY, ORANGE, heat_map, label, legend, panels, series
from batchkit.report.page import Background, Chart, KeyFigures, Section, pairs
from batchkit.wording import amount, counted
from rideshare.market.profit import Profit
from rideshare.matching.simulation import Simulation
from rideshare.reports.headings import listing
from rideshare.settings import ALL_POLICIES

_MOST_DRIVER_COSTS = 5
_OFFER = ("driver_cost", "discount", "max_detour")
_MEANINGS = {
    "efficiency": "Driving saved (% of solo time)",
    "error": "Fit less estimate (points)",
    "detour": "Mean detour (% of solo time)",
    "match_rate": "Riders matched (%)",
}


def simulate(result: Simulation) -> Iterator[Section]:
    cells = result.cells
    most = cells.groupby("policy")["efficiency"].max()[_policies(cells)]
    figures = [(f"{saved:.1%}", f"of the driving saved by {policy}, at most") for policy, saved in most.items()]
    figures += [(f"{result.trips:,}", "trips drawn from"), (f"{result.samples:,}", "samples a cell")]
    yield KeyFigures(figures[:4])
    best = cells.loc[cells.groupby(["policy", "density"])["efficiency"].idxmax()]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for number, policy in enumerate(_policies(cells)):
            axes.plot("density", "efficiency", data=best[best["policy"] == policy], **series(number), label=policy)
        axes.set(ylim=0)
        label(axes, "Shared requests (an hour, log scale)", _MEANINGS["efficiency"], percent="y", log="x")
        axes.set_xticks(np.unique(cells["density"])[:: 1 + cells["density"].nunique() // 7])
        legend(figure)

    if cells["density"].nunique() > 1:
        yield Chart("More riders save more driving", "Each point is at the detour limit that saves most.", draw)
    columns = ["policy", "density", "max_detour", "efficiency", "efficiency_se", "detour", "match_rate", "wait"]
    yield listing(
        "Every cell", f"These are means of {counted(result.samples, 'sample')}.", cells, *columns, source="cells"
    )
    for measure, title in (("efficiency", "Driving saved"), ("detour", "Detours"), ("match_rate", "Riders who share")):
        yield from cell_maps(title, "", cells, measure)


def profit(result: Profit) -> Iterator[Section]:
    offers = _verdict_rows(result, result.profit_grid)
    shared = offers[offers["discount"] > 0]
    if result.pays:
        figures = [
            (f"{result.discount:.0%}", "is the discount to offer"),
            (f"{result.max_detour:.0%}", "is the detour limit"),
            (amount(result.gain), "an hour gained"),
        ]
    else:
        figures = [("No offer", "gains more than a plain price cut"), (f"{len(shared):,}", "offers tried")]
    yield KeyFigures([*figures, (amount(result.baseline_profit), "an hour is today's profit")])
    if offers["discount"].nunique() > 1:
        caption = f"This is under the {result.policy} policy, with the best detour limit for each discount."
        yield Chart("What each discount gains", caption, partial(_gain_by_discount, result))
    if result.optima["gain"].any():
        caption = "The interval covers the simulation's noise, and not the assumptions."
        columns = ["policy", *_OFFER, "shared_density", "gain", "gain_low", "gain_high", "sharing_gain", "extrapolated"]
        yield listing("The best offers", caption, result.optima, *columns, source="optima")
    if len(result.break_even):
        caption = "The travellers are those of all modes."
        yield listing(
            "The least demand that pays", caption, result.break_even, "policy", "demand", *_OFFER, "extrapolated"
        )
    yield from around_the_offer(result)
    assumed = {}
    for name, value in result.assumptions.items():
        if isinstance(value, float):
            value = amount(value)
        assumed[name.replace("_", " ").capitalize()] = value
    caption = "The verdict is only as good as these. Money and travellers are for an hour, and shares are fractions."
    yield Background(pairs("The market assumed", caption, assumed, "Assumption", "Value"))
    cells = result.fitted_cells
    for measure, name in (("efficiency", "Driving saved"), ("detour", "Detours")):
        yield from cell_maps(f"{name}, as simulated", f"The profits use the {result.surface} surface.", cells, measure)
        missed = cells.assign(error=cells[f"fitted_{measure}"] - cells[measure])
        yield from cell_maps(f"{name}: the closed form's error", "", missed, "error", "+.1f")


def around_the_offer(result: Profit) -> Iterator[Section]:
    """How the gain moves with the assumptions and with the offer."""
    if result.pays or _verdict_rows(result, result.sensitivity)["pays"].any():
        caption = (
            f"This is under the {result.policy} policy at a driver cost of {result.driver_cost:.0%}, "
            "with the offer chosen anew each time."
        )
        yield Chart("How the gain moves with each assumption", caption, partial(_sensitivity, result))
    if result.profit_grid["discount"].nunique() > 1:
        costs = result.optima["driver_cost"].unique()[:_MOST_DRIVER_COSTS]
        caption = "The gain is against offering no shared rides. Hatched cells lie outside the simulated range."
        yield Background(
            Chart("The gain of every offer", caption, partial(_profit_maps, result, costs), 0.9 + 2.3 * len(costs))
        )
        caption = f"This is under the {result.policy} policy, with a detour limit of {result.max_detour:.0%}."
        yield Background(Chart("How people travel at each discount", caption, partial(_mode_shares, result)))


def _gain_by_discount(result: Profit, figure: Figure) -> None:
    axes = figure.subplots()
    grid = result.profit_grid[result.profit_grid["policy"] == result.policy]
    for number, (cost, rows) in enumerate(grid.groupby("driver_cost", sort=False)):
        axes.plot(
            rows.groupby("discount")["gain"].max(), **series(number), markevery=5, label=f"Driver cost {cost:.0%}"
        )
    if result.pays:
        axes.plot(
            result.discount, result.gain, "*", color=ORANGE, markeredgecolor=BLACK, markersize=13, label="Best offer"
        )
        # The losses of deep discounts would flatten the gain that the sentence names.
        highest = grid["gain"].max()
        axes.set_ylim(max(axes.get_ylim()[0], -2 * highest), 1.3 * highest)
    axes.axhline(0, color=GREY)
    label(axes, "Discount (% of the fare)", "Gain (money an hour)", percent="x")
    legend(figure)


def _policies(table: pd.DataFrame) -> list[str]:
    """Weakest first, and any that are not ours last."""
    present = set(table["policy"])
    ours = [name for name in ALL_POLICIES if name in present]
    return ours + sorted(present.difference(ALL_POLICIES))


def cell_maps(title: str, caption: str, cells: pd.DataFrame, column: str, text: str = ".1f") -> Iterator[Section]:
    """A heat map for each policy, of a column of fractions."""

    def draw(figure: Figure) -> None:
        policies = _policies(cells)
        values = 100 * cells[column]
        signed = text.startswith("+")
        largest = max(values.abs().max(), 1e-6)
        lowest = -largest if signed else 0
        row = panels(figure, len(policies))
        for axes, policy in zip(row, policies, strict=True):
            table = 100 * cells[cells["policy"] == policy].pivot(index="max_detour", columns="density", values=column)
            image = heat_map(
                axes,
                table.rename(index="{:.0%}".format, columns="{:,g}".format),
                (lowest, largest),
                text,
                diverging=signed,
            )
            axes.set_title(policy)
            label(axes, "Shared requests (an hour)", "Detour limit (%)")
        figure.colorbar(image, ax=row, label=_MEANINGS[column], pad=0.01)

    if len(cells) > cells["policy"].nunique():
        yield Background(Chart(title, caption, draw, 3))


def _profit_maps(result: Profit, costs: Any, figure: Figure) -> None:
    grid = result.profit_grid
    policies = _policies(result.optima)
    for row, cost in zip(panels(figure, len(policies), len(costs)).reshape(len(costs), -1), costs, strict=True):
        cells = grid[grid["driver_cost"] == cost]
        reach = cells["gain"].max()
        if reach <= 0:  # nothing gains, so the losses set the scale
            reach = cells["gain"].abs().max()
        norm = CenteredNorm(halfrange=reach or 1)
        for axes, policy in zip(row, policies, strict=True):
            best = result.optima[(result.optima["policy"] == policy) & (result.optima["driver_cost"] == cost)].iloc[0]
            image = _profit_map(axes, cells[cells["policy"] == policy], best, norm)
            axes.set_title(f"{policy}, driver cost {cost:.0%}")
            label(axes, "Discount (% of the fare)", "Detour limit (%)", percent="xy")
        figure.colorbar(image, ax=row, label="Gain (money an hour)", format="{x:,.6g}", extend="min", pad=0.01)
    keys = [
        Line2D([], [], color=BLACK, label="Break-even"),
        Line2D(
            [], [], marker="*", color=ORANGE, markeredgecolor=BLACK, markersize=13, linestyle="none", label="Best offer"
        ),
        Patch(facecolor="white", edgecolor=GREY, hatch="///", label="Extrapolated"),
    ]
    legend(figure, handles=keys)


def _profit_map(axes: Any, cells: pd.DataFrame, best: pd.Series, norm: CenteredNorm) -> Any:
    gain, outside = (
        cells.pivot(index="max_detour", columns="discount", values=name) for name in ("gain", "extrapolated")
    )
    image = axes.pcolormesh(
        gain.columns, gain.index, gain, norm=norm, cmap=DIVERGING, shading="nearest", rasterized=True
    )
    hatched = gain.where(outside)
    axes.pcolor(
        gain.columns,
        gain.index,
        hatched,
        shading="nearest",
        hatch="///",
        facecolor="none",
        edgecolor=GREY,
        linewidth=0,
        rasterized=True,
    )
    if min(gain.shape) > 1 and best["pays"]:
        axes.contour(gain.columns, gain.index, gain, [1e-4 * best["gain"]], colors=BLACK, linewidths=1.2)
    if best["pays"]:
        axes.plot(
            best["discount"], best["max_detour"], "*", color=ORANGE, markeredgecolor=BLACK, markersize=13, clip_on=False
        )
    return image


def _verdict_rows(result: Profit, table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["policy"] == result.policy) & (table["driver_cost"] == result.driver_cost)]


def _mode_shares(result: Profit, figure: Figure) -> None:
    """Transit often takes nearly everyone, so it has an axis of its own."""
    cars, transit = panels(figure, 2)
    rows = _verdict_rows(result, result.profit_grid)
    rows = rows[rows["max_detour"] == result.max_detour]
    for number, (mode, axes) in enumerate((("shared", cars), ("classic", cars), ("transit", transit))):
        axes.plot(rows["discount"], rows[f"{mode}_share"], **series(number), markevery=5, label=mode.capitalize())
    for axes in (cars, transit):
        axes.axvline(result.discount, color=GREY, linestyle="--", label="Best discount")
        label(axes, "Discount (% of the fare)", "Travellers (% of all)", percent="xy")
        axes.legend()


def _sensitivity(result: Profit, figure: Figure) -> None:
    axes = figure.subplots()
    for number, (name, rows) in enumerate(_verdict_rows(result, result.sensitivity).groupby("parameter")):
        gains = dict(zip(rows["factor"], rows["sharing_gain"], strict=True))
        gains[1.0] = result.sharing_gain
        axes.plot(pd.Series(gains).sort_index(), **series(number), label=name.replace("_", " "))
    label(axes, "Assumption (% of the value used)", "Gain over a price cut (money an hour)", percent="x")
    legend(figure)
