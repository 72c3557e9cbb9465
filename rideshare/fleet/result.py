"""The result of `simulate_fleet`."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from batchkit.results import DETAIL
from batchkit.wording import Words
from rideshare.fleet.facts import FleetFacts
from rideshare.fleet.routes import routes_of
from rideshare.fleet.wording import in_words


class OneDay(NamedTuple):
    """The busiest day of the fleet in the first line: its rides, its runs, and each duty's `car`, `start` and `end`.

    `hours` is that fleet's table over all days.
    """

    date: str
    rides: pd.DataFrame
    runs: pd.DataFrame
    duty: pd.DataFrame
    hours: pd.DataFrame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fleets(FleetFacts):
    """What fleets of some sizes achieve. The figures leave out the warm-up.

    Attributes
    ----------
    one_day
        The busiest day of the fleet in the first line. It is not written out.
    """

    one_day: OneDay | None = field(default=None, metadata=DETAIL)

    def write_routes(self, path: Path) -> None:
        """Write the busiest day's routes as GeoJSON, for the fleet in the first line."""
        assert self.one_day is not None
        Path(path).write_text(json.dumps(routes_of(self.one_day.runs, self.network)), encoding="utf-8")

    def in_words(self) -> Words:
        """The decision, what it assumes, and the fleets to compare it with."""
        return in_words(self)
