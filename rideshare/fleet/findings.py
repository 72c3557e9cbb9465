"""From the fleets that were run to the tables and figures of the result."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rideshare.fleet.days import Terms, Trial
from rideshare.fleet.figures import Performance
from rideshare.fleet.minimum import Minimum
from rideshare.fleet.result import Fleets, OneDay
from rideshare.fleet.search import Unshared
from rideshare.fleet.shifts import Shift, at_work, shift_table
from rideshare.fleet.sweep import Sweep
from rideshare.streets.network import Network
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips
from rideshare.trips.riders import ride_table


class Question(NamedTuple):
    """What the user asked, with the warm-up in minutes. In a day plan, some option speaks of a whole day's service."""

    terms: Terms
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
    leading = sweep.performance(chosen)
    shifts = shift_hours = shift_days = on_shifts = None
    shifts_lead = False
    if found.on_shifts is not None:
        suggested = sweep.performance(found.on_shifts)
        shifts = shift_table(found.on_shifts.shifts, question.window)
        shift_hours = suggested.by_hour()
        shift_days = suggested.by_day()
        on_shifts = _plain(suggested.figures())
        shifts_lead = _shifts_lead(question, on_shifts, figures)
        if shifts_lead:
            leading = suggested

    return Fleets(
        fleets=pd.DataFrame([one.figures() for one in listed]),
        rides=pd.concat([_rides(trips, one) for one in listed], ignore_index=True),
        hours=pd.concat([one.by_hour() for one in listed], ignore_index=True),
        by_day=pd.concat([one.by_day() for one in listed], ignore_index=True),
        shifts=shifts,
        shift_hours=shift_hours,
        shift_days=shift_days,
        on_shifts=on_shifts,
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=float(figures["served_rate"]),
        served_rate_fitting=float(figures["served_rate_fitting"]),
        worst_day=sweep.days.dates[sweep.worst_day(chosen)],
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
        assumptions=_assumptions(question, trips.network),
        network=trips.network,
        is_a_day_plan=question.is_a_day_plan,
        shifts_lead=shifts_lead,
        one_day=_busiest_day(trips, leading),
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


def _assumptions(question: Question, network: Network) -> dict[str, float]:
    terms = question.terms
    cost_per_hour, cost_per_km = terms.costs
    speed = terms.service.speed if network.seconds is None else network.one_speed
    assumed = {
        "stop_time": terms.stop_time,
        "max_wait": terms.service.max_wait,
        "max_detour": terms.max_detour,
        "warm_up": question.warm_up,
        "request_worth": terms.request_worth,
        "detour_slack": terms.detour_slack,
        "book_ahead": terms.book_ahead,
        "cost_per_hour": cost_per_hour,
        "cost_per_km": cost_per_km,
        "speed": speed,
    }
    return {name: value for name, value in assumed.items() if value is not None}


def _rides(trips: Trips, performance: Performance) -> pd.DataFrame:
    days, trial, run = performance.days, performance.trial, performance.run
    table = ride_table(trips, days.riders, run.car, run.pickup, run.dropoff, warm_up=~days.counted)
    return pd.DataFrame({"cars": trial.cars, "seats": trial.seats, **table})


def _busiest_day(trips: Trips, performance: Performance) -> OneDay:
    days, trial = performance.days, performance.trial
    day = int(np.diff(days.bounds).argmax())
    rides = _rides(trips, performance).iloc[days.span(day)]
    opens = np.datetime64(days.dates[day], "ms") + np.timedelta64(days.clock, "ms")
    shifts = at_work(trial.shifts, days.length)
    if not shifts:  # every car is on duty for the whole window
        shifts = (Shift(0, days.length, trial.cars),)
    start, end, cars = np.array(shifts).T
    duty = {
        "start": opens + np.repeat(start, cars).astype("timedelta64[ms]"),
        "end": opens + np.repeat(end, cars).astype("timedelta64[ms]"),
    }
    return OneDay(days.dates[day], rides, pd.DataFrame(duty), performance.by_hour())
