"""The best set of exactly K SKUs that can be found, starting from the layers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import check_range, warn_of_idle
from batchkit.executor import Executor, generator
from jdplace.cuts.layers import Layers
from jdplace.defaults import TIME_LIMIT
from jdplace.kernels.greedy import grow, peel
from jdplace.kernels.problem import Problem, fixing, restrict, value_of
from jdplace.kernels.swaps import anneal

_WINDOW = 3000
"""Swaps involve the SKUs this many ranks either side of the cut-off."""

_FEWEST_STEPS, _MOST_STEPS = 4e6, 3e8
_STEPS_PER_GAP = 2e10
"""Steps follow what is left to gain, from a blink for the narrowest gap to some seconds for one of 1.5%."""
_STEPS_PER_MEMBER = 4000
"""A small problem is searched through long before that, so its size limits the steps too."""
_TINY = 2000
"""So small a problem anneals in no time, so hotter starts are tried too."""
_COLD = 0.04
"""The last heat, as a share of a SKU's score at the cut-off. Hardly any loss is accepted there."""


@dataclass(frozen=True)
class Search:
    """How hard to look between breakpoints. With a `time_limit`, an exact solver has the last word.

    A `rough` search does not try the baselines' sets.
    """

    effort: float = 1.0
    seed: int = 0
    time_limit: float | None = None
    threads: int = 1
    rough: bool = False

    def __post_init__(self) -> None:
        check_range("--effort", self.effort, 0, 10_000)
        if self.time_limit is not None:
            check_range("--time-limit", self.time_limit, above=True)

    @classmethod
    def asked(cls, effort: float, exact: bool, time_limit: float, seed: int, threads: int = 1) -> "Search":
        """From the options of those names."""
        if time_limit != TIME_LIMIT and not exact:
            warn_of_idle("--time-limit", "--exact")
        if not exact:
            return cls(effort, seed, threads=threads)
        return cls(effort, seed, time_limit, threads)

    def warn_if_set(self, without: str) -> None:
        """For a method that does not search."""
        if self.effort != 1:
            warn_of_idle("--effort", without)
        if self.time_limit is not None:
            warn_of_idle("--exact", without)

    def for_an_estimate(self) -> "Search":
        """What a long search gains on its own orders barely shows on others."""
        return Search(min(self.effort, 1) / 10, self.seed, rough=True)


class Choice(NamedTuple):
    """A set of SKUs. If an exact solver ran, `slack` is the most that any other set can earn beyond it."""

    stocked: Bools
    slack: int | None = None


def top(scores: Floats, count: int) -> Bools:
    """The `count` best scores, the earlier of equals first."""
    if not 0 < count < len(scores):
        return np.full(len(scores), count > 0)
    threshold = np.partition(scores, -count)[-count]
    chosen = scores > threshold
    chosen[np.flatnonzero(scores == threshold)[: count - chosen.sum()]] = True
    return chosen


def first_of(order: Ints, count: int) -> Bools:
    """The first `count` SKUs of an order of all of them."""
    chosen = np.zeros(len(order), bool)
    chosen[order[:count]] = True
    return chosen


def peeled_order(problem: Problem, layers: Layers, capacity: int) -> Ints:
    """The SKUs by layer, with the layer that the capacity falls in ordered by peeling."""
    order = np.argsort(layers.of_sku.astype(np.min_scalar_type(len(layers.weight))), kind="stable")
    if capacity < len(order):
        last = layers.of_sku[order[capacity]]
        begin = int((layers.of_sku < last).sum())
        members = np.flatnonzero(layers.of_sku == last)
        if begin < capacity:
            peeled, _ = peel(_layer_problem(problem, layers, last))
            order[begin : begin + len(members)] = members[peeled]
    return order


def best_set(
    problem: Problem,
    layers: Layers,
    capacity: int,
    search: Search,
    rivals: Callable[[], Iterable[Bools]] = tuple,
) -> Choice:
    """At most `capacity` SKUs that earn at least as much as each of the rival sets."""
    order = peeled_order(problem, layers, capacity)
    peeled = first_of(order, capacity)
    bound = math.floor(layers.bound(capacity))
    if value_of(problem, peeled) == bound:
        return Choice(peeled)
    # The capacity falls inside a layer. A second start fills that layer by growing, and swaps improve on both.
    last = layers.of_sku[order[capacity]]
    grown = layers.of_sku < last
    grown[layers.of_sku == last] = grow(_layer_problem(problem, layers, last), capacity - int(grown.sum()))
    price = layers.weight[last] / layers.cost[last]
    found = _swap(problem, order, (peeled, grown), price, bound, search)
    best = max(found, key=lambda stocked: value_of(problem, stocked))
    if value_of(problem, best) < bound:
        best = max([best, *rivals()], key=lambda stocked: value_of(problem, stocked))
    if search.time_limit is None or value_of(problem, best) == bound:
        return Choice(best)
    from jdplace.cuts.cpsat import solve_exactly

    return Choice(*solve_exactly(problem, layers, best, search.time_limit, search.threads))


def _layer_problem(problem: Problem, layers: Layers, layer: int) -> Problem:
    return restrict(problem, fixing(inside=layers.of_sku < layer, free=layers.of_sku == layer))


def _swap(
    problem: Problem, order: Ints, starts: tuple[Bools, Bools], price: float, bound: int, search: Search
) -> list[Bools]:
    """Anneal from each of the two greedy sets. The wider the gap to the bound, the more steps it is worth."""
    peeled, grown = starts
    capacity = int(peeled.sum())
    values = [value_of(problem, start) for start in starts]
    if search.effort == 0 or max(values) == bound:
        return list(starts)
    # Only the SKUs near the cut-off may move, and any others on which the two starts differ.
    inside = first_of(order, max(capacity - _WINDOW, 0)) & grown
    free = (first_of(order, capacity + _WINDOW) | grown) & ~inside
    window = restrict(problem, fixing(inside=inside, free=free))
    enough = bound - value_of(problem, inside)
    size = len(window.members) + len(window.own)
    worth = np.clip(_STEPS_PER_GAP * (1 - max(values) / bound), _FEWEST_STEPS, _MOST_STEPS)
    steps = int(search.effort * min(worth, _STEPS_PER_MEMBER * size))
    # A tiny problem's weights are lumpy, and only more heat gets over them.
    heats = (0.3, 0.5) if size > _TINY else (0.3, 0.5, 1.0, 2.0)
    seeds = generator(search.seed, "swaps").integers(2**62, size=len(heats))

    def run(_: None, index: int) -> Bools:
        stocked = inside.copy()
        start = starts[index % len(starts)][free]
        stocked[free] = anneal(window, start, steps, heats[index] * price, _COLD * price, enough, seeds[index])
        return stocked

    return Executor(search.threads).map(run, None, range(len(heats)))
