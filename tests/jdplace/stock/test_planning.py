from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import InputError, ReadOptions, backtest, evaluate, plan_stock
from jdplace.defaults import STOCK_METHODS
from jdplace.orders.synthetic import synthetic_catalogue
from tests.jdplace.stock.plain import every_day, random_lines, replay


def levels(result):
    return dict(zip(result.levels.sku, result.levels.level, strict=True))


def stock(lines, space=None, **options):
    return plan_stock(lines, space, **{"restock": "1d", "estimate": False} | options)


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(1200, skus=60, cycles=4, cycle_days=3, warehouses=2)


def shortfall_on_a_tiny_case(seed, **options):
    """In points, from the best of all levels that fit."""
    lines, space = random_lines(seed, orders=30, skus="abc"), 6 + seed % 5
    every = [level for level in product(range(space + 1), repeat=3) if sum(level) == space]
    most = max(replay(lines, dict(zip("abc", level, strict=True)), "1d", **options)[0]["fulfilled"] for level in every)
    plan = stock(lines, space, **options)
    return 100 * (most - plan.orders_fulfilled) / plan.orders


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.slow)])
@pytest.mark.parametrize("options", [{}, {"lead_time": "18h"}])
def test_tiny_cases_reach_the_optimum_of_the_replay(seeds, options):
    assert np.mean([shortfall_on_a_tiny_case(seed, **options) for seed in seeds]) < 0.5


@pytest.mark.parametrize(("skus", "lead_time", "days_of_stock"), [(4, None, 1), (40, None, 1), (40, "2d", 3)])
def test_identical_days_with_just_enough_space_are_served_whole(skus, lead_time, days_of_stock):
    rng = np.random.default_rng(skus)
    orders = [{f"s{sku}": rng.integers(1, 4) for sku in rng.integers(skus, size=rng.integers(1, 4))} for _ in range(90)]
    space = days_of_stock * sum(sum(order.values()) for order in orders)
    plan = stock(every_day(*orders, days=8), space, lead_time=lead_time)
    assert plan.fulfillment_rate == 1
    assert plan.levels.days_of_cover.tolist() == pytest.approx([days_of_stock] * plan.skus_stocked)


def test_a_handful_of_skus_still_follows_what_sells_now():
    lines = every_day(*[{"old": 1}] * 9, days=28)
    lines.loc[lines.timestamp >= "2024-01-19", "sku"] = "new"
    assert levels(stock(lines, 9, cycle="7d")).get("new", 0) >= 6


@pytest.mark.slow
def test_polishing_gains_on_the_orders_to_come(monkeypatch):
    lines = jdplace.generate(60_000, skus=150, cycles=10, cycle_days=3, drift=0)

    def served():
        plan = stock(lines, 1800, until="2024-01-16", lead_time="1d")
        return evaluate(plan, lines, restock="1d", lead_time="1d", since="2024-01-16").orders_fulfilled

    polished = served()
    monkeypatch.setattr("jdplace.stock.polishing._STRIDES", ())
    assert polished > served()


def test_the_cut_sees_whole_orders_and_the_unit_ranking_lines():
    # For 4 units, two orders of {a, b} can be served; x's lines look better alone, but need the bulky y.
    lines = every_day(*[{"a": 1, "b": 1}] * 2, *[{"x": 1, "y": 9}] * 3, days=1)
    bulky = pd.DataFrame({"sku": list("abxy"), "volume": [1, 1, 0.7, 1]})
    assert levels(stock(lines, 4, catalogue=bulky)) == {"a": 2, "b": 2}
    assert "x" in levels(stock(lines, 4, catalogue=bulky, method="unit-ranking"))


def test_the_safety_stock_rule():
    # a: 1 and 3 a day, so mean 2 and deviation 1. b: 5 and 5. Orders per unit of level: a 2/4, b 2/5.
    lines = every_day({"a": 1}, {"b": 5}, days=2).assign(quantity=[1, 5, 3, 5])
    assert levels(stock(lines, 9, method="safety-stock")) == {"a": 4, "b": 5}
    assert levels(stock(lines, 8, method="safety-stock")) == {"a": 4}
    assert levels(stock(lines, 9, method="safety-stock", safety_factor=0)) == {"a": 2, "b": 5}


