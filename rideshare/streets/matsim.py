"""MATSim's network.xml. Its links are one-way, in metres and metres a second."""

from typing import Any
from xml.etree.ElementTree import iterparse

import numpy as np
import pandas as pd

from rideshare.streets.drawing import Drawing, numbers
from rideshare.streets.rows import CAR_USES, closed_unless_for_cars

_CLASS_ATTRIBUTES = ("osm:way:highway", "type")


def read_matsim(name: str, file: Any) -> Drawing:
    nodes, links, crs = [], [], None
    for _, element in iterparse(file):
        if element.tag == "attribute" and element.get("name") == "coordinateReferenceSystem":
            crs = (element.text or "").strip() or None
        elif element.tag == "node":
            nodes.append((element.attrib["id"], element.get("x"), element.get("y")))
            element.clear()
        elif element.tag == "link":
            own = {item.get("name"): item.text for item in element.iter("attribute")} | element.attrib
            highway = next((str(own[key]) for key in _CLASS_ATTRIBUTES if own.get(key)), "").removeprefix("highway.")
            # A link that names no modes is for cars, and one with an empty list is for nothing.
            modes = own.get("modes", "car") or "none"
            links.append((own["from"], own["to"], own.get("length"), own.get("freespeed"), modes, highway))
            element.clear()
    edges = pd.DataFrame(links, columns=["tail", "head", "length", "speed", "uses", "highway"])
    speed = numbers(edges["speed"])
    edges["travel_time"] = numbers(edges["length"]) / np.where(speed == 0, np.nan, speed)
    if links:
        edges = closed_unless_for_cars(name, edges, CAR_USES)
    return Drawing(name, pd.DataFrame(nodes, columns=["node", "x", "y"]), edges, crs, "m")
