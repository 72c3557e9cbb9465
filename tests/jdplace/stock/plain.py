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


def linked_replay(lines, levels, network, restock, lead_time="0d", packs=None):
    """How many orders each warehouse, or None, served for each. `levels` is by warehouse and SKU."""
    sites, moment = network["warehouses"], lines.timestamp.min().normalize()
    shelf, on_the_way, served = Counter(levels), [], Counter()
    orders = [(rows.timestamp.min(), str(name), rows) for name, rows in lines.groupby("order_id")]
    for time, _, rows in sorted(orders, key=lambda order: order[:2]):
        while moment <= time:
            for (site, sku), level in levels.items():
                short = level - shelf[site, sku] - sum(units for _, key, units in on_the_way if key == (site, sku))
                arrival = moment + length(sites[site].get("lead_time", lead_time))
                on_the_way.append((arrival, (site, sku), short - short % (packs or {}).get(sku, 1)))
            moment += length(restock)
        for _, key, units in (delivery for delivery in on_the_way if delivery[0] <= time):
            shelf[key] += units
        on_the_way = [delivery for delivery in on_the_way if delivery[0] > time]
        home, wanted = rows.warehouse.iloc[0], rows.quantity.fillna(1).groupby(rows.sku).sum().map(math.ceil).to_dict()
        links = [link for link in network.get("links", ()) if link["to"] == home and link["penalty"] < 1]
        sources = [home, *(name for _, name in sorted((link["penalty"], link["from"]) for link in links))]
        source = next((site for site in sources if all(shelf[site, sku] >= n for sku, n in wanted.items())), None)
        served[source, home] += 1
        shelf.subtract({(source, sku): units for sku, units in wanted.items()})
    return served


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
