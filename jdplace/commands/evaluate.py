"""`jdplace evaluate`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import PATH
from jdplace.commands import flags as shared


@job(
    "evaluate",
    report="jdplace.reports.evaluation:evaluate",
    examples=[
        "jdplace evaluate plan/assortment.parquet orders.parquet --since 2024-03-01 --out check",
        "jdplace evaluate levels orders.parquet --since 2024-03-01 --out check",
        "jdplace evaluate levels.csv orders.parquet --restock 1d --out check",
    ],
)
@click.argument("assortment", type=PATH)
@shared.orders_argument
@shared.restock_options("Replay a table of sku and level.")
@shared.network_option
@shared.value_options
@shared.order_options
def command(**flags: Any) -> Outcome:
    """Count the orders that an assortment fulfils, and list what it lacks.

    ASSORTMENT is a table or plain list of SKUs, or the folder that `place` or `stock` wrote. The levels in such a
    folder are replayed as they were planned, unless --restock is given. With --restock none, no shelf ever empties.
    """
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.evaluate(**flags, reading=reading))
