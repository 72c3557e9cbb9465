"""`profit`: whether shared rides pay, and at what discount and detour limit."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range, some
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions
from batchkit.results import Result, accounted
from batchkit.wording import amount
from rideshare.market.equilibrium import Economy
from rideshare.market.estimates import Cells, Estimates, read_estimates
from rideshare.market.offers import Offers
from rideshare.market.surfaces import SURFACES, ClosedForm, errors, left_out_error, predict
from rideshare.market.travellers import Travellers, ValueOfTime, read_survey
from rideshare.settings import DRIVER_COSTS, RESAMPLES, SURFACE_CHOICES, VALUE_OF_TIME, Market, check_detour

if TYPE_CHECKING:
    from rideshare.matching.simulation import Simulation

log = logging.getLogger(__name__)

MAX_OFFERS = 50_000
MAX_GRID_CELLS = 5_000_000
DISCOUNTS = np.arange(51) / 100


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profit(Result):
    """The market study. Money is per hour.

    The figures from `pays` on are the verdict: the best offer at the first driver cost, under the
    best policy that a platform can really run. `optima` has every policy and driver cost.
    """

    fits: pd.DataFrame
    fitted_cells: pd.DataFrame
    profit_grid: pd.DataFrame
    optima: pd.DataFrame
    break_even: pd.DataFrame
    sensitivity: pd.DataFrame
    surface: str
    assumptions: dict[str, Any]
    pays: bool
    policy: str
    driver_cost: float
    discount: float
    max_detour: float
    profit: float
    baseline_profit: float
    gain: float
    gain_low: float
    gain_high: float
    extrapolated: bool

    def describe(self) -> list[str]:
        """The verdict, and the assumptions behind it."""
        verdict = (
            "pay" if self.gain_low > 0 else "may pay, within the simulation's noise," if self.pays else "do not pay"
        )
        lines = [f"Shared rides {verdict} under the {self.policy} policy, at a driver cost of {self.driver_cost:.0%}."]
        rows = self.optima[self.optima["policy"] == self.policy]
        if self.pays and rows["price_cut_gain"].iloc[0] > self.gain / 2:
            lines[0] += " But most of the gain comes from the lower price, not from sharing."
        for row in rows.itertuples():
            offer = (
                f"offer {row.discount:.0%} off with a detour limit of {row.max_detour:.0%}, "
                f"to gain {amount(row.gain)} an hour "
                f"(95% interval {amount(row.gain_low)} to {amount(row.gain_high)}) on {amount(row.baseline_profit)}"
            )
            flag = " (extrapolated)" if row.extrapolated else ""
            lines.append(
                f"  Driver cost {row.driver_cost:.0%}: {offer + flag if row.pays else 'no offer tried gains'}."
            )
        first = self.optima[(self.optima["driver_cost"] == self.driver_cost) & (self.optima["policy"] != self.policy)]
        if len(first):
            others = ", ".join(f"{row.policy} gains {amount(max(row.gain, 0))}" for row in first.itertuples())
            lines.append(f"At {self.driver_cost:.0%}, {others}.")
        thresholds = self.break_even[self.break_even["policy"] == self.policy]
        if len(thresholds):
            least = ", ".join(
                f"{f'{row.demand:,.0f}' if row.demand > 1 else 'any number'} at {row.driver_cost:.0%}"
                for row in thresholds.itertuples()
            )
            lines.append(
                f"Travellers an hour needed to pay: {least}{' (extrapolated)' * bool(thresholds['extrapolated'].any())}."
            )
        if len(cheap := self.optima[self.optima["price_cut_gain"] > 0]):
            row = cheap.iloc[0]
            lines.append(
                f"At {row.driver_cost:.0%}, a price cut with no sharing at all would gain {amount(row.price_cut_gain)}."
            )
        assumed = self.assumptions
        return [
            *lines,
            f"Assumed: {assumed['demand']:,.0f} travellers an hour; "
            f"trips of {assumed['trip_minutes']:.1f} minutes at a fare of "
            f"{assumed['fare']:g} an hour; time worth {assumed['value_of_time']:.3g} an hour "
            f"({assumed['time_distribution']}); "
            f"transit {assumed['transit_discount']:.0%} cheaper and {assumed['transit_detour']:.0%} slower; "
            f"the {self.surface} surface.",
        ]


_VERDICT = (
    "pays",
    "policy",
    "driver_cost",
    "discount",
    "max_detour",
    "profit",
    "baseline_profit",
    "gain",
    "gain_low",
    "gain_high",
    "extrapolated",
)


def profit(
    estimates: "Simulation | TableInput",
    *,
    market: Market | None = None,
    driver_costs: Sequence[float] = DRIVER_COSTS,
    discounts: Sequence[float] | None = None,
    max_detours: Sequence[float] | None = None,
    surface: str = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> Profit:
    """Find the profit of every offer, from the estimates of `simulate`.

    By default discounts run from 0 to 0.5, and detour limits over the simulated range.
    """
    check_choice("--surface", surface, SURFACE_CHOICES)
    check_count("--resamples", resamples, 1, 100_000)
    read = read_estimates(estimates.tables["estimates"] if isinstance(estimates, Result) else estimates, reading)
    cells = [samples.cells for samples in read.policies.values()]
    costs, grid = _grid(cells, driver_costs, discounts, max_detours)
    economy, assumptions = _economy(market or Market(), read, reading)
    fits, fitted_cells = zip(*map(_fit, cells), strict=True)
    surface = _choose_surface(surface, pd.DataFrame(fits), cells)
    offers = [Offers(samples, surface, economy, grid[0], grid[1], costs) for samples in read.policies.values()]
    optima = pd.concat([policy.optima(resamples, seed) for policy in offers], ignore_index=True)
    _warn(optima, read, grid)
    first = optima[optima["driver_cost"] == costs[0]]
    runnable = first[first["policy"] != "clairvoyant"]
    verdict = (runnable if len(runnable) else first).nlargest(1, "gain")[list(_VERDICT)].to_dict("records")[0]
    thresholds = [row for policy in offers for row in policy.break_even()]
    result = Profit(
        fits=pd.DataFrame(fits).dropna(axis="columns"),
        fitted_cells=pd.concat(fitted_cells, ignore_index=True),
        profit_grid=pd.concat([policy.grid() for policy in offers], ignore_index=True),
        optima=optima,
        break_even=pd.DataFrame(
            thresholds, columns=["policy", "driver_cost", "demand", "discount", "max_detour", "extrapolated"]
        ),
        sensitivity=pd.concat([policy.sensitivity() for policy in offers], ignore_index=True),
        surface=surface,
        assumptions=assumptions,
        **verdict,
    )
    return accounted(result, read.account)


def _grid(
    cells: list[Cells], costs: Sequence[float], discounts: Sequence[float] | None, limits: Sequence[float] | None
) -> tuple[list[float], tuple[Floats, Floats]]:
    if limits is None:
        simulated = np.unique(np.concatenate([policy.max_detour for policy in cells]))
        steps = np.arange(101) / 20
        limits = [*simulated, *steps[(steps > simulated[0]) & (steps < simulated[-1])]]
    discounts = DISCOUNTS.tolist() if discounts is None else discounts
    for name, values in (("--driver-costs", costs), ("--discounts", discounts)):
        check_filled(name, values)
        for value in values:
            check_range(f"{name} (a fraction of the fare)", value, 0, 1)
    check_filled("--max-detours", limits)
    for limit in limits:
        check_detour("--max-detours", limit)
    offers = len(discounts) * len(limits)
    if offers > MAX_OFFERS or offers * len(costs) * len(cells) > MAX_GRID_CELLS:
        raise InputError(
            f"The grid is too large: the limits are {MAX_OFFERS:,} pairs of discount and detour limit, "
            f"and {MAX_GRID_CELLS:,} cells in all."
        )
    return list(dict.fromkeys(map(float, costs))), (
        np.unique(np.array(discounts, float)),
        np.unique(np.array(limits, float)),
    )


def _economy(market: Market, estimates: Estimates, reading: ReadOptions | None) -> tuple[Economy, dict[str, Any]]:
    """The market as arrays need it, and the assumptions as they came out."""
    minutes = market.trip_minutes or estimates.trip_minutes
    if minutes is None:
        raise InputError(f"{estimates.name}: has no solo_time column, so give the mean solo time with --trip-minutes.")
    worth = ValueOfTime(VALUE_OF_TIME, market.time_spread if market.time_distribution == "lognormal" else None)
    if market.survey is not None:
        worth = read_survey(market.survey, reading)
    travellers = Travellers(
        market.fare,
        market.transit_discount,
        market.transit_detour,
        replace(worth, mean=market.value_of_time or worth.mean),
    )
    if market.classic_share is not None:
        travellers = replace(
            travellers, value_of_time=worth.with_share_above(travellers.transit_threshold, market.classic_share)
        )
    assumptions = {
        "demand": market.demand,
        "fare": market.fare,
        "trip_minutes": minutes,
        "transit_discount": market.transit_discount,
        "transit_detour": market.transit_detour,
        "value_of_time": travellers.value_of_time.mean,
        "time_distribution": market.time_distribution if market.survey is None else "survey",
        "classic_share": float(travellers.shares(np.array(0.0), np.array(0.0)).classic),
    }
    spread = {} if worth.spread is None else {"time_spread": worth.spread}
    return Economy(market.demand, minutes / 60, travellers), assumptions | spread


def _fit(cells: Cells) -> tuple[dict[str, Any], pd.DataFrame]:
    """A row of `fits`, and the policy's rows of `fitted_cells`."""
    form = ClosedForm.fit(cells)
    row = {"policy": cells.policy, **asdict(form)}
    for name, missed in zip(("efficiency", "detour"), errors(form, cells), strict=True):
        row |= {f"{name}_rmse": float(np.sqrt(np.mean(missed**2))), f"{name}_max_error": float(np.abs(missed).max())}
    row |= {_left_out_column(name): left_out_error(name, cells) for name in SURFACES}
    efficiency, detour = predict(form, cells)
    return row, pd.DataFrame(asdict(cells) | {"fitted_efficiency": efficiency, "fitted_detour": detour})


