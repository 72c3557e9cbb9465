"""Improving levels on the replay itself, for one warehouse or for linked ones.

The cut knows only a ladder of steps and one warehouse, and assumes that a higher level never costs an order. Climbing
mends that: it replays each SKU alone at levels near its own, and moves space from the units that gain least to those
that gain most. It works on a fresh and larger draw of scenarios than the cut had, so it undoes the cut's fit to the
noise of a draw.

Levels have a row for each warehouse here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.lazy import cached_property
from jdplace.kernels.exchanges import Limits, exchange
from jdplace.kernels.linked_shelves import (
    REGIONAL,
    Arrivals,
    LinkedLines,
    hedged_linked,
    replay_linked,
    worth_in_network,
)
from jdplace.kernels.one_sku import SkuLines, by_sku, hedged_worth, worth_of_levels
from jdplace.kernels.shelves import SERVED, busiest, replay
from jdplace.kernels.step_order import StepOrder, gain_per_unit
from jdplace.stock.routing import LinkedScenarios, rewards_of
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import ROUNDING, Shelf

HEDGE = 0.5
"""The share of an order's weight that goes to its lines one by one, if its SKUs came together only once.

The next cycle will bring other such orders and not this one. Where they came together n times, the
share is an nth of that.
"""
_STRIDES = (0.12, 0.08, 0.05, 0.03, 0.02, 0.01)
"""In each pass, a SKU is tried one and two strides up and down. A stride is this share of its level, or one pack."""
_MOVING = 0.7
"""The share of SKUs that may move in a round. If all did, two that sell together would keep trading places."""
_MORE_SPACE = 0.05
"""A shadow price is the gain from this much more space. Less would measure the luck of a few SKUs."""
QUICK_TO_REPLAY = 2000
"""So few orders can be replayed whole thousands of times."""
_A_HANDFUL, _FEW_WAREHOUSES = 12, 4
"""So few SKUs and warehouses leave little noise to fit."""
_EXCHANGES = 4000
"""For each warehouse. They find the best levels in nearly every case small enough to count out, in milliseconds."""


@dataclass(frozen=True, eq=False)
class Polishing:
    """Each warehouse has its own shelf, over the same SKUs, and a row of `switch_costs` per cycle."""

    linked: LinkedScenarios
    shelves: Sequence[Shelf]
    switch_costs: Floats

    def climbed(self, level: Ints, spaces: Floats, rng: np.random.Generator) -> Ints:
        """Levels within the spaces that earn no less. A round is kept only if the replay of all SKUs bears it out.

        In a round each SKU moves at one warehouse only, or all of them would drop it together, each trusting another.
        """
        earned, state = self._replayed(level)
        moving, warehouses = _MOVING, len(spaces)
        for turn, stride in enumerate(np.repeat(_STRIDES, warehouses)):
            skus = np.flatnonzero(self._has_orders | level.any(axis=0))
            sites = (np.arange(len(skus)) + turn) % warehouses
            moves = rng.random(len(skus)) < moving
            found = self._moved(level, state, spaces, skus[moves], sites[moves], stride * np.arange(-2, 3))
            if (replayed := self._replayed(found))[0] > earned:
                level, (earned, state) = found, replayed
            else:
                moving /= 2 ** (1 / warehouses)
        return level

    def shadow_prices(self, level: Ints, spaces: Floats) -> Floats:
        """The weight that one more unit of space at each warehouse would serve in a cycle."""
        skus, prices, lot = np.flatnonzero(self._has_orders), np.zeros(len(spaces)), self.shelves[0].lot
        state, before = self._replayed(level)[1], self.linked.rate(level, lot)
        more = max(_MORE_SPACE * spaces.mean(), np.median(self.shelves[0].volume * self.shelves[0].pack))
        for site in range(len(spaces)):
            larger = spaces + more * (np.arange(len(spaces)) == site)
            found = self._moved(
                level, state, larger, skus, np.full(len(skus), site), np.arange(3, dtype=np.float64) * _MORE_SPACE
            )
            prices[site] = max(self.linked.rate(found, lot) - before, 0) / more
        return prices * self.linked.scenarios.weight.sum() / self.linked.scenarios.cycles

    def exchanged(self, real: LinkedScenarios, level: Ints, spaces: Floats) -> Ints:
        """Where only a handful of SKUs have sold: the levels that serve the most of the `real` orders.

        They are refused if the scenarios, which follow what sells now, are against them by more than chance.
        """
        shelf, (picks, _, weight, _, cycles) = self.shelves[0], real.scenarios
        peak = shelf.in_packs(busiest(picks, real.by_group[-1], shelf.lot).astype(float))
        home = np.repeat(real.home, real.scenarios.lengths)
        reaches = [np.bincount(picks.sku, row[home], len(peak)) > 0 for row in rewards_of(real.links)[:REGIONAL]]
        high = np.maximum(peak * reaches, shelf.pack * (self.switch_costs > 0)) * [
            ~one.rules.excluded for one in self.shelves
        ]
        skus = np.flatnonzero((high + level).any(axis=0))
        if not 0 < len(skus) <= _A_HANDFUL or len(spaces) > _FEW_WAREHOUSES:
            return level
        low, high, bonus, start = (
            np.transpose(rows).copy()
            for rows in ([one.floor for one in self.shelves], high, self.switch_costs * cycles, level)
        )
        limits = Limits(skus, low, high, bonus, shelf.pack, shelf.lot, shelf.volume, spaces * ROUNDING, shelf.most_skus)
        found = exchange(real.orders, real.links, weight, limits, start, _EXCHANGES * len(spaces)).T.copy()
        two_standard_errors = np.sqrt(2 / len(weight))  # of the difference of two rates, at their largest
        loss = self.linked.rate(level, shelf.lot) - self.linked.rate(found, shelf.lot)
        return found if loss < two_standard_errors else level

    def _moved(self, level: Ints, state: Any, spaces: Floats, skus: Ints, sites: Ints, changes: Floats) -> Ints:
        """Each SKU at the best of some levels at one warehouse. They differ by these shares, or by at least a pack."""
        pack, now = self.shelves[0].pack[skus], level[sites, skus]
        stride = np.maximum(np.round(now * (changes[1] - changes[0]) / pack), 1).astype(np.int64) * pack
        tried = now[:, None] + stride[:, None] * np.round(changes / (changes[1] - changes[0])).astype(np.int64)
        rows = {site: np.flatnonzero(sites == site) for site in np.unique(sites)}
        for site, here in rows.items():
            low, high = _bounds(self.shelves[site], level[site], skus[here])
            tried[here] = tried[here].clip(low[:, None], high[:, None])
        bonus = self.switch_costs[sites, skus, None] * self.linked.scenarios.cycles
        gain = gain_per_unit(tried, self._worth(level, state, skus, sites, tried) + bonus * (tried > 0))
        found = level.copy()
        for site, here in rows.items():
            row, column = np.nonzero(gain[here])
            row = here[row]
            best = np.argsort(-gain[row, column] / self.shelves[site].volume[skus[row]], kind="stable")
            found[site, skus[here]] = tried[here, 0]
            # Space that no step gains from goes back to the SKUs that had it.
            steps = StepOrder(skus[row[best]], tried[row, column][best]).then(StepOrder.to(level[site]))
            found[site] = self.shelves[site].fill(steps, spaces[site], floor=found[site])
        return found

    # One warehouse has kernels of its own, which are several times as fast.

    def _replayed(self, level: Ints) -> tuple[float, Any]:
        """What the levels earn, and what the replay of one SKU needs to know of the others."""
        (picks, deliveries, weight, _, cycles), links, lot = (
            self.linked.scenarios,
            self.linked.links,
            self.shelves[0].lot,
        )
        if len(level) == 1:
            earned, *state = hedged_worth(picks, replay(picks, deliveries, level[0], lot)[1], weight, self._hedge)
        else:
            _, lacking = replay_linked(self._orders, links, level.T.copy(), lot, np.bool_(True))
            earned, *state = hedged_linked(self._orders, links, lacking, weight, self._hedge)
        return earned + cycles * float(self.switch_costs[level > 0].sum()), state

    def _worth(self, level: Ints, state: Any, skus: Ints, sites: Ints, tried: Ints) -> Floats:
        lot = self.shelves[0].lot
        if len(level) == 1:
            return worth_of_levels(self._lines[0], skus, tried, lot, *state)
        return worth_in_network(
            self._linked_lines, self.linked.links, level.T.copy(), lot, state[0], (skus, sites, tried)
        )

    @cached_property
    def _hedge(self) -> Floats:
        return HEDGE / self.linked.scenarios.peers

    @cached_property
    def _has_orders(self) -> Any:
        return np.diff(self._lines[0].start) > 0

    @cached_property
    def _orders(self) -> Arrivals:
        return self.linked.orders

    @cached_property
    def _lines(self) -> list[SkuLines]:
        return [by_sku(self.linked.scenarios.picks, one, len(self.shelves[0].pack)) for one in self.linked.by_group]

    @cached_property
    def _linked_lines(self) -> LinkedLines:
        weight, lengths = self.linked.scenarios.weight, self.linked.scenarios.lengths
        order = np.repeat(np.arange(len(weight), dtype=np.int32), lengths)[self._lines[0].line]
        alone, together = (weight * self._hedge / lengths)[order], (weight * (1 - self._hedge))[order]
        since = np.array([lines.since for lines in self._lines])
        return LinkedLines(self._lines[0], since, self._orders.home[order], alone, together)


def _bounds(shelf: Shelf, level: Ints, skus: Ints) -> tuple[Ints, Ints]:
    """Of some SKUs' levels. Where no further SKU may be held, the range stays as it is, and only its depth changes."""
    low, may_be_held = shelf.floor[skus], ~shelf.rules.excluded[skus]
    if shelf.is_at_capacity(level):
        may_be_held = level[skus] > 0
        low = shelf.pack[skus] * may_be_held
    return low, may_be_held * np.iinfo(np.int64).max


def earned(scenarios: Scenarios, level: Ints, shelf: Shelf) -> float:
    """The weight of the orders that one warehouse's levels serve."""
    fate, _ = replay(scenarios.picks, scenarios.deliveries, level, shelf.lot)
    return float(scenarios.weight[fate == SERVED].sum())
