"""`plan_levels`: from orders that have been read to the levels, and the rate to expect of them."""

import logging
from dataclasses import replace

import numpy as np

from batchkit.errors import InputError, some
from batchkit.executor import Executor
from batchkit.reading.dates import show_moment
from jdplace.demand.by_date import DemandByDate, cycle_planned
from jdplace.demand.history import History
from jdplace.demand.options import DemandOptions
from jdplace.demand.period_forecast import MOST_FORETOLD
from jdplace.demand.seasons import Tally
from jdplace.orders.catalogue import Catalogue
from jdplace.planning.calendar import Calendar, Window, check_dates, check_step
from jdplace.planning.expectation import trained_on, with_caveats
from jdplace.planning.folds import Holdout
from jdplace.planning.inputs import Inputs
from jdplace.planning.pooling import AUTO
from jdplace.planning.topology import Topology
from jdplace.stock.assembly import Rehearsal, assembled
from jdplace.stock.planner import StockPlanner
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import LevelSettings
from jdplace.stock.shelf import MAX_SPACE, check_packs

log = logging.getLogger(__name__)

_UNUSUAL_PACE = 0.2
"""A fifth more or fewer orders on the same shelves moves a rate by points. Less is within its range anyway."""
_RUN_NIGHTLY = "The warehouse was run night after night with the newest orders"
_AT_PACE = "The orders were repeated or thinned to the pace that is expected."
_SALES_SCALED = "The held-out sales were scaled with their forecasts, to the pace that is expected."
_GAPS_FILLED = "They include those that the stock-outs are thought to have cost."


def plan_levels(
    inputs: Inputs, catalogue: Catalogue | None, settings: LevelSettings, executor: Executor, rehearsal: Rehearsal
) -> StockPlan | NetworkStockPlan:
    """Where orders will be decided each night, the `rehearsal` finds the rate to expect."""
    history, calendar, constraints = inputs
    assert calendar is not None
    history = _checked_with_prices(history, catalogue, settings)
    space = settings.space if settings.has_space else float(MAX_SPACE)
    if settings.method.half_life is not None:
        history.need_cycles("--half-life")
    constraints.warn_of_idle_mode()
    _check_history(history, calendar, settings.window)
    check_packs(catalogue, history.orders, whole_packs=settings.window.whole_packs)

    topology = settings.topology
    if topology is not None:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network")
        topology = _with_spaces(topology, history, space)
    planner = StockPlanner(
        history,
        constraints,
        settings.method,
        executor,
        calendar=calendar,
        catalogue=catalogue,
        capacity=settings.capacity,
        topology=topology,
        shared_space=settings.shared_space and settings.has_space,
        costs=settings.costs,
    )
    planner.check_lead_times(calendar.end - calendar.start)
    check_step(history.orders, {"each lead_time": int(np.gcd.reduce(planner.lead_times))})
    planner = _for_coming_cycle(planner, settings.demand)
    coming = planner.coming
    assert coming is not None

    holdout = None
    if settings.estimate:
        # A fold needs a past that covers the slowest warehouse's delivery.
        slowest = calendar.with_lead_time(max(calendar.restocks.lead_time, *planner.lead_times))
        holdout = Holdout.of(history.orders, slowest, settings.method.search.seed, constraints.seen_until)
        holdout = holdout.for_cycle(coming, slowest)
    plan = assembled(planner, settings, holdout, rehearsal)
    if holdout is not None and plan.expected_rate is not None:
        if settings.decides_nightly:
            rest = "and the baseline only topped up."
            if settings.costs.holding_cost is not None:
                rest = "and so was days of cover. It began without dead stock, which would add to the cost of holding."
            plan = with_caveats(plan, [f"{_RUN_NIGHTLY}, {rest}"])
        if history.orders.are_bundles:
            plan = with_caveats(plan, [_SALES_SCALED])
        else:
            if planner.constraints.stock_outs is not None:
                plan = with_caveats(plan, [_GAPS_FILLED])
            plan = with_caveats(
                plan, [_AT_PACE] if coming.sets_the_pace else _pace_in_words(history, calendar, holdout)
            )
    return trained_on(plan, history.orders)


