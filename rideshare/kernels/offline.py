"""The clairvoyant policy's first step: the graph of pairs that save something, which `pricing` then matches.

Each rider's partners pass three sieves, the cheapest first: near enough in time and space, on the way, and with
savings. No sieve drops a pair that has savings. To spare a branch, a candidate is always written at the end of
its list, and the count moves on only if it passes.
"""

import numpy as np
from numpy.typing import NDArray

from batchkit.jit import inline, kernel, not_negative
from rideshare.kernels.certificate import Edges
from rideshare.kernels.driving import Between, at_least, drive_from, expect, is_table
from rideshare.kernels.paths import first_at_least, roomy
from rideshare.kernels.routes import Rides, best_route, longest_ride, might_share

_ROOM = 30_000
"""The pairs that there is room for at first. The lists grow as needed."""
_Riders = NDArray[np.uint32]


@inline
def ridden_offline(drive: int, later_by: int, max_wait: int) -> int:
    """The car drives to the second origin, and stands there if the first rider's wait ran out too early."""
    return max(drive, later_by - max_wait)


@kernel
def find_pairs(between: Between, rides: Rides, max_wait: int, max_detour: float, begin: int, end: int) -> Edges:
    """Every pair with savings whose first rider is one of `begin` to `end`."""
    time = rides.time
    firsts, seconds, gains = np.empty(_ROOM, np.int32), np.empty(_ROOM, np.int32), np.empty(_ROOM, np.int32)
    shortlist = np.empty(len(time), np.uint32)
    count = 0
    for first in range(begin, end):
        listed = _near(between, rides, first, max_wait, shortlist)
        listed = _on_the_way(between, rides, first, max_wait, max_detour, shortlist, listed)
        firsts, seconds, gains = (
            roomy(firsts, count + listed),
            roomy(seconds, count + listed),
            roomy(gains, count + listed),
        )
        for index in range(listed):
            second = not_negative(shortlist[index])
            coming = shortlist[min(index + 1, listed - 1)]
            expect(between, rides.origin[coming])
            expect(between, rides.destination[coming])
            drive = drive_from(between, rides.origin[first], rides.origin[second], 0)
            if not is_table(between) and drive >= min(time[second] - time[first] + max_wait + 1, rides.solo[first]):
                continue  # the sieves knew only a lower bound
            ridden = ridden_offline(drive, time[second] - time[first], max_wait)
            savings, _, _ = best_route(between, rides, first, second, ridden, max_detour)
            slot = np.uint64(count)
            firsts[slot], seconds[slot], gains[slot] = first, second, savings
            count += savings > 0
    return Edges(firsts[:count], seconds[:count], gains[:count])


@inline
def _near(between: Between, rides: Rides, first: int, max_wait: int, shortlist: _Riders) -> int:
    """List the riders whom the first one's car can reach in time. Savings need `ridden` under the solo time."""
    time, origin = rides.time, rides.origin
    here, solo = origin[first], rides.solo[first]
    too_early = time[first] - max_wait - 1
    begin = first_at_least(time, 0, first, too_early + 1)
    end = first_at_least(time, first, len(time), time[first] + max_wait + solo)
    listed = 0
    for second in range(not_negative(begin), not_negative(end)):
        shortlist[np.uint64(listed)] = second
        listed += at_least(between, here, origin[second]) < min(time[second] - too_early, solo)
    return listed


@inline
def _on_the_way(
    between: Between, rides: Rides, first: int, max_wait: int, max_detour: float, shortlist: _Riders, listed: int
) -> int:
    """Keep those whom the first rider can fetch within the detour limit."""
    time, origin = rides.time, rides.origin
    here, goal, start_time = origin[first], rides.destination[first], time[first]
    most = longest_ride(rides.solo[first], max_detour)
    kept = 0
    for index in range(listed):
        second = not_negative(shortlist[index])
        ridden = ridden_offline(at_least(between, here, origin[second]), time[second] - start_time, max_wait)
        passes = (ridden + at_least(between, origin[second], goal) <= most) & (second != first)
        if not is_table(between) and passes:
            passes = might_share(between, rides, first, second, ridden, max_detour)
        shortlist[np.uint64(kept)] = second
        kept += passes
    return kept


@kernel
def under_limit(between: Between, rides: Rides, pairs: Edges, max_wait: int, max_detour: float) -> Edges:
    """Of pairs found for a wider detour limit, those that still save something, with their savings."""
    u, v, _ = pairs
    firsts, seconds, gains = np.empty_like(u), np.empty_like(u), np.empty_like(u)
    time = rides.time
    origin = rides.origin
    count = 0
    for pair in range(len(u)):
        first, second = u[pair], v[pair]
        ridden = ridden_offline(
            drive_from(between, origin[first], origin[second], 0), time[second] - time[first], max_wait
        )
        savings, _, _ = best_route(between, rides, first, second, ridden, max_detour)
        firsts[count], seconds[count], gains[count] = first, second, savings
        count += savings > 0
    return Edges(firsts[:count], seconds[:count], gains[:count])
