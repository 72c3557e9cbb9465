"""From tables of nodes and edges, whatever file they came from, to a Network."""

import ast
import logging
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchkit.arrays import Floats
from batchkit.errors import InputError
from rideshare.streets.network import MAX_NODES, TIME_SOURCES, Network
from rideshare.streets.road_classes import SPEEDS, class_of, speed_limit

log = logging.getLogger(__name__)

_SOURCES = tuple(TIME_SOURCES)


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, given: Sequence[float]) -> "Box":
        box = cls(*given) if len(given) == 4 else None
        if box is None or not (-180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90):
            raise InputError("--bbox must be WEST,SOUTH,EAST,NORTH in degrees, such as 24.9,60.1,25.0,60.2.")
        return box

    def holds(self, longitude: Any, latitude: Any) -> Any:
        return (longitude >= self.west) & (longitude <= self.east) & (latitude >= self.south) & (latitude <= self.north)


class Drawing(NamedTuple):
    """Streets as a file has them.

    `nodes` has `node`, `x` and `y`. `edges` has node ids in `tail` and `head`, and `length`, `highway`,
    `travel_time`, `speed_kph` and `maxspeed`, each blank where the file has none.
    """

    name: str
    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: object


def no_streets(name: str, box: Box | None) -> InputError:
    where = f" within --bbox {','.join(map(str, box))}. Its order is west, south, east, north" if box else ""
    return InputError(f"{name}: the graph has no streets for cars{where}.")


def prepare(drawing: Drawing, box: Box | None, *, edge_times: bool = False) -> Network:
    """Keep the largest strongly connected part of the streets for cars, and the best of parallel edges."""
    name = drawing.name
    if len(drawing.nodes) > MAX_NODES:
        raise InputError(f"{name}: has {len(drawing.nodes):,} nodes, and the limit is {MAX_NODES:,}. Cut out the city.")
    if len(drawing.edges) == 0:
        raise no_streets(name, None)
    written = drawing.nodes["node"].astype(str)
    ids = written.astype(np.int64) if written.str.fullmatch(r"0|-?[1-9]\d{0,17}").all() else written
    order = np.argsort(ids.to_numpy(), kind="stable")
    longitude, latitude = _coordinates(drawing.nodes.iloc[order], drawing.crs, name)
    found = _edges(drawing.edges, pd.Index(written.iloc[order]), name)
    inside = box.holds(longitude, latitude) if box else np.ones(len(order), bool)
    found = found[inside[found["tail"]] & inside[found["head"]]]
    edges = found[found["highway"].notna()]
    if len(edges) == 0:
        raise no_streets(name, box)
    not_for_cars = len(found) - len(edges)
    links = coo_array((np.ones(len(edges)), (edges["tail"], edges["head"])), shape=(len(order), len(order)))
    _, part = connected_components(links, connection="strong")
    kept = part == np.bincount(part).argmax()
    if kept.sum() < 2:
        raise InputError(f"{name}: no two nodes can each be reached from the other. Check the streets' directions.")
    if kept.sum() < inside.sum() / 2:
        log.warning(
            "%s: only %d of %d nodes are strongly connected; the others are left out.", name, kept.sum(), inside.sum()
        )
    edges = edges[kept[edges["tail"]] & kept[edges["head"]]]
    lost = found.drop(edges.index)
    points = np.column_stack([longitude, latitude])
    if edge_times:
        edges = _timed(edges, drawing.edges.iloc[edges.index])
    elif drawing.edges["travel_time"].notna().any():
        log.info(
            "%s has a time for its edges. `rideshare network --edge-times` takes them in place of one speed.", name
        )
    edges = edges.sort_values(["tail", "head", "seconds" if edge_times else "metres"]).drop_duplicates(["tail", "head"])
    sources = {f"edges_timed_by_{source}": int((edges["source"] == source).sum()) for source in _SOURCES * edge_times}
    number = np.cumsum(kept, dtype=np.int32) - 1
    return Network(
        name=name,
        ids=pa.array(ids.iloc[order].tolist()).filter(kept),
        longitude=longitude[kept],
        latitude=latitude[kept],
        tail=number[edges["tail"]],
        head=number[edges["head"]],
        metres=edges["metres"].to_numpy(),
        seconds=edges["seconds"].to_numpy() if edge_times else None,
        road_class=edges["highway"].map(list(SPEEDS).index).to_numpy(np.int8),
        nodes_dropped=int((inside & ~kept).sum()),
        facts={"edges_not_for_cars": not_for_cars, **sources},
        lost_edges=np.stack([points[lost["tail"]], points[lost["head"]]], axis=1),
    )


