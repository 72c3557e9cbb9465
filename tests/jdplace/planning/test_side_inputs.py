"""Forecasts, limits and earlier summaries, as a plan gets them."""

import pandas as pd
import pytest

from jdplace import InputError, ReadOptions
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.stored import checked_summary
from tests.jdplace.shops import daily

LINES = daily(*[{"a": 3, "b": 1}] * 14).assign(warehouse=["North", "North", "East", "East"] * 14)
WEEKLY = Window(cycle="7d")
LINK = {"supplier": "NORTH", "customer": "east", "penalty": "1"}
SUMMARY = {"command": "jdplace stock", "spaces": {"North": "40", "East": 0}, "links": [LINK]}


def test_a_dated_forecast_is_summed_over_the_cycle_with_each_warehouses_own_sales_on_other_days():
    rows = [("North", 15, 17, 10), ("North", 21, 25, 8), ("East", 15, 16, 30)]
    table = pd.DataFrame(
        [("a", at, f"2024-01-{first}", f"2024-01-{end}", orders) for at, first, end, orders in rows],
        columns=["sku", "warehouse", "date", "until", "orders"],
    )
    forecast = read_inputs(LINES, None, WEEKLY, by_warehouse=True, forecast=table).constraints.forecast
    assert forecast.at("North").amounts == pytest.approx([10 + 8 / 4 + 4 * 2])
    assert forecast.at("East").amounts == pytest.approx([30 + 6 * 1])


@pytest.mark.parametrize(("window", "orders"), [(WEEKLY, 25), (Window(), 50)])
def test_a_forecast_for_four_weeks_is_scaled_to_the_cycle_or_else_to_the_history(window, orders):
    table = pd.DataFrame({"sku": ["a"], "orders": [100]})
    inputs = read_inputs(LINES, ReadOptions(forecast_span="4w"), window, estimate=True, forecast=table)
    assert inputs.constraints.forecast.amounts == pytest.approx([orders])


def test_a_warehouses_own_limits_take_the_place_of_the_general_ones_whole():
    table = pd.DataFrame({"sku": ["a", "a", "b"], "warehouse": ["east", None, None], "min": [None, 2, 3]})
    inputs = read_inputs(LINES, None, WEEKLY, by_warehouse=True, limits=table.assign(max=[1, 9, 3]))
    for warehouse, right in (("East", [[0, 3], [1, 3]]), ("North", [[2, 3], [9, 3]])):
        found = inputs.constraints.limits.of_each(inputs.history.orders.skus, warehouse)
        assert [bounds.tolist() for bounds in found] == right


def test_an_edited_summary_may_have_numbers_in_quotes_and_names_in_another_case():
    checked = checked_summary(SUMMARY | {"line_cost": "0.5", "return_cost": None}, "summary.json")
    assert (checked["spaces"], checked["line_cost"]) == ({"North": 40, "East": 0}, 0.5)
    assert checked["links"] == [{"supplier": "North", "customer": "East", "penalty": 1}]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"links": [LINK | {"penalty": 1.01}]}, "from 0 to 1"),
        ({"links": [LINK | {"customer": "north"}]}, "must join two"),
        ({"links": [LINK | {"customer": "West"}]}, "must join two"),
        ({"line_cost": True}, "`line_cost` is true"),
        ({"order_worth": -0.5}, "of zero or more"),
        ({"expected_value_rate": 0.5, "expected_value_low": 0.4}, "without its range"),
        ({"cycle_start": "soon", "cycles_ahead": 2}, "`cycle_start`"),
    ],
)
def test_a_figure_that_no_plan_could_have_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        checked_summary(SUMMARY | edit, "summary.json")
