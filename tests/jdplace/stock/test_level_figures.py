"""The figures beside the levels, and the rules behind them, with cases worked on paper."""

import numpy as np
import pandas as pd
import pytest

from batchkit.reading.dates import DAY, WEEK
from jdplace import Costs, Shelving, plan_stock
from jdplace.orders.lines import as_orders
from jdplace.planning.restocking import Restocking
from jdplace.stock.baselines import cover_steps, safety_steps
from jdplace.stock.held_out import at_pace
from jdplace.stock.holding import Holding
from jdplace.stock.past import PeriodDemand
from jdplace.stock.replay import Queue
from tests.jdplace.stock.plain import every_day
from tests.jdplace.transfer.test_returns import floats, shelf_of

STEADY = every_day(*[{"a": 1}] * 10, days=28)
BULKY = pd.DataFrame({"sku": ["a"], "volume": [2]})
DAILY = {"restock": "1d", "lead_time": "2d", "cycle": "7d", "estimate": False}


def at_least(units):
    return Shelving(limits=pd.DataFrame({"sku": ["a"], "min": [units]}))


def test_only_what_is_left_on_the_shelf_each_night_costs_to_hold():
    # Of a level of 40, three days' sales are missing each night. The other ten take a room of 20, for seven nights.
    costs = Costs(order_worth=3, holding_cost="0.1/d")
    plan = plan_stock(STEADY, 80, **DAILY, catalogue=BULKY, shelving=at_least(40), costs=costs)
    assert (plan.levels.holding_cost.item(), plan.holding_cost, plan.earned) == pytest.approx((14, 14, 210), rel=0.05)


@pytest.mark.parametrize(("lead_time", "days"), [("0d", 2), ("1d", 2), ("2d", 4), ("5d", 6)])
def test_a_sold_unit_is_missing_at_the_end_of_each_period_until_it_is_made_good(lead_time, days):
    restocking = Restocking.parse("2d", lead_time, False)
    shelf = shelf_of(1, volume=[3.0]).priced(Holding.parse("0.5/d"), 2, restocking, WEEK)
    assert (7 * shelf.away, shelf.holding.item()) == pytest.approx((days, 7 * 0.5 * 3 / 2))


@pytest.mark.parametrize(("least", "point"), [(0, 30), (50, 49)])
def test_however_dear_a_line_the_reorder_point_covers_the_wait_and_the_min(least, point):
    options = {"method": "days-of-cover", "shelving": at_least(least), "costs": Costs(line_cost=1000)}
    levels = plan_stock(STEADY, 100, **DAILY, **options).levels
    assert levels[["level", "reorder_point"]].to_numpy().tolist() == [[100, point]]


@pytest.mark.parametrize(("closed", "sold"), [([], 20), ([3], 20), ([22], 10)])
def test_shared_levels_count_on_four_fifths_of_the_quietest_lead_time_of_the_last_fortnight(closed, sold):
    lines, shelving = STEADY[~STEADY.timestamp.dt.day.isin(closed)], Shelving(shared_space=True)
    plan = plan_stock(lines, 200, **DAILY, catalogue=BULKY, method="days-of-cover", shelving=shelving)
    assert plan.units_stocked == 100 + 0.8 * sold


def test_a_small_shops_orders_have_the_range_that_chance_gives_them():
    # A count of 7 strays by 38% of itself, and four times in five by less than 1.28 times that: a factor of 1.62.
    plan = plan_stock(every_day({"a": 1}, days=28), 3, **DAILY)
    figures = plan.expected_orders_low, plan.expected_orders, plan.expected_orders_high
    assert figures == pytest.approx((7 / 1.62, 7, 7 * 1.62), rel=0.01)


def test_days_of_cover_takes_a_pack_once_half_of_it_is_needed():
    # The first sells 20 while the second sells 2, so that a pack of 12 is due when the first has 60.
    demand = PeriodDemand(floats(20, 2), *[floats(0, 0)] * 3)
    steps = cover_steps(demand, shelf_of(2, pack=[1, 12]))
    first_pack = steps.sku.tolist().index(1)
    assert (steps.level[first_pack], steps.level[first_pack - 1]) == (12, pytest.approx(60, rel=0.06))


def test_the_safety_stock_rule_serves_a_sku_with_a_min_first_and_the_others_by_score_for_their_room():
    # Each needs 4 + 2 * 1 units, or 8 in packs of 4. The last three score 12 / 18, 9 / 8 and 7.5 / 6.
    demand = PeriodDemand(np.full(4, 4.0), np.ones(4), floats(1, 12, 9, 7.5), np.ones(4))
    steps = safety_steps(demand, shelf_of(4, floor=[1, 0, 0, 0], volume=[1.0, 3.0, 1.0, 1.0], pack=[1, 1, 4, 1]), 2)
    assert (steps.sku.tolist(), steps.level.tolist()) == ([0, 3, 2, 1], [6, 6, 8, 6])


@pytest.mark.parametrize(
    ("orders", "skus", "hours"),
    [(2, "ace", [0, 24, 26]), (8, "ababcdefcdef", [0, 0, 1, 1, 24, 24, 25, 25, 26, 26, 27, 27])],
)
def test_held_out_orders_are_thinned_or_repeated_in_the_rhythm_of_their_days(orders, skus, hours):
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 1, 24, 25, 26, 27], "h")
    lines = pd.DataFrame({"order_id": range(6), "sku": list("abcdef"), "timestamp": time})
    real = Queue.of(as_orders(lines, None, None, None, timed=True, units=True))
    queue = at_pace(real, real.time[0] + np.arange(3) * DAY, orders)
    assert "".join(real.orders.skus.take(queue.picks.sku).to_pylist()) == skus
    assert ((queue.time - real.time[0]) * 24 // DAY).tolist() == hours
