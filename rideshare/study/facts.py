"""The tables and figures of a study, which `answer.py` puts into words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL
from rideshare.market.profit import Profit
from rideshare.settings import ESTIMATES_VERSION
from rideshare.streets.network import Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StudyFacts(Profit):
    """A verdict over scenarios. The fields of `Profit` are for the central one, at its best longest wait.

    They are about pairs, as is every field whose name does not say otherwise.

    Attributes
    ----------
    estimates
        What was simulated, as in `Simulation`, with a column `max_wait`.
    scenarios
        A row for each `elasticity`, `opt_in` and `driver_cost`: whether it `pays`; the best offer's `discount`,
        `max_detour`, `max_wait`, `policy` and `shared_density`; its `sharing_gain`, and that over the baseline profit
        as `relative_gain`; `extrapolated`; `opt_in_met`, the opt-in that the market could be brought to; and the
        `efficiency`, which is the share of the shared rides' driving that is saved.
    assumptions
        A row for each `name`, with its `value` as text and its `source`: data, given or default.
    estimates_version
        The version of the layout of `estimates`.
    rides
        Classic rides an hour today.
    max_wait
        The best longest wait in the central scenario, in seconds.
    relative_gain
        The central scenario's `sharing_gain` over its baseline profit.
    scenarios_paying
        The share of scenarios in which sharing pays.
    would_pay_if
        Where the central scenario does not pay, the least single changes that would make it.
    estimates_pooling, scenarios_pooling, scenarios_paying_pooling, would_pay_if_pooling, pooling_seats
        The same for cars that pool, and their seats. None if those got no verdict of their own.
    by_discount
        For each `service`, pairs or pooling, and each `discount` within what was simulated, the best offer in the
        central scenario: its `max_detour`, `max_wait`, `shared_density`, `sharing_gain` and `relative_gain`, and the
        drivers' cost that it has `saved`, as a share of the fare.
    what_ifs
        The verdict on a `service` with a doubtful `assumption` at another `value`: how many of the `scenarios` are
        `paying`, and the `least` and the `most` of their relative gains.
    best_offer
        The offer in the first line, or None if nothing pays: its `service`; its `scope`, which is the whole, an area or
        an hour, and `where` that is; the columns of `scenarios`; and those of `fleet_checks`. It `is_recommended`
        unless it was checked, and the fleet does not gain by it beyond noise.
    pays_with_fleet, pays_with_fleet_pooling
        Whether the central scenario's best offer pays both in the study and with a finite fleet. None if unchecked.
    fleet_checks
        For each `service` and `scope` whose offer pays: whether it `pays_with_fleet`, beyond noise; the study's
        `efficiency` beside the fleet's `driving_saved` and the `saving_needed` to break even; its
        `sharing_gain` beside the `gain_with_fleet`, with `gain_with_fleet_se` and
        `relative_gain_with_fleet`; the `cars`, `unshared_cars` and `served_rate`; and the fleet's `seats`, `max_wait`,
        `max_detour`, `window` and `warm_up`.
    fleet_riders
        The riders of each of those checks, as trips that `simulate_fleet` reads.
    riders_needed, riders_needed_pooling
        Where nothing pays in the central scenario, how many times the riders would. None if no number tried does.
    by_hour
        For each `service` and `hour`, in the central scenario: its `window`, `trips` and `rides` an hour; the `verdict`
        in words; and unless the trips are too few to say, whether it `pays` and the best offer, as in `scenarios`.
    by_area
        The same for each `service` and nested `area`, from 0 for the whole city, with its `share_of_rides` and
        `square_km`, and whether it is the one `chosen` for its service.
        The `relative_gain` is over the whole city's profit.
    central, central_offers, conditional_offers
        The central scenario as `profit` gives it; by service, its row of the scenarios; and by service, the offer that
        pays under each of `would_pay_if`. They are not written out.
    proposals, riders_tried, outlines, network
        Every offer like `best_offer`; by service, the most times the riders that were tried in vain; the polygons of
        the areas; and the streets. They are not written out either.
    """

    estimates: pd.DataFrame
    scenarios: pd.DataFrame
    assumptions: pd.DataFrame
    estimates_version: int = ESTIMATES_VERSION
    rides: float
    max_wait: float
    relative_gain: float
    scenarios_paying: float
    would_pay_if: list[str]
    estimates_pooling: pd.DataFrame | None = None
    scenarios_pooling: pd.DataFrame | None = None
    scenarios_paying_pooling: float | None = None
    would_pay_if_pooling: list[str] | None = None
    pooling_seats: int | None = None
    by_discount: pd.DataFrame = field(default_factory=pd.DataFrame)
    what_ifs: pd.DataFrame = field(default_factory=pd.DataFrame)
    best_offer: dict[str, Any] | None = None
    pays_with_fleet: bool | None = None
    pays_with_fleet_pooling: bool | None = None
    fleet_checks: pd.DataFrame | None = None
    fleet_riders: pd.DataFrame | None = None
    riders_needed: float | None = None
    riders_needed_pooling: float | None = None
    by_hour: pd.DataFrame | None = None
    by_area: pd.DataFrame | None = None
    central: Profit = field(metadata=DETAIL)
    central_offers: dict[str, dict[str, Any]] = field(default_factory=dict, metadata=DETAIL)
    conditional_offers: dict[str, dict[str, Any]] = field(default_factory=dict, metadata=DETAIL)
    proposals: list[dict[str, Any]] = field(default_factory=list, metadata=DETAIL)
    riders_tried: dict[str, float] = field(default_factory=dict, metadata=DETAIL)
    outlines: list[Any] = field(default_factory=list, metadata=DETAIL)
    network: Network | None = field(default=None, metadata=DETAIL)

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json."""
        return {"assumptions": self.central.assumptions, **super().summary}

    @property
    def best_area(self) -> dict[Any, Any] | None:
        """The row of `by_area` that gains most, among those that were chosen."""
        if self.by_area is None:
            return None
        return self.by_area[self.by_area["chosen"]].nlargest(1, "sharing_gain").to_dict("records")[0]

    @property
    def offers_by_service(self) -> dict[str, pd.DataFrame]:
        """The scenarios for "pairs" and, if it has a verdict, for "pooling"."""
        offers = {"pairs": self.scenarios}
        if self.scenarios_pooling is not None:
            offers["pooling"] = self.scenarios_pooling
        return offers
