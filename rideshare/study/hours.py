"""When sharing pays: the central scenario's verdict for each hour."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError
from batchkit.reading.dates import HOUR
from rideshare.matching.simulator import Part, Simulator
from rideshare.streets.traffic import for_trips
from rideshare.study.parts import FEWEST_TRIPS, IN_AN_HOUR, Proposal, row_of, table_of
from rideshare.study.verdict import Verdict
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips


class Traffic(NamedTuple):
    """Each service's `simulators` on the streets of the quickest hour, and how much `slower` each hour is."""

    simulators: Mapping[str, Mapping[float, Simulator]]
    slower: Floats


def check_hours(trips: Trips) -> None:
    by_hour = np.bincount(trips.hours)
    if by_hour.max() < FEWEST_TRIPS:
        raise InputError(
            f"{trips.name}: --by-hour needs an hour of {FEWEST_TRIPS} trips or more, over all days. The busiest, from "
            f"{by_hour.argmax():02}:00, has {by_hour.max()}. Select more days, or leave the flag out."
        )


def factors_of(trips: Trips) -> Floats | None:
    """The traffic of each hour of the clock. None if the trips all meet the same."""
    network = trips.network
    if network.traffic is None:
        return None
    factors = for_trips(network.traffic, trips.hours, network.name)
    if np.ptp(factors[trips.hours]) == 0:
        return None
    return factors


def by_hour(
    verdicts: Mapping[str, Verdict], trips: Trips, traffic: Traffic | None
) -> tuple[pd.DataFrame, list[Proposal]]:
    """The table, and for each service the hour in which it gains most, if it pays in any."""
    rows, proposals = [], []
    for service, whole in verdicts.items():
        window, pool = whole.simulator.window, whole.simulator.pool
        stretches = window.by_the_hour()
        paying = []
        for stretch, pace in zip(stretches, window.paces(trips.time, stretches), strict=True):
            hour, holds = stretch.start // HOUR, stretch.holds(pool.time)
            offer = None
            if len(stretches) == 1:
                offer = whole.central
            elif holds.sum() >= FEWEST_TRIPS and pace > 0:
                # Where the records stop within the hour, a draw must not be crowded into what is left of it.
                part = Part(str(stretch), holds, Window.around(pool.time[holds]))
                if traffic is None:
                    verdict = whole.on_part(part, pace)
                else:
                    part = part._replace(slower=float(traffic.slower[hour]))
                    verdict = whole.on_part(part, pace, traffic.simulators[service])
                offer = verdict.central
                if offer["pays"]:
                    opens, closes = str(stretch).split("-")
                    paying.append(Proposal(service, IN_AN_HOUR, f"from {opens} to {closes}", offer, verdict))
            counts = {"trips": int(stretch.holds(trips.time).sum()), "rides": whole.rides * pace}
            rows.append({"service": service, "hour": hour, "window": str(stretch), **counts, **row_of(offer)})
        if paying:
            proposals.append(max(paying, key=lambda proposal: proposal.offer["sharing_gain"]))
    return table_of(rows, "hour", "window"), proposals
