"""Sending free cars to where the requests so far suggest that they will be needed.

A zone's demand over the horizon is negative binomial. Its k-th car is worth a served request times the chance that
demand exceeds k - 1 and the cars that are about to come free there. `transport` then takes the moves that pay.

Spans of time are in longest waits, since the wait decides how far a car's help reaches, in space and in time.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.jit import helper, inline
from rideshare.kernels.breaks import last_call, meets_a_break
from rideshare.kernels.cars import City, Fleet, set_off
from rideshare.kernels.driving import drive_from
from rideshare.kernels.legs import GOAL_SLOT
from rideshare.kernels.records import Car
from rideshare.kernels.transport import Flow, Links, Worths, solve, take_car

ROUNDS_A_WAIT = 3
"""Twice as many rounds serve a fifth of a point more, and take half as long again."""
_HORIZON = 3
_MEMORY = 10
"""Recent demand fades to a third over this span."""
_SHAPE = 6
"""Of the negative binomial. It allows for a rate that is two fifths off the forecast."""
_PRIOR_REQUESTS = 2.0, 0.5
"""For each zone, so many requests are shared out as all earlier ones were; and among those, so many by the nodes.
A zone with little demand would otherwise gain and lose its car with every request."""
_TOLL = 2 / 3
_TRUST = 0.6
"""A move costs the toll on top of its drive, and earns only this share of its forecast worth. Both keep cars from
chasing noise, most of all when they are so few that every zone wants one."""
_NEAR = 1.5
"""A car with farther to go counts only in part at its goal. Otherwise a long haul would never carry enough cars."""


class Zones(NamedTuple):
    """The zone `of` each node; each zone's `centre` and its `share` of the nodes served; and the links.

    Links cost seconds, and so many zones are `in_use` as have a share. Demand `is_patchy` if many of those have none.
    `wait` is the longest wait in milliseconds, and `request_worth` what a request is worth in seconds of driving.
    """

    of: Ints
    centre: Ints
    share: Floats
    links: Links
    wait: int
    request_worth: float
    in_use: int = 0
    is_patchy: bool = False


class Demand(NamedTuple):
    """Each zone's `recent` requests, which fade, and those that it has `ever` had; and the origin of its `latest`.

    The one entry of `rounds` is the rounds so far, faded alike.
    """

    recent: Floats
    ever: Floats
    latest: Ints
    rounds: Floats

    @classmethod
    def none_yet(cls, zones: Zones) -> "Demand":
        return cls(np.zeros(len(zones.centre)), np.zeros(len(zones.centre)), zones.centre.copy(), np.zeros(1))


@inline
def note_request(zones: Zones, demand: Demand, origin: int, weight: float) -> None:
    zone = zones.of[origin]
    demand.recent[zone] += weight
    demand.ever[zone] += weight
    demand.latest[zone] = origin


@inline
def end_round(demand: Demand) -> None:
    kept = 1 - 1 / (_MEMORY * ROUNDS_A_WAIT)
    demand.rounds[0] = (demand.rounds[0] + 1) * kept
    for zone in range(len(demand.recent)):
        demand.recent[zone] *= kept


@helper
def rebalance(city: City, zones: Zones, demand: Demand, flow: Flow, fleet: Fleet, now: int) -> None:
    """Set standing cars in motion. Each heads for the origin of the latest request in its new zone."""
    movable, coming = np.zeros(len(zones.centre), np.int64), np.zeros(len(zones.centre), np.float64)
    _count_cars(city, zones, fleet, now, movable, coming)
    start, worth = _worths(zones, _forecast(zones, demand), coming)
    solve(zones.links, Worths(start, worth, movable, int(_TOLL * zones.wait / 1000), _TRUST), flow)
    for number in range(len(fleet.cars)):
        car = fleet.cars[number]
        if _is_movable(car, zones, fleet, now) and flow.gains[zones.of[car.at]] < 0:
            goal = demand.latest[take_car(zones.links, flow, zones.of[car.at])]
            leaves = max(car.ready, now)
            arrival = leaves + drive_from(city.drives.backward, goal, car.at, GOAL_SLOT)
            if arrival < last_call(fleet.rules, car, goal) and not meets_a_break(fleet.rules, car, leaves, arrival):
                car.goal = goal
                set_off(fleet, number, now)


@inline
def _is_of_use(car: Car, zones: Zones, fleet: Fleet, now: int) -> bool:
    """Whether a car is on duty, and will be for long enough to take another ride."""
    soon = now + zones.wait
    if not car.is_on_duty or meets_a_break(fleet.rules, car, now, soon):
        return False
    return bool(soon < last_call(fleet.rules, car, car.at))


@inline
def _is_movable(car: Car, zones: Zones, fleet: Fleet, now: int) -> bool:
    return bool(car.stops == 0 and car.at == car.goal and _is_of_use(car, zones, fleet, now))


@inline
def _count_cars(city: City, zones: Zones, fleet: Fleet, now: int, movable: Ints, coming: Floats) -> None:
    """Fill in each zone's cars that are free to move, and those that will soon come free there."""
    for number in range(len(fleet.cars)):
        car = fleet.cars[number]
        if not _is_of_use(car, zones, fleet, now):
            continue
        if _is_movable(car, zones, fleet, now):
            movable[zones.of[car.at]] += 1
        elif car.load == 0 and not car.is_moving:  # it stands until it must leave for a booking
            coming[zones.of[car.at]] += 1
        elif car.stops:
            last = fleet.plans[number][car.stops - 1]
            if last.arrival - now < _HORIZON * zones.wait:
                coming[zones.of[last.node]] += 1
        else:  # it is on its way to another zone
            left = drive_from(city.drives.backward, car.goal, car.at, GOAL_SLOT)
            coming[zones.of[car.goal]] += _NEAR * zones.wait / max(left, _NEAR * zones.wait)


