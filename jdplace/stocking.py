"""`plan_stock`: it reads what the user names, plans the levels and, given a count, makes the first transfer order."""

from batchkit.errors import InputError, check_choice, warn_of_idle
from batchkit.executor import Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import accounted
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS, STOCK_RULES
from jdplace.demand.options import DemandOptions
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method
from jdplace.planning.pooling import parse_pool
from jdplace.planning.topology import TopologyInput, read_topology
from jdplace.stock.planning import plan_levels
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import Costs, LevelSettings, Shelving
from jdplace.stock.stored import StoredPlan
from jdplace.transfer.on_hand import Counts
from jdplace.transfer.ordering import transfer_order, with_order
from jdplace.transfer.running import rehearsed


def plan_stock(
    orders: OrderInput,
    space: float | None = None,
    *,
    restock: str,
    lead_time: str | None = None,
    whole_packs: bool = False,
    target_rate: float | None = None,
    capacity: int | None = None,
    method: str = "cut",
    safety_factor: float = SAFETY_FACTOR,
    catalogue: TableInput | None = None,
    on_hand: TableInput | None = None,
    supply: TableInput | None = None,
    max_send: float | None = None,
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    forecast: TableInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    by_warehouse: bool = False,
    network: TopologyInput | None = None,
    pool: float | str | None = None,
    estimate: bool = True,
    since: Moment | None = None,
    until: Moment | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
    shelving: Shelving | None = None,
    costs: Costs | None = None,
    demand: DemandOptions | None = None,
) -> StockPlan | NetworkStockPlan:
    """Choose the stock levels that serve the most whole orders, when shelves empty between deliveries.

    Give either `space` or `target_rate`, unless a `network` gives the spaces or the `costs` say which stock pays.

    Parameters
    ----------
    orders
        Order lines with times: a DataFrame, paths, or the result of `read_orders`.
    space
        The room at each warehouse, in the catalogue's unit of volume, or in units without one.
    restock
        When the warehouse orders each SKU up to its level: every so long, such as "1d" or "12h", or at the start of
        some weekdays, such as "mon,wed,fri".
    lead_time
        The time from an order to its delivery, such as "2d". By default none. A level counts the stock on the way.
    whole_packs
        Round each order down to the catalogue's packs.
    target_rate
        Find the least space that is expected to serve this fraction of the next cycle's orders (or value).
    capacity
        The most SKUs to hold.
    method
        "cut", or a baseline: "unit-ranking", "safety-stock" or "days-of-cover".
    safety_factor
        The standard deviations of demand that the safety-stock rule adds to the mean.
    catalogue
        A table of `sku` and any of `name`, `volume` (or `length`, `width` and `height`), `pack` and `cost`.
    on_hand
        A table of `sku` and `quantity`, and perhaps `in_transit` and `committed`, to list the transfers from.
    supply
        A table of `sku` and `quantity`: all that the regional centre has to send. It has none of any other SKU.
    max_send
        The most volume to send to each warehouse.
    cycle
        How long the levels will be kept, such as "14d". By default about an eighth of the orders' span.
    train_cycles
        Use only this many of the last cycles.
    half_life
        The age, in cycles, at which an order counts half. By default it is fitted.
    forecast
        A table of `sku`, and the `orders` or `units` expected in the next cycle. Without `cycle`, in a time as long
        as all the orders span. It may instead have a row for each SKU and `date`, or a column of units for each date.
    previous
        An earlier plan or its SKUs, to list the changes from.
    switch_cost
        The orders (or value) per cycle that dropping one of those SKUs costs.
    switch_mode
        "constant", or "proportional" to multiply that cost by the SKU's own orders a cycle.
    pin, exclude
        SKUs that must have a level, and SKUs that must not.
    by_warehouse
        Plan each warehouse on its own.
    network
        A TOML file, or a dict of the same shape, to plan warehouses together that ship for each other. Each has a
        `space`, which `space` replaces, and may have a `lead_time`. A `target_rate` keeps the spaces' proportions.
    pool
        The share of each warehouse's demand that follows the whole network's mix of SKUs, from 0 to 1, or "auto" to
        choose it on the last cycles. By default 0 `by_warehouse`, and "auto" in a `network`.
    estimate
        Also find the rate to expect on the next cycle, by planning without the last orders and replaying them.
    since, until
        The first moment used and the first left out, such as "2024-03-01". Restock periods count from `since`.
    seed
        Seed of the scenarios.
    jobs
        Local workers. By default, one per core.
    scheduler
        Address of a Dask scheduler to run the warehouses on.
    reading
        How to read the files. To serve value in place of the count, name its column.
    shelving
        Whether the space is shared, and each SKU's least and most level.
    costs
        What an order is worth, and what holding, returns and lines cost. With a cost or with shared space, each
        transfer order is decided from that night's stock, and the expected rate is that of a warehouse run so.
    demand
        Which cycle to plan for, its growth, whether to use seasons, and the stock-outs that hid demand.

    Returns
    -------
    StockPlan
        The levels, the rate to expect, what more space would buy, and the transfers.
    NetworkStockPlan
        With a `network`: the levels, where orders should ship from, and where more space is worth most.

    Raises
    ------
    InputError
        If an input cannot be read, the orders have no times or span less than a restock period or the lead time, a
        volume or pack is not above zero, the pins or all packs do not fit, the supply matches no SKU, no date of the
        forecast meets the cycle, or the target cannot be reached.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": range(4), "sku": list("aabb"), "quantity": [2, 2, 9, 9]})
    >>> lines["date"] = ["2024-03-01", "2024-03-02"] * 2
    >>> plan = jdplace.plan_stock(lines, space=2, restock="1d")
    >>> plan.levels[["sku", "level"]].to_numpy().tolist(), plan.orders_fulfilled
    ([['a', 2]], 2)
    """
    topology = None if network is None else read_topology(network, for_levels=True)
    is_located = by_warehouse or topology is not None
    check_choice("--method", method, STOCK_METHODS)
    usual_pool = None
    if topology is not None and method not in STOCK_RULES:
        usual_pool = "auto"
    pooled = parse_pool(pool, has_warehouses=is_located, default=usual_pool)
    shelving = shelving or Shelving()
    settings = LevelSettings(
        window=Window(
            cycle=cycle,
            train_cycles=train_cycles,
            since=since,
            until=until,
            restock=str(restock),
            lead_time=lead_time,
            whole_packs=whole_packs,
        ),
        method=Method(method, half_life, Search(seed=seed), safety_factor=safety_factor, pool=pooled),
        space=space,
        target_rate=target_rate,
        capacity=capacity,
        by_warehouse=by_warehouse and topology is None,
        topology=topology,
        estimate=estimate,
        shared_space=shelving.shared_space,
        costs=costs or Costs(),
        demand=demand or DemandOptions(),
    )
    executor = Executor(jobs, scheduler)
    if scheduler is not None and not is_located:
        warn_of_idle("--scheduler", "--by-warehouse or --network")

    if on_hand is None and (supply is not None or max_send is not None):
        raise InputError("--supply and --max-send limit a transfer order, which needs a count. Give it with --on-hand.")
    inputs = read_inputs(
        orders,
        reading,
        settings.window,
        by_warehouse=settings.by_warehouse,
        locate=topology.locate if topology else None,
        pin=pin,
        exclude=exclude,
        forecast=forecast,
        limits=shelving.limits,
        demand=settings.demand,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
    )
    selected = inputs.history.orders
    products = read_catalogue(catalogue, reading, selected.skus, measures=True, with_cost=settings.costs.has_prices)
    stock = None
    if on_hand is not None:
        counts = Counts.read(on_hand, supply, max_send, reading, selected.skus)
        stock = counts.matched(selected, by_warehouse=is_located)

    plan = plan_levels(inputs, products, settings, executor, rehearsed)
    if stock is not None:
        known = inputs.constraints.with_listed_skus(selected, selected.warehouses if is_located else [None])
        stored = StoredPlan.of_tables(plan.tables, plan.summary, known, products)
        # A forecast by date needs the order's own, which is where the orders end.
        now = inputs.calendar.end if inputs.calendar and plan.forecast is not None else None
        plan = with_order(plan, transfer_order(stored, stock, now))
    return accounted(named(plan, products, selected), selected.account)
