"""The figures of `place`, worked out on paper. Section 1.3 has 3 orders of a, 4 of de and 5 of abc."""

import pytest

from jdplace import ReadOptions, place
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import SECTION_1_3, lines
from tests.jdplace.shops import daily, located


def test_the_summary_and_tables_at_a_breakpoint(run):
    daily(SECTION_1_3, SECTION_1_3).to_parquet("orders.parquet")
    done = run("jdplace", "place", "orders.parquet", "--capacity", 3, "--cycle", "1d")
    assert_keys(done.summary, orders=24, skus=5, order_types=3, cycles=2, capacity=3, skus_stocked=3)
    # Each day abc fulfils 3 + 5, and the ranking's ade 3 + 4.
    assert_keys(done.summary, orders_fulfilled=16, fulfillment_rate=8 / 12, upper_bound=16, gap=0, optimal=True)
    assert_keys(done.summary, ranking_fulfillment_rate=7 / 12, gain_over_ranking=1 / 12)
    assert_columns(done.table("assortment"), sku="abc", rank=[1, 2, 3], score=[3, 2.5, 2.5])
    assert_columns(
        done.table("scores"),
        sku="abcde",
        rank=[1, 2, 3, 4, 5],
        score=[3, 5 / 2, 5 / 2, 4 / 2, 4 / 2],  # scores are per day, and counts of orders are not
        layer=[1, 2, 2, 3, 3],
        ranking_score=[3 + 5 / 3, 5 / 3, 5 / 3, 4 / 2, 4 / 2],
        orders=[16, 10, 10, 8, 8],
        stocked=[True, True, True, False, False],
    )


def test_the_gap_between_breakpoints():
    # A fourth SKU completes nothing, but the bound counts its score: 3 + 2.5 + 2.5 + 2.
    assert_keys(place(lines(SECTION_1_3), 4).summary, orders_fulfilled=8, upper_bound=10, gap=2 / 10, optimal=False)


def test_spare_capacity_is_not_counted_as_stock():
    assert_keys(place(lines(SECTION_1_3), 9).summary, capacity=9, skus_stocked=5, fulfillment_rate=1)


def test_a_switch_cost_can_lose_against_the_ranking():
    # b scores 2 + 2 and displaces a, which the ranking stocks for its 3 orders.
    result = place(lines({"a": 3, "b": 2}), 1, previous=["b"], switch_cost=2)
    assert_keys(result.summary, fulfillment_rate=2 / 5, ranking_fulfillment_rate=3 / 5, gain_over_ranking=-1 / 5)


def test_changes_are_listed_and_counted():
    result = place(lines(SECTION_1_3), 3, previous=["a", "d"])
    assert_columns(result.changes.sort_values("sku"), sku="bcd", change=["add", "add", "drop"])
    assert_keys(result.summary, added=2, dropped=1)


def test_pins_share_the_orders_that_they_fulfil_alone():
    result = place(lines(SECTION_1_3), 3, pin=["d", "e"], exclude=["c"])
    assert_columns(result.scores, sku="deabc", layer=[0, 0, 1, 2, -1], score=[4 / 2, 4 / 2, 3, 0, 0])
    assert_keys(result.summary, orders_fulfilled=7, upper_bound=7)


def test_the_figures_of_value():
    # An order of de is worth 8 and any other 6: a earns 18, de 32 and abc 30. So a scores 18, and d and e 16.
    frame = lines(SECTION_1_3).assign(total=lambda rows: 6 + 2 * rows.sku.isin(["d", "e"]))
    summary = place(frame, 2, reading=ReadOptions(columns={"value": "total"})).summary
    assert_keys(summary, value=80, value_fulfilled=32, value_rate=32 / 80, value_upper_bound=18 + 16, value_gap=2 / 34)
    assert_keys(summary, ranking_value_rate=18 / 80)  # a, and one of d and e


def test_warehouses_have_their_own_figures_and_add_up():
    result = place(located(n=SECTION_1_3, s={"a": 1, "f": 2}), 3, by_warehouse=True)
    assert_columns(result.assortment, warehouse="nnnss", sku="abcfa", rank=[1, 2, 3, 1, 2])
    assert_keys(result.warehouses["n"], orders=12, skus_stocked=3, orders_fulfilled=8, gain_over_ranking=1 / 12)
    assert_keys(result.warehouses["s"], orders=3, skus_stocked=2, orders_fulfilled=3, gain_over_ranking=0)
    assert_keys(result.summary, orders=15, skus=6, capacity=3, skus_stocked=5, upper_bound=11)
    assert_keys(result.summary, fulfillment_rate=11 / 15, gain_over_ranking=1 / 15)


def test_warehouses_are_optimal_only_if_each_is():
    result = place(located(n=SECTION_1_3, s={"a": 1}), 4, by_warehouse=True)
    assert [result.warehouses["n"]["optimal"], result.warehouses["s"]["optimal"], result.optimal] == [
        False,
        True,
        False,
    ]


def test_breakpoints_count_value_in_money():
    frame = lines({"a": 2, "b": 1}).assign(total=[1.25, 2.5, 0.75])
    table = place(frame, 1, reading=ReadOptions(columns={"value": "total"})).breakpoints
    assert_columns(table, score=[3.75, 0.75], value_fulfilled=[3.75, 4.5], value_rate=[3.75 / 4.5, 1])


def test_pins_come_on_top_of_the_skus_that_reach_a_least_score():
    result = place(lines({"a": 5, "b": 3, "c": 2, "d": 1}), min_score=3, pin=["d"])
    assert (list(result.assortment.sku), result.capacity) == (["d", "a", "b"], 3)


@pytest.mark.parametrize(("cycle", "cycles"), [("12h", 28), ("2d", 7), ("1w", 2)])
def test_the_units_of_a_cycle(cycle, cycles):
    result = place(daily(*[{"a": 2}] * 14), 1, cycle=cycle)
    assert (result.cycles, result.assortment.score[0]) == pytest.approx((cycles, 28 / cycles))


def test_bagging_draws_recent_orders_more_often():
    # The days weigh 0.25 and 1.
    result = place(daily({"a": 30}, {"b": 20}), 1, method="bagging", cycle="1d", half_life=0.5, batch_size=1000)
    assert_columns(result.scores, sku="ba", score=[20 / 1.25, 7.5 / 1.25], tolerance=0.03)
