"""The report of `fleet`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from batchkit.report.charts import BLUE, GREEN, GREY, LIGHT, RED, label, legend, panels, series
from batchkit.report.listing import Listing
from batchkit.report.page import Background, Chart, KeyFigures, Section
from batchkit.wording import amount, counted
from rideshare.fleet.refusals import NO_WHEELCHAIR_PLACE, TOO_LARGE
from rideshare.fleet.result import Fleets, OneDay
from rideshare.fleet.sheets import BREAK
from rideshare.fleet.wording import in_brief, large_sum, rounded_down, share_promised, target_group
from rideshare.reports.headings import listing
from rideshare.reports.streets import draw_streets

_MOST_VEHICLES = 40
_STEPS = 24
"""The requests of a day's window are counted in so many steps."""
_TICK_STEPS = (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 6, 12)
"""In hours. An axis of the time of day takes the first that spans it in seven steps."""
_SERVICE = ("served_rate", "wait", "vehicle_hours", "rides_per_vehicle_hour", "cost_per_ride")


def fleet(result: Fleets) -> Iterator[Section]:
    """Each section is about the fleet in the first line, or says what it is about."""
    day = result.one_day
    assert day is not None
    named = f"This is for the {in_brief(result, result.leading)} in the first line"
    rides, by_day, days_source = result.shift_rides, result.shift_days, "shift_days"
    if not result.shifts_lead:
        rides, by_day, days_source = _of_the_fleet(result, result.rides), _of_the_fleet(result, result.by_day), "by_day"
    assert rides is not None
    assert by_day is not None

    yield KeyFigures(_key_figures(result))
    yield from _main_charts(result, day, named)
    if result.rule_costs is not None:
        caption = (
            "Each row is what the same service would save without that rule alone, so they do not add up. They are "
            "read off between fleets of whole vehicles, and are good to a few percent of the whole."
        )
        table = result.rule_costs.rename(columns={"vehicle_hours": "hours_a_day"}).round(1)
        table["annual_cost"] = table["annual_cost"].map(lambda money: float(f"{money:.2g}"))
        yield listing("What each rule costs", caption, table, "rule", "vehicles", "hours_a_day", "annual_cost")
    if not result.shifts_lead:
        yield _fleets_tried(result)
    if result.days > 1:
        yield listing("Each day", f"{named}.", by_day, "date", "requests", *_SERVICE, source=days_source)
    yield from _refused(result, rides[rides["car"].isna() & ~rides["warm_up"]], named)
    if result.is_a_day_plan:
        yield from _run_sheets(day)
    if result.shifts_lead:
        yield Background(_fleets_tried(result))
        yield from map(Background, _more_cars(result))
    yield Background(Chart("Waits and riders aboard", f"{named}, on {day.date}.", partial(_service, day)))


def _main_charts(result: Fleets, day: OneDay, named: str) -> Iterator[Section]:
    """A day plan leads with its hours, and any other result with the sizes of fleet."""
    caption = f"{named}, as means over {counted(result.days, 'day')}."
    by_hour = Chart("Requests and vehicles by the hour", caption, partial(_by_the_hour, day.hours, result.days))
    if result.is_a_day_plan:
        yield from (by_hour, *_shifts(result, day))
        if not result.shifts_lead:
            yield from _more_cars(result)
    elif result.shifts is not None:
        yield from (*_more_cars(result), by_hour, *_shifts(result, day))
    else:
        yield from _more_cars(result)
        yield Chart("Requests served and refused", f"{named}, on {day.date}.", partial(_through_the_day, day))


def _all_day(result: Fleets) -> str:
    """What sets the fleets that were tried apart from the suggested shifts."""
    if not result.shifts_lead:
        return ""
    return "These fleets have no shifts. Every car is paid for the whole day, unlike those in the first line."


def _more_cars(result: Fleets) -> Iterator[Chart]:
    if result.fleets["cars"].nunique() > 1:
        yield Chart("What more cars would serve", _all_day(result), partial(_against_cars, result))


def _fleets_tried(result: Fleets) -> Listing:
    columns = ["vehicles", "seats", "served_rate_fitting", "wait", "detour", "vehicle_km", "empty_km", "shared_rate"]
    if result.days > 1:
        columns.append("worst_day_rate")
    columns += ["wheelchair_served_rate", "on_time_rate", "cost_per_ride"]
    caption = f"{_all_day(result)} The distances are for all days together.".strip()
    return listing("Every fleet tried", caption, result.fleets, *columns, source="fleets")


def _of_the_fleet(result: Fleets, table: pd.DataFrame | None) -> pd.DataFrame:
    assert table is not None
    return table[(table["cars"] == result.cars) & (table["seats"] == result.seats)]


