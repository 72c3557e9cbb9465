"""Cars on the streets. They move edge by edge, in order of time, and may turn at any node.

A car that would be early for its next stop stands where it is until it must leave. One with a shift comes onto the
streets at its start, and makes for the depot just in time to be there at its end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Floats, Ints
from batchkit.jit import inline, step
from rideshare.kernels.breaks import last_call, last_clear, note_place
from rideshare.kernels.driving import drive_from
from rideshare.kernels.insertion import Planning
from rideshare.kernels.legs import GOAL_SLOT, Drives
from rideshare.kernels.paths import Streets
from rideshare.kernels.plans import puts_off_pickup, start_the_ride
from rideshare.kernels.records import NO_DEPOT, NO_FIT, STOP, Car, Cars, Plan, Plans, Riders, Rules

_CAR_BITS = 20
"""An event's key is its time and then the car's number, in so many bits."""
MOST_CARS = 2**_CAR_BITS

TOTALS = np.dtype([(name, np.float64) for name in ("time", "metres", "empty_metres", "rider_time")])
"""An hour's driving: all of it, that with nobody aboard, and the time of each seat that was taken."""


class City(NamedTuple):
    """The nodes that reach origin v soon are `near_node[near_start[v]:near_start[v + 1]]`, the nearest first.

    They are those within `reach`. `metres` has each street's length, and `mean_speed` is in metres a millisecond.
    """

    streets: Streets
    drives: Drives
    metres: Floats
    mean_speed: float
    near_start: Ints
    near_node: Ints
    near_time: Ints
    reach: int


class Fleet(NamedTuple):
    """The `cars`, each with its row of `plans`, and the `riders` of a day.

    The cars at a node are chained from its `first_car`. `events` is a tournament tree: each car's leaf has the key of
    its next event, and each entry above holds the lesser of the two below it. `saved_plan` is room to undo a change.

    `totals` has a row for each hour, which ends at its entry of `hour_ends`, and the one entry of `hour` is the row
    last used. It counts the driving for requests from `counted_from` on. Unless the `cars_stay`, each leaves the
    streets when its plan is done.
    """

    rules: Rules
    riders: Riders
    planning: Planning
    cars: Cars
    plans: Plans
    first_car: Ints
    next_car: Ints
    previous_car: Ints
    events: Ints
    saved_plan: Plan
    hour_ends: Ints
    hour: Ints
    totals: NDArray[np.void]
    counted_from: int = 0
    cars_stay: bool = True

    @classmethod
    def of(
        cls, city: City, rules: Rules, riders: Riders, cars: Cars, most_stops: int, hours_change: Sequence[int] = ()
    ) -> "Fleet":
        """With no car on the streets yet. A new row of the totals starts at each time at which the `hours_change`."""
        return cls(
            rules=rules,
            riders=riders.view(np.recarray),
            planning=Planning.of(city.drives, rules, riders, most_stops),
            cars=cars.view(np.recarray),
            plans=np.zeros((len(cars), most_stops), STOP).view(np.recarray),
            first_car=np.full(len(city.near_start) - 1, -1),
            next_car=np.zeros(len(cars), np.int64),
            previous_car=np.zeros(len(cars), np.int64),
            events=np.full(2 * len(cars), NO_FIT),
            saved_plan=np.zeros(most_stops, STOP).view(np.recarray),
            hour_ends=np.array([*hours_change, NO_FIT], np.int64),
            hour=np.zeros(1, np.int64),
            totals=np.zeros(len(hours_change) + 1, TOTALS).view(np.recarray),
        )


