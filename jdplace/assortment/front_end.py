"""The front end of every planning function: from what a user names to a history and its constraints."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from batchkit.errors import some
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from jdplace.assortment.constraints import Constraints
from jdplace.demand.forecasts import is_in_units, read_forecast_table
from jdplace.demand.history import History
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuInput, SkuList

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Window:
    """Which orders to plan from, and how they fall into cycles."""

    cycle: str | None = None
    train_cycles: int | None = None
    since: Moment | None = None
    until: Moment | None = None
    restock: str | None = None
    """Where shelves empty, so that times and units are needed."""
    estimate: bool = False
    """Whether the last orders will be held out, so that their times are of use even without cycles."""


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """The constraints as a user gives them, before anything is read."""

    pin: SkuInput | None = None
    exclude: SkuInput | None = None
    previous: SkuInput | None = None
    switch_cost: float = 0.0
    switch_mode: str = "constant"
    forecast: TableInput | None = None


def read_inputs(
    orders: OrderInput,
    reading: ReadOptions | None,
    window: Window,
    wishes: Wishes,
    *,
    by_warehouse: bool = False,
    locate: Callable[[Orders], Orders] | None = None,
) -> tuple[History, Constraints]:
    """Read and check everything. The warehouses are the orders' own `by_warehouse`, or those that `locate` sets."""
    forecast = None if wishes.forecast is None else read_forecast_table(wishes.forecast, reading)
    selected = as_orders(
        orders,
        reading,
        window.since,
        window.until,
        timed=window.cycle is not None or window.restock is not None,
        located=by_warehouse or locate is not None,
        units=is_in_units(forecast) or window.restock is not None,
        in_turn=window.estimate,
    )
    if window.restock is not None:
        selected = selected.timed("--restock")
    if by_warehouse:
        selected = selected.located("--by-warehouse")
    elif locate is not None:
        selected = locate(selected)
    history = History.of(selected, window.cycle, window.train_cycles, window.since, window.until)
    constraints = Constraints.read(
        history.orders,
        reading,
        pin=wishes.pin,
        exclude=wishes.exclude,
        previous=wishes.previous,
        switch_cost=wishes.switch_cost,
        switch_mode=wishes.switch_mode,
        forecast=forecast,
    )
    if by_warehouse and constraints.previous is not None:
        history = history.over(_with_earlier_warehouses(history.orders, constraints.previous))
    if by_warehouse or locate is not None:
        constraints.check_warehouses(history.orders.warehouses)
    return history, constraints


def _with_earlier_warehouses(orders: Orders, previous: SkuList) -> Orders:
    """A warehouse of the earlier plan is still one when these files hold no order of it."""
    spelled = {name.lower(): name for name in sorted(previous.spellings)}
    quiet = [spelled.get(name, name) for name in previous.strangers(orders.warehouses)]
    is_another_plan = len(quiet) == len(spelled)
    return orders if is_another_plan else replace(orders, warehouses=(*orders.warehouses, *quiet))


def by_site(history: History) -> dict[str | None, History]:
    """Each warehouse's own history, whether or not it has orders in the window."""
    orders = history.orders
    at = orders.need_warehouses("--by-warehouse")
    sites: dict[str | None, History] = {
        name: history.over(orders.select(at == site)) for site, name in enumerate(orders.warehouses)
    }
    if quiet := [name for name, site in sites.items() if not len(site.orders)]:
        log.warning("No selected order is at %s, which keeps only its pins and any previous SKUs.", some(quiet))
    return sites