def _refused(result: Fleets, refused: pd.DataFrame, named: str) -> Iterator[Section]:
    over_the_days = f"{named}, over {counted(result.days, 'day')}."
    fitting = refused[~refused["reason"].isin([TOO_LARGE, NO_WHEELCHAIR_PLACE])]
    if len(fitting):
        caption = f"{over_the_days} Parties that fit no vehicle are left out."
        yield Chart("Where requests are refused", caption, partial(_refusals, result, fitting), 6)
    if len(refused) and result.is_a_day_plan:
        columns = ("trip_id", "earliest_pickup_time", "latest_dropoff_time", "party", "wheelchairs", "reason")
        source = "shift_rides" if result.shifts_lead else "rides"
        yield listing("Who is refused, and why", over_the_days, refused, *columns, source=source)


def _run_sheets(day: OneDay) -> Iterator[Section]:
    """Each has a stamp, and so prints on a page of its own."""
    cars = day.runs["car"].unique()
    caption = "This is the busiest day. The table `runs` has every day."
    if len(cars) > _MOST_VEHICLES:
        caption += f" Of the {len(cars):,} vehicles, only the first {_MOST_VEHICLES} are shown here."
    for car in cars[:_MOST_VEHICLES]:
        stops = day.runs[day.runs["car"] == car]
        is_break = stops["stop"] == BREAK
        window = (_clock(stops["earliest_time"]) + "–" + _clock(stops["latest_time"])).str.replace(
            "^–(?=.)", "by ", regex=True
        )
        sheet = stops.assign(
            clock=_clock(stops["time"]),
            stop=stops["stop"].where(~is_break, "break until " + _clock(stops["until"])),
            window=window.where(window != "–"),
            place=stops["latitude"].map("{:.5f}".format) + ", " + stops["longitude"].map("{:.5f}".format),
        )
        columns = ["clock", "stop", "trip_id", "window", "place", "party", "aboard"]
        if day.runs["wheelchairs_aboard"].any():
            columns.insert(-1, "wheelchairs")
        title = f"Run sheet of vehicle {_vehicle(day, car)}"
        yield replace(listing(title, caption, sheet, *columns), stamp=day.date)


def _clock(times: pd.Series) -> pd.Series:
    return times.dt.strftime("%H:%M").fillna("").astype(str)


def _vehicle(day: OneDay, car: int) -> str:
    """Its number, and its name if the roster gives one."""
    names = day.runs["vehicle"][day.runs["car"] == car].dropna()
    if names.empty:
        return str(car)
    return f"{car} ({names.iloc[0]})"


def _key_figures(result: Fleets) -> list[tuple[str, str]]:
    """Those of the first line."""
    row = result.leading
    wait = ("None", "is served")
    if pd.notna(row["wait"]):
        wait = (f"{row['wait']:.0f} s", "is the mean wait")
    number, _, kind = in_brief(result, row).partition(" ")
    cars = (number, kind)
    if result.is_a_day_plan:
        figures = [cars, (result.hours_a_day(row), "vehicle-hours a day")]
        if result.drivers:
            figures[1] = (f"{result.drivers:,}", "drivers on the busiest day")
        figures.append((rounded_down(share_promised(result)), "of requests served"))
        if result.annual_cost is not None:
            return [*figures, (large_sum(result.annual_cost), "is the cost of a year")]
        if result.on_time_rate is not None:
            return [*figures, (rounded_down(result.on_time_rate), "of those on time")]
        return [*figures, wait]
    whom = target_group(row)
    figures = [cars, (rounded_down(np.nan_to_num(row["served_rate_fitting"])), f"of {whom} served"), wait]
    if result.driving_saved is not None and result.seats > 1:
        change = "less" if result.driving_saved >= 0 else "more"
        figures.append((f"{abs(result.driving_saved):.0%}", f"{change} driving than unshared cars"))
    return figures


def _shifts(result: Fleets, day: OneDay) -> Iterator[Section]:
    if result.shifts is not None:
        caption = "Each car in a row is one driver's duty. --shifts reads the file that you save."
        if not result.shifts_lead:
            caption = f"The first line and the charts are about a fleet without them. {caption}"
        yield listing(
            "The suggested shifts",
            caption,
            result.shifts,
            "days",
            "start",
            "end",
            "break_start",
            "break_end",
            "cars",
            source="shifts",
        )
    cars = np.unique(day.duty["car"])
    if len(cars) == 0:
        return
    caption = f"This is {day.date}, the busiest day."
    if len(cars) > _MOST_VEHICLES:
        caption += f" These are the first {_MOST_VEHICLES} vehicles."
    shown = int(cars[:_MOST_VEHICLES].max(initial=0)) + 1
    yield Chart("Each vehicle's day", caption, partial(_timeline, day, shown), 1.6 + 0.2 * min(shown, _MOST_VEHICLES))


def _through_the_day(day: OneDay, figure: Figure) -> None:
    axes, rides = figure.subplots(), day.rides[~day.rides["warm_up"]]
    asked, is_served = _hours(rides["earliest_pickup_time"], day), rides["car"].notna()
    _, edges, _ = axes.hist(
        [asked[is_served], asked[~is_served]], _STEPS, stacked=True, color=[BLUE, RED], label=["Served", "Refused"]
    )
    _clock_axis(axes, f"Requests (in {amount(60 * (edges[1] - edges[0]))} minutes)")
    legend(figure)


