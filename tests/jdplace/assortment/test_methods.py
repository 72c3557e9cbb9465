from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import jdplace
from batchkit.executor import generator
from jdplace import InputError, ReadOptions, place
from jdplace.assortment.bagging import Bootstrap
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from tests.jdplace.plain import SECTION_1_3, baskets_of, best_value, earned, exact_scores, lines

WEEKLY = {"cycle": "7d", "since": "2024-01-01", "until": "2024-01-29"}


def tiny(seed):
    frame = jdplace.generate(80, skus=7, cycles=4, single_share=0.35, drift=0, seed=seed).drop_duplicates(
        ["order_id", "sku"]
    )
    skus = sorted(set(frame.sku))
    return frame, skus, [({skus.index(sku) for sku in basket}, 1) for basket, _ in baskets_of(frame)]


def scores(result):
    return list(result.scores.sort_values("sku").score)


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(6000, skus=400, cycles=6, single_share=0.5, drift=2)


@pytest.mark.parametrize("seed", range(6))
def test_half_life_equals_brute_force(seed):
    frame, skus, types = tiny(seed)
    age = (pd.Timestamp("2024-01-29") - frame.groupby("order_id").timestamp.min()).dt.days // 7
    weighted = [(members, Fraction(1, 2 ** int(old))) for (members, _), old in zip(types, age, strict=True)]
    expected = [float(score / Fraction(15, 8)) for score in exact_scores(len(skus), weighted)]
    assert scores(place(frame, 3, half_life=1, **WEEKLY)) == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["orders", "units"])
@pytest.mark.parametrize("seed", range(6))
def test_forecast_costs_equal_brute_force(seed, unit):
    frame, skus, types = tiny(seed)
    past = frame.groupby("sku").quantity.agg("size" if unit == "orders" else "sum")
    # The last SKU has no forecast, and none grows so much that it counts as a launch.
    most = past * frame.groupby("sku").size().clip(lower=4) // 4
    amounts = [0, *np.random.default_rng(seed).integers(1, most[list(skus[1:-1])] + 1).tolist()]
    cost = [
        Fraction(int(past[sku]), 4) / max(amount, Fraction(1, 4)) for sku, amount in zip(skus, amounts, strict=False)
    ]
    expected = [float(score / 4) for score in exact_scores(len(skus), types, [*cost, 1])]
    forecast = pd.DataFrame({"sku": [*skus[:-1], "new"], unit: [*amounts, 2.5]})
    result = place(frame, 3, method="forecast", forecast=forecast, **WEEKLY)
    assert scores(result) == pytest.approx([*expected, 2.5 * len(frame) / past.sum()], rel=1e-4)
    assert result.assortment.score.sum() == pytest.approx(sum(sorted(scores(result))[-3:]))


@pytest.mark.parametrize("unit", ["orders", "units"])
def test_a_forecast_of_past_demand_gives_the_stationary_result(shop, unit):
    past = shop.groupby("sku").order_id.nunique() if unit == "orders" else shop.groupby("sku").quantity.sum()
    same = place(shop, 90, cycle="7d", method="forecast", forecast=(past / 6).rename(unit).reset_index())
    for name, table in place(shop, 90, cycle="7d").tables.items():
        pd.testing.assert_frame_equal(table, same.tables[name])


@pytest.mark.parametrize("mode", ["constant", "proportional"])
@pytest.mark.parametrize("seed", range(6))
def test_switch_costs_equal_brute_force(seed, mode):
    frame, skus, types = tiny(seed)
    sales = frame.groupby("sku").size()
    types += [({sku}, Fraction(3, 10) * (4 if mode == "constant" else int(sales[skus[sku]]))) for sku in (0, 2, 3)]
    previous = [skus[sku] for sku in (0, 2, 3)]
    result = place(frame, 3, previous=previous, switch_cost=0.3, switch_mode=mode, **WEEKLY)
    assert scores(result) == pytest.approx([float(score / 4) for score in exact_scores(len(skus), types)])
    chosen = set(result.assortment.sku)
    assert earned(types, [skus.index(sku) for sku in chosen]) == best_value(types, range(len(skus)), 3)
    assert dict(zip(result.changes.sku, result.changes.change, strict=True)) == dict.fromkeys(
        chosen - set(previous), "add"
    ) | dict.fromkeys(set(previous) - chosen, "drop")


