"""The result of `simulate_fleet`, and the decision in words."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from batchkit.results import DETAIL, Result
from batchkit.wording import Words, counted, listed
from rideshare.fleet.refusals import NONE_FREE, TOO_LARGE
from rideshare.fleet.routes import routes_of
from rideshare.fleet.search import LEVEL, has_levelled_off
from rideshare.streets.network import Network
from rideshare.trips.placing import FAR_AWAY, MANY_FAR_AWAY

GOOD_SERVICE = 0.98
"""Without a target, the first line names the smallest fleet that serves this share. The last 2% take many cars."""
_LEFT_BEHIND = 0.02
"""A smaller car leads the result only if it fits all but this share of the parties that the largest one tried fits."""
_UNLIKE_DAYS = 3
"""If one day has this many times the requests of another, the same shifts are mostly idle on the quiet one."""
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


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
class Fleets(Result):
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
        their `wheelchair_served_rate`. With shifts, `cars` is the sum of theirs on the busiest day.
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
    cars, seats, served_rate
        The smallest fleet that reaches the target, or 98%, before any shifts are suggested; failing that, the best.
    served_rate_fitting
        The share that it serves of the parties that fit the car and whose rules can be kept. A target is for this.
    wheelchair_served_rate, refusals
        For the fleet in the first line: the share served of the parties with a wheelchair, and the refusals by reason.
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
        `speed` if there is just one, and any `book_ahead`, costs and `FleetRules`.
    network, is_a_day_plan, shifts_lead, one_day, sizes, own_rules
        The streets; whether an option speaks of a whole day's service; whether the first line is then about the
        suggested shifts, as it is if they meet the target in fewer hours; the busiest day; the seats and wheelchair
        places of its kinds of vehicle; and the rules that trips have of their own. They are not written out.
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
    cars: int
    seats: int
    served_rate: float
    served_rate_fitting: float | None = None
    wheelchair_served_rate: float | None = None
    refusals: dict[str, int] = field(default_factory=dict)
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
    one_day: OneDay | None = field(default=None, metadata=DETAIL)
    sizes: Sequence[tuple[int, int]] = field(default=(), metadata=DETAIL)
    own_rules: Sequence[str] = field(default=(), metadata=DETAIL)

    def write_routes(self, path: Path) -> None:
        """Write the busiest day's routes as GeoJSON, for the fleet in the first line."""
        assert self.one_day is not None
        Path(path).write_text(json.dumps(routes_of(self.one_day.runs, self.network)), encoding="utf-8")

    @property
    def leading(self) -> dict[str, Any]:
        """The row of `fleets`, or `on_shifts`, that the first line is about."""
        if self.on_shifts is not None and self.shifts_lead:
            return self.on_shifts
        return self._chosen._asdict()

    @property
    def _chosen(self) -> Any:
        return next(self.fleets[(self.fleets["cars"] == self.cars) & (self.fleets["seats"] == self.seats)].itertuples())

    def in_words(self) -> Words:
        """The decision, the other numbers of seats, the worst day, the assumptions and the minimum fleet."""
        chosen, row = self._chosen, self.leading
        if self.is_a_day_plan and chosen.served_rate and self.target_met is not False:
            first = self._day_plan(row)
            if row["too_large"]:
                first += f" Of all the parties, {row['too_large']:,} are too large for one."
            first += _impossible(row)
            of_the_rides = _of_the_rides(row)
        else:
            first = self._in_words(chosen, self._saving())
            of_the_rides = ""
        first += self._off_the_map()
        if not self.steady_state:
            first += " The requests end before the fleet has filled, so a longer service would need more cars."

        others = [choice(rows, self._target) for seats, rows in self.fleets.groupby("seats") if seats != self.seats]
        answer = [
            first,
            self._shifts(),
            self._wheelchairs(),
            self._refusals(),
            self._other_seats(others),
            self._every_day(),
            self._assumed(),
            of_the_rides,
            self._unshared(),
        ]
        return Words([line for line in answer if line], [self._in_words(one) for one in others])

    def _other_seats(self, others: list[Any]) -> str:
        """From the best row of `fleets` for each other number of seats. A car that no party fits is passed over."""
        in_brief = [self._share_served(row) for row in others if row.too_large < row.requests]
        if not in_brief:
            return ""
        return f"With other seats, {listed(in_brief)}."

    def _wheelchairs(self) -> str:
        if self.wheelchair_served_rate is None:
            return ""
        parties = counted(self.leading["wheelchair_requests"], "request")
        line = f"Of the {parties} with a wheelchair, {rounded_down(self.wheelchair_served_rate)} are served."
        if "wheelchair_places" in self.assumptions:
            return line
        return f"{line} Each is taken to fit any seat, so give --wheelchair-places if that is not so."

    def _refusals(self) -> str:
        """Unless all are for want of a free vehicle, as the reader would assume."""
        if self.refusals.keys() <= {NONE_FREE, TOO_LARGE}:
            return ""
        causes = [f"{count:,} because {reason}" for reason, count in self.refusals.items()]
        return f"The refusals are {listed(causes)}."

    def _shifts(self) -> str:
        if self.on_shifts is None:
            return ""
        if self.shifts_lead:
            return (
                "That is on the suggested shifts, which were fitted to these days, so other days may get a little "
                f"less. Without shifts, {self._day_plan(self._chosen._asdict())}"
            )
        if self.is_a_day_plan:
            return f"That is without shifts. On the best that were found, {self._day_plan(self.on_shifts)}"
        return f"On the suggested shifts, {self._day_plan(self.on_shifts)}"

    def _off_the_map(self) -> str:
        """Riders who would need cars too, if they are the service's."""
        lost = self.rows_dropped.get(FAR_AWAY, 0)
        share = lost / (lost + self._chosen.requests)
        if share <= MANY_FAR_AWAY:
            return ""
        return f" That leaves out {lost:,} requests ({share:.0%}) that lie off the map."

    def _day_plan(self, row: dict[str, Any]) -> str:
        hours = self.hours_a_day(row)
        unit = "hour" if hours == "1" else "hours"
        verb = "serves" if row["vehicles"] == 1 else "serve"
        line = (
            f"{self.in_brief(row)}, on duty {hours} {unit} a day, "
            f"{verb} {rounded_down(row['served_rate'])} of {row['requests'] / self.days:,.0f} requests a day"
        )
        if pd.isna(row["cost_per_ride"]):
            return f"{line}."
        return f"{line} at {row['cost_per_ride']:,.2f} a ride."

    def in_brief(self, row: dict[str, Any]) -> str:
        """Such as "7 vehicles of 8 seats", for a row of `fleets` with the seats of the first line's."""
        seats, places = zip(*self.sizes, strict=True)
        brief = f"{counted(row['vehicles'], 'vehicle')} of {_span(seats, 'seat')}"
        if any(places):
            brief += f" and {_span(places, 'wheelchair place')}"
        return brief

    def hours_a_day(self, row: dict[str, Any]) -> str:
        """The vehicle-hours a day of a row of `fleets`, as they are printed."""
        hours = row["vehicle_hours"] / self.days
        if hours >= 10:
            return f"{hours:,.0f}"
        return f"{hours:.2g}"

    @property
    def _target(self) -> float:
        return self.target_rate or GOOD_SERVICE

    def _share_served(self, row: Any) -> str:
        verb = "serves" if row.vehicles == 1 else "serve"
        share = f"{rounded_down(row.served_rate_fitting)} of {target_group(row._asdict())}"
        return f"{counted(row.vehicles, _kind(row.seats))} {verb} {share}"

    def _in_words(self, row: Any, saving: str = "") -> str:
        kind = _kind(row.seats)
        if row.too_large == row.requests:
            return f"No party fits a {kind}."
        if row.too_large + row.impossible == row.requests:
            return f"No request can be served by a {kind}.{_impossible(row._asdict())}"
        line = self._share_served(row)
        if row.served_rate > 0:
            line += f", with a mean wait of {row.wait:.0f} s{saving}"
        line += "."
        if row.too_large:
            line += (
                f" That leaves out {row.too_large:,} parties ({row.too_large / row.requests:.1%}) that are too large."
            )
        line += _impossible(row._asdict())
        if self.target_rate is None or row.served_rate_fitting >= self.target_rate:
            return line
        rates = self.fleets[self.fleets["seats"] == row.seats].set_index("cars")["served_rate_fitting"].to_dict()
        cause = "service levels off" if has_levelled_off(rates) else "more cars would still serve more"
        return (
            f"No fleet of up to {max(rates):,} {kind}s serves {self.target_rate:.1%}: {cause}. {line} "
            "Allow a longer --max-wait."
        )

    def _saving(self) -> str:
        if self.driving_saved is None or self.seats == 1:
            return ""
        if not round(self.driving_saved, 2):
            return " and as much driving as unshared cars"
        change = "less" if self.driving_saved > 0 else "more"
        return f" and {abs(self.driving_saved):.0%} {change} driving than unshared cars"

    def _every_day(self) -> str:
        if self.days == 1 or self.worst_day_rate is None:
            return ""
        if self.shifts_lead and self.shift_days is not None:
            return self._every_day_on_shifts(self.shift_days)
        fleet = "that fleet" if self.on_shifts is None else "the fleet without shifts"
        line = f"On the worst of the {self.days} days, {self.worst_day}, {fleet} serves "
        line += f"{rounded_down(self.worst_day_rate)}."
        if self.cars_every_day is None or self.cars_every_day == self.cars:
            return line
        return f"{line} Serving {self._target:.1%} on every day takes {counted(self.cars_every_day, 'car')}."

    def _every_day_on_shifts(self, days: pd.DataFrame) -> str:
        worst = days.loc[days["served_rate"].idxmin()]
        line = f"On the worst of the {self.days} days, {worst['date']}, the shifts serve "
        line += f"{rounded_down(worst['served_rate'])}."
        fewest, most = days["requests"].min(), days["requests"].max()
        if most > _UNLIKE_DAYS * fewest:
            line += (
                f" The days have from {fewest:,} to {most:,} requests, so plan the quiet ones apart, with --weekdays."
            )
        return line

    def _unshared(self) -> str:
        """What it takes without sharing: as simulated, and at the least."""
        sentences = []
        if self.unshared_cars is not None and self.seats > 1:
            unshared = counted(self.unshared_cars, "car")
            if self.shifts_lead:
                sentences.append(f"Without shifts it takes {counted(self.cars, 'car')}, and unshared about {unshared}.")
            else:
                sentences.append(f"Unshared, this takes about {unshared}.")
        if self.minimum_fleet_resting is not None:
            takes = counted(self.minimum_fleet_resting, "car")
            paired = self.minimum_fleet_resting_paired
            if paired is not None and paired < self.minimum_fleet_resting:
                takes += f", or {paired:,} in pairs"
            sentences.append(f"With all trips known ahead, fetching each alone with no wait takes {takes}.")
        return " ".join(sentences)

    def _assumed(self) -> str:
        assumed = self.assumptions
        if "speed" in assumed:
            speed = f"{assumed['speed']:g} km/h on every street"
        else:
            speed = f"the network's own times ({self.mean_speed or 0:.0f} km/h as driven)"
        limit = f"{assumed['max_detour']:.0%}"
        if assumed.get("detour_slack"):
            limit += f" plus {assumed['detour_slack']:g} s"
        stop = f"{assumed['stop_time']:g} s a stop"
        if "wheelchair_stop_time" in assumed:
            stop += f" ({assumed['wheelchair_stop_time']:g} s with a wheelchair)"
        parts = [speed, stop, f"a longest wait of {assumed['max_wait']:g} s", f"a detour limit of {limit}"]
        for name, words in (
            ("max_ride", "a longest ride of {:g} s"),
            ("book_ahead", "bookings made {:g} minutes ahead"),
            ("cost_per_hour", "a cost of {:g} a vehicle-hour"),
            ("cost_per_km", "a cost of {:g} a kilometre"),
        ):
            if name in assumed:
                parts.append(words.format(assumed[name]))
        line = f"This assumes {listed(parts)}."
        if self.own_rules:
            line += f" The trips' own {listed(list(self.own_rules))} hold where they have any."
        return line


