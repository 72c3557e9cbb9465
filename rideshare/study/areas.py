"""Where sharing pays: the central scenario's verdict for nested service areas.

A search among areas would flatter the one that it picks. So the trips are cut in two. The areas are drawn and the best
is chosen on one half, and every figure is from the other.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools
from batchkit.executor import generator
from rideshare.matching.simulator import Part, Simulator
from rideshare.study.outlines import Outline, holds, nested_outlines, outline_of_all, square_km
from rideshare.study.parts import FEWEST_TRIPS, IN_AN_AREA, Proposal, row_of, table_of
from rideshare.study.verdict import Verdict

_FEWEST_DAYS = 4
"""With fewer, a half would be a single day with its own weather, so the riders are dealt out at random."""
_CARE_IN_CHOOSING = 0.5
"""Areas that are hard to tell apart gain about the same, so the choice needs fewer draws than the figures do."""
_NOISE = 0.2
"""A saving that was simulated with n riders has a standard error of about this over the root of n."""
_BEYOND_NOISE = 1.3
"""In standard errors. An area that is no better than the whole city passes this one time in ten, and has first had to
be the best on the other half."""


class Areas(NamedTuple):
    """The `table`, the `outlines` of its areas by their numbers, and for each service any that is `proposed`."""

    table: pd.DataFrame
    outlines: list[Outline]
    proposed: list[Proposal]


class _Judged(NamedTuple):
    """An area's `offer` on the second half, and whether it gains more than the whole city does, beyond noise."""

    offer: dict[str, Any]
    verdict: Verdict
    is_better: bool


def by_area(verdicts: Mapping[str, Verdict], seed: int) -> Areas:
    simulator = next(iter(verdicts.values())).simulator
    pool = simulator.pool
    choosing = _first_half(simulator, seed)
    outlines = [outline_of_all(pool), *nested_outlines(pool.take(np.flatnonzero(choosing)))]
    insides = [holds(outline, pool) for outline in outlines]
    shares = [float(inside[~choosing].mean()) for inside in insides]

    rows, proposed = [], []
    for service, whole in verdicts.items():
        judged, best = _judge_all(whole, insides, choosing)
        for number, (outline, inside, share) in enumerate(zip(outlines, insides, shares, strict=True)):
            offer = judged[number].offer if number in judged else None
            size = {"share_of_rides": share, "square_km": square_km(outline, pool.network), "chosen": number == best}
            counts = {"trips": int(inside.sum()), "rides": whole.rides * share}
            rows.append({"service": service, "area": number, **size, **counts, **row_of(offer)})
        if best > 0:
            where = f"in an area that has {shares[best]:.0%} of the rides"
            proposed.append(Proposal(service, IN_AN_AREA, where, judged[best].offer, judged[best].verdict))
    return Areas(table_of(rows, "area", "share_of_rides", "square_km", "chosen"), outlines, proposed)


def _judge_all(whole: Verdict, insides: Sequence[Bools], choosing: Bools) -> tuple[dict[int, _Judged], int]:
    """The areas that have enough trips, by number, and the number of the one to serve. That of the whole city is 0."""
    judged = {0: _Judged(whole.central, whole, is_better=False)}
    gains_at_first: dict[int, float] = {}
    control = None
    for number, inside in enumerate(insides):
        if number == 0 or min(inside[choosing].sum(), inside[~choosing].sum()) < FEWEST_TRIPS:
            continue
        control = control or whole.on_part(_part(whole, "all for judging", insides[0], ~choosing), 1.0)
        part = _part(whole, f"area {number} for judging", inside, ~choosing)
        judged[number] = _judge(whole.on_part(part, part.share_of_the_city), part.share_of_the_city, whole, control)
        if judged[number].offer["pays"]:  # no other could be proposed
            wait = judged[number].offer["max_wait"]
            part = _part(whole, f"area {number} for choosing", inside, choosing)
            at_first = whole.on_part(part, part.share_of_the_city, {wait: whole.simulators[wait]}, _CARE_IN_CHOOSING)
            gains_at_first[number] = at_first.central["sharing_gain"]
    best = max(gains_at_first, key=gains_at_first.__getitem__, default=0)
    if judged[best].is_better:
        return judged, best
    return judged, 0


def _first_half(simulator: Simulator, seed: int) -> Bools:
    """Every other day, if the days are enough and that makes the halves about even."""
    _, day = np.unique(simulator.window.day(simulator.pool.time), return_inverse=True)
    by_day = day % 2 == 0
    if day.max() + 1 >= _FEWEST_DAYS and 1 / 3 < by_day.mean() < 2 / 3:
        return np.asarray(by_day)
    return np.asarray(generator(seed, "halves").permutation(len(day)) % 2 == 0)


def _part(whole: Verdict, name: str, inside: Bools, half: Bools) -> Part:
    """Half of the trips stand for all the rides, as the trips of a few days do."""
    return Part(name, inside & half, whole.simulator.window, float(inside[half].mean()))


def _judge(verdict: Verdict, share: float, whole: Verdict, control: Verdict) -> _Judged:
    """The `control` is the whole city on the same half.

    What that gains more or less than the `whole` is the luck of the half and of its draws. An area has its share of the
    same luck, which is taken out so that the two can be compared.
    """
    offer = verdict.central
    if not offer["pays"]:
        return _Judged(offer | {"relative_gain": offer["relative_gain"] * share}, verdict, is_better=False)
    luck = control.central["sharing_gain"] - whole.central["sharing_gain"]
    gain = offer["sharing_gain"] - share * luck
    scenarios = whole.scenarios
    todays_profit = scenarios.economy(scenarios.market).baseline_profit(offer["driver_cost"])
    offer |= {"pays": bool(gain > 0), "sharing_gain": gain, "relative_gain": gain / todays_profit}
    noise = verdict.at_stake * _NOISE / np.sqrt(verdict.ladder.riders(offer["shared_density"]))
    return _Judged(offer, verdict, bool(gain - whole.central["sharing_gain"] > _BEYOND_NOISE * noise))
