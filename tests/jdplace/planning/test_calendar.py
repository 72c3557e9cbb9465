"""Every command cuts time by one calendar. The shop here is synthetic and steady, so promises can be checked."""

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import backtest, evaluate, place, plan_network, plan_stock
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.folds import Holdout

MONDAY = pd.Timestamp("2024-03-04")
NETWORK = {"warehouses": {"a": {"capacity": 20}}}


def shop(days, per_day=100, hours=(0, 24)):
    rng = np.random.default_rng(0)
    orders = days * per_day
    seconds = np.arange(days).repeat(per_day) * 86400 + rng.integers(hours[0] * 3600, hours[1] * 3600, orders)
    lengths = rng.integers(1, 3, orders)
    share = 1 / np.arange(1, 41)
    skus = rng.choice(len(share), lengths.sum(), p=share / share.sum())
    times = MONDAY + pd.to_timedelta(seconds.repeat(lengths), "s")
    return pd.DataFrame(
        {"order_id": np.arange(orders).repeat(lengths), "sku": skus, "timestamp": times, "warehouse": "a"}
    )


def with_orders_on(lines, *dates):
    extra = lines.iloc[[0] * len(dates)].assign(order_id=10**7 + np.arange(len(dates)), timestamp=pd.to_datetime(dates))
    return pd.concat([lines, extra])


def calendar_of(lines, **window):
    return Calendar.of(jdplace.read_orders(lines), Window(**window))


def dates(moments):
    return [str(pd.Timestamp(moment, unit="us")).removesuffix(" 00:00:00") for moment in moments]


@pytest.fixture(autouse=True)
def few_scenarios(monkeypatch):
    monkeypatch.setattr("jdplace.stock.past._FEWEST_LINES", 3000)


@pytest.mark.parametrize(
    ("extra", "window", "first", "end"),
    [
        (["2025-03-10"], {}, "2024-03-04", "2024-04-01"),
        (["2014-03-10", "2024-04-08", "2024-04-09"], {}, "2024-03-04", "2024-04-01"),
        (["2025-03-10"] * 100, {}, "2024-03-04", "2024-04-01"),  # a whole day with the wrong year
        (["2024-04-05"], {}, "2024-03-04", "2024-04-06"),  # after a long weekend
        (["2024-04-15"] * 50, {}, "2024-03-04", "2024-04-16"),  # open again after a fortnight
        (["2024-05-01"], {"until": "2024-05-02"}, "2024-03-04", "2024-05-02"),
        (["2024-02-01"], {"since": "2024-02-01"}, "2024-02-01", "2024-04-01"),
        (["2025-03-10"], {"since": "1900-01-01", "until": "9999-01-01"}, "2024-03-04", "2024-04-01"),
        (["2024-03-10"], {"since": "2024-03-01", "until": "2024-04-08"}, "2024-03-01", "2024-04-08"),
    ],
)
def test_where_the_data_begin_and_end(extra, window, first, end, caplog):
    calendar, inside = calendar_of(with_orders_on(shop(28), *extra), cycle="7d", **window)
    assert dates([calendar.start, calendar.end]) == [first, end]
    strays = [date for date in extra if not first <= date < end]
    assert inside.account.rows_dropped == ({"stray date": len(strays)} if strays else {})
    assert ("stray dates" in caplog.text) == bool(strays)
    assert all(date in caplog.text for date in strays)


def test_the_remedy_for_a_stray_date_keeps_its_order(caplog):
    lines = with_orders_on(shop(28), "2024-01-01", "2024-06-01")
    assert place(lines, 10, cycle="7d", effort=0).orders == 2800
    assert "give --since 2024-01-01 --until 2024-06-02." in caplog.text
    assert place(lines, 10, cycle="7d", effort=0, since="2024-01-01", until="2024-06-02").orders == 2802


RUNS = {
    "place": lambda lines: place(lines, 20, cycle="7d", train_cycles=4, method="auto", effort=0),
    "network": lambda lines: plan_network(lines, NETWORK, cycle="7d", half_life=1, estimate=True, effort=0),
    "stock": lambda lines: plan_stock(lines, 150, restock="2d"),
    "evaluate": lambda lines: evaluate(pd.DataFrame({"sku": range(9), "level": 20}), lines, restock="7d"),
    "backtest": lambda lines: backtest(lines, cycle="7d", train_cycles=3, capacities=[20], methods=["ranking"]),
}


