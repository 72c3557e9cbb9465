"""Levels with their replay, their curve and their expected rate, for one warehouse or for each on its own."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.reading.dates import DAY
from batchkit.results import frame
from jdplace.planning.calendar import Window
from jdplace.planning.constraints import count_changes
from jdplace.planning.expectation import expecting, mean_rate
from jdplace.planning.folds import FEWEST_ORDERS, Holdout
from jdplace.planning.holdout import CrossValidation, Evidence
from jdplace.planning.planner import Fulfillment, Plan
from jdplace.planning.warehouses import Tables, merged, plan_apart
from jdplace.stock.linked_planner import LinkedPlanner
from jdplace.stock.on_hand import Stock
from jdplace.stock.planner import StockPlanner
from jdplace.stock.polishing import earned
from jdplace.stock.result import StockPlan, sending
from jdplace.stock.scenarios import FOR_TRANSFERS, Scenarios
from jdplace.stock.shelf import Shelf, warn_of_guesses
from jdplace.stock.target import least_space, warn_of_training_target
from jdplace.stock.tonight import scenario_table
from jdplace.stock.transfers import Stocked, most_urgent_first, transfer_tables

_CURVE = (0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4)
"""The multiples of the space at which the curve is drawn. They lie closer where it bends most."""


class Request(NamedTuple):
    """What is asked at every warehouse. Without a `holdout`, nothing is estimated."""

    window: Window
    space: float | None
    target_rate: float | None
    holdout: Holdout | None
    stock: Stock | None


class _Site(NamedTuple):
    """`guessed` is the SKUs whose volume is not known, and `guessed_space` what their levels take."""

    tables: Tables
    plan: Plan
    space: float
    served: Fulfillment
    evidence: Evidence
    guessed: list[str]
    guessed_space: float


def stock_plan(planner: StockPlanner, request: Request, *, by_warehouse: bool) -> StockPlan:
    planner = planner.with_pool_chosen()
    sites = plan_apart(_stock_site, request._replace(stock=None), planner, by_warehouse=by_warehouse)
    if request.stock is not None:
        _add_transfers(sites, request.stock, planner)
    result = merged(sites, partial(_summed, planner, request))
    if planner.catalogue is not None:
        guessed = {sku for site in sites.values() for sku in site.guessed}
        share = sum(site.guessed_space for site in sites.values()) / (result.space_used or 1)
        warn_of_guesses(planner.catalogue.table.name, len(guessed), share)
    return result


def _stock_site(request: Request, planner: StockPlanner) -> _Site:
    shelf, orders, executor = planner.shelf, planner.queue.orders, planner.executor
    validation = CrossValidation(planner, request.holdout or Holdout(), executor.local)
    space = _space_for(request.target_rate or 0, validation) if request.space is None else request.space
    planner.check_space(space)
    plan, scores = executor.both(partial(planner.plan, space), partial(validation.scores, space))
    planner.note_progress("Replaying other spaces, and the baselines.")
    drawn, evidence = executor.both(partial(_curve, planner, space), partial(validation.evidence, scores, space, plan))
    curve, is_tuned = drawn
    if evidence.is_enough:
        curve["expected_rate"] = [
            _expected_rate(validation, size, space if tuned else None)
            for size, tuned in zip(curve["space"], is_tuned, strict=True)
        ]
    level, sample = planner.levels_for(space).level, planner.scenarios(FOR_TRANSFERS)
    tables = {"levels": level_table(planner, shelf, level, sample, orders.last_sold()), "curve": curve}
    tables |= planner.constraints.changes(orders, planner.warehouse, level > 0)
    share = 1.0
    if sample is not None and evidence.is_enough:  # or a transfer would promise more than the levels are expected to do
        served = earned(sample, level, shelf) / (sample.weight.sum() or 1)
        share = min(mean_rate(scores, validation.holdout) / (served or 1), 1)
    tables["scenarios"] = scenario_table(sample, orders, planner.calendar, share)
    guessed = orders.skus.filter(shelf.guessed).to_pylist()
    return _Site(tables, plan, space, planner.served(level), evidence, guessed, shelf.space(level * shelf.guessed))


def level_table(
    planner: StockPlanner | LinkedPlanner,
    shelf: Shelf,
    level: Ints,
    sample: Scenarios | None,
    last_sold: NDArray[np.datetime64],
) -> pd.DataFrame:
    """One warehouse's. The `sample` has the orders that come to it."""
    orders = planner.queue.orders
    daily = np.zeros(len(level))
    if sample is not None:
        days = sample.cycles * planner.calendar.cycle / DAY
        daily = np.bincount(sample.picks.sku, sample.picks.units, len(level)) / days
    columns = {
        "level": level,
        "space": level * shelf.volume,
        "days_of_cover": level / np.where(daily > 0, daily, np.nan),
        "last_sold": last_sold,
    }
    if (catalogue := planner.catalogue) and catalogue.volumes is not None:
        columns["unit_volume"] = shelf.volume
    if catalogue and "pack" in catalogue.table.columns.column_names:
        columns["units_per_pack"] = shelf.pack
    columns["units_per_day"] = daily
    largest = np.argsort(-level * shelf.volume, kind="stable")[: np.count_nonzero(level)]
    return frame(sku=orders.skus.take(largest), **{name: column[largest] for name, column in columns.items()})


