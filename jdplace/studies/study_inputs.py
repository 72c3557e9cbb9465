"""Reading a study's inputs, for one warehouse or for a network."""

from collections.abc import Sequence

import numpy as np

from batchkit.errors import InputError, check_count, check_filled, check_range
from jdplace.assortment.constraints import Constraints
from jdplace.assortment.front_end import Window, Wishes
from jdplace.assortment.methods import Recipe
from jdplace.demand.history import parse_cycle
from jdplace.network.topology import TopologyInput, read_topology
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.lines import OrderInput, as_orders
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.stock.shelf import MAX_SPACE, warn_of_guesses
from jdplace.stock.sites import StockRules
from jdplace.studies.plan_and_score import EmptyingShelves, OneWarehouse, Planner, WholeNetwork


def set_up(
    orders: OrderInput,
    network: TopologyInput | None,
    recipe: Recipe,
    capacities: Sequence[int] | None,
    window: Window,
    wishes: Wishes,
    reading: ReadOptions | None,
) -> tuple[Orders, Planner, list[float]]:
    """The orders, their planner, and the capacities: those given, or a network's own, or none."""
    if capacities is not None:
        check_filled("--capacities", capacities)
    for capacity in capacities or ():
        check_count("--capacities", capacity)
    timed = window.cycle is not None
    sizes: list[float] = sorted({int(capacity) for capacity in capacities or ()})
    topology = None if network is None else read_topology(network)
    selected = as_orders(orders, reading, window.since, window.until, timed=timed, located=topology is not None)
    selected = selected.timed("--cycle") if timed else selected
    if topology is None:
        return (
            selected,
            OneWarehouse(recipe, Constraints.read(selected, reading, pin=wishes.pin, exclude=wishes.exclude)),
            sizes,
        )
    selected = topology.locate(selected)
    constraints = Constraints.read(selected, reading, pin=wishes.pin, exclude=wishes.exclude)
    constraints.check_warehouses(topology.names)
    if not timed:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network or backtest")
    return (
        selected,
        WholeNetwork(topology, constraints, recipe.search, resized=bool(sizes)),
        sizes or [topology.total_capacity],
    )


def set_up_shelves(
    orders: OrderInput,
    catalogue: Catalogue | None,
    recipe: Recipe,
    spaces: Sequence[float] | None,
    window: Window,
    wishes: Wishes,
    reading: ReadOptions | None,
) -> tuple[Orders, Planner, list[float]]:
    """Like `set_up`, for stock levels in some spaces."""
    if spaces is None or window.restock is None:
        raise InputError("--spaces and --restock go together. Give both, such as --spaces 5000 --restock 1d.")
    check_filled("--spaces", spaces)
    for space in spaces:
        check_range("--spaces", space, 0, MAX_SPACE)
    restock = parse_cycle(window.restock, "--restock")
    cycle = parse_cycle(str(window.cycle))
    if restock > cycle:
        raise InputError(
            f"--restock {window.restock} is longer than --cycle {window.cycle}, on which levels are tested."
        )
    recipe.search.warn_if_set("--capacities or --network")
    selected = as_orders(orders, reading, window.since, window.until, timed=True, units=True).timed("--cycle")
    constraints = Constraints.read(selected, reading, pin=wishes.pin, exclude=wishes.exclude)
    if catalogue is not None and (volumes := catalogue.measure("volume", selected)):
        warn_of_guesses(catalogue.table.name, int(np.isnan(volumes[0]).sum()))
    setting = StockRules(restock, cycle, constraints, catalogue, seed=recipe.search.seed)
    return selected, EmptyingShelves(setting), sorted(set(map(float, spaces)))
