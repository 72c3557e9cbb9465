"""Reading a study's inputs, for one warehouse or for a network."""

from collections.abc import Sequence

from batchkit.errors import check_count, check_filled
from batchkit.reading.dates import Moment
from batchkit.reading.schema import ReadOptions
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.methods import Recipe
from jdplace.network.topology import TopologyInput, read_topology
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuInput
from jdplace.studies.plan_and_score import OneWarehouse, Planner, WholeNetwork


def set_up(
    orders: OrderInput,
    network: TopologyInput | None,
    recipe: Recipe,
    capacities: Sequence[int] | None,
    pin: SkuInput | None,
    exclude: SkuInput | None,
    since: Moment | None,
    until: Moment | None,
    reading: ReadOptions | None,
    *,
    timed: bool = False,
) -> tuple[Orders, Planner, list[int]]:
    """The orders, their planner, and the capacities: those given, or a network's own, or none."""
    if capacities is not None:
        check_filled("--capacities", capacities)
    for capacity in capacities or ():
        check_count("--capacities", capacity)
    sizes = sorted({int(capacity) for capacity in capacities or ()})
    topology = None if network is None else read_topology(network)
    selected = as_orders(orders, reading, since, until, timed=timed, located=topology is not None)
    selected = selected.timed("--cycle") if timed else selected
    if topology is None:
        return selected, OneWarehouse(recipe, Constraints.read(selected, reading, pin=pin, exclude=exclude)), sizes
    selected = topology.locate(selected)
    constraints = Constraints.read(selected, reading, pin=pin, exclude=exclude)
    constraints.check_warehouses(topology.names)
    if not timed:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network or backtest")
    return (
        selected,
        WholeNetwork(topology, constraints, recipe.search, resized=bool(sizes)),
        sizes or [topology.total_capacity],
    )
