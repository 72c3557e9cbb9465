"""A forecast by date: the shapes that it comes in, launches and promotions."""

from pathlib import Path

import pandas as pd
import pytest

import jdplace
from jdplace import Costs, InputError, Shelving, plan_stock, simulate
from tests.jdplace.demand.shops import DAILY, LINKED, SHARES, SKUS, daily_units, day, levels, shop, with_sales

STEADY = shop([60] * 42)
QUICK = DAILY | {"estimate": False}


def by_day(sku, days, units):
    return pd.DataFrame({"sku": sku, "date": [day(number) for number in days], "units": units})


def told(forecast, **options):
    """The units of the launch on each date, as the plan stores them."""
    table = plan_stock(STEADY, 200, **QUICK, forecast=forecast, **options).forecast
    return table[table.sku == "NEW"].expected_units.round(6).tolist()


@pytest.mark.parametrize(
    ("text", "daily"),
    [
        ("sku,date,forecast_units\nNEW,2022-02-14,3\nNEW,2022-02-15,5\n", [3, 5, 0, 0, 0, 0, 0]),
        ("sku,ds,yhat\nNEW,2022-02-19,3.5\nNEW,2022-02-20,5\nNEW,2022-02-21,9\n", [0, 0, 0, 0, 0, 3.5, 5]),
        ("Item,Week Start,Qty\nNEW,2022-02-10,14\nNEW,2022-02-17,70\n", [2, 2, 2, 10, 10, 10, 10]),
        ("sku,week,units\nNEW,2022-W07,14\nNEW,2022-W08,1\n", [2] * 7),
        ("sku,month,units\nNEW,2022-02-01,56\nNEW,2022-03-01,9\n", [2] * 7),
        ("sku,month,units\nNEW,2022-01-31,9\nNEW,2022-02-28,56\n", [2] * 7),
        ("sku,date,units\nNEW,20220216,4\nS00,20220217,4\n", [0, 0, 4, 0, 0, 0, 0]),
        ("sku,date,units\nNEW,2022-02-15,28\nNEW,2022-03-15,9\n", [1] * 7),
        ("sku,month,units\nNEW,2022-02-01,56\n", [2] * 7),
        ("sku,week_ending,units\nNEW,2022-02-16,7\n", [1, 1, 1, 0, 0, 0, 0]),
        ("sku,date,units\nS00,2022-02-14,7\nS00,2022-02-21,7\nNEW,2022-02-17,7\n", [0, 0, 0, 1, 1, 1, 1]),
        ("sku,start,end,units\nNEW,2022-02-15,2022-02-16,8\n", [0, 4, 4, 0, 0, 0, 0]),
        ("sku,start,end,units\nNEW,2022-02-15,2022-02-15,8\n", [0, 8, 0, 0, 0, 0, 0]),
        ("sku,from,until,units\nNEW,2022-02-15,2022-02-16,8\n", [0, 8, 0, 0, 0, 0, 0]),
        ("sku,name,2022-02-14,2022-02-15,2022-02-16,Total\nS00,a,1,1,1,3\nNEW,b,3,,5,8\n", [3, 0, 5, 0, 0, 0, 0]),
        ("sku;14.02.2022;15.02.2022\nNEW;1,5;2\n", [1.5, 2, 0, 0, 0, 0, 0]),
        ("sku,Jan-22,Feb-22\nNEW,5,28\n", [1] * 7),
        ("sku,W06 2022,W07 2022\nNEW,5,21\n", [3] * 7),
        ("sku,2022-01,2022-02\nNEW,5,28\n", [1] * 7),
    ],
)
def test_the_shapes_that_planning_systems_export(tmp_path, text, daily):
    (tmp_path / "f.csv").write_text(text)
    assert told(tmp_path / "f.csv") == daily
    assert jdplace.inspect(tmp_path / "f.csv", "forecast").error is None


def test_a_workbook_with_dates_as_headings(tmp_path):
    pd.DataFrame({"SKU": ["NEW"], day(42): [3], day(43): [4.5]}).to_excel(tmp_path / "f.xlsx", index=False)
    assert told(tmp_path / "f.xlsx") == [3, 4.5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "extra",
    [{"date": day(42)}, {"date": day(48)}, {"date": day(39)}, {"week": 7}, {"created": day(3)}, {"Feb 2022": 9}],
)
@pytest.mark.slow
def test_a_column_that_only_names_the_cycle_changes_nothing(extra):
    plain = pd.DataFrame({"sku": ["S00", "NEW"], "units": [70, 30]})
    first, second = (
        plan_stock(STEADY, 99, **QUICK, lead_time="2d", forecast=one) for one in (plain, plain.assign(**extra))
    )
    pd.testing.assert_frame_equal(first.levels, second.levels)


