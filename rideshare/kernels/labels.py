"""Hub labels (Abraham and others, 2012): exact driving times between any nodes, in memory near to linear.

Each node has a label of hubs that it reaches, and one of hubs that reach it, with the times. Some hub on a quickest
path from a to b is in both a's outward label and b's inward one. Label `2 * v` is node v's outward one, and
`2 * v + 1` its inward one. Hubs are numbered from the top of the hierarchy, so the busy ones lie together in memory.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, kernel, packed, prefetch, unpacked
from rideshare.kernels.hierarchy import Hierarchy
from rideshare.kernels.paths import FAR, Streets, pop, push, roomy, with_path

MARKS = 16
"""Eight landmarks, each with a time there and back, fill one line of the processor's cache."""
SLOTS = 3
"""A kernel holds at most three ends fixed at once: an origin, a destination and a goal."""
_CACHE_LINE = 16  # entries


class Labels(NamedTuple):
    """Label k is the pairs of hub and time in `entries[spans[k, 0]:spans[k, 1]]`, in order of time.

    A row of `marks` has a node's times from some landmarks, and minus its times to them.
    A row of `scratch` has one label spread out by hub, and then that label's number. Each thread needs its own.
    """

    spans: Ints
    entries: Ints
    marks: Ints
    scratch: Ints

    def reversed(self) -> "Labels":
        """The labels of the streets with every edge turned round."""
        return self._replace(spans=self.spans.reshape(-1, 2, 2)[:, ::-1].reshape(-1, 2), marks=-self.marks)

    def of_stops(self, stops: Ints) -> "Labels":
        """The labels of some nodes, numbered as given."""
        return self._replace(spans=self.spans.reshape(-1, 2, 2)[stops].reshape(-1, 2), marks=self.marks[stops])


def new_scratch(nodes: int) -> Ints:
    scratch = np.full((SLOTS, nodes + 1), FAR, np.int32)
    scratch[:, -1] = -1
    return scratch


@kernel
def label(hierarchy: Hierarchy) -> tuple[Ints, Ints]:
    """The spans and entries. A label joins those of the nodes above, less the hubs that a higher one serves as well."""
    order, begin, size, edges = hierarchy
    nodes = len(order)
    spans = np.zeros((2 * nodes, 2), np.int64)
    entries = np.empty(min(int(4 * nodes**1.5), 2**30), np.int32)  # enough for a grid; unused pages cost nothing
    time = np.full(nodes, FAR, np.int32)
    hubs = np.empty(nodes, np.int32)
    heap = np.empty(nodes, np.int64)
    votes = np.zeros(nodes, np.int32)
    used = 0
    for rank in range(nodes):
        for side in range(2):
            own = 2 * order[rank] + side
            count = kept = 0
            # Gather the hubs of the nodes above, each at its least time. `votes` counts the labels that have it.
            for slot in range(begin[own], begin[own] + size[own]):
                higher, step = unpacked(edges[slot])
                above = 2 * higher + side
                for entry in range(spans[above, 0], spans[above, 1], 2):
                    hub, through = np.uint32(entries[entry]), entries[entry + 1] + step
                    hubs[count] = hub
                    count += time[hub] == FAR and through < FAR  # without a branch, the count moves on for a new hub
                    time[hub] = min(time[hub], through)
                    votes[hub] += 1
            # The label starts with the node itself. Of the hubs, it keeps those that no other leads to as soon.
            entries = roomy(entries, used + 2 * count + 2)
            spans[own, 0] = used
            entries[used], entries[used + 1] = rank, 0
            used += 2
            for index in range(count):
                hub = np.uint32(hubs[index])
                back = 2 * order[hub] + 1 - side
                # A hub that every node above has is at its true time, and needs no check.
                entry = spans[back, 1] if votes[hub] == size[own] else spans[back, 0] + 2
                votes[hub] = 0
                while entry < spans[back, 1] and _through(entries, time, entry) > time[hub]:
                    entry += 2
                if entry >= spans[back, 1]:
                    push(heap, kept, packed(time[hub], hub))
                    kept += 1
            for left in range(kept, 0, -1):  # in order of time
                entries[used + 1], entries[used] = unpacked(pop(heap, left))
                used += 2
            spans[own, 1] = used
            for index in range(count):
                time[hubs[index]] = FAR
    return spans, entries[:used]


