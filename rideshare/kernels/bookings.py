"""Improving the routes of the riders who are still waiting, by ruin and recreate (Christiaens and Vanden Berghe, 2020).

Each round takes some riders who are near each other out of their plans, may let two cars swap the rest of their days,
and puts the riders back where they cost least. Simulated annealing decides whether that stands. A search ends with the
best plans that it met, so an accepted booking is never dropped. The effort is a count of rounds, and never the clock.
"""

import math
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, pasted, step, variable
from rideshare.kernels.cars import Fleet, set_off
from rideshare.kernels.dispatch import place_in
from rideshare.kernels.insertion import Planning
from rideshare.kernels.journal import Journal, forget, go_back, has_changed, note, pass_on
from rideshare.kernels.neighbours import Neighbours, about_when, below, chance, find_neighbours, is_among
from rideshare.kernels.plans import constant_cost, find_leg, insert, plan_cost, remove, retime_afresh
from rideshare.kernels.records import CAR_WEIGHT, NO_CAR, NO_FIT, NOT_YET, Car, Cars, Place, Plan, Plans, Riders

# These constants were chosen on synthetic instances, and on Chattanooga's trips of January 2021.
_HOT, _COLD, _AFTER_A_BOOKING = 0.6, 0.02, 0.1
"""Temperatures, as shares of a usual ride. A round that costs this much more is accepted about one time in three.
The search of the whole day cools from the first to the second."""
_ROUNDS_A_VISIT = variable(4)
"""So many rounds use one list of neighbours, which takes about as long to find as a round does."""
_FEWEST_RIDERS, _MOST_RIDERS = 50, 2500
"""The day's search is at least as long as for the first, which takes no time, and at most as long as for the second."""
_MOST_TAKEN = 12
_MOST_PASSED_OVER = 0.4
"""A round takes the nearest riders, but passes over up to this share of them, so that no two rounds are alike."""
_SWAPS = 0.5
"""This share of the rounds swaps two cars' ends. Moving a few riders at a time could never do that."""
_NEAREST, _SWAPPED_WITHIN = 4, 3_600_000
"""One of those cars has one of so many nearest riders, and the two are cut at times within a span of this length."""
_BLINKS = 0.02
"""A rider is not tried in this share of the cars, since the cheapest place for each is not always best for all."""
_NOBODY = variable(-1)


class Search(NamedTuple):
    """Room to search in. The journals go back to the start of the `round`, and to the `best` plans so far.

    The one entry of `above_best` is how much more than those the present plans cost. `taken` lists the riders who are
    out of their plans, and `first_change` has for each car the first stop that the round changed.
    """

    planning: Planning
    cars: Cars
    plans: Plans
    near: Neighbours
    round: Journal
    best: Journal
    above_best: Ints
    taken: Ints
    first_change: Ints

    @classmethod
    def of(cls, fleet: Fleet, seed: int) -> "Search":
        return cls(
            planning=fleet.planning,
            cars=fleet.cars,
            plans=fleet.plans,
            near=Neighbours.of(seed),
            round=Journal.of(*fleet.plans.shape),
            best=Journal.of(*fleet.plans.shape),
            above_best=np.zeros(1, np.int64),
            taken=np.zeros(_MOST_TAKEN + 1, np.int64),  # one more for a rider who has no car
            first_change=np.zeros(len(fleet.cars), np.int64),
        )


@pasted
def improve_the_day(fleet: Fleet, search: Search, known: int, now: int, rounds_each: int) -> None:
    """Search around the riders who are `known` so far, at random, while the temperature falls."""
    if known == 0:
        return
    visits = rounds_each * min(max(known, _FEWEST_RIDERS), _MOST_RIDERS) // _ROUNDS_A_VISIT
    for visit in range(visits):
        who = below(search.near, known)
        if fleet.riders[who].car != NO_CAR and fleet.riders[who].pickup == NOT_YET:
            _anneal(search, who, now, _ROUNDS_A_VISIT, _HOT * (_COLD / _HOT) ** (visit / visits))
    _end_with_the_best(fleet, search, now)


@pasted
def improve_around(fleet: Fleet, search: Search, who: int, now: int, rounds: int) -> None:
    _anneal(search, who, now, rounds, _AFTER_A_BOOKING)
    _end_with_the_best(fleet, search, now)


