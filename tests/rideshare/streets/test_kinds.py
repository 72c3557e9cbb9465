"""Units, the rule for cars, and the formats of planners' tools. The files are invented."""

import json

import geopandas
import networkx as nx
import numpy as np
import osmnx
import pandas as pd
import pytest
import shapely

import rideshare
from rideshare import InputError, read_network
from tests.rideshare.streets.writing import WRITERS, lines, overpass
from tests.rideshare.trips.test_kinds import CASES

GRAPH = rideshare.generate(nodes=100, trips=1).graph
for _, _node in GRAPH.nodes(data=True):
    _node["x"] += -74 - round(_node["x"])
TOWN = read_network(GRAPH)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_streets(kind, tmp_path, caplog):
    source = WRITERS[kind](TOWN, tmp_path)
    network = read_network(source, edge_times=True)
    assert (len(network), len(network.tail)) == (len(TOWN), len(TOWN.tail))
    assert np.sort(network.metres) == pytest.approx(np.sort(TOWN.metres))
    assert network.longitude[network.tail] @ network.latitude[network.head] == pytest.approx(
        TOWN.longitude[TOWN.tail] @ TOWN.latitude[TOWN.head], rel=1e-9
    )
    if kind in ("GMNS", "MATSim"):
        assert network.metres / network.seconds == pytest.approx(11.176)
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("length-units-a", {"street_km": 100.8}),
        ("not-for-cars-a", {"edges": 156}),
        ("two-way-rows-a", {"edges": 168}),
        ("json-streets-a.json", {"street_km": 100.8}),
        ("link-table-a", {"edges": 168}),
    ],
)
def test_cases(name, right):
    assert {key: read_network(CASES / name).summary[key] for key in right} == pytest.approx(right, rel=0.001)


def test_cases_of_times(caplog):
    assert read_network(CASES / "merged-limits-a.osm", edge_times=True).seconds.sum() == pytest.approx(5357, rel=0.001)
    assert rideshare.match(CASES / "barriers-a-trip.csv", CASES / "barriers-a.osm").solo_time == pytest.approx(
        360, abs=1
    )
    assert set(read_network(CASES / "time-units-a", edge_times=True, time_unit="min").seconds) == {72}
    assert not caplog.records
    assert set(read_network(CASES / "time-units-a", edge_times=True).seconds) == {72}
    assert "--time-unit min" in caplog.text


def scaled(**factors):
    graph = GRAPH.copy()
    for *_, edge in graph.edges(data=True):
        edge |= {key: edge["length"] * factor for key, factor in factors.items()}
    return graph


def test_units_are_converted_or_asked_for(caplog):
    for factor in (1 / 1000, 1 / 1609.344, 1 / 0.3048):
        assert read_network(scaled(length=factor)).metres == pytest.approx(TOWN.metres)
    assert read_network(scaled(travel_time=100), edge_times=True).seconds == pytest.approx(TOWN.metres / 10)
    assert read_network(scaled(length=7), length_unit="ft").metres == pytest.approx(TOWN.metres * 7 * 0.3048)
    assert len(caplog.records) == 1
    assert read_network(scaled(length=7)).metres == pytest.approx(TOWN.metres * 7)
    assert "fits no unit" in caplog.text
    with pytest.raises(InputError, match="--time-unit"):
        read_network(scaled(travel_time=5), edge_times=True)


def ring(way=None, node=None):
    """A ring of 1, 2, 3 and 4 with spurs, and a short cut from 1 through 5 to 3 that has these tags."""
    places = {1: (0, 0), 2: (10, 0), 3: (10, 10), 4: (0, 10), 5: (4, 4), 6: (-1, 0), 7: (11, 10)}

    def tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in (given or {}).items())

    text = "".join(
        f'<node id="{n}" lon="{x / 1000}" lat="{y / 1000}">{tags(node) * (n == 5)}</node>'
        for n, (x, y) in places.items()
    )
    for number, (ends, own) in enumerate([([6, 1, 2, 3, 7], {}), ([3, 4, 1], {}), ([1, 5, 3], way or {})], 1):
        text += (
            f'<way id="{number}">'
            + "".join(f'<nd ref="{n}"/>' for n in ends)
            + tags({"highway": "residential"} | own)
            + "</way>"
        )
    return f'<osm version="0.6">{text}</osm>'


