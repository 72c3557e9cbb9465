"""Improving levels on the replay itself, for one warehouse or for linked ones.

The cut knows only a ladder of steps and one warehouse, and assumes that a higher level never costs an order. Climbing
mends that: it replays each SKU alone at levels near its own, and moves space from the units that gain least to those
that gain most. It works on a fresh and larger draw of scenarios than the cut had, so it undoes the cut's fit to the
noise of a draw.

Levels have a row for each warehouse here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, ascending
from batchkit.lazy import cached_property
from jdplace.kernels.exchanges import Limits, exchange
from jdplace.kernels.linked_shelves import LinkedLines, hedged_linked, worth_in_network
from jdplace.kernels.one_sku import SkuLines, by_sku, hedged_worth, worth_of_levels
from jdplace.kernels.shelves import busiest
from jdplace.kernels.step_order import StepOrder, gain_per_unit
from jdplace.stock.scenarios import Scenarios
from jdplace.stock.shelf import Shelf

HEDGE = 0.5
"""The share of an order's weight that goes to its lines one by one, if its SKUs came together only once.

The next cycle will bring other such orders and not this one. Where they came together n times, the
share is an nth of that.
"""
_STRIDES = (0.12, 0.08, 0.05, 0.03, 0.02, 0.01)
"""In each pass, a SKU is tried one and two strides up and down. A stride is this share of its level, or one pack."""
_MOVING = 0.7
"""The share of SKUs that may move in a round. If all did, two that sell together would keep trading places."""
_PRICES_MAY_FALL_TO = 0.8
"""From one round to the next, as a share. The price of space moves by far less."""
_MORE_SPACE = 0.05
"""A shadow price is the gain from this much more space. Less would measure the luck of a few SKUs."""
QUICK_TO_REPLAY = 2000
"""So few orders can be replayed whole thousands of times."""
_A_HANDFUL, _FEW_WAREHOUSES = 12, 4
"""So few SKUs and warehouses leave little noise to fit."""
_EXCHANGES = 4000
"""For each warehouse. They find the best levels in nearly every case small enough to count out, in milliseconds."""

Appraisal: TypeAlias = Callable[[Ints, Ints, Ints], Floats]
"""From some SKUs, a warehouse for each, and a row of levels to try there: what each level would earn.