@pytest.mark.parametrize("options", [{"space": 200}, {"network": LINKED}, {"space": 100, "by_warehouse": True}])
@pytest.mark.slow
def test_a_launch_is_stocked_and_drawn_as_forecast(options):
    plan = plan_stock(STEADY, **options, **QUICK, forecast=by_day("NEW", range(42, 56), 20))
    assert levels(plan)["NEW"] >= 18
    assert plan.expected_orders == pytest.approx(plan_stock(STEADY, 9, **QUICK).expected_orders + 140, rel=0.02)
    if "network" not in options:
        assert daily_units(plan)["NEW"] == pytest.approx(20, rel=0.02)
        assert daily_units(plan)["S00"] == pytest.approx(60 * SHARES[0], rel=0.2)


@pytest.mark.parametrize("restock", ["1d", "7d"])
def test_days_without_a_forecast_keep_their_usual_demand(restock):
    """That holds for the rest of a restock period too, of which the forecast covers a part."""
    options = QUICK | {"restock": restock}
    usual = daily_units(plan_stock(STEADY, 900, **options))["S00"]
    plan = plan_stock(STEADY, 900, **options, forecast=by_day("S00", [44, 45], 30))
    assert daily_units(plan)["S00"] == pytest.approx((2 * 30 + 5 * usual) / 7, rel=0.08)


def test_the_levels_cover_a_promotions_own_days_and_those_a_lead_time_after_the_cycle():
    plan = plan_stock(STEADY, 500, **QUICK, forecast=by_day("S09", [44, 45], 100))
    assert levels(plan)["S09"] >= 90
    assert daily_units(plan)["S09"] == pytest.approx((200 + 5 * 60 * SHARES[9]) / 7, rel=0.05)
    later = plan_stock(STEADY, 700, **QUICK, lead_time="2d", forecast=by_day("S09", [49, 50], 100))
    assert levels(later)["S09"] >= 180
    assert later.expected_orders == pytest.approx(plan_stock(STEADY, 9, **QUICK).expected_orders, rel=0.01)


@pytest.mark.parametrize(
    "forecast",
    [
        by_day("S09", range(42, 49), 60),
        pd.concat([by_day(sku, range(42, 49), 150 * share) for sku, share in zip(SKUS, SHARES, strict=True)]),
    ],
)
@pytest.mark.slow
def test_the_expected_rate_comes_true_if_the_forecast_does(forecast):
    """One promotion needs less room than as many orders of all SKUs."""
    plan = plan_stock(STEADY, 110, **DAILY, forecast=forecast)
    later = shop([0] * 42 + [150] * 35, 9)
    if forecast.sku.nunique() == 1:
        later = with_sales(shop([0] * 42 + [60] * 35, 9), "S09", range(42, 77), 58)
    assert plan.expected_rate == pytest.approx(jdplace.evaluate(plan, later, restock="1d").fulfillment_rate, abs=0.05)


