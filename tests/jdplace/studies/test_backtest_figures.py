"""The figures of `backtest`, on six days of 20 orders for a or b, with room for one of them.

day              0   1   2   3   4   5
orders of a     19   2  17  16   5   2
orders of b      1  18   3   4  15  18
ranking                  a   b   a   a    the two days before, added
recent-ranking           b   a   a   b    the older of them times 0.71
oracle                   a   a   b   b
"""

import pandas as pd
import pytest

from jdplace import backtest
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import SECTION_1_3
from tests.jdplace.shops import daily

ORDERS = daily(*({"a": a, "b": 20 - a} for a in (19, 2, 17, 16, 5, 2)))
OPTIONS = {"cycle": "1d", "train_cycles": 2, "capacities": [1], "keep_assortments": True}


@pytest.fixture(scope="module")
def result():
    return backtest(ORDERS, methods=["ranking", "recent-ranking"], sigmas=[0], **OPTIONS)


def test_a_row_for_each_cycle(result):
    rows = result.backtest.query("method == 'recent-ranking'")
    assert list(rows.cycle_start) == list(pd.date_range("2024-01-03", "2024-01-06"))
    assert_columns(
        rows,
        cycle=[2, 3, 4, 5],
        capacity=[1] * 4,
        orders=[20] * 4,
        fulfillment_rate=[0.15, 0.8, 0.25, 0.9],
        hindsight_rate=[0.85, 0.8, 0.75, 0.9],
        gap_to_hindsight=[0.7, 0, 0.5, 0],
        ranking_rate=[0.85, 0.2, 0.25, 0.1],
        recent_ranking_rate=[0.15, 0.8, 0.25, 0.9],
        gain=[-0.7, 0.6, 0, 0.8],
        churn=[None, 1, 0, 1],
        sees_future=[False] * 4,
    )


def test_the_means_and_the_cycles_lost(result):
    assert_columns(
        result.gains,
        method=["ranking", "recent-ranking", "oracle-0"],
        capacity=[1] * 3,
        mean_gain=[0, 0.7 / 4, 1.9 / 4],
        cycles=[4] * 3,
        cycles_lost=[0, 1, 0],  # a tie is no loss
        fulfillment_rate=[1.4 / 4, 2.1 / 4, 3.3 / 4],
        ranking_rate=[1.4 / 4] * 3,
        recent_ranking_rate=[2.1 / 4] * 3,
        gap_to_hindsight=[1.9 / 4, 1.2 / 4, 0],
        churn=[2 / 3, 2 / 3, 1 / 3],
        sees_future=[False, False, True],
    )
    # The gains' squared deviations add up to 1.3675, and Student's t for three degrees of freedom is 3.182446.
    margin = 3.182446 * (1.3675 / 3 / 4) ** 0.5
    assert_columns(result.gains[:2], gain_low=[0, 0.175 - margin], gain_high=[0, 0.175 + margin])


def test_the_best_method_is_never_an_oracle(result):
    assert_keys(result.summary, cycles_tested=4, orders=80, baseline="ranking", best_method="recent-ranking")
    assert_keys(result.summary, mean_gains={"ranking": 0, "recent-ranking": 0.175, "oracle-0": 0.475})


def test_a_sku_that_returns_is_still_stocked_but_was_dropped(result):
    assert_columns(
        result.persistence.query("method == 'recent-ranking'"),  # b, a, a, b
        capacity=[1] * 4,
        cycles_later=[0, 1, 2, 3],
        still_stocked=[1, 1 / 3, 0, 1],
        never_dropped=[1, 1 / 3, 0, 0],
        assortments=[4, 3, 2, 1],
    )


@pytest.mark.parametrize(
    ("method", "half_life", "stocked"),
    [
        ("recent-ranking", None, "baab"),
        ("recent-ranking", 100, "abaa"),
        ("ranking", 2, "abaa"),
        ("stationary", None, "abaa"),
        ("stationary", 2, "baab"),
        ("stationary@2", 100, "baab"),
    ],
)
def test_which_half_life_a_method_gets(method, half_life, stocked):
    result = backtest(ORDERS, methods=[method], half_life=half_life, **OPTIONS)
    assert_columns(result.assortments, cycle=[2, 3, 4, 5], method=[method] * 4, capacity=[1] * 4, sku=stocked)


def test_a_single_cycle_has_a_bound_but_no_interval(run):
    daily(SECTION_1_3, SECTION_1_3).to_parquet("orders.parquet")
    flags = ["--cycle", "1d", "--train-cycles", 1, "--capacities", "3,4", "--methods", "stationary"]
    done = run("jdplace", "backtest", "orders.parquet", *flags)
    # abc fulfils 8 of 12 and the ranking's ade 7. A fourth SKU adds nothing, but 2 to the bound.
    assert_columns(done.table("backtest"), hindsight_rate=[8 / 12] * 2, hindsight_bound=[8 / 12, 10 / 12])
    assert_columns(done.table("gains"), mean_gain=[1 / 12] * 2, gain_low=[None] * 2, gain_high=[None] * 2)
