"""`place`: from orders to an assortment with its bound, for one warehouse or for each on its own."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from batchkit.executor import SERIAL, Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions
from batchkit.results import DETAIL, Result, accounted
from jdplace.assortment.constraints import Constraints, count_changes
from jdplace.assortment.front_end import Window, Wishes, own_warehouses, read_inputs
from jdplace.assortment.methods import Recipe, Scorer
from jdplace.assortment.tables import placement_tables, stacked
from jdplace.cuts.certificate import Certifier, Tally
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.sizing import Size
from jdplace.defaults import BASELINES, BATCHES
from jdplace.demand.history import History
from jdplace.orders.lines import OrderInput
from jdplace.orders.sku_lists import SkuInput

_OF_THE_WHOLE_RUN = ("method", "cycles", "skus", "order_types", "rows_read", "rows_dropped", "inputs")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Result):
    """An assortment, a score for every SKU, the capacity curve, and how near the best the assortment is.

    Figures are for the selected orders. Scores are per cycle, in orders or, with a value, in money.
    By warehouse, each table starts with a `warehouse` column.

    Attributes
    ----------
    assortment
        The SKUs to stock: `sku`, `rank`, `score`.
    scores
        Every SKU: `sku`, `rank`, `score`, `layer`, `ranking_score`, `orders`, `stocked`.
    breakpoints
        The capacity curve: `layer`, `score`, `skus_added`, `orders_added`, and cumulative `capacity`,
        `orders_fulfilled` and `fulfillment_rate`.
    changes
        With `previous`: `sku`, and `change`, which is "add" or "drop".
    candidates
        With the method "auto": `candidate`, `fulfillment_rate`, `standard_error`, `chosen`.
    curves
        For the report: the rates of the `bound` and the `ranking` at each `capacity`.
    method
        The method used.
    cycles
        Cycles that the orders span.
    orders, skus, order_types
        The numbers of orders, of SKUs in them, and of distinct sets of SKUs.
    capacity, skus_stocked
        SKUs allowed (at the largest warehouse), and SKUs chosen (at all).
    orders_fulfilled, fulfillment_rate
        Orders whose SKUs are all stocked, as a count and as a fraction.
    upper_bound
        The number of orders that no `capacity` SKUs can exceed, given the pins and exclusions.
    gap
        How far the result is below that bound, as a fraction of it.
    optimal
        Whether it is proven that no assortment does better on these orders.
    ranking_fulfillment_rate, gain_over_ranking
        The fraction that the usual ranking fulfils, and `fulfillment_rate` less that.
    value, value_fulfilled, value_rate, value_upper_bound, value_gap, ranking_value_rate
        The same figures in money, where an order value was maximised.
    added, dropped
        SKUs changed from `previous`.
    auto
        What the method "auto" chose, and why.
    warehouses
        By warehouse, the figures of each.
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
        rate = self.fulfillment_rate
        ranking = self.ranking_fulfillment_rate
        bound = self.upper_bound
        gap = self.gap
        if self.value is not None:
            rate = self.value_rate or 0
            ranking = self.ranking_value_rate or 0
            bound = self.value_upper_bound or 0
            gap = self.value_gap or 0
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
    """Choose the SKUs that fulfil the most whole orders.

    Give exactly one of `capacity`, `min_score` and `target_rate`.

    Parameters
    ----------
    orders
        Order lines: a DataFrame, paths, or the result of `read_orders`.
    capacity
        The most SKUs to stock.
    min_score
        Stock every SKU that adds this many orders (or this much money) a cycle.
    target_rate
        Stock the fewest SKUs found that fulfil this fraction of these orders.
    method
        "stationary", "auto", "forecast" or "bagging"; or a baseline: "ranking", "top-sellers" or "peeling".
    cycle
        Length of a cycle, such as "7d", "2w" or "12h". By default all the orders are one cycle.
    train_cycles
        Use only this many of the last cycles.
    half_life
        The age, in cycles, at which an order counts half.
    batches, batch_size
        For bagging, the number of bootstrap batches and the orders in each; by default one cycle's.
    forecast
        A table of `sku`, and the `orders` or `units` expected in the next cycle.
    previous
        An earlier assortment: a result, a table, a file or a list of SKUs.
    switch_cost
        What dropping a SKU of `previous` costs, in orders (or money) a cycle.
    switch_mode
        "constant", or "proportional" to multiply that cost by the SKU's own orders a cycle.
    pin, exclude
        SKUs that must be stocked, and use capacity; and SKUs that must not.
    by_warehouse
        Make one independent assortment for each warehouse.
    since, until
        The first moment used and the first left out, such as "2024-03-01".
    effort
        A factor on the steps of the swap search; 0 skips it.
    exact
        Finish with CP-SAT, which may also tighten the bound.
    time_limit
        Seconds allowed to CP-SAT.
    seed
        Seed of all sampling and search.
    jobs
        Local workers. By default, one per core.
    scheduler
        Address of a Dask scheduler to run the tasks on.
    reading
        How to read the files. To serve value in place of the count, name its column:
        `ReadOptions(columns={"value": "Total"})`.

    Returns
    -------
    Placement
        The assortment, every SKU's score, and a proven bound.

    Raises
    ------
    InputError
        If an input cannot be read, or the arguments contradict each other.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": [1, 1, 2, 2, 3, 4], "sku": list("ababac")})
    >>> plan = jdplace.place(lines, capacity=2)
    >>> sorted(plan.assortment["sku"]), plan.orders_fulfilled, plan.optimal
    (['a', 'b'], 3, True)
    """
    size = Size(capacity, min_score, target_rate)
    executor = Executor(jobs, scheduler)
    threads = 1 if by_warehouse else executor.threads
    search = Search(effort, seed, time_limit if exact else None, threads)
    recipe = Recipe(method, half_life, batches, batch_size, search)
    recipe.check_forecast(forecast is not None)
    window = Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until)
    wishes = Wishes(
        pin=pin, exclude=exclude, previous=previous, switch_cost=switch_cost, switch_mode=switch_mode, forecast=forecast
    )
    history, constraints = read_inputs(orders, reading, window, wishes, own_warehouses if by_warehouse else None)
    if by_warehouse:
        request = _Request(size, recipe, constraints.shared_out(history, half_life), SERIAL)
        result = _place_each(request, history, executor)
    else:
        site = _place_site(_Request(size, recipe, constraints, executor), _Task(None, history))
        result = _placement([site], site.tables, method, history)
    return accounted(result, history.orders.account)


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
    history = task.history.over(orders)
    rules = constraints.rules(orders, task.warehouse, size.capacity)
    scorer = Scorer(recipe, history, constraints, rules, executor, task.warehouse)
    scored = scorer.for_size(size)
    capacity, choice = size.choose(scored.scoring, history.exact.problem)
    tables = placement_tables(orders, history.counted, scorer.demand, scored.scoring, choice.stocked)
    tables |= constraints.changes(orders, task.warehouse, choice.stocked)
    if scored.candidates is not None:
        tables["candidates"] = scored.candidates
    counted = Certifier(history.counted, scored.scoring)
    served = counted if orders.value is None else Certifier(history.exact, scored.scoring)
    tables["curves"] = served.curves()
    value = None if served is counted else served.tally(capacity, choice)
    return _Site(tables, capacity, counted.tally(capacity, choice), value, scored.account)


