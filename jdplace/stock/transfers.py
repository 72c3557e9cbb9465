"""The transfer order: from levels and a count of the stock, what to send tonight and what must leave the shelves."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import some
from batchkit.reading.ids import as_text
from batchkit.results import frame
from batchkit.wording import counted
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import Orders, positions
from jdplace.planning.constraints import at_warehouse
from jdplace.stock.loading import Need, loaded
from jdplace.stock.on_hand import Stock
from jdplace.stock.shelf import MAX_SPACE, ROUNDING, Shelf
from jdplace.stock.tonight import Tonight

log = logging.getLogger(__name__)

_UNITS = ("on_hand", "send", "surplus", "in_transit", "committed", "wanted", "lacking", "remove", "moved")
_SALES = ["units_per_day", "last_sold"]


class Stocked(NamedTuple):
    """One warehouse's plan: its `levels`, its `space` if that is known, and its `scenarios`.

    The levels have `sku`, `level`, `units_per_day` and `last_sold`.
    """

    levels: pd.DataFrame
    space: float | None
    scenarios: pa.Table | None

    def rows_of(self, skus: pa.Array) -> pd.DataFrame:
        """The row of each of some SKUs, which is blank where it has no level."""
        own = pa.array(self.levels["sku"], pa.large_string())
        return self.levels.reindex(positions(skus, own)).reset_index(drop=True)


class Route(NamedTuple):
    """A link of a network, by its warehouses' names."""

    supplier: str
    customer: str
    penalty: float


def transfer_tables(
    plans: Mapping[str | None, Stocked],
    stock: Stock,
    known: Orders,
    catalogue: Catalogue | None,
    routes: Sequence[Route] = (),
    *,
    whole_packs: bool,
) -> tuple[dict[str | None, pd.DataFrame], pd.DataFrame | None]:
    """Each warehouse's order, with a row for each SKU that it has a level for or a count of.

    Given `routes`, also the moves of surplus along them.
    """
    every = Orders.none_of(known.skus, known.name, known.merge_case, known.merge_numbers)
    every = every.including(stock.on_hand.rows.skus)
    skus, shelf = every.skus, Shelf.of(every, catalogue, whole_packs=whole_packs)
    supply = np.full(len(skus), np.inf) if stock.supply is None else stock.supply.of_each(skus, None).clip(0)
    pack = shelf.pack if whole_packs else None
    counts = {name: np.array([amounts.of_each(skus, name) for amounts in stock[:3]]) for name in plans}
    before = {name: _need(plan, np.array([1, 1, -1]) @ counts[name], skus, pack) for name, plan in plans.items()}
    at_hand = {name: on_hand - committed for name, (on_hand, _, committed) in counts.items()}
    moved, moves = _moves(before, at_hand, routes, supply, skus, shelf.lot)
    needs = [_need(plan, before[name].position + moved[name], skus, pack) for name, plan in plans.items()]
    needs = [_with_scenarios(need, plan, skus) for need, plan in zip(needs, plans.values(), strict=True)]
    sends = loaded(needs, shelf.lot, shelf.volume, supply, math.inf if stock.max_send is None else stock.max_send)
    left = np.floor(np.minimum(supply - sends.sum(axis=0), MAX_SPACE) / shelf.lot) * shelf.lot
    tables = {}
    for (name, plan), need, send in zip(plans.items(), needs, sends, strict=True):
        on_hand, in_transit, committed = counts[name]
        unknown = np.full(len(skus), np.nan)
        _warn_of_overfull_levels(shelf.space(need.level), plan.space, name)
        table = frame(
            sku=skus,
            on_hand=on_hand,
            level=need.level.astype(np.int64),
            send=send,
            surplus=(need.position - need.level).clip(0),
            in_transit=in_transit,
            committed=committed,
            wanted=need.wanted,
            packs=send / shelf.pack,
            volume_sent=send * shelf.volume,
            orders_gained=need.tonight.orders_gained(0 * send, send) if need.tonight else unknown,
            lacking=(need.wanted - send - left).clip(0),
            orders_lost=need.tonight.orders_gained(send, need.wanted) if need.tonight else unknown,
            remove=_to_remove(need, send, at_hand[name] + moved[name].clip(max=0), shelf.volume, plan.space),
        )
        table[_SALES] = plan.rows_of(skus)[_SALES]
        table["days_of_cover"] = need.position.clip(0) / table["units_per_day"].where(table["units_per_day"] > 0)
        if routes:
            table["moved"] = moved[name]
        listed = (need.level > 0) | every.holding(stock.on_hand.rows.at(name))
        tables[name] = most_urgent_first(_as_integers(table[listed]))
    if catalogue is not None:
        _warn_of_guessed_surplus(catalogue, skus.filter(shelf.guessed & _off_the_range(needs)))
    return tables, moves if routes else None


