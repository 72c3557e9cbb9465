"""What a result's rates are shares of: orders or, for sales by date, units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from batchkit.results import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Counting(Result):
    """A result whose orders may be single units.

    Attributes
    ----------
    counts_units
        True for sales by date. Each figure and column that is named for orders then counts units.
    """

    counts_units: bool | None = None

    @property
    def noun(self) -> str:
        """What is counted, in the plural."""
        return noun_of({"counts_units": self.counts_units})


def noun_of(summary: Mapping[str, Any]) -> str:
    """What the result with this summary counts, in the plural."""
    return "units" if summary.get("counts_units") else "orders"
