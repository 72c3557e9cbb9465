"""What each order is worth, from line amounts or order totals."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints, sum_by
from batchkit.errors import InputError, some
from batchkit.reading.schema import plain
from jdplace.orders.options import ReadOptions

log = logging.getLogger(__name__)

MAX_VALUE = 1e13
_BLANK = np.iinfo(np.int64).min


class Worth(NamedTuple):
    """Each order's value as a whole number of `unit`, so that sums are exact. `per` is as --value-per.

    `as_total` is set where `per` was found to be "line": see `Orders.value_as_total`.
    """

    value: Ints
    unit: float
    per: str
    as_total: Ints | None = None

    def shared(self, whole: Ints, lines: Ints) -> "Worth":
        """For the parts of orders: a total repeated on every part is split among them by their lines.

        `whole` is each part's order, and is also the number of that order's first part.
        """
        if self.as_total is not None:
            totals = Worth(self.as_total.clip(0), self.unit, "order").shared(whole, lines).value
            return self._replace(as_total=np.where(self.as_total < 0, -1, totals))
        if self.per != "order":
            return self
        repeated = np.bincount(whole, self.value != self.value[whole])[whole] == 0
        total_lines = np.bincount(whole, lines).astype(np.int64)[whole]
        each, rest = np.divmod(self.value, total_lines)
        value = np.where(repeated, each * lines + rest * lines // total_lines, self.value)
        first = np.flatnonzero(repeated & (whole == np.arange(len(whole))))
        value[first] += (self.value - sum_by(whole, value, len(whole)))[first]
        return self._replace(value=value)


def line_values(name: str, columns: dict[str, pa.ChunkedArray], reading: ReadOptions) -> pa.ChunkedArray:
    """The value column, times the quantity if it holds unit prices."""
    if reading.value_per == "unit":
        if "quantity" not in columns:
            raise InputError(f"{name}: --value-per unit needs a quantity column. Name it with --quantity-col.")
        return pc.multiply(columns["value"], columns["quantity"].fill_null(1))
    column = reading.columns["value"]
    if reading.value_per is None and "quantity" in columns and re.fullmatch("(?!.*total).*price.*", plain(str(column))):
        log.warning("%r is not multiplied by the quantity. If it holds unit prices, give --value-per unit.", column)
    return columns["value"]


def order_values(name: str, columns: dict[str, pa.ChunkedArray], order: Ints, count: int, per: str | None) -> Worth:
    """Without `per`, values that never vary within an order are taken as its total."""
    values = columns["value"].to_numpy()
    given = ~np.isnan(values)

    def refuse(lines: Bools, cause: str) -> None:
        if lines.any():
            raise InputError(f"{name}: order {some([columns['order_id'][int(lines.argmax())]])} {cause}")

    refuse(
        np.abs(values) > MAX_VALUE,
        f"has a value beyond {MAX_VALUE:g}, which is the limit. Use a larger unit.",
    )
    values = np.where(given, values, 0)
    finest = int(np.clip(np.log10(2.0**61 / max(np.abs(values).sum(), 1e-300)), -9, 9) // 1)
    enough = (d for d in range(min(0, finest), finest) if np.allclose(np.round(values, d), values, rtol=1e-13, atol=0))
    digits = next(enough, finest)
    amounts = np.round(values * 10.0**digits).astype(np.int64)
    largest = np.full(count, _BLANK)
    np.maximum.at(largest, order[given], amounts[given])
    varies = given & (amounts != largest[order])
    as_total = None
    if per is None and varies.any():
        as_total = largest.clip(0)
        as_total[order[varies]] = -1
    if per is None:
        per = "line" if varies.any() else "order"
        log.info(
            "The values %s.",
            "vary within orders and are summed" if varies.any() else "are taken as order totals",
        )
    refuse(varies & (per == "order"), "has different values on its lines. Use --value-per line to sum them.")
    if blank := int((largest == _BLANK).sum()):
        log.warning("%s orders have no value, and are worth nothing.", f"{blank:,}")
    if per != "order" and (blank := int((~given & (largest[order] != _BLANK)).sum())):
        log.warning("%s lines have no value, and add nothing to their order's.", f"{blank:,}")
    totals = sum_by(order, amounts, count) if per != "order" else np.where(largest == _BLANK, 0, largest)
    refuse((totals < 0)[order], "has a negative value. Drop refunds with --drop, or mend the value.")
    if not totals.any():
        raise InputError(f"{name}: every order's value is zero or blank. Check --value-col.")
    return Worth(totals, 10.0**-digits, per, as_total)
