"""Cars, riders and planned stops as the kernels hold them. Each rule is on the rider or the car that it binds.

Times are in milliseconds.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.jit import variable

NO_FIT = variable(2**60)
"""More than any real cost, and later than any real time."""
NOT_YET = -(2**60)
"""The time of a pickup or a drop-off that has not been made. It is earlier than any real time."""
NO_CAR = variable(-1)
NO_DEPOT = -1
CAR_WEIGHT = 100
"""A cost is milliseconds times a weight. This is the weight of a car's driving and halting."""


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


CAR = np.dtype(
    _fields(np.int64, "at ready stops load chairs")
    + _fields(np.int32, "kind first_break end_break")
    + _fields(np.int16, "seats places")
    + _fields(np.int8, "is_moving is_on_duty is_anywhere")
    + _fields(np.int64, "goal starts ends began finished"),
    align=True,
)
"""A car can leave node `at` at time `ready`. Without `stops` it heads for `goal`, or stands there.

- `load` riders are aboard, and `chairs` of them in wheelchairs. It has `seats`, and beside them wheelchair `places`.
- Its shift `starts` and `ends` at those times. Until then one that `is_anywhere` will start at its first pickup.
- Its breaks are `Rules.breaks[first_break:end_break]`. Cars of one `kind` have the same seats, places, breaks and end.
- It `began` its first drive or halt at that time, and `finished` its last.
"""
RIDER = np.dtype(
    _fields(np.int64, "opens closes dropoff_opens dropoff_closes longest stop_time origin destination party chairs")
    + _fields(np.int64, "asked earliest solo weight car pickup dropoff"),
    align=True,
)
"""The pickup must begin between `opens` and `closes`, and the drop-off within its own window.

`longest` is the most time from the end of the pickup to the start of the drop-off, and `chairs` of the `party` are in
wheelchairs. The trip goes by the time `earliest`, from which its wait counts. `weight` is that of the rider's time.
"""
STOP = np.dtype(
    _fields(np.int64, "arrival opens closes latest")
    + _fields(np.int32, "rider node leg toll stop_time halt halting work spare room")
    + _fields(np.int16, "load chairs back weight")
    + _fields(np.int8, "is_dropoff comes_loaded"),
    align=True,
)
"""`leg` is the drive from the stop before, or from the car, and `toll` is what that costs. The rest follows:

- `opens`, `closes`: the stop's window. A pickup's opens later than its rider's where the car has to wait before it.
- `latest`: any later arrival would break a promise, at this stop or a later one.
- `halt`: how long after the arrival the car can leave. `halting` is the part of that which this stop adds.
- `work`: the least time from the arrival at the stop before to the arrival at this one.
- `load`, `chairs`: those aboard after it.
- `back`: how many stops before a drop-off its pickup is, if that is still to be made. The ride may then get longer by
  `spare`, and by `room` if the car does its standing before the pickup.
"""
BREAK = np.dtype(_fields(np.int64, "start end node"))
"""From `start` to `end` a car stands empty. The `node` is where it did so."""

Car: TypeAlias = np.record
Rider: TypeAlias = np.record
Stop: TypeAlias = np.record
Cars: TypeAlias = NDArray[np.void]
"""An array of CAR."""
Riders: TypeAlias = NDArray[np.void]
"""An array of RIDER."""
Plan: TypeAlias = NDArray[np.void]
"""An array of STOP, of which the first `car.stops` are in use."""
Plans: TypeAlias = NDArray[np.void]
"""A plan in each row."""
Breaks: TypeAlias = NDArray[np.void]
"""An array of BREAK."""


def new_cars(count: int, seats: int) -> Cars:
    """Cars that have no shifts."""
    cars = np.zeros(count, CAR)
    cars["seats"] = seats
    cars["ends"] = cars["began"] = NO_FIT
    cars["finished"] = NOT_YET
    return cars


class Rules(NamedTuple):
    """What holds for a whole fleet. `home` is the drive from each node to the `depot`, or 0 if that is NO_DEPOT.

    `home_toll` is what that drive costs. A halt costs its time `halting_weight` times, which is once or not at all.
    """

    home: Ints
    home_toll: Ints
    breaks: Breaks | None = None
    depot: int = NO_DEPOT
    halting_weight: int = 1

    @classmethod
    def without_a_depot(cls, nodes: int) -> "Rules":
        no_drives = np.zeros(nodes, np.int32)
        return cls(no_drives, no_drives)


class Place(NamedTuple):
    """Before which of the planned stops a rider's pickup and drop-off go, and what that adds to the plan's cost."""

    cost: int
    pickup: int
    dropoff: int
