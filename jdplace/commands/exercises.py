"""Small runs that make the kernels compile."""

import logging
from itertools import pairwise

import numpy as np

import jdplace


def the_cut() -> None:
    """Only the parametric cut, which takes longest."""
    from jdplace.kernels.parametric import Part, Scores, solve
    from jdplace.kernels.problem import Problem

    ones = np.ones(2, np.int64)
    both = np.arange(2, dtype=np.int32)
    problem = Problem(ones.copy(), np.array([0, 2]), both.copy(), ones[:1].copy())
    solve(Part(problem, both, ones.copy(), ones.copy()), Scores(ones.copy(), ones.copy()), 2)


def everything() -> None:
    """Every kernel, with every type of argument that the commands give it."""
    logging.disable(logging.WARNING)
    try:
        _run_all()
    finally:
        logging.disable(logging.NOTSET)


def _run_all() -> None:
    from jdplace.cuts.exactly_k import Search, best_set
    from jdplace.cuts.layers import find_layers
    from jdplace.kernels.problem import Problem

    lines = jdplace.generate(3000, skus=120, cycles=5)
    names = sorted(set(lines["warehouse"]))
    sites = {name: {"capacity": 15} for name in names}
    links = [{"from": tail, "to": head, "penalty": 0.2} for tail, head in pairwise(names)]
    orders = jdplace.read_orders(lines)
    for method in ("auto", "bagging", "stationary"):
        jdplace.place(orders, 30, method=method, cycle="7d", batches=3 if method == "bagging" else 50)
    jdplace.place(lines, 30, by_warehouse=True)
    jdplace.backtest(orders, cycle="7d", train_cycles=3, capacities=[30])
    jdplace.backtest(orders, cycle="7d", train_cycles=3, spaces=[60], restock="1d")
    jdplace.plan_stock(lines, space=60, restock="1d")
    jdplace.plan_stock(orders, space=60, capacity=20, restock="1d")
    jdplace.explain(orders)
    jdplace.plan_network(orders, {"warehouses": sites, "links": links}, effort=0.05)
    # A capacity that no breakpoint meets, for the swap search.
    pairs = Problem(np.zeros(4, np.int64), np.array([0, 2, 4]), np.arange(4, dtype=np.int32), np.array([4, 4]))
    best_set(pairs, find_layers(pairs), 3, Search())
