"""`jdplace explain`."""

from typing import Any

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import jobs_option, option, seed_option
from jdplace.commands import flags as shared


@job(
    "explain",
    report="jdplace.reports.studies:explain",
    examples=["jdplace explain orders --out why", "jdplace explain orders --sku SKU-0042 --capacity 500 --out why"],
)
@shared.orders_argument
@option("--sku", help="Say why this SKU is in or out, and which companions hold it back.")
@option("--capacity", type=int, metavar="K", help="The capacity to explain.")
@option("--threshold", default=1.25, help="Ratio of the two scores that counts as a disagreement.")
@shared.window_options
@shared.rule_options
@shared.order_options
@seed_option
@jobs_option
def command(**flags: Any) -> Outcome:
    """Show where and why the score and the industry's ranking disagree."""
    reading = jdplace.ReadOptions.take_from(flags)
    return Outcome.of(jdplace.explain(**flags, reading=reading))
