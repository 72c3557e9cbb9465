"""What a fleet achieved and what it cost: in all, by day, and by hour of the day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints
from batchkit.lazy import cached_property
from rideshare.fleet.days import Days, Trial
from rideshare.fleet.refusals import reasons
from rideshare.fleet.running import Run
from rideshare.kernels.records import NO_CAR


@dataclass(frozen=True, eq=False)
class Performance:
    """A fleet's `runs`, one for each day. The figures leave out the warm-up."""

    days: Days
    trial: Trial
    runs: list[Run]

    @cached_property
    def figures(self) -> dict[str, Any]:
        """A row of `fleets`."""
        days, riders, counted, served = self.days, self.days.riders, self.days.counted, self.served
        too_large = int((counted & ~days.fits(self.trial)).sum())
        solo = np.maximum(riders["solo"][served], 1)
        rides = (self.dropoff - self.pickup - riders["stop_time"])[served]
        driving, metres, empty_metres, rider_time = self._totals.sum(axis=(0, 1))
        waits, driving_ratio = np.zeros(1), 0.0
        if self._waited.any():
            waits = self._waits[self._waited]
        if served.any():
            driving_ratio = driving / solo.sum()
        fitting = np.bincount(days.day, days.servable(self.trial), days.number)
        served_by_day = np.bincount(days.day, served, days.number)
        hours = float(self._duty.sum())
        in_wheelchairs = counted & (riders["chairs"] > 0)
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
            **self._ratios(counted.sum(), served.sum(), self._had_company.sum(), hours, metres / 1000),
            "vehicles": days.vehicles(self.trial),
            "impossible": int(counted.sum() - fitting.sum()) - too_large,
            "wheelchair_requests": int(in_wheelchairs.sum()),
            "wheelchair_served_rate": float(_over((in_wheelchairs & served).sum(), in_wheelchairs.sum())),
        }

    def by_day(self) -> pd.DataFrame:
        days = self.days
        table = self._grouped(days.day, days.number, self._duty.sum(axis=1), self._metres.sum(axis=1))
        return pd.DataFrame({"cars": self.trial.cars, "seats": self.trial.seats, "date": days.calendar.names, **table})

    def by_hour(self) -> pd.DataFrame:
        """Requests go by their own time, and are summed over the days. Cars are means."""
        days, calendar = self.days, self.days.calendar
        # The edges span several days, so several of their hours are the same hour of the clock.
        hour = np.array([calendar.hour_of(day, calendar.edges[:-1]) for day in range(days.number)])
        duty, busy, metres = (
            np.bincount(hour.ravel(), one.ravel(), 24).astype(float) for one in (self._duty, self.busy, self._metres)
        )
        table = self._grouped(calendar.hour_of(days.day, days.riders["earliest"]), 24, duty, metres)
        cars = {"cars_on_duty": duty / days.number, "cars_busy": busy / days.number}
        rows = pd.DataFrame(
            {"cars": self.trial.cars, "seats": self.trial.seats, "hour": np.arange(24), **table, **cars}
        )
        has_begun = (self._duty.sum(axis=0) > 0) | (calendar.edges[1:] > 0)
        in_order_of_service = rows.iloc[(hour[0, has_begun.argmax()] + np.arange(24)) % 24]
        return in_order_of_service.query("requests > 0 or cars_on_duty > 0 or vehicle_km > 0").reset_index(drop=True)

    @cached_property
    def pickup(self) -> Ints:
        return np.concatenate([run.pickup for run in self.runs])

    @cached_property
    def dropoff(self) -> Ints:
        return np.concatenate([run.dropoff for run in self.runs])

    @cached_property
    def vehicle(self) -> Ints:
        """Each rider's, or NO_CAR."""
        if not self.trial.shifts:
            return np.concatenate([run.duty for run in self.runs])
        return self._of_the_duty("vehicle")

    @cached_property
    def duty_start(self) -> Ints:
        """For each rider who was served, it tells apart the duties of one vehicle."""
        if not self.trial.shifts:
            return np.zeros(len(self.days.riders), np.int64)
        return self._of_the_duty("start")

    def _of_the_duty(self, name: str) -> Ints:
        by_day = zip(self.runs, self.days.roster(self.trial).duties, strict=True)
        return np.concatenate([np.append(duties[name], NO_CAR)[run.duty] for run, duties in by_day])

    @cached_property
    def served(self) -> Bools:
        return self.days.counted & (self.vehicle != NO_CAR)

    @cached_property
    def reasons(self) -> NDArray[np.object_]:
        return reasons(self.days, self.trial, self.vehicle != NO_CAR)

    @cached_property
    def busy(self) -> Floats:
        """The mean cars with a rider aboard, for each day and each of the calendar's hours."""
        day, _, time, aboard = self._events
        # After an event that leaves somebody aboard, the next event is the same car's, and it is busy until then.
        carrying = np.flatnonzero(aboard[:-1] > 0)
        start, end = _after_the_warm_up(self.days, time[carrying]), time[carrying + 1]
        days = np.searchsorted(day[carrying], np.arange(1, self.days.number))
        spans = zip(np.split(start, days), np.split(end, days), strict=True)
        return np.array([self.days.calendar.hours_within(*span) for span in spans])

    @cached_property
    def _duty(self) -> Floats:
        """The vehicle-hours of each day and each of the calendar's hours."""
        return np.array([duty_hours(self.days, self.trial, day, run) for day, run in enumerate(self.runs)])

    @cached_property
    def _totals(self) -> Floats:
        """By day, hour and kind."""
        return np.array([run.totals for run in self.runs])

    @property
    def _metres(self) -> Floats:
        _, metres, _, _ = np.moveaxis(self._totals, -1, 0)
        return metres

    @cached_property
    def _waited(self) -> Bools:
        """Those served who had a pickup time of their own to wait from."""
        return self.served & (self.days.riders["opens"] == self.days.riders["earliest"])

    @cached_property
    def _waits(self) -> Floats:
        return np.where(self._waited, self.pickup - self.days.riders["earliest"], 0) / 1000

    def _grouped(self, group: Ints, count: int, hours: Floats, metres: Floats) -> dict[str, Any]:
        """The figures of so many groups, given each rider's group and each group's vehicle-hours and driving."""
        requests = np.bincount(group, self.days.counted, count)
        served = np.bincount(group, self.served, count)
        shared = np.bincount(group, self._had_company, count)
        return {
            "requests": requests.astype(np.int64),
            "served_rate": _over(served, requests),
            "wait": _over(np.bincount(group, self._waits, count), np.bincount(group, self._waited, count)),
            "vehicle_hours": hours,
            "vehicle_km": metres / 1000,
            **self._ratios(requests, served, shared, hours, metres / 1000),
        }

    def _ratios(self, requests: Any, served: Any, shared: Any, hours: Any, km: Any) -> dict[str, Any]:
        """Of plain numbers, or of arrays with an entry for each group."""
        terms = self.days.terms
        cost = np.nan
        if terms.costs.are_known:
            cost = terms.costs.total(hours, km, requests - served)
        rides = requests if terms.has_taxis else served
        return {
            "rides_per_vehicle_hour": _over(served, hours),
            "shared_rate": _over(shared, served),
            "cost_per_ride": _over(cost, rides),
        }

    @cached_property
    def _events(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The day, the rider and the time of each pickup and drop-off, car by car, and the requests then aboard."""
        rides = np.flatnonzero(self.dropoff > self.pickup)
        # List all the drop-offs, and then all the pickups.
        rider = np.tile(rides, 2)
        day = self.days.day[rider]
        change = np.repeat([-1, 1], len(rides))
        time = np.append(self.dropoff[rides], self.pickup[rides])
        # Sort by day, car and time, with a halt's drop-offs first. Each car ends empty, so one running sum serves all.
        order = np.lexsort((change, time, self.vehicle[rider], day))
        return day[order], rider[order], time[order], np.cumsum(change[order])

    @cached_property
    def _had_company(self) -> Bools:
        """The rides that had another request aboard at some time."""
        _, rider, _, aboard = self._events
        # A ride had company if the count of events that left several aboard rose between its own two events.
        crowded_before = np.append(0, np.cumsum(aboard > 1))
        boards, alights = np.argsort(rider, kind="stable").reshape(-1, 2).T
        had_company = np.zeros(len(self.served), bool)
        had_company[rider[boards]] = crowded_before[alights] > crowded_before[boards]
        return had_company & self.served


def duty_hours(days: Days, trial: Trial, day: int, run: Run) -> Floats:
    """The vehicle-hours of a day, in each of the calendar's hours."""
    hours_within = days.calendar.hours_within
    if not trial.shifts:
        return hours_within(*duty_without_shifts(days, trial, day, run))
    duties = days.roster(trial).duties[day]
    start, end = (duties[name][duties["is_own"] > 0] for name in ("start", "end"))
    return hours_within(start, end) - hours_within(start.clip(min=0), end.clip(max=days.warm_up))


def duty_without_shifts(days: Days, trial: Trial, day: int, run: Run) -> tuple[Ints, Ints]:
    """Each car is on duty for the whole window, and for as long as it works before or after."""
    car, began, finished = run.worked.T
    start = np.zeros(trial.cars, np.int64)
    end = np.full(trial.cars, days.calendar.elapsed(day, days.calendar.length))
    start[car], end[car] = np.minimum(began, 0), np.maximum(finished, end[car])
    return _after_the_warm_up(days, start), end


def _after_the_warm_up(days: Days, times: Ints) -> Ints:
    if not days.warm_up:
        return times
    return times.clip(min=days.warm_up)


def _over(amount: Any, base: Any) -> Any:
    """NaN where there is nothing to divide by."""
    return amount / np.where(base > 0, base, np.nan)
