"""A network's problem in integers.

An order earns the reward of the best warehouse that holds all of it. Sets of SKUs are tables of
booleans with a row per warehouse, and so is `held`, which says which order types each holds whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.executor import Executor
from batchkit.lazy import cached_property
from jdplace.cuts.layers import find_scores
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.costs import outlook
from jdplace.demand.history import History
from jdplace.kernels.problem import Problem, fixing, restrict
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import Constraints
from jdplace.planning.pooling import pooled_weights
from jdplace.planning.topology import Topology

FULL_REWARD = 10_000
"""What an order earns at its own warehouse, so that penalties are held to four decimals."""
_MOST_WEIGHT = 2**42
"""Times `FULL_REWARD`, this leaves room in 64 bits for sums over many warehouses."""
_LARGE = 1_000_000
"""SKU entries in the order types. Above this, a round of best response takes seconds."""
_MARGIN = 1e-12
"""Widens a limit by more than floating point can have narrowed it."""


class Placed(NamedTuple):
    """The types ordered at one warehouse, ascending, and their weights."""

    types: Ints
    weight: Ints


class Limits(NamedTuple):
    """The least and the most that each SKU can score at each warehouse, whatever the others stock.

    More weight never takes a SKU out of a warehouse's best set. So at any prices, some best plan stocks every SKU
    whose least score exceeds its price, and none whose most does not.
    """

    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """Weight times reward is in units of `grain` orders, or money, over `cycles` cycles.

    `extra` is what each SKU earns at each warehouse merely by being stocked, in those units.
    """

    topology: Topology
    orders: Orders
    placed: Sequence[Placed]
    rules: Sequence[Rules]
    extra: Sequence[Ints]
    grain: float
    cycles: float
    threads: int = 1

    @classmethod
    def of(
        cls,
        topology: Topology,
        history: History,
        constraints: Constraints,
        half_life: float | None = None,
        threads: int = 1,
        pool: float | None = None,
    ) -> "Model":
        """The constraints must have completed the catalogue. Given a `pool`, even 0, new warehouses take the mix."""
        orders = history.orders
        rules = [constraints.rules(orders, warehouse.name, warehouse.capacity) for warehouse in topology.warehouses]
        usual = history.order_weights(half_life)
        _, grain, cycles = usual
        at = orders.need_warehouses("a network")
        weights = []
        switch_costs = []
        for index, name in enumerate(topology.names):
            # Weigh the types by this warehouse's orders, under its own half-life if it has one.
            here = at == index
            own_life = constraints.own_half_lives.get(name, half_life)
            per_order, own_grain, own_cycles = usual
            if own_life != half_life:
                per_order, own_grain, own_cycles = history.order_weights(own_life)
            weight: Any = sum_by(orders.type_of[here], per_order[here], orders.types)  # whole, until it is scaled

            # With pooling, or while it is new, the whole network's orders count here too.
            among: Bools | Floats = here
            learns_from_all = bool(pool) if here.any() else orders.has_regions(name)
            if pool is not None and learns_from_all:
                among = pooled_weights(history, index, pool, own_life)
                weight = np.bincount(orders.type_of, per_order * among, orders.types)
            demand = Demand(orders.problem(weight), own_grain, own_cycles)
            switch_costs.append(constraints.switch_costs(orders, name, demand.sales_per_cycle))

            if own_life != half_life:  # all warehouses' weights must be in one unit
                weight = weight * (own_grain / own_cycles) / (grain / cycles)
            if constraints.forecast is not None:
                forecast = constraints.forecast.at(name)
                expected = forecast.of(orders)
                cost, newcomers = outlook(history, own_life, expected, in_units=forecast.in_units, among=among)
                weight = _tilted(orders, weight, cost, newcomers * cycles / grain)
            types = np.flatnonzero(weight)
            weights.append((types, weight[types]))

        # Make all of it whole numbers.
        all_switch_costs = sum(costs.sum() for costs in switch_costs) * cycles / grain
        scale = _scale([weight for _, weight in weights], all_switch_costs)
        placed = [Placed(types, np.ceil(weight * scale).astype(np.int64)) for types, weight in weights]
        grain /= scale * FULL_REWARD
        # A switch cost gets one unit more, so that a tie keeps the SKU.
        extra = [np.round(costs * cycles / grain).astype(np.int64) + (costs > 0) for costs in switch_costs]
        return cls(topology, orders, placed, rules, extra, grain, cycles, threads)

    def __len__(self) -> int:
        return len(self.placed)

    @cached_property
    def reward(self) -> Ints:
        """Rounded up, so that a bound holds for the true rewards."""
        return np.ceil(self.topology.rewards * FULL_REWARD - 1e-8).astype(np.int64)

    @cached_property
    def prices(self) -> Ints:
        """What a SKU costs at each warehouse: 0 where there is a capacity instead.

        Rounded down, for the same reason.
        """
        too_dear = self.total + sum(int(extra.sum()) for extra in self.extra) + 1
        prices = ((warehouse.price or 0) * self.cycles / self.grain for warehouse in self.topology.warehouses)
        return np.array([min(math.floor(price + 1e-6), too_dear) for price in prices], np.int64)

    @property
    def is_large(self) -> bool:
        """Whether the searches should economise."""
        return len(self.orders.members) > _LARGE

    @property
    def worth_a_round(self) -> float:
        """The least gain after which a search goes round again."""
        share = 1e-4 if self.is_large else 1e-5
        return share * self.total

    @cached_property
    def total(self) -> int:
        return sum(int(placed.weight.sum()) for placed in self.placed) * FULL_REWARD

    def room(self, site: int) -> int | None:
        """How many SKUs a warehouse can hold beside its pins; None if it has a price instead."""
        capacity = self.topology.warehouses[site].capacity
        if capacity is None:
            return None
        return self.rules[site].room(capacity)

    @cached_property
    def has_capacity(self) -> Bools:
        return np.array([warehouse.capacity is not None for warehouse in self.topology.warehouses])

    @cached_property
    def rooms(self) -> Ints:
        """Each warehouse's `room`, or 0 where it has a price."""
        return np.array([self.room(site) or 0 for site in range(len(self))])

    def cut_off(self, site: int, scores: Floats) -> float:
        """A warehouse's price, or else the best of the free SKUs' scores that it has no room for."""
        room = self.room(site)
        if room is None or room >= len(scores):
            return float(self.prices[site])
        return float(np.partition(scores, -room - 1)[-room - 1])

    def cut_offs(self, scores: Floats) -> Floats:
        """The same for each warehouse, from a row of scores for every SKU."""
        return np.array([self.cut_off(site, scores[site][rules.free]) for site, rules in enumerate(self.rules)])

    def customers(self, site: int) -> Ints:
        """The warehouses whose orders this one can serve, itself included."""
        return np.flatnonzero(self.reward[site])

    def suppliers(self, site: int) -> Ints:
        return np.flatnonzero(self.reward[:, site])

    def relinked(self, topology: Topology) -> "Model":
        return replace(self, topology=topology)

    def pins(self) -> Bools:
        return np.array([rules.pinned for rules in self.rules])

    @cached_property
    def of_use(self) -> Bools:
        """The SKUs that each warehouse has a reason to stock: a pin, a switch cost, or an order that it could serve."""
        useful = self.pins()
        for site, rules in enumerate(self.rules):
            weights = self.weights_above(site, [0] * len(self.customers(site)))
            useful[site] |= rules.attainable(Demand(self.orders.problem(weights))).sales > 0
        return useful

    def held(self, stocked: Bools) -> Bools:
        return np.array([self.orders.types_held(row) for row in stocked])

    def best_rewards(self, site: int, held: Bools, without: int = -1) -> Ints:
        """What each type ordered at a warehouse earns, were the warehouse `without` not there."""
        types = self.placed[site].types
        best = np.zeros(len(types), np.int64)
        for supplier in self.suppliers(site):
            if supplier != without:
                np.maximum(best, held[supplier][types] * self.reward[supplier, site], out=best)
        return best

    def value(self, stocked: Bools) -> int:
        """The objective: rewards and extras, less prices."""
        held = self.held(stocked)
        rewards = sum(int(placed.weight @ self.best_rewards(site, held)) for site, placed in enumerate(self.placed))
        return rewards + sum(
            int(self.extra[site] @ row) - int(self.prices[site]) * int(row.sum()) for site, row in enumerate(stocked)
        )

    def weights_above(self, site: int, floors: Sequence[Ints | int] | Ints) -> Ints:
        """By type, what a warehouse could earn beyond a floor on the reward of each type at each of its customers."""
        weights = np.zeros(self.orders.types, np.int64)
        weights[: len(self.orders.skus)] = self.extra[site]
        for customer, floor in zip(self.customers(site), floors, strict=True):
            types, weight = self.placed[customer]
            weights[types] += weight * np.maximum(self.reward[site, customer] - floor, 0)
        return weights

    def marginal(self, site: int, held: Bools) -> Problem:
        """One warehouse's problem with the others fixed: each type weighs what holding it here would add."""
        return self.compact(
            self.weights_above(site, [self.best_rewards(customer, held, site) for customer in self.customers(site)])
        )

    @cached_property
    def limits(self) -> Limits:
        """Two cuts for each warehouse."""
        executor = Executor(self.threads)
        least = executor.map(Model._scores, self, [(site, True) for site in range(len(self))])
        most = executor.map(Model._scores, self, [(site, False) for site in range(len(self))])
        return Limits(np.array(least), np.array(most))

    def _scores(self, task: tuple[int, bool]) -> Floats:
        """A warehouse's scores if its rivals hold everything, rounded down, or if they hold nothing, rounded up."""
        site, rivalled = task
        rules = self.rules[site]
        customers = self.customers(site)
        if rivalled:
            best_of_others = np.delete(self.reward, site, axis=0).max(axis=0, initial=0)
            floors = best_of_others[customers]
            widening = 1 - _MARGIN
        else:
            floors = np.zeros(len(customers), np.int64)
            widening = 1 + _MARGIN
        weights = self.weights_above(site, floors)
        demand = Demand(rules.apply(self.compact(weights))).fitted(down=rivalled)
        scores = rules.spread(find_scores(demand.problem)) * demand.grain * widening
        scores[rules.pinned] = np.inf
        scores[rules.excluded] = -np.inf
        return scores

    def compact(self, weights: Ints) -> Problem:
        """The problem with these weights by type, without the types that have none."""
        everything = np.ones(len(self.orders.skus), bool)
        return restrict(self.orders.problem(weights), fixing(inside=~everything, free=everything))


def _tilted(orders: Orders, weight: Ints, cost: Floats, newcomers: Floats) -> Floats:
    """Scale each type by the geometric mean of its SKUs' forecasts over their past demand.

    A SKU's cost cannot carry a forecast here: one warehouse's shelf serves several warehouses' demand.
    """
    growth = -np.log(cost)
    of_longer = np.add.reduceat(growth[orders.members], orders.start[:-1]) / np.diff(orders.start)
    tilted: Floats = np.exp(np.concatenate([growth, of_longer])) * weight
    tilted[: len(newcomers)] += newcomers
    return tilted


def _scale(weights: Sequence[Ints | Floats], extra: float) -> float:
    """1 for whole weights that fit; otherwise a power of two that makes them fine, or makes them fit."""
    total = sum(float(weight.sum()) for weight in weights) + extra
    if total <= _MOST_WEIGHT and all((weight == np.round(weight)).all() for weight in weights):
        return 1.0
    return 2.0 ** min(math.floor(math.log2(_MOST_WEIGHT / total)), 16)
