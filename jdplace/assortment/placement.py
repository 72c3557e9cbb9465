"""`place`: from orders to an assortment with its bound, for one warehouse or for each on its own."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from batchkit.executor import SERIAL, Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions
from batchkit.results import DETAIL, Result, accounted
from jdplace.assortment.constraints import Constraints, change_counts
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.assortment.tables import placement_tables, stacked
from jdplace.cuts.certificate import Certifier, Tally, figures
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.sizing import Size
from jdplace.defaults import BASELINES, BATCHES
from jdplace.demand.forecasts import is_in_units, read_forecast_table
from jdplace.demand.history import History
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.sku_lists import SkuInput


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Result):
    """An assortment, a score for every SKU, the capacity curve, and how near the best the assortment is.

    `upper_bound` is the number of orders that no `capacity` SKUs can exceed, given the pins and
    exclusions. The `value` figures are there when an order value was maximised.
    """

    assortment: pd.DataFrame
    scores: pd.DataFrame
    breakpoints: pd.DataFrame
    changes: pd.DataFrame | None = None
    candidates: pd.DataFrame | None = None
    curves: pd.DataFrame = field(metadata=DETAIL)
    method: str
    cycles: float
    orders: int
    skus: int
    order_types: int
    capacity: int
    skus_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    upper_bound: float
    gap: float
    optimal: bool
    ranking_fulfillment_rate: float
    gain_over_ranking: float
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    value_upper_bound: float | None = None
    value_gap: float | None = None
    ranking_value_rate: float | None = None
    added: int | None = None
    dropped: int | None = None
    auto: dict[str, Any] | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def describe(self) -> list[str]:
        """The decision in a few lines."""
        where = f" in {len(self.warehouses)} warehouses" if self.warehouses else f" of {self.skus:,}"
        lines = [
            f"Stock {self.skus_stocked:,} SKUs{where}: they fulfil {self.orders_fulfilled:,} of "
            f"{self.orders:,} orders ({self.fulfillment_rate:.2%})."
        ]
        rate, ranking, bound, gap = (
            self.fulfillment_rate,
            self.ranking_fulfillment_rate,
            self.upper_bound,
            self.gap,
        )
        if self.value is not None:
            rate, ranking = self.value_rate or 0, self.ranking_value_rate or 0
            bound, gap = self.value_upper_bound or 0, self.value_gap or 0
            lines.append(f"They serve {self.value_fulfilled:,.2f} of {self.value:,.2f} in value ({rate:.2%}).")
        measure = "orders" if self.value is None else "in value"
        lines.append(
            f"That is {100 * (rate - ranking):+.2f} points against the ranking ({ranking:.2%}) on these orders."
        )
        if self.optimal:
            lines.append("Proven optimal: no assortment of this size does better on them.")
        else:
            lines.append(
                f"No assortment of this size can exceed {bound:,.1f} {measure}, so the gap is at most {gap:.2%}."
            )
        if rate < ranking and self.method not in BASELINES and not self.auto:
            lines.append("Recency, forecasts, bagging and switch costs give up past orders for the next cycle's sake.")
        if self.changes is not None:
            lines.append(f"Against the previous assortment: add {self.added:,} SKUs and drop {self.dropped:,}.")
        if self.auto:
            lines += [
                f"Auto chose {self.auto['chosen']}, for the next cycle and not for these orders.",
                self.auto["reason"],
            ]
            if blend := self.auto.get("half_life_blend"):
                shares = ", ".join(f"{life} ({share:.0%})" for life, share in blend.items() if share >= 0.05)
                lines.append(f"The forecast blends these half-lives, as predicted those cycles best: {shares}.")
        elif self.warehouses and self.method == "auto":
            lines += [f"At {name}, auto chose {site['auto']['chosen']}." for name, site in self.warehouses.items()]
        return lines


def place(
    orders: OrderInput,
    capacity: int | None = None,
    *,
    min_score: float | None = None,
    target_rate: float | None = None,
    method: str = "stationary",
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    batches: int = BATCHES,
    batch_size: int | None = None,
    forecast: TableInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    by_warehouse: bool = False,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float = 60.0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Placement:
    """Choose the SKUs that fulfil the most whole orders. Arguments are named as the command's flags.

    To maximise value, name the column: `reading=ReadOptions(columns={"value": "Total"})`.
    """
    size = Size(capacity, min_score, target_rate)
    executor = Executor(jobs, scheduler)
    search = Search(effort, seed, time_limit if exact else None, 1 if by_warehouse else executor.threads)
    recipe = Recipe(method, half_life, batches, batch_size, search)
    recipe.check_forecast(forecast is not None)
    expected = None if forecast is None else read_forecast_table(forecast, reading)
    selected = as_orders(
        orders, reading, since, until, timed=cycle is not None, located=by_warehouse, units=is_in_units(expected)
    )
    history = History.of(
        selected.located("--by-warehouse") if by_warehouse else selected, cycle, train_cycles, since, until
    )
    selected = history.orders
    constraints = Constraints.read(
        selected,
        reading,
        selected.warehouses if by_warehouse else None,
        pin=pin,
        exclude=exclude,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
        forecast=expected,
    )
    if by_warehouse:
        constraints = constraints.shared_out(history, half_life)
        tasks = [_Task(name, history.over(site)) for name, site in selected.by_warehouse().items()]
        sites = executor.map(_place_site, _Request(size, recipe, constraints, SERIAL), tasks, "Warehouses")
        whole = _together({str(task.warehouse): site for task, site in zip(tasks, sites, strict=True)})
    else:
        site = _place_site(_Request(size, recipe, constraints, executor), _Task(None, history))
        whole = site.tables | _figures([site])
    about: dict[str, Any] = {
        "skus": len(selected.skus),
        "order_types": int((selected.counts > 0).sum()),
        "cycles": history.cycles,
    }
    result = Placement(method=method, **about, **whole)
    return accounted(result, selected.account)


class _Request(NamedTuple):
    size: Size
    recipe: Recipe
    constraints: Constraints
    executor: Executor


class _Task(NamedTuple):
    warehouse: str | None
    history: History


class _Site(NamedTuple):
    tables: dict[str, pd.DataFrame]
    capacity: int
    orders: Tally
    value: Tally | None
    auto: dict[str, Any] | None


def _place_site(request: _Request, task: _Task) -> _Site:
    size, recipe, constraints, executor = request
    orders = constraints.with_listed_skus(task.history.orders, [task.warehouse])
    history, rules = task.history.over(orders), constraints.rules(orders, task.warehouse, size.capacity)
    scorer = Scorer(recipe, history, constraints, rules, executor, task.warehouse)
    scored = scorer.for_size(size)
    capacity, choice = size.choose(scored.scoring, history.exact.problem)
    tables = placement_tables(orders, history.counted, scorer.demand, scored.scoring, choice.stocked)
    tables |= constraints.changes(orders, task.warehouse, choice.stocked)
    if scored.candidates is not None:
        tables["candidates"] = scored.candidates
    counted = Certifier(history.counted, scored.scoring)
    served = counted if orders.value is None else Certifier(history.exact, scored.scoring)
    value = None if served is counted else served.tally(capacity, choice)
    return _Site(tables | {"curves": served.curves()}, capacity, counted.tally(capacity, choice), value, scored.account)


def _together(sites: dict[str, _Site]) -> dict[str, Any]:
    names = next(iter(sites.values())).tables
    tables = {name: stacked({warehouse: site.tables[name] for warehouse, site in sites.items()}) for name in names}
    return (
        tables
        | _figures(list(sites.values()))
        | {"warehouses": {name: _figures([site]) for name, site in sites.items()}}
    )


def _figures(sites: list[_Site]) -> dict[str, Any]:
    """The summary of one or more warehouses. Of their capacities it gives the largest."""
    values = [site.value for site in sites if site.value is not None]
    found = figures(Tally.summed([site.orders for site in sites]), Tally.summed(values) if values else None)
    found |= {
        "capacity": max(site.capacity for site in sites),
        "skus_stocked": sum(len(site.tables["assortment"]) for site in sites),
    }
    if "changes" in sites[0].tables:
        found |= change_counts(pd.concat([site.tables["changes"]["change"] for site in sites]))
    return found | ({"auto": sites[0].auto} if len(sites) == 1 and sites[0].auto else {})
