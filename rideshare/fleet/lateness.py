"""Late running: replaying a fleet's routes with drives that take an uncertain time.

Each drive takes its usual time times a lognormal factor with a mean of 1, whose logarithm has the *variability* for its
standard deviation. Half of that variance is shared by all drives of the day. The routes are kept, so this is cautious:
a real dispatcher would move riders. A duty's first stop is made on time. The vehicle leaves each stop when it is done,
and waits where a window is not yet open. A trip is on time if neither of its stops begins after its window has closed.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from batchkit.arrays import Floats
from batchkit.executor import generator
from rideshare.fleet.figures import Performance
from rideshare.fleet.sheets import BREAK, DEPOT, DROPOFF, PICKUP, stops_of
from rideshare.kernels.driving import drives, for_one_thread

_STOPS_REPLAYED = 1_500_000
_FEWEST_DRAWS, _MOST_DRAWS = 20, 1000
"""The day's own factor is drawn at even steps of chance, so the share's error is about a tenth of a point."""


def on_time_rate(performance: Performance, variability: float) -> float:
    """Of the trips served. It is NaN if there is none."""
    days, served = performance.days, performance.served
    if not served.any():
        return np.nan
    stops = stops_of(performance)
    stops = stops[stops["stop"] != DEPOT]
    draws = int(np.clip(_STOPS_REPLAYED // len(stops), _FEWEST_DRAWS, _MOST_DRAWS))
    late = np.zeros(len(days.riders))
    for day, of_the_day in stops.groupby("day"):
        late[days.span(day)] = _chance_of_being_late(performance, day, of_the_day, variability, draws)
    return float(1 - late[served].mean())


def _chance_of_being_late(
    performance: Performance, day: int, stops: pd.DataFrame, variability: float, draws: int
) -> Floats:
    """For each rider of a day. All duties and all draws go in step, from each one's first stop to its last."""
    days, rng = performance.days, generator(performance.days.seed, "late running", day)
    clock, first_rider = days.clock(day), days.bounds[day]
    kind, trip, node, planned, until = (stops[name].to_numpy() for name in ("stop", "trip", "node", "time", "until"))
    riders = days.riders[trip]
    opens = np.select([kind == PICKUP, kind == DROPOFF], [riders["opens"], riders["dropoff_opens"]], planned)
    closes = np.where(kind == PICKUP, riders["closes"], riders["dropoff_closes"])
    place = stops.groupby(["car", "duty"]).cumcount().to_numpy()
    node = node.astype(np.int32)
    usual = drives(for_one_thread(days.city.drives.forward), np.roll(node, 1), node)
    is_same_halt = (node == np.roll(node, 1)) & (planned == np.roll(planned, 1)) & (kind != BREAK)

    half = variability / np.sqrt(2)
    of_the_day = half * ndtri((np.arange(draws) + rng.random()) / draws) - variability**2 / 2
    begins, ends = np.zeros((2, len(stops), draws))
    for step in range(place.max() + 1):
        rows = np.flatnonzero(place == step)
        if step == 0:
            begins[rows] = planned[rows, None]
        else:
            factor = np.exp(of_the_day + half * rng.standard_normal((len(rows), draws)))
            arrives = clock.to_real(clock.to_usual(ends[rows - 1]) + usual[rows, None] * factor)
            arrives = np.where(is_same_halt[rows, None], begins[rows - 1], arrives)
            begins[rows] = np.maximum(arrives, opens[rows, None])
        ends[rows] = begins[rows] + (until - planned)[rows, None]
        same = rows[is_same_halt[rows] & (step > 0)]
        ends[same] = np.maximum(ends[same], ends[same - 1])

    is_late = np.zeros((days.bounds[day + 1] - first_rider, draws), bool)
    for stop in (PICKUP, DROPOFF):
        rows = np.flatnonzero(kind == stop)
        is_late[trip[rows] - first_rider] |= begins[rows] > closes[rows, None] + 1  # times are rounded to milliseconds
    return np.asarray(is_late.mean(axis=1))
