"""The report of `fleet`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from batchkit.report.charts import GREY, RED, label, series
from batchkit.report.page import Chart, Listing, Section
from rideshare.fleet.result import Fleets
from rideshare.reports.streets import draw_streets

_HEADINGS = {
    "wait": "Wait (s)",
    "wait_p95": "95% wait under (s)",
    "too_large": "Parties too large",
    "served_rate_fitting": "Served, of those that fit",
    "worst_day_rate": "The same on the worst day",
    "mean_speed": "Speed (km/h)",
}
_SHARES = ["served_rate", "served_rate_fitting", "worst_day_rate", "detour"]


def fleet(result: Fleets) -> Iterator[Section]:
    rides = result.rides[(result.rides["cars"] == result.cars) & (result.rides["seats"] == result.seats)]
    named = f"For {result.cars:,} cars of {result.seats} seats"
    yield Chart("Requests served and empty driving", "After the warm-up.", partial(_against_cars, result))
    yield Chart("Waits and occupancy", f"{named}. Occupancy is for the first day.", partial(_service, result, rides))
    yield Chart(
        "Where requests are refused", f"{named}, without parties too large.", partial(_refusals, result, rides), 7
    )
    yield Listing("Every fleet tried", "", result.fleets, _SHARES, headings=_HEADINGS)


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


def _service(result: Fleets, rides: pd.DataFrame, figure: Figure) -> None:
    waits, occupancy = figure.subplots(1, 2)
    opening = rides["request_time"].min()
    served = rides.dropna(subset="car")
    counted = served[~served["warm_up"]]
    waits.hist((counted["pickup_time"] - counted["request_time"]).dt.total_seconds(), bins=30)
    label(waits, "Wait (seconds)", "Requests served (count)")
    asked = (rides["request_time"] - opening).dt.total_seconds() / 60
    minutes = np.linspace(0, asked[asked < 22 * 60].max(), 120)
    pickup, dropoff = ((served[name] - opening).dt.total_seconds() / 60 for name in ("pickup_time", "dropoff_time"))
    aboard = [served["party"][(pickup <= minute) & (minute < dropoff)].sum() / result.cars for minute in minutes]
    occupancy.plot(minutes, aboard)
    occupancy.axvspan(0, result.assumptions["warm_up"], color=GREY, alpha=0.2, label="Warm-up")
    occupancy.legend()
    label(occupancy, f"Time after {opening:%H:%M} (minutes)", "Riders in a car (mean of all cars)")


def _refusals(result: Fleets, rides: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    points = draw_streets(axes, result.network, "#cccccc")
    refused = rides[rides["car"].isna() & ~rides["warm_up"] & (rides["party"] <= result.seats)]
    counts = refused["origin_node"].value_counts()
    east, north = points[pd.Index(result.network.ids.to_pandas()).get_indexer(counts.index)].T
    axes.scatter(east, north, s=10 + 150 * counts / counts.max(), color=RED, alpha=0.6, zorder=3, rasterized=True)
    axes.set_title(f"{len(refused):,} refused")