def _add_transfers(sites: dict[str | None, _Site], stock: Stock, planner: StockPlanner) -> None:
    """Warehouses are planned apart, but they draw on one supply."""
    plans = {
        name: Stocked(site.tables["levels"], site.space, pa.table(site.tables["scenarios"]))
        for name, site in sites.items()
        if site.plan.levels
    }
    known = planner.constraints.with_listed_skus(planner.history.orders, list(sites))
    whole_packs = planner.calendar.restocks.whole_packs
    tables, _ = transfer_tables(plans, stock, known, planner.catalogue, whole_packs=whole_packs)
    for name, table in tables.items():
        sites[name].tables["transfers"] = table


def _space_for(target: float, validation: CrossValidation[StockPlanner]) -> float:
    planner = validation.planner
    if sum(fold.scored_orders for fold in validation.folds) >= FEWEST_ORDERS:
        return least_space(target, planner, validation.folds, partial(mean_rate, holdout=validation.holdout))
    if not len(planner.queue):
        return planner.shelf.space(planner.shelf.floor)
    warn_of_training_target()
    return least_space(target, planner, [planner], lambda scores: scores[0].value_rate)


def _curve(planner: StockPlanner, space: float) -> tuple[pd.DataFrame, list[bool]]:
    """The curve, and which points are from the steps made for the plan's space. The rough ones gave the others."""
    shelf, method = planner.shelf, planner.method.name
    baselines = {
        name: None if name == method else planner.rough_steps_by(name) for name in ("unit-ranking", "safety-stock")
    }
    tuned, rows, is_tuned = planner.levels_for(space), [], [True]
    for size in sorted({space * times for times in _CURVE if times >= 1 or space * times >= shelf.space(shelf.floor)}):
        # Steps made for a tight space expect many refusals. From some larger space on, the rough ones serve more.
        rivals = {True: tuned.level if size == space else shelf.fill(tuned.steps, size)} if is_tuned[-1] else {}
        rivals |= {False: shelf.fill(planner.rough_steps, size)} if size > space else {}
        scores = {kind: planner.served(level) for kind, level in rivals.items()}
        is_tuned.append(max(scores, key=lambda kind: scores[kind].value_rate))
        served, skus = scores[is_tuned[-1]], np.count_nonzero(rivals[is_tuned[-1]])
        row = {"space": float(size), "skus_stocked": skus, "fulfillment_rate": served.rate}
        for name, steps in baselines.items():
            score = served if steps is None else planner.served(shelf.fill(steps, size))
            row[f"{name.replace('-', '_')}_rate"] = score.rate
        rows.append(row if planner.queue.value is None else row | {"value_rate": served.value_rate})
    return pd.DataFrame(rows), is_tuned[1:]


def _expected_rate(validation: CrossValidation[StockPlanner], size: float, tuned_to: float | None) -> float:
    """At one point of the curve, from the same kind of steps as gave that point."""
    scores = []
    for fold in validation.folds:
        if size == tuned_to:
            level = fold.levels_for(size).level
        else:
            level = fold.shelf.fill(fold.rough_steps if tuned_to is None else fold.levels_for(tuned_to).steps, size)
        scores.append(fold.served(level).by_count())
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
        changes=tables.get("changes"),
        scenarios=tables["scenarios"],
        restock=str(request.window.restock),
        lead_time=request.window.lead_time,
        whole_packs=request.window.whole_packs,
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
        pool=None if planner.method.pool is None else planner.pool,
        added=count_changes(tables.get("changes"), "add"),
        dropped=count_changes(tables.get("changes"), "drop"),
    )
    orders = planner.history.orders
    if orders.value is not None and served.value:
        value, fulfilled = served.value * orders.value_unit, served.value_fulfilled * orders.value_unit
        result = replace(result, value=value, value_fulfilled=fulfilled, value_rate=served.value_rate)
    if "transfers" in tables:
        result = replace(result, **sending(most_urgent_first(tables["transfers"])))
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
