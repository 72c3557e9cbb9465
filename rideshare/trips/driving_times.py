"""The driving times that matching needs, worked out once for a pool of trips.

Only nodes where a trip starts or ends, the stops, get a full table. That is what lets a city of
50,000 nodes fit in memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import Executor
from rideshare.kernels.online import Timing
from rideshare.kernels.paths import FAR, fill_rows, surroundings
from rideshare.kernels.routes import Rides, Roads
from rideshare.settings import Service
from rideshare.trips.reading import Trips

MAX_STOPS = 50_000
MAX_ENTRIES = 250_000_000
"""The most pairs of riders, or nodes along paths or near origins, that a run may hold."""

Part = TypeVar("Part", bound=Sequence[Ints])


@dataclass(frozen=True, eq=False)
class Atlas:
    """`between` holds the time from stop to stop, and `rides` the pool's trips in the same terms.

    `degrees` is the longitude and latitude of each stop.
    """

    degrees: Floats
    between: Ints
    roads: Roads
    timing: Timing
    rides: Rides
    seats: int | None

    def draw(self, trips: Ints, times: Ints) -> Rides:
        """Some of the pool's trips, asked for at the given times."""
        order = np.argsort(times, kind="stable")
        drawn = trips[order]
        return Rides(*(column[drawn] for column in self.rides))._replace(time=times[order])


def build_atlas(trips: Trips, service: Service, threads: int) -> Atlas:
    """Find the shortest paths for these trips."""
    network = trips.network
    stops, ends = np.unique(np.concatenate([trips.origin, trips.destination]), return_inverse=True)
    if len(stops) > MAX_STOPS:
        raise InputError(
            f"{trips.name}: the trips start or end at {len(stops):,} different nodes, and the limit is {MAX_STOPS:,}. "
            "Select fewer trips, or a smaller area."
        )
    origin, destination = ends.astype(np.int32).reshape(2, -1)
    routes, path = np.unique(origin.astype(np.int64) * len(stops) + destination, return_inverse=True)
    goal_start = offsets(np.bincount(routes // len(stops), minlength=len(stops)))
    goals = stops[routes % len(stops)]
    between = np.empty((len(stops), len(stops)), np.int32)
    timing = Timing(round(service.max_wait * 1000), round(service.batch_interval * 1000))
    forward, backward = network.streets(service.speed), network.streets(service.speed, reverse=True)
    path_lengths, path_node, path_time = in_chunks(
        lambda begin, end: fill_rows(forward, stops, begin, between[begin:end], goal_start, goals),
        len(stops),
        threads,
        "nodes along the trips' paths",
        "Shortest paths",
    )
    if between.max() >= FAR:
        raise InputError(
            f"{network.name}: some drives would take over {FAR // 3_600_000} hours. Lengths must be in metres."
        )
    near_counts, near_node, near_time = in_chunks(
        lambda begin, end: surroundings(backward, stops[begin:end], timing.max_wait),
        len(stops),
        threads,
        "nodes within --max-wait of a stop",
    )
    party = np.ones(len(trips), np.int32) if trips.party is None else trips.party.copy()
    rides = Rides(trips.elapsed, origin, destination, between[origin, destination].astype(np.int64), path, party)
    roads = Roads(
        nodes=len(network),
        path_start=offsets(path_lengths),
        path_node=path_node,
        path_time=path_time,
        near_start=offsets(near_counts),
        near_node=near_node,
        near_time=near_time,
    )
    degrees = np.column_stack([network.longitude, network.latitude])[stops]
    return Atlas(degrees, between, roads, timing, rides, service.seats)


def in_chunks(work: Callable[[int, int], Part], items: int, threads: int, what: str, label: str = "") -> list[Ints]:
    """Run `work(begin, end)` over a range on some threads, and join the arrays that it returns."""
    chunks = list(pairwise([*range(0, items, 256), items]))
    parts: dict[int, list[Ints]] = {}
    entries = 0
    for index, part in Executor(threads).finished(lambda _, chunk: work(*chunk), None, chunks, label):
        parts[index] = list(part)
        entries += len(part[-1])
        projected = entries / len(parts) * len(chunks)
        if entries > MAX_ENTRIES or (len(parts) >= 8 and projected > 4 * MAX_ENTRIES):
            raise InputError(
                f"There are over {MAX_ENTRIES:,} {what}, which is the limit. "
                "Select fewer trips, or lower the wait or the detour limit."
            )
    # Popping frees each array as soon as it is joined.
    return [np.concatenate([parts[index].pop(0) for index in range(len(chunks))]) for _ in range(len(parts[0]))]
