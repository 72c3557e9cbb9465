"""Suggesting duties: the cars to have at work in each half hour, so that a target is met at the least cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.covering import SLOT, at_work, cover, slot_edges
from rideshare.fleet.days import Trial
from rideshare.fleet.shifts import Shift, weekday_of
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.weekdays import weekday_groups
from rideshare.settings import DutyRules

_TRIES, _MOST_TRIES = 10, 20
"""Each runs every day, and the last ones take off few hours. More are made only while none meets the target."""
_BUSY_DAY = 0.85
"""The same duties serve several days, so they follow this quantile of the days' work."""
_STEP = 0.9
"""Each try that meets the target is followed by one with this share of its cars. Ten tries can then halve them."""
_CARS_PER_ADDED = 25
"""A slot with many refusals gets one more car for each so many in the fleet, so that large fleets also converge."""
_OF_THE_REFUSALS = 0.95
"""The slots that have the last of the refusals have one or two each, which are not worth a car."""
_OF_THE_APPROACH = 0.4
"""A car must be on duty before its rider's hour begins. This share of an hour's work falls on the hour before."""
_LEFT_TO_TAXIS = 0.3
"""Where there are taxis, a slot that wants less than this part of a car gets none."""
_RESCUED = 0.5
"""A car more serves about this share of a slot's refusals."""
_OF_THE_REST = 0.5
"""A fit aims above its target by no more than this share of the way to serving all, which may be out of reach."""
FEWEST_DAYS_TO_EXPECT = 4
"""Duties are fitted to half of the days and tried on the others, and one day says too little of either."""


