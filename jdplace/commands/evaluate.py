"""`jdplace evaluate`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import PATH
from jdplace.commands import flags as shared


@job(
    "evaluate",
    report="jdplace.reports.placement:evaluate",
    examples=["jdplace evaluate plan/assortment.parquet orders.parquet --since 2024-03-01 --out check"],
)
@click.argument("assortment", type=PATH)
@shared.orders_argument
@shared.network_option
@shared.value_options
@shared.order_options
def command(**flags: Any) -> Outcome:
    """Count the orders that an assortment fulfils, and list what it lacks.

    ASSORTMENT is a table or plain list of SKUs, or the folder that `place` wrote.
    """
    reading = jdplace.ReadOptions.take_from(flags)
    result = jdplace.evaluate(**flags, reading=reading)
    lines = [
        f"The {result.skus_stocked:,} SKUs fulfil {result.orders_fulfilled:,} of {result.orders:,} orders "
        f"({result.fulfillment_rate:.2%})."
    ]
    if result.value is not None:
        lines.append(
            f"They serve {result.value_fulfilled:,.2f} of {result.value:,.2f} in value ({result.value_rate:.2%})."
        )
    if result.objective is not None:
        lines.append(f"After the links' penalties, the fulfilment ratio is {result.fulfillment_ratio:.2%}.")
    if len(costliest := result.missing[result.missing["orders_gained"] > 0].nlargest(3, "orders_gained")):
        names = costliest["sku"] + " at " + costliest["warehouse"] if "warehouse" in costliest else costliest["sku"]
        named = ", ".join(f"{name} (+{gain:,})" for name, gain in zip(names, costliest["orders_gained"], strict=True))
        lines.append(f"Absent SKUs that alone would add the most orders: {named}.")
    return Outcome.of(result, lines)
