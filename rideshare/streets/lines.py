"""Streets as lines in a GIS file: a GeoPackage, GeoJSON, GeoParquet or a shapefile."""

import logging
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError, some
from batchkit.reading.schema import Role, Schema
from batchkit.wording import counted
from rideshare.streets import access
from rideshare.streets.drawing import Drawing
from rideshare.streets.network import on_the_globe
from rideshare.streets.preparing import checked_degrees
from rideshare.streets.rows import HEAD, STREET_ROLES, TAIL, one_way_edges, read_rows, says_direction, twinned

log = logging.getLogger(__name__)

# Where osmnx writes a two-way street once, only `from` and `to` follow its line.
_ENDS = (replace(TAIL, names=("from", *TAIL.names)), replace(HEAD, names=("to", *HEAD.names)))
_ROW = Role("linenumber", "number", ("linenumber",))
"""Added, so that lines with no attributes still make a table."""
_LINES = Schema("street lines", (_ROW, *_ENDS, *STREET_ROLES), [()], flags=False)
_LAYER_NAMES = ("edge", "link", "road", "street")
_DRAWN_EACH_WAY = 0.1
"""If this share of the lines has a twin that runs back, then each line is one direction."""
_DECIMALS = 7
"""Points are the same to this many decimals of a degree, which is a centimetre."""


def read_shapes(path: Path, *, lines: bool = False) -> Any:
    """A GIS file as a GeoDataFrame. Of several layers, `lines` takes the one that holds the streets."""
    import geopandas

    try:
        start = b""
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(4)
        if start == b"PAR1":
            return geopandas.read_parquet(path)
        source = str(path.resolve())
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                shapes = [
                    name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name
                ]
            source = f"/vsizip/{{{source}}}/{shapes[0]}" if len(shapes) == 1 else source
        elif start.startswith(b"\x1f\x8b"):
            source = f"/vsigzip/{source}"
        return geopandas.read_file(source, layer=_street_layer(path, geopandas.list_layers(source)) if lines else None)
    except (RuntimeError, OSError, ValueError, zipfile.BadZipFile) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: cannot be read as a shapefile, GeoJSON, GeoPackage or GeoParquet ({error})."
        ) from error


def _street_layer(path: Path, layers: pd.DataFrame) -> str:
    names = layers["name"][layers["geometry_type"].str.contains("Line|Unknown", na=False)].tolist()
    usual = [name for name in names if any(word in name.lower() for word in _LAYER_NAMES) or name == "lines"]
    if len(names) > 1 and len(usual) != 1:
        raise InputError(f"{path}: the layers {some(names)} could each be the streets. Name that layer `edges`.")
    return str((usual or names or layers["name"].tolist())[0])


