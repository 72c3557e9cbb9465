"""The Lagrangian of section 2.3 as one minimum cut, for networks with one supplier per warehouse.

With a price on each warehouse's SKUs in place of its capacity, an order at c with supplier s earns
    full * Y_c + reward * (Y_s - Y_s * Y_c),
where Y says whether a warehouse holds the type. The only term that joins two warehouses is a penalty
for holding it at both. Give linked warehouses opposite colours, and let a node on the source side
mean "held" for one colour and "not held" for the other: that penalty is then an arc across the cut.

An odd cycle has no such colouring. There each warehouse comes in both colours, linked crosswise. Any
plan, used twice, is a plan for the doubled network, so half its optimum is still a bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from jdplace.kernels.closure import residual_graph, source_side
from jdplace.kernels.grouping import take_rows
from jdplace.kernels.problem import demand_by_sku
from jdplace.network.model import Model

UNCUTTABLE = 2**61
_PRUNINGS = 3


def has_one_supplier_each(model: Model) -> bool:
    return all(len(model.suppliers(site)) <= 2 for site in range(len(model)))


def colours(model: Model) -> list[tuple[int, int]]:
    """(warehouse, 1 or -1) for each warehouse of a connected network: once if it two-colours, else twice."""
    linked = (model.reward + model.reward.T > 0) & ~np.eye(len(model), dtype=bool)
    copies = [(0, 1)]
    for site, colour in copies:  # grows as it goes
        copies += [
            (other, -colour) for other in np.flatnonzero(linked[site]).tolist() if (other, -colour) not in copies
        ]
    return sorted(copies)


class Graph(NamedTuple):
    """`profit` is what each node earns on the source side, before prices."""

    tails: Ints
    heads: Ints
    capacities: Ints
    profit: Ints


class Optimum(NamedTuple):
    """The Lagrangian's maximum, with pins free of charge, and each warehouse's number of other SKUs at it."""

    value: float
    sizes: Floats
    stocked: Bools


class _Copy(NamedTuple):
    """A warehouse in one colour. `node` is each type's node or -1, and `paying` the SKUs that have one and a price."""

    site: int
    colour: int
    node: Ints
    paying: Ints


class Lagrangian:
    """Solves for any prices at or above `floors`, each time from the flow that the last prices left.

    SKUs that could never earn their floor are left out, which on long-tailed demand is most of the graph.
    """

    def __init__(self, model: Model, floors: Sequence[int] | Ints) -> None:
        self.model = model
        self.floors = np.asarray(floors)
        self._copies: list[_Copy] = []
        self._constant = 0
        nodes = 0
        profits = []
        for site, colour in colours(model):
            weights = model.weights_above(site, [0] * len(model.customers(site)))
            kept = _worth_keeping(model, site, weights, int(self.floors[site]))
            node = np.where(kept, nodes + np.cumsum(kept) - 1, -1).astype(np.int32)
            paying = np.flatnonzero(kept[: len(model.orders.skus)] & model.rules[site].free)
            self._copies.append(_Copy(site, colour, node, paying))
            profits.append(colour * weights[kept])
            self._constant += int(weights[kept].sum()) * (colour < 0)
            nodes += int(kept.sum())
        arcs = [part for copy in self._copies for part in (self._closure_arcs(copy), *self._link_arcs(copy))]
        tails, heads, capacities = (np.concatenate(column) for column in zip(*arcs, strict=True))
        self.graph = Graph(tails, heads, capacities, np.concatenate(profits))
        self._residual = residual_graph(nodes, tails, heads, capacities)
        self._excess = self.graph.profit.copy()
        self._prices = np.zeros(len(model), np.int64)

    def charges(self, prices: Ints) -> Ints:
        """What these prices add to each node's profit."""
        charges = np.zeros(len(self._excess), np.int64)
        for site, colour, node, paying in self._copies:
            charges[node[paying]] = -colour * prices[site]
        return charges

    def solve(self, prices: Ints) -> Optimum:
        self._excess += self.charges(prices - self._prices)
        self._prices = prices.copy()
        side = source_side(self._residual, self._excess)
        value = self._constant + int(self._excess @ side)
        sizes = np.zeros(len(self.model))
        stocked = self.model.pins()
        for site, colour, node, paying in self._copies:
            chosen = paying[side[node[paying]] == (colour > 0)]
            value -= int(prices[site]) * len(paying) * (colour < 0)
            sizes[site] += len(chosen)
            stocked[site, chosen] = True
        times = len(self._copies) // len(self.model)
        return Optimum(value if times == 1 else -(-value // times), sizes / times, stocked)

    def _closure_arcs(self, copy: _Copy) -> tuple[Ints, Ints, Ints]:
        """A type is held only if each of its SKUs is."""
        orders = self.model.orders
        rows = np.flatnonzero(copy.node[len(orders.skus) :] >= 0)
        start, members = take_rows(orders.start, orders.members, rows)
        ends = (np.repeat(copy.node[len(orders.skus) + rows], np.diff(start)), copy.node[members])
        tails, heads = ends[:: copy.colour]
        return tails, heads, np.full(len(tails), UNCUTTABLE)

    def _link_arcs(self, copy: _Copy) -> list[tuple[Ints, Ints, Ints]]:
        """The penalty for holding a type both at a warehouse and at its supplier."""
        types, weight = self.model.placed[copy.site]
        arcs = []
        for other in self._copies:
            reward = self.model.reward[other.site, copy.site]
            if reward and other.site != copy.site and other.colour != copy.colour:
                both = (copy.node[types] >= 0) & (other.node[types] >= 0)
                tails, heads = (copy.node[types[both]], other.node[types[both]])[:: copy.colour]
                arcs.append((tails, heads, weight[both] * reward))
        return arcs


def _worth_keeping(model: Model, site: int, weights: Ints, floor: int) -> Bools:
    """The types that may be held at a price of `floor` or more. A SKU whose types together earn less is out."""
    orders, rules = model.orders, model.rules[site]
    skus = ~rules.excluded
    for _ in range(_PRUNINGS):
        reach = demand_by_sku(orders.problem(weights * orders.types_held(skus)), False)
        skus &= rules.pinned | (reach > floor * (1 - 1e-9))
    return orders.types_held(skus) & ((weights > 0) | (np.arange(orders.types) < len(skus)))
