"""One policy's grid of offers, each a discount and a detour limit: the best, and how sure that is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats
from batchkit.executor import generator
from batchkit.lazy import cached_property
from rideshare.market.equilibrium import Economy, Equilibrium
from rideshare.market.estimates import Samples
from rideshare.market.surfaces import Curves, curves_of

_FACTORS = (0.5, 0.8, 1.25, 2.0)
"""The sensitivity table scales each assumption a little and a lot, each way."""
_DEMANDS = np.geomspace(1, 1e8, 17)
"""From one traveller an hour to more than any city has, two to a tenfold, to bracket the break-even demand."""
_CONFIDENCE = 0.95
_ROUNDING = 1e-9
"""Sharing must gain more than floating point could, to be said to pay."""


class BreakEven(NamedTuple):
    """The least demand that pays, in travellers per hour, and the best offer there."""

    policy: str
    driver_cost: float
    demand: float
    discount: float
    max_detour: float
    extrapolated: bool


@dataclass(frozen=True, eq=False)
class Offers:
    """Arrays over the grid have a row per discount and a column per detour limit.

    An offer pays if it beats the best plain price cut. Unless told to `extrapolate`, only simulated ones can be best.
    """

    samples: Samples
    surface: str
    economy: Economy
    discounts: Floats
    limits: Floats
    driver_costs: Sequence[float]
    extrapolate: bool = True

    @cached_property
    def state(self) -> Equilibrium:
        return self._solve(self.economy)

    def grid(self) -> pd.DataFrame:
        """A row per driver cost and offer."""
        return pd.concat([self._rows(self.economy, self.state, cost) for cost in self.driver_costs], ignore_index=True)

    def best(self) -> pd.DataFrame:
        """The best offer at each driver cost."""
        return pd.concat([self.best_at(cost, self.extrapolate) for cost in self.driver_costs], ignore_index=True)

    def best_at(self, driver_cost: float, extrapolate: bool) -> pd.DataFrame:
        """The best offer at any driver cost. That moves no equilibrium, so nothing is solved again."""
        return replace(self, extrapolate=extrapolate)._best(self.economy, self.state, driver_cost)

    def optima(self, resamples: int, seed: int) -> pd.DataFrame:
        """The best offer at each driver cost, with the interval of its gain over resampled simulations."""
        best = self.best()
        rng = generator(seed, "resamples")
        gains = []
        if not self.samples.draw.any():  # every resample of a single draw is the same
            resamples = 1
        for _ in range(resamples):
            curves = curves_of(self.surface, self.samples.resampled(rng), best["max_detour"].to_numpy())
            state = self.economy.solve(curves, best["discount"].to_numpy())
            gains.append([self.economy.gain(state, cost)[index] for index, cost in enumerate(self.driver_costs)])
        low, high = np.quantile(gains, [(1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2], axis=0)
        gain = best["gain"]
        best.insert(best.columns.get_loc("pays"), "gain_low", np.minimum(low, gain))
        best.insert(best.columns.get_loc("pays"), "gain_high", np.maximum(high, gain))
        return best

    def break_even(self) -> Iterator[BreakEven]:
        """For each driver cost at which there is one, the least demand at which some offer pays."""
        states = {
            demand: self._solve(replace(self.economy, demand=demand))
            for demand in sorted({*_DEMANDS, self.economy.demand})
        }

        def pays(demand: float, cost: float) -> bool:
            economy = replace(self.economy, demand=demand)
            if demand not in states:
                states[demand] = self._solve(economy)
            return bool(self._best(economy, states[demand], cost)["pays"].iloc[0])

        scanned = list(states)
        for cost in self.driver_costs:
            first = next((index for index, demand in enumerate(scanned) if pays(demand, cost)), None)
            if first is None:
                continue
            # Narrow the range between the last demand that does not pay and the first that does, to half a percent.
            low, high = scanned[max(first - 1, 0)], scanned[first]
            while high > 1.005 * low:
                middle = float(np.sqrt(low * high))
                if pays(middle, cost):
                    high = middle
                else:
                    low = middle
            best = self._best(replace(self.economy, demand=high), states[high], cost).iloc[0]
            yield BreakEven(
                policy=best["policy"],
                driver_cost=best["driver_cost"],
                demand=high,
                discount=best["discount"],
                max_detour=best["max_detour"],
                extrapolated=best["extrapolated"],
            )

    def sensitivity(self) -> pd.DataFrame:
        """The best offers with one assumption at a time scaled."""
        tables = []
        for factor in _FACTORS:
            for name, value, economy in _scaled(self.economy, factor):
                state = self._solve(economy)
                tables += [
                    self._best(economy, state, cost).assign(parameter=name, factor=factor, value=value)
                    for cost in self.driver_costs
                ]
        case = ["policy", "driver_cost", "parameter", "factor"]
        columns = [*case, "value", "discount", "max_detour", "gain", "extrapolated", "pays", "sharing_gain"]
        return pd.concat(tables)[columns].sort_values(case, ignore_index=True)

    @cached_property
    def _curves(self) -> Curves:
        return curves_of(self.surface, self.samples.cells, self.limits)

    def _solve(self, economy: Economy) -> Equilibrium:
        return economy.solve(self._curves, np.repeat(self.discounts[:, None], len(self.limits), axis=1))

    def _extrapolated(self, state: Equilibrium) -> Bools:
        cells = self.samples.cells
        beyond = (self.limits < cells.max_detour.min()) | (self.limits > cells.max_detour.max())
        return beyond | (state.density < cells.density.min()) | (state.density > cells.density.max())

    def _best(self, economy: Economy, state: Equilibrium, cost: float) -> pd.DataFrame:
        allowed = self.extrapolate | ~self._extrapolated(state) | (state.density == 0)
        gains = np.where(allowed, economy.gain(state, cost), -np.inf)
        best = self._rows(economy, state, cost, [int(gains.argmax())])
        price_cut_gain = economy.price_cut_gain(self.discounts, cost)
        sharing_gain = best["gain"] - price_cut_gain
        pays = (sharing_gain > _ROUNDING * price_cut_gain) & allowed.any()
        return best.assign(pays=pays, price_cut_gain=price_cut_gain, sharing_gain=sharing_gain)

    def _rows(
        self, economy: Economy, state: Equilibrium, cost: float, chosen: slice | list[int] = slice(None)
    ) -> pd.DataFrame:
        columns: dict[str, Any] = {
            "policy": self.samples.cells.policy,
            "driver_cost": cost,
            "discount": state.discount,
            "max_detour": self.limits,
            "classic_share": state.shares.classic,
            "shared_share": state.shares.shared,
            "transit_share": state.shares.transit,
            "efficiency": state.efficiency,
            "detour": state.detour,
            "profit": economy.profit(state, cost),
            "baseline_profit": economy.baseline_profit(cost),
            "extrapolated": self._extrapolated(state),
            "gain": economy.gain(state, cost),
            "shared_density": state.density,
            "other_equilibria": state.several,
        }
        return pd.DataFrame(
            {name: np.broadcast_to(values, state.discount.shape).ravel()[chosen] for name, values in columns.items()}
        )


def _scaled(economy: Economy, factor: float) -> Iterator[tuple[str, float, Economy]]:
    travellers = economy.travellers
    worth = economy.travellers.value_of_time
    yield "demand", economy.demand * factor, replace(economy, demand=economy.demand * factor)
    yield "trip_minutes", economy.trip_hours * 60 * factor, replace(economy, trip_hours=economy.trip_hours * factor)
    for name in ("wait_weight", "aversion"):
        if value := getattr(economy, name) * factor:
            yield name, value, replace(economy, **{name: value})
    changes: dict[str, Any] = {
        "fare": travellers.fare * factor,
        "transit_discount": min(travellers.transit_discount * factor, 1.0),
        "transit_detour": travellers.transit_detour * factor,
    }
    for name, value in changes.items():
        yield name, value, replace(economy, travellers=replace(travellers, **{name: value}))
    shapes = {"value_of_time": (worth.mean * factor, replace(worth, mean=worth.mean * factor))}
    if worth.spread is not None:
        shapes["time_spread"] = (worth.spread * factor, replace(worth, spread=worth.spread * factor))
    for name, (value, shape) in shapes.items():
        yield name, value, replace(economy, travellers=replace(travellers, value_of_time=shape))
