"""`jdplace place`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, flags_win, is_typed, job, warn_if_idle
from batchkit.params import option, seed_option, worker_options
from jdplace.choices import BASELINES, METHODS
from jdplace.commands import flags as shared


@job(
    "place",
    report="jdplace.reports.placement:place",
    examples=[
        "jdplace place orders.parquet --capacity 5000 --out plan",
        "jdplace place 'exports/*.csv' --target-rate 0.8 --pin pins.csv --out plan",
        "jdplace place orders --capacity 5000 --method auto --cycle 7d --train-cycles 8 --out plan",
    ],
)
@shared.orders_argument
@option("--capacity", type=int, metavar="K", help="Most SKUs to stock.")
@option("--min-score", type=float, metavar="V", help="Instead, stock every SKU that adds V orders a cycle.")
@option("--target-rate", type=float, metavar="R", help="Instead, stock as few SKUs as fulfil this fraction.")
@option("--method", type=click.Choice(METHODS), default="stationary", help="How to score the SKUs.")
@shared.cycle_options
@shared.bagging_options
@shared.next_cycle_options
@shared.rule_options
@option("--by-warehouse", is_flag=True, help="One independent assortment per warehouse.")
@shared.effort_option()
@shared.exact_options
@shared.value_options
@shared.order_options
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Choose the SKUs to stock, with proof of how near the best they are.

    ORDERS are files, folders or globs of order lines, with an order id and a SKU on each.
    """
    flags_win(flags, "capacity", "min_score", "target_rate")
    method = flags["method"]
    if is_typed("method") and method != "forecast":
        flags_win(flags, "method", "forecast")
    warn_if_idle("batches", "batch_size", unless=method == "bagging", without="--method bagging")
    searches = method not in (*BASELINES, "bagging")
    shared.warn_of_idle_flags(flags, searches=searches, methods="--method stationary, forecast or auto")
    reading = jdplace.ReadOptions.take_from(flags)
    result = jdplace.place(**flags, reading=reading)
    return Outcome.of(result, describe(result))


def describe(result: "jdplace.Placement") -> list[str]:
    """The decision in a few lines."""
    where = f" in {len(result.warehouses)} warehouses" if result.warehouses else f" of {result.skus:,}"
    lines = [
        f"Stock {result.skus_stocked:,} SKUs{where}: they fulfil {result.orders_fulfilled:,} of "
        f"{result.orders:,} orders ({result.fulfillment_rate:.2%})."
    ]
    rate, ranking, bound, gap = (
        result.fulfillment_rate,
        result.ranking_fulfillment_rate,
        result.upper_bound,
        result.gap,
    )
    if result.value is not None:
        rate, ranking = result.value_rate or 0, result.ranking_value_rate or 0
        bound, gap = result.value_upper_bound or 0, result.value_gap or 0
        lines.append(f"They serve {result.value_fulfilled:,.2f} of {result.value:,.2f} in value ({rate:.2%}).")
    measure = "orders" if result.value is None else "in value"
    lines.append(f"That is {100 * (rate - ranking):+.2f} points against the ranking ({ranking:.2%}) on these orders.")
    if result.optimal:
        lines.append("Proven optimal: no assortment of this size does better on them.")
    else:
        lines.append(f"No assortment of this size can exceed {bound:,.1f} {measure}, so the gap is at most {gap:.2%}.")
    if rate < ranking and result.method not in BASELINES and not result.auto:
        lines.append("Recency, forecasts, bagging and switch costs give up past orders for the next cycle's sake.")
    if result.changes is not None:
        lines.append(f"Against the previous assortment: add {result.added:,} SKUs and drop {result.dropped:,}.")
    if result.auto:
        lines += [
            f"Auto chose {result.auto['chosen']}, for the next cycle and not for these orders.",
            result.auto["reason"],
        ]
        if blend := result.auto.get("half_life_blend"):
            shares = ", ".join(f"{life} ({share:.0%})" for life, share in blend.items() if share >= 0.05)
            lines.append(f"The forecast blends these half-lives, as predicted those cycles best: {shares}.")
    elif result.warehouses and result.method == "auto":
        lines += [f"At {name}, auto chose {site['auto']['chosen']}." for name, site in result.warehouses.items()]
    return lines
