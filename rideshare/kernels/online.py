"""The online policies: every batch interval, an exact matching among the requests known so far.

A pair's savings only fall as time passes, so a pair that is not open at the first decision after
both requests never will be. Each pair is therefore searched for once, and then followed until it
closes. The search depends on no decision, and serves every policy and every narrower detour limit.

To spare a branch, a pair is always written at the end of its list, and the count moves on only if it passes.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, inline, kernel
from rideshare.kernels.certificate import Edges
from rideshare.kernels.driving import Between, at_least, drive_from
from rideshare.kernels.matching import heaviest_matching
from rideshare.kernels.paths import FAR, first_at_least, roomy
from rideshare.kernels.routes import Matches, Rides, Roads, best_route

_LEFT_AT_DEPARTURE = 0.6
"""The part of a rider's value that is left when the wait ends."""
_USEFUL_PART = 0.75
"""The part of a trip after which a rider is worth nothing."""


class Timing(NamedTuple):
    """Decisions fall on the multiples of `interval`."""

    max_wait: int
    interval: int


@inline
def next_decision(time: int, interval: int) -> int:
    """The first decision at or after a time."""
    return -(-time // interval) * interval


@inline
def _whereabouts(rides: Rides, roads: Roads, rider: int, now: int, max_wait: int) -> tuple[int, int, int]:
    """The next node of a rider who has not arrived, when the car is there, and how long they have ridden by then."""
    left = rides.time[rider] + max_wait
    path = rides.path[rider]
    step = first_at_least(roads.path_time, roads.path_start[path], roads.path_start[path + 1] - 1, now - left)
    ridden = roads.path_time[step]
    arrival = now if now <= left else left + ridden
    return roads.path_node[step], arrival, ridden


@kernel
def find_openings(
    between: Between, rides: Rides, roads: Roads, timing: Timing, max_detour: float, begin: int, end: int
) -> Edges:
    """The search step: the pairs that open when one of the requests `begin` to `end` comes in.

    They are in order of the later rider. At each request, `now` is the first decision that knows of it, and `cars`
    holds where every rider would be by then if unmatched.
    """
    time, origin, solo = rides.time, rides.origin, rides.solo
    near_start, near_node, near_time = roads.near_start, roads.near_node, roads.near_time
    max_wait = timing.max_wait
    firsts, seconds, gains = np.empty(1024, np.int32), np.empty(1024, np.int32), np.empty(1024, np.int32)
    cars = _no_cars(len(time), roads)
    at_node, same_node, arrival, ridden = cars.at_node, cars.same_node, cars.arrival, cars.ridden
    count = about = seen = oldest_waiting = 0
    now = time[begin] - timing.interval - 1
    for new in range(begin, end):
        if next_decision(time[new], timing.interval) > now:
            now = next_decision(time[new], timing.interval)
            about, seen = _move_cars(rides, roads, cars, about, seen, now, max_wait)
        while oldest_waiting < new and time[oldest_waiting] + max_wait < now:
            oldest_waiting += 1
        if time[new] + max_wait < now:
            continue  # neither this rider nor any earlier one can still be picked up
        room = count + 2 * about
        firsts, seconds, gains = roomy(firsts, room), roomy(seconds, room), roomy(gains, room)
        # The new rider is picked up second, by a car that is near enough ...
        for near in range(near_start[origin[new]], near_start[origin[new] + 1]):
            first = at_node[near_node[near]]
            while first >= 0:
                if first < new and arrival[first] + near_time[near] <= time[new] + max_wait:
                    at_pickup = ridden[first] + near_time[near]
                    savings, _, _ = best_route(between, rides, first, new, at_pickup, max_detour)
                    firsts[count], seconds[count], gains[count] = first, new, savings
                    count += savings > 0
                first = same_node[first]
        # ... or first, and fetches a rider who is still waiting.
        for second in range(oldest_waiting, new):
            if now + at_least(between, origin[new], origin[second]) > time[second] + max_wait:
                continue
            drive = drive_from(between, origin[new], origin[second], 0)
            if now + drive <= time[second] + max_wait and drive < solo[new]:
                savings, _, _ = best_route(between, rides, new, second, drive, max_detour)
                firsts[count], seconds[count], gains[count] = new, second, savings
                count += savings > 0
    return Edges(firsts[:count].copy(), seconds[:count].copy(), gains[:count].copy())


class _Cars(NamedTuple):
    """The riders who have asked and not arrived, were none matched, in a linked list per next node."""

    riders: Ints
    node: Ints
    at_node: Ints
    same_node: Ints
    arrival: Ints
    ridden: Ints


@helper
def _no_cars(riders: int, roads: Roads) -> _Cars:
    return _Cars(
        riders=np.empty(riders, np.int64),
        node=np.empty(riders, np.int64),
        at_node=np.full(roads.nodes, -1, np.int64),
        same_node=np.empty(riders, np.int64),
        arrival=np.empty(riders, np.int64),
        ridden=np.empty(riders, np.int64),
    )


@helper
def _move_cars(
    rides: Rides, roads: Roads, cars: _Cars, about: int, seen: int, now: int, max_wait: int
) -> tuple[int, int]:
    """Bring the cars up to `now`. Returns how many are about, and how many requests have been seen."""
    riders, node, at_node, same_node, arrival, ridden = cars
    time, solo = rides.time, rides.solo
    for rider in riders[:about]:
        at_node[node[rider]] = -1
    while seen < len(time) and time[seen] <= now:
        riders[about] = seen
        about += 1
        seen += 1
    kept = 0
    for rider in riders[:about]:
        if time[rider] + max_wait + solo[rider] > now:
            node[rider], arrival[rider], ridden[rider] = _whereabouts(rides, roads, rider, now, max_wait)
            same_node[rider] = at_node[node[rider]]
            at_node[node[rider]] = rider
            riders[kept] = rider
            kept += 1
    return kept, seen


@inline
def _approach(rides: Rides, roads: Roads, first: int, second: int, now: int, max_wait: int) -> tuple[int, int]:
    """Where the first rider's car turns off, and how long they have ridden at the pickup; FAR if it is too late."""
    node, arrival, ridden = _whereabouts(rides, roads, first, now, max_wait)
    end = roads.near_start[rides.origin[second] + 1]
    near = first_at_least(roads.near_node, roads.near_start[rides.origin[second]], end, node)
    found = near < end and roads.near_node[near] == node
    in_time = found and max(arrival, now) + roads.near_time[near] <= rides.time[second] + max_wait
    at_pickup = FAR
    if in_time:
        at_pickup = ridden + roads.near_time[near]
    return node, at_pickup


@inline
def _worth(value: float, waited: int, solo: int, max_wait: int) -> float:
    """A rider's value falls during the wait, as being picked up second gets less likely, and then with the trip."""
    if waited < max_wait:
        return value * (1 - (1 - _LEFT_AT_DEPARTURE) * (waited / max_wait) ** 2)
    return value * _LEFT_AT_DEPARTURE * max(1 - (waited - max_wait) / (_USEFUL_PART * max(solo, 1)), 0.0)


@kernel
def best_offers(openings: Edges, values: Floats) -> Floats:
    """One step of the fixed point that learns the vertex-additive values: each rider's best offer from a later one.

    An offer is the pair's savings, less what the later rider is worth.
    """
    firsts, seconds, savings = openings
    offers = np.zeros(len(values), np.float64)
    for pair in range(len(savings)):
        earlier, later = min(firsts[pair], seconds[pair]), max(firsts[pair], seconds[pair])
        offers[earlier] = max(offers[earlier], savings[pair] - values[later])
    return offers


@kernel
def dispatch(
    between: Between, rides: Rides, roads: Roads, timing: Timing, max_detour: float, openings: Edges, values: Floats
) -> Matches:
    """The decision step, batch by batch. A pair weighs its savings less both riders' values; greedy has no values.

    After each batch, `live[:alive]` holds every opened pair of unmatched riders that still saves something.
    Pairs of riders who were just matched drop out at the next.
    """
    time = rides.time
    max_wait, interval = timing
    firsts, seconds, _ = openings
    made = _room_for_matches(len(time) // 2)
    matched = np.zeros(len(time), np.bool_)
    vertex = np.full(len(time), -1, np.int32)
    live, worthwhile = np.empty(1024, np.int64), np.empty(1024, np.int64)
    u, v, weight = np.empty(1024, np.int32), np.empty(1024, np.int32), np.empty(1024, np.int32)
    count = opened = alive = now = 0
    while opened < len(firsts) or alive > 0:
        if alive:
            now += interval
        else:  # nothing can be decided before the next pair opens
            now = next_decision(time[max(firsts[opened], seconds[opened])], interval)
        while opened < len(firsts) and time[max(firsts[opened], seconds[opened])] <= now:
            if alive == len(live):
                live = roomy(live, alive + 1)
            live[alive] = opened
            alive += not (matched[firsts[opened]] or matched[seconds[opened]])
            opened += 1
        u, v, weight, worthwhile = roomy(u, alive), roomy(v, alive), roomy(weight, alive), roomy(worthwhile, alive)
        kept = edges = 0
        for pair in live[:alive]:
            first, second = firsts[pair], seconds[pair]
            if matched[first] or matched[second]:
                continue
            _, ridden = _approach(rides, roads, first, second, now, max_wait)
            savings, _, _ = best_route(between, rides, first, second, ridden, max_detour)
            live[kept] = pair
            kept += savings > 0
            first_worth = _worth(values[first], now - time[first], rides.solo[first], max_wait)
            second_worth = _worth(values[second], now - time[second], rides.solo[second], max_wait)
            gain = savings - int(first_worth + second_worth)
            u[edges], v[edges], weight[edges] = first, second, gain
            worthwhile[edges] = pair
            edges += gain > 0
        alive = kept
        for edge in _match_among(Edges(u[:edges], v[:edges], weight[:edges]), vertex):
            first, second = firsts[worthwhile[edge]], seconds[worthwhile[edge]]
            matched[first] = matched[second] = True
            made.first[count], made.second[count] = first, second
            made.turn[count], made.ridden[count] = _approach(rides, roads, first, second, now, max_wait)
            made.decided[count] = now
            count += 1
    return Matches(
        made.first[:count], made.second[:count], made.ridden[:count], made.decided[:count], made.turn[:count]
    )


@helper
def _room_for_matches(most: int) -> Matches:
    return Matches(
        first=np.empty(most, np.int64),
        second=np.empty(most, np.int64),
        ridden=np.empty(most, np.int64),
        decided=np.empty(most, np.int64),
        turn=np.empty(most, np.int64),
    )


@helper
def _match_among(edges: Edges, vertex: Ints) -> Ints:
    """Renumber the few riders in a batch from 0, in place, and match them. `vertex` is all -1 before and after."""
    riders = np.empty(2 * len(edges.u), np.int32)
    vertices = 0
    for ends in (edges.u, edges.v):
        for edge in range(len(ends)):
            if vertex[ends[edge]] < 0:
                vertex[ends[edge]] = vertices
                riders[vertices] = ends[edge]
                vertices += 1
            ends[edge] = vertex[ends[edge]]
    for rider in riders[:vertices]:
        vertex[rider] = -1
    return heaviest_matching(vertices, edges)
