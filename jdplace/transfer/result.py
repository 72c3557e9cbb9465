"""The result of `plan_transfers`."""

from dataclasses import dataclass
from typing import Any

from batchkit.wording import Words, amount
from jdplace.stock.sending import Sending


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TransferOrder(Sending):
    """What to send tonight. With several warehouses, the table starts with a `warehouse`, and figures are totals.

    Attributes
    ----------
    whole_packs
        Whether the lines were rounded down to whole packs.
    space
        The space that the stock had to fit in, if it is known.
    ordered_at, plan_trained_until
        The moment of the order, and that of the last order that its plan saw, where they are known.
    decided_nightly
        Whether the order was decided from tonight's stock. Otherwise it tops up the plan's levels.
    warehouses
        With several, the figures of each.
    """

    whole_packs: bool = False
    space: float | None = None
    ordered_at: str | None = None
    plan_trained_until: str | None = None
    decided_nightly: bool = False
    warehouses: dict[str, dict[str, Any]] | None = None

    def in_words(self) -> Words:
        """What to send, what must leave the shelves, and what was cut and what that costs."""
        first, *others = self._tonight(knows_space=self.space is not None or self.holding_rate is not None)
        if self.net_gain is None:
            return Words([first, *others])
        first += f" The net gain in that time is about {amount(self.net_gain)}."
        return Words([first, *others, self._accounts("With this order, the stock is")])
