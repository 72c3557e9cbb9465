"""Where a car may drive. Every format's streets go through these rules, in OpenStreetMap's terms.

They follow the OpenStreetMap wiki and OSRM's car profile, except that a private or delivery road is closed outright,
where OSRM lets a trip end on one. A value may be a list, as on a street that osmnx has merged from several ways.
"""

import re
from collections.abc import Mapping

from rideshare.streets.road_classes import is_for_cars

Tags = Mapping[str, str]

ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""From the most particular. The first that is given decides."""
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_SIDES = ("forward", "backward")
WAY_KEYS = (
    *("highway", "area", "junction", "impassable", "status", "smoothness", "service", "reversed"),
    *_ONEWAY_KEYS,
    *ACCESS_KEYS,
    *(f"{key}:{side}" for key in ACCESS_KEYS for side in _SIDES),
)
NODE_KEYS = ("barrier", "bollard", "kerb", "highway", *ACCESS_KEYS)

_CLOSED = {
    *("no", "private", "permit", "residents", "customers", "restricted", "official"),
    *("agricultural", "forestry", "delivery", "emergency", "military", "psv", "bus"),
}
_CLOSING_TAGS = {
    "area": "yes",
    "impassable": "yes",
    "status": "impassable",
    "smoothness": "impassable",
    "service": "emergency_access",
}
_PASSABLE = {
    *("no", "entrance", "gate", "lift_gate", "sally_port", "arch", "height_restrictor"),
    *("toll_booth", "border_control", "checkpoint", "cattle_grid"),
}
"""Any other barrier stops a car, unless an access tag says otherwise."""
ALONG, AGAINST, BOTH_WAYS = {"yes", "true", "1"}, {"-1", "reverse"}, {"no", "false", "0", "alternating"}
"""Values of `oneway`. A "reversible" street changes direction for hours at a time, so it cannot be counted on."""


def may_enter(tags: Tags) -> tuple[bool, bool]:
    """Whether cars are allowed along a street as it is drawn, and against it, whatever its `oneway`."""
    is_closed = any(value in _values(tags.get(key, "")) for key, value in _CLOSING_TAGS.items())
    if is_closed or not is_for_cars(tags.get("highway", "")):
        return False, False
    return _allows_cars(tags, "forward"), _allows_cars(tags, "backward")


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether cars may drive along a street that is drawn once, and against it."""
    oneway = _first(tags, _ONEWAY_KEYS).lower()
    if oneway == "reversible":
        return False, False
    is_implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    if not oneway and is_implied:
        oneway = "yes"
    forward, backward = may_enter(tags)
    return forward and oneway not in AGAINST, backward and oneway not in ALONG


def is_open(tags: Tags) -> bool:
    """For an edge of a directed graph, where the plain `oneway` has already decided which edges there are."""
    for_cars = {**tags, "junction": ""}
    if tags.get("oneway") != "reversible":
        for_cars["oneway"] = "no"
    forward, backward = directions(for_cars)
    if tags.get("reversed", "").lower() == "true":  # the edge runs against the street as it was drawn
        return backward
    return forward


def is_barrier(tags: Tags) -> bool:
    """Whether a node stops a car."""
    if access := _first(tags, ACCESS_KEYS):
        return _is_closed(access)
    barrier = tags.get("barrier") or "no"
    is_lowered = barrier == "kerb" and (tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing")
    return barrier not in _PASSABLE and tags.get("bollard") != "rising" and not is_lowered


def _allows_cars(tags: Tags, side: str) -> bool:
    """A key for this side of the street comes before the same key for both sides."""
    return not _is_closed(_first(tags, [key + ending for key in ACCESS_KEYS for ending in (f":{side}", "")]))


def _first(tags: Tags, keys: "list[str] | tuple[str, ...]") -> str:
    return next((tags[key] for key in keys if tags.get(key)), "")


def _values(written: str) -> list[str]:
    """Those of a list such as ['no', 'yes'], or the only one."""
    return re.findall(r"[\w;]+", written.lower())


def _is_closed(access: str) -> bool:
    """One closed part closes a merged street. A part such as "bus;destination" is open if any of its uses is."""
    return any(set(part.split(";")) <= _CLOSED for part in _values(access.replace("; ", ";")))
