"""From the question to the fleet to name: its size, its duties, and the margin that keeps it on time."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit import progress
from batchkit.errors import InputError
from rideshare.fleet.calendar import HOUR_MS
from rideshare.fleet.days import Trial
from rideshare.fleet.lateness import on_time_rate
from rideshare.fleet.search import choice, find_cheapest, find_smallest, is_absurd
from rideshare.fleet.shifts import Shift
from rideshare.fleet.suggesting import Fitting
from rideshare.fleet.sweep import Sweep
from rideshare.settings import MOST_MARGIN, DutyRules

_A_LONG_DAY = 6 * HOUR_MS
"""In a shorter window, duties are suggested only for a day plan."""
_MARGIN_STEP = 0.02
"""Margins are tried in these steps. One moves the share on time by about half a point."""
_USUAL_MARGIN = 0.5
"""The first guess, as a share of the variability."""
_MOST_PLANS = 3
"""Once a fleet has been sized anew for so many margins, they rise in growing strides."""


class Question(NamedTuple):
    """The numbers of `seats` to try, with some `sizes`, with `shifts`, or else with as many cars as a search finds.

    In a day plan, some option speaks of a whole day's service. The `duties` are None unless the user set their rules.
    """

    seats: Sequence[int]
    sizes: Sequence[int]
    shifts: tuple[Shift, ...]
    target_rate: float | None
    duties: DutyRules | None
    is_a_day_plan: bool

    @property
    def is_a_search(self) -> bool:
        return not (self.sizes or self.shifts)


class Plan(NamedTuple):
    """The fleets that a `sweep` has `listed`, the one `chosen` among them, and any duties that are `suggested` for it.

    The first line is about the fleet that is `leading`, which is one of the last two. On other days, the duties
    are expected to serve less by their `optimism`, if that is known.
    """

    sweep: Sweep
    listed: list[Trial]
    chosen: Trial
    leading: Trial
    suggested: Trial | None = None
    fitting: Fitting | None = None
    optimism: float | None = None


def plan_fleet(sweep: Sweep, question: Question, optimism: float | None = None) -> Plan:
    """The `optimism` of an earlier plan spares finding it again."""
    days, target = sweep.days, question.target_rate
    listed = _run(sweep, question)
    row = choice(pd.DataFrame([sweep.figures(trial) for trial in listed]), target, by_cost=days.terms.has_taxis)
    chosen = listed[row.Index]
    is_long_enough = question.is_a_day_plan or days.calendar.length >= _A_LONG_DAY
    is_sensible = not is_absurd(chosen.cars, len(days.riders) / days.number)
    if not (question.is_a_search and is_long_enough and is_sensible and sweep.rate(chosen) >= (target or 0)):
        return Plan(sweep, listed, chosen, chosen)

    progress.say("Fitting duties.")
    # Where taxis beat any fleet that is paid all day, a vehicle may still pay at the peak.
    all_day = chosen._replace(cars=max(chosen.cars, 1))
    rules = question.duties or DutyRules()
    fitting = Fitting(sweep.rough(), all_day, sweep.performance(all_day).busy, target, rules)
    if optimism is None:
        optimism = fitting.optimism()
    suggested = fitting.aiming_higher(optimism or 0).suggested()
    sweep.run([suggested])
    no_vehicle = chosen._replace(cars=0)
    workable = [suggested] if _needs_duties(sweep, question) else [suggested, chosen]
    if no_vehicle in listed and all(_cost(sweep, no_vehicle) <= _cost(sweep, trial) for trial in workable):
        return Plan(sweep, listed, no_vehicle, no_vehicle)
    if not suggested.shifts:
        return Plan(sweep, listed, chosen, chosen)
    leading = chosen
    if _duties_lead(sweep, question, chosen, suggested):
        leading = suggested
    return Plan(sweep, listed, chosen, leading, suggested, fitting, optimism)


def _run(sweep: Sweep, question: Question) -> list[Trial]:
    """The fleets to list."""
    if not question.is_a_search:
        trials = [Trial(seats, cars) for seats, cars in product(question.seats, question.sizes)]
        if question.shifts:
            trials = [sweep.days.on(seats, question.shifts) for seats in question.seats]
        sweep.run(trials)
        return trials
    progress.say("Sizing the fleet.")
    if question.target_rate is not None:
        find_smallest(sweep, question.seats, question.target_rate)
    if sweep.days.terms.has_taxis:
        for seats in question.seats:
            find_cheapest(sweep, seats, question.target_rate)
    return sweep.trials()


def _cost(sweep: Sweep, trial: Trial) -> float:
    return sweep.days.terms.costs.to_compare(sweep.tally(trial))


def _needs_duties(sweep: Sweep, question: Question) -> bool:
    """If the user set rules for them, or no driver could work the whole day."""
    return question.duties is not None or sweep.days.calendar.length > DutyRules().longest_without_a_break * HOUR_MS


def _duties_lead(sweep: Sweep, question: Question, all_day: Trial, suggested: Trial) -> bool:
    """They do if they meet the target, and cost less or are needed."""
    is_cheaper = _cost(sweep, suggested) < _cost(sweep, all_day)
    meets_the_target = sweep.rate(suggested) >= (question.target_rate or 0)
    return meets_the_target and (is_cheaper or _needs_duties(sweep, question))


def plan_on_time(sweep: Sweep, question: Question, variability: float, wanted: float) -> Plan:
    """With the least margin at which the leading fleet is on time for a share of its trips.

    A margin takes more vehicles, and those run later or less so. So the margin and the fleet are found by turns.
    """
    found: dict[float, float] = {}

    def is_on_time(trial: Trial, steps: int) -> bool:
        margin = round(steps * _MARGIN_STEP, 2)
        rate = found[margin] = on_time_rate(sweep.with_margin(margin).performance(trial), variability)
        progress.say("With a margin of %g, %.1f%% of the trips are on time.", margin, 100 * rate)
        return bool(rate >= wanted and (wanted < 1 or variability == 0))  # no margin makes it certain

    def planned(steps: int) -> Sweep:
        return sweep.with_margin(round(steps * _MARGIN_STEP, 2))

    most = round(MOST_MARGIN / _MARGIN_STEP)
    guess = min(round(_USUAL_MARGIN * variability / _MARGIN_STEP), most)
    first = plan_fleet(planned(guess).rough(), question)
    fleet, too_few = first.leading, -1
    for plans in range(1, most + 1):
        if fleet.cars == 0:  # taxis take everyone
            return plan_fleet(sweep, question, first.optimism)
        steps = _least(partial(is_on_time, fleet), too_few, guess, most)
        if steps is None:
            break
        plan = plan_fleet(planned(steps), question, first.optimism)
        if plan.leading.cars == 0 or is_on_time(plan.leading, steps):
            return plan
        # Each further turn goes further, so that a few will do.
        fleet, too_few = plan.leading, min(steps + max(plans - _MOST_PLANS, 0) ** 2, most)
        guess = too_few + 1
    remedy = "Lower --on-time, or widen the windows."
    if wanted == 1:
        remedy = "Uncertain drives can always be late, so lower --on-time."
    best = max(found, key=lambda margin: np.nan_to_num(found[margin]))
    raise InputError(
        f"No margin up to {MOST_MARGIN:g} puts {100 * wanted:g}% of the trips on time at a variability of "
        f"{variability:g}. The best found is {np.nan_to_num(found[best]):.2%}, with --margin {best:g}. {remedy}"
    )


def _least(is_enough: Callable[[int], bool], too_few: int, guess: int, most: int) -> int | None:
    """The least number above `too_few` that is enough. Go up from a guess in growing strides, then halve the gap."""
    stride = max((guess - too_few) // 2, 1)
    enough = min(guess, most)
    while enough <= too_few or not is_enough(enough):
        if enough == most:
            return None
        too_few, enough, stride = enough, min(enough + stride, most), 2 * stride
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough
