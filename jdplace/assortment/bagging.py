"""Bagging: the mean score over bootstrap batches of the orders."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.executor import SERIAL, Executor, generator
from jdplace.cuts.layers import find_scores
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.history import History
from jdplace.kernels.problem import Problem
from jdplace.kernels.resampling import add_draws

_BLOCK = 4096
"""Orders are drawn block by block, so that each block is read from the processor's cache."""


class Bootstrap(NamedTuple):
    """The orders in a fixed order, cut into blocks of one cycle each. A block is drawn from with `chance`."""

    shape: Problem
    type_of: Ints
    amount: Ints
    block_start: Ints
    chance: Floats
    size: int
    grain: float
    cycles: float

    @classmethod
    def of(cls, history: History, half_life: float | None, size: int | None) -> "Bootstrap":
        """`size` is by default one cycle's orders."""
        orders = history.orders
        weight, cycles = history.recency(half_life)
        per_age = np.bincount(history.age, minlength=len(weight))
        per_cycle = float(per_age @ weight) / cycles
        size = size or max(round(len(orders) / history.cycles), 1)
        # Sort the orders by age, then type, then value, so that the order of the rows changes nothing.
        key = history.age * orders.types + orders.type_of
        if orders.value is None:
            key = np.sort(key)
            amount = np.ones(len(key), np.int8)
            grain = 1.0
        else:
            order = np.lexsort((orders.value, key))
            coarser = max(int(orders.value.max()) * size >> 60, 0) + 1  # so that no batch's total overflows
            key = key[order]
            amount = orders.value[order] // coarser
            grain = orders.value_unit * coarser
        type_of = (key % orders.types).astype(np.int32)
        # A block also ends where a cycle does, so that its orders have one age and are equally likely.
        start = np.union1d(np.arange(0, len(key), _BLOCK), np.cumsum(per_age))
        age_of_block = key[start[:-1]] // orders.types
        chance = np.diff(start) * weight[age_of_block]
        return cls(
            history.counted.problem, type_of, amount, start, chance / chance.sum(), size, grain, size / per_cycle
        )

    def batch(self, rng: np.random.Generator) -> Demand:
        skus = len(self.shape.own)
        weights = np.zeros(skus + len(self.shape.weight), np.int64)
        add_draws(
            weights,
            self.type_of,
            self.amount,
            self.block_start,
            rng.multinomial(self.size, self.chance),
            int(rng.integers(2**62)),
        )
        return Demand(self.shape._replace(own=weights[:skus], weight=weights[skus:]), self.grain, self.cycles).fitted()


def bagged_scores(
    bootstrap: Bootstrap, rules: Rules, extra: Floats, batches: int, seed: int, executor: Executor
) -> Floats:
    """The free SKUs' mean scores per cycle. A SKU that a batch lacks scores only its `extra` there."""
    label = "Bagging" if executor is not SERIAL else ""
    total = np.zeros(int(rules.free.sum()))
    for scores in executor.in_order(_score_batch, (bootstrap, rules, extra, seed), range(batches), label):
        total += scores
    return total / batches


def _score_batch(shared: tuple[Bootstrap, Rules, Floats, int], number: int) -> Floats:
    bootstrap, rules, extra, seed = shared
    demand = bootstrap.batch(generator(seed, "batch", number)).plus(extra)
    return find_scores(rules.apply(demand.problem)) * demand.unit
