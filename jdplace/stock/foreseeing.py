"""What a plan says of the cycle that it is for: when that is, and how many orders it will bring."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from batchkit.reading.dates import show_moment
from batchkit.results import DETAIL, frame
from batchkit.wording import Words, amount
from jdplace.demand.by_date import DemandByDate
from jdplace.demand.seasons import NORMAL_90, Tally
from jdplace.planning.constraints import Constraints
from jdplace.planning.expectation import Expecting
from jdplace.planning.restocking import show_length, without_one
from jdplace.stock.replay import Queue

_MOST_CYCLES = 1000
"""In the table of past cycles."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Foreseeing(Expecting):
    """A result that says how busy its cycle will be.

    Attributes
    ----------
    demand
        A row for each whole past cycle, with its `cycle_start` and its `orders`. The last row is the cycle planned for,
        and has the `expected_orders`, `expected_orders_low` and `expected_orders_high` instead.
    cycle_start, cycle_span, cycles_ahead
        When the cycle planned for begins, its length in words, and how many cycles lie before it.
    expected_orders, expected_orders_low, expected_orders_high
        The orders to expect in it, and their 80% range.
    growth
        The growth, if one was given.
    season
        The factor by which earlier years moved the orders expected from the recent pace, if they did.
    pace_from
        What the orders expected rest on: "recent orders", "seasons", "growth" or "forecast".
    forecast_by_date
        With a forecast, whether it was heeded date by date.
    is_at_own_pace
        Whether the expected rate was tested at that pace, and not at the recent one. It is not written out.
    """

    demand: pd.DataFrame | None = None
    cycle_start: str | None = None
    cycle_span: str | None = None
    cycles_ahead: float | None = None
    expected_orders: float | None = None
    expected_orders_low: float | None = None
    expected_orders_high: float | None = None
    growth: float | None = None
    season: float | None = None
    pace_from: str | None = None
    forecast_by_date: bool | None = None
    is_at_own_pace: bool = field(default=False, metadata=DETAIL)

    def _next_span(self) -> str:
        if not self.cycles_ahead:
            return super()._next_span()
        return f"the {without_one(self.expected_span or '')} from {self.cycle_start}"

    def _with_pace(self, words: Words) -> Words:
        """A pace other than the recent one is a condition of the rate, and so stands beside it in the first line."""
        if self.expected_orders is None:
            return words
        first, *others = words.answer
        if self.is_at_own_pace:
            return words._replace(answer=[f"{first} {self.pace_in_words()}", *others])
        return words._replace(answer=[first, *others, self.pace_in_words()])

    def pace_in_words(self) -> str:
        """How many orders to expect, and why."""
        orders = f"{amount(self.expected_orders or 0)} {self.noun} in the {without_one(self.cycle_span or '')}"
        orders += f" from {self.cycle_start}"
        if self.pace_from == "growth":
            return f"The plan is for {orders}, which is {self.growth:.3g} times the last cycle's."
        if self.pace_from == "forecast":
            orders = f"With your forecast, the plan is for {orders}."
            if self.growth is not None:
                return f"{orders} SKUs that have none grow {self.growth:.3g} times."
            if self.season is not None:
                return f"{orders} SKUs that have none follow the seasons, at {self.season:.2f} times the recent pace."
            return orders
        low, high = amount(self.expected_orders_low or 0), amount(self.expected_orders_high or 0)
        orders += f" (80% range {low} to {high})"
        if self.season is None:
            return f"At the recent pace, expect {orders}."
        return f"By the seasons of earlier years, expect {orders}, which is {self.season:.2f} times the recent pace."


def foreseen(coming: DemandByDate, orders: float, constraints: Constraints) -> dict[str, Any]:
    """The figures of a `Foreseeing`, for so many orders."""
    pace_from = "recent orders"
    if constraints.forecast is not None:
        pace_from = "forecast"
    elif coming.growth is not None:
        pace_from = "growth"
    elif coming.season is not None:
        pace_from = "seasons"
    # A small warehouse has no less chance in its orders than if they came at random.
    margin = math.exp(NORMAL_90 * max(coming.spread, 1 / math.sqrt(max(orders, 1))))
    return {
        "cycle_start": show_moment(coming.start),
        "cycle_span": show_length(coming.length),
        "cycles_ahead": coming.ahead / coming.length,
        "expected_orders": round(orders, 6),
        "expected_orders_low": orders / margin,
        "expected_orders_high": orders * margin,
        "growth": coming.growth,
        "season": coming.season,
        "pace_from": pace_from,
        "forecast_by_date": None if constraints.forecast is None else constraints.has_dated_forecast,
        "is_at_own_pace": coming.sets_the_pace,
    }


def demand_table(coming: DemandByDate, real: Queue, figures: dict[str, Any]) -> pd.DataFrame:
    """For the real orders, and the figures that were `foreseen`."""
    starts = np.arange(coming.known_until - coming.length, coming.since - 1, -coming.length)[:_MOST_CYCLES][::-1]
    orders = Tally.of(real.time, coming.since, coming.known_until, real.size).during(starts, coming.length)
    blanks = np.full(len(starts), np.nan)
    return frame(
        cycle_start=np.append(starts, coming.start).astype("datetime64[us]"),
        orders=pd.array(np.append(orders.round(), np.nan), "Int64"),
        **{name: np.append(blanks, figure) for name, figure in figures.items() if name.startswith("expected")},
    )
