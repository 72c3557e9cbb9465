"""Orders in turn, as the kernels meet them: which warehouses each may try, and when each has been restocked.

A stream has no clock, so it serves for scenarios as well as for real orders. It alone chooses between the two kernels.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.lazy import cached_property
from jdplace.kernels.linked_shelves import REGIONAL, Arrivals, Links, replay_linked
from jdplace.kernels.shelves import (
    ABREAST,
    MOST_UNITS,
    NOT_HELD,
    SHORT,
    Deliveries,
    Picks,
    Shelves,
    Shipments,
    replay_abreast,
    replay_alone,
)
from jdplace.planning.topology import Topology

ALONE = Links(np.arange(2), np.zeros(1, np.int64), np.ones(1), np.zeros(1, np.int64))
"""One warehouse, as a network."""
_WORTH_ABREAST = 200_000
"""Fewer lines are replayed in two milliseconds, and a first run need not compile another kernel for them."""
NO_SHIPMENTS = Shipments(*np.zeros((4, 0), np.int64))


class Served(NamedTuple):
    """The `source` of each order is the warehouse that serves it, or REGIONAL.

    At one warehouse, an order `is_short` if all its SKUs are held and one ran out, and `lines` says whether each line
    was TAKEN, LEFT or LACKING. At several, `lines` is what `replay_linked` calls lacking, if that was asked for.
    """

    source: Ints
    is_short: Bools
    lines: Ints


@dataclass(frozen=True, eq=False)
class Stream:
    """The orders of the `picks` that the deliveries span. Warehouses with one lead time share deliveries, `by_group`.

    Where there are several warehouses, `homes` has the one at which each of those orders was placed.
    """

    picks: Picks
    by_group: Sequence[Deliveries]
    links: Links = ALONE
    homes: Ints | None = None

    @property
    def warehouses(self) -> int:
        return len(self.links.group)

    @property
    def orders(self) -> slice:
        """Their place in the picks."""
        arrives = self.by_group[0].arrives
        return slice(int(arrives[0]), int(arrives[-1]))

    @property
    def home(self) -> Ints:
        if self.homes is None:
            return np.zeros(self.orders.stop - self.orders.start, np.int32)
        return self.homes.astype(np.int32, copy=False)

    def serve(self, level: Ints, lot: Ints, *, with_lines: bool = False) -> Served:
        """From full shelves, with nothing on the way. `level` has a row for each warehouse."""
        full = Shelves(level, np.zeros(level.shape, np.int64), False, NO_SHIPMENTS)
        return self.serve_from(full, level > 0, lot, with_lines=with_lines)

    def sources_of_each(self, levels: Iterable[Ints], lot: Ints) -> Iterator[Ints]:
        """The source of each order as `serve` gives it, for many sets of levels."""
        waiting = iter(levels)
        if self.warehouses > 1 or lot.max(initial=1) > 1 or len(self.picks.sku) < _WORTH_ABREAST:
            yield from (self.serve(level, lot).source for level in waiting)
            return
        # numpy does not start an array at a line of the cache, and each SKU's levels would then lie across two.
        room = np.zeros((len(lot) + 1) * ABREAST, np.int32)
        left = room[-room.ctypes.data // room.itemsize % ABREAST :][: len(lot) * ABREAST]
        while some := [level[0].clip(max=MOST_UNITS).astype(np.int32) for level in islice(waiting, ABREAST)]:
            left.reshape(-1, ABREAST)[:] = np.array(some + some[-1:] * (ABREAST - len(some))).T
            served = replay_abreast(self.picks, self.by_group[0], left)
            yield from ((served & (1 << one) == 0) * np.int8(REGIONAL) for one in range(len(some)))

    def serve_from(self, shelves: Shelves, is_held: Bools, lot: Ints, *, with_lines: bool = False) -> Served:
        """From any shelves, with a row for each warehouse. Their `owed` may be overwritten."""
        if self.warehouses == 1:
            own = shelves._replace(left=np.where(is_held[0], shelves.left[0], NOT_HELD), owed=shelves.owed[0])
            fate, lines = replay_alone(self.picks, self.by_group[0], lot, own)
            source = np.sign(fate) * np.int8(REGIONAL)  # SERVED is 0, and so is the only warehouse
            return Served(source, fate == SHORT, lines)
        by_sku = shelves._replace(left=shelves.left.T.copy(), owed=shelves.owed.T.copy())
        source, lines = replay_linked(self.arrivals, self.links, lot, by_sku, np.bool_(with_lines))
        return Served(source, np.zeros(len(source), bool), lines)

    def earnings(self, source: Ints) -> Bools | Floats:
        """The share of its worth that each order earns from its source. Booleans are much faster to add up."""
        if self.warehouses == 1:
            return source != REGIONAL
        return self.rewards[source, self.home]

    @cached_property
    def rewards(self) -> Floats:
        """What an order earns, by its source and its home. The last row is the regional centre's."""
        rewards = np.zeros((self.warehouses + 1, self.warehouses))
        rewards[self.links.source, _customers(self.links)] = self.links.reward
        return rewards

    def reaches(self, site: int, source: Ints) -> Bools:
        """Whether each order got as far as one warehouse, given the source that served it."""
        links, customers = self.links, _customers(self.links)
        # By source and home: how many sources an order tries first. The regional centre comes after every link, and a
        # warehouse without a link after that.
        rank = np.full((self.warehouses + 1, self.warehouses), self.warehouses + 1)
        rank[links.source, customers] = np.arange(len(customers)) - links.start[customers]
        rank[REGIONAL] = self.warehouses
        return rank[site, self.home] <= rank[source, self.home]

    @cached_property
    def arrivals(self) -> Arrivals:
        """The orders as the linked kernels take them, numbered from the first."""
        first = self.orders.start
        since = [np.repeat((placed - first).astype(np.int32), np.diff(arrives)) for placed, arrives in self.by_group]
        return Arrivals(self.picks.run(self.orders), self.home, np.array(since))


def deliveries_among(time: Ints, moments: Ints, lead_time: int) -> Deliveries:
    """For orders at these times, and restocking at these moments. Of those that come together, the last will do."""
    placed = np.append(0, np.searchsorted(time, moments))
    arrives = np.append(0, np.searchsorted(time, moments + lead_time))
    is_used = np.diff(arrives, append=len(time)) > 0
    return Deliveries(placed[is_used], np.append(arrives[is_used], len(time)))


def links_of(topology: Topology, lead_times: Sequence[int]) -> Links:
    """A warehouse's own shelves first, then by penalty, then by name. A link that earns nothing is never used."""
    rewards, names = topology.rewards, topology.names
    sources = [
        sorted(np.flatnonzero(column), key=lambda other: (other != home, -column[other], names[other].casefold()))
        for home, column in enumerate(rewards.T)
    ]
    start, source = offsets(np.array([len(row) for row in sources])), np.concatenate(sources)
    home = np.repeat(np.arange(len(names)), np.diff(start))
    _, group = np.unique(lead_times, return_inverse=True)
    return Links(start, source, rewards[source, home], group)


def _customers(links: Links) -> Ints:
    """The warehouse whose orders each link serves."""
    return np.repeat(np.arange(len(links.group)), np.diff(links.start))
