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
from rideshare.market.surfaces import SURFACES, Curves

_FACTORS = (0.5, 0.8, 1.25, 2.0)
_DEMANDS = np.geomspace(1, 1e8, 17)
_CONFIDENCE = 0.95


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
    """Arrays over the grid have a row per discount and a column per detour limit."""

    samples: Samples
    surface: str
    economy: Economy
    discounts: Floats
    limits: Floats
    driver_costs: Sequence[float]

    @cached_property
    def state(self) -> Equilibrium:
        return self._solve(self.economy)

    def grid(self) -> pd.DataFrame:
        """A row per driver cost and offer."""
        return pd.concat([self._rows(self.economy, self.state, cost) for cost in self.driver_costs], ignore_index=True)

    def optima(self, resamples: int, seed: int) -> pd.DataFrame:
        """The best offer at each driver cost, with the interval of its gain over resampled simulations."""
        best = pd.concat([self._best(self.economy, self.state, cost) for cost in self.driver_costs], ignore_index=True)
        rng = generator(seed, "resamples")
        gains = []
        for _ in range(resamples if self.samples.draw.any() else 1):
            curves = SURFACES[self.surface](self.samples.resampled(rng)).along_density(best["max_detour"].to_numpy())
            state = self.economy.solve(curves, best["discount"].to_numpy())
            gains.append([self.economy.gain(state, cost)[index] for index, cost in enumerate(self.driver_costs)])
        low, high = np.quantile(gains, [(1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2], axis=0)
        gain = best["gain"]
        best = best.assign(gain_low=np.minimum(low, gain), gain_high=np.maximum(high, gain), pays=gain > 0)
        # Where the fare is too high to begin with, a discount gains even if nobody is ever matched.
        unmatched = self.economy.solve(Curves(np.zeros_like, np.zeros_like), self.discounts)
        return best.assign(
            price_cut_gain=[max(self.economy.gain(unmatched, cost).max(), 0) for cost in self.driver_costs]
        )

    def break_even(self) -> Iterator[BreakEven]:
        """For each driver cost at which there is one, the least demand at which some offer gains."""
        states = {
            demand: self._solve(replace(self.economy, demand=demand))
            for demand in sorted({*_DEMANDS, self.economy.demand})
        }

        def pays(demand: float, cost: float) -> bool:
            economy = replace(self.economy, demand=demand)
            if demand not in states:
                states[demand] = self._solve(economy)
            return bool(economy.gain(states[demand], cost).max() > 0)

        scanned = list(states)
        for cost in self.driver_costs:
            first = next((index for index, demand in enumerate(scanned) if pays(demand, cost)), None)
            if first is None:
                continue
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
        columns = [*case, "value", "discount", "max_detour", "gain", "extrapolated"]
        table = pd.concat(tables)[columns].sort_values(case, ignore_index=True)
        return table.assign(pays=table["gain"] > 0)

    @cached_property
    def _curves(self) -> Curves:
        return SURFACES[self.surface](self.samples.cells).along_density(self.limits)

    def _solve(self, economy: Economy) -> Equilibrium:
        return economy.solve(self._curves, np.repeat(self.discounts[:, None], len(self.limits), axis=1))

    def _extrapolated(self, state: Equilibrium) -> Bools:
        cells = self.samples.cells
        beyond = (self.limits < cells.max_detour.min()) | (self.limits > cells.max_detour.max())
        return beyond | (state.density < cells.density.min()) | (state.density > cells.density.max())

    def _best(self, economy: Economy, state: Equilibrium, cost: float) -> pd.DataFrame:
        return self._rows(economy, state, cost, [int(economy.gain(state, cost).argmax())])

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
