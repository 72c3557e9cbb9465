"""Streets as lines in a GIS file: a GeoPackage, GeoJSON, GeoParquet or a shapefile."""

import json
import logging
import sqlite3
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some
from batchkit.reading.clues import words
from batchkit.reading.content import Content
from batchkit.reading.json_text import is_json
from batchkit.reading.schema import Role, Schema
from batchkit.wording import counted
from rideshare.streets import access
from rideshare.streets.drawing import Drawing, by_tags
from rideshare.streets.network import on_the_globe
from rideshare.streets.preparing import checked_degrees
from rideshare.streets.rows import HEAD, STREET_ROLES, TAIL, one_way_edges, read_rows, says_direction, twinned

log = logging.getLogger(__name__)

# Where osmnx writes a two-way street once, only `from` and `to` follow its line.
_ENDS = (replace(TAIL, names=("from", *TAIL.names)), replace(HEAD, names=("to", *HEAD.names)))
_ROW = Role("linenumber", "number", ("linenumber",))
"""Added, so that lines with no attributes still make a table."""
_LINES = Schema("street lines", (_ROW, *_ENDS, *STREET_ROLES), [()], flags=False)
_LAYER_NAMES = "edges links roads streets centerlines centrelines"
_DRAWN_EACH_WAY = 0.1
"""If this share of the lines has a twin that runs back, then each line is one direction."""
_AT_A_NODE, _MOST_LINES = 50, 0.8
"""Named ends are nodes if this share of the lines come within so many metres of them."""
_DAMAGE = (RuntimeError, OSError, ValueError, KeyError, TypeError, sqlite3.Error, zipfile.BadZipFile)
_DECIMALS = 7
"""Points are the same to this many decimals of a degree, which is a centimetre."""


def read_shapes(path: Path, kind: str, layer_names: str) -> Any:
    """A GIS file as a GeoDataFrame.

    Of several layers with shapes of a `kind`, it takes the one whose name has a word among the `layer_names`.
    """
    import geopandas
    import shapely

    try:
        start = b""
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(4)
        if start == b"PAR1":
            return geopandas.read_parquet(path)
        if path.is_file() and is_json(Content(path).start()) and (features := _features(path)) is not None:
            return features
        source = _gdal_source(path, start)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's, of what it mends or refuses
            layer = _layer(path, geopandas.list_layers(source), kind, layer_names.split())
            shapes = geopandas.read_file(source, layer=layer, fid_as_index=True)
        if start == b"SQLi":  # a GeoPackage's key is a field like any other
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
                keys = database.execute("SELECT name FROM pragma_table_info(?) WHERE pk", [layer]).fetchall()
            shapes = shapes.assign(**{key: shapes.index for (key,) in keys if key != "fid"})
        return shapes.reset_index(drop=True)
    except InputError:
        raise
    except (*_DAMAGE, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: cannot be read as a shapefile, GeoJSON, GeoPackage or GeoParquet ({error})."
        ) from error


def _features(path: Path) -> Any:
    """GeoJSON, with each feature's `id` as a field. GDAL would refuse a property that is a list in only some."""
    import geopandas

    with Content(path).open() as file:
        data = json.load(file)
    if not isinstance(data, dict) or not data.get("features") or data.get("type") != "FeatureCollection":
        return None
    for feature in data["features"]:
        own_id = {"id": feature["id"]} if "id" in feature else {}
        feature["properties"] = own_id | (feature.get("properties") or {})
    system = (data.get("crs") or {}).get("properties", {}).get("name", "EPSG:4326")
    return geopandas.GeoDataFrame.from_features(
        data["features"], crs=system.replace("urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326")
    )


