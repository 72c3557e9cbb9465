"""Suggesting shifts: the cars to have on duty in each hour, so that a target is met with few vehicle-hours."""

from collections import Counter

import numpy as np

from batchkit.arrays import Ints
from rideshare.fleet.calendar import DAY_MS
from rideshare.fleet.days import Trial
from rideshare.fleet.shifts import Shift
from rideshare.fleet.sweep import Sweep

_MOST_TRIES = 10
"""Each runs every day. The last ones take off under 1% of the hours."""
_BUSY_DAY = 0.85
"""The shifts are the same on every day, so they follow this quantile of the days' work."""
_STEP = 0.9
"""Each try that meets the target is followed by one with this share of its cars. Ten tries can then halve them."""
_CARS_PER_ADDED = 25
"""An hour with many refusals gets one more car for each so many in the fleet, so that large fleets also converge."""
_OF_THE_REFUSALS = 0.95
"""The hours that have the last of the refusals have one or two each, which are not worth a car."""
_OF_THE_APPROACH = 0.4
"""A car must be on duty before its rider's hour begins. This share of an hour's work falls on the hour before."""


def suggest_shifts(sweep: Sweep, all_day: Trial, target: float) -> Trial:
    """From a fleet that meets the target when it is on duty all day.

    The cars follow that fleet's work by the hour, with its size at the peak. While they meet the target, fewer are
    tried. When they miss it, the hours with the most refusals get another car.
    """
    days, edges = sweep.days, sweep.days.calendar.edges
    work = np.quantile(sweep.performance(all_day).busy, _BUSY_DAY, axis=0, method="higher")
    work = np.maximum(work, _OF_THE_APPROACH * np.append(work[1:], 0))
    work[edges[1:] <= min(days.riders["opens"].min(), 0) - days.longest_way_out] = 0  # no car need leave so early
    # The cars that carry riders grow with the work, and the spare ones that keep waits short with its square root.
    of_the_peak = work / max(work.max(), 1e-9)
    wanted = (np.sqrt(of_the_peak) + of_the_peak) / 2
    scale = float(all_day.cars)
    added = np.zeros(len(work), np.int64)
    tried = {}
    for _ in range(_MOST_TRIES):
        cars = np.ceil(scale * wanted - 1e-9).astype(np.int64) + added
        cars = _without_dips(cars).clip(max=all_day.cars + 1)
        trial = days.on(all_day.seats, _shifts_for(cars, edges))
        sweep.run([trial])
        rate = sweep.rate(trial)
        # The best try is the one that misses the target by least, and then the one with the fewest hours.
        tried[trial] = (min(rate - target, 0), -int(cars.sum()))
        if rate >= target and added.any():  # an earlier try missed, so half a step will do
            scale *= _STEP**0.5
        elif rate >= target:
            scale *= _STEP
        else:
            is_refused = days.servable(trial) & ~sweep.performance(trial).served
            refused, _ = np.histogram(days.riders["opens"][is_refused], edges)
            excess = 1 - (1 - target) / (1 - rate)  # the share of the refusals that the target does not allow
            added += _worst_hours(refused, excess) * max(all_day.cars // _CARS_PER_ADDED, 1)
    return max(tried, key=tried.__getitem__)


def _shifts_for(cars: Ints, edges: Ints) -> tuple[Shift, ...]:
    """Shifts that put so many cars on duty in each hour. The last car to come on is the first to go off."""
    started: list[int] = []  # when each car that is on duty came on
    found: Counter[tuple[int, int]] = Counter()
    for time, wanted in zip(edges.tolist(), [*cars.tolist(), 0], strict=True):
        while len(started) < wanted:
            started.append(time)
        while len(started) > wanted:
            start = started.pop()
            found[start, min(time, start + DAY_MS)] += 1
    return tuple(Shift(start, end, count) for (start, end), count in sorted(found.items()))


def _without_dips(cars: Ints) -> Ints:
    """A car that would come on for one hour stays for a second, and one that would be off for one hour stays on."""
    padded = np.pad(cars, 1)
    # These are views, so a change to one shows in the others.
    hour_before, own_hour, hour_after = padded[:-2], padded[1:-1], padded[2:]
    is_peak = cars > np.maximum(hour_before, hour_after)
    hour_after[is_peak] = cars[is_peak]
    return np.maximum(own_hour, np.minimum(hour_before, hour_after))


def _worst_hours(refused: Ints, excess: float) -> Ints:
    """1 for the hours that have twice the `excess` share of the refusals, since a car more serves half of them."""
    order = np.argsort(-refused, kind="stable")
    before = np.cumsum(refused[order]) - refused[order]
    to_cover = min(2 * excess, _OF_THE_REFUSALS) * refused.sum()
    chosen = np.zeros(len(refused), np.int64)
    chosen[order[before < to_cover]] = 1
    return chosen
