from itertools import pairwise

import numpy as np
import pytest
from ortools.graph.python.max_flow import SimpleMaxFlow

import jdplace
from batchkit.executor import SERIAL
from jdplace.kernels.closure import residual_graph, source_side
from jdplace.kernels.problem import complete_types
from jdplace.network.bounds import split_rewards, upper_bound
from jdplace.network.lagrangian import Lagrangian
from jdplace.network.model import FULL_REWARD, Model
from jdplace.network.reduction import reduced
from tests.jdplace.network.plain import SHAPES, every_plan, model_of, random_case


@pytest.mark.parametrize("seed", range(10))
def test_warm_started_cuts_equal_ortools(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(0, 200, (2, 700), np.int32)
    capacities, profit = rng.integers(0, 30, 700), np.zeros(200, np.int64)
    graph, excess = residual_graph(200, tails, heads, capacities), profit.copy()
    for _ in range(5):
        change = rng.integers(-40, 41, 200)
        profit, excess = profit + change, excess + change
        side = source_side(graph, excess)
        flow, nodes = SimpleMaxFlow(), np.arange(200)
        flow.add_arcs_with_capacity(tails, heads, capacities)
        flow.add_arcs_with_capacity(np.where(profit > 0, 200, nodes), np.where(profit > 0, nodes, 201), np.abs(profit))
        flow.solve(200, 201)
        closure = profit[side].sum() - capacities[side[tails] & ~side[heads]].sum()
        assert excess @ side == closure == profit[profit > 0].sum() - flow.optimal_flow()


@pytest.mark.parametrize("shape", ["pair", "open chain", "star", "even chain", "odd cycle"])
@pytest.mark.parametrize("seed", range(5))
def test_the_cut_equals_the_lagrangian_by_enumeration(shape, seed):
    frame, network = random_case(shape, seed)
    _, earned, _, sizes = every_plan(frame, network)
    floors = np.full(len(sizes), seed * FULL_REWARD)
    model, spread = model_of(frame, network), (5 - seed) * FULL_REWARD
    lagrangian = Lagrangian(model, model.limits, floors, floors + spread)
    for prices in floors + np.random.default_rng(seed).integers(0, spread + 1, (6, len(sizes))):
        net = earned * FULL_REWARD - sum(price * size for price, size in zip(prices, sizes, strict=True))
        optimum = lagrangian.solve(prices)
        if shape == "odd cycle":
            assert optimum.value >= net.max() - 1e-6
        else:
            chosen = tuple(optimum.stocked @ (1 << np.arange(optimum.stocked.shape[1])))
            assert optimum.value == pytest.approx(net.max(), abs=1e-6) == net[chosen]


def test_both_bounds_approach_the_same_relaxation():
    names = ["north", "east", "south", "west"]
    links = [{"from": a, "to": b, "penalty": 0.3} for a, b in zip(names, np.roll(names, 1), strict=True)]
    model = model_of(
        jdplace.generate(5000, skus=400), {"warehouses": {name: {"capacity": 40} for name in names}, "links": links}
    )
    by_cuts, by_splitting = upper_bound(model, SERIAL), split_rewards(model, SERIAL, 120)
    assert by_cuts.value * 0.9999 <= by_splitting.value <= by_cuts.value * 1.003
    assert by_cuts.prices == pytest.approx(by_splitting.prices, rel=0.1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_problem_values_a_plan_as_the_whole_does(shape, seed):
    model, rng = model_of(*random_case(shape, seed)), np.random.default_rng(seed)
    state = rng.choice(["out", "free", "in"], model.pins().shape, p=[0.1, 0.6, 0.3])
    small = reduced(model, state == "in", state == "free")
    options, rows, _ = small.web
    for chosen in rng.random((8, len(options.own))) < 0.6:
        gains = options.weight * complete_types(options, chosen)
        earned = options.own @ chosen + sum(gains[begin:end].max() for begin, end in pairwise(rows))
        assert earned == model.value(small.plan(chosen)) - model.value(small.inside)


@pytest.mark.parametrize("penalty", [0, 0.3])
@pytest.mark.slow
def test_the_short_cuts_for_large_networks_lose_next_to_nothing(penalty, monkeypatch):
    names = ["north", "east", "south", "west"]
    links = [{"from": a, "to": b, "penalty": penalty} for a, b in zip(names, np.roll(names, 1), strict=True)]
    network = {"warehouses": {name: {"capacity": 400} for name in names}, "links": links}
    orders = jdplace.read_orders(jdplace.generate(60_000, skus=6000))
    thorough = jdplace.plan_network(orders, network, estimate=False, effort=0)
    monkeypatch.setattr(Model, "is_large", True)
    quick = jdplace.plan_network(orders, network, estimate=False, effort=0.2)
    assert quick.upper_bound == pytest.approx(thorough.upper_bound, rel=5e-5)
    assert thorough.objective < quick.objective < quick.upper_bound
