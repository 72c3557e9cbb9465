"""A street network: its largest strongly connected part, stored as two Parquet tables."""

from dataclasses import dataclass, field, replace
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
from batchkit.reading.opening import PathLike, TableInput
from batchkit.reading.schema import FileOptions
from batchkit.wording import Words, counted
from rideshare.kernels.hierarchy import contract
from rideshare.kernels.labels import label
from rideshare.kernels.paths import FAR, Streets
from rideshare.settings import Service, check_speed
from rideshare.streets.traffic import read_traffic

NETWORK_VERSION = 3
"""A network without traffic is written as version 2, and one without times either as 1. Earlier releases read those."""
MAX_NODES = 2_000_000
TABLE_STOPS = 6000
"""The most stops in a table of driving times, which then takes 144 MB. More need hub labels."""
EARTH_RADIUS = 6_371_009.0
_FILES = ("nodes.parquet", "edges.parquet")
_EDGE_COLUMNS = ("tail", "head", "metres", "seconds")
_CLASS_FILE = "road_classes.npy"
_TRAFFIC_FILE = "traffic.parquet"
_LABEL_FILES = ("label_spans.npy", "label_entries.npy")
TIME_SOURCES = {"file": "the file's times", "limit": "a speed limit", "class": "their road class"}
_TIME_FACTS = (
    *(f"edges_timed_by_{source}" for source in TIME_SOURCES),
    *("overhead", "fit_error", "fit_bias", "flat_error", "trips_fitted", "trips_not_believed", "hours_fitted"),
    "variability",
)
_FACTS = ("edges_not_for_cars", "length_unit", *_TIME_FACTS)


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
    seconds
        Each edge's driving time, or None if cars drive at the `speed` of the `Service`.
    road_class
        Each edge's class, from 0 for a motorway to 8 for an unknown one, or None.
    traffic
        For each hour of the clock, the factor by which drives then take longer, with NaN for an unknown hour. Or None.
    facts
        Further figures for the summary, on how the network was prepared.
    lost_edges
        The two ends, in degrees, of each edge that was left out. It is not stored.
    fit_sample
        The recorded and the fitted duration of each trip left out of a fit. It is not stored.
    labels
        For a large network, its prepared driving times, at its own times or else at the default speed.
    """

    name: str
    ids: pa.Array
    longitude: Floats
    latitude: Floats
    tail: Ints
    head: Ints
    metres: Floats
    nodes_dropped: int = 0
    seconds: Floats | None = None
    road_class: Ints | None = None
    traffic: Floats | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    lost_edges: Floats | None = None
    fit_sample: Floats | None = None
    labels: tuple[Ints, ...] | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Network: {counted(len(self), 'node')} and {counted(len(self.tail), 'edge')} from {self.name}>"

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of summary.json."""
        version = 1 if self.seconds is None else 2
        if self.traffic is not None:
            version = NETWORK_VERSION
        return {
            "network_version": version,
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
        tables: dict[str, Writer] = {
            name: partial(pq.write_table, table) for name, table in zip(_FILES, (nodes, edges), strict=True)
        }
        if self.traffic is not None:
            hours = np.flatnonzero(~np.isnan(self.traffic))
            tables[_TRAFFIC_FILE] = partial(pq.write_table, pa.table({"hour": hours, "factor": self.traffic[hours]}))
        if self.road_class is not None:
            tables[_CLASS_FILE] = partial(np.save, arr=self.road_class)
        if self.labels is not None:
            for name, part in zip(_LABEL_FILES, self.labels, strict=False):
                tables[name] = partial(np.save, arr=part)
        return tables

    def describe(self) -> list[str]:
        """What was prepared, in a few lines."""
        return self.in_words().briefly()

    def in_words(self) -> Words:
        """All that there is to say of how the network was prepared."""
        facts = self.facts
        size = f"The network has {len(self):,} nodes and {len(self.tail):,} one-way edges."
        lines = [size]
        if "fit_error" in facts:
            accuracy = (
                f"The fitted times miss the median trip's duration by {facts['fit_error']:.1%}, where one speed "
                f"misses by {facts['flat_error']:.1%}. Their total is off by {facts['fit_bias']:+.1%}."
            )
            method = (
                f"The fit used {facts['trips_fitted']:,} trips, and was tested on a fifth of them left out. It adds "
                f"{facts['overhead']:.0f} s a trip. Another {facts['trips_not_believed']:,} had no believable duration."
            )
            lines = [accuracy, size, method]
        if self.traffic is not None:
            slowest, quickest = np.nanargmax(self.traffic), np.nanargmin(self.traffic)
            lines.insert(
                1,
                f"Drives take {self.traffic[slowest]:.2f} times their usual time from {slowest:02}:00, and "
                f"{self.traffic[quickest]:.2f} times from {quickest:02}:00.",
            )
        if "variability" in facts:
            lines.insert(
                len(lines) - 2,
                f"The trips show a variability of {facts['variability']:.2f} around the fitted times, which "
                "`rideshare fleet --variability` takes.",
            )
        if "edges_timed_by_file" in facts:
            counts = (f"{facts[f'edges_timed_by_{source}']:,} by {words}" for source, words in TIME_SOURCES.items())
            lines.append(f"Edges are timed: {', '.join(counts)}. Limits and classes know no traffic.")
        if self.nodes_dropped:
            lines.append(f"It leaves out {self.nodes_dropped:,} nodes that cannot be both reached and left.")
        if facts.get("edges_not_for_cars"):
            lines.append(f"It leaves out {facts['edges_not_for_cars']:,} edges closed to cars, such as footways.")
        return Words(lines)

    def at_speed(self, speed: float) -> "Network":
        """These streets with every edge driven at one speed, in km/h, in place of any times and traffic."""
        check_speed(speed)
        facts = {key: value for key, value in self.facts.items() if key not in _TIME_FACTS}
        labels = self.stored_labels(speed) if self.seconds is None else None
        seconds = self.metres / (speed / 3.6)
        return replace(self, seconds=seconds, traffic=None, facts=facts, fit_sample=None, labels=labels)

    def with_traffic(self, table: TableInput, reading: FileOptions | None = None) -> "Network":
        """These streets with a table of `hour` and `factor`. In each hour, drives take that many times as long."""
        return replace(self, traffic=read_traffic(table, reading))

    @property
    def one_speed(self) -> float | None:
        """The km/h at which its own times drive every edge, if that is one speed."""
        if self.seconds is None or self.seconds.sum() == 0:
            return None
        speed = 3.6 * self.metres.sum() / self.seconds.sum()
        if speed == 0 or not np.allclose(self.seconds, 3.6 * self.metres / speed):
            return None
        return round(float(speed), 6)

    def with_labels(self) -> "Network":
        """This network with its driving times prepared, if it is large enough to need that."""
        if self.labels is not None or len(self) <= TABLE_STOPS:
            return self
        return replace(self, labels=new_labels(self, Service.speed))

    def stored_labels(self, speed: float) -> tuple[Ints, ...] | None:
        """The `labels`, if they hold for cars of this speed."""
        if self.seconds is None and speed != Service.speed:
            return None
        return self.labels

    def save(self, folder: PathLike) -> None:
        """Write a folder that `read_network` opens at once."""
        with OutputFolder(Path(folder)) as output:
            output.publish(self.with_labels().files, {"version": __version__, **self.summary})

    def points(self) -> Floats:
        """The nodes as points in space, in metres."""
        return on_the_globe(self.longitude, self.latitude)

    def streets(self, speed: float, *, reverse: bool = False) -> Streets:
        """The edges' own times, or else those at a speed in km/h, rounded to milliseconds."""
        seconds = self.seconds
        if seconds is None:
            seconds = self.metres / (speed / 3.6)
        time = np.minimum(np.round(seconds * 1000), FAR).astype(np.int32)
        tail, head = self.tail, self.head
        if reverse:
            tail, head = head, tail
        order = np.argsort(tail, kind="stable")
        first_edge = offsets(np.bincount(tail, minlength=len(self)))
        return Streets(first_edge, head[order].astype(np.int32), time[order])


def new_labels(network: Network, speed: float) -> tuple[Ints, Ints]:
    """The spans and entries of `Labels`."""
    return label(contract(network.streets(speed)))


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
    label_files = [name for name in _LABEL_FILES if name in summary["files"]]
    optional = [name for name in (_CLASS_FILE, _TRAFFIC_FILE) if name in summary["files"]]
    for name in (*_FILES, *label_files, *optional):
        if not (folder / name).is_file() or checksum(folder / name) != summary["files"].get(name):
            raise InputError(
                f"{folder / name}: missing or changed since it was prepared. Run `rideshare network` again."
            )
    nodes, edges = (pq.ParquetFile(folder / name).read() for name in _FILES)
    seconds = labels = road_class = traffic = None
    if "seconds" in edges.column_names:
        seconds = edges["seconds"].to_numpy()
    if label_files:
        labels = tuple(np.asarray(np.load(folder / name, mmap_mode="c")) for name in label_files)
    if _CLASS_FILE in optional:
        road_class = np.load(folder / _CLASS_FILE)
    if _TRAFFIC_FILE in optional:
        stored, traffic = pq.ParquetFile(folder / _TRAFFIC_FILE).read(), np.full(24, np.nan)
        traffic[stored["hour"].to_numpy()] = stored["factor"].to_numpy()
    network = Network(
        name=str(folder),
        ids=nodes["node"].combine_chunks(),
        longitude=nodes["longitude"].to_numpy(),
        latitude=nodes["latitude"].to_numpy(),
        tail=edges["tail"].to_numpy(),
        head=edges["head"].to_numpy(),
        metres=edges["metres"].to_numpy(),
        seconds=seconds,
        labels=labels,
        road_class=road_class,
        traffic=traffic,
        facts={key: summary[key] for key in _FACTS if key in summary},
        nodes_dropped=summary["nodes_dropped"],
    )
    if not all(((end >= 0) & (end < len(network))).all() for end in (network.tail, network.head)):
        raise InputError(f"{folder}: an edge ends at no node. Run `rideshare network` again.")
    return network
