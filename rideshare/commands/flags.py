"""Flags that several rideshare commands share."""

from typing import Any

import click

from batchkit.cli import take
from batchkit.params import PATH, column_options, date_options, option, options, reading_options, section
from rideshare.settings import Selection, Service
from rideshare.trips.options import ReadOptions

trips_arguments = options(
    click.argument("trips", nargs=-1, required=True, type=PATH),
    option("--network", type=PATH, required=True, help="GraphML, OSM XML, or the folder that `network` wrote."),
)
service_options = section(
    "The service",
    option("--speed", default=Service.speed, metavar="KM/H", help="Speed of every car."),
    option("--max-wait", default=Service.max_wait, metavar="SECONDS", help="Longest wait for a pickup."),
    option(
        "--batch-interval", default=Service.batch_interval, metavar="SECONDS", help="Time between online decisions."
    ),
)
_period_options = section(
    "Selecting rows",
    option("--weekdays", metavar="LIST", help="Days to use, such as mon,tue."),
    option("--window", metavar="FROM-TO", help="Time of day to use, such as 08:00-09:00."),
)
_placing_options = section(
    "Putting trips on the streets",
    option("--zones", type=PATH, metavar="FILE", help="Zone polygons, for trips that have zone ids."),
    option("--zone-id-field", metavar="NAME", help="Field of the zone file that holds the id."),
    option("--max-snap", default=Selection.max_snap, metavar="METRES", help="Drop trips farther from any node."),
)
trip_options = options(
    service_options,
    date_options,
    _period_options,
    _placing_options,
    column_options("request_time", "pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    column_options("pickup_zone", "dropoff_zone", "trip_id"),
    reading_options,
)


def grouped(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags as the library takes them."""
    groups = {
        "service": take(Service, flags),
        "selection": take(Selection, flags),
        "reading": ReadOptions.take_from(flags),
    }
    return flags | groups
