"""What each rider is promised, and whether a duty could keep that promise, to the second."""

import numpy as np
import pytest

import rideshare
from rideshare import FleetRules
from rideshare.fleet.calendar import HOUR_MS, Calendar
from rideshare.fleet.refusals import could_serve_alone, warn_of_uncovered
from rideshare.fleet.roster import DUTY
from rideshare.fleet.shifts import Shift
from rideshare.fleet.traffic import Clock, duties_on_the_clock
from rideshare.trips.own_rules import BY_REQUEST, BY_WINDOW
from tests.rideshare import avenue
from tests.rideshare.fleet.prepared import MONDAY, prepared
from tests.rideshare.fleet.test_rules import at, booked

FROM_EIGHT = Calendar((MONDAY,), 8 * HOUR_MS, 4 * HOUR_MS, ((0, 0),))


def pickup_window(asked, **columns):
    """Of a drive of 500 s after a stop of 20 s, with a longest wait of 300 s and by default a detour of 200 s."""
    _, days = prepared(avenue.requests([(asked, 100, 105)]).assign(**columns), stop_time=20)
    return days.riders["opens"][0] / 1000, days.riders["closes"][0] / 1000


@pytest.mark.parametrize(
    ("columns", "window"),
    [
        ({"latest_dropoff_time": at(7200)}, (6380, 6680)),  # as wide as the wait
        ({"latest_dropoff_time": at(7200), "longest_ride": 1500}, (5680, 6680)),  # as the detour
        ({"latest_dropoff_time": at(7200), "longest_ride": 20_000}, (3080, 6680)),  # an hour at most
        ({"earliest_dropoff_time": at(9000), "longest_ride": 1500}, (7480, 8780)),
        ({"earliest_dropoff_time": at(9000), "longest_ride": 20_000}, (1280, 8780)),  # a detour of two hours at most
        ({"earliest_dropoff_time": at(6000), "latest_dropoff_time": at(7200)}, (5280, 6680)),
        ({"latest_pickup_time": at(7200)}, (6900, 7200)),
        ({"latest_pickup_time": at(5000), "latest_dropoff_time": at(7200)}, (4700, 5000)),
    ],
)
def test_the_pickup_window_that_a_booking_without_a_pickup_time_is_given(columns, window):
    assert pickup_window(-86_400, **columns) == window


@pytest.mark.parametrize(("asked", "window"), [(6079, (6380, 6680)), (6080, (6080, 6380))])
def test_a_request_keeps_its_time_if_its_appointment_has_it_leave_within_a_wait(asked, window):
    assert pickup_window(asked, latest_dropoff_time=at(7200)) == window


def test_a_request_is_a_booking_if_its_window_is_more_than_three_hours_away():
    table = avenue.requests([(0, 100, 105)] * 2).assign(latest_dropoff_time=at([10_800, 10_801]))
    trips = rideshare.read_trips(table, avenue.AVENUE)
    assert (trips.goes_by.tolist(), trips.latest_dropoff.tolist()) == ([BY_REQUEST, BY_WINDOW], [10_800, 0])


def test_a_trips_own_stop_time_comes_before_that_of_wheelchairs_and_that_before_the_services():
    table = booked([(61 * one, 100, 103) for one in range(4)], wheelchairs=[0, 1, 1, 0], stop_time=[None, None, 45, 0])
    rules = FleetRules(wheelchair_stop_time=120)
    rides = rideshare.simulate_fleet(table, avenue.AVENUE, cars=[1], seats=[4], stop_time=20, rules=rules).rides
    assert rides.stop_time.tolist() == [20, 120, 45, 0]


def test_the_longest_ride_is_the_trips_own_or_else_the_less_of_the_services_two_limits():
    table = booked([(0, 100, 103), (61, 100, 105), (122, 100, 105)], longest_ride=[None, None, 900])
    _, days = prepared(table, detour_slack=30, rules=FleetRules(max_ride=600))
    assert (days.riders["longest"] / 1000).tolist() == [300 + 120 + 30, 600, 900]


@pytest.mark.parametrize(
    ("just_enough", "too_little"),
    [
        ({"end": 1_260_000}, {"end": 1_259_000}),
        ({"start": 700_000}, {"start": 701_000}),
        ({"pause": (860_000, 2_000_000)}, {"pause": (859_000, 2_000_000)}),
        ({"pause": (100_000, 900_000)}, {"pause": (100_000, 901_000)}),
        ({"seats": 2}, {"seats": 1}),
        ({"places": 1}, {"places": 0}),
    ],
)
def test_the_least_duty_that_could_serve_a_rider_alone(just_enough, too_little):
    """The door is 200 s from the depot, and the pickup from 600 to 900 s. The ride takes 260 s with both its stops.

    The way home then takes 400 s. One of the party of three is in a wheelchair.
    """
    table = booked([(600, 102, 104)], party=3, wheelchairs=1)
    _, days = prepared(table, stop_time=30, depot=100, rules=FleetRules(wheelchair_places=1))
    trials = (days.on(4, (Shift(0, HOUR_MS, 1)._replace(**change),)) for change in (just_enough, too_little))
    assert [could_serve_alone(days, trial).item() for trial in trials] == [True, False]


def test_a_request_is_covered_if_a_shift_starts_within_its_wait_and_has_not_ended(caplog):
    _, days = prepared(avenue.requests([(asks, 100, 101) for asks in (299, 300, 700, 1199, 1200)]))
    warn_of_uncovered(days, days.on(4, (Shift(0, 600_000, 1), Shift(700_000, 1_201_000, 1))))
    assert "no shift covers" not in caplog.text
    warn_of_uncovered(days, days.on(4, (Shift(600_000, 1_200_000, 1),)))
    assert "2 of 5 requests are at hours that no shift covers" in caplog.text


def test_a_margin_multiplies_the_traffic_of_each_hour():
    """A drive of 1,000 s begins 500 s before nine. It does 400 s by then, and the rest takes 2.5 times as long."""
    clock = Clock.of(FROM_EIGHT, 0, np.where(np.arange(24) == 9, 2.0, 1.0), margin=0.25)
    assert clock.drive(np.array([0, 3_100_000]), np.array([1_000_000] * 2)).tolist() == [1_250_000, 2_000_000]


def test_a_length_of_time_may_be_worth_least_in_the_middle_of_its_window():
    """Only the hour from nine is slow. The first window has all of it, and the second its first five minutes."""
    clock = Clock.of(FROM_EIGHT, 0, np.where(np.arange(24) == 9, 2.0, 1.0))
    least, most = clock.spans(np.array([0, 0]), np.array([9_000_000, 3_300_000]), np.array([600_000] * 2))
    assert [*least, *most] == pytest.approx([300_000, 450_000, 600_000, 600_000])


def test_rounding_in_traffic_shortens_a_duty_and_lengthens_its_break():
    duties = np.array([(1000, 11_000, 5000, 7000, 4, 0, 1, 0)], DUTY)
    rounded = duties_on_the_clock(duties, Clock.of(FROM_EIGHT, 0, np.full(24, 3.0)))
    assert rounded[["start", "end", "break_start", "break_end"]].tolist() == [(334, 3666, 1666, 2334)]
