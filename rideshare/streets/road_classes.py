"""OpenStreetMap's classes of road, and speed limits as it writes them."""

import math
import re

SPEEDS = {
    "motorway": 90.0,
    "trunk": 70.0,
    "primary": 50.0,
    "secondary": 45.0,
    "tertiary": 40.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "living_street": 10.0,
    "road": 30.0,
}
"""The classes open to cars, with the km/h assumed where a street has neither a time nor a limit."""
NEVER_FOR_CARS = {
    *("footway", "path", "steps", "pedestrian", "cycleway", "bridleway", "corridor", "platform", "elevator"),
    *("sidewalk", "busway", "bus_guideway", "raceway", "escape", "via_ferrata"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no"),
}
UNKNOWN = "road"
KM_PER_MILE = 1.609344


def class_of(highway: object) -> str:
    """An edge's class. One that was merged from several ways has the greatest of theirs."""
    names = {name.removesuffix("_link") for name in re.findall(r"[a-z_]+", str(highway))}
    return next((name for name in SPEEDS if name in names), UNKNOWN)


def speed_limit(written: object) -> float:
    """In km/h, from such as 50, "25 mph" or a list of them. NaN if there is none."""
    speeds = []
    for number, in_miles in re.findall(r"(\d+(?:\.\d+)?) ?(mph)?", str(written)):
        speed = float(number)
        if in_miles:
            speed *= KM_PER_MILE
        if speed > 0:
            speeds.append(speed)
    if not speeds:
        return math.nan
    return sum(speeds) / len(speeds)
