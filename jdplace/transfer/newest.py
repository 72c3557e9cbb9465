"""Reading the orders that have come since a plan was made."""

import logging
from dataclasses import fields, replace

import numpy as np

from batchkit.errors import InputError
from batchkit.reading.dates import DAY, SECOND, show_moment
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, alone
from jdplace.planning.calendar import Calendar, check_dates
from jdplace.planning.stored import training_period
from jdplace.stock.stored import StoredPlan

log = logging.getLogger(__name__)

_ROW_RULES = ("drop", "keep", "sheet")
_ROLES_OF_A_COUNT = ("sku", "warehouse", "quantity")
_LONGEST_SILENCE = 5 * DAY
"""Any shop may be closed for so long, as over Easter."""


def newest_orders(given: OrderInput, plan: StoredPlan, reading: ReadOptions, now: int | None) -> tuple[Orders, int]:
    """Those from the plan's end until `now`, and that moment. By default it is the first restock after the last one."""
    period = training_period(plan.summary)
    if period is None:
        raise InputError(f"{plan.name}: its summary does not say when its orders ended. Plan again, to use --orders.")
    since, planned = period[1], show_moment(period[1] - SECOND)
    orders = as_orders(
        given, _as_the_plan_read(plan, reading), None, None, timed=True, located=plan.topology is not None, units=True
    )
    orders = orders.timed("--orders")
    if now is None:
        calendar, orders = Calendar.of(orders, plan.window)
        now = calendar.restocks.latest(int(orders.need_times("--orders").max()), later=1)
        if orders.step:
            now = calendar.restocks.latest(calendar.end - 1, later=1)
    check_dates(orders, {"--until": now})
    time = orders.need_times("--orders")
    if max(int(time.max()), orders.figures_until - orders.step) < since - SECOND or now < since - SECOND:
        raise InputError(
            f"{orders.name}: these orders end by {show_moment(min(int(time.max()), now))}, and the plan was made from "
            f"orders up to {planned}. Give a newer export, and check --until."
        )
    serves_value = plan.summary.get("by_value") or plan.summary.get("options", {}).get("value_col")
    if serves_value and orders.value is None:
        raise InputError(f"{orders.name}: the plan serves value, so these orders need one. Give --value-col.")
    if orders.value is not None and not serves_value:
        log.warning("%s: the plan counts orders, so the values of these are not used.", orders.name)
        orders = replace(orders, value=None, value_as_total=None)
    is_new = (time >= since) & (time < now)
    moments = [since, *np.sort(time[is_new])[[0, -1]], now] if is_new.any() else [since, now]
    for start, end in zip(moments[::2], moments[1::2], strict=True):
        if end - start > _LONGEST_SILENCE + 2 * orders.step:
            log.warning(
                "%s: has no order from %s to %s, which is taken as a time without sales. Give all the orders since the "
                "plan was made.",
                orders.name,
                show_moment(start),
                show_moment(end),
            )
    newest = alone(orders, is_new)
    count, noun = len(newest), "orders"
    if newest.size is not None:
        count, noun = int(newest.size.sum()), "units"
    log.info("%s: %s of its %s have come since the plan was made.", orders.name, f"{count:,}", noun)
    if plan.topology is None:
        return newest, now
    if not len(newest):
        return replace(newest, warehouses=plan.topology.names), now
    return plan.topology.locate(newest), now


def _as_the_plan_read(plan: StoredPlan, reading: ReadOptions) -> ReadOptions:
    """The plan's own reading flags, and over those any that were given and cannot be meant for the count."""
    if "options" not in plan.summary:
        return replace(reading, drop=(), keep=(), sheet=None)
    stored = ReadOptions.take_from({key: flag for key, flag in plan.summary["options"].items() if flag is not None})
    for item in fields(reading):
        option = getattr(reading, item.name)
        is_given = option is not None and option is not False and not isinstance(option, tuple | list | dict)
        if is_given and item.name not in _ROW_RULES:
            stored = replace(stored, **{item.name: option})
    columns = {role: name for role, name in reading.columns.items() if role not in _ROLES_OF_A_COUNT}
    return replace(stored, columns={**stored.columns, **columns})
