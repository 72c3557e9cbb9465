"""A simulation's figures and words, from records of cycles that are small enough to add up on paper."""

from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure

from batchkit.reading.dates import DAY, WEEK
from jdplace import Costs, simulate
from jdplace.reports import simulation as reports
from jdplace.studies.cycle import longest_lead_time
from jdplace.studies.simulated import simulation_of
from jdplace.studies.simulation import _contenders
from tests.jdplace.stock.plain import every_day


def cycle(orders=100, fulfilled=80, *, promise=(None,) * 3, earned=None, value=(0, 0), sent=0, removed=0, **others):
    """The `promise` is the low end, the rate and the high end. The `value` is that served, and that of all."""
    sites = len(others.get("spaces", [100]))
    state = {"on_shelf": [[1]] * sites, "on_the_way": [[], [], [], []]}
    expected = dict(zip(("expected_low", "expected_rate", "expected_high"), promise, strict=True))
    served = {"orders": orders, "orders_fulfilled": fulfilled, "earned": earned or fulfilled}
    return {
        "expected": expected | {"expected_value_rate": None, "expected_orders": None},
        "served": served | {"value_fulfilled": value[0], "value": value[1]},
        "season": None,
        "lead_time": "2 days",
        "warehouses": [None] if sites == 1 else ["x", "y"],
        "spaces": [100],
        "skus": ["a"],
        "opening": state,
        "closing": state,
        "lines": [[0, 0, 0, sent, removed, 0]],
        "deliveries": [[50] * sites],
        "received": [[True] * sites],
        "stock_value": None,
    } | others


def result_of(*cycles, rivals=None, length=WEEK, has_value=False, **planning):
    records = {"cut": cycles} | {name: [one] for name, one in (rivals or {}).items()}
    edges = [length * number for number in range(len(cycles) + 1)]
    return simulation_of(records, edges, planning, has_value=has_value)


def test_the_promise_is_weighted_by_the_orders_of_the_cycles_that_had_one():
    result = result_of(
        cycle(100, 50, promise=(0.55, 0.6, 0.7)),
        cycle(300, 270, promise=(0.7, 0.8, 0.9)),
        cycle(100, 80, promise=(0.6, 0.7, 0.75)),
        cycle(500, 100),
    )
    assert (result.expected_rate, result.fulfillment_rate) == pytest.approx(((60 + 240 + 70) / 500, 0.5))
    assert "expected 74.0% of the orders, where 80.0% came true. Of 3 cycles, 1 fell in" in " ".join(result.describe())


def test_a_networks_promise_is_held_against_its_rate_after_penalties():
    result = result_of(cycle(100, 90, earned=70, promise=(0.6, 0.65, 0.75), spaces=[9, 9]), network={})
    assert (result.fulfillment_rate, result.fulfillment_ratio, result.cycles_in_range) == (0.9, 0.7, 1)
    assert "shipped 70.0% of 100 orders from the forward warehouses after the links' penalties" in result.describe()[0]
    assert "where 70.0% came true" in result.describe()[1]


def test_the_value_rate_is_that_of_all_the_money_together():
    result = result_of(cycle(value=(90, 100)), cycle(value=(150, 300)), has_value=True)
    assert result.cycles.value_rate.tolist() == [0.9, 0.5]
    assert "shipped 60.0% of the value of 200 orders" in result.describe()[0]


def test_a_warehouse_is_overfull_only_beyond_its_own_space_and_after_its_own_delivery():
    volumes, received = [[100, 25], [110, 40], [60, 20]], [[True, True], [True, False], [False, True]]
    result = result_of(cycle(spaces=[100, 20], deliveries=volumes, received=received))
    assert (result.space, result.peak_space, result.mean_space) == pytest.approx((120, 150, 355 / 3))
    assert "99% full on average, of a space of 120. They were overfull after 2 of 4 deliveries, by 25.0% at most." in (
        " ".join(result.describe())
    )


def test_the_best_rival_is_the_one_that_gains_most_where_there_are_prices():
    def result(priced):
        figures = {"cut": (80, 10), "days-of-cover": (60, 5), "safety-stock": (70, 50), "free-lines": (90, 0)}
        own, *rivals = (
            cycle(100, served, **({"money": [2 * served, holding, 0, 0]} if priced else {}))
            for served, holding in figures.values()
        )
        return result_of(own, rivals=dict(zip(list(figures)[1:], rivals, strict=True)))

    assert "against 70.0% by the safety-stock rule" in result(False).describe()[0]
    assert "for a net gain of 150, against 115 by days of cover" in result(True).describe()[0]
    rates, money = ([figure for figure, _ in next(reports.simulation(result(one))).figures] for one in (False, True))
    assert (rates[:2], money) == (["80.0%", "70.0%"], ["150", "80.0%", "10", "115"])


