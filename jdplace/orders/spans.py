"""The time that each row of a side file holds for: from a start, and `until` a moment or through a `last` day."""

import logging
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError, some
from batchkit.reading.by_date import DATE
from batchkit.reading.dates import DAY, HOUR, show_moment
from batchkit.reading.schema import Role, plain
from batchkit.reading.table import Table
from jdplace.orders.order_types import NO_TIME

log = logging.getLogger(__name__)

UNTIL = Role("until", "time", ("until", "backinstock restocked"), by_the_clock=False)
LAST = Role("last", "time", ("to end enddate dateto todate validto lastday through",), by_the_clock=False)
_USUAL_STEPS = (7 * DAY, 14 * DAY, 28 * DAY)
"""Dates that lie further apart in any other way, months aside, are single days, such as those of promotions."""
_FEW_DATES = 3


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
        log.info(f"{table.name}: {table.column_name(LAST.name)!r} is taken for the last day that is included.")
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
            f"{table.name}: the {noun} of SKU {some(skus.filter(end == start).unique())} ends as it starts, and so "
            "covers no time. Its end is the first moment left out."
        )
    return Spans(start, end)


def with_ends(table: Table, spans: Spans, cycle: tuple[int, int] | None = None) -> Spans:
    """A row without an end holds for as long as its column's name says, or else for the step between a SKU's dates.

    Where the name says nothing and all rows have one date, that may only label the `cycle` that they are for.
    """
    is_open = spans.end == NO_TIME
    if not is_open.any():
        return spans
    start, words = spans.start, plain(table.column_name(DATE))
    steps, first = _steps(table, start), int(start[is_open][0])
    is_monthly = len(steps) > 0 and 28 * DAY <= steps.min() <= 31 * DAY and _is_by_month(start)
    is_sure = True
    if "month" in words or is_monthly:
        start, end, length = _month_of(start), _month_of(start, later=1), "its month"
    elif "weekend" in words:
        start, end, length = start - 6 * DAY, start + DAY, "the week that ends with its date"
    elif "week" in words or words == "wk":
        end, length = start + 7 * DAY, "the week from its date"
    elif cycle is not None and (start == first).all() and cycle[0] - 7 * DAY <= first <= cycle[1]:
        start, end, length = np.full_like(start, cycle[0]), np.full_like(start, cycle[1]), "the whole cycle"
        is_sure = first >= cycle[0] - DAY  # an earlier date may be that of the export, or of a stale forecast
    else:
        step = DAY
        if len(steps) and (steps.min() < DAY or (steps.min() in _USUAL_STEPS and not (steps % steps.min()).any())):
            step = int(steps.min())
        end, length = start + step, "its day"
        if step != DAY:
            length = (
                f"the {step / DAY:g} days from its date" if step > DAY else f"the {step / HOUR:g} hours from its time"
            )
        # Weeks begin on a Sunday or a Monday. A few other days that lie a week apart may be promotions.
        weekday = (first // DAY + 3) % 7
        is_sure = step <= DAY or weekday in (0, 6) or len(np.unique(start)) > _FEW_DATES
    level = logging.INFO if is_sure else logging.WARNING
    log.log(level, f"{table.name}: each amount is taken to be for {length}. A column `until` can say otherwise.")
    return Spans(np.where(is_open, start, spans.start), np.where(is_open, end, spans.end))


def _steps(table: Table, start: Ints) -> Ints:
    """From each date of a SKU to its next."""
    sku = table.columns["sku"].combine_chunks().dictionary_encode().indices.to_numpy()
    turn = np.lexsort((start, sku))
    steps = np.diff(start[turn])[np.diff(sku[turn]) == 0]
    return steps[steps > 0]


def _is_by_month(dates: Ints) -> bool:
    """Whether all are the same day of their months, or all the last."""
    return len(np.unique(dates - _month_of(dates))) == 1 or bool((_month_of(dates + DAY) == dates + DAY).all())


def _month_of(moment: Ints, later: int = 0) -> Ints:
    month = moment.astype("datetime64[us]").astype("datetime64[M]") + np.timedelta64(later, "M")
    return month.astype("datetime64[us]").astype(np.int64)


def _times(table: Table, role: str) -> Ints:
    if role not in table:
        return np.full(len(table.columns), NO_TIME)
    return table.columns[role].cast(pa.int64()).fill_null(NO_TIME).to_numpy()
