"""From GraphML, OpenStreetMap XML or a place name to a Network."""

import ast
import bz2
import gzip
import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchkit.arrays import Floats
from batchkit.errors import InputError
from rideshare.streets.network import MAX_NODES, Network

log = logging.getLogger(__name__)

_ROADS = {
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "road",
}
_OSM_NODES_PER_CROSSING = 5
_PROBE_SECONDS = 4


def read_graph(path: Path) -> Any:
    """The networkx graph in a file. Its content decides the format."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    try:
        with _opened(path) as file:
            head = file.read(1 << 16).replace(b"\0", b"")
        if b"OSMHeader" in head[:64]:
            raise InputError(f"{path}: OSM's binary format is not read. Convert it: osmium cat {path.name} -o city.osm")
        _check_size(path, MAX_NODES if b"<graphml" in head else _OSM_NODES_PER_CROSSING * MAX_NODES)
        if b"<graphml" in head:
            with _opened(path) as file:
                return nx.read_graphml(file, force_multigraph=True)
        if b"<osm" in head:
            return _from_osm(path)
    except (ParseError, nx.NetworkXError, OSError, EOFError, zlib.error, KeyError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: the street file is damaged or truncated ({error}).") from error
    trouble = "not GraphML or OSM XML" if head else "the file is empty"
    raise InputError(f"{path}: {trouble}. Name a street network file.")


def _check_size(path: Path, most: int) -> None:
    """Count the nodes before parsing, which takes about a kilobyte for each."""
    nodes = 0
    with _opened(path) as file:
        while chunk := file.read(1 << 22):
            nodes += chunk.count(b"<node ")
            if nodes > most:
                raise InputError(
                    f"{path}: has over {most:,} nodes, which is the limit. Cut out the city, and its roads only."
                )


def download_network(place: str, *, nominatim_url: str | None = None, overpass_url: str | None = None) -> Network:
    """Download the drivable streets of a named place from OpenStreetMap.

    Parameters
    ----------
    place
        A name that the geocoder knows as an area.
    nominatim_url, overpass_url
        Your own geocoding and Overpass servers. By default the public ones that osmnx uses.

    Returns
    -------
    Network
        The largest part in which every node can be reached from every other.

    Raises
    ------
    InputError
        If a server cannot be reached, or the place has no streets or too many.

    Examples
    --------
    >>> import rideshare
    >>> streets = rideshare.download_network("Manhattan, New York")  # doctest: +SKIP
    >>> streets.save("streets")  # doctest: +SKIP
    """
    import osmnx
    import requests

    urls = {
        "nominatim_url": nominatim_url or osmnx.settings.nominatim_url,
        "overpass_url": overpass_url or osmnx.settings.overpass_url,
    }
    try:
        for url in urls.values():  # osmnx itself would wait for minutes, and retry
            requests.head(url, timeout=_PROBE_SECONDS)
        with _osmnx_settings(use_cache=False, **urls):
            graph = osmnx.graph_from_place(place, network_type="drive", retain_all=True)
    except requests.RequestException as error:
        raise InputError(
            f"--place needs OpenStreetMap's servers, and they cannot be reached ({type(error).__name__}). "
            "Pass a GraphML or OSM XML file instead."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--place {place!r}: no streets were found ({error}). Try a fuller name, or pass a file."
        ) from error
    return from_graph(graph, place)


def from_graph(graph: Any, name: str) -> Network:
    """Keep the largest strongly connected part, and the shortest of parallel edges."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"The network must be a path, a Network or a networkx graph, not {type(graph).__name__}.")
    if len(graph) > MAX_NODES:
        raise InputError(f"{name}: has {len(graph):,} nodes, and the limit is {MAX_NODES:,}. Cut out the city.")
    if graph.number_of_edges() == 0:
        raise InputError(f"{name}: the graph has no streets.")
    integers = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", str(node)) for node in graph)
    nodes = sorted(graph, key=int if integers else str)
    longitude, latitude = _coordinates(graph, nodes, name)
    edges = _edges(graph, nodes, name)
    links = coo_array((np.ones(len(edges)), (edges["tail"], edges["head"])), shape=(len(nodes), len(nodes)))
    _, part = connected_components(links, connection="strong")
    kept = part == np.bincount(part).argmax()
    if kept.sum() < 2:
        raise InputError(f"{name}: no two nodes can each be reached from the other. Check the streets' directions.")
    if kept.mean() < 0.5:
        log.warning(
            "%s: only %d of %d nodes are strongly connected; the others are left out.", name, kept.sum(), len(kept)
        )
    edges = edges[kept[edges["tail"]] & kept[edges["head"]]]
    number = np.cumsum(kept, dtype=np.int32) - 1
    return Network(
        name=name,
        ids=pa.array([int(node) if integers else str(node) for node in nodes]).filter(kept),
        longitude=longitude[kept],
        latitude=latitude[kept],
        tail=number[edges["tail"]],
        head=number[edges["head"]],
        metres=edges["metres"].to_numpy(),
        nodes_dropped=int((~kept).sum()),
    )


