"""The report of `study`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import DIVERGING, GREY, label, panels, series
from batchkit.report.page import Chart, KeyFigures, Section
from rideshare.matching.simulator import CELL
from rideshare.reports import market
from rideshare.reports.headings import listing
from rideshare.study.result import Study
from rideshare.study.wording import assumptions_in_words, percent

_OFFER = ("elasticity", "opt_in", "driver_cost", "discount", "max_detour", "max_wait", "shared_density")


def study(result: Study) -> Iterator[Section]:
    offers = pd.concat(table.assign(service=name) for name, table in result.offers_by_service.items())
    paying = offers[offers["pays"]]
    figures = [
        (f"{table['pays'].sum()} of {len(table)}", f"scenarios pay with {name}")
        for name, table in result.offers_by_service.items()
    ]
    if len(paying):
        figures.append((percent(paying["relative_gain"].max()), "is the most gained on today's profit"))
    else:
        figures.append((f"{result.central.assumptions['trip_minutes']:.1f} minutes", "is the mean ride"))
    figures.append((f"{result.rides:,.0f}", "rides an hour today"))
    yield KeyFigures(figures)
    if len(paying) and len(offers) > len(result.offers_by_service):
        discount = float(result.assumptions.set_index("name")["value"]["opt_in_discount"])
        caption = (
            "Each cell is a scenario, with the best offer's gain over a plain price cut, as a share of today's profit. "
            f"Opt-in is the share of rides that are shared at {discount:.0%} off."
        )
        yield Chart("Where it pays", caption, partial(_map, offers), 3)
    if result.by_discount["discount"].nunique() > 1:
        caption = (
            "This is the central scenario, with the best detour limit and wait for each discount. Above zero, sharing "
            "gains more than the best plain price cut."
        )
        yield Chart("How far each discount is from paying", caption, partial(_by_discount, result.by_discount))
    if len(paying):
        caption = "Each lies within what was simulated."
        yield listing(
            "The offers that pay",
            caption,
            paying,
            "service",
            *_OFFER,
            "sharing_gain",
            "relative_gain",
            source="scenarios",
        )
    caption = "The verdict is only as good as the defaults."
    yield listing("What is assumed", caption, assumptions_in_words(result.assumptions), "assumption", "value", "source")
    if result.central.pays:
        yield from market.around_the_offer(result.central)
    cells = pd.concat([result.estimates, result.estimates_pooling])
    cells = cells[cells["max_wait"] == result.max_wait].groupby(CELL, as_index=False)["efficiency"].mean()
    yield from market.cell_maps("Driving saved", f"The longest wait is {result.max_wait:g} s.", cells, "efficiency")


def _by_discount(offers: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for number, (service, rows) in enumerate(offers.groupby("service")):
        axes.plot(rows["discount"], rows["relative_gain"], **series(number), markevery=5, label=service.capitalize())
    axes.axhline(0, color=GREY)
    axes.legend()
    label(axes, "Discount (% of the fare)", "Gain (% of today's profit)", percent="xy")


def _map(offers: pd.DataFrame, figure: Figure) -> None:
    cases = list(offers.groupby(["driver_cost", "service"], sort=False))[:4]
    reach = max(offers["relative_gain"].max(), 0.01)
    for axes, ((cost, service), rows) in zip(panels(figure, len(cases)), cases, strict=True):
        gains = rows.assign(gain=rows["relative_gain"].where(rows["pays"], 0))
        table = gains.pivot(index="opt_in", columns="elasticity", values="gain").iloc[:, ::-1]
        axes.pcolormesh(table, cmap=DIVERGING, vmin=-1.5 * reach, vmax=1.5 * reach, edgecolors="#dddddd")
        for (row, column), gain in np.ndenumerate(table):
            if np.isfinite(gain):
                text = f"+{gain:.1%}" if gain else "no"
                axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=12)
        axes.set_xticks(np.arange(table.shape[1]) + 0.5, [f"{value:g}" for value in table.columns])
        axes.set_yticks(np.arange(len(table)) + 0.5, [f"{value:.0%}" for value in table.index])
        axes.set_title(f"{service.capitalize()}, driver cost {cost:.0%}")
        label(axes, "Elasticity (% change in rides for a 1% rise in the fare)", "Opt-in (% of rides)")
