"""Running fleets on the days."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.days import Days, Trial
from rideshare.fleet.figures import Performance, duty_hours
from rideshare.fleet.running import Run, run_fleet
from rideshare.fleet.terms import Tally

SomeDays = Sequence[int] | None
"""The numbers of some days. None stands for all."""


class Sweep:
    """It keeps every day of every fleet that it has run. Its `label` sets it apart in a shared checkpoint."""

    def __init__(self, days: Days, executor: Executor, saved: Checkpoint, label: str = "Simulating fleets") -> None:
        self.days = days
        self._runs: dict[tuple[Trial, int], Run] = {}
        self._performance: dict[Trial, Performance] = {}
        self._others: dict[str, Sweep] = {}
        self._executor = executor
        self._saved = saved
        self._label = label

    def varied(self, how: str, days: Days) -> "Sweep":
        """The one for other terms, which some words describe."""
        if how not in self._others:
            self._others[how] = Sweep(days, self._executor, self._saved, f"{self._label} {how}")
        return self._others[how]

    def with_margin(self, margin: float) -> "Sweep":
        if margin == self.days.margin:
            return self
        return self.varied(f"with a margin of {margin:g}", self.days.with_margin(margin))

    def rough(self) -> "Sweep":
        """Without the search of the whole day, if every request comes before that. It then serves just the same."""
        days = self.days
        if days.is_rough or days.riders["asked"].max() >= days.first_call - HOUR_MS:
            return self
        return self.varied("in outline", self.days._replace(is_rough=True))

    def run(self, trials: Iterable[Trial], days: SomeDays = None) -> None:
        tasks = [(trial, day) for trial in trials for day in self._days(days) if (trial, day) not in self._runs]
        answers = self._saved.map(self._executor, run_fleet, self.days, tasks, self._label)
        self._runs.update(zip(tasks, map(Run.of, answers), strict=True))

    def trials(self, days: SomeDays = None) -> list[Trial]:
        """The shared fleets without shifts that have been run on all those days."""
        tried = {trial for trial, _ in self._runs if trial.shared and not trial.shifts}
        return sorted(trial for trial in tried if all((trial, day) in self._runs for day in self._days(days)))

    def performance(self, trial: Trial) -> Performance:
        """Of a fleet over all days."""
        if trial not in self._performance:
            self.run([trial])
            runs = [self._runs[trial, day] for day in range(self.days.number)]
            self._performance[trial] = Performance(self.days, trial, runs)
        return self._performance[trial]

    def figures(self, trial: Trial) -> dict[str, Any]:
        return self.performance(trial).figures

    def tally(self, trial: Trial, days: SomeDays = None) -> Tally:
        counted, servable = self.days.counted, self.days.servable(trial)
        rows = []
        for day in self._days(days):
            span, run = self.days.span(day), self._runs[trial, day]
            served = (run.duty[counted[span]] >= 0).sum()
            _, metres, _, _ = run.totals.sum(axis=0)
            rows.append(
                (
                    counted[span].sum(),
                    servable[span].sum(),
                    served,
                    duty_hours(self.days, trial, day, run).sum(),
                    metres,
                )
            )
        requests, could_be, served, hours, metres = np.sum(rows, axis=0).tolist()
        return Tally(int(requests), int(could_be), int(served), hours, metres / 1000)

    def rate(self, trial: Trial, days: SomeDays = None) -> float:
        return self.tally(trial, days).rate

    def refused(self, trial: Trial, days: SomeDays = None) -> Bools:
        """Which riders of those days a target is for, and were not served."""
        is_refused = np.zeros(len(self.days.riders), bool)
        for day in self._days(days):
            is_refused[self.days.span(day)] = self._runs[trial, day].duty < 0
        return is_refused & self.days.servable(trial)

    def duties_ridden(self, trial: Trial, days: Sequence[int]) -> Ints:
        """The duty of each ride on those days."""
        duties = np.concatenate([self._runs[trial, day].duty for day in days])
        return duties[duties >= 0]

    def worst_day(self, trial: Trial) -> int:
        day = self.days.day
        refused, servable = (np.bincount(day, one) for one in (self.refused(trial), self.days.servable(trial)))
        # A day on which no party fits is not the worst.
        return int(np.argmax(np.where(servable > 0, refused / servable.clip(1), -1)))

    def _days(self, days: SomeDays) -> Sequence[int]:
        if days is None:
            return range(self.days.number)
        return days
