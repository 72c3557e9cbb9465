"""How busy the cycle will be: the user's growth, a later date, and earlier years."""

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import Costs, DemandOptions, InputError, Shelving, plan_stock
from tests.jdplace.demand.shops import DAILY, LINKED, daily_units, day, shop

STEADY = shop([60] * 42)
LAST_WEEK = STEADY[STEADY.timestamp >= day(35)].order_id.nunique()


def served(plan, daily, seed=9):
    """On five weeks of new orders at a pace."""
    return jdplace.evaluate(plan, shop([0] * 42 + [daily] * 35, seed), restock="1d").fulfillment_rate


@pytest.mark.parametrize("growth", [0.4, 1, 3])
def test_the_scenarios_and_the_rate_obey_the_growth(growth):
    plan = plan_stock(STEADY, 80, **DAILY, demand=DemandOptions(growth=growth))
    assert plan.expected_orders == pytest.approx(growth * LAST_WEEK)
    assert plan.scenarios.weight.sum() > 0
    assert len(plan.scenarios) / (plan.scenarios.delivery.max() + 1) == pytest.approx(growth * LAST_WEEK / 7, rel=0.01)
    assert plan.expected_rate == pytest.approx(served(plan, growth * LAST_WEEK / 7), abs=0.04)
    assert f"which is {growth:g} times the last cycle's" in plan.describe()[0]


def test_growth_is_over_the_last_cycle_however_unlike_the_others_that_was():
    lines = shop([20] * 35 + [60] * 7)
    plan = plan_stock(lines, 50, **DAILY, method="safety-stock", estimate=False, demand=DemandOptions(growth=2))
    assert plan.expected_orders == 2 * (lines.timestamp >= day(35)).sum()


@pytest.mark.slow
def test_a_target_finds_the_room_for_a_peak():
    usual, peak = (plan_stock(STEADY, target_rate=0.8, **DAILY, demand=DemandOptions(growth=r)) for r in (None, 4))
    assert 2.5 < peak.space / usual.space < 4
    assert served(peak, 4 * LAST_WEEK / 7) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("method", ["safety-stock", "days-of-cover"])
def test_the_rules_obey_the_growth_too(method):
    usual, peak = (
        plan_stock(STEADY, 100, **DAILY, method=method, estimate=False, demand=DemandOptions(growth=r)) for r in (1, 3)
    )
    assert daily_units(peak)["S00"] == pytest.approx(3 * daily_units(usual)["S00"], rel=0.1)
    assert peak.skus_stocked <= usual.skus_stocked
    if method == "safety-stock":
        assert peak.levels.level[0] > 2 * usual.levels.level[0]


@pytest.mark.parametrize("options", [{"network": LINKED}, {"by_warehouse": True, "space": 75}])
@pytest.mark.slow
def test_warehouses_share_the_growth(options):
    usual, peak = (plan_stock(STEADY, **options, **DAILY, demand=DemandOptions(growth=r)) for r in (1, 4))
    assert peak.expected_orders == pytest.approx(4 * LAST_WEEK)
    assert peak.demand.groupby("cycle_start").orders.sum().iloc[-2] == LAST_WEEK
    assert peak.expected_rate < usual.expected_rate - 0.25


def test_a_warehouse_that_has_just_opened_grows_from_its_own_last_cycle():
    lines = STEADY[(STEADY.warehouse == "north") | (STEADY.timestamp >= day(35))]
    plan = plan_stock(lines, 50, **DAILY, by_warehouse=True, estimate=False, demand=DemandOptions(growth=2))
    last = lines[lines.timestamp >= day(35)].groupby("warehouse").size()
    assert {name: own["expected_orders"] for name, own in plan.warehouses.items()} == (2 * last).to_dict()


@pytest.mark.parametrize("restock", ["1d", "7d", "mon,thu"])
def test_a_last_day_that_is_cut_short_is_no_part_of_the_last_whole_cycle(restock):
    lines = shop([60] * 43)
    lines = lines[lines.timestamp < day(42) + pd.Timedelta(hours=9)]
    plan = plan_stock(lines, 50, restock=restock, cycle="7d", estimate=False, demand=DemandOptions(growth=2))
    assert plan.expected_orders == 2 * lines.timestamp.between(day(35), day(42)).sum()


@pytest.mark.slow
def test_a_warehouse_that_is_run_nightly_is_rehearsed_and_ordered_for_at_that_pace():
    options = DAILY | {"lead_time": "1d", "shelving": Shelving(shared_space=True), "costs": Costs(return_cost=0.1)}
    usual, peak = (plan_stock(STEADY, 150, **options, demand=DemandOptions(growth=r)) for r in (1, 3))
    assert peak.expected_rate < usual.expected_rate - 0.2
    count = pd.DataFrame({"sku": ["S00"], "quantity": [0]})
    sent = [jdplace.plan_transfers(plan, count).transfers.set_index("sku").send["S00"] for plan in (usual, peak)]
    assert sent[1] > 1.4 * sent[0]


def test_quiet_weeks_before_a_later_cycle_do_not_undo_its_growth():
    lines, count = shop([60] * 63), pd.DataFrame({"sku": ["S00"], "quantity": [0]})
    demand = DemandOptions(growth=4, plan_for=day(63))
    plan = plan_stock(lines, 2000, **DAILY, until=day(42), estimate=False, demand=demand)
    order = jdplace.plan_transfers(plan, count, orders=lines, until=day(63))
    assert order.orders_gained == pytest.approx(4 * 60, rel=0.2)


