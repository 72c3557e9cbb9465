"""`jdplace transfer`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job, take
from batchkit.params import PATH, option
from jdplace.commands import flags as shared


@job(
    "transfer",
    report="jdplace.reports.stock:transfer",
    examples=[
        "jdplace transfer levels --on-hand count.csv --out tonight",
        "jdplace transfer levels --on-hand count.csv --orders exports/ --until 2024-03-20 --out tonight",
        "jdplace transfer levels --on-hand count.csv --supply hub.csv --max-send 4000 --format csv --out tonight",
    ],
)
@click.argument("levels", type=PATH)
@shared.on_hand_option(required=True)
@option(
    "--orders", type=PATH, multiple=True, metavar="FILE...", help="The newest orders, to decide tonight's order with."
)
@option("--until", metavar="DATE", help="The moment of the count.  [default: the restock after the last order]")
@shared.stock_outs_option
@shared.transfer_limits
@option("--space", type=float, metavar="V", help="Room at each warehouse.  [default: the plan's]")
@option("--whole-packs", is_flag=True, default=None, help="Send only whole packs.  [default: as the plan does]")
@shared.catalogue_option
@shared.cost_options
@shared.value_options
@shared.order_file_options
def command(**flags: Any) -> Outcome:
    """List what to send tonight, from stored levels and a count of the stock.

    LEVELS is the folder that `stock` wrote, or any table of sku and level. No orders are read but those of --orders.
    """
    reading = jdplace.ReadOptions.take_from(flags)
    flags["orders"] = flags["orders"] or None
    costs = take(jdplace.Costs, flags)
    return Outcome.of(jdplace.plan_transfers(**flags, reading=reading, costs=costs))
