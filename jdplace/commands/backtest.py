"""`jdplace backtest`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import CommaList, option, seed_option, worker_options
from jdplace.commands import flags as shared


@job(
    "backtest",
    report="jdplace.reports.studies:backtest",
    examples=[
        "jdplace backtest orders --cycle 14d --train-cycles 8 --capacities 500,1000 --out test",
        "jdplace backtest orders --cycle 7d --train-cycles 6 --capacities 700 --methods "
        "ranking,stationary@2,bagging --sigmas 0,0.4 --out test",
    ],
)
@shared.orders_argument
@option("--cycle", required=True, metavar="LENGTH", help="Length of a cycle, such as 14d.")
@option("--train-cycles", type=int, required=True, metavar="N", help="Cycles that each plan is made from.")
@option("--capacities", type=CommaList(click.INT), help="Capacities to test. With --network, for every warehouse.")
@option("--spaces", type=CommaList(click.FLOAT), help="Instead, spaces at which to test stock levels.")
@shared.restock_options("With --spaces or --network:")
@option(
    "--methods",
    type=CommaList(click.STRING),
    help="Methods of `place`, `network` or `stock`, and recent-ranking. Add @H for a half-life, or safety-stock@Z.  "
    "[default: ranking,recent-ranking,stationary,auto]",
)
@option(
    "--sigmas", type=CommaList(click.FLOAT), default=(), help="Also test oracles, which see the future with this noise."
)
@shared.half_life_option
@shared.bagging_options
@shared.switch_options
@shared.network_option
@shared.pool_option("0, or auto with --restock")
@shared.rule_options
@option("--keep-assortments", is_flag=True, help="Also write every cycle's assortments.")
@shared.effort_option()
@shared.value_options
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Find which method would have done best on your own past cycles.

    Each cycle is planned from the ones before it, and judged on its own orders.
    """
    reading = jdplace.ReadOptions.take_from(flags)
    with shared.compiling(flags):
        return Outcome.of(jdplace.backtest(**flags, reading=reading))
