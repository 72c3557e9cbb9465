"""`jdplace sensitivity`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import CommaList, option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import LENGTH_RATES


@job(
    "sensitivity",
    report="jdplace.reports.studies:sensitivity",
    examples=["jdplace sensitivity orders --capacities 500 --rates 0.4,0.8,1.2 --out lengths"],
)
@shared.orders_argument
@option(
    "--capacities", type=CommaList(click.INT), help="Capacities.  [default: 3, 5 and 7% of the SKUs, or the network's]"
)
@option(
    "--rates",
    type=CommaList(click.FLOAT),
    default=LENGTH_RATES,
    help="Exponential rates of order length; lower is longer.",
)
@option("--samples", default=10, help="Draws at each rate.")
@option("--sample-size", type=int, metavar="N", help="Orders in a draw.  [default: as many as read, up to 2,000,000]")
@shared.network_option
@shared.effort_option(0.1)
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Show how the gain over the baseline changes as orders get longer."""
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.sensitivity(**flags, reading=reading))
