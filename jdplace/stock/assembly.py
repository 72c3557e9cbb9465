"""From a planner to its result: the levels with their replay, their tables and their expected rate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from jdplace.demand.silences import note_silences
from jdplace.planning.calendar import Window
from jdplace.planning.constraints import at_warehouse, count_changes
from jdplace.planning.expectation import expecting, fold_weights, mean_rate
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import CrossValidation, Evidence
from jdplace.planning.planner import Fulfillment
from jdplace.planning.warehouses import Tables, merged, plan_apart
from jdplace.stock.accounts import Accounts, on_scenarios, to_expect
from jdplace.stock.curve import net_gains, whole_curve
from jdplace.stock.earning import Money
from jdplace.stock.foreseeing import demand_table, foreseen
from jdplace.stock.planner import StockPlanner
from jdplace.stock.polishing import Polishing
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.sales_past import SalesPast
from jdplace.stock.scenarios import FOR_THE_CUT, FOR_TRANSFERS, Scenarios
from jdplace.stock.settings import LevelSettings
from jdplace.stock.sharing import volume_of_orders
from jdplace.stock.shelf import MAX_SPACE, warn_of_guesses
from jdplace.stock.tables import plan_tables, warehouse_table
from jdplace.stock.target import least_space

Rehearsal: TypeAlias = Callable[[Sequence[StockPlanner], float, LevelSettings], list[Fulfillment]]
"""What some folds' plans of one size serve, when their warehouses are run night after night. `transfer/` has it."""


class _Findings(NamedTuple):
    """Those of one planner. `guessed` is the SKUs whose volume is not known, and `guessed_space` what they take.

    `on_the_way` is the volume of the levels that is on the way on average.
    """

    tables: Tables
    space: float
    served: Fulfillment
    evidence: Evidence
    guessed: list[str]
    guessed_space: float
    on_the_way: float
    expected_orders: float
    accounts: Accounts
    network_figures: dict[str, Any]


def assembled(
    planner: StockPlanner, settings: LevelSettings, holdout: Holdout | None, rehearsal: Rehearsal
) -> StockPlan | NetworkStockPlan:
    """For one warehouse, for each on its own, or for a network. Without a `holdout`, nothing is estimated."""
    planner = planner.with_pool_chosen()
    parts = plan_apart(
        _findings, (settings, holdout or Holdout(), rehearsal), planner, by_warehouse=settings.by_warehouse
    )
    result = merged(parts, partial(_result, planner, settings, holdout))
    if planner.catalogue is not None:
        guessed = {sku for part in parts.values() for sku in part.guessed}
        share = sum(part.guessed_space for part in parts.values()) / (result.space_used or 1)
        warn_of_guesses(planner.catalogue.table.name, len(guessed), share)
    return result


