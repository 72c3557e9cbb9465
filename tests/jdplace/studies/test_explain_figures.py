"""The figures of `explain`. Section 1.3 has 3 orders of a, 4 of de and 5 of abc."""

import pytest

from jdplace import explain
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import SECTION_1_3, lines


@pytest.fixture(scope="module")
def result():
    return explain(lines(SECTION_1_3), capacity=3)


def test_the_comparison(result):
    assert_columns(
        result.comparison,
        sku="abcde",
        score=[3, 2.5, 2.5, 2, 2],
        ranking_score=[3 + 5 / 3, 5 / 3, 5 / 3, 2, 2],
        stocked=[True, True, True, False, False],
        ranking_rank=[1, 4, 5, 2, 3],
        verdict=["agree", "under-ranked", "under-ranked", "agree", "agree"],
        single_share=[3 / 8, 0, 0, 0, 0],
        mean_order_length=[(3 + 5 * 3) / 8, 3, 3, 2, 2],
        mean_companion_score=[2.5, (3 + 2.5) / 2, (3 + 2.5) / 2, 2, 2],
        held_back_share=[5 / 8, 0, 0, 0, 0],
    )


@pytest.mark.parametrize(
    ("capacity", "loss", "gain", "verdict"),
    [
        (3, [8, 5, 5, -1, -1], [-1, -1, -1, 0, 0], "agree"),
        (1, [3, -1, -1, -1, -1], [-1, 0, 0, 0, 0], "over-ranked"),
        (None, [3, 5, 5, 4, 4], [-1] * 5, "over-ranked"),
    ],
)
def test_each_skus_own_worth_decides_whether_it_is_over_ranked(capacity, loss, gain, verdict):
    table = explain(lines(SECTION_1_3), capacity=capacity).comparison.fillna(-1)
    assert_columns(table, sku="abcde", loss_if_dropped=loss, gain_if_added=gain)
    assert table.verdict[0] == verdict


def test_a_best_seller_in_a_large_layer_is_credited_with_all_that_hangs_on_it():
    result = explain(lines({("rice", f"curry{n}"): 10 for n in range(9)}), sku="rice")
    assert (result.sku["score"], result.sku["verdict"]) == (9, "agree")
    assert result.describe()[0] == "Dropping rice from the best 10 SKUs would lose 90 orders over the whole history."
    result = explain(lines({"a": 9, "ab": 3, "c": 4}), sku="b", capacity=2)
    assert result.describe()[0] == "Adding b to the best 2 SKUs would gain 3 orders over the whole history."


def test_the_summary(result):
    assert_keys(result.summary, orders=12, skus=5, capacity=3, over_ranked=0, under_ranked=2, largest_layer=2)
    # Less their mean, the ranks are (2, 0.5, 0.5, -1.5, -1.5) and (2, -1.5, -1.5, 0.5, 0.5).
    assert_keys(result.summary, rank_correlation=(4 - 4 * 0.75) / 9)


@pytest.mark.parametrize(("threshold", "over", "under"), [(1.53, 1, 0), (1.6, 0, 0)])
def test_the_threshold(threshold, over, under):
    # The two scores differ by a factor of 14 / 9 for a, and of 1.5 for b and c.
    assert_keys(explain(lines(SECTION_1_3), threshold=threshold).summary, over_ranked=over, under_ranked=under)


@pytest.mark.parametrize(
    ("group", "measure", "values", "shares"),
    [
        ("over-ranked", "order_length", [1, 3], [3 / 8, 1]),
        ("over-ranked", "companion_score", [2.5], [1]),
        ("under-ranked", "order_length", [3], [1]),
        ("under-ranked", "companion_score", [2.5, 3], [0.5, 1]),  # b and c each have the other, and a
    ],
)
def test_the_distributions(group, measure, values, shares):
    table = explain(lines(SECTION_1_3)).distributions
    assert_columns(table[(table.group == group) & (table.measure == measure)], value=values, cumulative_share=shares)


def test_the_layers(result):
    assert_columns(result.layers, layer=[1, 2, 3], score=[3, 2.5, 2], skus=[1, 2, 2], share_of_skus=[0.2, 0.4, 0.4])


def test_the_top_5_and_the_bottom_40_percent_are_of_no_interest():
    layers = explain(lines({(f"s{n}",): n for n in range(1, 21)})).layers
    assert list(layers.of_interest) == [False] + [True] * 11 + [False] * 8


@pytest.mark.parametrize(
    ("capacity", "held_back", "alone", "in_all"),
    [(None, [5, 2], [3, 0], 5), (1, [5, 2], [3, 0], 5), (2, [0, 2], [0, 2], 2)],
)
def test_the_companions(capacity, held_back, alone, in_all):
    result = explain(lines({"a": 9, "ab": 3, "abc": 2, "d": 1}), sku="a", capacity=capacity)
    assert_columns(
        result.companions.sort_values("sku"),
        sku="bc",
        score=[3, 2],
        rank=[2, 3],
        orders_together=[3 + 2, 2],
        orders_held_back=held_back,
        orders_held_back_alone=alone,
    )
    assert_keys(result.summary["sku"], sku="a", score=9, orders=14, orders_held_back=in_all)
