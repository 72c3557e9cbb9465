"""Which car fetches a rider. Until the pickup that may change, so long as every promise is kept."""

from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, step, variable
from rideshare.kernels.cars import City, Fleet, set_off
from rideshare.kernels.insertion import (
    CAR_WEIGHT,
    NO_FIT,
    Car,
    Place,
    Plan,
    cheapest_insertion,
    insert,
    node_before,
    remove,
)

_MOST_CARS_TRIED, _MOST_AT_A_NODE = 64, 5
"""Once some car fits, no more than these are tried, the nearest first. Farther ones are seldom cheaper."""
_MOST_RIDERS_ASKED_TO_MOVE = 10
"""To make room for one request. Asking more serves no more."""
NO_CAR = variable(-1)


class Prices(NamedTuple):
    """What a plan costs beyond its own driving and its riders' time.

    Taking a free car costs `of_a_free_car`. A plan that ends in a zone earns `weight` times the price of a car there.
    """

    of_a_free_car: int
    zone_of: Ints
    by_zone: Ints
    weight: int


@inline
def _price_at(prices: Prices, node: int) -> int:
    return prices.weight * prices.by_zone[prices.zone_of[node]]


@inline
def _worth_left(prices: Prices, car: Car, plan: Plan) -> int:
    """What a car is worth once its plan is done."""
    if car.stops:
        return _price_at(prices, plan[car.stops - 1].node)
    return _price_at(prices, car.at) + prices.of_a_free_car


@step
def cheapest_car(
    city: City, fleet: Fleet, prices: Prices, who: int, now: int, bound: int, other_than: int
) -> tuple[int, Place]:
    """The nearby car that takes a rider for least, and the place in its plan. NO_CAR if none is under the bound."""
    rider, rules = fleet.riders[who], fleet.rules
    time_left = rider.earliest + rules.max_wait - now
    chosen, best = NO_CAR, Place(bound, 0, 0)
    tried = 0
    at_the_destination = _price_at(prices, rider.destination)
    for near in range(city.near_start[rider.origin], city.near_start[rider.origin + 1]):
        if city.near_time[near] > time_left or (tried >= _MOST_CARS_TRIED and best.cost < NO_FIT):
            break
        number = fleet.first_car[city.near_node[near]]
        enough = tried + _MOST_AT_A_NODE
        idle_until = -NO_FIT  # idle cars at one node differ only in when their shifts end, so one stands for its like
        while number >= 0 and (tried < enough or best.cost == NO_FIT):
            car, plan = fleet.cars[number], fleet.plans[number]
            is_idle = car.stops == 0 and not car.is_moving
            is_alike = is_idle and car.ends == idle_until
            is_in_time = car.ready - now + city.near_time[near] <= time_left
            if is_in_time and not is_alike and number != other_than and car.stops + 2 <= len(plan):
                tried += 1
                if is_idle:
                    idle_until = car.ends
                # This is added only if the rider is set down last, so a place is sought as if it were not.
                if_last = _worth_left(prices, car, plan) - at_the_destination
                least_added = min(if_last, 0) if car.stops else if_last
                limit = best.cost - least_added
                place = cheapest_insertion(city.drives, rules, rider, car, plan, now, limit, fleet.delays)
                cost = place.cost
                if place.dropoff == car.stops:
                    cost += if_last
                if place.cost < limit and cost < best.cost:
                    chosen, best = number, Place(cost, place.pickup, place.dropoff)
            number = fleet.next_car[number]
    return chosen, best


@step
def cheapest_of_all(city: City, fleet: Fleet, who: int, now: int) -> tuple[int, Place]:
    """For a booking, since where a car is now says nothing of where it will be."""
    chosen, best = NO_CAR, Place(NO_FIT, 0, 0)
    for number in range(len(fleet.cars)):
        place = place_in(city, fleet, number, who, now, best.cost)
        if place.cost < best.cost:
            chosen, best = number, place
    return chosen, best


@step
def give(city: City, fleet: Fleet, number: int, who: int, place: Place, now: int) -> None:
    """Have a car fetch a rider."""
    insert(city.drives, fleet.rules, fleet.riders, fleet.cars[number], fleet.plans[number], who, place, now)
    fleet.riders[who].car = number
    set_off(fleet, number, now)


