"""Bagging's speed, and every method's backtest."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
from measure import in_turns, main, report, seconds
from place import synthetic

import jdplace
from batchkit.executor import Executor, generator
from jdplace.assortment.bagging import Urn, bagged_scores
from jdplace.cuts.layers import find_layers
from jdplace.cuts.weighted_problem import Rules
from jdplace.demand.history import History

BACKTESTS = [
    ("saci_warehouse", "4d", 4, 486),
    ("eniac", "14d", 8, 506),
    ("online_retail", "14d", 8, 1576),
    ("amazon_india", "7d", 6, 714),
]
METHODS = [
    "ranking",
    "recent-ranking",
    "top-sellers",
    "peeling",
    "stationary",
    "stationary@2",
    "stationary@0.5",
    "bagging",
    "bagging@2",
    "auto",
]


def bagging(_: Path | None) -> None:
    history = History(jdplace.read_orders(synthetic(), optional=()))
    skus = len(history.orders.skus)
    batch = Urn.of(history, None, None).batch(generator(0)).problem

    def fifty() -> None:
        bagged_scores(Urn.of(history, None, None), Rules.none(skus), np.zeros(skus), 50, 0, Executor(2))

    one = partial(seconds, partial(find_layers, batch))
    times = in_turns({"one": lambda: np.mean([one() for _ in range(10)]), "fifty": partial(seconds, fifty)}, 3)
    report(
        "50 batches / one single-thread cut",
        times["fifty"] / times["one"],
        f"{times['fifty']:.1f} s, {times['one']:.2f} s",
        most=32,
    )


def backtests(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    cases = [(name, data / f"orders/{name}.parquet", *rest) for name, *rest in BACKTESTS] if data else []
    cases.append(("steady", jdplace.generate(60_000, skus=4000, drift=0), "7d", 6, 600))
    gains = {}
    for name, orders, cycle, cycles, capacity in cases:
        result = jdplace.backtest(
            orders, cycle=cycle, train_cycles=cycles, capacities=[capacity], methods=METHODS, sigmas=[0, 0.4]
        )
        gains[name] = result.mean_gains
        print(f"{name}: the ranking fulfils {result.gains.ranking_rate[0]:.1%} over {result.cycles_tested} cycles")
    for method in gains["steady"]:
        print(f"{method:<16}", *(f"{100 * found[method]:+7.2f}" for found in gains.values()))
    if data:
        report(
            "auto over the ranking, mean points",
            100 * np.mean([gains[name]["auto"] for name, *_ in BACKTESTS]),
            least=3,
        )


if __name__ == "__main__":
    main(__doc__, {"bagging": bagging, "backtests": backtests})