def test_a_high_switch_cost_keeps_even_an_unsold_sku():
    result = place(lines(SECTION_1_3), 2, previous=["gone", "d"], switch_cost=10**12)
    assert set(result.assortment.sku) == {"gone", "d"} and len(result.changes) == 0


@pytest.mark.parametrize("method", ["stationary", "bagging", "forecast", "auto", "ranking", "top-sellers", "peeling"])
def test_every_method_reports_a_plain_recount_under_the_plain_bound(shop, method):
    forecast = pd.DataFrame({"sku": shop.sku.unique()[:50], "orders": 9}) if method == "forecast" else None
    options = {
        "method": method,
        "forecast": forecast,
        "batches": 6,
        "cycle": "7d",
        "train_cycles": 4,
        "effort": 0.1,
        "previous": shop.sku.unique()[-30:],
        "switch_cost": 0.5,
    }
    options |= {} if method == "auto" else {"half_life": 1.5}
    result = place(shop, 60, jobs=1, **options)
    window = shop[shop.timestamp >= "2024-01-15"]
    assert result.orders == window.order_id.nunique() and len(result.assortment) == 60
    assert result.orders_fulfilled == earned(baskets_of(window), set(result.assortment.sku)) <= result.upper_bound
    assert result.upper_bound == place(window, 60).upper_bound
    shuffled = place(shop.sample(frac=1, random_state=0), 60, jobs=2, **options)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(table, shuffled.tables[name], check_exact=True)


@pytest.mark.parametrize("reading", [None, ReadOptions(columns={"value": "value"})])
def test_bootstrap_batches_are_unbiased(shop, reading):
    history = read_inputs(shop, reading, Window(cycle="7d")).history
    bootstrap, demand = Bootstrap.of(history, 2, None), history.demand(2)
    batches = [bootstrap.batch(generator(0, number)) for number in range(400)]
    assert reading or {batch.total for batch in batches} == {1000}
    busy = demand.sales > np.quantile(demand.sales, 0.9)
    mean = np.mean([batch.sales * batch.unit for batch in batches], axis=0)
    assert mean[busy] == pytest.approx((demand.sales * demand.unit)[busy], rel=0.07)


def test_bagging_averages_over_the_instability_of_figure_1_5():
    result = place(lines({"a": 7, "ab": 5, "d": 7, "de": 5, "bc": 10, "ef": 9}), 3, method="bagging", batches=300)
    assert result.scores.score.sum() == pytest.approx(43)
    assert result.scores.score.max() < 1.35 * result.scores.score.min()


def test_auto_follows_a_shift_in_demand_and_says_why():
    days = [
        lines({"a": 40, "b": 30 if day < 5 else 2, "c": 2 if day < 5 else 30}, timestamp=f"2024-01-0{day + 1}")
        for day in range(8)
    ]
    frame = pd.concat([day.assign(order_id=day.order_id + day.timestamp) for day in days])
    result = place(frame, 2, method="auto", cycle="1d")
    assert set(result.assortment.sku) == {"a", "c"} != set(place(frame, 2).assortment.sku)
    assert "last 3 training cycles" in result.auto["reason"] and result.candidates.chosen.sum() == 1