@inline
def _through(entries: Ints, time: Ints, entry: int) -> int:
    return time[np.uint32(entries[np.uint64(entry)])] + entries[np.uint64(entry + 1)]


@inline
def meet(labels: Labels, slot: int, kept: int, other: int | np.int64) -> int:
    """The least time over the hubs of two labels. It is quickest when `kept` is the one that the slot last held."""
    spans, entries, scratch = labels.spans, labels.entries, labels.scratch
    held = scratch[slot, -1]
    if held != kept:
        if held >= 0:
            for entry in range(spans[held, 0], spans[held, 1], 2):
                scratch[slot, np.uint32(entries[np.uint64(entry)])] = FAR
        for entry in range(spans[kept, 0], spans[kept, 1], 2):
            scratch[slot, np.uint32(entries[np.uint64(entry)])] = entries[np.uint64(entry + 1)]
        scratch[slot, -1] = kept
    least = FAR
    spread = scratch[slot]
    for entry in range(spans[other, 0], spans[other, 1], 2):
        if entries[np.uint64(entry + 1)] >= least:
            break
        least = min(least, _through(entries, spread, entry))
    return least


@inline
def load_labels(labels: Labels, stop: int) -> None:
    """Labels are too many for any cache, and waiting for one takes longer than reading it."""
    for own in range(2 * stop, 2 * stop + 2):
        for entry in range(labels.spans[own, 0], labels.spans[own, 1], _CACHE_LINE):
            prefetch(labels.entries, entry)


@inline
def landmark_bound(marks: Ints, start: int, end: int) -> np.int32:
    """A time that the drive cannot beat, by the triangle inequality."""
    most = np.int32(0)
    before, after = marks[np.uint32(start)], marks[np.uint32(end)]
    for mark in range(len(after)):  # a length that the compiler knew would be unrolled, and not vectorised
        most = max(most, np.int32(after[mark] - before[mark]))
    return most


@kernel
def trace_paths(streets: Streets, labels: Labels, origins: Ints, goals: Ints) -> tuple[Ints, Ints, Ints]:
    """Each path's number of nodes, and the nodes and times along all of them.

    This is Dijkstra's method kept to the nodes of quickest paths, so it breaks ties as the whole search does.
    """
    start, head, length = streets
    marks = labels.marks
    previous = np.full(len(marks), -1, np.int32)
    time = np.empty(len(marks), np.int32)
    seen = np.full(len(marks), -1, np.int32)
    heap = np.empty(len(marks), np.int64)
    lengths = np.zeros(len(origins), np.int64)
    nodes, times = np.empty(1024, np.int32), np.empty(1024, np.int32)
    used = 0
    for path in range(len(origins)):
        origin, goal = origins[path], goals[path]
        total = meet(labels, 0, 2 * goal + 1, 2 * origin)
        seen[origin], previous[origin], time[origin] = path, -1, 0
        heap[0] = origin
        size = 1
        while seen[goal] != path:
            _, node = unpacked(pop(heap, size))
            size -= 1
            for street in range(start[node], start[node + 1]):
                there, arrival = np.int64(head[street]), time[node] + length[street]
                if seen[there] != path and arrival + meet(labels, 0, 2 * goal + 1, 2 * there) == total:
                    seen[there], previous[there], time[there] = path, node, arrival
                    push(heap, size, packed(arrival, there))
                    size += 1
        nodes, times, lengths[path] = with_path(nodes, times, used, goal, previous, time)
        used += lengths[path]
    return lengths, nodes[:used], times[:used]
