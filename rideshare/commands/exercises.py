"""Small runs that make the kernels compile."""

import numpy as np
import pandas as pd

import rideshare
from rideshare.settings import ALL_POLICIES, REQUEST_WORTH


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


def the_minimum_fleet() -> None:
    """What `fleet` needs once its cars have run."""
    from batchkit.executor import SERIAL
    from rideshare.fleet.days import prepare_days
    from rideshare.fleet.minimum import minimum_fleets
    from rideshare.fleet.terms import Terms
    from rideshare.trips.periods import Window

    the_matching()
    town = rideshare.generate(nodes=36, trips=100)
    trips = rideshare.read_trips(town.trips, town.graph)
    terms = Terms(rideshare.Service(), max_detour=0.4, stop_time=0, request_worth=REQUEST_WORTH)
    minimum_fleets(prepare_days(trips, Window.around(trips.time), terms, 0, 0, 1), terms.max_detour, SERIAL)


def everything() -> None:
    """Every kernel, with a table of driving times and with hub labels."""
    from rideshare.streets.network import TABLE_STOPS

    the_matching()
    town = rideshare.generate(nodes=36, trips=100)
    trips = rideshare.read_trips(town.trips, town.graph)
    solo = rideshare.match(trips).trips
    rideshare.fit_network(trips.network, solo.assign(duration=solo["solo_time"] + 30))
    # Hub labels serve only where a table would be too large, so it takes so many stops to reach their kernels.
    streets = rideshare.read_network(rideshare.generate(nodes=TABLE_STOPS + 100, trips=1).graph).with_labels()
    nodes = streets.ids.to_pylist()
    everywhere = pd.DataFrame(zip(nodes[::2], nodes[1::2], strict=False), columns=["origin", "destination"])
    everywhere["request_time"] = pd.date_range("2024-01-01 08:00", periods=len(everywhere), freq="2s")
    for placed in (trips, rideshare.read_trips(everywhere, streets)):
        for policy in ALL_POLICIES:
            rideshare.match(placed, policy=policy)
        rideshare.simulate(placed, densities=[50], max_detours=[0.2, 0.4], samples=1)
        for ahead in (None, 60):
            rideshare.simulate_fleet(
                placed, cars=[5], seats=[2], book_ahead=ahead, rules=rideshare.FleetRules(effort=0)
            )
