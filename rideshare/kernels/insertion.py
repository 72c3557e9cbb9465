"""A car's plan of stops, and the cheapest place in it for a new rider.

Stops that follow each other at one node are one halt. A wait ends when the car arrives, and a ride runs from leaving
the pickup to reaching the drop-off. Stop `2 * r` is rider r's pickup, and `2 * r + 1` their drop-off.
"""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline
from rideshare.kernels.driving import Between, drive_from

NO_FIT = 2**60
MOST_STOPS = 32

CAR = np.dtype([(name, np.int64) for name in ("at", "ready", "stops", "load", "goal", "is_moving")], align=True)
"""A car can leave node `at` at time `ready`. Without stops it heads for `goal`, or stands there."""
STOP = np.dtype([(name, np.int64) for name in ("stop", "node", "leg", "arrival")], align=True)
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


@inline
def cheapest_insertion(
    drives: Drives, rules: Rules, riders: Any, car: Any, plan: Any, new: int, now: int, solo: int, legs: Ints
) -> tuple[int, int, int]:
    """The least cost, or NO_FIT, and before which of the planned stops the pickup and the drop-off go.

    `legs` is left with the drives between each planned stop and the new rider's ends, for `follow`.
    """
    rider = riders[new]
    leaving = max(car.ready, now)
    legs[0, 0] = drive_from(drives.backward, rider.origin, car.at, 0)
    if leaving + legs[0, 0] > rider.asked + rules.max_wait:
        return NO_FIT, 0, 0
    for index in range(car.stops):
        node = plan[index].node
        legs[0, index + 1] = drive_from(drives.backward, rider.origin, node, 0)
        legs[1, index] = drive_from(drives.forward, rider.origin, node, 0)
        legs[2, index + 1] = drive_from(drives.backward, rider.destination, node, 1)
        legs[3, index] = drive_from(drives.forward, rider.destination, node, 1)
    best = NO_FIT
    best_pickup = best_dropoff = 0
    for pickup in range(car.stops + 1):
        earliest = (plan[pickup - 1].arrival if pickup else leaving) + legs[0, pickup]
        if earliest > rider.asked + rules.max_wait:
            break  # by the triangle inequality, later places are later still
        for dropoff in range(pickup, car.stops + 1):
            if (
                dropoff > pickup
                and plan[dropoff - 1].arrival + legs[2, dropoff]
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
    legs: Ints,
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
            stop, node, leg = 2 * new, riders[new].origin, legs[0, old]
        elif step == dropoff + 1:
            stop, node, leg = 2 * new + 1, riders[new].destination, solo if pickup == dropoff else legs[2, old]
        else:
            stop, node = plan[old].stop, plan[old].node
            if step == pickup + 1:
                leg = legs[1, old]
            elif step == dropoff + 2:
                leg = legs[3, old]
            else:
                leg = plan[old].leg if step else plan[old].arrival - leaving
            old += 1
        if node != here:
            arrival = departure + leg
            departure = arrival + rules.stop_time
            here = node
        rider = riders[stop >> 1]
        if stop & 1:
            load -= rider.party
            is_broken = arrival - rider.tried - rules.stop_time > rider.longest
            delays += arrival - (rider.asked + solo if stop >> 1 == new else plan[old - 1].arrival)
        else:
            load += rider.party
            rider.tried = arrival
            is_broken = load > rules.seats or arrival > rider.asked + rules.max_wait
        if is_broken:
            return NO_FIT
        if len(written):
            written[step].stop, written[step].node, written[step].leg, written[step].arrival = stop, node, leg, arrival
    finish = plan[car.stops - 1].arrival + rules.stop_time if car.stops else leaving
    return 100 * (departure - finish) + rules.rider_weight * delays
