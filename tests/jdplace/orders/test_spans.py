"""The time that a row of a forecast holds for."""

import pandas as pd
import pytest

from jdplace.demand.forecasts import read_forecast_table
from jdplace.orders.spans import spans_of, with_ends

MONDAY = pd.Timestamp("2024-03-04")


def day(number):
    return MONDAY + pd.Timedelta(days=number)


def first_span(cycle=None, **columns):
    """In days from the Monday."""
    rows = pd.DataFrame({name: list(map(day, days)) for name, days in columns.items()}).assign(sku="a", units=5)
    table = read_forecast_table(rows, None)
    cycle = cycle and tuple(day(number).value // 1000 for number in cycle)
    spans = with_ends(table, spans_of(table, "date", "forecast"), cycle)
    return tuple((pd.Timestamp(moments[0], unit="us") - MONDAY) / pd.Timedelta(days=1) for moments in spans)


@pytest.mark.parametrize(
    ("dates", "span", "is_doubted"),
    [
        ([0, 14, 42], (0, 14), False),
        ([0, 10, 20], (0, 1), False),
        ([0, 7, 17], (0, 1), False),
        ([0, 0.25, 0.5], (0, 0.25), False),
        ([6, 13], (6, 13), False),  # Sundays
        ([5, 12, 19], (5, 12), True),  # three Saturdays may be promotions
        ([5, 12, 19, 26], (5, 12), False),
        ([27, 57, 88], (-3, 28), False),  # the last days of March, April and May
    ],
)
def test_a_row_lasts_for_the_step_between_dates_if_that_is_a_usual_one(caplog, dates, span, is_doubted):
    assert first_span(date=dates) == span
    assert any(record.levelname == "WARNING" for record in caplog.records) == is_doubted


@pytest.mark.parametrize(
    ("date", "span", "is_doubted"),
    [(-8, (-8, -7), False), (-7, (0, 14), True), (-2, (0, 14), True), (-1, (0, 14), False), (15, (15, 16), False)],
)
def test_one_date_names_the_cycle_from_a_week_before_it(caplog, date, span, is_doubted):
    assert first_span((0, 14), date=[date]) == span
    assert any(record.levelname == "WARNING" for record in caplog.records) == is_doubted


def test_a_last_day_is_included_unless_it_has_a_time(caplog):
    assert (first_span(start=[0], end=[2]), first_span(start=[0], end=[2.5])) == ((0, 3), (0, 2.5))
    assert first_span(start=[1], end=[1]) == (1, 2)
    assert "covers no time" not in caplog.text
    assert first_span(start=[1], until=[1]) == (1, 1)
    assert "covers no time" in caplog.text