@pytest.mark.slow
def test_the_ranges_widen_with_the_distance():
    lines = shop([60] * 140)
    plans = [plan_stock(lines, 60, **DAILY, demand=DemandOptions(plan_for=day(140 + 7 * w))) for w in (0, 2, 8)]
    assert np.all(np.diff([plan.expected_high - plan.expected_low for plan in plans]) > 0)
    assert np.all(np.diff([plan.expected_orders_high / plan.expected_orders_low for plan in plans]) > 0)
    assert [plan.cycles_ahead for plan in plans] == [0, 2, 8]
    assert "of the orders of the 7 days from 2022-06-06" in plans[1].describe()[0]
    pd.testing.assert_frame_equal(plans[0].levels, plan_stock(lines, 60, **DAILY).levels)


@pytest.mark.slow
def test_a_later_cycle_is_tested_with_plans_that_are_as_old():
    """Each SKU sells for three weeks only, so a plan for four weeks on serves nothing."""
    lines = shop([60] * 140)
    lines["sku"] += (
        ((lines.timestamp - day(0)).dt.days + 7 * (lines.sku.str[1:].astype(int) % 3)).floordiv(21).astype(str)
    )
    soon, late = (plan_stock(lines, 100, **DAILY, demand=DemandOptions(plan_for=day(140 + 7 * w))) for w in (0, 4))
    assert soon.expected_rate > 0.4
    assert late.expected_rate == 0


def seasonal(days):
    """A wave over the year, and one week in each that is three times as busy."""
    number = np.arange(days)
    return 30 * (1 + 0.5 * np.sin(2 * np.pi * number / 364)) * np.where(number // 7 % 52 == 20, 3, 1)


@pytest.mark.parametrize(("week", "ahead"), [(124, 0), (120, 4), (125, 0), (126, 6), (100, 8)])
def test_a_known_season_is_foreseen(week, ahead):
    truth = seasonal(7 * 140)
    start = 7 * (week + ahead)
    demand = DemandOptions(plan_for=day(start))
    plan = plan_stock(shop(truth[: 7 * week]), 50, **DAILY, estimate=False, demand=demand)
    assert plan.expected_orders == pytest.approx(truth[start : start + 7].sum(), rel=0.15)
    assert len(plan.scenarios) / (plan.scenarios.delivery.max() + 1) == pytest.approx(
        plan.expected_orders / 7, rel=0.01
    )
    assert f"{plan.season:.2f} times the recent pace" in plan.describe()[0]


def test_an_accident_of_last_year_earns_no_weight_and_is_only_mentioned(caplog):
    caplog.set_level("INFO")
    daily = np.where(np.arange(7 * 92) // 7 == 40, 120, 30)
    plan = plan_stock(shop(daily), 50, **DAILY, estimate=False)
    assert plan.season is None
    assert plan.expected_orders == pytest.approx(210, rel=0.1)
    assert "give --growth" in caplog.text


@pytest.mark.parametrize(("days", "seasons"), [(357, True), (7 * 124, False)])
def test_under_a_year_or_without_seasons_the_pace_is_the_recent_one(days, seasons):
    lines = shop(seasonal(days))
    plan = plan_stock(lines, 50, **DAILY, estimate=False, demand=DemandOptions(seasons=seasons))
    weeks = lines.groupby((day(days) - lines.timestamp).dt.days // 7).size()[:8]
    assert plan.expected_orders == pytest.approx(np.average(weeks, weights=0.5 ** np.arange(8)))
    assert (plan.season, plan.pace_from) == (None, "recent orders")
    assert plan.demand.orders.dropna().tolist()[-8:] == weeks.tolist()[::-1]


@pytest.mark.slow
def test_nothing_after_its_date_changes_a_plan():
    lines, until = shop(seasonal(7 * 130)), day(7 * 124)
    outs = pd.DataFrame({"sku": ["S00", "S01"], "from": [day(860), day(880)], "until": [day(890), day(900)]})
    known = outs[:1].assign(until=pd.NaT)
    first, second = (
        plan_stock(orders, 50, **DAILY, until=until, demand=DemandOptions(stock_outs=gaps))
        for orders, gaps in ((lines, outs), (lines[lines.timestamp < until], known))
    )
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name])
    assert (first.expected_rate, first.season) == (second.expected_rate, second.season)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--growth", "0"], "--growth"),
        (["--growth", "-1"], "--growth"),
        (["--growth", "nan"], "--growth"),
        (["--plan-for", "2022-02-07"], "is in the past"),
        (["--plan-for", "soon"], "is not a date"),
        (["--plan-for", "2222-02-07"], "over three years"),
    ],
)
def test_bad_flags_get_one_error(run, flags, message):
    STEADY.to_parquet("orders.parquet")
    result = run("jdplace", "stock", "orders.parquet", "--space", 9, "--restock", "1d", *flags)
    assert result.status == 2
    assert message in result.stderr


def test_a_simulation_has_no_one_growth():
    with pytest.raises(InputError, match="of one cycle"):
        jdplace.simulate(STEADY, day(28), space=9, restock="1d", demand=DemandOptions(growth=2))
