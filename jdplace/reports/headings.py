"""Tables for every jdplace report, with words for their columns."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from batchkit.report.page import Listing

MOST_WAREHOUSES = 12
"""Each has charts of its own, so more would make the page too long to read."""

_HEADINGS = {
    "sku": "SKU",
    "name": "Product",
    "score": "Worth per cycle",
    "loss_if_dropped": "Orders lost if dropped",
    "gain_if_added": "Orders gained if added",
    "ranking_score": "Ranking's score",
    "ranking_rank": "Ranking's rank",
    "stocked": "In stock",
    "skus_stocked": "SKUs to stock",
    "skus_moved": "SKUs moved",
    "expected_rate": "Expected",
    "expected_low": "80% range from",
    "expected_high": "to",
    "expected_baseline_rate": "Expected of the usual rule",
    "fulfillment_rate": "Share fulfilled",
    "fulfillment_ratio": "Share fulfilled, after penalties",
    "ranking_fulfillment_rate": "By the ranking",
    "baseline_rate": "By the baseline",
    "value_rate": "Share of value served",
    "value_fulfilled": "Value served",
    "gap": "Below the bound by at most",
    "upper_bound_ratio": "No plan exceeds",
    "perturbed_ratio": "With demand disturbed",
    "robustness": "Its standard deviation",
    "orders_gained": "Orders gained by adding it",
    "orders_gained_without_restocking": "Even with today's stock",
    "ratio_gained": "As a share of all",
    "orders_lost": "Unfulfilled orders that hold it",
    "orders_held_back": "Orders that it holds back",
    "orders_held_back_alone": "With no other cause",
    "held_back_share": "Orders held back",
    "mean_order_length": "SKUs in its orders",
    "mean_companion_score": "Worth of its companions",
    "mean_gain": "Gain over the baseline",
    "gain_low": "95% interval from",
    "gain_high": "to",
    "gap_to_hindsight": "Below hindsight",
    "churn": "SKUs replaced each cycle",
    "rate_without_switch_cost": "Fulfilled without the switch cost",
    "churn_without_switch_cost": "Replaced without it",
    "cycles_lost": "Cycles lost to the baseline",
    "sees_future": "Sees the future",
    "length_rate": "Rate at which longer orders thin out",
    "single_share": "Orders of one SKU",
    "effective_orders": "Distinct orders, in effect",
    "level": "Top up to (units)",
    "on_hand": "On hand",
    "in_transit": "On the way",
    "send": "Send",
    "lacking": "Lacking at the centre",
    "remove": "Must leave",
    "space": "Space taken",
    "space_used": "Space used",
    "space_share": "Share of the space",
    "orders_unstocked": "Orders that need an absent SKU",
    "orders_short": "Orders that met an empty shelf",
    "periods_short": "Periods in which it ran out",
    "shadow_price": "Worth of one more SKU",
    "served_by_links": "Served by linked warehouses",
    "served_by_regional": "Served by the regional centre",
}


def listing(title: str, caption: str, table: pd.DataFrame, percent: Sequence[str] = (), most_rows: int = 60) -> Listing:
    return Listing(title, caption, table, percent, most_rows, _HEADINGS)


def present(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Those of the columns that the table has."""
    return table[[name for name in columns if name in table]]


def by_warehouse(warehouses: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{"warehouse": name, **site} for name, site in warehouses.items()])
