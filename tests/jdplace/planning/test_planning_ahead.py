"""How a plan for a later cycle is tested, and what that does to its range."""

from types import SimpleNamespace

import pytest

from batchkit.reading.dates import DAY, WEEK
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.expectation import _caveats, _estimate
from jdplace.planning.folds import Holdout
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Fulfillment
from jdplace.planning.restocking import Restocking
from tests.jdplace.shops import daily


@pytest.fixture(scope="module")
def four_weeks():
    return read_inputs(daily(*[{"a": 1}] * 28), None, Window(cycle="7d"))


@pytest.mark.parametrize(("earliest", "ahead", "gap"), [(32, 0, 0), (32, 7, 6), (32, 28, 10), (8, 28, 0)])
def test_the_gap_is_whole_periods_and_at_most_half_of_what_the_past_can_spare(earliest, ahead, gap):
    """From day 4 to day 32 are 28 days. A lead time of 3 and two periods of 2 leave 21."""
    calendar = Calendar(4 * DAY, 70 * DAY, 0, WEEK, Restocking(2 * DAY, lead_time=3 * DAY))
    holdout = Holdout(((63 * DAY, 70 * DAY), (earliest * DAY, earliest * DAY + WEEK)), 2, WEEK)
    later = holdout.for_cycle(SimpleNamespace(ahead=ahead * DAY, pace_error=0.2), calendar)
    assert (later.ahead, later.gap, later.pace_error) == (ahead * DAY, gap * DAY, 0.2)


def test_a_fold_is_planned_without_the_orders_of_its_gap(four_weeks):
    end = four_weeks.history.end
    parts = ((end - WEEK, end), (end - 3 * WEEK, end - 2 * WEEK))
    last, early = Holdout(parts, 2, WEEK, gap=WEEK).split(four_weeks.history)
    assert (len(last.past.orders), last.past.cycles, last.past.end, len(last.test)) == (14, 2, end - 2 * WEEK, 7)
    assert not early.is_test.any()  # nothing is left to plan it from


def test_the_range_adds_the_drift_until_the_cycle_and_the_error_of_its_pace():
    """Chance gives 0.05^2 twice, and drift 0.025^2 four times. A pace that is off by 0.2 moves a half by 0.05."""
    folds = [Fulfillment(100, 50, 0, 100, 50, 100)]
    holdout = Holdout(((0, WEEK),), 1, WEEK, ahead=2 * WEEK, pace_error=0.2)
    assert _estimate(folds, holdout, folds) == pytest.approx((0.5, 0.5 - 1.886 * 0.1, 0.5 + 1.886 * 0.1))


@pytest.mark.parametrize(
    ("ahead", "gap", "caveats"),
    [
        (0, 0, []),
        (14, 8, ["Those plans were made 8 days ahead."]),
        (
            15,
            8,
            [
                "Those plans were made 8 days ahead.",
                "The history is too short to test a plan 15 days ahead, so expect somewhat less.",
            ],
        ),
    ],
)
def test_the_note_warns_if_the_tests_fall_a_whole_cycle_short_of_the_distance(four_weeks, ahead, gap, caveats):
    holdout = Holdout(((0, WEEK),), 1, WEEK, ahead=ahead * DAY, gap=gap * DAY)
    assert list(_caveats(holdout, four_weeks)) == caveats
