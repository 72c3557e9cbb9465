from itertools import product

import numpy as np
import pandas as pd
import pytest

from jdplace import InputError, evaluate
from jdplace.cuts.layers import chained_scores
from jdplace.kernels import shelves
from jdplace.kernels.linked_shelves import Links
from jdplace.kernels.one_sku import by_sku, worth_of_levels
from jdplace.kernels.problem import Problem
from jdplace.kernels.shelves import Picks
from jdplace.stock.polishing import Polishing
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import Shelf
from jdplace.stock.stream import Stream, deliveries_among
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


@pytest.mark.parametrize("seed", range(48))
def test_lead_times_packs_and_weekdays_equal_the_plain_twin(seed):
    rng = np.random.default_rng(seed)
    lines = random_lines(seed, orders=120, days=16)
    levels = dict(zip("abcdez", rng.integers(0, 20, 6).tolist(), strict=True))
    packs = dict(zip("abcd", rng.integers(1, 6, 4).tolist(), strict=True)) if seed % 2 else None
    restock = str(rng.choice(["1d", "12h", "3d", "mon,wed,fri", "tue", "sat,sun"]))
    lead_time, since = str(rng.choice(["0d", "6h", "1d", "30h", "2d", "5d"])), (None, "2023-12-31T19:00")[seed % 3 == 0]
    fates, let_down = replay(lines, levels, restock, since, lead_time, packs)
    catalogue = packs and pd.DataFrame(packs.items(), columns=["sku", "pack"])
    options = {"restock": restock, "since": since, "lead_time": lead_time, "whole_packs": bool(packs)}
    result = evaluate(table(levels), lines, catalogue=catalogue, **options)
    assert (result.orders_fulfilled, result.orders_short) == (fates["fulfilled"], fates["short"])
    assert dict(zip(result.shortages.sku, result.shortages.orders_short, strict=True)) == let_down


@pytest.mark.parametrize("seed", range(12))
def test_one_sku_alone_equals_the_whole_replay_where_orders_have_one_line(seed):
    rng = np.random.default_rng(seed)
    picks = Picks(np.arange(201), rng.integers(0, 3, 200, np.int32), rng.integers(1, 5, 200, np.int32))
    deliveries = deliveries_among(np.sort(rng.integers(0, 100, 200)), np.arange(0, 100, 7), seed * 2)
    lot, tried = rng.integers(1, 5, 3), np.sort(rng.integers(0, 40, (3, 4)))
    everything = np.ones(200, bool), np.ones(200, np.float32)
    worth = worth_of_levels(by_sku(picks, deliveries, 3), np.arange(3), tried, lot, *everything)
    stream = Stream(picks, [deliveries])
    for level, expected in zip(tried.T.copy(), worth.T, strict=True):
        assert np.bincount(picks.sku, stream.serve(level[None], lot).source == 0).tolist() == expected.tolist()
    peak = shelves.busiest(picks, deliveries, lot)
    assert not stream.serve(peak[None], lot).source.any()
    assert set(picks.sku[stream.serve(peak[None] - 1, lot).source < 0]) == {0, 1, 2}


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


@pytest.mark.parametrize("seed", range(6))
def test_levels_abreast_serve_what_each_does_alone(seed, monkeypatch):
    monkeypatch.setattr("jdplace.stock.stream._WORTH_ABREAST", 0)
    rng = np.random.default_rng(seed)
    skus = [np.sort(rng.permutation(6)[: rng.integers(1, 4)]) for _ in range(300)]
    sku = np.concatenate(skus).astype(np.int32)
    picks = Picks(np.cumsum([0, *map(len, skus)]), sku, rng.integers(1, 5, len(sku), np.int32))
    placed, arrives = deliveries_among(np.sort(rng.integers(0, 100, 250)), np.arange(0, 100, 7), seed * 3)
    stream, lot = Stream(picks, [shelves.Deliveries(placed + 20, arrives + 20)]), np.ones(6, np.int64) + seed // 5
    levels = rng.integers(-3, 40, (21, 1, 6)).clip(0)
    levels[3] = 2**40
    alone = [stream.serve(level, lot).source.tolist() for level in levels]
    assert [source.tolist() for source in stream.sources_of_each(levels, lot)] == alone
    assert len(set(map(tuple, alone))) > 15


@pytest.mark.parametrize("seed", range(8))
def test_one_sku_in_a_network_equals_the_linked_replay_where_orders_have_one_line(seed):
    rng = np.random.default_rng(seed)
    picks = Picks(np.arange(401), rng.integers(0, 3, 400, np.int32), rng.integers(1, 5, 400, np.int32))
    time = np.sort(rng.integers(0, 100, 400))
    by_group = [deliveries_among(time, np.arange(0, 100, 7), lead_time) for lead_time in (seed, 11)]
    links = Links(np.array([0, 2, 5, 6]), np.array([0, 1, 1, 2, 0, 2]), rng.random(6), np.array([0, 1, 0]))
    stream = Stream(picks, by_group, links, rng.integers(0, 3, 400))
    scenarios = Scenarios(stream, rng.random(400), np.ones(400, np.int32), 1.0)
    lot = rng.integers(1, 2 + seed % 2 * 3, 3)
    shelf = Shelf(np.ones(3), None, lot, lot, None, None, np.zeros(3), None, np.zeros(3))
    level, sites, tried = rng.integers(0, 25, (3, 3)), rng.integers(0, 3, 3), np.sort(rng.integers(0, 40, (3, 5)))
    earned, appraise = Polishing(scenarios, [shelf] * 3)._replayed(level)
    assert earned == pytest.approx(scenarios.earned(level, lot))
    for own, worth in zip(tried.T, appraise(np.arange(3), sites, tried).T, strict=True):
        level[sites, np.arange(3)] = own
        earnings = scenarios.weight * stream.earnings(stream.serve(level, lot).source)
        assert np.bincount(picks.sku, earnings) == pytest.approx(worth)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("kinds", [0, 6])
def test_the_cut_in_chains_equals_brute_force(seed, kinds):
    rng = np.random.default_rng(seed)
    steps = 8
    is_first = np.append(True, rng.random(steps - 1) < 0.4)
    types = np.array([rng.choice(steps, 2, replace=False) for _ in range(kinds)], np.int32).reshape(-1, 2)
    own, weight, cost = rng.integers(0, 9, steps), rng.integers(1, 20, kinds), rng.integers(1, 5, steps)
    scores = chained_scores(
        Problem(own.copy(), np.arange(kinds + 1) * 2, types.ravel().copy(), weight.copy()), cost, is_first
    )
    sets = np.array(list(product([False, True], repeat=steps)))
    sets = sets[~(sets & ~np.roll(sets, 1, axis=1) & ~is_first).any(axis=1)]
    for price in np.append(scores - 1e-6, scores + 1e-6):
        earned = sets @ (own - price * cost) + sets[:, types].all(axis=2) @ weight
        assert sets[earned.argmax()].tolist() == (scores > price).tolist()
