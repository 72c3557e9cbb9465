"""The units of a street file: its lengths are held against its coordinates, and its times against its lengths."""

import logging

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError
from batchkit.reading.units import unit_that_fits
from rideshare.settings import LENGTH_UNITS, TIME_UNITS, UNIT_NAMES
from rideshare.streets.road_classes import KM_PER_MILE

log = logging.getLogger(__name__)

_SHORTEST_LINE = 5
"""In metres. The rounding of coordinates would swamp a shorter one."""
_PLAINLY, _BELIEVABLY = (0.95, 1.2), (0.6, 1.4)
"""The length of a fairly straight street over its straight line. Another unit is taken only within the first range,
and the stated one is doubted only outside the second."""
_FEWEST_TO_CONVERT = 4
_OF_A_PROJECTION = 0.01
"""The stretch varies by less than this share across a city."""
_SPEEDS = (3, 140)
"""The km/h of a typical street. The range is under sixty-fold, so only one unit of time can fit."""


def stretch(name: str, length: Floats, line: Floats, latitude: float) -> float:
    """By how much the lengths are too long, if they were measured on a web map. That stretches all by one factor."""
    ratios = length[line > _SHORTEST_LINE] / line[line > _SHORTEST_LINE]
    factor = 1 / np.cos(np.radians(latitude))
    if np.isfinite(ratios).sum() < _FEWEST_TO_CONVERT or factor < 1 + 2 * _OF_A_PROJECTION:
        return 1.0
    if not np.allclose(np.nanquantile(ratios, [0.05, 0.25]), factor, rtol=_OF_A_PROJECTION):
        return 1.0
    log.info(f"{name}: the lengths are in the metres of a web map, and are divided by {factor:.3f}.")
    return float(factor)


def in_kph(name: str, speeds: pd.Series, length_unit: str) -> pd.Series:
    """Speeds with no stated unit go with the lengths."""
    in_miles = length_unit in ("mi", "ft")
    log.info("%s: `free_speed` is taken as %s, as the lengths suggest.", name, "mph" if in_miles else "km/h")
    return speeds * KM_PER_MILE if in_miles else speeds


def in_metres(name: str, length: Floats, line: Floats, stated: str | None) -> tuple[Floats, str] | None:
    """The lengths and their unit, by the `line` between their ends. None if no unit fits."""
    level = logging.INFO if stated is None else logging.WARNING
    stated = stated or "m"
    is_long_enough = line > _SHORTEST_LINE
    ratios = length[is_long_enough] / line[is_long_enough]
    if not np.isfinite(ratios).any():  # there is nothing to hold the unit against
        return length * LENGTH_UNITS[stated], stated
    ratio = float(np.nanquantile(ratios, 0.25))  # the straighter streets have the lower ratios
    if _BELIEVABLY[0] <= ratio * LENGTH_UNITS[stated] <= _BELIEVABLY[1]:
        return length * LENGTH_UNITS[stated], stated
    unit = unit_that_fits(ratio, LENGTH_UNITS, *_PLAINLY)
    if unit is None or len(ratios) < _FEWEST_TO_CONVERT:
        return None
    log.log(
        level,
        f"{name}: the lengths are read as {UNIT_NAMES[unit]}, and not {UNIT_NAMES[stated]}, since only that fits the "
        "straight lines between the nodes.",
    )
    return length * LENGTH_UNITS[unit], unit


def in_seconds(name: str, time: Floats, metres: Floats) -> Floats:
    """The times of edges, in the unit that makes their speeds those of cars."""
    is_timed = (time > 0) & (metres > 0)
    if not is_timed.any():
        return time
    speed = float(np.median(3.6 * metres[is_timed] / time[is_timed]))
    unit = unit_that_fits(1 / speed, TIME_UNITS, 1 / _SPEEDS[1], 1 / _SPEEDS[0])
    if unit is None:
        raise InputError(
            f"{name}: with `travel_time` in seconds, the typical street is driven at {speed:,.3g} km/h, and no other "
            f"unit fits. Say which it is with --time-unit ({', '.join(TIME_UNITS)}), or leave out --edge-times."
        )
    if unit != "s":
        log.warning(
            f"{name}: `travel_time` is read as {UNIT_NAMES[unit]}, which gives the typical street "
            f"{speed / TIME_UNITS[unit]:.0f} km/h. In seconds it would be {speed:,.4g} km/h. Confirm it with "
            f"--time-unit {unit}"
        )
    return time * TIME_UNITS[unit]
