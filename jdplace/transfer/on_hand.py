"""Tonight's counts of stock, held against the SKUs and the warehouses of a plan."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.errors import InputError, check_range, some
from batchkit.reading.opening import TableInput
from batchkit.reading.table import Table
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuList, warn_of_unsold
from jdplace.stock.amounts import Amounts
from jdplace.stock.shelf import MAX_SPACE
from jdplace.transfer.counts import ON_HAND, SUPPLY, read_count

log = logging.getLogger(__name__)

_TOO_MANY_FOR_CHANCE = 20
"""A few SKUs may all be leftovers. If this many match none, the count spells them otherwise or is another shop's."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Tonight's files as they were read, and the truck's limit."""

    on_hand: Table | None
    supply: Table | None
    max_send: float | None

    @classmethod
    def read(
        cls,
        on_hand: TableInput | None,
        supply: TableInput | None,
        max_send: float | None,
        reading: ReadOptions | None,
        known: pa.Array,
    ) -> "Counts":
        check_range("--max-send", max_send or 0, 0, MAX_SPACE)
        hub = None if supply is None else read_count(supply, SUPPLY, reading, known)
        if on_hand is None:
            return cls(None, hub, max_send)
        return cls(read_count(on_hand, ON_HAND, reading, known), hub, max_send)

    def matched(self, known: Orders, *, by_warehouse: bool) -> "Stock":
        """In the spelling of the `known` SKUs, and checked against those and their warehouses."""
        nothing = Amounts(SkuList("no count", known.skus[:0], known.skus[:0]), np.zeros(0))
        quantity = in_transit = committed = nothing
        if self.on_hand is not None:
            held = _held(self.on_hand, known, by_warehouse=by_warehouse)
            quantity, in_transit, committed = (
                Amounts(held, _units(self.on_hand, role)) for role in ("quantity", "in_transit", "committed")
            )
        supply = None
        if self.supply is not None:
            free = _units(self.supply, "quantity") - _units(self.supply, "committed")
            supply = Amounts(SkuList.from_table(self.supply, known), free)
        if supply is not None and len(known.skus) and not known.holding(supply.rows.skus).any():
            raise InputError(
                f"{supply.rows.name}: no SKU of this supply matches any of {known.name}, so nothing could be sent. "
                f"Its SKUs look like {some(supply.rows.skus[:2])}, the others like {some(known.skus[:2])}."
            )
        return Stock(quantity, in_transit, committed, supply, self.max_send)


def _held(count: Table, known: Orders, *, by_warehouse: bool) -> SkuList:
    held = SkuList.from_table(count, known)
    if by_warehouse:
        held.check_warehouses(known.warehouses)
        if held.warehouses.null_count and len(known.warehouses) > 1:
            raise InputError(
                f"{held.name}: with levels by warehouse, every row needs the `warehouse` that holds the stock."
            )
        if len(held.skus) and (absent := [name for name in known.warehouses if not held.rows_at(name).any()]):
            log.warning("%s: counts nothing at %s, whose shelves are taken as empty.", held.name, some(absent))
    elif len(held.warehouses.drop_null().unique()) > 1:
        remedy = ON_HAND.rule("--keep", count.column_name("warehouse"), held.spellings[0])
        raise InputError(
            f"{held.name}: lists several warehouses ({some(held.spellings)}), and the levels are for one. "
            f"Plan them with --by-warehouse, or keep one, as with {remedy}"
        )
    if len(held.skus) and not known.holding(held.skus).any():
        if len(known.skus) and len(held.skus.unique()) >= _TOO_MANY_FOR_CHANCE:
            raise InputError(
                f"{held.name}: no SKU of this count matches any of {known.name}, so the whole warehouse would be "
                f"emptied and filled again. Its SKUs look like {some(held.skus[:2])}, the others like "
                f"{some(known.skus[:2])}."
            )
        warn_of_unsold(held, known)
    return held


def _units(table: Table, role: str) -> Floats:
    if role not in table:
        return np.zeros(len(table.columns))
    return table.columns[role].to_numpy()


class Count(NamedTuple):
    """One warehouse's units of each SKU."""

    on_hand: Floats
    in_transit: Floats
    committed: Floats

    @property
    def position(self) -> Floats:
        """What new customers will be able to take, once all that is on the way has come."""
        return self.on_hand + self.in_transit - self.committed

    @property
    def free(self) -> Floats:
        """What is on the shelf, and promised to nobody."""
        return self.on_hand - self.committed


class Stock(NamedTuple):
    """The warehouses' stock, the regional centre's `supply`, and the truck's limit."""

    on_hand: Amounts
    in_transit: Amounts
    committed: Amounts
    supply: Amounts | None
    max_send: float | None

    def at(self, skus: pa.Array, warehouse: str | None) -> Count:
        return Count(
            on_hand=self.on_hand.of_each(skus, warehouse),
            in_transit=self.in_transit.of_each(skus, warehouse),
            committed=self.committed.of_each(skus, warehouse),
        )

    def supply_of(self, skus: pa.Array) -> Floats:
        if self.supply is None:
            return np.full(len(skus), np.inf)
        return self.supply.of_each(skus, None).clip(0)
