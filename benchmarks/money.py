"""Stock for money: against exact optima, and on the data of the VN2 inventory contest."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
from measure import WORK, main, python, report

import jdplace

WEEK = pd.Timedelta(weeks=1)
CONTEST = pd.Timestamp("2024-04-15")
FLAGS = ("--layout", "sales", "--restock", "1w", "--lead-time", "2w", "--order-worth", 1, "--holding-cost", "0.2/w")
OPTIMA = {1: 4.04, 2: 4.40, 3: 4.60}
"""The least cost a period, by lead time, of Poisson demand of 5 with holding at 1 and a lost sale at 4."""
SHOPS = {
    "eniac": "2017-08-07",
    "amazon_india": "2022-05-02",
    "french_bakery": "2022-05-23",
    "takeaway": "2018-10-01",
    "diginetica": "2016-04-04",
}
"""The first Monday of each. No constant was chosen on the last."""


def cost_of(cycles: pd.DataFrame, worth: float) -> pd.Series:
    """Of lost sales and of holding, by method."""
    cost = (cycles["orders"] - cycles["orders_fulfilled"]) * worth + cycles["holding_cost"]
    return cost.groupby(cycles["method"]).sum()


def poisson(_: Path | None) -> None:
    """300 SKUs with two years of history run for 70 weeks, of which the first ten are not scored."""
    logging.disable(logging.WARNING)
    weeks = pd.date_range("2020-01-06", periods=174, freq="7D")
    cells = pd.MultiIndex.from_product([range(300), weeks], names=["sku", "date"])
    sales = pd.Series(np.random.default_rng(0).poisson(5, len(cells)), cells, name="quantity").reset_index()
    for lead, optimum in OPTIMA.items():
        run = jdplace.simulate(
            sales,
            weeks[104],
            restock="1w",
            lead_time=f"{lead}w",
            cycle="10w",
            costs=jdplace.Costs(order_worth=4, holding_cost="1/w"),
            reading=jdplace.ReadOptions(layout="sales"),
            estimate=False,
            baselines=(),
        )
        cost = cost_of(run.cycles[1:], 4)["cut"] / 300 / 60
        report(f"lead time {lead}: cost over the optimum", cost / optimum, f"{cost:.3f} a period", most=1.02)


def opening_stock(data: Path, start: pd.Timestamp) -> pd.DataFrame:
    """Three weeks of the organiser's forecast are on hand, and one is on the way.

    That forecast is the mean of the last 13 weeks in stock, with a season by the week of the year.
    """
    sales = pd.read_parquet(data / "sales/vn2_sales.parquet").query("date < @start")
    sales = sales.pivot(index="sku", columns="date", values="quantity").astype(float)
    for sku, first, until in pd.read_csv(data / "sales/vn2_stock_outs.csv", parse_dates=[1, 2]).itertuples(index=False):
        sales.loc[sku, (sales.columns >= first) & (sales.columns < until)] = np.nan
    week = sales.columns.isocalendar()["week"].to_numpy()
    season = sales.mean().groupby(week).mean()
    level = (sales / season[week].to_numpy()).iloc[:, -13:].mean(axis=1).fillna(0)
    ahead = season[pd.date_range(start, periods=4, freq="7D").isocalendar()["week"]].to_numpy()
    on_hand = (level * ahead[:2].sum()).round() + (level * ahead[2]).round()
    return pd.DataFrame({"quantity": on_hand, "in_transit": (level * ahead[3]).round()}).reset_index()


def run_weeks(
    sales: Path, stock_outs: Path, count: Path, start: pd.Timestamp, *flags: object
) -> tuple[pd.Series, float]:
    """The cost of the last six of eight weeks by each method, and the seconds that the command takes."""
    period = ("--start", start.date(), "--until", (start + 8 * WEEK).date())
    files = ("--stock-outs", stock_outs, "--on-hand", count, "--quiet", "--out", WORK / "out")
    seconds, _ = python("-m", "jdplace", "simulate", sales, *FLAGS, *period, *files, *flags)
    cycles = pd.read_parquet(WORK / "out/cycles.parquet")
    return cost_of(cycles[cycles["cycle_start"] >= start + 2 * WEEK], 1), seconds


def stretches(data: Path | None) -> None:
    """The constants were chosen on these."""
    costs = []
    for weeks in (48, 32, 16) if data else ():
        start, count = CONTEST - weeks * WEEK, WORK / "count.csv"
        opening_stock(data, start).to_csv(count, index=False)
        cost, seconds = run_weeks(data / "sales/vn2_sales.parquet", data / "sales/vn2_stock_outs.csv", count, start)
        print(start.date(), cost.round().to_dict(), f"{seconds:.0f} s", flush=True)
        costs.append(cost["cut"])
    if costs:
        report("three earlier stretches, cost", sum(costs), most=12_356)


def shops(data: Path | None) -> None:
    """Eight weeks of each shop's orders, and of the same as weekly sales, with the contest's prices."""
    logging.disable(logging.WARNING)
    prices = jdplace.Costs(order_worth=1, holding_cost="0.2/w")
    for name, start in SHOPS.items() if data else ():
        lines = pd.read_parquet(data / f"orders/{name}.parquet")
        if "quantity" not in lines:
            lines["quantity"] = 1
        week = lines["timestamp"].dt.to_period("W").dt.start_time.rename("date")
        sales = lines["quantity"].clip(lower=0).groupby([lines["sku"], week]).sum().reset_index()
        options = {"until": pd.Timestamp(start) + 8 * WEEK, "costs": prices, "baselines": ["days-of-cover"]}
        by_date = jdplace.ReadOptions(layout="sales")
        runs = {
            "sales": jdplace.simulate(sales, start, restock="1w", lead_time="2w", reading=by_date, **options),
            "orders": jdplace.simulate(lines, start, restock="1d", lead_time="2d", **options),
        }
        for kind, run in runs.items():
            cycles = run.cycles[run.cycles["cycle_start"] >= pd.Timestamp(start) + 2 * WEEK]
            gain, own = cycles.groupby("method")["net_gain"].sum(), cycles[cycles["method"] == "cut"]
            in_range = own["net_gain"].between(own["expected_net_gain_low"], own["expected_net_gain_high"]).sum()
            promised = own["expected_net_gain"].sum()
            print(name, kind, gain.round().to_dict(), f"expected {promised:.0f}, {in_range} of 6 in range", flush=True)


def contest(data: Path | None) -> None:
    if not data:
        return
    files = [data / f"sales/vn2_{name}" for name in ("sales.parquet", "stock_outs.csv", "on_hand.csv")]
    cost, seconds = run_weeks(*files, CONTEST)
    report("the contest, cost", cost["cut"], str(cost.round().to_dict()), most=3763)
    report("  seconds", seconds, most=30)
    larger = []
    for file in files:
        table = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
        larger.append(WORK / f"tenfold-{file.stem}.parquet")
        pd.concat(table.assign(sku=table["sku"] + f"-{copy}") for copy in range(10)).to_parquet(larger[-1])
    _, longer = run_weeks(*larger, CONTEST)
    report("  ten times the series, time", longer / seconds, f"{longer:.0f} s", most=12)


if __name__ == "__main__":
    WORK.mkdir(exist_ok=True)
    main(__doc__, {"poisson": poisson, "stretches": stretches, "shops": shops, "contest": contest})
