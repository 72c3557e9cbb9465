"""`jdplace simulate`: what a warehouse serves when it is run night after night, and how long that takes to find."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import WORK, in_turns, main, python, report
from place import synthetic
from stock import SPACE

import jdplace

# The start, the weeks scored after the first, the space, and the return cost.
SEEN = {
    "eniac": ("2017-10-09", 12, 1000, 0.15),
    "amazon_india": ("2022-05-02", 7, 3000, 0.15),
    "french_bakery": ("2022-05-23", 12, 2500, 0.15),
    "online_retail": ("2011-10-03", 8, 100_000, 0.0005),
}
NOT_SEEN = {
    "saci_warehouse": ("2017-01-16", 1, 15_000, 0.05),
    "diginetica": ("2016-04-18", 5, 1000, 0.15),
}
RESTOCKING = {"restock": "1d", "lead_time": "2d"}
FLAGS = ("--restock", "1d", "--lead-time", "2d", "--cycle", "7d", "--shared-space", "--return-cost", 0.15, "--quiet")
STOPPED = pd.Timedelta(days=14)
"""A SKU that has had no order for so long has stopped selling."""


def simulated(data: Path, name: str, line_cost: float | None = None, **options: Any) -> jdplace.Simulation:
    start, weeks, space, return_cost = (SEEN | NOT_SEEN)[name]
    until = pd.Timestamp(start) + pd.Timedelta(weeks=weeks + 1)
    options = {
        "shelving": jdplace.Shelving(shared_space=True),
        "costs": jdplace.Costs(return_cost=return_cost, line_cost=line_cost),
    } | options
    return jdplace.simulate(data / f"orders/{name}.parquet", start, until=until, space=space, **RESTOCKING, **options)


def scored(result: jdplace.Simulation) -> pd.DataFrame:
    """Each method's sums. The first week is left out, since it starts from full shelves."""
    cycles = result.cycles[result.cycles["cycle_start"] > result.start]
    cycles = cycles.assign(promised=cycles["expected_rate"] * cycles["orders"])
    sums = cycles.groupby("method")[
        ["orders", "orders_fulfilled", "promised", "units_sent", "units_removed", "lines"]
    ].sum()
    return sums.assign(rate=100 * sums["orders_fulfilled"] / sums["orders"])


def still_selling(result: jdplace.Simulation, orders: Path) -> int:
    """The units that were sent back after the first week, of SKUs that had not stopped selling."""
    lines = pd.read_parquet(orders)
    if "quantity" in lines:
        lines = lines[lines["quantity"] > 0]
    lines = lines.astype({"sku": str, "timestamp": "datetime64[us]"}).sort_values("timestamp")
    back = result.shipments[result.shipments["date"] >= pd.Timestamp(result.start) + pd.Timedelta(weeks=1)]
    back = pd.merge_asof(back, lines, left_on="date", right_on="timestamp", by="sku", allow_exact_matches=False)
    return int(back["remove"][back["date"] - back["timestamp"] < STOPPED].sum())


def quality(data: Path | None, names: dict[str, Any] = SEEN) -> None:
    logging.disable(logging.WARNING)
    rows = {}
    for name in names if data else ():
        result = simulated(data, name)
        sums = scored(result)
        own = sums.loc["cut"]
        rows[name] = {
            **sums["rate"],
            "sent back": 100 * own["units_removed"] / own["units_sent"],
            "of live SKUs": 100 * still_selling(result, data / f"orders/{name}.parquet") / own["units_sent"],
            "overfull": 100 * result.deliveries_overfull / result.deliveries,
            "by at most": 100 * result.most_overfull,
            "bias": 100 * own["promised"] / own["orders"] - own["rate"],
            "in range": 100 * result.cycles_in_range / result.cycles_expected,
        }
        print(f"{name:<16}", *(f"{key} {figure:.1f};" for key, figure in rows[name].items()), flush=True)
    if rows and names is SEEN:
        table = pd.DataFrame(rows).T
        report("served, mean %", table["cut"].mean(), f"days of cover {table['days-of-cover'].mean():.1f}", least=57)
        report("sent back of SKUs that still sell, mean %", table["of live SKUs"].mean(), most=10)
        report("deliveries that overfill, most %", table["overfull"].max(), most=5)
        report("  by how much, most %", table["by at most"].max(), most=10)
        report("size of the mean bias of the expected rate, points", abs(table["bias"].mean()), most=2)


def lines(data: Path | None) -> None:
    """What fewer lines cost."""
    logging.disable(logging.WARNING)
    for name, line_costs in (("amazon_india", (0.3, 1)), ("french_bakery", (1, 3))) if data else ():
        free, *others = (
            scored(simulated(data, name, cost, estimate=False, baselines=())).loc["cut"] for cost in (None, *line_costs)
        )
        for cost, own in zip(line_costs, others, strict=True):
            detail = f"with {own['lines'] / free['lines']:.0%} of the lines"
            report(f"{name}: points lost to a line cost of {cost}", free["rate"] - own["rate"], detail)


def speed(_: Path | None) -> None:
    orders = WORK / "quarter.parquet"
    jdplace.generate(30_000, skus=3000, cycles=24, warehouses=1).to_parquet(orders)
    flags = (orders, "--space", 1000, *FLAGS, "--out", WORK / "out")
    rivals = {
        "stock": lambda: python("-m", "jdplace", "stock", *flags, "--until", "2024-05-06")[0],
        "simulate": lambda: python("-m", "jdplace", "simulate", *flags, "--start", "2024-03-25", "--baselines", "none")[
            0
        ],
    }
    one, twelve = in_turns(rivals, 1).values()
    report("twelve weeks / one stock", twelve / one, f"{twelve:.0f} s, {one:.1f} s", most=30)


def large(_: Path | None) -> None:
    """The transfer is given the whole history, of which three days are new."""
    orders, plan, count = synthetic("integer"), WORK / "plan", WORK / "count.parquet"
    last = pd.read_parquet(orders / "orders.parquet", columns=["timestamp"])["timestamp"].max().normalize()
    until = ("--until", (last - pd.Timedelta(days=2)).date())
    planning = partial(python, "-m", "jdplace", "stock", orders, "--space", SPACE, *FLAGS, *until, "--out", plan)
    planned = planning()[0]
    levels = pd.read_parquet(plan / "levels.parquet")
    levels[["sku"]].assign(quantity=np.ceil(levels["level"] * 0.6)).to_parquet(count)
    tonight = ("--on-hand", count, "--orders", orders, "--quiet", "--out", WORK / "out")
    ordered = min(python("-m", "jdplace", "transfer", plan, *tonight)[0] for _ in range(2))
    report("transfer --orders / stock", ordered / planned, f"{ordered:.1f} s, {planned:.1f} s", most=1 / 3)


if __name__ == "__main__":
    parts = {
        "quality": quality,
        "unseen": partial(quality, names=NOT_SEEN),
        "lines": lines,
        "speed": speed,
        "large": large,
    }
    main(__doc__, parts)
