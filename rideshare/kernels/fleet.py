"""A day of a finite fleet. Requests come in turn, and each is accepted at once or refused.

Between them come rounds, at even times. In each, the riders still waiting go to the car where they now cost least, and
the free cars are rebalanced. Nothing here looks at a request before it is made.
"""

from typing import Any

from batchkit.jit import inline, kernel, variable
from rideshare.kernels.cars import City, Fleet, advance, enter
from rideshare.kernels.dispatch import NO_CAR, Prices, cheapest_car, give, make_room, reconsider
from rideshare.kernels.insertion import CAR_WEIGHT, NO_FIT, NOT_YET
from rideshare.kernels.rebalancing import ROUNDS_A_WAIT, Demand, Zones, end_round, note_request, rebalance
from rideshare.kernels.transport import Flow

_KEEP_FREE = 2 / 3
"""A free car is used only if that saves this share of the longest wait, as it must then be replaced."""
_OF_THE_WAY_BACK = 0.7
"""Two zones' prices differ by the empty drive that a car ending in the wrong one will cause. This share of it counts
when a car is chosen, since the prices are only a forecast. It saves a quarter of the empty driving."""
_SHARED, _ALONE, _CROWDED_OUT = 0.25, 1.0, 2.0
"""What a request counts for in the demand for free cars: if it joined a busy car, took a free one, or found neither."""
_FIRST = variable(0)


@kernel
def serve(city: City, zones: Zones, fleet: Fleet, demand: Demand, flow: Flow) -> None:
    """Fill in the riders' cars and times, and the fleet's totals."""
    riders, interval = fleet.riders, zones.wait // ROUNDS_A_WAIT
    of_a_free_car, weight = int(CAR_WEIGHT * _KEEP_FREE * zones.wait), int(CAR_WEIGHT * _OF_THE_WAY_BACK * 1000)
    prices = Prices(of_a_free_car, zones.of, flow.price, weight)
    for number in range(len(fleet.cars)):
        enter(fleet, number)
    next_round = (riders[0].asked // interval + 1) * interval
    new = first_waiting = _FIRST
    has_news = False
    while first_waiting < len(riders):
        is_request = new < len(riders) and riders[new].asked < next_round
        now = riders[new].asked if is_request else next_round
        has_news |= advance(city, fleet, now) > 0 or is_request
        if is_request:
            if riders[new].party <= fleet.rules.seats:
                note_request(zones, demand, riders[new].origin, _answer(city, fleet, prices, new, now))
            new += 1
            continue
        while first_waiting < new and not _is_waiting(riders[first_waiting]):
            first_waiting += 1
        for who in range(first_waiting, new):
            if _is_waiting(riders[who]):
                reconsider(city, fleet, prices, who, now)
        end_round(demand)
        if has_news and first_waiting < len(riders):  # with no request and no halt, the last round's moves stand
            rebalance(city, zones, demand, flow, fleet, now)
        next_round, has_news = next_round + interval, False
    advance(city, fleet, NO_FIT)


@inline
def _is_waiting(rider: Any) -> bool:
    return bool(rider.car != NO_CAR and rider.pickup == NOT_YET)


@inline
def _answer(city: City, fleet: Fleet, prices: Prices, new: int, now: int) -> float:
    """Accept a request if any car can take it. Returns what it counts for in the demand."""
    number, place = cheapest_car(city, fleet, prices, new, now, NO_FIT, NO_CAR)
    if number == NO_CAR:
        make_room(city, fleet, prices, new, now)
        return _CROWDED_OUT
    weight = _SHARED if fleet.cars[number].stops else _ALONE
    give(city, fleet, number, new, place, now)
    return weight
