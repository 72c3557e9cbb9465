"""`profit`: whether shared rides pay, and at what discount and detour limit."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range, some
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted
from batchkit.wording import Words, amount
from rideshare.market.calibration import MOST_ELASTIC, assumptions_of, calibrated, shape_of
from rideshare.market.equilibrium import Economy
from rideshare.market.estimates import Cells, Estimates, read_estimates
from rideshare.market.offers import BreakEven, Offers
from rideshare.market.surfaces import SURFACES, ClosedForm, errors, left_out_error, predict
from rideshare.settings import DRIVER_COSTS, RESAMPLES, SURFACE_CHOICES, Market, check_detour
from rideshare.trips.options import ReadOptions

if TYPE_CHECKING:
    from rideshare.matching.simulation import Simulation

log = logging.getLogger(__name__)

MAX_OFFERS = 50_000
MAX_GRID_CELLS = 5_000_000
DISCOUNTS = np.arange(51) / 100


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profit(Result):
    """Whether shared rides pay, and with what offer: a discount and a detour limit.

    The fields from `pays` on are the verdict: the best offer at the first driver cost, under the best policy.
    The clairvoyant one counts only if there is no other. Money, demand and densities are per hour. Shares, costs,
    discounts and detours are fractions.

    Attributes
    ----------
    fits
        The closed form of each `policy`: `efficiency_limit`, `density_rate`, `max_detour_rate`, `detour_limit`,
        `detour_rate`, `converged` and `rates_identified`; its errors `efficiency_rmse`, `efficiency_max_error`,
        `detour_rmse` and `detour_max_error`; and, where cells can be left out, `closed_form_left_out_rmse` and
        `interpolated_left_out_rmse`.
    fitted_cells
        A row per `policy`, `density` and `max_detour`: the mean `efficiency` and `detour`, and the closed form's
        `fitted_efficiency` and `fitted_detour`.
    profit_grid
        The equilibrium for each `policy`, `driver_cost`, `discount` and `max_detour`: `classic_share`,
        `shared_share`, `transit_share`, `efficiency`, `detour`, `profit`, `baseline_profit`, `extrapolated`,
        `gain`, `shared_density`, and `other_equilibria`, true if a larger density would also be one.
    optima
        The best row of `profit_grid` for each policy and driver cost, with `gain_low`, `gain_high`, `pays`,
        `price_cut_gain` and `sharing_gain`.
    break_even
        For each `policy` and `driver_cost` that can pay, the least `demand` that does, and the `discount`,
        `max_detour` and `extrapolated` of the best offer there.
    sensitivity
        For each `policy` and `driver_cost`, with one `parameter` scaled by `factor` to `value`: the `discount`,
        `max_detour`, `gain`, `extrapolated`, `pays` and `sharing_gain` of the best offer.
    surface
        The surface used: `"closed-form"` or `"interpolated"`.
    assumptions
        The figures of the `Market`, after defaults and calibration.
    pays
        Whether sharing beats the best plain price cut.
    policy
        The policy of the verdict.
    driver_cost
        Driver pay, as a fraction of the fare.
    discount, max_detour
        The best offer, as fractions of the fare and of solo time.
    profit, baseline_profit
        Money per hour with that offer, and with no shared rides.
    gain
        Their difference, in money per hour.
    gain_low, gain_high
        The gain's 95% interval. It covers the simulation's noise, not the assumptions.
    extrapolated
        Whether the offer's density or detour limit lies outside the simulated range.
    implied_elasticity
        The percent change in today's rides for a 1% rise in the fare.
    price_cut_gain
        The most that one of the discounts gains on rides that are not shared.
    sharing_gain
        `gain` less that.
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
    implied_elasticity: float = 0.0
    price_cut_gain: float = 0.0
    sharing_gain: float = 0.0

    def in_words(self) -> Words:
        """The verdict, the best offers, and the assumptions behind them."""
        offers = self.optima[self.optima["policy"] == self.policy]
        advice = [f"At a driver cost of {row.driver_cost:.0%}, {_advice(row)}." for row in offers.itertuples()]
        answer = [self._headline(), advice[0], self._assumed(), *advice[1:], *self._remarks()]
        return Words(answer, [self._also_assumed()])

    def _headline(self) -> str:
        if self.pays and self.gain_low > self.price_cut_gain:
            verdict = "pay"
        elif self.pays:
            verdict = "may pay, within the simulation's noise,"
        else:
            verdict = "do not pay"
        line = f"Shared rides {verdict} under the {self.policy} policy, at a driver cost of {self.driver_cost:.0%}."
        if self.pays and self.price_cut_gain > self.gain / 2:
            line += " But most of the gain comes from the lower price, not from sharing."
        if self.pays and self.implied_elasticity < MOST_ELASTIC - 1e-6:
            line += f" That rests on an elasticity of {self.implied_elasticity:.2g}, which is hard to believe."
        return line

    def _remarks(self) -> Iterator[str]:
        """The other policies, the demand needed and a plain price cut, where there is something to say."""
        rivals = self.optima[(self.optima["driver_cost"] == self.driver_cost) & (self.optima["policy"] != self.policy)]
        if len(rivals):
            gains = ", ".join(f"{row.policy} gains {amount(max(row.gain, 0))}" for row in rivals.itertuples())
            yield f"Of the other policies at a driver cost of {self.driver_cost:.0%}, {gains} an hour."
        thresholds = self.break_even[self.break_even["policy"] == self.policy]
        if len(thresholds):
            least = ", ".join(
                f"{_travellers(row.demand)} at a driver cost of {row.driver_cost:.0%}"
                for row in thresholds.itertuples()
            )
            line = f"The travellers an hour that it takes to pay are {least}"
            if thresholds["extrapolated"].any():
                line += " (extrapolated)"
            yield f"{line}."
        if len(cheap := self.optima[self.optima["price_cut_gain"] > 0]):
            row = cheap.iloc[0]
            gain = amount(row.price_cut_gain)
            yield f"At a driver cost of {row.driver_cost:.0%}, a price cut with no sharing would gain {gain} an hour."

    def _assumed(self) -> str:
        assumed = self.assumptions
        return (
            f"This assumes {assumed['demand']:,.0f} travellers an hour, "
            f"trips of {assumed['trip_minutes']:.1f} minutes, "
            f"a fare of {assumed['fare']:g} an hour and an elasticity of {self.implied_elasticity:.2g}."
        )

    def _also_assumed(self) -> str:
        assumed = self.assumptions
        return (
            f"Travellers value their time at {assumed['value_of_time']:.3g} an hour ({assumed['time_distribution']}). "
            f"Transit is {assumed['transit_discount']:.0%} cheaper and {assumed['transit_detour']:.0%} slower. "
            f"Savings between the simulated cells come from the {self.surface} surface."
        )


