"""What `network` and `generate` write."""

import networkx as nx
import pandas as pd

from tests.batchkit.figures import assert_columns, assert_keys
from tests.rideshare.avenue import streets


def test_a_prepared_network(run):
    # A one-way ring 7 -> 8 -> 9 -> 7 whose first street is two-way, and a node that no street reaches.
    graph = streets({9: (10.2, 50.3), 7: (10.0, 50.1), 8: (10.1, 50.2), 5: (10.3, 50.4)}, {(7, 8): 100.0})
    graph.add_weighted_edges_from([(8, 9, 250.0), (9, 7, 300.0)], "length")
    nx.write_graphml(graph, "ring.graphml")
    done = run("rideshare", "network", "ring.graphml")
    assert_columns(done.table("nodes"), node=[7, 8, 9], longitude=[10, 10.1, 10.2], latitude=[50.1, 50.2, 50.3])
    edges = done.table("edges").sort_values(["tail", "head"])
    assert_columns(edges, tail=[0, 1, 1, 2], head=[1, 0, 2, 0], metres=[100, 100, 250, 300])
    assert_keys(done.summary, command="rideshare network", nodes=3, edges=4, street_km=0.75, nodes_dropped=1)
    assert_keys(done.summary, rows_read=4, rows_dropped={"not strongly connected": 1})


def test_a_generated_city(run):
    flags = "--nodes 8 --trips 200 --days 2 --start 2023-05-10 --window 17:30-17:33"
    done = run("rideshare", "generate", *flags.split())
    # A grid of 3 by 3: eight two-way blocks round the border, and four one-way blocks inside.
    assert_keys(done.summary, nodes=9, edges=2 * 8 + 4, trips=200)
    graph, trips = nx.read_graphml(done.out / "network.graphml"), done.table("trips")
    assert (len(graph), graph.number_of_edges(), len(trips)) == (9, 20, 200)
    minutes = {pd.Timestamp(2023, 5, day, 17, minute) for day in (10, 11) for minute in (30, 31, 32)}
    assert set(trips.request_time.dt.floor("min")) == minutes
    for axis, name in (("x", "longitude"), ("y", "latitude")):
        nodes = [value for _, value in graph.nodes(data=axis)]
        for end in ("pickup", "dropoff"):
            assert trips[f"{end}_{name}"].between(min(nodes) - 0.001, max(nodes) + 0.001).all()
