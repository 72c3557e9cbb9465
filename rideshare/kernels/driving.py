"""The one seam for driving times. Kernels ask here, and are compiled for a table or for hub labels, as given.

Labels answer soonest when one end stays the same from call to call. So a caller says which end that is, and keeps
each such end in a slot of its own. A table ignores this.
"""

from typing import TypeAlias, TypeVar

import numpy as np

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


drive_from = by_type(
    lambda table, start, end, slot: table[np.uint32(start), np.uint32(end)],
    lambda labels, start, end, slot: meet(labels, slot, 2 * start, 2 * end + 1),
)
"""The time of a drive whose start recurs."""

drive_to = by_type(
    lambda table, start, end, slot: table[np.uint32(start), np.uint32(end)],
    lambda labels, start, end, slot: meet(labels, slot, 2 * end + 1, 2 * start),
)
"""The time of a drive whose end recurs."""

at_least = by_type(
    lambda table, start, end: table[np.uint32(start), np.uint32(end)],
    lambda labels, start, end: landmark_bound(labels.marks, start, end),
)
"""A cheap lower bound on a drive. A table's is exact."""

expect = by_type(lambda table, stop: None, lambda labels, stop: load_labels(labels, stop))
"""Start loading what a drive from or to this stop will need. It changes no result."""

is_table = by_type(lambda table: True, lambda labels: False)


@kernel
def drives(between: Between, starts: Ints, ends: Ints) -> Ints:
    """The time of each drive."""
    times = np.empty(len(starts), np.int64)
    for index in range(len(starts)):
        times[index] = drive_from(between, starts[index], ends[index], 0)
    return times
