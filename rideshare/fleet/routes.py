"""One day's routes as GeoJSON."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from batchkit.arrays import offsets
from rideshare.kernels.paths import paths_nearby
from rideshare.settings import Service
from rideshare.streets.network import Network


def routes_of(rides: pd.DataFrame, network: Network) -> dict[str, Any]:
    """A line along the quickest streets from each halt of a car to its next, and a point for each halt."""
    served, ids = rides.dropna(subset="car"), pd.Index(network.ids.to_pandas())
    stops = pd.concat(
        pd.DataFrame(
            {
                "car": served["car"],
                "time": served[time],
                "node": ids.get_indexer(served[node]),
                "change": sign * served["party"],
            }
        )
        for time, node, sign in (("pickup_time", "origin_node", 1), ("dropoff_time", "destination_node", -1))
    )
    halts = stops.assign(board=stops["change"].clip(lower=0)).groupby(["car", "time", "node"], as_index=False).sum()
    halts["aboard"] = halts["change"].cumsum()
    legs = [pair for _, own in groupby(halts.itertuples(), lambda halt: halt.car) for pair in pairwise(own)]
    legs = [(start, end) for start, end in legs if start.node != end.node]
    streets, places = network.streets(Service.speed), np.column_stack([network.longitude, network.latitude]).round(6)
    lengths, edges = paths_nearby(streets, *(np.array([leg[end].node for leg in legs], np.int32) for end in (0, 1)))
    features = [
        _feature(
            "LineString",
            places[[start.node, *streets.head[edges[first:last][::-1]]]],
            start,
            until=end.time.isoformat(),
        )
        for (start, end), (first, last) in zip(legs, pairwise(offsets(lengths)), strict=True)
    ]
    features += [
        _feature("Point", places[halt.node], halt, boarding=int(halt.board), alighting=int(halt.board - halt.change))
        for halt in halts.itertuples()
    ]
    return {"type": "FeatureCollection", "features": features}


def _feature(kind: str, points: Any, halt: Any, **more: object) -> dict[str, Any]:
    properties = {"car": int(halt.car), "time": halt.time.isoformat(), "riders": int(halt.aboard), **more}
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": points.tolist()}, "properties": properties}