@pytest.mark.parametrize("method", STOCK_METHODS)
def test_limits_packs_pins_and_exclusions_hold(shop, method):
    catalogue = synthetic_catalogue(shop, 0)
    best = shop.sku.value_counts().index[0]
    options = {"catalogue": catalogue, "pin": ["NEW"], "exclude": [best], "method": method}
    for capacity in (None, 8):
        result = stock(shop, 90.5, capacity=capacity, **options)
        rows = result.levels.merge(catalogue, on="sku", how="left")
        volume = rows.volume.fillna(catalogue.volume.median())
        assert result.space_used == pytest.approx(rows.level @ volume)
        assert 80 < result.space_used <= 90.5 or (method == "safety-stock" and capacity)
        assert not (rows.level % rows.pack.fillna(1)).any()
        assert len(rows) <= (capacity or 99)
        assert "NEW" in set(rows.sku) - {best}
        assert best not in set(rows.sku)
        assert replay(shop, levels(result), "1d")[0]["fulfilled"] == result.orders_fulfilled
        assert result.curve.set_index("space").fulfillment_rate[90.5] == result.fulfillment_rate


def test_the_expected_rate_is_a_replay_of_later_orders():
    # Day 1 asks for 60 a, so that is the level. Day 2 brings 80 orders for a and 20 for b.
    first, second = every_day(*[{"a": 1}] * 60, days=1), every_day(*[{"a": 1}] * 80, *[{"b": 1}] * 20, days=2)[100:]
    result = stock(pd.concat([first, second]), 100, cycle="1d", estimate=True)
    assert (result.expected_rate, result.expected_baseline_rate, result.expected_from) == (0.6, 0.6, "later orders")
    assert result.describe()[0].startswith("Hold 100 units of 2 SKUs, and expect to fulfil 60.0%")
    assert stock(first, 100, estimate=True).summary["expected_rate"] is None


def test_a_target_is_met_by_the_expected_rate_in_little_space(shop):
    options = {"cycle": "3d", "estimate": True}
    result = stock(shop, target_rate=0.6, **options)
    assert result.expected_rate >= 0.6
    assert stock(shop, result.space, **options).expected_rate == result.expected_rate
    assert stock(shop, 0.9 * result.space, **options).expected_rate < 0.6
    with pytest.raises(InputError, match="cannot be reached"):
        stock(shop, target_rate=0.99, exclude=[shop.sku.mode()[0]], **options)


def test_row_order_and_jobs_change_nothing(shop):
    one, other = stock(shop, 80, estimate=True, jobs=1), stock(shop.sample(frac=1, random_state=0), 80, estimate=True)
    assert (levels(one), one.summary) == (levels(other), other.summary)


@pytest.mark.parametrize("method", STOCK_METHODS)
@pytest.mark.parametrize("unit", ["orders", "units"])
def test_a_forecast_moves_the_levels(method, unit):
    lines = every_day(*[{"a": 1}] * 4, *[{"b": 1}] * 4)
    forecast = pd.DataFrame({"sku": ["a", "b", "new"], unit: [0, 12, 10]})
    found = levels(stock(lines, 30, cycle="1d", forecast=forecast, method=method, safety_factor=0))
    assert (found["b"] >= 12, found["new"] >= 10, found.get("a", 0) <= 2) == (True, True, True)


def test_values_and_warehouses():
    lines = every_day({"a": 1}, {"a": 1}, {"b": 2})
    valued = stock(lines.assign(value=[1, 1, 8] * 4), 2, reading=ReadOptions(columns={"value": "value"}))
    assert (levels(valued), valued.value_rate) == ({"b": 2}, 0.8)
    each = stock(lines.assign(warehouse=["n", "n", "s"] * 4), 2, by_warehouse=True, estimate=True)
    assert each.levels[["warehouse", "sku", "level", "space"]].to_numpy().tolist() == [
        ["n", "a", 2, 2],
        ["s", "b", 2, 2],
    ]
    assert (each.space, each.fulfillment_rate, each.warehouses["s"]["orders"]) == (4, 1, 4)


def test_a_line_of_a_million_units_is_passed_over():
    assert levels(stock(every_day({"a": 1_000_000}, {"a": 2}, {"b": 1}), 3)) == {"a": 2, "b": 1}


