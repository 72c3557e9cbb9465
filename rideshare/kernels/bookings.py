"""Improving the routes of the riders who are still waiting, by ruin and recreate (Christiaens and Vanden Berghe, 2020).

A search works around one rider, on a few cars. Each of its rounds takes some riders who are near each other out of
their plans and puts them back where they cost least, or lets two cars swap the rest of their days. A round that leaves
a rider without a car is undone, so an accepted booking is never dropped. The effort is a count of rounds, and never the
clock.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, step
from rideshare.kernels.cars import City, Fleet, set_off
from rideshare.kernels.dispatch import NO_CAR, place_in, plan_cost
from rideshare.kernels.driving import at_least
from rideshare.kernels.insertion import (
    CAR_WEIGHT,
    NO_FIT,
    STOP,
    Place,
    Plans,
    Rider,
    find_leg,
    first_still_open,
    insert,
    remove,
    retime,
)

_MOST_CARS, _MOST_NEIGHBOURS = 12, 24
"""A search keeps to so many cars and riders, so that its cost does not grow with the town."""
_MOST_CARS_SEEN = 128
"""In a larger fleet, so many have enough riders near any other."""
_MOST_TAKEN = 6
_SWAPS = 4
"""One round in so many tries a swap."""
_NEAR_IN_TIME = 3_600_000
"""Riders whose pickups are further apart seldom compete for a place."""


class Search(NamedTuple):
    """Room to search in: the `cars` and the `neighbours` of one search, with their `distance` from its rider.

    `saved` has the plans of those cars as they were before the round, each of `saved_stops`, or -1 if it is untouched.
    `taken` are the riders out of their plans, and `random` is the generator's state.
    """

    cars: Ints
    neighbours: Ints
    distance: Ints
    saved: Plans
    saved_stops: Ints
    taken: Ints
    random: Ints

    @classmethod
    def of(cls, fleet: Fleet, seed: int) -> "Search":
        return cls(
            cars=np.zeros(_MOST_CARS, np.int64),
            neighbours=np.zeros(_MOST_NEIGHBOURS, np.int64),
            distance=np.zeros(_MOST_NEIGHBOURS, np.int64),
            saved=np.zeros((_MOST_CARS, len(fleet.saved_plan)), STOP).view(np.recarray),
            saved_stops=np.zeros(_MOST_CARS, np.int64),
            taken=np.zeros(_MOST_TAKEN + 1, np.int64),  # one more for a rider who has no car yet
            random=np.array([seed]),
        )


@inline
def _below(search: Search, limit: int) -> int:
    """A random whole number, by Lehmer's generator."""
    search.random[0] = search.random[0] * 48271 % 2147483647
    return int(search.random[0] % limit)


@step
def improve(city: City, fleet: Fleet, search: Search, who: int, now: int, rounds: int, leeway: int) -> None:
    """Search around a rider. One who has no car is placed if that can be done at any cost.

    A round may cost up to `leeway` milliseconds more at first, and nothing more by the end.
    """
    neighbours = _find_neighbours(city, fleet, search, who)
    cars = _find_cars(fleet, search, neighbours, who)
    for done in range(rounds):
        if neighbours == 0:  # there is nobody to move
            break
        for slot in range(cars):
            search.saved_stops[slot] = -1
        is_placed = fleet.riders[who].car != NO_CAR
        if is_placed and cars > 1 and _below(search, _SWAPS) == 0:
            change = _swap_ends(city, fleet, search, cars, search.neighbours[_below(search, neighbours)], now)
        else:
            if is_placed:
                leeway_left = leeway * (rounds - done - 1) // rounds
                allowed = CAR_WEIGHT * _below(search, 1 + leeway_left)
            else:
                allowed = NO_FIT // 2
            change = _ruin_and_recreate(city, fleet, search, cars, neighbours, who, now, allowed) - allowed
        if change > 0:
            _undo(fleet, search, cars)
            if not is_placed:
                fleet.riders[who].car = NO_CAR
    for number in search.cars[:cars]:
        car = fleet.cars[number]
        if car.stops:
            car.goal = car.at
        set_off(fleet, number, now)