def _kind(seats: int) -> str:
    if seats <= len(_NUMBERS):
        return f"{_NUMBERS[seats - 1]}-seater"
    return f"{seats}-seat vehicle"


def _span(counts: Sequence[int], noun: str) -> str:
    if min(counts) == max(counts):
        return counted(counts[0], noun)
    return f"{min(counts)} to {counted(max(counts), noun)}"


def target_group(row: dict[str, Any]) -> str:
    """Whom `served_rate_fitting` is of."""
    if row["impossible"]:
        return "the requests that a car could serve"
    if row["too_large"]:
        return "the parties that fit"
    return "requests"


def _impossible(row: dict[str, Any]) -> str:
    if not row["impossible"]:
        return ""
    return f" No vehicle could keep the rules of {counted(row['impossible'], 'request')}, even alone."


def _of_the_rides(row: dict[str, Any]) -> str:
    return (
        f"The vehicles give {row['rides_per_vehicle_hour']:.1f} rides an hour each, and {row['shared_rate']:.0%} of "
        "the rides have company."
    )


def rounded_down(share: float) -> str:
    """As a percentage, so that 97.96% is not 98%."""
    return f"{int(share * 1000 + 1e-9) / 1000:.1%}"


def choice(fleets: pd.DataFrame, target: float) -> Any:
    """The row with the fewest cars that reaches the target or, if none does, comes within a hair of the best."""
    fits_enough = fleets["too_large"] <= fleets["too_large"].min() + _LEFT_BEHIND * fleets["requests"]
    fleets = fleets[fits_enough]
    rates = fleets["served_rate_fitting"]
    bar = target
    if rates.max() < target:
        bar = rates.max() - LEVEL
    return next(fleets[rates >= bar].sort_values(["cars", "seats"]).itertuples())
