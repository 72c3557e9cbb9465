"""`plan_network`: assortments for a network, with a bound, flows and shadow prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.errors import check_choice
from batchkit.executor import Executor
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.dates import Moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.results import accounted, frame
from batchkit.wording import Words, amount
from jdplace.cuts.certificate import relative_gap
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import NETWORK_METHODS, TIME_LIMIT
from jdplace.network.planner import NO_FLEXIBILITY, NetworkPlanner, with_own_settings
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import positions
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.calendar import Window
from jdplace.planning.constraints import changes_between, changes_in_words, count_changes
from jdplace.planning.expectation import Expecting, expecting, trained_on
from jdplace.planning.folds import Holdout
from jdplace.planning.holdout import CrossValidation
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method, Plan
from jdplace.planning.pooling import parse_pool, pooling_in_words
from jdplace.planning.service import Service
from jdplace.planning.topology import Topology, TopologyInput, read_topology
from jdplace.planning.warehouses import stacked, stocking_in_words


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkPlan(Expecting):
    """The assortments of a network, who then serves whom, and how near the best that is.

    Attributes
    ----------
    assortments
        `warehouse`, `sku`.
    warehouses
        `warehouse`, `capacity`, `skus_stocked`, `shadow_price` (what one more SKU would add a cycle), `orders`,
        `served_locally`, `served_by_links`, `served_by_regional`, `served_for_others`.
    flows
        `from`, `to`, `kind`, `penalty`, `orders`, `skus_moved`.
    moves
        Against the plan without links: `warehouse`, `sku`, `change`, `covered_by`.
    changes
        With `previous`: `warehouse`, `sku`, `change`.
    method
        The method used.
    cycles
        Cycles that the orders span.
    orders, skus, orders_fulfilled
        The numbers of orders, of SKUs in them, and of orders that some warehouse serves.
    objective, sku_cost
        The orders (or money) served after penalties, less `sku_cost`, which is what priced SKUs cost.
    fulfillment_ratio
        The orders (or money) served after penalties, as a fraction of all.
    upper_bound, gap
        What no plan's objective can exceed, and how far this one's is below that, as a fraction.
    no_flexibility_ratio, single_iteration_ratio, multiple_iteration_ratio
        The ratio without links, and under the dissertation's two baselines.
    pool
        The share of each warehouse's demand that followed the whole network's mix, if pooling was asked for.
    added, dropped
        SKUs changed from `previous`.
    """

    assortments: pd.DataFrame
    warehouses: pd.DataFrame
    flows: pd.DataFrame
    moves: pd.DataFrame
    changes: pd.DataFrame | None = None
    method: str
    cycles: float
    orders: int
    skus: int
    orders_fulfilled: int
    objective: float
    sku_cost: float
    fulfillment_ratio: float
    upper_bound: float
    gap: float
    no_flexibility_ratio: float
    single_iteration_ratio: float
    multiple_iteration_ratio: float
    pool: float | None = None
    added: int | None = None
    dropped: int | None = None

    def in_words(self) -> Words:
        """What to stock and what to expect of it, and where room is worth most; then the training orders."""
        sites = self.warehouses
        plan = stocking_in_words(self.assortments, len(sites))
        aside = " Orders served over links count less their penalty."
        first, *evidence = self._expectation(plan, "Each warehouse's own ranking", aside=aside)
        comparison, how_tested = evidence[:1], evidence[1:]  # both are empty without an estimate
        changes = changes_in_words(self.added, self.dropped, warehouses=len(sites))
        answer = [first, *changes, *comparison, *self._room(), *how_tested]
        background = [
            f"On the training orders, the plan fulfils {self.fulfillment_ratio:.2%} after penalties, and its gap to "
            f"the best possible plan is at most {self.gap:.2%}.",
            f"Of those {self.orders:,} orders, {sites['served_locally'].sum():,} ship locally, "
            f"{sites['served_by_links'].sum():,} over links "
            f"and {sites['served_by_regional'].sum():,} from the regional centre.",
            f"Without links, the best plan found fulfils {self.no_flexibility_ratio:.2%} of them. The baselines of "
            f"single and multiple iteration fulfil {self.single_iteration_ratio:.2%} and "
            f"{self.multiple_iteration_ratio:.2%}.",
            f"The plan's objective is {self.objective:,.1f}, and no plan can exceed {self.upper_bound:,.1f}.",
        ]
        return Words(answer, [*background, *pooling_in_words(self.pool)])

    def _room(self) -> list[str]:
        """Where one more SKU is worth most, unless it is worth the same everywhere."""
        sites = self.warehouses
        if sites["shadow_price"].nunique() <= 1:
            return []
        name, price = sites.loc[sites["shadow_price"].idxmax(), ["warehouse", "shadow_price"]]
        unit = "in value" if "value" in self.flows else "orders"
        gain = f"{amount(price)} {unit}"
        if self.cycles != 1:
            gain += " a cycle"
        return [f"Room is worth most at {name}, where one more SKU would have added about {gain}."]


def plan_network(
    orders: OrderInput,
    network: TopologyInput,
    *,
    method: str = "best-response",
    capacity: int | None = None,
    price: float | None = None,
    cycle: str | None = None,
    train_cycles: int | None = None,
    half_life: float | None = None,
    forecast: TableInput | None = None,
    previous: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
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
) -> NetworkPlan:
    """Choose every warehouse's SKUs together, where warehouses can ship for each other.

    Parameters
    ----------
    orders
        Order lines with a warehouse: a DataFrame, paths, or the result of `read_orders`.
    network
        The warehouses and links: a TOML file, or a dict of the same shape.
    method
        "best-response", or a baseline: "single-iteration" or "multiple-iteration".
    capacity
        SKUs for every warehouse, in place of what the network gives each.
    price
        Instead, what every SKU stocked costs, in orders (or money) a cycle.
    cycle
        Length of a cycle, such as "7d", "2w" or "12h". By default all the orders are one cycle.
    train_cycles
        Use only this many of the last cycles.
    half_life
        The age, in cycles, at which an order counts half.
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
    pool
        The share of each warehouse's demand that follows the whole network's mix of SKUs, from 0 to 1, or "auto" to
        choose it on the last cycles. By default 0.
    estimate
        Also find the ratio to expect on the next cycle, by planning without the last orders and scoring on them.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs.
    since, until
        The first moment used and the first left out, such as "2024-03-01".
    effort
        A factor on the steps of the annealing; 0 skips it.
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
    NetworkPlan
        The assortments, flows and shadow prices, and a proven bound.

    Raises
    ------
    InputError
        If an input cannot be read, an order is at an unknown warehouse, or the arguments contradict each other.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": [1, 2, 3], "sku": list("aba"), "warehouse": ["east", "west", "west"]})
    >>> network = {
    ...     "warehouses": {"east": {"capacity": 1}, "west": {"capacity": 1}},
    ...     "links": [{"from": "east", "to": "west", "penalty": 0.25}],
    ... }
    >>> jdplace.plan_network(lines, network).objective
    2.75
    """
    check_choice("--method", method, NETWORK_METHODS)
    executor = Executor(jobs, scheduler)
    chosen = Method(method, half_life, Search.asked(effort, exact, time_limit, seed), pool=parse_pool(pool))
    if method != "best-response":
        chosen.search.warn_if_set("--method best-response")
    topology = read_topology(network).sized(capacity, price)
    history, calendar, constraints = read_inputs(
        orders,
        reading,
        Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until),
        estimate=estimate,
        locate=topology.locate,
        pin=pin,
        exclude=exclude,
        previous=previous,
        switch_cost=switch_cost,
        switch_mode=switch_mode,
        forecast=forecast,
    )
    products = read_catalogue(catalogue, reading, history.orders.skus)
    constraints = with_own_settings(constraints, topology, history).shared_out(history, half_life)
    constraints.warn_of_idle_mode()
    planner = NetworkPlanner(history, constraints, chosen, executor, topology=topology).with_pool_chosen()
    result = _network_plan(planner)
    if estimate:
        holdout = Holdout.of(history.orders, calendar, seed, planner.constraints.seen_until)
        validation = CrossValidation(planner, holdout, executor, "Estimating")
        size = topology.total_capacity
        evidence = validation.evidence(validation.scores(size), size)
        result = expecting(result, evidence, holdout, planner)
    result = trained_on(result, history.orders)
    result = named(result, products, history.orders)
    return accounted(result, history.orders.account)


def _network_plan(planner: NetworkPlanner) -> NetworkPlan:
    topology, orders, method = planner.topology, planner.history.orders, planner.method.name
    methods = (method, NO_FLEXIBILITY, "single-iteration", "multiple-iteration")
    solution = planner.solve(methods, with_bound=True)
    plan, unlinked, single, multiple = (solution.plan(name, topology) for name in methods)

    # Recount each plan with the true penalties.
    def recount(_: None, task: tuple[Topology, Plan]) -> Service:
        network, stocked = task
        return Service.of(network, orders, stocked)

    tasks = [(topology, plan), (replace(topology, links=()), unlinked), (topology, single), (topology, multiple)]
    service, without_links, by_single, by_multiple = planner.executor.local.map(recount, None, tasks)
    prices = (warehouse.price or 0 for warehouse in topology.warehouses)
    cost = planner.history.cycles * sum(price * len(skus) for price, skus in zip(prices, plan.skus, strict=True))
    objective = service.earned - cost

    bound = solution.bound
    if math.isclose(bound, objective, rel_tol=1e-12):  # rounding must not leave a gap, or a bound below the plan
        bound = objective
    reachable = bound
    if _earns_whole_numbers(planner):
        reachable = math.floor(bound + 1e-6)

    whole_order_rate = None
    if orders.whole is not None:
        whole_order_rate = planner.score(plan).whole_order_rate
    pool = None if planner.method.pool is None else planner.pool
    by_name = dict(zip(topology.names, plan.skus, strict=True))
    changes = None
    if (previous := planner.constraints.previous) is not None:
        changes = stacked({name: changes_between(previous.at(name), skus) for name, skus in by_name.items()})
    return NetworkPlan(
        assortments=stacked({name: frame(sku=skus) for name, skus in by_name.items()}),
        warehouses=_warehouse_table(service, plan, [solution.prices[name] for name in topology.names]),
        flows=service.flows().assign(skus_moved=_moved_per_flow(topology, unlinked.skus, plan.skus)),
        moves=_moves(topology, unlinked.skus, plan.skus),
        changes=changes,
        method=method,
        cycles=planner.history.cycles,
        orders=len(orders),
        skus=len(orders.skus),
        orders_fulfilled=service.fulfilled,
        objective=objective,
        sku_cost=cost,
        fulfillment_ratio=service.ratio,
        whole_order_rate=whole_order_rate,
        upper_bound=bound,
        gap=relative_gap(objective, reachable),
        no_flexibility_ratio=without_links.ratio,
        single_iteration_ratio=by_single.ratio,
        multiple_iteration_ratio=by_multiple.ratio,
        pool=pool,
        added=count_changes(changes, "add"),
        dropped=count_changes(changes, "drop"),
    )


def _earns_whole_numbers(planner: NetworkPlanner) -> bool:
    prices = [(warehouse.price or 0) * planner.history.cycles for warehouse in planner.topology.warehouses]
    amounts = np.append(planner.topology.rewards, prices)
    return planner.history.orders.value is None and bool((amounts == amounts.round()).all())


def _warehouse_table(service: Service, plan: Plan, shadow_prices: list[float]) -> pd.DataFrame:
    stocked = [len(skus) for skus in plan.skus]
    capacities = stocked.copy()  # a warehouse with a price has room for just what it stocks
    for site, warehouse in enumerate(service.topology.warehouses):
        if warehouse.capacity is not None:
            capacities[site] = warehouse.capacity
    return pd.DataFrame(
        {
            "warehouse": service.topology.names,
            "capacity": capacities,
            "skus_stocked": stocked,
            "shadow_price": np.round(shadow_prices, 9),
            **service.by_warehouse(),
        }
    )


def _moves(topology: Topology, before: Sequence[pa.Array], after: Sequence[pa.Array]) -> pd.DataFrame:
    """What the links add and drop at each warehouse. `covered_by` is the best supplier that stocks a dropped SKU."""
    tables = {}
    for site, name in enumerate(topology.names):
        table = changes_between(before[site], after[site])
        skus = as_text(cells_to_array(table["sku"]))
        dropped = (table["change"] == "drop").to_numpy()
        covered_by = np.full(len(table), None, object)
        links = [link for link in topology.links if link.customer == site and link.penalty < 1]
        for link in sorted(links, key=lambda link: -link.penalty):  # the best comes last, and wins
            covered_by[dropped & (positions(skus, after[link.supplier]) >= 0)] = topology.names[link.supplier]
        tables[name] = table.assign(covered_by=pa.array(covered_by, pa.large_string()).to_pandas())
    return stacked(tables)


def _moved_per_flow(topology: Topology, before: Sequence[pa.Array], after: Sequence[pa.Array]) -> list[int]:
    """For each link, the SKUs that its customer drops and its supplier adds; 0 for the other rows of the flows."""
    moved = []
    for supplier, customer, _ in topology.links:
        dropped = before[customer].filter(positions(before[customer], after[customer]) < 0)
        supplier_holds = positions(dropped, after[supplier]) >= 0
        supplier_held = positions(dropped, before[supplier]) >= 0
        moved.append(int((supplier_holds & ~supplier_held).sum()))
    # Before the links, the flows have a local row for each warehouse, and after them a regional one.
    return [0] * len(after) + moved + [0] * len(after)
