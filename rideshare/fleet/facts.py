"""The tables and figures of a fleet's result, which `wording.py` puts into words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL, Result
from rideshare.streets.network import Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FleetFacts(Result):
    """What fleets of some sizes achieve. The figures leave out the warm-up.

    Attributes
    ----------
    fleets
        A row for each fleet tried: `cars`, `seats`, `requests`, `served_rate`; the `wait` and `wait_p95` (seconds) and
        mean `detour` of those served; `vehicle_km`, `empty_km`, `occupancy` (mean riders in a moving car) and
        `driving_ratio` (all driving over the solo time of those served); the requests not served, as `too_large` for
        the car or otherwise `refused`; `served_rate_fitting`, `worst_day_rate` and `mean_speed`; `vehicle_hours` on
        duty over all days, `rides_per_vehicle_hour`, `shared_rate` (rides that had company), `cost_per_ride`, and
        the `vehicles` that it takes; the refused whose own rules are `impossible` to keep; `wheelchair_requests`, and
        their `wheelchair_served_rate`; and the `on_time_rate`. With taxis, `cost_per_ride` is of all requests and
        includes them. With shifts, `cars` is the sum of theirs on the busiest day.
    rides
        A row for each fleet and request, warm-up too: `cars`, `seats`, `trip`, `request_time`, `origin_node`,
        `destination_node`, `party`, `solo_time`, `warm_up`, and if it was served `car`, `pickup_time` and
        `dropoff_time`, when the car arrived; `earliest_pickup_time`, and the coordinates of both nodes; `trip_id`, the
        `reason` for a refusal, and `wheelchairs`; and the rules that held, as `latest_pickup_time`,
        `earliest_dropoff_time`, `latest_dropoff_time`, `longest_ride` and `stop_time`.
        `car` numbers the vehicles from 0.
    runs
        The run sheets of the fleet in the first line. Each `stop` is a pickup, dropoff, break or depot, with `date`,
        `car`, `time`, `trip_id`, `node`, `longitude` and `latitude`; those then `aboard` and `wheelchairs_aboard`; its
        own `party` and `wheelchairs`; `until` when it lasts; its window as `earliest_time` and `latest_time`; the
        roster's name for the `vehicle`; and the `trip` of `rides`.
    hours, by_day
        For each fleet and `hour` of the day, or `date`: `requests`, `served_rate`, `wait`, and the vehicles' figures
        as in `fleets`. `hours` also has the mean `cars_on_duty`, and `cars_busy` with a rider aboard.
    shifts, shift_hours, shift_days, shift_rides, on_shifts
        With a target and a whole day, the shifts that are suggested; and their rows of `hours`, `by_day`, `rides` and
        `fleets`.
    rule_costs
        If asked for, what each `rule` adds to the fleet in the first line: `vehicles`, `vehicle_hours` a day and
        `annual_cost`.
    cars, seats, served_rate
        The smallest fleet that reaches the target, or 98%, before any shifts are suggested; failing that, the best.
        With taxis, it is the cheapest.
    served_rate_fitting
        The share that it serves of the parties that fit the car and whose rules can be kept. A target is for this.
    wheelchair_served_rate, refusals
        For the fleet in the first line: the share served of the parties with a wheelchair, and the refusals by reason.
    expected_served_rate
        Where the suggested shifts lead, the share that they should serve on days that they were not fitted to. None
        with under four days.
    on_time_rate, margin
        Under a variability, the share of that fleet's trips that are on time; and the margin that it planned with.
    drivers, peak_vehicles
        Its duties on the busiest day, or None if it has no shifts and one driver could not work the day; its vehicles.
    annual_cost, service_days, expected_cost_per_ride, subsidy_per_ride
        With costs, what it costs in a year of so many days, and for a ride at the share that is expected. With a fare
        too, the cost of a ride less the fare.
    worst_day, worst_day_rate
        The date on which that share is least, and the share then.
    cars_every_day
        The fewest cars with those seats that reach the target, or 98%, on every day. None if no fleet tried does.
    driving_saved, unshared_cars
        The share of driving, empty driving included, that it saves against cars that each carry one party and serve
        the same share; and about how many of those it takes. None if they cannot serve as many.
    mean_speed
        The speed at which it drove, in km/h, without its halts.
    steady_state
        False if the requests end before the fleet has filled, so that a longer service would need more cars.
    target_rate, target_met
        The served rate that was searched for, and whether any fleet reaches it. Otherwise None.
    minimum_fleet_resting, minimum_fleet_resting_paired
        The fewest cars of any size that serve every trip of the busiest day at its request time: alone, and in the
        clairvoyant pairs if that takes fewer. None if not asked for.
    minimum_fleet, minimum_fleet_paired
        The same with at most 15 minutes between the jobs of one car.
    days
        How many days were simulated, each apart.
    assumptions
        `stop_time`, `max_wait`, `detour_slack` and `request_worth` in seconds, `max_detour`, `warm_up` in minutes, the
        `speed` if there is just one, and any `book_ahead`, costs and fields of the settings objects.
    network, is_a_day_plan, shifts_lead, sizes, own_rules, assumed_away
        The streets; whether the result is a plan of a whole day's service; whether the first line is about the
        suggested shifts, as it is if they cost less or the day is too long for one driver; the seats
        and wheelchair places of its kinds of vehicle; the rules that trips have of their own; and what the run left
        out. They are not written out.
    """

    fleets: pd.DataFrame
    rides: pd.DataFrame
    runs: pd.DataFrame | None = None
    hours: pd.DataFrame | None = None
    by_day: pd.DataFrame | None = None
    shifts: pd.DataFrame | None = None
    shift_hours: pd.DataFrame | None = None
    shift_days: pd.DataFrame | None = None
    shift_rides: pd.DataFrame | None = None
    on_shifts: dict[str, Any] | None = None
    rule_costs: pd.DataFrame | None = None
    cars: int
    seats: int
    served_rate: float
    served_rate_fitting: float | None = None
    wheelchair_served_rate: float | None = None
    refusals: dict[str, int] = field(default_factory=dict)
    expected_served_rate: float | None = None
    on_time_rate: float | None = None
    margin: float = 0.0
    drivers: int | None = None
    peak_vehicles: int | None = None
    annual_cost: float | None = None
    service_days: int | None = None
    expected_cost_per_ride: float | None = None
    subsidy_per_ride: float | None = None
    worst_day: str | None = None
    worst_day_rate: float | None = None
    cars_every_day: int | None = None
    driving_saved: float | None = None
    unshared_cars: int | None = None
    mean_speed: float | None = None
    steady_state: bool = True
    target_rate: float | None
    target_met: bool | None
    minimum_fleet: int | None
    minimum_fleet_paired: int | None
    minimum_fleet_resting: int | None = None
    minimum_fleet_resting_paired: int | None = None
    days: int
    assumptions: dict[str, float]
    network: Network = field(metadata=DETAIL)
    is_a_day_plan: bool = field(default=False, metadata=DETAIL)
    shifts_lead: bool = field(default=False, metadata=DETAIL)
    sizes: Sequence[tuple[int, int]] = field(default=(), metadata=DETAIL)
    own_rules: Sequence[str] = field(default=(), metadata=DETAIL)
    assumed_away: Sequence[str] = field(default=(), metadata=DETAIL)

    @property
    def leading(self) -> dict[str, Any]:
        """The row of `fleets`, or `on_shifts`, that the first line is about."""
        if self.on_shifts is not None and self.shifts_lead:
            return self.on_shifts
        return chosen_row(self)

    def hours_a_day(self, row: dict[str, Any]) -> str:
        """The vehicle-hours a day of a row of `fleets`, as they are printed."""
        hours = row["vehicle_hours"] / self.days
        if hours >= 10:
            return f"{hours:,.0f}"
        return f"{hours:.2g}"


def chosen_row(facts: FleetFacts) -> dict[str, Any]:
    fleets = facts.fleets
    return dict(fleets[(fleets["cars"] == facts.cars) & (fleets["seats"] == facts.seats)].to_dict("records")[0])
