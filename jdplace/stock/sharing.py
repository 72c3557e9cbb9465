"""Shared space: the room that stock on the truck leaves empty.

A level counts the stock on the way. Where SKUs have no slots of their own, the levels may therefore exceed the space by
what is sure to sell before a delivery arrives.
"""

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY
from jdplace.kernels.linked_shelves import REGIONAL
from jdplace.kernels.shelves import Picks
from jdplace.kernels.step_order import StepOrder
from jdplace.stock.past import Past
from jdplace.stock.replay import Replay
from jdplace.stock.shelf import Shelf
from jdplace.stock.stream import ALONE, Stream

_LOOKED_BACK = 14 * DAY
"""Two of each weekday, or else four times the cover. Over a longer time, the least would be of another season."""
_SURE = 0.8
"""Of the least that sold. The levels have seen those orders, and the next fortnight may have a quieter day."""
_PASSES = 3
"""More room sells more, which makes more room. Each pass adds a fraction of what the one before did."""


def room_for_levels(past: Past, shelf: Shelf, steps: StepOrder) -> float:
    """The shelf's space, plus what its levels are sure to sell in a lead time, whichever weekday that begins on."""
    calendar, queue = past.calendar, past.queue
    restocking = calendar.restocks
    start = max(calendar.start, calendar.end - max(_LOOKED_BACK, 4 * restocking.cover) - restocking.lead_time)
    # The first lead time is left out, since it begins with full shelves.
    moments = restocking.between(start, calendar.end)
    moments = moments[(moments >= start + restocking.lead_time) & (moments + restocking.lead_time <= calendar.end)]
    if not restocking.lead_time or not len(moments):
        return shelf.space
    replay = Replay(queue, calendar.during(start, calendar.end), shelf.lot, ALONE, [restocking.lead_time])
    first, last = (
        np.searchsorted(queue.time[replay.stream.orders], moments + wait) for wait in (0, restocking.lead_time)
    )
    # Room cannot count on a rise in trade, but must allow for a fall.
    room, sure = shelf.space, _SURE * past.pace * min(past.rise, 1)
    for _ in range(_PASSES):
        level = shelf.sized(room).fill(steps)[None]
        sold_so_far = np.append(0, np.cumsum(volume_sold(replay.stream, level, shelf)))
        room = shelf.space + sure * float((sold_so_far[last] - sold_so_far[first]).min())
    return room


def volume_sold(stream: Stream, level: Ints, shelf: Shelf) -> Floats:
    """What each order takes off one warehouse's shelves, at these levels."""
    is_served = stream.serve(level, shelf.lot).source != REGIONAL
    return volume_of_orders(stream.arrivals.picks, shelf.volume) * is_served


def volume_of_orders(picks: Picks, volume: Floats) -> Floats:
    so_far = np.append(0, np.cumsum(picks.units * volume[picks.sku]))
    return np.diff(so_far[picks.start])
