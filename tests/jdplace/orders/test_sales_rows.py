"""From rows of sales to units by SKU, date and warehouse."""

import pandas as pd
import pytest

from batchkit.reading.dates import DAY, show_moment
from jdplace import ReadOptions, read_orders


def read(**columns):
    return read_orders(pd.DataFrame({"sku": "a"} | columns), ReadOptions(layout="sales"))


def test_fractions_are_added_up_at_each_warehouse_and_then_rounded_up():
    sales = read(date="2024-03-04", warehouse=["east"] * 3 + ["west"] * 2, quantity=[0.1, 2.7, 0.2, 4, 0.25])
    assert {name: own.size.sum() for name, own in sales.by_warehouse().items()} == {"east": 3, "west": 5}
    single = sales.unit_by_unit()
    assert (len(single), single.lines.sum(), sales.lines.sum()) == (8, 5, 5)


def test_a_week_that_is_named_by_its_end_begins_six_days_earlier():
    sales = read(week_ending=["2024-03-10", "2024-03-17"], quantity=1)
    assert [show_moment(time) for time in sales.time] == ["2024-03-04", "2024-03-11"]
    assert show_moment(sales.figures_until) == "2024-03-18"


@pytest.mark.parametrize(
    ("days", "quantity", "step", "end"),
    [
        ([0, 14, 35], [1, 1, 1], 7, 42),
        ([0, 7, 14], [1, 0, 1], 7, 21),
        ([0, 28, 56], [1, 1, 1], 28, 84),  # four weeks are no month
        ([0, 7, 14, 21, 35], [1, 1, 0, 0, 0], 7, 28),  # zeros count up to the first gap
        ([0], [1], 1, 1),
    ],
)
def test_the_step_and_the_end_follow_from_all_dates_that_have_a_figure(days, quantity, step, end):
    sales = read(date=pd.Timestamp("2024-03-04") + pd.to_timedelta(days, "D"), quantity=quantity)
    assert (sales.step, sales.figures_until - sales.time[0]) == (step * DAY, end * DAY)


@pytest.mark.parametrize(("quantity", "is_doubted"), [([1.5, 2.5, 3.5, 4], True), ([1.5, 2.5, 3, 4], False)])
def test_sales_look_like_money_only_if_most_are_not_whole(caplog, quantity, is_doubted):
    read(date=pd.date_range("2024-03-04", periods=4), quantity=quantity)
    assert ("as if it were money" in caplog.text) == is_doubted
