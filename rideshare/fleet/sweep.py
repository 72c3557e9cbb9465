"""Running fleets on the days."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from batchkit.arrays import Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from rideshare.fleet.days import Days, Trial
from rideshare.fleet.figures import Performance
from rideshare.fleet.running import Run, run_fleet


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
        self._runs.update(zip(tasks, map(Run.of, answers), strict=True))

    def trials(self, only_day: int | None = None) -> list[Trial]:
        """Those that have been run on every day, or on that one."""
        days = self._days(only_day)
        tried = {trial for trial, _ in self._runs}
        return sorted(trial for trial in tried if all((trial, day) in self._runs for day in days))

    def performance(self, trial: Trial) -> Performance:
        """Of a fleet over all days."""
        if trial not in self._performance:
            runs = [self._runs[trial, day] for day in range(self.days.number)]
            self._performance[trial] = Performance(self.days, trial, runs)
        return self._performance[trial]

    def figures(self, trial: Trial) -> dict[str, Any]:
        return self.performance(trial).figures

    def rate(self, trial: Trial, only_day: int | None = None) -> float:
        """The share served of the parties that a target is for. With none it is NaN, so that a search can stop."""
        served, servable = self._counts(trial, self._days(only_day)).sum(axis=0)
        if not servable:
            return np.nan
        return float(served / servable)

    def worst_day(self, trial: Trial) -> int:
        served, servable = self._counts(trial, range(self.days.number)).T
        # A day on which no party fits is not the worst.
        return int(np.argmin(np.where(servable > 0, served / servable.clip(1), 2)))

    def _counts(self, trial: Trial, days: Sequence[int]) -> Ints:
        """For each of some days, the parties served and those that could be."""
        servable = self.days.servable(trial)
        counts = []
        for day in days:
            of_the_day = servable[self.days.span(day)]
            counts.append(((self._runs[trial, day].duty[of_the_day] >= 0).sum(), of_the_day.sum()))
        return np.array(counts)

    def _days(self, only_day: int | None) -> Sequence[int]:
        if only_day is None:
            return range(self.days.number)
        return [only_day]