@inline
def reconsider(city: City, fleet: Fleet, prices: Prices, who: int, now: int) -> None:
    """Move a waiting rider to where they now cost least."""
    rider = fleet.riders[who]
    car, plan = fleet.cars[rider.car], fleet.plans[rider.car]
    before = _cost(fleet, prices, car, plan) - rider.weight * (rider.earliest + rider.solo)
    if _take_out(city, fleet, rider.car, who, now) and (fleet.cars_stay or _is_never_empty(car, plan)):
        saved = before - _cost(fleet, prices, car, plan)
        other, place = cheapest_car(city, fleet, prices, who, now, saved, NO_CAR)
        if other != NO_CAR:
            car.goal = car.at
            give(city, fleet, other, who, place, now)
            return
    _put_back(fleet, rider.car)


@inline
def _is_never_empty(car: Car, plan: Plan) -> bool:
    for index in range(car.stops - 1):
        if plan[index].load == 0:
            return False
    return bool(car.load > 0)


@inline
def make_room(city: City, fleet: Fleet, prices: Prices, new: int, now: int) -> None:
    """Give a request that fits nowhere the seat of a waiting rider, if that one fits in another car."""
    origin = fleet.riders[new].origin
    asked = 0
    for near in range(city.near_start[origin], city.near_start[origin + 1]):
        number = fleet.first_car[city.near_node[near]]
        while number >= 0 and asked < _MOST_RIDERS_ASKED_TO_MOVE:
            car, plan = fleet.cars[number], fleet.plans[number]
            if car.ready - now + city.near_time[near] > fleet.rules.max_wait:
                number = fleet.next_car[number]
                continue
            for index in range(car.stops):
                if plan[index].is_dropoff or plan[index].arrival > now + fleet.rules.max_wait:
                    continue
                who: Any = np.int64(plan[index].rider)  # for 32 bits, each step would be compiled once more
                seat = Place(NO_FIT, 0, 0)
                if _take_out(city, fleet, number, who, now):
                    seat = place_in(city, fleet, number, new, now, NO_FIT)
                if seat.cost < NO_FIT:
                    asked += 1
                    other, place = cheapest_car(city, fleet, prices, who, now, NO_FIT, number)
                    if other != NO_CAR:
                        give(city, fleet, number, new, seat, now)
                        give(city, fleet, other, who, place, now)
                        return
                _put_back(fleet, number)
            number = fleet.next_car[number]


@inline
def place_in(city: City, fleet: Fleet, number: int, who: int, now: int, bound: int) -> Place:
    """The cheapest place in one car's plan, as `cheapest_insertion` gives it."""
    car, plan, rider = fleet.cars[number], fleet.plans[number], fleet.riders[who]
    if car.stops + 2 > len(plan) or car.starts > rider.earliest + fleet.rules.max_wait or car.ends < rider.earliest:
        return Place(bound, 0, 0)
    return cheapest_insertion(city.drives, fleet.rules, fleet.riders[who], car, plan, now, bound, fleet.delays)


@inline
def plan_cost(fleet: Fleet, car: Car, plan: Plan) -> int:
    """Of a whole plan with the way back to the depot, up to a constant for each of its riders."""
    cost = CAR_WEIGHT * fleet.rules.home[node_before(car, plan, car.stops)]
    for stop in plan[: car.stops]:
        cost += CAR_WEIGHT * stop.work + stop.weight * stop.arrival
    return int(cost)


@inline
def _cost(fleet: Fleet, prices: Prices, car: Car, plan: Plan) -> int:
    return plan_cost(fleet, car, plan) - _worth_left(prices, car, plan)


@step
def _take_out(city: City, fleet: Fleet, number: int, who: int, now: int) -> bool:
    """Take a rider out of a car's plan, in a way that `_put_back` can undo. Says whether all promises are kept."""
    car, plan = fleet.cars[number], fleet.plans[number]
    for index in range(car.stops):
        fleet.saved_plan[index] = plan[index]
    return remove(city.drives, fleet.rules, fleet.riders, car, plan, who, now)


@inline
def _put_back(fleet: Fleet, number: int) -> None:
    car, plan = fleet.cars[number], fleet.plans[number]
    car.stops += 2
    for index in range(car.stops):
        plan[index] = fleet.saved_plan[index]
