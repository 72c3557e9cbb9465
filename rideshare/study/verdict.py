"""The verdict on one kind of service: simulating more where its best offers fall, and how sure that verdict is."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rideshare.market.estimates import read_estimates
from rideshare.matching.policies import USUAL_SEATS
from rideshare.matching.simulator import CELL, Simulator
from rideshare.study.ladder import DensityLadder
from rideshare.study.scenarios import Scenarios

log = logging.getLogger(__name__)

_ROUNDS = 4
"""Each round halves the gap between the densities round a best offer, so by then another would hardly move it."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`estimates` has what was simulated at every longest wait, and `offers` the best one in each scenario."""

    scenarios: Scenarios
    estimates: pd.DataFrame
    offers: pd.DataFrame

    @classmethod
    def simulated(cls, scenarios: Scenarios, simulators: Mapping[float, Simulator], ladder: DensityLadder) -> "Verdict":
        for round_number in range(1, _ROUNDS + 1):
            tables = (one.estimates(ladder.draws(wait)).assign(max_wait=wait) for wait, one in simulators.items())
            estimates = pd.concat(tables, ignore_index=True)
            scenarios = _on(scenarios, estimates)
            offers = scenarios.table(extrapolate=True)
            paying = offers[offers["pays"]]
            # Look closer where a best offer falls, and where its scenario's opt-in was calibrated.
            wanted = [*zip(paying["max_wait"], paying["shared_density"], strict=True)]
            wanted += [(scenarios.usual_wait, density) for density in paying["opt_in_density"]]
            if round_number == _ROUNDS or not ladder.refine(wanted):
                break
        if (paying["shared_density"] > max(ladder.densities)).any():
            log.warning(
                "The trips supply at most %s shared requests an hour, and some better offers would draw more. Only the "
                "offers that they can supply count, so the gain is cautious. Select more days.",
                f"{max(ladder.densities):,.0f}",
            )
        if offers["extrapolated"].any():
            offers = scenarios.table(extrapolate=False)
        return cls(scenarios, estimates, offers.drop(columns="opt_in_density"))

    @property
    def central(self) -> dict[str, Any]:
        """The central scenario's row of `offers`, at the first driver cost."""
        market = self.scenarios.market
        rows = self.offers[self.offers["elasticity"] == market.elasticity]
        if market.opt_in is not None:
            rows = rows[rows["opt_in"] == market.opt_in]
        return dict(rows.iloc[0])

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
        return _on(replace(self.scenarios, market=market), rows).table(extrapolate=False)

    def with_usual_seats(self, simulators: Mapping[float, Simulator]) -> pd.DataFrame:
        """The offers if no pair overfilled a car. One draw of each cell is run again, to scale its figures."""
        cell, figures = ["max_wait", *CELL], ["efficiency", "detour", "wait"]
        first = self.estimates[self.estimates["sample"] == 0]
        again = pd.concat(
            one.with_seats(USUAL_SEATS, first["density"][first["max_wait"] == wait].unique()).assign(max_wait=wait)
            for wait, one in simulators.items()
        )
        # A figure that was next to nothing gives no ratio to scale by.
        ratios = again.set_index(cell)[figures] / first.set_index(cell)[figures]
        ratios = ratios.where(ratios < 10, 1)
        rows = self.estimates.copy()
        rows[figures] *= ratios.reindex(pd.MultiIndex.from_frame(rows[cell])).to_numpy()
        return _on(self.scenarios, rows).table(extrapolate=False)


def _on(scenarios: Scenarios, estimates: pd.DataFrame) -> Scenarios:
    by_wait = {float(wait): read_estimates(rows, None) for wait, rows in estimates.groupby("max_wait")}
    return replace(scenarios, estimates=by_wait)
