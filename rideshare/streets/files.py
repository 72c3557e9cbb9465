"""Street graphs from files, and by the name of a place."""

import json
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import pandas as pd

from batchkit.errors import InputError
from batchkit.reading.content import ZIP, Content
from batchkit.reading.json_text import is_json
from rideshare.streets import access
from rideshare.streets.drawing import MEASURES, Box, Drawing
from rideshare.streets.lines import read_lines
from rideshare.streets.matsim import read_matsim
from rideshare.streets.network import MAX_NODES, Network
from rideshare.streets.preparing import StreetOptions, prepare
from rideshare.streets.rows import one_way_edges

log = logging.getLogger(__name__)

_PROBE_SECONDS = 4
_GIS_STARTS = (b"SQLite format 3", b"\0\0\x27\x0a", ZIP)
"""Of a GeoPackage, a shapefile, and a zipped one."""
_OTHER_XML = {"net": "a SUMO network", "OpenDRIVE": "an OpenDRIVE map", "kml": "KML", "gpx": "GPX", "gexf": "GEXF"}
_KINDS = (
    "Streets are read from GraphML, node-link JSON, OpenStreetMap data, MATSim's network.xml, lines in a GeoPackage, "
    "GeoJSON, GeoParquet or a shapefile, or a folder with tables of nodes and edges."
)


def read_file(path: Path, box: Box | None, crs: str | None) -> Drawing:
    """The streets in a file. Its content decides the format. Only raw OSM is cut to the box here."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    start = Content(path).start(1 << 16)
    head = start.replace(b"\0", b"")
    if start.startswith(_GIS_STARTS) or (start.startswith(b"PAR1") and _is_geoparquet(path)):
        return read_lines(path, crs)
    try:
        if is_json(head):
            return _from_json(path, box, crs)
        return _from_markup(path, head, box)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: the street file is damaged or truncated (it lacks {error}).") from error
    except (ParseError, nx.NetworkXError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the street file is damaged or truncated ({error}).") from error


def _root_element(head: bytes) -> str | None:
    """The name of the first element, without its namespace. None if the file does not begin as XML does."""
    without_comments = re.sub(rb"<!--.*?-->", b"", head, flags=re.DOTALL)
    found = re.search(rb"<(?:\w+:)?([A-Za-z]\w*)", without_comments)
    if found and re.match(rb"[^<\w]*<", head):
        return found[1].decode()
    return None


def _from_markup(path: Path, head: bytes, box: Box | None) -> Drawing:
    """XML of any kind, and OpenStreetMap's binary form."""
    root = _root_element(head)
    if root == "graphml":
        _check_size(path, MAX_NODES)
        with Content(path).open() as file:
            return drawing_of(nx.read_graphml(file, force_multigraph=True), str(path))
    if root == "osm" or b"OSMHeader" in head[:64]:
        from rideshare.streets.osm import osm_graph

        form = "pbf"
        if root:
            with path.open("rb") as file:
                form = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(file.read(2), "osm")
        return drawing_of(osm_graph(path, form, box), str(path))
    if root == "network":
        with Content(path).open() as file:
            return read_matsim(str(path), file)
    if not head:
        raise InputError(f"{path}: the file is empty. Name a street network file.")
    if root is None:
        raise InputError(f"{path}: not GraphML, nor another kind of street file. {_KINDS}")
    kind = _OTHER_XML.get(root, f"XML that begins with <{root}>")
    raise InputError(f"{path}: this is {kind}, which is not read. {_KINDS}")


def _from_json(path: Path, box: Box | None, crs: str | None) -> Drawing:
    with Content(path).open() as file:
        data = json.load(file)
    keys = data if isinstance(data, dict) else {}
    if keys.get("type") in ("FeatureCollection", "Feature"):
        return read_lines(path, crs)
    if "elements" in keys and isinstance(keys["elements"], list):
        from rideshare.streets.osm import overpass_graph

        return drawing_of(overpass_graph(path, data, box), str(path))
    if "nodes" in keys and ("links" in keys or "edges" in keys):
        return drawing_of(_node_link_graph(data), str(path))
    kind = "TopoJSON" if keys.get("type") == "Topology" else "valid JSON of another kind"
    raise InputError(f"{path}: this is {kind}, which is not read. {_KINDS}")