@step
def advance(city: City, fleet: Fleet, now: int) -> int:
    """Let the cars do all that falls due up to this time. Returns how many halts they made."""
    rules = fleet.rules
    halts = 0
    while fleet.events[1] < NO_FIT and fleet.events[1] >> _CAR_BITS <= now:
        number = fleet.events[1] & (1 << _CAR_BITS) - 1
        car, plan = fleet.cars[number], fleet.plans[number]
        if not car.is_moving:  # its shift starts, or it can stand no longer
            car.is_moving = True
            car.ready = max(car.ready, fleet.events[1] >> _CAR_BITS)
            if not car.is_on_duty:
                _start_shift(fleet, number)
        elif car.stops and _must_leave(rules, car, plan) > car.ready:  # it would be early
            car.is_moving = False
        elif car.stops and plan[0].node == car.at:
            if not puts_off_pickup(rules, fleet.riders, car, plan, fleet.saved_plan):
                _halt(fleet, car, plan)
                halts += 1
        elif car.stops or car.at != car.goal:
            _drive_on(city, fleet, number)
        elif car.ready < last_call(rules, car, car.at) and fleet.cars_stay:  # it is free, and waits for work
            car.is_moving = False
        elif rules.depot not in (NO_DEPOT, car.at):
            car.goal = rules.depot
        else:  # its duty is over
            car.is_moving = car.is_on_duty = False
            car.starts = NO_FIT
            leave(fleet, number)
        _schedule(fleet, number)
    return halts


@step
def go_on_duty(fleet: Fleet, number: int, now: int) -> None:
    """Put a car on the streets: at once, or when its shift starts."""
    if fleet.cars[number].starts <= now:
        _start_shift(fleet, number)
    _schedule(fleet, number)


@inline
def _start_shift(fleet: Fleet, number: int) -> None:
    car = fleet.cars[number]
    if car.is_anywhere and car.stops:
        car.at = car.goal = fleet.plans[number][0].node
    car.is_on_duty = True
    car.is_anywhere = False
    note_place(fleet.rules.breaks, car, car.ready)
    enter(fleet, number)


@inline
def _must_leave(rules: Rules, car: Car, plan: Plan) -> int:
    """When a car must set off for its next stop."""
    return last_clear(rules, car, plan[0].arrival, plan[0].leg)


@inline
def _work_until(car: Car, time: int) -> None:
    car.began = min(car.began, car.ready)
    car.ready = car.finished = time


@inline
def set_off(fleet: Fleet, number: int, now: int) -> None:
    """Have a car follow its plan or head for its goal, if it was standing."""
    car = fleet.cars[number]
    if car.is_on_duty and not car.is_moving:
        car.is_moving = True
        car.ready = max(car.ready, now)
        _schedule(fleet, number)


@inline
def _halt(fleet: Fleet, car: Car, plan: Plan) -> None:
    """Make all the stops that are due at the car's node, and take them off its plan."""
    done = length = 0
    while done < car.stops and plan[done].node == car.at and plan[done].arrival <= car.ready:
        rider = fleet.riders[plan[done].rider]
        if plan[done].is_dropoff:
            rider.dropoff = car.ready
        else:
            rider.pickup = car.ready
            start_the_ride(rider, plan, done)
        car.load, car.chairs = plan[done].load, plan[done].chairs
        length = max(length, plan[done].stop_time)
        done += 1
    car.stops -= done
    for index in range(car.stops):
        plan[index] = plan[index + done]
    _work_until(car, car.ready + length)
    car.goal = car.at


@inline
def _drive_on(city: City, fleet: Fleet, number: int) -> None:
    """Take the next edge of a quickest path."""
    car, plan, backward = fleet.cars[number], fleet.plans[number], city.drives.backward
    start, head, length = city.streets
    if car.stops:
        goal, left = plan[0].node, plan[0].leg
    else:
        goal = car.goal
        left = drive_from(backward, goal, car.at, GOAL_SLOT)
    there, time, metres = goal, left, 0.0
    for street in range(start[car.at], start[car.at + 1]):
        # Edges of no time could lead round in a circle, so past them the car keeps on to its goal.
        if length[street] + drive_from(backward, goal, head[street], GOAL_SLOT) == left and length[street] > 0:
            there, time, metres = head[street], length[street], city.metres[street]
            break
    if metres == 0:
        metres = time * city.mean_speed
    _count(fleet, car, plan, time, metres)
    if car.stops:
        plan[0].leg = plan[0].toll = left - time
        plan[0].work -= time
        car.goal = there  # where it stays, should it lose its riders to another car
    leave(fleet, number)
    car.at = there
    _work_until(car, car.ready + time)
    note_place(fleet.rules.breaks, car, car.ready)
    enter(fleet, number)


