"""From a history to an assortment with its bound and its expected rate, for one warehouse or for each on its own."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.assortment.recent import IN_BOTH, RECENT, is_clearly_ahead, not_sold_lately
from jdplace.assortment.result import Placement
from jdplace.assortment.tables import placement_tables
from jdplace.cuts.certificate import Certifier, Tally
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.scoring import cut
from jdplace.cuts.sizing import Size
from jdplace.kernels.problem import gains_by_step
from jdplace.orders.order_types import positions
from jdplace.planning.constraints import count_changes
from jdplace.planning.expectation import expecting, fold_weights, mean_rate
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import CrossValidation, Evidence
from jdplace.planning.planner import Fulfillment, Method, Plan
from jdplace.planning.restocking import show_length
from jdplace.planning.warehouses import Tables, merged, plan_apart


class _Site(NamedTuple):
    tables: Tables
    capacity: int
    orders: Tally
    value: Tally | None
    auto: dict[str, Any] | None
    shipments: Fulfillment | None
    stocked: Bools
    not_sold_lately: int = 0
    evidence: Evidence | None = None
    falls_short: bool = False
    expected_capacity: int | None = None


def placement(
    planner: AssortmentPlanner, size: Size, holdout: Holdout | None = None, *, by_warehouse: bool = False
) -> Placement:
    """Without a `holdout`, nothing is estimated."""
    planner = planner.with_pool_chosen()
    sites = plan_apart(_place_site, (size, holdout), planner, by_warehouse=by_warehouse)
    return merged(sites, partial(_summed, planner, size, holdout))


def _place_site(shared: tuple[Size, Holdout | None], planner: AssortmentPlanner) -> _Site:
    size, holdout = shared
    if not len(planner.learnt.orders):
        # Without orders there is no reason to change anything, so any switch cost will do to keep what was there.
        constraints = replace(planner.constraints, switch_cost=1, switch_mode="constant")
        planner = planner.using(Method(planner.main_method), constraints)
        if size.capacity is None:
            size = Size(min_score=0)
    planner = replace(planner, history=planner.listed)
    if holdout is None:
        return _plan(planner, size)
    validation = CrossValidation(planner, holdout, planner.executor.local)

    def planned() -> _Site:
        """The plan is ready before its folds are, so its thread also does the small jobs."""
        site = _plan(planner, size)
        validation.baseline(site.capacity)
        for fold in validation.folds:
            fold.recent_top_sellers(site.capacity)
        if not (holdout.length and holdout.parts):
            return site
        _, end = holdout.parts[0]
        return site._replace(not_sold_lately=not_sold_lately(planner.listed.orders, site.stocked, end))

    if size.capacity is None:  # the folds must wait for the plan to find the capacity
        site = planned()
        scores, curve = _held_out(validation, site.capacity)
    else:
        site, (scores, curve) = planner.executor.both(planned, partial(_held_out, validation, size.capacity))
    evidence = validation.evidence(scores, site.capacity)
    site = site._replace(evidence=evidence)
    if not evidence.is_enough:
        return site
    site.tables["curves"]["expected"] = curve[site.tables["curves"]["capacity"]]
    if size.target_rate is None or mean_rate(scores, holdout) >= size.target_rate:
        return site
    needed = _capacity_reaching(validation, size.target_rate, curve, beyond=site.capacity)
    return site._replace(falls_short=True, expected_capacity=needed)


def _plan(planner: AssortmentPlanner, size: Size) -> _Site:
    history = planner.listed
    orders = history.orders
    served = history if len(orders) else planner.learnt  # a new warehouse has only what it learns from the others
    sized_on = served.exact.problem
    tested_at = size.capacity
    if tested_at is None and planner.method.name == "auto":  # it backtests at the capacity that the plain cut needs
        tested_at, _ = size.choose(cut(planner.demand, planner.rules, Search(effort=0)), sized_on)
    scoring = planner.scoring(tested_at)
    capacity, choice = size.choose(scoring, sized_on)
    tables = placement_tables(orders, history.counted, planner.demand, scoring, choice.stocked)
    tables |= planner.constraints.changes(orders, planner.warehouse, choice.stocked)
    account = None
    if planner.method.name == "auto":
        _, account, tables["candidates"] = planner.auto.decide(tested_at or 0)
    # The set is always judged by its count of orders. With a value it is judged by that too, and the curves show that.
    counted = Certifier(history.counted, scoring)
    if orders.value is None:
        tables["curves"] = counted.curves()
        value = None
    else:
        valued = Certifier(history.exact, scoring)
        tables["curves"] = valued.curves()
        value = valued.tally(capacity, choice)
    shipments = None
    if orders.whole is not None:
        shipments = planner.score(Plan((orders.skus.filter(choice.stocked),)))
    return _Site(tables, capacity, counted.tally(capacity, choice), value, account, shipments, choice.stocked)


def _held_out(validation: CrossValidation[AssortmentPlanner], capacity: int) -> tuple[list[Fulfillment], Floats]:
    """Each fold's score, and the expected rate with each number of SKUs from 0 on, if the best are taken first."""
    scores = validation.scores(capacity)
    never = len(validation.planner.history.orders.skus) + 1
    curve = np.zeros(never)
    for fold, weight in zip(validation.folds, fold_weights(scores, validation.holdout), strict=True):
        rules, test = fold.rules, fold.test
        # Line up the fold's SKUs: the pins, and then the others by layer, with the ranking to break ties.
        by_score = np.lexsort((-fold.demand.ranking[rules.free], fold.scoring(capacity).layer))
        best_first = np.concatenate([np.flatnonzero(rules.pinned), np.flatnonzero(rules.free)[by_score]])
        # A SKU's turn is the capacity at which it comes in, and an order is gained at the last turn among its SKUs.
        turn = np.full(len(rules.free) + 1, never, np.int32)  # the last entry is for SKUs that the fold has not seen
        turn[best_first] = np.arange(1, len(best_first) + 1)
        turn_in_test = turn[positions(test.skus, fold.listed.orders.skus)]
        gains = gains_by_step(test.problem(test.weights(test.value)), turn_in_test, never + 1)
        curve += weight * np.cumsum(gains)[:never] / max(gains.sum(), 1)
    return scores, curve


