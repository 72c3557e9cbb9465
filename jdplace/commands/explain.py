"""`jdplace explain`."""

from typing import Any

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import jobs_option, option, seed_option
from batchkit.wording import counted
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
    result = jdplace.explain(**flags, reading=reading)
    return Outcome.of(result, describe(result))


def describe(result: "jdplace.Explanation") -> list[str]:
    """The reason for one SKU, or the picture for all."""
    if result.sku is not None:
        return list(result.sku["reason"])
    lines = [
        f"Of {result.skus:,} SKUs, the ranking overrates {result.over_ranked:,} and underrates "
        f"{result.under_ranked:,}.",
        f"Its rank correlation with the score is {result.rank_correlation:.3f}. "
        f"The scores form {counted(len(result.layers), 'layer')}, the largest of {result.largest_layer:,} SKUs.",
    ]
    for verdict, skus in result.comparison[result.comparison["verdict"] != "agree"].groupby("verdict"):
        held_back = (skus["held_back_share"] * skus["orders"]).sum() / skus["orders"].sum()
        worst = skus.loc[(skus["score"] - skus["ranking_score"]).abs().nlargest(3).index, "sku"]
        lines.append(
            f"The most {verdict} are {', '.join(worst)}. "
            f"Of all {verdict} SKUs' orders, {held_back:.0%} need a weaker SKU."
        )
    return lines
