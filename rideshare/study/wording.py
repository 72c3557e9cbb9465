"""A study's figures and assumptions in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from batchkit.wording import amount, counted

ASSUMPTIONS = {
    "rides": ("Classic rides today", "{:,.0f} an hour"),
    "trip_minutes": ("A ride's mean solo time", "{:.1f} minutes"),
    "fare": ("The fare", "{:.3g} for an hour in the car"),
    "driver_cost": ("What drivers cost", "{:.0%} of the fare"),
    "speed": ("The speed of cars", "{:.0f} km/h"),
    "elasticity": ("The change in rides for a 1% rise in the fare", "{:g}%"),
    "opt_in": ("Riders who choose to share", "{:.0%} at the discount and detour limit below"),
    "opt_in_discount": ("The discount for that share", "{:.0%} of the fare"),
    "opt_in_detour": ("The detour limit for that share", "{:.0%} of the solo time"),
    "aversion": ("What riders would pay to avoid company", "{:.3g} a ride"),
    "wait_weight": ("The weight of waiting", "{:g}, where time in the car weighs 1"),
    "transit_discount": ("Transit's fare", "{:.0%} below that of a ride"),
    "transit_detour": ("Transit's time", "{:.0%} longer than a ride's"),
    "time_distribution": ("How the value of time varies among travellers", "{}"),
    "time_spread": ("Its spread", "{:g}, as the standard deviation of its logarithm"),
    "batch_interval": ("The time between decisions on pairs", "{:g} s"),
    "seats": ("Seats in a car, for pairs", "{}"),
}
"""For each, what it is and how to write its value."""
SOURCES = {"data": "Your trips", "given": "You", "default": "A default"}
_THAT_MATTER = {
    "fare": "a fare of {:.3g} an hour",
    "driver_cost": "drivers who cost {:.0%} of the fare",
    "speed": "{:.0f} km/h",
}
"""Besides those that the scenarios vary, these move a verdict most."""


def assumptions_in_words(assumptions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for row in assumptions.itertuples():
        meaning, form = ASSUMPTIONS[row.name]
        rows.append((meaning, _written(form, row.value), SOURCES[row.source]))
    return pd.DataFrame(rows, columns=["assumption", "value", "source"])


def defaults_that_matter(assumptions: pd.DataFrame) -> list[str]:
    values = assumptions[assumptions["source"] == "default"].set_index("name")["value"]
    return [_written(form, values[name]) for name, form in _THAT_MATTER.items() if name in values]


def _written(form: str, value: str) -> str:
    if form == "{}":
        return value
    return form.format(float(value))


def percent(share: float) -> str:
    if share >= 0.0005:
        return f"{share:.1%}"
    return "under 0.1%"


def how_many_pay(paying: int, scenarios: int, least: float, most: float) -> str:
    """Such as "in 2 of 9 scenarios, by 3.2% to 4.1%"."""
    tried = counted(scenarios, "scenario")
    if not paying:
        return f"in none of {tried}"
    low, high = percent(least), percent(most)
    if low == high:
        return f"in {paying} of {tried}, by {high}"
    return f"in {paying} of {tried}, by {low} to {high}"


def span_of(offers: pd.DataFrame) -> dict[str, Any]:
    """The arguments of `how_many_pay`, for a table of scenarios."""
    gains = offers["relative_gain"][offers["pays"]].tolist()
    return {
        "paying": len(gains),
        "scenarios": len(offers),
        "least": min(gains, default=0.0),
        "most": max(gains, default=0.0),
    }


def offer_in_words(row: Mapping[str, Any]) -> str:
    return (
        f"{row['discount']:.0%} off with a detour limit of {row['max_detour']:.0%} and a longest wait of "
        f"{row['max_wait']:g} s"
    )


def gain_in_words(row: Mapping[str, Any]) -> str:
    return f"{amount(row['sharing_gain'])} an hour ({percent(row['relative_gain'])})"
