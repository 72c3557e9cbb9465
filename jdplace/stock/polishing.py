"""Improving levels on the replay itself.

The cut knows only a ladder of steps, and assumes that a higher level never costs an order. Climbing mends that: it
replays each SKU alone at levels near its own, and moves space from the units that gain least to those that gain most.
It works on a fresh and larger draw of scenarios than the cut had, so it undoes the cut's fit to the noise of a draw.
"""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Bools, Floats, Floats32, Ints
from batchkit.lazy import cached_property
from jdplace.kernels.exchanges import Limits, exchange
from jdplace.kernels.one_sku import SkuLines, by_sku, hedged_worth, worth_of_levels
from jdplace.kernels.shelves import SERVED, busiest, replay
from jdplace.kernels.step_order import StepOrder, gain_per_unit
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import ROUNDING, Shelf

_STRIDES = (0.12, 0.08, 0.05, 0.03, 0.02, 0.01)
"""In each round, a SKU is tried one and two strides up and down. A stride is this share of its level, or one pack."""
_MOVING = 0.7
"""The share of SKUs that may move in a round. If all did, two that sell together would keep trading places."""
_A_HANDFUL = 12
"""So few SKUs leave little noise to fit."""
_EXCHANGES = 4000
"""So many moves find the best levels in nearly every case small enough to count out, in a few milliseconds."""


@dataclass(frozen=True, eq=False)
class Climbing:
    """`hedge` is the share of each order's weight that its lines earn one by one, and `switch_costs` are per cycle."""

    scenarios: Scenarios
    hedge: Floats
    shelf: Shelf
    switch_costs: Floats

    def climbed(self, level: Ints, space: float, rng: np.random.Generator) -> Ints:
        """Levels within the space that earn no less. A round is kept only if the replay of all SKUs bears it out."""
        earned, is_open, worth = self._replayed(level)
        moving = _MOVING
        for stride in _STRIDES:
            skus = self._movable(level)
            skus = skus[rng.random(len(skus)) < moving]
            tried = self._levels_near(skus, level, stride)
            value = worth_of_levels(self._lines, skus, tried, self.shelf.lot, is_open, worth)
            gain = gain_per_unit(tried, value + self._bonus[skus, None] * (tried > 0))
            row, column = np.nonzero(gain)
            best = np.argsort(-gain[row, column] / self.shelf.volume[skus[row]], kind="stable")
            lowest = level.copy()
            lowest[skus] = tried[:, 0]
            # Space that no step gains from goes back to the SKUs that had it.
            steps = StepOrder(skus[row[best]], tried[row, column][best]).then(StepOrder.to(level))
            found = self.shelf.fill(steps, space, floor=lowest)
            if (replayed := self._replayed(found))[0] > earned:
                level, (earned, is_open, worth) = found, replayed
            else:
                moving /= 2
        return level

    def _movable(self, level: Ints) -> Ints:
        """Where no further SKU may be held, the range stays as it is, and only its depth changes."""
        has_orders = (np.diff(self._lines.start) > 0) & ~self.shelf.rules.excluded
        return np.flatnonzero(level if self.shelf.is_at_capacity(level) else has_orders | (level > 0))

    def _levels_near(self, skus: Ints, level: Ints, stride: float) -> Ints:
        """A row of ascending levels for each of some SKUs."""
        pack = self.shelf.pack[skus]
        low = pack if self.shelf.is_at_capacity(level) else self.shelf.floor[skus]
        units = np.maximum(np.round(level[skus] * stride / pack), 1).astype(np.int64) * pack
        return np.maximum(level[skus, None] + units[:, None] * np.arange(-2, 3), low[:, None])

    def _replayed(self, level: Ints) -> tuple[float, Bools, Floats32]:
        """What the levels earn, which lines are open, and what each line would earn by being on the shelf."""
        picks, deliveries, weight, *_ = self.scenarios
        _, outcome = replay(picks, deliveries, level, self.shelf.lot)
        earned, is_open, worth = hedged_worth(picks, outcome, weight, self.hedge)
        return earned + float(self._bonus[level > 0].sum()), is_open, worth

    @cached_property
    def _bonus(self) -> Floats:
        return self.switch_costs * self.scenarios.cycles

    @cached_property
    def _lines(self) -> SkuLines:
        return by_sku(self.scenarios.picks, self.scenarios.deliveries, len(self.shelf.pack))


def exchanged(
    real: Scenarios, likely: Scenarios, shelf: Shelf, switch_costs: Floats, level: Ints, space: float
) -> Ints:
    """Where only a handful of SKUs have sold: the levels that serve the most of the `real` orders.

    They are refused if the `likely` scenarios, which follow what sells now, are against them by more than chance.
    """
    picks, deliveries, weight, *_ = real
    peak = shelf.in_packs(busiest(picks, deliveries, shelf.lot).astype(float))
    high = np.maximum(peak, shelf.pack * (switch_costs > 0)) * ~shelf.rules.excluded
    skus = np.flatnonzero(high + level)
    if not 0 < len(skus) <= _A_HANDFUL:
        return level
    limits = Limits(skus, shelf.floor, high, shelf.pack, shelf.volume, space * ROUNDING, shelf.most_skus)
    found = exchange((picks, deliveries, shelf.lot), weight, switch_costs * real.cycles, limits, level, _EXCHANGES)
    two_standard_errors = np.sqrt(2 / len(weight))  # of the difference of two rates, at their largest
    loss = (earned(likely, level, shelf) - earned(likely, found, shelf)) / (likely.weight.sum() or 1)
    return found if loss < two_standard_errors else level


def earned(scenarios: Scenarios, level: Ints, shelf: Shelf) -> float:
    """The weight of the orders that some levels serve."""
    fate, _ = replay(scenarios.picks, scenarios.deliveries, level, shelf.lot)
    return float(scenarios.weight[fate == SERVED].sum())