@pytest.mark.parametrize("first", [45, 49])
@pytest.mark.parametrize(
    "options", [{"space": 330}, pytest.param({"network": LINKED, "space": 200}, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_promotions_stock_is_ordered_a_lead_time_before_it(first, options):
    lines = with_sales(shop([60] * 56), "S20", [first, first + 1], 80)
    nightly = {"lead_time": "2d", "shelving": Shelving(shared_space=True), "costs": Costs(return_cost=0.1)}
    told, blind = (
        simulate(lines, day(35), until=day(first + 2), **options, **QUICK, **nightly, baselines=(), forecast=forecast)
        for forecast in (by_day("S20", [first, first + 1], 80), None)
    )
    sent = told.shipments[told.shipments.sku == "S20"].groupby("date").send.sum()
    assert sent[: day(first - 2)].sum() >= 70
    assert sent[: day(first - 1)].sum() >= 140
    assert told.orders_fulfilled > blind.orders_fulfilled + 100
    assert "flatters the result" in told.describe()[0]
    assert "flatters" not in blind.describe()[0]


def test_tight_shelves_get_a_promotions_stock_only_when_it_is_due(run):
    lines = shop([60] * 49)
    lines.to_parquet("orders.parquet")
    by_day("NEW", [47, 48], 50).to_csv("forecast.csv", index=False)
    Path("count.csv").write_text("sku,quantity\nS00,0\n")
    flags = [
        "--space",
        "130",
        "--restock",
        "1d",
        "--lead-time",
        "1d",
        "--cycle",
        "7d",
        "--until",
        "2022-02-14",
        "--no-estimate",
        "--format",
        "csv",
    ]
    run("jdplace", "stock", "orders.parquet", *flags, "--forecast", "forecast.csv", out="plan")
    sent = {}
    for number in (43, 46):
        table = jdplace.plan_transfers("plan", "count.csv", orders=lines, until=day(number)).transfers
        sent[number] = table.send[table.sku == "NEW"].sum()
    assert sent[43] < 10 < 35 < sent[46]
    stored = Path("plan/forecast.csv")
    stored.write_text(stored.read_text() + stored.read_text().splitlines()[-1])
    with pytest.raises(InputError, match=r"forecast\.csv: .*two for one SKU"):
        jdplace.plan_transfers("plan", "count.csv", orders=lines)


def test_a_forecast_of_no_sales_is_no_error():
    plan = plan_stock(STEADY, 99, **DAILY, forecast=pd.concat([by_day(sku, range(42, 49), 0) for sku in SKUS]))
    assert plan.expected_orders == 0


def test_a_forecast_for_a_warehouse_without_customers_is_not_lost_in_silence(caplog):
    network = LINKED | {"warehouses": LINKED["warehouses"] | {"west": {"space": 50}}}
    plan_stock(STEADY, network=network, **QUICK, forecast=by_day("NEW", [42, 43], 9).assign(warehouse="west"))
    assert "the forecast for 'west' is not used" in caplog.text


def test_stock_for_a_promotion_that_is_near_is_not_sent_back():
    plan = plan_stock(STEADY, 130, **QUICK, lead_time="1d", forecast=by_day("NEW", [45, 46], 30))
    count = pd.DataFrame({"sku": ["NEW"], "quantity": [40]})
    assert jdplace.plan_transfers(plan, count, until=day(42), costs=Costs(return_cost=0.01)).units_to_remove == 0


def test_an_assortment_takes_the_sum_over_the_next_cycle():
    options = {"capacity": 3, "cycle": "7d", "method": "forecast", "estimate": False}
    for days, is_stocked in (([42, 43], True), ([48, 49, 50, 51], False)):
        plan = jdplace.place(STEADY, **options, forecast=by_day("NEW", days, 22))
        assert ("NEW" in set(plan.assortment.sku)) == is_stocked
    # A best seller with no sales on two days has its usual ones on the other five.
    assert "S00" in set(jdplace.place(STEADY, **options, forecast=by_day("S00", [42, 43], 0)).assortment.sku)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (by_day("S00", [10, 11], 5), "none of its dates meets the cycle planned for, from 2022-02-14 up to 2022-02-21"),
        (by_day("S00", [50], 5), "none of its dates meets"),
        (by_day("S00", [42, 43, 43], 5), "'S00' has more than one forecast for 2022-02-15"),
        (by_day("S00", [42, 43], float("nan")), "all of its amounts are blank"),
        (by_day("S00", [42, 43], [5, -1]), "is negative"),
        (by_day("S00", [42, 43], 5).assign(date=[day(42), None]), "has nothing in 'date'"),
        (by_day("S00", [42, 43], 5).assign(until=day(41)), "ends before it starts"),
        (pd.concat([by_day(f"X{n}", [42, 43], 5) for n in range(30)]), "matches none of the SKUs"),
        (
            pd.DataFrame({"sku": ["a", "S00"], "2022-02-14": ["1", "2"], "2022-02-15": ["1", "x"]}),
            "row 2, under 2022-02-15",
        ),
    ],
)
def test_a_bad_forecast_gets_one_error(forecast, message):
    with pytest.raises(InputError, match=message):
        plan_stock(STEADY, 99, **QUICK, forecast=forecast)


def test_a_simulation_refuses_a_forecast_that_meets_none_of_its_cycles():
    with pytest.raises(InputError, match="none of its dates meets the run"):
        simulate(STEADY, day(28), space=99, **QUICK, forecast=by_day("S00", [50, 51], 5))
