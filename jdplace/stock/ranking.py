"""The methods for one warehouse. Each puts steps of stock in order, and a space is filled in that order."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Bools, Ints, ascending
from batchkit.lazy import cached_property, keeping_last
from jdplace.defaults import STOCK_RULES
from jdplace.kernels.shelves import busiest
from jdplace.kernels.step_order import StepOrder
from jdplace.planning.planner import Method
from jdplace.stock.baselines import rule_steps, safety_steps
from jdplace.stock.cutting import Cutting
from jdplace.stock.past import Past
from jdplace.stock.polishing import HEDGE
from jdplace.stock.scenarios import FOR_THE_CUT
from jdplace.stock.shelf import Shelf

log = logging.getLogger(__name__)

_SLOT_PRICES = (1, 4, 16)
"""Where the number of SKUs is limited too: what to charge for each, in multiples of the space per SKU."""
_COUNTS_TRIED, _CLOSE_ENOUGH = 7, 0.05
"""In the search for the steps that pay. The gain is flat near its peak, and polishing does the rest."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """Steps for a shelf, from a past. If it `shows_progress`, it says when it begins a cut."""

    past: Past
    shelf: Shelf
    method: Method
    shows_progress: bool

    @property
    def depends_on_space(self) -> bool:
        """Whether steps that are made for one space can differ from the rough ones."""
        return self.method.name not in STOCK_RULES and len(self.past) > 0

    @cached_property
    def rough_steps(self) -> StepOrder:
        """The method's steps for no space in particular, as if every order took its stock."""
        return self.rough_steps_by(self.method.name)

    def rough_steps_by(self, method: str) -> StepOrder:
        if method in STOCK_RULES:
            return rule_steps(replace(self.method, name=method), self.past.period_demand, self.shelf)
        if self.shows_progress:
            log.info("Ranking steps of stock by the method %s.", method)
        return self._cut(method, self.shelf.allowed)

    def safety_steps(self, factor: float) -> StepOrder:
        return safety_steps(self.past.period_demand, self.shelf, factor)

    @keeping_last
    def steps_for(self, space: float) -> StepOrder:
        """The steps made again for one space, at which the orders that are refused leave their stock to others."""
        if self.shelf.costs_to_hold:
            return self.rough_steps.up_to(self.paying)
        shelf, method, first = self.shelf.sized(space), self.method.name, self.rough_steps
        if not self.depends_on_space:
            return first
        scenarios = self._cutting.scenarios

        def merit(steps: StepOrder) -> float:
            level = shelf.fill(steps)
            return scenarios.earned(level[None], shelf.lot) + scenarios.cycles * shelf.credit(level).sum()

        level, allowed = shelf.fill(first), shelf.allowed
        if shelf.is_at_capacity(level):
            # Choose the SKUs with a price on each, and then only their depth.
            prices = (times * space / shelf.most_skus for times in _SLOT_PRICES)
            first = max([first, *(self._cut(method, allowed, slot_price=price) for price in prices)], key=merit)
            level = shelf.fill(first)
            allowed = level > 0
        elif method == "cut" and scenarios.has_short_orders:
            return first  # refusals leave little stock behind, and polishing makes up for a second cut
        return max(self._cut(method, allowed, level), first, key=merit)

    @cached_property
    def paying(self) -> Ints:
        """The levels that gain most beyond their cost of holding, with any space: so many of the steps, in order."""
        if not len(self.past):
            return self.shelf.floor
        shelf, scenarios, steps = self.shelf, self._cutting.scenarios, None
        by_cost = replace(shelf, volume=shelf.holding.clip(1e-6 * shelf.holding.max()))
        if self.method.name not in STOCK_RULES and np.ptp(by_cost.volume / shelf.volume) > 1e-9 * by_cost.volume.max():
            steps = replace(self, shelf=by_cost).rough_steps
        steps = steps or self.rough_steps

        def first(count: int) -> Ints:
            return shelf.fill(StepOrder(steps.sku[:count], steps.level[:count]))

        def net_gain(count: int) -> float:
            level = first(count)
            return scenarios.earned(level[None], shelf.lot) + scenarios.cycles * float(shelf.credit(level).sum())

        # The gain rises and then falls, so each round keeps the stretch around the best of a few counts.
        low, high = 0, len(steps.sku)
        while True:
            counts = np.unique(np.linspace(low, high, _COUNTS_TRIED).round().astype(int)).tolist()
            best = int(np.argmax([net_gain(count) for count in counts]))
            if high - low < max(_COUNTS_TRIED, _CLOSE_ENOUGH * high):
                return first(counts[best])
            low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]

    @cached_property
    def _cutting(self) -> Cutting:
        scenarios = self.past.scenarios(FOR_THE_CUT, self.method.search.seed)
        return Cutting(scenarios.with_holding(self.shelf), self.shelf)

    def _cut(self, method: str, allowed: Bools, level: Ints | None = None, slot_price: float = 0.0) -> StepOrder:
        if not len(self.past):
            return StepOrder.to(self.shelf.pack * (self.shelf.earns_unsold & allowed))
        peers = self._cutting.scenarios.peers
        # The unit ranking gives all of an order's weight to its lines one by one.
        hedge = HEDGE / peers if method == "cut" else np.ones(len(peers))
        return self._cutting.steps(hedge, allowed, level, slot_price).then(self._peaks)

    @cached_property
    def _peaks(self) -> StepOrder:
        """With space beyond what the scenarios ask for, cover each SKU's busiest real period, smallest first."""
        past, shelf = self.past, self.shelf
        units = busiest(past.queue.picks, past.queue.deliveries(past.calendar), shelf.lot).astype(float)
        most = shelf.in_packs(units * past.pace * max(past.rise, 1))
        sku = np.flatnonzero(most * shelf.allowed)
        peak = most[sku]
        order = ascending(peak * shelf.volume[sku])
        return StepOrder(sku[order], peak[order])
