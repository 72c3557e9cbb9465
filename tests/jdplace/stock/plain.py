"""The replay, written as the manual states it."""

import math
from collections import Counter

import numpy as np
import pandas as pd


def replay(lines, levels, restock, since=None, lead_time="0d", packs=None, scored_from=None):
    """The fate of each order, and how many short orders each SKU let down."""
    orders = {}
    for row in lines.itertuples():
        time, units = orders.setdefault(str(row.order_id), [row.timestamp, Counter()])
        orders[str(row.order_id)][0] = min(time, row.timestamp)
        quantity = getattr(row, "quantity", 1)
        units[row.sku] += 1 if pd.isna(quantity) else quantity
    origin, last = pd.Timestamp(since) if since else lines.timestamp.min().normalize(), lines.timestamp.max()
    if restock[0].isdigit():
        moments = list(pd.date_range(origin, last, freq=length(restock)))
    else:
        moments = [day for day in pd.date_range(origin.normalize(), last) if day.day_name()[:3].lower() in restock]
    fates, let_down, shelf, on_the_way = Counter(), Counter(), Counter(levels), []
    for _, (time, units) in sorted(orders.items(), key=lambda item: (item[1][0], item[0])):
        while moments and moments[0] <= time:
            arrival = moments.pop(0) + length(lead_time)
            for sku, level in levels.items():
                short = level - shelf[sku] - sum(units for _, other, units in on_the_way if other == sku)
                on_the_way.append((arrival, sku, short - short % (packs or {}).get(sku, 1)))
        while on_the_way and on_the_way[0][0] <= time:
            _, sku, arrived = on_the_way.pop(0)
            shelf[sku] += arrived
        counts = scored_from is None or time >= pd.Timestamp(scored_from)
        wanted = Counter({sku: math.ceil(amount) for sku, amount in units.items()})
        if any(not levels.get(sku) for sku in wanted):
            fates["unstocked"] += counts
        elif lacking := [sku for sku in wanted if wanted[sku] > shelf[sku]]:
            fates["short"] += counts
            let_down.update(lacking * counts)
        else:
            fates["fulfilled"] += counts
            shelf.subtract(wanted)
    return fates, let_down


def length(text):
    return pd.Timedelta(text.replace("d", "D"))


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
