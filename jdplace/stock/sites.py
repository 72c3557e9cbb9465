"""Levels for one warehouse, with their replay, their curve and their expected rate."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Ints
from batchkit.executor import Executor
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.tables import frame
from jdplace.demand.expectation import Evidence
from jdplace.demand.history import History
from jdplace.demand.holdout import FEWEST_ORDERS, Holdout
from jdplace.kernels.step_order import Ladder
from jdplace.orders.catalogue import Catalogue
from jdplace.stock.estimate import Rehearsal, least_space
from jdplace.stock.methods import Stocker, StockMethod
from jdplace.stock.replay import Queue, Served
from jdplace.stock.scenarios import Past, PeriodForecast
from jdplace.stock.shelf import Shelf
from jdplace.stock.tables import Amounts, transfers

log = logging.getLogger(__name__)

_CURVE = (0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)
"""Multiples of the space."""


class StockRules(NamedTuple):
    """How stock is planned. `forecast_span` is the time that a forecast is for, in microseconds like `restock`."""

    restock: int
    forecast_span: int
    constraints: Constraints
    catalogue: Catalogue | None = None
    capacity: int | None = None
    half_life: float | None = None
    seed: int = 0

    def stocker(self, history: History, warehouse: str | None = None, threads: int = 1) -> Stocker:
        orders = self.constraints.with_listed_skus(history.orders, [warehouse])
        rules = self.constraints.rules(orders, warehouse, self.capacity)
        outlook = None
        if self.constraints.forecast is not None:
            forecast = self.constraints.forecast.at(warehouse)
            outlook = PeriodForecast(forecast.of(orders) * self.restock / self.forecast_span, forecast.in_units)
        past = Past(Queue.of(orders), history.start, history.end, history.length, self.restock, self.half_life, outlook)
        return Stocker(past, Shelf.of(orders, self.catalogue, rules, self.capacity), self.seed, threads)


class Request(NamedTuple):
    """What is asked at every warehouse. The replay's periods count from `origin`."""

    setting: StockRules
    method: StockMethod
    space: float | None
    target_rate: float | None
    origin: int
    holdout: Holdout | None
    on_hand: Amounts | None
    executor: Executor


class Site(NamedTuple):
    """`guessed` is the SKUs whose volume is not known, and `guessed_space` what their levels take."""

    tables: dict[str, pd.DataFrame]
    space: float
    served: Served
    evidence: Evidence | None
    guessed: list[str]
    guessed_space: float


def stock_site(request: Request, task: tuple[str | None, History]) -> Site:
    warehouse, history = task
    method, executor = request.method, request.executor
    stocker = request.setting.stocker(history, warehouse, executor.threads)
    queue, shelf = stocker.past.queue, stocker.shelf
    periods = queue.periods(request.setting.restock, request.origin)
    rehearsal = None if request.holdout is None else Rehearsal(stocker, method, request.holdout, executor)
    space = _space_for(request, stocker, rehearsal, periods) if request.space is None else request.space
    shelf.check_pins(space, warehouse)
    ladder, rehearsed = executor.both(
        lambda: stocker.ladder(method, space), lambda: rehearsal.ladders(space) if rehearsal else []
    )
    level = shelf.fill(ladder, space)
    drawn, evidence = executor.both(
        lambda: _curve(stocker, method, ladder, space, periods),
        lambda: rehearsal.evidence(rehearsed, space) if rehearsal else None,
    )
    curve, from_tuned = drawn
    if rehearsal and rehearsal.orders >= FEWEST_ORDERS:
        rough = rehearsal.ladders(None)
        curve["expected_rate"] = [
            rehearsal.rate(rehearsed if is_tuned else rough, size, by_value=False)
            for is_tuned, size in zip(from_tuned, curve["space"], strict=True)
        ]
    skus = queue.orders.skus
    tables = {"levels": _level_table(stocker, level), "curve": curve}
    if request.on_hand is not None:
        tables["transfers"] = transfers(skus.filter(level > 0), level[level > 0], *request.on_hand.at(warehouse))
    served = Served.of(queue, periods, level)
    return Site(
        tables, space, served, evidence, skus.filter(shelf.guessed).to_pylist(), shelf.space(level * shelf.guessed)
    )


def _space_for(request: Request, stocker: Stocker, rehearsal: Rehearsal | None, periods: Ints) -> float:
    target = request.target_rate or 0
    queue, shelf = stocker.past.queue, stocker.shelf
    if rehearsal and rehearsal.orders >= FEWEST_ORDERS:
        return least_space(target, rehearsal.ladders, partial(rehearsal.rate, by_value=True), shelf)
    if not len(queue):
        return shelf.space(shelf.floor)
    log.warning(
        "Without an expected rate, --target-rate is met on the training orders only. Later ones will fall short."
    )

    def ladders(space: float | None) -> list[Ladder]:
        return [stocker.rough_ladder(request.method) if space is None else stocker.ladder(request.method, space)]

    def rate(found: Sequence[Ladder], space: float) -> float:
        return Served.of(queue, periods, shelf.fill(found[0], space)).aim

    return least_space(target, ladders, rate, shelf)


def _level_table(stocker: Stocker, level: Ints) -> pd.DataFrame:
    space = level * stocker.shelf.volume
    order = np.argsort(-space, kind="stable")[: np.count_nonzero(level)]
    return frame(sku=stocker.past.queue.orders.skus.take(order), level=level[order], space=space[order])


def _curve(
    stocker: Stocker, method: StockMethod, ladder: Ladder, space: float, periods: Ints
) -> tuple[pd.DataFrame, list[bool]]:
    """The curve, and which points are from the ladder tuned to the plan's space. The rough one gave the others."""
    queue, shelf = stocker.past.queue, stocker.shelf
    rough = stocker.rough_ladder(method)
    baselines = {name: stocker.rough_ladder(replace(method, name=name)) for name in ("unit-ranking", "safety-stock")}

    def replayed(steps: Ladder, size: float) -> tuple[Served, Ints]:
        level = shelf.fill(steps, size)
        return Served.of(queue, periods, level), level

    rows = []
    from_tuned = []
    for size in sorted({space * times for times in _CURVE if times >= 1 or space * times >= shelf.space(shelf.floor)}):
        tuned = replayed(ladder, size)
        best = tuned if size == space else max(tuned, replayed(rough, size), key=lambda found: found[0].aim)
        served, level = best
        row = {"space": float(size), "skus_stocked": np.count_nonzero(level), "fulfillment_rate": served.rate}
        for name, steps in baselines.items():
            row[f"{name.replace('-', '_')}_rate"] = (served if name == method.name else replayed(steps, size)[0]).rate
        from_tuned.append(best is tuned)
        rows.append(row if queue.value is None else row | {"value_rate": served.aim})
    return pd.DataFrame(rows), from_tuned
