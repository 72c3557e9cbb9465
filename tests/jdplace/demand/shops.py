"""Synthetic shops whose true demand is known."""

import numpy as np
import pandas as pd

MONDAY = pd.Timestamp("2022-01-03")
SHARES = 1 / np.arange(1, 41) / (1 / np.arange(1, 41)).sum()
SKUS = np.array([f"S{number:02}" for number in range(len(SHARES))])
DAILY = {"restock": "1d", "cycle": "7d"}


def day(number):
    return MONDAY + pd.Timedelta(days=number)


def shop(daily, seed=0, *, pairs=0.0):
    """Orders come at random, at each day's rate. A share of them has a second SKU."""
    rng = np.random.default_rng(seed)
    days = np.repeat(np.arange(len(daily)), rng.poisson(daily))
    time = MONDAY + pd.to_timedelta(days * 24 * 60 + rng.integers(8 * 60, 20 * 60, len(days)), "min")
    order = np.append(np.arange(len(days)), np.flatnonzero(rng.random(len(days)) < pairs))
    lines = pd.DataFrame({"order_id": order, "sku": rng.choice(SKUS, len(order), p=SHARES), "timestamp": time[order]})
    lines["warehouse"] = np.where(order % 3, "north", "east")
    return lines.drop_duplicates(["order_id", "sku"]).assign(quantity=1)


def with_sales(lines, sku, days, each):
    """With so many more orders for one SKU on each of some days."""
    time = [day(number) + pd.Timedelta(hours=8 + 12 * step / each) for number in days for step in range(each)]
    more = pd.DataFrame({"sku": sku, "timestamp": time, "quantity": 1})
    more["order_id"] = lines.order_id.max() + 1 + np.arange(len(more))
    return pd.concat([lines, more.assign(warehouse=np.where(more.order_id % 3, "north", "east"))], ignore_index=True)


def levels(plan):
    return plan.levels.groupby("sku")["level"].sum()


def daily_units(plan):
    """In the scenarios that the plan drew."""
    return plan.levels.groupby("sku").units_per_day.sum()


LINKED = {
    "warehouses": {"north": {"space": 100}, "east": {"space": 50}},
    "links": [{"from": "north", "to": "east", "penalty": 0.25}],
}
