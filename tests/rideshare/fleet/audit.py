"""Rebuilds each car's day from a table of rides, with nothing of the simulator's."""

from itertools import groupby

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def milliseconds(network, speed=18):
    """The drive between any two nodes, and each node's row by its id."""
    times = np.round(network.metres * 3600 / speed) + 1e-6
    graph = csr_array((times, (network.tail, network.head)), shape=(len(network),) * 2)
    return dijkstra(graph).round(), {node: row for row, node in enumerate(network.ids.to_pylist())}


def audit(rides, network, stop_time, max_wait=180, max_detour=0.4):
    """Fail if a car jumps or a limit is broken. Returns the least driving that the halts need, in seconds."""
    drive, row_of = milliseconds(network)
    served = rides.dropna(subset="car").copy()
    for name in ("request_time", "pickup_time", "dropoff_time"):
        served[name] = (served[name] - pd.Timestamp(0)) // pd.Timedelta("1ms")
    assert (served.pickup_time - served.request_time).between(0, max_wait * 1000).all()
    solo = drive[served.origin_node.map(row_of), served.destination_node.map(row_of)]
    assert np.allclose(solo, served.solo_time * 1000)
    assert (served.dropoff_time - served.pickup_time - stop_time * 1000 <= solo * (1 + max_detour) + 1e-3).all()
    assert (served.car < served.cars).all()
    least = 0
    for (_, seats, _, _), own in served.groupby(["cars", "seats", "car", served.request_time // 86_400_000]):
        events = [(ride.pickup_time, row_of[ride.origin_node], ride.party) for ride in own.itertuples()]
        events += [(ride.dropoff_time, row_of[ride.destination_node], -ride.party) for ride in own.itertuples()]
        load, last = 0, None
        for (time, node), halt in groupby(sorted(events), key=lambda event: event[:2]):
            load += sum(change for _, _, change in halt)
            assert 0 <= load <= seats
            if last:
                assert time >= last[0] + stop_time * 1000 + drive[last[1], node]
                least += drive[last[1], node] / 1000
            last = time, node
    return least
