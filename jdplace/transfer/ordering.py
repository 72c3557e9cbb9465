"""`transfer_order`, the one way to a transfer order: from a plan and tonight's stock, what to send, move and remove."""

import logging
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats
from batchkit.errors import some
from batchkit.executor import Executor
from batchkit.reading.dates import show_moment
from batchkit.wording import counted
from jdplace.demand.stock_outs import StockOuts
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.stored import training_period
from jdplace.planning.warehouses import stacked
from jdplace.stock.earning import Money
from jdplace.stock.replay import Queue
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.shelf import MAX_SPACE, Shelf
from jdplace.stock.stored import StoredPlan
from jdplace.transfer.lines import line_table, most_urgent_first, with_sales, with_whole_numbers
from jdplace.transfer.loading import Need
from jdplace.transfer.on_hand import Stock
from jdplace.transfer.orderer import Decision, Evening, Orderer
from jdplace.transfer.result import TransferOrder

log = logging.getLogger(__name__)

AnyPlan = TypeVar("AnyPlan", bound=StockPlan | NetworkStockPlan)

_SUMS = {
    "units_to_send": "send",
    "units_surplus": "surplus",
    "units_wanted": "wanted",
    "units_to_remove": "remove",
    "volume_to_send": "volume_sent",
}
_GAINS = ("orders_gained", "orders_lost")


def transfer_order(
    plan: StoredPlan,
    stock: Stock,
    now: int | None = None,
    newest: Orders | None = None,
    stock_outs: StockOuts | None = None,
) -> TransferOrder:
    """Each warehouse's order has a row for each SKU that it has a level for or a count of.

    `now` is the moment of the order, if it is known, and `newest` has the orders since the plan was made. They lack
    what any `stock_outs` have cost.
    """
    known = plan.known
    every = Orders.none_of(known.skus, known.name, known.merge_case, known.merge_numbers)
    every = every.including(stock.on_hand.rows.skus)
    skus, shelf = every.skus, Shelf.of(every, plan.catalogue, whole_packs=plan.whole_packs)
    counts = {name: stock.at(skus, name) for name in plan.warehouses}
    evening = Evening(counts, stock.supply_of(skus), stock.max_send, now, stock_outs=stock_outs)
    period = training_period(plan.summary)
    if newest is not None and period is not None:
        evening = evening._replace(newest=Queue.of(newest.including(skus)), since=period[1])
    orderer = Orderer(plan, skus, shelf, Executor())
    decision = orderer.decide(evening)

    supply_left = np.floor(np.minimum(evening.supply - decision.send.sum(axis=0), MAX_SPACE) / shelf.lot) * shelf.lot
    tables, uncounted = {}, 0
    for site, name in enumerate(plan.warehouses):
        need, send, planned = decision.needs[site], decision.send[site], orderer.levels[site]
        _warn_of_overfull_levels(shelf.sized(decision.rooms[site]), need.level, name)
        lacking = (need.wanted - send - supply_left).clip(0)
        table = line_table(skus, counts[name], need, shelf, send=send, lacking=lacking, remove=decision.remove[site])
        table = with_sales(table, orderer.rows[site], need.position)
        if plan.links:
            table["moved"] = decision.moved[site]
        if plan.decides_nightly:
            table["planned_level"] = planned
        is_counted = every.holding(stock.on_hand.rows.at(name))
        if is_counted.any():  # a count of nothing at all has had its warning
            uncounted += int(np.count_nonzero((planned > 0) & ~is_counted))
        tables[name] = most_urgent_first(with_whole_numbers(table[(need.level > 0) | (planned > 0) | is_counted]))
    if plan.catalogue is not None:
        _warn_of_guessed_surplus(plan.catalogue, skus.filter(shelf.guessed & _off_the_range(decision.needs)))
    order = _result(plan, tables, decision.moves)
    return replace(
        order,
        skus_uncounted=uncounted,
        ordered_at=None if now is None else show_moment(now),
        plan_trained_until=plan.summary.get("trained_until"),
        decided_nightly=plan.decides_nightly,
        counts_units=plan.summary.get("counts_units"),
        **_money(orderer, decision),
    )


