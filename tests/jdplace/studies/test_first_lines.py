"""What the opening lines promise, on shops small enough to work out on paper."""

import numpy as np
import pandas as pd
import pytest

from batchkit.reading.dates import WEEK
from jdplace import backtest, evaluate, place, plan_network, plan_stock, read_orders
from jdplace.demand.history import History
from jdplace.demand.trend import HALF_LIVES, moving_averages
from jdplace.orders.synthetic import generate
from tests.jdplace.plain import lines
from tests.jdplace.shops import daily

NETWORK = {
    "warehouses": {"n": {"capacity": 1}, "s": {"capacity": 1}},
    "links": [{"from": "n", "to": "s", "penalty": 0.5}],
}


def changed_range():
    """Two SKUs sell for 40 weeks, and two others for the last 16."""
    return daily(*[{"a": 3, "b": 3}] * 280, *[{"c": 2, "d": 1, "e": 1}] * 112)


def test_the_second_line_says_when_recent_top_sellers_do_better(caplog):
    plan = place(changed_range(), 2, cycle="14d")
    assert (plan.expected_rate, plan.expected_recent_rate) == (0, pytest.approx(0.75))
    assert plan.describe()[1] == (
        "The top sellers of the last 8 weeks would do better: 75.0% against 0.0%. Of this plan's SKUs, 2 have not "
        "sold in that time. Give --method auto."
    )
    assert not caplog.text


def test_a_lead_of_a_few_orders_is_put_down_to_chance():
    plan = place(daily(*[{"a": 6}] * 280, *[{"a": 5, "b": 5}] * 100, *[{"a": 5, "b": 6}] * 12), 1, cycle="14d")
    assert plan.behind_recent is False
    plan = place(daily(*[{"a": 6}] * 280, *[{"a": 5, "b": 6}] * 112), 1, cycle="7d")
    assert plan.expected_recent_rate - plan.expected_rate == pytest.approx(1 / 11)
    assert not plan.behind_recent  # 231 orders, of which each is fulfilled by just one of the two
    assert "top sellers" not in str(plan)


def test_auto_needs_no_other_flag():
    plan = place(changed_range(), 2, method="auto")
    assert ("c" in set(plan.assortment.sku), plan.cycle, plan.expected_rate) == (True, "14 days", pytest.approx(0.75))
    assert "of the next 14 days" in plan.describe()[0]


@pytest.mark.parametrize(("days", "cycle"), [(111, "7 days"), (14, "7 days"), (9, "2 days"), (2, "1 day"), (1, None)])
def test_auto_shortens_its_cycle_with_the_history(days, cycle):
    plan = place(daily(*[{"a": 40, "b": 20}] * days), 1, method="auto")
    assert (plan.cycle, list(plan.assortment.sku)) == (cycle, ["a"])
    assert f"for {f'the next {cycle}' if cycle else 'new orders'}" in " ".join(plan.in_words().background)


def test_without_times_auto_compares_methods_on_random_orders():
    """The ranking and the hedge credit h with orders that it can never fulfil."""
    baskets = {("h", f"rare{n}"): 1 for n in range(900)} | {"a": 100}
    plan = place(lines(baskets), 1, method="auto")
    assert (plan.auto["chosen"], list(plan.assortment.sku)) == ("the cut", ["a"])
    assert "With no times" in plan.auto["reason"]


@pytest.mark.parametrize(("options", "reason"), [({}, "too few orders"), ({"cycle": "7d"}, "Too few cycles")])
def test_with_too_little_history_auto_takes_the_hedged_cut(options, reason):
    plan = place(daily({"a": 3, "b": 1}), 1, method="auto", **options)
    assert (plan.auto["chosen"], list(plan.assortment.sku)) == ("the hedged cut", ["a"])
    assert reason in plan.auto["reason"]


