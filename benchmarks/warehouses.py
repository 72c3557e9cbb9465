"""Several warehouses: what pooling their orders gains."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import main, report
from next_cycle import last_cycles

import jdplace

SHARES = (0, 0.5, 0.8, "auto")


def zones(data: Path, states: int | None = None) -> jdplace.Orders:
    """`amazon_india` in its four zones, or in its largest states."""
    file, table = data / "orders/amazon_india.parquet", pd.read_csv(data / "orders/amazon_india_regions.csv")
    if states:
        largest = pd.read_parquet(file)["region"].str.lower().value_counts().index[:states]
        table = pd.DataFrame({"region": largest, "warehouse": largest})
    return jdplace.read_orders(file, jdplace.ReadOptions(regions=table))


def tastes(own_share: float) -> jdplace.Orders:
    """Synthetic orders, in which some SKUs sell in one warehouse's region alone."""
    lines = jdplace.generate(60_000, skus=4000, cycles=10)
    is_own = pd.factorize(lines["sku"], sort=True)[0] % 100 < 100 * own_share
    return jdplace.read_orders(lines.assign(sku=lines["sku"].where(~is_own, lines["sku"] + lines["warehouse"])))


def pooling(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    cases = {f"synthetic, {share:.0%} local SKUs": (tastes(share), 400, -0.2) for share in (0, 0.5, 1)}
    if data:
        cases |= {"four zones": (zones(data), 400, 1), "eight states": (zones(data, 8), 300, 2.5)}
    for name, (orders, capacity, least) in cases.items():
        rates, chosen = [], []
        for first, _, start, end in last_cycles(orders, "7d", 6, 4):
            plan = partial(jdplace.place, orders, capacity, by_warehouse=True, cycle="7d", half_life=2, effort=0.1)
            plans = [plan(since=first, until=start, estimate=False, pool=share) for share in SHARES]
            rates.append(
                [100 * jdplace.evaluate(one, orders, since=start, until=end).fulfillment_rate for one in plans]
            )
            chosen.append(plans[-1].pool)
        mean = np.mean(rates, axis=0)
        report(f"{name}: auto over none, points", mean[-1] - mean[0], f"{mean.round(1)}; shares {chosen}", least=least)


if __name__ == "__main__":
    main(__doc__, {"pooling": pooling})
