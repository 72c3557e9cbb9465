"""`plan_stock`: how many units of each SKU to hold within a volume, and what to send."""

from dataclasses import replace

import numpy as np
import pandas as pd

from batchkit.errors import InputError, check_count, check_range, warn_of_idle
from batchkit.executor import SERIAL, Executor
from batchkit.reading.dates import Moment, show_moment
from batchkit.reading.opening import TableInput
from batchkit.reading.table import Table
from batchkit.results import accounted
from jdplace.assortment.estimate import caveats
from jdplace.assortment.front_end import Window, Wishes, by_site, read_inputs
from jdplace.assortment.methods import check_half_life
from jdplace.assortment.tables import stacked
from jdplace.defaults import SAFETY_FACTOR
from jdplace.demand.expectation import Evidence, expecting
from jdplace.demand.history import History, extent, parse_cycle
from jdplace.demand.holdout import Holdout, own_parts
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput, warn_of_unsold
from jdplace.stock.methods import StockMethod
from jdplace.stock.replay import Served, restock_origin
from jdplace.stock.result import StockPlan
from jdplace.stock.shelf import MAX_SPACE, warn_of_guesses
from jdplace.stock.sites import Request, Site, StockRules, stock_site
from jdplace.stock.tables import Amounts, read_on_hand

_OF_THE_WHOLE_RUN = ("method", "restock", "safety_factor", "target_rate", "rows_read", "rows_dropped", "inputs")

_UNUSUAL_PACE = 0.2


def plan_stock(
    orders: OrderInput,
    space: float | None = None,
    *,
    restock: str,
    target_rate: float | None = None,
    capacity: int | None = None,
    method: str = "cut",
    safety_factor: float = SAFETY_FACTOR,
    catalogue: TableInput | None = None,
    on_hand: TableInput | None = None,
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    forecast: TableInput | None = None,
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    by_warehouse: bool = False,
    estimate: bool = True,
    since: Moment | None = None,
    until: Moment | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> StockPlan:
    """Choose the stock levels that serve the most whole orders, when shelves empty between deliveries.

    Give either `space` or `target_rate`.

    Parameters
    ----------
    orders
        Order lines with times: a DataFrame, paths, or the result of `read_orders`.
    space
        The room at each warehouse, in the catalogue's unit of volume, or in units without one.
    restock
        The time between deliveries, such as "1d" or "12h". Each tops every SKU up to its level.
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
        A table of `sku` and `quantity`, to list the transfers from.
    cycle
        How long the levels will be kept, such as "14d". By default about an eighth of the orders' span.
    train_cycles
        Use only this many of the last cycles.
    half_life
        The age, in cycles, at which an order counts half. By default it is fitted.
    forecast
        A table of `sku`, and the `orders` or `units` expected in the next cycle. Without `cycle`, in a time as long
        as all the orders span.
    pin, exclude
        SKUs that must have a level, and SKUs that must not.
    by_warehouse
        Plan each warehouse on its own.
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

    Raises
    ------
    InputError
        If an input cannot be read, the orders have no times or span less than one restock period, a volume or pack
        is not above zero, the pins do not fit, or the target cannot be reached.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": range(4), "sku": list("aabb"), "quantity": [2, 2, 9, 9]})
    >>> lines["date"] = ["2024-03-01", "2024-03-02"] * 2
    >>> plan = jdplace.plan_stock(lines, space=2, restock="1d")
    >>> plan.levels[["sku", "level"]].to_numpy().tolist(), plan.orders_fulfilled
    ([['a', 2]], 2)
    """
    _check_size(space, target_rate, capacity)
    check_half_life(half_life)
    length = parse_cycle(restock, "--restock")
    chosen = StockMethod(method, safety_factor)
    executor = Executor(jobs, scheduler)
    if scheduler is not None and not by_warehouse:
        warn_of_idle("--scheduler", "--by-warehouse")
    products = read_catalogue(catalogue, reading, measures=True)
    held = None if on_hand is None else read_on_hand(on_hand, reading)
    window = Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until, restock=restock)
    wishes = Wishes(pin=pin, exclude=exclude, forecast=forecast)
    history, constraints = read_inputs(orders, reading, window, wishes, by_warehouse=by_warehouse)
    if half_life is not None:
        history.need_cycles("--half-life")
    if by_warehouse:
        constraints = constraints.shared_out(history, half_life)
    cycled = _in_cycles(history, window, length)
    setting = StockRules(
        length, history.length or cycled.end - cycled.start, constraints, products, capacity, half_life, seed
    )
    request = Request(
        setting=setting,
        method=chosen,
        space=space,
        target_rate=target_rate,
        origin=restock_origin(history.orders, since),
        holdout=_holdout(cycled, length) if estimate else None,
        on_hand=None if held is None else _on_hand(held, history, by_warehouse),
        executor=SERIAL if by_warehouse else executor,
    )
    tasks = by_site(cycled) if by_warehouse else {None: cycled}
    sites = dict(zip(tasks, executor.map(stock_site, request, list(tasks.items()), "Warehouses"), strict=True))
    result = _together(sites, request, restock)
    if request.holdout is not None and result.expected_rate is not None:
        result = replace(result, expected_note=f"{result.expected_note}{_pace_in_words(cycled, request.holdout)}")
    if products is not None:
        guessed = {sku for site in sites.values() for sku in site.guessed}
        share = sum(site.guessed_space for site in sites.values()) / (result.space_used or 1)
        warn_of_guesses(products.table.name, len(guessed), share)
    return accounted(named(result, products, history.orders), history.orders.account)


