"""The days of requests that fleets are run on, and one run of one fleet."""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints, offsets
from batchkit.executor import generator
from rideshare.kernels.driving import drives, for_one_thread
from rideshare.kernels.fleet import RESERVE_RADIUS, City, run_day
from rideshare.kernels.insertion import CAR, RIDER, Drives, Rules
from rideshare.kernels.paths import surroundings
from rideshare.settings import Service
from rideshare.streets import routing
from rideshare.trips.driving_times import fill_table, in_chunks
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips

_RIDER_WEIGHT = 80
"""A rider's minute weighs this many hundredths of a car's. Less would fill cars at the price of long rides."""
_RESERVE = 2.1
"""Free cars wanted where one is called for each minute. It was tuned on a Manhattan rush hour."""


class Days(NamedTuple):
    """What every run needs. Day d is trips `bounds[d]` to `bounds[d + 1]`, and times are since its window opened."""

    city: City
    drives: Drives
    riders: Any
    solo: Ints
    bounds: Ints
    max_wait: int
    stop_time: int
    warm_up: int
    seed: int


def prepare_days(
    trips: Trips,
    window: Window,
    service: Service,
    max_detour: float,
    stop_time: int,
    warm_up: int,
    seed: int,
    threads: int,
) -> Days:
    """A car may be at any node, so every node is a stop."""
    network = trips.network
    forward, backward = network.streets(service.speed), network.streets(service.speed, reverse=True)
    nodes = np.arange(len(network), dtype=np.int32)
    if routing.suits_a_table(network, service.speed, len(nodes)):
        table, _ = fill_table(network, forward, nodes, np.empty(0, np.int64), nodes[:0], threads)
        times = Drives(table, np.ascontiguousarray(np.transpose(table)))
    else:
        labels = routing.labels_of(network, service.speed)
        times = Drives(labels, labels.reversed())
    max_wait = round(service.max_wait * 1000)
    origins = np.unique(trips.origin).astype(np.int32)
    counts, near_node, near_time = in_chunks(
        lambda begin, end: surroundings(backward, origins[begin:end], max(max_wait, RESERVE_RADIUS)),
        len(origins),
        threads,
        "nodes within --max-wait of an origin",
    )
    nearest_first = np.lexsort((near_time, np.repeat(origins, counts)))
    near_start = offsets(np.bincount(origins, counts, len(nodes)).astype(np.int64))
    metres = network.metres[np.argsort(network.tail, kind="stable")]
    mean_speed = float(metres.sum() / max(forward.time.sum(dtype=np.int64), 1))
    city = City(forward, metres, mean_speed, near_start, near_node[nearest_first], near_time[nearest_first])
    solo = drives(times.forward, trips.origin.astype(np.int32), trips.destination.astype(np.int32))
    _, firsts, day = np.unique(window.day(trips.time), return_index=True, return_inverse=True)
    riders = np.zeros(len(trips), RIDER)
    riders["asked"] = trips.elapsed - (trips.elapsed - window.offset(trips.time) // 1000)[firsts][day]
    riders["origin"] = trips.origin
    riders["destination"] = trips.destination
    riders["party"] = 1 if trips.party is None else trips.party
    riders["longest"] = solo + (solo * max_detour + 1e-6).astype(np.int64)
    riders["car"] = -1
    return Days(city, times, riders, solo, np.append(firsts, len(trips)), max_wait, stop_time, warm_up, seed)


def run_fleet(days: Days, task: tuple[int, int, int]) -> list[list[Any]]:
    """Each rider's car, wait and time to the drop-off, and the driving totals, as lists that a checkpoint can hold.

    Cars start at nodes drawn evenly, since a start near the day's demand would use later requests.
    """
    size, seats, day = task
    today = slice(days.bounds[day], days.bounds[day + 1])
    riders = days.riders[today].copy()
    cars = np.zeros(size, CAR)
    cars["at"] = cars["goal"] = generator(days.seed, "cars").random(size) * (len(days.city.near_start) - 1)
    rules = Rules(seats, days.max_wait, days.stop_time, _RIDER_WEIGHT)
    own = Drives(*map(for_one_thread, days.drives))
    totals = run_day(days.city, own, rules, _RESERVE, riders, days.solo[today], cars, days.warm_up)
    since_asking = [(riders[moment] - riders["asked"]).tolist() for moment in ("pickup", "dropoff")]
    return [riders["car"].tolist(), *since_asking, list(totals.tolist())]
