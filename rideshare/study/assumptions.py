"""What a study assumes: from the trips wherever they hold it, else as given, else by default."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError
from rideshare.settings import STUDY_DEFAULTS, STUDY_DRIVER_COSTS, Market, Selection, Service
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.trips.columns import DURATIONS, FARE
from rideshare.trips.fitting import fit_to
from rideshare.trips.options import ReadOptions
from rideshare.trips.reading import TripInput, Trips, as_trips, read_trips_with

log = logging.getLogger(__name__)

Sourced = dict[str, tuple[Any, str]]
"""Each assumption's value, and its source: "data", "given" or "default"."""

_OF_TRAVELLERS = ("opt_in_discount", "opt_in_detour", "transit_discount", "transit_detour", "time_distribution")


def recorded_trips(
    given: TripInput, network: NetworkInput | None, selection: Selection | None, seed: int, reading: ReadOptions | None
) -> Trips:
    """The trips, with their durations and fares where those can be read."""
    if isinstance(given, Trips) or network is None:
        return as_trips(given, network, selection, seed, reading)
    streets = read_network(network)
    try:
        return read_trips_with(given, streets, selection, seed, reading, (*DURATIONS, FARE))
    except InputError as error:
        trips = as_trips(given, streets, selection, seed, reading)
        log.warning("The trips' durations and fares are not used. %s", error)
        return trips


def timed(trips: Trips, service: Service, seed: int, threads: int) -> Trips:
    """The trips on streets with their own times or else, if they can be had, fitted ones."""
    if trips.network.seconds is not None or trips.duration is None or service.speed != Service.speed:
        return trips
    try:
        return replace(trips, network=fit_to(trips, seed, threads).with_labels())
    except InputError as error:
        log.warning("The streets' times are not fitted. %s", error)
        return trips


def speed_on(network: Network, service: Service) -> Sourced:
    if network.seconds is None:
        return {"speed": sourced(service.speed, Service.speed)}
    speed = 3.6 * network.metres.sum() / network.seconds.sum()
    source = "data" if "fit_error" in network.facts else "given"
    return {"speed": (speed, source)}


def pinned(market: Market, fare: float | None, trips: Trips, rides: float, solo: float) -> tuple[Market, Sourced]:
    """The market with nothing left open. `rides` is the trips an hour, and `solo` their mean seconds."""
    if market.demand != Market.demand or market.value_of_time or market.classic_share:
        raise InputError("A study is pinned by `rides` and `elasticity`, so it takes no demand or value of time.")
    if not fare and market.fare != Market.fare:
        fare = market.fare
    observed = {
        "rides": (market.rides, rides),
        "trip_minutes": (market.trip_minutes, solo / 60),
        "fare": (fare, _fare_per_hour(trips, solo)),
    }
    found: Sourced = {}
    for name, (given, seen) in observed.items():
        if given:
            found[name] = given, "given"
        else:
            found[name] = seen, "data"
    if found["fare"][0] is None:
        found["fare"] = Market.fare, "default"
    for name, default in STUDY_DEFAULTS.items():
        value = getattr(market, name)
        if value is None:
            found[name] = default, "default"
        else:
            found[name] = value, "given"
    if market.aversion is not None:
        del found["opt_in"]
        found["aversion"] = market.aversion, "given"
    market = replace(market, **{name: value for name, (value, _) in found.items()})
    found |= {name: sourced(getattr(market, name), getattr(Market, name)) for name in _OF_TRAVELLERS}
    if market.time_distribution == "lognormal":
        found["time_spread"] = sourced(market.time_spread, Market.time_spread)
    if market.survey is not None:
        found["time_distribution"] = "survey", "given"
    return market, found


def assumption_table(assumed: Sourced, service: Service, driver_cost: float) -> pd.DataFrame:
    """A row for each assumption, with those about the service."""
    assumed = assumed | {
        "driver_cost": sourced(driver_cost, STUDY_DRIVER_COSTS[0]),
        "batch_interval": sourced(service.batch_interval, Service.batch_interval),
        "seats": sourced(service.seats or "no limit", "no limit"),
    }
    rows = []
    for name, (value, source) in assumed.items():
        written = value if isinstance(value, str) else f"{value:.6g}"
        rows.append((name, written, source))
    return pd.DataFrame(rows, columns=["name", "value", "source"])


def sourced(value: Any, default: Any) -> tuple[Any, str]:
    if value == default:
        return value, "default"
    return value, "given"


def believable_fares(trips: Trips, solo: float) -> Floats | None:
    """Each trip's, or NaN. None if too few have one. `solo` is the mean seconds of a ride."""
    if trips.fare is None or not (trips.fare > 0).any():
        return None
    seconds = np.full(len(trips), solo) if trips.duration is None else trips.duration
    usual_fare = np.median(trips.fare[trips.fare > 0])
    # These limits are wide enough for any airport run, and leave out only faults of the meter or the clock.
    usable = (trips.fare > 0) & (trips.fare < 30 * usual_fare) & (seconds > solo / 30) & (seconds < 10 * solo)
    if usable.mean() < 0.25:
        return None
    return np.where(usable, trips.fare, np.nan)


def _fare_per_hour(trips: Trips, solo: float) -> float | None:
    """The rate at which a ride of the mean solo time earns the mean fare."""
    fares = believable_fares(trips, solo)
    if fares is None:
        return None
    return float(3600 * fares[np.isfinite(fares)].mean() / solo)
