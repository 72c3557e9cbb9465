"""The figures and the warnings of a transfer order, for shops whose days are all alike."""

import logging

import numpy as np
import pandas as pd
import pytest

from jdplace import Costs, DemandOptions, InputError, Shelving, plan_transfers
from tests.jdplace.transfer.test_nightly import later, planned
from tests.jdplace.transfer.test_transfers import NOTHING, column, units

LEVELS = pd.DataFrame({"sku": list("abc"), "level": [40, 10, 10]})


def test_an_order_pays_to_hold_what_it_leaves_spare_and_saves_on_what_it_sends_back():
    options = {
        "costs": Costs(order_worth=3, holding_cost="0.1/d", return_cost=0.02, line_cost=0.25),
        "shelving": Shelving(limits=pd.DataFrame({"sku": ["a"], "min": [36]})),
        "catalogue": pd.DataFrame({"sku": ["a", "dead"], "cost": [2, 7]}),
    }
    plan = planned(*[{"a": 2}] * 5, space=36, lead_time="2d", **options)
    order = plan_transfers(plan, units(a=10, dead=5).assign(in_transit=[10, 0]))
    assert (column(order, "send"), column(order, "remove")) == ({"a": 16}, {"dead": 5})
    # Five orders take ten of the sixteen. Six are held for a day, and the dead five are gone for three.
    assert (order.earned, order.holding_cost, order.stock_value) == pytest.approx((15, 0.6 - 1.5, 72))
    assert "The net gain in that time is about 15.3." in order.describe()[0]
    assert order.describe()[-1] == (
        "What ships earns 15, less 0.1 for returns and 0.5 for lines. What goes back saves 0.9 of holding. "
        "With this order, the stock is worth 72."
    )


def test_days_of_cover_count_the_stock_on_the_way_and_not_what_is_committed():
    count = units(a=20, b=1, c=5).assign(in_transit=[10, 0, 0], committed=[5, 3, 0])
    rows = plan_transfers(LEVELS.assign(units_per_day=[10, 2, 0]), count).transfers.sort_values("sku")
    assert rows.days_of_cover.tolist() == pytest.approx([2.5, 0, np.nan], nan_ok=True)


def test_without_scenarios_the_emptiest_position_comes_first():
    count = units(a=20, b=1, c=9).assign(in_transit=[0, 7, 0], committed=[0, 0, 6])
    assert plan_transfers(LEVELS, count).transfers.sku.tolist() == ["c", "a", "b"]


def test_a_surplus_is_said_to_fit_only_where_the_space_is_known():
    def said(**options):
        return plan_transfers(LEVELS, units(a=46, b=10, c=10), **options).describe()[-1]

    surplus = "There is a surplus of 6 units of 1 SKU."
    assert said() == f"{surplus} Give --space to learn whether it fits."
    assert said(space=66) == f"{surplus} All of it can stay."
    assert said(space=65) == f"{surplus} Remove 1 unit of 1 SKU for the rest to fit."


def test_twenty_skus_that_match_nothing_are_too_many_for_leftovers():
    strangers = pd.DataFrame({"sku": [f"other-{number}" for number in range(20)], "quantity": 1})
    assert plan_transfers(LEVELS, strangers[:19]).units_surplus == 19
    assert plan_transfers(LEVELS, pd.concat([strangers, units(a=1)])).units_surplus == 20
    with pytest.raises(InputError, match="no SKU of this count matches"):
        plan_transfers(LEVELS, strangers)


def test_a_limit_on_the_number_of_skus_keeps_a_new_one_out_until_the_next_plan():
    plan = planned(*[{"old": 1}] * 10, space=40, capacity=2)
    newest = later(*[{"old": 1}] * 10, *[{"new": 1}] * 10, days=3)
    assert list(column(plan_transfers(plan, NOTHING, orders=newest), "send")) == ["old"]


def test_orders_from_before_the_cycle_planned_for_say_nothing_against_its_growth():
    day = [{"a": 1}] * 10
    plan = planned(*day, space=40, demand=DemandOptions(growth=2, plan_for="2024-02-05"))
    assert plan_transfers(plan, NOTHING, orders=later(*day, days=7)).orders_gained == pytest.approx(20, abs=1)


def test_five_days_without_an_order_are_no_gap_and_the_orders_end_before_the_moment(caplog):
    caplog.set_level(logging.INFO, "jdplace")
    plan = planned({"a": 1}, space=3)
    newest = pd.concat([later({"a": 1}, days=3, first=26), later({"a": 1}, days=1, first=34)])
    plan_transfers(plan, NOTHING, orders=newest, until="2024-02-03")
    assert "has no order from" not in caplog.text
    caplog.clear()
    plan_transfers(plan, NOTHING, orders=newest, until="2024-02-04")
    assert "has no order from 2024-01-29 to 2024-02-04" in caplog.text
    assert "1 of its orders have come since" in caplog.text
