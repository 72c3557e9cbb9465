"""`jdplace network`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, job
from batchkit.params import PATH, option, seed_option, worker_options
from jdplace.commands import flags as shared
from jdplace.defaults import NETWORK_METHODS


@job(
    "network",
    report="jdplace.reports.networks:network",
    examples=[
        "jdplace network orders --network network.toml --out plan",
        "jdplace network orders --network network.toml --cycle 7d --half-life 2 --pin pins.csv --out plan",
    ],
)
@shared.orders_argument
@option("--network", type=PATH, required=True, metavar="FILE", help="TOML file of warehouses and links.")
@option("--method", type=click.Choice(NETWORK_METHODS), default="best-response", help="How to choose the SKUs.")
@option("--capacity", type=int, metavar="K", help="Give every warehouse this capacity, whatever the file says.")
@option("--price", type=float, metavar="V", help="Instead, charge V orders a cycle for every SKU stocked.")
@shared.cycle_options
@shared.next_cycle_options
@shared.rule_options
@shared.pool_option("0")
@shared.estimate_option
@shared.effort_option()
@shared.exact_options
@shared.value_options
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Choose the SKUs for warehouses that can ship for each other.

    ORDERS need a warehouse column. Lists of SKUs may have one too; a row without holds for all.
    """
    flags_win(flags, "capacity", "price")
    reading = jdplace.ReadOptions.take_from(flags)
    with shared.compiling(flags):
        return Outcome.of(jdplace.plan_network(**flags, reading=reading))