@pasted
def make_fit(fleet: Fleet, search: Search, who: int, now: int, rounds: int) -> None:
    """Search for a place for a rider who has none, at any cost.

    On the way, another rider may be the one left out. The search then goes on around that one.
    """
    left_out = who
    for _ in range(rounds // _ROUNDS_A_VISIT):
        left_out = _anneal(search, left_out, now, _ROUNDS_A_VISIT, _HOT)
        if left_out == _NOBODY:
            break
    if left_out != _NOBODY:
        fleet.riders[who].car = NO_CAR
    _end_with_the_best(fleet, search, now)


@step
def _end_with_the_best(fleet: Fleet, search: Search, now: int) -> None:
    go_back(search.best, fleet.cars, fleet.plans, fleet.riders)
    search.above_best[0] = 0
    for number in range(len(fleet.cars)):
        car = fleet.cars[number]
        if car.stops:
            car.goal = car.at
        set_off(fleet, number, now)


@step
def _anneal(search: Search, who: int, now: int, rounds: int, temperature: float) -> int:
    """Make some rounds around a rider. Returns who is left out in the end, which is _NOBODY if that rider had a car."""
    near, riders = search.near, search.planning.riders
    neighbours, cars = find_neighbours(near, search.planning.drives, riders, search.cars, search.plans, who)
    left_out = _NOBODY
    if riders[who].car == NO_CAR:
        left_out = who
    if neighbours == 0:  # there is nobody to move
        return left_out
    usual_ride = 0
    for other in near.riders[:neighbours]:
        usual_ride += riders[other].solo // neighbours

    for _ in range(rounds):
        allowed = int(-temperature * CAR_WEIGHT * usual_ride * math.log(chance(near)))
        change, now_left_out = _ruin_and_recreate(search, neighbours, cars, left_out, now, allowed)
        has_made_room = change < NO_FIT and left_out != _NOBODY and now_left_out == _NOBODY
        if change > allowed and not has_made_room:
            go_back(search.round, search.cars, search.plans, riders)
            if left_out != _NOBODY:
                riders[left_out].car = NO_CAR
            continue
        left_out = now_left_out
        search.above_best[0] += change
        if has_made_room or (left_out == _NOBODY and search.above_best[0] <= 0):
            search.above_best[0] = 0
            forget(search.best)
        else:
            pass_on(search.round, search.best)
        forget(search.round)
        if has_made_room:
            break
    return left_out


@pasted
def _ruin_and_recreate(
    search: Search, neighbours: int, cars: int, left_out: int, now: int, allowed: int
) -> tuple[int, int]:
    """One round. Returns the change in cost, and who is then left out. A round that is given up costs NO_FIT."""
    near, riders = search.near, search.planning.riders
    taken = _take_out(search, neighbours, cars)
    if cars > 1 and chance(near) < _SWAPS:
        _swap_ends(search, cars, near.riders[below(near, min(neighbours, _NEAREST))])
    change = _retime_the_changed(search, now)
    if change == NO_FIT:
        return NO_FIT, _NOBODY
    for other in search.taken[:taken]:
        change += constant_cost(riders[other])

    # Put them back from the last, so that a rider who had no car has the first choice.
    may_leave_one = left_out != _NOBODY
    if may_leave_one:
        search.taken[taken] = left_out
        taken += 1
    now_left_out = _NOBODY
    for other in search.taken[:taken][::-1]:
        bound = allowed - change + 1
        if left_out != _NOBODY:  # making room is worth any cost
            bound = NO_FIT
        added = _put_in(search, cars, other, now, bound)
        if added < NO_FIT:
            change += added
        elif may_leave_one and riders[other].car == NO_CAR:
            may_leave_one, now_left_out = False, other
        else:
            return NO_FIT, _NOBODY
    return change, now_left_out


@inline
def _will_change(search: Search, number: int, index: int) -> None:
    """Note that a car's plan is about to change from some stop on."""
    if not has_changed(search.round, number):
        search.first_change[number] = index
        note(search.round, number, search.plans[number], search.cars[number].stops)
    search.first_change[number] = min(search.first_change[number], index)


@inline
def _take_out(search: Search, neighbours: int, cars: int) -> int:
    """List some of the nearest riders as `taken`, in a random order. Returns their number."""
    planning, near = search.planning, search.near
    most = 2 + below(near, _MOST_TAKEN - 1)
    passed_over = _MOST_PASSED_OVER * chance(near)
    taken = 0
    for other in near.riders[:neighbours]:
        number = planning.riders[other].car
        if taken == most or chance(near) < passed_over or not is_among(near, cars, number):
            continue
        car = search.cars[number]
        _will_change(search, number, car.stops)
        pickup = remove(planning.drives, planning.rules, car, search.plans[number], other)
        _will_change(search, number, pickup)
        place = below(near, taken + 1)
        search.taken[taken], search.taken[place] = search.taken[place], other
        taken += 1
    return taken


@inline
def _swap_ends(search: Search, cars: int, who: int) -> None:
    """Let a rider's car and another swap what follows their first empty moment near that rider's time."""
    planning, near, riders = search.planning, search.near, search.planning.riders
    one, other = riders[who].car, near.cars[below(near, cars)]
    if one in (other, NO_CAR):
        return
    first, second = search.cars[one], search.cars[other]
    first_plan, second_plan = search.plans[one], search.plans[other]
    if first.stops + second.stops > len(first_plan):
        return
    time = about_when(riders[who])
    first_cut = _empty_from(riders, first, first_plan, time)
    second_cut = _empty_from(riders, second, second_plan, time + below(near, _SWAPPED_WITHIN) - _SWAPPED_WITHIN // 2)
    _will_change(search, one, first_cut)
    _will_change(search, other, second_cut)

    first_rest, second_rest = first.stops - first_cut, second.stops - second_cut
    for offset in range(max(first_rest, second_rest)):
        planning.copied_plan[0] = first_plan[first_cut + offset]
        first_plan[first_cut + offset] = second_plan[second_cut + offset]
        second_plan[second_cut + offset] = planning.copied_plan[0]
    first.stops, second.stops = first_cut + second_rest, second_cut + first_rest
    for number, cut in ((one, first_cut), (other, second_cut)):
        car, plan = search.cars[number], search.plans[number]
        for index in range(cut, car.stops):
            riders[plan[index].rider].car = number
        find_leg(planning.drives, planning.rules, car, plan, cut)


@inline
def _empty_from(riders: Riders, car: Car, plan: Plan, time: int) -> int:
    """The first stop that is planned after that time, and to which the car comes empty. Else the plan's end."""
    load = car.load  # the stops' own loads still count the riders who were taken out
    for index in range(car.stops):
        if load == 0 and plan[index].arrival >= time:
            return index
        party = riders[plan[index].rider].party
        load += -party if plan[index].is_dropoff else party
    return int(car.stops)


@inline
def _retime_the_changed(search: Search, now: int) -> int:
    """Returns what the round has changed the cost by so far, or NO_FIT if some promise is broken."""
    rules, journal = search.planning.rules, search.round
    change = 0
    for number in journal.changed[: journal.length[0]]:
        car, plan = search.cars[number], search.plans[number]
        if not retime_afresh(rules, search.planning.riders, car, plan, search.first_change[number], now):
            return NO_FIT
        change += plan_cost(rules, car, plan, car.stops)
        change -= plan_cost(rules, car, journal.plans[number], journal.stops[number])
    return change


@pasted
def _put_in(search: Search, cars: int, who: int, now: int, bound: int) -> int:
    """Give a rider the cheapest place under a bound, or else NO_CAR. Returns its cost, or NO_FIT."""
    planning, near = search.planning, search.near
    chosen, best = NO_CAR, Place(bound, 0, 0)
    start = below(near, cars)
    for turn in range(cars):
        if chosen != NO_CAR and chance(near) < _BLINKS:
            continue
        number = near.cars[(start + turn) % cars]
        found = place_in(planning, search.cars[number], search.plans[number], who, now, best.cost)
        if found.cost < best.cost:
            chosen, best = number, found
    planning.riders[who].car = chosen
    if chosen == NO_CAR:
        return NO_FIT
    _will_change(search, chosen, best.pickup)
    car, plan = search.cars[chosen], search.plans[chosen]
    if not insert(planning.drives, planning.rules, planning.riders, car, plan, who, best, now):
        return NO_FIT
    return best.cost
