"""What each SKU would do tonight, if room had a price."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel


class Options(NamedTuple):
    """A row for each SKU: ascending `change`s of its position, and the `value` of each in a restock period.

    By SKU: the `volume` of a unit, the units that it `sells` in a period, its `lot`, the `most` that may be sent, and
    the cost of `holding` a unit for a period. The values have that taken off already.
    """

    change: Ints
    value: Floats
    volume: Floats
    sells: Floats
    lot: Ints
    most: Ints
    holding: Floats


@kernel
def best_changes(options: Options, price: float, line_cost: float) -> Ints:
    """The change of each SKU that earns the most beyond the price of its room. Of equals, the smallest is taken."""
    change, value = options.change, options.value
    chosen = np.empty(len(change), np.int64)
    for sku in range(len(change)):
        rent = price * options.volume[sku]
        best = stay = 0
        for column in range(1, change.shape[1]):
            lead = value[sku, column] - value[sku, best] - rent * (change[sku, column] - change[sku, best])
            if lead > 0 or (lead == 0 and change[sku, column] <= 0):
                best = column
            if change[sku, column] <= 0:
                stay = column
        units = change[sku, best]
        if line_cost > 0 and units > 0:
            gain = value[sku, best] - value[sku, stay] - rent * units
            is_forced = change[sku, 0] > 0  # the position is under the SKU's floor
            units = _worth_a_line(options, sku, units, gain, rent, line_cost, is_forced)
        chosen[sku] = units
    return chosen


@inline
def _worth_a_line(
    options: Options, sku: int, units: int, gain: float, rent: float, line_cost: float, is_forced: bool
) -> int:
    """What to send in place of the best `units`, which `gain` so much a period, when a line has a cost.

    This is the textbook (s, S) rule. A position earns less on either side of the best one: below it by the orders that
    are lost, and above it by the rent. Between two lines it falls through a span whose ends earn the same. The best
    span is that whose earnings above those of its ends add up to one line's cost. They form a triangle, of a `depth`.
    """
    if gain <= 0 and not is_forced:
        return 0
    sells, lot = options.sells[sku], options.lot[sku]
    rent = max(rent + options.holding[sku], 1e-12)  # where room is free, `most` is what limits a line
    span_per_depth = 1 / rent
    if not is_forced:
        span_per_depth += units / gain
    depth = np.sqrt(2 * line_cost * sells / span_per_depth)
    if gain < depth and not is_forced:
        return 0
    # The position falls by a whole period's sales at a time, so the line lasts half a period longer than it would.
    extra = min(max(depth / rent - sells / 2, 0.0), max(options.most[sku] - units, 0))
    return units + int(extra) // lot * lot
