"""The orders of a coming cycle, from tallies that are small enough to work out on paper."""

from math import exp, hypot, log

import numpy as np
import pytest

from batchkit.reading.dates import DAY, HOUR, WEEK
from jdplace import DemandOptions, InputError
from jdplace.demand.by_date import DemandByDate, cycle_planned
from jdplace.demand.seasons import Tally, season_of


def tally(orders, step=WEEK):
    return Tally.of(np.arange(len(orders)) * step + 12 * HOUR, 0, len(orders) * step, np.array(orders))


def years(first, second):
    """95 orders a week, which a ratio takes for 100. The coming week had other figures in the last two years."""
    return tally([*[95] * 20, first, *[95] * 51, second, *[95] * 51])


def beyond_chance(ratio):
    """Two standard deviations of 100 orders are 20%."""
    return log(ratio) - 0.2**2 / log(ratio)


def next_week(real, wanted=None, ahead=0, has_dates=False, **options):
    cycle = (real.end + ahead, WEEK, ahead)
    return DemandByDate.of(real, wanted or real, cycle, DemandOptions(**options), has_dates=has_dates)


def test_the_recent_pace_is_that_of_the_same_weekdays_and_halves_with_each_cycle():
    days = tally([*range(1, 8), *range(11, 18)], DAY)
    assert [days.recent(start * DAY, DAY) for start in (16, 23)] == pytest.approx([(13 + 3 / 2) / 1.5] * 2)
    assert tally([1, 2, 3, 4]).recent(4 * WEEK, 2 * WEEK) == pytest.approx((7 + 3 / 2) / 1.5)
    assert tally([1000, *[10] * 8]).recent(9 * WEEK, WEEK) == pytest.approx(10)


def test_three_days_stand_for_a_whole_week():
    days = tally([5, 10, 15], DAY)
    assert (days.last(WEEK), days.recent(3 * DAY, WEEK), days.last(2 * DAY)) == pytest.approx((70, 70, 25))


@pytest.mark.parametrize(
    ("orders", "ahead", "variance"),
    [
        ([95] * 13, 0, 4 * 0.2**2 / (4 + 12)),
        ([95] * 80, 0, 4 * 0.2**2 / (4 + 52)),
        ([95] * 13, 4, 4 * 0.2**2 / (4 + 8) + 4 * 0.04**2),
        ([95, 195], 0, (4 * 0.2**2 + (log(2) / 1.282) ** 2) / (4 + 1)),
    ],
)
def test_the_spread_is_four_weeks_of_a_usual_error_beside_the_shops_own(orders, ahead, variance):
    assert next_week(tally(orders), ahead=ahead * WEEK).spread ** 2 == pytest.approx(variance)


def test_a_later_week_is_no_surer_than_the_next_for_one_lucky_test():
    soon, late = (next_week(tally([95, 195, 95]), ahead=ahead).spread for ahead in (0, WEEK))
    assert late == pytest.approx(hypot(soon, 0.04))


def test_a_peak_that_half_came_true_gets_about_half_of_the_weight():
    first, second = beyond_chance(4), beyond_chance(2)
    weight = first * log(2) / (first**2 + 0.02)
    season = season_of(years(395, 195), 124 * WEEK, WEEK, use_years=True)
    assert season.unweighted == pytest.approx(exp((first + second) / 2))
    assert season.factor == pytest.approx(season.unweighted**weight)


@pytest.mark.parametrize(
    ("first", "second", "rise"),
    [
        (45, 45, exp(beyond_chance(0.5))),  # a holiday
        (395, 115, 1),  # chance alone would earn as much
        (145, 1995, exp(2 * beyond_chance(1.5))),  # no further than twice the step that was tested
    ],
)
def test_a_season_goes_only_as_far_as_it_has_earned(first, second, rise):
    coming = next_week(years(first, second))
    assert (coming.rise, coming.sets_the_pace) == (pytest.approx(rise), rise != 1)


@pytest.mark.parametrize(
    ("peaks", "options", "is_noted"),
    [
        ((295, 95), {}, True),
        ((195, 95), {}, False),
        ((295, 295), {}, False),
        ((295, 95), {"growth": 1}, False),
        ((295, 95), {"seasons": False}, False),
    ],
)
def test_a_striking_year_is_mentioned_only_where_it_is_not_followed(caplog, peaks, options, is_noted):
    caplog.set_level("INFO")
    next_week(years(*peaks), **options)
    assert ("had 1.7 times the orders" in caplog.text) == ("give --growth" in caplog.text) == is_noted


def test_growth_multiplies_the_real_orders_and_not_those_that_stock_outs_cost():
    coming = next_week(tally([160] * 4), tally([200] * 4), growth=2.5)
    assert (coming.rise, coming.spread) == pytest.approx((400 / 200, 1 / 20))
    assert coming.pace_error == pytest.approx(hypot(1 / 20, log(2) / 4))
    with pytest.raises(InputError, match="and it had none"):
        next_week(tally([160, 0]), tally([160, 160]), growth=2)


def test_the_pace_has_an_error_only_where_it_is_set():
    steady = tally([95] * 13)
    assert next_week(steady).pace_error == 0
    assert next_week(steady, has_dates=True).pace_error == pytest.approx(0.1)
    assert next_week(steady, ahead=WEEK).pace_error > 0.1


def test_a_plan_may_be_for_a_last_day_that_is_cut_short_but_for_none_before_it():
    assert cycle_planned(DemandOptions(), 9 * DAY, 10 * DAY) == 10 * DAY
    assert cycle_planned(DemandOptions(plan_for="1970-01-10"), 9 * DAY, 10 * DAY) == 9 * DAY
    with pytest.raises(InputError, match="is in the past"):
        cycle_planned(DemandOptions(plan_for="1970-01-09"), 9 * DAY, 10 * DAY)
