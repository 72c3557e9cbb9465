"""A car's plan of stops, and the cheapest place in it for a new rider.

Stops that follow each other at one node are one halt. A wait ends when the car arrives, and a ride runs from leaving
the pickup to reaching the drop-off. Every stop is made as early as it can be, and a car that is early stands and waits.

Each stop records how much later it could be made. So a place is tried by following the delay that it causes down the
plan, and most places are ruled out at the first stop after them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Ints
from batchkit.jit import inline, step, variable
from rideshare.kernels.driving import Between, drive_from

NO_FIT = variable(2**60)
"""More than any real cost, and later than any real time."""
NOT_YET = -(2**60)
"""The time of a pickup or a drop-off that has not been made."""
ORIGIN_SLOT, DESTINATION_SLOT, GOAL_SLOT = range(3)
"""Each end that recurs has a slot of its own, as `driving` describes."""
CAR_WEIGHT = 100
"""A cost is milliseconds times a weight. This is the weight of a car's driving and halting."""
_NO_PICKUP = 2**30
"""The `back` of a stop that has no pickup before it. It points to before the start of any plan."""
_NO_HALT = -1
"""In place of the node of the halt before a plan's first stop, which so gets a halt of its own."""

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

Car: TypeAlias = np.record
Rider: TypeAlias = np.record
Stop: TypeAlias = np.record
Cars: TypeAlias = NDArray[np.void]
"""An array of CAR."""
Riders: TypeAlias = NDArray[np.void]
"""An array of RIDER."""
Plan: TypeAlias = NDArray[np.void]
"""An array of STOP, of which the first `car.stops` are in use."""
Plans: TypeAlias = NDArray[np.void]
"""A plan in each row."""


def new_cars(count: int) -> Cars:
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
    drives: Drives, rules: Rules, rider: Rider, car: Car, plan: Plan, now: int, bound: int, delays: Ints
) -> Place:
    """The cheapest place that keeps every promise. If none costs less than `bound`, the cost returned is `bound`.

    `delays` is room for the delay of each planned stop.
    """
    best = Place(bound, 0, 0)
    deadline = rider.earliest + rules.max_wait
    for pickup in range(first_still_open(car, plan, rider.earliest), car.stops + 1):
        if pickup == 0:
            here = _NO_HALT
            start = car.at
            arrival = max(car.ready, now) - rules.stop_time  # as if a halt ended just when the car can leave
            load = car.load
        else:
            before = plan[pickup - 1]
            here = start = before.node
            arrival = before.arrival
            load = before.load
        if arrival > deadline:
            break
        if load + rider.party > rules.seats:
            continue
        leg = 0  # a car that is anywhere will start at its first pickup
        if pickup > 0 or not car.is_anywhere:
            leg = drive_from(drives.backward, rider.origin, start, ORIGIN_SLOT)
        boards, work = _halt(rules, here, arrival, rider.origin, leg, rider.earliest)
        if boards > deadline:
            break  # by the triangle inequality, later places are later still
        fetching = Place(CAR_WEIGHT * work, pickup, pickup)
        best = _cheapest_dropoff(drives, rules, rider, car, plan, fetching, boards, best, delays)
    return best


@inline
def first_still_open(car: Car, plan: Plan, time: int) -> int:
    """The first stop that could still be made at that time. A plan for a whole day is too long to walk through."""
    low, high = 0, car.stops
    while low < high and plan[low].arrival + plan[low].slack < time:
        middle = (low + high) // 2
        if plan[middle].arrival + plan[middle].slack < time:
            low = middle + 1
        else:
            low += 1
            high = middle
    return low


