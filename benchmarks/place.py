"""`jdplace place` against OR-Tools and pandas."""

import logging
import os
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from measure import WORK, generated, in_turns, main, python, report, seconds
from ortools.graph.python.max_flow import SimpleMaxFlow

import jdplace
from batchkit.executor import Executor
from jdplace.cuts.layers import find_layers
from jdplace.kernels.problem import Problem

ORDERS = 3_830_000
CAPACITY = 12_000
REFERENCE = [
    ("groceries", 20),
    ("saci_warehouse", 1000),
    ("eniac", 500),
    ("online_retail", 500),
    ("online_retail", 1000),
    ("belgian_retail", 1000),
    ("belgian_retail", 3000),
]


def synthetic(ids: str = "text", scale: int = 1) -> Path:
    return generated("jdplace", f"orders-{ids}-{scale}", "--orders", ORDERS * scale, "--ids", ids)


def one_ortools_cut(problem: Problem, price: float) -> float:
    """Seconds to solve, without building the graph. One-SKU types are folded in, as ours are."""
    skus, types = len(problem.own), len(problem.weight)
    source, sink = skus + types, skus + types + 1
    of_member = skus + np.repeat(np.arange(types), np.diff(problem.start))
    flow = SimpleMaxFlow()
    flow.add_arcs_with_capacity(
        np.concatenate([np.full(skus + types, source), of_member, np.arange(skus)]),
        np.concatenate([np.arange(skus + types), problem.members, np.full(skus, sink)]),
        np.concatenate(
            [
                problem.own * 100,
                problem.weight * 100,
                np.full(len(of_member), 2**40),
                np.full(skus, round(price * 100)),
            ]
        ),
    )
    return seconds(partial(flow.solve, source, sink))


def cut(data: Path | None) -> None:
    cases = [("synthetic", synthetic(), CAPACITY, 0.18)]
    if data:
        cases.append(("belgian_retail", data / "orders/belgian_retail.parquet", 1000, 0.4))
    for name, path, capacity, target in cases:
        orders = jdplace.read_orders(path, optional=())
        problem = orders.problem(orders.counts)
        layers = find_layers(problem)
        print(
            f"{name}: {len(orders):,} orders, {(orders.counts > 0).sum():,} types, "
            f"{len(orders.skus):,} SKUs, {len(layers.weight):,} layers"
        )
        prices = {
            f"the price of K = {capacity:,}": np.sort(layers.scores)[-capacity],
            "the mean price": layers.scores.mean(),
        }
        rivals = {label: partial(one_ortools_cut, problem, price) for label, price in prices.items()}
        times = in_turns(
            rivals | {"ours": partial(seconds, partial(find_layers, problem, threads=Executor().threads))}, 9
        )
        for label in prices:
            report(
                f"  all breakpoints / one cut at {label}",
                times["ours"] / times[label],
                f"{times['ours']:.2f} s, {times[label]:.2f} s",
                most=target,
            )


def run_place(folder: Path, capacity: int = CAPACITY) -> tuple[float, float]:
    return python("-m", "jdplace", "place", folder, "--capacity", capacity, "--out", WORK / "out", "--quiet")


def command(_: Path | None) -> None:
    for ids in ("integer", "text"):
        folder = synthetic(ids)
        peer = (
            Path(__file__).with_name("pandas_ranking.py"),
            folder / "orders.parquet",
            CAPACITY,
            WORK / "ranking.parquet",
        )
        memory = run_place(folder)[1]
        times = in_turns({"ours": lambda f=folder: run_place(f)[0], "pandas": lambda p=peer: python(*p)[0]}, 3)
        report(
            f"place / pandas ranking, {ids} ids",
            times["ours"] / times["pandas"],
            f"{times['ours']:.2f} s, {times['pandas']:.2f} s",
            most=0.5,
        )
        report("  peak memory, GB", memory, most=1)


def scale(_: Path | None) -> None:
    for ids in ("integer", "text"):
        small = np.median([run_place(synthetic(ids)) for _ in range(3)], axis=0)
        large = run_place(synthetic(ids, 10))
        report(f"ten times the orders, {ids} ids: time", large[0] / small[0], f"{large[0]:.1f} s", most=11)
        report("  memory", large[1] / small[1], f"{large[1]:.2f} GB", most=10)


def start(_: Path | None) -> None:
    report("--help, s", in_turns({"help": lambda: python("-m", "jdplace", "--help")[0]}, 9)["help"], most=0.3)
    folder = generated("jdplace", "orders-small", "--orders", 5000, "--skus", 300, "--single-share", 0.1)
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        report("compiling, s", run_place(folder, 100)[0] - run_place(folder, 100)[0], most=30)


def long_orders(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    for capacity in (500, 1000) if data else ():
        result = jdplace.place(
            data / "orders/online_retail.parquet", capacity, exact=True, time_limit=30, estimate=False
        )
        report(
            f"gap with --exact, K = {capacity}", result.gap, f"{result.orders_fulfilled} of {result.upper_bound:.0f}"
        )


def quality(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    for name, capacity in REFERENCE if data else ():
        orders = jdplace.read_orders(data / f"orders/{name}.parquet", optional=())
        greedy, result = jdplace.place(orders, capacity, effort=0), jdplace.place(orders, capacity)
        ranking = round(result.ranking_fulfillment_rate * result.orders)
        print(
            f"{name}, K = {capacity}: {len(result.breakpoints)} layers; ranking {ranking}, "
            f"without swaps {greedy.orders_fulfilled}, result {result.orders_fulfilled}, bound {result.upper_bound:.1f}"
        )


if __name__ == "__main__":
    main(
        __doc__,
        {"cut": cut, "command": command, "scale": scale, "start": start, "quality": quality, "long": long_orders},
    )
