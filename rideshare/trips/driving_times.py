"""The driving times that matching needs, worked out once for a pool of trips.

Where trips start and end at few nodes, the stops, those get a full table. Otherwise hub labels serve.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import Executor
from rideshare.kernels.driving import Between, drives, for_one_thread
from rideshare.kernels.labels import trace_paths
from rideshare.kernels.online import Timing
from rideshare.kernels.paths import Streets, fill_rows, surroundings
from rideshare.kernels.routes import Rides, Roads
from rideshare.settings import Service
from rideshare.streets import routing
from rideshare.streets.network import Network
from rideshare.streets.traffic import for_trips
from rideshare.trips.reading import Trips

log = logging.getLogger(__name__)

_UNLIKE_TRAFFIC = 0.1
"""Factors that vary by less than this share are well served by their mean."""

_ALONG_PATHS = "nodes along the trips' paths"
MAX_ENTRIES = 250_000_000
"""The most pairs of riders, or nodes along paths or near origins, that a run may hold."""

_NO_ROADS = Roads(0, *[np.empty(0, np.int32)] * 6)

Part = TypeVar("Part", bound=Sequence[Ints])


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """`between` holds the time from stop to stop, and `rides` the pool's trips in the same terms.

    `degrees` is the longitude and latitude of each stop.
    """

    degrees: Floats
    between: Between
    roads: Roads
    timing: Timing
    rides: Rides
    seats: int | None

    @classmethod
    def for_pairs(cls, between: Between, timing: Timing, rides: Rides) -> "TravelTimes":
        """Just what the clairvoyant policy needs."""
        return cls(np.empty((0, 2)), between, _NO_ROADS, timing, rides, seats=None)

    def draw(self, trips: Ints, times: Ints) -> Rides:
        """Some of the pool's trips, asked for at the given times."""
        order = np.argsort(times, kind="stable")
        drawn = trips[order]
        return Rides(*(column[drawn] for column in self.rides))._replace(time=times[order])


def find_travel_times(trips: Trips, service: Service, threads: int, *, with_roads: bool = True) -> TravelTimes:
    """Find the driving times for these trips. Only the online policies need `roads`."""
    network = trips.network
    warn_of_other_hours(trips)
    ends = np.concatenate([trips.origin, trips.destination]).astype(np.int32)
    stops = np.unique(ends)
    as_table = routing.suits_a_table(network, service.speed, len(stops))
    if not as_table:  # in order of use, so that a search reads their landmarks straight through
        _, first_use = np.unique(ends, return_index=True)
        stops = ends[np.sort(first_use)]
    stop_of_node = np.empty(len(network), np.int32)
    stop_of_node[stops] = np.arange(len(stops))
    origin, destination = stop_of_node[ends].reshape(2, -1)

    # Trips between the same two stops share a path. Each such route is coded as one number, to find the distinct ones.
    routes, path = np.unique(origin.astype(np.int64) * len(stops) + destination, return_inverse=True)
    if not with_roads:
        routes = routes[:0]  # no path need be traced
    starts, goals = np.divmod(routes, len(stops))
    forward = network.streets(service.speed)
    if as_table:
        between, paths = fill_table(network, forward, stops, starts, stops[goals], threads)
    else:
        between, paths = _labels_and_paths(network, service.speed, stops, stops[starts], stops[goals], threads)

    timing = Timing(round(service.max_wait * 1000), round(service.batch_interval * 1000))
    party = trips.parties(matter=service.seats is not None)
    rides = Rides(trips.elapsed, origin, destination, drives(between, origin, destination), path, party)
    roads = _NO_ROADS
    if with_roads:
        backward = network.streets(service.speed, reverse=True)
        roads = _roads(backward, stops, np.unique(origin), paths, timing.max_wait, threads)
    degrees = np.column_stack([network.longitude, network.latitude])[stops]
    return TravelTimes(degrees, between, roads, timing, rides, service.seats)


def _roads(backward: Streets, stops: Ints, pickups: Ints, paths: list[Ints], max_wait: int, threads: int) -> Roads:
    counts, near_node, near_time = in_chunks(
        lambda begin, end: surroundings(backward, stops[pickups[begin:end]], max_wait),
        len(pickups),
        threads,
        "nodes within --max-wait of a stop",
    )
    near_counts = np.zeros(len(stops), np.int64)
    near_counts[pickups] = counts
    path_lengths, path_node, path_time = paths
    return Roads(
        nodes=len(backward.start) - 1,
        path_start=offsets(path_lengths),
        path_node=path_node,
        path_time=path_time,
        near_start=offsets(near_counts),
        near_node=near_node,
        near_time=near_time,
    )


def fill_table(
    network: Network, streets: Streets, stops: Ints, starts: Ints, goals: Ints, threads: int
) -> tuple[Between, list[Ints]]:
    """The times between stops, and the paths from some stops, ascending, to some nodes."""
    between = np.empty((len(stops), len(stops)), np.int32)
    goal_start = offsets(np.bincount(starts, minlength=len(stops)))
    paths = in_chunks(
        lambda begin, end: fill_rows(streets, stops, begin, between[begin:end], goal_start, goals),
        len(stops),
        threads,
        _ALONG_PATHS,
        "Shortest paths",
    )
    routing.check_drives(network, int(between.max()))
    return between, paths


def _labels_and_paths(
    network: Network, speed: float, stops: Ints, starts: Ints, goals: Ints, threads: int
) -> tuple[Between, list[Ints]]:
    labels = routing.labels_of(network, speed)
    if len(starts) == 0:
        return labels.of_stops(stops), [np.empty(0, np.int32)] * 3
    streets = network.streets(speed)

    def trace(begin: int, end: int) -> tuple[Ints, Ints, Ints]:
        return trace_paths(streets, for_one_thread(labels), starts[begin:end], goals[begin:end])

    return labels.of_stops(stops), in_chunks(trace, len(starts), threads, _ALONG_PATHS, "Shortest paths")


def in_their_traffic(trips: Trips, service: Service) -> Trips:
    """The trips on streets that are slowed all day by the mean factor of their hours, for a model without a clock."""
    network = trips.network
    if network.traffic is None:
        return trips
    factors = for_trips(network.traffic, trips.hours, network.name)[trips.hours]
    factor = float(factors.mean())
    log.info(f"In the traffic of these trips' hours, drives take {factor:.2f} times their usual time.")
    if factors.std() > _UNLIKE_TRAFFIC * factor:
        log.info(
            "That is a mean of factors from %.2f to %.2f. A shorter --window is more exact.", *np.sort(factors)[[0, -1]]
        )
    return slowed_by(factor, trips, service)


def slowed_by(factor: float, trips: Trips, service: Service) -> Trips:
    """The trips on streets whose drives take so many times their usual time, at any hour."""
    network = trips.network
    usual = network.seconds
    if usual is None:
        usual = network.metres / (service.speed / 3.6)
    facts = {key: value for key, value in network.facts.items() if key != "hours_fitted"}
    slowed = replace(network, seconds=usual * factor, traffic=None, facts=facts, labels=None)
    return replace(trips, network=slowed.with_labels())


def warn_of_other_hours(trips: Trips) -> None:
    hours = trips.network.facts.get("hours_fitted")
    if not hours or trips.network.traffic is not None:
        return
    outside = 1 - np.isin(trips.hours, hours).mean()
    # A few trips just outside the fitted hours meet much the same traffic.
    if outside > 0.2:
        log.warning(
            f"{100 * outside:.0f}% of the trips are at other times of day than the streets were fitted to (hours "
            f"{', '.join(map(str, hours))}), and speeds differ by the hour. Fit the network to these times."
        )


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