def _place_each(request: _Request, history: History, executor: Executor) -> Placement:
    method = request.recipe.method
    tasks = {name: _Task(name, history.over(orders)) for name, orders in history.orders.by_warehouse().items()}
    sites = dict(zip(tasks, executor.map(_place_site, request, list(tasks.values()), "Warehouses"), strict=True))
    names = next(iter(sites.values())).tables
    tables = {name: stacked({warehouse: site.tables[name] for warehouse, site in sites.items()}) for name in names}
    warehouses = {}
    for name, site in sites.items():
        figures = _placement([site], site.tables, method, tasks[name].history).summary
        warehouses[name] = {key: figure for key, figure in figures.items() if key not in _OF_THE_WHOLE_RUN}
    return replace(_placement(list(sites.values()), tables, method, history), warehouses=warehouses)


def _placement(sites: list[_Site], tables: dict[str, pd.DataFrame], method: str, history: History) -> Placement:
    """The result for one or more warehouses."""
    counted = Tally.summed([site.orders for site in sites])
    changes = tables.get("changes")
    result = Placement(
        assortment=tables["assortment"],
        scores=tables["scores"],
        breakpoints=tables["breakpoints"],
        changes=changes,
        candidates=tables.get("candidates"),
        curves=tables["curves"],
        method=method,
        cycles=history.cycles,
        orders=int(counted.total),
        skus=len(history.orders.skus),
        order_types=int((history.orders.counts > 0).sum()),
        capacity=max(site.capacity for site in sites),
        skus_stocked=len(tables["assortment"]),
        orders_fulfilled=int(counted.served),
        fulfillment_rate=counted.rate,
        upper_bound=counted.bound,
        gap=counted.gap,
        optimal=counted.optimal,
        ranking_fulfillment_rate=counted.ranking_rate,
        gain_over_ranking=(counted.served - counted.ranking) / (counted.total or 1),
        added=count_changes(changes, "add"),
        dropped=count_changes(changes, "drop"),
        auto=sites[0].auto if len(sites) == 1 else None,
    )
    if history.orders.value is None:
        return result
    value = Tally.summed([site.value for site in sites if site.value is not None])
    return replace(
        result,
        optimal=value.optimal,
        value=value.total,
        value_fulfilled=value.served,
        value_rate=value.rate,
        value_upper_bound=value.bound,
        value_gap=value.gap,
        ranking_value_rate=value.ranking_rate,
    )