def short_cuts(source):
    """Whether the short cut is driven from 1 to 3, and back."""
    network = read_network(source)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        zip(*(network.ids.take(end).to_pylist() for end in (network.tail, network.head)), network.metres, strict=True)
    )
    return tuple(nx.shortest_path_length(graph, *ends, "weight") < 2000 for ends in ((1, 3), (3, 1)))


@pytest.mark.parametrize(
    ("way", "node", "right"),
    [
        ({}, {}, (True, True)),
        ({"access": "no"}, {}, (False, False)),
        ({"access": "no", "motor_vehicle": "destination"}, {}, (True, True)),
        ({"highway": "busway"}, {}, (False, False)),
        ({"highway": "construction"}, {}, (False, False)),
        ({"oneway:motor_vehicle": "yes"}, {}, (True, False)),
        ({"motor_vehicle:forward": "no"}, {}, (False, True)),
        ({}, {"barrier": "bollard"}, (False, False)),
        ({}, {"barrier": "bollard", "motorcar": "yes"}, (True, True)),
        ({}, {"barrier": "gate"}, (True, True)),
        ({}, {"barrier": "gate", "motor_vehicle": "no"}, (False, False)),
        ({}, {"barrier": "kerb", "kerb": "lowered"}, (True, True)),
    ],
)
def test_one_rule_in_every_format(way, node, right, tmp_path, monkeypatch):
    (tmp_path / "t.osm").write_text(ring(way, node))
    (tmp_path / "t.json").write_text(overpass(ring(way, node)))
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", ["highway", "oneway", *way])
    monkeypatch.setattr(osmnx.settings, "useful_tags_node", list(node))
    graph = osmnx.graph_from_xml(tmp_path / "t.osm", simplify=not node)
    osmnx.save_graphml(graph, tmp_path / "t.graphml")
    for name, table in zip(("nodes", "edges"), osmnx.graph_to_gdfs(graph), strict=True):
        table.to_csv(tmp_path / f"{name}.csv")
    for source in ("t.osm", "t.json", "t.graphml", "."):
        assert short_cuts(tmp_path / source) == right, source


def test_a_reversible_street_is_not_counted_on_and_a_merged_one_is_closed_by_any_part(tmp_path):
    (tmp_path / "t.osm").write_text(ring({"oneway": "reversible"}))
    assert short_cuts(tmp_path / "t.osm") == (False, False)
    (tmp_path / "t.osm").write_text(ring())
    graph = osmnx.graph_from_xml(tmp_path / "t.osm")
    min(graph[1][3].values(), key=lambda edge: edge["length"])["highway"] = ["residential", "steps"]
    assert short_cuts(graph) == (False, True)


def test_each_segment_is_timed_in_each_direction(tmp_path):
    (tmp_path / "t.osm").write_text(ring({"maxspeed": "100", "maxspeed:backward": "20 mph"}))
    network = read_network(tmp_path / "t.osm", edge_times=True)
    assert sorted(set((3.6 * network.metres / network.seconds).round())) == [30, 32, 100]


def test_ways_that_carry_their_own_places(tmp_path):
    (tmp_path / "t.osm").write_text(
        '<osm version="0.6"><way id="1"><nd ref="1" lat="40" lon="-74"/><nd ref="2" lat="40.001" lon="-74"/>'
        '<tag k="highway" v="residential"/></way></osm>'
    )
    way = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "residential"}}
    geometry = [{"lat": 40, "lon": -74}, {"lat": 40.001, "lon": -74}]
    (tmp_path / "t.json").write_text(json.dumps({"elements": [way | {"geometry": geometry}]}))
    for name in ("t.osm", "t.json"):
        assert read_network(tmp_path / name).metres == pytest.approx([111.2, 111.2], abs=0.1)
    (tmp_path / "t.json").write_text(json.dumps({"elements": [way]}))
    with pytest.raises(InputError, match="no coordinates"):
        read_network(tmp_path / "t.json")


