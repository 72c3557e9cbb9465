"""What became of each rider, and each vehicle's run sheet."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Ints
from rideshare.fleet.calendar import DAY_MS
from rideshare.fleet.figures import Performance
from rideshare.kernels.records import NO_DEPOT, NO_FIT, NOT_YET
from rideshare.trips.reading import Trips
from rideshare.trips.riders import ride_table

PICKUP, DROPOFF, BREAK, DEPOT = "pickup", "dropoff", "break", "depot"
_LEAVING, _ALIGHTING, _BOARDING, _ALIGHTING_AT_ONCE, _RESTING, _RETURNING = range(6)
"""The order of the rows that have one time."""
_NO_TRIP = -1
_TEXT = "string[pyarrow]"


def rides_of(trips: Trips, performance: Performance) -> pd.DataFrame:
    days, trial, riders = performance.days, performance.trial, performance.days.riders
    calendar, day = days.calendar, days.day

    def later(times: Ints) -> Ints:
        """Than the trip's own time, by the local clock."""
        return calendar.local(day, times) - calendar.local(day, riders["earliest"])

    def moments(times: Ints) -> pd.Series:
        is_set = (times > NOT_YET) & (times < NO_FIT)
        return pd.Series(trips.time.astype("datetime64[us]") + later(times * is_set).astype("timedelta64[ms]")).where(
            is_set
        )

    pickup, dropoff = later(performance.pickup), later(performance.dropoff)
    table = ride_table(trips, riders, performance.vehicle, pickup, dropoff, warm_up=~days.counted)
    table["earliest_pickup_time"] = moments(riders["opens"])
    more = {
        "trip_id": _trip_ids(trips),
        "reason": pd.Series(pa.array(performance.reasons, pa.large_string()), dtype=_TEXT),
        "wheelchairs": riders["chairs"],
        "latest_pickup_time": moments(riders["closes"]),
        "earliest_dropoff_time": moments(riders["dropoff_opens"]),
        "latest_dropoff_time": moments(riders["dropoff_closes"]),
        "longest_ride": riders["longest"] / 1000,
        "stop_time": riders["stop_time"] / 1000,
    }
    return pd.DataFrame({"cars": trial.cars, "seats": trial.seats, **table, **more})


def _trip_ids(trips: Trips) -> pd.Series:
    """Where the source has none, each trip's number stands in."""
    ids = trips.ids
    if ids is None:
        ids = pa.array(np.arange(len(trips)))
    return pd.Series(ids.cast(pa.large_string()), dtype=_TEXT)


def stops_of(performance: Performance) -> pd.DataFrame:
    """Every stop, by `day`, `car` and `duty` and in the order in which they are made. Its times are elapsed ones."""
    days = performance.days
    parts = _riders_stops(performance)
    if days.rules.depot != NO_DEPOT or performance.trial.shifts:
        for day in range(days.number):
            parts += _other_stops(performance, day)
    return pd.concat(map(pd.DataFrame, parts)).sort_values(["day", "car", "duty", "time", "rank"], kind="stable")


def run_sheets(trips: Trips, performance: Performance, rides: pd.DataFrame) -> pd.DataFrame:
    days, network, stops = performance.days, trips.network, stops_of(performance)
    day, node, trip = (stops[name].to_numpy() for name in ("day", "node", "trip"))

    of_the_trip = rides.reindex(trip).reset_index(drop=True)  # blank where there is none
    is_pickup = stops["stop"].to_numpy() == PICKUP
    sign = np.where(is_pickup, 1, -1) * (trip != _NO_TRIP)
    names = pd.Series([None] * len(stops), dtype="string")
    if performance.trial.shifts:
        names = pd.Series(np.array(days.roster(performance.trial).names, object)[stops["car"]], dtype="string")
    return pd.DataFrame(
        {
            "date": np.array(days.calendar.names)[day],
            "car": stops["car"].to_numpy(),
            "time": days.calendar.moments(day, stops["time"].to_numpy()),
            "stop": stops["stop"].to_numpy(),
            "trip_id": of_the_trip["trip_id"],
            "node": network.ids.take(node).to_pandas(),
            "longitude": network.longitude[node],
            "latitude": network.latitude[node],
            # Each vehicle ends empty, so one running sum serves all.
            "aboard": np.cumsum(sign * days.riders["party"][trip]),
            "wheelchairs_aboard": np.cumsum(sign * days.riders["chairs"][trip]),
            "party": of_the_trip["party"].astype("Int64"),
            "wheelchairs": of_the_trip["wheelchairs"].astype("Int64"),
            "until": days.calendar.moments(day, stops["until"].to_numpy()),
            "earliest_time": of_the_trip["earliest_pickup_time"].where(is_pickup, of_the_trip["earliest_dropoff_time"]),
            "latest_time": of_the_trip["latest_pickup_time"].where(is_pickup, of_the_trip["latest_dropoff_time"]),
            "vehicle": names,
            "trip": of_the_trip["trip"].astype("Int64"),
        }
    )


def _riders_stops(performance: Performance) -> list[dict[str, Any]]:
    days = performance.days
    trip = np.flatnonzero(performance.vehicle >= 0)
    riders, pickup, dropoff = days.riders[trip], performance.pickup[trip], performance.dropoff[trip]
    common = {
        "day": days.day[trip],
        "car": performance.vehicle[trip],
        "duty": performance.duty_start[trip],
        "trip": trip,
    }
    alighting = np.where(dropoff > pickup, _ALIGHTING, _ALIGHTING_AT_ONCE)
    return [
        common | {"stop": stop, "rank": rank, "time": time, "until": time + riders["stop_time"], "node": riders[end]}
        for stop, rank, time, end in (
            (PICKUP, _BOARDING, pickup, "origin"),
            (DROPOFF, alighting, dropoff, "destination"),
        )
    ]


def _other_stops(performance: Performance, day: int) -> list[dict[str, Any]]:
    """A day's breaks, and when each vehicle leaves the depot and is back."""
    days, run = performance.days, performance.runs[day]
    duty, leaves, is_back = run.worked.T
    vehicle, start = duty, np.zeros_like(duty)
    parts = []
    if performance.trial.shifts:
        duties = days.roster(performance.trial).duties[day]
        vehicle, start = duties["vehicle"][duty], duties["start"][duty]
        resting = duties[duties["break_start"] < NO_FIT]
        # A duty that is at work in two days' windows has its break on the sheet of the one that it falls in.
        since_opening = resting["break_start"] % DAY_MS
        is_in_a_window = since_opening < days.calendar.length
        is_listed = np.where(is_in_a_window, since_opening == resting["break_start"], resting["is_own"] > 0)
        resting, nodes = resting[is_listed], run.break_nodes[is_listed]
        times = {"time": resting["break_start"], "until": resting["break_end"], "node": nodes}
        parts.append({"car": resting["vehicle"], "duty": resting["start"], "stop": BREAK, "rank": _RESTING, **times})
    if days.rules.depot != NO_DEPOT:
        for rank, time in ((_LEAVING, leaves), (_RETURNING, is_back)):
            times = {"time": time, "until": time, "node": np.full(len(time), days.rules.depot)}
            parts.append({"car": vehicle, "duty": start, "stop": DEPOT, "rank": rank, **times})
    return [part | {"day": day, "trip": _NO_TRIP} for part in parts]
