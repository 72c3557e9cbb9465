"""The best offer in each scenario, over policies and longest waits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from batchkit.lazy import cached_property
from rideshare.market.calibration import calibrated, opt_in_state
from rideshare.market.equilibrium import Economy
from rideshare.market.estimates import Estimates, read_estimates
from rideshare.market.offers import Offers
from rideshare.market.profit import Grid, verdict_row
from rideshare.market.travellers import ValueOfTime
from rideshare.settings import Market, Service

# For each assumption: the generous values to try, from the believable to the barely so; the step to which its threshold
# is found; and how to say it.
_WHAT_IFS = {
    "opt_in": ((0.6, 0.8), 0.01, "{:.0%} of riders opted in"),
    "elasticity": ((-2.5, -4.0), -0.1, "the elasticity were {:g}"),
    "driver_cost": ((0.85, 0.95), 0.01, "drivers cost {:.0%} of the fare"),
    "wait_weight": ((0.0,), None, "riders did not mind waiting"),
}


class _Solved(NamedTuple):
    """A calibrated market, and its offers for each longest wait and policy."""

    economy: Economy
    opt_in: float
    opt_in_density: float
    offers: list[tuple[float, Offers]]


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
        return self._solved(market).economy

    def on(self, estimates: pd.DataFrame) -> "Scenarios":
        """With other estimates, from a table that has a column `max_wait`."""
        by_wait = {float(wait): read_estimates(rows, None) for wait, rows in estimates.groupby("max_wait")}
        return replace(self, estimates=by_wait)

    def resized(self, rides: float, trip_length: float = 1.0, fare: float = 1.0) -> "Scenarios":
        """The central scenario alone, with so many times the rides, their length and the fare an hour.

        The travellers keep their elasticity and their aversion to company.
        """
        market = self.market
        assert market.rides is not None and market.trip_minutes is not None and market.elasticity is not None
        resized = replace(
            market,
            rides=market.rides * rides,
            trip_minutes=market.trip_minutes * trip_length,
            fare=market.fare * fare,
            opt_in=None,
            aversion=self.economy(market).aversion,
        )
        grid = self.grid._replace(driver_costs=self.grid.driver_costs[:1])
        return replace(self, market=resized, grid=grid, elasticities=[market.elasticity], opt_ins=[None])

    def table(self, *, extrapolate: bool) -> pd.DataFrame:
        """A row for each scenario. `opt_in_density` is the shared density at which its opt-in was calibrated."""
        pairs = product(self.elasticities, self.opt_ins)
        markets = [replace(self.market, elasticity=elasticity, opt_in=share) for elasticity, share in pairs]
        return pd.DataFrame([self._best(one, cost, extrapolate) for one in markets for cost in self.grid.driver_costs])

    def conditions(self) -> dict[str, dict[str, Any]]:
        """The least single changes to the central scenario that make sharing pay, in words, each with its offer."""
        found = {}
        for name, (generous, step, words) in _WHAT_IFS.items():
            threshold = self._threshold(name, generous, step)
            if threshold is None:
                continue
            offer = self._best_with(name, threshold)
            if name == "opt_in":  # the market may not reach the opt-in that was asked for
                threshold = offer["opt_in_met"]
            found[words.format(threshold)] = offer
        return found

    def _threshold(self, name: str, generous: Sequence[float], step: float | None) -> float | None:
        """The value of one assumption, nearest to the central one, at which sharing pays. None if none tried does."""
        central = self.grid.driver_costs[0] if name == "driver_cost" else getattr(self.market, name)
        if central is None:
            return None
        shown: dict[str, Any] = {
            "opt_in": self.opt_ins,
            "elasticity": self.elasticities,
            "driver_cost": self.grid.driver_costs,
        }
        # A step's sign is the direction that favours sharing. Without a step, that is downward.
        direction = step or -1
        values = sorted({*generous, *shown.get(name, ())}, key=lambda value: value / direction)
        beyond = [value for value in values if (value - central) / direction > 0]
        enough: float | None = next((value for value in beyond if self._best_with(name, value)["pays"]), None)
        if enough is None or step is None:
            return enough

        # Halve the range between a value that does not pay and one that does, until they are a step apart.
        too_little = central
        while (steps := round((enough - too_little) / step)) > 1:
            middle = round(enough - steps // 2 * step, 6)
            if self._best_with(name, middle)["pays"]:
                enough = middle
            else:
                too_little = middle
        return enough

    def by_discount(self) -> pd.DataFrame:
        """For each discount that draws as many riders as were simulated, its best offer in the central scenario.

        `saved` is the drivers' cost that sharing saves, as a share of the fare.
        """
        economy, cost = self.economy(self.market), self.grid.driver_costs[0]
        offers = pd.concat(one.grid().assign(max_wait=wait) for wait, one in self._solved(self.market).offers)
        offers = offers[(offers["driver_cost"] == cost) & ~offers["extrapolated"]]
        best = (
            offers.sort_values("gain", kind="stable").drop_duplicates("discount", keep="last").sort_values("discount")
        )
        gain = best["gain"] - economy.price_cut_gain(self.grid.discounts, cost)
        return best[["discount", "max_detour", "max_wait", "shared_density"]].assign(
            saved=cost * best["efficiency"], sharing_gain=gain, relative_gain=gain / best["baseline_profit"]
        )

    def _best_with(self, name: str, value: float) -> dict[str, Any]:
        """The best offer in the central scenario, with one assumption changed."""
        if name == "driver_cost":
            return self._best(self.market, value, extrapolate=False)
        change: dict[str, Any] = {name: value}
        return self._best(replace(self.market, **change), self.grid.driver_costs[0], extrapolate=False)

    def _best(self, market: Market, cost: float, extrapolate: bool) -> dict[str, Any]:
        solved = self._solved(market)
        offers = pd.concat(one.best_at(cost, extrapolate).assign(max_wait=wait) for wait, one in solved.offers)
        best = verdict_row(offers, cost)
        return {
            "elasticity": market.elasticity,
            "opt_in": market.opt_in or solved.opt_in,
            **{name: best[name] for name in ("driver_cost", "pays", "discount", "max_detour", "max_wait")},
            "shared_density": best["shared_density"],
            "sharing_gain": best["sharing_gain"],
            "relative_gain": best["sharing_gain"] / best["baseline_profit"],
            "extrapolated": best["extrapolated"] and best["shared_density"] > 0,
            "policy": best["policy"],
            "opt_in_met": solved.opt_in,
            "efficiency": best["efficiency"],
            "opt_in_density": solved.opt_in_density,
        }

    @cached_property
    def _markets(self) -> dict[tuple[float | None, ...], _Solved]:
        """Those solved so far, by all that differs among them."""
        return {}

    def _solved(self, market: Market) -> _Solved:
        key, grid = (market.elasticity, market.opt_in, market.wait_weight), self.grid
        if key not in self._markets:
            economy = calibrated(market, self.shape, self.reference, self.surface)
            offers = [
                (wait, Offers(samples, self.surface, economy, grid.discounts, grid.limits, grid.driver_costs))
                for wait, estimates in self.estimates.items()
                for samples in estimates.policies.values()
            ]
            self._markets[key] = _Solved(economy, *opt_in_state(economy, market, self.reference, self.surface), offers)
        return self._markets[key]
