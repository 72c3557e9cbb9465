"""The figures of `sensitivity`, with room for one SKU. Only a is ever bought alone, so the cut stocks it."""

import numpy as np
import pytest

from jdplace import sensitivity
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import lines

ORDERS = lines({"a": 2, "hb": 1, "hcd": 1, "hefg": 1, "hijkl": 1})
EVEN, HALVING = 1e-9, np.log(2)


@pytest.fixture(scope="module")
def result():
    return sensitivity(ORDERS, capacities=[1], rates=[EVEN, HALVING], samples=3, sample_size=10_000)


def test_the_lengths_fall_off_at_each_rate(result):
    # The five lengths have a fifth each, or 16, 8, 4, 2 and 1 of 31. Two orders split the share of the first.
    table = result.sensitivity
    assert_columns(table, length_rate=[EVEN, HALVING], capacity=[1, 1])
    assert_columns(table, effective_orders=[25 / (1 / 2 + 4), 31**2 / (256 / 2 + 64 + 16 + 4 + 1)])
    assert_columns(table, single_share=[1 / 5, 16 / 31], mean_order_length=[3, 57 / 31], tolerance=0.04)
    assert_keys(result.summary, orders=6, mean_order_length=16 / 6, method="stationary", baseline="ranking")


def test_each_sample_gains_its_single_orders_or_nothing(result):
    # With even lengths h outranks a, by 1/2 + 1/3 + 1/4 + 1/5 to 1, and fulfils nothing. With halving ones a leads.
    singles = list(result.samples.single_share)
    assert_columns(
        result.samples,
        length_rate=[EVEN] * 3 + [HALVING] * 3,
        sample=[0, 1, 2] * 2,
        fulfillment_rate=singles,
        baseline_rate=[0] * 3 + singles[3:],
        gain=singles[:3] + [0] * 3,
    )
    assert len(set(singles)) == 6


def test_the_means_and_the_interval(result):
    even, halving = result.samples.single_share.to_numpy().reshape(2, 3)
    margin = 4.302653 * even.std(ddof=1) / 3**0.5  # Student's t for two degrees of freedom
    assert_columns(
        result.sensitivity,
        fulfillment_rate=[even.mean(), halving.mean()],
        baseline_rate=[0, halving.mean()],
        mean_gain=[even.mean(), 0],
        gain_low=[even.mean() - margin, 0],
        gain_high=[even.mean() + margin, 0],
    )