@inline
def _cheapest_dropoff(
    drives: Drives,
    rules: Rules,
    rider: Rider,
    car: Car,
    plan: Plan,
    fetching: Place,
    boards: int,
    best: Place,
    delays: Ints,
) -> Place:
    """Drive on with the new rider aboard, and try setting them down before each stop. Returns the `best` place so far.

    `fetching` has the place and the cost of the pickup alone, which is made at time `boards`.
    """
    pickup, cost = fetching.pickup, fetching.cost
    if pickup < car.stops:
        following = plan[pickup]
        # Most places fail here, where it takes only one more drive to see that.
        leg = drive_from(drives.forward, rider.origin, following.node, ORIGIN_SLOT)
        if boards + leg > following.arrival + following.slack:
            return best
    planned = plan[: car.stops]
    here, arrival = rider.origin, boards
    for dropoff in range(pickup, car.stops + 1):
        leg = drive_from(drives.backward, rider.destination, here, DESTINATION_SLOT)
        alights, work = _halt(rules, here, arrival, rider.destination, leg, NOT_YET)
        if alights - boards - rules.stop_time > rider.longest:
            break
        own = cost + CAR_WEIGHT * work + rider.weight * (alights - rider.earliest - rider.solo)
        if dropoff == car.stops:
            total = own + _cost_of_ending(rules, car, plan, rider.destination, alights)
        else:
            place = Place(own, pickup, dropoff)
            total = _with_later_stops(drives, rules, planned, place, rider.destination, alights, best.cost, delays)
        if total < best.cost:
            best = Place(total, pickup, dropoff)
        if dropoff == car.stops or plan[dropoff].load + rider.party > rules.seats:
            break
        # Keep the rider aboard through one more planned stop.
        stop = plan[dropoff]
        leg = stop.leg
        if dropoff == pickup:
            leg = drive_from(drives.forward, rider.origin, stop.node, ORIGIN_SLOT)
        arrival, added = _delayed(rules, stop, dropoff, pickup, here, arrival, leg, delays)
        here = stop.node
        cost += added
        if cost >= best.cost:
            break
    return best


@inline
def _cost_of_ending(rules: Rules, car: Car, plan: Plan, node: int, arrival: int) -> int:
    """What a new last stop adds to the way back to the depot. It is vast if the car would be back too late."""
    if arrival + rules.stop_time + rules.home[node] > car.ends:
        return 2 * NO_FIT
    return CAR_WEIGHT * (rules.home[node] - rules.home[node_before(car, plan, car.stops)])


@inline
def _with_later_stops(
    drives: Drives, rules: Rules, planned: Plan, place: Place, here: int, arrival: int, bound: int, delays: Ints
) -> int:
    """A place's cost so far, with that of the `planned` stops after its drop-off, which is made `here` at `arrival`.

    It gives up once that reaches the bound.
    """
    cost = place.cost
    for index in range(place.dropoff, len(planned)):
        stop = planned[index]
        leg = stop.leg
        if index == place.dropoff:
            leg = drive_from(drives.forward, here, stop.node, DESTINATION_SLOT)
        arrival, added = _delayed(rules, stop, index, place.pickup, here, arrival, leg, delays)
        here = stop.node
        cost += added
        if cost >= bound or arrival == stop.arrival:  # from a stop that is on time, the rest is as planned
            break
    return cost


@inline
def node_before(car: Car, plan: Plan, index: int) -> int:
    """From where the car drives to a stop. For `car.stops`, that is where its plan ends."""
    return plan[index - 1].node if index else car.at


@inline
def _delayed(
    rules: Rules, stop: Stop, index: int, first: int, here: int, arrival: int, leg: int, delays: Ints
) -> tuple[int, int]:
    """A planned stop's new time, and its added cost, which is vast if a promise breaks.

    The stops before the `first` are not delayed.
    """
    arrival, work = _halt(rules, here, arrival, stop.node, leg, stop.opens)
    delay = delays[index] = arrival - stop.arrival
    # A ride gets longer only by as much as its drop-off is delayed more than its pickup.
    pickup = index - stop.back
    of_the_pickup = delays[pickup] if pickup >= first else 0
    if delay > stop.slack or delay - of_the_pickup > stop.spare:
        return arrival, 2 * NO_FIT  # so that no saving brings it under a bound
    return arrival, CAR_WEIGHT * (work - stop.work) + stop.weight * delay


