from itertools import product

import numpy as np
import pandas as pd
import pytest

from jdplace import InputError, evaluate
from jdplace.cuts.layers import find_scores
from jdplace.kernels.problem import Problem
from tests.jdplace.stock.plain import every_day, random_lines, replay


def table(levels):
    return pd.DataFrame(levels.items(), columns=["sku", "level"])


@pytest.mark.parametrize("seed", range(24))
def test_the_replay_equals_its_plain_twin(seed):
    lines = random_lines(seed).drop(columns=["quantity"] * (seed % 4 == 0))
    levels = dict(zip("abcdez", np.random.default_rng(seed).integers(0, 9, 6).tolist(), strict=True))
    restock, since = ("1d", "12h", "2d")[seed % 3], (None, "2023-12-31T19:00")[seed % 2]
    fates, let_down = replay(lines, levels, restock, since)
    result = evaluate(table(levels), lines, restock=restock, since=since)
    assert result.orders_fulfilled == fates["fulfilled"]
    assert (result.orders_unstocked, result.orders_short) == (fates["unstocked"], fates["short"])
    assert dict(zip(result.shortages.sku, result.shortages.orders_short, strict=True)) == let_down


def test_a_refused_order_leaves_its_stock_and_each_warehouse_has_its_own():
    lines = every_day({"a": 2, "b": 9}, {"a": 2}, {"a": 1}, {"c": 1}, days=2)
    result = evaluate(table({"a": 2, "b": 1}), lines, restock="1d")
    assert result.shortages.to_numpy().tolist() == [["a", 2, 2, 2], ["b", 1, 2, 2]]
    assert (result.orders_fulfilled, result.orders_short, result.orders_unstocked) == (2, 4, 2)
    both = pd.concat([lines.assign(warehouse="n"), lines.assign(warehouse="s", order_id=lines.order_id + "s")])
    levels = pd.DataFrame({"warehouse": ["n", "s"], "sku": "a", "level": [2, 3]})
    result = evaluate(levels, both, restock="1d")
    assert [site["orders_fulfilled"] for site in result.warehouses.values()] == [2, 4]
    assert (result.orders_short, result.orders_unstocked) == (2, 8)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [([-1, 1], "whole number"), ([1.5, 1], "whole number"), ([None, 1], "no level"), ([1, 2], "more than one level")],
)
def test_bad_levels_are_refused(levels, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(pd.DataFrame({"sku": ["a", "a"], "level": levels}), every_day({"a": 1}), restock="1d")


@pytest.mark.parametrize("seed", range(30))
def test_the_cut_in_chains_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    steps = 8
    is_first = np.append(True, rng.random(steps - 1) < 0.4)
    types = np.array([rng.choice(steps, 2, replace=False) for _ in range(6)], np.int32)
    own, weight, cost = rng.integers(0, 9, steps), rng.integers(1, 20, 6), rng.integers(1, 5, steps)
    scores = find_scores(Problem(own.copy(), np.arange(7) * 2, types.ravel().copy(), weight.copy()), cost, 1, is_first)
    sets = np.array(list(product([False, True], repeat=steps)))
    sets = sets[~(sets & ~np.roll(sets, 1, axis=1) & ~is_first).any(axis=1)]
    for price in np.append(scores - 1e-6, scores + 1e-6):
        earned = sets @ (own - price * cost) + sets[:, types].all(axis=2) @ weight
        assert sets[earned.argmax()].tolist() == (scores > price).tolist()
