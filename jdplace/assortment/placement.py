"""`place`: from orders to an assortment with its bound, for one warehouse or for each on its own."""

from batchkit.errors import warn_of_idle
from batchkit.executor import Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import accounted
from jdplace.assortment.auto import check_cycles
from jdplace.assortment.front_end import Window, Wishes, read_inputs
from jdplace.assortment.methods import Recipe
from jdplace.assortment.result import Placement
from jdplace.assortment.sites import Request, place_each, place_one
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.sizing import Size
from jdplace.defaults import BATCHES, TIME_LIMIT
from jdplace.demand.holdout import Holdout
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput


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
    search = Search.asked(effort, exact, time_limit, seed, threads)
    recipe = Recipe(method, half_life, batches, batch_size, search)
    recipe.check_forecast(forecast is not None)
    _warn_of_idle_options(recipe, executor, by_warehouse)
    products = read_catalogue(catalogue, reading)
    window = Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until, estimate=estimate)
    wishes = Wishes(
        pin=pin, exclude=exclude, previous=previous, switch_cost=switch_cost, switch_mode=switch_mode, forecast=forecast
    )
    history, constraints = read_inputs(orders, reading, window, wishes, by_warehouse=by_warehouse)
    constraints.warn_of_idle_mode()
    if method == "auto":
        check_cycles(history)
    request = Request(size, recipe, constraints, executor, Holdout.of(history, seed) if estimate else None)
    result = place_each(request, history) if by_warehouse else place_one(request, history)
    return accounted(named(result, products, history.orders), history.orders.account)


def _warn_of_idle_options(recipe: Recipe, executor: Executor, by_warehouse: bool) -> None:
    if not recipe.searches:
        recipe.search.warn_if_set("--method stationary, forecast or auto")
    if recipe.method != "bagging":
        recipe.warn_of_batches("--method bagging")
        if executor.scheduler is not None and not by_warehouse:
            warn_of_idle("--scheduler", "--method bagging or --by-warehouse")
