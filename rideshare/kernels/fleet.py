"""A day of a finite fleet. Requests come in turn, and each is accepted at once or refused.

Cars move edge by edge, in order of time, and may turn at any node. A request looks at the cars nearest to it. It then
keeps a reserve of free cars around its origin, which follows the recent demand there, by calling a standing one.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, kernel
from rideshare.kernels.driving import at_least, drive_from
from rideshare.kernels.insertion import (
    GOAL_SLOT,
    MOST_STOPS,
    NO_FIT,
    ORIGIN_SLOT,
    STOP,
    Drives,
    Legs,
    Rules,
    cheapest_insertion,
    follow,
)
from rideshare.kernels.paths import FAR, Streets, pop, push

RESERVE_RADIUS = 120_000
"""A free car within this many milliseconds of an origin counts as its reserve, since it would come in good time."""
_MEMORY = 600_000  # recent demand fades over this time
_CLAIM = 120_000  # a neighbourhood that needed its cars gives none away for this long
_KEEP_FREE = 60_000  # a free car is used only if that saves this much, as it must then be replaced
_SHARED_DEMAND = 0.3  # what a request that joined a busy car counts for in the recent demand
_POOLING = 0.75  # the reserve grows as this power of demand, since more requests come more evenly
_DOUBLING_REFUSALS = 0.04  # the reserve rises with the recent share refused, to twice its size at this one
_REQUESTS_RECALLED = 300  # so that the share refused is steady, and yet follows a rush hour
_MOST_CARS_TRIED, _MOST_AT_A_NODE = 56, 5
"""Once some car fits, no more than these are tried, the nearest first. Farther ones are seldom cheaper."""
_MOST_CARS = 2**20

DRIVING = np.dtype([(name, np.float64) for name in ("time", "metres", "empty_metres", "rider_time")])
"""A day's driving: all of it, that with nobody aboard, and the time of each seat that was taken."""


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
    """The cars at a node are chained from its `first_car`. `free` counts the cars that have no stops, by their goal.

    `standing` counts those already there, and `stands` lists the nodes with any, each at its `stand_slot`.
    `events` is a heap of the moving cars, by `ready`. `count` has the present length of `stands` and of `events`.
    """

    cars: Any
    plans: Any
    first_car: Ints
    next_car: Ints
    previous_car: Ints
    free: Ints
    standing: Ints
    stands: Ints
    stand_slot: Ints
    events: Ints
    count: Any


def run_day(
    city: City, drives: Drives, rules: Rules, reserve: float, riders: Any, solo: Ints, cars: Any, counted_from: int
) -> Any:
    """Fill in the riders' cars and times, and return the `DRIVING` for requests from `counted_from` on.

    `reserve` is the free cars wanted where one is called for each minute.
    """
    nodes = len(city.near_start) - 1
    fleet = _Fleet(
        cars=cars.view(np.recarray),
        plans=np.zeros((len(cars) + 1, MOST_STOPS), STOP).view(np.recarray),  # the last is spare
        first_car=np.full(nodes, -1),
        next_car=np.zeros(len(cars), np.int64),
        previous_car=np.zeros(len(cars), np.int64),
        free=np.zeros(nodes, np.int64),
        standing=np.zeros(nodes, np.int64),
        stands=np.zeros(nodes, np.int64),
        stand_slot=np.zeros(nodes, np.int64),
        events=np.zeros(len(cars), np.int64),
        count=np.zeros(1, [("stands", np.int64), ("events", np.int64)]).view(np.recarray),
    )
    legs = Legs(*np.zeros((len(Legs._fields), MOST_STOPS + 1), np.int64))
    totals = np.zeros(1, DRIVING).view(np.recarray)
    _serve(city, drives, rules, reserve, riders.view(np.recarray), solo, fleet, legs, counted_from, totals)
    return totals[0]


@kernel
def _serve(
    city: City,
    drives: Drives,
    rules: Rules,
    reserve: float,
    riders: Any,
    solo: Ints,
    fleet: _Fleet,
    legs: Legs,
    counted_from: int,
    totals: Any,
) -> None:
    demand = np.zeros(len(fleet.free), np.float64)
    claimed = np.zeros(len(fleet.free), np.int64)
    refusals = 0.0
    for number in range(len(fleet.cars)):
        _enter(fleet, number)
        fleet.free[fleet.cars[number].at] += 1
        _count_standing(fleet, fleet.cars[number].at, 1)
    for new in range(len(riders) + 1):
        now = riders[new].asked if new < len(riders) else NO_FIT  # after the last request, every car finishes
        while fleet.count[0].events > 0 and fleet.events[0] // _MOST_CARS <= now:
            number = pop(fleet.events, fleet.count[0].events) % _MOST_CARS
            fleet.count[0].events -= 1
            _act(city, drives, rules, riders, fleet, number, counted_from, totals[0])
        if new < len(riders) and riders[new].party <= rules.seats:
            took_free = _assign(city, drives, rules, riders, fleet, new, solo[new], legs)
            refusals += (int(riders[new].car < 0) - refusals) / _REQUESTS_RECALLED
            raised = reserve * min(1 + refusals / _DOUBLING_REFUSALS, 2)
            _keep_reserve(city, drives, fleet, riders[new], raised, demand, claimed, took_free)


