"""Nested service areas, from nearly the whole city to its densest core, each in a few pieces without holes.

The ends of the trips are smoothed into a density. An area is where that density passes a level, and the level is set so
that a given share of the trips has both ends inside.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from batchkit.arrays import Bools, Floats
from rideshare.settings import Selection
from rideshare.streets.network import EARTH_RADIUS, Network
from rideshare.trips.reading import Trips

Outline = Any
"""A polygon or several, in degrees."""

_SHARES = (0.92, 0.83, 0.7, 0.5, 0.25)
"""Of the trips. Most are high, since the gain peaks where only the thin fringe is left out."""
_MOST_PIECES = 3
"""Riders could not keep an area of more pieces in mind."""
_LEAST_PIECE = 0.03
"""A piece with a smaller share of an area's trip ends is not worth publishing."""
_LEAST_SMOOTHING = 150.0
"""In metres. A line that followed the single blocks would be noise, and no rider could remember it."""
_CELLS_IN_THE_SMOOTHING, _MOST_CELLS_ACROSS = 3, 800
_EDGE_SPAN, _EDGE_DROP = 0.04, 2.0
"""A district has an edge where the density falls by this factor over this share of the trips."""
_ALIKE = 0.02
"""An area that holds fewer trips than the last by less than this share is not worth a verdict."""
_DECIMALS = 1e-6
"""Of a degree. That is a tenth of a metre."""


class _Grid(NamedTuple):
    """The `density` of trip ends in square cells of a `size`, by row from the south, from a `corner`. All in metres."""

    density: Floats
    corner: Floats
    size: float

    @classmethod
    def of(cls, ends: Floats) -> "_Grid":
        # Scott's rule for the width, from a spread that a few far trips do not move.
        low, high = np.quantile(ends, [0.16, 0.84], axis=0)
        spread = np.sqrt(np.prod((high - low) / 2))
        smoothing = max(spread * len(ends) ** (-1 / 6), _LEAST_SMOOTHING)
        corner, far_corner = ends.min(axis=0) - 3 * smoothing, ends.max(axis=0) + 3 * smoothing
        size = float(max(smoothing / _CELLS_IN_THE_SMOOTHING, (far_corner - corner).max() / _MOST_CELLS_ACROSS))
        columns, rows = ((far_corner - corner) // size + 1).astype(int)
        grid = cls(np.zeros((rows, columns)), corner, size)
        np.add.at(grid.density, grid.cells_of(ends), 1)
        return grid._replace(density=gaussian_filter(grid.density, smoothing / size, mode="constant"))

    def cells_of(self, points: Floats) -> tuple[Any, Any]:
        column, row = ((points - self.corner) // self.size).astype(int).T
        return row, column

    def above(self, level: float) -> Any:
        """The shape of the cells that are at least so dense."""
        is_dense = np.pad(self.density >= level, ((0, 0), (1, 1)))
        # Each run of dense cells in a row is one box.
        row, edges = np.nonzero(np.diff(is_dense, axis=1))
        boxes = shapely.box(edges[::2], row[::2], edges[1::2], row[::2] + 1)
        # Growing it by a cell keeps the ends inside when the steps are then smoothed away.
        smooth = shapely.simplify(shapely.buffer(shapely.union_all(boxes), 1), 1)
        return shapely.transform(smooth, lambda cells: self.corner + self.size * cells)


def nested_outlines(trips: Trips) -> list[Outline]:
    """The largest first. Each lies within the one before."""
    scale = _metres_in_a_degree(trips.network)
    points = np.column_stack([trips.network.longitude, trips.network.latitude]) * scale
    ends = points[np.append(trips.origin, trips.destination)]
    grid = _Grid.of(ends)
    # A trip is inside for as long as its thinner end is.
    levels = grid.density[grid.cells_of(ends)].reshape(2, -1).min(axis=0)

    outlines, last_shape, last_share = [], None, 1.0
    for wanted in _shares(levels):
        shape = _main_pieces(grid.above(np.quantile(levels, 1 - wanted)), ends)
        if last_shape is not None:
            shape = _main_pieces(shapely.intersection(shape, last_shape), ends)
        outline = shapely.set_precision(shapely.transform(shape, lambda metres: metres / scale), _DECIMALS)
        share = holds(outline, trips).mean()
        if 0 < share < last_share - _ALIKE:
            outlines.append(outline)
            last_shape, last_share = shape, share
    return outlines


def outline_of_all(trips: Trips) -> Outline:
    """It is wide enough for the places from which the trips' ends were moved to the streets."""
    scale, nodes = _metres_in_a_degree(trips.network), np.union1d(trips.origin, trips.destination)
    points = np.column_stack([trips.network.longitude, trips.network.latitude])[nodes] * scale
    shape = shapely.buffer(shapely.convex_hull(shapely.multipoints(points)), Selection.max_snap, quad_segs=4)
    return shapely.set_precision(shapely.transform(shape, lambda metres: metres / scale), _DECIMALS)


def holds(outline: Outline, trips: Trips) -> Bools:
    """Which trips have both ends inside."""
    is_inside = shapely.intersects_xy(outline, trips.network.longitude, trips.network.latitude)
    return np.asarray(is_inside[trips.origin] & is_inside[trips.destination])


def square_km(outline: Outline, network: Network) -> float:
    return float(outline.area * np.prod(_metres_in_a_degree(network)) / 1e6)


def write_outline(path: Path, outline: Outline, properties: Mapping[str, Any]) -> None:
    """As GeoJSON, whose outer rings run anticlockwise."""
    pieces = [shapely.geometry.polygon.orient(piece) for piece in shapely.get_parts(outline)]
    geometry = shapely.geometry.mapping(pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces))
    feature = {"type": "Feature", "properties": dict(properties), "geometry": geometry}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), encoding="utf-8")


def _metres_in_a_degree(network: Network) -> Floats:
    """Of longitude and of latitude."""
    return np.radians([np.cos(np.radians(network.latitude.mean())), 1]) * EARTH_RADIUS


def _shares(levels: Floats) -> list[float]:
    """The usual ones. If a district has a sharp edge, the nearest of them is moved onto it."""
    tried = np.arange(0.15, 0.95, _EDGE_SPAN / 8)
    inside, outside = np.quantile(levels, [1 - tried, 1 - tried - _EDGE_SPAN])
    drops = inside / outside
    shares = np.array(_SHARES)
    if drops.max() >= _EDGE_DROP:
        edge = tried[drops.argmax()]
        shares[np.abs(shares - edge).argmin()] = edge
    return list(shares)


def _main_pieces(shape: Any, ends: Floats) -> Any:
    """The few that hold most of the trips' ends, with any park or lake within them filled in."""
    polygons = [part for part in shapely.get_parts(shape) if isinstance(part, shapely.Polygon) and not part.is_empty]
    pieces = shapely.get_parts(shapely.union_all([shapely.Polygon(polygon.exterior) for polygon in polygons]))
    counts = np.array([shapely.contains_xy(piece, ends).sum() for piece in pieces])
    largest = np.argsort(-counts, kind="stable")[:_MOST_PIECES]
    return shapely.union_all(pieces[largest[counts[largest] >= _LEAST_PIECE * counts.sum()]])
