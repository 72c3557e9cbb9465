"""One rule says where a car may drive and how long a street is, whatever the format. The town has 24 streets."""

import json
from pathlib import Path

import geopandas
import networkx as nx
import osmnx
import pandas as pd
import pytest
import shapely

import rideshare
from rideshare import InputError, Selection, read_network

PLACE = {1 + 4 * i + j: (13.4 + 0.003 * i, 40 + 0.002 * j) for i in range(4) for j in range(4)}
ENDS = [(n, n + 4) for n in PLACE if n + 4 in PLACE] + [(n, n + 1) for n in PLACE if n % 4]
LINES = [shapely.LineString([PLACE[a], PLACE[b]]) for a, b in ENDS]
METRES = [255.5 if b - a == 4 else 222.4 for a, b in ENDS]
HALVES = [shapely.box(13.399 + 0.006 * side, 39.999, 13.404 + 0.006 * side, 40.01) for side in (0, 1)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tagged(**of_one):
    """The tags of each street. One in the middle has its own."""
    return [{"highway": "residential", "oneway": "no"} | (of_one if number == 5 else {}) for number in range(24)]


def gis(rows, name="streets.gpkg", crs=4326):
    geopandas.GeoDataFrame(rows, geometry=LINES, crs=4326).to_crs(crs).to_file(name)
    return name


def osm(rows, ending=""):
    text = "".join(f'<node id="{node}" lon="{x}" lat="{y}"/>' for node, (x, y) in PLACE.items())
    for number, ((a, b), tags) in enumerate(zip(ENDS, rows, strict=True), 1):
        written = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        text += f'<way id="{number}"><nd ref="{a}"/><nd ref="{b}"/>{written}</way>'
    Path("t.osm").write_text(f'<osm version="0.6">{text}{ending}</osm>')
    return "t.osm"


def tables(rows, ends=("from_node_id", "to_node_id"), **others):
    Path("net").mkdir()
    nodes = pd.DataFrame([(node, *at) for node, at in PLACE.items()], columns=["node_id", "x_coord", "y_coord"])
    links = pd.DataFrame(rows).join(pd.DataFrame(ENDS, columns=ends))
    for name, table in {"node": nodes, "link": links, **others}.items():
        pd.DataFrame(table).to_csv(f"net/{name}.csv", index=False)
    return "net"


def graph(rows):
    streets = nx.MultiDiGraph()
    streets.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACE.items())
    streets.add_edges_from(
        (*ends, {"length": size} | tags) for ends, size, tags in zip(ENDS, METRES, rows, strict=True)
    )
    return streets


CLOSING = [{"highway": name} for name in ("footway", "track", "service", "tram")]
CLOSING += [{"motor_vehicle": word} for word in ("private", "permit", "residents", "customers", "official")]


@pytest.mark.parametrize("write", [gis, osm, tables, graph])
@pytest.mark.parametrize("tags", [{"highway": "primary"}, {"land_use": "water"}, *CLOSING], ids=str)
def test_the_same_street_is_closed_in_every_format(write, tags):
    right = 2 * (sum(METRES) - METRES[5] * (tags in CLOSING))
    assert read_network(write(tagged(**tags))).metres.sum() == pytest.approx(right, rel=0.002)


def test_classes_are_found_under_any_name():
    kinds = [("road", "residential")] * 24
    kinds[5], kinds[6], kinds[16] = ("rail", "unknown"), ("road", "steps"), ("road", "footway")
    assert len(read_network(gis(pd.DataFrame(kinds, columns=["Art", "Klasse"]))).tail) == 42
    assert len(read_network(gis(pd.DataFrame(tagged()).assign(cycleway="track"), "other.gpkg")).tail) == 48


@pytest.mark.parametrize(("usual", "edges"), [(None, 44), ("N", 46)])
def test_n_is_closed_only_beside_another_word_for_two_way(usual, edges):
    codes = [usual] * 24
    codes[5], codes[6], codes[16] = "FT", "TF", "N"
    assert len(read_network(gis({"ONEWAY": codes}, "roads.shp")).tail) == edges


