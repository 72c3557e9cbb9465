"""One day's routes as GeoJSON."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, offsets
from rideshare.fleet.sheets import BREAK, DROPOFF, PICKUP
from rideshare.kernels.paths import paths_nearby
from rideshare.settings import Service
from rideshare.streets.network import Network


def routes_of(runs: pd.DataFrame, network: Network) -> dict[str, Any]:
    """A line along the quickest streets from each halt of a car to its next, and a point for each halt."""
    halts = _halts(runs, network)
    legs = []
    for _, of_one_car in groupby(halts.itertuples(), lambda halt: halt.car):
        legs += [(start, end) for start, end in pairwise(of_one_car) if start.node != end.node]
    streets = network.streets(Service.speed)
    origins = np.array([start.node for start, _ in legs], np.int32)
    goals = np.array([end.node for _, end in legs], np.int32)
    lengths, edges = paths_nearby(streets, origins, goals)

    places = np.column_stack([network.longitude, network.latitude]).round(6)
    features = []
    for (start, end), (first, last) in zip(legs, pairwise(offsets(lengths)), strict=True):
        path = edges[first:last][::-1]  # they are listed from the goal back
        nodes = [start.node, *streets.head[path]]
        features.append(_feature("LineString", places[nodes], start, until=end.time.isoformat()))
    for halt in halts.itertuples():
        boarding, alighting = int(halt.boarding), int(halt.alighting)
        features.append(_feature("Point", places[halt.node], halt, boarding=boarding, alighting=alighting))
    return {"type": "FeatureCollection", "features": features}


def _halts(runs: pd.DataFrame, network: Network) -> pd.DataFrame:
    """By `car` and `time`: the `node`, the riders `boarding` and `alighting`, and those then `aboard`."""
    stops = runs[runs["stop"] != BREAK]
    stops = stops.assign(
        node=pd.Index(network.ids.to_pandas()).get_indexer(stops["node"]),
        boarding=stops["party"].where(stops["stop"] == PICKUP, 0),
        alighting=stops["party"].where(stops["stop"] == DROPOFF, 0),
    )
    halts = stops.groupby(["car", "time", "node"], as_index=False, sort=False)
    return halts.agg({"boarding": "sum", "alighting": "sum", "aboard": "last"})


def _feature(kind: str, points: Floats, halt: Any, **more: object) -> dict[str, Any]:
    properties = {"car": int(halt.car), "time": halt.time.isoformat(), "riders": int(halt.aboard), **more}
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": points.tolist()}, "properties": properties}
