"""A street network: its largest strongly connected part, stored as two Parquet tables."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchkit import __version__
from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.outputs import OutputFolder, Writer, checksum, read_summary
from batchkit.reading.opening import PathLike
from batchkit.wording import counted
from rideshare.kernels.paths import FAR, Streets

NETWORK_VERSION = 1
MAX_NODES = 2_000_000
EARTH_RADIUS = 6_371_009.0
_FILES = ("nodes.parquet", "edges.parquet")
_EDGE_COLUMNS = ("tail", "head", "metres", "road_class")
_FACTS = ("edges_not_for_cars",)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network:
    """Streets on which every node can be reached from every other, from `read_network`. `len` counts the nodes.

    Attributes
    ----------
    name
        What messages call the source.
    ids
        The source's node ids, ascending. A node's number is its position here.
    longitude, latitude
        Each node's place, in degrees.
    tail, head
        The numbers of the nodes at which each one-way edge starts and ends, in order of `tail`.
    metres
        Each edge's length.
    nodes_dropped
        How many of the source's nodes lay outside its largest strongly connected part.
    road_class
        Each edge's class, from 0 for a motorway to 8 for an unknown one, or None.
    facts
        Further figures for the summary, on how the network was prepared.
    lost_edges
        The two ends, in degrees, of each edge that was left out. It is not stored.
    """

    name: str
    ids: pa.Array
    longitude: Floats
    latitude: Floats
    tail: Ints
    head: Ints
    metres: Floats
    nodes_dropped: int = 0
    road_class: Ints | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    lost_edges: Floats | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Network: {counted(len(self), 'node')} and {counted(len(self.tail), 'edge')} from {self.name}>"

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of summary.json."""
        return {
            "network_version": NETWORK_VERSION,
            "nodes": len(self),
            "edges": len(self.tail),
            "street_km": float(self.metres.sum()) / 1000,
            "nodes_dropped": self.nodes_dropped,
            **self.facts,
        }

    @property
    def files(self) -> dict[str, Writer]:
        """How to write each file of a prepared network."""
        nodes = pa.table({"node": self.ids, "longitude": self.longitude, "latitude": self.latitude})
        columns = {name: getattr(self, name) for name in _EDGE_COLUMNS}
        edges = pa.table({name: column for name, column in columns.items() if column is not None})
        return {name: partial(pq.write_table, table) for name, table in zip(_FILES, (nodes, edges), strict=True)}

    def save(self, folder: PathLike) -> None:
        """Write a folder that `read_network` opens at once."""
        with OutputFolder(Path(folder)) as output:
            output.publish(self.files, {"version": __version__, **self.summary})

    def points(self) -> Floats:
        """The nodes as points in space, in metres."""
        return on_the_globe(self.longitude, self.latitude)

    def streets(self, speed: float, *, reverse: bool = False) -> Streets:
        """Driving times at a speed in km/h, rounded per edge to milliseconds."""
        time = np.minimum(np.round(self.metres / (speed / 3.6) * 1000), FAR).astype(np.int32)
        tail, head = (self.head, self.tail) if reverse else (self.tail, self.head)
        order = np.argsort(tail, kind="stable")
        return Streets(offsets(np.bincount(tail, minlength=len(self))), head[order].astype(np.int32), time[order])


def on_the_globe(longitude: Floats, latitude: Floats) -> Floats:
    """Points in space, in metres. Within a city their straight distances are those on the ground."""
    east, north = np.radians(longitude), np.radians(latitude)
    return EARTH_RADIUS * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def open_prepared(folder: Path) -> Network:
    """The network in a folder that `save` wrote."""
    summary = read_summary(folder, {"network_version": NETWORK_VERSION}) or {}
    if not isinstance(summary.get("network_version"), int):
        raise InputError(
            f"{folder}: not a prepared network. Make one with `rideshare network`, or name a GraphML file."
        )
    for name in _FILES:
        if not (folder / name).is_file() or checksum(folder / name) != summary["files"].get(name):
            raise InputError(
                f"{folder / name}: missing or changed since it was prepared. Run `rideshare network` again."
            )
    nodes, edges = (pq.ParquetFile(folder / name).read() for name in _FILES)
    network = Network(
        name=str(folder),
        ids=nodes["node"].combine_chunks(),
        longitude=nodes["longitude"].to_numpy(),
        latitude=nodes["latitude"].to_numpy(),
        **{name: edges[name].to_numpy() for name in _EDGE_COLUMNS if name in edges.column_names},
        facts={key: summary[key] for key in _FACTS if key in summary},
        nodes_dropped=summary["nodes_dropped"],
    )
    if not all(((end >= 0) & (end < len(network))).all() for end in (network.tail, network.head)):
        raise InputError(f"{folder}: an edge ends at no node. Run `rideshare network` again.")
    return network
