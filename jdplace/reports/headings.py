"""Tables for every jdplace report, with words and units for their columns."""

from typing import Any

import pandas as pd

from batchkit.report.listing import Listing

SKU = ("warehouse", "sku", "name")
"""The columns that say what a row is about, so far as a table has them."""
MONEY = ("net_gain", "earned", "holding_cost", "cost_of_returns", "cost_of_lines", "stock_value")

_HEADINGS = {
    # What a row is about
    "warehouse": "Warehouse",
    "sku": "SKU",
    "name": "Product",
    "from": "From",
    "to": "To",
    "change": "Change",
    "method": "Method",
    "candidate": "Method",
    "topology": "Topology",
    # A SKU's sales and worth
    "orders": "Orders",
    "orders_per_day": "Rate of sale (orders a day)",
    "units_per_day": "Rate of sale (units a day)",
    "last_sold": "Last sale",
    "days_of_cover": "Cover (days)",
    "rank": "Rank",
    "ranking_rank": "Ranking's rank",
    "stocked": "Stocked",
    "orders_gained": "Gain (orders)",
    "orders_lost": "Loss (orders)",
    "orders_together": "Orders together",
    "orders_held_back": "Orders that it holds back",
    "orders_held_back_alone": "Orders that it alone holds back",
    "held_back_share": "Orders held back (%)",
    "mean_order_length": "Order length (SKUs)",
    "covered_by": "Supplied by",
    # Stock
    "level": "Level (units)",
    "on_hand": "On hand (units)",
    "in_transit": "On the way (units)",
    "send": "Send (units)",
    "packs": "Send (packs)",
    "units": "Move (units)",
    "wanted": "Wanted (units)",
    "lacking": "Lacking at the centre (units)",
    "surplus": "Surplus (units)",
    "remove": "Must leave (units)",
    "space": "Space (volume)",
    "space_used": "Space used (volume)",
    "lead_time": "Lead time",
    "committed": "Committed (units)",
    "moved": "Moved in (units)",
    "reorder_point": "Order at or under (units)",
    "date": "Time of the order",
    "cycle_start": "Start of the cycle",
    "units_sent": "Sent (units)",
    "units_removed": "Sent back (units)",
    "lines": "Lines ordered",
    "mean_space": "Stock after a delivery (volume)",
    "orders_short": "Orders that met an empty shelf",
    "periods_short": "Periods in which it ran out",
    # Money
    "net_gain": "Net gain (money)",
    "expected_net_gain": "Net gain expected (money)",
    "earned": "Earned (money)",
    "holding_cost": "Holding (money)",
    "cost_of_returns": "Returns (money)",
    "cost_of_lines": "Lines (money)",
    "stock_value": "Value of the stock (money)",
    # Plans and networks
    "capacity": "Capacity (SKUs)",
    "skus_stocked": "SKUs stocked",
    "units_stocked": "Units held",
    "skus_moved": "SKUs moved",
    "expected_rate": "Expected (%)",
    "expected_low": "80% range from (%)",
    "expected_high": "80% range to (%)",
    "expected_baseline_rate": "Expected of the usual rule (%)",
    "fulfillment_rate": "Fulfilled (%)",
    "fulfillment_ratio": "Fulfilled after penalties (%)",
    "value_rate": "Value served (%)",
    "running_orders": "Orders",
    "running_rate": "Fulfilled (%)",
    "running_value_rate": "Value served (%)",
    "baseline_rate": "Fulfilled by the baseline (%)",
    "gap": "Gap to the bound (%)",
    "penalty": "Penalty (%)",
    "links": "Links",
    "upper_bound_ratio": "No plan exceeds (%)",
    "perturbed_ratio": "With demand disturbed (%)",
    "robustness": "Its standard deviation (points)",
    "gain_per_link": "Gain for each link, relative to no links (%)",
    "orders_gained_without_restocking": "Gain with today's stock (orders)",
    "ratio_gained": "Gain (points)",
    # Comparisons of methods
    "mean_rate": "Fulfilled in the mean cycle (%)",
    "overall_rate": "Fulfilled of all orders together (%)",
    "mean_gain": "Gain over the baseline (points)",
    "gain_low": "95% interval from (points)",
    "gain_high": "95% interval to (points)",
    "standard_error": "Standard error (points)",
    "chosen": "Chosen",
    "gap_to_hindsight": "Below hindsight (points)",
    "churn": "SKUs replaced each cycle (%)",
    "rate_without_switch_cost": "Fulfilled without the switch cost (%)",
    "churn_without_switch_cost": "Replaced without it (%)",
    "cycles_lost": "Cycles lost to the baseline",
    "sees_future": "Sees the future",
    "single_share": "Orders of one SKU (%)",
}

_PER_CYCLE = {
    "score": "Score",
    "ranking_score": "Ranking's score",
    "loss_if_dropped": "Lost if dropped",
    "gain_if_added": "Gained if added",
    "shadow_price": "Worth of one more",
}
"""Headings whose unit is what the plan was made for, orders or value, in a cycle."""
_OF_SALES = {
    "orders": "Units",
    "running_orders": "Units",
    "orders_gained": "Gain (units)",
    "orders_lost": "Loss (units)",
    "orders_short": "Units that met an empty shelf",
}
"""For sales by date, whose columns are named for orders and count units."""


def listing(
    title: str,
    caption: str,
    table: pd.DataFrame,
    *columns: str,
    source: str | None = None,
    order: str = "",
    stamp: str = "",
    in_money: bool = False,
    noun: str = "orders",
) -> Listing:
    """Those of the `columns` that the table has. The plan counts its `noun` or, if `in_money`, their value."""
    unit = "value" if in_money else noun
    known = _HEADINGS | {name: f"{words} ({unit} a cycle)" for name, words in _PER_CYCLE.items()}
    if noun == "units":
        known |= _OF_SALES
    headings = {name: known[name] for name in columns if name in table}
    return Listing(title, caption, table[list(headings)], headings, source, order, stamp)


def by_warehouse(warehouses: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{"warehouse": name, **site} for name, site in warehouses.items()])
