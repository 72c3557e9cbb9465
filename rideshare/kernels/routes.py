"""What two riders save by sharing a car: the weight of a pair, under every policy.

The rider who is picked up first is `first`. The car then takes the second rider, and drops them off in either
order. Savings are the two solo times less the route's, and count only if neither ride exceeds the detour limit.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import inline, kernel
from rideshare.kernels.driving import Between, at_least, drive_from, drive_to, is_table


class Rides(NamedTuple):
    """Requests in order of time. `origin` and `destination` are stops; `path` numbers the shortest path."""

    time: Ints
    origin: Ints
    destination: Ints
    solo: Ints
    path: Ints
    party: Ints


class Roads(NamedTuple):
    """What the online policies know of the nodes between stops.

    Path p passes `path_node[path_start[p]:path_start[p + 1]]`, at `path_time` from its start. The
    nodes from which stop s is within the longest wait are likewise in `near_node`, ascending.
    """

    nodes: int
    path_start: Ints
    path_node: Ints
    path_time: Ints
    near_start: Ints
    near_node: Ints
    near_time: Ints


class Matches(NamedTuple):
    """`ridden` is how long the first rider has ridden when the car leaves the second's origin.

    Online, a match is made at time `decided`, and the car turns off towards the second rider at node `turn`.
    """

    first: Ints
    second: Ints
    ridden: Ints
    decided: Ints
    turn: Ints


class Routes(NamedTuple):
    """Each match's savings, how long each of its riders is in the car, and whether the first is dropped first."""

    savings: Ints
    first_ride: Ints
    second_ride: Ints
    in_turn: Bools


@inline
def longest_ride(solo: int, max_detour: float) -> int:
    # The margin keeps a detour of exactly the limit from failing through rounding.
    return solo + int(solo * max_detour + 1e-6)


@inline
def might_share(between: Between, rides: Rides, first: int, second: int, ridden: int, max_detour: float) -> bool:
    """Whether either drop-off order keeps within the detour limit, on lower bounds alone."""
    end_first, end_second = rides.destination[first], rides.destination[second]
    in_turn = at_least(between, rides.origin[second], end_first) + at_least(between, end_first, end_second)
    nested = ridden + rides.solo[second] + at_least(between, end_second, end_first)
    if in_turn <= longest_ride(rides.solo[second], max_detour):
        return True
    return nested <= longest_ride(rides.solo[first], max_detour)


@inline
def best_route(
    between: Between, rides: Rides, first: int, second: int, ridden: int, max_detour: float
) -> tuple[int, int, int]:
    """The savings and both ride times of the better drop-off order. Savings of 0 mean that neither will do.

    An order's drives are looked up only if it passes on their lower bounds.
    """
    solo_first, solo_second = rides.solo[first], rides.solo[second]
    end_first, end_second = rides.destination[first], rides.destination[second]
    most_first = longest_ride(solo_first, max_detour)
    most_second = longest_ride(solo_second, max_detour)
    # In turn: the two ride together to the first one's goal, and the second rides on.
    together = at_least(between, rides.origin[second], end_first)
    in_turn = together + at_least(between, end_first, end_second)
    if not is_table(between) and ridden + together <= most_first and in_turn <= most_second:
        together = drive_to(between, rides.origin[second], end_first, 1)
        in_turn = together + drive_from(between, end_first, end_second, 2)
    # Products in place of branches, which the processor could not predict.
    fits = (ridden + together <= most_first) & (in_turn <= most_second)
    savings = max(solo_first + solo_second - ridden - in_turn, 0) * fits
    # Nested: the second's whole ride lies within the first's.
    nested = ridden + solo_second + at_least(between, end_second, end_first)
    if not is_table(between) and nested <= most_first and solo_first + solo_second - nested > savings:
        nested = ridden + solo_second + drive_to(between, end_second, end_first, 1)
    nested_savings = (solo_first + solo_second - nested) * (nested <= most_first)
    if nested_savings > savings:
        return nested_savings, nested, solo_second
    return savings, ridden + together, in_turn


@kernel
def routes_of(between: Between, rides: Rides, matches: Matches, max_detour: float) -> Routes:
    """The best route of every match."""
    count = len(matches.first)
    savings, first_ride, second_ride = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    in_turn = np.empty(count, np.bool_)
    for index in range(count):
        first, second = matches.first[index], matches.second[index]
        route = best_route(between, rides, first, second, matches.ridden[index], max_detour)
        savings[index], first_ride[index], second_ride[index] = route
        together = drive_to(between, rides.origin[second], rides.destination[first], 1)
        onward = drive_from(between, rides.destination[first], rides.destination[second], 2)
        in_turn[index] = (
            first_ride[index] == matches.ridden[index] + together and second_ride[index] == together + onward
        )
    return Routes(savings, first_ride, second_ride, in_turn)
