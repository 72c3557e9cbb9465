import logging

import numpy as np
import pandas as pd
import pytest

import jdplace
from batchkit.executor import SERIAL
from jdplace import ReadOptions, place, plan_network
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.defaults import METHODS
from jdplace.planning.calendar import Window
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method

START = pd.Timestamp("2024-01-01 09:00")
BY_VALUE = ReadOptions(columns={"value": "value"})


def daily(*days, warehouse="n"):
    """Each day is a dict of one-letter SKUs to their number of orders."""
    orders = [(day, skus) for day, counts in enumerate(days) for skus, count in counts.items() for _ in range(count)]
    rows = [
        (f"{warehouse}{number}", sku, START + pd.Timedelta(days=day), warehouse)
        for number, (day, skus) in enumerate(orders)
        for sku in skus
    ]
    return pd.DataFrame(rows, columns=["order_id", "sku", "timestamp", "warehouse"])


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(4000, skus=300, cycles=8)


def test_the_rate_is_of_orders_that_the_plan_has_not_seen():
    # Day 1 chooses {b, c}, and the ranking {a, b}. Of day 2 they fulfil 30 and 50 of 100.
    result = place(daily({"a": 45, "bc": 55}, {"a": 50, "bc": 30, "d": 20}), 2, cycle="1d")
    assert (result.expected_rate, result.expected_baseline_rate) == (0.3, 0.5)
    assert (result.expected_from, result.expected_span) == ("later orders", "1 day")
    # Spread 32/104 * 72/104 = 0.213; drift 0.025**2 * 4 * 0.213; twice (drift + 0.213 / 100); t(2) = 1.886.
    margin = 1.886 * (2 * (0.000533 + 0.00213)) ** 0.5
    assert (result.expected_low, result.expected_high) == pytest.approx((0.3 - margin, 0.3 + margin), abs=1e-4)
    assert result.describe()[0].startswith("Stock 2 SKUs of 4, and expect to fulfil 30.0% of the orders of the next")
    assert "20.0 points worse" in result.describe()[1]


def test_recent_cycles_count_more_and_drift_widens_the_range():
    def days(*shares):
        return daily(*({"a": share, "b": 100 - share} for share in shares))

    drifting = place(days(90, 90, 90, 90, 55, 76), 1, cycle="1d")
    assert drifting.expected_rate == pytest.approx((4 * 0.76 + 2 * 0.55 + 0.9) / 7)
    steady = place(days(*[72] * 6), 1, cycle="1d")
    assert drifting.expected_high - drifting.expected_low > 1.5 * (steady.expected_high - steady.expected_low)


def test_values_weigh_the_value_rate_only():
    lines = daily(*[{"a": 80, "b": 20}] * 2)
    result = place(lines.assign(value=np.where(lines.sku == "a", 1, 16)), 1, cycle="1d", reading=BY_VALUE)
    assert (result.expected_rate, result.expected_value_rate) == (0.2, 0.8)
    assert result.expected_value_low < 0.8 < result.expected_value_high


def test_without_cycles_the_end_of_the_period_is_held_out(shop):
    result = place(shop, 60)
    assert result.expected_span == "7 days"
    assert result.expected_rate == place(shop, 60, cycle="7d").expected_rate
    stray = pd.concat([shop, shop.tail(1).assign(order_id="old", timestamp=pd.Timestamp("1970-01-01"))])
    assert place(stray, 60).expected_span == "7 days"


def test_without_usable_times_orders_are_held_out_at_random(shop):
    unique = pd.DataFrame({"order_id": range(200), "sku": range(200)})
    assert place(unique, 200).expected_rate == 0  # every SKU is new to the plan that it scores
    result = place(shop.drop(columns="timestamp"), 60)
    assert result.expected_from == "random orders"
    assert "drift" in result.expected_note
    assert place(shop.assign(timestamp="01/02/2024"), 60).expected_rate == result.expected_rate


def test_too_few_orders_give_no_figure_and_no_warning(run):
    daily({"a": 20}, {"a": 20}).to_csv("few.csv", index=False)
    done = run("jdplace", "place", "few.csv", "--capacity", 1)
    assert [done.summary[f"expected_{key}"] for key in ("rate", "low", "high", "baseline_rate", "from")] == [None] * 5
    assert done.summary["warnings"] == []
    assert "Too few orders" in done.stdout.splitlines()[0]
    assert "expected_rate" not in run("jdplace", "place", "few.csv", "--capacity", 1, "--no-estimate").summary


@pytest.mark.parametrize("dropped", [[], ["timestamp"]])
def test_row_order_changes_no_estimate_and_the_estimate_no_plan(shop, dropped):
    lines = shop.drop(columns=dropped)
    result = place(lines, 60, reading=BY_VALUE)
    shuffled = place(lines.sample(frac=1, random_state=1), 60, reading=BY_VALUE, jobs=1)
    assert shuffled.summary == result.summary
    pd.testing.assert_frame_equal(place(lines, 60, reading=BY_VALUE, estimate=False).scores, result.scores)


