"""The tables of a placement."""

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints
from batchkit.results import frame
from jdplace.cuts.layers import dense_ranks
from jdplace.cuts.scoring import Scoring
from jdplace.cuts.weighted_problem import Demand
from jdplace.kernels.problem import gains_by_step, value_of
from jdplace.orders.order_types import Orders

EXCLUDED_LAYER = -1


def placement_tables(
    orders: Orders, counted: Demand, maximised: Demand, scoring: Scoring, stocked: Bools
) -> dict[str, pd.DataFrame]:
    """`assortment`, `scores` and `breakpoints`.

    Pins form layer 0, scored like any layer by what they earn per SKU. Excluded SKUs come last.
    """
    rules = scoring.rules
    layers = int(scoring.layer.max(initial=-1)) + 1
    # SKUs come in by steps: the pins at 0, the free SKUs' layers from 1 on, and then the excluded ones.
    step = rules.spread(scoring.layer + 1)
    step[rules.excluded] = layers + 1
    score = rules.spread(scoring.scores)
    if rules.pinned.any():
        score[rules.pinned] = value_of(maximised.problem, rules.pinned) * maximised.unit / rules.pinned.sum()
    # One integer key sorts by step, then puts the stocked SKUs first, and then follows the ranking.
    group = step.astype(np.int64) * 2 + ~stocked
    key = group * len(step) + dense_ranks(counted.ranking)
    order = np.argsort(key, kind="stable")
    scores = frame(
        sku=orders.skus.take(order),
        rank=np.arange(1, len(order) + 1),
        score=score[order],
        layer=np.where(rules.excluded, EXCLUDED_LAYER, step)[order].astype(np.int64),
        ranking_score=counted.ranking[order] * counted.unit,
        orders=counted.sales[order].astype(np.int64),
        stocked=stocked[order],
    )
    chosen = order[stocked[order]]
    assortment = frame(
        sku=orders.skus.take(chosen),
        rank=np.arange(1, len(chosen) + 1),
        score=score[chosen],
        last_sold=orders.last_sold()[chosen],
    )
    return {
        "assortment": assortment,
        "scores": scores,
        "breakpoints": _breakpoints(orders, step, layers, score),
    }


def _breakpoints(orders: Orders, step: Ints, layers: int, score: Floats) -> pd.DataFrame:
    """A row for each step that has SKUs. The last step is that of the excluded ones, and is cut off each array."""
    sizes = np.bincount(step, minlength=layers + 2)[:-1]
    layer_score = np.zeros(layers + 2)
    layer_score[step] = score
    added = gains_by_step(orders.problem(orders.counts), step, layers + 2)[:-1]
    table = frame(
        layer=np.arange(layers + 1),
        score=layer_score[:-1],
        skus_added=sizes,
        orders_added=added,
        capacity=np.cumsum(sizes),
        orders_fulfilled=np.cumsum(added),
        fulfillment_rate=np.cumsum(added) / max(len(orders), 1),
    )
    if orders.value is not None:
        value = np.cumsum(gains_by_step(orders.problem(orders.weights(orders.value)), step, layers + 2)[:-1])
        table = table.assign(value_fulfilled=value * orders.value_unit, value_rate=value / (orders.value.sum() or 1))
    return table[sizes > 0].reset_index(drop=True)