@inline
def _find_neighbours(city: City, fleet: Fleet, search: Search, who: int) -> int:
    """List the waiting riders who are nearest to one in time and place, the nearest first. Returns their number."""
    rider = fleet.riders[who]
    count = 0
    start = _below(search, len(fleet.cars)) if rider.car == NO_CAR else rider.car
    for turn in range(min(len(fleet.cars), _MOST_CARS_SEEN)):
        number = (start + turn) % len(fleet.cars)
        car, plan = fleet.cars[number], fleet.plans[number]
        for index in range(first_still_open(car, plan, rider.earliest - _NEAR_IN_TIME), car.stops):
            if plan[index].arrival > rider.earliest + _NEAR_IN_TIME:
                break
            if plan[index].is_dropoff:
                continue
            # Sort this rider into the list. From a full one, the farthest drops out.
            distance = _apart(city, rider, fleet.riders[plan[index].rider])
            place = count
            count = min(count + 1, _MOST_NEIGHBOURS)
            while place > 0 and search.distance[place - 1] > distance:
                if place < _MOST_NEIGHBOURS:
                    search.neighbours[place] = search.neighbours[place - 1]
                    search.distance[place] = search.distance[place - 1]
                place -= 1
            if place < _MOST_NEIGHBOURS:
                search.neighbours[place] = plan[index].rider
                search.distance[place] = distance
    return count


