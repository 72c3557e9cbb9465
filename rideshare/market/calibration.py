"""From a `Market` to an `Economy` that gives back what the user observed: rides, elasticity and opt-in."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from batchkit.errors import InputError
from rideshare.market.equilibrium import Economy
from rideshare.market.estimates import Estimates
from rideshare.market.surfaces import curves_of
from rideshare.market.travellers import Travellers, ValueOfTime, read_survey
from rideshare.settings import VALUE_OF_TIME, Market
from rideshare.trips.options import ReadOptions

log = logging.getLogger(__name__)

MOST_ELASTIC = -2.5
"""Beyond this a mere price cut would pay handsomely, so the user is told that the verdict rests on it."""
_OPT_IN_POLICIES = ("vertex-additive", "greedy")


def shape_of(market: Market, reading: ReadOptions | None) -> ValueOfTime:
    """How the value of time varies, before any calibration."""
    if market.survey is not None:
        return read_survey(market.survey, reading)
    if market.time_distribution == "lognormal":
        return ValueOfTime(VALUE_OF_TIME, market.time_spread)
    return ValueOfTime(VALUE_OF_TIME)


def calibrated(market: Market, shape: ValueOfTime, estimates: Estimates, surface: str) -> Economy:
    """The market as arrays need it."""
    minutes = market.trip_minutes or estimates.trip_minutes
    if minutes is None:
        raise InputError(f"{estimates.name}: has no solo_time column, so give the mean solo time with --trip-minutes.")
    if market.wait_weight and any(samples.wait is None for samples in estimates.policies.values()):
        raise InputError(
            f"{estimates.name}: has no `wait` column, which --wait-weight needs. "
            "Run `rideshare simulate` again with this release, or leave the flag out."
        )
    # The value of time is as given, or is set by today's share of classic rides or by their elasticity.
    worth = replace(shape, mean=market.value_of_time or shape.mean)
    travellers = Travellers(market.fare, market.transit_discount, market.transit_detour, worth)
    if market.classic_share is not None:
        worth = shape.with_share_above(travellers.transit_threshold, market.classic_share)
    if market.elasticity is not None:
        worth = shape.with_hazard(travellers.transit_threshold, -market.elasticity * market.transit_discount)
    travellers = replace(travellers, value_of_time=worth)
    demand = market.demand
    if market.rides is not None:
        if travellers.classic_today <= 0:
            raise InputError("--rides cannot be met: at this value of time nobody takes a classic ride.")
        demand = market.rides / travellers.classic_today
    economy = Economy(demand, minutes / 60, travellers, market.wait_weight or 0.0, market.aversion or 0.0)
    if market.opt_in is None:
        return economy
    return _with_opt_in(economy, market, estimates, surface)


def opt_in_state(economy: Economy, market: Market, estimates: Estimates, surface: str) -> tuple[float, float]:
    """The opt-in and the shared density at the offer that opt-in is stated for, under the best online policy."""
    policy = next(name for name in (*_OPT_IN_POLICIES, *estimates.policies) if name in estimates.policies)
    cells = estimates.policies[policy].cells
    limit = np.clip([market.opt_in_detour], cells.max_detour.min(), cells.max_detour.max())
    state = economy.solve(curves_of(surface, cells, limit), np.array([market.opt_in_discount]))
    (shared,), (classic,) = state.shares.shared, state.shares.classic
    return float(shared / max(shared + classic, 1e-300)), float(state.density[0])


def _with_opt_in(economy: Economy, market: Market, estimates: Estimates, surface: str) -> Economy:
    """The economy with the aversion to company that brings the opt-in down to the market's."""

    def excess(log_aversion: float) -> float:
        share, _ = opt_in_state(replace(economy, aversion=float(np.exp(log_aversion))), market, estimates, surface)
        return share - (market.opt_in or 0)

    mean_fare = economy.travellers.fare * economy.trip_hours
    low, high = np.log(mean_fare * np.array([1e-7, 1e9]))
    if excess(low) <= 0:  # too few opt in even without any
        return economy
    if excess(high) > 0:  # too many opt in whatever it is
        return replace(economy, aversion=float(np.exp(high)))
    log_aversion = brentq(excess, low, high, xtol=1e-5)
    return replace(economy, aversion=float(np.exp(log_aversion)))


def assumptions_of(market: Market, economy: Economy, estimates: Estimates, surface: str) -> dict[str, Any]:
    """The assumptions as they came out, with a warning for any that is hard to believe or was not met."""
    travellers = economy.travellers
    distribution = market.time_distribution if market.survey is None else "survey"
    assumptions: dict[str, Any] = {
        "demand": economy.demand,
        "fare": market.fare,
        "trip_minutes": market.trip_minutes or estimates.trip_minutes,
        "transit_discount": market.transit_discount,
        "transit_detour": market.transit_detour,
        "value_of_time": travellers.value_of_time.mean,
        "time_distribution": distribution,
        "classic_share": travellers.classic_today,
        "rides": economy.demand * travellers.classic_today,
        "wait_weight": economy.wait_weight,
        "aversion": economy.aversion,
    }
    if travellers.value_of_time.spread is not None:
        assumptions["time_spread"] = travellers.value_of_time.spread
    if travellers.elasticity < MOST_ELASTIC - 1e-6:
        log.warning(
            "These assumptions imply that a 1%% rise in the fare loses %.1f%% of rides. Field evidence gives about "
            "0.6%%, so the gain is probably far too high. Pin the market with --rides and --elasticity.",
            -travellers.elasticity,
        )
    if market.opt_in is not None:
        assumptions["opt_in"], _ = opt_in_state(economy, market, estimates, surface)
        if economy.aversion == 0:
            log.warning(
                "Even riders who do not mind company give an opt-in of only %.1f%% at %.0f%% off, not %.1f%%. "
                "No aversion is assumed.",
                100 * assumptions["opt_in"],
                100 * market.opt_in_discount,
                100 * market.opt_in,
            )
    return assumptions
