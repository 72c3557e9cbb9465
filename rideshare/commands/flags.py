"""Flags that several rideshare commands share."""

import logging
from typing import Any

import click

import rideshare
from batchkit.cli import is_given, take
from batchkit.params import PATH, column_options, date_options, option, options, reading_options, section
from rideshare.settings import Selection, Service
from rideshare.trips.options import ReadOptions

log = logging.getLogger(__name__)

trips_arguments = options(
    click.argument("trips", nargs=-1, required=True, type=PATH),
    option("--network", type=PATH, required=True, help="A street file, or the folder that `network` wrote."),
)
SERVICE = "The service"
speed_option = section(
    SERVICE,
    option("--speed", default=Service.speed, metavar="KM/H", help="One speed, in place of the network's times."),
)
wait_option = section(
    SERVICE, option("--max-wait", default=Service.max_wait, metavar="SECONDS", help="Longest wait for a pickup.")
)
pairing_options = section(
    SERVICE,
    option(
        "--batch-interval", default=Service.batch_interval, metavar="SECONDS", help="Time between online decisions."
    ),
    option("--seats", type=int, metavar="N", help="Two parties share only if they fit.  [default: no limit]"),
)
service_options = options(speed_option, wait_option, pairing_options)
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
    option("--time-step", type=float, metavar="SECONDS", help="Spread rounded times over this.  [default: detected]"),
    option("--ignore-parties", is_flag=True, help="Count each request as one rider."),
)
trip_options = options(
    date_options,
    _period_options,
    _placing_options,
    column_options("request_time", "pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    column_options("pickup_zone", "dropoff_zone", "origin_node", "destination_node", "trip_id", "party"),
    reading_options,
)


def streets(flags: dict[str, Any]) -> Any:
    """The network, at one speed if that was given and the network has times."""
    if not is_given("speed"):
        return flags["network"]
    network = rideshare.read_network(flags["network"])
    if network.seconds is None:
        return network
    log.warning("--speed %g overrides the driving times of %s.", flags["speed"], network.name)
    return network.at_speed(flags["speed"])


def grouped(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags as the library takes them."""
    flags["network"] = streets(flags)
    groups = {
        "service": take(Service, flags),
        "selection": take(Selection, flags),
        "reading": ReadOptions.take_from(flags),
    }
    return flags | groups