def _checked_with_prices(history: History, catalogue: Catalogue | None, settings: LevelSettings) -> History:
    """Where stock costs money and every order is one unit, each SKU is planned by its rate of sale, as sales are."""
    orders, costs = history.orders, settings.costs
    if orders.value is not None and costs.order_worth is not None:
        raise InputError("--order-worth and --value-col both say what an order is worth. Give one of them.")
    if not settings.has_space and orders.value is None and costs.order_worth is None:
        raise InputError(
            "Give --space, or an --order-worth beside --holding-cost so that stock is held only if it pays."
        )
    if catalogue is not None and (measured := catalogue.measure("cost", orders)) and np.isnan(measured[0]).any():
        lacking = orders.skus.filter(np.isnan(measured[0]))
        log.warning("%s: has no cost for %s, so the median is taken.", catalogue.table.name, some(lacking, 3))
    has_own_method = settings.method.half_life is not None or settings.method.pool not in (None, AUTO, 0)
    if orders.step and has_own_method:
        log.warning("--half-life and --pool have no effect on sales by date, whose averages are fitted.")
    if costs.holding_cost is None or orders.value is not None or orders.units is None or has_own_method:
        return history
    if len(orders.units.order) == len(orders) and (orders.units.quantity == 1000).all() and not orders.with_regions:
        return history.over(replace(orders, are_bundles=True))
    return history


def _for_coming_cycle(planner: StockPlanner, options: DemandOptions) -> StockPlanner:
    """With the demand of the cycle to plan for, and the part of a forecast by date that its orders must serve."""
    calendar, constraints = planner.calendar, planner.constraints
    since, known_until, length = calendar.start, calendar.known_until, calendar.cycle
    start = cycle_planned(options, known_until, calendar.end)
    if constraints.forecast is not None and constraints.has_dated_forecast:
        end = start + length + max(planner.lead_times)
        stretch = "the cycle planned for and its lead time" if any(planner.lead_times) else "the cycle planned for"
        constraints = replace(constraints, forecast=constraints.forecast.meeting(start, end, stretch))
    orders = planner.history.orders
    check_dates(orders, {"--plan-for": start})
    real = wanted = Tally.of(orders.need_times("--restock"), since, known_until, orders.size)
    if constraints.stock_outs is not None and not constraints.stock_outs.spans.overlap(since, calendar.end).any():
        log.info("%s: none of its stock-outs lies in the time of the orders.", constraints.stock_outs.rows.name)
        constraints = replace(constraints, stock_outs=None)
    if constraints.stock_outs is not None and not orders.are_bundles:
        wanted = Tally.of(planner.foresight.wanted(calendar).time, since, known_until)
    cycle = start, length, max(start - calendar.end, 0)
    coming = DemandByDate.of(real, wanted, cycle, options, has_dates=constraints.has_dated_forecast)
    in_a_period = coming.rise * wanted.recent(start, length) * calendar.restocks.usual / length
    if coming.rise > 1 and not orders.are_bundles and in_a_period > MOST_FORETOLD:
        raise InputError(
            f"That growth comes to {in_a_period:,.0f} orders in a restock period, and the limit is {MOST_FORETOLD:,}."
        )
    return replace(planner, constraints=constraints, coming=coming)


def _with_spaces(topology: Topology, history: History, space: float | None) -> Topology:
    """A target scales the spaces. Where the network gives none, they are in proportion to the orders."""
    if space is not None:
        return topology.with_spaces([space] * len(topology.names))
    if any(warehouse.space is not None for warehouse in topology.warehouses):
        topology.need_spaces("--space")
        return topology
    orders = np.bincount(history.orders.need_warehouses("a network"), minlength=len(topology.names))
    return topology.with_spaces(np.where(orders > 0, orders, orders[orders > 0].mean()).tolist())


def _check_history(history: History, calendar: Calendar, window: Window) -> None:
    for given, length in (
        (f"--restock {window.restock}", calendar.restocks.longest),
        (f"--lead-time {window.lead_time}", calendar.restocks.lead_time),
    ):
        if length > calendar.end - calendar.start:
            raise InputError(
                f"{history.orders.name}: {given} is longer than the history, which runs from "
                f"{show_moment(calendar.start)} up to {show_moment(calendar.end)}. Shorten it, or select more orders."
            )


def _pace_in_words(history: History, calendar: Calendar, holdout: Holdout) -> list[str]:
    """Shelves last longer on quiet days, so a rate from unusual ones must say so."""
    folds = holdout.split(history)[: holdout.folds]
    tested = sum(int(fold.is_test.sum()) for fold in folds) / sum(fold.end - fold.start for fold in folds)
    change = tested / (len(history.orders) / (calendar.end - calendar.start)) - 1
    if abs(change) < _UNUSUAL_PACE:
        return []
    if change < 0:
        return [f"Those had {-change:.0%} fewer orders a day than the average, so expect less if trade picks up again."]
    return [f"Those had {change:.0%} more orders a day than the average, so expect more if trade slows again."]
