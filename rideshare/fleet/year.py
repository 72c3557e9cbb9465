"""What a year's cost is made of: a usual day, and the days of service."""

import calendar

import numpy as np

from rideshare.fleet.calendar import Calendar
from rideshare.fleet.days import Trial
from rideshare.fleet.shifts import weekday_of
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.terms import Tally

_DAYS_A_YEAR = 365


def usual_day(sweep: Sweep, trial: Trial) -> Tally:
    """The mean day. Where shifts differ by weekday, each weekday counts alike, however often the trips have it."""
    weekdays = np.array([weekday_of(date) for date in sweep.days.calendar.dates])
    groups = [np.arange(len(weekdays))]
    if any(len(shift.weekdays) < 7 for shift in trial.shifts):
        groups = [np.flatnonzero(weekdays == weekday) for weekday in np.unique(weekdays)]
    means = [np.array(sweep.tally(trial, days.tolist())) / len(days) for days in groups]
    return Tally(*np.mean(means, axis=0).tolist())


def service_days(days: Calendar) -> int:
    """The days of service in a year, by the weekdays that have trips.

    Under a week of trips cannot show a day off. It stands for every working day or, if it has a weekend day, every day.
    """
    weekdays = {weekday_of(date) for date in days.dates}
    if days.dates[-1] - days.dates[0] < 6:
        weekdays = set(range(7 if max(weekdays) > calendar.FRIDAY else 5))
    return round(_DAYS_A_YEAR * len(weekdays) / 7)