@inline
def _count(fleet: Fleet, car: Car, plan: Plan, time: int, metres: float) -> None:
    """Add an edge to the totals, by the share of those it serves who are not of the warm-up."""
    share = 1.0
    if fleet.counted_from:
        # Those aboard are the plan's drop-offs less its pickups.
        aboard = counted = 0
        for index in range(car.stops):
            sign = 1 if plan[index].is_dropoff else -1
            aboard += sign
            if fleet.riders[plan[index].rider].earliest >= fleet.counted_from:
                counted += sign
        if aboard:
            share = counted / aboard
        else:  # an empty drive goes by the rider whom it fetches, or else by its own time
            cause = fleet.riders[plan[0].rider].earliest if car.stops else car.ready
            if cause < fleet.counted_from:
                share = 0.0
    totals = fleet.totals[_hour_of(fleet, car.ready)]
    totals.time += share * time
    totals.metres += share * metres
    if car.load == 0:
        totals.empty_metres += share * metres
    totals.rider_time += share * time * car.load


@inline
def _hour_of(fleet: Fleet, time: int) -> int:
    """Cars move nearly in order of time, so it is seldom another than the last."""
    hour = fleet.hour[0]
    while time >= fleet.hour_ends[hour]:
        hour += 1
    while hour > 0 and time < fleet.hour_ends[hour - 1]:
        hour -= 1
    fleet.hour[0] = hour
    return int(hour)


@inline
def _schedule(fleet: Fleet, number: int) -> None:
    """Put the time of a car's next event in its leaf of the tree, and mend the entries above."""
    car, events = fleet.cars[number], fleet.events
    if car.is_moving:
        time = car.ready
    elif not car.is_on_duty:
        time = car.starts
    elif car.stops:
        time = _must_leave(fleet.rules, car, fleet.plans[number])
    else:
        time = last_call(fleet.rules, car, car.at)
    key = NO_FIT
    if time < NO_FIT:
        key = time << _CAR_BITS | number
    entry = len(fleet.cars) + number
    events[entry] = key
    while entry > 1:
        key = min(key, events[entry ^ 1])
        entry >>= 1
        events[entry] = key


@inline
def start_elsewhere(fleet: Fleet, number: int, node: int) -> None:
    """Have a car that has done nothing yet stand at another node, as if it had started there."""
    car = fleet.cars[number]
    if car.began < NO_FIT or car.stops or car.at != car.goal:
        return
    if car.is_on_duty:
        leave(fleet, number)
    car.at = car.goal = node
    note_place(fleet.rules.breaks, car, car.starts)
    if car.is_on_duty:
        enter(fleet, number)


@inline
def enter(fleet: Fleet, number: int) -> None:
    """Chain a car to the others at its node."""
    following = fleet.first_car[fleet.cars[number].at]
    fleet.next_car[number], fleet.previous_car[number] = following, -1
    if following >= 0:
        fleet.previous_car[following] = number
    fleet.first_car[fleet.cars[number].at] = number


@inline
def leave(fleet: Fleet, number: int) -> None:
    """Take a car out of the chain at its node."""
    following, previous = fleet.next_car[number], fleet.previous_car[number]
    if following >= 0:
        fleet.previous_car[following] = previous
    if previous >= 0:
        fleet.next_car[previous] = following
    else:
        fleet.first_car[fleet.cars[number].at] = following
