"""From the fleets that were run to the tables and figures of the result."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rideshare.fleet.days import Trial
from rideshare.fleet.figures import Performance
from rideshare.fleet.minimum import Minimum
from rideshare.fleet.result import Fleets, OneDay
from rideshare.fleet.search import Unshared
from rideshare.fleet.sheets import rides_of, run_sheets
from rideshare.fleet.shifts import shift_table
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.terms import Terms
from rideshare.streets.network import Network
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips


class Question(NamedTuple):
    """What the user asked, with the warm-up in minutes. In a day plan, some option speaks of a whole day's service."""

    window: Window
    warm_up: float
    target_rate: float | None
    is_a_day_plan: bool


class Findings(NamedTuple):
    """The fleets to list, the one to name, and what was found beside it."""

    listed: list[Trial]
    chosen: Trial
    cars_every_day: int | None
    unshared: Unshared | None
    on_shifts: Trial | None
    least: Minimum | None
    steady_state: bool


def result_of(trips: Trips, sweep: Sweep, question: Question, found: Findings) -> Fleets:
    chosen = found.chosen
    figures = sweep.figures(chosen)
    listed = [sweep.performance(trial) for trial in found.listed]
    target_met = None
    if question.target_rate is not None:
        target_met = bool(figures["served_rate_fitting"] >= question.target_rate)

    driving_saved = unshared_cars = None
    if found.unshared is not None:
        driving_saved = float(1 - figures["driving_ratio"] / found.unshared.driving_ratio)
        unshared_cars = found.unshared.cars

    alone = resting = paired = resting_paired = None
    if found.least is not None:
        alone, resting, paired, resting_paired = found.least

    # The first line is about the chosen fleet, unless suggested shifts do better.
    rides = [rides_of(trips, one) for one in listed]
    leading, leading_rides = sweep.performance(chosen), rides[found.listed.index(chosen)]
    shifts = shift_hours = shift_days = shift_rides = on_shifts = None
    shifts_lead = False
    if found.on_shifts is not None:
        suggested = sweep.performance(found.on_shifts)
        shifts = shift_table(found.on_shifts.shifts, question.window)
        shift_hours = suggested.by_hour()
        shift_days = suggested.by_day()
        shift_rides = rides_of(trips, suggested)
        on_shifts = _plain(suggested.figures)
        shifts_lead = _shifts_lead(question, on_shifts, figures)
        if shifts_lead:
            leading, leading_rides = suggested, shift_rides
    runs = run_sheets(trips, leading, leading_rides)
    refusals = leading_rides["reason"][~leading_rides["warm_up"]].value_counts()

    return Fleets(
        fleets=pd.DataFrame([one.figures for one in listed]),
        rides=pd.concat(rides, ignore_index=True),
        runs=runs,
        hours=pd.concat([one.by_hour() for one in listed], ignore_index=True),
        by_day=pd.concat([one.by_day() for one in listed], ignore_index=True),
        shifts=shifts,
        shift_hours=shift_hours,
        shift_days=shift_days,
        shift_rides=shift_rides,
        on_shifts=on_shifts,
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=float(figures["served_rate"]),
        served_rate_fitting=float(figures["served_rate_fitting"]),
        wheelchair_served_rate=_plain(leading.figures)["wheelchair_served_rate"],
        refusals={str(reason): int(count) for reason, count in refusals.items()},
        worst_day=sweep.days.calendar.names[sweep.worst_day(chosen)],
        worst_day_rate=float(figures["worst_day_rate"]),
        cars_every_day=found.cars_every_day,
        driving_saved=driving_saved,
        unshared_cars=unshared_cars,
        mean_speed=float(figures["mean_speed"]),
        steady_state=found.steady_state,
        target_rate=question.target_rate,
        target_met=target_met,
        minimum_fleet=alone,
        minimum_fleet_paired=paired,
        minimum_fleet_resting=resting,
        minimum_fleet_resting_paired=resting_paired,
        days=sweep.days.number,
        assumptions=_assumptions(sweep.days.terms, question.warm_up, trips.network),
        network=trips.network,
        is_a_day_plan=question.is_a_day_plan,
        shifts_lead=shifts_lead,
        one_day=_busiest_day(leading, leading_rides, runs),
        sizes=sweep.days.sizes(leading.trial),
        own_rules=_own_rules(trips),
    )


def _shifts_lead(question: Question, on_shifts: dict[str, Any], without: dict[str, Any]) -> bool:
    """In a day plan, suggested shifts lead the result if they meet the target in fewer hours."""
    meets_the_target = on_shifts["served_rate_fitting"] >= question.target_rate
    saves_hours = on_shifts["vehicle_hours"] < without["vehicle_hours"]
    return bool(question.is_a_day_plan and meets_the_target and saves_hours)


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    """With Python's own numbers, as a summary holds them."""
    plain: dict[str, Any] = {}
    for key, value in figures.items():
        if pd.isna(value):
            plain[key] = None
        else:
            plain[key] = np.array(value).item()
    return plain


def _assumptions(terms: Terms, warm_up: float, network: Network) -> dict[str, float]:
    cost_per_hour, cost_per_km = terms.costs
    speed = terms.service.speed if network.seconds is None else network.one_speed
    assumed = {
        "stop_time": terms.stop_time,
        "max_wait": terms.service.max_wait,
        "max_detour": terms.max_detour,
        "warm_up": warm_up,
        "request_worth": terms.request_worth,
        "detour_slack": terms.detour_slack,
        "book_ahead": terms.book_ahead,
        "cost_per_hour": cost_per_hour,
        "cost_per_km": cost_per_km,
        "speed": speed,
        "max_ride": terms.rules.max_ride,
        "wheelchair_places": terms.rules.wheelchair_places,
        "wheelchair_stop_time": terms.rules.wheelchair_stop_time,
    }
    return {name: value for name, value in assumed.items() if value is not None}


def _own_rules(trips: Trips) -> list[str]:
    """What some trips have of their own, in words."""
    columns = {"windows": trips.goes_by, "longest rides": trips.longest_ride, "stop times": trips.stop_time}
    return [name for name, column in columns.items() if column is not None]


def _busiest_day(performance: Performance, rides: pd.DataFrame, runs: pd.DataFrame) -> OneDay:
    days, trial, calendar = performance.days, performance.trial, performance.days.calendar
    day = int(np.diff(days.bounds).argmax())
    if trial.shifts:
        duties = days.roster(trial).duties[day]
        car, start, end = duties["vehicle"], duties["start"], duties["end"]
    else:
        car, start, end = np.arange(trial.cars), *performance.duty_without_shifts(day)
    duty = pd.DataFrame({"car": car, "start": calendar.moments(day, start), "end": calendar.moments(day, end)})
    date = calendar.names[day]
    return OneDay(date, rides.iloc[days.span(day)], runs[runs["date"] == date], duty, performance.by_hour())
