"""`rideshare simulate`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, checkpoint_path, job
from batchkit.params import CommaList, option, seed_option, worker_options
from rideshare.commands import flags as shared
from rideshare.settings import ALL_POLICIES, DENSITIES, MAX_DETOURS, POLICIES, SAMPLES


@job(
    "simulate",
    report="rideshare.reports.market:simulate",
    examples=["rideshare simulate trips.parquet --network streets --weekdays mon --window 08:00-09:00 --out sim"],
)
@shared.trips_arguments
@option("--policies", type=CommaList(click.Choice(ALL_POLICIES)), default=POLICIES, help="Policies to compare.")
@option("--densities", type=CommaList(click.FLOAT), default=DENSITIES, help="Shared requests per hour.")
@option("--max-detours", type=CommaList(click.FLOAT), default=MAX_DETOURS, help="Detour limits, as fractions.")
@option("--samples", default=SAMPLES, help="Draws at each density.")
@shared.service_options
@shared.trip_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Estimate efficiency and detour over policy, density and detour limit.

    TRIPS are the pool that samples are drawn from. After an interruption, run the same command again
    and it resumes.
    """
    with shared.compiling(flags):
        return Outcome.of(rideshare.simulate(**shared.grouped(flags), checkpoint=checkpoint_path()))
