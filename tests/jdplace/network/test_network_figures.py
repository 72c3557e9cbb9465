"""The figures of `network`, for two warehouses with room for one SKU each. s may ship to n, for 0.75 an order."""

import pytest

from jdplace import plan_network
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import SECTION_1_3
from tests.jdplace.shops import daily, hub, located

NETWORK = {
    "warehouses": {"n": {"capacity": 1}, "s": {"capacity": 1}},
    "links": [{"from": "s", "to": "n", "penalty": 0.25}],
}
ORDERS = located(n={"a": 10, "b": 8} | hub(22), s={"b": 3, "c": 4})


@pytest.fixture(scope="module")
def result():
    return plan_network(ORDERS, NETWORK, effort=0)


def test_the_summary(result):
    assert_columns(result.assortments, warehouse="ns", sku="ab")
    assert_keys(result.summary, orders=47, skus=26, orders_fulfilled=10 + 3 + 8, objective=10 + 3 + 6, sku_cost=0)
    assert_keys(result.summary, fulfillment_ratio=19 / 47, upper_bound=19, gap=0)
    # Without links they hold a and c. The ranking holds h, in vain, and c; in further rounds s turns to b.
    assert_keys(
        result.summary, no_flexibility_ratio=14 / 47, single_iteration_ratio=4 / 47, multiple_iteration_ratio=9 / 47
    )


@pytest.mark.parametrize(
    ("method", "skus", "objective"), [("single-iteration", "hc", 4), ("multiple-iteration", "hb", 9)]
)
def test_a_baseline_is_held_to_the_same_bound(method, skus, objective):
    result = plan_network(ORDERS, NETWORK, method=method, effort=0)
    assert_columns(result.assortments, sku=skus)
    assert_keys(result.summary, objective=objective, upper_bound=19, gap=(19 - objective) / 19)


def test_who_serves_whom(result):
    assert_columns(
        result.warehouses,
        warehouse="ns",
        capacity=[1, 1],
        skus_stocked=[1, 1],
        orders=[40, 7],
        served_locally=[10, 3],
        served_by_links=[8, 0],
        served_by_regional=[22, 4],
        served_for_others=[0, 8],
    )
    assert_columns(
        result.flows,
        **{"from": ["n", "s", "s", "regional centre", "regional centre"], "to": "nsnns"},
        kind=["local", "local", "link", "regional", "regional"],
        penalty=[0, 0, 0.25, 1, 1],
        orders=[10, 3, 8, 22, 4],
        skus_moved=[0] * 5,
    )


def test_a_sku_moves_to_the_supplier():
    # Alone they hold a and c, for 6 + 4. With a at s, n is free for b: 5 + 3 + 6 * 0.75.
    result = plan_network(located(n={"a": 6, "b": 5}, s={"a": 3, "c": 4}), NETWORK, previous=["b", "z"], exact=True)
    moves = {"warehouse": "nnss", "sku": "baac", "change": ["add", "drop"] * 2, "covered_by": [None, "s", None, None]}
    assert_columns(result.moves, **moves)
    assert_columns(result.flows, skus_moved=[0, 0, 1, 0, 0])
    assert_columns(result.changes, warehouse="nsss", sku="zabz", change=["drop", "add", "drop", "drop"])
    assert_keys(result.summary, objective=12.5, added=1, dropped=3)


def test_a_price_is_paid_in_every_cycle():
    # Over two days a SKU costs 5. That pays for a at n, and for b at s, where it earns 9 and not 8.
    window = {"cycle": "1d", "since": "2024-01-01", "until": "2024-01-03"}
    result = plan_network(ORDERS.assign(timestamp="2024-01-02"), NETWORK, price=2.5, effort=0, **window)
    assert_keys(result.summary, cycles=2, sku_cost=10, objective=19 - 10, upper_bound=9, fulfillment_ratio=19 / 47)
    assert_columns(result.warehouses, capacity=[1, 1], shadow_price=[2.5, 2.5])


def test_a_shadow_price_is_the_daily_score_at_the_cut_off():
    # The fourth SKU is one of d and e, which share 4 orders a day. s has room to spare.
    network = {"warehouses": {"n": {"capacity": 4}, "s": {"capacity": 3}}}
    orders = daily(SECTION_1_3, SECTION_1_3, {"a": 1}).assign(warehouse=["n"] * 52 + ["s"], timestamp="2024-01-02")
    result = plan_network(orders, network, cycle="1d", since="2024-01-01", effort=0)
    assert_columns(result.warehouses, capacity=[4, 3], skus_stocked=[4, 1], shadow_price=[2, 0])
    assert_keys(result.summary, objective=16 + 1, upper_bound=20 + 1, gap=4 / 21)


def test_a_dropped_sku_is_covered_by_the_cheapest_supplier():
    # All three suppliers hold a, so n turns to b.
    penalties = {"far": 0.5, "near": 0.25, "farther": 0.75}
    network = {
        "warehouses": {name: {"capacity": 1} for name in ("n", *penalties)},
        "links": [{"from": name, "to": "n", "penalty": penalty} for name, penalty in penalties.items()],
    }
    orders = located(n={"a": 6, "b": 5}, **{name: {"a": 9} for name in penalties})
    result = plan_network(orders, network, effort=0)
    assert_columns(result.moves, warehouse="nn", sku="ba", covered_by=[None, "near"])
    assert_keys(result.summary, objective=3 * 9 + 5 + 6 * 0.75)