def _is_geoparquet(path: Path) -> bool:
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError):  # reading it says what is wrong
        return b"geo" in (pq.read_schema(path).metadata or {})
    return True


def _node_link_graph(data: Any) -> Any:
    graph_class = nx.MultiDiGraph if data.get("directed", True) else nx.MultiGraph
    graph = graph_class(**dict(data.get("graph", {})))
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
    tags = {"useful_tags_way": [*access.WAY_KEYS, "maxspeed"], "useful_tags_node": list(access.NODE_KEYS)}
    try:
        for url in urls.values():  # osmnx itself would wait for minutes, and retry
            requests.head(url, timeout=_PROBE_SECONDS)
        with _osmnx_settings(use_cache=False, **urls, **tags):
            graph = osmnx.graph_from_place(place, network_type="drive", retain_all=True, simplify=False)
    except requests.RequestException as error:
        raise InputError(
            f"--place needs OpenStreetMap's servers, and they cannot be reached ({type(error).__name__}). "
            "Pass a GraphML or OSM XML file instead."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--place {place!r}: no streets were found ({error}). Try a fuller name, or pass a file."
        ) from error
    # Barriers and closed parts go before the streets are merged, which would hide them.
    graph.remove_nodes_from([node for node, own in graph.nodes(data=True) if access.is_barrier(own)])
    edges = graph.edges(keys=True, data=True)
    closed = [ends for *ends, own in edges if not access.is_open({key: str(value) for key, value in own.items()})]
    graph.remove_edges_from(closed)
    return prepare(drawing_of(osmnx.simplify_graph(graph), place), StreetOptions())


def drawing_of(graph: Any, name: str) -> Drawing:
    """The nodes and edges of a networkx graph."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"The network must be a path, a Network or a networkx graph, not {type(graph).__name__}.")
    in_degrees = all("lon" in node and "lat" in node for _, node in graph.nodes(data=True))
    if in_degrees:
        x, y, crs = "lon", "lat", None
    else:
        x, y, crs = "x", "y", graph.graph.get("crs")
    nodes = _table(
        [{**node, "node": key, "x": node.get(x), "y": node.get(y)} for key, node in graph.nodes(data=True)],
        ("node", "x", "y"),
        access.NODE_KEYS,
    )
    rows = [{**edge, "tail": tail, "head": head} for tail, head, edge in graph.edges(data=True)]
    if not graph.is_directed():
        log.warning(f"{name}: the graph is undirected, so every street is taken as two-way.")
        rows += [row | {"tail": row["head"], "head": row["tail"]} for row in rows]
    edges = _table(rows, ("tail", "head"), (*MEASURES, *access.WAY_KEYS))
    if "oneway" in edges:
        two_way = edges[edges["oneway"].astype(str).str.lower().isin(access.BOTH_WAYS)]
        has_twin = [graph.has_edge(head, tail) for tail, head in zip(two_way["tail"], two_way["head"], strict=True)]
        if sum(has_twin) < len(has_twin) / 2:  # as osmnx writes them under its setting all_oneway
            log.info(f"{name}: each two-way street is listed once, and gets its way back.")
            edges = one_way_edges(name, edges.assign(oneway=edges["oneway"].astype("string")), blank="yes")
    return Drawing(name, nodes, edges, crs)


def _table(rows: list[dict[str, Any]], needed: Sequence[str], optional: Sequence[str]) -> pd.DataFrame:
    given = set().union(*rows)
    keys = [*needed, *(key for key in optional if key in given)]
    return pd.DataFrame({key: pd.Series([row.get(key) for row in rows], dtype=object) for key in keys})


@contextmanager
def _osmnx_settings(**settings: Any) -> Iterator[None]:
    import osmnx

    before = {name: getattr(osmnx.settings, name) for name in settings}
    vars(osmnx.settings).update(settings)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
