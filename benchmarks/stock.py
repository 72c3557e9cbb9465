"""`jdplace stock`: what its levels serve on the next cycle, and what they cost to find."""

import logging
from pathlib import Path

import numpy as np
from measure import WORK, in_turns, main, python, report
from next_cycle import last_cycles
from place import run_place, synthetic

import jdplace

CASES = [
    ("saci_warehouse", "4d", 4, "1d", (5900, 17_700)),
    ("eniac", "14d", 8, "7d", (954, 2861)),
    ("amazon_india", "7d", 6, "1d", (1282, 3846)),
    ("online_retail", "14d", 8, "2d", (31_104, 93_313)),
]
RULES = [f"safety-stock@{factor}" for factor in (0, 0.5, 1, 1.65, 2.5)]
SPACE = 80_000


def quality(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    rates = []
    for name, cycle, cycles, restock, spaces in CASES if data else ():
        orders = jdplace.read_orders(data / f"orders/{name}.parquet")
        since = last_cycles(orders, cycle, cycles, 4)[0][0]
        methods = ["cut", "unit-ranking", *RULES]
        result = jdplace.backtest(
            orders, cycle=cycle, train_cycles=cycles, restock=restock, spaces=spaces, methods=methods, since=since
        )
        for space, rows in result.gains.groupby("space"):
            rate = 100 * rows.set_index("method")["fulfillment_rate"]
            rates.append([rate["cut"], rate["unit-ranking"], rate[RULES].max(), rate["safety-stock@1.65"]])
            print(f"{name:<16}{space:>8,.0f}", *(f"{one:6.1f}" for one in rates[-1]))
    if rates:
        cut, *baselines = np.array(rates).T
        report(
            "served on the next cycle, mean %",
            cut.mean(),
            f"baselines {np.mean(baselines, axis=1).round(1)}",
            least=54.3,
        )
        report("  least lead over a baseline, points", (cut - baselines).min(), least=-0.5)


def expected(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    errors, inside = [], []
    for name, cycle, cycles, restock, (space, _) in CASES if data else ():
        orders = jdplace.read_orders(data / f"orders/{name}.parquet")
        for first, _, start, end in last_cycles(orders, cycle, cycles, 4):
            plan = jdplace.plan_stock(orders, space, restock=restock, cycle=cycle, since=first, until=start)
            real = jdplace.evaluate(plan, orders, restock=restock, since=start, until=end).fulfillment_rate
            errors.append(100 * (plan.expected_rate - real))
            inside.append(plan.expected_low <= real <= plan.expected_high)
    if errors:
        detail = f"bias {np.mean(errors):+.2f}; {sum(inside)} of {len(inside)} in the range"
        report("distance from the real rate, points", np.abs(errors).mean(), detail)


def run_stock(folder: Path, space: int) -> tuple[float, float]:
    return python(
        "-m", "jdplace", "stock", folder, "--space", space, "--restock", "1d", "--out", WORK / "out", "--quiet"
    )


def command(_: Path | None) -> None:
    run_place(synthetic())  # compiles
    memory = run_stock(synthetic(), SPACE)[1]
    times = in_turns({"stock": lambda: run_stock(synthetic(), SPACE)[0], "place": lambda: run_place(synthetic())[0]}, 1)
    report("stock / place", times["stock"] / times["place"], f"{times['stock']:.1f} s, {times['place']:.1f} s", most=10)
    report("  peak memory, GB", memory, most=3)


def scale(_: Path | None) -> None:
    small = run_stock(synthetic(), SPACE)
    large = run_stock(synthetic(scale=10), 10 * SPACE)
    report("ten times the orders: time", large[0] / small[0], f"{large[0]:.0f} s, {large[1]:.1f} GB", most=12)


if __name__ == "__main__":
    main(__doc__, {"quality": quality, "expected": expected, "command": command, "scale": scale})