def _left_out_column(surface: str) -> str:
    return f"{surface.replace('-', '_')}_left_out_rmse"


def _choose_surface(asked: str, fits: pd.DataFrame, cells: list[Cells]) -> str:
    gaps = [policy.policy for policy in cells if not policy.is_grid]
    unsettled = list(fits["policy"][~fits["converged"]])
    trouble = f"The closed form does not converge for {some(unsettled)}: the estimates do not level off."
    if asked == "interpolated" and gaps:
        raise InputError(
            f"--surface interpolated needs every density with every detour limit, and {some(gaps)} lacks some."
        )
    if unsettled and (asked == "closed-form" or gaps):
        raise InputError(f"{trouble} Simulate a wider, full grid, and use --surface interpolated.")
    if unsettled:
        log.warning("%s Its parameters mean little, and the interpolated surface is used.", trouble)
        return "interpolated"
    surface = asked
    if asked == "auto":
        if gaps:
            log.warning(
                "The closed form is used for every policy, because %s lacks some pairing of density and detour limit. "
                "Simulate each density with every limit to allow interpolation, which often fits better.",
                some(gaps),
            )
        left_out = fits[[_left_out_column(name) for name in SURFACES]].dropna()
        surface = "closed-form" if gaps or left_out.empty else list(SURFACES)[int(left_out.mean().argmin())]
    if surface == "closed-form" and (loose := list(fits["policy"][~fits["rates_identified"]])):
        log.info(
            "For %s a closed-form rate is not pinned down: that curve is level or straight throughout.", some(loose)
        )
    return surface


def _warn(optima: pd.DataFrame, estimates: Estimates, grid: tuple[Floats, Floats]) -> None:
    paying = optima[optima["pays"]]
    doubts = {
        "lies outside the simulated range, so its gain is extrapolated. Simulate the densities and limits in "
        "the optima table, as far as your trips allow without reuse": paying["extrapolated"],
        "has the largest discount tried. Try larger --discounts": (paying["discount"] == grid[0][-1])
        & (len(grid[0]) > 1),
        "has more than one equilibrium. The one reached from launch is reported": paying["other_equilibria"],
    }
    for doubt, where in doubts.items():
        if where.any():
            cases = [f"{row.policy} at {row.driver_cost:g}" for row in paying[where].itertuples()]
            log.warning("The best point for %s %s.", some(cases, 3), doubt)
    if not all(samples.draw.any() for samples in estimates.policies.values()):
        log.warning("With one sample per cell, the interval of the gain has no width. Simulate more --samples.")