@inline
def _assign(
    city: City, drives: Drives, rules: Rules, riders: Any, fleet: _Fleet, new: int, solo: int, legs: Legs
) -> bool:
    """Give the rider to the car that it costs least, if any can keep its promises. Says if it called for a free car."""
    rider = riders[new]
    now = rider.asked
    best = NO_FIT
    chosen = tried = 0
    for near in range(city.near_start[rider.origin], city.near_start[rider.origin + 1]):
        if city.near_time[near] > rules.max_wait or (tried >= _MOST_CARS_TRIED and best < NO_FIT):
            break
        number = fleet.first_car[city.near_node[near]]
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
            number = fleet.next_car[number]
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
    for slot in range(fleet.count[0].stands):
        node = fleet.stands[slot]
        if claimed[node] <= now and at_least(drives.backward, origin, node) < least:
            drive = drive_from(drives.backward, origin, node, ORIGIN_SLOT)
            if drive < least:
                nearest, least = node, drive
    if nearest < 0:
        return
    number = fleet.first_car[nearest]
    while fleet.cars[number].is_moving:
        number = fleet.next_car[number]
    fleet.free[nearest] -= 1
    fleet.free[origin] += 1
    fleet.cars[number].goal = origin
    _set_off(fleet, number, now)


@inline
def _act(
    city: City, drives: Drives, rules: Rules, riders: Any, fleet: _Fleet, number: int, counted_from: int, totals: Any
) -> None:
    """A car that is ready halts for its next stops, drives on, or stands."""
    car, plan = fleet.cars[number], fleet.plans[number]
    if car.stops == 0 and car.at == car.goal:
        car.is_moving = False
        _count_standing(fleet, car.at, 1)
        return
    done = 0
    while done < car.stops and plan[done].node == car.at:
        rider = riders[plan[done].rider]
        if plan[done].is_dropoff:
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
    city: City, drives: Drives, riders: Any, fleet: _Fleet, number: int, counted_from: int, totals: Any
) -> None:
    """Take the next edge of a quickest path, and add to the totals.

    An edge counts by the share of the riders it serves who asked from `counted_from` on.
    """
    car, plan = fleet.cars[number], fleet.plans[number]
    start, head, length = city.streets
    goal = plan[0].node if car.stops else car.goal
    left = drive_from(drives.backward, goal, car.at, GOAL_SLOT)
    there, time, metres = goal, left, 0.0
    for street in range(start[car.at], start[car.at + 1]):
        # Edges of no time could lead round in a circle, so past them the car keeps on to its goal.
        if length[street] + drive_from(drives.backward, goal, head[street], GOAL_SLOT) == left and length[street] > 0:
            there, time, metres = head[street], length[street], city.metres[street]
            break
    if metres == 0:
        metres = time * city.mean_speed
    aboard = counted = 0
    for index in range(car.stops):
        sign = 1 if plan[index].is_dropoff else -1
        aboard += sign
        counted += sign * (riders[plan[index].rider].asked >= counted_from)
    cause = riders[plan[0].rider].asked if car.stops else car.ready
    share = counted / aboard if aboard else 1.0 * (cause >= counted_from)
    totals.time += share * time
    totals.metres += share * metres
    totals.empty_metres += share * metres * (aboard == 0)
    totals.rider_time += share * time * car.load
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
    """An event's key sorts by time, and then by car."""
    push(fleet.events, fleet.count[0].events, fleet.cars[number].ready * _MOST_CARS + number)
    fleet.count[0].events += 1


@inline
def _enter(fleet: _Fleet, number: int) -> None:
    following = fleet.first_car[fleet.cars[number].at]
    fleet.next_car[number], fleet.previous_car[number] = following, -1
    if following >= 0:
        fleet.previous_car[following] = number
    fleet.first_car[fleet.cars[number].at] = number


@inline
def _leave(fleet: _Fleet, number: int) -> None:
    following, previous = fleet.next_car[number], fleet.previous_car[number]
    if following >= 0:
        fleet.previous_car[following] = previous
    if previous >= 0:
        fleet.next_car[previous] = following
    else:
        fleet.first_car[fleet.cars[number].at] = following


@inline
def _count_standing(fleet: _Fleet, node: int, change: int) -> None:
    stands, count = fleet.stands, fleet.count[0]
    if fleet.standing[node] == 0:
        stands[count.stands], fleet.stand_slot[node] = node, count.stands
        count.stands += 1
    fleet.standing[node] += change
    if fleet.standing[node] == 0:
        count.stands -= 1
        last = stands[count.stands]
        stands[fleet.stand_slot[node]], fleet.stand_slot[last] = last, fleet.stand_slot[node]
