"""The part of the map on which a service runs. An operator knows that much, though not who will call."""

import numpy as np
import shapely

from batchkit.arrays import Ints
from rideshare.streets.network import EARTH_RADIUS
from rideshare.trips.reading import Trips
from rideshare.trips.rounding import ENOUGH_TO_TELL

_FRINGE = 200.0
"""Metres around the trips' ends that count as theirs."""
_MOST_OF_THE_MAP = 0.8
"""Where the trips span this share of the nodes, the map was drawn for them, and all of it is taken. Where the cars
start then owes nothing to any later request."""


def served_nodes(trips: Trips) -> Ints:
    """Those within the convex hull of the trips' ends."""
    network = trips.network
    every_node = np.arange(len(network))
    if len(trips) < ENOUGH_TO_TELL:
        return every_node
    north = EARTH_RADIUS * np.radians(network.latitude)
    east = EARTH_RADIUS * np.radians(network.longitude) * np.cos(np.radians(network.latitude.mean()))
    ends = np.union1d(trips.origin, trips.destination)
    hull = shapely.buffer(shapely.convex_hull(shapely.multipoints(np.column_stack([east, north])[ends])), _FRINGE)
    is_inside = shapely.contains_xy(hull, east, north)
    if is_inside.mean() >= _MOST_OF_THE_MAP:
        return every_node
    return every_node[is_inside]
