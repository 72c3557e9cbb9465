"""The few riders and cars that one search works on, and its random numbers."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, step
from rideshare.kernels.legs import Drives, about
from rideshare.kernels.plans import first_still_open
from rideshare.kernels.records import NO_CAR, Cars, Plans, Rider, Riders

_MOST_RIDERS, _MOST_CARS = 24, 12
"""A search keeps to so many riders and cars, so that its cost does not grow with the town."""
_MOST_CARS_SEEN = 128
"""In a larger fleet, so many have enough riders near any other."""
_NEAR_IN_TIME = 5_400_000
"""Riders whose pickups are further apart seldom compete for a place."""
_MODULUS = 2**31 - 1


class Neighbours(NamedTuple):
    """Waiting `riders`, in order of their `distance` from one, and `cars` that could take them.

    `random` is the generator's state.
    """

    riders: Ints
    distance: Ints
    cars: Ints
    random: Ints

    @classmethod
    def of(cls, seed: int) -> "Neighbours":
        riders, distance = np.zeros((2, _MOST_RIDERS), np.int64)
        return cls(riders, distance, np.zeros(_MOST_CARS, np.int64), np.array([seed]))


@inline
def chance(near: Neighbours) -> float:
    """A random number between 0 and 1, by Lehmer's generator."""
    near.random[0] = near.random[0] * 48271 % _MODULUS
    return float(near.random[0] / _MODULUS)


@inline
def below(near: Neighbours, limit: int) -> int:
    """A random whole number."""
    return int(chance(near) * limit)


@inline
def about_when(rider: Rider) -> int:
    """The middle of a rider's window."""
    return int(rider.opens + rider.closes) // 2


@step
def find_neighbours(
    near: Neighbours, drives: Drives, riders: Riders, cars: Cars, plans: Plans, who: int
) -> tuple[int, int]:
    """List the riders who are nearest to one in time and place, and cars for them. Returns the number of each."""
    count = _find_riders(near, drives, riders, cars, plans, who)
    return count, _find_cars(near, riders, cars, count, about_when(riders[who]))


@inline
def _find_riders(near: Neighbours, drives: Drives, riders: Riders, cars: Cars, plans: Plans, who: int) -> int:
    rider = riders[who]
    count = 0
    start = rider.car
    if start == NO_CAR:
        start = below(near, len(cars))
    for turn in range(min(len(cars), _MOST_CARS_SEEN)):
        number = (start + turn) % len(cars)
        car, plan = cars[number], plans[number]
        for index in range(first_still_open(car, plan, rider.opens - _NEAR_IN_TIME), car.stops):
            if plan[index].arrival > rider.closes + _NEAR_IN_TIME:
                break
            if plan[index].is_dropoff:
                continue
            # Sort this rider into the list. From a full one, the farthest drops out.
            distance = _apart(drives, rider, riders[plan[index].rider])
            place = count
            count = min(count + 1, _MOST_RIDERS)
            while place > 0 and near.distance[place - 1] > distance:
                if place < _MOST_RIDERS:
                    near.riders[place] = near.riders[place - 1]
                    near.distance[place] = near.distance[place - 1]
                place -= 1
            if place < _MOST_RIDERS:
                near.riders[place] = plan[index].rider
                near.distance[place] = distance
    return count


@inline
def _apart(drives: Drives, one: Rider, other: Rider) -> int:
    """The time between two riders' pickups, and the mean of the drives between their origins and their goals."""
    between_ends = about(drives, one.origin, other.origin) + about(drives, one.destination, other.destination)
    return abs(about_when(one) - about_when(other)) + between_ends // 2


@inline
def _find_cars(near: Neighbours, riders: Riders, cars: Cars, neighbours: int, time: int) -> int:
    """List the neighbours' cars, and then others at random."""
    count = 0
    start = below(near, len(cars))
    for turn in range(neighbours + min(len(cars), 4 * _MOST_CARS)):
        if turn < neighbours:
            number = riders[near.riders[turn]].car
            # The last two places are kept for cars that have nobody near, which may well be idle.
            is_wanted = count < _MOST_CARS - 2
        else:
            number = (start + turn) % len(cars)
            is_on_duty = cars[number].starts - _NEAR_IN_TIME < time < cars[number].ends + _NEAR_IN_TIME
            is_wanted = is_on_duty and count < _MOST_CARS
        if is_wanted and not is_among(near, count, number):
            near.cars[count] = number
            count += 1
    return count


@inline
def is_among(near: Neighbours, cars: int, number: int) -> bool:
    """Whether a car is one of the first so many `cars`."""
    slot = 0
    while slot < cars and near.cars[slot] != number:
        slot += 1
    return slot < cars
