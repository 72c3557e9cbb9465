"""The cheapest place in a car's plan for a new rider.

Each stop records how much later it could be made. So a place is tried by following the delay that it causes down the
plan, and most places are ruled out at the first stop after them. A few keep every promise only if the car waits before
some pickup. Those are tried in earnest, on a copy of the plan.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, pasted, step, wide
from rideshare.kernels.breaks import last_call, meets_a_break
from rideshare.kernels.legs import DESTINATION_SLOT, ORIGIN_SLOT, Drives, Leg, leg_from, leg_to
from rideshare.kernels.plans import (
    Halt,
    aboard_before,
    constant_cost,
    copy_stops,
    first_still_open,
    halt_before,
    halting_in,
    has_room,
    insert,
    leg_before,
    next_halt,
    node_before,
    plan_cost,
    work_between,
)
from rideshare.kernels.records import CAR, CAR_WEIGHT, NO_FIT, STOP, Car, Cars, Place, Plan, Riders, Rules

_VAST = 2 * NO_FIT
"""The cost of breaking a promise, which no saving brings under a bound."""


class Planning(NamedTuple):
    """What it takes to try a place. The rest is room to do so in.

    For each planned stop there is its delay, and the work that is added up to it. One car and its plan can be copied.
    """

    drives: Drives
    rules: Rules
    riders: Riders
    delays: Ints
    added_work: Ints
    copied_car: Cars
    copied_plan: Plan

    @classmethod
    def of(cls, drives: Drives, rules: Rules, riders: Riders, most_stops: int) -> "Planning":
        delays, added_work = np.zeros((2, most_stops), np.int64)
        car, plan = np.zeros(1, CAR).view(np.recarray), np.zeros(most_stops, STOP).view(np.recarray)
        return cls(drives, rules, riders.view(np.recarray), delays, added_work, car, plan)


class _Walk(NamedTuple):
    """A walk down a plan with a new rider in it: the last `halt`, and the `cost` and the `work` added up to there.

    It `needs_waiting` if some promise so far is kept only if the car waits before a pickup.
    """

    halt: Halt
    cost: int
    work: int
    needs_waiting: bool


@inline
def cheapest_insertion(planning: Planning, who: int, car: Car, plan: Plan, now: int, bound: int) -> Place:
    """The cheapest place that keeps every promise. If none costs less than `bound`, the cost returned is `bound`."""
    drives, rules, rider = planning.drives, planning.rules, planning.riders[who]
    best = Place(bound, 0, 0)
    for pickup in range(first_still_open(car, plan, rider.opens), car.stops + 1):
        before = halt_before(car, plan, pickup, now)
        if before.begins > rider.closes:
            break
        load, chairs = aboard_before(car, plan, pickup)
        if not has_room(car, load + rider.party, chairs + rider.chairs):
            continue
        leg = leg_before(drives, rules, car, plan, pickup, rider.origin, ORIGIN_SLOT)
        boards = next_halt(rules, car, before, rider.origin, leg.time, rider.opens, rider.stop_time)
        if boards.begins > rider.closes:
            break  # by the triangle inequality, later places are later still
        fetched = _with_a_new_stop(rules, car, _Walk(before, 0, 0, needs_waiting=False), boards, leg, load > 0)
        best = _cheapest_dropoff(planning, who, car, plan, pickup, fetched, best, now)
    return best


@inline
def _with_a_new_stop(rules: Rules, car: Car, walk: _Walk, halt: Halt, leg: Leg, is_loaded: bool) -> _Walk:
    cost = CAR_WEIGHT * (leg.toll + rules.halting_weight * halting_in(walk.halt, halt))
    needs_waiting = walk.needs_waiting or (is_loaded and meets_a_break(rules, car, walk.halt.begins, halt.begins))
    return _Walk(halt, walk.cost + cost, walk.work + work_between(walk.halt, halt, leg.time), needs_waiting)


@pasted
def _cheapest_dropoff(
    planning: Planning, who: int, car: Car, plan: Plan, pickup: int, walk: _Walk, best: Place, now: int
) -> Place:
    """Drive on with the new rider aboard, and try setting them down before each stop. Returns the best place so far."""
    drives, rules, rider = planning.drives, planning.rules, planning.riders[who]
    onward = Leg(0, 0)
    if pickup < car.stops:
        # Most places fail here, where it takes only one more drive to see that.
        onward = leg_from(drives, rider.origin, plan[pickup].node, ORIGIN_SLOT)
        if walk.halt.begins + onward.time > plan[pickup].latest:
            return best
    boards = walk.halt.begins
    longest = rider.stop_time + rider.longest  # from the start of the pickup
    closes = min(rider.dropoff_closes, rider.closes + longest)
    ridden = 0  # the work since then
    for dropoff in range(pickup, car.stops + 1):
        leg = leg_to(drives, walk.halt.node, rider.destination, DESTINATION_SLOT)
        alights = next_halt(rules, car, walk.halt, rider.destination, leg.time, rider.dropoff_opens, rider.stop_time)
        if alights.begins > closes or ridden + work_between(walk.halt, alights, leg.time) > longest:
            break
        _, cost, work, needs_waiting = _with_a_new_stop(rules, car, walk, alights, leg, is_loaded=True)
        cost += rider.weight * alights.begins - constant_cost(rider)
        set_down = _Walk(alights, cost, work, needs_waiting or alights.begins - boards > longest)
        done = _with_later_stops(planning, car, plan, Place(best.cost, pickup, dropoff), set_down)
        place = Place(done.cost, pickup, dropoff)
        if place.cost < best.cost and done.needs_waiting:
            place = _tried_on_a_copy(planning, who, car, plan, place, now)
        if place.cost < best.cost:
            best = place

        # Keep the rider aboard through one more planned stop.
        if dropoff == car.stops:
            break
        stop = plan[dropoff]
        if not has_room(car, stop.load + rider.party, stop.chairs + rider.chairs):
            break
        if dropoff > pickup:
            onward = Leg(wide(stop.leg), wide(stop.toll))
        before = walk.halt
        walk = _delayed(planning, car, plan, dropoff, pickup, walk, onward, is_loaded=True)
        ridden += work_between(before, walk.halt, onward.time)
        if walk.cost >= best.cost:
            break
    return best


@inline
def _with_later_stops(planning: Planning, car: Car, plan: Plan, place: Place, walk: _Walk) -> _Walk:
    """Walk on from the new drop-off, until the rest is as planned or the cost reaches the bound in `place.cost`."""
    rules = planning.rules
    for index in range(place.dropoff, car.stops):
        stop = plan[index]
        leg = Leg(wide(stop.leg), wide(stop.toll))
        if index == place.dropoff:
            leg = leg_from(planning.drives, walk.halt.node, stop.node, DESTINATION_SLOT)
        walk = _delayed(planning, car, plan, index, place.pickup, walk, leg, stop.comes_loaded != 0)
        is_as_planned = walk.halt.begins == stop.arrival and walk.halt.ends == stop.arrival + stop.halt
        if walk.cost >= place.cost or is_as_planned:
            return walk

    # The plan now ends later or elsewhere.
    halt, cost, work, needs_waiting = walk
    if halt.ends > last_call(rules, car, halt.node):
        return _Walk(halt, _VAST, work, needs_waiting)
    further_home = rules.home_toll[halt.node] - rules.home_toll[node_before(car, plan, car.stops)]
    return _Walk(halt, cost + CAR_WEIGHT * further_home, work, needs_waiting)


@inline
def _delayed(
    planning: Planning, car: Car, plan: Plan, index: int, first: int, walk: _Walk, leg: Leg, is_loaded: bool
) -> _Walk:
    """The walk one planned stop further. The stops before the `first` are not delayed."""
    rules, stop = planning.rules, plan[index]
    halt = next_halt(rules, car, walk.halt, stop.node, leg.time, stop.opens, stop.stop_time)
    if halt.begins > stop.latest:
        return _Walk(halt, _VAST, walk.work, walk.needs_waiting)
    _, cost, work, needs_waiting = _with_a_new_stop(rules, car, walk, halt, leg, is_loaded)
    delay = halt.begins - stop.arrival
    cost += stop.weight * delay - CAR_WEIGHT * (stop.toll + rules.halting_weight * stop.halting)
    work -= stop.work
    planning.delays[index], planning.added_work[index] = delay, work

    # A ride gets longer only by as much as its drop-off is delayed more than its pickup.
    longer, more_work = delay, work
    pickup = index - stop.back
    if pickup >= first:
        longer -= planning.delays[pickup]
        more_work -= planning.added_work[pickup]
    if longer > stop.spare:
        needs_waiting = True
        if more_work > stop.room:
            cost = _VAST
    return _Walk(halt, cost, work, needs_waiting)


@step
def _tried_on_a_copy(planning: Planning, who: int, car: Car, plan: Plan, place: Place, now: int) -> Place:
    """The place with its true cost, once the car waits wherever it must."""
    drives, rules, riders = planning.drives, planning.rules, planning.riders
    planning.copied_car[0] = car
    copied_car, copied_plan = planning.copied_car[0], planning.copied_plan
    copy_stops(plan, copied_plan, car.stops)
    if not insert(drives, rules, riders, copied_car, copied_plan, who, place, now):
        return Place(_VAST, place.pickup, place.dropoff)
    added = plan_cost(rules, copied_car, copied_plan, copied_car.stops) - plan_cost(rules, car, plan, car.stops)
    return Place(added - constant_cost(riders[who]), place.pickup, place.dropoff)
