"""A day of a finite fleet. Requests come in turn, and each is accepted at once or refused.

Between them come rounds, at even times. In each, the riders who want a car now and are still waiting go to the car
where they cost least, and the free cars are rebalanced. The routes of bookings are searched after each one, and once
more when the service opens. Nothing here looks at a request before it is made.

An operator starts the cars where riders are in general. Where demand is patchy, that is learned as the day goes:
once a request has been answered, a few of the cars that stand unused where nobody has called are taken to have started
at its origin. So the starts follow the origins so far, and none is drawn for a rider who is still to call.
"""

from typing import NamedTuple

from batchkit.jit import inline, kernel, pasted, variable
from rideshare.kernels.bookings import Search, improve_around, improve_the_day, make_fit
from rideshare.kernels.cars import City, Fleet, advance, go_on_duty, set_off, start_elsewhere
from rideshare.kernels.dispatch import Prices, cheapest_among, cheapest_car, give, make_room, reconsider
from rideshare.kernels.rebalancing import ROUNDS_A_WAIT, Demand, Zones, end_round, note_request, rebalance
from rideshare.kernels.records import CAR_WEIGHT, NO_CAR, NO_DEPOT, NO_FIT, NOT_YET, Rider
from rideshare.kernels.transport import Flow

_KEEP_FREE = 2 / 3
"""A free car is used only if that saves this share of the longest wait, as it must then be replaced."""
_OF_THE_WAY_BACK = 0.7
"""Two zones' prices differ by the empty drive that a car ending in the wrong one will cause. This share of it counts
when a car is chosen, since the prices are only a forecast. It saves a quarter of the empty driving."""
_SHARED, _ALONE, _CROWDED_OUT = 0.3, 1.0, 2.0
"""What a request counts for in the demand for free cars: if it joined a busy car, took a free one, or found neither."""
_FOR_A_FULL_SERVICE = 8
"""Until a booking has been refused, the search for a place is so many times as long, and it halves with each refusal.
Where all could be served it should find out how, but a fleet that is far too small would waste that effort."""
_EVEN_START = 0.5
"""The even spread of the cars' starts counts for as much as so many requests in each zone."""
_GOLDEN = 0.6180339887498949
"""The multiples of this ratio, less their whole parts, spread evenly and never repeat."""
_FIRST = variable(0)


class Effort(NamedTuple):
    """Rounds of search: `to_fit` a booking that has no place, after one that comes `early` or `late`, and for each
    at the `opening` of the service. A late booking is one that comes after the opening.
    """

    to_fit: int
    early: int
    late: int
    opening: int


