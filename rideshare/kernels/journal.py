"""Going back to earlier plans. Only those that change are copied, so the cost does not grow with the fleet."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline
from rideshare.kernels.plans import copy_stops
from rideshare.kernels.records import STOP, Cars, Plan, Plans, Riders

_UNCHANGED = -1


class Journal(NamedTuple):
    """The `plans` that cars had at some moment, each with so many `stops`, or _UNCHANGED.

    The cars whose plans have changed since are the first `length[0]` of `changed`.
    """

    plans: Plans
    stops: Ints
    changed: Ints
    length: Ints

    @classmethod
    def of(cls, cars: int, most_stops: int) -> "Journal":
        plans = np.zeros((cars, most_stops), STOP).view(np.recarray)
        return cls(plans, np.full(cars, _UNCHANGED), np.zeros(cars, np.int64), np.zeros(1, np.int64))


@inline
def has_changed(journal: Journal, number: int) -> bool:
    return bool(journal.stops[number] != _UNCHANGED)


@inline
def note(journal: Journal, number: int, plan: Plan, stops: int) -> None:
    """Keep a car's plan, unless an earlier one is kept."""
    if not has_changed(journal, number):
        journal.stops[number] = stops
        journal.changed[journal.length[0]] = number
        journal.length[0] += 1
        copy_stops(plan, journal.plans[number], stops)


@inline
def pass_on(journal: Journal, older: Journal) -> None:
    """Let an older journal keep what this one does."""
    for number in journal.changed[: journal.length[0]]:
        note(older, number, journal.plans[number], journal.stops[number])


@inline
def forget(journal: Journal) -> None:
    """Make the present the moment to go back to."""
    for number in journal.changed[: journal.length[0]]:
        journal.stops[number] = _UNCHANGED
    journal.length[0] = 0


@inline
def go_back(journal: Journal, cars: Cars, plans: Plans, riders: Riders) -> None:
    for number in journal.changed[: journal.length[0]]:
        cars[number].stops = journal.stops[number]
        for index in range(journal.stops[number]):
            plans[number, index] = journal.plans[number, index]
            riders[plans[number, index].rider].car = number
    forget(journal)
