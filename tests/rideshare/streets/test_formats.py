"""Streets in the formats that cities and tools publish. The files are invented."""

import json
from pathlib import Path

import networkx as nx
import osmium
import pandas as pd
import pytest

import rideshare
from rideshare import InputError, read_network

FILES = Path(__file__).with_name("files")


def figures(network):
    return len(network), len(network.tail)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("clipped-osm", (12, 24)), ("pbf", (12, 24)), ("network-tables", (6, 12)), ("network-json", (6, 12))],
)
def test_formats(name, expected):
    assert figures(read_network(*FILES.glob(f"{name}-a*"))) == expected


def test_footways_are_counted_and_not_driven(run):
    prepared = run("rideshare", "network", FILES / "footways-a.graphml", "--report")
    assert prepared.summary["edges_not_for_cars"] == 2
    assert rideshare.match(FILES / "ring-trip-a.csv", prepared.out).solo_time == 300


def test_tables_and_json_equal_the_graph(tmp_path):
    graph = rideshare.generate(nodes=100, trips=1).graph
    nodes = [{"id": key, **node} for key, node in graph.nodes(data=True)]
    edges = nx.to_pandas_edgelist(graph)
    (tmp_path / "g.json").write_text(json.dumps({"nodes": nodes, "edges": edges.to_dict("records")}))
    pd.DataFrame(nodes).rename(columns={"id": "osmid"}).to_parquet(tmp_path / "nodes.parquet")
    edges.rename(columns={"source": "u", "target": "v"}).to_csv(tmp_path / "edges.csv")
    for source in (tmp_path, tmp_path / "g.json"):
        assert read_network(source).summary == read_network(graph).summary


def triangle(tmp_path, sign=1, **tags):
    """Three two-way streets with a spur at each corner, but the one from 1 to 2 has these tags."""
    nodes = "".join(f'<node id="{sign * n}" lat="{40 + n % 3 / 100}" lon="{n * n / 1000}"/>' for n in range(1, 7))
    ways = ""
    for number, ends in enumerate([(1, 2), (2, 3), (3, 1), (1, 4), (2, 5), (3, 6)], 1):
        own = {"highway": "residential"} | (tags if number == 1 else {})
        parts = [f'<nd ref="{sign * n}"/>' for n in ends] + [f'<tag k="{k}" v="{v}"/>' for k, v in own.items()]
        ways += f'<way id="{number}">{"".join(parts)}</way>'
    (tmp_path / "t.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    return tmp_path / "t.osm"


@pytest.mark.parametrize(
    ("tags", "directions"),
    [
        ({}, {(1, 2), (2, 1)}),
        ({"access": "no"}, set()),
        ({"vehicle": "agricultural"}, set()),
        ({"access": "no", "motorcar": "yes"}, {(1, 2), (2, 1)}),
        ({"highway": "motorway"}, {(1, 2)}),
        ({"highway": "motorway", "oneway": "no"}, {(1, 2), (2, 1)}),
        ({"junction": "roundabout"}, {(1, 2)}),
        ({"oneway": "-1"}, {(2, 1)}),
        ({"motor_vehicle": "yes", "motor_vehicle:backward": "no"}, {(1, 2)}),
    ],
)
def test_rules_for_cars(tmp_path, tags, directions):
    network = read_network(triangle(tmp_path, **tags))
    ends = zip(*(network.ids.take(end).to_pylist() for end in (network.tail, network.head)), strict=True)
    assert set(ends) & {(1, 2), (2, 1)} == directions


def test_pbf_boxes_and_faults(tmp_path):
    assert figures(read_network(triangle(tmp_path, sign=-1))) == (6, 12)
    binary = tmp_path / "t.osm.pbf"
    with osmium.SimpleWriter(str(binary)) as writer:
        osmium.apply(str(triangle(tmp_path)), writer)
    assert read_network(binary).summary == read_network(tmp_path / "t.osm").summary
    assert read_network(binary, bbox=(0, 39, 0.03, 41)).ids.to_pylist() == [1, 2, 4, 5]
    with pytest.raises(InputError, match="no streets for cars within --bbox"):
        read_network(binary, bbox=(39, 0, 41, 1))
    binary.write_bytes(binary.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_network(binary)
