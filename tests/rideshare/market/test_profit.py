from itertools import product

import numpy as np
import pandas as pd
import pytest

from rideshare import InputError, Market, profit
from rideshare.market.equilibrium import Economy
from rideshare.market.surfaces import Curves
from rideshare.market.travellers import Travellers, ValueOfTime

TRUE = {
    "efficiency_limit": 0.38,
    "density_rate": 4e-4,
    "max_detour_rate": 5.0,
    "detour_limit": 0.09,
    "detour_rate": 2.5,
}
SURVEY = pd.DataFrame({"value_of_time": [3.0, 11.0, 26.0, 47.0, 130.0], "weight": [4, 3, 2, 2, 1]})


def estimates(noise=0.0, samples=1, bent=False, densities=(250, 1000, 4000, 16000), limits=(0.1, 0.2, 0.4, 0.6)):
    rows = pd.DataFrame(
        product(["greedy"], densities, limits, range(samples)), columns=["policy", "density", "max_detour", "sample"]
    )
    of_density = 0.1 * np.log(rows.density) if bent else 1 - np.exp(-TRUE["density_rate"] * rows.density)
    efficiency = TRUE["efficiency_limit"] * of_density * (1 - np.exp(-TRUE["max_detour_rate"] * rows.max_detour))
    detour = (
        TRUE["detour_limit"]
        * (1 - np.exp(-TRUE["detour_rate"] * rows.max_detour))
        * ((rows.density / 2000) ** -0.1 if bent else 1)
    )
    wobble = 1 + noise * np.random.default_rng(0).standard_normal((2, len(rows)))
    return rows.assign(efficiency=efficiency * wobble[0], detour=detour * wobble[1], solo_time=600.0)


def quick(table, **options):
    return profit(table, **{"resamples": 1, "driver_costs": [0.8], "discounts": np.arange(11) / 40} | options)


def population(kind):
    rng = np.random.default_rng(0)
    if kind == "survey":
        return np.repeat(SURVEY.value_of_time, SURVEY.weight).to_numpy()
    return rng.exponential(30, 300_000) if kind == "exponential" else rng.lognormal(np.log(30) - 0.32, 0.8, 300_000)


@pytest.mark.parametrize("surface", ["closed-form", "interpolated"])
@pytest.mark.parametrize("kind", ["exponential", "lognormal", "survey"])
@pytest.mark.parametrize("transit_detour", [0.7, 0.03])
def test_shares_and_profit_equal_those_of_individual_travellers(kind, transit_detour, surface):
    shape = {"survey": SURVEY} if kind == "survey" else {"time_distribution": kind, "value_of_time": 30}
    market = Market(demand=20_000, fare=50, transit_discount=0.4, transit_detour=transit_detour, **shape)
    grid = quick(
        estimates(), market=market, discounts=[0, 0.03, 0.2, 0.4, 0.6], max_detours=[0, 0.1, 0.5], surface=surface
    ).profit_grid
    worth = population(kind)
    for row in grid.itertuples():
        costs = [
            50 + worth,
            50 * 0.6 + worth * (1 + transit_detour),
            50 * (1 - row.discount) + worth * (1 + row.detour),
        ]
        mode = np.argmin(costs, axis=0)
        shares = np.bincount(mode, minlength=3) / len(mode)
        assert [row.classic_share, row.transit_share, row.shared_share] == pytest.approx(shares, abs=0.003)
        margin = np.choose(mode, [1 - 0.8, 0, 1 - row.discount - 0.8 * (1 - row.efficiency)])
        fares = 20_000 * 50 / 6
        assert row.profit == pytest.approx(fares * margin.mean(), abs=0.001 * fares)
        assert row.baseline_profit == pytest.approx(fares * 0.2 * np.mean(costs[0] <= costs[1]), abs=0.001 * fares)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-5), (0.02, 0.03)])
def test_the_fits_recover_known_parameters(noise, tolerance):
    result = quick(estimates(noise, samples=20))
    assert result.fits.iloc[0][list(TRUE)].to_dict() == pytest.approx(TRUE, rel=tolerance)
    assert result.surface == "closed-form"


def test_interpolation_wins_where_the_closed_form_is_wrong_and_solves_the_fixed_point():
    table = estimates(bent=True)
    result = quick(table, market=Market(demand=40_000))
    assert result.surface == "interpolated"
    grid = result.profit_grid
    inside = grid[~grid.extrapolated & grid.max_detour.isin(table.max_detour)]
    assert len(inside) > 5
    true_detour = 0.09 * (1 - np.exp(-2.5 * inside.max_detour)) * (40_000 * inside.shared_share / 2000) ** -0.1
    assert list(inside.detour) == pytest.approx(list(true_detour), rel=0.003)
    assert list(grid.extrapolated) == list(~(40_000 * grid.shared_share).between(250, 16_000))


def test_of_several_equilibria_the_smallest_is_reported():
    economy = Economy(10_000, 0.2, Travellers(60, 0.75, 1.0, ValueOfTime(15)))
    stepped = Curves(lambda density: 0 * density, lambda density: np.where(density < 400, 0.125, 0.01))
    state = economy.solve(stepped, np.array([0.1]))
    assert state.several[0] and state.density[0] == pytest.approx(
        10_000 * (np.exp(-4 * 0.65 / 0.875) - np.exp(-4 * 0.8))
    )


