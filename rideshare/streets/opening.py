"""From whatever a user names as the streets to a Network."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from batchkit.errors import InputError, check_choice
from batchkit.outputs import read_summary
from batchkit.reading.opening import PathLike
from rideshare.settings import LENGTH_UNITS, TIME_UNITS
from rideshare.streets.network import Network, open_prepared

NetworkInput: TypeAlias = Network | PathLike | Any
"""A Network, a path, or a networkx graph as osmnx makes them."""


def read_network(
    source: NetworkInput,
    *,
    bbox: Sequence[float] | None = None,
    edge_times: bool = False,
    crs: str | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
) -> Network:
    """Open a prepared street network, or prepare one.

    Parameters
    ----------
    source
        A folder that `Network.save` wrote; a folder of node and edge tables, such as GMNS; GraphML, node-link JSON,
        OpenStreetMap XML or PBF, Overpass JSON or MATSim XML, plain or compressed with gzip or bzip2; lines in a
        GeoPackage, GeoJSON, GeoParquet or a shapefile; a networkx graph as osmnx makes them; or a `Network`.
    bbox
        West, south, east and north, in degrees. Only the streets within are kept.
    edge_times
        Take each edge's time from the source: its `travel_time`, else its speed limit, else its road class.
    crs
        The system of projected coordinates, such as "EPSG:32618", in place of what the source says.
    length_unit, time_unit
        "m", "ft", "km" or "mi"; and "s", "min", "h" or "ms". By default the unit that fits the coordinates.

    Returns
    -------
    Network
        The largest strongly connected part, with the shortest of any parallel edges.

    Raises
    ------
    InputError
        If the source is missing, damaged or too large, or lacks coordinates, lengths or connected streets.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.read_network(rideshare.generate(nodes=100, trips=1).graph)
    <Network: 100 nodes and 234 edges from the graph>
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if isinstance(source, Network) or (path and read_summary(path)):
        if bbox is not None or edge_times or crs or length_unit or time_unit:
            raise InputError(
                "--bbox, --edge-times, --crs and the units need the street file itself, and this network is already "
                "prepared."
            )
        if path:
            return open_prepared(path)
        return source  # type: ignore[return-value]
    # A prepared network needs neither networkx nor scipy.
    from rideshare.streets import drawing, files, lines, preparing, tables

    check_choice("--length-unit", length_unit or "m", list(LENGTH_UNITS))
    check_choice("--time-unit", time_unit or "s", list(TIME_UNITS))
    box = None if bbox is None else drawing.Box.of(bbox)
    if path is None:
        drawn = files.drawing_of(source, "the graph")
    elif not path.is_dir():
        drawn = files.read_file(path, box, crs)
    elif any(path.glob("*.shp")) and not tables.has_tables(path):
        drawn = lines.read_lines(path, crs)
    else:
        drawn = tables.read_tables(path, crs)
    if crs and not drawn.is_in_degrees:
        drawn = drawn._replace(crs=crs)
    return preparing.prepare(drawn, preparing.StreetOptions(box, edge_times, length_unit, time_unit))
