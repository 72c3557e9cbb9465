"""Small runs that make the kernels compile."""

import logging

import numpy as np

import rideshare
from rideshare.settings import POLICIES


def the_matching() -> None:
    """The blossom algorithm, which takes longest."""
    from rideshare.kernels.certificate import Edges
    from rideshare.kernels.matching import adjacency, duals_of, finish, greedy_start, mend
    from rideshare.kernels.trees import optimise

    edges = Edges(*(np.array([value], np.int32) for value in (0, 1, 1)))
    graph = adjacency(2, edges)
    nodes = greedy_start(graph)
    optimise(nodes, graph)
    mend(nodes, edges)
    finish(nodes, edges, duals_of(nodes))


def everything() -> None:
    """Every kernel, with a table of driving times and with hub labels."""
    from rideshare.streets import routing

    logging.disable(logging.WARNING)
    most = routing.TABLE_STOPS
    try:
        the_matching()
        for routing.TABLE_STOPS in (most, 0):
            _run_all()
    finally:
        routing.TABLE_STOPS = most
        logging.disable(logging.NOTSET)


def _run_all() -> None:
    city = rideshare.generate(nodes=36, trips=100)
    trips = rideshare.read_trips(city.trips, city.graph)
    driven = [rideshare.match(trips, policy=policy).trips for policy in POLICIES]
    rideshare.simulate(trips, densities=[50], max_detours=[0.2, 0.4], samples=1)
    rideshare.simulate_fleet(trips, cars=[5], seats=[2])
    rideshare.fit_network(trips.network, driven[0].assign(duration=driven[0]["solo_time"] + 30))
