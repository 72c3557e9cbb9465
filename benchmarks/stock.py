"""`jdplace stock`: what its levels serve on the next cycle, and what they cost to find."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import WORK, in_turns, main, python, report, seconds
from next_cycle import last_cycles
from place import run_place, synthetic

import jdplace

CASES = [
    ("saci_warehouse", "4d", 4, "1d", (5900, 17_700)),
    ("eniac", "14d", 8, "7d", (954, 2861)),
    ("amazon_india", "7d", 6, "1d", (1282, 3846)),
    ("online_retail", "14d", 8, "2d", (31_104, 93_313)),
]
LEAD_TIMES = {"saci_warehouse": "1d", "eniac": "7d", "amazon_india": "2d", "online_retail": "2d"}
FURTHER_CASES = [
    ("olist", "14d", 8, "7d", "3d", 3000),
    ("diginetica", "14d", 6, "7d", "7d", 3000),
    ("takeaway", "28d", 8, "mon,thu", "1d", 700),
    ("french_bakery", "14d", 8, "1d", "1d", 900),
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
            least=55.3,
        )
        report("  least lead over a baseline, points", (cut - baselines).min(), least=-0.5)


def lead_time(data: Path | None) -> None:
    """As `evaluate` scores them, from full shelves."""
    logging.disable(logging.WARNING)
    means = {}
    for name, cycle, cycles, restock, (_, space) in CASES if data else ():
        orders, rates = jdplace.read_orders(data / f"orders/{name}.parquet"), []
        late = {"restock": restock, "lead_time": LEAD_TIMES[name]}
        for first, _, start, end in last_cycles(orders, cycle, cycles, 2):
            plan = partial(jdplace.plan_stock, orders, space, cycle=cycle, since=first, until=start, estimate=False)
            plans = {"planned for": plan(**late), "ignored": plan(restock=restock)}
            plans |= {z: plan(**late, method="safety-stock", safety_factor=z) for z in (0, 0.5, 1, 1.65)}
            judged = partial(jdplace.evaluate, orders=orders, since=start, until=end, **late)
            rates.append({label: 100 * judged(one).fulfillment_rate for label, one in plans.items()})
        mean = pd.DataFrame(rates).mean()
        means[name] = {**mean.iloc[:2], "safety stock, best Z": mean.iloc[2:].max()}
    if means:
        table = pd.DataFrame(means).T
        print(table.round(1))
        report(
            "served with a lead time, mean %",
            table["planned for"].mean(),
            str(table.mean().round(1).to_dict()),
            least=57,
        )


def expected(data: Path | None) -> None:
    """The real rate is that of a warehouse that ran on the plan's levels through the cycle before."""
    logging.disable(logging.WARNING)
    cases = [(*case[:4], LEAD_TIMES[case[0]], case[4][1]) for case in CASES] + FURTHER_CASES
    rows = []
    for name, cycle, cycles, restock, lead, space in cases if data else ():
        orders, late = jdplace.read_orders(data / f"orders/{name}.parquet"), {"restock": restock, "lead_time": lead}
        for first, before, start, end in last_cycles(orders, cycle, cycles, 8):
            plan = jdplace.plan_stock(orders, space, cycle=cycle, since=first, until=start, **late)
            if plan.expected_rate is not None:
                early, whole = (jdplace.evaluate(plan, orders, since=before, until=one, **late) for one in (start, end))
                real = (whole.orders_fulfilled - early.orders_fulfilled) / (whole.orders - early.orders)
                rows.append((name, plan.expected_rate - real, plan.expected_low <= real <= plan.expected_high))
    if rows:
        table = pd.DataFrame(rows, columns=["data", "error", "inside"])
        print((100 * table.groupby("data").mean()).round(1))
        bias = 100 * table.error.mean()
        detail = f"{bias:+.2f}; mean distance {100 * table.error.abs().mean():.2f}; {len(table)} cycles"
        report("bias of the expected rate, points", abs(bias), detail, most=2)
        report("  real rate inside the 80% range, %", 100 * table.inside.mean(), least=70)


