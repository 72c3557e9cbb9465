"""The figures of `profit`, for 1,000 travellers an hour whose trips of 10 minutes are worth 10,000 in fares.

Time is worth 10 to half of them, 44 to a fifth and 100 to the other 30%. At a fare of 60, transit wins below 45.
At 10% off with a detour of 0.1, sharing wins from 39 / 0.9 = 43.3 up to 6 / 0.1 = 60, so it takes that fifth.
A plain cut of 10% loses: at a driver cost of 0.8, half at a margin of 0.1 earn less than 30% at 0.2.
"""

import math

import pandas as pd
import pytest

from rideshare import InputError, Market, profit
from tests.batchkit.figures import assert_columns, assert_keys

SURVEY = pd.DataFrame({"value_of_time": [10, 44, 100], "weight": [5, 2, 3]})
COLUMNS = ["policy", "density", "max_detour", "efficiency", "detour"]


def level(policy="greedy", efficiency=0.3, detours=((100, 0.1), (350, 0.1))):
    """Estimates with one efficiency at every density. The wider limit adds 0.02 to it, and 0.1 to the detour."""
    rows = [
        (policy, density, limit, efficiency + 0.02 * wider, detour + 0.1 * wider)
        for density, detour in detours
        for wider, limit in enumerate((0.2, 0.4))
    ]
    return pd.DataFrame(rows, columns=COLUMNS).assign(solo_time=600.0)


def study(table, **options):
    usual = {"driver_costs": [0.8], "discounts": [0, 0.1], "max_detours": [0.2, 0.4], "surface": "interpolated"}
    return profit(table, **{"market": Market(demand=1000, survey=SURVEY)} | usual | options)


@pytest.fixture(scope="module")
def result():
    return study(level(), driver_costs=[0.8, 0.9])


def test_the_grid(result):
    assert_columns(
        result.profit_grid.query("driver_cost == 0.8"),
        policy=["greedy"] * 4,
        discount=[0, 0, 0.1, 0.1],
        max_detour=[0.2, 0.4, 0.2, 0.4],
        baseline_profit=[10_000 * 0.3 * 0.2] * 4,
    )
    assert_columns(
        result.profit_grid.query("discount == 0.1 and max_detour == 0.2"),
        driver_cost=[0.8, 0.9],
        classic_share=[0.3] * 2,
        shared_share=[0.2] * 2,
        transit_share=[0.5] * 2,
        shared_density=[200] * 2,
        efficiency=[0.3] * 2,
        detour=[0.1] * 2,
        profit=[10_000 * (0.5 * 0.2 + 0.2 * (0.24 - 0.1)), 10_000 * (0.5 * 0.1 + 0.2 * (0.27 - 0.1))],
        baseline_profit=[600, 300],
        gain=[1280 - 600, 840 - 300],
        extrapolated=[False] * 2,
        other_equilibria=[False] * 2,
    )
    assert_columns(result.profit_grid.query("discount == 0"), shared_share=[0] * 4, gain=[0] * 4)


def test_the_optima_and_the_verdict(result):
    assert_columns(
        result.optima,
        driver_cost=[0.8, 0.9],
        discount=[0.1] * 2,
        max_detour=[0.2] * 2,
        gain=[680, 540],
        pays=[True] * 2,
        price_cut_gain=[0, 0],
    )
    assert_keys(result.summary, pays=True, policy="greedy", driver_cost=0.8, discount=0.1, max_detour=0.2)
    assert_keys(result.summary, profit=1280, baseline_profit=600, gain=680, extrapolated=False, surface="interpolated")


def test_the_assumptions(result):
    assumed = result.summary["assumptions"]
    assert_keys(assumed, demand=1000, fare=60, trip_minutes=10, transit_discount=0.75, transit_detour=1)
    assert_keys(assumed, value_of_time=5 + 8.8 + 30, time_distribution="survey", classic_share=0.3)


