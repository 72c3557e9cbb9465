"""Shelves that empty: the replay that judges stock levels, and what each order line needs of them.

Every period starts with each SKU at its level. An order is served if every line is on hand, and only
then takes stock. What a kernel tracks by SKU is put back at the end of each period, by a second walk
through its lines, so that a period costs nothing for the SKUs that it does not touch.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import inline, kernel, unsigned
from jdplace.kernels.problem import span

SERVED, SHORT, UNSTOCKED = 0, 1, 2
BEYOND = -1
_GROWTH = 1.15
"""Levels that differ by less serve much the same orders, and each further step makes the cut slower."""


class Picks(NamedTuple):
    """Order o takes `units` of `sku` on each of its lines `start[o]` to `start[o + 1]`. No SKU is in it twice.

    Orders are in the turn in which they come, so `periods` is the first order of each, and the end of the last.
    """

    start: Ints
    sku: Ints
    units: Ints


class Steps(NamedTuple):
    """The levels open to SKU v are `level[start[v]:start[v + 1]]`, ascending. Each is one step."""

    start: Ints
    level: Ints


@kernel
def replay(picks: Picks, periods: Ints, level: Ints) -> tuple[Ints, Bools]:
    """What becomes of each order of the periods, and which lines of the SHORT ones found an empty shelf."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    fate = np.zeros(periods[-1] - periods[0], np.int8)
    ran_out = np.zeros(len(sku), np.bool_)
    left = level.copy()
    for period in range(len(periods) - 1):
        for order in span(periods, period):
            worst = SERVED
            for line in span(start, order):
                worst = max(worst, int(units[line] > left[sku[line]]) + int(level[sku[line]] == 0))
            fate[order - periods[0]] = worst
            for line in span(start, order):
                ran_out[line] = (worst == SHORT) & (units[line] > left[sku[line]])
                left[sku[line]] -= units[line] * (worst == SERVED)
        for item in sku[start[periods[period]] : start[periods[period + 1]]]:
            left[item] = level[item]
    return fate, ran_out


@inline
def _rung(packs: int) -> int:
    """Numbers of packs fall on rungs from 0 up: one each at first, then ranges that grow by a fixed factor."""
    return packs - 1 if packs <= 8 else 7 + int(np.ceil(np.log(packs / 8) / np.log(_GROWTH)))


@kernel
def busiest(picks: Picks, periods: Ints, skus: int) -> Ints:
    """The most units of each SKU that one period asks for."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    demand, most = np.zeros(skus, np.int64), np.zeros(skus, np.int64)
    for period in range(len(periods) - 1):
        first, end = start[periods[period]], start[periods[period + 1]]
        for line in range(first, end):
            demand[sku[line]] += units[line]
        for item in sku[first:end]:
            most[item] = max(most[item], demand[item])
            demand[item] = 0
    return most


@kernel
def find_steps(picks: Picks, periods: Ints, pack: Ints) -> Steps:
    """The levels worth weighing: on each rung, the highest that a period's running demand comes to, in whole packs."""
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    skus = len(pack)
    most = busiest(picks, periods, skus)
    rung_start = np.zeros(skus + 1, np.int64)
    for item in range(skus):
        rung_start[item + 1] = rung_start[item] + _rung(-(-most[item] // pack[item])) + 1
    highest = np.zeros(rung_start[skus], np.int64)
    demand = np.zeros(skus, np.int64)
    for period in range(len(periods) - 1):
        first, end = start[periods[period]], start[periods[period + 1]]
        for line in range(first, end):
            item = sku[line]
            demand[item] += units[line]
            for wanted in (units[line], demand[item]):  # after a refusal, a line's own units may be enough
                packs = wanted if pack[item] == 1 else -(-wanted // pack[item])
                rung = rung_start[item] + _rung(packs)
                highest[rung] = max(highest[rung], packs * pack[item])
        for item in sku[first:end]:
            demand[item] = 0
    step_start = np.zeros(skus + 1, np.int64)
    steps = 0
    for item in range(skus):
        for rung in span(rung_start, item):
            highest[steps] = highest[rung]
            steps += highest[rung] > 0
        step_start[item + 1] = steps
    return Steps(step_start, highest[:steps])


@kernel
def steps_needed(picks: Picks, periods: Ints, steps: Steps, level: Ints) -> Ints:
    """The step that each line needs of its SKU, or BEYOND if none would do. The periods hold all the picks.

    Each SKU is replayed at all of its steps at once, with the other SKUs at `level`: an order that those
    refuse takes nothing. A line that is refused at k steps needs the one above the lowest k.

    Only a SKU's steps below `strained` have refused anything this period. The others have given all that was `asked`.
    """
    start, sku, units = picks.start, unsigned(picks.sku), picks.units
    step_start, step_level = steps
    needed = np.empty(len(sku), np.int32)
    left = level.copy()
    asked = np.zeros(len(level), np.int64)
    strained = step_start.copy()
    given = np.zeros(len(step_level), np.int64)
    for period in range(len(periods) - 1):
        for order in span(periods, period):
            lacking = 0
            for line in span(start, order):
                lacking += units[line] > left[sku[line]]
            for line in span(start, order):
                item, amount = sku[line], units[line]
                first, end = step_start[item], step_start[item + 1]
                takes = amount * (lacking == (amount > left[item]))
                while strained[item] < end and step_level[strained[item]] < asked[item] + amount:
                    given[strained[item]] = asked[item]
                    strained[item] += 1
                need = first
                for step in range(first, strained[item]):
                    refused = given[step] + amount > step_level[step]
                    need += refused
                    given[step] += takes * (not refused)
                needed[line] = need if need < end else BEYOND
                asked[item] += takes
                left[item] -= amount * (lacking == 0)
        for item in sku[start[periods[period]] : start[periods[period + 1]]]:
            left[item] = level[item]
            asked[item] = 0
            strained[item] = step_start[item]
    return needed
