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
_ROUNDING = 1 + 1e-12
"""So that three units of 0.1 fit in 0.3."""


@dataclass(frozen=True, eq=False)
class Shelf:
    """By SKU: the `volume` of a unit, whether that is only `guessed`, and the units in a `pack`.

    `capacity` limits the number of SKUs.
    """

    volume: Floats
    guessed: Bools
    pack: Ints
    rules: Rules
    capacity: int | None = None

    @classmethod
    def of(cls, orders: Orders, catalogue: Catalogue | None, rules: Rules, capacity: int | None) -> "Shelf":
        ones = np.ones(len(orders.skus))
        volume, median = (catalogue and catalogue.measure("volume", orders)) or (ones, 1)
        pack, _ = (catalogue and catalogue.measure("pack", orders)) or (ones, 1)
        guessed = np.isnan(volume)
        return cls(
            np.where(guessed, median, volume), guessed, np.nan_to_num(pack, nan=1).astype(np.int64), rules, capacity
        )

    @cached_property
    def floor(self) -> Ints:
        """The least levels: a pack of each pinned SKU."""
        return self.pack * self.rules.pinned

    def space(self, level: Ints) -> float:
        return float(level @ self.volume)

    def check_pins(self, space: float, warehouse: str | None) -> None:
        if self.space(self.floor) > space * _ROUNDING:
            at = at_warehouse(warehouse)
            raise InputError(
                f"One pack of each pinned SKU{at} takes {self.space(self.floor):,g} of space, and there is {space:,g}. "
                "Pin fewer, or raise --space."
            )

    def fill(self, steps: StepOrder, space: float) -> Ints:
        """The levels that some steps give within the space and the capacity, pins first."""
        skus = len(self.pack) if self.capacity is None else min(self.capacity, len(self.pack))
        left = max(space * _ROUNDING - self.space(self.floor), 0.0)
        return fill(steps, self.floor, self.volume, self.pack, left, int(skus - self.rules.pinned.sum()))

    def in_packs(self, units: Floats) -> Ints:
        """Rounded up, but not for the last bit of a floating-point sum."""
        return np.ceil(units / self.pack - 1e-9).astype(np.int64) * self.pack


def warn_of_guesses(name: str, skus: int, share: float | None = None) -> None:
    """`share` is the part of the space used that such SKUs take."""
    if skus:
        taking = "" if share is None else f" They take {share:.1%} of the space used."
        log.warning("%s: has no volume for %s of the SKUs, which take the median.%s", name, f"{skus:,}", taking)
