"""The report of `fleet`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from batchkit.report.charts import BLUE, GREY, RED, label, series
from batchkit.report.page import Chart, Listing, Section
from rideshare.fleet.result import Fleets, OneDay
from rideshare.reports.streets import draw_streets

_HEADINGS = {
    "wait": "Wait (s)",
    "wait_p95": "95% wait under (s)",
    "too_large": "Parties too large",
    "served_rate_fitting": "Served, of those that fit",
    "worst_day_rate": "The same on the worst day",
    "mean_speed": "Speed (km/h)",
}
_SHARES = ["served_rate", "served_rate_fitting", "worst_day_rate", "detour", "shared_rate"]
_MOST_TIMELINES = 40
_LIGHT = "#d9d9d9"


def fleet(result: Fleets) -> Iterator[Section]:
    rides = result.rides[(result.rides["cars"] == result.cars) & (result.rides["seats"] == result.seats)]
    named, day = f"For {result.cars:,} cars of {result.seats} seats", result.one_day
    assert day is not None
    if result.is_a_day_plan or result.shifts is not None:
        yield Chart(
            "Requests and vehicles by the hour", "Means over the days.", partial(_by_the_hour, day.hours, result.days)
        )
        if result.shifts is not None:
            yield Listing("The suggested shifts", "They are the same on every day. --shifts reads them.", result.shifts)
        shown = min(len(day.duty), _MOST_TIMELINES)
        caption = f"On {day.date}, the busiest day." + (
            f" These are the first {shown} vehicles." * (shown < len(day.duty))
        )
        yield Chart("Each vehicle's day", caption, partial(_timeline, day, shown), 1.6 + 0.2 * shown)
    if result.fleets["cars"].nunique() > 1:
        yield Chart("Requests served and empty driving", "After the warm-up.", partial(_against_cars, result))
    yield Chart("Waits and occupancy", f"{named}. Occupancy is for {day.date}.", partial(_service, result, rides, day))
    if rides["car"][~rides["warm_up"] & (rides["party"] <= result.seats)].isna().any():
        yield Chart(
            "Where requests are refused", f"{named}, without parties too large.", partial(_refusals, result, rides), 7
        )
    yield Listing("Every fleet tried", "", result.fleets.dropna(axis="columns", how="all"), _SHARES, headings=_HEADINGS)


def _by_the_hour(hours: pd.DataFrame, days: int, figure: Figure) -> None:
    requests, vehicles = figure.subplots(1, 2)
    hour = np.unwrap(hours["hour"], period=24)
    requests.bar(hour, hours["requests"] / days, 1, align="edge", color=RED, label="Refused")
    requests.bar(
        hour, hours["requests"] / days * hours["served_rate"].fillna(0), 1, align="edge", color=BLUE, label="Served"
    )
    vehicles.bar(hour, hours["cars_on_duty"], 1, align="edge", color=_LIGHT, label="On duty")
    vehicles.bar(hour, hours["cars_busy"], 1, align="edge", color=BLUE, label="With a rider")
    for axes, name in ((requests, "Requests (an hour)"), (vehicles, "Vehicles (count)")):
        axes.legend()
        _clock_axis(axes, name)


def _timeline(day: OneDay, shown: int, figure: Figure) -> None:
    axes, served = figure.subplots(), day.rides.dropna(subset="car")
    served, duty = served[served["car"] < shown], day.duty[:shown]
    start, end = (_hours(duty[name], day) for name in ("start", "end"))
    axes.barh(duty.index + 1, end - start, 0.8, start, color=_LIGHT, label="On duty")
    start, end = (_hours(served[name], day) for name in ("pickup_time", "dropoff_time"))
    axes.barh(
        served["car"].astype(int) + 1, end - start, 0.8, start, color=BLUE, alpha=0.55, label="A ride: darker if shared"
    )
    axes.set(ylim=(shown + 0.6, 0.4), yticks=range(1, shown + 1, 1 + shown // 25))
    figure.legend(loc="outside upper center", ncols=2)
    _clock_axis(axes, "Vehicle (number)")


def _hours(times: pd.Series, day: OneDay) -> pd.Series:
    return (times - pd.Timestamp(day.date)).dt.total_seconds() / 3600


def _clock_axis(axes: Any, name: str) -> None:
    """For hours since midnight."""
    label(axes, "Time of day", name)
    span = np.ptp(axes.get_xlim())
    axes.xaxis.set_major_locator(
        MultipleLocator(next(step for step in (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 6, 12) if span <= 7 * step or step == 12))
    )
    axes.xaxis.set_major_formatter(lambda hour, _: f"{round(hour * 60) // 60 % 24:02}:{round(hour * 60) % 60:02}")


def _against_cars(result: Fleets, figure: Figure) -> None:
    served, empty = figure.subplots(1, 2)
    for number, (seats, rows) in enumerate(result.fleets.groupby("seats")):
        served.plot(
            rows["cars"], rows["served_rate_fitting"], **series(number), label=f"{seats} seat{'s' * (seats > 1)}"
        )
        empty.plot(rows["cars"], rows["empty_km"] / rows["vehicle_km"].clip(lower=1e-9), **series(number))
    if result.target_rate is not None:
        served.axhline(result.target_rate, color=GREY, linestyle="--", label="Target")
    served.legend()
    label(served, "Cars (count)", "Served (% of parties that fit)", percent="y")
    label(empty, "Cars (count)", "Empty (% of distance)", percent="y")


def _service(result: Fleets, rides: pd.DataFrame, day: OneDay, figure: Figure) -> None:
    waits, occupancy = figure.subplots(1, 2)
    counted = rides[~rides["warm_up"]].dropna(subset="car")
    waits.hist((counted["pickup_time"] - counted["earliest_pickup_time"]).dt.total_seconds(), bins=30)
    label(waits, "Wait (seconds)", "Requests served (count)")
    asked, served = _hours(day.rides["earliest_pickup_time"], day), day.rides.dropna(subset="car")
    moments = np.linspace(asked.min(), asked.max(), 120)
    pickup, dropoff = (_hours(served[name], day) for name in ("pickup_time", "dropoff_time"))
    occupancy.plot(moments, [served["party"][(pickup <= moment) & (moment < dropoff)].sum() for moment in moments])
    if day.rides["warm_up"].any():
        occupancy.axvspan(asked.min(), asked[day.rides["warm_up"]].max(), color=GREY, alpha=0.2, label="Warm-up")
        occupancy.legend()
    _clock_axis(occupancy, "Riders aboard, in all cars (count)")


def _refusals(result: Fleets, rides: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    points = draw_streets(axes, result.network, "#cccccc")
    refused = rides[rides["car"].isna() & ~rides["warm_up"] & (rides["party"] <= result.seats)]
    counts = refused["origin_node"].value_counts()
    east, north = points[pd.Index(result.network.ids.to_pandas()).get_indexer(counts.index)].T
    axes.scatter(east, north, s=10 + 150 * counts / counts.max(), color=RED, alpha=0.6, zorder=3, rasterized=True)
    axes.set_title(f"{len(refused):,} refused")
