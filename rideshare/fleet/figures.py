"""What a fleet achieved and what it cost: in all, by day, and by hour of the day."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints
from batchkit.lazy import cached_property
from rideshare.fleet.days import Days, Run, Trial
from rideshare.fleet.shifts import HOUR_MS, on_duty


@dataclass(frozen=True, eq=False)
class Performance:
    """A fleet's run over all days. The warm-up is left out."""

    days: Days
    trial: Trial
    run: Run

    def figures(self) -> dict[str, Any]:
        """A row of `fleets`."""
        run, riders, counted, served = self.run, self.days.riders, self.days.counted, self._served
        too_large = int((counted & ~self._fits).sum())
        solo = np.maximum(riders["solo"][served], 1)
        rides = (run.dropoff - run.pickup)[served] - self.days.rules.stop_time
        driving, metres, empty_metres, rider_time = run.totals.sum(axis=(0, 1))
        if served.any():
            waits = run.pickup[served] / 1000
            driving_ratio = driving / solo.sum()
        else:
            waits = np.zeros(1)
            driving_ratio = 0.0
        fitting = np.bincount(self._day, self._fits, self.days.number)
        served_by_day = np.bincount(self._day, served, self.days.number)
        hours = float(self._duty.sum())
        return {
            "cars": self.trial.cars,
            "seats": self.trial.seats,
            "requests": int(counted.sum()),
            "served_rate": served.sum() / counted.sum(),
            "wait": waits.mean(),
            "wait_p95": np.percentile(waits, 95),
            "detour": np.maximum(rides / solo - 1, 0).sum() / max(len(solo), 1),
            "vehicle_km": metres / 1000,
            "empty_km": empty_metres / 1000,
            "occupancy": rider_time / max(driving, 1),
            "driving_ratio": driving_ratio,
            "too_large": too_large,
            "refused": int(counted.sum() - served.sum()) - too_large,
            "served_rate_fitting": served.sum() / max(fitting.sum(), 1),
            "worst_day_rate": min(served_by_day[fitting > 0] / fitting[fitting > 0], default=0.0),
            "mean_speed": 3600 * metres / max(driving, 1),
            "vehicle_hours": hours,
            **self._ratios(served.sum(), self._had_company.sum(), hours, metres / 1000),
            "vehicles": self.trial.vehicles,
        }

    def by_day(self) -> pd.DataFrame:
        table = self._grouped(self._day, self.days.number, self._duty.sum(axis=1), self._metres.sum(axis=1))
        return pd.DataFrame({"cars": self.trial.cars, "seats": self.trial.seats, "date": self.days.dates, **table})

    def by_hour(self) -> pd.DataFrame:
        """Requests go by their earliest pickup, and are summed over the days. Cars are means."""
        # The edges may span more than a day, so two of their hours can be the same hour of the clock.
        hour = (self.days.clock + self.edges[:-1]) // HOUR_MS % 24
        duty = np.bincount(hour, self._duty.sum(axis=0), 24).astype(float)
        busy = np.bincount(hour, self.busy.sum(axis=0), 24).astype(float)
        of_riders = (self.days.clock + self.days.riders["earliest"]) // HOUR_MS % 24
        table = self._grouped(of_riders, 24, duty, self._metres.sum(axis=0))
        cars = {"cars_on_duty": duty / self.days.number, "cars_busy": busy / self.days.number}
        rows = pd.DataFrame(
            {"cars": self.trial.cars, "seats": self.trial.seats, "hour": np.arange(24), **table, **cars}
        )
        in_order_of_service = rows.iloc[pd.unique(hour)]
        return in_order_of_service.query("requests > 0 or cars_on_duty > 0").reset_index(drop=True)

    @cached_property
    def edges(self) -> Ints:
        """The whole hours of the clock around every ride and every shift."""
        days = self.days
        first = 0
        last = max(days.length, int(self._ends.max()) + days.rules.stop_time + 1)
        if self.trial.shifts:  # they include the drives from the depot and back
            first = min(first, *(shift.start for shift in self.trial.shifts))
            last = max(last, *(shift.end for shift in self.trial.shifts))
        else:
            first -= days.longest_way_out
            last += days.longest_way_out
        # Round outwards to whole hours since midnight, and then count from the window's opening again.
        first_hour = (days.clock + first) // HOUR_MS
        last_hour = (days.clock + last + HOUR_MS - 1) // HOUR_MS
        return np.arange(first_hour, last_hour + 1) * HOUR_MS - days.clock

    @cached_property
    def busy(self) -> Floats:
        """The mean cars with a rider aboard, for each day and each hour between the `edges`."""
        day, _, time, aboard = self._events
        # After an event that leaves somebody aboard, the next event is the same car's, and it is busy until then.
        carrying = np.flatnonzero(aboard[:-1] > 0)
        start = time[carrying].clip(min=self.days.warm_up)
        end = time[carrying + 1].clip(min=self.days.warm_up)
        hours = []
        for low, high in pairwise(self.edges):
            within_the_hour = (np.minimum(end, high) - np.maximum(start, low)).clip(0)
            hours.append(np.bincount(day[carrying], within_the_hour, self.days.number))
        return np.column_stack(hours) / HOUR_MS

    def refused(self, edges: Ints) -> Floats:
        """The parties that fit and were not served, between each two of some times."""
        return np.histogram(self.days.riders["earliest"][self._fits & ~self._served], edges)[0].astype(float)

    @cached_property
    def _duty(self) -> Floats:
        """The vehicle-hours of each day and hour. Without shifts they are the window's, and any rides after it."""
        days = self.days
        if not self.trial.shifts:
            return np.maximum(on_duty([(days.warm_up, days.length, self.trial.cars)], self.edges), self.busy)
        warming_up = [(max(start, 0), min(end, days.warm_up), cars) for start, end, cars in self.trial.shifts]
        one_day = on_duty(self.trial.shifts, self.edges) - on_duty(warming_up, self.edges)
        return np.tile(one_day, (days.number, 1))

    @property
    def _metres(self) -> Floats:
        """The driving of each day and each hour of the clock."""
        _, metres, _, _ = np.moveaxis(self.run.totals, -1, 0)
        return metres

    def _grouped(self, group: Ints, count: int, hours: Floats, metres: Floats) -> dict[str, Any]:
        """The figures of so many groups, given each rider's group and each group's vehicle-hours and driving."""
        requests = np.bincount(group, self.days.counted, count)
        served = np.bincount(group, self._served, count)
        shared = np.bincount(group, self._had_company, count)
        waited = np.bincount(group, np.where(self._served, self.run.pickup / 1000, 0), count)
        return {
            "requests": requests.astype(np.int64),
            "served_rate": _over(served, requests),
            "wait": _over(waited, served),
            "vehicle_hours": hours,
            "vehicle_km": metres / 1000,
            **self._ratios(served, shared, hours, metres / 1000),
        }

    def _ratios(self, served: Any, shared: Any, hours: Any, km: Any) -> dict[str, Any]:
        """Of plain numbers, or of arrays with an entry for each group."""
        per_hour, per_km = self.days.costs
        cost = np.nan
        if per_hour is not None or per_km is not None:
            cost = (per_hour or 0) * hours + (per_km or 0) * km
        return {
            "rides_per_vehicle_hour": _over(served, hours),
            "shared_rate": _over(shared, served),
            "cost_per_ride": _over(cost, served),
        }

    @cached_property
    def _day(self) -> Ints:
        return np.repeat(np.arange(self.days.number), np.diff(self.days.bounds))

    @cached_property
    def _fits(self) -> Bools:
        return self.days.counted & (self.days.riders["party"] <= self.trial.seats)

    @cached_property
    def _served(self) -> Bools:
        return self.days.counted & (self.run.car >= 0)

    @cached_property
    def _ends(self) -> Ints:
        return self.days.riders["earliest"] + self.run.dropoff

    @cached_property
    def _events(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The day, the rider and the time of each pickup and drop-off, car by car, and the requests then aboard."""
        rides = np.flatnonzero((self.run.car >= 0) & (self.run.dropoff > self.run.pickup))
        pickups = self.days.riders["earliest"] + self.run.pickup
        # List all the drop-offs, and then all the pickups.
        rider = np.tile(rides, 2)
        change = np.repeat([-1, 1], len(rides))
        time = np.append(self._ends[rides], pickups[rides])
        # Sort by day, car and time, with a halt's drop-offs first. Each car ends empty, so one running sum serves all.
        order = np.lexsort((change, time, self.run.car[rider], self._day[rider]))
        return self._day[rider[order]], rider[order], time[order], np.cumsum(change[order])

    @cached_property
    def _had_company(self) -> Bools:
        """The rides that had another request aboard at some time."""
        _, rider, _, aboard = self._events
        # A ride had company if the count of events that left several aboard rose between its own two events.
        crowded_before = np.append(0, np.cumsum(aboard > 1))
        boards, alights = np.argsort(rider, kind="stable").reshape(-1, 2).T
        had_company = np.zeros(len(self._served), bool)
        had_company[rider[boards]] = crowded_before[alights] > crowded_before[boards]
        return had_company & self._served


def _over(amount: Any, base: Any) -> Any:
    """NaN where there is nothing to divide by."""
    return amount / np.where(base > 0, base, np.nan)