def _check_size(space: float | None, target_rate: float | None, capacity: int | None) -> None:
    if (space is None) == (target_rate is None):
        raise InputError("Give exactly one of --space and --target-rate.")
    check_range("--space", space or 0, 0, MAX_SPACE)
    check_range("--target-rate (a fraction: 0.8 is 80%)", target_rate or 0, 0, 1)
    check_count("--capacity", capacity or 0)


def _in_cycles(history: History, window: Window, restock: int) -> History:
    """The history, with cycles of its own if none were asked for."""
    orders = history.orders
    start, end = (history.start, history.end) if history.length else extent(orders, window.since, window.until)
    if restock > end - start:
        raise InputError(
            f"{orders.name}: --restock {window.restock} is longer than the history, which runs from "
            f"{show_moment(start)} up to {show_moment(end)}. Shorten it, or select more orders."
        )
    length = history.length or own_parts(orders.need_times("--restock"), restock)[0]
    return History(orders, (end - start) / length, length, end)


def _holdout(history: History, restock: int) -> Holdout:
    """Orders held out at random would meet fuller shelves than real ones, so only later ones will do."""
    holdout = Holdout.of(history, 0, restock)
    gauges = tuple(
        part for part in holdout.gauges if holdout.end - (part + 1) * holdout.length - history.start >= restock
    )
    folds = tuple(part for part in holdout.folds if part in gauges)
    if holdout.length and folds:
        return replace(holdout, folds=folds, gauges=gauges)
    return Holdout((), (), too_short=bool(holdout.folds))


def _pace_in_words(history: History, holdout: Holdout) -> str:
    """Shelves last longer on quiet days, so a rate from unusual ones must say so."""
    tested = np.isin(holdout.parts(history.orders), holdout.folds).sum() / (len(holdout.folds) * holdout.length)
    change = tested / (len(history.orders) / (history.end - history.start)) - 1
    if abs(change) < _UNUSUAL_PACE:
        return ""
    if change < 0:
        return f" Those had {-change:.0%} fewer orders a day than the average, so expect less if trade picks up again."
    return f" Those had {change:.0%} more orders a day than the average, so expect more if trade slows again."


def _on_hand(table: Table, history: History, by_warehouse: bool) -> Amounts:
    held = Amounts.of(table, "quantity", history.orders)
    if by_warehouse:
        held.rows.check_warehouses(history.orders.warehouses)
        if held.rows.warehouses.null_count and len(history.orders.warehouses) > 1:
            raise InputError(
                f"{table.name}: with --by-warehouse, every row needs the `warehouse` that holds the stock."
            )
    if len(held.rows.skus) and not history.orders.holding(held.rows.skus).any():
        warn_of_unsold(held.rows, history.orders)
    return held


def _together(sites: dict[str | None, Site], request: Request, restock: str) -> StockPlan:
    if None in sites:
        return _plan([sites[None]], sites[None].tables, request, restock)
    names = next(iter(sites.values())).tables
    tables = {name: stacked({str(at): site.tables[name] for at, site in sites.items()}) for name in names}
    warehouses = {}
    for name, site in sites.items():
        figures = _plan([site], site.tables, request, restock).summary
        warehouses[str(name)] = {key: figure for key, figure in figures.items() if key not in _OF_THE_WHOLE_RUN}
    return replace(_plan(list(sites.values()), tables, request, restock), warehouses=warehouses)


def _plan(sites: list[Site], tables: dict[str, pd.DataFrame], request: Request, restock: str) -> StockPlan:
    served = Served.summed(site.served for site in sites)
    levels = tables["levels"]
    space = float(sum(site.space for site in sites))
    result = StockPlan(
        levels=levels,
        curve=tables["curve"],
        method=request.method.name,
        restock=restock,
        safety_factor=request.method.safety_factor,
        orders=served.orders,
        space=space,
        space_used=min(float(levels["space"].sum()), space),  # a sum of tenths may round past it
        skus_stocked=len(levels),
        units_stocked=int(levels["level"].sum()),
        orders_fulfilled=served.fulfilled,
        fulfillment_rate=served.rate,
        orders_unstocked=served.unstocked,
        orders_short=served.short,
        target_rate=request.target_rate,
    )
    if served.value:
        result = replace(result, value=served.value, value_fulfilled=served.value_fulfilled, value_rate=served.aim)
    if (moves := tables.get("transfers")) is not None:
        send, surplus = moves[["send", "surplus"]].sum().tolist()
        result = replace(result, transfers=moves, units_to_send=send, units_surplus=surplus)
    if request.holdout is None:
        return result
    evidence = Evidence.summed([site.evidence for site in sites if site.evidence is not None])
    return expecting(result, evidence, request.holdout, caveats(request.setting.constraints))
