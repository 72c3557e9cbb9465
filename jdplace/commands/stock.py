"""`jdplace stock`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, job
from batchkit.params import option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS


@job(
    "stock",
    report="jdplace.reports.stock:stock",
    examples=[
        "jdplace stock orders --space 20000 --restock 1d --lead-time 2d --out levels",
        "jdplace stock orders --target-rate 0.7 --restock mon,thu --catalogue skus.csv --whole-packs --out levels",
    ],
)
@shared.orders_argument
@option("--space", type=float, metavar="V", help="Room, in the catalogue's unit of volume, or in units without one.")
@option("--target-rate", type=float, metavar="R", help="Instead, find the least space expected to serve this fraction.")
@shared.restock_options(required=True)
@option("--capacity", type=int, metavar="K", help="Most SKUs to hold.")
@shared.transfer_options()
@option("--method", type=click.Choice(STOCK_METHODS), default="cut", help="How to choose the levels.")
@option("--safety-factor", default=SAFETY_FACTOR, metavar="Z", help="Standard deviations, for the safety-stock rule.")
@option(
    "--cycle", metavar="LENGTH", help="How long the levels are kept, such as 7d.  [default: an eighth of the input]"
)
@shared.train_cycles_option
@shared.half_life_option
@shared.next_cycle_options
@shared.rule_options
@option("--by-warehouse", is_flag=True, help="Independent levels for each warehouse, each with this space.")
@shared.network_option
@shared.pool_option("0, or auto with --network")
@shared.estimate_option
@shared.value_options
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Choose how many units of each SKU to hold, when shelves empty between deliveries.

    ORDERS need times. A line without a quantity is one unit.
    """
    flags_win(flags, "space", "target_rate")
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.plan_stock(**flags, reading=reading))
