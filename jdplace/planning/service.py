"""Who serves each order under a plan: a plain recount, with the true penalties."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints, sum_by
from batchkit.lazy import cached_property
from jdplace.kernels.linked_shelves import REGIONAL as REGIONAL
from jdplace.orders.order_types import Orders
from jdplace.planning.planner import Plan
from jdplace.planning.topology import Topology
from jdplace.planning.warehouses import warn_of_quiet

REGIONAL_NAME = "regional centre"


@dataclass(frozen=True, eq=False)
class Service:
    """`source` is the warehouse that serves each order, or REGIONAL."""

    topology: Topology
    orders: Orders
    source: Ints

    @classmethod
    def of(cls, topology: Topology, orders: Orders, plan: Plan) -> "Service":
        """An order's own warehouse comes first, and then its suppliers from the lowest penalty up."""
        held = [orders.types_within(skus) for skus in plan.skus]
        rewards = topology.rewards
        by_type = np.full((len(held), orders.types), REGIONAL, np.int16)
        for site, source in enumerate(by_type):
            suppliers = np.flatnonzero(rewards[:, site])
            best_first = sorted(suppliers, key=lambda other: (other != site, -rewards[other, site]))
            for supplier in best_first[::-1]:  # the last to write wins
                source[held[supplier]] = supplier
        return cls(topology, orders, by_type[orders.need_warehouses("a network"), orders.type_of])

    @property
    def fulfilled(self) -> int:
        return int((self.source != REGIONAL).sum())

    @property
    def earned(self) -> float:
        """Orders, or value, after penalties."""
        return float((self._amounts[:REGIONAL] * self.topology.rewards).sum()) * self.orders.value_unit

    @property
    def ratio(self) -> float:
        return self.earned / (int(self._amounts.sum()) * self.orders.value_unit or 1)

    def rewards(self) -> Floats:
        """What each order earns, from 0 to 1."""
        return np.where(self.source == REGIONAL, 0, self.topology.rewards[self.source, self.orders.warehouse])

    def flows(self) -> pd.DataFrame:
        """A row for each warehouse's own orders, for each link, and for what the regional centre ships to each."""
        sites = range(len(self.topology.names))
        routes = [
            *((site, site, 0.0, "local") for site in sites),
            *((*link, "link") for link in self.topology.links),
            *((REGIONAL, site, 1.0, "regional") for site in sites),
        ]
        names = [*self.topology.names, REGIONAL_NAME]
        rows = [
            (names[a], names[b], kind, penalty, self.counts[a, b], self._amounts[a, b] * self.orders.value_unit)
            for a, b, penalty, kind in routes
        ]
        table = pd.DataFrame(rows, columns=["from", "to", "kind", "penalty", "orders", "value"])
        if self.orders.value is None:
            return table.drop(columns="value")
        return table

    def by_warehouse(self) -> dict[str, Ints]:
        """Columns of counts: each warehouse's own orders, who served those, and what it served for others."""
        by_warehouses, by_regional = self.counts[:REGIONAL], self.counts[REGIONAL]
        orders, local = self.counts.sum(axis=0), np.diagonal(by_warehouses)
        idle = [name for name, placed in zip(self.topology.names, orders, strict=True) if not placed]
        warn_of_quiet(idle, self.orders, "can only serve other warehouses' customers")
        return {
            "orders": orders,
            "served_locally": local,
            "served_by_links": orders - local - by_regional,
            "served_by_regional": by_regional,
            "served_for_others": by_warehouses.sum(axis=1) - local,
        }

    @cached_property
    def counts(self) -> Ints:
        """Orders by source (row; the regional centre last) and by the warehouse they were placed at."""
        size = self.orders.size
        return self._by_route(np.ones(len(self.source), np.int64) if size is None else size)

    @cached_property
    def _amounts(self) -> Ints:
        """Like `counts`, but in value if the orders have one."""
        if self.orders.value is None:
            return self.counts
        return self._by_route(self.orders.value)

    def _by_route(self, amounts: Ints) -> Ints:
        sites = len(self.topology.names)
        row = np.where(self.source == REGIONAL, np.int32(sites), self.source)
        route = row * sites + self.orders.need_warehouses("a network")
        return sum_by(route, amounts, (sites + 1) * sites).reshape(sites + 1, sites)
