"""The report of `study`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import DIVERGING, GREY, label, series
from batchkit.report.page import Chart, Listing, Section
from rideshare.matching.simulator import CELL
from rideshare.reports import market
from rideshare.study.result import Study
from rideshare.study.wording import assumptions_in_words

_HEADINGS = {
    "opt_in": "Opt-in",
    "max_detour": "Detour limit",
    "max_wait": "Longest wait (s)",
    "shared_density": "Shared rides an hour",
    "sharing_gain": "Gain an hour",
    "relative_gain": "Of today's profit",
}


def study(result: Study) -> Iterator[Section]:
    offers = pd.concat(table.assign(service=name) for name, table in result.offers_by_service.items())
    if offers["pays"].any():
        yield Chart(
            "Where it pays",
            "The gain of the best offer over the best plain price cut, as a share of today's profit. Elasticity is the "
            "change in rides for a 1% rise in the fare. Opt-in is the share of rides that are shared at "
            f"{float(result.assumptions.set_index('name')['value']['opt_in_discount']):.0%} off.",
            partial(_map, offers),
            3.2,
        )
        paying = offers[offers["pays"]].drop(columns=["pays", "extrapolated", "opt_in_met", "service"])
        fractions = ["opt_in", "driver_cost", "discount", "max_detour", "relative_gain"]
        yield Listing(
            "The offers that pay", "Each lies within what was simulated.", paying, fractions, headings=_HEADINGS
        )
    if result.by_discount["discount"].nunique() > 1:
        yield Chart(
            "How far each discount is from paying",
            "In the central scenario, with the best detour limit and wait for each, against the best plain price cut.",
            partial(_by_discount, result.by_discount),
        )
    yield Listing(
        "What is assumed", "The verdict is only as good as the defaults.", assumptions_in_words(result.assumptions)
    )
    if result.central.pays:
        yield from market.offers(result.central)
    cells = pd.concat([result.estimates, result.estimates_pooling])
    cells = cells[cells["max_wait"] == result.max_wait].groupby(CELL, as_index=False)["efficiency"].mean()
    yield market.cell_maps("Driving saved", f"With a longest wait of {result.max_wait:g} s.", cells, "efficiency")


def _by_discount(offers: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for number, (service, rows) in enumerate(offers.groupby("service")):
        axes.plot(rows["discount"], rows["relative_gain"], **series(number), markevery=5, label=service.capitalize())
    axes.axhline(0, color=GREY)
    axes.legend()
    label(axes, "Discount (% of the fare)", "Gain (% of today's profit)", percent="xy")


def _map(offers: pd.DataFrame, figure: Figure) -> None:
    panels = list(offers.groupby(["driver_cost", "service"], sort=False))[:4]
    reach = max(offers["relative_gain"].max(), 0.01)
    for axes, ((cost, service), rows) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        gains = rows.assign(gain=rows["relative_gain"].where(rows["pays"], 0))
        table = gains.pivot(index="opt_in", columns="elasticity", values="gain").iloc[:, ::-1]
        axes.pcolormesh(table, cmap=DIVERGING, vmin=-1.5 * reach, vmax=1.5 * reach, edgecolors="#dddddd")
        for (row, column), gain in np.ndenumerate(table):
            if np.isfinite(gain):
                axes.text(column + 0.5, row + 0.5, f"+{gain:.1%}" if gain else "no", ha="center", va="center", size=12)
        axes.set_xticks(np.arange(table.shape[1]) + 0.5, [f"{value:g}" for value in table.columns])
        axes.set_yticks(np.arange(len(table)) + 0.5, [f"{value:.0%}" for value in table.index])
        axes.set_title(f"{service.capitalize()}, driver cost {cost:.0%}")
        label(axes, "Elasticity", "Opt-in (%)")
