"""Flags that several jdplace commands share."""

from contextlib import AbstractContextManager
from typing import Any

import click

from batchkit.compiling import compiled_beside
from batchkit.params import (
    PATH,
    READING,
    Decorator,
    column_options,
    date_options,
    option,
    options,
    reading_options,
    repeatable,
    section,
    seed_option,
    worker_options,
)
from jdplace.defaults import BATCHES, LAYOUTS, SAFETY_FACTOR, STOCK_METHODS, SWITCH_MODES, TIME_LIMIT, VALUE_PER

NEXT_CYCLE = "Planning for the next cycle"
NIGHTLY = "Deciding each night"
SEARCH = "Search"

orders_argument = click.argument("orders", nargs=-1, required=True, type=PATH)
_merge_options = options(
    option("--merge-case", is_flag=True, help="Treat SKUs that differ only in case as one."),
    option("--merge-numbers", is_flag=True, help="Treat SKUs such as 00412 and 412.0 as one."),
)
order_file_options = options(
    section("Column names", repeatable("--order-id-col", "Column that holds order_id.")),
    column_options("sku", "timestamp", "warehouse", "region", "quantity", "units_per"),
    reading_options,
    section(
        READING,
        option(
            "--layout",
            type=click.Choice(LAYOUTS),
            help="Order lines; an order a row; a 0/1 column a SKU; ids on first lines only; sales by date.",
        ),
        option("--regions", type=PATH, metavar="FILE", help="region and warehouse, to place orders by their address."),
        option("--sku-separator", metavar="TEXT", help="Splits a cell that holds several SKUs."),
        _merge_options,
    ),
)
order_reading_options = options(date_options, order_file_options)
catalogue_option = option("--catalogue", type=PATH, metavar="FILE", help="sku, and any of name, volume, pack and cost.")
order_options = options(catalogue_option, order_reading_options)
value_options = section(
    "Order values",
    option("--value-col", metavar="NAME", help="Column of order values, to serve value in place of the count."),
    option(
        "--value-per",
        type=click.Choice(VALUE_PER),
        help="Line amounts, order totals or unit prices.  [default: totals if they never vary in an order, else lines]",
    ),
)
rule_options = section(
    "Fixing SKUs",
    option("--pin", type=PATH, metavar="FILE", help="SKUs that must be stocked. They use capacity."),
    option("--exclude", type=PATH, metavar="FILE", help="SKUs that must not be stocked."),
)
half_life_option = section(
    NEXT_CYCLE, option("--half-life", type=float, metavar="CYCLES", help="Halve an order's weight at this age.")
)
train_cycles_option = option("--train-cycles", type=int, metavar="N", help="Use only the last N cycles.")
window_options = options(
    option("--cycle", metavar="LENGTH", help="Length of a cycle, such as 7d.  [default: the whole input]"),
    train_cycles_option,
)
cycle_options = options(window_options, half_life_option)
estimate_option = option("--estimate", is_flag=True, default=True, help="Find the rate to expect on the next cycle.")
network_option = option("--network", type=PATH, metavar="FILE", help="TOML file of warehouses and links.")
bagging_options = section(
    NEXT_CYCLE,
    option("--batches", default=BATCHES, metavar="N", help="Bootstrap batches for bagging."),
    option("--batch-size", type=int, metavar="B", help="Orders in a batch.  [default: one cycle's]"),
)
switch_options = section(
    NEXT_CYCLE,
    option("--switch-cost", default=0.0, metavar="G", help="Orders per cycle that dropping an earlier SKU costs."),
    option(
        "--switch-mode",
        type=click.Choice(SWITCH_MODES),
        default="constant",
        help="proportional: G times the SKU's orders per cycle.",
    ),
)
forecast_option = section(
    NEXT_CYCLE,
    option("--forecast", type=PATH, metavar="FILE", help="sku, and its orders or units: next cycle, or by date."),
    option("--forecast-span", metavar="LENGTH", help="What a forecast without dates is for.  [default: one cycle]"),
)
next_cycle_options = section(
    NEXT_CYCLE,
    forecast_option,
    option("--previous", type=PATH, metavar="FILE", help="An earlier plan, to list the changes in SKUs from."),
    switch_options,
)
exact_options = section(
    SEARCH,
    option("--exact", is_flag=True, help="Finish with an exact solver, which can also tighten the bound."),
    option("--time-limit", default=TIME_LIMIT, metavar="SECONDS", help="Time allowed to the exact solver."),
)