class Fitting(NamedTuple):
    """What duties are fitted for. The `sweep` runs them, with the seats of a fleet that is on duty `all_day`.

    `work` has the mean cars with a rider in that fleet, by day and by the calendar's hours.
    """

    sweep: Sweep
    all_day: Trial
    work: Floats
    target: float | None
    rules: DutyRules

    def suggested(self) -> Trial:
        """Weekdays that differ get duties of their own."""
        shifts: list[Shift] = []
        for weekdays, days in self.groups():
            shifts += [shift._replace(weekdays=weekdays) for shift in self._fitted(days)]
        return self.sweep.days.on(self.all_day.seats, tuple(shifts))

    def aiming_higher(self, optimism: float) -> "Fitting":
        """So that the target is met on other days too."""
        if self.target is None:
            return self
        return self._replace(target=self.target + min(optimism, _OF_THE_REST * (1 - self.target)))

    def groups(self) -> list[tuple[tuple[int, ...], list[int]]]:
        """Each group of weekdays, with its days."""
        weekday = [weekday_of(date) for date in self.sweep.days.calendar.dates]
        groups = weekday_groups(self.sweep.days)
        return [(group, [day for day in range(len(weekday)) if weekday[day] in group]) for group in groups]

    def optimism(self) -> float | None:
        """How much more of the requests duties serve on the days that they were fitted to than on other days.

        They are fitted afresh to every second day and tried on the rest, and then the other way round. A fit to all the
        days has half of that gap, which falls in proportion to the days. None if there are too few.
        """
        if self.sweep.days.number < FEWEST_DAYS_TO_EXPECT:
            return None
        more = requests = 0
        for _, days in self.groups():
            for fitted_to, others in ((days[::2], days[1::2]), (days[1::2], days[::2])):
                trial = self._trial(self._fitted(fitted_to))
                self.sweep.run([trial], others)
                seen, unseen = self.sweep.tally(trial, fitted_to), self.sweep.tally(trial, others)
                # Each half counts once as seen and once as unseen, so it does not matter which has the harder days.
                more += seen.served - unseen.served
                requests += unseen.requests
        return max(more / requests / 2, 0.0)

    def _trial(self, shifts: tuple[Shift, ...]) -> Trial:
        return self.sweep.days.on(self.all_day.seats, shifts)

    def _fitted(self, days: Sequence[int]) -> tuple[Shift, ...]:
        """The cars follow the all-day fleet's work, with its size at the peak. While they do well, fewer are tried.

        When they miss the target, or pay much for taxis, the slots with the most refusals get another car.
        """
        calendar, has_taxis = self.sweep.days.calendar, self.sweep.days.terms.has_taxis
        wanted = self._profile(days)
        scale, added = float(self.all_day.cars), np.zeros(len(wanted), np.int64)
        scores: dict[tuple[Shift, ...], tuple[float, float]] = {}
        has_missed = has_just_added = False
        for tries in range(_MOST_TRIES):
            if tries >= _TRIES and min(scores.values())[0] == 0:
                break
            need = np.ceil(scale * wanted - (_LEFT_TO_TAXIS if has_taxis else 1e-9)).astype(np.int64) + added
            shifts = cover(tuple(need.tolist()), calendar, self.rules)
            short, _ = scores[shifts] = self._score(shifts, days)
            crowded = self._crowded(self._trial(shifts), days, short)
            has_just_added = bool(crowded.any()) and (short > 0 or not has_just_added)
            if has_just_added:
                spare = at_work(shifts, slot_edges(calendar)) - need
                added += crowded * (spare + max(self.all_day.cars // _CARS_PER_ADDED, 1))
                has_missed = True
            elif has_missed and not has_taxis:  # it is near, so half a step will do
                scale *= _STEP**0.5
            else:
                scale *= _STEP
        best = min(scores, key=scores.__getitem__)
        if has_taxis:
            return self._without_idle_duties(best, days)
        return best

    def _score(self, shifts: tuple[Shift, ...], days: Sequence[int]) -> tuple[float, float]:
        """The best duties are those that miss the target by least, and then the cheapest."""
        trial = self._trial(shifts)
        self.sweep.run([trial], days)
        tally = self.sweep.tally(trial, days)
        short = 0.0
        if self.target is not None and tally.rate < self.target:
            short = self.target - tally.rate
        return short, self.sweep.days.terms.costs.to_compare(tally)

    def _without_idle_duties(self, shifts: tuple[Shift, ...], days: Sequence[int]) -> tuple[Shift, ...]:
        """Drop the duty with the fewest rides an hour, for as long as taxis serve its riders for less."""
        for _ in range(_TRIES):
            if not shifts:
                break
            cars = [shift.cars for shift in shifts]
            # A day's own duties come first, in the order of the shifts.
            row_of_duty = np.repeat(np.arange(len(shifts)), cars)
            duties = self.sweep.duties_ridden(self._trial(shifts), days)
            rides = np.bincount(row_of_duty[duties[duties < len(row_of_duty)]], minlength=len(shifts))
            idlest = int(np.argmin(rides / [shift.cars * (shift.end - shift.start) for shift in shifts]))
            cars[idlest] -= 1
            fewer = tuple(shift._replace(cars=left) for shift, left in zip(shifts, cars, strict=True) if left)
            if self._score(fewer, days) >= self._score(shifts, days):
                break
            shifts = fewer
        return min((shifts, ()), key=lambda tried: self._score(tried, days))

    def _profile(self, days: Sequence[int]) -> Floats:
        """The cars that each slot wants, as a share of those at the peak of all days."""
        known = self.sweep.days
        work, of_all_days = (
            np.quantile(one, _BUSY_DAY, axis=0, method="higher") for one in (self.work[days], self.work)
        )
        if not work.any():  # no hour is busy on most of these days
            work = self.work[days].max(axis=0)
        work = _smoothed(work) * (work > 0)
        work = np.maximum(work, _OF_THE_APPROACH * np.append(work[1:], 0))
        work[known.calendar.edges[1:] <= known.first_call] = 0
        # The cars that carry riders grow with the work, and the spare ones that keep waits short with its square root.
        of_the_peak = work / max(of_all_days.max(), work.max(), 1e-9)
        return np.repeat((np.sqrt(of_the_peak) + of_the_peak) / 2, HOUR_MS // SLOT)

    def _crowded(self, trial: Trial, days: Sequence[int], short: float) -> Ints:
        """1 for the slots that should have another car: to make up for falling `short`, or to save on taxis."""
        known = self.sweep.days
        riders = known.riders[self.sweep.refused(trial, days)]
        # A rider needs a car from when it sets off to fetch them until they are set down and it could be back.
        edges = slot_edges(known.calendar)
        start = riders["opens"] - known.way_out[riders["origin"]]
        end = riders["opens"] + riders["solo"] + 2 * riders["stop_time"] + known.rules.home[riders["destination"]]
        first, last = (np.searchsorted(edges, times, "right") - 1 for times in (start, end))
        in_slot = (first[:, None] <= np.arange(len(edges) - 1)) & (np.arange(len(edges) - 1) <= last[:, None])
        refused = (in_slot / in_slot.sum(axis=1, keepdims=True).clip(1)).sum(axis=0)
        refused = _smoothed(_smoothed(refused)) * (edges[1:] > known.first_call)
        costs = known.terms.costs
        if short == 0:
            saved = _RESCUED * refused * (costs.overflow or 0)
            return (saved > len(days) * (costs.per_hour or 0) * SLOT / HOUR_MS).astype(np.int64)
        order = np.argsort(-refused, kind="stable")
        before = np.cumsum(refused[order]) - refused[order]
        excess = short * self.sweep.tally(trial, days).servable
        crowded = np.zeros(len(refused), np.int64)
        crowded[order[before < min(excess / _RESCUED, _OF_THE_REFUSALS * refused.sum())]] = 1
        return crowded


def _smoothed(by_time: Floats) -> Floats:
    """Much of the difference between two neighbours is chance, which other days will not repeat."""
    return np.convolve(by_time, (0.25, 0.5, 0.25), "same")
