"""What may go back, what must, and what pays to, with cases worked on paper."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from batchkit.arrays import offsets
from jdplace.kernels.choosing import Options
from jdplace.kernels.shelves import Picks
from jdplace.orders.order_types import Orders
from jdplace.planning.planner import Method
from jdplace.stock.past import PeriodDemand
from jdplace.stock.shelf import Shelf
from jdplace.transfer.deciding import _bounds, _open_changes, _with_ties, _within, levels_by_rule, paying_to_return
from jdplace.transfer.lines import to_remove
from jdplace.transfer.loading import Need
from jdplace.transfer.moves import surplus_moves
from jdplace.transfer.on_hand import Count
from jdplace.transfer.outlook import Outlook
from jdplace.transfer.tonight import Tonight, each_from_full

PERIODS = 7, 2
"""A daily order, in a cycle of a week and with a lead time of a day."""


def floats(*numbers):
    return np.array(numbers, float)


def picks_of(*orders):
    """Each order is a list of SKUs' numbers, and takes a unit of each."""
    skus = np.concatenate(orders).astype(np.int32)
    return Picks(offsets(np.array([len(order) for order in orders])), skus, np.ones_like(skus))


def shelf_of(skus, **fields):
    shelf = Shelf.of(Orders.none_of(pa.array(list("abcd"[:skus]), pa.large_string()), "none", False, False), None)
    return replace(shelf, **{name: np.array(one) if isinstance(one, list) else one for name, one in fields.items()})


def count_of(*on_hand, in_transit=0, committed=0):
    units = floats(*on_hand)
    return Count(units, 0 * units + in_transit, 0 * units + committed)


def outlook_of(*mean, deviation=0, orders=([0],), **fields):
    mean, ones = floats(*mean), np.ones(len(orders))
    tonight = Tonight(0 * mean, picks_of(*orders), each_from_full(np.array([0, len(orders)])), ones, ones)
    return Outlook(tonight, ones, ones, floats(0), PeriodDemand(mean, deviation * (mean > 0), mean, mean), **fields)


def returned(outlook, count, level=0, **fields):
    """A unit costs 0.1 a day to hold and 1 to send back, so a return pays after ten days."""
    shelf = shelf_of(1, holding=[0.7], return_cost=1.0, **fields)
    return paying_to_return(outlook, count, np.array([level]), shelf, PERIODS).item()


def test_what_may_sell_before_a_return_has_paid_stays():
    # Up to 4 + 3 * 1 sell by the next delivery, and then two a day for ten days, or five where that is foreseen.
    assert returned(outlook_of(4, deviation=1), count_of(100)) == 100 - 7 - 20
    assert returned(outlook_of(4, deviation=1, later=floats(5)), count_of(100)) == 100 - 7 - 50


def test_no_saving_sends_back_what_is_due_required_promised_or_being_topped_up():
    assert returned(outlook_of(4, due=floats(40)), count_of(100)) == 60
    assert returned(outlook_of(4), count_of(100), floor=[55]) == 45
    assert returned(outlook_of(4), count_of(30, in_transit=80, committed=10)) == 20
    assert [returned(outlook_of(4), count_of(100), level) for level in (100, 101)] == [76, 0]


@pytest.mark.parametrize(
    ("mean", "stock", "units", "saved"),
    [
        (4, 64, 40, 40),  # at two a day, the 40 would stay ten days longer on average
        (0, 10, 10, 354),  # dead stock would stay for 364 days, and costs 10 to send back
    ],
)
def test_a_return_must_save_the_cost_of_its_line(mean, stock, units, saved):
    sent_back = [returned(outlook_of(mean), count_of(stock), line_cost=saved + more) for more in (-0.5, 0.5)]
    assert sent_back == [units, 0]


def test_half_a_cycles_sales_are_kept_of_a_lone_sku_and_two_cycles_or_the_level_of_companions():
    # Each sells 16 a cycle. The last is in company on half of its lines, and so keeps 20.
    outlook = outlook_of(4, 4, 4, 4, orders=([0], [1, 2], [1, 3], [3]))
    count, planned = count_of(100, 100, 100, 100), np.array([50, 10, 40, 50])

    def kept(outlook, **fields):
        return (100 + _open_changes(outlook, count, planned, shelf_of(4, **fields), 4)[0]).tolist()

    assert kept(outlook) == kept(outlook, space=100) == [8, 32, 40, 20]
    assert kept(replace(outlook, due=floats(30, 30, 0, 0))) == [30, 32, 40, 20]
    assert kept(outlook, space=99, floor=[0, 3, 0, 0]) == [0, 3, 0, 0]