def test_the_net_gain_is_held_against_the_promise_only_in_the_cycles_that_had_one():
    first = cycle(promise=(0.7, 0.8, 0.9), money=[160, 10, 4, 1], stock_value=30)
    second = cycle(money=[100, 20, 0, 0], stock_value=50)
    first["expected"]["expected_net_gain"], second["expected"]["expected_net_gain"] = 170, None
    result = result_of(first, second)
    assert (result.net_gain, result.stock_value) == (225, 40)
    assert "They expected a net gain of 170 in those, where 145 came true." in " ".join(result.describe())


@pytest.mark.parametrize(
    ("removed", "words"),
    [
        (4, "under 1% of the units"),
        (6, "1% of the units"),
        (1000, "100% of the units"),
        (1001, "1,001 units, which is more than it sent"),
    ],
)
def test_what_went_back_is_told_as_a_share_of_what_was_sent(removed, words):
    assert f"and sent back {words}." in result_of(cycle(sent=1000, removed=removed)).describe()[0]


def test_shared_space_is_suggested_only_where_the_truck_leaves_room_empty():
    result = result_of(cycle(deliveries=[[89]]))
    changes = [{}, {"mean_space": 90}, {"lead_time": None}, {"shared_space": True}, {"holding_rate": "1/w"}]
    suggested = ["--shared-space" in " ".join(replace(result, **change).describe()) for change in changes]
    assert suggested == [True, False, False, False, False]


def test_a_line_cost_that_ships_more_is_said_to_gain():
    result = result_of(cycle(100, 80, sent=5), rivals={"free-lines": cycle(100, 77, sent=5, removed=2)})
    assert "The line cost takes the lines from 2 to 1, and gains 3.0 points." in result.describe()


def test_the_length_of_a_run_is_told_in_weeks_or_the_nearest_days_or_hours():
    spans = [result_of(cycle(), length=int(days * DAY)).span for days in (14, 9.75, 1.5)]
    assert spans == ["2 weeks", "10 days", "36 hours"]


def test_the_chart_draws_a_promise_from_its_low_end_to_its_high_one():
    _, chart, *_ = reports.simulation(result_of(cycle(promise=(0.5, 0.7, 0.75))))
    chart.draw(figure := Figure())
    [[low, high]] = figure.axes[0].collections[0].get_segments()
    assert (low[1], high[1]) == pytest.approx((0.5, 0.75))


def test_the_rules_run_without_pooling_and_only_the_plan_is_also_run_with_free_lines():
    planning = {"pool": 0.5, "costs": Costs(line_cost=2, return_cost=1)}
    contenders = _contenders(planning, ["cut", "unit-ranking", "safety-stock"])
    assert [own["pool"] for own in contenders.values()] == [0.5, 0.5, None, 0.5]
    assert (contenders["cut"], contenders["free-lines"]["costs"]) == (planning, Costs(return_cost=1))
    assert list(_contenders(planning, [])) == ["cut"]
    assert list(_contenders(planning | {"method": "days-of-cover"}, ["cut"])) == ["days-of-cover", "cut"]


def test_a_forecast_must_reach_as_far_as_the_slowest_warehouses_lead_time():
    network = {"warehouses": {"x": {"space": 1, "lead_time": "3d"}, "y": {"space": 1}}}
    assert [longest_lead_time({"network": network, "lead_time": usual}) / DAY for usual in ("1d", "5d")] == [3, 5]


def test_opening_stock_on_the_way_comes_within_the_lead_time_and_first_serves_what_is_committed():
    # Of the 9 that come on the second day, 2 are owed. They then meet the ten orders of two days.
    count = pd.DataFrame({"sku": ["a"], "quantity": [1], "committed": [3], "in_transit": [9]})
    options = {"space": 7, "restock": "3d", "lead_time": "1d", "estimate": False, "baselines": ()}
    result = simulate(every_day(*[{"a": 1}] * 5, days=17), "2024-01-15", on_hand=count, **options)
    assert result.stock[["opening_on_hand", "opening_in_transit"]].to_numpy().tolist() == [[0, 7]]
    assert (result.orders_fulfilled, result.units_sent) == (7, 0)
