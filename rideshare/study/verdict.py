"""The verdict on one kind of service: simulating more where its best offers fall, and how sure that verdict is."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.reading.dates import HOUR
from rideshare.matching.policies import USUAL_SEATS
from rideshare.matching.simulator import CELL, Part, Simulator
from rideshare.study.ladder import DensityLadder
from rideshare.study.scenarios import Scenarios

log = logging.getLogger(__name__)

_ROUNDS = 4
"""Each round halves the gap between the densities round a best offer, so by then another would hardly move it."""
_LEAST_OPT_IN = 0.05
"""Where hardly anyone opts in, a part is still simulated at the densities that a deep discount would draw."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`estimates` has what the `simulators` gave at every longest wait, and `offers` the best one in each scenario.

    If it `lacks_trips`, better offers would draw more riders than the trips supply. Where the market's fare comes from
    the trips, `fares` has those of the simulators' pool.
    """

    scenarios: Scenarios
    simulators: Mapping[float, Simulator]
    ladder: DensityLadder
    estimates: pd.DataFrame
    offers: pd.DataFrame
    lacks_trips: bool
    fares: Floats | None = None

    @classmethod
    def simulated(
        cls,
        scenarios: Scenarios,
        simulators: Mapping[float, Simulator],
        ladder: DensityLadder,
        *,
        is_calibrated: bool = False,
    ) -> "Verdict":
        for round_number in range(1, _ROUNDS + 1):
            tables = (one.estimates(ladder.draws(wait)).assign(max_wait=wait) for wait, one in simulators.items())
            estimates = pd.concat(tables, ignore_index=True)
            scenarios = scenarios.on(estimates)
            offers = scenarios.table(extrapolate=True)
            paying = offers[offers["pays"]]
            # Look closer where a best offer falls, and where its scenario's opt-in was calibrated.
            wanted = [*zip(paying["max_wait"], paying["shared_density"], strict=True)]
            if not is_calibrated:
                wanted += [(scenarios.usual_wait, density) for density in paying["opt_in_density"]]
            if round_number == _ROUNDS or not ladder.refine(wanted):
                break
        lacks_trips = bool((paying["shared_density"] > max(ladder.densities)).any())
        if offers["extrapolated"].any():
            offers = scenarios.table(extrapolate=False)
        return cls(scenarios, simulators, ladder, estimates, offers.drop(columns="opt_in_density"), lacks_trips)

    def on_part(
        self, part: Part, pace: float, simulators: Mapping[float, Simulator] | None = None, care: float = 1.0
    ) -> "Verdict":
        """The central scenario's, for some of the trips. Their `pace` is their rides an hour, over those of all.

        Other `simulators` may stand in for its own, for some of its waits and the same trips.
        Less `care` takes fewer draws.
        """
        simulators = simulators or self.simulators
        narrowed = {wait: one.of_part(part, self.simulators[wait]) for wait, one in simulators.items()}
        first = next(iter(narrowed.values()))
        trip_length, fare = first.solo_time / self.simulator.solo_time, 1.0
        if self.fares is not None and np.isfinite(self.fares[part.holds]).any():
            # A ride earns its recorded fare, however long it takes.
            fare = float(np.nanmean(self.fares[part.holds]) / np.nanmean(self.fares)) / trip_length
        scenarios = self.scenarios.resized(pace, trip_length, fare)
        opting_in = self.rides * pace * max(self.central["opt_in_met"], _LEAST_OPT_IN)
        ladder = DensityLadder.of_a_part(opting_in, first.trips, part.window.length / HOUR, self.ladder.samples, care)
        return Verdict.simulated(scenarios, narrowed, ladder, is_calibrated=True)

    @property
    def simulator(self) -> Simulator:
        """Any one, for what they have in common."""
        return next(iter(self.simulators.values()))

    @property
    def rides(self) -> float:
        return self.scenarios.market.rides or 0.0

    @property
    def at_stake(self) -> float:
        """What the drivers of the central offer's shared rides would cost an hour, if each rode alone."""
        market, offer = self.scenarios.market, self.central
        mean_fare = market.fare * (market.trip_minutes or 0) / 60
        return float(offer["shared_density"] * mean_fare * offer["driver_cost"])

    @property
    def central(self) -> dict[str, Any]:
        """The central scenario's row of `offers`, at the first driver cost."""
        market = self.scenarios.market
        rows = self.offers[self.offers["elasticity"] == market.elasticity]
        if market.opt_in is not None:
            rows = rows[rows["opt_in"] == market.opt_in]
        return dict(rows.iloc[0])

    def warn_if_it_lacks_trips(self) -> None:
        if self.lacks_trips:
            log.warning(
                "The trips supply at most %s shared requests an hour, and some better offers would draw more. Only the "
                "offers that they can supply count, so the gain is cautious. Select more days.",
                f"{max(self.ladder.densities):,.0f}",
            )

    def note_unmet_opt_ins(self) -> None:
        offers = self.offers
        unmet = offers[offers["opt_in_met"] < offers["opt_in"] - 0.005]  # by enough to show in a whole percentage
        for row in unmet.sort_values("opt_in", kind="stable").drop_duplicates("elasticity").itertuples():
            log.info(
                "At elasticity %g, even riders who do not mind company opt in only %.0f%% of the time, not %.0f%%.",
                row.elasticity,
                100 * row.opt_in_met,
                100 * row.opt_in,
            )

    def at_speed(self, factor: float, sources: Mapping[str, str]) -> pd.DataFrame:
        """The offers if cars drove so many times as fast. `sources` says where each assumption came from.

        That is the same city with its clock run at another rate, so nothing need be simulated again: every time is
        divided by the factor, and every density multiplied. Waits that then exceed the longest tried are left out.
        """
        rows, market = self.estimates.copy(), self.scenarios.market
        rows[["max_wait", "wait", "solo_time"]] /= factor
        rows["density"] *= factor
        longest_tried = self.estimates["max_wait"].max() * 1.001  # with room for rounding
        shortest = rows["max_wait"].min()  # this one stays in any case
        rows = rows[rows["max_wait"] <= max(longest_tried, shortest)]
        if sources["trip_minutes"] == "data":
            market = replace(market, trip_minutes=(market.trip_minutes or 0) / factor)
        if sources["fare"] == "data":  # a ride earns its recorded fare, however long it takes
            market = replace(market, fare=market.fare * factor)
        return replace(self.scenarios, market=market).on(rows).table(extrapolate=False)

    def with_usual_seats(self) -> pd.DataFrame:
        """The offers if no pair overfilled a car. One draw of each cell is run again, to scale its figures."""
        cell, figures = ["max_wait", *CELL], ["efficiency", "detour", "wait"]
        first = self.estimates[self.estimates["sample"] == 0]
        again = pd.concat(
            one.with_seats(USUAL_SEATS, first["density"][first["max_wait"] == wait].unique()).assign(max_wait=wait)
            for wait, one in self.simulators.items()
        )
        # A figure that was next to nothing gives no ratio to scale by.
        ratios = again.set_index(cell)[figures] / first.set_index(cell)[figures]
        ratios = ratios.where(ratios < 10, 1)
        rows = self.estimates.copy()
        rows[figures] *= ratios.reindex(pd.MultiIndex.from_frame(rows[cell])).to_numpy()
        return self.scenarios.on(rows).table(extrapolate=False)