def _findings(shared: tuple[LevelSettings, Holdout, Rehearsal], planner: StockPlanner) -> _Findings:
    settings, holdout, rehearsal = shared
    assert planner.coming is not None
    executor, shelf = planner.executor, planner.shelves[0]
    validation = CrossValidation(planner, holdout, executor if planner.is_linked else executor.local)

    @lru_cache(1)  # a target's last try is the plan's own size
    def scores_at(size: float) -> list[Fulfillment]:
        scores = validation.scores(size)  # which plans the folds side by side, if that is still to do
        if settings.decides_nightly:
            return rehearsal(validation.folds, size, settings)
        return scores

    if settings.target_rate is not None:
        size = least_space(settings.target_rate, validation, scores_at if settings.decides_nightly else None)
    elif planner.topology is not None:
        size = planner.topology.total_space
    elif settings.space is not None:
        size = settings.space
    else:
        size = float(MAX_SPACE)
    planner.check_space(size)
    if planner.is_linked:
        planner.plan_beside(validation.folds, size)
    level, scores = executor.both(partial(planner.levels_for, size), partial(scores_at, size))

    planner.note_progress("Replaying other spaces, and the baselines.")
    shown = _shown_spaces(planner, level, size)

    def on_the_training_orders() -> tuple[Tables, Fulfillment]:
        if planner.is_linked:
            return {}, planner.served(level)
        return {"curve": whole_curve(validation, scores, size, float(shown[0]))}, planner.served(level)

    def on_other_orders() -> tuple[Evidence, Scenarios | None]:
        if len(planner.queue):
            wanted, where = planner.foresight.wanted(planner.calendar), at_warehouse(planner.warehouse)
            note_silences(wanted.picks, wanted.time, wanted.orders.skus, planner.calendar.end, where)
        sample = planner.scenarios(FOR_TRANSFERS) if len(planner.demand) else None
        return validation.evidence(scores, size, planner.plan_of(level)), sample

    if planner.is_linked:  # a cluster is sent the planner, which no other thread may then be changing
        validation.baseline(size)
    (curves, served), (evidence, sample) = executor.both(on_the_training_orders, on_other_orders)
    curve = curves.get("curve")
    if curve is not None and evidence.is_enough and settings.decides_nightly:
        # Only the plan's own space was run night after night.
        run = mean_rate([fold.by_count() for fold in scores], holdout)
        replayed = curve["expected_rate"][curve["space"] == shown[0]].iloc[0]
        curve["expected_rate"] = _through(curve["expected_rate"], replayed, run)

    # The plan has seen the scenarios, so what they say of gains is scaled down to the rate that is expected.
    share = 1.0
    if sample is not None and evidence.is_enough:
        share = min(mean_rate(scores, holdout) / (sample.rate(level, shelf.lot) or 1), 1)
    tables = plan_tables(planner, level, sample, size, share, settings.costs.line_cost or 0) | curves
    accounts, orders = Accounts(), planner.expected_orders
    if settings.costs.has_prices and sample is not None:
        accounts = Accounts.of(planner, level, size, share, has_space=settings.has_space)
        if evidence.is_enough:
            accounts = accounts._replace(baseline=_by_days_of_cover(validation.folds, size, settings, rehearsal))
        if curve is not None:
            money = accounts.money
            if evidence.is_enough:
                money = Money.expected(scores, holdout, planner.worth, planner.calendar.cycle, orders)
            curve["net_gain"] = net_gains(planner, curve["space"], size, float(shown[0]), money.net_gain)
    network_figures: dict[str, Any] = {}
    if planner.is_linked:
        network_tables, network_figures = _network_findings(planner, level, size, share, settings.window)
        tables |= network_tables
    guessed = planner.queue.orders.skus.filter(shelf.guessed).to_pylist()
    guessed_space = shelf.taken_by(level.sum(axis=0) * shelf.guessed)
    space, on_the_way = float(shown.sum()), _on_the_way(planner, level, sample)
    tables["demand"] = demand_table(planner.coming, planner.queue, _foreseen(planner, orders))
    return _Findings(
        tables, space, served, evidence, guessed, guessed_space, on_the_way, orders, accounts, network_figures
    )


def _by_days_of_cover(
    folds: Sequence[StockPlanner], size: float, settings: LevelSettings, rehearsal: Rehearsal
) -> list[Fulfillment]:
    """The baseline in money. It is run as the plan is, or it would have each new level on its shelves at no wait."""
    rule = replace(settings.method, name="days-of-cover", pool=None)
    folds = [replace(fold, method=replace(fold.method, name=rule.name, pool=None)) for fold in folds]
    if settings.decides_nightly:
        return rehearsal(folds, size, replace(settings, method=rule))
    return [fold.trial(size)[1] for fold in folds]


def _foreseen(planner: StockPlanner, orders: float) -> dict[str, Any]:
    assert planner.coming is not None
    coming = planner.coming
    if isinstance(planner.demand, SalesPast):  # the season is then the one that the model of sales gives
        season = None
        if coming.growth is None:
            season = planner.demand.season
        is_told = bool(coming.growth or coming.ahead or planner.constraints.forecast)
        coming = replace(coming, season=season, sets_the_pace=is_told or season is not None)
    return foreseen(coming, orders, planner.constraints)


def _shown_spaces(planner: StockPlanner, level: Ints, size: float) -> Floats:
    """Where no space was given, it is what the levels take."""
    spaces = planner.spaces(size)
    return np.where(spaces < MAX_SPACE, spaces, level @ planner.shelves[0].volume)


def _on_the_way(planner: StockPlanner, level: Ints, sample: Scenarios | None) -> float:
    """What is sold is ordered again, so each warehouse has one lead time's sales on the way."""
    if sample is None or not max(planner.lead_times):
        return 0.0
    shelf = planner.shelves[0]
    source = sample.stream.serve(level, shelf.lot).source
    lead_time = np.append(planner.lead_times, 0)[source]  # the regional centre is last
    return float(volume_of_orders(sample.picks, shelf.volume) @ lead_time) / (sample.cycles * planner.calendar.cycle)


def _through(rates: pd.Series, before: float, after: float) -> pd.Series:
    """A curve of rates, bent to give `after` where it gave `before`. Its ends at 0 and 1 stay."""
    return pd.Series(np.interp(rates, [0, before, 1], [0, after, 1]), rates.index).mask(rates == before, after)


