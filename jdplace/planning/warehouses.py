"""The one way to plan warehouses apart, and to merge their results."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import pandas as pd

from batchkit.errors import some
from batchkit.executor import SERIAL
from batchkit.results import AnyResult
from batchkit.wording import counted
from jdplace.orders.order_types import Orders
from jdplace.planning.planner import AnyPlanner

log = logging.getLogger(__name__)

Tables = dict[str, pd.DataFrame]

_OF_THE_WHOLE_RUN = {
    *("method", "cycle", "cycles", "skus", "order_types", "restock", "safety_factor", "target_rate"),
    *("pool", "lead_time", "whole_packs", "rows_read", "rows_dropped", "inputs"),
    *("shared_space", "return_cost", "line_cost", "by_value"),
    *("cycle_start", "cycle_span", "cycles_ahead", "growth", "season", "pace_from", "forecast_by_date"),
    *("order_worth", "holding_rate", "space_is_limited", "counts_units"),
}


class _HasTables(Protocol):
    @property
    def tables(self) -> Tables: ...


Site = TypeVar("Site", bound=_HasTables)
"""What was found at one warehouse."""


def apart(planner: AnyPlanner) -> dict[str | None, AnyPlanner]:
    """A planner for each warehouse, with its own orders if it has any, and its share of a forecast."""
    history = planner.history
    at = history.orders.need_warehouses("--by-warehouse")
    each = replace(
        planner, constraints=planner.constraints.shared_out(history, planner.method.half_life), executor=SERIAL
    )
    planners: dict[str | None, AnyPlanner] = {}
    learning = None
    for site, name in enumerate(history.orders.warehouses):
        own = history.orders.select(at == site)
        # A warehouse without orders is new if it was given regions. Otherwise it has no customers of its own.
        learns = planner.pool > 0 if len(own) else history.orders.has_regions(name)
        if learns and learning is None:
            network = each.constraints.with_listed_skus(history.orders, history.orders.warehouses)
            learning = each.learning_from(history.over(network))
        planners[name] = replace(learning if learning and learns else each, history=history.over(own), warehouse=name)
    return planners


def plan_apart(
    work: Callable[[Any, AnyPlanner], Site], shared: Any, planner: AnyPlanner, *, by_warehouse: bool
) -> dict[str | None, Site]:
    """`work(shared, planner)` at each warehouse. None names the only one of a run that is not by warehouse."""
    if not by_warehouse:
        return {None: work(shared, planner)}
    planners = apart(planner)
    quiet = [str(name) for name, one in planners.items() if not len(one.history.orders)]
    warn_of_quiet(quiet, planner.history.orders, "keeps only its pins and any previous SKUs")
    return dict(zip(planners, planner.executor.map(work, shared, list(planners.values()), "Warehouses"), strict=True))


def warn_of_quiet(names: Sequence[str], orders: Orders, fate: str) -> None:
    """For warehouses without orders. `fate` is that of one that has no regions either."""
    new = [name for name in names if orders.has_regions(name)]
    for which, what in (
        (new, "is planned from the whole network's mix, at the mean pace of the others"),
        ([name for name in names if name not in new], fate),
    ):
        if which:
            log.warning(
                "No selected order is at %s, %s %s.", some(which), "which" if len(which) == 1 else "each of which", what
            )


def merged(sites: Mapping[str | None, Site], summed: Callable[[list[Site], Tables], AnyResult]) -> AnyResult:
    """The result for all warehouses, with each one's own figures. `summed` gives it for any of them, with tables."""
    if None in sites:
        return summed([sites[None]], sites[None].tables)
    tables = {
        table: stacked({str(name): site.tables[table] for name, site in sites.items() if table in site.tables})
        for table in dict.fromkeys(table for site in sites.values() for table in site.tables)
    }
    own: dict[str, Any] = {"warehouses": {}}
    for name, site in sites.items():
        figures = summed([site], site.tables).summary
        own["warehouses"][name] = {key: figure for key, figure in figures.items() if key not in _OF_THE_WHOLE_RUN}
    return replace(summed(list(sites.values()), tables), **own)


def stocking_in_words(assortments: pd.DataFrame, warehouses: int) -> str:
    """Such as "Stock 520 different SKUs in 4 warehouses". One that several of them stock counts once."""
    skus = assortments["sku"].nunique()
    noun = "SKU"
    if 1 < skus < len(assortments):
        noun = "different SKU"
    return f"Stock {counted(skus, noun)} in {counted(warehouses, 'warehouse')}"


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table from one per warehouse."""
    return pd.concat(tables, names=["warehouse"]).reset_index(level=0).reset_index(drop=True)
