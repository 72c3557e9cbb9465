"""The curve of one warehouse: what other spaces would serve, beside the baselines."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from batchkit.arrays import Ints
from jdplace.planning.expectation import mean_rate
from jdplace.planning.folds import FEWEST_ORDERS
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.planner import Fulfillment
from jdplace.stock.planner import StockPlanner
from jdplace.stock.scenarios import FOR_THE_CUT

_MULTIPLES = (0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)
"""The multiples of the plan's space at which the curve is drawn. They lie closer where it bends most."""
_BASELINES = {"unit-ranking": "unit_ranking_rate", "safety-stock": "safety_stock_rate"}

Point: TypeAlias = tuple[float, float | None]
"""A space, and the one that its steps were tuned to: the plan's, or None for the rough steps."""


def whole_curve(
    validation: CrossValidation[StockPlanner], scores: Sequence[Fulfillment], space: float, shown: float
) -> pd.DataFrame:
    """With the rates to expect, if the folds' `scores` are of enough orders."""
    planner = validation.planner
    curve, points = _training_curve(planner, _spaces_to_try(planner, shown), space, shown)
    curve = curve.assign(**_baseline_rates(planner, curve["space"].tolist()))
    if sum(fold.orders for fold in scores) >= FEWEST_ORDERS:
        curve["expected_rate"] = _expected_rates(validation, points)
    return curve


def _spaces_to_try(planner: StockPlanner, shown: float) -> list[float]:
    """The plan's own point is `shown` at its space or, if it has no limit, at what its levels take."""
    shelf = planner.shelves[0]
    least = shelf.taken_by(shelf.floor)
    sizes = {shown * times for times in _MULTIPLES if times >= 1 or shown * times >= least}
    if shelf.costs_to_hold and shelf.taken_by(planner.ranking.paying) > 2 * shown:  # so that the peak is on it
        sizes |= {shelf.taken_by(planner.ranking.paying) * times for times in (1, 1.25)}
    return sorted(sizes)


def _training_curve(
    planner: StockPlanner, sizes: Sequence[float], space: float, shown: float
) -> tuple[pd.DataFrame, list[Point]]:
    """What the method serves at each size, with the baselines' columns still at the method's own rates."""
    points: list[Point] = [(size, space) for size in sizes]
    skus: dict[Point, int] = {}

    def levels(point: Point) -> Ints:
        level = planner.levels_for(space) if point[0] == shown else planner.quick_levels(*point)
        skus[point] = int(np.count_nonzero(level))
        return level

    served = planner.served_by_each(map(levels, points))
    # Steps made for a tight space expect many refusals. From some larger space on, the rough ones serve more.
    if not planner.shelves[0].costs_to_hold:
        larger = sizes.index(shown) + 1
        rough_points: list[Point] = [(size, None) for size in sizes[larger:]]
        rough = planner.served_by_each(map(levels, rough_points))
        for place, (one, tuned) in enumerate(zip(rough, served[larger:], strict=True)):
            if one.value_rate > tuned.value_rate:
                points[larger + place :], served[larger + place :] = rough_points[place:], rough[place:]
                break
    curve = pd.DataFrame({"space": np.array(sizes, float), "skus_stocked": [skus[point] for point in points]})
    for column in ("fulfillment_rate", *_BASELINES.values()):
        curve[column] = [one.rate for one in served]
    if planner.queue.value is not None:
        curve["value_rate"] = [one.value_rate for one in served]
    return curve, points


def _baseline_rates(planner: StockPlanner, sizes: Sequence[float]) -> dict[str, list[float]]:
    """By the curve's column, for each baseline that is not the method itself."""
    rates = {}
    for name, column in _BASELINES.items():
        if name != planner.method.name:
            steps = planner.ranking.rough_steps_by(name)
            levels = [planner.shelves_for(size)[0].fill(steps)[None] for size in sizes]
            rates[column] = [one.rate for one in planner.served_by_each(levels)]
    return rates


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


def _expected_rates(validation: CrossValidation[StockPlanner], points: Sequence[Point]) -> list[float]:
    """At some spaces of the curve, each from the same kind of steps as gave that point."""
    by_fold = validation.executor.local.map(_served_at, points, validation.folds)
    return [mean_rate(scores, validation.holdout) for scores in zip(*by_fold, strict=True)]


def _served_at(points: Sequence[Point], fold: StockPlanner) -> list[Fulfillment]:
    levels = (fold.levels_for(size) if size == tuned else fold.quick_levels(size, tuned) for size, tuned in points)
    return [served.by_count() for served in fold.served_by_each(levels)]
