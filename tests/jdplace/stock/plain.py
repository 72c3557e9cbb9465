"""The replay, written as the manual states it."""

import math
from collections import Counter

import numpy as np
import pandas as pd


def replay(lines, levels, restock, since=None):
    """The fate of each order, and how many short orders each SKU let down."""
    orders = {}
    for row in lines.itertuples():
        time, units = orders.setdefault(str(row.order_id), [row.timestamp, Counter()])
        orders[str(row.order_id)][0] = min(time, row.timestamp)
        quantity = getattr(row, "quantity", 1)
        units[row.sku] += 1 if pd.isna(quantity) else quantity
    origin = pd.Timestamp(since) if since else lines.timestamp.min().normalize()
    fates, let_down, shelves = Counter(), Counter(), {}
    for _, (time, units) in sorted(orders.items(), key=lambda item: (item[1][0], item[0])):
        shelf = shelves.setdefault((time - origin) // pd.Timedelta(restock.replace("d", "D")), Counter(levels))
        wanted = Counter({sku: math.ceil(amount) for sku, amount in units.items()})
        if any(not levels.get(sku) for sku in wanted):
            fates["unstocked"] += 1
        elif lacking := [sku for sku in wanted if wanted[sku] > shelf[sku]]:
            fates["short"] += 1
            let_down.update(lacking)
        else:
            fates["fulfilled"] += 1
            shelf.subtract(wanted)
    return fates, let_down


def random_lines(seed, orders=60, skus="abcde", days=4):
    """Many equal times, ids whose text order is not their number's, and repeated, fractional and blank lines."""
    rng = np.random.default_rng(seed)
    order = rng.integers(1, orders, 2 * orders) * 7
    hours = rng.integers(1, days * 4, 7 * orders) * 6
    return pd.DataFrame(
        {
            "order_id": order,
            "sku": rng.choice(list(skus), len(order)),
            "timestamp": pd.Timestamp("2024-01-01") + pd.to_timedelta(hours[order], "h"),
            "quantity": rng.choice([1, 1, 2, 3, 0.5, np.nan], len(order)),
        }
    )


def every_day(*orders, days=4):
    """The same orders, each a dict of units by SKU, a minute apart on each day."""
    rows = [
        (f"{day}-{minute}", sku, units, pd.Timestamp("2024-01-01") + pd.Timedelta(days=day, minutes=minute))
        for day in range(days)
        for minute, order in enumerate(orders)
        for sku, units in order.items()
    ]
    return pd.DataFrame(rows, columns=["order_id", "sku", "quantity", "timestamp"])
