"""The drives between the stops of a plan: how long each takes, and its toll, which is what it costs.

A toll is in milliseconds. It is the drive's time, unless distance is what costs. Then it is the time that the distance
would take at the city's mean speed.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, wide
from rideshare.kernels.driving import Between, at_least, drive_from

ORIGIN_SLOT, DESTINATION_SLOT, GOAL_SLOT = range(3)
"""Each end that recurs has a slot of its own, as `driving` describes."""
NO_ROW = -1


class Drives(NamedTuple):
    """Driving times, and the same with start and end exchanged, so that either way one end stays fixed.

    A search asks for the same drives again and again. So `legs` may hold the time and the toll between the nodes that
    have a `row` in it. Any other drive's toll is its time.
    """

    forward: Between
    backward: Between
    row: Ints = np.zeros(0, np.int32)
    legs: Ints = np.zeros((0, 0, 2), np.int32)


class Leg(NamedTuple):
    time: int
    toll: int


@inline
def _is_listed(drives: Drives, start: int, end: int) -> bool:
    return bool(len(drives.row) > 0 and drives.row[np.uint32(start)] >= 0 and drives.row[np.uint32(end)] >= 0)


@inline
def _listed(drives: Drives, start: int, end: int) -> Leg:
    row, column = np.uint32(drives.row[np.uint32(start)]), np.uint32(drives.row[np.uint32(end)])
    return Leg(wide(drives.legs[row, column, 0]), wide(drives.legs[row, column, 1]))


@inline
def leg_from(drives: Drives, start: int, end: int, slot: int) -> Leg:
    """A drive whose start recurs."""
    if _is_listed(drives, start, end):
        return _listed(drives, start, end)
    time = wide(drive_from(drives.forward, start, end, slot))
    return Leg(time, time)


@inline
def leg_to(drives: Drives, start: int, end: int, slot: int) -> Leg:
    """A drive whose end recurs."""
    if _is_listed(drives, start, end):
        return _listed(drives, start, end)
    time = wide(drive_from(drives.backward, end, start, slot))
    return Leg(time, time)


@inline
def about(drives: Drives, start: int, end: int) -> int:
    """A cheap lower bound on a drive."""
    if _is_listed(drives, start, end):
        return _listed(drives, start, end).time
    return wide(at_least(drives.forward, start, end))