def _advice(best: Any) -> str:
    """A row of `optima` in words."""
    if not best.pays:
        if best.gain > 0:
            return "no offer tried beats a plain price cut"
        return "no offer tried gains"
    advice = (
        f"offer {best.discount:.0%} off with a detour limit of {best.max_detour:.0%}, "
        f"to gain {amount(best.gain)} an hour "
        f"(95% interval {amount(best.gain_low)} to {amount(best.gain_high)}) "
        f"on today's {amount(best.baseline_profit)}"
    )
    if best.extrapolated:
        advice += " (extrapolated)"
    return advice


def _travellers(demand: float) -> str:
    if demand > 1:
        return f"{demand:,.0f}"
    return "any number"


class Grid(NamedTuple):
    """What to try: driver costs in the order given, and ascending discounts and detour limits."""

    driver_costs: list[float]
    discounts: Floats
    limits: Floats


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
    """Find the profit of every offer of a discount and a detour limit, and whether the best one pays.

    Parameters
    ----------
    estimates
        The result of `simulate`, or its `estimates` table as a DataFrame, files or folders.
    market
        Demand, fares and what travellers' time is worth. By default `Market()`.
    driver_costs
        Driver pay, as fractions of the fare. The verdict is for the first.
    discounts
        Discounts to try, as fractions of the fare. By default 0 to 0.5 in steps of 0.01.
    max_detours
        Detour limits to try, as fractions of solo time. By default the simulated range in steps of 0.05.
    surface
        How to fill in between the simulated cells: `"closed-form"`, `"interpolated"`, or `"auto"` for whichever
        predicts left-out cells better.
    resamples
        Bootstrap resamples behind the gain's interval.
    seed
        Seeds the resamples.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Profit
        The verdict, and the tables behind it.

    Raises
    ------
    InputError
        If an option is out of range, the grid is too large, or the estimates cannot be read or fitted.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=500)
    >>> estimates = rideshare.simulate(
    ...     city.trips, city.graph, policies=["greedy"], densities=[50, 150, 400], max_detours=[0.2, 0.4], samples=2
    ... )
    >>> market = rideshare.Market(demand=2000)
    >>> result = rideshare.profit(estimates, market=market, driver_costs=[0.9], resamples=10)
    >>> result.pays, round(result.discount, 2), round(result.max_detour, 2)
    (True, 0.03, 0.2)
    """
    check_choice("--surface", surface, SURFACE_CHOICES)
    check_resamples(resamples)
    market = market or Market()
    if isinstance(estimates, Result):
        estimates = estimates.tables["estimates"]
    read = read_estimates(estimates, reading)
    cells = [samples.cells for samples in read.policies.values()]
    if idle := [policy.policy for policy in cells if not policy.efficiency[policy.max_detour > 0].any()]:
        raise InputError(
            f"{read.name}: {idle[0]} saves nothing in any cell, so there is no curve to fit. Simulate higher densities."
        )
    simulated = np.concatenate([policy.max_detour for policy in cells]).tolist()
    grid = grid_of(simulated, driver_costs, discounts, max_detours, len(cells))
    fits = closed_forms(read)
    surface = _choose_surface(surface, fits[0], cells)
    economy = calibrated(market, shape_of(market, reading), read, surface)
    return appraise(read, fits, market, economy, read, grid, surface, resamples, seed, extrapolate=True)


