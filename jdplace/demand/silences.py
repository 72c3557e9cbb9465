"""Best sellers that fell silent for longer than chance allows, which is how a stock-out shows in the orders."""

import logging

import numpy as np
import pyarrow as pa

from batchkit.arrays import Ints
from batchkit.errors import some
from batchkit.reading.dates import DAY, show_moment
from jdplace.kernels.shelves import Picks

log = logging.getLogger(__name__)

LOOKED_BACK = 12 * 7 * DAY
"""An older silence hardly moves a level."""
_BEST_SELLERS, _FEWEST_ORDERS, _FEWEST_DAYS = 50, 20, 7
"""A steady best seller is among so many, and has had so many orders on so many days."""
_MISSED_ORDERS = 12
"""Orders that come at random miss so many once in 160,000 gaps."""
_LONGER = 3
"""Times its next longest silence. Real orders come in bursts, and a weekend's cake is silent each weekday."""
_SHORTEST, _MOST_AGE = 3 * DAY, 4 * 7 * DAY
"""A silence must last so long, and have ended no longer ago than this."""


def note_silences(picks: Picks, time: Ints, skus: pa.Array, end: int, where: str) -> None:
    """For orders in turn, up to an end. A silence is measured in the shop's orders, so that a closure is none."""
    first = int(np.searchsorted(time, end - LOOKED_BACK))
    stop = int(np.searchsorted(time, end))
    sku = picks.sku[picks.start[first] : picks.start[stop]]
    sales = np.bincount(sku, minlength=len(skus))
    best = np.argsort(-sales, kind="stable")[:_BEST_SELLERS]
    best = best[sales[best] >= _FEWEST_ORDERS]
    place = np.full(len(skus), -1, np.int8)
    place[best] = np.arange(len(best))
    lines = np.flatnonzero(place[sku] >= 0)
    lines = lines[np.argsort(place[sku[lines]], kind="stable")]
    orders = np.searchsorted(picks.start, lines + picks.start[first], "right") - 1

    silent = {}
    for number, own in zip(best.tolist(), np.split(orders, np.cumsum(sales[best])), strict=False):
        gaps, moments = np.diff(own, append=stop), np.append(time[own], end)
        longest = int(gaps.argmax())
        others = np.delete(gaps, longest)
        is_beyond_chance = gaps[longest] > max(_MISSED_ORDERS * others.mean(), _LONGER * others.max())
        began, ended = moments[longest : longest + 2].tolist()
        matters = ended - began >= _SHORTEST and end - ended <= _MOST_AGE
        if is_beyond_chance and matters and np.count_nonzero(np.diff(moments // DAY)) >= _FEWEST_DAYS:
            silent[skus[number].as_py()] = began
    if silent:
        log.info(
            "These best sellers%s fell silent for longer than chance allows, from %s or later: %s. That is read as a "
            "fall in demand. If the shop ran out of them, list those times in --stock-outs.",
            where,
            show_moment(min(silent.values()) // DAY * DAY),
            some(list(silent), 10),
        )
