"""Choosing between a table of driving times and hub labels."""

import logging

import numpy as np

from batchkit.arrays import Ints
from batchkit.errors import InputError
from rideshare.kernels.labels import MARKS, Labels, new_scratch
from rideshare.kernels.paths import FAR, fill_rows
from rideshare.streets.network import TABLE_STOPS, Network, new_labels

log = logging.getLogger(__name__)

_TABLE_WORK = 40_000_000
"""Stops times nodes, beyond which filling a table is slower than using labels that are already made."""


def suits_a_table(network: Network, speed: float, stops: int) -> bool:
    """Whether to keep the times between this many stops in a table."""
    return stops <= TABLE_STOPS and (network.stored_labels(speed) is None or stops * len(network) <= _TABLE_WORK)


def labels_of(network: Network, speed: float) -> Labels:
    """The labels that the network has stored, or else new ones."""
    marks = _landmarks(network, speed)
    stored = network.stored_labels(speed)
    if stored is None:
        log.info(f"Preparing driving times for {len(network):,} nodes. `rideshare network` stores them.")
    spans, entries = stored or new_labels(network, speed)
    return Labels(spans, entries, marks, new_scratch(len(network)))


def check_drives(network: Network, longest: int) -> None:
    if longest >= FAR:
        raise InputError(
            f"{network.name}: some drives would take over {FAR // 3_600_000} hours. Lengths must be in metres."
        )


def _landmarks(network: Network, speed: float) -> Ints:
    """The times from and to the farthest node in each of some directions."""
    east = (network.longitude - network.longitude.mean()) * np.cos(np.radians(network.latitude.mean()))
    angles = np.linspace(0, 2 * np.pi, MARKS // 2, endpoint=False)
    farthest = np.array([(east * np.cos(angle) + network.latitude * np.sin(angle)).argmax() for angle in angles])
    # A row for each landmark, and a column for each stop. The rows are of the first stops, so the landmarks lead.
    stops = np.concatenate([farthest, np.arange(len(network))]).astype(np.int32)
    no_goals = np.zeros(len(farthest) + 1, np.int64)
    outward, inward = np.empty((2, len(farthest), len(stops)), np.int32)
    fill_rows(network.streets(speed), stops, 0, outward, no_goals, stops)
    fill_rows(network.streets(speed, reverse=True), stops, 0, inward, no_goals, stops)
    # No drive is longer than the longest one to a landmark and the longest one from it.
    longest_by_landmark = outward.max(axis=1) + inward.max(axis=1)
    check_drives(network, int(longest_by_landmark.min()))
    of_the_nodes = np.vstack([outward, -inward])[:, len(farthest) :]
    return np.ascontiguousarray(of_the_nodes.T)
