"""`plan_transfers`: it reads a stored plan and a count of the stock, and makes tonight's order from them."""

import logging
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from batchkit.errors import InputError, check_range, warn_of_idle
from batchkit.reading.dates import Moment, parse_period
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import listed
from batchkit.results import accounted
from jdplace.demand.stock_outs import StockOuts
from jdplace.orders.catalogue import named
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.stock.holding import FREE_TO_HOLD
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import Costs
from jdplace.stock.shelf import MAX_SPACE, check_packs
from jdplace.stock.stored import StoredPlan
from jdplace.transfer.counts import ON_HAND
from jdplace.transfer.newest import newest_orders
from jdplace.transfer.on_hand import Counts
from jdplace.transfer.ordering import transfer_order
from jdplace.transfer.result import TransferOrder

log = logging.getLogger(__name__)


def plan_transfers(
    levels: StockPlan | NetworkStockPlan | TableInput,
    on_hand: TableInput,
    *,
    supply: TableInput | None = None,
    max_send: float | None = None,
    space: float | None = None,
    whole_packs: bool | None = None,
    catalogue: TableInput | None = None,
    reading: ReadOptions | None = None,
    orders: OrderInput | None = None,
    until: Moment | None = None,
    costs: Costs | None = None,
    stock_outs: TableInput | None = None,
) -> TransferOrder:
    """List what to send tonight, from levels that were planned earlier and a count of the stock.

    Parameters
    ----------
    levels
        A result of `plan_stock`, or the folder that `stock` wrote. Any table of `sku` and `level` will also do, but
        it has no scenarios to say what a line gains.
    on_hand
        A table of `sku` and `quantity`, and perhaps `in_transit`, `committed` and `warehouse`.
    supply
        A table of `sku` and `quantity`: all that the regional centre has to send. It has none of any other SKU.
    max_send
        The most volume to send to each warehouse.
    space
        The room at each warehouse. By default the plan's.
    whole_packs
        Round each line down to whole packs. By default as the plan did.
    catalogue
        A table of `sku` and any of `name`, `volume` and `pack`. The levels' own serve where it has none.
    reading
        How to read the files. What this leaves open about the orders is taken from the flags that a plan's folder
        was made with.
    orders
        The newest order lines. Those since the plan was made are used, and the order is decided from tonight's stock.
    until
        The moment of the count and of this order. By default, the first restock after the last of the `orders`.
    costs
        What an order is worth and what holding, returns and lines cost, in place of the plan's. With a cost, the order
        is decided from tonight's stock.
    stock_outs
        As in `DemandOptions`, for the time of the newest `orders`.

    Returns
    -------
    TransferOrder
        The lines to send, most urgent first, what was cut, and what must leave the shelves.

    Raises
    ------
    InputError
        If an input cannot be read, the supply matches no SKU, the volumes are not those of the plan, or the
        orders end before the plan was made.

    Examples
    --------
    >>> import jdplace, pandas
    >>> levels = pandas.DataFrame({"sku": ["tea", "jam"], "level": [10, 4]})
    >>> count = pandas.DataFrame({"sku": ["tea", "jam"], "quantity": [3, 4], "in_transit": [2, 0]})
    >>> jdplace.plan_transfers(levels, count).transfers[["sku", "send"]].to_numpy().tolist()
    [['tea', 5], ['jam', 0]]
    """
    check_range("--space", space or 0, 0, MAX_SPACE)
    _, now = parse_period(None, until)
    given, reading = ReadOptions.of(reading), _with_rules_for_the_count(ReadOptions.of(reading))
    plan = StoredPlan.read(levels, catalogue, reading, costs or Costs(), has_newest_orders=orders is not None)
    counts = Counts.read(on_hand, supply, max_send, reading, plan.known.skus)
    holding = plan.costs.holding()
    if space is None and plan.summary.get("space_is_limited") is False and not (holding and holding.amount):
        raise InputError(FREE_TO_HOLD)
    if space is not None:
        plan = replace(plan, warehouses={name: one._replace(space=space) for name, one in plan.warehouses.items()})
    if whole_packs is not None:
        plan = replace(plan, summary={**plan.summary, "whole_packs": whole_packs})
    check_packs(plan.catalogue, plan.known, whole_packs=plan.whole_packs)
    has_scenarios = any(one.scenarios is not None for one in plan.warehouses.values())
    if not has_scenarios and (supply is not None or max_send is not None):
        log.warning(
            "%s: has no scenarios beside it to say what each line gains, so where not all can be sent, the emptiest "
            "shelves come first. Give the folder of a new run of `stock`.",
            plan.name,
        )
    newest = None
    if orders is not None:
        newest, now = newest_orders(orders, plan, given, now)
        plan = replace(plan, known=plan.known.including(newest.skus))
    gaps = None
    if stock_outs is not None:
        gaps = StockOuts.read(stock_outs, plan.known, reading)
        if orders is None:
            warn_of_idle("--stock-outs", "--orders")
    if (
        now is None
        and plan.summary.get("forecast_by_date")
        and any(one.forecast is not None for one in plan.warehouses.values())
    ):
        log.warning(
            "%s: has a forecast by date, and tonight's date is not known, so every night of its cycle counts alike. "
            "Give --until or --orders.",
            plan.name,
        )
    elif not plan.decides_nightly and plan.summary.get("forecast_by_date"):
        log.info(
            "%s: its levels hold a promotion's stock all through the cycle. With --orders, it is sent when it is due.",
            plan.name,
        )
    stock = counts.matched(plan.known, by_warehouse=bool(plan.known.warehouses))
    order = transfer_order(plan, stock, now, newest, gaps)
    stocked = pa.array(pd.concat(one.levels["sku"] for one in plan.warehouses.values()).unique(), pa.large_string())
    assert counts.on_hand is not None
    return accounted(named(order, plan.catalogue, replace(plan.known, skus=stocked.sort())), counts.on_hand.account)


def _with_rules_for_the_count(reading: ReadOptions) -> ReadOptions:
    """The count is the main input here, so a rule that names no kind of file is for it."""
    main = reading.for_main_input()

    def for_the_count(rule: str) -> str:
        if rule in main.drop or rule in main.keep:
            return f"{ON_HAND.kind}:{rule}"
        return rule

    drop, keep = (list(map(for_the_count, listed(rules))) for rules in (reading.drop, reading.keep))
    return replace(reading, drop=drop, keep=keep)