All other levels stay as they were in the replay that gave the appraisal.
"""


@dataclass(frozen=True, eq=False)
class Polishing:
    """Each warehouse has its own shelf, over the same SKUs. The shelves differ only in their limits and costs."""

    drawn: Scenarios
    shelves: Sequence[Shelf]

    @cached_property
    def scenarios(self) -> Scenarios:
        return self.drawn.with_holding(self.shelves[0])

    def climbed(self, level: Ints, rng: np.random.Generator) -> Ints:
        """Levels within the spaces that earn no less. A round is kept only if the replay of all SKUs bears it out.

        In a round each SKU moves at one warehouse only, or all of them would drop it together, each trusting another.
        """
        earned, appraise = self._replayed(level)
        moving, warehouses = _MOVING, len(self.shelves)
        prices = np.zeros(warehouses)
        # SKUs that sell by themselves, and that each stop at a price, have no effect on one another.
        are_apart = warehouses == 1 and self.shelves[0].costs_to_hold and (self.scenarios.lengths == 1).all()
        for turn, stride in enumerate(np.repeat(_STRIDES, warehouses)):
            skus = np.flatnonzero(self._has_orders | level.any(axis=0))
            sites = (np.arange(len(skus)) + turn) % warehouses
            moves = (rng.random(len(skus)) < moving) | are_apart
            # Most SKUs of a large catalogue could not pay for one pack's space if it served their every order.
            moves &= (level[sites, skus] > 0) | (self._most_gain[skus] >= _PRICES_MAY_FALL_TO * prices[sites])
            skus, sites = skus[moves], sites[moves]
            tried = self._levels_near(level, skus, sites, stride * np.arange(-2, 3))
            found, prices = self._best_among(level, skus, sites, tried, appraise(skus, sites, tried), self.shelves)
            found_earns, appraise_found = self._replayed(found)
            if found_earns > earned:
                level, earned, appraise = found, found_earns, appraise_found
            else:
                moving /= 2 ** (1 / warehouses)
        return level

    def shadow_prices(self, level: Ints) -> Floats:
        """The weight that one more unit of space at each warehouse would serve in a cycle, less any holding."""
        scenarios, shelf = self.scenarios, self.shelves[0]
        skus, prices = np.flatnonzero(self._has_orders), np.zeros(len(self.shelves))
        _, appraise = self._replayed(level)
        before = scenarios.rate(level, shelf.lot)
        mean_space = np.mean([one.space for one in self.shelves])
        more = max(_MORE_SPACE * mean_space, np.median(shelf.volume * shelf.pack))
        for site, own in enumerate(self.shelves):
            larger = list(self.shelves)
            larger[site] = own.sized(own.space + more)
            sites = np.full(len(skus), site)
            tried = self._levels_near(level, skus, sites, np.arange(3, dtype=np.float64) * _MORE_SPACE)
            found, _ = self._best_among(level, skus, sites, tried, appraise(skus, sites, tried), larger)
            holding = (found - level).sum(axis=0) @ shelf.holding * scenarios.cycles / (scenarios.weight.sum() or 1)
            prices[site] = max(scenarios.rate(found, shelf.lot) - before - holding, 0) / more
        return prices * scenarios.weight.sum() / scenarios.cycles

    def exchanged(self, real: Scenarios, level: Ints) -> Ints:
        """Where only a handful of SKUs have sold: the levels that serve the most of the `real` orders.

        They are refused if the scenarios, which follow what sells now, are against them by more than chance.
        """
        shelves, shelf = self.shelves, self.shelves[0]
        high = self._highest_of_use(real)
        movable = np.flatnonzero((high + level).any(axis=0))
        if not 0 < len(movable) <= _A_HANDFUL or len(shelves) > _FEW_WAREHOUSES:
            return level
        # The kernel wants a row for each SKU.
        limits = Limits(
            movable,
            low=np.column_stack([one.floor for one in shelves]),
            high=high.T.copy(),
            bonus=np.column_stack([one.credit(one.pack) * real.cycles for one in shelves]),
            pack=shelf.pack,
            lot=shelf.lot,
            volume=shelf.volume,
            space=np.array([one.room for one in shelves]),
            skus=shelf.most_skus,
        )
        moves = _EXCHANGES * len(shelves)
        found = exchange(real.stream.arrivals, real.stream.links, real.weight, limits, level.T.copy(), moves).T.copy()
        two_standard_errors = np.sqrt(2 / len(real.weight))  # of the difference of two rates, at their largest
        loss = self.scenarios.rate(level, shelf.lot) - self.scenarios.rate(found, shelf.lot)
        if loss < two_standard_errors:
            return found
        return level

    def _highest_of_use(self, real: Scenarios) -> Ints:
        """At each warehouse, enough for the whole network's busiest time, of each SKU whose orders can come there."""
        stream, lot = real.stream, self.shelves[0].lot
        slowest_deliveries = stream.by_group[-1]
        peak = self.shelves[0].in_packs(busiest(real.picks, slowest_deliveries, lot).astype(float))
        home_of_line = np.repeat(stream.home, real.lengths)
        rows = []
        for site, shelf in enumerate(self.shelves):
            can_come = np.bincount(real.picks.sku, stream.rewards[site, home_of_line], len(peak)) > 0
            of_use = np.maximum(peak * can_come, shelf.pack * shelf.earns_unsold)
            rows.append(np.minimum(of_use, shelf.ceiling))
        return np.array(rows)

    def _levels_near(self, level: Ints, skus: Ints, sites: Ints, changes: Floats) -> Ints:
        """A row for each SKU at its warehouse. The levels differ by these even shares, or by at least a pack."""
        pack, now = self.shelves[0].pack[skus], level[sites, skus]
        share = changes[1] - changes[0]
        stride = np.maximum(np.round(now * share / pack), 1).astype(np.int64) * pack
        tried = now[:, None] + stride[:, None] * np.round(changes / share).astype(np.int64)
        for site in np.unique(sites):
            here = sites == site
            low, high = self.shelves[site].bounds(level[site], skus[here])
            tried[here] = tried[here].clip(low[:, None], high[:, None])
        return tried

    def _best_among(
        self, level: Ints, skus: Ints, sites: Ints, tried: Ints, worth: Floats, shelves: Sequence[Shelf]
    ) -> tuple[Ints, Floats]:
        """Lower each SKU to the least that was tried, and give the space to the steps that gain most for it.

        Also give the price of each warehouse's space: the least that a step gained for it, if others found no room.
        """
        found, prices = level.copy(), np.zeros(len(level))
        for site in np.unique(sites):
            shelf, here = shelves[site], sites == site
            own_skus, ladders = skus[here], tried[here]
            credit = shelf.credit(ladders, own_skus[:, None]) * self.scenarios.cycles
            gain = gain_per_unit(ladders, worth[here] + credit)
            row, rung = np.nonzero(gain)
            per_volume = gain[row, rung] / shelf.volume[own_skus[row]]
            best = ascending(-per_volume)
            steps = StepOrder(own_skus[row[best]], ladders[row, rung][best])
            found[site, own_skus] = ladders[:, 0]
            if not shelf.costs_to_hold:  # space that no step gains from goes back to the SKUs that had it
                steps = steps.then(StepOrder.to(level[site]))
            found[site] = shelf.fill(steps, start=found[site])
            is_taken = found[site, own_skus[row]] >= ladders[row, rung]
            if is_taken.any() and not is_taken.all():
                prices[site] = per_volume[is_taken].min()
        return found, prices

    def _replayed(self, level: Ints) -> tuple[float, Appraisal]:
        """What the levels earn, and the means to appraise others near them."""
        stream, weight, lot = self.scenarios.stream, self.scenarios.weight, self.shelves[0].lot
        outcome = stream.serve(level, lot, with_lines=True).lines
        if stream.warehouses == 1:  # its kernels are several times as fast
            earned, is_open, worth = hedged_worth(stream.picks, outcome, weight, self._hedge)

            def appraise(skus: Ints, sites: Ints, tried: Ints) -> Floats:
                return worth_of_levels(self._lines[0], skus, tried, lot, is_open, worth)

        else:
            earned, closed = hedged_linked(stream.arrivals, stream.links, outcome, weight, self._hedge)

            def appraise(skus: Ints, sites: Ints, tried: Ints) -> Floats:
                moves = skus, sites, tried
                return worth_in_network(self._linked_lines, stream.links, level.T.copy(), lot, closed, moves)

        credit = sum(shelf.credit(row).sum() for shelf, row in zip(self.shelves, level, strict=True))
        return earned + self.scenarios.cycles * credit, appraise

    @cached_property
    def _hedge(self) -> Floats:
        return HEDGE / self.scenarios.peers

    @cached_property
    def _most_gain(self) -> Floats:
        """What each SKU could gain for the space of one pack, at the very most."""
        scenarios, shelf = self.scenarios, self.shelves[0]
        of_orders = np.bincount(scenarios.picks.sku, np.repeat(scenarios.weight, scenarios.lengths), len(shelf.pack))
        switch_cost = np.max([one.switch_cost for one in self.shelves], axis=0) * scenarios.cycles
        return (of_orders + switch_cost) / (shelf.pack * shelf.volume)

    @cached_property
    def _has_orders(self) -> Bools:
        return np.diff(self._lines[0].start) > 0

    @cached_property
    def _lines(self) -> list[SkuLines]:
        """For each group of warehouses. They differ only in when a line is made good."""
        stream = self.scenarios.stream
        return [by_sku(stream.picks, deliveries, len(self.shelves[0].pack)) for deliveries in stream.by_group]

    @cached_property
    def _linked_lines(self) -> LinkedLines:
        weight, lengths = self.scenarios.weight, self.scenarios.lengths
        order = np.repeat(np.arange(len(weight), dtype=np.int32), lengths)[self._lines[0].line]
        alone, together = (weight * self._hedge / lengths)[order], (weight * (1 - self._hedge))[order]
        since = np.array([lines.since for lines in self._lines])
        return LinkedLines(self._lines[0], since, self.scenarios.stream.home[order], alone, together)
