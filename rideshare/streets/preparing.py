"""From tables of nodes and edges, whatever file they came from, to a Network."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchkit.arrays import Bools, Floats
from batchkit.errors import InputError
from rideshare.settings import LENGTH_UNITS, TIME_UNITS, UNIT_NAMES
from rideshare.streets import access, measures
from rideshare.streets.drawing import MEASURES, Box, Drawing, by_tags, no_streets, numbers
from rideshare.streets.network import MAX_NODES, TIME_SOURCES, Network, on_the_globe
from rideshare.streets.projecting import in_degrees
from rideshare.streets.road_classes import SPEEDS, class_of, speed_limit

log = logging.getLogger(__name__)

_SOURCES = tuple(TIME_SOURCES)


class StreetOptions(NamedTuple):
    """What the user says of a street file, as `read_network` takes it."""

    box: Box | None = None
    edge_times: bool = False
    length_unit: str | None = None
    time_unit: str | None = None


def prepare(drawing: Drawing, options: StreetOptions) -> Network:
    """Keep the largest strongly connected part of the streets for cars, and the best of parallel edges."""
    name, box = drawing.name, options.box
    if len(drawing.nodes) > MAX_NODES:
        raise InputError(f"{name}: has {len(drawing.nodes):,} nodes, and the limit is {MAX_NODES:,}. Cut out the city.")
    if len(drawing.edges) == 0:
        raise no_streets(name, None)
    # A node's number is its place in the order of the ids. Those are whole numbers if all are written as such.
    written = drawing.nodes["node"].astype(str)
    ids = written
    if written.str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        ids = written.astype(np.int64)
    order = np.argsort(ids.to_numpy(), kind="stable")
    nodes = drawing.nodes.iloc[order]
    longitude, latitude = _coordinates(nodes, drawing.crs, name)

    # `given` has the edges as the file does, with a blank column for each measure that it lacks.
    columns = list(dict.fromkeys([*drawing.edges, *MEASURES]))
    given = drawing.edges.reindex(columns=columns).reset_index(drop=True)
    found = _edges(given, nodes, pd.Index(written.iloc[order]), name)
    globe = on_the_globe(longitude, latitude)
    straight = np.linalg.norm(globe[found["tail"]] - globe[found["head"]], axis=1)
    found["metres"], length_unit = _metres(drawing, given, straight, latitude.mean(), options.length_unit)
    if options.edge_times and given["free_speed"].notna().any():
        given["speed_kph"] = given["speed_kph"].fillna(measures.in_kph(name, given["free_speed"], length_unit))

    # Leave out the edges beyond the box and the loops, then those closed to cars, and then all but the largest part.
    inside = box.holds(longitude, latitude) if box else np.ones(len(order), bool)
    found = found[inside[found["tail"]] & inside[found["head"]] & (found["tail"] != found["head"])]
    edges = found[found["is_open"]]
    if len(edges) == 0:
        raise no_streets(name, box)
    facts: dict[str, object] = {"edges_not_for_cars": len(found) - len(edges)}
    kept = _largest_part(edges, inside, name)
    edges = edges[kept[edges["tail"]] & kept[edges["head"]]]
    lost = found.drop(edges.index)

    edges = _best_of_parallel(name, edges, given, options)
    seconds = None
    if options.edge_times:
        seconds = edges["seconds"].to_numpy()
        facts |= {f"edges_timed_by_{source}": int((edges["source"] == source).sum()) for source in _SOURCES}
    if length_unit != "m":
        facts["length_unit"] = length_unit

    new_number = np.cumsum(kept, dtype=np.int32) - 1  # each node's, among those that are kept
    points = np.column_stack([longitude, latitude])
    return Network(
        name=name,
        ids=pa.array(ids.iloc[order].tolist()).filter(kept),
        longitude=longitude[kept],
        latitude=latitude[kept],
        tail=new_number[edges["tail"]],
        head=new_number[edges["head"]],
        metres=edges["metres"].to_numpy(),
        seconds=seconds,
        road_class=edges["highway"].map(list(SPEEDS).index).to_numpy(np.int8),
        nodes_dropped=int((inside & ~kept).sum()),
        facts=facts,
        lost_edges=np.stack([points[lost["tail"]], points[lost["head"]]], axis=1),
    )


def _best_of_parallel(name: str, edges: pd.DataFrame, given: pd.DataFrame, options: StreetOptions) -> pd.DataFrame:
    """One edge from each node to each neighbour: the quickest if the edges are to be timed, and else the shortest."""
    if options.edge_times:
        edges = _timed(name, edges, given.iloc[edges.index], options.time_unit)
        cost = "seconds"
    else:
        if given["travel_time"].notna().any():
            log.info(
                f"{name} has a time for its edges. `rideshare network --edge-times` takes them in place of one speed."
            )
        cost = "metres"
    return edges.sort_values(["tail", "head", cost]).drop_duplicates(["tail", "head"])


def _largest_part(edges: pd.DataFrame, inside: Bools, name: str) -> Bools:
    links = coo_array((np.ones(len(edges)), (edges["tail"], edges["head"])), shape=(len(inside), len(inside)))
    _, part = connected_components(links, connection="strong")
    kept = part == np.bincount(part).argmax()
    _, loose_part = connected_components(links, connection="weak")
    hint = ""
    if np.bincount(loose_part).max() > 2 * kept.sum():
        hint = " If each row of a table is a two-way street, add a column `directed` that is 0."
    if kept.sum() < 2:
        raise InputError(
            f"{name}: no two nodes can each be reached from the other. Check the streets' directions.{hint}"
        )
    if kept.sum() < inside.sum() / 2:
        log.warning(
            f"{name}: only {kept.sum()} of {inside.sum()} nodes are strongly connected; the others are left out.{hint}"
        )
    return np.asarray(kept)


def _timed(name: str, edges: pd.DataFrame, given: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """The edges with their `seconds`, and the `source` of each."""
    metres, stated = edges["metres"].to_numpy(), numbers(given["travel_time"])
    stated = measures.in_seconds(name, stated, metres) if unit is None else stated * TIME_UNITS[unit]
    # Only an edge of no length may take no time.
    has_time = np.isfinite(stated) & ((stated > 0) | ((stated == 0) & (metres == 0)))

    # Without a time, an edge is driven at its speed, else at its written limit, else at the speed of its class.
    speed = numbers(given["speed_kph"])
    written_limit = by_tags(given, ["maxspeed"], lambda tags: speed_limit(tags["maxspeed"]))
    limit = np.where(speed > 0, speed, written_limit)
    has_limit = limit > 0
    class_speed = edges["highway"].map(SPEEDS).to_numpy(float)
    by_speed = 3.6 * metres / np.where(has_limit, limit, class_speed)

    by_segment = numbers(given["by_segment"])
    seconds = np.select([has_time, np.isfinite(by_segment)], [stated, by_segment], by_speed)
    source = np.select([has_time, has_limit], ["file", "limit"], "class")
    return edges.assign(seconds=seconds, source=source)


def _edges(given: pd.DataFrame, nodes: pd.DataFrame, ids: pd.Index, name: str) -> pd.DataFrame:
    """Each edge's ends by number, its class, and whether it `is_open` to cars."""
    if not ids.is_unique:
        raise InputError(f"{name}: node {ids[ids.duplicated()][0]!r} is listed twice.")
    ends = {end: ids.get_indexer(given[end].astype(str)) for end in ("tail", "head")}
    for end, places in ends.items():
        if (places < 0).any():
            raise InputError(f"{name}: an edge ends at {given[end].iloc[places.argmin()]!r}, which is no node.")
    is_barrier = by_tags(nodes, access.NODE_KEYS, access.is_barrier)
    is_open = by_tags(given, access.WAY_KEYS, access.is_open) & ~is_barrier[ends["tail"]] & ~is_barrier[ends["head"]]
    highway = by_tags(given, ["highway"], lambda tags: class_of(tags.get("highway")))
    return pd.DataFrame({**ends, "highway": highway, "is_open": is_open})


