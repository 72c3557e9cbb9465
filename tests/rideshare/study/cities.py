"""Synthetic cities whose right answers are known."""

import numpy as np
import pandas as pd

import rideshare
from rideshare.trips.columns import COORDINATES

STREETS = rideshare.read_network(rideshare.generate(nodes=900, trips=1).graph)
POINTS = np.column_stack([STREETS.longitude, STREETS.latitude])
ACROSS = (POINTS - POINTS.min(axis=0)) / np.ptp(POINTS, axis=0)
EVERYWHERE = np.ones(len(POINTS), bool)
DISTRICT = ((ACROSS > [0.05, 0.5]) & (ACROSS < [0.45, 0.9])).all(axis=1)

QUICK = {"max_waits": [120], "max_detours": [0.2, 0.4], "elasticities": [-2], "opt_ins": [0.7], "resamples": 1}
QUICK |= {"policies": ["greedy"], "samples": 3}
KEEN = rideshare.Market(elasticity=-2, opt_in=0.7, wait_weight=0.1)


def trips_among(nodes, count, hour, days=1, seed=0):
    """Evenly over some nodes, and over an hour of each day."""
    rng = np.random.default_rng([seed, count, hour])
    ends = rng.choice(np.flatnonzero(nodes), (2, 2 * count))
    origin, destination = ends[:, ends[0] != ends[1]][:, :count]
    seconds = 86_400 * rng.integers(0, days, count) + 3600 * (hour + rng.random(count))
    table = pd.DataFrame(np.hstack([POINTS[origin], POINTS[destination]]), columns=COORDINATES)
    return table.assign(request_time=pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, unit="s").round("ms"))
