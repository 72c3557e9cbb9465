"""The streets open to cars in raw OpenStreetMap data: XML, PBF, or the JSON that Overpass returns."""

import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import osmium

from batchkit.errors import InputError
from batchkit.reading.content import Content
from rideshare.streets import access
from rideshare.streets.drawing import Box, no_streets
from rideshare.streets.network import MAX_NODES
from rideshare.streets.road_classes import SPEEDS, class_of, speed_limit

MOST_POINTS = 5 * MAX_NODES
"""Most points of a raw map only draw the bends of a street, and never become nodes."""

_LARGEST_ANSWER = 2**27
"""In bytes. A larger file is an extract, and no answer of Overpass."""

Point = tuple[float, float]
Way = tuple[dict[str, str], list[tuple[int, Point | None]]]
"""Its tags, and its nodes with their places."""


def osm_graph(path: Path, form: str, box: Box | None) -> Any:
    if form != "pbf" and path.stat().st_size < _LARGEST_ANSWER:
        with Content(path).open() as text:
            remark = re.search(rb"<remark>([^<]*)", text.read()[-4096:])
        _check_finished(path, remark[1].decode(errors="replace").strip() if remark else "")
    file = osmium.io.File(str(path.resolve()), form)
    tagged: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    tagged = tagged.with_filter(osmium.filter.KeyFilter("barrier", *access.ACCESS_KEYS))
    return _graph(path, _ways(file), {node.id for node in tagged if access.is_barrier(dict(node.tags))}, box)


def overpass_graph(path: Path, answer: dict[str, Any], box: Box | None) -> Any:
    """Ways have their places from the nodes in the answer or, after `out geom`, from their own geometry."""
    _check_finished(path, str(answer.get("remark", "")))
    nodes = [item for item in answer["elements"] if item["type"] == "node"]
    ways = [item for item in answer["elements"] if item["type"] == "way" and _is_street(item.get("tags", {}))]
    places = {node["id"]: (node["lon"], node["lat"]) for node in nodes if "lon" in node}
    for way in ways:
        points = zip(way.get("nodes", ()), way.get("geometry", ()), strict=False)
        places |= {node: (point["lon"], point["lat"]) for node, point in points if point}
    if ways and not places:
        raise InputError(f"{path}: its ways have no coordinates. End the Overpass query with `(._;>;); out body;`.")
    barriers = {node["id"] for node in nodes if access.is_barrier(node.get("tags", {}))}
    placed = ((way["tags"], [(node, places.get(node)) for node in way["nodes"]]) for way in ways)
    return _graph(path, placed, barriers, box)


def _check_finished(path: Path, remark: str) -> None:
    if "error" in remark:
        raise InputError(f"{path}: Overpass did not finish this answer ({remark}). Ask it again.")


def _graph(path: Path, ways: Iterable[Way], barriers: Collection[int], box: Box | None) -> Any:
    """A graph of crossings. A way is cut at a barrier, and where it leaves the box or the extract.

    A public street that cannot be driven through keeps its crossings, since riders can still be fetched there.
    """
    import osmnx

    graph, crossings = nx.MultiDiGraph(crs="epsg:4326"), set()
    for tags, points in ways:
        sides = [(side, _street(tags, side)) for side, is_open in enumerate(access.directions(tags)) if is_open]
        if not sides:
            if any(access.may_enter(tags)):
                crossings |= {node for node, _ in points}
            continue
        for (tail, start), (head, end) in pairwise(points):
            if start is None or end is None:  # beyond the extract
                continue
            if box and not (box.holds(*start) and box.holds(*end)):
                continue
            if tail in barriers or head in barriers:
                crossings |= {tail, head}
                continue
            graph.add_node(tail, x=start[0], y=start[1])
            graph.add_node(head, x=end[0], y=end[1])
            for is_backward, street in sides:
                if is_backward:
                    graph.add_edge(head, tail, **street)
                else:
                    graph.add_edge(tail, head, **street)
        if len(graph) > MOST_POINTS:
            raise InputError(f"{path}: its roads have over {MOST_POINTS:,} points, which is the limit. Give --bbox.")
    if len(graph) == 0:
        raise no_streets(str(path), box)
    for _, _, segment in osmnx.distance.add_edge_lengths(graph).edges(data=True):
        segment["by_segment"] = 3.6 * segment["length"] / segment.pop("speed")
    nx.set_node_attributes(graph, dict.fromkeys(crossings, True), "crossing")
    return osmnx.simplify_graph(
        graph, node_attrs_include=["crossing"], edge_attr_aggs={"length": sum, "by_segment": sum}
    )


def _street(tags: dict[str, str], side: int) -> dict[str, Any]:
    """What one direction of a way needs to be timed."""
    written = tags.get(("maxspeed:forward", "maxspeed:backward")[side], tags.get("maxspeed"))
    if (limit := speed_limit(written)) > 0:
        return {"highway": tags["highway"], "maxspeed": written, "speed": limit}
    return {"highway": tags["highway"], "speed": SPEEDS[class_of(tags["highway"])]}


def _is_street(tags: dict[str, str]) -> bool:
    """In a raw map every street has a known class, and other things are tagged `highway` too."""
    return tags.get("highway", "").removesuffix("_link") in SPEEDS


def _ways(file: Any) -> Iterator[Way]:
    """The index of places is kept on disk. It is not used where the ways carry their own."""

    def highways() -> Any:
        return osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))

    with tempfile.TemporaryDirectory() as folder:
        ways = highways()
        if not next((any(node.location.valid() for node in way.nodes) for way in highways()), False):
            locator = osmium.NodeLocationsForWays(osmium.index.create_map(f"sparse_file_array,{folder}/places"))
            locator.ignore_errors()
            with osmium.io.Reader(file, osmium.osm.NODE) as reader:
                osmium.apply(reader, locator)
            ways = ways.with_filter(locator)
        drawn: dict[int, Point] | None = None  # read only if some way needs them
        for way in ways:
            if not _is_street(tags := dict(way.tags)):
                continue
            if drawn is None and any(node.ref < 0 for node in way.nodes):
                drawn = _drawn_nodes(file)
            indexed = {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}
            yield tags, [(node.ref, indexed.get(node.ref) or (drawn or {}).get(node.ref)) for node in way.nodes]


def _drawn_nodes(file: Any) -> dict[int, Point]:
    """The nodes with negative ids, which editors give to new ones and the index leaves out."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {node.id: (node.lon, node.lat) for node in nodes if node.id < 0}
