"""Flags that several jdplace commands share."""

import click

from batchkit.params import PATH, column_options, date_options, option, options, reading_options
from batchkit.reading.schema import READING_CHOICES

orders_argument = click.argument("orders", nargs=-1, required=True, type=PATH)
order_options = options(
    date_options,
    column_options("order_id", "sku", "timestamp", "warehouse", "quantity"),
    option("--merge-case", is_flag=True, help="Treat SKUs that differ only in case as one."),
    reading_options,
)
value_options = options(
    option("--value-col", metavar="NAME", help="Column of order values, to serve value in place of the count."),
    option(
        "--value-per",
        type=click.Choice(READING_CHOICES["value_per"]),
        help="Whether values are line amounts or order totals.  [default: totals if they never vary in an order]",
    ),
)
rule_options = options(
    option("--pin", type=PATH, metavar="FILE", help="SKUs that must be stocked. They use capacity."),
    option("--exclude", type=PATH, metavar="FILE", help="SKUs that must not be stocked."),
)
effort_option = option("--effort", default=1.0, help="Multiplies the steps of the swap search; 0 skips it.")
exact_options = options(
    option("--exact", is_flag=True, help="Finish with an exact solver, which can also tighten the bound."),
    option("--time-limit", default=60.0, metavar="SECONDS", help="Time allowed to the exact solver."),
)
