"""The minimum fleet that serves every trip at its request time (Vazifeh and others, 2018), alone or in pairs."""

import logging
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError, RunError
from batchkit.executor import Executor
from rideshare.fleet.days import Days
from rideshare.fleet.traffic import on_the_clock
from rideshare.kernels.driving import Between, for_one_thread
from rideshare.kernels.online import Timing
from rideshare.kernels.path_cover import Jobs, chain, is_certified
from rideshare.kernels.routes import Rides
from rideshare.matching.policies import Requests
from rideshare.trips.driving_times import TravelTimes

log = logging.getLogger(__name__)

LONGEST_GAP = 15 * 60_000
"""The most milliseconds between a car's jobs in that paper. It suits a city where a car never waits long."""


class Minimum(NamedTuple):
    """The fewest cars with at most that gap between jobs, and `resting` for any time. Pairs may be too many to find."""

    alone: int
    resting: int
    paired: int | None
    resting_paired: int | None


def minimum_fleets(days: Days, max_detour: float, executor: Executor) -> Minimum:
    """Of the busiest day. A day on which pairs would take more cars is driven without them."""
    # A rider who is given a pickup time may come before one whose own time is earlier.
    spans = [days.span(day) for day in range(days.number)]
    usual = [on_the_clock(days.riders[span], days.usual_solo[span], days.clock(day)) for day, span in enumerate(spans)]
    riders = np.concatenate([own[np.argsort(own["opens"], kind="stable")] for own in usual])
    everyone = Rides(
        time=riders["opens"].copy(),
        origin=riders["origin"].astype(np.int32),
        destination=riders["destination"].astype(np.int32),
        solo=riders["solo"].copy(),
        path=np.zeros(len(riders), np.int64),
        party=riders["party"].astype(np.int32),
    )
    travel_times = TravelTimes.for_pairs(days.city.drives.forward, Timing(days.terms.max_wait, 1), everyone)
    by_day = []
    for span in spans:
        by_day.append((Rides(*(column[span] for column in everyone)), riders["stop_time"][span]))
    alone, paired = executor.both(
        lambda: [fleet_alone(travel_times.between, rides, stop_time) for rides, stop_time in by_day],
        lambda: [
            fleet_paired(Requests(travel_times, rides, max_detour), max_detour, stop_time)
            for rides, stop_time in by_day
        ],
    )
    # Each day has two counts: with the longest gap between jobs, and with any.
    strict, resting = np.max(alone, axis=0).tolist()
    if None in paired:
        return Minimum(strict, resting, None, None)
    better_way = np.minimum(alone, np.array(paired))
    strict_paired, resting_paired = better_way.max(axis=0).tolist()
    return Minimum(strict, resting, strict_paired, resting_paired)


def fleet_alone(between: Between, rides: Rides, stop_time: Ints) -> tuple[int, int]:
    """The fewest cars if nobody shares."""
    return fewest_cars(between, rides.time, rides.origin, rides.time + rides.solo + 2 * stop_time, rides.destination)


def fleet_paired(requests: Requests, max_detour: float, stop_time: Ints) -> tuple[int, int] | None:
    """The fewest cars for the clairvoyant pairs and the riders left alone, or None if the pairs are too many."""
    try:
        matches = requests.clairvoyant(max_detour)
    except InputError as error:
        log.warning("The minimum fleet in pairs is left out. %s", error)
        return None
    rides = requests.rides
    first, second = matches.first, matches.second
    routes = requests.routes(matches, max_detour)
    # A pair becomes one job, in its first rider's place. It starts late enough not to fetch the second rider early.
    start = rides.time.copy()
    start[first] = np.maximum(start[first], start[second] - matches.ridden)
    # It takes both solo times less the savings, and one more halt for each end that the two do not share.
    length = rides.solo + 2 * stop_time
    more_halts = sum((ends[first] != ends[second]).astype(np.int64) for ends in (rides.origin, rides.destination))
    length[first] += rides.solo[second] - routes.savings + more_halts * stop_time[second]
    destination = rides.destination.copy()
    destination[first] = np.where(routes.in_turn, destination[second], destination[first])
    # The second riders are no jobs of their own.
    jobs = np.setdiff1d(np.arange(len(start)), second)
    jobs = jobs[np.argsort(start[jobs], kind="stable")]
    return fewest_cars(
        requests.travel_times.between, start[jobs], rides.origin[jobs], (start + length)[jobs], destination[jobs]
    )


def fewest_cars(between: Between, start: Ints, origin: Ints, end: Ints, destination: Ints) -> tuple[int, int]:
    """For jobs in order of start: with the longest gap, and with none. Each is checked against its certificate."""
    between = for_one_thread(between)
    count = len(start)
    # A job's possible followers are a range of later jobs, from the first that starts once it has ended.
    first = np.maximum(np.searchsorted(start, end), np.arange(count) + 1)
    within_the_gap = np.searchsorted(start, end + LONGEST_GAP, side="right")
    at_any_time = np.full(count, count)
    follower = np.full(count, -1)  # the second search goes on from the chains of the first
    cars = []
    for last in (within_the_gap, at_any_time):
        jobs = Jobs(start, origin, end, destination, first, last)
        follower, as_leader, as_follower = chain(between, jobs, follower)
        links = len(np.unique(follower[follower >= 0]))
        cover = (~as_leader).sum() + as_follower.sum()
        if links != cover or not is_certified(between, jobs, follower, as_leader, as_follower):
            raise RunError("The minimum fleet failed its own certificate. Please report this.")
        cars.append(count - links)  # each link spares a car
    return cars[0], cars[1]