def read_lines(path: Path, crs: str | None) -> Drawing:
    """Lines meet at the nodes that they name. If they name none, they meet wherever they share a point."""
    import shapely

    name, shapes = str(path), read_shapes(path, lines=True)
    is_line = shapes.geom_type.str.contains("Line", na=False) if hasattr(shapes, "geom_type") else np.zeros(1, bool)
    if not is_line.any():
        raise InputError(
            f"{path}: a valid GIS file, but it holds no lines. Name the file of the streets' centre lines."
        )
    is_line &= ~shapes.is_empty
    if not is_line.all():
        log.info("%s: left out %s that are not lines.", name, counted(int((~is_line).sum()), "feature"))
    shapes, crs = shapes[is_line], crs or shapes.crs
    rows = _attributes(shapes)
    parts, row = shapely.get_parts(shapely.line_merge(shapes.geometry.to_numpy(), directed=True), return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(checked_degrees(points[:, 0], points[:, 1], crs, name))
    if {"tail", "head"} <= set(rows) and rows[["tail", "head"]].notna().all(axis=None):
        nodes, rows = _by_named_ends(rows, points, row[part], part)
    else:
        nodes, rows = _by_shared_points(rows, points, row[part], part)
    blank = "no"
    if twinned(rows).mean() >= _DRAWN_EACH_WAY:
        blank = "yes"
        log.info("%s: streets are drawn once for each direction, so a line that does not say is one-way.", name)
    elif not says_direction(rows) and "highway" not in rows:
        log.warning("%s: no column such as `oneway` gives a direction, so every line is taken as two-way.", name)
    return Drawing(name, nodes, one_way_edges(name, rows, blank=blank), is_in_degrees=True)


def _attributes(shapes: Any) -> pd.DataFrame:
    table = pd.DataFrame(shapes.drop(columns=shapes.geometry.name))
    table = table.reset_index(drop=not any(table.index.names))  # osmnx keeps the nodes in the index
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(str, na_action="ignore")
    for key in (*access.WAY_KEYS, "maxspeed") if "other_tags" in table else ():  # as GDAL writes OpenStreetMap's
        if key not in table:
            table[key] = table["other_tags"].astype("string").str.extract(f'"{key}"=>"([^"]*)"')[0]
    rows = read_rows(table.assign(**{_ROW.name: 0}), _LINES)
    if "highway" in rows and "highway" in table and ("waterway" in table or "railway" in table):
        rows["highway"] = rows["highway"].fillna("no")
    return rows


def _steps(points: Floats, part: Ints) -> Floats:
    """The metres to each point from the one before it in its line."""
    steps = np.linalg.norm(np.diff(on_the_globe(*points.T), axis=0), axis=1)
    return np.append(0, steps * (np.diff(part) == 0))


def metres_along(lines: Any, crs: object, name: str) -> Floats:
    """The length of each of shapely's lines."""
    import shapely

    parts, line = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(checked_degrees(points[:, 0], points[:, 1], crs, name))
    return np.bincount(line[part], _steps(points, part), len(lines)).astype(float)


def _by_named_ends(rows: pd.DataFrame, points: Floats, row: Ints, part: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
    first, after = (np.searchsorted(row, np.arange(len(rows)), side) for side in ("left", "right"))
    x, y = points[np.append(first, after - 1)].T
    ends = pd.DataFrame({"node": pd.concat([rows["tail"], rows["head"]]).to_numpy(), "x": x, "y": y})
    # A few lines may be drawn against their nodes, so each node is where most of its lines say.
    nodes = ends.value_counts().reset_index().drop_duplicates("node")
    return nodes, rows.assign(drawn=np.bincount(row, _steps(points, part), len(rows)))


def _by_shared_points(rows: pd.DataFrame, points: Floats, row: Ints, part: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Lines are cut where one ends, and where streets branch. A row's length and time are shared among its pieces."""
    places, place = np.unique(points.round(_DECIMALS) @ [1, 1j], return_inverse=True)
    is_step = (np.diff(part) == 0) & (np.diff(place) != 0)
    pairs = np.unique(np.sort([place[:-1][is_step], place[1:][is_step]], axis=0), axis=1)
    is_node = np.bincount(pairs.ravel(), minlength=len(places)) != 2
    is_node[place[(np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)]] = True
    cuts = np.flatnonzero(is_node[place])
    start, end = cuts[:-1][np.diff(part[cuts]) == 0], cuts[1:][np.diff(part[cuts]) == 0]
    along = np.cumsum(_steps(points, part))
    drawn = along[end] - along[start]
    number = np.cumsum(is_node)
    pieces = (
        rows.iloc[row[start]]
        .reset_index(drop=True)
        .assign(tail=number[place[start]], head=number[place[end]], drawn=drawn)
    )
    share = drawn / np.bincount(row[start], drawn)[row[start]].clip(1e-9)
    pieces = pieces.assign(**{name: pieces[name] * share for name in ("length", "travel_time") if name in pieces})
    return pd.DataFrame({"node": number[is_node], "x": places.real[is_node], "y": places.imag[is_node]}), pieces
