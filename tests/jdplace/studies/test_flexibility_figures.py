"""The figures of `flexibility`, with room for one SKU at each warehouse."""

import pytest

from jdplace import flexibility
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.shops import located

DEMAND = {"a": 4, "b": 3, "c": 2, "d": 1}
THREE = located(x=DEMAND, y=DEMAND, z=DEMAND)
OPTIONS = {"capacity": 1, "effort": 0, "jobs": 1}


def test_the_topologies_of_three_warehouses():
    # Alone each serves 4 of 10. A pair holds a and b, and so do two of the chain's three pairs of neighbours:
    # 7 + 7 + 4. Fully linked, each gets a, b and c. The odd chain's bound is that of an even one.
    result = flexibility(THREE, noise=0, **OPTIONS)
    assert_columns(
        result.configurations,
        topology=["none", "pairs", "chain", "full"],
        links=[0, 2, 3, 6],
        fulfillment_ratio=[0.4, 0.6, 0.6, 0.9],
        perturbed_ratio=[0.4, 0.6, 0.6, 0.9],
        robustness=[0] * 4,
        gain=[0, 0.2 / 0.4, 0.2 / 0.4, 0.5 / 0.4],
        gain_per_link=[0, 0.5 / 2, 0.5 / 3, 1.25 / 6],
    )
    assert_columns(result.configurations, upper_bound_ratio=[0.4, 0.6, 0.7, 0.9], tolerance=1e-3)
    assert_keys(result.summary, orders=30, warehouses=3, capacity=1, penalties="binary", best_per_link="pairs")


def test_robustness_is_the_standard_deviation_under_noise():
    # To first order it is the noise times the root of the sum of (a type's share * (its reward - the ratio))^2.
    unlinked = flexibility(THREE, noise=0.05, perturbations=1000, **OPTIONS).configurations[:1]
    spread = (3 * (4**2 * 0.6**2 + (3**2 + 2**2 + 1) * 0.4**2)) ** 0.5 / 30
    assert_columns(unlinked, robustness=[0.05 * spread], tolerance=0.08)
    assert_columns(unlinked, perturbed_ratio=[0.4], tolerance=0.003)


def test_neighbours_on_a_square_pay_for_its_side():
    # Each of a pair holds its own best-seller, and ships the other's 2 orders of it over a distance of sqrt(2).
    left, right = {"a": 8, "b": 2}, {"a": 2, "b": 8}
    table = flexibility(located(w=left, x=right, y=left, z=right), penalties="distance", **OPTIONS).configurations
    assert_columns(table[:2], fulfillment_ratio=[0.8, 0.8 + 0.2 * (1 - 0.6 * 2**0.5)], tolerance=1e-4)


@pytest.mark.parametrize(
    ("given", "penalty", "gained", "unchanged"),
    [
        # Without links n holds a, and s holds c. To ship to n, s turns to b: 3 + 8 * 0.75 against 4.
        # To ship to s, n turns to b: 8 + 3 * 0.75 against 10. As they are, only n's 2 orders of c gain.
        (None, 0.25, [5, 0.25], [2 * 0.75, 0]),
        (0.5, 0.5, [3 + 8 * 0.5 - 4, 0], [2 * 0.5, 0]),
    ],
)
def test_what_each_absent_link_would_gain(given, penalty, gained, unchanged):
    orders = located(n={"a": 10, "b": 8, "c": 2}, s={"b": 3, "c": 4})
    network = {"warehouses": {"n": {"capacity": 1}, "s": {"capacity": 1}}}
    result = flexibility(orders, network=network, link_penalty=given, **OPTIONS)
    assert_columns(result.configurations[4:], topology=["yours"], links=[0], fulfillment_ratio=[14 / 27], gain=[0])
    assert_columns(
        result.links,
        **{"from": "sn", "to": "ns"},
        penalty=[penalty] * 2,
        orders_gained=gained,
        ratio_gained=[orders / 27 for orders in gained],
        orders_gained_without_restocking=unchanged,
    )
