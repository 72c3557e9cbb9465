"""Slow and obvious: whether a car can make some stops in order, and the least driving that serves a tiny day."""

from functools import cache
from itertools import product


def schedules(order, riders, drive, car):
    """The earliest times of stops (rider, is_dropoff) from node 0 and back, for each place of the break that works.

    Every rule says that one time is at least another plus a constant, so raise times until all hold, or one is late.
    No two riders have a stop at one node.
    """
    nodes = [riders[who]["destination" if is_dropoff else "origin"] for who, is_dropoff in order]
    for before_the_break in range(len(order) + 1) if car.get("pause") else [None]:
        for drives_first in (False, True):
            times = _schedule(order, nodes, riders, drive, car, before_the_break, drives_first)
            if times is not None:
                yield times


def _schedule(order, nodes, riders, drive, car, before_the_break, drives_first):
    seated = chairs = 0
    for place, (who, is_dropoff) in enumerate(order):
        if place == before_the_break and seated + chairs:
            return None
        sign = -1 if is_dropoff else 1
        seated += sign * (riders[who]["party"] - riders[who]["chairs"])
        chairs += sign * riders[who]["chairs"]
        if seated > car["seats"] or chairs > car["places"]:
            return None
    opens = [riders[who]["dropoff_opens" if is_dropoff else "opens"] for who, is_dropoff in order]
    closes = [riders[who]["dropoff_closes" if is_dropoff else "closes"] for who, is_dropoff in order]
    times, closes = [*opens, 0], [*closes, car["ends"]]
    while True:
        before = list(times)
        leaves, here = 0, 0
        for place, node in enumerate([*nodes, 0]):
            leg = drive[here][node]
            if place == before_the_break:
                start, end = car["pause"]
                if leaves + leg * drives_first > start:
                    return None
                leaves, leg = end, leg * (not drives_first)
            times[place] = max(times[place], leaves + leg)
            if place < len(order):
                leaves, here = times[place] + riders[order[place][0]]["stop_time"], node
        for place, (who, is_dropoff) in enumerate(order):
            if is_dropoff:
                pickup = order.index((who, 0))
                times[pickup] = max(times[pickup], times[place] - riders[who]["stop_time"] - riders[who]["longest"])
        if any(time > latest for time, latest in zip(times, closes, strict=True)):
            return None
        if times == before:
            return times[:-1]


def driving(order, riders, toll):
    nodes = [riders[who]["destination" if is_dropoff else "origin"] for who, is_dropoff in order]
    return sum(toll[start][end] for start, end in zip([0, *nodes], [*nodes, 0], strict=True))


def with_rider(order, who):
    """Every way to put a rider into some stops."""
    for pickup in range(len(order) + 1):
        for dropoff in range(pickup, len(order) + 1):
            yield [*order[:pickup], (who, 0), *order[pickup:dropoff], (who, 1), *order[dropoff:]]


def least_driving(riders, drive, toll, cars):
    """Over every way to share all the riders out, and every order of each car's stops. Infinity if there is none."""

    @cache
    def orders(number, own):
        if not own:
            return [[]]
        tried = (order for fewer in orders(number, own[:-1]) for order in with_rider(fewer, own[-1]))
        return [order for order in tried if next(schedules(order, riders, drive, cars[number]), None) is not None]

    @cache
    def least(number, own):
        return min((driving(order, riders, toll) for order in orders(number, own)), default=float("inf"))

    return min(
        sum(least(number, tuple(who for who, car in enumerate(shares) if car == number)) for number in range(len(cars)))
        for shares in product(range(len(cars)), repeat=len(riders))
    )
