"""Tables of units by SKU: levels and stock on hand as users give them, and the transfers between the two."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some, while_reading
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from batchkit.results import Result, frame
from jdplace.kernels.shelves import replay
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuList
from jdplace.stock.replay import Queue

MAX_UNITS = 10**15

_LEVEL = Role(
    "level",
    "number",
    ("level", "stocklevel targetlevel orderuptolevel orderupto parlevel par maxlevel max"),
    hints="level par target max maximum",
)
LEVELS = Schema(
    "stock levels", (SKU, WAREHOUSE, _LEVEL), [("sku", "level")], ("levels",), kind="assortment", may_be_empty=True
)


@dataclass(frozen=True, eq=False)
class Amounts:
    """Units for each row of a list of SKUs."""

    rows: SkuList
    units: Floats

    @classmethod
    def of(cls, table: Table, role: str, orders: Orders) -> "Amounts":
        return cls(SkuList.from_table(table, orders), table.columns[role].to_numpy())

    def at(self, warehouse: str | None) -> tuple[pa.Array, Floats]:
        """The distinct SKUs of a warehouse, sorted, and the sum of each one's rows."""
        here = self.rows.rows_at(warehouse)
        skus = self.rows.at(warehouse).sort()
        return skus, np.bincount(positions(self.rows.skus.filter(here), skus), self.units[here], len(skus)).astype(
            float
        )

    def levels_at(self, warehouse: str | None) -> tuple[pa.Array, Ints]:
        """Like `at`, for the SKUs with a level above zero. None may be listed twice."""
        listed = self.rows.skus.filter(self.rows.rows_at(warehouse)).to_pandas()
        if listed.duplicated().any():
            twice = some(listed[listed.duplicated()].unique())
            raise InputError(f"{self.rows.name}: SKU {twice} has more than one level. Keep one row for each.")
        skus, level = self.at(warehouse)
        return skus.filter(level > 0), level[level > 0].astype(np.int64)


@while_reading("assortment")
def read_levels(source: Any, reading: ReadOptions | None) -> Table:
    if isinstance(source, Result):
        source = source.tables.get("levels", source.tables.get("assortment"))
    elif isinstance(source, list | tuple | set):
        raise InputError("--restock needs a table of `sku` and `level`, and not just a list of SKUs.")
    table = read_side_table(source, LEVELS, reading, "the stock levels")
    check_units(table, "level")
    level = table.columns["level"].to_numpy()
    _refuse(table, (level < 0) | (level % 1 > 0), "has a level that is not a whole number of zero or more")
    return table


def check_units(table: Table, role: str) -> None:
    units = table.columns[role].to_numpy()
    _refuse(table, np.isnan(units), f"has no {role}")
    _refuse(table, units > MAX_UNITS, f"has a {role} over the limit of {MAX_UNITS:g}")


def _refuse(table: Table, rows: Bools, cause: str) -> None:
    if rows.any():
        raise InputError(f"{table.name}: SKU {some(table.columns['sku'].filter(rows))} {cause}. Mend the row.")


def transfers(skus: pa.Array, level: Ints, held: pa.Array, on_hand: Floats) -> pd.DataFrame:
    """For each SKU with a level or with stock: what tops it up, and what is over. Most to send first."""
    every = pa.concat_arrays([skus, held]).unique().sort()
    level = np.append(level, 0)[positions(every, skus)]
    on_hand = np.append(on_hand, 0)[positions(every, held)]
    have = on_hand if (on_hand % 1).any() else on_hand.astype(np.int64)
    table = frame(sku=every, on_hand=have, level=level, send=(level - have).clip(0), surplus=(have - level).clip(0))
    return table.sort_values(["send", "surplus"], ascending=False, kind="stable", ignore_index=True)


def shortages(queue: Queue, periods: Ints, level: Ints) -> pd.DataFrame:
    """The SKUs whose empty shelves let orders down in a replay of the whole queue, worst first."""
    _, ran_out = replay(queue.picks, periods, level)
    lines = np.flatnonzero(ran_out)
    sku = queue.picks.sku[lines]
    period = np.searchsorted(queue.picks.start[periods], lines, side="right")
    orders = np.bincount(sku, minlength=len(level))
    times = np.bincount(np.unique(period * len(level) + sku) % len(level), minlength=len(level))
    worst = np.argsort(-orders, kind="stable")[: np.count_nonzero(orders)]
    return frame(
        sku=queue.orders.skus.take(worst), level=level[worst], orders_short=orders[worst], periods_short=times[worst]
    )
