"""The vertex-additive policy's values: what a rider of each trip type can expect to save by waiting.

After Aouad and Saritac, *Dynamic Stochastic Matching Under Limited Time*. Trips are clustered by their
two ends. A type's value, as a share of solo time, is the fixed point of

    value of a rider = mean of the best offer from a later rider,  offer = savings - the later one's value,

on training draws, which is how the types' arrival rates come in. One factor, tuned by running the
policy on those draws, then scales all values.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError
from batchkit.executor import Executor, generator
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema, plain
from batchkit.reading.table import read_table
from rideshare.kernels.online import best_offers
from rideshare.kernels.routes import Rides
from rideshare.matching.policies import Requests
from rideshare.streets.network import Network, on_the_globe
from rideshare.trips.columns import COORDINATES
from rideshare.trips.driving_times import TravelTimes

log = logging.getLogger(__name__)

_MOST_FOLDS = 4
"""Each fold of days learns from the others, at the cost of a training run, so days share folds beyond these."""
_TRIPS_PER_TYPE, _MOST_TYPES = 16, 512
"""Finer types would have too few trips each for their means to be more than noise."""
_PRIOR_RIDERS = 3
"""Each type counts so many riders of the city's mean value besides its own, which steadies a rare one."""
_ROUNDS = 10
"""Steps towards the fixed point. What error they leave is less than the final factor corrects."""
_SCALES = (0.7, 0.85, 0.95, 1.05)
"""The factors tried. Most are below 1, since a rider's best offer may go to someone else."""
_TRAINING_RIDERS, _MOST_DRAWS = 20_000, 20
"""Enough riders for some dozens in every type, within a bounded number of draws."""
_NEARBY = 0.01  # degrees

_COLUMNS = (*COORDINATES, "share")
_SCHEMA = Schema(
    "learned values", [Role(name, "number", (plain(name),)) for name in _COLUMNS], [_COLUMNS], ("values",), flags=False
)


@dataclass(frozen=True, eq=False)
class Values:
    """A trip is of the type whose centre, a row of the four `COORDINATES`, is nearest."""

    centres: Floats
    shares: Floats

    def of(self, requests: Requests) -> Floats:
        """Each rider's value on asking, in milliseconds."""
        return self.shares_at(_ends(requests)) * requests.rides.solo

    def shares_at(self, ends: Floats) -> Floats:
        """For trips given as rows of the four `COORDINATES`."""
        return self.shares[types_of(self.centres, ends)]

    def to_table(self) -> pd.DataFrame:
        return pd.DataFrame(np.column_stack([self.centres, self.shares]), columns=_COLUMNS)


def read_values(source: TableInput, network: Network) -> Values:
    """The `values` table of an earlier run in the same city."""
    table = read_table(source, _SCHEMA)
    rows = table.columns.to_pandas()
    if rows.empty or rows.isna().any(axis=None) or not rows["share"].between(0, 10).all():
        raise InputError(f"{table.name}: every row needs four coordinates and a share from 0 to 10.")
    nodes = np.column_stack([network.longitude, network.latitude])
    pickups = rows[["pickup_longitude", "pickup_latitude"]].to_numpy()
    nearby = (pickups > nodes.min(axis=0) - _NEARBY) & (pickups < nodes.max(axis=0) + _NEARBY)
    if not nearby.all(axis=1).any():
        raise InputError(f"{table.name}: no trip type starts near these streets. Were they learned in another city?")
    return Values(centres=rows[list(COORDINATES)].to_numpy(), shares=rows["share"].to_numpy())


def training_draws(riders: int) -> int:
    """How many draws of this size make the values steady."""
    return int(np.clip(round(_TRAINING_RIDERS / riders), 1, _MOST_DRAWS))


def shuffled(travel_times: TravelTimes, trips: Ints, rng: np.random.Generator) -> Rides:
    """Trips with their times shuffled within each hour: the same arrival rates, but not who comes when."""
    times = travel_times.rides.time[trips]
    hour = times // (HOUR // 1000)
    order = np.lexsort((rng.random(len(trips)), hour))
    return travel_times.draw(trips[order], np.sort(times))


