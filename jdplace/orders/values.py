"""What each order is worth, from line amounts or order totals."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats, Ints, sum_by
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
        # An order's total is repeated if none of its parts differs from its first.
        parts_that_differ = np.bincount(whole, self.value != self.value[whole])
        is_repeated = parts_that_differ[whole] == 0
        # A part's share is value * lines // lines_of_order, worked out in two pieces so that it cannot overflow.
        lines_of_order = np.bincount(whole, lines).astype(np.int64)[whole]
        per_line, rest = np.divmod(self.value, lines_of_order)
        share = per_line * lines + rest * lines // lines_of_order
        value = np.where(is_repeated, share, self.value)
        # What was lost in rounding down goes to the order's first part.
        first = np.flatnonzero(is_repeated & (whole == np.arange(len(whole))))
        shared_out = sum_by(whole, value, len(whole))
        value[first] += self.value[first] - shared_out[first]
        return self._replace(value=value)


def line_values(name: str, columns: dict[str, pa.ChunkedArray], reading: ReadOptions) -> pa.ChunkedArray:
    """The value column, times the quantity if it holds unit prices."""
    if reading.value_per == "unit":
        if "quantity" not in columns:
            raise InputError(f"{name}: --value-per unit needs a quantity column. Name it with --quantity-col.")
        return pc.multiply(columns["value"], columns["quantity"].fill_null(1))
    column = reading.columns["value"]
    if reading.value_per is None and "quantity" in columns and re.fullmatch("(?!.*total).*price.*", plain(str(column))):
        log.warning(f"{column!r} is not multiplied by the quantity. If it holds unit prices, give --value-per unit.")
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
    digits = _decimals_needed(values)
    amounts = np.round(values * 10.0**digits).astype(np.int64)

    # Where a line differs from the largest of its order, the values cannot be that order's total.
    largest = np.full(count, _BLANK)
    np.maximum.at(largest, order[given], amounts[given])
    varies = given & (amounts != largest[order])
    as_total = None
    if per is None and varies.any():
        per = "line"
        as_total = largest.clip(0)
        as_total[order[varies]] = -1
        log.info("The values vary within orders and are summed.")
    elif per is None:
        per = "order"
        log.info("The values are taken as order totals.")
    elif per == "order":
        refuse(varies, "has different values on its lines. Use --value-per line to sum them.")

    has_no_value = largest == _BLANK
    if blank := int(has_no_value.sum()):
        log.warning(f"{blank:,} orders have no value, and are worth nothing.")
    if per == "order":
        totals = np.where(has_no_value, 0, largest)
    else:
        if blank := int((~given & ~has_no_value[order]).sum()):
            log.warning(f"{blank:,} lines have no value, and add nothing to their order's.")
        totals = sum_by(order, amounts, count)
    refuse((totals < 0)[order], "has a negative value. Drop refunds with --drop, or mend the value.")
    if not totals.any():
        raise InputError(f"{name}: every order's value is zero or blank. Check --value-col.")
    return Worth(totals, 10.0**-digits, per, as_total)


def _decimals_needed(values: Floats) -> int:
    """The fewest decimals that hold every value, but no more than let the sum of them all fit in an int64."""
    total = max(np.abs(values).sum(), 1e-300)
    most = int(np.clip(np.log10(2.0**61 / total), -9, 9) // 1)
    for decimals in range(most):
        if np.allclose(np.round(values, decimals), values, rtol=1e-13, atol=0):
            return decimals
    return most
