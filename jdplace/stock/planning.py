"""`plan_levels`: from orders that have been read to the levels, and the rate to expect of them."""

import numpy as np

from batchkit.errors import InputError
from batchkit.executor import Executor
from batchkit.reading.dates import show_moment
from jdplace.demand.history import History
from jdplace.orders.catalogue import Catalogue
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.expectation import trained_on, with_caveats
from jdplace.planning.folds import Holdout
from jdplace.planning.inputs import Inputs
from jdplace.planning.topology import Topology
from jdplace.stock.assembly import Rehearsal, assembled
from jdplace.stock.planner import StockPlanner
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import LevelSettings
from jdplace.stock.shelf import check_packs

_UNUSUAL_PACE = 0.2
"""A fifth more or fewer orders on the same shelves moves a rate by points. Less is within its range anyway."""
_RUN_NIGHTLY = "The warehouse was run night after night with the newest orders, and the baseline only topped up."


def plan_levels(
    inputs: Inputs, catalogue: Catalogue | None, settings: LevelSettings, executor: Executor, rehearsal: Rehearsal
) -> StockPlan | NetworkStockPlan:
    """Where orders will be decided each night, the `rehearsal` finds the rate to expect."""
    history, calendar, constraints = inputs
    assert calendar is not None
    if settings.method.half_life is not None:
        history.need_cycles("--half-life")
    constraints.warn_of_idle_mode()
    _check_history(history, calendar, settings.window)
    check_packs(catalogue, history.orders, whole_packs=settings.window.whole_packs)

    topology = settings.topology
    if topology is not None:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network")
        topology = _with_spaces(topology, history, settings.space)
    planner = StockPlanner(
        history,
        constraints,
        settings.method,
        executor,
        calendar=calendar,
        catalogue=catalogue,
        capacity=settings.capacity,
        topology=topology,
        shared_space=settings.shared_space,
    )
    planner.check_lead_times(calendar.end - calendar.start)

    holdout = None
    if settings.estimate:
        # A fold needs a past that covers the slowest warehouse's delivery.
        slowest = calendar.with_lead_time(max(calendar.restocks.lead_time, *planner.lead_times))
        holdout = Holdout.of(history.orders, slowest, settings.method.search.seed, constraints.seen_until)
    plan = assembled(planner, settings, holdout, rehearsal)
    if holdout is not None and plan.expected_rate is not None:
        if settings.decides_nightly:
            plan = with_caveats(plan, [_RUN_NIGHTLY])
        plan = with_caveats(plan, _pace_in_words(history, calendar, holdout))
    return trained_on(plan, history.orders)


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