def _money(orderer: Orderer, decision: Decision) -> dict[str, Any]:
    """What the order adds until the delivery after it, where there are prices and scenarios."""
    costs, restocking = orderer.plan.costs, orderer.plan.window.restocking()
    if not costs.has_prices or restocking is None:
        return {}
    earned, spare = 0.0, decision.send.sum(axis=0)
    for need, send in zip(decision.needs, decision.send, strict=True):
        if (tonight := need.tonight) is not None:
            gained = tonight.replay(send)[0].astype(float) - tonight.replay(0 * send)[0]
            earned += float(gained @ tonight.weight) * (costs.order_worth or 1)
            share = np.repeat(gained, np.diff(tonight.picks.start)) / len(tonight.periods.placed)
            spare = spare - np.bincount(tonight.picks.sku, tonight.picks.units * share, len(spare))
    holding = orderer.holding_cost(spare.clip(0) * restocking.usual - decision.remove.sum(axis=0) * restocking.cover)
    money = Money(earned, holding, *orderer.moving_costs(decision.send, decision.remove))
    stock = (sum(need.position for need in decision.needs) + (decision.send - decision.remove).sum(axis=0)).clip(0)
    prices = {"order_worth": costs.order_worth, "holding_rate": costs.holding_cost}
    return money.figures() | prices | {"stock_value": orderer.shelf.value_of(stock)}


def with_order(plan: AnyPlan, order: TransferOrder) -> AnyPlan:
    """A plan with the transfer order that was made from it."""
    assert order.transfers is not None
    fields: dict[str, Any] = order.tables | _sums(order.transfers) | {"skus_uncounted": order.skus_uncounted}
    if isinstance(plan, StockPlan) and plan.warehouses and order.warehouses:
        fields["warehouses"] = {name: own | order.warehouses[name] for name, own in plan.warehouses.items()}
    return replace(plan, **fields)


def _result(plan: StoredPlan, tables: dict[str | None, pd.DataFrame], moves: pd.DataFrame) -> TransferOrder:
    fields: dict[str, Any] = {"whole_packs": plan.whole_packs}
    if None in tables:
        transfers = tables[None]
    else:
        by_name = {str(name): lines for name, lines in tables.items()}
        transfers = most_urgent_first(stacked(by_name))
        fields["warehouses"] = {name: _sums(lines) for name, lines in by_name.items()}
    if plan.links:
        fields["moves"] = moves
    spaces = [own.space for own in plan.warehouses.values() if own.space is not None]
    if len(spaces) == len(plan.warehouses) and max(spaces) < MAX_SPACE:
        fields["space"] = sum(spaces)
    return TransferOrder(transfers=transfers, **fields, **_sums(transfers))


def _sums(transfers: pd.DataFrame) -> dict[str, Any]:
    """The figures of a `Sending`."""
    columns = dict(_SUMS)
    if transfers["orders_gained"].notna().all():
        columns |= {name: name for name in _GAINS}
    return {figure: transfers[column].sum().item() for figure, column in columns.items()}


def _warn_of_overfull_levels(shelf: Shelf, level: Floats, warehouse: str | None) -> None:
    """Edited levels, or another --space, can ask for more room than removing every surplus would make."""
    if (taken := shelf.taken_by(level)) > shelf.space * (1 + 1e-9):
        log.warning(
            "The levels%s take a space of %s, and there is %s, so topping them up overfills it. "
            "Lower them, or plan again.",
            at_warehouse(warehouse),
            f"{taken:,g}",
            f"{shelf.space:,g}",
        )


def _off_the_range(needs: list[Need]) -> Bools:
    return np.logical_or.reduce([(need.level == 0) & (need.position > 0) for need in needs])


def _warn_of_guessed_surplus(catalogue: Catalogue, skus: pa.Array) -> None:
    if len(skus):
        log.warning(
            "%s: has no volume for %s with stock and no level, such as %s. Each unit is taken to have the median, so "
            "what must be removed is a guess. Give a --catalogue that has them.",
            catalogue.table.name,
            counted(len(skus), "SKU"),
            some(skus[:2]),
        )
