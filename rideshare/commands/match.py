"""`rideshare match`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, job
from batchkit.params import PATH, jobs_option, option, seed_option
from rideshare.commands import flags as shared
from rideshare.settings import ALL_POLICIES, MAX_DETOUR


@job(
    "match",
    report="rideshare.reports.streets:match",
    examples=[
        "rideshare match trips.parquet --network streets --policy greedy --window 08:00-09:00 --out matches",
        "rideshare match 'yellow_*.parquet' --network streets --zones taxi_zones.zip --weekdays mon --out matches",
    ],
)
@shared.trips_arguments
@option("--policy", type=click.Choice(ALL_POLICIES), default="clairvoyant", help="How riders are put together.")
@option("--max-detour", default=MAX_DETOUR, help="Longest detour, as a fraction of a rider's solo time.")
@option("--values", type=PATH, metavar="FILE", help="Learned values from an earlier run of the policy.")
@shared.service_options
@shared.trip_options
@seed_option
@jobs_option
def command(**flags: Any) -> Outcome:
    """Find who would ride with whom, and what that saves.

    TRIPS are files, folders or globs with a request time, and coordinates or zone ids.
    """
    with shared.compiling(flags):
        return Outcome.of(rideshare.match(**shared.grouped(flags)))
