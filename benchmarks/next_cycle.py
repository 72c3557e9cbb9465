"""Bagging's speed, every method's backtest, and how true and how dear the expected rate is."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import WORK, in_turns, main, python, report, seconds
from place import CAPACITY, synthetic

import jdplace
from batchkit.executor import Executor, generator
from jdplace.assortment.bagging import Bootstrap, bagged_scores
from jdplace.cuts.layers import find_layers
from jdplace.cuts.weighted_problem import Rules
from jdplace.demand.history import History
from jdplace.planning.calendar import Calendar, Window

BACKTESTS = [
    ("saci_warehouse", "4d", 4, 486),
    ("eniac", "14d", 8, 506),
    ("online_retail", "14d", 8, 1576),
    ("amazon_india", "7d", 6, 714),
]
WHOLE_EXPORTS = [
    *((name, cycle, capacity) for name, cycle, _, capacity in BACKTESTS),
    ("olist", "14d", 1500),
    ("diginetica", "14d", 1500),
    ("takeaway", "28d", 80),
    ("french_bakery", "14d", 25),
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
    batch = Bootstrap.of(history, None, None).batch(generator(0)).problem

    def fifty() -> None:
        bagged_scores(
            Bootstrap.of(history, None, None), Rules(*np.zeros((2, skus), bool)), np.zeros(skus), 50, 0, Executor(2)
        )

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


def last_cycles(orders: jdplace.Orders, cycle: str, train_cycles: int, most: int) -> list[list[np.datetime64]]:
    """For each of the last complete cycles: where its training starts, the cycle before it, its start and its end."""
    calendar, _ = Calendar.of(orders.timed("--cycle"), Window(cycle=cycle))
    edges = calendar.complete_cycles()
    numbers = range(train_cycles, len(edges) - 1)[-most:]
    return [[np.datetime64(edges[n + shift], "us") for shift in (-train_cycles, -1, 0, 1)] for n in numbers]


def expected(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    for method in ("stationary", "auto") if data else ():
        rows = []
        for name, cycle, cycles, capacity in BACKTESTS:
            orders = jdplace.read_orders(data / f"orders/{name}.parquet", optional=["timestamp"])
            plan = partial(jdplace.place, orders, capacity, method=method, cycle=cycle, effort=0.1)
            for first, last, start, end in last_cycles(orders, cycle, cycles, 8):
                result = plan(since=first, until=start)
                shorter = plan(since=first, until=last, estimate=False)
                real = jdplace.evaluate(result, orders, since=start, until=end).fulfillment_rate
                held_out = jdplace.evaluate(shorter, orders, since=last, until=start).fulfillment_rate
                inside = result.expected_low <= real <= result.expected_high
                rows.append((result.expected_rate - real, held_out - real, result.fulfillment_rate - real, inside))
        errors = 100 * pd.DataFrame(rows, columns=["expected", "held_out", "training", "inside"]).astype(float)
        distance = errors.abs().mean()
        detail = f"plain hold-out {distance.held_out:.2f}, training rate {distance.training:.2f}; {len(rows)} cycles"
        report(f"{method}: distance from the real rate, points", distance.expected, detail, most=distance.held_out)
        report("  bias, points", abs(errors.expected.mean()), f"{errors.expected.mean():+.2f}", most=1.5)
        report("  real rate inside the 80% range, %", errors.inside.mean(), least=70)


def whole_exports(data: Path | None) -> None:
    """Each plan has all the orders before a date, and is scored on the cycle after it."""
    logging.disable(logging.WARNING)
    means = {}
    for name, cycle, capacity in WHOLE_EXPORTS if data else ():
        orders = jdplace.read_orders(data / f"orders/{name}.parquet", optional=["timestamp"])
        rates = []
        for _, _, start, end in last_cycles(orders, cycle, 4, 8):
            plan = partial(jdplace.place, orders, capacity, until=start, estimate=False)
            plans = {
                "default": plan(effort=0.1),
                "top sellers": plan(method="top-sellers", since=start - np.timedelta64(8, "W")),
                "auto": plan(method="auto", effort=0.1),
                "with --cycle": plan(method="auto", effort=0.1, cycle=cycle),
            }
            judged = partial(jdplace.evaluate, orders=orders, since=start, until=end)
            rates.append({label: 100 * judged(one).fulfillment_rate for label, one in plans.items()})
        means[name] = pd.DataFrame(rates).mean()
    if data:
        table = pd.DataFrame(means).T
        print(table.round(1), table.mean().round(2), sep="\n")
        lead = table["auto"] - table[["default", "top sellers"]].max(axis="columns")
        report("auto's least lead over the better of the two, points", lead.min(), least=-0.3)
        report("what --cycle adds, mean points", (table["with --cycle"] - table["auto"]).mean(), most=0.3)


def auto_cost(_: Path | None) -> None:
    for ids in ("integer", "text"):
        command = ("-m", "jdplace", "place", synthetic(ids), "--capacity", CAPACITY, "--quiet", "--out", WORK / "out")
        rivals = {name: lambda c=command, m=name: python(*c, "--method", m)[0] for name in ("auto", "stationary")}
        auto, default = in_turns(rivals, 3).values()
        report(f"auto / the default, {ids} ids", auto / default, f"{auto:.2f} s, {default:.2f} s", most=3)


def cost(_: Path | None) -> None:
    for ids in ("integer", "text"):
        command = ("-m", "jdplace", "place", synthetic(ids), "--capacity", CAPACITY, "--quiet", "--out", WORK / "out")
        rivals = {flag: lambda c=command, f=flag: python(*c, f)[0] for flag in ("--estimate", "--no-estimate")}
        taken, without = in_turns(rivals, 7).values()
        report(
            f"place / the same with --no-estimate, {ids} ids",
            taken / without,
            f"{taken:.2f} s, {without:.2f} s",
            most=4 / 3,
        )


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (bagging, backtests, whole_exports, expected, cost, auto_cost)})
