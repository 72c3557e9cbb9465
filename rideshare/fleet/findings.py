"""From the fleets that were run to the tables and figures of the result."""

from dataclasses import asdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.days import Trial
from rideshare.fleet.figures import Performance, duty_without_shifts
from rideshare.fleet.lateness import on_time_rate
from rideshare.fleet.minimum import Minimum
from rideshare.fleet.planning import Plan, Question
from rideshare.fleet.result import Fleets, OneDay
from rideshare.fleet.rule_costs import rule_costs
from rideshare.fleet.search import Unshared
from rideshare.fleet.sheets import rides_of, run_sheets
from rideshare.fleet.shifts import shift_table
from rideshare.fleet.year import service_days, usual_day
from rideshare.kernels.records import NO_DEPOT
from rideshare.settings import STOP_TIME, Budget, DutyRules
from rideshare.streets.network import Network
from rideshare.trips.periods import Window
from rideshare.trips.reading import Trips


class Asked(NamedTuple):
    """The `question`, and what else the result must know of the run. The warm-up is in minutes."""

    question: Question
    window: Window
    warm_up: float
    variability: float | None
    budget: Budget
    steady_state: bool


class Comparisons(NamedTuple):
    """What was found beside the chosen fleet."""

    cars_every_day: int | None
    unshared: Unshared | None
    least: Minimum | None


def result_of(trips: Trips, plan: Plan, beside: Comparisons, asked: Asked) -> Fleets:
    sweep, chosen, target = plan.sweep, plan.chosen, asked.question.target_rate
    trials = sweep.trials() if asked.question.is_a_search else plan.listed  # a search has gone on for every day
    listed = [sweep.performance(trial) for trial in trials]

    @cache
    def row_of(trial: Trial) -> dict[str, Any]:
        on_time = np.nan
        if asked.variability is not None:
            on_time = on_time_rate(sweep.performance(trial), asked.variability)
        return sweep.figures(trial) | {"on_time_rate": on_time}

    @cache
    def rides(trial: Trial) -> pd.DataFrame:
        return rides_of(trips, sweep.performance(trial))

    figures, first_line = row_of(chosen), _plain(row_of(plan.leading))
    target_met = None
    if target is not None:
        target_met = bool(figures["served_rate_fitting"] >= target)
    driving_saved = unshared_cars = None
    if beside.unshared is not None:
        driving_saved = float(1 - figures["driving_ratio"] / beside.unshared.driving_ratio)
        unshared_cars = beside.unshared.cars
    alone, resting, paired, resting_paired = beside.least or (None, None, None, None)

    of_the_shifts: dict[str, Any] = {}
    if plan.suggested is not None:
        of_the_shifts = {
            "shifts": shift_table(plan.suggested.shifts, asked.window),
            "shift_hours": sweep.performance(plan.suggested).by_hour(),
            "shift_days": sweep.performance(plan.suggested).by_day(),
            "shift_rides": rides(plan.suggested),
            "on_shifts": _plain(row_of(plan.suggested)),
        }
    leading, leading_rides = sweep.performance(plan.leading), rides(plan.leading)
    runs = run_sheets(trips, leading, leading_rides)
    refusals = leading_rides["reason"][~leading_rides["warm_up"]].value_counts()
    shifts_lead = plan.leading == plan.suggested

    return Fleets(
        fleets=pd.DataFrame([row_of(trial) for trial in trials]),
        rides=pd.concat([rides(trial) for trial in trials], ignore_index=True),
        runs=runs,
        hours=pd.concat([one.by_hour() for one in listed], ignore_index=True),
        by_day=pd.concat([one.by_day() for one in listed], ignore_index=True),
        **of_the_shifts,
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=float(figures["served_rate"]),
        served_rate_fitting=float(figures["served_rate_fitting"]),
        wheelchair_served_rate=first_line["wheelchair_served_rate"],
        refusals={str(reason): int(count) for reason, count in refusals.items()},
        expected_served_rate=_expected_rate(plan),
        on_time_rate=first_line["on_time_rate"],
        margin=sweep.days.margin,
        drivers=_drivers(plan, asked.question),
        peak_vehicles=first_line["vehicles"],
        **_money(trips, plan, asked.budget, first_line["cost_per_ride"]),
        worst_day=sweep.days.calendar.names[sweep.worst_day(chosen)],
        worst_day_rate=float(figures["worst_day_rate"]),
        cars_every_day=beside.cars_every_day,
        driving_saved=driving_saved,
        unshared_cars=unshared_cars,
        mean_speed=float(figures["mean_speed"]),
        steady_state=asked.steady_state,
        target_rate=target,
        target_met=target_met,
        minimum_fleet=alone,
        minimum_fleet_paired=paired,
        minimum_fleet_resting=resting,
        minimum_fleet_resting_paired=resting_paired,
        days=sweep.days.number,
        assumptions=_assumptions(plan, asked, trips.network),
        network=trips.network,
        is_a_day_plan=asked.question.is_a_day_plan or shifts_lead,
        shifts_lead=shifts_lead,
        one_day=_busiest_day(leading, leading_rides, runs),
        sizes=sweep.days.sizes(plan.leading),
        own_rules=_own_rules(trips),
        assumed_away=_assumed_away(trips, plan, asked),
    )


