"""Keeping a car's drives and halts clear of its breaks.

A break is no entry of a plan. Whatever would overlap it moves to its end, so the break falls between whichever two
stops suit, and a car that has only a break ahead still counts as free.
"""

from batchkit.jit import inline
from rideshare.kernels.records import NO_FIT, Car, Rules


@inline
def first_clear(rules: Rules, car: Car, time: int, length: int) -> int:
    """The first moment from this time on at which something of that length can begin."""
    for index in range(car.first_break, car.end_break):
        pause = rules.breaks[index]
        if time < pause.end and time + length > pause.start:
            time = pause.end
    return time


@inline
def last_clear(rules: Rules, car: Car, deadline: int, length: int) -> int:
    """The last moment at which something of that length can begin, so as to be over by a deadline."""
    time = deadline - length
    for index in range(car.end_break - 1, car.first_break - 1, -1):
        pause = rules.breaks[index]
        if time < pause.end and time + length > pause.start:
            time = pause.start - length
    return time


@inline
def meets_a_break(rules: Rules, car: Car, start: int, end: int) -> bool:
    return first_clear(rules, car, start, end - start) != start


@inline
def last_call(rules: Rules, car: Car, node: int) -> int:
    """When a car must leave a node, to be at the depot when its shift ends."""
    if car.ends == NO_FIT:
        return NO_FIT
    return last_clear(rules, car, car.ends, rules.home[node])