@pytest.mark.parametrize(
    ("columns", "edges"),
    [({"oneway": ["no", "no", "yes"]}, 11), ({"oneway": ["B", "B", "T"]}, 11), ({"two_way": [1, 1, 0]}, 11), ({}, 12)],
)
def test_centre_lines_are_cut_where_they_meet(columns, edges, tmp_path, caplog):
    """A cross of two long lines, each with a bend, and a line that joins two of their ends."""
    drawn = [[(-2, 0), (-1, 0), (0, 0), (2, 0)], [(0, -2), (0, 0), (0, 1), (0, 2)], [(2, 0), (0, 2)]]
    shapes = [shapely.LineString(np.array(line) / 1000) for line in drawn]
    geopandas.GeoDataFrame(columns, geometry=shapes, crs="EPSG:4326").to_file(tmp_path / "t.geojson")
    network = read_network(tmp_path / "t.geojson")
    assert (len(network), len(network.tail)) == (5, edges - 2)
    assert network.metres.sum() == pytest.approx(111.195 * (16 + 8**0.5 * (edges - 10)), rel=1e-4)
    assert ("taken as two-way" in caplog.text) == (not columns)


def test_a_geopackage_from_osmnx(tmp_path):
    (tmp_path / "t.osm").write_text(ring({"oneway": "-1"}))
    osmnx.save_graph_geopackage(osmnx.graph_from_xml(tmp_path / "t.osm"), tmp_path / "t.gpkg")
    assert short_cuts(tmp_path / "t.gpkg") == (False, True)


def test_a_system_that_the_file_lacks(tmp_path):
    lines(TOWN).to_crs("EPSG:3857").set_crs(None, allow_override=True).to_parquet(tmp_path / "t.parquet")
    with pytest.raises(InputError, match="--crs"):
        read_network(tmp_path / "t.parquet")
    assert read_network(tmp_path / "t.parquet", crs="EPSG:3857").latitude == pytest.approx(TOWN.latitude)


@pytest.mark.parametrize(
    ("columns", "edges"),
    [
        ({"direction": ["N", "E", "S"]}, 3),
        ({"direction": ["NB", "Eastbound", "SW"], "oneway": ["no", "no", "yes"]}, 5),
        ({"direction": [0, 90, 225]}, 3),
        ({"direction": ["B", "B", "F"]}, 5),
        ({"modes": ["c", "ct", "cw"]}, 3),
    ],
)
def test_bearings_and_unknown_uses_change_no_street(columns, edges, tmp_path):
    pd.DataFrame({"id": [1, 2, 3], "x": [0, 0.001, 0.001], "y": [0, 0, 0.001]}).to_csv(tmp_path / "nodes.csv")
    pd.DataFrame({"u": [1, 2, 3], "v": [2, 3, 1], "length": [111, 111, 157], **columns}).to_csv(tmp_path / "edges.csv")
    assert len(read_network(tmp_path).tail) == edges


def test_gmns_links_with_no_length_lanes_or_direction(tmp_path, caplog):
    pd.DataFrame({"node_id": [1, 2, 3], "x_coord": [0, 0.001, 0.002], "y_coord": 0}).to_csv(tmp_path / "node.csv")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,lanes,geometry\n"
        'a,1,2,false,1,"LINESTRING (0 0, 0 0.001, 0.001 0.001, 0.001 0)"\nb,2,3,false,,\nc,1,3,false,0,\n'
    )
    assert read_network(tmp_path).metres == pytest.approx([333.6, 333.6, 111.2, 111.2], abs=0.1)
    assert "2 links have no length" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?><!-- <osm> --><net version="1.9"></net>', "a SUMO network, which is not read"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON, which is not read"),
        ('{"stations": []}', "valid JSON of another kind"),
        ('{"type": "FeatureCollection", "features": []}', "holds no lines"),
        ("u,v,length\n1,2,3\n", "a folder with tables of nodes and edges"),
    ],
)
def test_a_valid_file_of_another_kind_is_not_called_damaged(text, cause, tmp_path):
    (tmp_path / "streets").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_network(tmp_path / "streets")


def test_times_in_minutes_are_named_with_the_speed_that_they_give(caplog):
    graph = GRAPH.copy()
    for *_, edge in graph.edges(data=True):
        edge["travel_time"] = edge["length"] / 500
    network = read_network(graph, edge_times=True)
    assert network.one_speed == pytest.approx(30)
    assert "gives the typical street 30 km/h. In seconds it would be 1,800 km/h" in caplog.text
