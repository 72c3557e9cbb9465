"""From a history to an assortment with its bound and its expected rate, for one warehouse or for each on its own."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from batchkit.errors import some
from batchkit.executor import SERIAL, Executor
from jdplace.assortment.auto import can_backtest
from jdplace.assortment.constraints import Constraints, count_changes
from jdplace.assortment.estimate import Rehearsal, Trial, caveats
from jdplace.assortment.front_end import by_site
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.assortment.result import Placement
from jdplace.assortment.tables import placement_tables, stacked
from jdplace.cuts.certificate import Certifier, Tally
from jdplace.cuts.sizing import Size
from jdplace.demand.expectation import Evidence, expecting, mean_rate
from jdplace.demand.history import History
from jdplace.demand.holdout import FEWEST_ORDERS, Holdout

log = logging.getLogger(__name__)

_OF_THE_WHOLE_RUN = ("method", "cycles", "skus", "order_types", "target_rate", "rows_read", "rows_dropped", "inputs")


class Request(NamedTuple):
    """What is asked for at every warehouse. Without a `holdout`, nothing is estimated."""

    size: Size
    recipe: Recipe
    constraints: Constraints
    executor: Executor
    holdout: Holdout | None = None


class _Task(NamedTuple):
    warehouse: str | None
    history: History


class _Site(NamedTuple):
    tables: dict[str, pd.DataFrame]
    capacity: int
    orders: Tally
    value: Tally | None
    auto: dict[str, Any] | None
    evidence: Evidence | None = None
    falls_short: bool = False
    expected_capacity: int | None = None


def place_one(request: Request, history: History) -> Placement:
    site = _place_site(request, _Task(None, history))
    return _placement([site], site.tables, request, history)


def place_each(request: Request, history: History) -> Placement:
    """An independent assortment for every warehouse, whether or not it has orders in the window."""
    tasks = {str(name): _Task(name, site) for name, site in by_site(history).items()}
    _warn_of_new_warehouses(request, tasks)
    each = request._replace(
        constraints=request.constraints.shared_out(history, request.recipe.half_life), executor=SERIAL
    )
    sites = dict(zip(tasks, request.executor.map(_place_site, each, list(tasks.values()), "Warehouses"), strict=True))
    tables = {}
    for name in dict.fromkeys(name for site in sites.values() for name in site.tables):
        tables[name] = stacked(
            {warehouse: site.tables[name] for warehouse, site in sites.items() if name in site.tables}
        )
    warehouses = {}
    for name, site in sites.items():
        figures = _placement([site], site.tables, request, tasks[name].history).summary
        warehouses[name] = {key: figure for key, figure in figures.items() if key not in _OF_THE_WHOLE_RUN}
    return replace(_placement(list(sites.values()), tables, request, history), warehouses=warehouses)


def _warn_of_new_warehouses(request: Request, tasks: dict[str, _Task]) -> None:
    new = [name for name, task in tasks.items() if len(task.history.orders) and not can_backtest(task.history)]
    if new and request.recipe.method == "auto":
        log.warning("Too few cycles have orders at %s for auto to compare methods. It takes the hedged cut.", some(new))


def _place_site(request: Request, task: _Task) -> _Site:
    if not len(task.history.orders):
        request = _for_a_quiet_warehouse(request, task)
    orders = request.constraints.with_listed_skus(task.history.orders, [task.warehouse])
    task = task._replace(history=task.history.over(orders))
    if request.holdout is None:
        return _plan(request, task)
    rehearsal = Rehearsal(request.recipe, task.history, request.constraints, request.holdout, task.warehouse)
    if request.size.capacity is None:
        site = _plan(request, task)
        trial = rehearsal.at(site.capacity)
    else:
        site, trial = request.executor.both(partial(_plan, request, task), partial(rehearsal.at, request.size.capacity))
    return _with_estimate(request, site, rehearsal, trial)


def _for_a_quiet_warehouse(request: Request, task: _Task) -> Request:
    """Without orders there is no reason to change anything, so any switch cost will do to keep what was there."""
    constraints = replace(request.constraints, switch_cost=1, switch_mode="constant")
    size = request.size if request.size.capacity is not None else Size(min_score=0)
    return request._replace(size=size, recipe=Recipe(), constraints=constraints)


def _plan(request: Request, task: _Task) -> _Site:
    history = task.history
    orders = history.orders
    rules = request.constraints.rules(orders, task.warehouse, request.size.capacity)
    scorer = Scorer(request.recipe, history, request.constraints, rules, request.executor, task.warehouse)
    scored = scorer.for_size(request.size)
    capacity, choice = request.size.choose(scored.scoring, history.exact.problem)
    tables = placement_tables(orders, history.counted, scorer.demand, scored.scoring, choice.stocked)
    tables |= request.constraints.changes(orders, task.warehouse, choice.stocked)
    if scored.candidates is not None:
        tables["candidates"] = scored.candidates
    counted = Certifier(history.counted, scored.scoring)
    served = counted if orders.value is None else Certifier(history.exact, scored.scoring)
    tables["curves"] = served.curves()
    value = None if served is counted else served.tally(capacity, choice)
    return _Site(tables, capacity, counted.tally(capacity, choice), value, scored.account)


def _with_estimate(request: Request, site: _Site, rehearsal: Rehearsal, trial: Trial) -> _Site:
    target = request.size.target_rate
    evidence = rehearsal.evidence(trial, site.capacity, request.executor)
    site = site._replace(evidence=evidence)
    if evidence.orders.total.sum() < FEWEST_ORDERS:
        return site
    curves = site.tables["curves"]
    site.tables["curves"] = curves.assign(expected=trial.curve[curves["capacity"]])
    if target is None or mean_rate(evidence.aim, rehearsal.holdout) >= target:
        return site
    return site._replace(
        falls_short=True, expected_capacity=rehearsal.capacity_reaching(target, trial.curve, site.capacity)
    )


def _placement(sites: list[_Site], tables: dict[str, pd.DataFrame], request: Request, history: History) -> Placement:
    """The result for one or more warehouses."""
    counted = Tally.summed([site.orders for site in sites])
    needed = [site.expected_capacity for site in sites if site.falls_short]
    changes = tables.get("changes")
    result = Placement(
        assortment=tables["assortment"],
        scores=tables["scores"],
        breakpoints=tables["breakpoints"],
        changes=changes,
        candidates=tables.get("candidates"),
        curves=tables["curves"],
        method=request.recipe.method,
        cycles=history.cycles,
        orders=int(counted.total),
        skus=len(history.orders.skus),
        order_types=int((history.orders.counts > 0).sum()),
        capacity=max(site.capacity for site in sites),
        skus_stocked=len(tables["assortment"]),
        orders_fulfilled=int(counted.served),
        fulfillment_rate=counted.rate,
        upper_bound=counted.bound,
        gap=counted.gap,
        optimal=counted.optimal,
        ranking_fulfillment_rate=counted.ranking_rate,
        gain_over_ranking=(counted.served - counted.ranking) / (counted.total or 1),
        target_rate=request.size.target_rate,
        expected_capacity=None if None in needed else max(filter(None, needed), default=None),
        added=count_changes(changes, "add"),
        dropped=count_changes(changes, "drop"),
        auto=sites[0].auto if len(sites) == 1 else None,
    )
    if request.holdout is not None:
        evidence = Evidence.summed([site.evidence for site in sites if site.evidence is not None])
        said = [*request.holdout.caveats(history), *caveats(request.constraints)]
        result = expecting(result, evidence, request.holdout, said)
    if history.orders.value is None:
        return result
    value = Tally.summed([site.value for site in sites if site.value is not None])
    return replace(
        result,
        optimal=value.optimal,
        value=value.total,
        value_fulfilled=value.served,
        value_rate=value.rate,
        value_upper_bound=value.bound,
        value_gap=value.gap,
        ranking_value_rate=value.ranking_rate,
    )
