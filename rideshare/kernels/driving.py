"""The one seam for driving times. Kernels ask here, and are compiled for a table or for hub labels, as given.

Labels answer soonest when one end stays the same from call to call. So a caller says which end that is, and keeps
each such end in a slot of its own. A table ignores this.
"""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numba import types

from batchkit.arrays import Ints
from batchkit.jit import by_type, kernel
from rideshare.kernels.labels import Labels, landmark_bound, load_labels, meet, new_scratch

Between: TypeAlias = Ints | Labels
"""A table of the milliseconds from stop to stop, or the stops' labels."""
Kind = TypeVar("Kind", bound=Between)


def for_one_thread(between: Kind) -> Kind:
    """What a kernel may use while others run."""
    if not isinstance(between, Labels):
        return between
    return between._replace(scratch=new_scratch(between.scratch.shape[1] - 1))


def drive_from(between: Between, start: int, end: int, slot: int) -> int:
    """In a kernel, the time of a drive whose start recurs."""
    raise NotImplementedError


def drive_to(between: Between, start: int, end: int, slot: int) -> int:
    """In a kernel, the time of a drive whose end recurs."""
    raise NotImplementedError


def at_least(between: Between, start: int, end: int) -> int:
    """In a kernel, a cheap lower bound on a drive. A table's is exact."""
    raise NotImplementedError


def expect(between: Between, stop: int) -> None:
    """In a kernel, start loading what a drive from or to this stop will need. It changes no result."""
    raise NotImplementedError


def is_table(between: Between) -> bool:
    """In a kernel, whether `at_least` is exact."""
    raise NotImplementedError


@by_type(drive_from)
def _drive_from(between: Any, start: Any, end: Any, slot: Any) -> Any:
    if isinstance(between, types.Array):
        return lambda between, start, end, slot: between[np.uint32(start), np.uint32(end)]
    return lambda between, start, end, slot: meet(between, slot, 2 * start, 2 * end + 1)


@by_type(drive_to)
def _drive_to(between: Any, start: Any, end: Any, slot: Any) -> Any:
    if isinstance(between, types.Array):
        return lambda between, start, end, slot: between[np.uint32(start), np.uint32(end)]
    return lambda between, start, end, slot: meet(between, slot, 2 * end + 1, 2 * start)


@by_type(at_least)
def _at_least(between: Any, start: Any, end: Any) -> Any:
    if isinstance(between, types.Array):
        return lambda between, start, end: between[np.uint32(start), np.uint32(end)]
    return lambda between, start, end: landmark_bound(between.marks, start, end)


@by_type(expect)
def _expect(between: Any, stop: Any) -> Any:
    if isinstance(between, types.Array):
        return lambda between, stop: None
    return lambda between, stop: load_labels(between, stop)


@by_type(is_table)
def _is_table(between: Any) -> Any:
    answer = isinstance(between, types.Array)
    return lambda between: answer


@kernel
def drives(between: Between, starts: Ints, ends: Ints) -> Ints:
    """The time of each drive."""
    times = np.empty(len(starts), np.int64)
    for index in range(len(starts)):
        times[index] = drive_from(between, starts[index], ends[index], 0)
    return times
