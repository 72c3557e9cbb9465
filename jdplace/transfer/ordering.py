"""`transfer_order`, the one way to a transfer order: from a plan and tonight's stock, what to send, move and remove."""

import logging
import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import some
from batchkit.wording import counted
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import at_warehouse
from jdplace.planning.warehouses import stacked
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.shelf import MAX_SPACE, Shelf
from jdplace.stock.stored import StoredPlan
from jdplace.transfer.lines import line_table, most_urgent_first, to_remove, with_sales, with_whole_numbers
from jdplace.transfer.loading import Need, loaded
from jdplace.transfer.moves import surplus_moves
from jdplace.transfer.on_hand import Stock
from jdplace.transfer.result import TransferOrder
from jdplace.transfer.tonight import Tonight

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


def transfer_order(plan: StoredPlan, stock: Stock) -> TransferOrder:
    """Each warehouse's order has a row for each SKU that it has a level for or a count of."""
    known = plan.known
    every = Orders.none_of(known.skus, known.name, known.merge_case, known.merge_numbers)
    every = every.including(stock.on_hand.rows.skus)
    skus, shelf = every.skus, Shelf.of(every, plan.catalogue, whole_packs=plan.whole_packs)
    supply = stock.supply_of(skus)
    counts = {name: stock.at(skus, name) for name in plan.warehouses}
    rows = {name: own.rows_of(skus) for name, own in plan.warehouses.items()}
    levels = {name: own["level"].fillna(0).to_numpy(float) for name, own in rows.items()}
    pack = shelf.pack if plan.whole_packs else None

    # Surplus is moved first, and the regional centre is asked for what is wanted after that.
    before = {name: _need(levels[name], counts[name].position, pack) for name in plan.warehouses}
    moved, moves = surplus_moves(before, counts, plan.links, supply, skus, shelf.lot)
    needs = []
    for name, own in plan.warehouses.items():
        need = _need(levels[name], before[name].position + moved[name], pack)
        if own.scenarios is not None:
            need = need._replace(tonight=Tonight.of(own.scenarios, skus, need.position))
        needs.append(need)
    max_send = math.inf if stock.max_send is None else stock.max_send
    sends = loaded(needs, shelf.lot, shelf.volume, supply, max_send)
    supply_left = np.floor(np.minimum(supply - sends.sum(axis=0), MAX_SPACE) / shelf.lot) * shelf.lot

    tables = {}
    for (name, own), need, send in zip(plan.warehouses.items(), needs, sends, strict=True):
        own_shelf = shelf if own.space is None else shelf.sized(own.space)
        _warn_of_overfull_levels(own_shelf, need.level, name)
        still_on_shelf = counts[name].free + moved[name].clip(max=0)
        remove = to_remove(need, send, still_on_shelf, own_shelf)
        lacking = (need.wanted - send - supply_left).clip(0)
        table = line_table(skus, counts[name], need, shelf, send=send, lacking=lacking, remove=remove)
        table = with_sales(table, rows[name], need.position)
        if plan.links:
            table["moved"] = moved[name]
        is_listed = (need.level > 0) | every.holding(stock.on_hand.rows.at(name))
        tables[name] = most_urgent_first(with_whole_numbers(table[is_listed]))
    if plan.catalogue is not None:
        _warn_of_guessed_surplus(plan.catalogue, skus.filter(shelf.guessed & _off_the_range(needs)))
    return _result(plan, tables, moves)


def with_order(plan: AnyPlan, order: TransferOrder) -> AnyPlan:
    """A plan with the transfer order that was made from it."""
    assert order.transfers is not None
    fields = order.tables | _sums(order.transfers)
    if isinstance(plan, StockPlan) and plan.warehouses and order.warehouses:
        fields["warehouses"] = {name: own | order.warehouses[name] for name, own in plan.warehouses.items()}
    return replace(plan, **fields)


def _need(level: Floats, position: Floats, pack: Ints | None) -> Need:
    wanted = np.round(level - position, 6).clip(0)  # sums of tenths must not come out a hair under a pack
    if pack is not None:
        wanted = wanted // pack * pack
    return Need(level, position, wanted, None)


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
    if len(spaces) == len(plan.warehouses):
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
