"""One day's routes as GeoJSON."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, offsets
from rideshare.kernels.paths import paths_nearby
from rideshare.settings import Service
from rideshare.streets.network import Network


def routes_of(rides: pd.DataFrame, network: Network) -> dict[str, Any]:
    """A line along the quickest streets from each halt of a car to its next, and a point for each halt."""
    halts = _halts(rides, network)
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
        boarding, alighting = int(halt.board), int(halt.board - halt.change)
        features.append(_feature("Point", places[halt.node], halt, boarding=boarding, alighting=alighting))
    return {"type": "FeatureCollection", "features": features}


def _halts(rides: pd.DataFrame, network: Network) -> pd.DataFrame:
    """By `car` and `time`: the `node`, the riders who `board`, the `change` in riders, and those then `aboard`."""
    served = rides.dropna(subset="car")
    ids = pd.Index(network.ids.to_pandas())

    def stops(time: str, node: str, change: pd.Series) -> pd.DataFrame:
        nodes = ids.get_indexer(served[node])
        return pd.DataFrame({"car": served["car"], "time": served[time], "node": nodes, "change": change})

    pickups = stops("pickup_time", "origin_node", served["party"])
    dropoffs = stops("dropoff_time", "destination_node", -served["party"])
    both = pd.concat([pickups, dropoffs])
    both["board"] = both["change"].clip(lower=0)
    halts = both.groupby(["car", "time", "node"], as_index=False).sum()
    halts["aboard"] = halts["change"].cumsum()  # each car ends empty, so one running sum serves all
    return halts


def _feature(kind: str, points: Floats, halt: Any, **more: object) -> dict[str, Any]:
    properties = {"car": int(halt.car), "time": halt.time.isoformat(), "riders": int(halt.aboard), **more}
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": points.tolist()}, "properties": properties}
