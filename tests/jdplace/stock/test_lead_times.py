"""Lead times, packs and weekdays in every command, and a steady range."""

import pandas as pd
import pytest

import jdplace
from jdplace import InputError, backtest, evaluate, plan_stock
from tests.jdplace.stock.plain import every_day, replay


def levels(result):
    return dict(zip(result.levels.sku, result.levels.level, strict=True))


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(2400, skus=60, cycles=6)


def test_the_rule_covers_the_period_and_the_lead_time():
    # 1 and 3 a day: mean 2 and deviation 1. Over four days that is 8 and 2.
    lines = every_day({"a": 1}, days=4).assign(quantity=[1, 3, 1, 3])
    rule = {"method": "safety-stock", "safety_factor": 1.5}
    assert levels(plan_stock(lines, 99, restock="1d", lead_time="3d", **rule)) == {"a": 11}
    # From Friday's order until Monday's has arrived, four days pass.
    steady = every_day({"a": 2}, days=21)
    assert levels(plan_stock(steady, 99, restock="mon,wed,fri", lead_time="1d", **rule)) == {"a": 8}


@pytest.mark.parametrize(
    ("restock", "lead_time", "needed"), [("1d", "2d", 30), ("Mon, Thursday", "1d", 50), ("mon-fri", "0", 30)]
)
def test_a_target_takes_the_stock_that_the_longest_wait_needs(restock, lead_time, needed):
    lines = every_day(*[{"a": 1}] * 10, days=42)
    plan = plan_stock(lines, target_rate=1, restock=restock, lead_time=lead_time, cycle="7d")
    assert (plan.space, plan.expected_rate) == (needed, 1)


def test_deliveries_catch_up_while_a_shop_is_closed():
    lines = every_day(*[{"a": 1}] * 10, *[{"b": 1}] * 10, days=42).query("timestamp.dt.day_of_week in (0, 3)")
    plan = plan_stock(lines, 20, restock="1d", lead_time="2d", half_life=9, cycle="7d")
    assert (levels(plan), plan.expected_rate) == ({"a": 10, "b": 10}, 1)


def test_the_expected_rate_is_for_a_warehouse_that_is_running():
    # A level of 10 is away for three days at a time. From full shelves, a cycle of four days would serve two.
    lines = every_day(*[{"a": 1}] * 30, days=24)
    options = {"restock": "1d", "lead_time": "2d"}
    plan = plan_stock(lines, 30, cycle="4d", **options)
    assert plan.expected_rate == pytest.approx(1 / 3, abs=0.06)
    check = evaluate(plan, lines, since="2024-01-20", **options)
    assert (check.fulfillment_rate, check.running_rate, check.running_orders) == (2 / 5, 1 / 3, 90)
    first = check.describe()[0]
    assert first.startswith("The levels fulfil 33.33% of 90 orders, where the plan expected")
    assert "Counting the first 2 days too, when the shelves start full, it is 40.00% of" in first


def test_the_range_allows_for_busy_and_quiet_weeks():
    # Weeks of 40 and 80 orders a day take turns. The rule's level never fits, so its rate of 0 shows no swing.
    lines = every_day(*[{"a": 1}] * 80, days=56)
    lines = lines[(lines.timestamp.dt.isocalendar().week % 2 == 0) | (lines.timestamp.dt.minute % 2 == 0)]
    plan = plan_stock(lines, 80, restock="1d", lead_time="1d", cycle="7d")
    assert plan.expected_baseline_high < 0.05
    assert plan.expected_low < 0.55 < 0.95 < plan.expected_high


def test_a_backtest_replays_a_running_warehouse(shop):
    packs = dict.fromkeys(shop.sku.unique(), 3)
    catalogue = pd.DataFrame(packs.items(), columns=["sku", "pack"])
    options = {"restock": "mon,thu", "lead_time": "2d", "whole_packs": True, "catalogue": catalogue}
    result = backtest(shop, cycle="7d", train_cycles=5, spaces=[240], keep_assortments=True, **options)
    for method, rate in zip(result.backtest.method, result.backtest.fulfillment_rate, strict=True):
        held = result.assortments[result.assortments.method == method]
        fates, _ = replay(
            shop, dict(zip(held.sku, held.level, strict=True)), "mon,thu", None, "2d", packs, "2024-02-05"
        )
        assert rate == fates["fulfilled"] / fates.total()
    with pytest.raises(InputError, match="longer than the history that each plan"):
        backtest(shop, cycle="7d", train_cycles=2, spaces=[9], restock="1d", lead_time="3w")