def test_a_pin_that_first_sells_in_a_tested_cycle_does_not_spoil_the_forecast():
    orders = daily(*[{"a": 9, "b": 1}] * 6, *[{"a": 1, "b": 9}] * 3, {"a": 1, "b": 9, "new": 2})
    plan = place(orders, 2, method="auto", cycle="1d", pin=["new"])
    assert set(plan.assortment.sku) == {"new", "b"}
    assert sum(plan.auto["half_life_blend"].values()) == pytest.approx(1, abs=0.01)


def test_moving_averages_agree_with_a_sum_over_the_lines():
    table = generate(500, skus=30, cycles=3).drop_duplicates(["order_id", "sku"])
    orders = read_orders(table)
    history = History(orders, 3, WEEK, int(orders.time.max()) + 1)
    age = (history.end - table.timestamp.astype("datetime64[us]").astype("int64")) / WEEK
    for column, life in enumerate(HALF_LIVES):
        plain = (0.5 ** (age / life)).groupby(table.sku).sum()[orders.skus.to_pylist()]
        covered = np.mean(0.5 ** (np.linspace(0, 3, 100_001) / life)) * 3
        assert moving_averages(history)[:, column] == pytest.approx(plain.to_numpy() / covered, rel=1e-3, abs=1e-3)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    daily(*[{"a": 30, "b": 10}] * 8, *[{"a": 20, "b": 20}] * 2).to_parquet("shop.parquet")
    return "shop.parquet"


def test_evaluate_sets_the_rate_beside_the_promise_and_knows_the_training_orders(shop):
    plan = place(shop, 1, until="2024-01-09")
    later = evaluate(plan, shop, since="2024-01-09")
    assert (later.planned_rate, later.planned_low, later.planned_high) == pytest.approx(
        (0.75, plan.expected_low, plan.expected_high)
    )
    assert later.describe()[0].startswith("The one SKU fulfils 40 of 80 orders (50.00%), where the plan expected 75.0%")
    assert (later.orders_in_training, "flatters" in str(later)) == (None, False)
    mixed = evaluate(plan, shop, since="2024-01-08")
    assert mixed.orders_in_training == 40
    assert "40 of these are orders from the time that trained the plan" in mixed.describe()[0]
    untimed = place(pd.read_parquet(shop).drop(columns="timestamp"), 1)
    assert "These are the orders that trained the plan" in evaluate(untimed, shop).describe()[0]
    assert evaluate(["a"], shop).planned_rate is None


def test_a_stored_promise_holds_only_for_the_list_as_it_was_written(shop, run):
    folder = run("jdplace", "place", shop, "--capacity", 1, "--until", "2024-01-09", "--format", "csv").out
    for source in (folder, folder / "assortment.csv"):
        assert evaluate(source, shop).planned_rate == pytest.approx(0.75)
    (folder / "assortment.csv").write_text("sku\nb\n")
    assert evaluate(folder / "assortment.csv", shop).planned_rate is None


def test_unlike_measures_are_not_compared(shop):
    plan = plan_stock(shop, 20, restock="1d", until="2024-01-09")
    assert evaluate(plan, shop, restock="24h").planned_rate == plan.expected_rate
    for options in ({"restock": "none"}, {"restock": "2d"}):
        judged = evaluate(plan, shop, **options)
        assert (judged.planned_rate, judged.comparable_when) == (None, "with --restock 1d")


def test_levels_are_replayed_as_they_were_planned(shop):
    plan = plan_stock(shop, 20, restock="1d", lead_time="1d", until="2024-01-09")
    assert evaluate(plan, shop).summary == evaluate(plan, shop, restock="1d", lead_time="1d").summary
    assert evaluate(plan, shop).orders_fulfilled < evaluate(plan, shop, restock="1d").orders_fulfilled


def two_sites(north, south):
    """An order id that is in both is shipped from both."""
    return pd.concat([daily(*[north] * 8).assign(warehouse="n"), daily(*[south] * 8).assign(warehouse="s")])


