"""Rebuilds each car's day from a table of rides, with nothing of the simulator's."""

from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def _graph(network, speed=18):
    times = np.round(network.metres * 3600 / speed if network.seconds is None else network.seconds * 1000) + 1e-6
    return csr_array((times, (network.tail, network.head)), shape=(len(network),) * 2)


def milliseconds(network, speed=18):
    """The drive between any two nodes, and each node's row by its id."""
    return dijkstra(_graph(network, speed)).round(), {node: row for row, node in enumerate(network.ids.to_pylist())}


def audit(rides, network, stop_time, max_wait=180, max_detour=0.4, slack=0, shifts=None, depot=None):
    """Fail if a car jumps or a limit is broken. Returns the least driving that the halts need, in seconds.

    `shifts` has a row for some cars in turn, and `depot` is a node's row.
    """
    graph, row_of = _graph(network), {node: row for row, node in enumerate(network.ids.to_pylist())}
    drives_from = cache(lambda node: dijkstra(graph, indices=node).round().astype(np.int64))
    served = rides.dropna(subset="car").copy()
    for name in ("request_time", "earliest_pickup_time", "pickup_time", "dropoff_time"):
        served[name] = (served[name] - pd.Timestamp(0)) // pd.Timedelta("1ms")
    assert (served.request_time <= served.earliest_pickup_time).all()
    assert (served.pickup_time - served.earliest_pickup_time).between(0, max_wait * 1000).all()
    ends = zip(served.origin_node.map(row_of), served.destination_node.map(row_of), strict=True)
    solo = np.array([drives_from(origin)[destination] for origin, destination in ends])
    assert np.allclose(solo, served.solo_time * 1000)
    in_the_car = served.dropoff_time - served.pickup_time - stop_time * 1000
    assert (in_the_car <= solo * (1 + max_detour) + slack * 1000 + 1e-3).all()
    assert (served.car < served.cars).all()
    least = 0
    for (_, seats, car, day), own in served.groupby(
        ["cars", "seats", "car", served.earliest_pickup_time // 86_400_000]
    ):
        events = [(ride.pickup_time, row_of[ride.origin_node], ride.party) for ride in own.itertuples()]
        events += [(ride.dropoff_time, row_of[ride.destination_node], -ride.party) for ride in own.itertuples()]
        load, last = 0, None
        for (time, node), halt in groupby(sorted(events), key=lambda event: event[:2]):
            load += sum(change for _, _, change in halt)
            assert 0 <= load <= seats
            if last:
                assert time >= last[0] + stop_time * 1000 + drives_from(last[1])[node]
                least += drives_from(last[1])[node] / 1000
            last = time, node
        first = min(events)
        out, back = (0, 0) if depot is None else (drives_from(depot)[first[1]], drives_from(last[1])[depot])
        least += (out + back) / 1000
        if shifts is not None:
            shift = shifts.iloc[np.searchsorted(shifts.cars.cumsum(), car, "right")]
            start, end = (
                day * 86_400_000 + pd.Timedelta(f"{clock}:00") // pd.Timedelta("1ms")
                for clock in (shift.start, shift.end)
            )
            assert start + out <= first[0]
            assert last[0] + stop_time * 1000 + back <= end
    return least
