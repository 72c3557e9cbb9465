"""The tables that sum up a backtest. A `size` is a capacity or a space, until `with_named_sizes` says which."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from batchkit.results import frame
from jdplace.orders.order_types import positions
from jdplace.planning.planner import Plan

Plans = Mapping[tuple[str, float, int], Plan]
"""By method, size and cycle."""

_LONGEST_LAG = 26
"""Half a year of weekly cycles. The work grows with the lag, and the table is for a chart."""


def with_interval(gains: "pd.core.groupby.SeriesGroupBy") -> pd.DataFrame:
    """Each group's mean, with Student's 95% interval. A group of one has none."""
    mean = gains.mean()
    margin = gains.sem() * stdtrit(np.maximum(gains.size() - 1, 1), 0.975)
    return pd.DataFrame({"mean_gain": mean, "gain_low": mean - margin, "gain_high": mean + margin})


def gain_table(table: pd.DataFrame) -> pd.DataFrame:
    """A row per method and size, with every cycle counting the same. Only `overall_rate` weighs each by its `worth`."""
    table = table.assign(fulfilled=table["fulfillment_rate"] * table["worth"])
    groups = table.groupby(["method", "size"], sort=False)
    means = groups[["fulfillment_rate", "ranking_rate", "recent_ranking_rate", "gap_to_hindsight", "churn"]].mean()
    counts = groups.agg(
        cycles=("gain", "size"), cycles_lost=("gain", lambda gain: (gain < 0).sum()), sees_future=("sees_future", "any")
    )
    unswitched = groups[[name for name in table if name.endswith("_without_switch_cost")]].mean()
    worth = groups["worth"].sum()
    overall = (groups["fulfilled"].sum() / worth.where(worth > 0, 1)).rename("overall_rate")
    return pd.concat([with_interval(groups["gain"]), means, counts, unswitched, overall], axis=1).reset_index()


def not_beaten_by(best: str, table: pd.DataFrame, baseline: str) -> list[str]:
    """The methods, the baseline among them, that the `best` does not lead beyond its 95% interval. Oracles aside.

    All face the same orders, so the interval is that of the difference in each cycle, averaged over the sizes.
    """
    gains = table[~table["sees_future"]].pivot_table("gain", "cycle", "method", sort=False)
    if baseline not in gains:
        gains[baseline] = 0.0
    leads = gains.rsub(gains[best], axis="index").drop(columns=best).melt()
    lowest = with_interval(leads.groupby("method", sort=False)["value"])["gain_low"]
    return list(lowest.index[~(lowest > 0)])


def with_switch_costs(table: pd.DataFrame, plans: Plans, rates: Mapping[tuple[str, float, int], float]) -> pd.DataFrame:
    """The table for plans that were carried from cycle to cycle. The first cycle has no new rates."""
    keys = zip(table["method"], table["size"], table["cycle"], strict=True)
    rate = pd.Series([rates.get(key, np.nan) for key in keys]).fillna(table["fulfillment_rate"])
    hindsight = np.maximum(table["hindsight_rate"], rate.groupby([table["cycle"], table["size"]]).transform("max"))
    return table.assign(
        rate_without_switch_cost=table["fulfillment_rate"],
        churn_without_switch_cost=table["churn"],
        fulfillment_rate=rate,
        churn=churn(table, plans),
        hindsight_rate=hindsight,
        hindsight_bound=np.maximum(table["hindsight_bound"], hindsight),
        gap_to_hindsight=hindsight - rate,
        gain=rate - table["ranking_rate"],
    )


def churn(table: pd.DataFrame, plans: Plans) -> list[float]:
    """For each row, the share of its assortment that the cycle before did not stock; NaN if there was none."""
    shares = []
    for method, size, cycle in zip(table["method"], table["size"], table["cycle"], strict=True):
        before = plans.get((method, size, cycle - 1))
        if before is None:
            shares.append(np.nan)
        else:
            shares.append(1 - _shared(plans[method, size, cycle], before))
    return shares


def persistence_table(plans: Plans) -> pd.DataFrame:
    """The mean share of an assortment that is stocked some cycles later, and that stayed all along."""
    shares = defaultdict(list)
    for (method, size, cycle), plan in plans.items():
        staying = plan
        lag = 0
        while lag <= _LONGEST_LAG and (later := plans.get((method, size, cycle + lag))) is not None:
            staying = _common(staying, later)
            shares[method, size, lag].append((_shared(plan, later), _shared(plan, staying)))
            lag += 1
    rows = [(*key, *np.mean(values, axis=0), len(values)) for key, values in sorted(shares.items())]
    return pd.DataFrame(
        rows, columns=["method", "size", "cycles_later", "still_stocked", "never_dropped", "assortments"]
    )


def assortment_table(plans: Plans, warehouses: Sequence[str | None]) -> pd.DataFrame:
    tables = [
        frame(sku=skus).assign(cycle=cycle, method=method, size=size, warehouse=warehouse)
        for (method, size, cycle), plan in plans.items()
        for warehouse, skus in zip(warehouses, plan.skus, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)[["cycle", "method", "size", "warehouse", "sku"]]
    if levels := [level for plan in plans.values() for level in plan.levels or ()]:
        table["level"] = np.concatenate(levels)
    if not any(warehouses):
        return table.drop(columns="warehouse")
    return table


def with_named_sizes(table: pd.DataFrame, *, are_spaces: bool) -> pd.DataFrame:
    """The table with `capacity` for `size`. Beside a `space` that is blank, since the number of SKUs has no limit."""
    if not are_spaces:
        return table.rename(columns={"size": "capacity"})
    table = table.astype({"size": float}).rename(columns={"size": "space"})
    table.insert(table.columns.get_loc("space"), "capacity", pd.array([None] * len(table), "Int64"))
    return table


def _common(plan: Plan, other: Plan) -> Plan:
    pairs = zip(plan.skus, other.skus, strict=True)
    return Plan(tuple(skus.filter(positions(skus, others) >= 0) for skus, others in pairs))


def _shared(plan: Plan, other: Plan) -> float:
    """The share of a plan that another also stocks."""
    size = sum(map(len, plan.skus))
    if size == 0:
        return 1.0
    return sum(map(len, _common(plan, other).skus)) / size