def _metres(
    drawing: Drawing, given: pd.DataFrame, straight: Floats, latitude: float, unit: str | None
) -> tuple[Floats, str]:
    """The file's lengths, and their unit. An edge without one has that of its line."""
    name, length, drawn = drawing.name, numbers(given["length"]), numbers(given["drawn"])
    has_length = np.isfinite(length) & (length >= 0)
    has_only_a_line = given["length"].isna() & np.isfinite(drawn)
    bad = ~(has_length | has_only_a_line)
    if bad.any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} edges have no usable `length`, "
            f"the first from node {given['tail'].iloc[bad.argmax()]}. "
            "Give each its length in metres, as osmnx.distance.add_edge_lengths does."
        )
    line = np.where(np.isfinite(drawn), drawn, straight)
    length = length / measures.stretch(name, length, line, latitude)
    if unit:
        metres = length * LENGTH_UNITS[unit]
    elif fitting := measures.in_metres(name, length, line, drawing.length_unit):
        metres, unit = fitting
    else:
        if np.isfinite(drawn).all():
            metres, unit = drawn, "m"
            instead = "The lines are measured instead."
        else:
            unit = drawing.length_unit or "m"
            metres = length * LENGTH_UNITS[unit]
            instead = f"They are taken as {UNIT_NAMES[unit]}."
        log.warning(
            f"{name}: the typical `length` is {np.nanmedian(length[line > 0] / line[line > 0]):.3g} times the metres "
            f"of the straight line, which fits no unit. {instead} If the lengths are right, give their unit with "
            f"`rideshare network --length-unit` ({', '.join(LENGTH_UNITS)})."
        )
    return np.where(np.isnan(length), drawn, metres), unit


def _coordinates(nodes: pd.DataFrame, crs: object, name: str) -> tuple[Floats, Floats]:
    x, y = numbers(nodes["x"]), numbers(nodes["y"])
    if (bad := ~np.isfinite(x + y)).any():
        raise InputError(
            f"{name}: {bad.sum():,} of {len(bad):,} nodes have no coordinates (`x` and `y`), "
            f"the first being {nodes['node'].iloc[bad.argmax()]}."
        )
    return checked_degrees(x, y, crs, name)


def checked_degrees(x: Floats, y: Floats, crs: object, name: str) -> tuple[Floats, Floats]:
    if crs is not None:
        x, y = in_degrees(x, y, crs, f"{name}: the graph's `crs`", "`rideshare network --crs`")
    if (np.abs(x) <= 90).all() and (np.abs(y) <= 180).all() and (np.abs(y) > 90).any():
        raise InputError(f"{name}: latitude and longitude look swapped. `x` must be the longitude.")
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        raise InputError(
            f"{name}: the coordinates are projected, but the graph's `crs` does not say how. Give it with "
            "`rideshare network --crs`, such as EPSG:32618. For a folder of tables, crs.info may hold it."
        )
    return x, y
