"""`rideshare study`."""

from dataclasses import replace
from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, checkpoint_path, is_given, job, take, warn_if_idle
from batchkit.params import CommaList, column_options, option, section, seed_option, worker_options
from rideshare import settings
from rideshare.commands import flags as shared
from rideshare.commands.flags import NUMBERS


@job(
    "study",
    report="rideshare.reports.study:study",
    examples=[
        "rideshare study trips.parquet --network streets --weekdays mon --window 08:00-09:00 --report --out study",
        "rideshare study trips.parquet --network streets --fare 45 --elasticity -0.6 --driver-costs 0.8 --out study",
        "rideshare study trips.parquet --network streets --weekdays mon --by-hour --by-area --report --out study",
    ],
)
@shared.trips_arguments
@option("--rides", type=float, help="Classic rides an hour today.  [default: from the trips]")
@option(
    "--fare", type=float, help=f"Classic fare per hour in the car.  [default: the trips', or {settings.Market.fare:g}]"
)
@option("--trip-minutes", type=float, help="Mean solo time.  [default: from the trips]")
@option(
    "--driver-costs", type=NUMBERS, default=settings.STUDY_DRIVER_COSTS, help="Driver pay as a fraction of the fare."
)
@section(
    "Where and when",
    option("--by-hour", is_flag=True, help="Give the verdict for each hour too."),
    option("--by-area", is_flag=True, help="Give it for nested service areas, and write the best as area.geojson."),
    option("--fleet-check/--no-fleet-check", default=True, help="Check each offer that pays with a finite fleet."),
)
@shared.traveller_options(settings.STUDY_DEFAULTS)
@section(
    "The scenarios and offers",
    option("--elasticities", type=NUMBERS, default=settings.ELASTICITIES, help="Scenarios of elasticity."),
    option("--opt-ins", type=NUMBERS, default=settings.OPT_INS, help="Scenarios of opt-in."),
    option("--discounts", type=NUMBERS, help="Discounts to try.  [default: 0 to 0.5 by 0.01]"),
    option("--max-detours", type=NUMBERS, default=settings.STUDY_DETOURS, help="Detour limits to simulate."),
    option("--max-waits", type=NUMBERS, default=settings.MAX_WAITS, help="Longest waits to try, in seconds."),
    option(
        "--policies",
        type=CommaList(click.Choice(settings.ALL_POLICIES)),
        default=settings.STUDY_POLICIES,
        help="Policies to try. Pooling gets a verdict of its own, beside that on pairs.",
    ),
    option("--densities", type=NUMBERS, help="The first ladder of shared requests an hour.  [default: chosen]"),
    option("--samples", type=int, help="Draws where the best offers fall.  [default: chosen]"),
    option(
        "--surface",
        type=click.Choice(settings.SURFACE_NAMES),
        default="interpolated",
        help="How to fill in between cells.",
    ),
    option("--resamples", default=settings.RESAMPLES, help="Resamples behind the gain's interval."),
)
@shared.speed_option
@shared.pairing_options
@shared.trip_options
@column_options("pickup_time", "dropoff_time", "duration", "fare", title=shared.RECORDS)
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Find whether shared rides would pay, from trips and streets alone.

    TRIPS are all of today's rides in some hours. After an interruption, run the same command again and it resumes.
    """
    warn_if_idle("opt_ins", unless=flags["aversion"] is None, without="--opt-in, which --aversion replaces")
    fare = flags.pop("fare")
    market = shared.market(flags)
    scope = take(settings.Scope, flags)
    flags = shared.grouped(flags)
    if is_given("speed"):  # so that the streets are not fitted
        flags["network"] = rideshare.read_network(flags["network"]).at_speed(flags["service"].speed)
    with shared.compiling(flags):
        result = rideshare.run_study(**flags, market=market, fare=fare, scope=scope, checkpoint=checkpoint_path())
    files = {}
    if scope.by_area:
        files["area.geojson"] = result.write_area
    return replace(Outcome.of(result), files=files)
