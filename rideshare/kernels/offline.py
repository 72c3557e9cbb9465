"""The clairvoyant policy's first step: the graph of pairs that save something, which `pricing` then matches.

Each rider's partners pass three sieves, the cheapest first: near enough in time and space, on the way, and with
savings. No sieve drops a pair that has savings. To spare a branch, a candidate is always written at the end of
its list, and the count moves on only if it passes.
"""

import numpy as np

from batchkit.jit import inline, kernel
from rideshare.kernels.certificate import Edges
from rideshare.kernels.driving import Between, at_least, drive_from, expect, is_table
from rideshare.kernels.paths import roomy
from rideshare.kernels.routes import Rides, best_route, longest_ride, might_share


@inline
def ridden_offline(drive: int, later_by: int, max_wait: int) -> int:
    """The car drives to the second origin, and stands there if the first rider's wait ran out too early."""
    return max(drive, later_by - max_wait)


@kernel
def find_pairs(between: Between, rides: Rides, max_wait: int, max_detour: float, begin: int, end: int) -> Edges:
    """Every pair with savings whose first rider is one of `begin` to `end`."""
    time = rides.time
    origin = rides.origin
    firsts, seconds, gains = np.empty(1024, np.int32), np.empty(1024, np.int32), np.empty(1024, np.int32)
    shortlist = np.empty(len(time), np.int32)
    count = earliest = 0
    for first in range(begin, end):
        # Requests are in order of time, so one too early for this rider is too early for the rest.
        while time[earliest] < time[first] - max_wait:
            earliest += 1
        solo = rides.solo[first]
        goal = rides.destination[first]
        start_time = time[first]
        here = origin[first]
        most = longest_ride(solo, max_detour)
        # First a loop without branches over everyone near in time. Savings need `ridden` under `solo`.
        listed = 0
        second = earliest
        while second < len(time) and time[second] - start_time < max_wait + solo:
            shortlist[listed] = second
            listed += at_least(between, here, origin[second]) < min(time[second] - start_time + max_wait + 1, solo)
            second += 1
        on_the_way = 0
        for second in shortlist[:listed]:
            ridden = ridden_offline(at_least(between, here, origin[second]), time[second] - start_time, max_wait)
            shortlist[on_the_way] = second
            on_the_way += (ridden + at_least(between, origin[second], goal) <= most) & (second != first)
        room = count + on_the_way
        firsts, seconds, gains = roomy(firsts, room), roomy(seconds, room), roomy(gains, room)
        likely = on_the_way
        if not is_table(between):
            likely = 0
            for second in shortlist[:on_the_way]:
                ridden = ridden_offline(at_least(between, here, origin[second]), time[second] - start_time, max_wait)
                shortlist[likely] = second
                likely += might_share(between, rides, first, second, ridden, max_detour)
        for index in range(likely):
            second = shortlist[index]
            coming = shortlist[min(index + 1, likely - 1)]
            expect(between, origin[coming])
            expect(between, rides.destination[coming])
            drive = drive_from(between, here, origin[second], 0)
            if drive >= min(time[second] - start_time + max_wait + 1, solo):
                continue  # the sieves knew only a lower bound
            ridden = ridden_offline(drive, time[second] - start_time, max_wait)
            savings, _, _ = best_route(between, rides, first, second, ridden, max_detour)
            firsts[count], seconds[count], gains[count] = first, second, savings
            count += savings > 0
    return Edges(firsts[:count].copy(), seconds[:count].copy(), gains[:count].copy())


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
