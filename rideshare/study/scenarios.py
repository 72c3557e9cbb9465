"""The best offer in each scenario, over policies and longest waits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import pandas as pd

from rideshare.market.calibration import calibrated, opt_in_state
from rideshare.market.equilibrium import Economy
from rideshare.market.estimates import Estimates
from rideshare.market.offers import Offers
from rideshare.market.profit import Grid, verdict_row
from rideshare.market.travellers import ValueOfTime
from rideshare.settings import Market, Service

# For each assumption, the generous values to try, from the believable to the barely so, and how to say them.
_WHAT_IFS = {
    "opt_in": ((0.6, 0.8), "{:.0%} of riders opted in"),
    "elasticity": ((-2.5, -4.0), "the elasticity were {:g}"),
    "driver_cost": ((0.85, 0.95), "drivers cost {:.0%} of the fare"),
    "wait_weight": ((0.0,), "riders did not mind waiting"),
}


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`estimates` are by longest wait. Opt-in is stated for the one nearest to the usual wait."""

    market: Market
    shape: ValueOfTime
    estimates: Mapping[float, Estimates]
    grid: Grid
    surface: str
    elasticities: Sequence[float]
    opt_ins: Sequence[float | None]

    @property
    def usual_wait(self) -> float:
        return min(self.estimates, key=lambda wait: abs(wait - Service.max_wait))

    @property
    def reference(self) -> Estimates:
        return self.estimates[self.usual_wait]

    def economy(self, market: Market) -> Economy:
        return calibrated(market, self.shape, self.reference, self.surface)

    def table(self, *, extrapolate: bool) -> pd.DataFrame:
        """A row for each scenario. `opt_in_density` is the shared density at which its opt-in was calibrated."""
        pairs = product(self.elasticities, self.opt_ins)
        markets = (replace(self.market, elasticity=elasticity, opt_in=share) for elasticity, share in pairs)
        return pd.DataFrame([row for market in markets for row in self._best(market, self.grid, extrapolate)])

    def conditions(self) -> list[str]:
        """The single changes to the central scenario that would make sharing pay, in words."""
        found = []
        for name, (values, words) in _WHAT_IFS.items():
            for value in values if name != "opt_in" or self.market.opt_in is not None else ():
                change: dict[str, Any] = {} if name == "driver_cost" else {name: value}
                costs = [value] if name == "driver_cost" else self.grid.driver_costs[:1]
                best = next(self._best(replace(self.market, **change), self.grid._replace(driver_costs=costs), False))
                if best["pays"]:
                    found.append(words.format(best["opt_in_met"] if name == "opt_in" else value))
                    break
        return found

    def _best(self, market: Market, grid: Grid, extrapolate: bool) -> Iterator[dict[str, Any]]:
        economy = self.economy(market)
        opt_in, density = opt_in_state(economy, market, self.reference, self.surface)
        offers = pd.concat(
            Offers(samples, self.surface, economy, grid.discounts, grid.limits, grid.driver_costs, extrapolate)
            .best()
            .assign(max_wait=wait)
            for wait, estimates in self.estimates.items()
            for samples in estimates.policies.values()
        )
        for cost in grid.driver_costs:
            best = verdict_row(offers, cost)
            yield {
                "elasticity": market.elasticity,
                "opt_in": market.opt_in or opt_in,
                **{name: best[name] for name in ("driver_cost", "pays", "discount", "max_detour", "max_wait")},
                "shared_density": best["shared_density"],
                "sharing_gain": best["sharing_gain"],
                "relative_gain": best["sharing_gain"] / best["baseline_profit"],
                "extrapolated": best["extrapolated"] and best["shared_density"] > 0,
                "policy": best["policy"],
                "opt_in_met": opt_in,
                "opt_in_density": density,
            }