def closed_forms(read: Estimates) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `fits` and `fitted_cells`."""
    rows, cells = zip(*(_fit(samples.cells) for samples in read.policies.values()), strict=True)
    return pd.DataFrame(rows), pd.concat(cells, ignore_index=True)


def check_resamples(resamples: int) -> None:
    check_count("--resamples", resamples, 1, 100_000)


def appraise(
    read: Estimates,
    fits: tuple[pd.DataFrame, pd.DataFrame],
    market: Market,
    economy: Economy,
    reference: Estimates,
    grid: Grid,
    surface: str,
    resamples: int,
    seed: int,
    *,
    extrapolate: bool,
) -> Profit:
    """`profit` for a market already calibrated, on the `reference` estimates."""
    offers = [
        Offers(samples, surface, economy, grid.discounts, grid.limits, grid.driver_costs, extrapolate)
        for samples in read.policies.values()
    ]
    optima = pd.concat([policy.optima(resamples, seed) for policy in offers], ignore_index=True)
    _warn(optima, read, grid)
    verdict = verdict_row(optima, grid.driver_costs[0])
    thresholds = [row for policy in offers for row in policy.break_even()]
    result = Profit(
        fits=fits[0].dropna(axis="columns"),
        fitted_cells=fits[1],
        profit_grid=pd.concat([policy.grid() for policy in offers], ignore_index=True),
        optima=optima,
        break_even=pd.DataFrame(thresholds, columns=BreakEven._fields),
        sensitivity=pd.concat([policy.sensitivity() for policy in offers], ignore_index=True),
        surface=surface,
        assumptions=assumptions_of(market, economy, reference, surface),
        pays=verdict["pays"],
        policy=verdict["policy"],
        driver_cost=verdict["driver_cost"],
        discount=verdict["discount"],
        max_detour=verdict["max_detour"],
        profit=verdict["profit"],
        baseline_profit=verdict["baseline_profit"],
        gain=verdict["gain"],
        gain_low=verdict["gain_low"],
        gain_high=verdict["gain_high"],
        extrapolated=verdict["extrapolated"],
        implied_elasticity=economy.travellers.elasticity,
        price_cut_gain=verdict["price_cut_gain"],
        sharing_gain=verdict["sharing_gain"],
    )
    return accounted(result, read.account)


def verdict_row(optima: pd.DataFrame, driver_cost: float) -> dict[str, Any]:
    """The row that gains most at this cost. No platform can run the clairvoyant policy, so it is the last resort."""
    rows = optima[optima["driver_cost"] == driver_cost]
    runnable = rows[rows["policy"] != "clairvoyant"]
    if len(runnable):
        rows = runnable
    (best,) = rows.nlargest(1, "gain").to_dict("records")
    return best


def grid_of(
    simulated: Sequence[float],
    costs: Sequence[float],
    discounts: Sequence[float] | None,
    limits: Sequence[float] | None,
    policies: int,
) -> Grid:
    """The offers to try, by default over the `simulated` detour limits."""
    if limits is None:
        simulated = sorted(set(simulated))
        steps = np.arange(101) / 20
        limits = [*simulated, *steps[(steps > simulated[0]) & (steps < simulated[-1])]]
    if discounts is None:
        discounts = DISCOUNTS.tolist()
    for name, values in (("--driver-costs", costs), ("--discounts", discounts)):
        check_filled(name, values)
        for value in values:
            check_range(f"{name} (a fraction of the fare)", value, 0, 1)
    check_filled("--max-detours", limits)
    for limit in limits:
        check_detour("--max-detours", limit)
    offers = len(discounts) * len(limits)
    if offers > MAX_OFFERS or offers * len(costs) * policies > MAX_GRID_CELLS:
        raise InputError(
            f"The grid is too large: the limits are {MAX_OFFERS:,} pairs of discount and detour limit, "
            f"and {MAX_GRID_CELLS:,} cells in all."
        )
    return Grid(
        driver_costs=list(dict.fromkeys(map(float, costs))),
        discounts=np.unique(np.array(discounts, float)),
        limits=np.unique(np.array(limits, float)),
    )


def _fit(cells: Cells) -> tuple[dict[str, Any], pd.DataFrame]:
    """A row of `fits`, and the policy's rows of `fitted_cells`."""
    form = ClosedForm.fit(cells)
    row = {
        "policy": cells.policy,
        "efficiency_limit": form.efficiency_limit,
        "density_rate": form.density_rate,
        "max_detour_rate": form.max_detour_rate,
        "detour_limit": form.detour_limit,
        "detour_rate": form.detour_rate,
        "converged": form.converged,
        "rates_identified": form.rates_identified,
    }
    for name, missed in zip(("efficiency", "detour"), errors(form, cells), strict=True):
        row[f"{name}_rmse"] = float(np.sqrt(np.mean(missed**2)))
        row[f"{name}_max_error"] = float(np.abs(missed).max())
    row |= {_left_out_column(name): left_out_error(name, cells) for name in SURFACES}
    efficiency, detour = predict(form, cells)
    observed = {name: values for name, values in asdict(cells).items() if name != "wait"}
    return row, pd.DataFrame(observed | {"fitted_efficiency": efficiency, "fitted_detour": detour})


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
    if asked != "auto":
        surface = asked
    elif gaps:
        log.warning(
            "The closed form is used for every policy, because %s lacks some pairing of density and detour limit. "
            "Simulate each density with every limit to allow interpolation, which often fits better.",
            some(gaps),
        )
        surface = "closed-form"
    else:
        surface = _better_surface(fits)
    if surface == "closed-form" and (loose := list(fits["policy"][~fits["rates_identified"]])):
        log.info(
            "For %s a closed-form rate is not pinned down: that curve is level or straight throughout.", some(loose)
        )
    return surface


