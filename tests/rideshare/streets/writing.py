"""A network written out in each format, as that format's specification describes it."""

import json

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely

UTM = "EPSG:32618"


def _tables(network):
    ids = np.array(network.ids.to_pylist())
    nodes = pd.DataFrame({"node_id": ids, "x_coord": network.longitude, "y_coord": network.latitude})
    return nodes, pd.DataFrame(
        {"from_node_id": ids[network.tail], "to_node_id": ids[network.head], "length": network.metres}
    )


def _projected(network):
    return pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True).transform(network.longitude, network.latitude)


def gmns(network, folder):
    nodes, links = _tables(network)
    (folder := folder / "gmns").mkdir()
    nodes["x_coord"], nodes["y_coord"] = _projected(network)
    nodes.to_csv(folder / "node.csv", index=False)
    links = links.assign(link_id=links.index, directed=True, length=links.length / 1609.344, allowed_uses="WALK, MOTOR")
    links.assign(free_speed=25).to_csv(folder / "link.csv", index=False)
    (folder / "config.csv").write_text(
        f"dataset_name,short_length,long_length,speed,crs\nsynthetic,foot,mile,mph,{UTM}\n"
    )
    (folder / "use_group.csv").write_text('use_group,uses\nMOTOR,"PRIVATE, BUS"\nPRIVATE,"SOV, HOV2"\n')
    return folder


def matsim(network, folder):
    nodes, links = _tables(network)
    places = zip(nodes.node_id, *_projected(network), strict=True)
    link = (
        '<link id="{}" from="{}" to="{}" length="{}" freespeed="11.176" capacity="600" permlanes="1" modes="car,ride"/>'
    )
    (folder / "network.xml").write_text(
        '<?xml version="1.0"?><!DOCTYPE network SYSTEM "network_v2.dtd"><network><attributes>'
        f'<attribute name="coordinateReferenceSystem" class="java.lang.String">{UTM}</attribute></attributes><nodes>'
        + "".join(f'<node id="{node}" x="{x}" y="{y}"/>' for node, x, y in places)
        + "</nodes><links>"
        + "".join(link.format(*row) for row in links.itertuples())
        + link.replace("car,ride", "pt").format("rail", *nodes.node_id[[0, len(nodes) - 1]], 1)
        + "</links></network>"
    )
    return folder / "network.xml"


def lines(network, named=True):
    points = np.column_stack([network.longitude, network.latitude])
    geometry = shapely.linestrings(np.stack([points[network.tail], points[network.head]], axis=1))
    table = _tables(network)[1].set_axis(["u", "v", "length"], axis=1)
    return geopandas.GeoDataFrame(table if named else table[["length"]], geometry=geometry, crs="EPSG:4326")


def _gis(name, crs, named):
    def write(network, folder):
        shapes = lines(network, named).to_crs(crs)
        shapes.to_parquet(folder / name) if name.endswith("parquet") else shapes.to_file(folder / name)
        return folder / name

    return write


def overpass(text):
    """The JSON of some OpenStreetMap XML."""
    from xml.etree.ElementTree import fromstring

    def element(item):
        own = {
            "type": item.tag,
            "id": int(item.get("id")),
            "tags": {tag.get("k"): tag.get("v") for tag in item.iter("tag")},
        }
        if item.tag == "node":
            return own | {"lon": float(item.get("lon")), "lat": float(item.get("lat"))}
        return own | {"nodes": [int(node.get("ref")) for node in item.iter("nd")]}

    return json.dumps(
        {"version": 0.6, "elements": [element(item) for item in fromstring(text) if item.tag in ("node", "way")]}
    )


WRITERS = {
    "GMNS": gmns,
    "MATSim": matsim,
    "GeoPackage": _gis("streets.gpkg", UTM, named=True),
    "GeoJSON": _gis("streets.geojson", "EPSG:4326", named=False),
    "GeoParquet": _gis("streets.parquet", "EPSG:4326", named=True),
    "shapefile": _gis("streets.shp", UTM, named=False),
}
