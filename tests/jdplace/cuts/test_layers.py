from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jdplace
from jdplace import InputError
from jdplace.cuts.layers import find_layers, layers_near
from tests.jdplace.plain import best_profit, exact_scores, instances, problem_of, random_types


def scores_of(layers):
    return [Fraction(int(layers.weight[layer]), int(layers.cost[layer])) for layer in layers.of_sku]


@given(instances())
@settings(max_examples=300)
def test_scores_equal_brute_force(instance):
    layers = find_layers(problem_of(*instance))
    assert scores_of(layers) == exact_scores(*instance)
    assert all(above > below for above, below in pairwise(layers.weight / layers.cost))


@given(instances(), st.lists(st.integers(1, 50), min_size=7, max_size=7))
@settings(max_examples=200)
def test_scores_with_costs_equal_brute_force(instance, costs):
    cost = costs[: instance[0]]
    assert scores_of(find_layers(problem_of(*instance), np.array(cost))) == exact_scores(*instance, cost)


@given(instances(2**55 - 4, 2**55))
def test_weights_near_the_overflow_limit_stay_exact(instance):
    layers = find_layers(problem_of(*instance))
    expected = exact_scores(*instance)
    assert scores_of(layers) == expected
    assert [sorted(set(expected), reverse=True).index(score) for score in expected] == list(layers.of_sku)


def test_weights_past_the_limit_are_refused():
    with pytest.raises(InputError, match="limit of exact arithmetic"):
        find_layers(problem_of(4, [([0, 1], 2**61), ([2, 3], 1)]))


@pytest.mark.parametrize("seed", range(8))
def test_equals_max_flow_at_and_between_breakpoints(seed):
    rng = np.random.default_rng(seed)
    types = random_types(rng, 150, 500, longest=2 + 2 * seed)
    scores = scores_of(find_layers(problem_of(150, types)))
    breakpoints = sorted(set(scores))
    for price in [*breakpoints, *((low + high) / 2 for low, high in pairwise(breakpoints))]:
        assert sum(score - price for score in scores if score > price) == best_profit(150, types, price)


@pytest.mark.slow
def test_threads_change_nothing_on_long_orders():
    problem = problem_of(3000, random_types(np.random.default_rng(0), 3000, 15_000, longest=8))
    assert scores_of(find_layers(problem, threads=2)) == scores_of(find_layers(problem))


def test_one_order_of_a_thousand_skus():
    layers = find_layers(problem_of(1001, [(range(1000), 7), ([5], 3), ([1000], 0)]))
    assert scores_of(layers) == [3 if sku == 5 else Fraction(7, 999) for sku in range(1000)] + [0]


def test_a_long_chain_is_one_layer():
    layers = find_layers(problem_of(5000, [([sku, sku + 1], 1) for sku in range(4999)]))
    assert set(scores_of(layers)) == {Fraction(4999, 5000)}


def test_a_long_chain_of_rising_weights_has_a_layer_per_sku_below_its_top():
    types = [([sku, sku + 1], sku + 1) for sku in range(1999)]
    scores = scores_of(find_layers(problem_of(2000, types)))
    assert scores[:1900] == list(range(1, 1901))
    assert best_profit(2000, types, scores[-1]) == 0


def test_equal_components_merge_into_one_layer():
    layers = find_layers(problem_of(7, [([0, 1], 4), ([2, 3, 4], 6), ([5], 2), ([6], 1)]))
    assert list(layers.of_sku) == [0, 0, 0, 0, 0, 0, 1]
    assert layers.bound(3) == 6


@pytest.mark.parametrize("threads", [2, 3, 9])
@pytest.mark.parametrize("single_share", [0.1, 0.9])
def test_threads_change_nothing(monkeypatch, threads, single_share):
    monkeypatch.setattr("jdplace.cuts.layers._WORTH_A_THREAD", 20)
    orders = jdplace.read_orders(jdplace.generate(3000, skus=300, single_share=single_share))
    problem = orders.problem(orders.counts)
    for cost in (None, np.random.default_rng(0).integers(1, 9, len(problem.own))):
        for alone, shared in zip(find_layers(problem, cost), find_layers(problem, cost, threads), strict=True):
            assert np.array_equal(alone, shared)


@pytest.mark.parametrize("single_share", [0.1, 0.7])
@pytest.mark.parametrize("has_costs", [False, True])
def test_layers_near_a_rank_agree_with_all_layers_there(monkeypatch, single_share, has_costs):
    monkeypatch.setattr("jdplace.cuts.layers._WORTH_A_THREAD", 10)
    orders = jdplace.read_orders(jdplace.generate(8000, skus=900, single_share=single_share))
    problem = orders.problem(orders.counts)
    cost = np.random.default_rng(0).integers(1, 9, len(problem.own)) if has_costs else None
    whole = find_layers(problem, cost)
    ranked = np.sort(whole.scores)[::-1]
    for first, last in [(-1, 0), (0, 1), (40, 41), (150, 300), (600, 601), (len(ranked) - 1, len(ranked))]:
        near = layers_near(problem, first, last, cost)
        high, low = ranked[max(first, 0)], ranked[min(last, len(ranked) - 1)]
        assert np.array_equal(near.scores.clip(low, high), whole.scores.clip(low, high))
        assert np.array_equal(near.scores < low, whole.scores < low)
        assert has_costs or near.bound(last) == whole.bound(last)
    assert len(layers_near(problem, 40, 41, cost).weight) < len(whole.weight)
