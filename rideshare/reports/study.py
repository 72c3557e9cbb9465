"""The report of `study`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from batchkit.report.charts import BLACK, BLUE, DIVERGING, GREY, LIGHT, ORANGE, label, legend, panels, series
from batchkit.report.page import Chart, KeyFigures, Section
from rideshare.matching.simulator import CELL
from rideshare.reports import market
from rideshare.reports.headings import listing
from rideshare.reports.streets import draw_streets, kilometres
from rideshare.study.answer import condition_of
from rideshare.study.parts import PAYS, TOO_FEW
from rideshare.study.result import Study
from rideshare.study.wording import assumptions_in_words, percent

_OFFER = ("discount", "max_detour", "max_wait", "shared_density", "sharing_gain", "relative_gain")
_AT_HAND = "It is for a driver who is always at hand."


def study(result: Study) -> Iterator[Section]:
    yield KeyFigures(_key_figures(result))
    if result.fleet_checks is not None:
        caption = (
            "The riders of each offer that pays were served by cars that must drive to them, with sharing and without. "
            "What that saves, with the empty driving counted, takes the place of the study's saving."
        )
        savings = ("efficiency", "driving_saved", "sharing_gain", "gain_with_fleet", "cars", "unshared_cars")
        checks = result.fleet_checks
        yield listing("With a finite fleet", caption, checks, "service", "scope", *savings, source="fleet_checks")
    if result.by_area is not None:
        yield from _where(result, result.by_area)
    if result.by_hour is not None:
        yield from _when(result.by_hour)
    yield from _scenarios(result)
    caption = "The verdict is only as good as the defaults."
    yield listing("What is assumed", caption, assumptions_in_words(result.assumptions), "assumption", "value", "source")

    best = result.best_offer or {"service": "pairs", "max_wait": result.estimates["max_wait"].max()}
    if result.central.pays and best["service"] == "pairs":  # these charts are of pairs
        yield from market.around_the_offer(result.central)
    cells = pd.concat([result.estimates, result.estimates_pooling])
    cells = cells[cells["max_wait"] == best["max_wait"]].groupby(CELL, as_index=False)["efficiency"].mean()
    caption = f"This is over all the trips, with a longest wait of {best['max_wait']:g} s."
    yield from market.cell_maps("Driving saved", caption, cells, "efficiency")


def _key_figures(result: Study) -> list[tuple[str, str]]:
    """Of the offer in the first line, or else of the "no"."""
    best, today = result.best_offer, (f"{result.rides:,.0f}", "rides an hour today, over all the trips")
    if best is None:
        paying = [
            (f"{table['pays'].sum()} of {len(table)}", f"scenarios pay with {name}")
            for name, table in result.offers_by_service.items()
        ]
        return [*paying, (f"{result.central.assumptions['trip_minutes']:.1f} minutes", "is the mean ride"), today]
    where = best["where"] or "over all the trips"
    figures = [(percent(best["relative_gain"]), f"is gained with {best['service']} {where}, if a driver is at hand")]
    if "gain_with_fleet" in best:
        figures.insert(0, (f"{best['relative_gain_with_fleet']:+.1%}", "is the change with a finite fleet"))
    if best["is_recommended"]:
        figures.append((f"{best['discount']:.0%}", f"off, {condition_of(result, best)}"))
    return [*figures, today]


def _where(result: Study, areas: pd.DataFrame) -> Iterator[Section]:
    caption = "A rider is offered a shared ride only with both ends inside. The lines are the areas that were tried."
    best, shaded = result.best_area, None
    if best is not None and best["verdict"] == PAYS:
        caption, shaded = f"{caption} The shaded one is the best for {best['service']}, in area.geojson.", best["area"]
    yield Chart("The service areas", caption, partial(_area_map, result, areas, shaded), 6)
    caption = (
        "The areas were drawn and the best was chosen on half of the trips, and these figures are from the other half. "
        f"Each gain is set against the whole city's profit. {_AT_HAND}"
    )
    columns = ("service", "share_of_rides", "square_km", "verdict", *_OFFER)
    yield listing("Each area", caption, _offers_that_pay(areas), *columns, source="by_area")


def _when(hours: pd.DataFrame) -> Iterator[Section]:
    caption = "No hour pays in the central scenario."
    if (hours["verdict"] == PAYS).any():
        caption = f"This is the best offer's gain in the central scenario. {_AT_HAND}"
    yield Chart("When it pays", caption, partial(_gain_by_hour, hours))
    caption = f"Each gain is set against that hour's profit. {_AT_HAND}"
    columns = ("service", "window", "rides", "verdict", *_OFFER)
    yield listing("Each hour", caption, _offers_that_pay(hours), *columns, source="by_hour")


def _offers_that_pay(parts: pd.DataFrame) -> pd.DataFrame:
    """The others have no offer to show."""
    return parts.assign(**{name: parts[name].where(parts["verdict"] == PAYS) for name in _OFFER})


def _scenarios(result: Study) -> Iterator[Section]:
    offers = pd.concat(table.assign(service=name) for name, table in result.offers_by_service.items())
    central = result.central_offers["pairs"]
    is_central = (offers["elasticity"] == central["elasticity"]) & (offers["driver_cost"] == central["driver_cost"])
    if "opt_in" in result.central.assumptions:
        is_central &= offers["opt_in"] == central["opt_in"]
    offers["is_central"] = is_central
    paying = offers[offers["pays"]]
    if len(paying) and len(offers) > len(result.offers_by_service):
        discount = float(result.assumptions.set_index("name")["value"]["opt_in_discount"])
        caption = (
            "Each cell is a scenario, with the best offer's gain over a plain price cut, as a share of today's profit. "
            f"The framed one is the central scenario. Opt-in is the share of rides that are shared at {discount:.0%} "
            "off, and a cell says so if fewer would opt in."
        )
        yield Chart("In which scenarios it pays", caption, partial(_map, offers), 3)
    if result.by_discount["discount"].nunique() > 1:
        caption = (
            "This is the central scenario over all the trips, with the best detour limit and wait for each discount. "
            "Above zero, sharing gains more than the best plain price cut."
        )
        yield Chart("How far each discount is from paying", caption, partial(_by_discount, result.by_discount))
    if len(paying):
        caption = f"Each is for all the trips, and lies within what was simulated. {_AT_HAND}"
        scenario = ("service", "elasticity", "opt_in_met", "driver_cost", "is_central")
        yield listing("The scenarios that pay", caption, paying, *scenario, *_OFFER, source="scenarios")


def _area_map(result: Study, areas: pd.DataFrame, shaded: int | None, figure: Figure) -> None:
    axes, streets = figure.subplots(), result.network
    assert streets is not None
    draw_streets(axes, streets, LIGHT)
    for area in areas.drop_duplicates("area").itertuples():
        if area.area == 0 and shaded != 0:  # the streets show the whole city
            continue
        name = f"{area.share_of_rides:.0%} of the rides"
        for piece in shapely.get_parts(result.outlines[area.area]):
            ring = kilometres(streets, *shapely.get_coordinates(piece.exterior).T).T
            if area.area == shaded:
                axes.fill(*ring, facecolor=(ORANGE, 0.25), edgecolor=ORANGE, linewidth=2, label=name, zorder=2)
            else:
                dashes = (2 * area.area, 1)
                axes.plot(*ring, color=(BLUE, BLACK)[area.area % 2], linewidth=1, dashes=dashes, label=name, zorder=3)
            name = ""  # its other pieces need no entry
    if len(result.outlines) > 1 or shaded is not None:
        legend(figure)


def _gain_by_hour(hours: pd.DataFrame, figure: Figure) -> None:
    gain, rides = panels(figure, 2)
    paying = [(service, rows) for service, rows in hours.groupby("service") if (rows["verdict"] == PAYS).any()]
    for number, (service, rows) in enumerate(paying):
        width = 0.8 / len(paying)
        places = np.arange(len(rows)) + 0.1 + number * width
        gains = rows["sharing_gain"].where(rows["verdict"] == PAYS, 0)
        colour = BLUE if service == "pairs" else ORANGE
        gain.bar(places, gains, width, align="edge", color=colour, label=service.capitalize())
    rows = hours[hours["service"] == "pairs"]
    is_thin = (rows["verdict"] == TOO_FEW).to_numpy()
    rides.bar(np.arange(len(rows)) + 0.5, rows["rides"], 0.8, color=np.where(is_thin, LIGHT, GREY))
    for place in np.flatnonzero(is_thin):
        name = "Too few trips to say" if place == is_thin.argmax() else ""
        gain.axvspan(place, place + 1, color=LIGHT, alpha=0.5, linewidth=0, label=name)
    edges = [*rows["window"].str[:5], rows["window"].iloc[-1][-5:]]
    step = len(rows) // 6 + 1
    for axes, name in ((gain, "Gain (money an hour)"), (rides, "Rides today (an hour)")):
        axes.set_xticks(range(0, len(edges), step), edges[::step])
        axes.set(xlim=(0, len(rows)), ylim=(0, max(axes.get_ylim()[1], 1)))
        label(axes, "Time of day (hours and minutes)", name)
    if paying or is_thin.any():
        legend(figure)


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
        for scenario in rows.itertuples():
            row, column = table.index.get_loc(scenario.opt_in), table.columns.get_loc(scenario.elasticity)
            if scenario.opt_in_met < scenario.opt_in - 0.005:
                axes.text(column + 0.5, row + 0.2, f"at {scenario.opt_in_met:.0%}", ha="center", va="center", size=8)
            if scenario.is_central:
                axes.add_patch(Rectangle((column, row), 1, 1, fill=False, edgecolor=BLACK, linewidth=2, clip_on=False))
        axes.set_xticks(np.arange(table.shape[1]) + 0.5, [f"{value:g}" for value in table.columns])
        axes.set_yticks(np.arange(len(table)) + 0.5, [f"{value:.0%}" for value in table.index])
        axes.set_title(f"{service.capitalize()}, driver cost {cost:.0%}")
        label(axes, "Elasticity (% change in rides for a 1% rise in the fare)", "Opt-in (% of rides)")
