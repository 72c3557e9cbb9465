"""Running fleets on the days, and their figures."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from rideshare.fleet.days import Days, Trial, run_fleet


class Run(NamedTuple):
    """Each rider's car or -1, their milliseconds to pickup and drop-off, and the driving."""

    car: Ints
    pickup: Ints
    dropoff: Ints
    totals: Floats


class Sweep:
    """It keeps every day of every fleet that it has run."""

    def __init__(self, days: Days, executor: Executor, saved: Checkpoint) -> None:
        self.days = days
        self._runs: dict[tuple[Trial, int], Run] = {}
        self._executor = executor
        self._saved = saved

    def run(self, trials: Iterable[Trial], only_day: int | None = None) -> None:
        days = range(self.days.number) if only_day is None else [only_day]
        tasks = [(trial, day) for trial in trials for day in days if (trial, day) not in self._runs]
        answers = self._saved.map(self._executor, run_fleet, self.days, tasks, "Simulating fleets")
        for task, (car, pickup, dropoff, totals) in zip(tasks, answers, strict=True):
            self._runs[task] = Run(np.array(car, np.int32), np.array(pickup), np.array(dropoff), np.array(totals))

    def trials(self, only_day: int | None = None) -> list[Trial]:
        """Those that have been run on every day, or on that one."""
        days = range(self.days.number) if only_day is None else [only_day]
        tried = {trial for trial, _ in self._runs}
        return sorted(trial for trial in tried if all((trial, day) in self._runs for day in days))

    def whole(self, trial: Trial) -> Run:
        """A fleet over all days."""
        *by_rider, totals = zip(*(self._runs[trial, day] for day in range(self.days.number)), strict=True)
        car, pickup, dropoff = (np.concatenate(parts) for parts in by_rider)
        return Run(car, pickup, dropoff, np.sum(totals, axis=0))

    def rate(self, trial: Trial, only_day: int | None = None) -> float:
        """The share served of the parties that fit the car, or NaN if none does."""
        span = slice(None) if only_day is None else self.days.span(only_day)
        riders = self.days.riders[span]
        fits = (riders["earliest"] >= self.days.warm_up) & (riders["party"] <= trial.seats)
        run = self.whole(trial) if only_day is None else self._runs[trial, only_day]
        return float((run.car[fits] >= 0).mean()) if fits.any() else np.nan

    def worst_day(self, trial: Trial) -> int:
        return int(np.argmin(np.nan_to_num([self.rate(trial, day) for day in range(self.days.number)], nan=2)))

    def figures(self, trial: Trial) -> dict[str, Any]:
        """A row of `fleets`."""
        run, riders, counted = self.whole(trial), self.days.riders, self.days.counted
        served = counted & (run.car >= 0)
        too_large = int((riders["party"][counted] > trial.seats).sum())
        waits = run.pickup[served] / 1000 if served.any() else np.zeros(1)
        solo = np.maximum(riders["solo"][served], 1)
        rides = (run.dropoff - run.pickup)[served] - self.days.stop_time
        driving, metres, empty_metres, rider_time = run.totals
        return {
            "cars": trial.cars,
            "seats": trial.seats,
            "requests": int(counted.sum()),
            "served_rate": served.sum() / counted.sum(),
            "wait": waits.mean(),
            "wait_p95": np.percentile(waits, 95),
            "detour": np.maximum(rides / solo - 1, 0).sum() / max(len(solo), 1),
            "vehicle_km": metres / 1000,
            "empty_km": empty_metres / 1000,
            "occupancy": rider_time / max(driving, 1),
            "driving_ratio": driving / solo.sum() if served.any() else 0.0,
            "too_large": too_large,
            "refused": int(counted.sum() - served.sum()) - too_large,
            "served_rate_fitting": float(np.nan_to_num(self.rate(trial))),
            "worst_day_rate": float(np.nan_to_num(self.rate(trial, self.worst_day(trial)))),
            "mean_speed": 3600 * metres / max(driving, 1),
        }
