"""Tables for every rideshare report, with words and units for their columns."""

import pandas as pd

from batchkit.report.listing import Listing

_HEADINGS = {
    # Fleets
    "cars": "Cars",
    "seats": "Seats",
    "start": "Start",
    "end": "End",
    "date": "Date",
    "requests": "Requests",
    "served_rate": "Served (%)",
    "served_rate_fitting": "Served, of the parties that fit (%)",
    "worst_day_rate": "Served on the worst day (%)",
    "wait": "Mean wait (s)",
    "wait_p95": "Wait of 19 in 20, at most (s)",
    "detour": "Mean detour (%)",
    "vehicle_km": "Driven (km)",
    "empty_km": "Driven empty (km)",
    "vehicle_hours": "On duty (hours)",
    "rides_per_vehicle_hour": "Rides a vehicle-hour",
    "shared_rate": "Rides with company (%)",
    "cost_per_ride": "Cost (money a ride)",
    "vehicles": "Vehicles",
    "wheelchair_served_rate": "Served, of those with a wheelchair (%)",
    "on_time_rate": "On time (%)",
    "days": "Days",
    "break_start": "Break start",
    "break_end": "Break end",
    "rule": "Rule",
    "hours_a_day": "Vehicle-hours a day",
    "annual_cost": "Cost (money a year)",
    # Run sheets and refusals
    "clock": "Time",
    "stop": "Stop",
    "trip_id": "Trip",
    "window": "Window",
    "place": "Latitude, longitude",
    "party": "Riders",
    "wheelchairs": "In wheelchairs",
    "aboard": "Then aboard",
    "earliest_pickup_time": "Earliest pickup time",
    "latest_dropoff_time": "Appointment time",
    "reason": "Reason",
    # Matches
    "trip": "Trip",
    "car": "Car",
    "pickup_time": "Pickup time",
    "dropoff_time": "Drop-off time",
    "solo_time": "Drive alone (s)",
    "first_trip": "First trip",
    "second_trip": "Second trip",
    "stops": "Stops",
    "route_time": "Route (s)",
    "savings": "Saved (s)",
    "first_detour": "First rider's detour (%)",
    "second_detour": "Second rider's detour (%)",
    "policy": "Policy",
    "density": "Shared requests an hour",
    "efficiency": "Driving saved (%)",
    "efficiency_se": "Its standard error (points)",
    "match_rate": "Riders who share (%)",
    # Markets
    "service": "Service",
    "elasticity": "Elasticity",
    "driver_cost": "Driver cost (%)",
    "discount": "Discount (%)",
    "max_detour": "Detour limit (%)",
    "max_wait": "Longest wait (s)",
    "shared_density": "Shared rides an hour",
    "demand": "Travellers an hour",
    "gain": "Gain (money an hour)",
    "gain_low": "95% interval from (money an hour)",
    "gain_high": "95% interval to (money an hour)",
    "sharing_gain": "Gain over a price cut (money an hour)",
    "relative_gain": "Gain on today's profit (%)",
    "extrapolated": "Outside what was simulated",
    "opt_in_met": "Opt-in (%)",
    "is_central": "Central scenario",
    "scope": "Offered in",
    "driving_saved": "Driving saved by the fleet (%)",
    "gain_with_fleet": "Gain with the fleet (money an hour)",
    "unshared_cars": "Cars without sharing",
    "share_of_rides": "Rides inside (%)",
    "square_km": "Area (km²)",
    "rides": "Rides an hour today",
    "verdict": "Verdict",
    "assumption": "Assumption",
    "value": "Value",
    "source": "From",
}
_SERVED = ("served_rate", "served_rate_fitting", "worst_day_rate", "wheelchair_served_rate", "on_time_rate")
"""The sentences round these down, so that 97.96% is not 98%, and the tables must agree with them."""


def listing(title: str, caption: str, table: pd.DataFrame, *columns: str, source: str | None = None) -> Listing:
    """Those of the `columns` that the table has."""
    headings = {name: _HEADINGS[name] for name in columns if name in table}
    return Listing(title, caption, table[list(headings)], headings, source, rounded_down=_SERVED)
