"""A day of a finite fleet. Requests come in turn, and each is accepted at once or refused.

Cars move edge by edge, in order of time, and may turn at any node. A request looks at the cars nearest to it. It then
keeps a reserve of free cars around its origin, which follows the recent demand there, by calling a standing one.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel
from rideshare.kernels.driving import at_least, drive_from
from rideshare.kernels.insertion import MOST_STOPS, NO_FIT, Drives, Rules, cheapest_insertion, follow
from rideshare.kernels.paths import FAR, Streets, pop, push

RESERVE_RADIUS = 120_000
_MEMORY = 600_000  # recent demand fades over this time
_CLAIM = 120_000  # a neighbourhood that needed its cars gives none away for this long
_KEEP_FREE = 60_000  # a free car is used only if that saves this much, as it must then be replaced
_SHARED_DEMAND = 0.3  # what a request that joined a busy car counts for in the recent demand
_POOLING = 0.75  # the reserve grows as this power of demand, since more requests come more evenly
_DOUBLING_REFUSALS = 0.04  # the reserve rises with the recent share refused, to twice its size at this one
_REQUESTS_RECALLED = 300
_MOST_CARS_TRIED = 56
_MOST_AT_A_NODE = 5
_CAR_BITS = 20
_TIME, _METRES, _EMPTY_METRES, _RIDER_TIME = range(4)


class City(NamedTuple):
    """The nodes that reach origin v soon are `near_node[near_start[v]:near_start[v + 1]]`, the nearest first.

    `metres` has each street's length, and `mean_speed` is in metres a millisecond.
    """

    streets: Streets
    metres: Floats
    mean_speed: float
    near_start: Ints
    near_node: Ints
    near_time: Ints


class _Fleet(NamedTuple):
    """`links` rows 0 and 1 chain the cars at each node, from `first_at`. `free` counts the cars with no stops by goal.

    `standing` counts those already there, and `stands[1:stands[0] + 1]` lists the nodes with any, at `stand_slot`.
    `events[1:events[0] + 1]` is a heap of the moving cars, by `ready`.
    """

    cars: Any
    plans: Any
    first_at: Ints
    links: Ints
    free: Ints
    standing: Ints
    stands: Ints
    stand_slot: Ints
    events: Ints


@kernel
def run_day(
    city: City,
    drives: Drives,
    rules: Rules,
    reserve: float,
    riders: Any,
    solo: Ints,
    cars: Any,
    plans: Any,
    counted_from: int,
) -> Floats:
    """Fill in the riders' cars and times. Returns the driving, as in `_drive_on`, for requests from `counted_from` on.

    `reserve` is the free cars wanted where one is called for each minute. The last row of `plans` is spare.
    """
    nodes = len(city.near_start) - 1
    counts = np.zeros((5, nodes + 1), np.int64)
    counts[0] = -1
    links = np.zeros((2, len(cars)), np.int64)
    fleet = _Fleet(
        cars, plans, counts[0], links, counts[1], counts[2], counts[3], counts[4], np.zeros(len(cars) + 1, np.int64)
    )
    legs = np.zeros((4, MOST_STOPS + 1), np.int64)
    demand = np.zeros(nodes, np.float64)
    claimed = np.zeros(nodes, np.int64)
    totals = np.zeros(4, np.float64)
    refusals = 0.0
    for number in range(len(cars)):
        _enter(fleet, number)
        fleet.free[cars[number].at] += 1
        _count_standing(fleet, cars[number].at, 1)
    for new in range(len(riders) + 1):
        now = riders[new].asked if new < len(riders) else NO_FIT >> _CAR_BITS
        while fleet.events[0] > 0 and fleet.events[1] >> _CAR_BITS <= now:
            number = pop(fleet.events[1:], fleet.events[0]) & (2**_CAR_BITS - 1)
            fleet.events[0] -= 1
            _act(city, drives, rules, riders, fleet, number, counted_from, totals)
        if new < len(riders) and riders[new].party <= rules.seats:
            took_free = _assign(city, drives, rules, riders, fleet, new, solo[new], legs)
            refusals += ((riders[new].car < 0) - refusals) / _REQUESTS_RECALLED
            raised = reserve * min(1 + refusals / _DOUBLING_REFUSALS, 2)
            _keep_reserve(city, drives, fleet, riders[new], raised, demand, claimed, took_free)
    return totals


@inline
def _assign(
    city: City, drives: Drives, rules: Rules, riders: Any, fleet: _Fleet, new: int, solo: int, legs: Ints
) -> bool:
    """Give the rider to the car that it costs least, if any can keep its promises. Says if it called for a free car."""
    rider = riders[new]
    now = rider.asked
    best = NO_FIT
    chosen = tried = 0
    for near in range(city.near_start[rider.origin], city.near_start[rider.origin + 1]):
        if city.near_time[near] > rules.max_wait or (tried >= _MOST_CARS_TRIED and best < NO_FIT):
            break
        number = fleet.first_at[city.near_node[near]]
        has_tried_standing = False
        enough = tried + _MOST_AT_A_NODE
        while number >= 0 and (tried < enough or best == NO_FIT):
            car = fleet.cars[number]
            is_alike = has_tried_standing and not car.is_moving
            if (
                not is_alike
                and car.ready - now + city.near_time[near] <= rules.max_wait
                and car.stops + 2 <= MOST_STOPS
            ):
                cost, _, _ = cheapest_insertion(drives, rules, riders, car, fleet.plans[number], new, now, solo, legs)
                tried += 1
                cost += 100 * _KEEP_FREE * (car.stops == 0)
                has_tried_standing |= not car.is_moving
                if cost < best:
                    best, chosen = cost, number
            number = fleet.links[0, number]
    if best == NO_FIT:
        return True
    was_free = fleet.cars[chosen].stops == 0
    car, plan, spare = fleet.cars[chosen], fleet.plans[chosen], fleet.plans[-1]
    _, pickup, dropoff = cheapest_insertion(drives, rules, riders, car, plan, new, now, solo, legs)
    follow(rules, riders, car, plan, spare, new, max(car.ready, now), solo, legs, pickup, dropoff)
    fleet.free[car.goal] -= car.stops == 0
    car.stops += 2
    for index in range(car.stops):
        plan[index] = spare[index]
    rider.car = chosen
    _set_off(fleet, chosen, now)
    return was_free


@inline
def _keep_reserve(
    city: City,
    drives: Drives,
    fleet: _Fleet,
    rider: Any,
    reserve: float,
    demand: Floats,
    claimed: Ints,
    took_free: bool,
) -> None:
    """Call the nearest standing car that is not needed where it is, if too few are free around this origin."""
    now, origin = rider.asked, rider.origin
    growth = np.exp(now / _MEMORY)  # later requests weigh more, which is the same as earlier ones fading
    begin = end = city.near_start[origin]
    free, recent = 0, 0.0
    while end < city.near_start[origin + 1] and city.near_time[end] <= RESERVE_RADIUS:
        free += fleet.free[city.near_node[end]]
        recent += demand[city.near_node[end]]
        end += 1
    demand[origin] += growth * (1 if took_free else _SHARED_DEMAND)
    wanted = reserve * (recent / growth * 60_000 / _MEMORY) ** _POOLING + (rider.car < 0)
    if free < wanted + 0.5:
        for near in range(begin, end):
            claimed[city.near_node[near]] = now + _CLAIM
    if free + 0.5 >= wanted:
        return
    nearest, least = -1, FAR
    for slot in range(1, fleet.stands[0] + 1):
        node = fleet.stands[slot]
        if claimed[node] <= now and at_least(drives.backward, origin, node) < least:
            drive = drive_from(drives.backward, origin, node, 0)
            if drive < least:
                nearest, least = node, drive
    if nearest < 0:
        return
    number = fleet.first_at[nearest]
    while fleet.cars[number].is_moving:
        number = fleet.links[0, number]
    fleet.free[nearest] -= 1
    fleet.free[origin] += 1
    fleet.cars[number].goal = origin
    _set_off(fleet, number, now)


@inline
def _act(
    city: City, drives: Drives, rules: Rules, riders: Any, fleet: _Fleet, number: int, counted_from: int, totals: Floats
) -> None:
    """A car that is ready halts for its next stops, drives on, or stands."""
    car, plan = fleet.cars[number], fleet.plans[number]
    if car.stops == 0 and car.at == car.goal:
        car.is_moving = False
        _count_standing(fleet, car.at, 1)
        return
    done = 0
    while done < car.stops and plan[done].node == car.at:
        rider = riders[plan[done].stop >> 1]
        if plan[done].stop & 1:
            rider.dropoff = car.ready
            car.load -= rider.party
        else:
            rider.pickup = rider.tried = car.ready
            car.load += rider.party
        done += 1
    if done:
        car.stops -= done
        for index in range(car.stops):
            plan[index] = plan[index + done]
        car.ready += rules.stop_time
        car.goal = car.at
        fleet.free[car.at] += car.stops == 0
    else:
        _drive_on(city, drives, riders, fleet, number, counted_from, totals)
    _schedule(fleet, number)


@inline
def _drive_on(
    city: City, drives: Drives, riders: Any, fleet: _Fleet, number: int, counted_from: int, totals: Floats
) -> None:
    """Take the next edge of a quickest path, and add to the totals.

    An edge counts by the share of the riders it serves who asked from `counted_from` on.
    """
    car, plan = fleet.cars[number], fleet.plans[number]
    start, head, length = city.streets
    goal = plan[0].node if car.stops else car.goal
    left = drive_from(drives.backward, goal, car.at, 2)
    there, time, metres = goal, left, 0.0
    for street in range(start[car.at], start[car.at + 1]):
        # Edges of no time could lead round in a circle, so past them the car keeps on to its goal.
        if length[street] + drive_from(drives.backward, goal, head[street], 2) == left and length[street] > 0:
            there, time, metres = head[street], length[street], city.metres[street]
            break
    if metres == 0:
        metres = time * city.mean_speed
    aboard = counted = 0
    for index in range(car.stops):
        sign = 2 * (plan[index].stop & 1) - 1
        aboard += sign
        counted += sign * (riders[plan[index].stop >> 1].asked >= counted_from)
    cause = riders[plan[0].stop >> 1].asked if car.stops else car.ready
    share = counted / aboard if aboard else 1.0 * (cause >= counted_from)
    totals[_TIME] += share * time
    totals[_METRES] += share * metres
    totals[_EMPTY_METRES] += share * metres * (aboard == 0)
    totals[_RIDER_TIME] += share * time * car.load
    _leave(fleet, number)
    car.at = there
    car.ready += time
    _enter(fleet, number)


@inline
def _set_off(fleet: _Fleet, number: int, now: int) -> None:
    car = fleet.cars[number]
    if not car.is_moving:
        car.is_moving = True
        car.ready = now
        _count_standing(fleet, car.at, -1)
        _schedule(fleet, number)


@inline
def _schedule(fleet: _Fleet, number: int) -> None:
    push(fleet.events[1:], fleet.events[0], fleet.cars[number].ready << _CAR_BITS | number)
    fleet.events[0] += 1


@inline
def _enter(fleet: _Fleet, number: int) -> None:
    following = fleet.first_at[fleet.cars[number].at]
    fleet.links[0, number], fleet.links[1, number] = following, -1
    if following >= 0:
        fleet.links[1, following] = number
    fleet.first_at[fleet.cars[number].at] = number


@inline
def _leave(fleet: _Fleet, number: int) -> None:
    following, previous = fleet.links[0, number], fleet.links[1, number]
    if following >= 0:
        fleet.links[1, following] = previous
    if previous >= 0:
        fleet.links[0, previous] = following
    else:
        fleet.first_at[fleet.cars[number].at] = following


@inline
def _count_standing(fleet: _Fleet, node: int, change: int) -> None:
    stands = fleet.stands
    if fleet.standing[node] == 0:
        stands[0] += 1
        stands[stands[0]], fleet.stand_slot[node] = node, stands[0]
    fleet.standing[node] += change
    if fleet.standing[node] == 0:
        last = stands[stands[0]]
        stands[fleet.stand_slot[node]], fleet.stand_slot[last] = last, fleet.stand_slot[node]
        stands[0] -= 1