@pytest.mark.slow
def test_the_interval_matches_the_spread_of_the_gain_and_narrows_with_samples():
    def width(samples):
        best = quick(estimates(0.1, samples), market=Market(demand=50_000), resamples=100, surface="interpolated")
        assert best.gain_low < best.gain < best.gain_high
        return best.gain_high - best.gain_low

    assert 2.5 < width(10) / width(160) < 7


def test_break_even_is_where_the_verdict_turns():
    result = quick(estimates(), market=Market(value_of_time=25))
    least = result.break_even.demand[0]
    assert [
        quick(estimates(), market=Market(demand=least * factor, value_of_time=25)).pays for factor in (0.98, 1.02)
    ] == [False, True]
    halved = result.sensitivity.query("parameter == 'fare' and factor == 0.5").iloc[0]
    assert halved.gain == quick(estimates(), market=Market(value_of_time=25, fare=30)).gain


@pytest.mark.parametrize("shape", [{}, {"time_distribution": "lognormal"}, {"survey": SURVEY}])
def test_calibration_reproduces_the_classic_share(shape):
    grid = quick(estimates(), market=Market(classic_share=0.25, **shape)).profit_grid
    assert grid.query("discount == 0").classic_share.to_numpy() == pytest.approx(0.25)


def test_an_extrapolated_best_point_is_warned_of(caplog):
    assert quick(estimates(), market=Market(demand=1e7)).extrapolated
    assert "outside the simulated range" in caplog.text


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (estimates(densities=[500]), {}, "too few cells"),
        (estimates(limits=[0, 0.4]), {}, "too few cells"),
        (estimates().assign(efficiency=0.0), {}, "saves nothing"),
        (estimates().eval("efficiency = density * max_detour / 1e5"), {"surface": "closed-form"}, "does not converge"),
        (estimates().iloc[1:], {"surface": "interpolated"}, "every density"),
        (estimates().assign(efficiency=35.0), {}, "out of range"),
        (estimates().assign(detour=np.nan), {}, "no detour"),
        (pd.concat([estimates()] * 2), {}, "occurs twice"),
        (estimates().drop(columns="solo_time"), {}, "--trip-minutes"),
        (estimates(), {"discounts": [20]}, "--discounts"),
        (estimates(), {"driver_costs": [float("nan")]}, "--driver-costs"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, options, cause):
    with pytest.raises(InputError, match=cause):
        quick(table, **options)


@pytest.mark.parametrize(
    "table",
    [
        estimates(densities=[500, 900], limits=[0.1, 0.3]),
        estimates().assign(efficiency=0.2),
        estimates().assign(detour=0.0),
        estimates().iloc[1:],
    ],
)
def test_no_table_holds_a_nan(table):
    for found in quick(table, driver_costs=[0, 1], discounts=[0, 0.75, 1], max_detours=[0, 5]).tables.values():
        assert not found.isna().any(axis=None) and np.isfinite(found.select_dtypes("number")).all(axis=None)


def test_the_command_gives_a_verdict(run):
    estimates(0.02, 5).to_csv("estimates.csv")
    done = run("rideshare", "profit", "estimates.csv", "--demand", 50_000, "--resamples", 20)
    assert "Shared rides pay under the greedy policy" in done.stdout and "95% interval" in done.stdout
    assert (
        done.summary["gain"]
        == done.table("optima").gain[0]
        == done.table("profit_grid").query("driver_cost == 0.75").gain.max()
    )
    run("rideshare", "profit", "estimates.csv", "--fare", -1).refused("--fare")


@pytest.mark.parametrize(("demand", "said"), [(1, True), (1_000_000, False)])
def test_the_verdict_says_when_the_gain_is_only_a_price_cut(run, demand, said):
    estimates().to_parquet("estimates.parquet")
    flags = ["--demand", demand, "--fare", 120, "--driver-costs", 0.75, "--resamples", 1]
    assert ("beats a plain price cut" in run("rideshare", "profit", "estimates.parquet", *flags).stdout) == said


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_cells_of_reused_trips_are_warned_of_and_can_be_left_out(run, suffix):
    table = estimates().assign(trips_reused=lambda rows: rows.density > 4000)
    getattr(table, f"to_{suffix}")(f"sim.{suffix}", index=False)
    arguments = ("rideshare", "profit", f"sim.{suffix}", "--resamples", 1, "--driver-costs", 0.8)
    assert "From density 16000 up, the simulation reused trips" in run(*arguments).stderr
    without = run(*arguments, "--drop", "trips_reused=true")
    assert "reused" not in without.stderr and without.table("fitted_cells").density.max() == 4000


def test_an_incomplete_grid_says_why_it_is_not_interpolated(caplog):
    assert quick(estimates(bent=True)[1:]).surface == "closed-form"
    assert "lacks some pairing" in caplog.text


@pytest.mark.parametrize("speed", [18, 40])
def test_simulations_with_different_settings_are_warned_of(run, speed):
    run("rideshare", "generate", "--nodes", 100, "--trips", 600, out="city")
    common = ("city", "--network", "city/network.graphml", "--policies", "greedy", "--max-detours", "0.2,0.4")
    run("rideshare", "simulate", *common, "--samples", 1, "--densities", 200, out="first")
    run("rideshare", "simulate", *common, "--samples", 1, "--densities", 500, "--speed", speed, out="second")
    warnings = run("rideshare", "profit", "first", "second", "--driver-costs", 0.8).summary["warnings"]
    assert any("differ in --speed" in warning for warning in warnings) == (speed != 18)
