"""Running fleets on the days."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from rideshare.fleet.days import Days, Run, Trial, run_fleet
from rideshare.fleet.figures import Performance


class Sweep:
    """It keeps every day of every fleet that it has run."""

    def __init__(self, days: Days, executor: Executor, saved: Checkpoint) -> None:
        self.days = days
        self._runs: dict[tuple[Trial, int], Run] = {}
        self._performance: dict[Trial, Performance] = {}
        self._executor = executor
        self._saved = saved

    def run(self, trials: Iterable[Trial], only_day: int | None = None) -> None:
        tasks = [(trial, day) for trial in trials for day in self._days(only_day) if (trial, day) not in self._runs]
        answers = self._saved.map(self._executor, run_fleet, self.days, tasks, "Simulating fleets")
        for task, (car, pickup, dropoff, totals) in zip(tasks, answers, strict=True):
            self._runs[task] = Run(np.array(car, np.int32), np.array(pickup), np.array(dropoff), np.array([totals]))

    def trials(self, only_day: int | None = None) -> list[Trial]:
        """Those that have been run on every day, or on that one."""
        days = self._days(only_day)
        tried = {trial for trial, _ in self._runs}
        return sorted(trial for trial in tried if all((trial, day) in self._runs for day in days))

    def performance(self, trial: Trial) -> Performance:
        """Of a fleet over all days."""
        if trial not in self._performance:
            by_day = (self._runs[trial, day] for day in range(self.days.number))
            run = Run(*map(np.concatenate, zip(*by_day, strict=True)))
            self._performance[trial] = Performance(self.days, trial, run)
        return self._performance[trial]

    def figures(self, trial: Trial) -> dict[str, Any]:
        return self.performance(trial).figures()

    def rate(self, trial: Trial, only_day: int | None = None) -> float:
        """The share served of the parties that fit the car. It is NaN if none does, so that a search can stop."""
        if only_day is None:
            riders = self.days.riders
            run = self.performance(trial).run
        else:
            riders = self.days.riders[self.days.span(only_day)]
            run = self._runs[trial, only_day]
        fits = (riders["earliest"] >= self.days.warm_up) & (riders["party"] <= trial.seats)
        if not fits.any():
            return np.nan
        return float((run.car[fits] >= 0).mean())

    def worst_day(self, trial: Trial) -> int:
        rates = [self.rate(trial, day) for day in range(self.days.number)]
        return int(np.argmin(np.nan_to_num(rates, nan=2)))  # a day on which no party fits is not the worst

    def _days(self, only_day: int | None) -> Sequence[int]:
        if only_day is None:
            return range(self.days.number)
        return [only_day]
