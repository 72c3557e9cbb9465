"""The Lagrangian of section 2.3 as one minimum cut, for networks with one supplier per warehouse.

With a price on each warehouse's SKUs in place of its capacity, an order at c with supplier s earns
    full * Y_c + reward * (Y_s - Y_s * Y_c),
where Y says whether a warehouse holds the type. The only term that joins two warehouses is a penalty
for holding it at both. Give linked warehouses opposite colours, and let a node on the source side
mean "held" for one colour and "not held" for the other: that penalty is then an arc across the cut.

An odd cycle has no such colouring. There each warehouse comes in both colours, linked crosswise. Any
plan, used twice, is a plan for the doubled network, so half its optimum is still a bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints, sum_by
from jdplace.cuts.weighted_problem import Scalar
from jdplace.kernels.closure import residual_graph, source_side
from jdplace.kernels.network_annealing import Web
from jdplace.network.model import Limits, Model
from jdplace.network.reduction import reduced

UNCUTTABLE = 2**61


def has_one_supplier_each(model: Model) -> bool:
    return all(len(model.suppliers(site)) <= 2 for site in range(len(model)))


def colourings(model: Model) -> Ints:
    """1 or -1 for each warehouse of a connected network: in one row if it two-colours, and else in two."""
    linked = (model.reward + model.reward.T > 0) & ~np.eye(len(model), dtype=bool)
    copies = [(0, 1)]
    for site, colour in copies:  # grows as it goes
        for other in np.flatnonzero(linked[site]).tolist():
            if (other, -colour) not in copies:
                copies.append((other, -colour))
    return np.array([colour for _, colour in sorted(copies)]).reshape(len(model), -1).T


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


class Lagrangian:
    """Solves for any prices from `floors` to `ceilings`, each time from the flow that the last prices left.

    Only SKUs that are in doubt at such prices get a node, which on long-tailed demand is few of them.
    """

    def __init__(self, model: Model, limits: Limits, floors: Floats | Ints, ceilings: Floats | Ints) -> None:
        self.floors = floors
        self.ceilings = ceilings
        inside = limits.least > ceilings[:, None]
        self._reduced = reduced(model, inside, (limits.most > floors[:, None]) & ~inside)
        self._sure = (inside & ~model.pins()).sum(axis=1)
        self._sure_value = model.value(inside) + cost(model.prices, inside.sum(axis=1))
        web = self._reduced.web
        self._site = np.repeat(np.arange(len(model)), np.diff(web.sites))
        self._colour = colourings(model)[:, self._site]
        self.graph, self._constant = _graph(web, self._colour)
        self._residual = residual_graph(
            len(self.graph.profit), self.graph.tails, self.graph.heads, self.graph.capacities
        )
        self._excess = self.graph.profit.copy()
        self._prices = np.zeros(len(model), np.int64)

    def covers(self, prices: Ints) -> bool:
        return bool(((self.floors <= prices) & (prices <= self.ceilings)).all())

    def charges(self, prices: Ints) -> Ints:
        """What these prices add to each node's profit."""
        charges = np.zeros(len(self._excess), np.int64)
        self._of_choices(charges)[:] = -self._colour * prices[self._site]
        return charges

    def solve(self, prices: Ints) -> Optimum:
        self._excess += self.charges(prices - self._prices)
        self._prices = prices.copy()
        side = source_side(self._residual, self._excess)
        chosen = self._of_choices(side) == (self._colour > 0)
        copies = len(chosen)
        # An inverted node is held off the source side, so it is charged here, and its profit pays that back on it.
        inverted = sum_by(self._site, (self._colour < 0).sum(axis=0), len(prices))
        in_all_copies = self._constant + int(self._excess @ side) - cost(prices, inverted)
        in_one_copy = -(-in_all_copies // copies)  # rounded up, so that it stays a bound
        return Optimum(
            value=self._sure_value - cost(prices, self._sure) + in_one_copy,
            sizes=self._sure + sum_by(self._site, chosen.sum(axis=0), len(prices)) / copies,
            stocked=self._reduced.plan(chosen[-1]),
        )

    def _of_choices(self, by_node: NDArray[Scalar]) -> NDArray[Scalar]:
        """A view with a row for each copy of the network."""
        copies, choices = self._colour.shape
        return by_node.reshape(copies, len(by_node) // copies)[:, :choices]


def cost(prices: Ints, sizes: Ints) -> int:
    """In Python's integers, which cannot overflow."""
    return sum(int(price) * int(size) for price, size in zip(prices, sizes, strict=True))


def _graph(web: Web, colours: Ints) -> tuple[Graph, int]:
    """The graph, and what is earned with no node on the source side. `colours` has a row of choices for each copy.

    A copy's nodes are its choices, and then the options that take several. Any other option is its one choice.
    """
    own, start, members, gain = web.options
    # Give each option its node, and each node its worth and its colour. An option's choices all have one colour.
    lengths = np.diff(start)
    is_long = lengths > 1
    first_choice = members[start[:-1]]
    node = np.where(is_long, len(own) + np.cumsum(is_long) - 1, first_choice).astype(np.int32)
    nodes = len(own) + int(is_long.sum())
    worth = sum_by(node, gain, nodes)
    worth[: len(own)] += own
    colour = np.hstack([colours, colours[:, first_choice[is_long]]]).ravel()
    # An option is complete only if each of its choices is made, and a row's lesser gain is lost if both are complete.
    in_long = np.repeat(is_long, lengths)
    option, choice = np.repeat(node, lengths)[in_long], members[in_long]
    pair = web.rows[:-1][np.diff(web.rows) == 2]
    arcs = []
    for copy in range(len(colours)):
        here, across = copy * nodes, (len(colours) - 1 - copy) * nodes
        arcs.append((option + here, choice + here, np.full(len(option), UNCUTTABLE)))
        arcs.append((node[pair] + here, node[pair + 1] + across, np.minimum(gain[pair], gain[pair + 1])))
    ones, others, capacities = map(np.concatenate, zip(*arcs, strict=True))
    # In the inverted colour the source side means "not held", so arcs turn round and worth changes sign.
    is_upright = colour[ones] > 0
    profit = colour * np.tile(worth, len(colours))
    graph = Graph(np.where(is_upright, ones, others), np.where(is_upright, others, ones), capacities, profit)
    return graph, -int(profit[colour < 0].sum())
