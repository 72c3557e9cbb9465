"""The days of service that a year's cost is for."""

import calendar

from rideshare.fleet.calendar import Calendar
from rideshare.fleet.shifts import weekday_of

_DAYS_A_YEAR = 365


def service_days(days: Calendar) -> int:
    """The days of service in a year, by the weekdays that have trips.

    Under a week of trips cannot show a day off. It stands for every working day or, if it has a weekend day, every day.
    """
    weekdays = {weekday_of(date) for date in days.dates}
    if days.dates[-1] - days.dates[0] < 6:
        weekdays = set(range(7 if max(weekdays) > calendar.FRIDAY else 5))
    return round(_DAYS_A_YEAR * len(weekdays) / 7)
