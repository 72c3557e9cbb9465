from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from jdplace.cuts.exactly_k import Search, best_set
from jdplace.cuts.layers import find_layers
from jdplace.cuts.pair_bound import pair_bound
from jdplace.kernels.greedy import grow, peel
from jdplace.kernels.problem import fixing, restrict, value_of
from tests.jdplace.plain import best_value, earned, instances, problem_of, random_types, subsets


@given(instances())
def test_peeling_always_drops_a_lightest_sku(instance):
    skus, types = instance
    order, lost = peel(problem_of(skus, types))
    left = set(range(skus))
    for sku, weight in zip(order[::-1], lost[::-1], strict=True):
        losses = {other: earned(types, left) - earned(types, left - {other}) for other in left}
        assert weight == losses[sku] == min(losses.values())
        left.remove(sku)


def test_growing_takes_whole_orders_that_fit():
    problem = problem_of(6, [([0, 1], 10), ([2, 3, 4], 12), ([5], 1)])
    assert [np.flatnonzero(grow(problem, size)).tolist() for size in (1, 3, 5)] == [
        [5],
        [0, 1, 5],
        [0, 1, 2, 3, 4],
    ]


@given(instances())
def test_restricting_keeps_every_marginal_value(instance):
    skus, types = instance
    kind = np.arange(skus) % 4
    inside, free = set(np.flatnonzero(kind == 1)), np.flatnonzero(kind % 2 == 0)
    rest = restrict(problem_of(skus, types), fixing(inside=kind == 1, free=kind % 2 == 0))
    for chosen in subsets(free):
        assert value_of(rest, np.isin(free, list(chosen))) == earned(types, inside | chosen) - earned(types, inside)


@given(instances())
@settings(max_examples=150)
def test_small_cases_are_solved_and_bounded_at_every_capacity(instance):
    skus, types = instance
    problem = problem_of(skus, types)
    layers = find_layers(problem)
    for capacity in range(skus + 1):
        stocked = best_set(problem, layers, capacity, Search()).stocked
        assert stocked.sum() == capacity
        assert (
            earned(types, np.flatnonzero(stocked)) == best_value(types, range(skus), capacity) <= layers.bound(capacity)
        )


@pytest.mark.parametrize("seed", range(15))
def test_the_exact_finish_proves_the_optimum(seed):
    types = random_types(np.random.default_rng(seed), 13, 30)
    problem = problem_of(13, types)
    layers = find_layers(problem)
    stocked, slack = best_set(problem, layers, 5, Search(effort=0, time_limit=20))
    assert value_of(problem, stocked) == best_value(types, range(13), 5)
    assert slack == 0 or value_of(problem, stocked) == int(layers.bound(5))


def test_swaps_improve_on_the_greedy_starts():
    problem = problem_of(300, random_types(np.random.default_rng(1), 300, 3000, longest=12, heaviest=1))
    layers = find_layers(problem)
    greedy, searched = (best_set(problem, layers, 120, Search(effort)).stocked for effort in (0, 0.1))
    assert value_of(problem, searched) > value_of(problem, greedy)


@pytest.mark.parametrize("seed", range(6))
def test_the_pair_bound_is_never_below_the_optimum(seed):
    problem = problem_of(10, random_types(np.random.default_rng(seed), 10, 40, longest=5, heaviest=9))
    for capacity in (1, 3, 6):
        best = max(value_of(problem, np.isin(range(10), chosen)) for chosen in combinations(range(10), capacity))
        assert best <= pair_bound(problem, capacity, seconds=5)


def test_the_pair_bound_is_tighter_on_long_orders(monkeypatch):
    monkeypatch.setattr("jdplace.cuts.pair_bound._MOST_SWEEPS", 150)
    problem = problem_of(120, random_types(np.random.default_rng(1), 120, 1500, longest=12, heaviest=1))
    layers = find_layers(problem)
    found = value_of(problem, best_set(problem, layers, 30, Search(0.1)).stocked)
    assert found <= pair_bound(problem, 30, seconds=60) < 0.9 * layers.bound(30)


@pytest.mark.parametrize("seed", range(3))
def test_two_jobs_prove_what_one_does(seed):
    problem = problem_of(30, random_types(np.random.default_rng(seed), 30, 120, longest=4, heaviest=5))
    layers = find_layers(problem)
    one, two = (best_set(problem, layers, 9, Search(0, time_limit=60, threads=jobs)) for jobs in (1, 2))
    assert value_of(problem, one.stocked) == value_of(problem, two.stocked)
    assert not one.slack and not two.slack