def _timed(edges: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """The edges with their `seconds`, and the `source` of each."""
    metres = edges["metres"].to_numpy()
    stated = _numbers(given["travel_time"])
    limit = _numbers(given["speed_kph"])
    limit = np.where(limit > 0, limit, _by_value(given["maxspeed"], speed_limit).astype(float))
    known = [np.isfinite(stated) & ((stated > 0) | ((stated == 0) & (metres == 0))), limit > 0]
    seconds = np.select(
        known, [stated, 3.6 * metres / limit], 3.6 * metres / edges["highway"].map(SPEEDS).to_numpy(float)
    )
    return edges.assign(seconds=seconds, source=np.select(known, _SOURCES[:2], _SOURCES[2]))


def _numbers(values: pd.Series) -> Floats:
    return pd.to_numeric(values, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _by_value(values: pd.Series, meaning: Any) -> Any:
    """Apply a function once to each distinct value."""
    codes, distinct = pd.factorize(values.map(str))
    return np.array([meaning(value) for value in distinct], object)[codes]


def _edges(given: pd.DataFrame, nodes: pd.Index, name: str) -> pd.DataFrame:
    if not nodes.is_unique:
        raise InputError(f"{name}: node {nodes[nodes.duplicated()][0]!r} is listed twice.")
    ends = {end: nodes.get_indexer(given[end].astype(str)) for end in ("tail", "head")}
    for end, numbers in ends.items():
        if (numbers < 0).any():
            raise InputError(f"{name}: an edge ends at {given[end].iloc[numbers.argmin()]!r}, which is no node.")
    metres = _numbers(given["length"])
    if (bad := ~(np.isfinite(metres) & (metres >= 0))).any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} edges have no usable `length`, "
            f"the first from node {given['tail'].iloc[bad.argmax()]}. "
            "Give each its length in metres, as osmnx.distance.add_edge_lengths does."
        )
    edges = pd.DataFrame({**ends, "metres": metres, "highway": _by_value(given["highway"], class_of)})
    return edges[edges["tail"] != edges["head"]]


def _coordinates(nodes: pd.DataFrame, crs: object, name: str) -> tuple[Floats, Floats]:
    x = _numbers(nodes["x"])
    y = _numbers(nodes["y"])
    if (bad := ~np.isfinite(x + y)).any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} nodes have no coordinates (`x` and `y`), "
            f"the first being {nodes['node'].iloc[bad.argmax()]}."
        )
    if crs is not None and not re.search(r"epsg:4326|\+proj=longlat", str(crs), re.IGNORECASE):
        x, y = _unprojected(x, y, str(crs), name)
    if (np.abs(x) <= 90).all() and (np.abs(y) <= 180).all() and (np.abs(y) > 90).any():
        raise InputError(f"{name}: latitude and longitude look swapped. `x` must be the longitude.")
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        raise InputError(
            f"{name}: the coordinates are projected, but the graph's `crs` does not say how. Set it, "
            "such as EPSG:32618. For a folder of tables, write it in crs.info."
        )
    return x, y


def _unprojected(x: Floats, y: Floats, crs: str, name: str) -> tuple[Floats, Floats]:
    import pyproj

    try:
        if crs.startswith("{'"):  # osmnx before 0.11 wrote a Python dict
            crs = ast.literal_eval(crs)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # the old +init= form
            return pyproj.Transformer.from_crs(pyproj.CRS(crs), "EPSG:4326", always_xy=True).transform(x, y)
    except (pyproj.exceptions.ProjError, ValueError, SyntaxError) as error:
        raise InputError(f"{name}: the graph's `crs` {crs!r} is not understood. Set it, such as EPSG:32618.") from error
