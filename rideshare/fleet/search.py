"""Searching for fleets: the smallest that meets a target, the cheapest beside taxis, and an unshared one to compare."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rideshare.fleet.days import Days, Trial
from rideshare.fleet.sweep import SomeDays, Sweep

MAX_CARS = 1_000_000
GOOD_SERVICE = 0.98
"""Without a target, the first line names the smallest fleet that serves this share. The last 2% take many cars."""
_LEFT_BEHIND = 0.02
"""A smaller car leads the result only if it fits all but this share of the parties that the largest one tried fits."""
LEVEL = 0.002
"""Service has levelled off when four times the cars serve less than this share more."""
_SAME_SERVICE, _SAME_SIZE = 0.05, 1.25
"""An unshared fleet will do if its log-odds of service are this near, or it is read off between two whose sizes are
within this factor. Its driving for each ride changes slowly with its size."""
_AMPLE = 2
"""With so many times the cars that carry riders at the peak, service may have levelled off."""
_ABSURD = 3
"""Even a thin service needs no more than about a car for each request of a day, so this leaves room for chance."""
_NEAR_ENOUGH = 0.01
"""The cheapest fleet is found to within this share of its size, over which the cost hardly changes."""
_ODDS_PER_SIZE = 4
"""About how the log-odds of service grow with the logarithm of the cars. It only guides the next guess."""


class Unshared(NamedTuple):
    """The fleet that serves a share with one party to a car, and its `driving_ratio`."""

    cars: int
    driving_ratio: float


def find_smallest(sweep: Sweep, seat_counts: Sequence[int], target: float, within: float = 0.0) -> None:
    """Double until the target is met, and then halve the gap. All numbers of seats go in step.

    The search stops at a gap of one car, or `within` a share of the fleet.
    """
    while True:
        sizes = {seats: _next_size(sweep, seats, target, within=within) for seats in seat_counts}
        trials = [Trial(seats, cars) for seats, cars in sizes.items() if cars]
        if not trials:
            return
        sweep.run(trials)


def find_cheapest(sweep: Sweep, seats: int, target: float | None) -> None:
    """Of the fleets that meet any target, with taxis for the rest. The cost falls with the cars and then rises."""

    def cost(cars: int) -> float:
        sweep.run([Trial(seats, cars)])
        return sweep.days.terms.costs.to_compare(sweep.tally(Trial(seats, cars)))

    if target is None:
        cost(0)
        low, best = 0, max(round(_busiest_moment(sweep.days) / seats**0.5), 1)
    else:
        enough = [cars for cars, rate in _rates(sweep, seats, None).items() if rate >= target]
        if not enough:
            return
        low = best = min(enough)
    # Keep the best size so far between two that are dearer, and narrow the wider side.
    high = best + max(best // 2, 1)
    while cost(high) < cost(best) and high < _most_cars(sweep.days):
        low, best, high = best, high, 2 * high
    cost(low)
    while max(best - low, high - best) > max(best * _NEAR_ENOUGH, 1):
        other = (low + best) // 2 if best - low > high - best else (best + high + 1) // 2
        low, middle, upper, high = sorted((low, best, other, high))
        if cost(middle) <= cost(upper):
            best, high = middle, upper
        else:
            low, best = middle, upper


def choice(fleets: pd.DataFrame, target: float | None, *, by_cost: bool = False) -> Any:
    """The row with the fewest cars that reaches the target or, if none does, comes within a hair of the best.

    `by_cost`, it is the cheapest in place of the smallest, and there need be no target.
    """
    if by_cost and target is None:
        return next(fleets.sort_values(["cost_per_ride", "cars", "seats"]).itertuples())
    fleets = fleets[fleets["too_large"] <= fleets["too_large"].min() + _LEFT_BEHIND * fleets["requests"]]
    rates = fleets["served_rate_fitting"]
    bar = target or GOOD_SERVICE
    if rates.max() < bar:
        bar = rates.max() - LEVEL
    order = ["cost_per_ride", "cars", "seats"] if by_cost else ["cars", "seats"]
    return next(fleets[rates >= bar].sort_values(order).itertuples())


def smallest_for_every_day(sweep: Sweep, trial: Trial, target: float) -> int | None:
    """From a fleet that meets the target overall. Only the day that fails worst is searched, until none fails."""
    while sweep.rate(trial, day := [sweep.worst_day(trial)]) < target:
        while cars := _next_size(sweep, trial.seats, target, day, least=trial.cars):
            sweep.run([Trial(trial.seats, cars)], day)
        rates = _rates(sweep, trial.seats, day)
        enough = [cars for cars, rate in rates.items() if cars > trial.cars and rate >= target]
        if not enough:
            return None
        trial = Trial(trial.seats, enough[0])
        sweep.run([trial])
    return trial.cars


def is_absurd(cars: int, requests: float) -> bool:
    """For the requests of a day. So many cars are needed only if one must stand at every corner."""
    return cars > _ABSURD * max(requests, 10)


def has_levelled_off(rates: dict[int, float]) -> bool:
    """For the served rates of some sizes of fleet."""
    most = max(rates)
    smaller = [rate for cars, rate in rates.items() if cars <= most // 4]
    return bool(smaller) and rates[most] - max(smaller) < LEVEL


def find_unshared(sweep: Sweep, trial: Trial) -> Unshared | None:
    """The one that serves the same share as a fleet. None if that serves nobody, or no unshared one serves as many."""
    share, own = sweep.rate(trial), sweep.figures(trial)
    if not share > 0 or not own["vehicle_km"]:
        return None
    if sweep.days.sizes(trial) == [(1, 0)]:
        return Unshared(own["vehicles"], own["driving_ratio"])
    cars = _first_guess(trial, own)
    limit, ample = _most_cars(sweep.days), _AMPLE * _busiest_moment(sweep.days)
    # For each size tried: how far it falls short of the share, in log-odds, and its driving ratio.
    shortfall: dict[int, float] = {}
    ratio: dict[int, float] = {}
    while True:
        cars = min(max(cars, 1), limit)
        if cars in shortfall:  # the guesses have run into a limit
            return None
        alone = Trial(trial.seats, cars, shared=False)
        sweep.run([alone])
        shortfall[cars] = _log_odds(share) - _log_odds(sweep.rate(alone))
        ratio[cars] = sweep.figures(alone)["driving_ratio"]
        is_as_good = abs(shortfall[cars]) <= _SAME_SERVICE
        if is_as_good and cars > ample:  # far fewer may serve as many, so this only counts as enough
            is_as_good, shortfall[cars] = False, -_SAME_SERVICE
        too_few, enough = _bracket(shortfall)
        if is_as_good or enough == 1:
            return Unshared(cars, ratio[cars])
        if not (enough and too_few):
            # Each guess moves further than the last, so that a plateau is soon crossed, but it never more than doubles.
            factor = np.exp(np.clip(abs(shortfall[cars]) / _ODDS_PER_SIZE, 0.1 * len(shortfall), np.log(2)))
            cars = int(cars / factor) if enough else int(cars * factor) + 1
            continue
        # On a straight line, the shortfall is 0 at this part of the way from too few cars to enough.
        part = shortfall[too_few] / (shortfall[too_few] - shortfall[enough])
        if enough <= max(too_few * _SAME_SIZE, too_few + 1):
            between = ratio[too_few] + part * (ratio[enough] - ratio[too_few])
            return Unshared(round(too_few + part * (enough - too_few)), between)
        # A guess near either end would narrow the gap very little.
        cars = too_few + max(int((enough - too_few) * np.clip(part, 0.3, 0.7)), 1)


def _first_guess(trial: Trial, figures: dict[str, float]) -> int:
    """Unshared, the cars that carry riders would be so many times more, and a fifth more would be on their way."""
    loaded_share = 1 - figures["empty_km"] / figures["vehicle_km"]
    loaded_ratio = figures["driving_ratio"] * loaded_share  # the driving with riders aboard, over their solo times
    more = 1.2 / max(loaded_ratio, 1 / trial.seats)
    return round(figures["vehicles"] * max(more, 1))


def _bracket(shortfall: dict[int, float]) -> tuple[int, int]:
    """Of the sizes tried, the two that lie on either side of the share: too few, and enough. 0 stands for none."""
    enough = min((size for size in shortfall if shortfall[size] < 0), default=0)
    short = [size for size in shortfall if shortfall[size] > 0]
    if enough:
        short = [size for size in short if size < enough]
    return max(short, default=0), enough


def _log_odds(rate: float) -> float:
    """Softened, so that the last few requests in a thousand do not decide."""
    return float(np.log((rate + LEVEL) / (1 - rate + LEVEL)))


def _rates(sweep: Sweep, seats: int, days: SomeDays) -> dict[int, float]:
    return {trial.cars: sweep.rate(trial, days) for trial in sweep.trials(days) if trial.seats == seats}


def _next_size(
    sweep: Sweep, seats: int, target: float, days: SomeDays = None, least: int = 0, within: float = 0.0
) -> int | None:
    """The cars to try next, or None when the search is over."""
    rates = {cars: rate for cars, rate in _rates(sweep, seats, days).items() if cars >= least}
    if not rates:
        return max(round(_busiest_moment(sweep.days) / seats**0.5), 1)
    enough = min((cars for cars, rate in rates.items() if rate >= target), default=None)
    if enough is not None:
        too_few = max((cars for cars in rates if cars < enough), default=0)
        if enough - too_few <= max(1, within * enough):
            return None
        return (too_few + enough) // 2
    most, limit = max(rates), _most_cars(sweep.days)
    # With few requests, service may stand still by chance. That is believed only once cars are everywhere.
    is_level = has_levelled_off(rates) and most >= limit // 10
    if is_level or most >= limit or np.isnan(rates[most]):
        return None
    return min(2 * most, limit)


def _most_cars(days: Days) -> int:
    """Ten for every request of a day, or for every node. Hardly a request is then without a car of its own at hand."""
    return min(10 * max(int(np.diff(days.bounds).max()), len(days.zones.of)), MAX_CARS)


def _busiest_moment(days: Days) -> int:
    """The most solo rides under way at once."""
    peaks = []
    for day in range(days.number):
        riders = days.riders[days.span(day)]
        starts = np.sort(riders["opens"])
        ends = np.sort(riders["opens"] + riders["solo"] + 2 * riders["stop_time"])
        started = np.arange(1, len(starts) + 1)
        ended = np.searchsorted(ends, starts)
        peaks.append((started - ended).max())
    return int(max(peaks))