def full_truck(data: Path | None) -> None:
    """Each shelf holds a random share of its level, and the truck takes a third of what is wanted.

    With no lead time, what is then on the shelves is a table of levels, which `evaluate` replays on the next cycle.
    """
    logging.disable(logging.WARNING)
    rng, rows = np.random.default_rng(0), []
    for name, cycle, cycles, restock, (_, space) in CASES if data else ():
        orders = jdplace.read_orders(data / f"orders/{name}.parquet")
        for first, _, start, end in last_cycles(orders, cycle, cycles, 3):
            plan = jdplace.plan_stock(orders, space, restock=restock, cycle=cycle, since=first, until=start)
            count = plan.levels[["sku"]].assign(
                quantity=rng.binomial(plan.levels.level, rng.random(plan.skus_stocked) ** 2)
            )
            order = jdplace.plan_transfers(plan, count, max_send=(plan.units_stocked - count.quantity.sum()) // 3)
            lines, periods = order.transfers, (end - start) / pd.Timedelta(restock.upper())
            sends = {
                "none": 0,
                "ours": lines.send,
                "a third of each": rng.binomial(lines.wanted, 1 / 3),
                "all": lines.wanted,
            }
            judged = partial(jdplace.evaluate, orders=orders, restock=restock, since=start, until=end)
            served = {
                label: judged(lines[["sku"]].assign(level=lines.on_hand + send)).orders_fulfilled / periods
                for label, send in sends.items()
            }
            gains = {label: served[label] - served["none"] for label in list(sends)[1:]}
            said = {"gain said": order.orders_gained, "cost said": order.orders_lost}
            rows.append({"data": name, **gains, "real cost": gains["all"] - gains["ours"], **said})
    if rows:
        table = pd.DataFrame(rows).groupby("data").mean()
        print(table.round(1))
        report("orders gained / by a third of each line", (table["ours"] / table["a third of each"]).mean())
        report("  gain said / real gain", (table["gain said"] / table["ours"]).mean())
        report("  cost said / real cost", (table["cost said"] / table["real cost"]).mean())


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


def nightly(_: Path | None) -> None:
    """With half of each level on hand."""
    plan, count = WORK / "levels", WORK / "count.parquet"
    flags = ("--space", SPACE, "--restock", "1d", "--lead-time", "1d", "--quiet", "--out", plan)
    weekly = python("-m", "jdplace", "stock", synthetic(), *flags)[0]
    levels = pd.read_parquet(plan / "levels.parquet")
    levels[["sku"]].assign(quantity=levels["level"] // 2).to_parquet(count)
    transfer = ("-m", "jdplace", "transfer", plan, "--on-hand", count, "--quiet", "--out", WORK / "out")
    rivals = {
        "reading": lambda: python("-m", "jdplace", "inspect", plan, "--as", "levels")[0],
        "transfer": lambda: python(*transfer)[0],
        "with a full truck": lambda: python(*transfer, "--max-send", SPACE // 5)[0],
    }
    times = in_turns(rivals, 3)
    for name in list(rivals)[1:]:
        detail = f"{times[name]:.1f} s, {times['reading']:.1f} s; stock took {weekly:.0f} s"
        report(f"{name} / inspecting the levels", times[name] / times["reading"], detail)


def long_periods(_: Path | None) -> None:
    orders = jdplace.read_orders(jdplace.generate(200_000, skus=3300, cycles=1))
    plan = partial(jdplace.plan_stock, orders, 13_000, estimate=False, jobs=1)
    times = in_turns({restock: partial(seconds, partial(plan, restock=restock)) for restock in ("1d", "7d")}, 3)
    report("one week as one period / as seven", times["7d"] / times["1d"], f"{times['7d']:.1f} s", most=4)


def scale(_: Path | None) -> None:
    small = run_stock(synthetic(), SPACE)
    large = run_stock(synthetic(scale=10), 10 * SPACE)
    report("ten times the orders: time", large[0] / small[0], f"{large[0]:.0f} s", most=12)
    report("  peak memory, GB", large[1], most=6)


if __name__ == "__main__":
    parts = (quality, lead_time, expected, full_truck, command, nightly, long_periods, scale)
    main(__doc__, {part.__name__: part for part in parts})
