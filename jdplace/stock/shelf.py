"""A warehouse's room: what each SKU takes up in it, how much of each it may or must hold, and what that costs.

Every method learns these from a `Shelf` and from nowhere else. So a new limit on a SKU goes into its `floor` and
`ceiling`, and a new cost of holding a level goes into `credit`.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some
from jdplace.kernels.step_order import StepOrder, fill
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import Constraints, at_warehouse
from jdplace.planning.restocking import Restocking
from jdplace.stock.holding import Holding

log = logging.getLogger(__name__)

MAX_SPACE = 10**18
ROUNDING = 1 + 1e-12
"""So that three units of 0.1 fit in 0.3."""
NO_CEILING = 2**60
"""A level that no orders can use up, and that still leaves room in 64 bits to add to it."""
EVERY_SKU = slice(None)


@dataclass(frozen=True, eq=False)
class Shelf:
    """The arrays are by SKU.

    Attributes
    ----------
    volume, guessed
        The volume of a unit, and whether that is only the catalogue's median.
    pack, lot
        Levels are whole packs. Deliveries come in whole lots, which are packs or else single units.
    floor, ceiling
        The least and the most level.
    switch_cost
        What it costs in a cycle to hold none, in the unit of the orders' weights.
    unit_cost
        What a unit is worth, in money. NaN without a catalogue that has costs.
    holding, away
        What it costs to hold a unit for a cycle, in the unit of the orders' weights; and for how many cycles a unit of
        a level is spared that by being sold.
    space, capacity
        The most volume in all, and the most SKUs.
    return_cost, line_cost
        What it costs to send a unit back, and to put a line on a transfer order, in orders or in money.
    """

    volume: Floats
    guessed: Bools
    pack: Ints
    lot: Ints
    floor: Ints
    ceiling: Ints
    switch_cost: Floats
    unit_cost: Floats
    holding: Floats
    away: float = 0.0
    space: float = math.inf
    capacity: int | None = None
    return_cost: float = 0.0
    line_cost: float = 0.0

    @classmethod
    def of(cls, orders: Orders, catalogue: Catalogue | None, *, whole_packs: bool = False) -> "Shelf":
        """For the SKUs of some orders, with no limits and no costs."""
        skus = len(orders.skus)
        volume, guessed, pack = np.ones(skus), np.zeros(skus, bool), np.ones(skus, np.int64)
        if catalogue is not None and (measured := catalogue.measure("volume", orders)):
            volumes, median = measured
            guessed = np.isnan(volumes)
            volume = np.where(guessed, median, volumes)
        if catalogue is not None and (measured := catalogue.measure("pack", orders)):
            pack = np.nan_to_num(measured[0], nan=1).astype(np.int64)
        lot = pack if whole_packs else np.ones_like(pack)
        floor, ceiling = np.zeros(skus, np.int64), np.full(skus, NO_CEILING)
        unit_cost = np.full(skus, np.nan)
        if catalogue is not None and (measured := catalogue.measure("cost", orders)):
            unit_cost = np.nan_to_num(measured[0], nan=measured[1])
        return cls(volume, guessed, pack, lot, floor, ceiling, np.zeros(skus), unit_cost, holding=np.zeros(skus))

    def priced(self, holding: Holding | None, worth: float, restocking: Restocking, cycle: int) -> "Shelf":
        """With the cost of holding, where an order's weight of 1 has some `worth` in money."""
        if holding is None:
            return self
        # Stock is counted at the end of each period, before any delivery of that moment.
        away = (restocking.lead_time // restocking.usual + 1) * restocking.usual / cycle
        return replace(self, holding=holding.of_a_unit(self.volume, self.unit_cost, cycle) / worth, away=away)

    @property
    def costs_to_hold(self) -> bool:
        return bool(self.holding.any())

    def value_of(self, units: Ints | Floats) -> float | None:
        """That of so many units of each SKU, if their costs are known."""
        if np.isnan(self.unit_cost).any() or not len(self.unit_cost):
            return None
        return float(units @ self.unit_cost)

    def limited(self, orders: Orders, constraints: Constraints, warehouse: str | None, capacity: int | None) -> "Shelf":
        """With at least a pack of each pinned SKU, none of an excluded one, and any limits in whole packs."""
        rules = constraints.rules(orders, warehouse, capacity)
        floor = np.where(rules.pinned, self.pack, 0)
        ceiling = np.where(rules.excluded, 0, NO_CEILING)
        if constraints.limits is None:
            return replace(self, floor=floor, ceiling=ceiling, capacity=capacity)
        name, at = constraints.limits.rows.name, at_warehouse(warehouse)
        least, most = constraints.limits.of_each(orders.skus, warehouse)
        floor = np.maximum(floor, self.in_packs(least))
        ceiling = np.minimum(ceiling, self.as_ceiling(most))
        if (floor > ceiling).any():
            raise InputError(
                f"{name}: no level of SKU {some(orders.skus.filter(floor > ceiling))}{at} keeps to its limits in whole "
                "packs, and to any --pin or --exclude. Widen the limits, or mend that list."
            )
        if capacity is not None and np.count_nonzero(floor) > capacity:
            raise InputError(
                f"{name}: {np.count_nonzero(floor):,} SKUs{at} have a min or are pinned, but the capacity is "
                f"{capacity:,}. Lower some to 0, or raise it."
            )
        return replace(self, floor=floor, ceiling=ceiling, capacity=capacity)

    def as_ceiling(self, most: Floats) -> Ints:
        """Rounded down to whole packs. Infinity is no ceiling."""
        is_limited = np.isfinite(most)
        packs = np.where(is_limited, most, 0).astype(np.int64) // self.pack
        return np.where(is_limited, packs * self.pack, NO_CEILING)

    def sized(self, space: float) -> "Shelf":
        return replace(self, space=space)

    def of_some(self, skus: Ints) -> "Shelf":
        by_sku = {name: array[skus] for name, array in vars(self).items() if isinstance(array, np.ndarray)}
        return replace(self, **by_sku)  # type: ignore[arg-type]

    def credit(self, level: Ints, skus: Ints | slice = EVERY_SKU) -> Floats:
        """What a level of each of some SKUs earns in a cycle beside the orders that it serves, over holding none.

        The whole level is charged for holding. `Scenarios.with_holding` gives back what each sale spares of that.
        """
        kept = self.switch_cost[skus] * (level > 0)
        if self.costs_to_hold:
            return kept - self.holding[skus] * level
        return kept

    @property
    def earns_unsold(self) -> Bools:
        """The SKUs of which a pack is worth holding even if no order needs it."""
        return self.credit(self.pack) > 0

    @property
    def allowed(self) -> Bools:
        return self.ceiling > 0

    @property
    def room(self) -> float:
        """The space, with an allowance for the rounding of a sum of volumes."""
        return self.space * ROUNDING

    @property
    def most_skus(self) -> int:
        if self.capacity is None:
            return len(self.pack)
        return min(self.capacity, len(self.pack))

    def taken_by(self, units: Ints | Floats) -> float:
        """The space that so many units of each SKU take."""
        return float(units @ self.volume)

    def is_at_capacity(self, level: Ints) -> bool:
        return bool(self.capacity) and np.count_nonzero(level) == self.capacity

    def bounds(self, level: Ints, skus: Ints) -> tuple[Ints, Ints]:
        """How far some SKUs may move from these levels. Where no further SKU may be held, only the depth changes."""
        low, high = self.floor[skus], self.ceiling[skus]
        if self.is_at_capacity(level):
            is_held = level[skus] > 0
            low = np.where(is_held, np.maximum(low, self.pack[skus]), 0)
            high = np.where(is_held, high, 0)
        return low, high

    def fill(self, steps: StepOrder, start: Ints | None = None) -> Ints:
        """The levels that some steps give within all the limits, from the floor or from other levels up."""
        if start is None:
            start = self.floor
        if self.ceiling.min(initial=NO_CEILING) < NO_CEILING:
            steps = StepOrder(steps.sku, np.minimum(steps.level, self.ceiling[steps.sku]))
        space_left = max(self.room - self.taken_by(start), 0.0)
        skus_left = self.most_skus - int(np.count_nonzero(start))
        return fill(steps, start, self.volume, self.pack, space_left, skus_left)

    def in_packs(self, units: Floats) -> Ints:
        """Rounded up, but not for the last bit of a floating-point sum."""
        return np.ceil(units / self.pack - 1e-9).astype(np.int64) * self.pack

    def check_space(self, warehouse: str | None, *, whole_packs: bool, has_limits: bool) -> None:
        """Refuse a space that the floor overfills. One that no whole pack fits in is a slip, likely in the unit."""
        at, least = at_warehouse(warehouse), self.taken_by(self.floor)
        if least > self.room and has_limits:
            raise InputError(
                f"The least levels{at}, by the mins of --limits and any pins, take {least:,g} of space, and there is "
                f"{self.space:,g}. Lower them, or raise --space."
            )
        if least > self.room:
            raise InputError(
                f"One pack of each pinned SKU{at} takes {least:,g} of space, and there is {self.space:,g}. "
                "Pin fewer, or raise --space."
            )
        smallest = (self.pack * self.volume)[self.allowed].min(initial=np.inf)
        if whole_packs and 0 < self.room < smallest < np.inf:
            raise InputError(
                f"No whole pack fits{at}: the smallest takes {smallest:,g} of space, and there is {self.space:,g}. "
                "Raise --space, which is in the catalogue's unit of volume."
            )


def check_packs(catalogue: Catalogue | None, orders: Orders, *, whole_packs: bool) -> None:
    """Without sizes of packs, --whole-packs would do nothing, and cases would be broken after all."""
    if not whole_packs or not len(orders.skus):
        return
    need = "--whole-packs needs a --catalogue with each SKU's `pack`, which is its units in one."
    if catalogue is None:
        raise InputError(need)
    packs = catalogue.measure("pack", orders)
    if packs is None or np.isnan(packs[0]).all():
        raise InputError(f"{need} {catalogue.table.name} has it for none of these SKUs.")


def warn_of_guesses(name: str, skus: int, share: float | None = None) -> None:
    """`share` is the part of the space used that such SKUs take."""
    if not skus:
        return
    warning = f"{name}: has no volume for {skus:,} of the SKUs, which take the median."
    if share is not None:
        warning += f" They take {share:.1%} of the space used."
    log.warning("%s", warning)
