"""Levels with their replay, their curve and their expected rate, for one warehouse or for each on its own."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.results import frame
from jdplace.planning.expectation import expecting, mean_rate
from jdplace.planning.folds import FEWEST_ORDERS, Holdout
from jdplace.planning.holdout import CrossValidation, Evidence
from jdplace.planning.planner import Fulfillment
from jdplace.planning.warehouses import Tables, merged, plan_apart
from jdplace.stock.planner import StockPlanner
from jdplace.stock.result import StockPlan
from jdplace.stock.shelf import warn_of_guesses
from jdplace.stock.tables import Amounts, transfers
from jdplace.stock.target import least_space

log = logging.getLogger(__name__)

_CURVE = (0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)
"""The multiples of the space at which the curve is drawn. They lie closer where it bends most."""


class Request(NamedTuple):
    """What is asked at every warehouse. Without a `holdout`, nothing is estimated."""

    restock: str
    space: float | None
    target_rate: float | None
    holdout: Holdout | None
    on_hand: Amounts | None


class _Site(NamedTuple):
    """`guessed` is the SKUs whose volume is not known, and `guessed_space` what their levels take."""

    tables: Tables
    space: float
    served: Fulfillment
    evidence: Evidence
    guessed: list[str]
    guessed_space: float


def stock_plan(planner: StockPlanner, request: Request, *, by_warehouse: bool) -> StockPlan:
    sites = plan_apart(_stock_site, request, planner, by_warehouse=by_warehouse)
    result = merged(sites, partial(_summed, planner, request))
    if planner.catalogue is not None:
        guessed = {sku for site in sites.values() for sku in site.guessed}
        share = sum(site.guessed_space for site in sites.values()) / (result.space_used or 1)
        warn_of_guesses(planner.catalogue.table.name, len(guessed), share)
    return result


def _stock_site(request: Request, planner: StockPlanner) -> _Site:
    shelf, skus, executor = planner.shelf, planner.queue.orders.skus, planner.executor
    validation = CrossValidation(planner, request.holdout or Holdout(), executor.local)
    space = _space_for(request.target_rate or 0, validation) if request.space is None else request.space
    shelf.check_pins(space, planner.warehouse)
    steps, scores = executor.both(partial(planner.steps_for, space), partial(validation.scores, space))
    drawn, evidence = executor.both(partial(_curve, planner, space), partial(validation.evidence, scores, space))
    curve, is_tuned = drawn
    if evidence.is_enough:
        curve["expected_rate"] = [
            _expected_rate(validation, size, space if tuned else None)
            for size, tuned in zip(curve["space"], is_tuned, strict=True)
        ]
    level = shelf.fill(steps, space)
    taken = level * shelf.volume
    largest = np.argsort(-taken, kind="stable")[: np.count_nonzero(level)]
    tables = {"levels": frame(sku=skus.take(largest), level=level[largest], space=taken[largest]), "curve": curve}
    if request.on_hand is not None:
        held = request.on_hand.at(planner.warehouse)
        tables["transfers"] = transfers(skus.filter(level > 0), level[level > 0], *held)
    guessed = skus.filter(shelf.guessed).to_pylist()
    return _Site(tables, space, planner.served(steps, space), evidence, guessed, shelf.space(level * shelf.guessed))


def _space_for(target: float, validation: CrossValidation[StockPlanner]) -> float:
    planner = validation.planner
    if sum(np.ptp(fold.periods) for fold in validation.folds) >= FEWEST_ORDERS:
        return least_space(target, planner, validation.folds, partial(mean_rate, holdout=validation.holdout))
    if not len(planner.queue):
        return planner.shelf.space(planner.shelf.floor)
    log.warning(
        "Without an expected rate, --target-rate is met on the training orders only. Later ones will fall short."
    )
    return least_space(target, planner, [planner], lambda scores: scores[0].value_rate)


def _curve(planner: StockPlanner, space: float) -> tuple[pd.DataFrame, list[bool]]:
    """The curve, and which points are from the steps made for the plan's space. The rough ones gave the others."""
    shelf, method = planner.shelf, planner.method.name
    baselines = {
        name: None if name == method else planner.rough_steps_by(name) for name in ("unit-ranking", "safety-stock")
    }
    rows = []
    is_tuned = []
    for size in sorted({space * times for times in _CURVE if times >= 1 or space * times >= shelf.space(shelf.floor)}):
        rivals = [planner.steps_for(space), planner.rough_steps][: 1 if size == space else 2]
        scores = [planner.served(steps, size) for steps in rivals]
        best = int(np.argmax([score.value_rate for score in scores]))
        served, skus = scores[best], np.count_nonzero(shelf.fill(rivals[best], size))
        row = {"space": float(size), "skus_stocked": skus, "fulfillment_rate": served.rate}
        for name, steps in baselines.items():
            row[f"{name.replace('-', '_')}_rate"] = (served if steps is None else planner.served(steps, size)).rate
        is_tuned.append(best == 0)
        rows.append(row if planner.queue.value is None else row | {"value_rate": served.value_rate})
    return pd.DataFrame(rows), is_tuned


def _expected_rate(validation: CrossValidation[StockPlanner], size: float, tuned_to: float | None) -> float:
    """At one point of the curve, from the same kind of steps as gave that point."""
    scores = [
        fold.served(fold.rough_steps if tuned_to is None else fold.steps_for(tuned_to), size).by_count()
        for fold in validation.folds
    ]
    return mean_rate(scores, validation.holdout)


def _summed(planner: StockPlanner, request: Request, sites: list[_Site], tables: Tables) -> StockPlan:
    """The result for one or more warehouses."""
    served = Fulfillment.summed(site.served for site in sites)
    levels = tables["levels"]
    space = float(sum(site.space for site in sites))
    result = StockPlan(
        levels=levels,
        curve=tables["curve"],
        method=planner.method.name,
        restock=request.restock,
        safety_factor=planner.method.safety_factor,
        orders=served.orders,
        space=space,
        space_used=min(float(levels["space"].sum()), space),  # a sum of tenths may round past it
        skus_stocked=len(levels),
        units_stocked=int(levels["level"].sum()),
        orders_fulfilled=int(served.fulfilled),
        fulfillment_rate=served.rate,
        orders_unstocked=served.unstocked,
        orders_short=served.short,
        whole_order_rate=served.whole_order_rate,
        target_rate=request.target_rate,
    )
    orders = planner.history.orders
    if orders.value is not None and served.value:
        value, fulfilled = served.value * orders.value_unit, served.value_fulfilled * orders.value_unit
        result = replace(result, value=value, value_fulfilled=fulfilled, value_rate=served.value_rate)
    if (moves := tables.get("transfers")) is not None:
        send, surplus = moves[["send", "surplus"]].sum().tolist()
        result = replace(result, transfers=moves, units_to_send=send, units_surplus=surplus)
    if request.holdout is None:
        return result
    holdout, evidence = request.holdout, Evidence.summed([site.evidence for site in sites])
    result = expecting(result, evidence, holdout, planner)
    if result.expected_rate is None:
        return result
    factor, tuned = max(evidence.rivals.items(), key=lambda rival: mean_rate(rival[1], holdout))
    return replace(
        result,
        tuned_safety_factor=float(factor),
        expected_tuned_baseline_rate=mean_rate([fold.by_count() for fold in tuned], holdout),
        expected_tuned_baseline_value_rate=None if orders.value is None else mean_rate(tuned, holdout),
    )