def forecast(skus, amounts):
    return {"method": "forecast", "forecast": pd.DataFrame({"sku": list(skus), "orders": amounts})}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (forecast("aba", [1, 2, 3]), "'a' has more than one forecast"),
        (forecast("ab", [1, -2]), "'b' is negative"),
        (forecast("xy", [1, 2]), "matches none"),
        ({"method": "forecast", "forecast": pd.DataFrame({"sku": ["a"], "units": [1]})}, "needs a quantity column"),
        ({"method": "forecast"}, "needs --forecast"),
        ({"cycle": "7d", "train_cycles": 3}, "too few cycles"),
        ({"half_life": 2}, "needs the length of a cycle"),
        ({"cycle": "soon"}, "such as 12h"),
        ({"switch_cost": 1}, "--previous"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        place(lines(SECTION_1_3, timestamp="2024-01-01"), 2, **options)


def test_cycles_need_timestamps():
    with pytest.raises(InputError, match="needs a timestamp column"):
        place(lines(SECTION_1_3), 2, cycle="7d")


@pytest.mark.parametrize("unit", ["orders", "units"])
@pytest.mark.parametrize("half_life", [None, 1])
def test_a_forecast_for_all_warehouses_is_split_as_each_sku_sold(shop, unit, half_life):
    shop = shop.drop_duplicates(["order_id", "sku"])
    age = (pd.Timestamp("2024-02-11") - shop.timestamp.dt.normalize()).dt.days // 7
    weight = 0.5 ** (age / (half_life or np.inf)) / (0.5 ** (np.arange(6) / (half_life or np.inf))).sum()
    forecast = (weight * (shop.quantity if unit == "units" else 1)).groupby(shop.sku).sum().rename(unit).reset_index()
    options = {"by_warehouse": True, "cycle": "7d", "half_life": half_life, "effort": 0}
    plain, foretold = place(shop, 30, **options), place(shop, 30, method="forecast", forecast=forecast, **options)
    both = plain.scores.merge(foretold.scores, on=["warehouse", "sku"], how="outer")
    assert list(both.score_y) == pytest.approx(list(both.score_x), rel=1e-2 if unit == "units" else 1e-6)


def test_a_new_sku_is_split_as_all_orders_were():
    frame = lines({"a": 3, "b": 1}, warehouse=list("nnns"))
    forecast = pd.DataFrame({"sku": ["a", "new"], "orders": [9, 8]})
    found = place(frame, 1, by_warehouse=True, method="forecast", forecast=forecast).scores
    assert {(row.warehouse, row.sku): row.score for row in found.itertuples()} == pytest.approx(
        {("n", "a"): 9, ("n", "new"): 6, ("s", "new"): 2, ("s", "b"): 1}
    )


@pytest.mark.parametrize(("past", "switch_cost", "kept"), [(100, 50, True), (1, 3, False)])
def test_a_forecast_does_not_scale_the_switch_cost(past, switch_cost, kept):
    forecast = pd.DataFrame({"sku": ["a"], "orders": [10]})
    frame = lines({"a": past, "b": 30})
    result = place(frame, 1, method="forecast", forecast=forecast, previous=["a"], switch_cost=switch_cost)
    assert scores(result) == pytest.approx([10 + switch_cost, 30])
    assert list(result.assortment.sku) == ["a" if kept else "b"]


@pytest.mark.parametrize("method", ["stationary", "auto", "bagging", "ranking", "top-sellers", "peeling"])
def test_an_excluded_sku_takes_its_orders_with_it_under_every_method(method):
    week = lines({"xy": 10, "b": 3})
    frame = pd.concat(
        week.assign(order_id=week.order_id + day, timestamp=f"2024-01-{day}") for day in ("03", "10", "17", "24")
    )
    result = place(frame, 1, method=method, exclude=["x"], **WEEKLY)
    assert list(result.assortment.sku) == ["b"]
    assert result.ranking_fulfillment_rate == pytest.approx(3 / 13) == result.curves.ranking[1]


@pytest.mark.parametrize(
    ("stray", "options", "warned"),
    [
        (None, {}, None),
        (None, {"train_cycles": 2}, None),
        (None, {"until": "2024-06-01"}, "long before --until"),
        (None, {"until": "2024-02-26", "train_cycles": 3}, "largely empty"),
        ("1980-01-01", {}, "stray dates on 1 order"),
        ("1980-01-01", {"train_cycles": 4}, None),
        ("2025-01-01", {"train_cycles": 1}, "stray dates on 1 order"),
    ],
)
def test_a_window_spoilt_by_a_stray_date_is_warned_of(shop, stray, options, warned, caplog):
    extra = [shop[:1].assign(order_id="stray", timestamp=pd.Timestamp(stray))] if stray else []
    place(pd.concat([shop, *extra]), 10, cycle="7d", effort=0, **options)
    assert warned in caplog.text if warned else not caplog.text
