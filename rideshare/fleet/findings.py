"""From the fleets that were run to the tables and figures of the result."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rideshare.fleet.days import Terms, Trial
from rideshare.fleet.figures import Performance
from rideshare.fleet.minimum import Minimum
from rideshare.fleet.result import Fleets, OneDay
from rideshare.fleet.search import Unshared
from rideshare.fleet.shifts import at_work, shift_table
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
    chosen, unshared, least, target = found.chosen, found.unshared, found.least, question.target_rate
    figures, listed = sweep.figures(chosen), [sweep.performance(trial) for trial in found.listed]
    suggested = sweep.performance(found.on_shifts) if found.on_shifts else None
    on_shifts = _plain(suggested.figures()) if suggested else None
    shifts_lead = (
        question.is_a_day_plan
        and on_shifts is not None
        and on_shifts["served_rate_fitting"] >= target
        and on_shifts["vehicle_hours"] < figures["vehicle_hours"]
    )
    return Fleets(
        fleets=pd.DataFrame([one.figures() for one in listed]),
        rides=pd.concat([_rides(trips, one) for one in listed], ignore_index=True),
        hours=pd.concat([one.by_hour() for one in listed], ignore_index=True),
        by_day=pd.concat([one.by_day() for one in listed], ignore_index=True),
        shifts=shift_table(suggested.trial.shifts, question.window) if suggested else None,
        shift_hours=suggested.by_hour() if suggested else None,
        shift_days=suggested.by_day() if suggested else None,
        on_shifts=on_shifts,
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=float(figures["served_rate"]),
        served_rate_fitting=float(figures["served_rate_fitting"]),
        worst_day=sweep.days.dates[sweep.worst_day(chosen)],
        worst_day_rate=float(figures["worst_day_rate"]),
        cars_every_day=found.cars_every_day,
        driving_saved=unshared and float(1 - figures["driving_ratio"] / unshared.driving_ratio),
        unshared_cars=unshared and unshared.cars,
        mean_speed=float(figures["mean_speed"]),
        steady_state=found.steady_state,
        target_rate=target,
        target_met=None if target is None else bool(figures["served_rate_fitting"] >= target),
        minimum_fleet=least and least.alone,
        minimum_fleet_paired=least and least.paired,
        minimum_fleet_resting=least and least.resting,
        minimum_fleet_resting_paired=least and least.resting_paired,
        days=sweep.days.number,
        assumptions=_assumptions(question, trips.network),
        network=trips.network,
        is_a_day_plan=question.is_a_day_plan,
        shifts_lead=bool(shifts_lead),
        one_day=_busiest_day(trips, suggested if suggested and shifts_lead else sweep.performance(chosen)),
    )


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    """With Python's own numbers, as a summary holds them."""
    return {key: None if pd.isna(value) else np.array(value).item() for key, value in figures.items()}


def _assumptions(question: Question, network: Network) -> dict[str, float]:
    terms = question.terms
    assumed = {
        "stop_time": terms.stop_time,
        "max_wait": terms.service.max_wait,
        "max_detour": terms.max_detour,
        "warm_up": question.warm_up,
        "request_worth": terms.request_worth,
        "detour_slack": terms.detour_slack,
        "book_ahead": terms.book_ahead,
        "cost_per_hour": terms.costs[0],
        "cost_per_km": terms.costs[1],
        "speed": terms.service.speed if network.seconds is None else network.one_speed,
    }
    return {name: value for name, value in assumed.items() if value is not None}


def _rides(trips: Trips, performance: Performance) -> pd.DataFrame:
    days, trial = performance.days, performance.trial
    table = ride_table(trips, days.riders, *performance.run[:3], warm_up=~days.counted)
    return pd.DataFrame({"cars": trial.cars, "seats": trial.seats, **table})


def _busiest_day(trips: Trips, performance: Performance) -> OneDay:
    days, trial = performance.days, performance.trial
    day = int(np.diff(days.bounds).argmax())
    rides = _rides(trips, performance).iloc[days.span(day)]
    opens = np.datetime64(days.dates[day], "ms") + np.timedelta64(days.clock, "ms")
    start, end, cars = np.array(at_work(trial.shifts, days.length) or [(0, days.length, trial.cars)]).T
    duty = {
        name: opens + np.repeat(time, cars).astype("timedelta64[ms]") for name, time in (("start", start), ("end", end))
    }
    return OneDay(days.dates[day], rides, pd.DataFrame(duty), performance.by_hour())
