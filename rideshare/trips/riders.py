"""Trips as the riders that moving cars fetch, and the table of what became of them."""

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Ints
from rideshare.kernels.cars import City
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.records import NO_CAR, NO_FIT, NOT_YET, RIDER, Riders
from rideshare.trips.columns import COORDINATES
from rideshare.trips.reading import Trips


def new_riders(city: City, trips: Trips, times: Ints, weight: int) -> Riders:
    """Riders who want a car at those times, in milliseconds, and have none yet."""
    riders = np.zeros(len(trips), RIDER)
    riders["asked"] = riders["earliest"] = times
    riders["origin"], riders["destination"] = trips.origin, trips.destination
    riders["party"] = trips.parties()
    ends = trips.origin.astype(np.int32), trips.destination.astype(np.int32)
    riders["solo"] = drives(for_one_thread(city.drives.forward), *ends)
    riders["weight"], riders["car"] = weight, NO_CAR
    riders["pickup"] = riders["dropoff"] = NOT_YET
    return riders


def with_limits(riders: Riders, max_wait: int, max_detour: float, slack: int = 0) -> Riders:
    """A copy, with the window and the longest ride that a service promises to all."""
    riders = riders.copy()
    riders["opens"], riders["closes"] = riders["earliest"], riders["earliest"] + max_wait
    riders["dropoff_opens"], riders["dropoff_closes"] = NOT_YET, NO_FIT
    riders["longest"] = riders["solo"] + (riders["solo"] * max_detour + 1e-6).astype(np.int64) + slack
    return riders


def ride_table(
    trips: Trips, riders: Riders, car: Ints, pickup: Ints, dropoff: Ints, *, warm_up: Bools | bool
) -> pd.DataFrame:
    """A row for each trip. The times of pickup and drop-off are given in milliseconds after the earliest pickup."""
    time, is_served, network = pd.Series(trips.time.astype("datetime64[us]")), car >= 0, trips.network
    columns = {
        "trip": np.arange(len(trips)),
        "request_time": time - (riders["earliest"] - riders["asked"]).astype("timedelta64[ms]"),
        "origin_node": network.ids.take(trips.origin).to_pandas(),
        "destination_node": network.ids.take(trips.destination).to_pandas(),
        "party": riders["party"],
        "solo_time": riders["solo"] / 1000,
        "car": pd.Series(car, dtype="Int64").where(is_served),
        "pickup_time": (time + pickup.astype("timedelta64[ms]")).where(is_served),
        "dropoff_time": (time + dropoff.astype("timedelta64[ms]")).where(is_served),
        "warm_up": warm_up,
        "earliest_pickup_time": time,
    }
    places = (axis[end] for end in (trips.origin, trips.destination) for axis in (network.longitude, network.latitude))
    return pd.DataFrame(columns | dict(zip(COORDINATES, places, strict=True)))
