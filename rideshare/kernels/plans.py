"""A car's plan of stops: their times, and putting a rider in or taking one out.

Stops that follow each other at one node are one halt, which lasts as long as the longest of their stop times. Every
stop is made as early as it can be, and a car that is early stands and waits. Where that would keep a rider aboard for
too long, or over a break, the pickup opens later, so that the car does its standing before it (Cordeau and Laporte,
2003).
"""

from typing import NamedTuple

from batchkit.jit import inline, step, variable, wide
from rideshare.kernels.breaks import first_clear, last_call, meets_a_break
from rideshare.kernels.legs import GOAL_SLOT, Drives, Leg, leg_to
from rideshare.kernels.records import CAR_WEIGHT, NOT_YET, Car, Place, Plan, Rider, Riders, Rules, Stop

_NO_PICKUP = 2**14
"""The `back` of a stop that has no pickup before it. It points to before the start of any plan."""
_AMPLE = 2**30
"""More to spare than any ride can use, within 32 bits."""
_NO_HALT = -1
"""In place of the node of the halt before a plan's first stop, which so gets a halt of its own."""
_FIRST = variable(0)
_BROKEN = -1
"""In place of the stop to go on from, when no waiting can keep a promise."""


class Halt(NamedTuple):
    node: int
    begins: int
    ends: int


@inline
def halt_before(car: Car, plan: Plan, index: int, now: int) -> Halt:
    """The halt before a stop. For the first, it is as if one ended just when the car can leave."""
    if index == 0:
        ready = max(car.ready, now)
        return Halt(wide(_NO_HALT), ready, ready)
    before = plan[index - 1]
    return Halt(wide(before.node), before.arrival, before.arrival + before.halt)


@inline
def next_halt(rules: Rules, car: Car, before: Halt, node: int, leg: int, opens: int, stop_time: int) -> Halt:
    """The halt in which a stop is made: the one `before` it, perhaps lengthened, or else a new one."""
    if node == before.node and opens <= before.begins:
        ends = max(before.ends, before.begins + stop_time)
        if not meets_a_break(rules, car, before.begins, ends):
            return Halt(before.node, before.begins, ends)
    leaves = first_clear(rules, car, before.ends, leg)
    begins = first_clear(rules, car, max(leaves + leg, opens), stop_time)
    return Halt(wide(node), begins, begins + stop_time)


@inline
def work_between(before: Halt, halt: Halt, leg: int) -> int:
    """The time from the start of one halt to that of the next, less any standing."""
    return min(halt.begins - before.begins, before.ends - before.begins + leg)


@inline
def halting_in(before: Halt, halt: Halt) -> int:
    """What a stop adds to the car's time at halts."""
    return halt.ends - max(halt.begins, before.ends)


@inline
def has_room(car: Car, load: int, chairs: int) -> bool:
    """Whether a car holds so many riders, of whom `chairs` are in wheelchairs."""
    return bool(load - chairs <= car.seats and chairs <= car.places)


@inline
def node_before(car: Car, plan: Plan, index: int) -> int:
    """From where the car drives to a stop. For `car.stops`, that is where its plan ends."""
    if index == 0:
        return wide(car.at)
    return wide(plan[index - 1].node)


@inline
def leg_before(drives: Drives, rules: Rules, car: Car, plan: Plan, index: int, node: int, slot: int) -> Leg:
    """The drive to a node, were that the stop at this index."""
    if index == 0 and car.is_anywhere:  # it will start at its first pickup
        return Leg(0, 0)
    leg = leg_to(drives, node_before(car, plan, index), node, slot)
    if index == 0 and car.at != rules.depot:
        # Whether the car's own node is among the listed ones depends on later requests, which must decide nothing.
        return Leg(leg.time, leg.time)
    return leg


@inline
def plan_cost(rules: Rules, car: Car, plan: Plan, stops: int) -> int:
    """Of a plan of so many stops with the way back to the depot, up to a constant for each of its riders."""
    cost = CAR_WEIGHT * rules.home_toll[node_before(car, plan, stops)]
    for stop in plan[:stops]:
        cost += CAR_WEIGHT * (stop.toll + rules.halting_weight * stop.halting) + stop.weight * stop.arrival
    return int(cost)


@inline
def constant_cost(rider: Rider) -> int:
    """What `plan_cost` counts for a rider who is set down as soon as could be."""
    return int(rider.weight * (rider.earliest + rider.solo))