@pytest.mark.parametrize("command", RUNS)
def test_stray_dates_change_no_figure(command, caplog):
    clean, dirty = (RUNS[command](lines) for lines in (shop(35), with_orders_on(shop(35), "2014-03-05", "2025-04-28")))
    assert "2025-04-28" in caplog.text
    assert sum(dirty.rows_dropped.values()) == sum(clean.rows_dropped.values()) + 2
    assert dirty.describe() == clean.describe()
    for name, table in clean.tables.items():
        pd.testing.assert_frame_equal(dirty.tables[name], table)


@pytest.mark.parametrize(("date", "cycle"), [("2024-05-28", None), ("2024-04-29 00:05", "1d")])
def test_one_late_order_is_used_and_does_not_count_as_drift(date, cycle):
    clean, dirty = (place(lines, 20, cycle=cycle, effort=0) for lines in (shop(56), with_orders_on(shop(56), date)))
    assert dirty.orders == clean.orders + 1
    assert dirty.expected_high - dirty.expected_low < 1.25 * (clean.expected_high - clean.expected_low)


@pytest.mark.parametrize(
    ("stop", "window", "last"),
    [
        ("2024-04-01", {"restock": "1d"}, "2024-04-01"),
        ("2024-03-31 12:00", {"restock": "1d"}, "2024-03-31"),  # exported at noon
        ("2024-03-31 12:00", {"restock": "7d"}, "2024-04-01"),
        ("2024-03-28", {"restock": "7d", "until": "2024-04-01"}, "2024-03-25"),
        ("2024-04-01", {"restock": "1d", "until": "2024-04-04"}, "2024-04-01"),
        ("2024-04-01", {"restock": "5d"}, "2024-03-29"),
        ("2024-04-01", {"restock": "12h", "since": "2024-03-04 07:00"}, "2024-03-31 19:00:00"),
    ],
)
def test_only_whole_restock_periods_are_planned_for_and_held_out(stop, window, last):
    lines = shop(28).query("timestamp < @stop and timestamp > '2024-03-04 07:00'")
    calendar, inside = calendar_of(lines, cycle="7d", **window)
    deliveries = calendar.whole_periods()
    assert dates(deliveries[-1:]) == [last]
    parts = Holdout.of(inside, calendar, 0).parts
    assert parts[0][1] == deliveries[-1]
    assert np.isin(parts, deliveries).all()


def test_a_closed_weekend_cuts_no_period_short_but_a_late_start_does():
    lines = shop(28).query("timestamp.dt.day_of_week < 5")
    calendar, _ = calendar_of(lines, restock="7d", since="2024-02-26", until="2024-04-01")
    assert dates([calendar.whole_from, calendar.whole_until]) == ["2024-03-04", "2024-04-01"]


@pytest.mark.parametrize(
    ("hours", "options", "since"),
    [
        ((8, 18), {"restock": "12h", "since": "2024-03-04 07:00"}, "2024-04-29 07:00"),
        ((0, 24), {"restock": "5d", "cycle": "7d"}, None),
        ((0, 24), {"restock": "7d", "until": "2024-05-03"}, None),
    ],
)
def test_a_target_comes_true_whatever_the_deliveries(hours, options, since):
    lines = shop(126, hours=hours)
    plan = plan_stock(lines.query("timestamp < '2024-04-29'"), target_rate=0.8, **options)
    real = evaluate(plan, lines.query("timestamp >= '2024-04-29'"), restock=options["restock"], since=since)
    assert real.fulfillment_rate == pytest.approx(0.8, abs=0.025)


def test_a_backtest_replays_whole_periods():
    result = backtest(shop(35), cycle="7d", train_cycles=3, spaces=[300], restock="5d", methods=["cut"]).backtest
    assert (dates(result.cycle_start.dt.as_unit("us").astype("int64")), list(result.orders)) == (
        ["2024-03-24", "2024-03-29"],
        [500, 1000],
    )


def test_open_ended_bounds_and_a_huge_capacity_change_nothing(caplog):
    plain = plan_stock(shop(7), 50, restock="1h")
    wide = plan_stock(shop(7), 50, restock="1h", since="0001-01-01", until="9999-01-01", capacity=10**20)
    assert wide.describe() == plain.describe()
    assert "long before --until" in caplog.text


