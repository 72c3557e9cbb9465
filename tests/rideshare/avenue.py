"""A two-way avenue of ten nodes, 100 s apart at the default speed, with a lane of 50 s off node 106.

    100 - 101 - 102 - 103 - 104 - 105 - 106 - 107 - 108 - 109
                                         |
                                        110

    trip   asks at   from   to    solo time
    A            0    101   110         550
    B           95    100   109         900
    C         1200    100   109         900
    D         1535    103   107         400
    E         3000    109   107         200

A cannot wait for B's car, so A's goes back for B: 100 s, then 650 s to 110 and 350 s to 109. That saves
1450 - 1100 = 350 s, and A rides 200 s longer and B 100 s. D lies on C's way, which saves all of D's 400 s.
"""

import networkx as nx
import pandas as pd

EIGHT = pd.Timestamp("2024-01-01 08:00")
FIVE = [(0, 101, 110), (95, 100, 109), (1200, 100, 109), (1535, 103, 107), (3000, 109, 107)]


def streets(places, metres):
    """Two-way streets, from {node: (longitude, latitude)} and {(node, node): metres}."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in places.items())
    for (a, b), length in metres.items():
        graph.add_weighted_edges_from([(a, b, length), (b, a, length)], "length")
    return graph


AVENUE = streets(
    {100 + n: (10 + n / 100, 50.0) for n in range(10)} | {110: (10.06, 49.99)},
    {(n, n + 1): 500.0 for n in range(100, 109)} | {(106, 110): 250.0},
)


def requests(trips, graph=AVENUE):
    """A table of trips, from (seconds after eight, origin, destination)."""
    rows = [
        (EIGHT + pd.Timedelta(seconds=asks), *(graph.nodes[node][axis] for node in ends for axis in "xy"))
        for asks, *ends in trips
    ]
    ends = ["pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"]
    return pd.DataFrame(rows, columns=["request_time", *ends])