def test_a_network_and_its_evaluation_lead_with_the_ratio_after_penalties():
    orders = two_sites({"a": 20}, {"a": 10, "b": 10}).assign(order_id=lambda table: table.order_id + table.warehouse)
    plan = plan_network(orders, NETWORK, effort=0)
    assert "expect to fulfil 87.5%" in plan.describe()[0]
    assert "shipments" not in str(plan)
    first = evaluate(plan, orders, network=NETWORK).describe()[0]
    assert "fulfil 87.50% of 320 orders, where the plan expected 87.5%" in first
    assert evaluate(plan, orders).comparable_when == "with its --network"


def test_split_orders_are_counted_whole_too():
    """Each order has an a from the north. From the south, a quarter have a c, which is not stocked."""
    orders = daily(*[{"ab": 15, "ac": 5}] * 8)
    orders["warehouse"] = np.where(orders.sku == "a", "n", "s")
    plan = place(orders, 1, by_warehouse=True)
    levels = plan_stock(orders, 20, restock="1d", capacity=1, by_warehouse=True)
    for result in (plan, levels, plan_network(orders, NETWORK, effort=0)):
        rates = result.expected_rate, result.expected_whole_order_rate, result.whole_order_rate
        assert rates == pytest.approx((0.875, 0.75, 0.75))
        assert "count shipments. Of whole orders, expect 75.0%." in result.describe()[0]
    for judged in (evaluate(plan, orders), evaluate(plan, orders, network=NETWORK)):
        assert (judged.fulfillment_rate, judged.whole_order_rate) == (0.875, 0.75)
    assert place(orders.drop(columns="timestamp"), 1, by_warehouse=True).expected_whole_order_rate is None


def test_stock_is_compared_with_the_safety_stock_rule_at_its_best():
    """The space holds two SKUs at their mean, or one at its mean plus 1.65 deviations."""
    orders = daily(*[{"a": 5, "b": 15}, {"a": 15, "b": 5}] * 8)
    plan = plan_stock(orders, 20, restock="1d", cycle="2d")
    assert (plan.tuned_safety_factor, plan.expected_tuned_baseline_rate) == (0, pytest.approx(0.75))
    assert plan.expected_baseline_rate < 0.6
    assert "at its best factor would fulfil 75.0%" in plan.describe()[1]


@pytest.mark.parametrize(
    ("tested", "tied", "said"),
    [
        ([4, 4, 5, 4], [], "stationary did best"),
        ([0, 0, 9, 0], ["ranking"], "no clear winner"),
        ([4], ["ranking"], "two cycles or more"),
    ],
)
def test_a_backtest_names_a_winner_only_beyond_its_interval(tested, tied, said):
    hub = {("h", f"rare{n}"): 1 for n in range(80)}
    days = [{(*basket[:1], f"{basket[1]}-{day}"): 1 for basket in hub} for day in range(4 + len(tested))]
    orders = daily(*(day | {"a": count} for day, count in zip(days, [9] * 4 + tested, strict=True)))
    result = backtest(orders, cycle="1d", train_cycles=4, capacities=[1], methods=["stationary"])
    assert result.tied_methods == tied
    assert said in result.describe()[0]


def test_under_a_switch_cost_only_orders_that_the_previous_plan_has_not_seen_are_scored():
    """Each week brings a new SKU. A plan from six weeks holds theirs, so it would fulfil every order of a past week."""
    orders = daily(*[{"z": 6, "abcdefg"[day // 7]: 4} for day in range(49)])
    options = {"cycle": "7d", "switch_cost": 100}
    previous = place(orders, 7, until="2024-02-12")
    plan = place(orders, 7, previous=previous, **options)
    assert plan.expected_rate == pytest.approx(0.6)
    assert plan.expected_note.endswith("the last span of 7 days (70 orders), planned from earlier ones.")
    bare = place(orders, 7, previous=previous.assortment, **options)
    assert (bare.expected_rate > 0.7, "flatters" in bare.expected_note) == (True, True)
    same_orders = place(orders, 7, previous=previous, until="2024-02-12", **options)
    assert (same_orders.expected_rate, "flatters" in same_orders.expected_note) == (pytest.approx(1), True)
