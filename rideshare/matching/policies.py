"""The matching policies, run on one set of requests."""

from functools import partial
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats
from batchkit.lazy import cached_property
from rideshare.kernels.certificate import Edges
from rideshare.kernels.offline import find_pairs, under_limit
from rideshare.kernels.online import dispatch, find_openings
from rideshare.kernels.pricing import priced_matching
from rideshare.kernels.routes import Matches, Rides, Routes, routes_of
from rideshare.trips.driving_times import Atlas, in_chunks

_TYPICAL_SHARE = 0.4
"""Roughly what sharing saves of a trip. It only picks the first pairs to try, and cannot change the optimum."""


class Performance(NamedTuple):
    """Savings over solo time, the mean detour of all riders, and the share of them who are matched."""

    efficiency: float
    detour: float
    match_rate: float


class Requests:
    """Rides to be matched. Pairs are searched for once, at the widest detour limit that will be asked for."""

    def __init__(self, atlas: Atlas, rides: Rides, widest: float, threads: int = 1) -> None:
        self.atlas = atlas
        self.rides = rides
        self._widest = float(widest)
        self._threads = threads

    @cached_property
    def pairs(self) -> Edges:
        """The pairs open to the clairvoyant policy, first pickup first, with their savings."""
        search = partial(find_pairs, self.atlas.between, self.rides, self.atlas.timing.max_wait, self._widest)
        return Edges(*in_chunks(search, len(self.rides.time), self._threads, "pairs of riders"))

    @cached_property
    def openings(self) -> Edges:
        """The pairs open to the online policies, with their savings when they open."""
        atlas = self.atlas
        search = partial(find_openings, atlas.between, self.rides, atlas.roads, atlas.timing, self._widest)
        return Edges(*in_chunks(search, len(self.rides.time), self._threads, "pairs of riders"))

    def clairvoyant(self, max_detour: float) -> Matches:
        """The matching that saves the most, knowing every request beforehand."""
        between = self.atlas.between
        rides = self.rides
        max_wait = self.atlas.timing.max_wait
        pairs = self.pairs
        if max_detour < self._widest:
            pairs = under_limit(between, rides, pairs, max_wait, float(max_detour))
        chosen = priced_matching(pairs, (_TYPICAL_SHARE * rides.solo).astype(np.int64))
        first, second = pairs.u[chosen].astype(np.int64), pairs.v[chosen].astype(np.int64)
        ridden = np.maximum(
            between[rides.origin[first], rides.origin[second]], rides.time[second] - rides.time[first] - max_wait
        )
        nothing = np.empty(0, np.int64)
        return Matches(first, second, ridden, decided=nothing, turn=nothing)

    def online(self, max_detour: float, values: Floats | None = None) -> Matches:
        """Vertex additive with a value per rider, in milliseconds, or greedy batching without."""
        atlas = self.atlas
        values = np.zeros(len(self.rides.time)) if values is None else values
        return dispatch(atlas.between, self.rides, atlas.roads, atlas.timing, float(max_detour), self.openings, values)

    def run(self, policy: str, max_detour: float, values: Floats | None) -> Matches:
        """The matches under any policy. `values` is None unless it is vertex additive."""
        return self.clairvoyant(max_detour) if policy == "clairvoyant" else self.online(max_detour, values)

    def routes(self, matches: Matches, max_detour: float) -> Routes:
        """Each match's savings, and its riders' times in the car."""
        return routes_of(self.atlas.between, self.rides, matches, float(max_detour))

    def performance(self, matches: Matches, max_detour: float) -> Performance:
        """What the matches achieve, over all these riders."""
        savings, first_ride, second_ride = self.routes(matches, max_detour)
        solo = self.rides.solo
        detours = (first_ride / solo[matches.first] - 1).sum() + (second_ride / solo[matches.second] - 1).sum()
        return Performance(
            efficiency=float(savings.sum() / max(solo.sum(), 1)),
            detour=float(detours) / len(solo),
            match_rate=2 * len(savings) / len(solo),
        )