@kernel
def serve(
    city: City, zones: Zones, fleet: Fleet, demand: Demand, flow: Flow, search: Search | None, effort: Effort
) -> None:
    """Fill in the cars and times of the riders, who are in order of asking, and the fleet's totals.

    Without a `search`, no rider may be booked. It is then compiled without that code, in half the time.
    """
    riders = fleet.riders
    interval = zones.wait // ROUNDS_A_WAIT
    of_a_free_car = int(CAR_WEIGHT * _KEEP_FREE * zones.wait)
    price_weight = int(CAR_WEIGHT * _OF_THE_WAY_BACK * 1000)  # the zones' prices are in seconds
    prices = Prices(of_a_free_car, zones.of, flow.price, price_weight)

    opens = NO_FIT
    has_shifts = False
    for number in range(len(fleet.cars)):
        go_on_duty(fleet, number, riders[0].asked)
        opens = min(opens, fleet.cars[number].starts)
        has_shifts |= fleet.cars[number].ends < NO_FIT

    # Each turn takes the next request or the next round, whichever comes first.
    next_round = (riders[0].asked // interval + 1) * interval
    new = first_waiting = refused = _FIRST
    has_news = has_demand = is_open = False
    starts_moved, starts_due = _FIRST, -0.5
    while first_waiting < len(riders):
        is_request = new < len(riders) and riders[new].asked < next_round
        now = riders[new].asked if is_request else next_round
        if search is not None and not is_open and now >= opens:
            is_open = True
            improve_the_day(fleet, search, new, opens, effort.opening)
        halts = advance(city, fleet, now)
        has_news |= halts > 0 or is_request
        if is_request:
            if riders[new].closes < riders[new].opens:
                pass  # no car could serve this rider, even alone
            elif search is not None and _is_booked(riders[new]):
                to_fit = effort.to_fit * max(_FOR_A_FULL_SERVICE >> min(refused, _FOR_A_FULL_SERVICE), 1)
                _book(city, fleet, search, to_fit, effort.late if is_open else effort.early, new)
                refused += riders[new].car == NO_CAR
            else:
                counts_for = _answer(city, fleet, prices, new, has_shifts)
                note_request(zones, demand, riders[new].origin, counts_for)
                has_demand = True
            if zones.is_patchy and fleet.rules.depot == NO_DEPOT:
                starts_due += len(fleet.cars) / (new + 1 + _EVEN_START * zones.in_use)
                while starts_moved < starts_due:
                    _move_a_start(zones, demand, fleet, starts_moved, riders[new].origin)
                    starts_moved += 1
            new += 1
            continue
        while first_waiting < new and not _is_waiting(riders[first_waiting]):
            first_waiting += 1
        for who in range(first_waiting, new):
            if _is_waiting(riders[who]) and not _is_booked(riders[who]):
                reconsider(city, fleet, prices, who, now)
        if has_demand:
            end_round(demand)
            if has_news and first_waiting < len(riders):  # with no news, the last round's moves stand
                rebalance(city, zones, demand, flow, fleet, now)
        next_round += interval
        has_news = False

    # Finish the rides under way, and then send the cars home.
    advance(city, fleet, NO_FIT)
    if fleet.rules.depot != NO_DEPOT:
        for number in range(len(fleet.cars)):
            if fleet.cars[number].ends == NO_FIT:  # those with a shift have gone back already
                fleet.cars[number].goal = fleet.rules.depot
                set_off(fleet, number, next_round)
    advance(city, fleet, NO_FIT)


@inline
def _move_a_start(zones: Zones, demand: Demand, fleet: Fleet, turn: int, node: int) -> None:
    """The car whose turn it is stays if its own zone has had a request, since thin districts need their cars too."""
    number = int(turn * _GOLDEN % 1 * len(fleet.cars))
    if demand.ever[zones.of[fleet.cars[number].at]] == 0:
        start_elsewhere(fleet, number, node)


@inline
def _is_waiting(rider: Rider) -> bool:
    return bool(rider.car != NO_CAR and rider.pickup == NOT_YET)


@inline
def _is_booked(rider: Rider) -> bool:
    return bool(rider.opens > rider.asked)


@pasted
def _answer(city: City, fleet: Fleet, prices: Prices, new: int, has_shifts: bool) -> float:
    """Accept a request for a car now, if any can take it. Returns what it counts for in the demand."""
    rider = fleet.riders[new]
    now = rider.asked
    number, place = cheapest_car(city, fleet, prices, new, now, NO_FIT, NO_CAR)
    # That looked neither at the cars whose shifts are about to start, nor further than the usual wait.
    if number == NO_CAR and (has_shifts or rider.closes - now > city.reach):
        number, place = cheapest_among(fleet, range(len(fleet.cars)), new, now)
    if number == NO_CAR:
        make_room(city, fleet, prices, new, now)
        return _CROWDED_OUT
    weight = _SHARED if fleet.cars[number].stops else _ALONE
    give(city, fleet, number, new, place, now)
    return weight


@pasted
def _book(city: City, fleet: Fleet, search: Search, rounds_to_fit: int, rounds_to_save: int, new: int) -> None:
    """Give a booking its cheapest place, and search around it: to make room if there is none, or else to save."""
    now = fleet.riders[new].asked
    number, place = cheapest_among(fleet, range(len(fleet.cars)), new, now)
    if number == NO_CAR:
        make_fit(fleet, search, new, now, rounds_to_fit)
    else:
        give(city, fleet, number, new, place, now)
        improve_around(fleet, search, new, now, rounds_to_save)
