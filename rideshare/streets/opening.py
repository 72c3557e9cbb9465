"""From whatever a user names as the streets to a Network."""

import os
from pathlib import Path
from typing import Any, TypeAlias

from batchkit.reading.opening import PathLike
from rideshare.streets.network import Network, open_prepared

NetworkInput: TypeAlias = Network | PathLike | Any
"""A Network, a path, or a networkx graph as osmnx makes them."""


def read_network(source: NetworkInput) -> Network:
    """Open a prepared street network, or prepare one.

    Parameters
    ----------
    source
        A folder that `Network.save` wrote; a GraphML or OSM XML file, plain or compressed with gzip or bzip2;
        a networkx graph as osmnx makes them, with `length` in metres; or a `Network`, which is returned as it is.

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
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        return open_prepared(Path(source))
    from rideshare.streets import files  # imports networkx, which a prepared network does not need

    if isinstance(source, str | os.PathLike):
        return files.from_graph(files.read_graph(Path(source)), str(source))
    return files.from_graph(source, "the graph")
