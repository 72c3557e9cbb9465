"""Three ways to put steps of stock in order: the parametric cut, the unit ranking and the safety-stock rule.

A step raises one SKU from one level to the next. It costs the volume that it adds, and needs the step
below it. In a scenario, an order needs one step of each of its SKUs. So choosing steps is the problem of
choosing SKUs, and one parametric cut orders them for every space at once.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.errors import check_choice, check_range
from batchkit.lazy import cached_property
from jdplace.cuts.layers import dense_ranks, find_scores
from jdplace.defaults import SAFETY_FACTOR, STOCK_METHODS
from jdplace.kernels.problem import Problem
from jdplace.kernels.shelves import BEYOND, SERVED, Steps, busiest, find_steps, replay, steps_needed
from jdplace.kernels.step_order import Ladder, peel_steps
from jdplace.stock.scenarios import Past, Scenarios
from jdplace.stock.shelf import Shelf

_HEDGE = 0.5
"""The share of an order's weight that goes to its lines one by one, if its SKUs came together only once.

The next cycle will bring other such orders and not this one. Where they came together n times, the
share is an nth of that.
"""
_TOTAL_WEIGHT = 2**31
_TOTAL_COST = 2**27
_ENDLESS = 2**60
_SLOT_PRICES = (1, 4, 16)
"""Where the number of SKUs is limited too: what to charge for each, in multiples of the space per SKU."""


@dataclass(frozen=True)
class StockMethod:
    name: str = "cut"
    safety_factor: float = SAFETY_FACTOR

    def __post_init__(self) -> None:
        check_choice("--method", self.name, STOCK_METHODS)
        check_range("--safety-factor", self.safety_factor, 0, 100)


@dataclass(frozen=True, eq=False)
class Stocker:
    """Plans levels from a past. The scenarios and the first cut serve every method and space."""

    past: Past
    shelf: Shelf
    seed: int = 0
    threads: int = 1
    _first_ladders: dict[str, Ladder] = field(default_factory=dict)

    def rough_ladder(self, method: StockMethod) -> Ladder:
        """For no space in particular, as if every order took its stock."""
        if method.name == "safety-stock":
            return safety_ladder(self.past, self.shelf, method.safety_factor)
        if method.name not in self._first_ladders:
            self._first_ladders[method.name] = self._ladder(method, self._allowed * _ENDLESS, self._allowed)
        return self._first_ladders[method.name]

    def ladder(self, method: StockMethod, space: float) -> Ladder:
        """Made again for one space, at which the orders that are refused leave their stock to others."""
        shelf = self.shelf
        first = self.rough_ladder(method)
        if method.name == "safety-stock":
            return first
        level = shelf.fill(first, space)
        allowed = self._allowed
        if shelf.capacity and np.count_nonzero(level) == shelf.capacity:
            prices = (times * space / shelf.capacity for times in _SLOT_PRICES)
            rivals = [first, *(self._ladder(method, allowed * _ENDLESS, allowed, price) for price in prices)]
            first = max(rivals, key=lambda ladder: self._earned(ladder, space))
            level = shelf.fill(first, space)
            allowed = level > 0
        return max(self._ladder(method, level, allowed), first, key=lambda ladder: self._earned(ladder, space))

    def levels(self, method: StockMethod, space: float) -> Ints:
        return self.shelf.fill(self.ladder(method, space), space)

    @property
    def _allowed(self) -> Bools:
        return ~self.shelf.rules.excluded

    @cached_property
    def _scenarios(self) -> Scenarios:
        return self.past.scenarios(self.seed)

    @cached_property
    def _steps(self) -> Steps:
        return find_steps(self._scenarios.picks, self._scenarios.periods, self.shelf.pack)

    def _earned(self, ladder: Ladder, space: float) -> float:
        picks, periods, weight, _ = self._scenarios
        fate, _ = replay(picks, periods, self.shelf.fill(ladder, space))
        return float(weight @ (fate == SERVED))

    def _ladder(self, method: StockMethod, level: Ints, allowed: Bools, slot_price: float = 0.0) -> Ladder:
        """The steps of the `allowed` SKUs, where orders that `level` refuses take no stock."""
        if self.past.orders.start == self.past.orders.stop:
            return self._peaks
        steps = self._steps
        sku = np.repeat(np.arange(len(level)), np.diff(steps.start))
        is_first = np.diff(sku, prepend=-1) > 0
        hedge = _HEDGE / self._scenarios.peers if method.name == "cut" else 1.0
        problem = self._problem(level, allowed[sku], hedge)
        below = np.maximum(np.where(is_first, 0, np.roll(steps.level, 1)), self.shelf.floor[sku])
        volume = (steps.level - below).clip(0) * self.shelf.volume[sku]
        cost = _whole_costs(volume + slot_price * (below == 0))
        score = find_scores(Problem(*map(np.copy, problem)), cost, self.threads, is_first)
        order = peel_steps(problem, cost, is_first, dense_ranks(score), score)
        order = order[allowed[sku[order]]]
        return Ladder(np.append(sku[order], self._peaks.sku), np.append(steps.level[order], self._peaks.level))

    def _problem(self, level: Ints, is_open: Bools, hedge: Floats | float) -> Problem:
        """Each scenario order as a type of the steps that it needs."""
        picks, periods, worth, _ = self._scenarios
        lengths = self._scenarios.lengths
        needed = steps_needed(picks, periods, self._steps, level)
        attainable = np.logical_and.reduceat((needed != BEYOND) & is_open[needed], picks.start[:-1])
        weight = worth * attainable
        weight *= _TOTAL_WEIGHT / (weight.sum() or 1)
        per_line = np.repeat(weight * np.where(lengths == 1, 1, hedge / lengths), lengths)
        own = np.ceil(np.bincount(needed.clip(0), per_line, len(is_open))).astype(np.int64)
        together = np.ceil(weight * (1 - hedge) * (lengths > 1)).astype(np.int64)
        kept = together > 0
        return Problem(own, offsets(lengths[kept]), needed[np.repeat(kept, lengths)], together[kept])

    @cached_property
    def _peaks(self) -> Ladder:
        """With space beyond what the scenarios ask for, cover each SKU's busiest real period, smallest first."""
        past = self.past
        periods = past.queue.periods(past.restock, past.start, past.end)
        most = self.shelf.in_packs(busiest(past.queue.picks, periods, len(self.shelf.pack)).astype(float))
        sku = np.flatnonzero(most * self._allowed)
        peak = most[sku]
        order = np.argsort(peak * self.shelf.volume[sku], kind="stable")
        return Ladder(sku[order], peak[order])


