"""The report of `study`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from batchkit.report.charts import DIVERGING, label
from batchkit.report.page import Chart, Listing, Section
from rideshare.reports import market
from rideshare.study.result import Study

_HEADINGS = {
    "opt_in": "Opt-in",
    "max_detour": "Detour limit",
    "max_wait": "Longest wait (s)",
    "shared_density": "Shared rides an hour",
    "sharing_gain": "Gain an hour",
    "relative_gain": "Of today's profit",
}


def study(result: Study) -> Iterator[Section]:
    yield Chart(
        "Where it pays",
        "The gain of the best offer over the best plain price cut, as a share of today's profit. Elasticity is the "
        "change in rides for a 1% rise in the fare. Opt-in is the share of rides that are shared at "
        f"{float(result.assumptions.set_index('name')['value']['opt_in_discount']):.0%} off.",
        partial(_map, result),
        3.2,
    )
    paying = result.scenarios[result.scenarios["pays"]].drop(columns=["pays", "extrapolated", "opt_in_met"])
    fractions = ["opt_in", "driver_cost", "discount", "max_detour", "relative_gain"]
    yield Listing("The offers that pay", "Each lies within what was simulated.", paying, fractions, headings=_HEADINGS)
    yield Listing("What is assumed", "The verdict is only as good as those marked default.", result.assumptions)
    yield from market.offers(result.central)
    simulated = result.central.fitted_cells
    yield market.cell_maps("Driving saved", f"With a longest wait of {result.max_wait:g} s.", simulated, "efficiency")


def _map(result: Study, figure: Figure) -> None:
    costs = result.scenarios["driver_cost"].unique()[:4]
    reach = max(result.scenarios["relative_gain"].max(), 0.01)
    for axes, cost in zip(figure.subplots(1, len(costs), squeeze=False)[0], costs, strict=True):
        rows = result.scenarios[result.scenarios["driver_cost"] == cost]
        gains = rows.assign(gain=rows["relative_gain"].where(rows["pays"], 0))
        table = gains.pivot(index="opt_in", columns="elasticity", values="gain").iloc[:, ::-1]
        axes.pcolormesh(table, cmap=DIVERGING, vmin=-1.5 * reach, vmax=1.5 * reach, edgecolors="#dddddd")
        for (row, column), gain in np.ndenumerate(table):
            if np.isfinite(gain):
                axes.text(column + 0.5, row + 0.5, f"+{gain:.1%}" if gain else "no", ha="center", va="center", size=12)
        axes.set_xticks(np.arange(table.shape[1]) + 0.5, [f"{value:g}" for value in table.columns])
        axes.set_yticks(np.arange(len(table)) + 0.5, [f"{value:.0%}" for value in table.index])
        axes.set_title(f"Driver cost {cost:.0%}")
        label(axes, "Elasticity", "Opt-in (%)")
