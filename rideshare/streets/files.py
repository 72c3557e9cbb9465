"""Street graphs from files, and by the name of a place."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import pandas as pd

from batchkit.errors import InputError
from batchkit.reading.content import Content
from batchkit.reading.json_text import is_json
from rideshare.streets.network import MAX_NODES, Network
from rideshare.streets.preparing import Box, Drawing, prepare

log = logging.getLogger(__name__)

_EDGE_KEYS = ("length", "highway", "travel_time", "speed_kph", "maxspeed")
_PROBE_SECONDS = 4


def read_graph(path: Path, box: Box | None) -> Any:
    """The networkx graph in a file. Its content decides the format. Only raw OSM is cut to the box here."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    try:
        head = Content(path).start(1 << 16).replace(b"\0", b"")
        if b"<graphml" in head:
            _check_size(path, MAX_NODES)
            with Content(path).open() as file:
                return nx.read_graphml(file, force_multigraph=True)
        if b"OSMHeader" in head[:64] or b"<osm" in head:
            from rideshare.streets.osm import osm_graph

            with path.open("rb") as file:
                packing = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(file.read(2), "osm")
            return osm_graph(path, "pbf" if b"OSMHeader" in head[:64] else packing, box)
        if is_json(head):
            with Content(path).open() as file:
                return _node_link_graph(json.load(file))
    except (ParseError, nx.NetworkXError, RuntimeError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: the street file is damaged or truncated ({error}).") from error
    trouble = "not GraphML, node-link JSON or OpenStreetMap data" if head else "the file is empty"
    raise InputError(f"{path}: {trouble}. Name a street network file.")


def _node_link_graph(data: Any) -> Any:
    graph = (nx.MultiDiGraph if data.get("directed", True) else nx.MultiGraph)(**dict(data.get("graph", {})))
    graph.add_nodes_from((node["id"], node) for node in data["nodes"])
    graph.add_edges_from((link["source"], link["target"], link) for link in data.get("links") or data["edges"])
    return graph


def _check_size(path: Path, most: int) -> None:
    """Count the nodes before parsing, which takes about a kilobyte for each."""
    nodes = 0
    with Content(path).open() as file:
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
    return prepare(drawing_of(graph, place), None)


def drawing_of(graph: Any, name: str) -> Drawing:
    """The nodes and edges of a networkx graph."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"The network must be a path, a Network or a networkx graph, not {type(graph).__name__}.")
    in_degrees = all("lon" in node and "lat" in node for _, node in graph.nodes(data=True))
    x, y = ("lon", "lat") if in_degrees else ("x", "y")
    nodes = [(key, node.get(x), node.get(y)) for key, node in graph.nodes(data=True)]
    rows = [(tail, head, *map(edge.get, _EDGE_KEYS)) for tail, head, edge in graph.edges(data=True)]
    if not graph.is_directed():
        log.warning("%s: the graph is undirected, so every street is taken as two-way.", name)
        rows += [(head, tail, *rest) for tail, head, *rest in rows]
    return Drawing(
        name=name,
        nodes=pd.DataFrame(nodes, columns=["node", "x", "y"], dtype=object),
        edges=pd.DataFrame(rows, columns=["tail", "head", *_EDGE_KEYS], dtype=object),
        crs=None if in_degrees else graph.graph.get("crs"),
    )


@contextmanager
def _osmnx_settings(**settings: Any) -> Iterator[None]:
    import osmnx

    before = {name: getattr(osmnx.settings, name) for name in settings}
    vars(osmnx.settings).update(settings)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
