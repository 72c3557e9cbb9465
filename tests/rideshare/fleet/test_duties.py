"""The forms of a duty, the vehicles that work them, and the weekdays that share them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway

from rideshare import DutyRules, InputError
from rideshare.fleet.calendar import DAY_MS, HOUR_MS, Calendar
from rideshare.fleet.covering import _forms, at_work
from rideshare.fleet.roster import roster_of
from rideshare.fleet.shifts import Shift, read_shifts, shift_table
from rideshare.fleet.suggesting import Fitting
from rideshare.fleet.weekdays import _variance_ratio, weekday_groups
from rideshare.trips.periods import WHOLE_DAY, Window
from tests.rideshare import avenue
from tests.rideshare.fleet.prepared import MONDAY, prepared

A_DAY = Calendar((MONDAY,), 0, DAY_MS, ((0, 0),))


def shift(start, end, cars=1, pause=None, **more):
    """In hours."""
    if pause is not None:
        pause = tuple(round(hour * HOUR_MS) for hour in pause)
    return Shift(round(start * HOUR_MS), round(end * HOUR_MS), cars, pause=pause, **more)


def test_a_car_is_at_work_only_in_the_half_hours_that_it_works_in_full():
    shifts = shift(0, 2, cars=2, pause=(0.75, 1)), shift(0.25, 1.75)
    assert at_work(shifts, np.arange(6) * HOUR_MS // 2).tolist() == [2, 1, 3, 2, 0]


@pytest.mark.parametrize(
    ("length", "after", "minutes", "starts"),
    [
        (6, 6, 30, [None]),
        (8, 6, 0, [None]),
        (8, 4, 30, [3.5, 4]),  # four hours on end at most
        (8, 6, 60, [2, 2.5, 3, 3.5, 4, 4.5, 5]),  # a quarter of the duty at least on either side
        (8.75, 4.25, 15, [4.25]),  # no half hour will do
    ],
)
def test_where_the_break_of_a_duty_may_begin(length, after, minutes, starts):
    rules = DutyRules(shortest_shift=length, longest_shift=length, break_after=after, break_time=minutes)
    assert [form.pause and form.pause[0] / HOUR_MS for form in _forms(rules, DAY_MS)] == starts


@pytest.mark.parametrize(("window", "shortest"), [(0.5, 2), (2.5, 3), (3, 3), (12, 4)])
def test_duties_run_from_what_the_window_needs_to_what_one_break_allows(window, shortest):
    forms = _forms(DutyRules(break_after=3), round(window * HOUR_MS))
    assert sorted({form.end / HOUR_MS for form in forms}) == [*range(shortest, 7), 6.5]


@pytest.mark.parametrize(("size", "vehicles"), [({"seats": 4, "places": 1}, 1), ({"seats": 8}, 2), ({"places": 0}, 2)])
def test_a_vehicle_goes_on_only_to_a_duty_of_its_own_size(size, vehicles):
    assert len(roster_of((shift(6, 10), shift(10, 14, **size)), A_DAY, 4, 1).names) == vehicles


def test_a_duty_goes_to_the_vehicle_that_has_been_free_longest():
    (duties,) = roster_of((shift(6, 10), shift(7, 9), shift(11, 14), shift(12, 14)), A_DAY, 4, 0).duties
    assert duties["vehicle"].tolist() == [0, 1, 1, 0]


def test_last_nights_driver_needs_a_vehicle_but_is_not_counted_again():
    roster = roster_of((shift(22, 30), shift(5, 9), shift(18, 24, vehicle="Bus")), A_DAY, 4, 0)
    assert (len(roster.duties[0]), roster.most_duties, roster.names) == (4, 3, [None, None, "Bus"])


def test_a_break_goes_by_the_local_clock_when_that_skips_an_hour():
    spring = A_DAY._replace(changes=((2 * HOUR_MS, -HOUR_MS),))
    (duties,) = roster_of((shift(1, 8, pause=(4, 5)), shift(2.5, 6)), spring, 4, 0).duties
    assert [duties[0][name] / HOUR_MS for name in ("start", "break_start", "break_end", "end")] == [1, 3, 4, 7]
    assert duties[1]["start"] == 2 * HOUR_MS  # there is no 02:30 that night


def test_a_shift_after_midnight_is_in_the_window_of_the_evening_before_and_is_written_as_it_was_read():
    row = {"start": "01:00", "end": "03:00", "cars": 2, "break_start": "02:00", "break_end": "02:15", "days": "tue"}
    window = Window.parse("20:00-04:00")
    shifts = read_shifts(pd.DataFrame([row]), window)
    assert shifts == (shift(5, 7, cars=2, pause=(6, 6.25), weekdays=(0,)),)
    assert shift_table(shifts, window).to_dict("records") == [row]


def test_a_named_vehicle_is_not_free_until_its_night_shift_has_ended():
    def with_a_morning(start, day):
        rows = {"vehicle": "A", "start": ["22:00", start], "end": ["30:00", "09:00"], "days": ["mon", day]}
        return read_shifts(pd.DataFrame(rows), WHOLE_DAY)

    assert len(with_a_morning("06:00", "tue")) == len(with_a_morning("05:00", "mon")) == 2
    for day in ("tue", "2024-01-02"):
        with pytest.raises(InputError, match="already on duty then"):
            with_a_morning("05:59", day)


@pytest.mark.parametrize(
    ("counts", "groups"),
    [
        (([40] * 5 + [10] * 2) * 2, [(0, 1, 2, 3, 4), (5, 6)]),
        (([10] * 5 + [40, 0]) * 2, [(5, 6), (0, 1, 2, 3, 4)]),  # Sunday has no trips, and goes with the busiest
        ([40, 5, 40, 40, 40, 40, 40], [tuple(range(7))]),  # one quiet day
        (([4] * 5 + [2] * 2) * 2, [tuple(range(7))]),  # within chance
        (([400] * 5 + [340] * 2) * 2, [tuple(range(7))]),  # beyond chance, but too alike
    ],
)
def test_weekdays_get_duties_of_their_own_only_if_they_clearly_differ(counts, groups):
    trips = [(86_400 * day + 31 * one, 100, 103) for day, count in enumerate(counts) for one in range(count)]
    assert weekday_groups(prepared(avenue.requests(trips))[1]) == groups


def test_a_weekend_that_is_as_busy_but_later_gets_duties_of_its_own():
    trips = [(86_400 * day + 18_000 * (day % 7 > 4) + 31 * one, 100, 103) for day in range(14) for one in range(20)]
    assert sorted(weekday_groups(prepared(avenue.requests(trips))[1])) == [(0, 1, 2, 3, 4), (5, 6)]


def test_two_groups_of_days_are_compared_by_an_analysis_of_variance_of_the_roots_of_their_counts():
    ratio = _variance_ratio(np.array([[100.0], [144], [121]]), np.array([[16.0], [49]]))
    assert ratio == pytest.approx(f_oneway([10, 12, 11], [4, 7]).statistic)


@pytest.mark.parametrize(("target", "optimism", "aim"), [(0.9, 0.02, 0.92), (0.9, 0.2, 0.95), (1, 0.1, 1)])
def test_duties_aim_higher_by_their_optimism_but_at_most_halfway_to_serving_all(target, optimism, aim):
    assert Fitting(None, None, None, target, DutyRules()).aiming_higher(optimism).target == pytest.approx(aim)
