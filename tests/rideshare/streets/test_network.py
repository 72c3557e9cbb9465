import bz2
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import networkx as nx
import numpy as np
import pyproj
import pytest

import rideshare
from rideshare import InputError, read_network

CORNERS = {1: (10.0, 50.0), 2: (10.002, 50.0), 3: (10.002, 50.002), 4: (10.0, 50.002)}
SPURS = {5: (9.999, 49.999), 6: (10.003, 49.999), 7: (10.003, 50.003), 8: (9.999, 50.003), 9: (10.001, 50.001)}
WAYS = [
    ([1, 2, 3, 4, 1], {"highway": "primary", "oneway": "yes"}),
    *(([n, n + 4], {"highway": "residential"}) for n in CORNERS),
]


def square(**attributes):
    graph = nx.MultiDiGraph(**attributes)
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in (CORNERS | {5: SPURS[5]}).items())
    graph.add_weighted_edges_from(
        [(1, 2, 150), (1, 2, 140), (2, 3, 220), (3, 4, 140), (4, 1, 220), (1, 5, 90), (2, 2, 9)], "length"
    )
    return graph


def edges(network):
    ids = network.ids.to_pylist()
    return {(ids[u], ids[v]): metres for u, v, metres in zip(network.tail, network.head, network.metres, strict=True)}


@pytest.mark.parametrize(
    "crs",
    [
        "epsg:4326",
        "+init=epsg:4326",
        "{'init': 'epsg:4326'}",
        "EPSG:32632",
        "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
        "{'datum': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}",
    ],
)
def test_graphml_old_and_new_projected_or_not(tmp_path, crs):
    graph = square(crs=crs)
    project = pyproj.Transformer.from_crs(4326, 4326 if "4326" in crs else 32632, always_xy=True).transform
    for _, node in graph.nodes(data=True):
        node["x"], node["y"] = map(str, project(node["x"], node["y"]))
    nx.write_graphml(graph, tmp_path / "city.graphml")
    network = read_network(tmp_path / "city.graphml")
    assert edges(network) == {(1, 2): 140, (2, 3): 220, (3, 4): 140, (4, 1): 220}
    assert np.column_stack([network.longitude, network.latitude]) == pytest.approx(np.array(list(CORNERS.values())))
    assert network.nodes_dropped == 1


def test_osm_xml_keeps_drivable_ways_and_their_directions(tmp_path):
    nodes = "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in (CORNERS | SPURS).items())
    ways = "".join(
        f'<way id="{number}">'
        + "".join(f'<nd ref="{n}"/>' for n in way)
        + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
        + "</way>"
        for number, (way, tags) in enumerate(
            [*WAYS, ([1, 9, 3], {"highway": "footway"}), ([2, 9, 4], {"building": "yes"})], 1
        )
    )
    (tmp_path / "city.osm.bz2").write_bytes(bz2.compress(f'<osm version="0.6">{nodes}{ways}</osm>'.encode()))
    found = edges(read_network(tmp_path / "city.osm.bz2"))
    assert len(found) == 12 and (2, 1) not in found and (1, 3) not in found
    assert found[2, 3] == pytest.approx(222.4, abs=0.1)


def test_a_prepared_network_opens_the_same_and_notices_damage(run):
    nx.write_graphml(nx.relabel_nodes(square(), {1: "007"}), "city.graphml")
    done = run("rideshare", "network", "city.graphml")
    assert done.summary["nodes"] == 4
    assert edges(read_network(done.out)) == edges(read_network("city.graphml"))
    assert "007" in read_network(done.out).ids.to_pylist()
    (done.out / "summary.json").write_text(json.dumps(done.summary | {"network_version": 99}))
    with pytest.raises(InputError, match="newer release"):
        read_network(done.out)
    read_network("city.graphml").save(done.out)
    (done.out / "edges.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match="changed since"):
        read_network(done.out)


def test_bad_street_files(run):
    no_lengths, no_places, no_crs = square(), square(), square()
    del no_lengths.edges[2, 3, 0]["length"], no_places.nodes[3]["x"]
    no_crs.nodes[1]["x"] = 571_000.0
    for graph, phrase in ((no_lengths, "no usable `length`"), (no_places, "no coordinates"), (no_crs, "`crs`")):
        nx.write_graphml(graph, "city.graphml")
        run("rideshare", "network", "city.graphml").refused("city.graphml", phrase)
    for content, phrase in (
        (Path("city.graphml").read_text()[:-90], "truncated"),
        ("a,b\n", "not GraphML"),
        ("", "empty"),
    ):
        Path("bad").write_text(content)
        run("rideshare", "network", "bad").refused(phrase)
    run("rideshare", "network").refused("either")


class MockOpenStreetMap(BaseHTTPRequestHandler):
    def answer(self, body):
        self.send_response(200)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def do_HEAD(self):
        self.answer("")

    def do_GET(self):
        ring = [[9.99, 49.99], [10.01, 49.99], [10.01, 50.01], [9.99, 50.01], [9.99, 49.99]]
        place = {
            "importance": 1,
            "boundingbox": ["49.99", "50.01", "9.99", "10.01"],
            "lat": "50",
            "lon": "10",
            "display_name": "Square",
            "geojson": {"type": "Polygon", "coordinates": [ring]},
        }
        status = "Connected as: 1\nCurrent time: now\nAnnounced endpoint: none\nRate limit: 0\n2 slots available now.\n"
        self.answer(status if "status" in self.path else [place] if "Square" in self.path else [])

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        nodes = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in (CORNERS | SPURS).items()]
        self.answer(
            {
                "elements": nodes
                + [{"type": "way", "id": n, "nodes": way, "tags": tags} for n, (way, tags) in enumerate(WAYS)]
            }
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def servers(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # osmnx replaces it
    return lambda port: (
        "--nominatim-url",
        f"http://127.0.0.1:{port}/",
        "--overpass-url",
        f"http://127.0.0.1:{port}/api",
    )


@pytest.mark.slow
def test_place_through_a_mock(run, servers):
    with HTTPServer(("127.0.0.1", 0), MockOpenStreetMap) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        done = run("rideshare", "network", "--place", "Square", *servers(server.server_port))
        run("rideshare", "network", "--place", "Nowhere", *servers(server.server_port)).refused("no streets were found")
        server.shutdown()
    assert len(edges(rideshare.read_network(done.out))) == 12


def test_place_offline_says_to_pass_a_file(run, servers):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        run("rideshare", "network", "--place", "Square", *servers(closed.getsockname()[1])).refused("Pass a GraphML")