def _network_findings(
    planner: StockPlanner, level: Ints, size: float, share: float, window: Window
) -> tuple[Tables, dict[str, Any]]:
    """The tables and the figures that only a network has."""
    service, spaces = planner.service(level), _shown_spaces(planner, level, size)
    prices = np.zeros(len(spaces))
    if size < MAX_SPACE:
        weight_gained = Polishing(planner.scenarios(FOR_THE_CUT), planner.shelves_for(size)).shadow_prices(level)
        prices = weight_gained * share * planner.worth
    warehouses = warehouse_table(planner, service, level, spaces, prices, window.lead_time)
    figures = {
        "pool": planner.pool,
        "fulfillment_ratio": service.ratio,
        "space_used": float(warehouses["space_used"].to_numpy().sum()),
        "spaces": dict(zip(service.topology.names, spaces.tolist(), strict=True)),
        "links": service.topology.named_links(),
    }
    return {"flows": service.flows(), "warehouses": warehouses}, figures


def _result(
    planner: StockPlanner, settings: LevelSettings, holdout: Holdout | None, parts: list[_Findings], tables: Tables
) -> StockPlan | NetworkStockPlan:
    """For the findings of one planner, or the sum of several."""
    served = Fulfillment.summed(part.served for part in parts)
    evidence = Evidence.summed([part.evidence for part in parts])
    space = float(sum(part.space for part in parts))
    fields: dict[str, Any] = {
        **tables,
        **settings.in_summary(),
        **_foreseen(planner, sum(part.expected_orders for part in parts)),
        "by_value": planner.history.orders.value is not None,
        "counts_units": bool(planner.history.orders.step) or None,
        "target_rate": settings.target_rate,
        "orders": served.orders,
        "orders_fulfilled": served.local + served.linked,
        "fulfillment_rate": (served.local + served.linked) / max(served.orders, 1),
        "whole_order_rate": served.whole_order_rate,
        "space": space,
        "skus_stocked": len(tables["levels"]),
        "units_stocked": int(tables["levels"]["level"].sum()),
        "added": count_changes(tables.get("changes"), "add"),
        "dropped": count_changes(tables.get("changes"), "drop"),
    }
    if on_the_way := sum(part.on_the_way for part in parts):
        fields["share_on_the_way"] = min(on_the_way / float(tables["levels"]["space"].sum()), 1.0)
    result: StockPlan | NetworkStockPlan
    if planner.is_linked:
        result = NetworkStockPlan(**fields, **parts[0].network_figures, **_sources(evidence, holdout))
    else:
        space_used = float(tables["levels"]["space"].sum())
        if not settings.shared_space:  # a sum of tenths may round past the space
            space_used = min(space_used, space)
        own = _own_figures(planner, served) | _best_safety_stock(planner, evidence, holdout)
        result = StockPlan(**fields, space_used=space_used, **own)
    if holdout is not None:
        result = expecting(result, evidence, holdout, planner)
    if settings.costs.has_prices:
        accounts = [part.accounts for part in parts]
        result = replace(result, **on_scenarios(result, accounts))
        if holdout is not None and result.expected_rate is not None:
            result = replace(result, **to_expect(result, accounts, planner, evidence, holdout))
    return result


def _own_figures(planner: StockPlanner, served: Fulfillment) -> dict[str, Any]:
    """Those of warehouses that ship only their own orders."""
    figures: dict[str, Any] = {
        "safety_factor": planner.method.safety_factor,
        "orders_unstocked": served.unstocked,
        "orders_short": served.short,
    }
    if planner.method.pool is not None:
        figures["pool"] = planner.pool
    orders = planner.history.orders
    if orders.value is not None and served.value:
        figures["value"] = served.value * orders.value_unit
        figures["value_fulfilled"] = served.value_fulfilled * orders.value_unit
        figures["value_rate"] = served.value_rate
    return figures


def _best_safety_stock(planner: StockPlanner, evidence: Evidence, holdout: Holdout | None) -> dict[str, Any]:
    """The factor at which the rule did best on the held-out orders, and how well."""
    if holdout is None or not evidence.is_enough or not evidence.rivals:
        return {}
    factor, scores = max(evidence.rivals.items(), key=lambda rival: mean_rate(rival[1], holdout))
    figures = {
        "tuned_safety_factor": float(factor),
        "expected_tuned_baseline_rate": mean_rate([fold.by_count() for fold in scores], holdout),
    }
    if planner.history.orders.value is not None:
        figures["expected_tuned_baseline_value_rate"] = mean_rate(scores, holdout)
    return figures


def _sources(evidence: Evidence, holdout: Holdout | None) -> dict[str, Any]:
    """Where a network's orders are expected to ship from."""
    if holdout is None or not evidence.is_enough:
        return {}
    weights = fold_weights([fold.by_count() for fold in evidence.method], holdout)
    shares = [np.divide((fold.local, fold.linked), max(fold.orders, 1)) for fold in evidence.method]
    local, linked = weights @ shares
    return {
        "expected_local_rate": float(local),
        "expected_linked_rate": float(linked),
        "expected_regional_rate": max(float(1 - local - linked), 0.0),
    }
