"""`place`: from orders to an assortment with its bound, for one warehouse or for each on its own."""

import logging

import numpy as np

from batchkit.errors import InputError, check_choice, some, warn_of_idle
from batchkit.executor import Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import accounted
from jdplace.assortment.auto import can_backtest
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.assortment.result import Placement
from jdplace.assortment.sites import placement
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.sizing import Size
from jdplace.defaults import BASELINES, BATCHES, METHODS, TIME_LIMIT
from jdplace.demand.history import History
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.calendar import Window
from jdplace.planning.expectation import trained_on
from jdplace.planning.folds import Holdout, ages_to_test
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method
from jdplace.planning.pooling import parse_pool

log = logging.getLogger(__name__)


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
    pool: float | str | None = None,
    estimate: bool = True,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float = TIME_LIMIT,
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
        "auto" does best on later orders, since it follows what sells now. The default, "stationary", weighs all
        history alike. The others are "forecast", "bagging", and the baselines "ranking", "top-sellers" and "peeling".
    cycle
        Length of a cycle, such as "7d", "2w" or "12h". By default all the orders are one cycle, but "auto" takes a
        week or two.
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
    pool
        The share of each warehouse's demand that follows the whole network's mix of SKUs, from 0 to 1, or "auto" to
        choose it on the last cycles. It needs `by_warehouse`, and is by default 0, or "auto" under that method.
    estimate
        Also find the rate to expect on the next cycle, by planning without the last orders and scoring on them.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs.
    since, until
        The first moment used and the first left out, such as "2024-03-01".
    effort
        A factor on the steps of the swap search; 0 skips it.
    exact
        Finish with CP-SAT, which may also tighten the bound.
    time_limit
        Seconds allowed to CP-SAT, and again to a tighter bound if that leaves a gap over 2%.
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
        The assortment, the rate to expect, every SKU's score, and a proven bound.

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
    usual_pool = "auto" if method == "auto" else None
    pool = parse_pool(pool, has_warehouses=by_warehouse, default=usual_pool)
    search = Search.asked(effort, exact, time_limit, seed, threads)
    chosen = Method(method, half_life, search, batches, batch_size, pool=pool)
    _check_method(chosen, has_forecast=forecast is not None)
    if scheduler is not None and method != "bagging" and not by_warehouse:
        warn_of_idle("--scheduler", "--method bagging or --by-warehouse")
    history, calendar, constraints = read_inputs(
        orders,
        reading,
        Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until),
        estimate=estimate,
        with_times=True,
        own_cycle=method == "auto",
        by_warehouse=by_warehouse,
        pin=pin,
        exclude=exclude,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
        forecast=forecast,
    )
    products = read_catalogue(catalogue, reading, history.orders.skus)
    constraints.warn_of_idle_mode()
    if method == "auto" and by_warehouse and can_backtest(history):
        _warn_of_new_warehouses(history)
    holdout = None
    if estimate:
        holdout = Holdout.of(history.orders, calendar, seed, constraints.seen_until)
    planner = AssortmentPlanner(history, constraints, chosen, executor)
    result = placement(planner, size, holdout, by_warehouse=by_warehouse)
    result = trained_on(result, history.orders)
    result = named(result, products, history.orders)
    return accounted(result, history.orders.account)


def _check_method(method: Method, *, has_forecast: bool) -> None:
    check_choice("--method", method.name, METHODS)
    if has_forecast and method.name != "forecast":
        raise InputError(f"--forecast is for --method forecast, and the method is {method.name}.")
    if not has_forecast and method.name == "forecast":
        raise InputError("--method forecast needs --forecast FILE. For the built-in forecast, use --method auto.")
    if method.name in (*BASELINES, "bagging"):
        method.search.warn_if_set("--method stationary, forecast or auto")
    if method.name != "bagging":
        method.warn_of_batches("--method bagging")


def _warn_of_new_warehouses(history: History) -> None:
    new = []
    for site, name in enumerate(history.orders.warehouses):
        ages = history.age[history.orders.warehouse == site]
        if len(ages) and not ages_to_test(np.bincount(ages), history.cycles):
            new.append(name)
    if new:
        log.warning("Too few cycles have orders at %s for auto to compare methods. It takes the hedged cut.", some(new))
