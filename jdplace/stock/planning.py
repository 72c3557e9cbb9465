"""`plan_levels`: from orders that have been read to the levels, and the rate to expect of them."""

from dataclasses import dataclass

import numpy as np

from batchkit.errors import InputError, check_count, check_range
from batchkit.executor import Executor
from batchkit.reading.dates import show_moment
from jdplace.demand.history import History
from jdplace.orders.catalogue import Catalogue
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.expectation import trained_on, with_caveats
from jdplace.planning.folds import Holdout
from jdplace.planning.inputs import Inputs
from jdplace.planning.planner import Method
from jdplace.planning.topology import Topology
from jdplace.stock.assembly import Request, assembled
from jdplace.stock.planner import StockPlanner
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.shelf import MAX_SPACE, check_packs

_UNUSUAL_PACE = 0.2
"""A fifth more or fewer orders on the same shelves moves a rate by points. Less is within its range anyway."""


@dataclass(frozen=True, kw_only=True)
class LevelSettings:
    """What is asked of the levels. The fields are as the arguments of `plan_stock`, and are checked together."""

    window: Window
    method: Method
    space: float | None = None
    target_rate: float | None = None
    capacity: int | None = None
    by_warehouse: bool = False
    topology: Topology | None = None
    estimate: bool = True

    def __post_init__(self) -> None:
        if self.topology is not None and self.space is None and self.target_rate is None:
            self.topology.need_spaces("--space or --target-rate")
        elif (self.space is None) == (self.target_rate is None):
            raise InputError("Give exactly one of --space and --target-rate.")
        check_range("--space", self.space or 0, 0, MAX_SPACE)
        check_range("--target-rate (a fraction: 0.8 is 80%)", self.target_rate or 0, 0, 1)
        check_count("--capacity", self.capacity or 0)
        if self.method.pool and self.method.name == "safety-stock":
            raise InputError(
                "The safety-stock rule goes by a warehouse's own orders. Leave out --pool, or that --method."
            )


def plan_levels(
    inputs: Inputs, catalogue: Catalogue | None, settings: LevelSettings, executor: Executor
) -> StockPlan | NetworkStockPlan:
    history, calendar, constraints = inputs
    assert calendar is not None
    if settings.method.half_life is not None:
        history.need_cycles("--half-life")
    constraints.warn_of_idle_mode()
    _check_history(history, calendar, settings.window)
    check_packs(catalogue, history.orders, whole_packs=settings.window.whole_packs)

    topology, size = settings.topology, settings.space
    if topology is not None:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network")
        topology = _with_spaces(topology, history, settings.space)
        if settings.target_rate is None:
            size = topology.total_space
    planner = StockPlanner(
        history,
        constraints,
        settings.method,
        executor,
        calendar=calendar,
        catalogue=catalogue,
        capacity=settings.capacity,
        topology=topology,
    )
    planner.check_lead_times(calendar.end - calendar.start)

    holdout = None
    if settings.estimate:
        # A fold needs a past that covers the slowest warehouse's delivery.
        slowest = calendar.with_lead_time(max(calendar.restocks.lead_time, *planner.lead_times))
        holdout = Holdout.of(history.orders, slowest, settings.method.search.seed, constraints.seen_until)
    request = Request(settings.window, size, settings.target_rate, holdout)
    plan = assembled(planner, request, by_warehouse=settings.by_warehouse)
    if holdout is not None and plan.expected_rate is not None:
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
