"""The planner that a study's options ask for, and the sizes to try it at."""

from collections.abc import Sequence

import numpy as np

from batchkit.errors import InputError, check_count, check_filled, check_range
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.cuts.exactly_k import Search
from jdplace.network.planner import NetworkPlanner
from jdplace.orders.catalogue import Catalogue
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import Inputs
from jdplace.planning.planner import Method, Planner
from jdplace.planning.topology import Topology
from jdplace.stock.planner import StockPlanner
from jdplace.stock.shelf import MAX_SPACE, check_packs, warn_of_guesses


def capacities_to_try(capacities: Sequence[int] | None, topology: Topology | None) -> list[float]:
    """Those given; else one that stands for a network's own; else none."""
    if capacities is None:
        if topology is None:
            return []
        return [topology.total_capacity]
    check_filled("--capacities", capacities)
    for capacity in capacities:
        check_count("--capacities", capacity)
    return sorted({int(capacity) for capacity in capacities})


def spaces_to_try(
    spaces: Sequence[float] | None, window: Window, train_cycles: int, topology: Topology | None
) -> list[float]:
    """Those given, or one that stands for a network's own."""
    if spaces is None and topology is not None:
        topology.need_spaces("--spaces")
        spaces = [topology.total_space]
    if spaces is None or (restocking := window.restocking()) is None:
        raise InputError("--spaces and --restock go together. Give both, such as --spaces 5000 --restock 1d.")
    check_filled("--spaces", spaces)
    for space in spaces:
        check_range("--spaces", space, 0, MAX_SPACE)
    if restocking.longest > window.cycle_length():
        raise InputError(
            f"--restock {window.restock} is longer than --cycle {window.cycle}, on which levels are tested."
        )
    if restocking.lead_time > train_cycles * window.cycle_length():
        raise InputError(
            f"--lead-time {window.lead_time} is longer than the history that each plan is made from, "
            f"{train_cycles} times {window.cycle}. Raise --train-cycles, or lengthen --cycle."
        )
    return sorted(set(map(float, spaces)))


def planner_for(
    inputs: Inputs, search: Search, topology: Topology | None, catalogue: Catalogue | None, *, resized: bool
) -> Planner:
    """With its main method. `resized` says that the sizes are to replace a network's own."""
    history, calendar, constraints = inputs
    if topology is not None and not (calendar and calendar.restocking):
        method = Method(NetworkPlanner.main_method, search=search)
        return NetworkPlanner(history, constraints, method, topology=topology, resized=resized)
    if calendar is None or calendar.restocking is None:
        return AssortmentPlanner(history, constraints, Method(AssortmentPlanner.main_method, search=search))
    search.warn_if_set("--capacities or --network")
    check_packs(catalogue, history.orders, whole_packs=calendar.restocking.whole_packs)
    if catalogue is not None and (volumes := catalogue.measure("volume", history.orders)):
        warn_of_guesses(catalogue.table.name, int(np.isnan(volumes[0]).sum()))
    method = Method(StockPlanner.main_method, search=search)
    return StockPlanner(
        history, constraints, method, calendar=calendar, catalogue=catalogue, topology=topology, resized=resized
    )
