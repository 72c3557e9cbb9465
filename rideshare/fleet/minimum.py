"""The minimum fleet that serves every trip at its request time (Vazifeh and others, 2018), alone or in pairs."""

import logging

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError, RunError
from rideshare.kernels.driving import Between, for_one_thread
from rideshare.kernels.path_cover import Jobs, chain, is_certified
from rideshare.kernels.routes import Rides
from rideshare.matching.policies import Requests

log = logging.getLogger(__name__)

LONGEST_GAP = 15 * 60_000
"""The most milliseconds between a car's jobs, as in that paper. It keeps the links to be tried few."""


def fleet_alone(between: Between, rides: Rides, stop_time: int) -> int:
    """The fewest cars if nobody shares."""
    return fewest_cars(between, rides.time, rides.origin, rides.time + rides.solo + 2 * stop_time, rides.destination)


def fleet_paired(requests: Requests, max_detour: float, stop_time: int) -> int | None:
    """The fewest cars for the clairvoyant pairs and the riders left alone, or None if the pairs are too many."""
    try:
        matches = requests.clairvoyant(max_detour)
    except InputError as error:
        log.warning("The minimum fleet in pairs is left out. %s", error)
        return None
    rides = requests.rides
    first, second = matches.first, matches.second
    routes = requests.routes(matches, max_detour)
    start = rides.time.copy()
    start[first] = np.maximum(start[first], start[second] - matches.ridden)
    length = rides.solo + 2 * stop_time
    more_halts = sum((ends[first] != ends[second]).astype(np.int64) for ends in (rides.origin, rides.destination))
    length[first] += rides.solo[second] - routes.savings + more_halts * stop_time
    destination = rides.destination.copy()
    destination[first] = np.where(routes.in_turn, destination[second], destination[first])
    jobs = np.setdiff1d(np.arange(len(start)), second)
    jobs = jobs[np.argsort(start[jobs], kind="stable")]
    return fewest_cars(
        requests.travel_times.between, start[jobs], rides.origin[jobs], (start + length)[jobs], destination[jobs]
    )


def fewest_cars(between: Between, start: Ints, origin: Ints, end: Ints, destination: Ints) -> int:
    """For jobs in order of start. The answer is checked against its certificate."""
    between = for_one_thread(between)
    first = np.maximum(np.searchsorted(start, end), np.arange(len(start)) + 1)
    jobs = Jobs(start, origin, end, destination, first, np.searchsorted(start, end + LONGEST_GAP, side="right"))
    follower, as_leader, as_follower = chain(between, jobs)
    links = len(np.unique(follower[follower >= 0]))
    cover = (~as_leader).sum() + as_follower.sum()
    if links != cover or not is_certified(between, jobs, follower, as_leader, as_follower):
        raise RunError("The minimum fleet failed its own certificate. Please report this.")
    return len(start) - links