@helper
def _forecast(zones: Zones, demand: Demand) -> Floats:
    """Each zone's mean demand over the horizon."""
    mean = np.zeros(len(zones.centre), np.float64)
    recent = ever = 0.0
    for zone in range(len(mean)):
        recent += demand.recent[zone]
        ever += demand.ever[zone]
    of_the_past, of_the_nodes = _PRIOR_REQUESTS[0] * zones.in_use, _PRIOR_REQUESTS[1] * zones.in_use
    in_all = recent / demand.rounds[0] * _HORIZON * ROUNDS_A_WAIT
    for zone in range(len(mean)):
        usual = (demand.ever[zone] + of_the_nodes * zones.share[zone]) / (ever + of_the_nodes)
        mean[zone] = in_all * (demand.recent[zone] + of_the_past * usual) / (recent + of_the_past)
    return mean


@helper
def _worths(zones: Zones, mean: Floats, coming: Floats) -> tuple[Ints, Ints]:
    """As `Worths` has them. Part of a car that is coming takes that part of the step from one worth to the next."""
    start = np.zeros(len(mean) + 1, np.int64)
    for zone in range(len(mean)):
        start[zone + 1] = start[zone] + int(5 * mean[zone]) + 6  # the chance of more is about one in a million
    worth = np.zeros(start[-1], np.int64)
    for zone in range(len(mean)):
        odds = mean[zone] / (mean[zone] + _SHAPE)
        exactly = (1 - odds) ** _SHAPE
        more = 1 - exactly
        whole = int(coming[zone])
        # At the top of each turn, these are the chances of `exactly` so many requests, and of `more`.
        for requests in range(start[zone + 1] - start[zone]):
            exactly *= odds * (requests + _SHAPE) / (requests + 1)
            if requests >= whole:
                chance = more - (coming[zone] - whole) * exactly
                worth[start[zone] + requests - whole] = int(zones.request_worth * chance)
            more -= exactly
    return start, worth
