"""The curve of one warehouse: what other spaces would serve, beside the baselines."""

import numpy as np
import pandas as pd

from jdplace.planning.expectation import mean_rate
from jdplace.planning.holdout import CrossValidation
from jdplace.stock.planner import StockPlanner
from jdplace.stock.scenarios import FOR_THE_CUT

_MULTIPLES = (0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)
"""The multiples of the plan's space at which the curve is drawn. They lie closer where it bends most."""
_BASELINES = {"unit-ranking": "unit_ranking_rate", "safety-stock": "safety_stock_rate"}


def training_curve(planner: StockPlanner, space: float, shown: float) -> tuple[pd.DataFrame, list[float | None]]:
    """The curve, and the space that each point's steps were tuned to: the plan's, or None for the rough steps.

    The plan's own point is `shown` at its space or, if it has no limit, at what its levels take.
    """
    shelf = planner.shelves[0]
    least = shelf.taken_by(shelf.floor)
    sizes = sorted({shown * times for times in _MULTIPLES if times >= 1 or shown * times >= least})
    if shelf.costs_to_hold and shelf.taken_by(planner.ranking.paying) > 2 * shown:  # so that the peak is on it
        sizes = sorted({*sizes, *(shelf.taken_by(planner.ranking.paying) * times for times in (1, 1.25))})
    baselines = {name: planner.ranking.rough_steps_by(name) for name in _BASELINES if name != planner.method.name}
    rows, tunings = [], []
    tuned_to: float | None = space
    for size in sizes:
        level = planner.levels_for(space) if size == shown else planner.quick_levels(size, tuned_to)
        served = planner.served(level)
        # Steps made for a tight space expect many refusals. From some larger space on, the rough ones serve more.
        if size > shown and tuned_to is not None and not shelf.costs_to_hold:
            rough_level = planner.quick_levels(size)
            rough = planner.served(rough_level)
            if rough.value_rate > served.value_rate:
                level, served, tuned_to = rough_level, rough, None
        row = {"space": float(size), "skus_stocked": np.count_nonzero(level), "fulfillment_rate": served.rate}
        for name, column in _BASELINES.items():
            row[column] = served.rate
            if name in baselines:
                row[column] = planner.served(planner.shelves_for(size)[0].fill(baselines[name])[None]).rate
        if planner.queue.value is not None:
            row["value_rate"] = served.value_rate
        rows.append(row)
        tunings.append(tuned_to)
    return pd.DataFrame(rows), tunings


def net_gains(planner: StockPlanner, sizes: pd.Series, space: float, shown: float, own_gain: float) -> list[float]:
    """In a cycle, if each size were filled. What the scenarios earn is scaled so that the plan's own point is met."""
    scenarios, shelf = planner.scenarios(FOR_THE_CUT), planner.shelves[0]
    earned, holding = scenarios.in_a_cycle(planner.levels_for(space), shelf)
    share = max(own_gain / planner.worth + holding, 0) / (earned or 1)
    gains = []
    for size in sizes:
        level = planner.levels_for(space)
        if size != shown:
            level = planner.quick_levels(size, space)
        earned, holding = scenarios.in_a_cycle(level, shelf)
        gains.append((share * earned - holding) * planner.worth)
    return gains


def expected_rate(validation: CrossValidation[StockPlanner], size: float, tuned_to: float | None) -> float:
    """At one point of the curve, from the same kind of steps as gave that point."""
    scores = []
    for fold in validation.folds:
        level = fold.levels_for(size) if size == tuned_to else fold.quick_levels(size, tuned_to)
        scores.append(fold.served(level).by_count())
    return mean_rate(scores, validation.holdout)
