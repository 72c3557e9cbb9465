"""The zones between which free cars are rebalanced."""

import numpy as np

from batchkit.arrays import Ints, offsets
from rideshare.kernels.cars import City
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.paths import cover
from rideshare.kernels.rebalancing import Zones
from rideshare.kernels.transport import Links

_ZONE_RADIUS = 0.7
"""In longest waits. A car at a zone's centre then reaches all of it in time, and one elsewhere in it reaches most."""
_EVERYWHERE = 2 / 3
"""If the zones that have requests hold this share of the nodes, an even start is best, for the thin districts."""
_SHORTEST_WAIT = 90_000
"""Rebalancing treats a shorter wait as this one. Its zones would be single nodes, and its rounds seconds apart."""


def zones_of(city: City, max_wait: int, request_worth: float, served: Ints, origins: Ints) -> Zones:
    """They follow from the streets, and expect requests only at the nodes `served`.

    Two zones are linked both ways if a street joins them.
    """
    wait = max(max_wait, _SHORTEST_WAIT)
    streets, radius = city.streets, round(_ZONE_RADIUS * wait)
    tails = np.repeat(np.arange(len(streets.start) - 1), np.diff(streets.start))
    # No zone reaches across the edge of the service, or its cars would wait at a centre where nobody calls.
    leaves = np.isin(tails, served) != np.isin(streets.head, served)
    fenced = streets._replace(time=np.where(leaves, radius + 1, streets.time).astype(streets.time.dtype))
    centre, zone = np.unique(cover(fenced, radius), return_inverse=True)
    count = len(centre)
    # The zones at the two ends of each street that crosses a border.
    tail, head = zone[tails], zone[streets.head]
    crosses = tail != head
    tail, head = tail[crosses], head[crosses]
    # A link's key is start * count + end, so sorted keys list the links by the zone that they start from.
    keys = np.unique(np.append(tail * count + head, head * count + tail))
    start, end = np.divmod(keys, count)
    opposite = np.searchsorted(keys, end * count + start)
    # No link is free, so that no flow goes round in a circle.
    seconds = drives(for_one_thread(city.drives.forward), centre[start], centre[end]) // 1000 + 1
    links = Links(offsets(np.bincount(start, minlength=count)), end, opposite, seconds)
    share = np.bincount(zone[served], minlength=count) / len(served)
    is_patchy = bool(share[np.unique(zone[origins])].sum() < _EVERYWHERE)
    return Zones(zone, centre, share, links, wait, float(request_worth), int(np.count_nonzero(share)), is_patchy)
