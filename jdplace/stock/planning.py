"""`plan_stock`: how many units of each SKU to hold within a volume, and what to send."""

from dataclasses import replace

import numpy as np

from batchkit.errors import InputError, check_choice, check_count, check_range, warn_of_idle
from batchkit.executor import Executor
from batchkit.reading.dates import Moment, show_moment
from batchkit.reading.opening import TableInput
from batchkit.results import accounted
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS
from jdplace.demand.history import History
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.expectation import trained_on
from jdplace.planning.folds import Holdout
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method
from jdplace.planning.pooling import parse_pool
from jdplace.planning.restocking import parse_lead_time
from jdplace.planning.topology import Topology, TopologyInput, read_topology
from jdplace.stock.linked_planner import LinkedPlanner, check_lead_times
from jdplace.stock.linked_sites import linked_plan
from jdplace.stock.on_hand import Counts
from jdplace.stock.planner import StockPlanner
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.shelf import MAX_SPACE, check_packs
from jdplace.stock.sites import Request, stock_plan

_UNUSUAL_PACE = 0.2
"""A fifth more or fewer orders on the same shelves moves a rate by points. Less is within its range anyway."""


def plan_stock(
    orders: OrderInput,
    space: float | None = None,
    *,
    restock: str,
    lead_time: str | None = None,
    whole_packs: bool = False,
    target_rate: float | None = None,
    capacity: int | None = None,
    method: str = "cut",
    safety_factor: float = SAFETY_FACTOR,
    catalogue: TableInput | None = None,
    on_hand: TableInput | None = None,
    supply: TableInput | None = None,
    max_send: float | None = None,
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    forecast: TableInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    by_warehouse: bool = False,
    network: TopologyInput | None = None,
    pool: float | str | None = None,
    estimate: bool = True,
    since: Moment | None = None,
    until: Moment | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> StockPlan | NetworkStockPlan:
    """Choose the stock levels that serve the most whole orders, when shelves empty between deliveries.

    Give either `space` or `target_rate`, unless a `network` gives the spaces.

    Parameters
    ----------
    orders
        Order lines with times: a DataFrame, paths, or the result of `read_orders`.
    space
        The room at each warehouse, in the catalogue's unit of volume, or in units without one.
    restock
        When the warehouse orders each SKU up to its level: every so long, such as "1d" or "12h", or at the start of
        some weekdays, such as "mon,wed,fri".
    lead_time
        The time from an order to its delivery, such as "2d". By default none. A level counts the stock on the way.
    whole_packs
        Round each order down to the catalogue's packs.
    target_rate
        Find the least space that is expected to serve this fraction of the next cycle's orders (or value).
    capacity
        The most SKUs to hold.
    method
        "cut", or a baseline: "unit-ranking" or "safety-stock".
    safety_factor
        The standard deviations of demand that the safety-stock rule adds to the mean.
    catalogue
        A table of `sku` and any of `name`, `volume` (or `length`, `width` and `height`) and `pack`, in units.
    on_hand
        A table of `sku` and `quantity`, and perhaps `in_transit` and `committed`, to list the transfers from.
    supply
        A table of `sku` and `quantity`: all that the regional centre has to send. It has none of any other SKU.
    max_send
        The most volume to send to each warehouse.
    cycle
        How long the levels will be kept, such as "14d". By default about an eighth of the orders' span.
    train_cycles
        Use only this many of the last cycles.
    half_life
        The age, in cycles, at which an order counts half. By default it is fitted.
    forecast
        A table of `sku`, and the `orders` or `units` expected in the next cycle. Without `cycle`, in a time as long
        as all the orders span.
    previous
        An earlier plan or its SKUs, to list the changes from.
    switch_cost
        The orders (or value) per cycle that dropping one of those SKUs costs.
    switch_mode
        "constant", or "proportional" to multiply that cost by the SKU's own orders a cycle.
    pin, exclude
        SKUs that must have a level, and SKUs that must not.
    by_warehouse
        Plan each warehouse on its own.
    network
        A TOML file, or a dict of the same shape, to plan warehouses together that ship for each other. Each has a
        `space`, which `space` replaces, and may have a `lead_time`. A `target_rate` keeps the spaces' proportions.
    pool
        The share of each warehouse's demand that follows the whole network's mix of SKUs, from 0 to 1, or "auto" to
        choose it on the last cycles. By default 0 `by_warehouse`, and "auto" in a `network`.
    estimate
        Also find the rate to expect on the next cycle, by planning without the last orders and replaying them.
    since, until
        The first moment used and the first left out, such as "2024-03-01". Restock periods count from `since`.
    seed
        Seed of the scenarios.
    jobs
        Local workers. By default, one per core.
    scheduler
        Address of a Dask scheduler to run the warehouses on.
    reading
        How to read the files. To serve value in place of the count, name its column.

    Returns
    -------
    StockPlan
        The levels, the rate to expect, what more space would buy, and the transfers.
    NetworkStockPlan
        With a `network`: the levels, where orders should ship from, and where more space is worth most.

    Raises
    ------
    InputError
        If an input cannot be read, the orders have no times or span less than a restock period or the lead time, a
        volume or pack is not above zero, the pins or all packs do not fit, the supply matches no SKU, or the target
        cannot be reached.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": range(4), "sku": list("aabb"), "quantity": [2, 2, 9, 9]})
    >>> lines["date"] = ["2024-03-01", "2024-03-02"] * 2
    >>> plan = jdplace.plan_stock(lines, space=2, restock="1d")
    >>> plan.levels[["sku", "level"]].to_numpy().tolist(), plan.orders_fulfilled
    ([['a', 2]], 2)
    """
    topology = None if network is None else read_topology(network, for_levels=True)
    if topology is not None and space is None and target_rate is None:
        topology.need_spaces("--space or --target-rate")
    else:
        _check_size(space, target_rate)
    check_count("--capacity", capacity or 0)
    is_located = by_warehouse or topology is not None
    usual_pool = "auto" if topology is not None and method != "safety-stock" else None
    check_choice("--method", method, STOCK_METHODS)
    chosen = Method(
        method,
        half_life,
        Search(seed=seed),
        safety_factor=safety_factor,
        pool=parse_pool(pool, has_warehouses=is_located, default=usual_pool),
    )
    window = Window(
        cycle=cycle,
        train_cycles=train_cycles,
        since=since,
        until=until,
        restock=str(restock),
        lead_time=lead_time,
        whole_packs=whole_packs,
    )
    if chosen.pool and method == "safety-stock":
        raise InputError("The safety-stock rule goes by a warehouse's own orders. Leave out --pool, or that --method.")
    executor = Executor(jobs, scheduler)
    if scheduler is not None and not is_located:
        warn_of_idle("--scheduler", "--by-warehouse or --network")
    products = read_catalogue(catalogue, reading, measures=True)
    if on_hand is None and (supply is not None or max_send is not None):
        raise InputError("--supply and --max-send limit a transfer order, which needs a count. Give it with --on-hand.")
    counts = None if on_hand is None else Counts.read(on_hand, supply, max_send, reading)
    history, calendar, constraints = read_inputs(
        orders,
        reading,
        window,
        by_warehouse=by_warehouse and topology is None,
        locate=topology.locate if topology else None,
        pin=pin,
        exclude=exclude,
        forecast=forecast,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
    )
    assert calendar is not None
    if half_life is not None:
        history.need_cycles("--half-life")
    constraints.warn_of_idle_mode()
    _check_history(history, calendar, window)
    check_packs(products, history.orders, whole_packs=whole_packs)
    own_lead_times = [parse_lead_time(one.lead_time) for one in topology.warehouses] if topology else []
    slowest = calendar.with_lead_time(max([calendar.restocks.lead_time, *own_lead_times]))
    holdout = Holdout.of(history.orders, slowest, seed, constraints.seen_until) if estimate else None
    stock = None if counts is None else counts.matched(history.orders, by_warehouse=is_located)
    request = Request(window, space, target_rate, holdout, stock)
    result: StockPlan | NetworkStockPlan
    if topology is None:
        planner = StockPlanner(
            history, constraints, chosen, executor, calendar=calendar, catalogue=products, capacity=capacity
        )
        result = stock_plan(planner, request, by_warehouse=by_warehouse)
    else:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network")
        topology = _with_spaces(topology, history, space)
        linked = LinkedPlanner(
            history,
            constraints,
            chosen,
            executor,
            calendar=calendar,
            topology=topology,
            catalogue=products,
            capacity=capacity,
        )
        check_lead_times(linked, calendar.end - calendar.start)
        result = linked_plan(linked, request)
    if holdout is not None and result.expected_rate is not None:
        result = replace(result, expected_note=f"{result.expected_note}{_pace_in_words(history, calendar, holdout)}")
    return accounted(named(trained_on(result, history.orders), products, history.orders), history.orders.account)


def _check_size(space: float | None, target_rate: float | None) -> None:
    if (space is None) == (target_rate is None):
        raise InputError("Give exactly one of --space and --target-rate.")
    check_range("--space", space or 0, 0, MAX_SPACE)
    check_range("--target-rate (a fraction: 0.8 is 80%)", target_rate or 0, 0, 1)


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


def _pace_in_words(history: History, calendar: Calendar, holdout: Holdout) -> str:
    """Shelves last longer on quiet days, so a rate from unusual ones must say so."""
    folds = holdout.split(history)[: holdout.folds]
    tested = sum(int(fold.is_test.sum()) for fold in folds) / sum(fold.end - fold.start for fold in folds)
    change = tested / (len(history.orders) / (calendar.end - calendar.start)) - 1
    if abs(change) < _UNUSUAL_PACE:
        return ""
    if change < 0:
        return f" Those had {-change:.0%} fewer orders a day than the average, so expect less if trade picks up again."
    return f" Those had {change:.0%} more orders a day than the average, so expect more if trade slows again."
