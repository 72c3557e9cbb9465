"""The exact optimum of the lost-sales problem, and synthetic sales."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import poisson

import jdplace

MONDAY = pd.Timestamp("2021-01-04")
SALES = jdplace.ReadOptions(layout="sales")
WEEKLY = {"restock": "1w", "cycle": "1w", "reading": SALES}


def week(number):
    return MONDAY + pd.Timedelta(weeks=number)


def sales(rates, seed=0, step="7D"):
    """From a row of rates for each SKU."""
    units = np.random.default_rng(seed).poisson(rates)
    skus, dates = [f"S{n:03}" for n in range(len(units))], pd.date_range(MONDAY, periods=units.shape[1], freq=step)
    return pd.Series(
        units.ravel(), pd.MultiIndex.from_product([skus, dates], names=["sku", "date"]), name="quantity"
    ).reset_index()


def least_cost(mean, lead, holding, lost, most, policy=None):
    """A period's, by value iteration. A state is the stock after the delivery, and the orders on the way.

    With a `policy`, which has the order for each state, it is the cost of that.
    """
    units = np.arange(2 * most + 1)
    left = np.where(units[:, None] >= units, poisson.pmf(units[:, None] - units, mean), 0)  # from each stock, to each
    left[:, 0] = poisson.sf(units - 1, mean)
    spare = left @ units
    cost = holding * spare + lost * (mean - units + spare)
    value = np.zeros((len(units), *[most + 1] * (lead - 1)))
    for _ in range(60):
        choices = np.empty((*value.shape, most + 1))
        for first, *others in product(range(most + 1), repeat=lead):
            choices[(slice(None), first, *others)] = cost + left @ value[((units + first).clip(max=units[-1]), *others)]
        if policy is not None:
            choices = np.take_along_axis(choices, policy[..., None], axis=-1)
        gain = choices.min(axis=-1).flat[0]
        value = choices.min(axis=-1) - gain
    return gain
