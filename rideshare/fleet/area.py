"""The part of the map on which a service runs. An operator knows that much, though not who will call."""

import numpy as np
import shapely

from batchkit.arrays import Bools, Ints
from rideshare.streets.network import EARTH_RADIUS
from rideshare.trips.reading import Trips
from rideshare.trips.rounding import ENOUGH_TO_TELL

_FRINGE = 200.0
"""In metres. A few trips fall this far short of the edge of a map that was drawn for them."""
_STRAYS = 0.02
_OF_THE_USUAL_ENDS = 0.5
"""If the area shrinks to less than this without that share of the ends, the farthest, those are a few long trips."""
_OF_ALL_ENDS = 0.8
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
    points = np.column_stack([east, north])

    def within_the_hull(nodes: Ints, fringe: float = 1.0) -> Bools:
        hull = shapely.convex_hull(shapely.multipoints(points[np.unique(nodes)]))
        return np.asarray(shapely.contains_xy(shapely.buffer(hull, fringe), east, north))

    ends = np.append(trips.origin, trips.destination)
    from_the_middle = np.linalg.norm(points - np.median(points[ends], axis=0), axis=1)[ends]
    of_all = within_the_hull(ends)
    of_the_usual = within_the_hull(ends[from_the_middle <= np.quantile(from_the_middle, 1 - _STRAYS)])
    if of_the_usual.sum() < _OF_THE_USUAL_ENDS * of_all.sum():
        return every_node[of_the_usual]
    if within_the_hull(ends, _FRINGE).mean() < _OF_ALL_ENDS:
        return every_node[of_all]
    return every_node
