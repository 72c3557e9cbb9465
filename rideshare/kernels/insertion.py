"""A car's plan of stops, and the cheapest place in it for a new rider.

Stops that follow each other at one node are one halt. A wait ends when the car arrives, and a ride runs from leaving
the pickup to reaching the drop-off.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline
from rideshare.kernels.driving import Between, drive_from

NO_FIT = 2**60
MOST_STOPS = 32
"""In one car's plan. A wait of minutes keeps real plans far shorter."""
ORIGIN_SLOT, DESTINATION_SLOT, GOAL_SLOT = range(3)
"""Each end that recurs has a slot of its own, as `driving` describes."""

CAR = np.dtype([(name, np.int64) for name in ("at", "ready", "stops", "load", "goal", "is_moving")], align=True)
"""A car can leave node `at` at time `ready`. Without stops it heads for `goal`, or stands there."""
STOP = np.dtype([(name, np.int64) for name in ("rider", "is_dropoff", "node", "leg", "arrival")], align=True)
"""`leg` is the drive from the stop before. The first stop's is not kept up."""
RIDER = np.dtype(
    [
        (name, np.int64)
        for name in ("asked", "origin", "destination", "party", "longest", "car", "pickup", "dropoff", "tried")
    ],
    align=True,
)
"""`longest` is the most time in the car. `tried` is the pickup time in the plan being tried, or else the real one."""


class Rules(NamedTuple):
    """Times are in milliseconds. A rider's time weighs `rider_weight` hundredths of a car's."""

    seats: int
    max_wait: int
    stop_time: int
    rider_weight: int


class Drives(NamedTuple):
    """Driving times, and the same with start and end exchanged, so that either way one end stays fixed."""

    forward: Between
    backward: Between


class Legs(NamedTuple):
    """The drives between a new rider's ends and a plan. Entry i is for a new stop just before planned stop i."""

    to_origin: Ints
    from_origin: Ints
    to_destination: Ints
    from_destination: Ints


@inline
def cheapest_insertion(
    drives: Drives, rules: Rules, riders: Any, car: Any, plan: Any, new: int, now: int, solo: int, legs: Legs
) -> tuple[int, int, int]:
    """The least cost, or NO_FIT, and before which of the planned stops the pickup and the drop-off go.

    `legs` is left with the drives between each planned stop and the new rider's ends, for `follow`.
    """
    rider = riders[new]
    leaving = max(car.ready, now)
    legs.to_origin[0] = drive_from(drives.backward, rider.origin, car.at, ORIGIN_SLOT)
    if leaving + legs.to_origin[0] > rider.asked + rules.max_wait:
        return NO_FIT, 0, 0
    for index in range(car.stops):
        node = plan[index].node
        legs.to_origin[index + 1] = drive_from(drives.backward, rider.origin, node, ORIGIN_SLOT)
        legs.from_origin[index] = drive_from(drives.forward, rider.origin, node, ORIGIN_SLOT)
        legs.to_destination[index + 1] = drive_from(drives.backward, rider.destination, node, DESTINATION_SLOT)
        legs.from_destination[index] = drive_from(drives.forward, rider.destination, node, DESTINATION_SLOT)
    best = NO_FIT
    best_pickup = best_dropoff = 0
    for pickup in range(car.stops + 1):
        earliest = (plan[pickup - 1].arrival if pickup else leaving) + legs.to_origin[pickup]
        if earliest > rider.asked + rules.max_wait:
            break  # by the triangle inequality, later places are later still
        for dropoff in range(pickup, car.stops + 1):
            if (
                dropoff > pickup
                and plan[dropoff - 1].arrival + legs.to_destination[dropoff]
                > rider.asked + rules.max_wait + rules.stop_time + rider.longest
            ):
                break
            cost = follow(rules, riders, car, plan, plan[:0], new, leaving, solo, legs, pickup, dropoff)
            if cost < best:
                best, best_pickup, best_dropoff = cost, pickup, dropoff
    return best, best_pickup, best_dropoff


@inline
def follow(
    rules: Rules,
    riders: Any,
    car: Any,
    plan: Any,
    written: Any,
    new: int,
    leaving: int,
    solo: int,
    legs: Legs,
    pickup: int,
    dropoff: int,
) -> int:
    """Drive the plan with the new rider in it. Returns the added car and rider time, or NO_FIT if a promise breaks.

    If `written` has room, the new plan goes there.
    """
    load = car.load
    arrival = departure = leaving
    here = -1
    delays = old = 0
    for step in range(car.stops + 2):
        if step == pickup:
            who, is_dropoff, node, leg = new, 0, riders[new].origin, legs.to_origin[old]
        elif step == dropoff + 1:
            who, is_dropoff, node = new, 1, riders[new].destination
            leg = solo if pickup == dropoff else legs.to_destination[old]
        else:
            who, is_dropoff, node = plan[old].rider, plan[old].is_dropoff, plan[old].node
            if step == pickup + 1:
                leg = legs.from_origin[old]
            elif step == dropoff + 2:
                leg = legs.from_destination[old]
            else:
                leg = plan[old].leg if step else plan[old].arrival - leaving
            old += 1
        if node != here:
            arrival = departure + leg
            departure = arrival + rules.stop_time
            here = node
        rider = riders[who]
        if is_dropoff:
            load -= rider.party
            is_broken = arrival - rider.tried - rules.stop_time > rider.longest
            delays += arrival - (rider.asked + solo if who == new else plan[old - 1].arrival)
        else:
            load += rider.party
            rider.tried = arrival
            is_broken = load > rules.seats or arrival > rider.asked + rules.max_wait
        if is_broken:
            return NO_FIT
        if len(written):
            stop = written[step]
            stop.rider, stop.is_dropoff, stop.node, stop.leg, stop.arrival = who, is_dropoff, node, leg, arrival
    finish = plan[car.stops - 1].arrival + rules.stop_time if car.stops else leaving
    return 100 * (departure - finish) + rules.rider_weight * delays
