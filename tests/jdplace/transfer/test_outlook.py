"""What a warehouse expects until the delivery after tonight's, with cases worked on paper."""

from dataclasses import replace

import numpy as np
import pytest

from batchkit.reading.dates import DAY, HOUR, WEEK
from jdplace.demand.period_forecast import DatedForecast
from jdplace.demand.scatter import Scatter
from jdplace.orders.spans import Spans
from jdplace.planning.restocking import Restocking
from jdplace.stock.past import LONG_HALF_LIFE
from jdplace.transfer.outlook import Coming, Outlook, Pool, stretches, with_newest
from jdplace.transfer.sales_outlook import Rates, sales_outlook
from tests.jdplace.transfer.test_returns import count_of, floats, outlook_of, picks_of

POISSON = Scatter(0, 0)


def pool_of(orders, value):
    return Pool(picks_of(*[[0]] * orders), np.full(orders, float(value)), np.ones(orders))


def outlook(orders, count, usual=0, share=1.0):
    """So many orders come in each stretch. Each is worth 3, and takes a unit with a volume of 2."""
    return Outlook.of(pool_of(100, 3), Coming(floats(orders), usual, None), count, floats(2), share)


@pytest.mark.parametrize(
    ("restock", "lead_time", "hours"),
    [("1d", "0d", [0, 24]), ("1d", "2d", [24] * 3), ("1d", "60h", [12, 24, 24, 24]), ("mon,thu", "4d", [24, 72, 96])],
)
def test_the_time_ahead_is_cut_at_each_delivery(restock, lead_time, hours):
    thursday = 2 * WEEK
    assert (stretches(Restocking.parse(restock, lead_time, False), thursday) / HOUR).tolist() == hours


def test_stock_on_the_way_sells_only_as_its_parts_arrive():
    # The 4 that are free sell at once, 6 more with the first half of the truck's 12, and 1 with the second.
    found = outlook([10, 10, 1, 10], count_of(7, in_transit=12, committed=3))
    assert set(found.early_sales) == {2 * (4 + 6 + 1)}
    assert found.demand.mean == pytest.approx([31])


def test_a_delivery_is_credited_with_the_plans_share_of_the_orders_after_it():
    tonight = outlook([6, 10], count_of(6), share=0.8).tonight
    assert (tonight.orders.sum(), tonight.weight.sum()) == pytest.approx((8, 24))


def test_a_quiet_day_is_stocked_as_a_usual_one_but_promises_only_its_own_orders():
    quiet, busy = (outlook([0, orders], count_of(0), usual=10) for orders in (4, 15))
    assert [quiet.demand.mean[0], quiet.tonight.orders.sum()] == pytest.approx([10, 4])
    assert [busy.demand.mean[0], busy.tonight.orders.sum()] == pytest.approx([15, 15])


@pytest.mark.parametrize(("space", "share", "sure"), [(1000, 1, 72), (1000, 0.5, 36), (100, 1, 40), (100, 0.5, 25)])
def test_room_counts_on_the_sales_of_a_bad_day_and_risks_a_tenth_of_the_space_on_the_worst(space, share, sure):
    # Nine tenths of the 80, or else six tenths of the 50 and a tenth of the space.
    found = replace(outlook_of(0), early_sales=floats(100, 80, 50, *[100] * 47))
    assert found.sure_sales(space, share) == pytest.approx(sure)


@pytest.mark.parametrize(("half_lives", "share"), [(1, 0.5), (2, 0.75)])
def test_at_a_steady_pace_the_newest_orders_take_half_of_the_pool_in_each_half_life(half_lives, share):
    cycles = half_lives * LONG_HALF_LIFE
    age = np.linspace(cycles, 0, round(50 * cycles))
    pool = with_newest(pool_of(1000, 0), pool_of(len(age), 1), age, cycles, 50.0, 1)
    assert (len(pool.value), pool.value.mean()) == pytest.approx((1000, share), rel=0.02)


def test_beyond_the_plans_dates_a_sku_sells_at_their_mean():
    # Two a day in the first week, and six in the second.
    weeks = Spans(np.array([7, 14]) * DAY, np.array([14, 21]) * DAY)
    rates = Rates(DatedForecast(np.array([0, 0]), weeks, floats(14, 42), 1, True), POISSON)
    assert rates.between(np.array([12, 16, 28]) * DAY)[0] == pytest.approx([2 * 2 + 2 * 6, 5 * 6 + 7 * 4])


def test_sales_before_the_delivery_take_only_the_stock_that_has_come():
    # The 4 that are free sell out, and so do the first 6 from the truck. Nobody asks for the other 6.
    count = count_of(7, in_transit=12, committed=3)
    found = sales_outlook(floats([50, 50, 0, 5, 7]), np.full(4, WEEK), POISSON, count, floats(2))
    assert (set(found.early_sales), found.later.tolist()) == ({2 * (4 + 6)}, [7])
    assert (found.tonight.orders.sum(), found.worth.sum()) == pytest.approx((5, 15), rel=0.02)
    assert (found.demand.mean[0], found.demand.deviation[0] ** 2) == pytest.approx((105, 105), rel=0.03)
