"""Keeping a car's drives and halts clear of its breaks.

A break is no entry of a plan. Whatever would overlap it moves to its end, so the break falls between whichever two
stops suit, and a car that has only a break ahead still counts as free.
"""

from batchkit.jit import by_type, inline
from rideshare.kernels.records import NO_FIT, Breaks, Car, Rules


def _put_later(breaks: Breaks, car: Car, time: int, length: int) -> int:
    for index in range(car.first_break, car.end_break):
        if time < breaks[index].end and time + length > breaks[index].start:
            time = breaks[index].end
    return time


def _put_earlier(breaks: Breaks, car: Car, time: int, length: int) -> int:
    for index in range(car.end_break - 1, car.first_break - 1, -1):
        if time < breaks[index].end and time + length > breaks[index].start:
            time = breaks[index].start - length
    return time


def _note_place(breaks: Breaks, car: Car, since: int) -> None:
    for index in range(car.first_break, car.end_break):
        if since <= breaks[index].start:
            breaks[index].node = car.at


# Where the breaks are None, a kernel is compiled without any of this.
_later = by_type(_put_later, lambda breaks, car, time, length: time)
_earlier = by_type(_put_earlier, lambda breaks, car, time, length: time)
note_place = by_type(_note_place, lambda breaks, car, since: None)
"""Unless it drives on first, a car spends the breaks that start `since` some time where it is."""


@inline
def first_clear(rules: Rules, car: Car, time: int, length: int) -> int:
    """The first moment from this time on at which something of that length can begin."""
    return int(_later(rules.breaks, car, time, length))


@inline
def last_clear(rules: Rules, car: Car, deadline: int, length: int) -> int:
    """The last moment at which something of that length can begin, so as to be over by a deadline."""
    return int(_earlier(rules.breaks, car, deadline - length, length))


@inline
def meets_a_break(rules: Rules, car: Car, start: int, end: int) -> bool:
    return first_clear(rules, car, start, end - start) != start


@inline
def last_call(rules: Rules, car: Car, node: int) -> int:
    """When a car must leave a node, to be at the depot when its shift ends."""
    if car.ends == NO_FIT:
        return NO_FIT
    return last_clear(rules, car, car.ends, rules.home[node])
