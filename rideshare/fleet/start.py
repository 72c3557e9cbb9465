"""The start of a simulated day, when every car is empty: where the warm-up begins, and whether it is long enough."""

import logging

import numpy as np

from batchkit.arrays import Ints
from batchkit.reading.dates import DAY
from batchkit.wording import counted
from rideshare.fleet.days import Days
from rideshare.trips.periods import SILENCE, Window

log = logging.getLogger(__name__)

_MINUTE = 60_000
_STRAY_SHARE, _STRAY_GAP = 0.01, 10 * _MINUTE
"""The first requests are strays if they are no more than this share, and a silence at least this long follows them."""
_STRAY_DUTY = 60 * _MINUTE
"""Strays that lengthen the day by less than this move the cost of a ride by a few percent at most."""
_FULL = 0.9
"""A fleet counts as filled once it carries this share of the riders that it would in a steady state."""
_FLATTERING = 0.1
"""With less than this share of the requests made before then, the empty start hardly moves a figure."""


def opening(times: Ints) -> int:
    """When requests begin in earnest, for some times of day in milliseconds."""
    times = np.sort(times)
    middle_half = times[3 * len(times) // 4] - times[len(times) // 4]
    usual_gap = 2 * middle_half / len(times)
    # Look at the gap after each request that is early enough to be a stray.
    most_strays = int(_STRAY_SHARE * len(times)) + 1
    gaps = np.diff(times[: most_strays + 1])
    silences = np.flatnonzero(gaps > max(SILENCE * usual_gap, _STRAY_GAP))
    if len(silences) == 0:
        return int(times[0])
    return int(times[silences[-1] + 1])


def end_of_warm_up(times: Ints, warm_up: int) -> int:
    """In a window that was taken from the trips, where one early request would otherwise use the warm-up up."""
    if not warm_up:
        return 0
    begins = opening(times) // _MINUTE * _MINUTE
    if begins:
        log.warning(
            "The warm-up starts %d minutes after the earliest request of a day, since only %s came before then. "
            "Give --window to say when a day starts.",
            begins // _MINUTE,
            counted(int((times < begins).sum()), "request"),
        )
    return begins + warm_up


def warn_of_stray_hours(times: Ints, window: Window) -> None:
    """In a window that was taken from the trips, a few odd requests can keep every vehicle on duty for hours."""
    offsets = window.offset(times) // 1000
    first = opening(offsets)
    last = -opening(-offsets)  # the closing is the opening, with time run backwards
    for_strays = first + (offsets.max() - last)
    if for_strays >= _STRAY_DUTY:
        usual = Window((window.start + first * 1000) % DAY, (last - first + _MINUTE) * 1000)
        log.warning(
            "Vehicles without shifts count as on duty for %s, though %s has all but %s. If the service keeps shorter "
            "hours, give them with --window, or its hours and costs will be too high.",
            window,
            usual,
            counted(int(((offsets < first) | (offsets > last)).sum()), "request"),
        )


def time_to_fill(rides: Ints) -> int:
    """How long a fleet that starts empty takes to fill, given the lengths of the rides.

    Under even demand, the riders under way after a time t are E[min(ride, t)] / E[ride] of those in a steady state.
    """
    rides = np.sort(rides)
    # With t as each ride's length in turn, min(ride, t) sums to the rides up to that one, and t for each longer one.
    longer = np.arange(len(rides))[::-1]
    carried = np.cumsum(rides) + rides * longer
    return int(rides[np.searchsorted(carried, _FULL * rides.sum())])


def check_steady_state(days: Days) -> bool:
    """Whether the fleet has filled by the time of the last requests. Warns if the start flatters the figures.

    A service that opens in the morning has few of its requests in that time, and so gets no warning.
    """
    riders = days.riders
    filling = time_to_fill(riders["solo"] + 2 * riders["stop_time"])
    openings = [opening(riders["earliest"][days.span(day)]) for day in range(days.number)]
    filled_at = np.repeat(openings, np.diff(days.bounds)) + filling  # on each rider's own day
    is_early = (riders["earliest"] < filled_at)[days.counted]
    if is_early.mean() > _FLATTERING:
        log.warning(
            "Every car starts empty, and %.0f%% of the requests come in the %d minutes that the fleet takes to fill. "
            "Unless the service really opens then, that flatters the figures. Select an earlier start, and leave it "
            "out with --warm-up %d.",
            100 * is_early.mean(),
            round(filling / _MINUTE),
            5 * (filling // (5 * _MINUTE) + 1),
        )
    return not is_early.all()
