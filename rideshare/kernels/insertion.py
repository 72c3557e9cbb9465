"""A car's plan of stops, and the cheapest place in it for a new rider.

Stops that follow each other at one node are one halt. A wait ends when the car arrives, and a ride runs from leaving
the pickup to reaching the drop-off. Every stop is made as early as it can be, and a car that is early stands and waits.

Each stop records how much later it could be made. So a place is tried by following the delay that it causes down the
plan, and most places are ruled out at the first stop after them.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, step, variable
from rideshare.kernels.driving import Between, drive_from

NO_FIT = variable(2**60)
NOT_YET = -(2**60)
"""The time of a pickup or a drop-off that has not been made."""
ORIGIN_SLOT, DESTINATION_SLOT, GOAL_SLOT = range(3)
"""Each end that recurs has a slot of its own, as `driving` describes."""
CAR_WEIGHT = 100
"""A cost is milliseconds times a weight. This is the weight of a car's driving and halting."""
_NO_PICKUP = 2**30

CAR = np.dtype(
    [(name, np.int64) for name in ("at", "ready", "stops", "load", "goal", "starts", "ends")]
    + [(name, np.int8) for name in ("is_moving", "is_on_duty", "is_anywhere")],
    align=True,
)
"""A car can leave node `at` at time `ready`. Without stops it heads for `goal`, or stands there.

Its shift `starts` and `ends` at those times. Until then one that `is_anywhere` will start at its first pickup.
"""
RIDER = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("asked", "earliest", "origin", "destination", "party", "solo", "longest", "weight"),
            *("car", "pickup", "dropoff"),
        )
    ],
    align=True,
)
"""The wait counts from `earliest`. `longest` is the most time in the car, and `weight` that of the rider's time."""
STOP = np.dtype(
    [(name, np.int64) for name in ("arrival", "opens", "spare", "slack")]
    + [(name, np.int32) for name in ("rider", "is_dropoff", "node", "leg", "work", "load", "back", "weight")],
    align=True,
)
"""`leg` is the drive from the stop before, or from the car, and `work` is that with the halt. The rest follows:

- `opens`: the stop cannot be made before this time.
- `spare`: how much longer its rider's wait may get or, at a drop-off, the ride.
- `slack`: any longer delay here would break a promise, at this stop or a later one.
- `load`: the riders aboard after it.
- `back`: how many stops before a drop-off its pickup is, if that is still to be made.
"""


def new_cars(count: int) -> Any:
    """Cars that have no shifts."""
    cars = np.zeros(count, CAR)
    cars["ends"] = NO_FIT
    return cars


class Rules(NamedTuple):
    """Times are in milliseconds. `home` is the drive from each node to the depot, or 0 if there is none."""

    seats: int
    max_wait: int
    stop_time: int
    home: Ints


class Drives(NamedTuple):
    """Driving times, and the same with start and end exchanged, so that either way one end stays fixed."""

    forward: Between
    backward: Between


class Place(NamedTuple):
    """Before which of the planned stops a rider's pickup and drop-off go, and what that adds to the plan's cost."""

    cost: int
    pickup: int
    dropoff: int


@inline
def _halt(rules: Rules, here: int, arrival: int, node: int, leg: int, opens: int) -> tuple[int, int]:
    """The time of a stop and the work that it takes, after a halt that began `here` at `arrival`."""
    if node == here and opens <= arrival:
        return arrival, 0
    return max(arrival + rules.stop_time + leg, opens), rules.stop_time + leg


@inline
def cheapest_insertion(
    drives: Drives, rules: Rules, riders: Any, car: Any, plan: Any, new: int, now: int, bound: int, delays: Ints
) -> Place:
    """The cheapest place that keeps every promise. If none costs less than `bound`, the cost returned is `bound`.

    `delays` is room for the delay of each planned stop.
    """
    rider = riders[new]
    best = Place(bound, 0, 0)
    deadline = rider.earliest + rules.max_wait
    for pickup in range(first_still_open(car, plan, rider.earliest), car.stops + 1):
        here, start, arrival, load = -1, car.at, max(car.ready, now) - rules.stop_time, car.load
        if pickup:
            before = plan[pickup - 1]
            here = start = before.node
            arrival, load = before.arrival, before.load
        if arrival > deadline:
            break
        if load + rider.party > rules.seats:
            continue
        leg = 0 if car.is_anywhere and not pickup else drive_from(drives.backward, rider.origin, start, ORIGIN_SLOT)
        boards, work = _halt(rules, here, arrival, rider.origin, leg, rider.earliest)
        if boards > deadline:
            break  # by the triangle inequality, later places are later still
        best = _cheapest_dropoff(drives, rules, rider, car, plan, pickup, boards, work, best, delays)
    return best


