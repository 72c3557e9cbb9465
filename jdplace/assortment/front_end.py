"""The front end of every planning function: from what a user names to a history and its constraints."""

from collections.abc import Callable
from dataclasses import dataclass

from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions
from jdplace.assortment.constraints import Constraints
from jdplace.demand.forecasts import is_in_units, read_forecast_table
from jdplace.demand.history import History
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuInput


@dataclass(frozen=True, kw_only=True)
class Window:
    """Which orders to plan from, and how they fall into cycles."""

    cycle: str | None = None
    train_cycles: int | None = None
    since: Moment | None = None
    until: Moment | None = None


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
    locate: Callable[[Orders], Orders] | None = None,
) -> tuple[History, Constraints]:
    """Read and check everything. Where warehouses matter, `locate` gives the orders with those that count."""
    forecast = None if wishes.forecast is None else read_forecast_table(wishes.forecast, reading)
    selected = as_orders(
        orders,
        reading,
        window.since,
        window.until,
        timed=window.cycle is not None,
        located=locate is not None,
        units=is_in_units(forecast),
    )
    if locate is not None:
        selected = locate(selected)
    history = History.of(selected, window.cycle, window.train_cycles, window.since, window.until)
    constraints = Constraints.read(
        history.orders,
        reading,
        None if locate is None else history.orders.warehouses,
        pin=wishes.pin,
        exclude=wishes.exclude,
        previous=wishes.previous,
        switch_cost=wishes.switch_cost,
        switch_mode=wishes.switch_mode,
        forecast=forecast,
    )
    return history, constraints


def own_warehouses(orders: Orders) -> Orders:
    """The `locate` of --by-warehouse."""
    return orders.located("--by-warehouse")
