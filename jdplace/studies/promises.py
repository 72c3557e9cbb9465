"""What a plan's own summary expected of it, and which orders trained it, for `evaluate` to set beside its count."""

from typing import Any

import numpy as np

from jdplace.orders.order_types import Orders
from jdplace.planning.calendar import Window
from jdplace.planning.stored import Summary, training_period, window_of


def flags_lacking(plan: Summary, window: Window, *, has_network: bool) -> str | None:
    """What `evaluate` would need, in words, to measure a plan as it measured itself."""
    if not plan:
        return None
    own = window_of(plan)
    if own.restocking() != window.restocking():
        if own.restock is None:
            return "without --restock"
        flags = f"--restock {own.restock}"
        if own.lead_time or window.lead_time:
            flags += f" --lead-time {own.lead_time or 0}"
        if own.whole_packs:
            flags += " --whole-packs"
        elif window.whole_packs:
            flags += " --no-whole-packs"
        return f"with {flags}"
    if ("fulfillment_ratio" in plan) != has_network:
        return "without --network" if has_network else "with its --network"
    return None


def promised(plan: Summary, *, has_value: bool) -> dict[str, Any]:
    """The fields of an `Evaluation` that hold what the plan expected. A network's ratio is of value, if it has one."""
    is_ratio_of_value = has_value and "fulfillment_ratio" in plan
    stem = "expected_value" if is_ratio_of_value else "expected"
    figures = {f"planned_{end}": plan.get(f"{stem}_{end}") for end in ("rate", "low", "high")}
    if has_value and not is_ratio_of_value:
        figures["planned_value_rate"] = plan.get("expected_value_rate")
    return figures | {"planned_span": plan.get("expected_span")}


def training_orders(plan: Summary, orders: Orders, fulfilled: int) -> int | None:
    """How many of the orders are from the time that trained the plan. None if there is no telling.

    Without times, the very same counts of orders and of fulfilled ones give the training orders away.
    """
    if (period := training_period(plan)) and orders.time is not None:
        is_seen = (orders.time >= period[0]) & (orders.time < period[1])
        if orders.size is not None:
            return int(orders.size[is_seen].sum()) or None
        return int(np.count_nonzero(is_seen)) or None
    if (plan.get("orders"), plan.get("orders_fulfilled")) == (len(orders), fulfilled):
        return len(orders)
    return None