def _numbers(values: list[Any]) -> Floats:
    return pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").to_numpy(np.float64)


def _edges(graph: Any, nodes: list[Any], name: str) -> pd.DataFrame:
    number = {node: index for index, node in enumerate(nodes)}
    tails, heads, lengths = zip(*graph.edges(data="length"), strict=True)
    metres = _numbers(list(lengths))
    if (bad := ~(np.isfinite(metres) & (metres >= 0))).any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} edges have no usable `length`, "
            f"the first from node {tails[bad.argmax()]}. "
            "Give each its length in metres, as osmnx.distance.add_edge_lengths does."
        )
    edges = pd.DataFrame({"tail": [number[n] for n in tails], "head": [number[n] for n in heads], "metres": metres})
    if not graph.is_directed():
        log.warning("%s: the graph is undirected, so every street is taken as two-way.", name)
        edges = pd.concat([edges, edges.rename(columns={"tail": "head", "head": "tail"})])
    return edges[edges["tail"] != edges["head"]].groupby(["tail", "head"], as_index=False).min()


def _coordinates(graph: Any, nodes: list[Any], name: str) -> tuple[Floats, Floats]:
    def attribute(key: str) -> Floats:
        return _numbers([graph.nodes[node].get(key) for node in nodes])

    x, y = attribute("lon"), attribute("lat")
    crs = None
    if not np.isfinite(x + y).all():
        x, y = attribute("x"), attribute("y")
        crs = graph.graph.get("crs")
    if (bad := ~np.isfinite(x + y)).any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} nodes have no coordinates (`x` and `y`), "
            f"the first being {nodes[bad.argmax()]}."
        )
    if crs is not None and not re.search(r"epsg:4326|\+proj=longlat", str(crs), re.IGNORECASE):
        x, y = _unprojected(x, y, str(crs), name)
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        raise InputError(
            f"{name}: the coordinates are projected, but the graph's `crs` does not say how. Set it, "
            "such as EPSG:32618."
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


def _from_osm(path: Path) -> Any:
    """An extract also holds footways, railways and buildings, which osmnx would keep."""
    import osmnx

    tags = [*osmnx.settings.useful_tags_way, "motor_vehicle", "motorcar"]
    with _osmnx_settings(useful_tags_way=tags), warnings.catch_warnings(action="ignore", category=UserWarning):
        graph = osmnx.graph_from_xml(path, simplify=False, retain_all=True)
    edges = graph.edges(keys=True, data=True)
    graph.remove_edges_from([(tail, head, key) for tail, head, key, way in edges if not _is_drivable(way)])
    graph.remove_nodes_from(list(nx.isolates(graph)))
    return osmnx.simplify_graph(graph) if len(graph) else graph


def _is_drivable(tags: dict[str, Any]) -> bool:
    closed = (
        any(tags.get(key) in ("no", "private") for key in ("motor_vehicle", "motorcar"))
        or tags.get("access") == "private"
    )
    return str(tags.get("highway")).removesuffix("_link") in _ROADS and tags.get("area") != "yes" and not closed


@contextmanager
def _osmnx_settings(**settings: Any) -> Iterator[None]:
    import osmnx

    before = {name: getattr(osmnx.settings, name) for name in settings}
    vars(osmnx.settings).update(settings)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        magic = file.read(3)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if magic == b"BZh":
        return bz2.open(path)
    return path.open("rb")