@inline
def first_still_open(car: Any, plan: Any, time: int) -> int:
    """The first stop that could still be made at that time. A plan for a whole day is too long to walk through."""
    low, high = 0, car.stops
    while low < high and plan[low].arrival + plan[low].slack < time:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if plan[middle].arrival + plan[middle].slack < time else (low + 1, middle)
    return low


@inline
def _cheapest_dropoff(
    drives: Drives,
    rules: Rules,
    rider: Any,
    car: Any,
    plan: Any,
    pickup: int,
    boards: int,
    work: int,
    best: Place,
    delays: Ints,
) -> Place:
    """Drive on from a pickup with the new rider aboard, and try setting them down before each stop."""
    here, arrival, cost = rider.origin, boards, CAR_WEIGHT * work
    if pickup < car.stops:
        following = plan[pickup]
        # Most places fail here, where it takes only one more drive to see that.
        leg = drive_from(drives.forward, rider.origin, following.node, ORIGIN_SLOT)
        if boards + leg > following.arrival + following.slack:
            return best
    for dropoff in range(pickup, car.stops + 1):
        leg = drive_from(drives.backward, rider.destination, here, DESTINATION_SLOT)
        alights, work = _halt(rules, here, arrival, rider.destination, leg, NOT_YET)
        if alights - boards - rules.stop_time > rider.longest:
            break
        own = cost + CAR_WEIGHT * work + rider.weight * (alights - rider.earliest - rider.solo)
        total = _with_the_rest(drives, rules, rider, car, plan, pickup, dropoff, alights, own, best.cost, delays)
        if total < best.cost:
            best = Place(total, pickup, dropoff)
        if dropoff == car.stops or plan[dropoff].load + rider.party > rules.seats:
            break
        stop = plan[dropoff]
        leg = drive_from(drives.forward, rider.origin, stop.node, ORIGIN_SLOT) if dropoff == pickup else stop.leg
        arrival, added = _delayed(rules, stop, dropoff, pickup, here, arrival, leg, delays)
        here, cost = stop.node, cost + added
        if cost >= best.cost:
            break
    return best


@inline
def _with_the_rest(
    drives: Drives,
    rules: Rules,
    rider: Any,
    car: Any,
    plan: Any,
    pickup: int,
    dropoff: int,
    arrival: int,
    cost: int,
    bound: int,
    delays: Ints,
) -> int:
    """The cost so far, with that of the stops after the new drop-off. It gives up once that reaches the bound."""
    here = rider.destination
    if dropoff == car.stops:
        if arrival + rules.stop_time + rules.home[here] > car.ends:
            return 2 * NO_FIT
        return cost + CAR_WEIGHT * (rules.home[here] - rules.home[plan[dropoff - 1].node if dropoff else car.at])
    for index in range(dropoff, car.stops):
        stop = plan[index]
        leg = drive_from(drives.forward, here, stop.node, DESTINATION_SLOT) if index == dropoff else stop.leg
        arrival, added = _delayed(rules, stop, index, pickup, here, arrival, leg, delays)
        here, cost = stop.node, cost + added
        if cost >= bound or arrival == stop.arrival:  # from a stop that is on time, the rest is as planned
            break
    return cost


@inline
def _delayed(
    rules: Rules, stop: Any, index: int, first: int, here: int, arrival: int, leg: int, delays: Ints
) -> tuple[int, int]:
    """A planned stop's new time, and its added cost, which is vast if a promise breaks.

    The stops before the `first` are not delayed.
    """
    arrival, work = _halt(rules, here, arrival, stop.node, leg, stop.opens)
    delay = delays[index] = arrival - stop.arrival
    of_the_pickup = delays[index - stop.back] if index - stop.back >= first else 0
    if delay > stop.slack or delay - of_the_pickup > stop.spare:
        return arrival, 2 * NO_FIT  # so that no saving brings it under a bound
    return arrival, CAR_WEIGHT * (work - stop.work) + stop.weight * delay


