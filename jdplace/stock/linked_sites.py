"""Linked warehouses' levels with their flows, their expected ratio and their transfer orders."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Floats, Ints
from jdplace.planning.constraints import count_changes
from jdplace.planning.expectation import expecting, fold_weights, mean_rate
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.service import Service
from jdplace.planning.warehouses import stacked
from jdplace.stock.linked_planner import LinkedPlanner
from jdplace.stock.result import NetworkStockPlan, sending
from jdplace.stock.scenarios import FOR_THE_CUT, FOR_TRANSFERS
from jdplace.stock.shelf import warn_of_guesses
from jdplace.stock.sites import Request, level_table
from jdplace.stock.target import least_total_space
from jdplace.stock.tonight import scenario_table
from jdplace.stock.transfers import Route, Stocked, most_urgent_first, transfer_tables


def linked_plan(planner: LinkedPlanner, request: Request) -> NetworkStockPlan:
    planner = planner.with_pool_chosen()
    holdout, names, orders = request.holdout or Holdout(), planner.topology.names, planner.queue.orders
    # Here the folds keep their work for the baseline, or for the next space that a target tries.
    validation = CrossValidation(planner, holdout, planner.executor.local, "Estimating")
    size = planner.topology.total_space
    if request.target_rate is not None:
        size = least_total_space(request.target_rate, validation)
    level, scores = planner.executor.both(lambda: planner.levels_for(size), lambda: validation.scores(size))
    plan, spaces, service = planner.plan_of(level), planner.spaces(size), planner.service(level)
    evidence = validation.evidence(scores, size, plan)
    expected = mean_rate(scores, holdout) if evidence.is_enough else None
    levels, scenarios, prices = _tables(planner, level, spaces, expected)
    changes = [planner.constraints.changes(orders, name, row > 0) for name, row in zip(names, level, strict=True)]
    routes = [Route(names[link.supplier], names[link.customer], link.penalty) for link in planner.topology.links]
    shelf = planner.shelves[0]
    result = NetworkStockPlan(
        levels=stacked(levels),
        flows=service.flows(),
        warehouses=_warehouse_table(planner, service, level, spaces, prices, request.window.lead_time),
        changes=stacked({name: one["changes"] for name, one in zip(names, changes, strict=True)})
        if changes[0]
        else None,
        scenarios=stacked(scenarios),
        method=planner.method.name,
        restock=str(request.window.restock),
        lead_time=request.window.lead_time,
        whole_packs=request.window.whole_packs,
        pool=planner.pool,
        orders=len(orders),
        space=float(spaces.sum()),
        space_used=float(np.minimum(level @ shelf.volume, spaces).sum()),  # a sum of tenths may round past it
        skus_stocked=int(np.count_nonzero(level)),
        units_stocked=int(level.sum()),
        orders_fulfilled=service.fulfilled,
        fulfillment_rate=service.fulfilled / len(orders),
        fulfillment_ratio=service.ratio,
        whole_order_rate=None if orders.whole is None else planner.served(level).whole_order_rate,
        target_rate=request.target_rate,
        spaces=dict(zip(names, spaces.tolist(), strict=True)),
        links=[route._asdict() for route in routes],
    )
    result = replace(result, added=count_changes(result.changes, "add"), dropped=count_changes(result.changes, "drop"))
    if planner.catalogue is not None:
        share = float((level * shelf.guessed).sum(axis=0) @ shelf.volume) / (result.space_used or 1)
        warn_of_guesses(planner.catalogue.table.name, int(shelf.guessed.sum()), share)
    if request.stock is not None:
        plans: dict[str | None, Stocked] = {
            name: Stocked(levels[name], space, pa.table(scenarios[name])) for name, space in result.spaces.items()
        }
        tables, moves = transfer_tables(
            plans, request.stock, orders, planner.catalogue, routes, whole_packs=result.whole_packs
        )
        result = replace(result, **sending(most_urgent_first(stacked({name: tables[name] for name in names})), moves))
    if request.holdout is None:
        return result
    result = expecting(result, evidence, holdout, planner)
    if result.expected_rate is None:
        return result
    weights = fold_weights([fold.by_count() for fold in scores], holdout)
    local, linked = weights @ [np.divide((fold.local, fold.linked), max(fold.orders, 1)) for fold in scores]
    return replace(
        result,
        expected_local_rate=float(local),
        expected_linked_rate=float(linked),
        expected_regional_rate=max(float(1 - local - linked), 0.0),
    )


def _tables(
    planner: LinkedPlanner, level: Ints, spaces: Floats, expected: float | None
) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame], Floats]:
    """Each warehouse's levels and scenarios, and its shadow price.

    The plan has seen the scenarios, so what they say of gains is scaled down to the ratio that is `expected`.
    """
    sample, larger = planner.polishing(FOR_TRANSFERS), planner.polishing(FOR_THE_CUT)
    assert sample is not None
    assert larger is not None
    orders, lot = planner.queue.orders, planner.shelves[0].lot
    share = 1.0 if expected is None else min(expected / (sample.linked.rate(level, lot) or 1), 1)
    source, last_sold = sample.linked.sources(level, lot), orders.last_sold()
    levels, scenarios = {}, {}
    for site, name in enumerate(planner.topology.names):
        reaching, calendar = sample.linked.reaching(site, source), planner.sites[site].calendar
        levels[name] = level_table(planner, planner.shelves[site], level[site], reaching, last_sold)
        scenarios[name] = scenario_table(reaching, orders, calendar, share)
    return levels, scenarios, larger.shadow_prices(level, spaces) * share * orders.value_unit


def _warehouse_table(
    planner: LinkedPlanner, service: Service, level: Ints, spaces: Floats, prices: Floats, usual: str | None
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "warehouse": planner.topology.names,
            "space": spaces,
            "space_used": np.minimum(level @ planner.shelves[0].volume, spaces),
            "lead_time": pd.array([one.lead_time or usual for one in planner.topology.warehouses], "string"),
            "skus_stocked": np.count_nonzero(level, axis=1),
            "units_stocked": level.sum(axis=1),
            "shadow_price": prices,
            **service.by_warehouse(),
        }
    )
