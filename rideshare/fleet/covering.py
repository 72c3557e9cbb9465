"""Covering the cars that each half hour needs with duties that a driver can work, as an integer program."""

from functools import lru_cache

import numpy as np
from ortools.linear_solver import pywraplp

from batchkit.arrays import Bools, Ints
from batchkit.errors import RunError
from rideshare.fleet.calendar import HOUR_MS, Calendar
from rideshare.fleet.shifts import Shift, moved
from rideshare.settings import DutyRules

SLOT = HOUR_MS // 2
_OF_A_DRIVER, _OF_A_VEHICLE = 0.5, 2.0
"""In paid hours. They prefer fewer duties, and handovers that need no spare vehicle, if that takes few more hours."""
_OF_SPARE_TIME = 0.1
"""A duty that must be longer than is needed earns this for each hour spent at the peak, and less at quieter times."""
_SHORTEST = 4 * HOUR_MS
"""By default, unless the whole window is shorter."""


def slot_edges(calendar: Calendar) -> Ints:
    return np.arange(calendar.edges[0], calendar.edges[-1] + 1, SLOT)


def at_work(shifts: tuple[Shift, ...], edges: Ints) -> Ints:
    """The cars that are on duty for the whole of each slot, and not on a break."""
    working = np.zeros(len(edges) - 1, np.int64)
    for shift in shifts:
        working += shift.cars * _works(shift, edges)
    return working


def _works(shift: Shift, edges: Ints) -> Bools:
    works = (edges[:-1] >= shift.start) & (edges[1:] <= shift.end)
    if shift.pause is not None:
        works &= (edges[1:] <= shift.pause[0]) | (edges[:-1] >= shift.pause[1])
    return works


def _milliseconds(minutes: float) -> int:
    """In whole minutes, as a table of shifts has them."""
    return round(minutes) * 60_000


def _forms(rules: DutyRules, window: int) -> list[Shift]:
    """Each length of duty, in steps of an hour, with each place for its break. They start at 0."""
    stretch, pause = _milliseconds(60 * rules.break_after), _milliseconds(rules.break_time)
    longest = _milliseconds(60 * rules.longest_with_one_break)
    shortest = min(_SHORTEST, max(-(-window // HOUR_MS), 2) * HOUR_MS, longest)
    if rules.shortest_shift is not None:
        shortest = _milliseconds(60 * rules.shortest_shift)
    forms = []
    for length in sorted({*range(shortest, longest, HOUR_MS), longest}):
        if length <= stretch or not pause:
            forms.append(Shift(0, length, 1))
            continue
        # Neither part is longer than a driver may work on end, and none so short that the break would be no rest.
        first, last = max(length - pause - stretch, length // 4), min(stretch, 3 * length // 4 - pause)
        starts = range(-(-first // SLOT) * SLOT, last + 1, SLOT) or [(length - pause) // 120_000 * 60_000]
        forms += [Shift(0, length, 1, pause=(start, start + pause)) for start in starts]
    return forms


@lru_cache(maxsize=256)
def cover(needed: tuple[int, ...], calendar: Calendar, rules: DutyRules) -> tuple[Shift, ...]:
    """The duties with the fewest paid hours that put so many cars to work in each slot. They start on the hour."""
    need, edges = np.array(needed), slot_edges(calendar)
    if not need.any():
        return ()
    candidates = _candidates(need, edges, _forms(rules, calendar.length))
    solver = pywraplp.Solver.CreateSolver("SCIP")
    # A limit on nodes, and not on time, keeps the answer the same on every machine.
    solver.SetSolverSpecificParametersAsString("limits/gap = 0.01\nlimits/nodes = 20\nseparating/maxroundsroot = 5")
    objective = solver.Objective()
    vehicles = solver.NumVar(0, solver.infinity(), "vehicles")
    objective.SetCoefficient(vehicles, _OF_A_VEHICLE)
    enough = {slot: solver.Constraint(int(need[slot]), solver.infinity()) for slot in np.flatnonzero(need).tolist()}
    # The vehicles on duty rise only on the hour, when duties start.
    at_most = {start: solver.Constraint(-solver.infinity(), 0) for start in sorted({one.start for one in candidates})}
    for constraint in at_most.values():
        constraint.SetCoefficient(vehicles, -1)
    counts = []
    for duty in candidates:
        count, works = solver.IntVar(0, int(need.max()), ""), _works(duty, edges)
        useful = need[works].sum() / need.max() * SLOT / HOUR_MS
        objective.SetCoefficient(count, (duty.end - duty.start) / HOUR_MS + _OF_A_DRIVER - _OF_SPARE_TIME * useful)
        for slot in np.flatnonzero(works & (need > 0)).tolist():
            enough[slot].SetCoefficient(count, 1)
        for moment, constraint in at_most.items():
            if duty.start <= moment < duty.end:
                constraint.SetCoefficient(count, 1)
        counts.append(count)
    if solver.Solve() not in (solver.OPTIMAL, solver.FEASIBLE):
        raise RunError("No duties were found to cover the hours. Please report this.")
    chosen = (duty._replace(cars=round(count.solution_value())) for duty, count in zip(candidates, counts, strict=True))
    return tuple(duty for duty in chosen if duty.cars)


def _candidates(need: Ints, edges: Ints, forms: list[Shift]) -> list[Shift]:
    """In order of start. A duty that lies partly outside the hours of need is of use only if all forms are too long."""
    first, last = np.flatnonzero(need)[[0, -1]]
    opens, closes = int(edges[first]), int(edges[last + 1])
    candidates = []
    for start in edges[::2].tolist():
        for form in forms:
            spare = HOUR_MS + max(forms[0].end - (closes - opens), 0)
            if opens - spare <= start and start + form.end <= closes + spare:
                candidates.append(moved(form, start, 0))
    return candidates