def _gdal_source(path: Path, start: bytes) -> str:
    """The name by which GDAL opens a file that may be packed. `start` is the file's first bytes."""
    source = str(path.resolve())
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            shapes = [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
        if len(shapes) == 1:
            return f"/vsizip/{{{source}}}/{shapes[0]}"
    elif start.startswith(b"\x1f\x8b"):
        return f"/vsigzip/{source}"
    return source


def _layer(path: Path, layers: pd.DataFrame, kind: str, wanted: Sequence[str]) -> str:
    """Whole words count, so that "railroads" is not taken for roads."""
    names = layers["name"][layers["geometry_type"].str.contains(f"{kind}|Unknown", na=False)].tolist()
    stems = {word.removesuffix("s") for word in wanted}
    usual = [name for name in names if name == "lines" or stems & {word.removesuffix("s") for word in words(name)}]
    if len(names) > 1 and len(usual) != 1:
        raise InputError(f"{path}: the layers {some(names)} could each be the one. Name just that layer `{wanted[0]}`.")
    return str((usual or names or layers["name"].tolist())[0])


def read_lines(path: Path, crs: str | None) -> Drawing:
    """Lines meet at the nodes that they name. If they name none, they meet wherever they share a point."""
    import shapely

    name = str(path)
    features = read_shapes(path, "Line", _LAYER_NAMES)
    shapes = _only_lines(name, features)
    crs = crs or shapes.crs
    barriers = _barriers(features, crs, name)
    rows = _attributes(shapes)
    # A row's line may be in several parts. `row` is the row of each part, and `part` the part of each point.
    merged = shapely.line_merge(shapes.geometry.to_numpy(), directed=True)
    parts, row = shapely.get_parts(merged, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(checked_degrees(points[:, 0], points[:, 1], crs, name))
    first, last = (np.searchsorted(row[part], np.arange(len(rows)), side) for side in ("left", "right"))
    ends = points[np.append(first, last - 1)]
    if _names_nodes(rows, ends):
        nodes, rows = _by_named_ends(rows, ends), rows.assign(drawn=np.bincount(row[part], _steps(points, part)))
    else:
        nodes, rows = _by_shared_points(rows, points, row[part], part, barriers)
    nodes["access"] = np.where(np.isin(_places(nodes[["x", "y"]].to_numpy()), barriers), "no", "")
    blank = "no"
    if twinned(rows).mean() >= _DRAWN_EACH_WAY:
        blank = "yes"
        log.info(f"{name}: streets are drawn once for each direction, so a line that does not say is one-way.")
    elif not says_direction(rows) and "highway" not in rows:
        log.warning(f"{name}: no column such as `oneway` gives a direction, so every line is taken as two-way.")
    return Drawing(name, nodes, one_way_edges(name, rows, blank=blank), is_in_degrees=True)


def _only_lines(name: str, shapes: Any) -> Any:
    """The features that are lines, and not empty ones."""
    is_line: Any = np.zeros(1, bool)
    if hasattr(shapes, "geom_type"):  # a table without shapes has none
        is_line = shapes.geom_type.str.contains("Line", na=False)
    if not is_line.any():
        raise InputError(
            f"{name}: a valid GIS file, but it holds no lines. Name the file of the streets' centre lines."
        )
    is_line &= ~shapes.is_empty
    if not is_line.all():
        log.info(f"{name}: left out {counted(int((~is_line).sum()), 'feature')} that are not lines.")
    return shapes[is_line]


def _attributes(shapes: Any) -> pd.DataFrame:
    table = pd.DataFrame(shapes.drop(columns=shapes.geometry.name))
    table = table.reset_index(drop=not any(table.index.names))  # osmnx keeps the nodes in the index
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(str, na_action="ignore")
    if "length" in table and table["length"].isna().mean() > 0.5:  # a tag of a few bridges, and not a measure of all
        del table["length"]
    if "other_tags" in table:  # as GDAL writes OpenStreetMap's
        for key in (*access.WAY_KEYS, "maxspeed"):
            if key not in table:
                table[key] = table["other_tags"].astype("string").str.extract(f'"{key}"=>"([^"]*)"')[0]
    rows = read_rows(table.assign(**{_ROW.name: 0}), _LINES)
    if "highway" in rows and "highway" in table and ("waterway" in table or "railway" in table):
        rows["highway"] = rows["highway"].fillna("no")
    return rows


def _steps(points: Floats, part: Ints) -> Floats:
    """The metres to each point from the one before it in its line."""
    steps = np.linalg.norm(np.diff(on_the_globe(*points.T), axis=0), axis=1)
    is_within_a_line = np.diff(part) == 0
    return np.append(0, np.where(is_within_a_line, steps, 0))


def metres_along(lines: Any, crs: object, name: str) -> Floats:
    """The length of each of shapely's lines."""
    import shapely

    parts, line = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(checked_degrees(points[:, 0], points[:, 1], crs, name))
    return np.bincount(line[part], _steps(points, part), len(lines)).astype(float)


def _places(points: Floats) -> Any:
    """As complex numbers, points can be compared whole."""
    return points.round(_DECIMALS) @ [1, 1j]


def _barriers(features: Any, crs: object, name: str) -> Any:
    """The places of the points that stop a car."""
    points = features[features.geom_type == "Point"]
    if points.empty:
        return np.zeros(0, complex)
    points = points[by_tags(pd.DataFrame(points), access.NODE_KEYS, access.is_barrier)].geometry
    return _places(np.column_stack(checked_degrees(points.x.to_numpy(), points.y.to_numpy(), crs, name)))


def _names_nodes(rows: pd.DataFrame, ends: Floats) -> bool:
    """A node has one place, and a cross street many. `ends` has each line's first point, and then each one's last."""
    if not {"tail", "head"} <= set(rows) or rows[["tail", "head"]].isna().any(axis=None):
        return False
    of_line = on_the_globe(*ends.T).reshape(2, len(rows), 3)
    node, _ = pd.factorize(pd.concat([rows["tail"], rows["head"]]))
    line = np.tile(np.arange(len(rows)), 2)
    # A line may be drawn against its nodes. So either end of a node's first line is held against both of each other.
    first_line = line[np.unique(node, return_index=True)[1]][node]
    apart = np.linalg.norm(of_line[:, None, first_line] - of_line[None, :, line], axis=-1)
    return bool(np.mean(apart.min(axis=(0, 1)) < _AT_A_NODE) >= _MOST_LINES)


def _by_named_ends(rows: pd.DataFrame, ends: Floats) -> pd.DataFrame:
    """A few lines may be drawn against their nodes, so each node is where most of its lines say."""
    named = pd.DataFrame({"node": pd.concat([rows["tail"], rows["head"]]).to_numpy(), "x": ends[:, 0], "y": ends[:, 1]})
    return named.value_counts().reset_index().drop_duplicates("node")


def _by_shared_points(
    rows: pd.DataFrame, points: Floats, row: Ints, part: Ints, barriers: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Lines are cut at their ends, at branches and at barriers. A row's length and time are shared among its pieces."""
    places, place = np.unique(_places(points), return_inverse=True)
    is_node = _are_nodes(place, part, len(places)) | np.isin(places, barriers)
    node_id = np.cumsum(is_node)
    nodes = pd.DataFrame({"node": node_id[is_node], "x": places.real[is_node], "y": places.imag[is_node]})

    # A piece runs from one point that is a node to the next such point of the same line.
    cuts = np.flatnonzero(is_node[place])
    is_piece = np.diff(part[cuts]) == 0
    start, end = cuts[:-1][is_piece], cuts[1:][is_piece]
    metres_so_far = np.cumsum(_steps(points, part))
    drawn = metres_so_far[end] - metres_so_far[start]
    own_row = row[start]
    pieces = rows.iloc[own_row].reset_index(drop=True)
    pieces = pieces.assign(tail=node_id[place[start]], head=node_id[place[end]], drawn=drawn)

    drawn_by_row = np.bincount(own_row, drawn)
    share = drawn / drawn_by_row[own_row].clip(1e-9)
    for measure in ("length", "travel_time"):
        if measure in pieces:
            pieces[measure] = pieces[measure] * share
    return nodes, pieces


def _are_nodes(place: Ints, part: Ints, places: int) -> Bools:
    """Which places are more than a bend in a street. `place` and `part` are those of each point."""
    # Two places are neighbours if some line steps from one to the other. A bend has just two neighbours.
    is_step = (np.diff(part) == 0) & (np.diff(place) != 0)
    steps = [place[:-1][is_step], place[1:][is_step]]
    neighbours = np.unique(np.sort(steps, axis=0), axis=1)
    is_node: Bools = np.bincount(neighbours.ravel(), minlength=places) != 2
    # The end of a line is a node even where one other line goes on from it.
    begins_a_line = np.diff(part, prepend=-1) != 0
    ends_a_line = np.diff(part, append=-1) != 0
    is_node[place[begins_a_line | ends_a_line]] = True
    return is_node