@step
def insert(drives: Drives, rules: Rules, riders: Any, car: Any, plan: Any, new: int, place: Place, now: int) -> None:
    """Put a rider in a place that `cheapest_insertion` found."""
    for index in range(car.stops - 1, place.pickup - 1, -1):
        plan[index + 1 + (index >= place.dropoff)] = plan[index]
    car.stops += 2
    rider = riders[new]
    boarding, alighting = plan[place.pickup], plan[place.dropoff + 1]
    boarding.rider, boarding.is_dropoff, boarding.node = new, 0, rider.origin
    alighting.rider, alighting.is_dropoff, alighting.node = new, 1, rider.destination
    boarding.opens, boarding.weight, alighting.opens, alighting.weight = rider.earliest, 0, NOT_YET, rider.weight
    for index in (place.pickup, place.pickup + 1, place.dropoff + 1, place.dropoff + 2):
        find_leg(drives, car, plan, index)
    retime(rules, riders, car, plan, now)


@inline
def start_with(rules: Rules, riders: Any, car: Any, plan: Any, who: int) -> None:
    """Plan for an empty car to leave a rider's origin with them aboard, when it is ready."""
    rider, stop = riders[who], plan[0]
    rider.pickup, car.stops, car.load = car.ready, 1, rider.party
    stop.rider, stop.is_dropoff, stop.node, stop.leg = who, 1, rider.destination, rider.solo
    stop.opens, stop.weight = NOT_YET, rider.weight
    retime(rules, riders, car, plan, car.ready)


@step
def remove(drives: Drives, rules: Rules, riders: Any, car: Any, plan: Any, who: int, now: int) -> bool:
    """Take a rider who is still waiting out of a plan. Says whether it then keeps its promises."""
    kept = pickup = dropoff = 0
    for index in range(car.stops):
        if plan[index].rider != who:
            plan[kept] = plan[index]
            kept += 1
        elif plan[index].is_dropoff:
            dropoff = kept
        else:
            pickup = kept
    car.stops = kept
    find_leg(drives, car, plan, pickup)
    find_leg(drives, car, plan, dropoff)
    return retime(rules, riders, car, plan, now)


@inline
def find_leg(drives: Drives, car: Any, plan: Any, index: int) -> None:
    if index < car.stops:
        start = plan[index - 1].node if index else car.at
        is_free = car.is_anywhere and not index
        plan[index].leg = 0 if is_free else drive_from(drives.backward, plan[index].node, start, GOAL_SLOT)


@step
def retime(rules: Rules, riders: Any, car: Any, plan: Any, now: int) -> bool:
    """Work out all that follows from a plan's stops and legs. Says whether every promise is kept."""
    here, arrival, load, is_kept = -1, max(car.ready, now) - rules.stop_time, car.load, True
    for index in range(car.stops):
        stop = plan[index]
        rider = riders[stop.rider]
        arrival, stop.work = _halt(rules, here, arrival, stop.node, stop.leg, stop.opens)
        here, stop.arrival, stop.back = stop.node, arrival, _NO_PICKUP
        load += -rider.party if stop.is_dropoff else rider.party
        stop.load = load
        if not stop.is_dropoff:
            stop.spare = stop.slack = rider.earliest + rules.max_wait - arrival
        elif rider.pickup != NOT_YET:
            stop.spare = stop.slack = rider.pickup + rules.stop_time + rider.longest - arrival
        else:
            stop.back = 1
            while plan[index - stop.back].rider != stop.rider:
                stop.back += 1
            boarding = plan[index - stop.back]
            stop.spare = boarding.arrival + rules.stop_time + rider.longest - arrival
            stop.slack = stop.spare + boarding.spare  # a later pickup lets the ride end later
        is_kept &= stop.spare >= 0
    if car.stops:
        last = plan[car.stops - 1]
        last.slack = min(last.slack, car.ends - rules.home[last.node] - rules.stop_time - last.arrival)
        is_kept &= last.slack >= 0
    for index in range(car.stops - 2, -1, -1):
        stop, following = plan[index], plan[index + 1]
        standing = following.arrival - stop.arrival - following.work
        stop.slack = min(stop.slack, following.slack + standing)
    return is_kept
