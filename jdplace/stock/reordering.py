"""The reorder point, which makes the levels a min/max table for a warehouse system."""

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY
from jdplace.planning.calendar import Calendar
from jdplace.stock.polishing import Polishing
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import Shelf


def reorder_points(
    sample: Scenarios | None, shelf: Shelf, level: Ints, daily: Floats, calendar: Calendar, line_cost: float
) -> Ints:
    """A SKU is ordered up to its level when its position is at or under this. `line_cost` is in the orders' weights.

    If lines are free, that is as soon as a lot is missing. Otherwise it waits for the economic order quantity, with the
    shadow price of space as the cost of holding. It never waits until less is left than sells before a delivery comes.
    """
    quantity = shelf.lot.astype(float)
    if line_cost and sample is not None and len(sample.weight):
        price = Polishing(sample, [shelf.sized(shelf.taken_by(level))]).shadow_prices(level[None])[0]
        per_cycle = daily * calendar.cycle / DAY
        economic = np.sqrt(2 * line_cost * per_cycle / np.maximum(price * shelf.volume, 1e-300))
        spare = level - np.maximum(daily * calendar.restocks.cover / DAY, shelf.floor - 1)
        quantity = np.maximum(np.minimum(economic, spare) // shelf.lot, 1) * shelf.lot
    return (level - quantity).clip(0).astype(np.int64)
