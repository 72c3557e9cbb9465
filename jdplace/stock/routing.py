"""Orders as linked warehouses meet them: which warehouses each may try, and when each has been restocked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, offsets
from jdplace.kernels.linked_shelves import REGIONAL, Arrivals, Links, replay_linked
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import Deliveries, Picks
from jdplace.planning.topology import Topology
from jdplace.stock.scenarios import Scenarios

ALONE = Links(np.arange(2), np.zeros(1, np.int64), np.ones(1), np.zeros(1, np.int64))
"""One warehouse, as a network."""


def links_of(topology: Topology, lead_times: Sequence[int]) -> Links:
    """A warehouse's own shelves first, then by penalty, then by name. A link that earns nothing is never used."""
    rewards, names = topology.rewards, topology.names
    sources = [
        sorted(np.flatnonzero(column), key=lambda other: (other != home, -column[other], names[other].casefold()))
        for home, column in enumerate(rewards.T)
    ]
    start, source = offsets(np.array([len(row) for row in sources])), np.concatenate(sources)
    home = np.repeat(np.arange(len(names)), np.diff(start))
    return Links(start, source, rewards[source, home], np.unique(lead_times, return_inverse=True)[1])


def arrivals(picks: Picks, home: Ints, by_group: Sequence[Deliveries]) -> Arrivals:
    """For the orders that the deliveries span, which have these homes."""
    first, end = by_group[0].arrives[[0, -1]]
    lines = slice(picks.start[first], picks.start[end])
    own = Picks(picks.start[first : end + 1] - lines.start, picks.sku[lines], picks.units[lines])
    since = [np.repeat((placed - first).astype(np.int32), np.diff(arrives)) for placed, arrives in by_group]
    return Arrivals(own, home.astype(np.int32, copy=False), np.array(since))


class LinkedScenarios(NamedTuple):
    """Scenarios of several warehouses on one time line. The deliveries that count are those `by_group`."""

    scenarios: Scenarios
    home: Ints
    by_group: Sequence[Deliveries]
    links: Links

    @classmethod
    def alone(cls, scenarios: Scenarios) -> "LinkedScenarios":
        return cls(scenarios, np.zeros(len(scenarios.weight), np.int32), [scenarios.deliveries], ALONE)

    @property
    def orders(self) -> Arrivals:
        return arrivals(self.scenarios.picks, self.home, self.by_group)

    def sources(self, level: Ints, lot: Ints) -> Ints:
        """The warehouse that serves each order. `level` has a row for each warehouse."""
        return replay_linked(self.orders, self.links, level.T.copy(), lot, np.bool_(False))[0]

    def rate(self, level: Ints, lot: Ints) -> float:
        """The share of the orders' weight that some levels earn."""
        weight = self.scenarios.weight
        return float(weight @ rewards_of(self.links)[self.sources(level, lot), self.home]) / (weight.sum() or 1)

    def reaching(self, site: int, source: Ints) -> Scenarios:
        """The orders that get as far as one warehouse, each weighted by what it would earn there."""
        links, sites = self.links, len(self.links.group)
        rank = np.full((sites + 1, sites), sites + 1)  # by source and home; the last row is the regional centre
        homes = np.repeat(np.arange(sites), np.diff(links.start))
        rank[links.source, homes], rank[REGIONAL] = np.arange(len(homes)) - links.start[homes], sites
        comes: Bools = rank[site, self.home] <= rank[source, self.home]
        before, orders = offsets(comes), np.flatnonzero(comes).astype(np.int32)
        placed, arrives = (before[numbers] for numbers in self.by_group[links.group[site]])
        is_used = np.diff(arrives) > 0
        picks, _, weight, peers, cycles = self.scenarios
        weight = weight[orders] * rewards_of(links)[site, self.home[orders]]
        deliveries = Deliveries(placed[is_used], np.append(arrives[:-1][is_used], len(orders)))
        return Scenarios(taken(picks, orders), deliveries, weight, peers[orders], cycles)


def rewards_of(links: Links) -> Floats:
    """By source and home. The last row is the regional centre's."""
    sites = len(links.group)
    rewards = np.zeros((sites + 1, sites))
    rewards[links.source, np.repeat(np.arange(sites), np.diff(links.start))] = links.reward
    return rewards
