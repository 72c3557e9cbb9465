"""How many times today's riders it would take for sharing to pay."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rideshare.matching.simulator import Part
from rideshare.study.scenarios import Scenarios
from rideshare.study.verdict import Verdict

_MULTIPLES = (1.5, 2, 3, 5, 10, 20, 50, 100)
_STEP, _RIDERS = 3, 15_000
"""The denser draws rise by this factor, until one has so many riders. More would be a large part of a study's time."""
_BEYOND = 8
"""With so many times the riders of the densest draw, most offers lie beyond it, and no least multiple can be told."""


class Needed(NamedTuple):
    """So many `times` the riders are enough. Or else, if they `fall_short`, they are the most that could be tried."""

    times: float
    fall_short: bool


def riders_needed(verdict: Verdict) -> Needed:
    """In the central scenario. Only offers within what was simulated count, and no trip is used twice in a draw."""
    top = max(verdict.ladder.densities)
    enough = _least_multiple(verdict.scenarios, top)
    if enough is not None:
        return Needed(enough, fall_short=False)

    ladder, simulator = verdict.ladder, verdict.simulator
    most = min(ladder.most, max(_RIDERS / ladder.hours, _STEP * top))
    denser: list[float] = []
    while 1.5 * top < most:  # a smaller step would tell nothing new
        top = min(_STEP * top, most)
        denser.append(top)
    if denser:
        everyone = Part("more riders", np.ones(simulator.trips, bool), simulator.window)
        draws = [(0, density) for density in denser[::-1]]
        tables = [
            one.of_part(everyone, one).estimates(draws).assign(max_wait=wait)
            for wait, one in verdict.simulators.items()
        ]
        # The travellers stay as they were calibrated.
        enough = _least_multiple(verdict.scenarios.resized(1).on(pd.concat([verdict.estimates, *tables])), top)
    if enough is not None:
        return Needed(enough, fall_short=False)
    # A study reaches up to half of the rides, so a "no" holds only as far as that was simulated.
    covered = [times for times in (1, *_MULTIPLES) if times * verdict.rides / 2 <= top * 1.05]
    return Needed(max(covered, default=1), fall_short=True)


def _least_multiple(scenarios: Scenarios, top: float) -> float | None:
    """`top` is the highest density that was simulated."""
    for times in _MULTIPLES:
        if times * (scenarios.market.rides or 0) > _BEYOND * top:
            return None
        if scenarios.resized(times).table(extrapolate=False)["pays"].item():
            return times
    return None
