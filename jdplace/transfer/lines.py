"""The lines of one warehouse's transfer order: their columns, their turn, and what must leave the shelves."""

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.results import frame
from jdplace.stock.shelf import Shelf
from jdplace.transfer.loading import Need
from jdplace.transfer.on_hand import Count

_UNITS = ("on_hand", "send", "surplus", "in_transit", "committed", "wanted", "lacking", "remove", "moved")


def line_table(
    skus: pa.Array, count: Count, need: Need, shelf: Shelf, *, send: Floats, lacking: Floats, remove: Floats
) -> pd.DataFrame:
    gained = lost = np.full(len(skus), np.nan)
    if need.tonight is not None:
        gained = need.tonight.orders_gained(np.zeros(len(skus)), send)
        lost = need.tonight.orders_gained(send, need.wanted)
    return frame(
        sku=skus,
        on_hand=count.on_hand,
        level=need.level.astype(np.int64),
        send=send,
        surplus=(need.position - need.level).clip(0),
        in_transit=count.in_transit,
        committed=count.committed,
        wanted=need.wanted,
        packs=send / shelf.pack,
        volume_sent=send * shelf.volume,
        orders_gained=gained,
        lacking=lacking,
        orders_lost=lost,
        remove=remove,
    )


def with_sales(table: pd.DataFrame, levels: pd.DataFrame, position: Floats) -> pd.DataFrame:
    """With the rate of sale and the last sale from each row's `levels`, and how long its position lasts."""
    daily = levels["units_per_day"]
    cover = position.clip(0) / daily.where(daily > 0)
    return table.assign(units_per_day=daily, last_sold=levels["last_sold"], days_of_cover=cover)


def with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Units stay fractions only where some count is one, and packs only where one is broken."""
    for names in ([name for name in _UNITS if name in table], ["packs"]):
        if not (table[names] % 1).any(axis=None):
            table = table.astype(dict.fromkeys(names, np.int64))
    return table


def most_urgent_first(table: pd.DataFrame) -> pd.DataFrame:
    """By the orders that a line gains, and where those are equal or unknown, by how empty its shelf is."""
    position = table["on_hand"] + table["in_transit"] - table["committed"]
    fullness = (position / table["level"]).where(table["wanted"] > 0, np.inf)
    gained = table["orders_gained"].fillna(0)
    keys = [-gained, table["send"] == 0, fullness, -table["send"], -table["remove"], -table["surplus"]]
    return table.iloc[np.lexsort(keys[::-1])].reset_index(drop=True)


def to_remove(need: Need, send: Floats, on_shelf: Floats, shelf: Shelf) -> Floats:
    """Just enough surplus for the rest to fit, once everything has arrived and the committed stock has left.

    It is taken from what is on the shelf before what is on the way, and from the SKUs that earn least for their room.
    """
    held, volume = (need.position + send).clip(0), shelf.volume
    remove = np.zeros(len(held))
    excess = shelf.taken_by(held) - shelf.room
    if excess <= 0:
        return remove
    surplus = (need.position - need.level).clip(0)
    earning = (need.level > 0).astype(float)
    if need.tonight is not None:
        earning = need.tonight.sales
    sku = np.flatnonzero(surplus)
    room = held[sku] * volume[sku]
    sku = sku[np.lexsort((-room, earning[sku] / room))]
    # Each SKU stands in the line twice: first with its surplus on the shelf, and later with the rest.
    at_hand = np.minimum(surplus, on_shelf.clip(0))
    units, sku = np.append(at_hand[sku], (surplus - at_hand)[sku]), np.tile(sku, 2)
    freed = units * volume[sku]
    still_over = excess - (np.cumsum(freed) - freed)
    np.add.at(remove, sku, np.ceil(still_over / volume[sku]).clip(0, units))
    return remove
