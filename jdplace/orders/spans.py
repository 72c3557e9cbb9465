"""The time that each row of a side file holds for: from a start, and `until` a moment or through a `last` day."""

import logging
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError, some
from batchkit.reading.dates import DAY, show_moment
from batchkit.reading.schema import Role
from batchkit.reading.table import Table
from jdplace.orders.order_types import NO_TIME

log = logging.getLogger(__name__)

UNTIL = Role("until", "time", ("until", "backinstock restocked"), by_the_clock=False)
LAST = Role("last", "time", ("to end enddate dateto todate validto lastday through",), by_the_clock=False)


class Spans(NamedTuple):
    """Each `end` is the first moment left out, or NO_TIME if the file gives none."""

    start: Ints
    end: Ints

    def of_some(self, rows: Ints | Bools) -> "Spans":
        return Spans(self.start[rows], self.end[rows])

    def overlap(self, start: int, end: int) -> Ints:
        """How much of each lies in a stretch of time."""
        return (self.end.clip(max=end) - self.start.clip(start)).clip(0)


def spans_of(table: Table, start_role: str, noun: str) -> Spans:
    """`noun` is what a row is, such as "stock-out"."""
    start, end, last = (_times(table, role) for role in (start_role, UNTIL.name, LAST.name))
    skus = table.columns["sku"]
    if (start == NO_TIME).any():
        raise InputError(
            f"{table.name}: the {noun} of SKU {some(skus.filter(start == NO_TIME).unique())} has nothing in "
            f"{table.column_name(start_role)!r}. Give each row its date."
        )
    # People who write "to 5 March" mean the whole of that day. A time of day is the very end.
    has_last = (end == NO_TIME) & (last != NO_TIME)
    is_backwards = (end < start) | (has_last & (last < start))
    if has_last.any() and not (last[has_last] % DAY).any():
        log.info("%s: %r is taken for the last day that is included.", table.name, table.column_name(LAST.name))
        last = np.where(has_last, last, 0) + DAY
    end = np.where(has_last, last, end)
    if is_backwards.any():
        row = int(is_backwards.argmax())
        raise InputError(
            f"{table.name}: the {noun} of SKU {some([skus[row].as_py()])} from {show_moment(start[row])} ends before "
            "it starts. Mend the row."
        )
    if (end == start).any():
        log.warning(
            "%s: the %s of SKU %s ends as it starts, and so covers no time. Its end is the first moment left out.",
            table.name,
            noun,
            some(skus.filter(end == start).unique()),
        )
    return Spans(start, end)


def _times(table: Table, role: str) -> Ints:
    if role not in table.columns.column_names:
        return np.full(len(table.columns), NO_TIME)
    return table.columns[role].cast(pa.int64()).fill_null(NO_TIME).to_numpy()
