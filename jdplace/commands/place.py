"""`jdplace place`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, is_typed, job
from batchkit.params import option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import METHODS


@job(
    "place",
    report="jdplace.reports.placement:place",
    examples=[
        "jdplace place orders.parquet --capacity 5000 --method auto --out plan",
        "jdplace place 'exports/*.csv' --target-rate 0.8 --pin pins.csv --out plan",
        "jdplace place orders --capacity 5000 --method auto --cycle 7d --train-cycles 8 --out plan",
    ],
)
@shared.orders_argument
@option("--capacity", type=int, metavar="K", help="Most SKUs to stock.")
@option("--min-score", type=float, metavar="V", help="Instead, stock every SKU that adds V orders a cycle.")
@option("--target-rate", type=float, metavar="R", help="Instead, stock as few SKUs as fulfil this fraction.")
@option("--method", type=click.Choice(METHODS), default="stationary", help="Take auto, which follows what sells now.")
@shared.cycle_options
@shared.bagging_options
@shared.next_cycle_options
@shared.rule_options
@option("--by-warehouse", is_flag=True, help="One independent assortment per warehouse.")
@shared.pool_option("0, or auto under --method auto")
@shared.estimate_option
@shared.effort_option()
@shared.exact_options
@shared.value_options
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Choose the SKUs to stock, and say what share of orders to expect them to fulfil.

    ORDERS are files, folders or globs of order lines, with an order id and a SKU on each.
    """
    flags_win(flags, "capacity", "min_score", "target_rate")
    if is_typed("method") and flags["method"] != "forecast":
        flags_win(flags, "method", "forecast")
    reading = jdplace.ReadOptions.take_from(flags)
    with shared.compiling(flags):
        return Outcome.of(jdplace.place(**flags, reading=reading))
