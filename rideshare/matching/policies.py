"""The matching policies, run on one set of requests."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.lazy import cached_property
from rideshare.kernels.certificate import Edges
from rideshare.kernels.driving import Between, drives, for_one_thread
from rideshare.kernels.offline import find_pairs, under_limit
from rideshare.kernels.online import dispatch, find_openings
from rideshare.kernels.pricing import priced_matching
from rideshare.kernels.routes import Matches, Rides, Routes, routes_of
from rideshare.settings import Service
from rideshare.trips.driving_times import TravelTimes, in_chunks

log = logging.getLogger(__name__)

USUAL_SEATS = 4
_TYPICAL_SHARE = 0.4
"""Roughly what sharing saves of a trip. It only picks the first pairs to try, and cannot change the optimum."""


class Performance(NamedTuple):
    """Savings over solo time, the mean detour of all riders, the share of them who are matched, and their mean wait."""

    efficiency: float
    detour: float
    match_rate: float
    wait: float


class Requests:
    """Rides to be matched. Pairs are searched for once, at the widest detour limit that will be asked for."""

    def __init__(self, travel_times: TravelTimes, rides: Rides, widest: float, threads: int = 1) -> None:
        self.travel_times = travel_times
        self.rides = rides
        self._widest = float(widest)
        self._threads = threads

    @cached_property
    def pairs(self) -> Edges:
        """The pairs open to the clairvoyant policy, first pickup first, with their savings."""
        return self._search(find_pairs, self.travel_times.timing.max_wait)

    @cached_property
    def openings(self) -> Edges:
        """The pairs open to the online policies, with their savings when they open."""
        return self._search(find_openings, self.travel_times.roads, self.travel_times.timing)

    def _between(self) -> Between:
        return for_one_thread(self.travel_times.between)

    def _search(self, find: Callable[..., Edges], *rules: object) -> Edges:
        def fitting(begin: int, end: int) -> Edges:
            pairs = find(self._between(), self.rides, *rules, self._widest, begin, end)
            if self.travel_times.seats is None:
                return pairs
            fit = self.rides.party[pairs.u] + self.rides.party[pairs.v] <= self.travel_times.seats
            return Edges(*(column[fit] for column in pairs))

        return Edges(*in_chunks(fitting, len(self.rides.time), self._threads, "pairs of riders"))

    def clairvoyant(self, max_detour: float) -> Matches:
        """The matching that saves the most, knowing every request beforehand."""
        between = self._between()
        rides = self.rides
        max_wait = self.travel_times.timing.max_wait
        pairs = self.pairs
        if max_detour < self._widest:
            pairs = under_limit(between, rides, pairs, max_wait, float(max_detour))
        chosen = priced_matching(pairs, (_TYPICAL_SHARE * rides.solo).astype(np.int64), self._threads)
        first, second = pairs.u[chosen].astype(np.int64), pairs.v[chosen].astype(np.int64)
        ridden = np.maximum(
            drives(between, rides.origin[first], rides.origin[second]),
            rides.time[second] - rides.time[first] - max_wait,
        )
        nothing = np.empty(0, np.int64)
        return Matches(first, second, ridden, decided=nothing, turn=nothing)

    def online(self, max_detour: float, values: Floats | None = None) -> Matches:
        """Vertex additive with a value per rider, in milliseconds, or greedy batching without."""
        travel_times = self.travel_times
        if values is None:
            values = np.zeros(len(self.rides.time))
        return dispatch(
            self._between(),
            self.rides,
            travel_times.roads,
            travel_times.timing,
            float(max_detour),
            self.openings,
            values,
        )

    def run(self, policy: str, max_detour: float, values: Floats | None) -> Matches:
        """The matches under any policy. `values` is None unless it is vertex additive."""
        if policy == "clairvoyant":
            return self.clairvoyant(max_detour)
        return self.online(max_detour, values)

    def routes(self, matches: Matches, max_detour: float) -> Routes:
        """Each match's savings, and its riders' times in the car."""
        return routes_of(self._between(), self.rides, matches, float(max_detour))

    def performance(self, matches: Matches, max_detour: float, *, online: bool = True) -> Performance:
        """What the matches achieve, over all these riders."""
        savings, first_ride, second_ride, _ = self.routes(matches, max_detour)
        solo = self.rides.solo
        detours = (first_ride / solo[matches.first] - 1).sum() + (second_ride / solo[matches.second] - 1).sum()
        return Performance(
            efficiency=float(savings.sum() / max(int(solo.sum()), 1)),
            detour=float(detours) / len(solo),
            match_rate=2 * len(savings) / len(solo),
            wait=float(self._waits(matches, online=online).mean()) / 1000,
        )

    def _waits(self, matches: Matches, *, online: bool) -> Ints:
        """Online, a rider waits for a match as long as allowed. Clairvoyant cars leave as early as they can."""
        time = self.rides.time
        max_wait = self.travel_times.timing.max_wait
        if online:
            waits = np.full(len(time), max_wait)
            start = np.minimum(matches.decided, time[matches.first] + max_wait)
        else:
            waits = np.full(len(time), 0)
            start = np.maximum(time[matches.first], time[matches.second] - matches.ridden)
        waits[matches.first] = start - time[matches.first]
        waits[matches.second] = start + matches.ridden - time[matches.second]
        return waits

    def crowded_share(self, matches: Matches) -> float:
        """The share of matches that put more riders in a car than a usual one seats."""
        riders = self.rides.party[matches.first] + self.rides.party[matches.second]
        return float((riders > USUAL_SEATS).sum() / max(len(riders), 1))


def warn_of_crowding(share: float, service: Service) -> None:
    if share > 0 and service.seats is None:
        log.warning(
            "%.1f%% of the matches put more than %d riders in a car. Give --seats %d to keep such parties apart.",
            100 * share,
            USUAL_SEATS,
            USUAL_SEATS,
        )
