"""What each rule costs: the vehicles and the money that the same service would save without it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from batchkit import progress
from rideshare.fleet.covering import at_work, cover, slot_edges
from rideshare.fleet.days import Days, Trial, on_other_terms
from rideshare.fleet.planning import Plan
from rideshare.fleet.shifts import Shift
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.year import usual_day
from rideshare.kernels.records import NO_DEPOT
from rideshare.settings import STOP_TIME
from rideshare.trips.reading import Trips

MOST_REQUESTS = 10_000
"""Each rule takes about four runs in outline. With more requests, that is no longer a small part of the whole."""
_STEP = 0.88
"""A fleet is scaled down by this again and again, until it serves too few."""
_MOST_STEPS = 8


def rule_costs(trips: Trips, plan: Plan, days_a_year: float) -> pd.DataFrame | None:
    """For each rule in force, the leading fleet is scaled down without it until it serves as many as with it."""
    sweep, days = plan.sweep.rough(), plan.sweep.days
    is_given = bool(plan.leading.shifts) and plan.fitting is None  # the user's own shifts cannot be scaled
    if len(days.riders) > MOST_REQUESTS or not plan.leading.cars or is_given:
        return None
    sweep.run([plan.leading])
    share = sweep.tally(plan.leading).served
    with_all = _figures(sweep, plan.leading)
    rows = []
    for name, without in _without_each_rule(trips, sweep.days):
        progress.say("Pricing %s.", name)
        saved = with_all - _serving(sweep.varied(f"without {name}", without), plan, share)
        vehicles, hours, cost = saved.clip(0)
        rows.append((name, vehicles, hours, cost * days_a_year))
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=["rule", "vehicles", "vehicle_hours", "annual_cost"])
    if not days.terms.costs.are_known:
        table["annual_cost"] = np.nan
    return table.sort_values("vehicle_hours", ascending=False, ignore_index=True)


def _without_each_rule(trips: Trips, days: Days) -> Iterator[tuple[str, Days]]:
    terms = days.terms
    if days.margin:
        yield "the margin for late running", days.with_margin(0.0)
    if days.traffic.max() > 1:
        yield "traffic slower than usual", on_other_terms(days._replace(traffic=days.traffic.clip(max=1)), trips, terms)
    if terms.depot != NO_DEPOT:
        yield "the depot", on_other_terms(days, trips, terms._replace(depot=NO_DEPOT))
    if days.riders["stop_time"].max() > 1000 * STOP_TIME:
        brief = terms._replace(
            stop_time=min(terms.stop_time, STOP_TIME), rules=replace(terms.rules, wheelchair_stop_time=None)
        )
        yield f"stops of over {STOP_TIME:g} s", on_other_terms(days, replace(trips, stop_time=None), brief)
    if days.riders["chairs"].any() and (terms.rules.wheelchair_places, terms.rules.wheelchair_stop_time) != (
        None,
        None,
    ):
        yield "wheelchairs", on_other_terms(days, replace(trips, wheelchairs=None), terms)
    if terms.rules.max_ride is not None:
        yield "the longest ride", on_other_terms(days, trips, terms._replace(rules=replace(terms.rules, max_ride=None)))


def _figures(sweep: Sweep, trial: Trial) -> np.ndarray:
    """The vehicles, and their hours and their cost on a usual day."""
    tally = usual_day(sweep, trial)
    return np.array([sweep.days.vehicles(trial), tally.hours, sweep.days.terms.costs.total(tally.hours, tally.km, 0)])


def _serving(sweep: Sweep, plan: Plan, wanted: int) -> np.ndarray:
    """The figures of a fleet that serves so many, read off between the two scaled ones on either side."""
    enough, served_by_enough = plan.leading, wanted
    for steps in range(_MOST_STEPS):
        trial = _scaled(plan, _STEP**steps)
        sweep.run([trial])
        served = sweep.tally(trial).served
        if served < wanted and steps > 0:
            part = (served_by_enough - wanted) / (served_by_enough - served)
            return (1 - part) * _figures(sweep, enough) + part * _figures(sweep, trial)
        enough, served_by_enough = trial, max(served, wanted)
    return _figures(sweep, enough)


def _scaled(plan: Plan, scale: float) -> Trial:
    leading, calendar = plan.leading, plan.sweep.days.calendar
    if scale == 1:
        return leading
    if plan.fitting is None or not leading.shifts:
        return leading._replace(cars=max(int(leading.cars * scale), 1))
    shifts: list[Shift] = []
    for weekdays, _ in plan.fitting.groups():
        working = at_work(tuple(shift for shift in leading.shifts if shift.weekdays == weekdays), slot_edges(calendar))
        need = np.maximum(np.round(scale * working), working > 0).astype(np.int64)
        shifts += [one._replace(weekdays=weekdays) for one in cover(tuple(need.tolist()), calendar, plan.fitting.rules)]
    return plan.sweep.days.on(leading.seats, tuple(shifts))
