"""Restock periods that the next cycle might bring, on which levels are chosen and transfers are weighed.

The scenarios follow one another on one time line, so that each begins with the shelves and the deliveries under way
that the one before it left. `past.py` draws them.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from jdplace.kernels.linked_shelves import REGIONAL
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import Deliveries, Picks
from jdplace.stock.shelf import Shelf
from jdplace.stock.stream import Stream


class Budget(NamedTuple):
    """How much to draw: so many `times` the history, but at most `most_lines` and `most_orders`.

    Where periods are so large that those lines make only a few, it still takes `fewest_periods`.
    """

    name: str
    times: float
    most_lines: int
    fewest_periods: int
    most_orders: float = np.inf


FOR_THE_CUT = Budget("cut", 4, 1_500_000, 8)
"""The cut takes about a second for each million lines, and need only come near the best levels."""
FOR_CLIMBING = Budget("climbing", 16, 3_000_000, 16, most_orders=1_600_000)
"""With fewer periods, no level could tell a SKU's usual demand from that of its one busy period in ten.

Short orders need fewer lines: half as many again serve only a tenth of a point more.
"""
FOR_LINKED_FOLDS = FOR_CLIMBING._replace(most_lines=300_000)
"""A network's estimate polishes five times as many plans as its levels do. Their rates hardly gain from more lines."""
FOR_TRANSFERS = Budget("transfers", 2, 400_000, 8)
"""These are stored with the levels, and read every night."""


class Scenarios(NamedTuple):
    """A stream that spans all its picks. Each order has a `weight`, and had `peers` past orders for the same SKUs.

    They stand for so many `cycles`.
    """

    stream: Stream
    weight: Floats
    peers: Ints
    cycles: float

    @property
    def picks(self) -> Picks:
        return self.stream.picks

    @property
    def deliveries(self) -> Deliveries:
        """Those of one warehouse."""
        return self.stream.by_group[0]

    @property
    def lengths(self) -> Ints:
        """The lines of each order."""
        return np.diff(self.picks.start)

    @property
    def has_short_orders(self) -> bool:
        """With under two lines to an order, a SKU's level has little effect on those of the others."""
        return len(self.picks.sku) < 2 * max(len(self.weight), 1)

    def with_holding(self, shelf: Shelf) -> "Scenarios":
        """An order that is served also earns the holding that its units are spared."""
        if not shelf.costs_to_hold:
            return self
        return self._replace(weight=self.weight + self._spared(shelf))

    def _spared(self, shelf: Shelf) -> Floats:
        so_far = np.append(0, np.cumsum(self.picks.units * shelf.holding[self.picks.sku]))
        return shelf.away * np.diff(so_far[self.picks.start])

    def in_a_cycle(self, level: Ints, shelf: Shelf) -> tuple[float, float]:
        """What some levels earn and what they cost to hold, in the unit of the weights."""
        source = self.stream.serve(level, shelf.lot).source
        spared = self._spared(shelf)[source != REGIONAL].sum() / self.cycles
        earned = (self.weight * self.stream.earnings(source)).sum() / self.cycles
        return float(earned), max(float(level.sum(axis=0) @ shelf.holding - spared), 0.0)

    def earned(self, level: Ints, lot: Ints) -> float:
        """The weight of the orders that some levels serve, after the links' penalties."""
        source = self.stream.serve(level, lot).source
        if self.stream.warehouses == 1:
            return float(self.weight[source != REGIONAL].sum())
        return float(self.weight @ self.stream.earnings(source))

    def rate(self, level: Ints, lot: Ints) -> float:
        """The same, as a share of all the weight."""
        return self.earned(level, lot) / (self.weight.sum() or 1)

    def by_warehouse(self, level: Ints, lot: Ints) -> list["Scenarios"]:
        """For each warehouse, the orders that get as far as it, each weighted by what it would earn there."""
        if self.stream.warehouses == 1:
            return [self]
        source = self.stream.serve(level, lot).source
        return [self._reaching(site, source) for site in range(self.stream.warehouses)]

    def _reaching(self, site: int, source: Ints) -> "Scenarios":
        stream = self.stream
        comes = stream.reaches(site, source)
        orders = np.flatnonzero(comes).astype(np.int32)
        # Deliveries are numbered among the orders that come here. One that no order follows is left out.
        new_number = offsets(comes)
        placed, arrives = (new_number[numbers] for numbers in stream.by_group[stream.links.group[site]])
        is_used = np.diff(arrives) > 0
        deliveries = Deliveries(placed[is_used], np.append(arrives[:-1][is_used], len(orders)))
        weight = self.weight[orders] * stream.rewards[site, stream.home[orders]]
        return Scenarios(Stream(taken(self.picks, orders), [deliveries]), weight, self.peers[orders], self.cycles)