def learn_by_day(requests: Requests, days: Ints, max_detour: float, seed: int, threads: int) -> tuple[Values, Floats]:
    """Values learned from all days, and each rider's value as learned from days other than theirs.

    Many days are dealt into a few groups, and each group learns from the others.
    """
    travel_times = requests.travel_times

    def learn(trips: Ints) -> Values:
        rng = generator(seed, "values")
        draws = [shuffled(travel_times, trips, rng) for _ in range(training_draws(len(trips)))]
        return learn_values(
            [Requests(travel_times, rides, max_detour, threads) for rides in draws], max_detour, threads
        )

    everything = learn(np.arange(len(days)))
    worth = everything.of(requests)
    _, day_number = np.unique(days, return_inverse=True)
    fold = day_number % _MOST_FOLDS
    if fold.max() == 0:
        log.warning(
            "With a single day, the values are learned from the very trips that they match, which flatters the "
            "policy. Select more days, or give --values from another day."
        )
        return everything, worth
    for number in range(fold.max() + 1):
        from_other_days = learn(np.flatnonzero(fold != number))
        worth = np.where(fold == number, from_other_days.of(requests), worth)
    return everything, worth


def learn_values(draws: Sequence[Requests], max_detour: float, threads: int = 1) -> Values:
    """Learn from draws whose pairs were searched for at this detour limit."""
    centres = centres_of(np.concatenate([_ends(draw) for draw in draws]), len(draws[0].rides.time))
    types = [types_of(centres, _ends(draw)) for draw in draws]
    solo = [draw.rides.solo for draw in draws]

    shares = np.full(len(centres), 0.3)
    solo_time = np.maximum(per_type(types, solo, len(centres)), 1)
    for _ in range(_ROUNDS):
        offers = [
            best_offers(draw.openings, shares[kind] * draw.rides.solo) for draw, kind in zip(draws, types, strict=True)
        ]
        offered = per_type(types, offers, len(centres)) / solo_time
        shares = (shares + offered) / 2  # damped, since higher values mean lower offers

    def efficiency(_: None, scale: float) -> float:
        runs = (
            (draw, draw.online(max_detour, scale * shares[kind] * draw.rides.solo))
            for draw, kind in zip(draws, types, strict=True)
        )
        return sum(draw.performance(matches, max_detour).efficiency for draw, matches in runs)

    efficiencies = Executor(threads).map(efficiency, None, _SCALES)
    return Values(centres, shares * _SCALES[int(np.argmax(efficiencies))])


def _ends(requests: Requests) -> Floats:
    """A row of the four `COORDINATES` per ride."""
    degrees = requests.travel_times.degrees
    return np.hstack([degrees[requests.rides.origin], degrees[requests.rides.destination]])


def _in_metres(ends: Floats) -> Floats:
    pickups, dropoffs = np.hsplit(ends, 2)
    return np.hstack([on_the_globe(*pickups.T), on_the_globe(*dropoffs.T)])


def per_type(types: Sequence[Ints], amounts: Sequence[Floats | Ints], count: int) -> Floats:
    """Sums by type over some draws, with a few average riders added to steady the rare types."""
    everyone = np.concatenate(amounts).astype(float)
    return np.bincount(np.concatenate(types), everyone, count) + _PRIOR_RIDERS * everyone.mean()


def types_of(centres: Floats, ends: Floats) -> Ints:
    _, nearest = KDTree(_in_metres(centres)).query(_in_metres(ends))
    return nearest


def centres_of(ends: Floats, trips: int) -> Floats:
    """Halve the trips again and again, each time across the direction in which their ends spread most."""
    _, latitude, _, _ = ends[0]
    flat = ends * np.tile([np.cos(np.radians(latitude)), 1], 2)

    def halves(group: Ints) -> list[Ints]:
        widest = flat[group].var(axis=0).argmax()
        return np.array_split(group[np.argsort(flat[group, widest], kind="stable")], 2)

    groups: list[Ints] = [np.arange(len(ends))]
    while 2 * len(groups) <= min(trips / _TRIPS_PER_TYPE, _MOST_TYPES):
        groups = [half for group in groups for half in halves(group)]
    return np.array([ends[group].mean(axis=0) for group in groups])
