"""A week or a month that a table names is the one in the calendar, whichever weekday its year begins on."""

import pandas as pd
import pytest

from batchkit.reading.by_date import _period

DAYS = pd.date_range("2020-01-01", "2031-12-31", freq="5D")


def first_and_next(day, frequency):
    period = day.to_period(frequency)
    return str(period.start_time.date()), str((period + 1).start_time.date())


@pytest.mark.parametrize("label", ["{year}-W{week:02}", "{year} wk {week}", "KW {week}/{year}", "Week {week}, {year}"])
def test_weeks(label):
    for day in DAYS:
        year, week, _ = day.isocalendar()
        assert _period(label.format(year=year, week=week)) == first_and_next(day, "W-SUN")


@pytest.mark.parametrize("label", ["%Y-%m", "%YM%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y"])
def test_months(label):
    for day in DAYS:
        assert _period(day.strftime(label)) == first_and_next(day, "M")


@pytest.mark.parametrize("label", ["2025-W53", "2024-W00", "2024-13", "Total 2024"])
def test_what_no_calendar_has_is_no_period(label):
    assert _period(label) is None
