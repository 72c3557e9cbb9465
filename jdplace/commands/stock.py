"""`jdplace stock`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, job
from batchkit.params import PATH, option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS


@job(
    "stock",
    report="jdplace.reports.stock:stock",
    examples=[
        "jdplace stock orders --space 20000 --restock 1d --out levels",
        "jdplace stock orders --target-rate 0.7 --restock 2d --catalogue products.csv --on-hand count.csv --out levels",
    ],
)
@shared.orders_argument
@option("--space", type=float, metavar="V", help="Room, in the catalogue's unit of volume, or in units without one.")
@option("--target-rate", type=float, metavar="R", help="Instead, find the least space expected to serve this fraction.")
@option("--restock", required=True, metavar="LENGTH", help="Time between deliveries, such as 1d.")
@option("--capacity", type=int, metavar="K", help="Most SKUs to hold.")
@option("--on-hand", type=PATH, metavar="FILE", help="sku and quantity, to list what to send.")
@option("--method", type=click.Choice(STOCK_METHODS), default="cut", help="How to choose the levels.")
@option("--safety-factor", default=SAFETY_FACTOR, metavar="Z", help="Standard deviations, for the safety-stock rule.")
@option(
    "--cycle", metavar="LENGTH", help="How long the levels are kept, such as 7d.  [default: an eighth of the input]"
)
@shared.train_cycles_option
@shared.half_life_option
@shared.forecast_option
@shared.rule_options
@option("--by-warehouse", is_flag=True, help="Independent levels for each warehouse, each with this space.")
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
