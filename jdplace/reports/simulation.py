"""The report of `simulate`."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import BLUE, GREY, ORANGE, RED, is_narrow, label, legend, series
from batchkit.report.page import Background, Chart, KeyFigures, Section
from batchkit.wording import amount
from jdplace.reports.headings import MONEY, SKU, listing
from jdplace.studies.simulated import CONTENDERS, Simulation

_MEASURES = {
    "fulfillment_rate": "{noun} shipped (% of all)",
    "fulfillment_ratio": "{noun} shipped after penalties (% of all)",
    "value_rate": "Value shipped (% of all)",
}
_WORK = ("units_sent", "units_removed", "lines")


def simulation(result: Simulation) -> Iterator[Section]:
    measure, own = result.measure, result.cycles[result.cycles["method"] == result.method]
    of = "the value" if measure == "value_rate" else result.noun
    figures = [(f"{getattr(result, measure):.1%}", f"of {of} shipped by the plan")]
    for name, rate in list(result.rivals.items())[:1]:
        figures.append((f"{rate:.1%}", f"shipped by {CONTENDERS[name]}"))
    figures += [(f"{result.units_sent:,}", "units sent"), (f"{result.units_removed:,}", "units sent back")]
    if result.net_gain is not None:
        figures = [
            (amount(result.net_gain), "net gain"),
            figures[0],
            (amount(result.holding_cost or 0), "cost of holding"),
        ]
        for name in list(result.rivals)[:1]:
            figures.append((amount(result.baselines[name]["net_gain"]), f"net gain by {CONTENDERS[name]}"))
    yield KeyFigures(figures)

    caption = ""
    if result.expected_rate is not None:
        caption = "Each plan's promise was made at the start of its cycle, from the orders before it."
    yield Chart("What shipped in each cycle", caption, partial(_rates, result))
    if result.deliveries and result.space is not None:
        caption = "This is the stock on the shelves just after a delivery, when they are fullest."
        yield Chart("How full the shelves were", caption, partial(_fullness, own, result.space), 2.8)
    yield Chart("What was sent, and sent back", "", partial(_units, own), 2.8)

    promised = ("expected_rate", "expected_low", "expected_high")
    rates = [name for name in _MEASURES if name in own]
    figures_shown = ("cycle_start", "orders", *rates, *promised, *_WORK)
    yield listing("The plan in each cycle", "", own, *figures_shown, source="cycles", noun=result.noun)
    if result.net_gain is not None:
        yield listing("The money in each cycle", "", own, "cycle_start", "expected_net_gain", *MONEY, source="cycles")
    if result.baselines:
        methods = pd.DataFrame([result.summary, *result.baselines.values()])
        methods["method"] = [f"the plan ({result.method})", *result.baselines]
        caption = f"Each had the same room, and saw the same {result.noun} each night."
        yield listing(
            "The methods over the whole time", caption, methods, "method", *rates, "net_gain", *_WORK, "mean_space"
        )
    columns = ("date", *SKU, "send", "remove", "moved")
    yield Background(listing("Every transfer order", "", result.shipments, *columns, source="shipments"))


def _rates(result: Simulation, figure: Figure) -> None:
    axes, measure = figure.subplots(), result.measure
    for number, (name, cycles) in enumerate(result.cycles.groupby("method", sort=False)):
        title = "The plan" if name == result.method else CONTENDERS[name].capitalize()
        axes.plot(cycles["cycle_start"], cycles[measure], label=title, **series(number))
    own = result.cycles[result.cycles["method"] == result.method]
    if result.expected_rate is not None and measure == "value_rate":
        axes.plot(own["cycle_start"], own["expected_value_rate"], "_", color=GREY, markersize=14, label="Promised")
    elif result.expected_rate is not None:
        margins = [own["expected_rate"] - own["expected_low"], own["expected_high"] - own["expected_rate"]]
        promise = "Promised, with its 80% range"
        axes.errorbar(own["cycle_start"], own["expected_rate"], margins, fmt="_", color=GREY, ms=14, label=promise)
    _by_cycle(axes, own, _MEASURES[measure].format(noun=result.noun.capitalize()), percent="y")
    legend(figure)


def _fullness(cycles: pd.DataFrame, space: float, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(cycles["cycle_start"], cycles["peak_space"] / (space or 1), "s--", color=ORANGE, label="At the most")
    axes.plot(cycles["cycle_start"], cycles["mean_space"] / (space or 1), "o-", color=BLUE, label="On average")
    axes.axhline(1, color=GREY, linewidth=1)
    _by_cycle(axes, cycles, "Stock (% of the space)", percent="y")
    legend(figure)


def _units(cycles: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(cycles["cycle_start"], cycles["units_sent"], "o-", color=BLUE, label="Sent")
    axes.plot(cycles["cycle_start"], cycles["units_removed"], "s--", color=RED, label="Sent back")
    _by_cycle(axes, cycles, "Stock (units)")
    legend(figure)


def _by_cycle(axes: Any, cycles: pd.DataFrame, name: str, percent: str = "") -> None:
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    most_ticks = 3 if is_narrow(axes.figure) else 7
    starts = cycles["cycle_start"].iloc[:: math.ceil(len(cycles) / most_ticks)]
    label(axes, "Start of the cycle (date)", name, percent=percent)
    axes.set_xticks(starts, starts.dt.strftime("%Y-%m-%d"))
