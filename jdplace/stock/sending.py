"""What a transfer order says. A plan that was given a count has one too, so both results are built on this."""

import math
from dataclasses import dataclass

import pandas as pd

from batchkit.wording import amount, counted
from jdplace.planning.counting import Counting
from jdplace.stock.earning import Earning


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sending(Counting, Earning):
    """A result that may have a transfer order.

    Attributes
    ----------
    transfers
        From a count of the stock, a row for each SKU with a level or a count, most urgent first. `on_hand`, `level`,
        `send`, `surplus`, `in_transit`, `committed`, `wanted` (before any cut) and `remove` (the surplus that must go
        for the rest to fit) are in units. `packs` and `volume_sent` are those of `send`. `orders_gained` is by sending
        it, from its arrival until the next delivery's. Where less is sent than wanted, `orders_lost` is what that
        costs, and `lacking` is the units that even a larger truck would not bring.
        An order that needs several lines is shared among them. `units_per_day` and `last_sold` are those of the
        levels, and `days_of_cover` is how long the stock on hand and on the way lasts without this delivery.
        Where the order is decided from tonight's stock, `level` is tonight's, and `planned_level` the plan's.
    moves
        In a network, the surplus to move first, where the regional centre is short: `from`, `to`, `sku` and `units`.
        `transfers` then has each SKU's net units `moved` in, and is for what is wanted after those.
    units_to_send, units_surplus, units_wanted, units_to_remove, volume_to_send, orders_gained, orders_lost
        The sums of those columns.
    skus_uncounted
        How many SKUs with a level the count does not list. They are taken to have no stock.
    """

    transfers: pd.DataFrame | None = None
    moves: pd.DataFrame | None = None
    units_to_send: float | None = None
    units_surplus: float | None = None
    units_wanted: float | None = None
    units_to_remove: float | None = None
    volume_to_send: float | None = None
    orders_gained: float | None = None
    orders_lost: float | None = None
    skus_uncounted: int | None = None

    def _tonight(self, *, knows_space: bool = True) -> list[str]:
        """What to send, move and remove, and then what was cut."""
        if (table := self.transfers) is None:
            return []
        to_do = [self._what_to_send(table)]
        if self.moves is not None and len(self.moves):
            to_do.append(f"Move {_units_of(self.moves, self.moves['units'])} of surplus between linked warehouses.")
        to_know = self._what_was_cut(table)
        surplus = f"There is a surplus of {_units_of(table, table['surplus'])}."
        if self.units_to_remove:
            why = "for the rest to fit" if self.holding_rate is None else "to make room, or to save on holding"
            to_do.append(f"Remove {_units_of(table, table['remove'])} {why}.")
            if self.units_to_remove != self.units_surplus:
                to_do[-1] = f"{surplus} {to_do[-1]}"
        elif self.units_surplus and knows_space:
            to_know.append(f"{surplus} All of it can stay.")
        elif self.units_surplus:
            to_know.append(f"{surplus} Give --space to learn whether it fits.")
        if self.skus_uncounted:
            lacking = f"{self.skus_uncounted:,} of the plan's SKUs"
            to_know.append(f"The count does not list {lacking}, and what it does not list is taken to be at zero.")
        return to_do + to_know

    def _what_to_send(self, table: pd.DataFrame) -> str:
        if not self.units_to_send:
            return "Send nothing tonight."
        order = f"Send {_units_of(table, table['send'])} tonight"
        if self.volume_to_send != self.units_to_send:
            order += f", a volume of {amount(self.volume_to_send or 0)}"
        if self.orders_gained is None:
            return f"{order}."
        gained = _about(self.orders_gained, self.noun)
        return f"{order}. Before the next delivery, that should serve about {gained} more than sending nothing."

    def _what_was_cut(self, table: pd.DataFrame) -> list[str]:
        cut, lacking = table["wanted"] - table["send"], table["lacking"]
        causes = {"The regional centre lacks": lacking, "The limit of --max-send leaves behind": cut - lacking}
        lines = []
        for cause, exact_units in causes.items():
            units = exact_units.round(6)
            if not units.any():
                continue
            line = f"{cause} {_units_of(table, units)}"
            if self.orders_lost is not None:  # a line's loss is shared between the causes by their units
                lost = (table["orders_lost"] * units / cut.where(cut > 0)).sum()
                line += f", which costs about {_about(lost, self.noun)}"
            lines.append(f"{line}.")
        return lines


def _units_of(table: pd.DataFrame, units: pd.Series) -> str:
    return f"{counted(math.ceil(units.sum()), 'unit')} of {counted(table['sku'][units > 0].nunique(), 'SKU')}"


def _about(number: float, noun: str) -> str:
    if number < 10:
        return f"{number:.1f} {noun}"
    return f"{number:,.0f} {noun}"