@inline
def first_still_open(car: Car, plan: Plan, time: int) -> int:
    """The first stop that could still be made at that time. A plan for a whole day is too long to walk through."""
    low, high = 0, car.stops
    while low < high and plan[low].latest < time:
        middle = (low + high) // 2
        if plan[middle].latest < time:
            low = middle + 1
        else:
            low += 1
            high = middle
    return low


@step
def insert(
    drives: Drives, rules: Rules, riders: Riders, car: Car, plan: Plan, new: int, place: Place, now: int
) -> bool:
    """Put a rider in a place. Says whether the plan then keeps its promises."""
    for index in range(car.stops - 1, place.pickup - 1, -1):
        new_stops_before = 2 if index >= place.dropoff else 1
        plan[index + new_stops_before] = plan[index]
    car.stops += 2
    rider = riders[new]
    boarding = plan[place.pickup]
    boarding.rider = new
    boarding.is_dropoff = 0
    boarding.node = rider.origin
    boarding.opens = rider.opens
    boarding.stop_time = rider.stop_time
    boarding.weight = 0  # the rider's time counts once, at the drop-off
    _make_dropoff(plan[place.dropoff + 1], rider, new)
    # Only the drives to the two new stops, and from them, have changed.
    for index in (place.pickup, place.pickup + 1, place.dropoff + 1, place.dropoff + 2):
        find_leg(drives, rules, car, plan, index)
    return retime(rules, riders, car, plan, place.pickup, now)


@inline
def _make_dropoff(stop: Stop, rider: Rider, who: int) -> None:
    stop.rider = who
    stop.is_dropoff = 1
    stop.node = rider.destination
    stop.opens = rider.dropoff_opens
    stop.stop_time = rider.stop_time
    stop.weight = rider.weight


@inline
def start_with(rules: Rules, riders: Riders, car: Car, plan: Plan, who: int) -> None:
    """Plan for an empty car to leave a rider's origin with them aboard, when it is ready."""
    rider = riders[who]
    rider.pickup = car.ready
    car.stops = 1
    car.load = rider.party
    _make_dropoff(plan[0], rider, who)
    plan[0].leg = plan[0].toll = rider.solo
    retime(rules, riders, car, plan, _FIRST, car.ready)


@step
def remove(drives: Drives, rules: Rules, car: Car, plan: Plan, who: int) -> int:
    """Take a rider who is still waiting out of a plan. Returns where the pickup was, for `retime_afresh`."""
    pickup = 0
    while plan[pickup].rider != who:
        pickup += 1
    kept = dropoff = pickup
    for index in range(pickup + 1, car.stops):
        if plan[index].rider == who:
            dropoff = kept
        else:
            plan[kept] = plan[index]
            kept += 1
    car.stops = kept
    find_leg(drives, rules, car, plan, pickup)
    find_leg(drives, rules, car, plan, dropoff)
    return pickup


@inline
def find_leg(drives: Drives, rules: Rules, car: Car, plan: Plan, index: int) -> None:
    """Look up the drive to a stop, if the plan has that many."""
    if index < car.stops:
        stop = plan[index]
        stop.leg, stop.toll = leg_before(drives, rules, car, plan, index, stop.node, GOAL_SLOT)


@inline
def retime_afresh(rules: Rules, riders: Riders, car: Car, plan: Plan, changed: int, now: int) -> bool:
    """As `retime`, after a change that may have made some waiting needless."""
    start = changed
    while start > 0 and plan[start - 1].load > 0:
        start -= 1
    for index in range(start, car.stops):
        if not plan[index].is_dropoff:
            plan[index].opens = riders[plan[index].rider].opens
    return retime(rules, riders, car, plan, start, now)


@step
def retime(rules: Rules, riders: Riders, car: Car, plan: Plan, changed: int, now: int) -> bool:
    """Work out all that follows from a plan's stops and legs, which are as they were before the stop `changed`.

    It says whether every promise is kept. If not, the plan is left half done.
    """
    index = changed
    while index < car.stops:
        index = _time_stop(rules, riders, car, plan, index, now)
        if index == _BROKEN:
            return False

    # The car must also be back by the end of its shift.
    last = halt_before(car, plan, car.stops, now)
    must_leave = last_call(rules, car, node_before(car, plan, car.stops))
    if last.ends > must_leave:
        return False
    # Backwards: a stop must leave time for the work up to the next one.
    latest = must_leave - (last.ends - last.begins)
    for index in range(car.stops - 1, -1, -1):
        stop = plan[index]
        stop.latest = min(latest, stop.closes)
        latest = stop.latest - stop.work
    return True