def effort_option(default: float = 1.0) -> Decorator:
    return section(
        SEARCH, option("--effort", default=default, help="Multiplies the steps of the swap search; 0 skips it.")
    )


def pool_option(default: str) -> Decorator:
    text = f"Share of each warehouse's demand to learn from all warehouses' orders, or auto.  [default: {default}]"
    return section(NEXT_CYCLE, option("--pool", metavar="SHARE", help=text))


def restock_options(purpose: str = "", *, required: bool = False) -> Decorator:
    when = "The time between orders, such as 1d, or their weekdays, such as mon,wed,fri."
    return options(
        option("--restock", required=required, metavar="WHEN", help=f"{purpose} {when}".strip()),
        option(
            "--lead-time", metavar="LENGTH", help="Time from an order to its delivery, such as 2d.  [default: none]"
        ),
        option("--whole-packs", is_flag=True, help="Round each order down to the catalogue's packs."),
    )


def on_hand_option(*, required: bool) -> Decorator:
    count = "sku and quantity, and perhaps in_transit and committed, to list what to send."
    return option("--on-hand", type=PATH, required=required, metavar="FILE", help=count)


transfer_limits = options(
    option("--supply", type=PATH, metavar="FILE", help="sku and quantity: all that the regional centre can send."),
    option("--max-send", type=float, metavar="V", help="Most volume in tonight's order, for each warehouse."),
)
cost_options = section(
    NIGHTLY,
    option("--return-cost", type=float, metavar="G", help="Orders, or money, that sending a unit back costs."),
    option("--line-cost", type=float, metavar="G", help="Orders, or money, that a line of a transfer order costs."),
    option("--order-worth", type=float, metavar="M", help="Money gained by shipping an order from here."),
    option("--holding-cost", metavar="RATE", help="For a unit of volume, as 0.2/w, or of the catalogue's cost: 25%/y."),
)


stock_outs_option = option(
    "--stock-outs", type=PATH, metavar="FILE", help="sku, from and until: when it could not be sold."
)


def stock_options(transfers: Decorator, cycle: str) -> Decorator:
    """Those of `stock`, which `simulate` takes too. Each has its own for `transfers`, and its own default `cycle`."""
    space = "Room, in the catalogue's unit of volume, or in units without one."
    target = "Instead, find the least space expected to serve this fraction."
    factor = "Standard deviations, for the safety-stock rule."
    shared_space = "The space limits what is on the shelves, and not the sum of the levels."
    return options(
        option("--space", type=float, metavar="V", help=space),
        option("--target-rate", type=float, metavar="R", help=target),
        restock_options(required=True),
        section("Fixing SKUs", option("--capacity", type=int, metavar="K", help="Most SKUs to hold.")),
        section(NIGHTLY, option("--shared-space", is_flag=True, help=shared_space)),
        cost_options,
        transfers,
        section(
            "The method",
            option("--method", type=click.Choice(STOCK_METHODS), default="cut", help="How to choose the levels."),
            option("--safety-factor", default=SAFETY_FACTOR, metavar="Z", help=factor),
            train_cycles_option,
            estimate_option,
        ),
        option("--cycle", metavar="LENGTH", help=f"How long the levels are kept, such as 7d.  [default: {cycle}]"),
        half_life_option,
        next_cycle_options,
        section(
            NEXT_CYCLE,
            option("--seasons", is_flag=True, default=True, help="Let earlier years say how busy the cycle will be."),
            stock_outs_option,
        ),
        rule_options,
        section("Fixing SKUs", option("--limits", type=PATH, metavar="FILE", help="sku, and its min and max level.")),
        section(
            "Several warehouses",
            option("--by-warehouse", is_flag=True, help="Independent levels for each warehouse, each with this space."),
            network_option,
        ),
        pool_option("0, or auto with --network"),
        value_options,
        order_options,
        seed_option,
        worker_options,
    )


def compiling(flags: dict[str, Any]) -> AbstractContextManager[None]:
    """For a command that chooses K SKUs: on a first run, a child compiles that while this one compiles the cut."""
    return compiled_beside("jdplace.commands.exercises:the_choice", "jdplace.kernels.swaps:anneal", flags["jobs"])