def _whole_costs(volume: Floats) -> Ints:
    """Integers in proportion. A few giant steps come last anyway, and must not leave the rest without precision."""
    usual = np.sort(volume)[int(0.9 * len(volume))] if len(volume) else 0
    volume = np.minimum(volume, 1e4 * usual or np.inf)
    return np.maximum(np.round(volume * _TOTAL_COST / (volume.sum() or 1)), 1).astype(np.int64)


def safety_ladder(past: Past, shelf: Shelf, factor: float) -> Ladder:
    """One step a SKU, to its mean demand per period plus `factor` standard deviations, by ranking score per volume."""
    real = past.real()
    skus = len(shelf.pack)
    periods = len(real.periods) - 1
    age = np.arange(periods)[::-1] * past.restock / past.cycle
    share = 0.5 ** (age / (past.half_life or np.inf))
    share /= share.sum()
    lengths = real.lengths
    sku = real.picks.sku
    period = np.repeat(np.repeat(np.arange(periods), np.diff(real.periods)), lengths)
    score = np.bincount(sku, np.repeat(real.weight / lengths, lengths) * share[period], skus)
    demand = coo_array((real.picks.units.astype(float), (period, sku)), (periods, skus)).tocsr()
    mean = share @ demand
    variance = (share @ demand.power(2) - mean**2).clip(0)
    if past.outlook is not None:
        amount, in_units = past.outlook
        before = mean if in_units else np.bincount(sku, share[period], skus)
        growth = np.nan_to_num(np.divide(amount, before, out=np.ones(skus), where=before > 0), nan=1)
        new = np.nan_to_num(amount) * (before == 0)  # taken as orders of one unit that come at random
        mean = mean * growth + new
        variance = variance * growth + new
        score = score * growth + new * real.weight.sum() / max(len(lengths), 1)
    level = shelf.in_packs(mean + factor * np.sqrt(np.where(variance > 1e-12 * mean**2, variance, 0)))
    wanted = np.flatnonzero((level > 0) & ~shelf.rules.excluded)
    per_volume = np.round(score[wanted] / (level * shelf.volume)[wanted] / (score.max(initial=0) or 1), 14)
    order = wanted[np.lexsort((-per_volume, ~shelf.rules.pinned[wanted]))]
    return Ladder(order, level[order])
