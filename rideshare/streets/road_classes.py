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
    *("rail", "railway", "light_rail", "subway", "tram", "funicular", "monorail", "ferry", "water"),
}
_NO_THROUGH_ROADS = {"service", "track", "driveway", "parking_aisle"}
"""A car can drive these, but they would serve as false short cuts."""
UNKNOWN = "road"
KM_PER_MILE = 1.609344


def _names(highway: object) -> set[str]:
    """A street that was merged from several ways has a list of them."""
    return {re.sub(r"_link$|_grade$", "", name) for name in re.findall(r"[a-z_]+", str(highway).lower())}


def is_for_cars(highway: object) -> bool:
    """An unknown class is. A merged street is not if any part is closed, or if all are driveways and the like."""
    names = _names(highway)
    return NEVER_FOR_CARS.isdisjoint(names) and not (names and names <= _NO_THROUGH_ROADS)


def is_a_class(value: object) -> bool:
    names = _names(value)
    return bool(names) and names <= {*SPEEDS, *NEVER_FOR_CARS, *_NO_THROUGH_ROADS} - {"no"}


def class_of(highway: object) -> str:
    """An edge's class. One that was merged from several ways has the greatest of theirs."""
    names = _names(highway)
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