def _better_surface(fits: pd.DataFrame) -> str:
    """The one that predicts left-out cells better, or the closed form if no cells could be left out."""
    left_out = fits[[_left_out_column(name) for name in SURFACES]].dropna()
    if left_out.empty:
        return "closed-form"
    return list(SURFACES)[int(left_out.mean().argmin())]


def _warn(optima: pd.DataFrame, estimates: Estimates, grid: Grid) -> None:
    paying = optima[optima["pays"]]
    at_largest = (paying["discount"] == grid.discounts.max()) & (len(grid.discounts) > 1)
    doubts = {
        "lies outside the simulated range, so its gain is extrapolated. Simulate the densities and limits in "
        "the optima table, as far as your trips allow without reuse": paying["extrapolated"],
        "has the largest discount tried. Try larger --discounts": at_largest,
        "has more than one equilibrium. The one reached from launch is reported": paying["other_equilibria"],
    }
    for doubt, where in doubts.items():
        if where.any():
            cases = [f"{row.policy} at {row.driver_cost:g}" for row in paying[where].itertuples()]
            log.warning("The best point for %s %s.", some(cases, 3), doubt)
    if not all(samples.draw.any() for samples in estimates.policies.values()):
        log.warning("With one sample per cell, the interval of the gain has no width. Simulate more --samples.")