def test_cross_streets_are_no_nodes():
    def crossing(a, b):
        return [f"Avenue {(node - 1) // 4}" if b - a == 4 else f"Street {(node - 1) % 4}" for node in (a, b)]

    assert len(read_network(gis(pd.DataFrame([crossing(*ends) for ends in ENDS], columns=["FROM", "TO"]))).tail) == 48


def test_lengths_of_a_web_map_and_of_one_tag_are_not_believed():
    on_a_web_map = geopandas.GeoSeries(LINES, crs=4326).to_crs(3857).length
    for source in (gis({"length": on_a_web_map}, crs=3857), gis(tagged(length="ca. 9 m"), "tagged.geojson")):
        assert read_network(source).metres.sum() == pytest.approx(2 * sum(METRES), rel=0.003)
    assert read_network(tables({"length": ["0.2555 km", *METRES[1:]], "directed": 0})).metres.max() == 255.5


def test_geojson_may_have_barriers_and_lists():
    collection = json.loads(Path(gis(tagged(), "t.geojson")).read_text())
    bollard = {"properties": {"barrier": "bollard"}, "geometry": {"type": "Point", "coordinates": PLACE[6]}}
    collection["features"].append({"type": "Feature", **bollard})
    Path("t.geojson").write_text(json.dumps(collection))
    assert len(read_network("t.geojson").tail) == 40
    edges = osmnx.graph_to_gdfs(osmnx.graph_from_xml(osm(tagged())), nodes=False).reset_index()
    Path("t.geojson").write_text(edges.assign(reversed=[[False, True], *edges["reversed"][1:]]).to_json())
    assert read_network("t.geojson").metres.sum() == pytest.approx(2 * sum(METRES), rel=0.002)


def test_gmns_needs_no_units_and_may_keep_its_lines_apart():
    bent = [shapely.LineString([PLACE[a], (PLACE[a][0], 40.02), PLACE[b]]).wkt for a, b in ENDS]
    lines = {"geometry_id": range(24), "geometry": bent}
    source = tables({"geometry_id": range(24), "directed": 0}, geometry=lines, config={"dataset_name": ["Town"]})
    assert read_network(source).metres.min() > 3000


def test_a_links_ends_are_the_node_ids_that_lie_together():
    source = tables({"Nr": [*range(1, 17), *range(1, 9)], "Spuren": [1, 2] * 12, "directed": 0}, ("Von", "Nach"))
    assert read_network(source).metres.sum() == pytest.approx(2 * sum(METRES), rel=0.002)


def test_an_unfinished_answer_of_overpass_is_refused():
    with pytest.raises(InputError, match="did not finish"):
        read_network(osm(tagged(), "<remark> runtime error: Query timed out </remark>"))


def test_the_right_layer_and_the_right_id_of_a_zone():
    times = pd.date_range("2024-01-01 08:00:01", periods=20, freq="37s")
    trips = pd.DataFrame({"request_time": times, "pickup_zone": 11, "dropoff_zone": 12})

    def zones(path, layer=None, order=1, key=None, **fields):
        geopandas.GeoDataFrame(fields, geometry=HALVES[::order], crs=4326).to_file(path, layer=layer, **key or {})
        return path

    gis(tagged())
    geopandas.read_file("streets.gpkg").iloc[[0, 4, 8]].to_file("streets.gpkg", layer="railroads")
    streets = read_network("streets.gpkg")
    assert len(streets.tail) == 48
    features = [{"type": "Feature", "id": 11 + side, "geometry": HALVES[side].__geo_interface__} for side in (0, 1)]
    Path("ids.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    zones("layers.gpkg", "districts", -1, id=[11, 12])
    for source in (
        "ids.geojson",
        zones("layers.gpkg", "zones", id=[11, 12]),
        zones("key.gpkg", key={"FID": "taz"}, taz=[11, 12], name=["a", "b"]),
        zones("fields.shp", OBJECTID=[12, 13], Bezirk=[11, 12]),
    ):
        placed = rideshare.read_trips(trips, streets, Selection(zones=source))
        assert streets.longitude[placed.origin].max() < 13.404 < streets.longitude[placed.destination].min()