def most_urgent_first(table: pd.DataFrame) -> pd.DataFrame:
    """By the orders that a line gains, and where those are equal or unknown, by how empty its shelf is."""
    position = table["on_hand"] + table["in_transit"] - table["committed"]
    fullness = (position / table["level"]).where(table["wanted"] > 0, np.inf)
    keys = (-table["surplus"], -table["remove"], -table["send"], fullness, table["send"] == 0)
    return table.iloc[np.lexsort((*keys, -table["orders_gained"].fillna(0)))].reset_index(drop=True)


def _need(plan: Stocked, position: Floats, skus: pa.Array, pack: Ints | None) -> Need:
    level = plan.rows_of(skus)["level"].fillna(0).to_numpy(float)
    wanted = np.round(level - position, 6).clip(0)  # sums of tenths must not come out a hair under a pack
    return Need(level, position, wanted if pack is None else wanted // pack * pack, None)


def _with_scenarios(need: Need, plan: Stocked, skus: pa.Array) -> Need:
    if plan.scenarios is None:
        return need
    sku = positions(as_text(plan.scenarios["sku"].combine_chunks()), skus)
    return need._replace(tonight=Tonight.of(plan.scenarios, sku, need.position))


def _moves(
    needs: Mapping[str | None, Need],
    at_hand: Mapping[str | None, Floats],
    routes: Sequence[Route],
    supply: Floats,
    skus: pa.Array,
    lot: Ints,
) -> tuple[dict[str | None, Floats], pd.DataFrame]:
    """Surplus that makes up for what the regional centre lacks: each warehouse's net gain of units, and the table.

    It goes along the links, those with the least penalty first, and only from what is on the shelf.
    """
    short = np.ceil((np.sum([need.wanted for need in needs.values()], axis=0) - supply).clip(0) / lot) * lot
    moved = {name: np.zeros(len(skus)) for name in needs}
    tables = [frame(**{"from": skus[:0], "to": skus[:0]}, sku=skus[:0], units=lot[:0])]
    for supplier, customer, _ in sorted(routes, key=lambda route: route.penalty):
        spare = np.minimum(needs[supplier].position - needs[supplier].level, at_hand[supplier]) + moved[supplier]
        wanted = needs[customer].wanted - moved[customer].clip(0)
        units = (np.minimum.reduce([spare, wanted, short]).clip(0) // lot * lot).astype(np.int64)
        moved[supplier] -= units
        moved[customer] += units
        short -= units
        ends = {"from": supplier, "to": customer}
        tables += [frame(**ends, sku=skus.filter(units > 0), units=units[units > 0])] * bool(units.any())
    return moved, pd.concat(tables[1:] or tables, ignore_index=True)


def _to_remove(need: Need, send: Floats, on_the_shelf: Floats, volume: Floats, space: float | None) -> Floats:
    """Just enough surplus for the rest to fit, once everything has arrived and the committed stock has left.

    It is taken from what is on the shelf before what is on the way, and from the SKUs that earn least for their room.
    """
    held = (need.position + send).clip(0)
    remove = np.zeros(len(held))
    if space is None or (excess := held @ volume - space * ROUNDING) <= 0:
        return remove
    surplus = (need.position - need.level).clip(0)
    sku = np.flatnonzero(surplus)
    earning = (need.level > 0) * 1.0
    if tonight := need.tonight:
        earning = tonight.sales
    room = held[sku] * volume[sku]
    sku = sku[np.lexsort((-room, earning[sku] / room))]
    at_hand = np.minimum(surplus, on_the_shelf.clip(0))
    units, sku = np.append(at_hand[sku], (surplus - at_hand)[sku]), np.tile(sku, 2)
    still_over = excess - (np.cumsum(units * volume[sku]) - units * volume[sku])
    np.add.at(remove, sku, np.ceil(still_over / volume[sku]).clip(0, units))
    return remove


def _as_integers(table: pd.DataFrame) -> pd.DataFrame:
    """Units stay fractions only where some count is one."""
    groups = ([name for name in _UNITS if name in table], ["packs"])
    return table.astype({name: np.int64 for names in groups if not (table[names] % 1).any(axis=None) for name in names})


def _warn_of_overfull_levels(taken: float, space: float | None, warehouse: str | None) -> None:
    """Edited levels, or another --space, can ask for more room than removing every surplus would make."""
    if space is not None and taken > space * (1 + 1e-9):
        log.warning(
            "The levels%s take a space of %s, and there is %s, so topping them up overfills it. "
            "Lower them, or plan again.",
            at_warehouse(warehouse),
            f"{taken:,g}",
            f"{space:,g}",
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
