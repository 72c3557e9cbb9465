"""From whatever a user names as the streets to a Network."""

import os
from pathlib import Path
from typing import Any, TypeAlias

from batchkit.reading.opening import PathLike
from rideshare.streets.network import Network, open_prepared

NetworkInput: TypeAlias = Network | PathLike | Any
"""A Network, a path, or a networkx graph as osmnx makes them."""


def read_network(source: NetworkInput) -> Network:
    """Open a prepared folder, or prepare GraphML, OSM XML or a networkx graph."""
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        return open_prepared(Path(source))
    from rideshare.streets import files  # imports networkx, which a prepared network does not need

    if isinstance(source, str | os.PathLike):
        return files.from_graph(files.read_graph(Path(source)), str(source))
    return files.from_graph(source, "the graph")
