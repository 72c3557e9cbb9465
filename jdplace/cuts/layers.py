"""The layers of a problem: its SKUs grouped by score, best first."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError
from jdplace.kernels import parametric
from jdplace.kernels.presolve import simplified
from jdplace.kernels.problem import Problem

MAX_PRODUCT = 2**62
"""Total weight times total cost stays below this, so that no flow overflows 64 bits."""

_WORTH_A_THREAD = 20_000
"""A piece with fewer members is solved in less time than it takes to hand it over."""
_MOST_SHARES = 4
"""Each share of the presolve has its own arrays over all SKUs, and adding more up costs what they save."""
_MARGIN = 1e-12
"""Widens a comparison of scores by more than floating point can have moved them."""


class Layers(NamedTuple):
    """`of_sku` numbers each SKU's layer from 0. A layer's score is `weight / cost`, in lowest terms."""

    of_sku: Ints
    weight: Ints
    cost: Ints

    @property
    def scores(self) -> Floats:
        """The score of each SKU."""
        return (self.weight / self.cost)[self.of_sku]

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_sku, minlength=len(self.weight))

    def bound(self, capacity: int) -> Fraction:
        """The sum of the best scores. With unit costs, no set of that many SKUs earns more."""
        sizes = self.sizes
        in_better_layers = np.cumsum(sizes) - sizes
        taken = np.clip(capacity - in_better_layers, 0, sizes)
        whole = taken == sizes
        earned = Fraction(int(self.weight[whole] @ (sizes[whole] // self.cost[whole])))
        if not whole.all():
            last = np.flatnonzero(~whole)[0]  # the layer that the capacity falls in
            earned += Fraction(int(self.weight[last]) * int(taken[last]), int(self.cost[last]))
        return earned


def find_layers(problem: Problem, cost: Ints | None = None, threads: int = 1) -> Layers:
    """Solve the parametric cut. Costs are positive integers, by default 1."""
    return _merge_equal(_fractions(problem, cost, threads))


def layers_near(problem: Problem, first: int, last: int, cost: Ints | None = None) -> Layers:
    """Like `find_layers`, but exact only for the SKUs that rank from `first` to `last`, counted from 0.

    Any other gets some score on its own side of theirs, and the bound holds at those ranks. That spares most cuts.
    """
    if cost is None:
        cost = np.ones(len(problem.own), np.int64)
    scores = _blank_scores(problem, cost)
    whole = parametric.whole(simplified(problem, cost, last=last), cost, scores)
    # Each part waits with the prices that its scores lie between.
    waiting: list[tuple[parametric.Part, Fraction | float, Fraction | float]] = [(whole, -np.inf, np.inf)]
    while waiting:
        part, low, high = waiting.pop()
        if len(part.flow) == 0:
            continue
        known = scores.weight / scores.cost
        if (known > high * (1 + _MARGIN)).sum() > last:  # the whole part ranks after those wanted
            continue
        if (known >= low * (1 - _MARGIN)).sum() <= first:  # or before them
            continue
        price = _average(part, scores)
        for piece in parametric.solve(part, scores, _WORTH_A_THREAD):
            if _average(piece, scores) >= price:
                waiting.append((piece, price, high))
            else:
                waiting.append((piece, low, price))
    return _merge_equal(scores)


def _average(part: parametric.Part, scores: parametric.ScoreFractions) -> Fraction:
    """Score a part's SKUs as if they were one layer."""
    weight = int(part.problem.own.sum() + part.problem.weight.sum())
    scores.weight[part.ids], scores.cost[part.ids] = weight, part.cost.sum()
    return Fraction(weight, int(part.cost.sum()))


def find_scores(problem: Problem, cost: Ints | None = None, threads: int = 1) -> Floats:
    """The scores alone, for callers that need no layers."""
    weight, cost = _fractions(problem, cost, threads)
    return weight / cost


def chained_scores(problem: Problem, cost: Ints, is_first: Bools, finest: float = 0.0) -> Floats:
    """The scores where each SKU can be stocked only with the one before it, unless it `is_first`.

    A large piece with no more than the `finest` share of all members is left as one layer. The presolve's limits do
    not hold in chains. The total weight times the total cost must stay under a quarter of the limit.
    """
    if not len(problem.weight):
        return _pooled_scores(problem.own, cost, is_first)
    scores = _blank_scores(problem, cost)
    waiting = [parametric.whole(problem, cost, scores, is_first)]
    left_whole = finest * len(waiting[0].flow)
    while waiting:
        part = waiting.pop()
        if len(part.flow) > left_whole:
            waiting += parametric.solve(part, scores, _WORTH_A_THREAD)
        elif len(part.flow):
            _average(part, scores)
    return scores.weight / scores.cost