def test_the_first_driver_cost_decides():
    assert_keys(study(level(), driver_costs=[0.9, 0.8]).summary, driver_cost=0.9, gain=540)


def test_the_verdict_is_that_of_the_best_online_policy():
    # Each 0.05 of efficiency adds 10,000 * 0.2 * 0.8 * 0.05 = 80.
    result = study(pd.concat([level("clairvoyant", 0.4), level("greedy", 0.3), level("vertex-additive", 0.35)]))
    assert_columns(result.optima, policy=["clairvoyant", "greedy", "vertex-additive"], gain=[840, 680, 760])
    assert_keys(result.summary, policy="vertex-additive", gain=760, profit=1360)


TWO_DRAWS = pd.concat([level(efficiency=0.25).assign(sample=0), level(efficiency=0.35).assign(sample=1)])


def test_the_interval_spans_what_two_draws_allow():
    # A quarter of the resamples hold only the worse draw, and a quarter only the better.
    result = study(TWO_DRAWS, resamples=40)
    assert_keys(result.summary, gain_low=680 - 80, gain=680, gain_high=680 + 80)
    assert_columns(result.optima, gain_low=[600], gain_high=[760])


def test_the_interval_leaves_out_a_fortieth_at_each_end():
    # A resample gains 600, 680 or 760. Between two that differ, each end moves in by 80 / 40 or 160 / 40,
    # but never past the gain itself.
    result = study(TWO_DRAWS, resamples=2)
    assert (round(result.gain_low, 6), round(result.gain_high, 6)) in [(602, 680), (604, 756), (680, 758)]


def test_given_trip_minutes_replace_the_simulations():
    result = study(level(), market=Market(demand=1000, survey=SURVEY, trip_minutes=15))
    assert (result.assumptions["trip_minutes"], result.gain) == pytest.approx((15, 1.5 * 680))


@pytest.mark.parametrize("share", [0, 1])
def test_no_value_of_time_gives_a_classic_share_of_none_or_all(share):
    with pytest.raises(InputError, match="above 0 and below 1"):
        Market(classic_share=share)


def test_what_a_plain_price_cut_gains():
    # With no detour half ride, at a margin of 0.5 - 0.1 where 30% left 0.5.
    assert_columns(study(level(), driver_costs=[0.5]).optima, price_cut_gain=[10_000 * (0.5 * 0.4 - 0.3 * 0.5)])


def test_an_offer_that_never_pays():
    # At 40% off half share, at a margin of at most 0.2 + 0.8 * 0.32 - 0.4 = 0.056, and 0.5 * 0.056 < 0.06.
    result = study(level(), discounts=[0, 0.4])
    assert_keys(result.summary, pays=False, discount=0, gain=0, profit=600)
    assert result.break_even.empty and not result.optima.pays.any()


def test_break_even(result):
    # Below 100 an hour the efficiency is at best 0.0032 times the density, and the detour so small that half share.
    # They gain once 0.5 * (0.9 - cost + cost * efficiency) > 0.3 * (1 - cost): above 1 / 40, or 1 / 15.
    table = result.break_even
    assert_columns(table, demand=[2 / 40 / 0.0032, 2 / 15 / 0.0032], tolerance=0.006)
    assert_columns(table, policy=["greedy"] * 2, driver_cost=[0.8, 0.9], discount=[0.1] * 2, extrapolated=[True] * 2)
    assert_columns(table, max_detour=[0.4] * 2)


