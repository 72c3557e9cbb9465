"""`simulate`: plan each cycle, order each restock period, and serve the real orders."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass, replace
from itertools import pairwise
from os import PathLike as AnyPath
from pathlib import Path
from typing import Any

import pandas as pd

from batchkit import progress
from batchkit.checkpoint import Checkpoint
from batchkit.errors import InputError, check_choice
from batchkit.executor import Executor
from batchkit.outputs import checksum
from batchkit.paths import matches
from batchkit.reading.dates import Moment, parse_moment, parse_period, show_moment
from batchkit.reading.opening import PathLike, TableInput
from batchkit.reading.schema import kind_of, listed
from batchkit.results import Result, accounted
from jdplace.defaults import SIMULATED_BASELINES, SIMULATED_CYCLE, STOCK_METHODS, STOCK_RULES
from jdplace.demand.forecasts import forecast_for, has_dates, read_forecast_table
from jdplace.demand.options import DemandOptions
from jdplace.demand.stock_outs import StockOuts
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Calendar, Window, check_dates
from jdplace.planning.restocking import parse_length, show_length
from jdplace.planning.topology import read_topology
from jdplace.stock.result import NetworkStockPlan
from jdplace.stock.settings import Costs
from jdplace.studies.cycle import Experiment, Record, longest_lead_time, plan_at, run_cycle
from jdplace.studies.simulated import FREE_LINES, Simulation, simulation_of
from jdplace.transfer.on_hand import Counts

log = logging.getLogger(__name__)

_MOST_CYCLES = 1000


def simulate(
    orders: OrderInput,
    start: Moment,
    *,
    restock: str,
    until: Moment | None = None,
    on_hand: TableInput | None = None,
    supply: TableInput | None = None,
    max_send: float | None = None,
    baselines: Sequence[str] = SIMULATED_BASELINES,
    newest_orders: bool = True,
    checkpoint: PathLike | None = None,
    **planning: Any,
) -> Simulation:
    """Run a warehouse through past orders, with a new plan each cycle and a transfer order each restock period.

    Each plan and each order sees only what came before it. They are those that `plan_stock` and `plan_transfers` give.

    Parameters
    ----------
    orders
        Order lines with times: a DataFrame, paths, or the result of `read_orders`. Those before the start are history.
    start
        The moment of the first plan and the first order, such as "2024-03-04". Cycles and periods count from it.
    restock
        When the warehouse orders, as in `plan_stock`.
    until
        The first moment left out. By default the end of the last order's day.
    on_hand
        A count of the stock at the start. Its `in_transit` arrives one restock period later, or after the lead time if
        that is shorter. By default the shelves start at the first plan's levels.
    supply, max_send
        What the regional centre has for each order, and the most volume in each, as in `plan_transfers`.
    baselines
        The other methods to run in the same way, with the same room and the same orders.
    newest_orders
        Whether each transfer order sees the orders since its plan was made, as with `orders` in `plan_transfers`.
    checkpoint
        A file in which to save each cycle, so that an interrupted run resumes.
    planning
        Any other arguments of `plan_stock`, such as `space`, `lead_time`, `shelving` and `costs`. The `cycle` is "7d"
        by default. Each plan is the next one's `previous`. A `target_rate` finds the space once, at the start. A
        `demand` may have no `growth` and no `plan_for`.

    Returns
    -------
    Simulation
        What would have shipped from here, cycle by cycle and beside the baselines, and every transfer order.

    Raises
    ------
    InputError
        As `plan_stock` does, and if there is too little history before the start or no order after it.

    Examples
    --------
    >>> import jdplace, pandas
    >>> days = pandas.date_range("2024-03-04", periods=21)
    >>> lines = pandas.DataFrame({"order_id": range(21), "sku": "a", "date": days})
    >>> result = jdplace.simulate(lines, "2024-03-18", space=3, restock="1d", lead_time="2d")
    >>> result.orders_fulfilled, result.orders, result.units_sent
    (7, 7, 6)
    """
    for name in baselines:
        check_choice("--baselines", name, STOCK_METHODS)
    planning |= {"restock": restock, "cycle": planning.get("cycle") or SIMULATED_CYCLE}
    executor = Executor(planning.get("jobs"), planning.pop("scheduler", None))
    reading = ReadOptions.of(planning.get("reading"))
    is_located = bool(planning.get("by_warehouse")) or planning.get("network") is not None
    selected, edges = _orders_and_cycles(orders, start, until, planning, is_located=is_located)
    has_prices = (planning.get("costs") or Costs()).has_prices
    products = read_catalogue(planning.get("catalogue"), reading, selected.skus, measures=True, with_cost=has_prices)
    stock = Counts.read(on_hand, supply, max_send, reading, selected.skus).matched(selected, by_warehouse=is_located)

    # The orders have been read, so only the side files' rules on rows are still of use.
    rules = {name: list(filter(kind_of, listed(getattr(reading, name)))) for name in ("drop", "keep")}
    planning["reading"] = replace(reading, drop=rules["drop"], keep=rules["keep"])
    # The settings are noted for a checkpoint as they were given, with the contents of their files.
    settings = list(_contents((selected, planning, baselines, on_hand, supply, max_send, newest_orders, edges)))
    planning, stock_outs = _with_dates_read(planning, selected, edges)
    with _only_warnings():
        if planning.get("target_rate") is not None:
            planning = _with_space_found(selected, edges[0], planning)
        contenders = _contenders(planning, baselines)
        experiment = Experiment(selected, edges[0], contenders, stock, on_hand is not None, newest_orders, stock_outs)
        saved = Checkpoint(None if checkpoint is None else Path(checkpoint), *settings)
        records: dict[str, list[Record]] = {name: [] for name in contenders}
        for cycle in progress.track(pairwise(edges), len(edges) - 1, "Cycles"):
            latest = {name: own[-1] for name, own in records.items() if own}
            answers = saved.map(executor, run_cycle, (experiment, latest), [(name, *cycle) for name in contenders], "")
            for name, record in zip(contenders, answers, strict=True):
                records[name].append(record)
    result = simulation_of(records, edges, planning, has_value=selected.value is not None)
    result = replace(result, counts_units=bool(selected.step) or None)
    return accounted(named(result, products, selected), selected.account)


def _orders_and_cycles(
    orders: OrderInput, start: Moment, until: Moment | None, planning: Mapping[str, Any], *, is_located: bool
) -> tuple[Orders, list[int]]:
    """The orders, and the edges of the cycles. The last cycle may be cut short."""
    first, (_, last) = parse_moment("--start", start), parse_period(planning.get("since"), until)
    if last is not None and last <= first:
        raise InputError(f"--start {start} must be before --until {until}, which is the first moment left out.")
    cycle, since, lead_time = planning["cycle"], planning.get("since"), planning.get("lead_time")
    window = Window(cycle=cycle, since=since, until=until, restock=str(planning["restock"]), lead_time=lead_time)
    selected = as_orders(orders, planning.get("reading"), since, until, timed=True, located=is_located, units=True)
    selected = selected.timed("--start")
    if planning.get("network") is not None:
        selected = read_topology(planning["network"], for_levels=True).locate(selected)
    elif is_located:
        selected = selected.located("--by-warehouse")

    calendar, regular = Calendar.of(selected, window)
    time, cover = regular.need_times("--start"), calendar.restocks.cover
    extent = f"The orders run from {show_moment(time.min())} to {show_moment(time.max())}."
    if time.max() < first:
        raise InputError(f"{selected.name}: no order comes after --start {start}, so there is nothing to run. {extent}")
    if time.min() >= first or first - calendar.start < cover:
        raise InputError(
            f"{selected.name}: too little history before --start {start}. The first plan needs at least "
            f"{show_length(cover)} of orders, and some weeks are better. {extent}"
        )
    check_dates(selected, {"--start": first})
    starts = range(first, calendar.end, calendar.cycle)
    if len(starts) > _MOST_CYCLES:
        raise InputError(f"The run has {len(starts):,} cycles, and the limit is {_MOST_CYCLES:,}. Lengthen --cycle.")
    return regular, [*starts, calendar.end]


def _with_dates_read(
    planning: dict[str, Any], orders: Orders, edges: list[int]
) -> tuple[dict[str, Any], StockOuts | None]:
    """A forecast by date and the stock-outs are held against the whole run, since no one plan need meet them."""
    demand, reading, stock_outs = planning.get("demand") or DemandOptions(), planning["reading"], None
    length = parse_length("--cycle", planning["cycle"])
    if demand.growth is not None or demand.plan_for is not None:
        raise InputError("A growth and a date to plan for are of one cycle. Give a simulation a forecast by date.")
    if demand.stock_outs is not None:
        stock_outs = StockOuts.read(demand.stock_outs, orders, reading)
        planning = planning | {"demand": replace(demand, stock_outs=stock_outs)}
    if planning.get("forecast") is not None and has_dates(
        table := read_forecast_table(planning["forecast"], reading, orders.skus)
    ):
        forecast = forecast_for(table, orders, (edges[0], edges[0] + length))
        planning = planning | {
            "forecast": forecast.meeting(edges[0], edges[-1] + longest_lead_time(planning), "the run")
        }
    return planning, stock_outs


def _with_space_found(orders: Orders, start: int, planning: dict[str, Any]) -> dict[str, Any]:
    """A warehouse does not change its size from week to week, so a target sets it once."""
    plan = plan_at(orders, start, planning | {"previous": None, "switch_cost": 0.0, "switch_mode": "constant"})
    planning = planning | {"target_rate": None}
    if isinstance(plan, NetworkStockPlan):
        topology = read_topology(planning["network"], for_levels=True)
        sites: dict[str, dict[str, Any]] = {one.name: {"space": plan.spaces[one.name]} for one in topology.warehouses}
        for one in topology.warehouses:
            if one.lead_time is not None:
                sites[one.name] |= {"lead_time": one.lead_time}
        links = [{"from": one["supplier"], "to": one["customer"], "penalty": one["penalty"]} for one in plan.links]
        return planning | {"network": {"warehouses": sites, "links": links}}
    if plan.warehouses:
        raise InputError(
            "--target-rate would give each warehouse another space in each cycle. Find them with `stock`, and give "
            "them here in a --network without links."
        )
    return planning | {"space": plan.space}


def _contenders(planning: dict[str, Any], baselines: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each one's arguments for `plan_stock`, the main method's first. Only that one needs an expected rate."""
    main = planning.get("method", "cut")
    contenders = {main: planning}
    for name in baselines:
        own = planning | {"method": name, "estimate": False}
        if name in STOCK_RULES:
            own["pool"] = None
        contenders.setdefault(name, own)
    costs = planning.get("costs")
    if baselines and costs is not None and costs.line_cost and main not in STOCK_RULES:
        contenders[FREE_LINES] = planning | {"costs": replace(costs, line_cost=None), "estimate": False}
    return contenders


