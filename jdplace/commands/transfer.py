"""`jdplace transfer`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import PATH, option
from jdplace.commands import flags as shared


@job(
    "transfer",
    report="jdplace.reports.stock:transfer",
    examples=[
        "jdplace transfer levels --on-hand count.csv --out tonight",
        "jdplace transfer levels --on-hand count.csv --supply hub.csv --max-send 4000 --format csv --out tonight",
    ],
)
@click.argument("levels", type=PATH)
@shared.transfer_options(required=True)
@option("--space", type=float, metavar="V", help="Room at each warehouse.  [default: the plan's]")
@option("--whole-packs", is_flag=True, default=None, help="Send only whole packs.  [default: as the plan does]")
@shared.catalogue_option
@shared.side_file_options
def command(**flags: Any) -> Outcome:
    """List what to send tonight, from stored levels and a count of the stock.

    LEVELS is the folder that `stock` wrote, or any table of sku and level. No orders are read.
    """
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.plan_transfers(**flags, reading=reading))
