"""Flags that several rideshare commands share."""

import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import click

import rideshare
from batchkit.cli import flags_win, is_given, not_in_force, take, warn_if_idle
from batchkit.compiling import compiled_beside
from batchkit.outputs import read_summary
from batchkit.params import (
    PATH,
    CommaList,
    Decorator,
    column_options,
    date_options,
    option,
    options,
    reading_options,
    section,
)
from rideshare.settings import TIME_DISTRIBUTIONS, Market, Selection, Service
from rideshare.trips.options import ReadOptions

log = logging.getLogger(__name__)

NUMBERS = CommaList(click.FLOAT)

trips_arguments = options(
    click.argument("trips", nargs=-1, required=True, type=PATH),
    option("--network", type=PATH, required=True, help="A street file, or the folder that `network` wrote."),
)
RECORDS = "Columns of recorded rides"
OWN_RULES = "Columns of a trip's own rules"
SERVICE = "The service"
traffic_option = option(
    "--traffic", type=PATH, metavar="FILE", help="A table of hour and factor, which slows each drive."
)
speed_option = section(
    SERVICE,
    option("--speed", default=Service.speed, metavar="KM/H", help="One speed, in place of the network's times."),
    traffic_option,
)
wait_option = section(
    SERVICE, option("--max-wait", default=Service.max_wait, metavar="SECONDS", help="Longest wait for a pickup.")
)
pairing_options = section(
    SERVICE,
    option(
        "--batch-interval", default=Service.batch_interval, metavar="SECONDS", help="Time between online decisions."
    ),
    option("--seats", type=int, metavar="N", help="Parties share only if they fit.  [default: no limit; pooling: 4]"),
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
    option("--time-step", metavar="SECONDS", help="Spread rounded times over this.  [default: detected]"),
    option("--ignore-parties", is_flag=True, help="Count each request as one rider."),
    option("--trip-crs", metavar="SYSTEM", help="The system of projected coordinates, such as EPSG:32618."),
    option("--area", type=PATH, metavar="FILE", help="Keep the trips with both ends in these polygons."),
)
trip_reading_options = options(
    date_options,
    _period_options,
    column_options("request_time", "pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    column_options("pickup_zone", "dropoff_zone", "origin_node", "destination_node", "trip_id", "party"),
    column_options("count", "earliest_pickup"),
    column_options(
        "latest_pickup_time", "earliest_dropoff_time", "latest_dropoff_time", short="_time", title=OWN_RULES
    ),
    reading_options,
)
amount_columns = column_options("longest_ride", "stop_time", "wheelchairs", title=OWN_RULES)
trip_options = options(_placing_options, trip_reading_options)


def traveller_options(defaults: Mapping[str, float]) -> Decorator:
    """What travellers mind. `defaults` are for the help only; the library applies them."""

    def number(name: str, meaning: str) -> Decorator:
        if name in defaults:
            meaning += f"  [default: {defaults[name]:g}]"
        return option(f"--{name.replace('_', '-')}", type=float, help=meaning)

    return section(
        "The travellers",
        number("elasticity", "Percent change in rides for a 1% rise in the fare. It sets the value of time."),
        number("wait_weight", "How a minute of waiting compares with one in the car."),
        number("opt_in", "Share of rides that are shared at --opt-in-discount. It sets the aversion."),
        option("--opt-in-discount", default=Market.opt_in_discount, help="The discount for which --opt-in is stated."),
        option("--opt-in-detour", default=Market.opt_in_detour, help="The detour limit for which it is stated."),
        number("aversion", "Instead, what riders would pay to avoid company, as a mean per ride."),
        option(
            "--time-distribution",
            type=click.Choice(TIME_DISTRIBUTIONS),
            default=Market.time_distribution,
            help="How the value of time varies.",
        ),
        option(
            "--time-spread", default=Market.time_spread, help="For the lognormal, the standard deviation of the log."
        ),
        option("--survey", type=PATH, metavar="FILE", help="Instead, a table of value_of_time and optionally weight."),
        option(
            "--transit-discount", default=Market.transit_discount, help="How much cheaper transit is, as a fraction."
        ),
        option("--transit-detour", default=Market.transit_detour, help="How much longer transit takes, as a fraction."),
    )


def market(flags: dict[str, Any]) -> Market:
    """Remove the market's flags, and return them as one."""
    flags_win(flags, "survey", "time_distribution")
    flags_win(flags, "aversion", "opt_in")
    lognormal = flags["time_distribution"] == "lognormal"
    warn_if_idle("time_spread", unless=lognormal, without="--time-distribution lognormal")
    has_opt_in = flags["opt_in"] is not None or ("opt_ins" in flags and flags["aversion"] is None)
    warn_if_idle("opt_in_discount", "opt_in_detour", unless=has_opt_in, without="--opt-in")
    return take(Market, flags)


def streets(flags: dict[str, Any], reading: ReadOptions) -> Any:
    """The network, at one speed if that was given and the network has times, and with any traffic that was given."""
    network, traffic = flags["network"], flags.pop("traffic")
    if is_given("speed") or traffic is not None or read_summary(network):  # a prepared network opens at once
        network = rideshare.read_network(network)
        if network.seconds is not None and is_given("speed"):
            log.warning("--speed %g overrides the driving times of %s.", flags["speed"], network.name)
            network = network.at_speed(flags["speed"])
        elif network.seconds is not None:
            not_in_force("speed")
    if traffic is not None:
        network = network.with_traffic(traffic, reading)
    return network


def grouped(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags as the library takes them."""
    reading = ReadOptions.take_from(flags)
    flags["network"] = streets(flags, reading)
    groups = {
        "service": take(Service, flags),
        "selection": take(Selection, flags),
        "reading": reading,
    }
    return flags | groups


def compiling(flags: dict[str, Any], exercise: str = "the_matching") -> AbstractContextManager[None]:
    """For a command that matches riders: on a first run, a child compiles that while this one reads."""
    return compiled_beside(
        f"rideshare.commands.exercises:{exercise}", "rideshare.kernels.trees:optimise", flags["jobs"]
    )
