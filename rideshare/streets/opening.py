"""From whatever a user names as the streets to a Network."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from batchkit.errors import InputError
from batchkit.outputs import read_summary
from batchkit.reading.opening import PathLike
from rideshare.streets.network import Network, open_prepared

NetworkInput: TypeAlias = Network | PathLike | Any
"""A Network, a path, or a networkx graph as osmnx makes them."""


def read_network(source: NetworkInput, *, bbox: Sequence[float] | None = None, edge_times: bool = False) -> Network:
    """Open a prepared street network, or prepare one.

    Parameters
    ----------
    source
        A folder that `Network.save` wrote; a folder of node and edge tables; a GraphML, node-link JSON, OSM XML or
        PBF file, plain or compressed with gzip or bzip2;
        a networkx graph as osmnx makes them, with `length` in metres; or a `Network`, which is returned as it is.
    bbox
        West, south, east and north, in degrees. Only the streets within are kept.
    edge_times
        Take each edge's time from the source: its `travel_time`, else its speed limit, else its road class.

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
        if bbox is not None or edge_times:
            raise InputError(
                "--bbox and --edge-times need the street file itself, and this network is already prepared."
            )
        return open_prepared(path) if path else source  # type: ignore[return-value]
    from rideshare.streets import files, preparing, tables  # a prepared network needs neither networkx nor scipy

    box = None if bbox is None else preparing.Box.of(bbox)
    if path is None:
        drawing = files.drawing_of(source, "the graph")
    elif path.is_dir():
        drawing = tables.read_tables(path)
    else:
        drawing = files.drawing_of(files.read_graph(path, box), str(source))
    return preparing.prepare(drawing, box, edge_times=edge_times)