@pytest.mark.parametrize("method", METHODS)
def test_changing_the_scored_orders_changes_nothing_in_the_plan_that_they_score(shop, method):
    totals = shop.assign(value=shop.groupby("order_id").value.transform("sum"))
    last = shop.timestamp >= "2024-02-19"
    # Other SKUs, and values that would make the whole file read as line amounts.
    changed = totals.assign(
        sku=shop.sku.where(~last, shop.sku.str[:-1] + "7"), value=totals.value.where(~last, shop.value)
    )
    forecast = pd.DataFrame({"sku": ["SKU-007"], "orders": [500]}) if method == "forecast" else None
    lists = {"pin": ["SKU-001"], "previous": ["SKU-002"], "switch_cost": 9, "switch_mode": "proportional"}
    plans = []
    for lines in (totals, changed):
        history, calendar, constraints = read_inputs(lines, BY_VALUE, Window(cycle="7d"), forecast=forecast, **lists)
        planner = AssortmentPlanner(history, constraints, Method(method))
        validation = CrossValidation(planner, Holdout.of(history.orders, calendar, 0), SERIAL)
        plans.append([fold.plan(60).skus[0].to_pylist() for fold in validation.folds])
    assert plans[0] == plans[1]
    assert [len(plan) for plan in plans[0]] == [60, 60, 60]


def test_the_ranking_expects_what_its_baseline_does_and_a_forecast_is_owned_up_to(shop):
    ranked = place(shop, 60, method="ranking", pin=["SKU-001"], exclude=["SKU-002"])
    assert ranked.expected_rate == ranked.expected_baseline_rate
    foretold = place(shop, 60, method="forecast", forecast=pd.DataFrame({"sku": ["SKU-007"], "orders": [5000]}))
    assert foretold.expected_rate == place(shop, 60).expected_rate
    assert "leaves out your forecast" in foretold.expected_note


def test_a_target_that_will_be_missed_names_the_capacity_that_reaches_it(shop):
    result = place(shop, target_rate=0.7, cycle="7d")
    assert result.expected_rate < 0.7 <= result.fulfillment_rate
    assert f"A capacity of {result.expected_capacity} is expected" in result.describe()[1]
    assert place(shop, result.expected_capacity, cycle="7d").expected_rate >= 0.7
    assert place(shop, result.expected_capacity - 5, cycle="7d").expected_rate < 0.7
    assert "No capacity is expected" in place(shop, target_rate=1, cycle="7d").describe()[1]
    curve = result.curves.set_index("capacity")["expected"]
    assert np.interp(result.capacity, curve.index, curve) == pytest.approx(result.expected_rate, abs=0.01)


def test_warehouses_are_pooled_and_a_network_counts_penalties():
    lines = pd.concat([daily(*[{"a": 100}] * 2), daily(*[{"b": 60, "a": 40}] * 2, warehouse="s")])
    apart = place(lines, 1, by_warehouse=True, cycle="1d")
    assert (apart.expected_rate, apart.warehouses["s"]["expected_rate"]) == (0.8, 0.6)
    network = {
        "warehouses": {"n": {"capacity": 1}, "s": {"capacity": 1}},
        "links": [{"from": "n", "to": "s", "penalty": 0.25}],
    }
    assert plan_network(lines, network, cycle="1d", estimate=True).expected_rate == (100 + 60 + 30) / 200
    assert "expected_rate" not in plan_network(lines, network, estimate=False).summary


def test_a_quiet_warehouse_keeps_its_lists_and_a_new_one_stops_nobody(caplog):
    lines = pd.concat(
        [daily(*[{"a": 60}] * 6), daily({"b": 1}, warehouse="quiet"), daily(*[{}] * 5, {"c": 1}, warehouse="new")]
    )
    previous = pd.DataFrame({"warehouse": ["n", "quiet", "Absent"], "sku": ["a", "b", "z"]})
    pin = pd.DataFrame({"warehouse": ["quiet"], "sku": ["p"]})
    with caplog.at_level(logging.WARNING):
        result = place(
            lines, 2, by_warehouse=True, cycle="1d", train_cycles=4, method="auto", pin=pin, previous=previous
        )
    stocked = result.assortment.groupby("warehouse").sku.apply(sorted).to_dict()
    assert stocked == {"n": ["a"], "new": ["c"], "quiet": ["b", "p"], "Absent": ["z"]}
    assert (result.dropped, result.expected_rate) == (0, pytest.approx(1, abs=0.02))
    assert "'quiet', 'Absent'" in caplog.text
    assert "at 'new' for auto" in caplog.text


def test_a_figure_for_less_than_the_cycle_says_so():
    lines = jdplace.generate(2000, skus=50, cycles=1)
    assert "under two cycles" in jdplace.place(lines, 10, cycle="14d").expected_note
    assert "under two cycles" not in jdplace.place(lines, 10, cycle="1d").expected_note


def test_the_ranking_is_judged_by_value_on_the_same_cycles_as_the_plan():
    lines = daily(*[{"a": 90, "b": 10}] * 7, *[{"a": 60, "b": 40}] * 3).assign(value=2.0)
    plan = place(lines, 1, cycle="1d", reading=ReadOptions(columns={"value": "value"}))
    assert (plan.expected_value_rate, plan.expected_baseline_value_rate) == pytest.approx((0.6, 0.6))
