"""Cars that pool several requests, under the market's rules: a driver is always at hand, and paid only with riders.

A request joins the car where it costs least, if that is below its own limit. Otherwise a new car starts at its
origin. That holds there until another rider joins, or the hold is over. A car ends with its last drop-off. In rounds,
the riders still waiting go to the car where they now cost least, and one who holds a car may give it up for another.
"""

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, kernel, variable
from rideshare.kernels.cars import City, Fleet, advance, enter, leave, set_off
from rideshare.kernels.dispatch import Prices, cheapest_car, give, reconsider
from rideshare.kernels.plans import start_with
from rideshare.kernels.records import NO_CAR, NO_FIT, NOT_YET, Rider

_FIRST = variable(0)


@kernel
def pool(city: City, fleet: Fleet, prices: Prices, limits: Ints, holds: Ints, interval: int, route: Ints) -> None:
    """Fill in the riders' times, and the `route` of each: the number of the rider with whom their car started."""
    riders = fleet.riders
    started_by = np.zeros(len(fleet.cars), np.int64)
    new = first_waiting = first_holding = row = used = next_round = _FIRST
    while first_waiting < len(riders):
        is_request = new < len(riders) and (riders[new].asked < next_round or first_waiting == new)
        now = riders[new].asked if is_request else next_round
        first_holding = _hold(fleet, first_holding, new, now, holds)
        advance(city, fleet, now)
        next_round = (now // interval + 1) * interval
        if is_request:
            if not _joins(city, fleet, prices, new, now, limits[new], NO_CAR):
                row, used = _free_row(fleet, row, used)
                started_by[row] = new
                _start(fleet, row, new, now)
            route[new] = started_by[riders[new].car]
            new += 1
            continue
        while first_waiting < first_holding and riders[first_waiting].pickup != NOT_YET:
            first_waiting += 1
        for who in range(first_waiting, new):
            if riders[who].pickup == NOT_YET:
                reconsider(city, fleet, prices, who, now)
            elif _is_holding(fleet, riders[who]):
                _give_up(city, fleet, prices, who, now, limits[who])
            else:
                continue
            route[who] = started_by[riders[who].car]
    advance(city, fleet, NO_FIT)


@inline
def _is_holding(fleet: Fleet, rider: Rider) -> bool:
    return bool(rider.dropoff == NOT_YET and not fleet.cars[rider.car].is_moving)


@inline
def _hold(fleet: Fleet, first: int, end: int, now: int, holds: Ints) -> int:
    """Send off the cars whose hold is over, and plan the others to leave now. Returns the first who may still hold."""
    for who in range(first, end):
        rider = fleet.riders[who]
        if _is_holding(fleet, rider):
            car = fleet.cars[rider.car]
            car.ready = rider.pickup = min(now, rider.asked + holds[who])
            dropoff = fleet.plans[rider.car][0]
            dropoff.arrival = car.ready + rider.solo
            dropoff.closes = dropoff.latest = car.ready + rider.longest
            if rider.asked + holds[who] <= now:
                set_off(fleet, rider.car, car.ready)
        if who == first and not _is_holding(fleet, rider):
            first += 1
    return first


@inline
def _joins(city: City, fleet: Fleet, prices: Prices, who: int, now: int, limit: int, other_than: int) -> bool:
    if fleet.riders[who].party >= fleet.cars[0].seats:  # all the cars are alike
        return False
    number, place = cheapest_car(city, fleet, prices, who, now, limit, other_than)
    if number != NO_CAR:
        give(city, fleet, number, who, place, now)
    return bool(number != NO_CAR)


@inline
def _give_up(city: City, fleet: Fleet, prices: Prices, who: int, now: int, limit: int) -> None:
    rider = fleet.riders[who]
    own = rider.car
    rider.pickup = NOT_YET
    if _joins(city, fleet, prices, who, now, limit, own):
        fleet.cars[own].stops = 0
        leave(fleet, own)
    else:
        rider.pickup = now


@inline
def _free_row(fleet: Fleet, row: int, used: int) -> tuple[int, int]:
    """The next row of the fleet whose car has ended, and the rows in use. Rows are reused so that they stay few."""
    tries = min(used, 4)
    if used == len(fleet.cars):  # no new row is left
        tries = used
    for _ in range(tries):
        row = (row + 1) % used
        if not fleet.cars[row].is_moving and fleet.cars[row].stops == 0:
            return row, used
    return used, used + 1


@inline
def _start(fleet: Fleet, number: int, who: int, now: int) -> None:
    car, rider = fleet.cars[number], fleet.riders[who]
    car.at = car.goal = rider.origin
    car.ready = now
    car.is_on_duty = True
    rider.car = number
    start_with(fleet.rules, fleet.riders, car, fleet.plans[number], who)
    enter(fleet, number)