@pytest.mark.parametrize(
    ("when", "options", "is_stocked"),
    [
        ("timestamp >= '2024-04-19'", {"restock": "1d"}, True),
        ("timestamp >= '2024-04-28'", {"restock": "5d", "capacity": 9}, True),  # in no whole period yet
        ("timestamp < '2024-03-14'", {"restock": "1d", "cycle": "7d", "train_cycles": 4}, False),
    ],
)
@pytest.mark.parametrize("method", ["cut", "safety-stock"])
def test_a_warehouse_that_opened_lately_or_closed_is_planned(when, options, is_stocked, method):
    lines = shop(56, 30)
    lines.loc[lines.eval(f"{when} and order_id % 2 == 0"), "warehouse"] = "b"
    plan = plan_stock(lines, 50, by_warehouse=True, method=method, **options)
    assert (plan.warehouses["b"]["units_stocked"] > 0) == is_stocked
    assert plan.warehouses["a"]["units_stocked"] > 30


def weekdays(weeks, per_day=100):
    return shop(7 * weeks, per_day).query("timestamp.dt.day_of_week < 5")


def test_the_last_week_of_a_shop_that_closes_at_weekends_counts():
    calendar, inside = calendar_of(weekdays(4), restock="7d")
    assert dates([calendar.end, calendar.whole_until]) == ["2024-03-30", "2024-04-01"]
    assert dates(Holdout.of(inside, calendar, 0).parts[0]) == ["2024-03-25", "2024-04-01"]
    assert plan_stock(weekdays(4), 300, restock="7d").expected_rate == pytest.approx(
        plan_stock(weekdays(4), 300, restock="7d", until="2024-04-01").expected_rate, abs=0.01
    )


def test_a_small_shop_that_ends_its_export_on_a_tuesday_has_no_whole_last_week():
    calendar, _ = calendar_of(shop(30, 1), restock="7d")
    assert dates([calendar.whole_until]) == ["2024-04-01"]


@pytest.mark.parametrize("weeks", [1, 2])
def test_exact_bounds_hold_for_orders_that_are_dated_by_the_week(weeks, caplog):
    lines = shop(7 * weeks).query("timestamp.dt.day_of_week == 0")
    calendar, _ = calendar_of(lines, cycle="7d", since=MONDAY, until=MONDAY + pd.Timedelta(weeks=weeks))
    assert calendar.cycles == weeks


def test_a_holiday_at_either_end_costs_no_cycle_and_no_estimate(caplog):
    lines = weekdays(4).query("timestamp >= '2024-03-05' and timestamp < '2024-03-29'")
    options = {"restock": "7d", "since": "2024-03-04"}
    result = backtest(lines, cycle="7d", train_cycles=2, spaces=[300], methods=["cut"], until="2024-04-01", **options)
    assert list(result.backtest.orders) == [500, 400]
    assert "not tested" not in caplog.text
    assert plan_stock(lines, 300, until="2024-03-18", **options).expected_rate is not None


def test_a_backtest_takes_its_bounds_at_their_word():
    bounds = {"since": "2024-01-04", "until": "2024-06-01"}  # from a Thursday
    result = backtest(shop(21), cycle="7d", train_cycles=3, capacities=[20], methods=["ranking"], **bounds).backtest
    assert (list(result.cycle), list(result.orders)) == ([9, 10, 11], [700, 700, 400])


@pytest.mark.parametrize("gaps", [[7, 7, 7, 7, 7], [9, 20, 6, 12]])
def test_a_soft_launch_is_no_stray(gaps, caplog):
    days = MONDAY - pd.to_timedelta(np.cumsum(gaps), "D")
    calendar, inside = calendar_of(with_orders_on(shop(28), *days, "2014-03-10"), cycle="7d")
    assert dates([calendar.start]) == [str(days[-1].date())]
    assert inside.account.rows_dropped == {"stray date": 1}


def test_a_new_warehouse_is_judged_only_where_it_had_a_past():
    lines = shop(56)
    lines.loc[lines.eval("timestamp >= '2024-04-15' and order_id % 2 == 0"), "warehouse"] = "b"
    plan = plan_stock(lines, target_rate=0.8, restock="1d", cycle="7d", by_warehouse=True)
    assert plan.warehouses["b"]["expected_rate"] == pytest.approx(0.8, abs=0.02)
    rates = [site["expected_rate"] for site in place(lines, 20, cycle="7d", by_warehouse=True).warehouses.values()]
    assert rates[1] == pytest.approx(rates[0], abs=0.06)


def test_the_note_owns_up_to_parts_of_unequal_length():
    assert "spans of about 7 days" in plan_stock(shop(56), 300, restock="5d", cycle="7d").expected_note
    assert "spans of 7 days" in plan_stock(shop(56), 60, restock="1d", cycle="7d").expected_note
