"""Files of polygons: those of zones, and the area to which a service keeps."""

from pathlib import Path
from typing import Any

import numpy as np

from batchkit.arrays import Bools
from batchkit.errors import InputError
from batchkit.reading.table import Table
from rideshare.streets.lines import read_shapes
from rideshare.streets.network import Network
from rideshare.trips.columns import COORDINATES

OUTSIDE = "outside the area"


def read_polygons(path: Path, flag: str) -> Any:
    """A GIS file with some polygons, in degrees. The `flag` named it."""
    import geopandas

    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check {flag}.")
    shapes = read_shapes(path, "Polygon", flag.removeprefix("--"))
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise InputError(f"{path}: holds no polygons. {flag} takes the shapes themselves, not their lookup table.")
    if not _is_polygon(shapes).any():
        raise InputError(f"{path}: holds no polygons, and {flag} cannot use points or lines.")
    if shapes.crs is not None:
        shapes = shapes.to_crs("EPSG:4326")
    if np.abs(shapes.total_bounds).max() > 180:
        raise InputError(
            f"{path}: the shapes are projected, but do not say how. Save them in degrees, or with a .prj file."
        )
    return shapes


def _is_polygon(shapes: Any) -> Bools:
    import shapely

    return np.asarray(shapely.get_dimensions(shapes.geometry.values) == 2) & ~shapes.geometry.is_empty.to_numpy()


def within_area(path: Path, trips: Table, network: Network) -> Table:
    """The placed trips with both ends in some polygon of a file. An end without coordinates goes by its node."""
    import shapely

    shapes = read_polygons(path, "--area")
    # A line that was drawn by hand often crosses itself, and only valid polygons can be joined.
    area = shapely.union_all(shapely.make_valid(shapes.geometry.values[_is_polygon(shapes)]))
    ends = np.array([trips.columns[end].to_numpy() for end in ("origin", "destination")])
    longitude, latitude = network.longitude[ends], network.latitude[ends]
    if all(role in trips for role in COORDINATES):
        written = np.array([trips.columns[role].to_numpy() for role in COORDINATES])
        is_written = np.isfinite(written).all(axis=0)
        longitude = np.where(is_written, written[::2], longitude)
        latitude = np.where(is_written, written[1::2], latitude)
    shapely.prepare(area)
    is_inside = np.asarray(shapely.intersects_xy(area, longitude, latitude).all(axis=0))
    if not is_inside.any():
        raise InputError(
            f"{path}: no trip of {trips.name} has both ends in this area. It lies around {area.centroid.x:.3f},"
            f"{area.centroid.y:.3f} (longitude, latitude), and the trips around {np.median(longitude):.3f},"
            f"{np.median(latitude):.3f}."
        )
    return trips.without(OUTSIDE, ~is_inside)
