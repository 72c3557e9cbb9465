"""The front end of every command: from what a user names to a history, its calendar and its constraints."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchkit.errors import InputError, some, warn_of_idle
from batchkit.reading.dates import parse_period, show_moment
from batchkit.reading.opening import TableInput
from batchkit.reading.table import Table
from jdplace.demand.by_date import cycle_planned
from jdplace.demand.forecasts import (
    Forecast,
    forecast_for,
    has_dates,
    is_in_units,
    needs_its_dates,
    read_forecast_table,
    warn_of_another_span,
)
from jdplace.demand.history import History
from jdplace.demand.options import DemandOptions
from jdplace.demand.stock_outs import StockOuts
from jdplace.orders.limits import Limits, checked_limits, read_limits
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import NO_TIME, Orders
from jdplace.orders.sku_lists import SkuInput, SkuList, read_skus
from jdplace.planning.calendar import Calendar, Window, cycle_ahead
from jdplace.planning.constraints import Constraints, check_switching
from jdplace.planning.restocking import parse_length
from jdplace.planning.stored import summary_of, training_period

log = logging.getLogger(__name__)


class Inputs(NamedTuple):
    """There is no `calendar` where times are not needed, or most orders have none."""

    history: History
    calendar: Calendar | None
    constraints: Constraints


def read_inputs(
    orders: OrderInput,
    reading: ReadOptions | None,
    window: Window,
    *,
    is_training: bool = True,
    estimate: bool = False,
    own_cycle: bool = False,
    with_times: bool = False,
    by_warehouse: bool = False,
    locate: Callable[[Orders], Orders] | None = None,
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    forecast: TableInput | Forecast | None = None,
    limits: TableInput | None = None,
    demand: DemandOptions | None = None,
) -> Inputs:
    """Read and check everything. The warehouses are the orders' own `by_warehouse`, or those that `locate` sets.

    `is_training` says that one plan is made from all of the window, and `estimate` that its last orders will be held
    out, so that their times are of use even without cycles. With `own_cycle`, a cycle is chosen if none was given.
    `with_times` reads the times where it can, though nothing here needs them. Only stock levels have a `demand`, and
    heed a forecast date by date. A simulation reads its forecast and its stock-outs once, and gives them as read.
    """
    check_switching(switch_cost, switch_mode)
    if switch_cost and previous is None:
        raise InputError("--switch-cost needs the assortment to switch from. Name it with --previous.")
    unread = None if isinstance(forecast, Forecast) else forecast
    needs_times = window.cycle is not None or window.restock is not None
    is_located = by_warehouse or locate is not None
    units = window.restock is not None or (unread is not None and is_in_units(unread, reading))
    selected = as_orders(
        orders,
        reading,
        window.since,
        window.until,
        timed=needs_times,
        located=is_located,
        units=units,
        in_turn=estimate or own_cycle or with_times,
    )
    if window.restock is None:
        selected = selected.unit_by_unit()
    has_times = selected.time is not None and np.count_nonzero(selected.time != NO_TIME) > len(selected) / 2
    if own_cycle and has_times and window.cycle is None:
        window = replace(window, cycle=cycle_ahead(selected, window))
        needs_times = window.cycle is not None
    if needs_times:
        selected = selected.timed("--cycle" if window.restock is None else "--restock")
    if is_located:
        selected = locate(selected) if locate else selected.located("--by-warehouse")
    history, calendar = History(selected), None
    if needs_times or (estimate and has_times):
        calendar, inside = Calendar.of(selected, window, is_training=is_training)
        history = History(inside) if window.cycle is None else calendar.history(inside)
        if needs_times and is_training:
            _check_window(history, calendar, window, selected)
    if unread is not None:
        forecast = _forecast(read_forecast_table(unread, reading, selected.skus), history, calendar, demand)
        forecast = _for_its_span(forecast, ReadOptions.of(reading).forecast_span, history, calendar)
    assert forecast is None or isinstance(forecast, Forecast)
    constraints = Constraints(
        read_skus(pin, "--pin", history.orders, reading),
        read_skus(exclude, "--exclude", history.orders, reading),
        None if previous is None else read_skus(previous, "--previous", history.orders, reading, assortment=True),
        switch_cost,
        switch_mode,
        forecast,
        previous_trained=None if previous is None else training_period(summary_of(previous)),
    )
    if limits is not None:
        limit_table = read_limits(limits, reading, selected.skus)
        rows = SkuList.from_table(limit_table, history.orders)
        constraints = replace(constraints, limits=Limits(rows, *checked_limits(limit_table)))
    if demand is not None and demand.stock_outs is not None:
        constraints = replace(constraints, stock_outs=StockOuts.read(demand.stock_outs, history.orders, reading))
    constraints.warn_of_unsold(history.orders)
    if by_warehouse and constraints.previous is not None:
        history = history.over(_with_earlier_warehouses(history.orders, constraints.previous))
    if is_located:
        constraints.check_warehouses(history.orders.warehouses)
        if constraints.forecast is not None and demand is not None:
            _warn_of_idle_forecast(constraints.forecast, history.orders)
    return Inputs(history, calendar, constraints)


def _for_its_span(forecast: Forecast, given: str | None, history: History, calendar: Calendar | None) -> Forecast:
    """One without dates is for a cycle. If it was made for another span, which is `given`, it is scaled to one."""
    if forecast.spans is not None or calendar is None:
        if given is not None:
            warn_of_idle("--forecast-span", "times in the orders, and a forecast without dates")
        return forecast
    cycle = history.length or calendar.end - calendar.start
    if given is None:
        warn_of_another_span(forecast, history, cycle)
        return forecast
    return replace(forecast, amounts=forecast.amounts * cycle / parse_length("--forecast-span", given))


def _forecast(table: Table, history: History, calendar: Calendar | None, demand: DemandOptions | None) -> Forecast:
    """Stock levels get the dates that meet their cycle, or the lead time after it. An assortment gets their sum."""
    if not has_dates(table) or (demand is None and not needs_its_dates(table)):
        return forecast_for(table, history.orders, None)
    if demand is None:
        history.need_cycles("A forecast by date")
    assert calendar is not None
    start = cycle_planned(demand or DemandOptions(), calendar.known_until, calendar.end)
    end = start + calendar.cycle
    forecast = forecast_for(table, history.orders, (start, end))
    if demand is None:
        return forecast.meeting(start, end, "the next cycle").summed(history, start, end)
    assert forecast.spans is not None
    if (forecast.spans.start == start).all() and (forecast.spans.end == end).all() and history.length:
        return replace(forecast, spans=None)  # its one date only names the cycle
    return forecast


def _warn_of_idle_forecast(forecast: Forecast, orders: Orders) -> None:
    has_orders = np.bincount(orders.need_warehouses("a forecast"), minlength=len(orders.warehouses)) > 0
    with_customers = [
        name for name, has in zip(orders.warehouses, has_orders, strict=True) if has or orders.has_regions(name)
    ]
    if idle := forecast.rows.strangers(with_customers):
        log.warning(
            "%s: the forecast for %s is not used, since no order is there. Give it its customers with --regions.",
            forecast.rows.name,
            some(idle),
        )


def _check_window(history: History, calendar: Calendar, window: Window, selected: Orders) -> None:
    """Say what the training orders span, and warn if they are not what the user will have meant."""
    start, end = show_moment(calendar.start), show_moment(calendar.end)
    _, until = parse_period(None, window.until)
    if until is not None and until > calendar.end:
        log.warning("The orders stop by %s, long before --until, so the history ends there. Is the export whole?", end)
    if not history.length:
        return
    span = f"{history.cycles:,.4g} cycles of {window.cycle}, from {start} up to {end}"
    log.info("The training orders span %s.", span)
    ages = history.over(selected).age
    inside, before = np.split(np.bincount(ages[ages >= 0]), [math.ceil(history.cycles)])
    usual = np.median(before[before > 0][:8]) if before.any() else 0
    # No holiday empties a third of the cycles, or leaves a tenth of the orders that the cycles just before had.
    if np.count_nonzero(inside) < 2 / 3 * history.cycles or len(history.orders) < 0.1 * usual * history.cycles:
        log.warning(
            "The training window (%s) is largely empty or holds unusually few orders. "
            "Look for stray dates, and set --since and --until to the period that the orders cover.",
            span,
        )


def _with_earlier_warehouses(orders: Orders, previous: SkuList) -> Orders:
    """A warehouse of the earlier plan is still one when these files hold no order of it."""
    spelled = {name.lower(): name for name in sorted(previous.spellings)}
    quiet = [spelled.get(name, name) for name in previous.strangers(orders.warehouses)]
    is_another_plan = len(quiet) == len(spelled)
    return orders if is_another_plan else replace(orders, warehouses=(*orders.warehouses, *quiet))
