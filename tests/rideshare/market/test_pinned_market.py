"""A market pinned to rides, elasticity and opt-in, against travellers simulated one by one."""

import numpy as np
import pandas as pd
import pytest

from rideshare import InputError, Market
from tests.rideshare.market.test_profit import SURVEY, estimates, quick

TABLE = estimates().assign(wait=lambda rows: 200 - 10 * np.log(rows.density))
FINE_SURVEY = pd.DataFrame({"value_of_time": np.random.default_rng(1).gamma(2, 10, 40_000)})
SHAPES = {
    "exponential": {},
    "lognormal": {"time_distribution": "lognormal"},
    "survey": {"survey": SURVEY},
    "fine survey": {"survey": FINE_SURVEY},
}
PINNED = {"rides": 9000, "elasticity": -1.2, "wait_weight": 0.7, "opt_in": 0.15, "opt_in_discount": 0.25}


def people(kind, mean, count=1_000_000):
    rng = np.random.default_rng(0)
    if "survey" in kind:
        survey = SHAPES[kind]["survey"]
        values = np.repeat(survey.value_of_time, survey.get("weight", 1)).to_numpy()
        return np.resize(values, count) * mean / values.mean()
    return rng.exponential(mean, count) if kind == "exponential" else rng.lognormal(np.log(mean) - 0.32, 0.8, count)


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.slow
def test_shares_and_profit_agree_with_individual_travellers(kind):
    result = quick(TABLE, market=Market(**PINNED, **SHAPES[kind]))
    assumed = result.assumptions
    worth = people(kind, assumed["value_of_time"])
    aversion = np.random.default_rng(2).exponential(assumed["aversion"], len(worth))
    grid = result.profit_grid.set_index(["discount", "max_detour"])
    for discount, limit in ((0.25, 0.4), (0.225, 0.1)):
        row = grid.loc[discount, limit]
        wait = 200 - 10 * np.log(np.clip(row.shared_density, 250, 16_000))
        shared = 60 * (1 - discount) + worth * (1 + row.detour + 0.7 * wait / 600) + aversion * 6
        classic, sharing, _ = np.bincount(np.argmin([60 + worth, shared, 15 + 2 * worth], axis=0)) / len(worth)
        assert (row.classic_share, row.shared_share) == pytest.approx((classic, sharing), abs=0.0015)
        margin = (classic + sharing) * 0.2 + sharing * (0.8 * row.efficiency - discount)
        assert row.profit == pytest.approx(10 * assumed["demand"] * margin, rel=0.01)
    stated = grid.loc[0.25, 0.4]
    assert stated.shared_share / (stated.shared_share + stated.classic_share) == pytest.approx(0.15, abs=1e-4)
    assert assumed["demand"] * (worth >= 45).mean() == pytest.approx(9000, rel=0.01)
    assert result.implied_elasticity == pytest.approx(-1.2)
    if kind != "survey":
        assert (worth >= 45.6).sum() / (worth >= 45).sum() - 1 == pytest.approx(-0.012, rel=0.15)


def test_a_gain_below_a_plain_price_cut_does_not_pay(caplog):
    result = quick(
        estimates().assign(efficiency=0.001),
        market=Market(value_of_time=10),
        driver_costs=[0.5],
        surface="interpolated",
    )
    assert result.gain > 0 > result.sharing_gain == result.gain - result.summary["price_cut_gain"]
    assert not result.pays
    assert "do not pay" in result.describe()[0]
    assert "loses 6.0% of rides" in caplog.text


def test_an_opt_in_that_cannot_be_met_assumes_no_aversion(caplog):
    result = quick(TABLE, market=Market(**PINNED | {"opt_in": 0.99}))
    assert result.assumptions["aversion"] == 0
    assert "No aversion is assumed" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wait_weight": 1}, "no `wait` column"),
        ({"rides": 5, "demand": 9}, "either --demand or --rides"),
        ({"elasticity": 0}, "--elasticity"),
        ({"elasticity": -1, "value_of_time": 9}, "sets the value of time"),
        ({"opt_in": 1.2}, "--opt-in"),
        ({"opt_in": 0.2, "aversion": 1}, "either --aversion or --opt-in"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        quick(estimates(), market=Market(**options))