def _contents(thing: Any) -> Iterator[object]:
    """All that a setting holds, down to the contents of its files, so that a run resumes only with the same ones."""
    if isinstance(thing, Orders):
        yield from (thing.skus.to_pylist(), thing.warehouses, thing.start, thing.members, thing.type_of, thing.time)
        yield from (thing.warehouse, thing.value, thing.value_unit, thing.id_rank, thing.step, *(thing.units or ()))
    elif isinstance(thing, pd.DataFrame):
        yield from (list(thing), pd.util.hash_pandas_object(thing.astype(str)).to_numpy())
    elif isinstance(thing, Result):
        yield from _contents(thing.tables)
    elif isinstance(thing, Mapping):
        yield from _contents([item for item in thing.items() if item[0] != "jobs"])
    elif is_dataclass(thing):
        yield from _contents(vars(thing))
    elif isinstance(thing, list | tuple):
        for item in thing:
            yield from _contents(item)
    elif isinstance(thing, AnyPath) or (isinstance(thing, str) and Path(thing).suffix):
        found = [file for path in matches(Path(thing)) for file in (path, *sorted(path.glob("*")))]
        yield from (str(thing), *(checksum(file) for file in found if file.is_file()))
    else:
        yield thing


@contextmanager
def _only_warnings() -> Iterator[None]:
    """Each plan has notes of its own on what it read, and they would bury the progress."""
    ours = logging.getLogger("jdplace")
    level = ours.level
    ours.setLevel(max(ours.getEffectiveLevel(), logging.WARNING))
    try:
        yield
    finally:
        ours.setLevel(level)