@pytest.mark.parametrize(
    ("parameter", "factor", "value", "gain", "extrapolated"),
    [
        ("demand", 0.8, 800, 0.8 * 680, False),
        ("demand", 2, 2000, 2 * 680, True),  # 400 share
        ("trip_minutes", 1.25, 12.5, 1.25 * 680, False),
        # Those at 44 already ride classic, and each adds 0.24 - 0.1 by sharing.
        ("transit_discount", 0.5, 0.375, 10_000 * 0.2 * 0.14, False),
        ("transit_detour", 2, 2, 10_000 * 0.2 * 0.14, False),
        # Only the top 30% ride, and they share.
        ("fare", 2, 120, 20_000 * 0.3 * 0.14, False),
        ("value_of_time", 0.5, 21.9, 10_000 * 0.3 * 0.14, False),
    ],
)
def test_sensitivity(result, parameter, factor, value, gain, extrapolated):
    rows = result.sensitivity.query("driver_cost == 0.8 and parameter == @parameter and factor == @factor")
    assert_columns(rows, policy=["greedy"], driver_cost=[0.8], value=[value], gain=[gain], pays=[True])
    assert_columns(rows, discount=[0.1], max_detour=[0.2], extrapolated=[extrapolated])


def test_a_second_equilibrium_is_flagged():
    # Growth stops at 200. From 300 up the detour is so small that half would share, and 500 would hold too.
    grid = study(level(detours=[(100, 0.1), (250, 0.1), (300, 0.01)]), max_detours=[0.2]).profit_grid
    assert_columns(grid, shared_density=[0, 200], other_equilibria=[False, True])


def halving(densities):
    """Closed forms whose shortfall from 0.4 and 0.2 halves with each 100 requests and each 0.2 of the limit."""
    rows = [
        ("greedy", density, limit, 0.4 * (1 - 0.5 ** (density / 100)) * reached, 0.2 * reached)
        for density in densities
        for limit, reached in ((0.2, 0.5), (0.4, 0.75))
    ]
    return pd.DataFrame(rows, columns=COLUMNS).assign(solo_time=600.0)


def test_the_fit_and_its_errors():
    # No closed form can follow these errors. Those of efficiency are (3, -2) by (3, -2), at right angles to
    # (0.5, 0.75) either way, and those of detour cancel at each limit.
    table = halving([100, 200])
    table["efficiency"] += [0.009, -0.006, -0.006, 0.004]
    table["detour"] += [0.01, 0.02, -0.01, -0.02]
    result = study(table)
    assert_columns(result.fits, policy=["greedy"], converged=[True], rates_identified=[True])
    assert_columns(
        result.fits,
        efficiency_limit=[0.4],
        density_rate=[math.log(2) / 100],
        max_detour_rate=[math.log(2) / 0.2],
        detour_limit=[0.2],
        detour_rate=[math.log(2) / 0.2],
        efficiency_rmse=[math.sqrt((81 + 36 + 36 + 16) / 4) / 1000],
        efficiency_max_error=[0.009],
        detour_rmse=[math.sqrt((1 + 4) / 2) / 100],
        detour_max_error=[0.02],
        tolerance=1e-3,
    )
    assert_columns(result.fitted_cells, **{name: table[name] for name in COLUMNS})
    assert_columns(
        result.fitted_cells, fitted_efficiency=[0.1, 0.15, 0.15, 0.225], fitted_detour=[0.1, 0.15] * 2, tolerance=1e-3
    )


def test_the_errors_on_left_out_cells_choose_the_surface():
    # Without density 200, interpolation gives (1/2 + 15/16) / 2 where 3/4 is true: 1/32 short, of 0.2 and of 0.3.
    # Both detours are right.
    result = study(halving([100, 200, 400]), surface="auto")
    assert_columns(result.fits, interpolated_left_out_rmse=[math.sqrt((0.2**2 + 0.3**2) / 4) / 32])
    assert result.fits.closed_form_left_out_rmse[0] == pytest.approx(0, abs=1e-6)
    assert result.surface == "closed-form"


def test_a_curve_that_never_bends_has_no_known_rate():
    straight = halving([100, 200]).assign(efficiency=lambda rows: rows.density * rows.max_detour / 1000)
    assert_columns(study(straight).fits, converged=[False], rates_identified=[False])
