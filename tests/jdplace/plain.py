"""Slow, plainly correct twins of the kernels, and small named instances."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from ortools.graph.python.max_flow import SimpleMaxFlow

from jdplace.kernels.problem import Problem

SECTION_1_3 = {"a": 3, "de": 4, "abc": 5}


def lines(baskets, **columns):
    """Order lines from {basket: orders}. A basket is a string of one-letter SKUs, or a tuple."""
    orders = [basket for basket, count in baskets.items() for _ in range(count)]
    rows = [(f"o{number}", sku) for number, basket in enumerate(orders) for sku in basket]
    return pd.DataFrame(rows, columns=["order_id", "sku"]).assign(**columns)


def problem_of(skus, types):
    """A Problem from (members, weight) pairs."""
    own = np.zeros(skus, np.int64)
    longer = [(sorted(members), weight) for members, weight in types if len(members) > 1]
    for members, weight in types:
        if len(members) == 1:
            own[next(iter(members))] += weight
    return Problem(
        own,
        np.cumsum([0, *(len(members) for members, _ in longer)]),
        np.array([sku for members, _ in longer for sku in members], np.int32),
        np.array([weight for _, weight in longer], np.int64),
    )


def earned(types, stocked):
    return sum(weight for members, weight in types if set(members) <= set(stocked))


def subsets(items, most=None):
    items = list(items)
    sizes = range(min(len(items), len(items) if most is None else most) + 1)
    return (set(chosen) for size in sizes for chosen in combinations(items, size))


def best_value(types, items, capacity):
    return max(earned(types, chosen) for chosen in subsets(items, capacity))


def exact_scores(skus, types, cost=None):
    """Take the set that adds the most per unit of cost, again and again."""
    cost = [1] * skus if cost is None else cost
    scores = {}
    while len(scores) < skus:
        have = set(scores)

        def density(added, have=have):
            return Fraction(earned(types, have | added) - earned(types, have)) / sum(cost[sku] for sku in added)

        layer = max((added for added in subsets(set(range(skus)) - have) if added), key=density)
        scores |= dict.fromkeys(layer, density(layer))
    return [scores[sku] for sku in range(skus)]


def best_profit(skus, types, price):
    """The most that any set earns less `price` per SKU, by OR-Tools' maximum flow."""
    flow, source, sink = SimpleMaxFlow(), skus + len(types), skus + len(types) + 1
    total = sum(weight for _, weight in types) * price.denominator
    for sku in range(skus):
        flow.add_arc_with_capacity(sku, sink, price.numerator)
    for kind, (members, weight) in enumerate(types):
        flow.add_arc_with_capacity(source, skus + kind, weight * price.denominator)
        for sku in members:
            flow.add_arc_with_capacity(skus + kind, sku, total + 1)
    assert flow.solve(source, sink) == flow.OPTIMAL
    return Fraction(total - flow.optimal_flow(), price.denominator)


def random_types(rng, skus, count, longest=5, heaviest=9):
    popularity = 1 / np.arange(1, skus + 1) ** 0.7
    return [
        (
            rng.choice(skus, rng.integers(1, min(longest, skus) + 1), False, popularity / popularity.sum()).tolist(),
            int(rng.integers(0, heaviest + 1)),
        )
        for _ in range(count)
    ]


def baskets_of(frame):
    """(SKUs, 1) for each order of some order lines."""
    return [(set(skus), 1) for skus in frame.groupby("order_id")["sku"].agg(list)]


@st.composite
def instances(draw, lightest=0, heaviest=6):
    skus = draw(st.integers(1, 7))
    members = st.sets(st.integers(0, skus - 1), min_size=1, max_size=4)
    return skus, draw(st.lists(st.tuples(members, st.integers(lightest, heaviest)), max_size=12))