def test_whole_lots_reach_the_floor_and_stop_under_the_ceiling():
    shelf = shelf_of(3, lot=[6, 6, 6], floor=[12, 12, 0], ceiling=[30, 12, 30])
    least, most = _bounds(count_of(1, 7, 50), shelf, np.array([0, 0, 45]))
    assert (least.tolist(), most.tolist()) == ([12, 6, -20], [24, 6, 0])


@pytest.mark.parametrize(("room", "sent"), [(15, [5, 5]), (9, [5, 2]), (3, [3, 0])])
def test_room_goes_first_to_what_earns_most_for_its_volume(room, sent):
    change, value, ones = np.array([[0, 5], [0, 5]]), floats([0, 10], [0, 15]), np.ones(2, np.int64)
    options = Options(change, value, floats(1, 2), floats(1, 1), ones, 9 * ones, floats(0, 0))
    assert _within(options, room, 0.0).tolist() == sent


def test_skus_that_tie_share_the_room_that_a_return_makes_in_whole_lots():
    options = Options(None, None, floats(2, 1, 1), None, np.array([1, 3, 1]), None, None)
    smaller, larger = np.array([-2, 0, 0]), np.array([2, 6, 5])
    changes = [_with_ties(smaller, larger, options, room).tolist() for room in (-2, 9, 12)]
    assert changes == [[-1, 0, 0], [2, 3, 0], [2, 6, 2]]


@pytest.mark.parametrize(
    ("fields", "levels"),
    [({"space": 30}, [13, 9]), ({"space": 13}, [13, 0]), ({"space": 30, "holding": [1.0, 1.0]}, [13, 0])],
)
def test_a_rule_lets_dead_stock_stay_while_there_is_room_unless_it_costs_to_hold(fields, levels):
    rule, outlook = Method("safety-stock", safety_factor=1.5), outlook_of(10, 0, deviation=2)
    shelf = shelf_of(2, **fields)
    assert levels_by_rule(rule, outlook, count_of(0, 9), np.array([13, 0]), shelf, PERIODS).tolist() == levels


def test_surplus_on_the_shelf_leaves_before_surplus_on_the_way():
    need = Need(floats(4, 4), floats(10, 10), floats(0, 0), None)
    removed = [to_remove(need, floats(0, 0), floats(2, 10), shelf_of(2, space=space)).tolist() for space in (15, 11)]
    assert removed == [[2, 3], [3, 6]]


def test_the_surplus_that_earns_least_for_its_room_leaves_in_whole_units():
    # Four orders for a room of 10, and six for a room of 30. With the two units sent, 7 too much is taken.
    tonight = outlook_of(0, 0, 0, orders=[[0]] * 4 + [[1]] * 6).tonight
    need = Need(floats(4, 4, 2), floats(10, 10, 0), floats(0, 0, 2), tonight)
    shelf = shelf_of(3, volume=[1.0, 3.0, 1.0], space=35)
    assert to_remove(need, floats(0, 0, 2), floats(10, 10, 0), shelf).tolist() == [0, 3, 0]


def moved(count, wanted, supply, lot=1):
    """What each warehouse gains, where x has a level of 6, and links to the others."""
    needs = {"x": Need(floats(6), count.position, floats(0), None)}
    needs |= {name: Need(floats(units), floats(0), floats(units), None) for name, units in wanted.items()}
    links = [{"supplier": "x", "customer": name, "penalty": 0.5} for name in wanted]
    gains, _ = surplus_moves(needs, {"x": count}, links, floats(supply), pa.array(["a"]), np.array([lot]))
    return [gain.item() for gain in gains.values()]


def test_surplus_moves_in_whole_packs_and_only_from_what_is_free_on_the_shelf():
    assert moved(count_of(30), {"y": 24}, supply=17, lot=6) == [-12, 12]
    assert moved(count_of(14, in_transit=30, committed=3), {"y": 24}, supply=17, lot=6) == [-6, 6]


def test_two_customers_together_get_no_more_than_is_spare_or_than_the_centre_lacks():
    assert moved(count_of(16), {"y": 6, "z": 6}, supply=0) == [-10, 6, 4]
    assert moved(count_of(16), {"y": 6, "z": 6}, supply=5) == [-7, 6, 1]