@inline
def _time_stop(rules: Rules, riders: Riders, car: Car, plan: Plan, index: int, now: int) -> int:
    """Time one stop. Returns the stop to go on from: the next, or an earlier one that now opens later, or _BROKEN."""
    stop, before = plan[index], halt_before(car, plan, index, now)
    rider = riders[stop.rider]
    halt = next_halt(rules, car, before, stop.node, stop.leg, stop.opens, stop.stop_time)
    stop.arrival = halt.begins
    stop.halt = halt.ends - halt.begins
    stop.halting = halting_in(before, halt)
    stop.work = work_between(before, halt, stop.leg)

    load, chairs = aboard_before(car, plan, index)
    stop.comes_loaded = load > 0
    change = -1 if stop.is_dropoff else 1
    stop.load = load + change * rider.party
    stop.chairs = chairs + change * rider.chairs

    stop.back, stop.spare = _NO_PICKUP, _AMPLE
    stop.closes = rider.closes
    if stop.is_dropoff:
        boards = rider.closes if rider.pickup == NOT_YET else rider.pickup  # at the latest
        stop.closes = min(rider.dropoff_closes, boards + rider.stop_time + rider.longest)
    if stop.arrival > stop.closes or not has_room(car, stop.load, stop.chairs):
        return _BROKEN
    if stop.comes_loaded and meets_a_break(rules, car, before.begins, halt.begins):
        return _board_after_the_break(rules, car, plan, index)
    if stop.is_dropoff and rider.pickup == NOT_YET:
        return _limit_the_ride(rider, plan, index)
    return index + 1


@inline
def puts_off_pickup(rules: Rules, riders: Riders, car: Car, plan: Plan, saved: Plan) -> bool:
    """At the door of a rider who may not arrive early, do any standing now, and spare them it. Says whether it did."""
    pickup = plan[0]
    if pickup.is_dropoff or riders[pickup.rider].dropoff_opens == NOT_YET:
        return False
    dropoff, work = 1, wide(plan[1].work)
    while plan[dropoff].rider != pickup.rider:
        dropoff += 1
        work += plan[dropoff].work
    later = min(plan[dropoff].arrival - work, pickup.latest)
    if later <= pickup.arrival:
        return False
    copy_stops(plan, saved, car.stops)
    pickup.opens = later
    if retime(rules, riders, car, plan, _FIRST, car.ready):
        return True
    copy_stops(saved, plan, car.stops)
    return False


@inline
def start_the_ride(rider: Rider, plan: Plan, pickup: int) -> None:
    """Once a rider has boarded, their drop-off has a fixed deadline, for which the stops before must leave time."""
    dropoff = pickup + 1
    while plan[dropoff].rider != plan[pickup].rider:
        dropoff += 1
    latest = plan[dropoff].closes = min(plan[dropoff].closes, rider.pickup + rider.stop_time + rider.longest)
    for index in range(dropoff, pickup, -1):
        plan[index].latest = min(plan[index].latest, latest)
        latest -= plan[index].work


@inline
def copy_stops(plan: Plan, to: Plan, stops: int) -> None:
    for index in range(stops):
        to[index] = plan[index]


@inline
def aboard_before(car: Car, plan: Plan, index: int) -> tuple[int, int]:
    """The riders with whom the car comes to a stop, and those of them who are in wheelchairs."""
    if index == 0:
        return car.load, car.chairs
    return wide(plan[index - 1].load), wide(plan[index - 1].chairs)


@inline
def _board_after_the_break(rules: Rules, car: Car, plan: Plan, index: int) -> int:
    """Riders would be aboard over a break on the way to this stop, so the first of them must board after it."""
    first = index
    while plan[first].comes_loaded:
        if first == 0:  # they are aboard already
            return _BROKEN
        first -= 1
    boards = plan[first].arrival
    plan[first].opens = first_clear(rules, car, boards, plan[index].arrival - boards)
    return first


@inline
def _limit_the_ride(rider: Rider, plan: Plan, dropoff: int) -> int:
    """See what a ride can spare. If it is too long only because the car stands, open its pickup later."""
    stop = plan[dropoff]
    pickup, work = dropoff - 1, wide(stop.work)
    while plan[pickup].rider != stop.rider:
        work += plan[pickup].work
        pickup -= 1
    longest = rider.stop_time + rider.longest  # from the start of the pickup
    if work > longest:
        return _BROKEN
    ride = stop.arrival - plan[pickup].arrival
    if ride > longest:
        plan[pickup].opens = stop.arrival - longest
        return pickup
    stop.back = dropoff - pickup
    stop.spare = min(longest - ride, _AMPLE)
    stop.room = min(longest - work, _AMPLE)
    return dropoff + 1