def _expected_rate(plan: Plan) -> float | None:
    """What the suggested shifts should serve on days that they were not fitted to."""
    if plan.optimism is None or plan.leading != plan.suggested:
        return None
    return float(max(plan.sweep.figures(plan.leading)["served_rate"] - plan.optimism, 0))


def _drivers(plan: Plan, question: Question) -> int | None:
    """The duties of the busiest day. Without shifts that is known only if one driver can work the window on end."""
    longest = (question.duties or DutyRules()).longest_without_a_break * HOUR_MS
    if plan.leading.shifts or plan.sweep.days.calendar.length <= longest or not plan.leading.cars:
        return plan.leading.cars
    return None


def _money(trips: Trips, plan: Plan, budget: Budget, cost_per_ride: float | None) -> dict[str, Any]:
    """The fields of the result that come from the leading fleet's cost."""
    days, costs = plan.sweep.days, plan.sweep.days.terms.costs
    in_a_year = budget.service_days or service_days(days.calendar)
    money: dict[str, Any] = {}
    if budget.price_rules:
        money["rule_costs"] = rule_costs(trips, plan, in_a_year)
    if costs.are_known:
        tally = usual_day(plan.sweep, plan.leading)
        a_day = costs.total(tally.hours, tally.km, tally.requests - tally.served)
        # The money is for the share that the first line promises, which on other days is a little lower.
        lost = plan.optimism if _expected_rate(plan) and plan.optimism else 0.0
        if costs.overflow is not None:
            a_day += lost * tally.requests * costs.overflow
            cost_per_ride = (cost_per_ride or 0) + lost * costs.overflow
        elif lost and cost_per_ride is not None:
            cost_per_ride *= 1 + lost / (_expected_rate(plan) or 1)
        money |= {"annual_cost": float(a_day * in_a_year), "service_days": in_a_year}
        money["expected_cost_per_ride"] = cost_per_ride
    if budget.fare_per_ride is not None and cost_per_ride is not None:
        money["subsidy_per_ride"] = cost_per_ride - budget.fare_per_ride
    return money


def _assumed_away(trips: Trips, plan: Plan, asked: Asked) -> list[str]:
    """What a real service meets and this run did not, each with its flag."""
    terms, network = plan.sweep.days.terms, trips.network
    missing = []
    if terms.depot == NO_DEPOT:
        missing.append("a depot (--depot)")
    if terms.stop_time <= STOP_TIME and trips.stop_time is None:
        missing.append(f"stops of over {terms.stop_time:g} s (--stop-time)")
    if terms.rules.wheelchair_places is None:
        missing.append("wheelchairs (--wheelchair-places)")
    if network.traffic is None:
        missing.append("traffic by the hour (--traffic)")
    if asked.variability is None and "variability" in network.facts:
        missing.append(f"late running (the fitted trips show --variability {network.facts['variability']:.2f})")
    elif asked.variability is None:
        missing.append("late running (--variability)")
    if not plan.leading.shifts:
        missing.append("drivers' shifts and breaks (--shifts)")
    return missing


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    """With Python's own numbers, as a summary holds them."""
    plain: dict[str, Any] = {}
    for key, value in figures.items():
        if pd.isna(value):
            plain[key] = None
        else:
            plain[key] = np.array(value).item()
    return plain


def _assumptions(plan: Plan, asked: Asked, network: Network) -> dict[str, float]:
    terms = plan.sweep.days.terms
    speed = terms.service.speed if network.seconds is None else network.one_speed
    assumed = {
        "stop_time": terms.stop_time,
        "max_wait": terms.service.max_wait,
        "max_detour": terms.max_detour,
        "warm_up": asked.warm_up,
        "request_worth": terms.request_worth,
        "detour_slack": terms.detour_slack,
        "book_ahead": terms.book_ahead,
        "cost_per_hour": terms.costs.per_hour,
        "cost_per_km": terms.costs.per_km,
        "speed": speed,
        "max_ride": terms.rules.max_ride,
        "wheelchair_places": terms.rules.wheelchair_places,
        "wheelchair_stop_time": terms.rules.wheelchair_stop_time,
        "variability": asked.variability,
        "overflow_cost": terms.costs.overflow,
        "fare_per_ride": asked.budget.fare_per_ride,
    }
    if plan.fitting is not None:
        assumed |= asdict(plan.fitting.rules)
    return {name: value for name, value in assumed.items() if value is not None}


def _own_rules(trips: Trips) -> list[str]:
    """What some trips have of their own, in words."""
    columns = {"windows": trips.goes_by, "longest rides": trips.longest_ride, "stop times": trips.stop_time}
    return [name for name, column in columns.items() if column is not None]


def _busiest_day(performance: Performance, rides: pd.DataFrame, runs: pd.DataFrame) -> OneDay:
    days, trial, calendar = performance.days, performance.trial, performance.days.calendar
    day = int(np.bincount(days.day, performance.vehicle >= 0).argmax())  # by its rides
    if trial.shifts:
        duties = days.roster(trial).duties[day]
        car, start, end = duties["vehicle"], duties["start"], duties["end"]
    else:
        car, start, end = np.arange(trial.cars), *duty_without_shifts(days, trial, day, performance.runs[day])
    duty = pd.DataFrame({"car": car, "start": calendar.moments(day, start), "end": calendar.moments(day, end)})
    date = calendar.names[day]
    return OneDay(date, rides.iloc[days.span(day)], runs[runs["date"] == date], duty, performance.by_hour())