def test_transfers_by_name_from_the_command(run):
    every_day({"a": 5}, {"b": 2}).to_csv("orders.csv", index=False)
    Path("count.csv").write_text("sku,quantity\na,1\na,1\nb,-4\nold,3\n")
    Path("sizes.csv").write_text("sku,name,length,width,height,pack\na,Tea,1,1,2,3\nb,Jam,,,,\nold,Cup,1,1,4,1\n")
    flags = ["--restock", "1d", "--on-hand", "count.csv", "--catalogue", "sizes.csv", "--report"]
    done = run("jdplace", "stock", "orders.csv", "--space", 18, *flags)
    assert done.table("transfers").iloc[:, :6].to_numpy().tolist() == [
        ["b", "Jam", 0, 2, 2, 0],
        ["a", "Tea", 2, 6, 4, 0],
        ["old", "Cup", 3, 0, 0, 3],
    ]
    negative, guessed = done.summary["warnings"]
    assert "1 rows have negative stock" in negative
    assert "no volume for 1 of the SKUs, which take the median. They take 33.3%" in guessed  # 2 * 3 of 18
    assert (
        run("jdplace", "evaluate", "out", "orders.csv", "--restock", "1d", "--report", out="check").summary[
            "orders_short"
        ]
        == 0
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"restock": "5d"}, "longer than the history"),
        ({"restock": "soon"}, "--restock 'soon'"),
        ({"catalogue": {"volume": [-1, 1]}}, "volume of SKU 'a' is -1"),
        ({"catalogue": {"volume": ["big", "1"]}}, "not a number"),
        ({"catalogue": {"pack": [-2, 1]}}, "pack of SKU 'a' is -2"),
        ({"catalogue": {"pack": [1.5, 1]}}, "whole number"),
        ({"catalogue": {"volume": [1, 2]}}, "twice with different volumes"),
        ({"catalogue": {"volume": [9, 9]}, "pin": ["a"]}, "pinned SKU takes 9"),
        ({"target_rate": 0.5}, "exactly one"),
        ({"lead_time": "5d"}, "--lead-time 5d is longer than the history"),
        ({"lead_time": "1.5d"}, "--lead-time '1.5d' must be a whole number"),
        ({"restock": "mon,fry"}, "'fry' is not a weekday"),
        ({"whole_packs": True}, "needs a --catalogue with each SKU's `pack`"),
        ({"whole_packs": True, "catalogue": {"pack": [6, 6]}}, "No whole pack fits: the smallest takes 6"),
        ({"max_send": 3}, "Give it with --on-hand"),
        ({"switch_cost": 1}, "Name it with --previous"),
    ],
)
def test_bad_input_is_refused(options, cause):
    if "catalogue" in options:
        options = options | {"catalogue": pd.DataFrame({"sku": ["a", "a"]} | options["catalogue"])}
    with pytest.raises(InputError, match=cause):
        stock(every_day({"a": 1}), 5, **options)


def test_orders_need_times():
    with pytest.raises(InputError, match="--restock needs a timestamp"):
        stock(every_day({"a": 1}).drop(columns="timestamp"), 5)


def test_a_backtest_scores_what_stock_would_have_planned(shop, run):
    result = backtest(shop, cycle="3d", train_cycles=3, spaces=[80], restock="1d", keep_assortments=True)
    rows = result.backtest.set_index("method")
    for name, options in {"cut": {}, "safety-stock@1": {"method": "safety-stock", "safety_factor": 1}}.items():
        plan = stock(shop, 80, cycle="3d", until="2024-01-10", **options)
        assert rows.fulfillment_rate[name] == evaluate(plan, shop, restock="1d", since="2024-01-10").fulfillment_rate
    assert (rows.gain["safety-stock@1.65"], set(rows.space)) == (0, {80})
    assert result.assortments.groupby("method")["level"].sum()["cut"] == 80
    shop.to_parquet("shop.parquet")
    flags = ["--cycle", "3d", "--train-cycles", 3, "--spaces", 80, "--methods", "cut", "--report"]
    assert "The method cut fulfilled" in run("jdplace", "backtest", "shop.parquet", *flags, "--restock", "1d").stdout
    run("jdplace", "backtest", "shop.parquet", *flags).refused("go together")


def test_blank_volumes_take_the_unit_of_the_others():
    lines = pd.DataFrame({"order_id": range(8), "sku": list("ab") * 4})
    lines["timestamp"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(lines.order_id // 2, "D")
    catalogue = pd.DataFrame({"sku": ["a", "b"], "volume": [1, None], "length": 10, "width": 10, "height": [10, 20]})
    plan = plan_stock(lines, space=3, restock="1d", catalogue=catalogue)
    assert dict(zip(plan.levels.sku, plan.levels.space, strict=True)) == pytest.approx({"a": 1, "b": 2})


def test_a_short_history_is_not_blamed_on_few_orders():
    plan = plan_stock(jdplace.generate(2000, skus=50, cycles=1), space=100, restock="4d")
    assert plan.expected_rate is None
    assert "Too short a history" in plan.describe()[0]


def test_a_rate_from_quiet_days_says_so():
    lines = jdplace.generate(4000, skus=50, cycles=4)
    late = lines.timestamp >= lines.timestamp.min() + pd.Timedelta("14D")
    quieter = lines[~late | (pd.factorize(lines.order_id)[0] % 3 == 0)]
    assert "fewer orders a day" in plan_stock(quieter, space=100, restock="1d", cycle="7d").expected_note
    assert "orders a day" not in plan_stock(lines, space=100, restock="1d", cycle="7d").expected_note
