"""What it costs to hold stock. It is charged on what is left on the shelves at the end of each restock period."""

import re
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats
from batchkit.errors import InputError
from batchkit.reading.dates import DAY

_SPANS = {"d": DAY, "w": 7 * DAY, "y": 365 * DAY}
MOST_COST = 10**12
FREE_TO_HOLD = "With a --holding-cost of zero, any amount of stock pays. Give --space, or a cost."


class Holding(NamedTuple):
    """An `amount` for each `span` of time: for a unit of volume or, if it `is_share`, as a share of a unit's cost."""

    amount: float
    span: int
    is_share: bool

    @classmethod
    def parse(cls, text: str) -> "Holding":
        number = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
        found = re.fullmatch(rf"({number})\s*(%?)\s*/\s*(d|day|w|week|y|year)", str(text).strip().lower())
        if not found:
            raise InputError(
                f"--holding-cost {text!r} must be an amount for each day, week or year, such as 0.2/w, or a share of "
                "the catalogue's cost, such as 25%/y."
            )
        amount = float(found[1])
        if not 0 <= amount <= MOST_COST:
            raise InputError(f"--holding-cost {text} must be from 0 to {MOST_COST:g}.")
        if found[2]:
            return cls(amount / 100, _SPANS[found[3][0]], is_share=True)
        return cls(amount, _SPANS[found[3][0]], is_share=False)

    def of_a_unit(self, volume: Floats, unit_cost: Floats, length: float) -> Floats:
        """For each SKU, in money, over a length of time."""
        if not self.is_share:
            return self.amount * length / self.span * volume
        if np.isnan(unit_cost).any():
            raise InputError(
                "A --holding-cost in percent is a share of each SKU's `cost`, and no --catalogue gives that. Add the "
                "column, or give an amount for each unit of volume, such as 0.2/w."
            )
        return self.amount * length / self.span * unit_cost
