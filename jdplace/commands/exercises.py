"""Small runs that make the kernels compile."""

from itertools import pairwise

import numpy as np

import jdplace
from jdplace.kernels.greedy import grow, peel
from jdplace.kernels.one_sku import by_sku, worth_of_levels
from jdplace.kernels.presolve import balanced_flow
from jdplace.kernels.problem import Problem, fixing, restrict, value_of
from jdplace.kernels.shelves import ABREAST, Deliveries, Picks, busiest, period_sums, replay_abreast
from jdplace.kernels.step_order import StepOrder, fill, gain_per_unit, peel_steps
from jdplace.kernels.swaps import anneal


def the_choice() -> None:
    """What `place` needs after the cut, to choose exactly K SKUs."""
    pair = _one_pair()
    both = np.ones(2, bool)
    peel(restrict(pair, fixing(inside=~both, free=both)))
    value_of(pair, both)
    anneal(pair, grow(pair, 1), 1, 1.0, 1.0, 1, 1)


def the_polishing() -> None:
    """What `stock` needs after the cut."""
    one = np.ones(1, np.int64)
    lines = by_sku(*_one_line(), 1)
    worth = worth_of_levels(lines, 0 * one, one[None], one, np.ones(1, bool), np.ones(1, np.float32))
    gain_per_unit(one[None], worth)
    fill(StepOrder.to(one), one, np.ones(1), one, 1.0, 1)
    busiest(*_one_line(), one)
    period_sums(_one_line()[0], np.arange(2), np.ones(1), np.ones(1), one, 1)
    peel_steps(_one_pair(), np.ones(2, np.int64), np.ones(2, bool), np.zeros(2, np.int32), np.ones(2))


def _one_line() -> tuple[Picks, Deliveries]:
    picks = Picks(np.arange(2), np.zeros(1, np.int32), np.ones(1, np.int32))
    return picks, Deliveries(np.zeros(1, np.int64), np.arange(2))


def _one_pair() -> Problem:
    return Problem(np.ones(2, np.int64), np.array([0, 2]), np.arange(2, dtype=np.int32), np.ones(1, np.int64))


def everything() -> None:
    """Every kernel, with every type of argument that the commands give it."""
    from jdplace.cuts.pair_bound import pair_bound

    lines = jdplace.generate(3000, skus=120, cycles=5)
    names = sorted(set(lines["warehouse"]))
    sites = {name: {"capacity": 15, "space": 20} for name in names}
    links = [{"from": tail, "to": head, "penalty": 0.2} for tail, head in pairwise(names)]
    orders = jdplace.read_orders(lines)
    for method in ("auto", "bagging", "stationary"):
        jdplace.place(orders, 30, method=method, cycle="7d", batches=3 if method == "bagging" else 50)
    by_value = jdplace.ReadOptions(columns={"value": "value"})
    jdplace.place(lines, 30, method="bagging", batches=3, reading=by_value, estimate=False)
    jdplace.place(lines, 30, by_warehouse=True)
    jdplace.backtest(orders, cycle="7d", train_cycles=3, capacities=[30])
    jdplace.backtest(orders, cycle="7d", train_cycles=3, spaces=[60], restock="1d")
    count = lines[["sku", "quantity"]].head(5)
    jdplace.plan_stock(lines, space=60, restock="1d", lead_time="1d", on_hand=count, max_send=9)
    shared = jdplace.Shelving(shared_space=True)
    jdplace.simulate(orders, "2024-01-29", until="2024-01-31", space=60, restock="1d", lead_time="2d", shelving=shared)
    prices = jdplace.Costs(order_worth=1, holding_cost="0.2/w")
    jdplace.plan_stock(orders, restock="7d", costs=prices, on_hand=count, estimate=False)
    sales = jdplace.ReadOptions(layout="sales")
    jdplace.simulate(lines, "2024-01-29", restock="7d", lead_time="7d", costs=prices, reading=sales, estimate=False)
    jdplace.plan_stock(jdplace.generate(40, skus=4), space=6, restock="7d")
    jdplace.plan_stock(orders, space=60, capacity=20, restock="1d")
    jdplace.plan_stock(orders, restock="1d", network={"warehouses": sites, "links": links}, estimate=False)
    jdplace.explain(orders)
    jdplace.plan_network(orders, {"warehouses": sites, "links": links}, effort=0.05)
    the_choice()
    pair_bound(_one_pair(), 1, 0.01)
    replay_abreast(*_one_line(), np.ones(ABREAST, np.int32))
    balanced_flow(orders.problem(orders.counts), np.ones(len(orders.skus), np.int64))
