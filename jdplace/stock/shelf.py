"""What each SKU takes up on the shelf, and which may or must be there."""

import logging
from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from jdplace.cuts.weighted_problem import Rules
from jdplace.kernels.step_order import StepOrder, fill
from jdplace.orders.catalogue import Catalogue
from jdplace.orders.order_types import Orders
from jdplace.planning.constraints import at_warehouse

log = logging.getLogger(__name__)

MAX_SPACE = 10**18
ROUNDING = 1 + 1e-12
"""So that three units of 0.1 fit in 0.3."""


@dataclass(frozen=True, eq=False)
class Shelf:
    """By SKU: the `volume` of a unit, whether that is only `guessed`, and the units in a `pack`.

    Levels are whole packs. Deliveries come in whole `lot`s, which are packs or else single units.
    `capacity` limits the number of SKUs.
    """

    volume: Floats
    guessed: Bools
    pack: Ints
    lot: Ints
    rules: Rules
    capacity: int | None = None

    @classmethod
    def of(
        cls,
        orders: Orders,
        catalogue: Catalogue | None,
        rules: Rules | None = None,
        capacity: int | None = None,
        *,
        whole_packs: bool = False,
    ) -> "Shelf":
        ones = np.ones(len(orders.skus))
        volume, median = (catalogue and catalogue.measure("volume", orders)) or (ones, 1)
        units, _ = (catalogue and catalogue.measure("pack", orders)) or (ones, 1)
        pack = np.nan_to_num(units, nan=1).astype(np.int64)
        guessed = np.isnan(volume)
        lot = pack if whole_packs else np.ones_like(pack)
        return cls(
            np.where(guessed, median, volume), guessed, pack, lot, rules or Rules(ones == 0, ones == 0), capacity
        )

    @cached_property
    def floor(self) -> Ints:
        """The least levels: a pack of each pinned SKU."""
        return self.pack * self.rules.pinned

    def space(self, level: Ints | Floats) -> float:
        return float(level @ self.volume)

    def check_pins(self, space: float, warehouse: str | None) -> None:
        if self.space(self.floor) > space * ROUNDING:
            at = at_warehouse(warehouse)
            raise InputError(
                f"One pack of each pinned SKU{at} takes {self.space(self.floor):,g} of space, and there is {space:,g}. "
                "Pin fewer, or raise --space."
            )

    def check_whole_packs(self, space: float, warehouse: str | None) -> None:
        """For --whole-packs: a space that no pack fits in is a slip, most likely in the unit of volume."""
        smallest = (self.pack * self.volume)[~self.rules.excluded].min(initial=np.inf)
        if 0 < space * ROUNDING < smallest < np.inf:
            raise InputError(
                f"No whole pack fits{at_warehouse(warehouse)}: the smallest takes {smallest:,g} of space, and there is "
                f"{space:,g}. Raise --space, which is in the catalogue's unit of volume."
            )

    @property
    def most_skus(self) -> int:
        return len(self.pack) if self.capacity is None else min(self.capacity, len(self.pack))

    def is_at_capacity(self, level: Ints) -> bool:
        return bool(self.capacity) and np.count_nonzero(level) == self.capacity

    def fill(self, steps: StepOrder, space: float, floor: Ints | None = None) -> Ints:
        """The levels that some steps give within the space and the capacity, from the pins or another floor up."""
        floor = self.floor if floor is None else floor
        left = max(space * ROUNDING - self.space(floor), 0.0)
        return fill(steps, floor, self.volume, self.pack, left, self.most_skus - int(np.count_nonzero(floor)))

    def in_packs(self, units: Floats) -> Ints:
        """Rounded up, but not for the last bit of a floating-point sum."""
        return np.ceil(units / self.pack - 1e-9).astype(np.int64) * self.pack


def check_packs(catalogue: Catalogue | None, orders: Orders, *, whole_packs: bool) -> None:
    """Without sizes of packs, --whole-packs would do nothing, and cases would be broken after all."""
    if not whole_packs or not len(orders.skus):
        return
    packs = catalogue.measure("pack", orders) if catalogue else None
    if packs is None or np.isnan(packs[0]).all():
        lack = "" if catalogue is None else f" {catalogue.table.name} has it for none of these SKUs."
        raise InputError(f"--whole-packs needs a --catalogue with each SKU's `pack`, which is its units in one.{lack}")


def warn_of_guesses(name: str, skus: int, share: float | None = None) -> None:
    """`share` is the part of the space used that such SKUs take."""
    if skus:
        taking = "" if share is None else f" They take {share:.1%} of the space used."
        log.warning("%s: has no volume for %s of the SKUs, which take the median.%s", name, f"{skus:,}", taking)