@inline
def _apart(city: City, one: Rider, other: Rider) -> int:
    """The time between two riders' pickups, and the mean of the drives between their origins and their goals."""
    drives = at_least(city.drives.forward, one.origin, other.origin)
    drives += at_least(city.drives.forward, one.destination, other.destination)
    return int(abs(one.earliest - other.earliest) + drives // 2)


@inline
def _find_cars(fleet: Fleet, search: Search, neighbours: int, who: int) -> int:
    """List the neighbours' cars, and then others at random. Returns their number."""
    count = 0
    start = _below(search, len(fleet.cars))
    for turn in range(neighbours + min(len(fleet.cars), 4 * _MOST_CARS)):
        if turn < neighbours:
            number = fleet.riders[search.neighbours[turn]].car
            # The last two places are kept for cars that have nobody near, which may well be idle.
            is_wanted = count < _MOST_CARS - 2
        else:
            number = (start + turn) % len(fleet.cars)
            car = fleet.cars[number]
            is_on_duty = car.starts - _NEAR_IN_TIME < fleet.riders[who].earliest < car.ends
            is_wanted = is_on_duty and count < _MOST_CARS
        if is_wanted and _slot_of(search, count, number) == count:
            search.cars[count] = number
            count += 1
    return count


@inline
def _slot_of(search: Search, cars: int, number: int) -> int:
    """Where a car is among the first so many `cars` of the search, or `cars` if it is not."""
    slot = 0
    while slot < cars and search.cars[slot] != number:
        slot += 1
    return slot


@inline
def _save(fleet: Fleet, search: Search, slot: int) -> None:
    if search.saved_stops[slot] < 0:
        number = search.cars[slot]
        search.saved_stops[slot] = fleet.cars[number].stops
        for index in range(fleet.cars[number].stops):
            search.saved[slot, index] = fleet.plans[number, index]


@inline
def _undo(fleet: Fleet, search: Search, cars: int) -> None:
    for slot in range(cars):
        number = search.cars[slot]
        if search.saved_stops[slot] >= 0:
            fleet.cars[number].stops = search.saved_stops[slot]
        for index in range(search.saved_stops[slot]):
            fleet.plans[number, index] = search.saved[slot, index]
            fleet.riders[search.saved[slot, index].rider].car = number


@step
def _ruin_and_recreate(
    city: City, fleet: Fleet, search: Search, cars: int, neighbours: int, who: int, now: int, allowed: int
) -> int:
    """Returns the change in cost, or NO_FIT as soon as that must exceed what is `allowed`."""
    riders = fleet.riders
    taken = change = 0
    # Ruin: take out a few neighbours whose pickups are near in time to that of one drawn at random.
    centre = riders[search.neighbours[_below(search, neighbours)]]
    reach = _below(search, _NEAR_IN_TIME // 2)
    most = 2 + _below(search, _MOST_TAKEN - 1)
    first = _below(search, neighbours)
    for turn in range(neighbours):
        other = search.neighbours[(first + turn) % neighbours]
        slot = _slot_of(search, cars, riders[other].car)
        if taken < most and slot < cars and abs(riders[other].earliest - centre.earliest) <= reach:
            car, plan = fleet.cars[search.cars[slot]], fleet.plans[search.cars[slot]]
            _save(fleet, search, slot)
            change -= plan_cost(fleet, car, plan) - riders[other].weight * (riders[other].earliest + riders[other].solo)
            if not remove(city.drives, fleet.rules, riders, car, plan, other, now):
                return NO_FIT
            change += plan_cost(fleet, car, plan)
            # They are shuffled as they are listed.
            place = _below(search, taken + 1)
            search.taken[taken], search.taken[place] = search.taken[place], other
            taken += 1
    if riders[who].car == NO_CAR:
        search.taken[taken] = who
        taken += 1
    # Recreate: put each where they cost least, from the last, so that a rider without a car has the first choice.
    for other in search.taken[:taken][::-1]:
        chosen, best = NO_CAR, Place(allowed - change + 1, 0, 0)
        for slot in range(cars):
            found = place_in(city, fleet, search.cars[slot], other, now, best.cost)
            if found.cost < best.cost:
                chosen, best = slot, found
        if chosen == NO_CAR:
            return NO_FIT
        _save(fleet, search, chosen)
        riders[other].car = number = search.cars[chosen]
        insert(city.drives, fleet.rules, riders, fleet.cars[number], fleet.plans[number], other, best, now)
        change += best.cost
    return change


@step
def _swap_ends(city: City, fleet: Fleet, search: Search, cars: int, who: int, now: int) -> int:
    """Let a rider's car and another swap what follows their first empty moment near that time. Returns the change."""
    one = _slot_of(search, cars, fleet.riders[who].car)
    other = _below(search, cars)
    if one in (cars, other):  # the rider's car is not in the search, or was drawn itself
        return NO_FIT
    time = fleet.riders[who].earliest
    first, second = search.cars[one], search.cars[other]
    first_cut = _empty_from(fleet, first, time)
    second_cut = _empty_from(fleet, second, time - _below(search, _NEAR_IN_TIME // 2))
    if fleet.cars[first].stops + fleet.cars[second].stops > len(fleet.saved_plan):
        return NO_FIT
    _save(fleet, search, one)
    _save(fleet, search, other)
    change = 0
    # Each car keeps its stops before its own cut, and takes the other's saved ones from that one's cut on.
    for number, cut, source, start in ((first, first_cut, other, second_cut), (second, second_cut, one, first_cut)):
        car, plan = fleet.cars[number], fleet.plans[number]
        change -= plan_cost(fleet, car, plan)
        car.stops = cut + search.saved_stops[source] - start
        for index in range(cut, car.stops):
            plan[index] = search.saved[source, start + index - cut]
            fleet.riders[plan[index].rider].car = number
        find_leg(city.drives, car, plan, cut)
        if not retime(fleet.rules, fleet.riders, car, plan, now):
            return NO_FIT
        change += plan_cost(fleet, car, plan)
    return change


@inline
def _empty_from(fleet: Fleet, number: int, time: int) -> int:
    """The first stop that can be made after that time, and to which the car comes empty. Else the plan's end."""
    car, plan = fleet.cars[number], fleet.plans[number]
    index = first_still_open(car, plan, time)
    while index < car.stops:
        comes_with = plan[index - 1].load if index else car.load
        if comes_with <= 0:
            break
        index += 1
    return index