def _pooled_scores(own: Ints, cost: Ints, is_first: Bools) -> Floats:
    """Chains that share no type need no cut. A SKU that scores more than the one before it is pooled with that."""
    sizes = np.ones(len(own), np.int64)
    while True:
        scores = own / cost
        pools = np.flatnonzero(is_first | (np.diff(scores, prepend=np.inf) <= 0))
        if len(pools) == len(own):
            return np.repeat(scores, sizes)
        own, cost, sizes = (np.add.reduceat(amounts, pools) for amounts in (own, cost, sizes))
        is_first = is_first[pools]


def _blank_scores(problem: Problem, cost: Ints) -> parametric.ScoreFractions:
    if (problem.own.sum(dtype=float) + problem.weight.sum(dtype=float)) * cost.sum(dtype=float) > MAX_PRODUCT:
        raise InputError("Total weight times total SKU cost exceeds 2**62, the limit of exact arithmetic.")
    return parametric.ScoreFractions(np.zeros(len(cost), np.int64), np.ones(len(cost), np.int64))


def _fractions(problem: Problem, cost: Ints | None, threads: int) -> parametric.ScoreFractions:
    if cost is None:
        cost = np.ones(len(problem.own), np.int64)
    scores = _blank_scores(problem, cost)

    def whole(shares: int = 1, each: Callable[..., Iterator[Any]] = map) -> parametric.Part:
        return parametric.whole(simplified(problem, cost, shares, each), cost, scores)

    if threads == 1 or len(problem.members) < 2 * _WORTH_A_THREAD:
        part = whole()
        if len(part.flow):
            parametric.solve(part, scores, len(part.flow))
        return scores
    with ThreadPoolExecutor(threads) as pool:

        def descend(parts: list[parametric.Part]) -> list[Future[Any]]:
            """Stay with the largest piece, which is in this core's cache, and hand the others on."""
            handed = []
            while parts and len(parts[-1].flow):
                parts = sorted(parametric.solve(parts.pop(), scores, _WORTH_A_THREAD), key=lambda part: len(part.flow))
                handed += [pool.submit(descend, [part]) for part in parts[:-1]]
            return handed

        first = [whole(min(threads, _MOST_SHARES), pool.map)]
        running = [pool.submit(descend, first)]
        while running:
            running += running.pop().result()
    return scores


def dense_ranks(scores: Floats) -> Ints:
    """0 for the best score, 1 for the next best, and so on."""
    codes, distinct = pd.factorize(scores)
    rank = np.empty(len(distinct), np.int32)
    rank[np.argsort(-distinct)] = np.arange(len(distinct))
    return rank[codes]


def _merge_equal(scores: parametric.ScoreFractions) -> Layers:
    """Make a layer of the SKUs that have the same score."""
    weight, cost = scores
    shared = np.flatnonzero(cost > 1)
    divisor = np.gcd(weight[shared], cost[shared])
    weight[shared] //= divisor
    cost[shared] //= divisor
    # Group by the floating-point scores, and check the groups exactly against one example SKU from each.
    of_sku = dense_ranks(weight / cost)
    example = np.zeros(of_sku.max(initial=-1) + 1, np.int64)
    example[of_sku] = np.arange(len(of_sku))
    # A layer's reduced weight and cost are at most the totals, so these products fit.
    told_apart = np.array_equal(weight, weight[example][of_sku]) and np.array_equal(cost, cost[example][of_sku])
    above, below = example[:-1], example[1:]
    if told_apart and (weight[above] * cost[below] > weight[below] * cost[above]).all():
        return Layers(of_sku, weight[example], cost[example])
    # Some scores are closer than floating point can tell.
    exact = [Fraction(int(w), int(c)) for w, c in zip(weight, cost, strict=True)]
    ranks = {score: rank for rank, score in enumerate(sorted(set(exact), reverse=True))}
    return Layers(
        np.array([ranks[score] for score in exact], np.int32),
        np.array([score.numerator for score in ranks], np.int64),
        np.array([score.denominator for score in ranks], np.int64),
    )
