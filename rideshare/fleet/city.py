"""The streets as moving cars need them: driving times between all nodes, the nodes near each origin, and zones."""

import numpy as np

from batchkit.arrays import Ints, offsets
from rideshare.kernels.cars import City
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.insertion import Drives
from rideshare.kernels.paths import cover, surroundings
from rideshare.kernels.rebalancing import Zones
from rideshare.kernels.transport import Links
from rideshare.streets import routing
from rideshare.streets.network import Network
from rideshare.trips.driving_times import fill_table, in_chunks

_ZONE_RADIUS = 0.7
"""In longest waits. A car at a zone's centre then reaches all of it in time, and one elsewhere in it reaches most."""
_SHORTEST_WAIT = 90_000
"""Rebalancing treats a shorter wait as this one. Its zones would be single nodes, and its rounds seconds apart."""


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
        order = np.argsort(np.repeat(np.arange(len(counts)) << 32, counts) + time, kind="stable")
        return counts, node[order], time[order]

    counts, near_node, near_time = in_chunks(
        nearest_first, len(origins), threads, "nodes within --max-wait of an origin"
    )
    near_start = offsets(np.bincount(origins, counts, len(nodes)).astype(np.int64))
    metres = network.metres[np.argsort(network.tail, kind="stable")]
    mean_speed = float(metres.sum() / max(forward.time.sum(dtype=np.int64), 1))
    return City(forward, times, metres, mean_speed, near_start, near_node, near_time)


def for_one_run(city: City) -> City:
    """What a kernel may use while others run."""
    return city._replace(drives=Drives(*map(for_one_thread, city.drives)))


def zones_of(city: City, max_wait: int, request_worth: float) -> Zones:
    """They follow from the streets alone. Two zones are linked both ways if a street joins them."""
    wait = max(max_wait, _SHORTEST_WAIT)
    centre, zone = np.unique(cover(city.streets, round(_ZONE_RADIUS * wait)), return_inverse=True)
    count = len(centre)
    tail, head = np.repeat(zone, np.diff(city.streets.start)), zone[city.streets.head]
    pairs = np.unique(np.append(tail * count + head, head * count + tail)[np.tile(tail != head, 2)])
    start, end = np.divmod(pairs, count)
    # No link is free, so that no flow goes round in a circle.
    seconds = drives(for_one_thread(city.drives.forward), centre[start], centre[end]) // 1000 + 1
    links = Links(
        offsets(np.bincount(start, minlength=count)), end, np.searchsorted(pairs, end * count + start), seconds
    )
    return Zones(zone, centre, np.bincount(zone) / len(zone), links, wait, float(request_worth))