def _capacity_reaching(
    validation: CrossValidation[AssortmentPlanner], target: float, curve: Floats, beyond: int
) -> int | None:
    """A capacity above `beyond` whose expected rate reaches the target, near the least; None if there is none."""
    if curve[-1] < target:
        return None
    capacity = max(int(np.argmax(curve >= target)), beyond + 1)
    step = 1
    # The sets chosen differ a little from the curve's, so its capacity is only a start.
    while capacity < len(curve) - 1 and mean_rate(validation.scores(capacity), validation.holdout) < target:
        capacity = min(capacity + step, len(curve) - 1)
        step *= 2
    return capacity


def _summed(
    planner: AssortmentPlanner, size: Size, holdout: Holdout | None, sites: list[_Site], tables: Tables
) -> Placement:
    """The result for one or more warehouses."""
    history = planner.history
    counted = Tally.summed([site.orders for site in sites])
    changes = tables.get("changes")
    cycle = show_length(history.length) if history.length else None
    pool = None if planner.method.pool is None else planner.pool
    auto = sites[0].auto if len(sites) == 1 else None
    whole_order_rate = None
    if shipments := [site.shipments for site in sites if site.shipments]:
        whole_order_rate = Fulfillment.summed(shipments).whole_order_rate
    result = Placement(
        assortment=tables["assortment"],
        scores=tables["scores"],
        breakpoints=tables["breakpoints"],
        changes=changes,
        candidates=tables.get("candidates"),
        curves=tables["curves"],
        method=planner.method.name,
        cycle=cycle,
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
        whole_order_rate=whole_order_rate,
        target_rate=size.target_rate,
        pool=pool,
        expected_capacity=_capacity_for_all(sites),
        added=count_changes(changes, "add"),
        dropped=count_changes(changes, "drop"),
        auto=auto,
    )
    if holdout is not None:
        evidence = Evidence.summed([site.evidence for site in sites if site.evidence])
        result = expecting(result, evidence, holdout, planner)
        result = _beside_top_sellers(result, evidence, holdout, sites)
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


def _capacity_for_all(sites: list[_Site]) -> int | None:
    """The most that a warehouse that falls short needs. None if none does, or if one can never reach the target."""
    needed = []
    for site in sites:
        if site.falls_short:
            if site.expected_capacity is None:
                return None
            needed.append(site.expected_capacity)
    return max(needed, default=None)


def _beside_top_sellers(result: Placement, evidence: Evidence, holdout: Holdout, sites: list[_Site]) -> Placement:
    """The result with what the recent top sellers would fulfil, and whether that is clearly more."""
    if result.expected_rate is None or RECENT not in evidence.rivals:
        return result
    recent = evidence.rivals[RECENT]
    value_rate = None
    if result.expected_value_rate is not None:
        value_rate = mean_rate(recent, holdout)
    return replace(
        result,
        expected_recent_rate=mean_rate([fold.by_count() for fold in recent], holdout),
        expected_recent_value_rate=value_rate,
        behind_recent=is_clearly_ahead(recent, evidence.method, evidence.rivals[IN_BOTH], holdout),
        skus_not_sold_lately=sum(site.not_sold_lately for site in sites),
    )
