"""The streets as moving cars need them: driving times between all nodes, and the nodes near each origin."""

import logging

import numpy as np

from batchkit.arrays import Ints, offsets
from batchkit.executor import Executor
from rideshare.kernels.cars import City
from rideshare.kernels.driving import for_one_thread
from rideshare.kernels.legs import NO_ROW, Drives
from rideshare.kernels.paths import fill_legs, surroundings
from rideshare.streets import routing
from rideshare.streets.network import Network
from rideshare.trips.driving_times import fill_table, in_chunks

log = logging.getLogger(__name__)

_MOST_LISTED = 5000
"""The drives between so many stops take 200 MB."""
_ROWS_A_TASK = 256


def prepare_city(network: Network, speed: float, origins: Ints, max_wait: int, threads: int) -> City:
    """A car may be at any node, so every node is a stop."""
    forward, backward = network.streets(speed), network.streets(speed, reverse=True)
    nodes = np.arange(len(network), dtype=np.int32)
    if routing.suits_a_table(network, speed, len(nodes)):
        table, _ = fill_table(network, forward, nodes, np.empty(0, np.int64), nodes[:0], threads)
        times = Drives(table, np.ascontiguousarray(np.transpose(table)))
    else:
        labels = routing.labels_of(network, speed)
        times = Drives(labels, labels.reversed())
    origins = np.unique(origins).astype(np.int32)

    def nearest_first(begin: int, end: int) -> tuple[Ints, Ints, Ints]:
        counts, node, time = surroundings(backward, origins[begin:end], max_wait)
        # One key sorts by origin and then by time, since the origin's number is in its upper 32 bits.
        origin_key = np.repeat(np.arange(len(counts)) << 32, counts)
        order = np.argsort(origin_key + time, kind="stable")
        return counts, node[order], time[order]

    counts, near_node, near_time = in_chunks(
        nearest_first, len(origins), threads, "nodes within --max-wait of an origin"
    )
    near_start = offsets(np.bincount(origins, counts, len(nodes)).astype(np.int64))
    metres = network.metres[np.argsort(network.tail, kind="stable")]
    mean_speed = float(metres.sum() / (forward.time.sum(dtype=np.int64) or 1))
    return City(forward, times, metres, mean_speed, near_start, near_node, near_time, max_wait)


def with_legs(city: City, nodes: Ints, threads: int, *, by_distance: bool) -> City:
    """With the drives between some nodes listed for a search, and their tolls by time or by distance."""
    stops = np.unique(nodes).astype(np.int32)
    if len(stops) > _MOST_LISTED:
        if by_distance:
            log.info(f"The riders have over {_MOST_LISTED:,} stops, so the search saves time in place of distance.")
        return city
    tolls = city.streets.time.astype(float)
    if by_distance:
        tolls = city.metres / city.mean_speed
    legs = np.empty((len(stops), len(stops), 2), np.int32)

    def fill(_: None, first: int) -> None:
        fill_legs(city.streets, tolls, stops, first, legs[first : first + _ROWS_A_TASK])

    Executor(threads).map(fill, None, range(0, len(stops), _ROWS_A_TASK), "")
    row = np.full(len(city.near_start) - 1, NO_ROW, np.int32)
    row[stops] = np.arange(len(stops))
    return city._replace(drives=city.drives._replace(row=row, legs=legs))


def for_one_run(city: City) -> City:
    """What a kernel may use while others run."""
    forward, backward, row, legs = city.drives
    return city._replace(drives=Drives(for_one_thread(forward), for_one_thread(backward), row, legs))