def test_results_say_what_they_assume(shop):
    plain, late = (plan_stock(shop, 60, restock="1d", lead_time=lead, estimate=False) for lead in (None, "1d"))
    assert "assumes no lead time" in plain.describe()[0]
    assert "assumes no lead time" in evaluate(plain, shop, restock="1d").describe()[1]
    assert "assumes no" not in repr(late)
    assert evaluate(late, shop, restock="1d").comparable_when == "with --restock 1d --lead-time 1d"
    assert evaluate(late, shop, restock="24h", lead_time="24h").comparable_when is None
    with pytest.raises(InputError, match="--lead-time is for shelves that empty"):
        evaluate(late.levels, shop, lead_time="1d")


@pytest.mark.parametrize("method", ["cut", "safety-stock"])
def test_a_switch_cost_is_in_orders_a_cycle(method):
    # With room for one unit, b serves 7 orders a week. The previous a served 2.
    lines = every_day({"a": 1}, {"b": 1}, days=28).query("sku == 'b' or timestamp.dt.day_of_week < 2")
    options = {"restock": "1d", "cycle": "7d", "previous": ["a"], "method": method, "safety_factor": 0}
    moved, kept = (plan_stock(lines, 1, switch_cost=cost, **options) for cost in (4, 6))
    assert (levels(moved), moved.changes.to_numpy().tolist()) == ({"b": 1}, [["b", "add"], ["a", "drop"]])
    assert (levels(kept), kept.added, kept.dropped) == ({"a": 1}, 0, 0)
    doubled, tripled = (
        plan_stock(lines, 1, switch_cost=cost, switch_mode="proportional", **options) for cost in (2, 3.5)
    )
    assert (levels(doubled), levels(tripled)) == ({"b": 1}, {"a": 1})


def test_a_switch_cost_steadies_the_range(shop):
    kept = plan_stock(shop, 40, restock="1d", previous=["GONE"], switch_cost=1e9, estimate=False)
    assert levels(kept)["GONE"] == 1
    assert kept.fulfillment_rate > 0.95 * plan_stock(shop, 40, restock="1d", estimate=False).fulfillment_rate
    options = {"cycle": "7d", "train_cycles": 2, "spaces": [40], "restock": "1d", "methods": ["cut"]}
    gains = backtest(shop, switch_cost=4, **options).gains.iloc[0]
    assert gains.churn < 0.75 * gains.churn_without_switch_cost


def test_plans_say_when_each_sku_last_sold():
    lines = every_day({"a": 1, "b": 1}, {"a": 1}, {"c": 1}, days=2)[:-1]
    expected = {"a": "2024-01-02 00:01:00", "b": "2024-01-02 00:00:00", "c": "2024-01-01 00:02:00"}
    for table in (plan_stock(lines, 9, restock="1d").levels, jdplace.place(lines, 3, estimate=False).assortment):
        assert dict(zip(table.sku, map(str, table.last_sold), strict=True)) == expected
    assert jdplace.place(lines.drop(columns="timestamp"), 3).assortment.last_sold.isna().all()


def test_levels_bring_their_own_packs_to_a_replay(shop, caplog):
    catalogue = pd.DataFrame({"sku": shop.sku.unique(), "pack": 4})
    plan = plan_stock(shop, 60, restock="1d", whole_packs=True, catalogue=catalogue, estimate=False)
    caplog.clear()
    in_packs, loose = (evaluate(plan, shop, restock="1d", whole_packs=whole) for whole in (True, False))
    assert plan.orders_fulfilled == in_packs.orders_fulfilled < loose.orders_fulfilled
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_range_of_weekdays_may_wrap_round_the_week():
    # From Monday's order until Saturday's has arrived, six days pass.
    steady = every_day({"a": 2}, days=21)
    assert levels(plan_stock(steady, 99, restock="sat-mon", lead_time="1d", method="safety-stock")) == {"a": 12}


def test_no_rate_is_promised_from_a_past_shorter_than_a_period_and_its_lead_time():
    def planned(days):
        return plan_stock(every_day(*[{"a": 1}] * 60, days=days), 400, restock="1d", lead_time="4d", cycle="1d")

    assert planned(5).expected_rate is None
    assert "the last span of 1 day (60 orders)" in planned(6).expected_note
