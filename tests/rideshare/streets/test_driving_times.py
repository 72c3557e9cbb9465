"""Times from the file, from a fit, and from hub labels."""

from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import rideshare
from rideshare import InputError, fit_network, match, read_network
from rideshare.kernels.driving import drives
from rideshare.settings import POLICIES
from rideshare.streets import routing
from rideshare.trips.driving_times import fill_table

FILES = Path(__file__).with_name("files")
CITY = rideshare.generate(nodes=200, trips=4000)


def tangle(seed, nodes=120):
    """A ring with one-way, zero-length and parallel edges, and many ties."""
    rng = np.random.default_rng(seed)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(
        (node, {"x": 10 + x / 50, "y": 50 + y / 50}) for node, (x, y) in enumerate(rng.random((nodes, 2)))
    )
    tails = np.append(np.arange(nodes), rng.integers(0, nodes, 3 * nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(-9, 10, 3 * nodes))) % nodes
    graph.add_weighted_edges_from(
        zip(tails, heads, rng.choice([0, 100, 200, 200, 300, 350, 500], len(tails)), strict=True), "length"
    )
    return graph


@pytest.mark.parametrize("seed", range(12))
def test_table_and_labels_equal_dijkstra(seed):
    graph = tangle(seed)
    network = read_network(graph)
    nodes = np.arange(len(network), dtype=np.int32)
    edges = nx.to_pandas_edgelist(graph).groupby(["source", "target"], as_index=False).min()
    expected = dijkstra(
        csr_array((edges.length * 200.0 + 1e-6, (edges.source.astype("int32"), edges.target.astype("int32"))))
    ).round()
    table, _ = fill_table(network, network.streets(18), nodes, nodes[:0], nodes[:0], 1)
    for between in (table, routing.labels_of(network, 18)):
        assert (
            drives(between, nodes.repeat(len(nodes)), np.tile(nodes, len(nodes))).tolist() == expected.ravel().tolist()
        )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_labels_change_no_match(policy, seed, monkeypatch, tmp_path):
    graph = tangle(seed)
    ends = np.random.default_rng(seed).integers(0, 120, (3, 400))
    trips = pd.DataFrame({"origin": ends[0], "destination": ends[1], "treq": 7 * ends[2]})
    trips = trips[[nx.shortest_path_length(graph, a, b, "length") > 0 for a, b in ends[:2].T]]
    by_table = match(trips, graph, policy=policy)
    monkeypatch.setattr(routing, "TABLE_STOPS", 0)
    monkeypatch.setattr("rideshare.streets.network.TABLE_STOPS", 0)
    read_network(graph).save(tmp_path)
    assert read_network(tmp_path).labels is not None
    for streets in (graph, tmp_path):
        pd.testing.assert_frame_equal(match(trips, streets, policy=policy).matches, by_table.matches)
    slow = rideshare.Service(speed=9)
    assert match(trips, tmp_path, service=slow).solo_time == pytest.approx(2 * by_table.solo_time)


def test_edge_times_and_the_speed_that_overrides_them(run):
    streets, trip = FILES / "edge-times-a.graphml", FILES / "ring-trip-a.csv"
    assert "--edge-times" in run("rideshare", "network", streets, out="flat").stderr
    assert (
        run("rideshare", "network", streets, "--edge-times", "--report", out="timed").summary["edges_timed_by_file"]
        == 12
    )
    assert run("rideshare", "match", trip, "--network", "flat").summary["solo_time"] == 300
    assert run("rideshare", "match", trip, "--network", "timed").summary["solo_time"] == 108
    overridden = run("rideshare", "match", trip, "--network", "timed", "--speed", 18)
    assert overridden.summary["solo_time"] == 300
    assert "overrides" in overridden.stderr


def test_a_limit_or_a_class_stands_in_for_a_time():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(3), x=10, y=50)
    graph.add_edge(0, 1, length=100, travel_time=50)
    graph.add_edge(0, 1, length=900, travel_time=20)
    graph.add_edge(1, 2, length=1609.344, maxspeed="['20 mph', '40 mph']")
    graph.add_edge(2, 0, length=500, highway="primary_link")
    network = read_network(graph, edge_times=True)
    assert network.seconds.tolist() == pytest.approx([20, 120, 36])
    assert [network.summary[f"edges_timed_by_{source}"] for source in ("file", "limit", "class")] == [1, 1, 1]


@pytest.fixture(scope="module")
def recorded():
    """Streets that are slow in the east, and trips with noisy durations, some of them absurd."""
    flat = read_network(CITY.graph)
    east = flat.longitude[flat.tail] > np.median(flat.longitude)
    true = replace(flat, seconds=flat.metres * np.where(east, 0.3, 0.12))
    trips = match(CITY.trips, true, max_detour=0).trips
    seconds = (45 + trips.solo_time) * np.random.default_rng(0).lognormal(0, 0.1, len(trips))
    seconds[::50] = np.resize([0, 86_400], len(seconds[::50]))
    return true, trips.assign(dropoff_time=trips.request_time + pd.to_timedelta(seconds.round(), "s"))


def test_the_fit_recovers_known_times(recorded, run, caplog):
    true, trips = recorded
    trips.to_parquet("trips.parquet")
    nx.write_graphml(CITY.graph, "city.graphml")
    done = run("rideshare", "network", "city.graphml", "--fit", "trips.parquet", "--report")
    fitted = read_network(done.out)
    assert np.median(np.abs(fitted.seconds / true.seconds - 1)) < 0.1
    assert done.summary["overhead"] == pytest.approx(45, abs=12)
    assert done.summary["fit_error"] < 0.09 < 0.13 < done.summary["flat_error"]
    assert abs(done.summary["fit_bias"]) < 0.02
    assert match(trips[:500], fitted).solo_time == pytest.approx(trips.solo_time[:500].sum(), rel=0.04)
    assert "other times of day" not in caplog.text
    match(trips[:50].assign(request_time=trips.request_time + pd.Timedelta("12h")), fitted)
    assert "other times of day" in caplog.text


def test_few_trips_fit_one_speed_and_none_is_an_error(recorded, caplog):
    _, trips = recorded
    fitted = fit_network(CITY.graph, trips[:60])
    assert np.ptp(fitted.seconds / fitted.metres) < 1e-9
    assert "only one speed" in caplog.text
    with pytest.raises(InputError, match="no drop-off time or duration"):
        fit_network(CITY.graph, CITY.trips)
