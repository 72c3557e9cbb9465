"""The report of `fleet`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from batchkit.report.charts import BLUE, GREEN, GREY, LIGHT, RED, label, legend, panels, series
from batchkit.report.page import Background, Chart, KeyFigures, Section
from batchkit.wording import amount, counted
from rideshare.fleet.result import Fleets, OneDay, rounded_down
from rideshare.reports.headings import listing
from rideshare.reports.streets import draw_streets

_MOST_TIMELINES = 40
_STEPS = 24
"""The requests of a day's window are counted in so many steps."""
_TICK_STEPS = (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 6, 12)
"""In hours. An axis of the time of day takes the first that spans it in seven steps."""
_SERVICE = ("served_rate", "wait", "vehicle_hours", "rides_per_vehicle_hour", "cost_per_ride")


def fleet(result: Fleets) -> Iterator[Section]:
    day = result.one_day
    assert day is not None
    vehicles = _of_the_fleet(result, result.fleets)["vehicles"].iloc[0]
    named = f"This is for {counted(vehicles, 'vehicle')} of {counted(result.seats, 'seat')}"
    if result.shifts is not None:
        named += ", without shifts"

    yield KeyFigures(_key_figures(result))
    yield from _main_charts(result, day, named)
    yield from _tables(result, named)
    rides = _of_the_fleet(result, result.rides)
    refused = rides[rides["car"].isna() & ~rides["warm_up"] & (rides["party"] <= result.seats)]
    if len(refused):
        caption = f"{named}. Parties too large for the car are left out."
        yield Chart("Where requests are refused", caption, partial(_refusals, result, refused), 6)
    caption = f"This is for the fleet in the first line, on {day.date}."
    yield Background(Chart("Waits and riders aboard", caption, partial(_service, day)))


def _main_charts(result: Fleets, day: OneDay, named: str) -> Iterator[Section]:
    """A day plan leads with its hours, and any other result with the sizes of fleet."""
    by_cars = []
    if result.fleets["cars"].nunique() > 1:
        by_cars.append(Chart("What more cars would serve", "", partial(_against_cars, result)))
    caption = f"These are means over {counted(result.days, 'day')}."
    by_hour = Chart("Requests and vehicles by the hour", caption, partial(_by_the_hour, day.hours, result.days))
    if result.is_a_day_plan:
        yield from (by_hour, *_shifts(result, day), *by_cars)
    elif result.shifts is not None:
        yield from (*by_cars, by_hour, *_shifts(result, day))
    else:
        yield from by_cars
        yield Chart("Requests served and refused", f"{named}, on {day.date}.", partial(_through_the_day, day))


def _tables(result: Fleets, named: str) -> Iterator[Section]:
    columns = ["cars", "seats", "served_rate_fitting", "wait", "detour", "vehicle_km", "empty_km", "shared_rate"]
    if result.days > 1:
        columns.append("worst_day_rate")
    columns.append("cost_per_ride")
    caption = "The distances are for all days together."
    yield listing("Every fleet tried", caption, result.fleets, *columns, source="fleets")
    if result.days == 1:
        return
    if result.shifts_lead and result.shift_days is not None:
        caption = "This is on the suggested shifts."
        yield listing("Each day", caption, result.shift_days, "date", "requests", *_SERVICE, source="shift_days")
    elif result.by_day is not None:
        days = _of_the_fleet(result, result.by_day)
        yield listing("Each day", f"{named}.", days, "date", "requests", *_SERVICE, source="by_day")


def _of_the_fleet(result: Fleets, table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["cars"] == result.cars) & (table["seats"] == result.seats)]


def _key_figures(result: Fleets) -> list[tuple[str, str]]:
    """Those of the first line."""
    row = result.leading
    wait = ("None", "is served")
    if pd.notna(row["wait"]):
        wait = (f"{row['wait']:.0f} s", "is the mean wait")
    cars = (f"{row['vehicles']:,}", f"vehicles of {counted(row['seats'], 'seat')}")
    if result.is_a_day_plan:
        hours = (result.hours_a_day(row), "vehicle-hours a day")
        served = (rounded_down(row["served_rate"]), "of requests served")
        if pd.isna(row["cost_per_ride"]):
            return [cars, hours, served, wait]
        return [cars, hours, served, (f"{row['cost_per_ride']:,.2f}", "is the cost of a ride")]
    whom = "the parties that fit" if row["too_large"] else "requests"
    figures = [cars, (rounded_down(np.nan_to_num(row["served_rate_fitting"])), f"of {whom} served"), wait]
    if result.driving_saved is not None and result.seats > 1:
        change = "less" if result.driving_saved >= 0 else "more"
        figures.append((f"{abs(result.driving_saved):.0%}", f"{change} driving than unshared cars"))
    return figures


def _shifts(result: Fleets, day: OneDay) -> Iterator[Section]:
    if result.shifts is not None:
        caption = "They are the same on every day. --shifts reads the file that you save."
        yield listing("The suggested shifts", caption, result.shifts, "start", "end", "cars", source="shifts")
    shown = min(len(day.duty), _MOST_TIMELINES)
    caption = f"This is {day.date}, the busiest day."
    if shown < len(day.duty):
        caption += f" These are the first {shown} vehicles."
    yield Chart("Each vehicle's day", caption, partial(_timeline, day, shown), 1.6 + 0.2 * shown)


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
    served, duty = served[served["car"] < shown], day.duty[:shown]
    start, end = (_hours(duty[name], day) for name in ("start", "end"))
    axes.barh(duty.index + 1, end - start, 0.8, start, color=LIGHT, label="On duty")
    start, end = (_hours(served[name], day) for name in ("pickup_time", "dropoff_time"))
    axes.barh(
        served["car"].astype(int) + 1, end - start, 0.8, start, color=BLUE, alpha=0.55, label="A ride: darker if shared"
    )
    axes.set(ylim=(shown + 0.6, 0.4), yticks=range(1, shown + 1, 1 + shown // 25))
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
    label(waits, "Wait (seconds)", "Requests served (count)")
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
    axes.set_title(f"{len(refused):,} refused")
