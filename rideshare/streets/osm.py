"""The streets open to cars in raw OpenStreetMap data, as XML or PBF."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import osmium

from batchkit.errors import InputError
from rideshare.streets.network import MAX_NODES
from rideshare.streets.preparing import Box, no_streets
from rideshare.streets.road_classes import SPEEDS

MOST_POINTS = 5 * MAX_NODES
"""Most points of a raw map only draw the bends of a street, and never become nodes."""
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The first that a way has decides."""
_CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "psv", "bus"}

Point = tuple[float, float]


def osm_graph(path: Path, form: str, box: Box | None) -> Any:
    """A graph of crossings. A way is cut where it leaves the box or the extract."""
    import osmnx

    graph = nx.MultiDiGraph(crs="epsg:4326")
    for tags, points in _ways(path, form):
        forward, backward = _directions(tags)
        street = {key: tags[key] for key in ("highway", "maxspeed") if key in tags}
        for (tail, start), (head, end) in pairwise(points):
            if start is None or end is None or (box and not (box.holds(*start) and box.holds(*end))):
                continue
            graph.add_node(tail, x=start[0], y=start[1])
            graph.add_node(head, x=end[0], y=end[1])
            graph.add_edges_from([(tail, head)] * forward + [(head, tail)] * backward, **street)
        if len(graph) > MOST_POINTS:
            raise InputError(f"{path}: its roads have over {MOST_POINTS:,} points, which is the limit. Give --bbox.")
    if len(graph) == 0:
        raise no_streets(str(path), box)
    return osmnx.simplify_graph(osmnx.distance.add_edge_lengths(graph))


def _ways(path: Path, form: str) -> Iterator[tuple[dict[str, str], list[tuple[int, Point | None]]]]:
    """Each drivable way's tags, and its nodes with their places. The index of places is kept on disk."""
    file = osmium.io.File(str(path.resolve()), form)
    with tempfile.TemporaryDirectory() as folder:
        locator = osmium.NodeLocationsForWays(osmium.index.create_map(f"sparse_file_array,{folder}/places"))
        locator.ignore_errors()
        with osmium.io.Reader(file, osmium.osm.NODE) as reader:
            osmium.apply(reader, locator)
        drawn: dict[int, Point] | None = None
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
        for way in ways.with_filter(locator):
            tags = dict(way.tags)
            if not _is_drivable(tags):
                continue
            if drawn is None and any(node.ref < 0 for node in way.nodes):
                drawn = _drawn_nodes(file)
            yield (
                tags,
                [
                    (node.ref, (node.lon, node.lat) if node.location.valid() else (drawn or {}).get(node.ref))
                    for node in way.nodes
                ],
            )


def _drawn_nodes(file: Any) -> dict[int, Point]:
    """The nodes with negative ids, which editors give to new ones and the index leaves out."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {node.id: (node.lon, node.lat) for node in nodes if node.id < 0}


def _is_drivable(tags: dict[str, str]) -> bool:
    access = next((tags[key] for key in _ACCESS_KEYS if key in tags), "yes")
    is_closed = set(access.split(";")) <= _CLOSED
    return tags["highway"].removesuffix("_link") in SPEEDS and tags.get("area") != "yes" and not is_closed


def _directions(tags: dict[str, str]) -> tuple[bool, bool]:
    """Whether cars may drive with the way, and against it."""
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway", "yes" if implied else "no")
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")
