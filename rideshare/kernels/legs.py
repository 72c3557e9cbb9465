"""The drives between the stops of a plan: how long each takes, and its toll, which is what it costs.

A toll is in milliseconds. It is the drive's time, unless distance is what costs. Then it is the time that the distance
would take at the city's mean speed.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import by_type, inline, variable, wide
from rideshare.kernels.driving import Between, at_least, drive_from

ORIGIN_SLOT, DESTINATION_SLOT, GOAL_SLOT = range(3)
"""Each end that recurs has a slot of its own, as `driving` describes."""
NO_ROW = -1
_UNLISTED = variable(-1)


class Drives(NamedTuple):
    """Driving times, and the same with start and end exchanged, so that either way one end stays fixed.

    A search asks for the same drives again and again. So `legs` may hold the time and the toll between the nodes that
    have a `row` in it. Any other drive's toll is its time.
    """

    forward: Between
    backward: Between
    row: Ints | None = None
    legs: Ints | None = None


class Leg(NamedTuple):
    time: int
    toll: int


def _look_up(row: Ints, legs: Ints, start: int, end: int) -> Leg:
    first, second = row[np.uint32(start)], row[np.uint32(end)]
    if NO_ROW in (first, second):
        return Leg(_UNLISTED, _UNLISTED)
    leg = legs[np.uint32(first), np.uint32(second)]
    return Leg(wide(leg[0]), wide(leg[1]))


_listed = by_type(_look_up, lambda row, legs, start, end: Leg(_UNLISTED, _UNLISTED))


@inline
def leg_from(drives: Drives, start: int, end: int, slot: int) -> Leg:
    """A drive whose start recurs."""
    leg: Leg = _listed(drives.row, drives.legs, start, end)
    if leg.time != _UNLISTED:
        return leg
    time = wide(drive_from(drives.forward, start, end, slot))
    return Leg(time, time)


@inline
def leg_to(drives: Drives, start: int, end: int, slot: int) -> Leg:
    """A drive whose end recurs."""
    leg: Leg = _listed(drives.row, drives.legs, start, end)
    if leg.time != _UNLISTED:
        return leg
    time = wide(drive_from(drives.backward, end, start, slot))
    return Leg(time, time)


@inline
def about(drives: Drives, start: int, end: int) -> int:
    """A cheap lower bound on a drive."""
    leg: Leg = _listed(drives.row, drives.legs, start, end)
    if leg.time != _UNLISTED:
        return leg.time
    return wide(at_least(drives.forward, start, end))
