"""The result of `simulate_fleet`, and the decision in words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL, Result
from rideshare.fleet.minimum import LONGEST_GAP
from rideshare.streets.network import Network

GOOD_SERVICE = 0.98
"""Without a target, the first line names the smallest fleet that serves this share. The last 2% take many cars."""
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fleets(Result):
    """What fleets of some sizes achieve. The figures leave out the warm-up.

    Attributes
    ----------
    fleets
        A row for each fleet tried: `cars`, `seats`, `requests`, `served_rate`; the `wait` and `wait_p95` (seconds) and
        mean `detour` of those served; `vehicle_km`, `empty_km`, `occupancy` (mean riders in a moving car) and
        `driving_ratio` (all driving over the solo time of those served); and the requests not served, as `too_large`
        for the car or otherwise `refused`.
    rides
        A row for each fleet and request, warm-up too: `cars`, `seats`, `trip`, `request_time`, `origin_node`,
        `destination_node`, `party`, `solo_time`, `warm_up`, and if it was served `car`, `pickup_time` and
        `dropoff_time`, when the car arrived.
    cars, seats, served_rate
        The fleet that the first line names: the smallest that reaches the target, or 98%; failing that, the best.
    target_rate, target_met
        The served rate that was searched for, and whether any fleet reaches it. Otherwise None.
    minimum_fleet, minimum_fleet_paired
        The fewest cars of any size that serve every trip of the busiest day at its request time, alone and in the
        clairvoyant pairs, with at most 15 minutes between the jobs of one car. None if not asked for.
    days
        How many days were simulated, each apart.
    assumptions
        `stop_time` and `max_wait` in seconds, `max_detour`, `warm_up` in minutes, and the `speed` if there is just one.
    network
        The streets. They are not written out.
    """

    fleets: pd.DataFrame
    rides: pd.DataFrame
    cars: int
    seats: int
    served_rate: float
    target_rate: float | None
    target_met: bool | None
    minimum_fleet: int | None
    minimum_fleet_paired: int | None
    days: int
    assumptions: dict[str, float]
    network: Network = field(metadata=DETAIL)

    def describe(self) -> list[str]:
        """The decision, the other numbers of seats, the minimum fleet and the assumptions."""
        target = self.target_rate or GOOD_SERVICE
        choices = {seats: choice(rows, target) for seats, rows in self.fleets.groupby("seats")}
        first = self._in_words(choices.pop(self.seats))
        lines = [first, *(f"  {self._in_words(row)}" for row in choices.values())]
        if self.minimum_fleet is not None:
            pairs = "" if self.minimum_fleet_paired is None else f", or {self.minimum_fleet_paired:,} in pairs"
            lines.append(
                f"With every trip known beforehand, and at most {LONGEST_GAP // 60_000} minutes between a car's jobs, "
                f"serving all takes {self.minimum_fleet:,} cars{pairs}."
            )
        assumed = self.assumptions
        speed = f"{assumed['speed']:g} km/h" if "speed" in assumed else "the network's own times"
        return [
            *lines,
            f"Assumed: {assumed['stop_time']:g} s a stop, a longest wait of {assumed['max_wait']:g} s, a detour limit "
            f"of {assumed['max_detour']:.0%}, {speed}, and a warm-up of {assumed['warm_up']:g} minutes.",
        ]

    def _in_words(self, row: Any) -> str:
        kind = f"{_NUMBERS[row.seats - 1]}-seater"
        change = f"{abs(1 - row.driving_ratio):.0%} {'less' if row.driving_ratio < 1 else 'more'}"
        served = int(row.served_rate * 1000 + 1e-9) / 1000  # rounded down, so that 97.96% is not 98%
        line = f"{row.cars:,} {kind}{'s serve' if row.cars > 1 else ' serves'} {served:.1%} of requests"
        if row.served_rate > 0:
            line += f", with a mean wait of {row.wait:.0f} s and {change} driving than solo rides"
        line += "."
        too_large = row.too_large / row.requests
        parties = f"{too_large:.1%} are parties too large for the car"
        if self.target_rate is None or row.served_rate >= self.target_rate:
            return f"{line} {parties}." if row.too_large else line
        cause = (
            parties if too_large > 1 - self.target_rate else "service levels off, as no free car is near enough in time"
        )
        remedy = "" if too_large > 1 - self.target_rate else " Allow a longer --max-wait or --warm-up."
        return f"No fleet of {kind}s serves {self.target_rate:.1%}: {cause}. {line}{remedy}"


def choice(fleets: pd.DataFrame, target: float) -> Any:
    """The row with the fewest cars that reaches the target or, if none does, comes within a hair of the best."""
    bar = target if fleets["served_rate"].max() >= target else fleets["served_rate"].max() - 0.002
    return next(fleets[fleets["served_rate"] >= bar].sort_values(["cars", "seats"]).itertuples())
