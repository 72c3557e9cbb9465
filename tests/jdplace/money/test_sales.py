"""Sales by SKU and date, with no orders."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import Costs, DemandOptions, InputError, plan_stock, plan_transfers, simulate
from jdplace.orders.sales import in_bundles
from tests.jdplace.money.plain import SALES, WEEKLY, sales, week

TABLE = sales(np.outer([0.5, 3, 40], np.ones(30)))
QUICK = WEEKLY | {"estimate": False, "space": 500}
PRICES = Costs(order_worth=1, holding_cost="0.2/w")


def rates(plan):
    """In the first week planned for."""
    return plan.forecast.groupby("sku").expected_units.first()


def test_bundles_serve_just_what_single_units_would():
    for count in range(70):
        _, sizes = in_bundles(np.array([count]))
        for stock in range(72):
            left = stock
            for size in sizes:
                left -= size * (size <= left)
            assert stock - left == min(count, stock)


def test_each_unit_counts_as_an_order_of_its_own():
    levels = pd.DataFrame({"sku": ["S001", "S002"], "level": [2, 37]})
    judged = jdplace.evaluate(levels, TABLE, restock="1w", reading=SALES)
    served = np.minimum(TABLE.quantity, TABLE.sku.map({"S000": 0, "S001": 2, "S002": 37}))
    assert (judged.orders, judged.orders_fulfilled) == (TABLE.quantity.sum(), served.sum())
    assert judged.orders_short == judged.shortages.orders_short.sum() == (TABLE.quantity - served)[30:].sum()
    assert f"of {judged.orders:,} units" in judged.describe()[0]
    assert jdplace.place(TABLE, 1, reading=SALES).orders_fulfilled == TABLE.quantity[60:].sum()


def test_a_large_count_does_not_become_as_many_rows():
    table = TABLE.assign(quantity=TABLE.quantity * 10**7)
    assert len(jdplace.read_orders(table, SALES)) < 30 * len(table)
    plan = plan_stock(table, **WEEKLY, lead_time="1w", costs=PRICES)
    assert plan.orders == table.quantity.sum()
    assert plan.expected_orders == pytest.approx(43.5e7, rel=0.15)
    assert "of the units of the next 7 days" in plan.describe()[0]


def test_a_column_for_each_date_and_two_keys_are_read_with_their_flags(run):
    wide = TABLE.pivot(index="sku", columns="date", values="quantity").rename(columns=lambda date: str(date.date()))
    keys = pd.DataFrame({"Store": [1, 2, 2], "Product": [7, 7, 8]}, wide.index)
    flags = pd.DataFrame(True, wide.index, wide.columns)
    flags.iloc[2, -6:], wide.iloc[2, -6:] = False, 0
    keys.join(wide).to_csv("sales.csv", index=False)
    keys.join(flags).to_csv("flags.csv", index=False)
    stock = ("jdplace", "stock", "sales.csv", "--restock", "1w", "--space", 99, "--no-estimate", "--strict")
    run(*stock).refused("--layout sales")
    levels = run(*stock, "--layout", "sales", "--stock-outs", "flags.csv").table("levels").set_index("sku")
    assert list(levels.index) == ["2-8", "2-7", "1-7"]
    assert levels.units_per_day["2-8"] == pytest.approx(40 / 7, rel=0.1)
    assert set(run(*stock, "--layout", "sales", "--sku-col", "Product").table("levels").sku) == {"7", "8"}
    assert jdplace.inspect("sales.csv", reading=SALES).totals == {
        "SKUs": 3,
        "units": wide.sum().sum(),
        "days a step": 7,
    }
    TABLE.to_csv("long.csv", index=False)
    run("jdplace", "stock", "long.csv", "--restock", "1w", "--space", 9).refused("--layout sales")


def test_returns_and_repeated_rows_are_counted_as_the_notes_say(caplog):
    caplog.set_level("INFO")
    more = pd.DataFrame({"sku": "S001", "date": week(3), "quantity": [-2, 5]})
    plan = plan_stock(pd.concat([TABLE, more]), **QUICK)
    assert (plan.orders, plan.rows_dropped["negative quantity"]) == (TABLE.quantity.sum() + 5, 1)
    assert "Those are returns, and count as no demand" in caplog.text


def test_a_season_that_all_skus_share_is_foreseen():
    season = np.where(np.arange(130) % 52 == 26, 3, 1)
    table = sales(np.outer(np.linspace(1, 9, 40), season))
    plan, plain = (plan_stock(table, **QUICK, demand=DemandOptions(seasons=use)) for use in (True, False))
    assert plan.expected_orders == pytest.approx(600, rel=0.1)
    assert plan.season == pytest.approx(3, rel=0.1)
    assert (plain.expected_orders, plain.season) == (pytest.approx(200, rel=0.1), None)


def test_rates_follow_a_change_and_a_launch_and_find_the_dispersion():
    rng = np.random.default_rng(0)
    true = 20 * np.exp(np.cumsum(rng.normal(0, 0.1, (80, 60)), axis=1))
    true[0, :50] = 0
    plan = plan_stock(sales(true * rng.gamma(10, 0.1, true.shape)), **QUICK)
    assert np.median(abs(np.log(rates(plan) / true[:, -1]))) < 0.2
    assert rates(plan)["S000"] == pytest.approx(true[0, -1], rel=0.4)
    assert 0.1 < plan.pace.dispersion[0] < 0.2
    assert plan_stock(sales(np.full((80, 60), 20)), **QUICK).pace.dispersion[0] == 0


def test_daily_sales_keep_their_weekdays():
    table = sales(np.outer([20, 10], np.tile([1, 1, 1, 1, 1, 3, 0], 9)), step="D")
    plan = plan_stock(table, **QUICK | {"restock": "1d", "until": week(9)})
    assert plan.forecast.expected_units[:7].to_numpy() == pytest.approx([20] * 5 + [60, 0], abs=4)
    count = pd.DataFrame({"sku": ["S000"], "quantity": [0]})
    friday, saturday = (
        plan_transfers(plan, count, until=week(9) + pd.Timedelta(days=days), costs=PRICES).units_to_send
        for days in (4, 5)
    )
    assert saturday > 2 * friday


def test_growth_a_later_cycle_and_a_forecast_hold_for_sales():
    last = TABLE.quantity[TABLE.date == week(29)].sum()
    grown = plan_stock(
        TABLE, **QUICK | {"estimate": True, "space": 50}, demand=DemandOptions(growth=3, plan_for=week(32))
    )
    assert grown.expected_orders == pytest.approx(3 * last)
    assert grown.expected_rate == pytest.approx(50 / (3 * last), abs=0.06)
    forecast = pd.DataFrame({"sku": ["S001", "NEW"], "units": [30, 9]})
    for given in (forecast, forecast.assign(week=week(30))):
        told = rates(plan_stock(TABLE, **QUICK, forecast=given))
        assert told[["S001", "NEW", "S002"]].to_numpy() == pytest.approx([30, 9, 40], rel=0.05)


@pytest.mark.slow
def test_the_weekly_jobs_give_the_shipments_of_a_simulation(run):
    table = sales(np.outer(np.arange(1, 9), np.ones(40)) * np.random.default_rng(0).gamma(2, 0.5, (8, 40)))
    table.to_csv("sales.csv", index=False)
    Path("count.csv").write_text("sku,quantity,in_transit\nS007,9,4\n")
    flags = ("--layout", "sales", "--restock", "1w", "--lead-time", "2w", "--order-worth", 1, "--holding-cost", "0.2/w")
    flags += ("--cycle", "1w", "--no-estimate")
    shipments = run("jdplace", "simulate", "sales.csv", *flags, "--start", week(38).date(), "--on-hand", "count.csv")
    shipments = shipments.table("shipments")
    run("jdplace", "stock", "sales.csv", *flags, "--until", week(38).date(), "--format", "csv", out="plan")
    order = run("jdplace", "transfer", "plan", "--on-hand", "count.csv", "--strict", out="tonight")
    sent = order.table("transfers").set_index("sku").send
    assert sent[sent > 0].to_dict() == shipments[shipments.date == week(38)].set_index("sku").send.to_dict()
    assert "units more than sending nothing. The net gain in that time is" in order.stdout


def test_the_newest_sales_move_an_order():
    table = sales(np.linspace(20, 1, 30)[:, None] * np.random.default_rng(0).gamma(2, 0.5, (30, 42)))
    plan = plan_stock(table, **WEEKLY | {"cycle": "4w"}, until=week(40), costs=PRICES, estimate=False)
    count, sent = pd.DataFrame({"sku": ["S000"], "quantity": [0]}), []
    for units in (0, 80):
        table.loc[(table.sku == "S000") & (table.date >= week(40)), "quantity"] = units
        sent.append(plan_transfers(plan, count, orders=table, reading=SALES).transfers.set_index("sku").send["S000"])
    assert sent[1] > 2 * sent[0] > 0


@pytest.mark.slow
def test_linked_warehouses_serve_each_others_units():
    table = pd.concat([TABLE.assign(warehouse="north"), TABLE[:60].assign(warehouse="east")])
    network = {"warehouses": {"north": {}, "east": {}}, "links": [{"from": "north", "to": "east", "penalty": 0.1}]}
    plan = plan_stock(table, network=network, **WEEKLY, costs=PRICES)
    assert plan.flows.orders.sum() == plan.orders == table.quantity.sum()
    assert plan.expected_linked_rate > 0
    assert 0 < plan.net_gain < plan.expected_orders


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"restock": "1d"}, "Make --restock a multiple of 7d"),
        (TABLE, {"restock": "mon,thu"}, "Make --restock a multiple of 7d"),
        (TABLE, {"restock": "thu"}, "--restock falls within those"),
        (TABLE, {"lead_time": "3d"}, "Make --lead-time a multiple of 7d"),
        (TABLE, {"until": "2021-06-02"}, "as on 2021-05-31"),
        (TABLE.assign(quantity=-1), {}, "no sale is left"),
        (TABLE.assign(quantity=2e9), {}, "Count in larger units"),
        (sales(np.full((2, 9), 5), step="MS"), {}, "months differ in length"),
        (TABLE.drop(columns="date"), {}, "no column for date.*--timestamp-col"),
        (sales(np.full((1, 8), 5), step="MS")[5:], {}, "months differ"),
        (TABLE.assign(date=TABLE.date.mask(TABLE.index == 70, week(3) + pd.Timedelta(days=1))), {}, "another weekday"),
        (
            TABLE.assign(date=202301),
            {"reading": jdplace.ReadOptions(layout="sales", columns={"timestamp": "date"})},
            "written as in",
        ),
    ],
)
def test_bad_sales_get_one_error(table, options, message):
    with pytest.raises(InputError, match=message):
        plan_stock(table, **QUICK | options)


def test_a_simulation_starts_where_a_week_does():
    with pytest.raises(InputError, match="--start falls within those"):
        simulate(TABLE, "2021-06-02", **QUICK)


@pytest.mark.slow
def test_the_earnings_agree_with_the_rate_and_the_pace_after_a_surprise():
    table = TABLE.assign(quantity=TABLE.quantity * np.where(TABLE.date == week(29), 3, 1))
    plan = plan_stock(table, **WEEKLY, lead_time="1w", costs=Costs(order_worth=4, holding_cost="0.2/w"))
    assert plan.earned == pytest.approx(4 * plan.expected_rate * plan.expected_orders)


@pytest.mark.slow
def test_the_baseline_pays_for_its_lines_and_waits_for_its_deliveries():
    table = sales(np.outer(np.arange(1, 31), np.ones(30)))
    options = WEEKLY | {"lead_time": "1w", "costs": Costs(order_worth=2, holding_cost="0.2/w", line_cost=5)}
    plan, run = plan_stock(table, **options), simulate(table, week(26), **options, estimate=False)
    assert plan.baseline_net_gain == pytest.approx(run.baselines["days-of-cover"]["net_gain"] / 4, rel=0.05)
    assert plan.baseline_net_gain < plan.net_gain


def test_the_curve_says_what_half_the_space_would_gain():
    table = sales(np.outer(np.arange(1, 31), np.ones(30)))
    options = WEEKLY | {"lead_time": "1w", "costs": Costs(order_worth=4, holding_cost="0.2/w"), "estimate": False}
    half = plan_stock(table, **options).curve.iloc[3]
    assert half.net_gain == pytest.approx(plan_stock(table, half.space, **options).net_gain, rel=0.03)


def test_customers_who_take_several_units_are_no_doubt_about_the_rate():
    table = sales(np.outer(np.linspace(0.3, 9, 80), np.ones(60)))
    scatter = plan_stock(table.assign(quantity=6 * table.quantity), **QUICK).pace.iloc[0]
    assert scatter.lumps == pytest.approx(5, rel=0.15)
    assert scatter.dispersion < 0.01


def test_last_weeks_of_zeros_count(caplog):
    table = TABLE.assign(quantity=TABLE.quantity * (TABLE.date < week(26)))
    plan = plan_stock(table, **QUICK)
    assert pd.Timestamp(plan.cycle_start) == week(30)
    assert f"If those dates are yet to come, give --until {week(26).date()}" in caplog.text
    assert pd.Timestamp(plan_stock(table, **QUICK, until=week(26)).cycle_start) == week(26)
    assert len(simulate(table, week(24), **QUICK, baselines=()).cycles) == 6
    blank = TABLE.assign(quantity=TABLE.quantity.where(TABLE.date < week(26)))
    assert pd.Timestamp(plan_stock(blank, **QUICK).cycle_start) == week(26)


def test_money_is_not_taken_for_units_in_silence(run):
    TABLE.assign(sales=TABLE.quantity * 19.99).rename(columns={"quantity": "out"}).to_csv("sales.csv", index=False)
    inspect = ("jdplace", "stock", "sales.csv", "--layout", "sales", "--restock", "1w", "--space", 9, "--strict")
    run(*inspect).refused("--quantity-col")
    assert run(*inspect, "--quantity-col", "out").summary["orders"] == TABLE.quantity.sum()


def test_inspect_shows_no_dated_column_as_unused():
    wide = TABLE.pivot(index="sku", columns="date", values="quantity").rename(columns=lambda date: str(date.date()))
    columns = jdplace.inspect(wide.reset_index(), reading=SALES).columns
    assert [column["role"] for column in columns] == ["sku", "date", "quantity"]


def test_only_a_plan_of_sales_may_have_a_forecast_of_millions():
    count, forecast = pd.DataFrame({"sku": ["S001"], "quantity": [0]}), TABLE[30:32].assign(date=[week(30), week(31)])
    of_sales = plan_stock(TABLE.assign(quantity=TABLE.quantity * 10**7), **WEEKLY, costs=PRICES, estimate=False)
    assert plan_transfers(of_sales, count).units_to_send > 10**7
    lines = TABLE[TABLE.quantity > 0].reset_index(names="order_id")
    of_orders = plan_stock(lines, **QUICK | {"reading": None}, forecast=forecast.rename(columns={"quantity": "units"}))
    of_orders.forecast["expected_units"] = 10.0**7
    with pytest.raises(InputError, match="from 0 to 2,083,333"):
        plan_transfers(of_orders, count, costs=Costs(return_cost=1))
