"""Which car fetches a rider. Until the pickup that may change, so long as every promise is kept."""

from typing import NamedTuple

from batchkit.arrays import Ints
from batchkit.jit import inline, pasted, step, wide
from rideshare.kernels.cars import City, Fleet, set_off
from rideshare.kernels.insertion import Planning, cheapest_insertion
from rideshare.kernels.plans import constant_cost, copy_stops, has_room, insert, plan_cost, remove, retime_afresh
from rideshare.kernels.records import NO_CAR, NO_FIT, Car, Place, Plan

_MOST_CARS_TRIED, _MOST_AT_A_NODE = 64, 5
"""Once some car fits, no more than these are tried, the nearest first. Farther ones are seldom cheaper."""
_MOST_RIDERS_ASKED_TO_MOVE = 10
"""To make room for one request. Asking more serves no more."""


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
    rider = fleet.riders[who]
    time_left = rider.closes - now
    chosen, best = NO_CAR, Place(bound, 0, 0)
    tried = 0
    at_the_destination = _price_at(prices, rider.destination)
    for near in range(city.near_start[rider.origin], city.near_start[rider.origin + 1]):
        if city.near_time[near] > time_left or (tried >= _MOST_CARS_TRIED and best.cost < NO_FIT):
            break
        number = fleet.first_car[city.near_node[near]]
        enough = tried + _MOST_AT_A_NODE
        idle_kind = -1  # of the idle cars at one node, one stands for its kind
        while number >= 0 and (tried < enough or best.cost == NO_FIT):
            car, plan = fleet.cars[number], fleet.plans[number]
            is_idle = car.stops == 0 and not car.is_moving
            is_alike = is_idle and car.kind == idle_kind
            is_in_time = car.ready - now + city.near_time[near] <= time_left
            if is_in_time and not is_alike and number != other_than and car.stops + 2 <= len(plan):
                tried += 1
                if is_idle:
                    idle_kind = car.kind
                # This is added only if the rider is set down last, so a place is sought as if it were not.
                if_last = _worth_left(prices, car, plan) - at_the_destination
                least_added = min(if_last, 0) if car.stops else if_last
                limit = best.cost - least_added
                place = cheapest_insertion(fleet.planning, who, car, plan, now, limit)
                cost = place.cost
                if place.dropoff == car.stops:
                    cost += if_last
                if place.cost < limit and cost < best.cost:
                    chosen, best = number, Place(cost, place.pickup, place.dropoff)
            number = fleet.next_car[number]
    return chosen, best


@step
def cheapest_among(fleet: Fleet, numbers: range, who: int, now: int) -> tuple[int, Place]:
    """Of some cars, wherever they are. For a booking, where a car is now says nothing of where it will be."""
    chosen, best = NO_CAR, Place(NO_FIT, 0, 0)
    for number in numbers:
        place = place_in(fleet.planning, fleet.cars[number], fleet.plans[number], who, now, best.cost)
        if place.cost < best.cost:
            chosen, best = number, place
    return chosen, best


@step
def give(city: City, fleet: Fleet, number: int, who: int, place: Place, now: int) -> None:
    """Have a car fetch a rider."""
    insert(city.drives, fleet.rules, fleet.riders, fleet.cars[number], fleet.plans[number], who, place, now)
    fleet.riders[who].car = number
    set_off(fleet, number, now)


@pasted
def reconsider(city: City, fleet: Fleet, prices: Prices, who: int, now: int) -> None:
    """Move a waiting rider to where they now cost least."""
    rider = fleet.riders[who]
    car, plan = fleet.cars[rider.car], fleet.plans[rider.car]
    before = _cost(fleet, prices, car, plan) - constant_cost(rider)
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


@pasted
def make_room(city: City, fleet: Fleet, prices: Prices, new: int, now: int) -> None:
    """Give a request that fits nowhere the seat of a waiting rider, if that one fits in another car."""
    origin, closes = fleet.riders[new].origin, fleet.riders[new].closes
    asked = 0
    for near in range(city.near_start[origin], city.near_start[origin + 1]):
        number = fleet.first_car[city.near_node[near]]
        while number >= 0 and asked < _MOST_RIDERS_ASKED_TO_MOVE:
            car, plan = fleet.cars[number], fleet.plans[number]
            if car.ready + city.near_time[near] > closes:
                number = fleet.next_car[number]
                continue
            for index in range(car.stops):
                if plan[index].is_dropoff or plan[index].arrival > closes:
                    continue
                who = wide(plan[index].rider)
                seat = Place(NO_FIT, 0, 0)
                if _take_out(city, fleet, number, who, now):
                    _, seat = cheapest_among(fleet, range(number, number + 1), new, now)
                if seat.cost < NO_FIT:
                    asked += 1
                    other, place = cheapest_car(city, fleet, prices, who, now, NO_FIT, number)
                    if other != NO_CAR:
                        give(city, fleet, number, new, seat, now)
                        give(city, fleet, other, who, place, now)
                        return
                _put_back(fleet, number)
            number = fleet.next_car[number]


@pasted
def place_in(planning: Planning, car: Car, plan: Plan, who: int, now: int, bound: int) -> Place:
    """The cheapest place in one car's plan, as `cheapest_insertion` gives it."""
    rider = planning.riders[who]
    is_off_duty = car.starts > rider.closes or car.ends < rider.opens
    if is_off_duty or car.stops + 2 > len(plan) or not has_room(car, rider.party, rider.chairs):
        return Place(bound, 0, 0)
    return cheapest_insertion(planning, who, car, plan, now, bound)


@inline
def _cost(fleet: Fleet, prices: Prices, car: Car, plan: Plan) -> int:
    return plan_cost(fleet.rules, car, plan, car.stops) - _worth_left(prices, car, plan)


@step
def _take_out(city: City, fleet: Fleet, number: int, who: int, now: int) -> bool:
    """Take a rider out of a car's plan, in a way that `_put_back` can undo. Says whether all promises are kept."""
    car, plan = fleet.cars[number], fleet.plans[number]
    copy_stops(plan, fleet.saved_plan, car.stops)
    pickup = remove(city.drives, fleet.rules, car, plan, who)
    return retime_afresh(fleet.rules, fleet.riders, car, plan, pickup, now)


@inline
def _put_back(fleet: Fleet, number: int) -> None:
    car, plan = fleet.cars[number], fleet.plans[number]
    car.stops += 2
    copy_stops(fleet.saved_plan, plan, car.stops)
