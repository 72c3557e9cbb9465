"""`jdplace flexibility`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, job
from batchkit.params import option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import PENALTY_MODELS


@job(
    "flexibility",
    report="jdplace.reports.networks:flexibility",
    examples=[
        "jdplace flexibility orders --capacity 300 --warehouses 8 --penalties distance --out links",
        "jdplace flexibility orders --network network.toml --out links",
    ],
)
@shared.orders_argument
@option("--capacity", type=int, metavar="K", help="SKUs per warehouse.  [default: the network's, or 5% of the SKUs]")
@shared.network_option
@option("--warehouses", type=int, metavar="N", help="Instead, deal the orders at random to N warehouses.")
@option(
    "--penalties",
    type=click.Choice(PENALTY_MODELS),
    default="binary",
    help="Links are free, or cost by distance round a circle.",
)
@option("--link-penalty", type=float, help="Penalty of a candidate link.  [default: the network's mean]")
@option("--perturbations", default=30, help="Perturbed demands behind the robustness.")
@option("--noise", default=0.5, help="Standard deviation of the log of each perturbation.")
@shared.effort_option(0.2)
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Compare ways to link warehouses, and rank the links that yours lack."""
    flags_win(flags, "network", "warehouses")
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.flexibility(**flags, reading=reading))
