"""Reports of `simulate` and `profit`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from batchkit.report.charts import BLACK, DIVERGING, GREY, ORANGE, heat_map, label, series
from batchkit.report.page import Chart, Listing, Section
from rideshare.market.profit import Profit
from rideshare.matching.simulation import Simulation
from rideshare.settings import ALL_POLICIES

_MOST_DRIVER_COSTS = 5
_FRACTIONS = ["driver_cost", "discount", "max_detour", "shared_share"]
_MEANINGS = {
    "efficiency": "Savings (% of solo time)",
    "detour": "Mean detour (% of solo time)",
    "match_rate": "Riders matched (%)",
}


def simulate(result: Simulation) -> Iterator[Section]:
    for measure, meaning in _MEANINGS.items():
        yield cell_maps(
            measure.replace("_", " ").capitalize(),
            f"Means of {result.samples} samples.",
            result.cells,
            measure,
            meaning,
        )
    if "efficiency_se" in result.cells:
        yield cell_maps(
            "Standard error of the efficiency", "", result.cells, "efficiency_se", "Standard error (points)", ".2f"
        )


def offers(result: Profit) -> Iterator[Section]:
    costs = result.optima["driver_cost"].unique()[:_MOST_DRIVER_COSTS]
    yield Chart(
        "Gain in profit",
        "Against offering no shared rides. Hatched cells lie outside the simulated range.",
        partial(_profit_maps, result, costs),
        0.9 + 2.3 * len(costs),
    )
    columns = [
        "policy",
        *_FRACTIONS,
        "shared_density",
        "gain",
        "gain_low",
        "gain_high",
        "sharing_gain",
        "baseline_profit",
        "extrapolated",
    ]
    if result.optima["gain"].any():
        yield Listing(
            "The best offers",
            "Money is per hour, and the interval is 95%. It covers the simulation's noise, not the assumptions.",
            result.optima[columns],
            _FRACTIONS,
        )
    yield Chart(
        "Mode shares against discount",
        f"Under the {result.policy} policy, with a detour limit of {result.max_detour:.0%}.",
        partial(_mode_shares, result),
    )
    if result.pays or _verdict_rows(result, result.sensitivity)["pays"].any():
        yield Chart(
            "How the gain moves with each assumption",
            f"Under the {result.policy} policy at a driver cost of {result.driver_cost:.0%}, "
            "with the offer chosen anew each time.",
            partial(_sensitivity, result),
        )


def profit(result: Profit) -> Iterator[Section]:
    yield from offers(result)
    if len(result.break_even):
        yield Listing("Least demand that pays", "Travellers per hour, by all modes.", result.break_even, _FRACTIONS)
    cells = result.fitted_cells
    for measure in ("efficiency", "detour"):
        name, meaning = measure.capitalize(), _MEANINGS[measure]
        yield cell_maps(f"{name}: estimates", "", cells, measure, meaning)
        yield cell_maps(
            f"{name}: the closed form",
            f"The profits above use the {result.surface} surface.",
            cells,
            f"fitted_{measure}",
            meaning,
        )
        missed = cells.assign(error=cells[f"fitted_{measure}"] - cells[measure])
        yield cell_maps(f"{name}: the closed form's error", "", missed, "error", "Fit less estimate (points)", "+.1f")
    yield Listing(
        "The market assumed",
        "The verdict is only as good as these.",
        pd.DataFrame(result.assumptions.items(), columns=["assumption", "value"]),
    )


def _policies(table: pd.DataFrame) -> list[str]:
    """Weakest first, and any that are not ours last."""
    return sorted(set(table["policy"]), key=lambda name: ((*ALL_POLICIES, name).index(name), name))


def cell_maps(
    title: str, caption: str, cells: pd.DataFrame, column: str, meaning: str = "", text: str = ".1f"
) -> Chart:
    """A heat map per policy, of a column of fractions."""

    def draw(figure: Figure) -> None:
        policies = _policies(cells)
        values = 100 * cells[column]
        signed = text.startswith("+")
        largest = max(values.abs().max(), 1e-6)
        lowest = -largest if signed else 0
        row = figure.subplots(1, len(policies), squeeze=False)[0]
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
            label(axes, "Shared density (requests per hour)", "Detour limit (%)" if axes is row[0] else "")
        figure.colorbar(image, ax=row, label=meaning or _MEANINGS[column], pad=0.01)

    return Chart(title, caption, draw, 3)


def _profit_maps(result: Profit, costs: Any, figure: Figure) -> None:
    grid = result.profit_grid
    policies = _policies(result.optima)
    panels = figure.subplots(len(costs), len(policies), sharex=True, sharey=True, squeeze=False)
    for row, cost in zip(panels, costs, strict=True):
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
            axes.label_outer()
        figure.colorbar(image, ax=row, label="Gain (money per hour)", format="{x:,.6g}", extend="min", pad=0.01)
    keys = [
        Line2D([], [], color=BLACK, label="Break-even"),
        Line2D(
            [], [], marker="*", color=ORANGE, markeredgecolor=BLACK, markersize=13, linestyle="none", label="Best offer"
        ),
        Patch(facecolor="white", edgecolor=GREY, hatch="///", label="Extrapolated"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)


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
    (cars, transit) = figure.subplots(1, 2)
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
    label(axes, "Assumption (% of the value used)", "Gain over a price cut (money per hour)", percent="x")
    axes.yaxis.set_major_formatter("{x:,.6g}")
    figure.legend(loc="outside right upper")