def _by_the_hour(hours: pd.DataFrame, days: int, figure: Figure) -> None:
    requests, vehicles = panels(figure, 2)
    hour = np.unwrap(hours["hour"], period=24)  # past midnight, the hours count on from 24
    asked = hours["requests"] / days
    served = asked * hours["served_rate"].fillna(0)
    # Each second bar is drawn over the first, of which only the rest shows.
    requests.bar(hour, asked, 1, align="edge", color=RED, label="Refused")
    requests.bar(hour, served, 1, align="edge", color=BLUE, label="Served")
    vehicles.bar(hour, hours["cars_on_duty"], 1, align="edge", color=LIGHT, label="On duty")
    vehicles.bar(hour, hours["cars_busy"], 1, align="edge", color=GREEN, label="With a rider")
    for axes, name in ((requests, "Requests (an hour)"), (vehicles, "Vehicles (count)")):
        _clock_axis(axes, name)
    legend(figure)


def _timeline(day: OneDay, shown: int, figure: Figure) -> None:
    axes, served = figure.subplots(), day.rides.dropna(subset="car")
    served, duty, stops = (table[table["car"] < shown] for table in (served, day.duty, day.runs))

    def bars(table: pd.DataFrame, since: str, until: str, **style: Any) -> None:
        if len(table):
            start, end = _hours(table[since], day), _hours(table[until], day)
            axes.barh(table["car"].astype(int), end - start, 0.8, start, **style)

    bars(duty, "start", "end", color=LIGHT, label="On duty")
    bars(stops[stops["stop"] == BREAK], "time", "until", color=GREEN, label="Break")
    bars(served, "pickup_time", "dropoff_time", color=BLUE, alpha=0.55, label="A ride: darker if shared")
    axes.set(ylim=(shown - 0.4, -0.6), yticks=range(0, shown, 1 + shown // 25))
    legend(figure)
    _clock_axis(axes, "Vehicle (number)")


def _hours(times: pd.Series, day: OneDay) -> pd.Series:
    return (times - pd.Timestamp(day.date)).dt.total_seconds() / 3600


def _clock_axis(axes: Any, name: str) -> None:
    """For hours since midnight."""
    label(axes, "Time of day", name)
    span = np.ptp(axes.get_xlim())
    step = next((step for step in _TICK_STEPS if span <= 7 * step), _TICK_STEPS[-1])
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(lambda hour, _: _on_the_clock(hour))


def _on_the_clock(hours: float) -> str:
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour % 24:02}:{minute:02}"


def _against_cars(result: Fleets, figure: Figure) -> None:
    served, empty = panels(figure, 2)
    for number, (seats, rows) in enumerate(result.fleets.groupby("seats")):
        served.plot(rows["cars"], rows["served_rate_fitting"], **series(number), label=counted(seats, "seat"))
        empty.plot(rows["cars"], rows["empty_km"] / rows["vehicle_km"].clip(lower=1e-9), **series(number))
    if result.target_rate is not None:
        served.axhline(result.target_rate, color=GREY, linestyle="--", label="Target")
    served.legend()
    for axes in (served, empty):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    label(served, "Cars (count)", "Served (% of parties that fit)", percent="y")
    label(empty, "Cars (count)", "Empty (% of distance)", percent="y")


def _service(day: OneDay, figure: Figure) -> None:
    waits, occupancy = panels(figure, 2)
    rides = day.rides[~day.rides["warm_up"]].dropna(subset="car")
    waits.hist((rides["pickup_time"] - rides["earliest_pickup_time"]).dt.total_seconds(), bins=30)
    label(waits, "Wait after the earliest pickup (seconds)", "Requests served (count)")
    asked, served = _hours(day.rides["earliest_pickup_time"], day), day.rides.dropna(subset="car")
    moments = np.linspace(asked.min(), asked.max(), 120)
    pickup, dropoff = (_hours(served[name], day) for name in ("pickup_time", "dropoff_time"))
    occupancy.plot(moments, [served["party"][(pickup <= moment) & (moment < dropoff)].sum() for moment in moments])
    if day.rides["warm_up"].any():
        occupancy.axvspan(asked.min(), asked[day.rides["warm_up"]].max(), color=GREY, alpha=0.2, label="Warm-up")
        occupancy.legend()
    _clock_axis(occupancy, "Riders aboard, in all cars (count)")


def _refusals(result: Fleets, refused: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    points = draw_streets(axes, result.network, "#cccccc")
    counts = refused["origin_node"].value_counts()
    nodes = pd.Index(result.network.ids.to_pandas()).get_indexer(counts.index)
    east, north = points[nodes].T
    axes.scatter(east, north, s=10 + 150 * counts / counts.max(), color=RED, alpha=0.6, zorder=3, rasterized=True)
    axes.set_title(f"{len(refused):,} refused in {counted(result.days, 'day')}")
