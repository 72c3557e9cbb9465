"""Times at which the shop could not sell a SKU."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import DemandOptions, InputError, plan_stock
from tests.jdplace.demand.shops import DAILY, LINKED, SHARES, SKUS, daily_units, day, levels, shop

QUICK = DAILY | {"estimate": False}
WHOLE = shop([120] * 56, pairs=0.4)


def outs(skus, first, end):
    return pd.DataFrame({"sku": skus, "from": day(first), "until": day(end)})


def hidden(lines, gaps):
    for _, (sku, start, end) in gaps.iterrows():
        lines = lines[(lines.sku != sku) | ~lines.timestamp.between(start, end, inclusive="left")]
    return lines


@pytest.mark.parametrize(
    "options",
    [
        {"space": 150},
        {"space": 400, "method": "safety-stock"},
        {"space": 150, "method": "days-of-cover"},
        {"network": LINKED},
        {"space": 75, "by_warehouse": True, "pool": 0.5},
    ],
)
@pytest.mark.slow
def test_declared_stock_outs_leave_the_levels_as_the_whole_history_gives(options):
    gaps = outs(SKUS[:5], 42, 56)
    lines = hidden(WHOLE, gaps)
    whole, blind = (plan_stock(one, **options, **QUICK) for one in (WHOLE, lines))
    told = plan_stock(lines, **options, **QUICK, demand=DemandOptions(stock_outs=gaps))
    whole_units, blind_units, told_units = (levels(plan).reindex(SKUS[:5]).sum() for plan in (whole, blind, told))
    assert told_units == pytest.approx(whole_units, rel=0.1)
    assert abs(blind_units - whole_units) > abs(told_units - whole_units)
    assert told.expected_orders == pytest.approx(whole.expected_orders, rel=0.1)
    assert told.orders == lines.order_id.nunique()


@pytest.mark.parametrize(
    "gaps",
    [
        pd.concat([outs(["S00", "S01"], 30, 50), outs(["S00"], 45, 56), outs(["S00"], 46, 47)]),
        outs(["S00"], -9, 42),
        outs(["S00"], 14, 99),
        outs(SKUS, 44, 51),
    ],
)
def test_the_demand_drawn_is_the_true_one(gaps):
    """Also where rows overlap, a SKU came late or has long been out, or the whole shop was."""
    plan = plan_stock(hidden(shop([200] * 56), gaps), 900, **QUICK, demand=DemandOptions(stock_outs=gaps))
    assert daily_units(plan)[SKUS[:3]].to_numpy() == pytest.approx(200 * SHARES[:3], rel=0.13)


def test_the_gap_is_filled_at_the_shops_own_pace_of_that_time():
    gaps = outs(["S00"], 42, 56)
    lines = hidden(shop([60] * 42 + [240] * 14), gaps)
    units = daily_units(plan_stock(lines, 900, **QUICK, demand=DemandOptions(stock_outs=gaps)))
    assert units["S00"] / units.sum() == pytest.approx(SHARES[0], rel=0.15)


def test_sales_during_a_stock_out_are_not_counted_twice():
    told = plan_stock(WHOLE, 900, **QUICK, demand=DemandOptions(stock_outs=outs(["S00"], 42, 56)))
    assert daily_units(told)["S00"] == pytest.approx(daily_units(plan_stock(WHOLE, 900, **QUICK))["S00"], rel=0.08)


def test_lost_orders_have_the_value_of_real_ones():
    gaps, reading = outs(["S00"], 42, 56), jdplace.ReadOptions(columns={"value": "value"})
    lines = hidden(shop([60] * 56), gaps).assign(value=lambda lines: np.where(lines.sku == "S00", 9, 1))
    plan = plan_stock(lines, 20, **DAILY, reading=reading, demand=DemandOptions(stock_outs=gaps))
    assert set(plan.scenarios.value[plan.scenarios.sku == "S00"]) == {9}
    assert plan.levels.sku[0] == "S00"


@pytest.mark.slow
def test_the_expected_rate_is_for_a_shop_that_has_them_again():
    gaps = outs(SKUS[:5], 42, 56)
    told = plan_stock(hidden(WHOLE, gaps), 120, **DAILY, demand=DemandOptions(stock_outs=gaps))
    assert told.expected_rate == pytest.approx(plan_stock(WHOLE, 120, **DAILY).expected_rate, abs=0.04)


def test_tonights_order_leaves_out_a_stock_out_since_the_plan():
    gaps, count = outs(["S00"], 49, 55), pd.DataFrame({"sku": ["S00"], "quantity": [0]})
    lines = hidden(WHOLE, gaps)
    plan = plan_stock(lines, 150, **QUICK, until=day(49))
    whole, blind, told = (
        jdplace.plan_transfers(plan, count, orders=orders, until=day(55), stock_outs=given).transfers.set_index("sku")
        for orders, given in ((WHOLE, None), (lines, None), (lines, gaps))
    )
    assert told.send["S00"] == pytest.approx(whole.send["S00"], rel=0.2)
    assert blind.send["S00"] < 0.7 * whole.send["S00"]


@pytest.mark.slow
def test_a_simulation_recovers_sooner_from_a_declared_stock_out():
    gaps = outs(SKUS[:3], 30, 45)
    options = {"space": 300, "lead_time": "1d", "baselines": (), **QUICK}
    blind, told = (
        jdplace.simulate(hidden(WHOLE, gaps), day(42), **options, demand=DemandOptions(stock_outs=given))
        for given in (None, gaps)
    )
    assert told.orders == blind.orders
    assert told.orders_fulfilled > blind.orders_fulfilled + 40


@pytest.mark.parametrize(("first", "end"), [(46, 56), (38, 48)])
def test_a_note_names_silent_best_sellers_and_strict_still_passes(run, first, end):
    hidden(WHOLE, outs(["S01", "S04"], first, end)).to_parquet("orders.parquet")
    stock = ("jdplace", "stock", "orders.parquet", "--space", 99, "--restock", "1d", "--no-estimate", "--strict")
    result = run(*stock)
    (note,) = (line for line in result.stderr.splitlines() if "--stock-outs" in line)
    assert result.status == 0
    assert ": 'S01', 'S04'." in note
    Path("outs.csv").write_text(f"SKU,Start,End\nS01,{day(first).date()},{day(end - 1).date()}\n")
    result = run(*stock, "--stock-outs", "outs.csv")
    assert result.status == 0
    assert ": 'S04'. That is read as a fall" in result.stderr


@pytest.mark.parametrize(
    ("first", "end", "is_noted"),
    [(20, 56, True), (14, 30, True), (14, 26, False), (50, 54, True), (50, 52, False), (4, 56, False)],
)
def test_a_silence_is_noted_if_it_is_long_and_recent_and_follows_steady_sales(caplog, first, end, is_noted):
    caplog.set_level("INFO")
    plan_stock(hidden(WHOLE, outs(["S00"], first, end)), 99, **QUICK)
    assert (f"from {day(first - 1).date()} or later: 'S00'." in caplog.text) == is_noted


@pytest.mark.parametrize("seed", range(3))
def test_chance_a_closure_and_a_weekends_cake_are_no_silence(caplog, seed):
    caplog.set_level("INFO")
    lines = shop(np.where(np.arange(61) // 10 == 4, 0, 120), seed)
    plan_stock(lines[(lines.sku != "S00") | (lines.timestamp.dt.day_of_week > 4)], 99, **QUICK)
    assert "fell silent" not in caplog.text


@pytest.mark.parametrize(
    ("gaps", "message"),
    [
        (outs(["S00"], 9, 8), "the stock-out of SKU 'S00' from 2022-01-12 ends before it starts"),
        (outs(["X"], 8, 9), "matches none of the SKUs"),
        (outs(["S00"], 8, 9).assign(**{"from": None}), "has nothing in 'from'"),
        (outs(["S00"], 8, 9).drop(columns="until"), "no column for until"),
    ],
)
def test_bad_stock_outs_get_one_error(gaps, message):
    with pytest.raises(InputError, match=message):
        plan_stock(WHOLE, 99, **QUICK, demand=DemandOptions(stock_outs=gaps))
