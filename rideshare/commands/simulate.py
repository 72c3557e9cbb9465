"""`rideshare simulate`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, checkpoint_path, job
from batchkit.params import CommaList, option, seed_option, worker_options
from batchkit.wording import counted
from rideshare.choices import DENSITIES, MAX_DETOURS, POLICIES, SAMPLES
from rideshare.commands import flags as shared


@job(
    "simulate",
    report="rideshare.reports.market:simulate",
    examples=["rideshare simulate trips.parquet --network streets --weekdays mon --window 08:00-09:00 --out sim"],
)
@shared.trips_arguments
@option("--policies", type=CommaList(click.Choice(POLICIES)), default=POLICIES, help="Policies to compare.")
@option("--densities", type=CommaList(click.FLOAT), default=DENSITIES, help="Shared requests per hour.")
@option("--max-detours", type=CommaList(click.FLOAT), default=MAX_DETOURS, help="Detour limits, as fractions.")
@option("--samples", default=SAMPLES, help="Draws at each density.")
@shared.trip_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Estimate efficiency and detour over policy, density and detour limit.

    TRIPS are the pool that samples are drawn from. After an interruption, run the same command again
    and it resumes.
    """
    result = rideshare.simulate(**shared.grouped(flags), checkpoint=checkpoint_path())
    return Outcome.of(result, describe(result))


def describe(result: "rideshare.Simulation") -> list[str]:
    """The range of the estimates in a few lines."""
    lines = [
        f"Simulated {counted(len(result.cells), 'cell')} with {counted(result.samples, 'sample')} each, "
        f"from {result.trips:,} trips in {result.window} on {counted(result.days, 'day')}."
    ]
    for policy, cells in result.cells.groupby("policy"):
        best = cells.loc[cells["efficiency"].idxmax()]
        error = f" ± {best['efficiency_se']:.4f}" if "efficiency_se" in best else ""
        lines.append(
            f"{policy}: efficiency from {cells['efficiency'].min():.3f} to {best['efficiency']:.3f}{error}, "
            f"the most at {best['density']:,g} requests an hour and a detour limit of {best['max_detour']:.0%}."
        )
    return lines