@step
def insert(
    drives: Drives, rules: Rules, riders: Riders, car: Car, plan: Plan, new: int, place: Place, now: int
) -> None:
    """Put a rider in a place that `cheapest_insertion` found."""
    for index in range(car.stops - 1, place.pickup - 1, -1):
        new_stops_before = 2 if index >= place.dropoff else 1
        plan[index + new_stops_before] = plan[index]
    car.stops += 2
    rider = riders[new]
    boarding = plan[place.pickup]
    boarding.rider = new
    boarding.is_dropoff = 0
    boarding.node = rider.origin
    boarding.opens = rider.earliest
    boarding.weight = 0  # the rider's time counts once, at the drop-off
    _make_dropoff(plan[place.dropoff + 1], rider, new)
    # Only the drives to the two new stops, and from them, have changed.
    for index in (place.pickup, place.pickup + 1, place.dropoff + 1, place.dropoff + 2):
        find_leg(drives, car, plan, index)
    retime(rules, riders, car, plan, now)


@inline
def _make_dropoff(stop: Stop, rider: Rider, who: int) -> None:
    stop.rider = who
    stop.is_dropoff = 1
    stop.node = rider.destination
    stop.opens = NOT_YET
    stop.weight = rider.weight


@inline
def start_with(rules: Rules, riders: Riders, car: Car, plan: Plan, who: int) -> None:
    """Plan for an empty car to leave a rider's origin with them aboard, when it is ready."""
    rider = riders[who]
    rider.pickup = car.ready
    car.stops = 1
    car.load = rider.party
    _make_dropoff(plan[0], rider, who)
    plan[0].leg = rider.solo
    retime(rules, riders, car, plan, car.ready)


@step
def remove(drives: Drives, rules: Rules, riders: Riders, car: Car, plan: Plan, who: int, now: int) -> bool:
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
def find_leg(drives: Drives, car: Car, plan: Plan, index: int) -> None:
    """Look up the drive to a stop, if the plan has that many."""
    if index >= car.stops:
        return
    if car.is_anywhere and index == 0:
        plan[index].leg = 0
    else:
        plan[index].leg = drive_from(drives.backward, plan[index].node, node_before(car, plan, index), GOAL_SLOT)


@step
def retime(rules: Rules, riders: Riders, car: Car, plan: Plan, now: int) -> bool:
    """Work out all that follows from a plan's stops and legs. Says whether every promise is kept."""
    here = _NO_HALT
    arrival = max(car.ready, now) - rules.stop_time
    load = car.load
    is_kept = True
    # Forwards: the time of each stop, and what its own rider can spare.
    for index in range(car.stops):
        stop = plan[index]
        rider = riders[stop.rider]
        arrival, stop.work = _halt(rules, here, arrival, stop.node, stop.leg, stop.opens)
        here = stop.node
        stop.arrival = arrival
        stop.back = _NO_PICKUP
        load += -rider.party if stop.is_dropoff else rider.party
        stop.load = load
        if not stop.is_dropoff:
            stop.spare = stop.slack = rider.earliest + rules.max_wait - arrival
        elif rider.pickup != NOT_YET:  # aboard already
            stop.spare = stop.slack = rider.pickup + rules.stop_time + rider.longest - arrival
        else:
            stop.back = 1
            while plan[index - stop.back].rider != stop.rider:
                stop.back += 1
            boarding = plan[index - stop.back]
            stop.spare = boarding.arrival + rules.stop_time + rider.longest - arrival
            stop.slack = stop.spare + boarding.spare  # a later pickup lets the ride end later
        is_kept &= stop.spare >= 0
    if car.stops:  # the car must also be back by the end of its shift
        last = plan[car.stops - 1]
        last.slack = min(last.slack, car.ends - rules.home[last.node] - rules.stop_time - last.arrival)
        is_kept &= last.slack >= 0
    # Backwards: a delay passes on to the next stop, less the time for which the car would have stood before it.
    for index in range(car.stops - 2, -1, -1):
        stop, following = plan[index], plan[index + 1]
        standing = following.arrival - stop.arrival - following.work
        stop.slack = min(stop.slack, following.slack + standing)
    return is_kept
