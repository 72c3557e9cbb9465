"""The tables that sum up a backtest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jdplace.assortment.tables import frame
from jdplace.orders.order_types import positions
from jdplace.orders.sku_lists import Plan
from jdplace.studies.plan_and_score import Stocked

Plans = Mapping[tuple[str, float, int], Plan]
"""By method, capacity and cycle."""

_LONGEST_LAG = 26


def with_interval(gains: "pd.core.groupby.SeriesGroupBy") -> pd.DataFrame:
    """Each group's mean, with Student's 95% interval. A group of one has none."""
    mean = gains.mean()
    margin = gains.sem() * stdtrit(np.maximum(gains.size() - 1, 1), 0.975)
    return pd.DataFrame({"mean_gain": mean, "gain_low": mean - margin, "gain_high": mean + margin})


def gain_table(table: pd.DataFrame) -> pd.DataFrame:
    """A row per method and capacity, with every cycle counting the same."""
    groups = table.groupby(["method", "capacity"], sort=False)
    means = groups[["fulfillment_rate", "ranking_rate", "recent_ranking_rate", "gap_to_hindsight", "churn"]].mean()
    counts = groups.agg(
        cycles=("gain", "size"), cycles_lost=("gain", lambda gain: (gain < 0).sum()), sees_future=("sees_future", "any")
    )
    unswitched = groups[[name for name in table if name.endswith("_without_switch_cost")]].mean()
    return pd.concat([with_interval(groups["gain"]), means, counts, unswitched], axis=1).reset_index()


def with_switch_costs(table: pd.DataFrame, plans: Plans, rates: Mapping[tuple[str, float, int], float]) -> pd.DataFrame:
    """The table for plans that were carried from cycle to cycle. The first cycle has no new rates."""
    keys = zip(table["method"], table["capacity"], table["cycle"], strict=True)
    rate = pd.Series([rates.get(key, np.nan) for key in keys]).fillna(table["fulfillment_rate"])
    hindsight = np.maximum(table["hindsight_rate"], rate.groupby([table["cycle"], table["capacity"]]).transform("max"))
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
    return [
        1 - _shared(plans[method, size, cycle], plans[method, size, cycle - 1])
        if (method, size, cycle - 1) in plans
        else np.nan
        for method, size, cycle in zip(table["method"], table["capacity"], table["cycle"], strict=True)
    ]


def persistence_table(plans: Plans) -> pd.DataFrame:
    """The mean share of an assortment that is stocked some cycles later, and that stayed all along."""
    shares = defaultdict(list)
    for (method, capacity, cycle), plan in plans.items():
        staying = plan
        lag = 0
        while lag <= _LONGEST_LAG and (later := plans.get((method, capacity, cycle + lag))) is not None:
            staying = _common(staying, later)
            shares[method, capacity, lag].append((_shared(plan, later), _shared(plan, staying)))
            lag += 1
    rows = [(*key, *np.mean(values, axis=0), len(values)) for key, values in sorted(shares.items())]
    return pd.DataFrame(
        rows, columns=["method", "capacity", "cycles_later", "still_stocked", "never_dropped", "assortments"]
    )


def assortment_table(plans: Plans, warehouses: Sequence[str | None]) -> pd.DataFrame:
    tables = [
        frame(sku=skus).assign(cycle=cycle, method=method, capacity=capacity, warehouse=warehouse)
        for (method, capacity, cycle), plan in plans.items()
        for warehouse, skus in zip(warehouses, plan, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)[["cycle", "method", "capacity", "warehouse", "sku"]]
    if levels := [plan.level for plan in plans.values() if isinstance(plan, Stocked)]:
        table["level"] = np.concatenate(levels)
    return table if any(warehouses) else table.drop(columns="warehouse")


def by_space(table: pd.DataFrame) -> pd.DataFrame:
    """For a table whose capacities are spaces. The number of SKUs then has no limit."""
    spaced = table.assign(capacity=pd.array([None] * len(table), "Int64"))
    spaced.insert(table.columns.get_loc("capacity") + 1, "space", table["capacity"].astype(float))
    return spaced


def _common(plan: Plan, other: Plan) -> Plan:
    return tuple(skus.filter(positions(skus, others) >= 0) for skus, others in zip(plan, other, strict=True))


def _shared(plan: Plan, other: Plan) -> float:
    """The share of a plan that another also stocks."""
    size = sum(map(len, plan))
    return sum(map(len, _common(plan, other))) / size if size else 1.0
