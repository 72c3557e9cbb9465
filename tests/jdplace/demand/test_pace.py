"""The orders of the next hours."""

import numpy as np
import pytest

from batchkit.reading.dates import DAY, HOUR
from jdplace.demand.pace import Pace


def mornings(*orders):
    return Pace.of(np.repeat(np.arange(len(orders)) * DAY + 9 * HOUR, orders), 0, len(orders) * DAY)


def test_an_hour_that_was_cut_short_is_completed_by_later_orders():
    half_past = 6 * HOUR + HOUR // 2
    pace = Pace.of(np.array([5 * HOUR - 1, 5 * HOUR, 6 * HOUR, half_past]), 5 * HOUR, half_past)
    assert (pace.orders.tolist(), pace.end) == ([1, 1], 7 * HOUR)
    assert pace.until(8 * HOUR, np.array([half_past, 7 * HOUR, 8 * HOUR])).orders.tolist() == [1, 2, 1]


def test_a_steady_shop_has_an_outcome_for_each_day_whose_stretches_are_over():
    pace = Pace(0, np.full(10 * 24, 2.0))
    assert pace.outcomes(np.array([6, 30]) * HOUR, knows_weekday=True) == pytest.approx(np.tile([12, 60], (9, 1)))
    assert pace.usual(36 * HOUR) == pytest.approx(72)


def test_the_level_halves_in_four_days_and_its_past_errors_are_the_outcomes():
    pace, level = mornings(10, 30), np.average([10, 30], weights=[0.5**0.25, 1])
    assert pace.outcomes(np.array([3 * DAY]), knows_weekday=False).ravel() == pytest.approx([3 * level])
    # A tenth of the mean of 20 is added to both sides of each error.
    outcomes = pace.outcomes(np.array([DAY]), knows_weekday=False).ravel()
    assert outcomes == pytest.approx([level * 32 / (level + 2), level * 12 / (level + 2)])


@pytest.mark.parametrize(("days", "is_heeded"), [(13, False), (14, True)])
def test_it_takes_two_weeks_to_know_the_weekdays(days, is_heeded):
    pace = mornings(*([40, 10, 10, 10, 10, 10, 10] * 2)[:days])
    known, unknown = (pace.outcomes(np.array([DAY]), knows_weekday=knows) for knows in (True, False))
    assert np.allclose(known, unknown) != is_heeded
