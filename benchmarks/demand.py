"""Demand by date: how true the expected rate and the expected orders are through a peak, a season and a stock-out."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import main, report

import jdplace

# The first Monday, the weeks from it, and the space. No constant was chosen on the other shops.
AUTUMNS = {
    "eniac": ("2017-10-09", 18, 1000),
    "online_retail": ("2011-09-05", 13, 100_000),
    "french_bakery": ("2021-09-06", 24, 2500),
}
OTHERS = {
    "olist": ("2017-10-09", 18, 1500),
    "amazon_india": ("2022-05-02", 8, 3000),
    "takeaway": ("2018-10-01", 18, 400),
}
SEASONS = ("french_bakery", "takeaway", "eniac", "olist")
RESTOCKING = {"restock": "1d", "lead_time": "2d", "cycle": "7d"}
WEEK = pd.Timedelta(weeks=1)


def read(data: Path, name: str) -> tuple[jdplace.Orders, pd.Series]:
    """The orders, and how many there are in the week from each Monday."""
    logging.disable(logging.WARNING)
    orders = jdplace.read_orders(data / f"orders/{name}.parquet")
    times = pd.Series(1, pd.to_datetime(orders.time, unit="us")).sort_index()
    return orders, times.resample("W-MON", label="left", closed="left").sum()[1:-1]


def served(plan: jdplace.StockPlan, orders: jdplace.Orders, monday: pd.Timestamp) -> float:
    """By a warehouse that was running already. Two replays from the week before differ by this week alone."""
    both, before = (
        jdplace.evaluate(plan, orders, restock="1d", lead_time="2d", since=monday - WEEK, until=until)
        for until in (monday + WEEK, monday)
    )
    return (both.orders_fulfilled - before.orders_fulfilled) / (both.orders - before.orders)


def growth(data: Path | None, shops: dict[str, Any] = AUTUMNS) -> None:
    distances = []
    for name, (first, count, space) in shops.items() if data else ():
        (orders, weeks), rows = read(data, name), []
        mondays = pd.date_range(first, periods=count, freq="7D")
        for monday in mondays:
            for ratio in (weeks[monday] / weeks[monday - WEEK], None):
                demand = jdplace.DemandOptions(growth=ratio, seasons=False)
                plan = jdplace.plan_stock(orders, space, **RESTOCKING, until=monday, demand=demand)
                real = served(plan, orders, monday)
                rows.append(
                    (ratio is not None, plan.expected_rate - real, plan.expected_low <= real <= plan.expected_high)
                )
        table = pd.DataFrame(rows, columns=["told", "error", "in_range"])
        told, blind = table[table["told"]], table[~table["told"]]
        distances.append(100 * told["error"].abs().mean())
        detail = f"{100 * blind['error'].abs().mean():.1f} if not told; bias {100 * told['error'].mean():+.1f}"
        report(f"{name}: points off", distances[-1], f"{detail}; {told['in_range'].mean():.0%} in range")

        busiest = weeks[mondays].idxmax()
        rates = []
        for ratio in (weeks[busiest] / weeks[busiest - WEEK], None):
            demand = jdplace.DemandOptions(growth=ratio, seasons=False)
            try:
                plan = jdplace.plan_stock(orders, target_rate=0.8, **RESTOCKING, until=busiest, demand=demand)
                rates.append(100 * served(plan, orders, busiest))
            except jdplace.InputError:  # too many of the orders are for new SKUs
                rates.append(np.nan)
        report(f"  a target of 80% serves, from {busiest.date()}", rates[0], f"{rates[1]:.1f} if not told", least=76)
    if distances:
        report("points off, mean", np.mean(distances), most=4)


def seasons(data: Path | None) -> None:
    """From each Monday that has 56 weeks before it."""
    for name in SEASONS if data else ():
        orders, weeks = read(data, name)
        for ahead in (0, 3):
            rows = []
            for monday in weeks.index[56 : len(weeks) - ahead]:
                start = monday + ahead * WEEK
                options = {"until": monday, "estimate": False, "method": "days-of-cover"}
                plan, plain = (
                    jdplace.plan_stock(
                        orders, 1, **RESTOCKING, **options, demand=jdplace.DemandOptions(plan_for=start, seasons=use)
                    )
                    for use in (True, False)
                )
                errors = np.abs(np.log(weeks[start] / np.array([plan.expected_orders, plain.expected_orders])))
                rows.append([*errors, plan.expected_orders_low <= weeks[start] <= plan.expected_orders_high])
            error, plain_error, in_range = np.mean(rows, axis=0)
            most = 0.2 if (name, ahead) == ("french_bakery", 3) else round(plain_error + 0.02, 3)
            detail = f"recent pace {plain_error:.3f}; {in_range:.0%} of {len(rows)} in range"
            report(f"{name}, week {ahead + 1}: error in the logarithm", error, detail, most=most)


def stock_outs(data: Path | None) -> None:
    """The ten best sellers of a month have the next fortnight's lines hidden. Figures are over four dates."""
    for name, (first, count, space) in (AUTUMNS | OTHERS).items() if data else ():
        orders, _ = read(data, name)
        lines = pd.read_parquet(data / f"orders/{name}.parquet").astype({"sku": str})
        units, rates = np.zeros((2, 4, 3))
        for row in range(4):
            monday = pd.Timestamp(first) + (1 + row * (count - 2) // 3) * WEEK
            sold = lines["sku"][lines["timestamp"].between(monday - 6 * WEEK, monday - 2 * WEEK)]
            best = sold.value_counts().index[:10]
            hidden = lines[~(lines["sku"].isin(best) & (lines["timestamp"] >= monday - 2 * WEEK))]
            gaps = pd.DataFrame({"sku": best, "from": monday - 2 * WEEK, "until": monday})
            for column, (source, given) in enumerate(((lines, None), (hidden, None), (hidden, gaps))):
                demand = jdplace.DemandOptions(stock_outs=given)
                plan = jdplace.plan_stock(source, space, **RESTOCKING, until=monday, estimate=False, demand=demand)
                units[row, column] = plan.levels["level"][plan.levels["sku"].isin(best)].sum()
                rates[row, column] = 100 * served(plan, orders, monday)
        whole, _, declared = units.sum(axis=0)
        within = np.count_nonzero(abs(units[:, 2] / units[:, 0] - 1) <= 0.25)
        detail = f"whole, hidden, declared: {units.sum(axis=0)} units, {rates.mean(axis=0).round(1)} served"
        report(f"{name}: declared levels differ by", abs(declared / whole - 1), f"{detail}; {within} within", most=0.25)


if __name__ == "__main__":
    unseen = partial(growth, shops=OTHERS)
    main(__doc__, {"growth": growth, "unseen": unseen, "seasons": seasons, "stock_outs": stock_outs})
