"""Checking an offer with a finite fleet.

The study has a driver at every door, who is paid only with a rider aboard. Here the offer's riders are served twice by
cars that must drive to them, with sharing and without. The driving that this saves then replaces the study's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from batchkit.reading.dates import DAY, HOUR
from rideshare.fleet.days import prepare_days
from rideshare.fleet.search import GOOD_SERVICE, Unshared, choice, find_smallest, find_unshared
from rideshare.fleet.start import time_to_fill
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.terms import Terms
from rideshare.matching.policies import USUAL_SEATS
from rideshare.settings import REQUEST_WORTH, STOP_TIME, Service
from rideshare.streets.network import Network
from rideshare.study.parts import Proposal
from rideshare.trips.columns import COORDINATES
from rideshare.trips.reading import Trips

_RIDERS = 30_000
"""So many give the saving to about a quarter of a point."""
_NOISE = 0.35
"""With n riders, the saving has a standard error of about this over the root of n, by Manhattan with several seeds."""
_NEAR_ENOUGH = 0.05
"""The fleet is sized to within this share. The saving hardly moves with it, since the unshared one serves as many."""
_MINUTE = 60_000


class Checker(NamedTuple):
    """The `network` has its traffic by the hour, if it has any."""

    network: Network
    service: Service
    seed: int
    executor: Executor
    saved: Checkpoint

    def tables(self, proposals: Sequence[Proposal]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each check, and the riders of all."""
        rows, riders = [], []
        for proposal in proposals:
            trips = self._riders(proposal)
            names = {"service": proposal.service, "scope": proposal.scope}
            rows.append(names | self._check(proposal, trips))
            riders.append(_table_of(trips, names))
        return pd.DataFrame(rows), pd.concat(riders, ignore_index=True)

    def _riders(self, proposal: Proposal) -> Trips:
        """The study's own draws at the offer's density, each on a date of its own."""
        simulator, density = proposal.verdict.simulator, proposal.offer["shared_density"]
        window = simulator.window
        riders = min(proposal.verdict.ladder.riders(density), _RIDERS)
        days = max(round(riders / (density * window.length / HOUR)), 1)
        draws = [simulator.sample(number, density) for number in range(days)]
        opens = window.day(simulator.pool.time).min() * DAY + window.start
        time = np.concatenate([opens + day * DAY + window.offset(draw.time) for day, draw in enumerate(draws)])
        origin = np.concatenate([draw.origin for draw in draws])
        destination = np.concatenate([draw.destination for draw in draws])
        party = np.concatenate([self._seats_taken(proposal.service, draw) for draw in draws])
        trips = Trips(
            name="riders", network=self.network, time=time, origin=origin, destination=destination, party=party
        )
        return replace(trips.take(np.lexsort((destination, origin, time))), window=window)

    def _seats(self, service: str) -> int:
        """A car for pairs has a place for each of two requests."""
        if service == "pairs":
            return 2
        return self.service.seats or USUAL_SEATS

    def _seats_taken(self, service: str, trips: Trips) -> np.ndarray:
        """A party that fills its car, or is too large for it, rides alone, as it does in the study."""
        party = np.ones(len(trips), np.int32)
        if trips.party is None:
            return party
        if service == "pooling":
            return trips.party.clip(max=self._seats(service))
        if self.service.seats is not None:
            party[trips.party >= self.service.seats] = 2
        return party

    def _check(self, proposal: Proposal, trips: Trips) -> dict[str, Any]:
        offer, window, seats = proposal.offer, proposal.verdict.simulator.window, self._seats(proposal.service)
        service = replace(self.service, max_wait=offer["max_wait"])
        terms = Terms(service, offer["max_detour"], STOP_TIME, REQUEST_WORTH)
        days = prepare_days(trips, window, terms, 0, self.seed, self.executor.threads)
        # The figures start once the cars have filled, but keep at least half of the riders.
        filling = time_to_fill(days.riders["solo"] + 2 * days.riders["stop_time"])
        warm_up = min(filling // _MINUTE + 1, int(np.median(days.riders["earliest"])) // _MINUTE)
        # The label has all that the market decides, since a run may resume with another.
        offered = f"{len(trips):,} riders, {service.max_wait:g} s and a limit of {terms.max_detour:g}"
        label = f"Checking {proposal.service} with a fleet ({proposal.scope}, {window}), for {offered}"
        sweep = Sweep(days._replace(warm_up=warm_up * _MINUTE), self.executor, self.saved, label)

        find_smallest(sweep, [seats], GOOD_SERVICE, _NEAR_ENOUGH)
        tried = sweep.trials()
        shared = tried[choice(pd.DataFrame([sweep.figures(trial) for trial in tried]), GOOD_SERVICE).Index]
        figures = sweep.figures(shared)
        unshared = find_unshared(sweep, shared)
        if unshared is None:  # none serves as many, so take the same cars
            unshared = Unshared(shared.cars, sweep.figures(shared._replace(shared=False))["driving_ratio"])
        saved = 0.0
        if figures["driving_ratio"] > 0 and unshared.driving_ratio > 0:
            saved = 1 - figures["driving_ratio"] / unshared.driving_ratio

        gain = offer["sharing_gain"] + proposal.verdict.at_stake * (saved - offer["efficiency"])
        noise = proposal.verdict.at_stake * _NOISE / np.sqrt(figures["requests"])
        return {
            "pays_with_fleet": bool(gain > noise),
            "efficiency": offer["efficiency"],
            "driving_saved": saved,
            "saving_needed": offer["efficiency"] - offer["sharing_gain"] / proposal.verdict.at_stake,
            "sharing_gain": offer["sharing_gain"],
            "gain_with_fleet": gain,
            "gain_with_fleet_se": noise,
            "relative_gain_with_fleet": gain * offer["relative_gain"] / offer["sharing_gain"],
            "cars": shared.cars,
            "unshared_cars": unshared.cars,
            "seats": seats,
            "served_rate": figures["served_rate"],
            "max_wait": offer["max_wait"],
            "max_detour": offer["max_detour"],
            "window": str(window),
            "warm_up": warm_up,
        }


def _table_of(trips: Trips, names: dict[str, str]) -> pd.DataFrame:
    """As `fleet` reads it."""
    network = trips.network
    places = (axis[end] for end in (trips.origin, trips.destination) for axis in (network.longitude, network.latitude))
    ends = dict(zip(COORDINATES, places, strict=True))
    return pd.DataFrame(
        {**names, "request_time": trips.time.astype("datetime64[us]"), **ends, "passengers": trips.party}
    )
