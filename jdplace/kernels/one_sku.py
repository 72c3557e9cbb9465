"""The replay of one SKU at a time, while the others keep their levels. It says what each of its levels would serve.

A line is open if the rest of its order is on hand, and only an open line takes stock. With `sold[i]` the units
that a SKU's first i lines took, line i finds on the shelf

    level - sold[i] + (sold[since[i]], rounded down to whole lots)

where `since[i]` is the first line that no delivery has yet made good.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Floats32, Ints
from batchkit.jit import inline, kernel, not_negative, unsigned, wide
from jdplace.kernels.problem import largest, span
from jdplace.kernels.shelves import LACKING, Deliveries, Picks

BEYOND = -1
ZERO_OR_ONE = np.arange(2.0)
"""A float times a truth value is compiled to a branch, which costs dearly if it goes at random. A look-up is not."""
_GROWTH = 1.15
"""Levels that differ by less serve much the same orders, and each further step makes the cut slower."""


class SkuLines(NamedTuple):
    """Picks by SKU. Those of SKU v are `start[v]` to `start[v + 1]`, in turn. `line` is each one's place in the picks.

    `since` counts from the SKU's own first line. `longest` is the most lines that a SKU has.
    """

    start: Ints
    line: Ints
    units: Ints
    since: Ints
    longest: int


class Steps(NamedTuple):
    """The levels open to SKU v are `level[start[v]:start[v + 1]]`, ascending. Each is one step."""

    start: Ints
    level: Ints


@kernel
def by_sku(picks: Picks, deliveries: Deliveries, skus: int) -> SkuLines:
    """The deliveries span all the picks."""
    sku = unsigned(picks.sku)
    start = np.zeros(skus + 1, np.int64)
    for item in sku:
        start[item + 1] += 1
    longest = largest(start)
    for item in range(skus):
        start[item + 1] += start[item]
    lines, units, since = np.empty(len(sku), np.int32), np.empty(len(sku), np.int32), np.empty(len(sku), np.int32)
    free, made_good = start.copy(), np.zeros(skus, np.int32)
    done = 0
    for delivery in range(len(deliveries.placed)):
        for line in range(done, picks.start[deliveries.placed[delivery]]):
            made_good[sku[line]] += 1
        done = picks.start[deliveries.placed[delivery]]
        for line in range(picks.start[deliveries.arrives[delivery]], picks.start[deliveries.arrives[delivery + 1]]):
            slot = free[sku[line]]
            lines[slot], units[slot], since[slot] = line, picks.units[line], made_good[sku[line]]
            free[sku[line]] += 1
    return SkuLines(start, lines, units, since, int(longest))


@kernel
def hedged_worth(picks: Picks, outcome: Ints, weight: Floats, hedge: Floats) -> tuple[float, Bools, Floats32]:
    """From a replay of all the picks: what it earned, which lines are open, and what each earns by being on hand.

    An order's lines earn its `hedge`, a share of its `weight`, one by one. The rest is earned only by all together.
    """
    is_open, worth = np.empty(len(outcome), np.bool_), np.empty(len(outcome), np.float32)
    start = picks.start
    # An order's length is as good as random, so these loops go by the line and have no branch.
    lacking_before = np.zeros(len(outcome) + 1, np.int32)
    for line in range(len(outcome)):
        lacking_before[line + 1] = lacking_before[line] + (outcome[line] == LACKING)
    earned, order = 0.0, 0
    for line in range(len(outcome)):
        order = not_negative(order + (line == start[order + 1]))
        first, end = not_negative(start[order]), not_negative(start[order + 1])
        alone, together = weight[order] * hedge[order] / (end - first), weight[order] * (1 - hedge[order])
        lacks, lacking = wide(outcome[line] == LACKING), lacking_before[end] - lacking_before[first]
        is_open[line] = lacking == lacks
        worth[line] = alone + together * ZERO_OR_ONE[wide(lacking == lacks)]
        earned += alone * ZERO_OR_ONE[1 - lacks] + together * ZERO_OR_ONE[wide((lacking | line - first) == 0)]
    return earned, is_open, worth


@inline
def _out(sold: Ints, index: int, since: int, lot: int) -> int:
    """The units that are gone from the shelf when a SKU's line of this index comes."""
    if lot == 1:  # a division would be the dearest step of the loop
        return sold[index] - sold[since]
    return sold[index] - sold[since] // lot * lot


@inline
def _rung(packs: int) -> int:
    """Numbers of packs fall on rungs from 0 up: one each at first, then ranges that grow by a fixed factor."""
    if packs <= 8:
        return packs - 1
    return 7 + int(np.ceil(np.log(packs / 8) / np.log(_GROWTH)))


@kernel
def find_steps(lines: SkuLines, pack: Ints, lot: Ints, gets_one_pack: Bools) -> Steps:
    """The levels worth weighing: on each rung, the highest that some line needs if none is refused, in whole packs."""
    start = np.zeros(len(pack) + 1, np.int64)
    levels = np.empty(2 * len(lines.line) + len(pack), np.int64)  # of which only the part used is ever touched
    sold = np.zeros(lines.longest + 1, np.int64)
    highest = np.zeros(_rung(2**62) + 1, np.int64)
    for sku in range(len(pack)):
        first, top = lines.start[sku], 0
        highest[0] = pack[sku] * gets_one_pack[sku]
        for index in range(lines.start[sku + 1] - first):
            units = lines.units[first + index]
            sold[index + 1] = sold[index] + units
            # After a refusal, a line's own units may be enough.
            for wanted in (np.int64(units), units + _out(sold, index, lines.since[first + index], lot[sku])):
                packs = wanted
                if pack[sku] > 1:
                    packs = (wanted + pack[sku] - 1) // pack[sku]
                rung = _rung(int(packs))
                highest[rung], top = max(highest[rung], packs * pack[sku]), max(top, rung)
        steps = start[sku]
        for rung in range(top + 1):
            if highest[rung]:
                levels[steps], highest[rung] = highest[rung], 0
                steps += 1
        start[sku + 1] = steps
    return Steps(start, levels[: start[-1]].copy())


@kernel
def steps_needed(lines: SkuLines, steps: Steps, lot: Ints, is_open: Bools) -> Ints:
    """The step that each line of the picks needs of its SKU, or BEYOND if none would do.

    A line that is refused at k steps needs the one above the lowest k.
    """
    needed = np.empty(len(lines.line), np.int32)
    sold = np.zeros(lines.longest + 1, np.int64)
    takes, refusals = np.empty(lines.longest, np.int32), np.empty(lines.longest, np.int32)
    for sku in range(len(lot)):
        first, count = lines.start[sku], lines.start[sku + 1] - lines.start[sku]
        units, since = lines.units[first:], unsigned(lines.since)[first:]
        for index in range(count):
            takes[index], refusals[index] = units[index] * ZERO_OR_ONE[wide(is_open[lines.line[first + index]])], 0
        for step in span(steps.start, sku):
            level = steps.level[step]
            for index in range(count):
                fits = _out(sold, index, since[index], lot[sku]) + units[index] <= level
                sold[index + 1] = sold[index] + takes[index] * fits
                refusals[index] += not fits
        for index in range(count):
            step = steps.start[sku] + refusals[index]
            if step >= steps.start[sku + 1]:
                step = BEYOND
            needed[lines.line[first + index]] = step
    return needed


@kernel
def spare_units(lines: SkuLines, levels: Ints, is_open: Bools, periods: int) -> tuple[Floats, Floats]:
    """For periods that each begin full, and a row of levels for each SKU: the mean units left, and the mean square."""
    total, squares = np.zeros(levels.shape), np.zeros(levels.shape)
    left = np.empty(levels.shape[1], np.int64)
    for sku in range(len(levels)):
        untouched, end = periods, lines.start[sku + 1]
        left[:] = levels[sku]
        for index in range(lines.start[sku], end):
            units = lines.units[index] * is_open[lines.line[index]]
            for column in range(len(left)):
                left[column] -= units * (units <= left[column])
            if index + 1 == end or lines.since[index + 1] != lines.since[index]:  # the SKU's last line in its period
                untouched -= 1
                for column in range(len(left)):
                    total[sku, column] += left[column]
                    squares[sku, column] += float(left[column]) ** 2
                    left[column] = levels[sku, column]
        for column in range(len(left)):
            total[sku, column] += untouched * float(levels[sku, column])
            squares[sku, column] += untouched * float(levels[sku, column]) ** 2
    return total / periods, squares / periods


@kernel
def worth_of_levels(lines: SkuLines, skus: Ints, levels: Ints, lot: Ints, is_open: Bools, worth: Floats32) -> Floats:
    """For a row of levels for each of some SKUs: the `worth` of its lines that would find their units on the shelf."""
    total = np.zeros(levels.shape)
    sold = np.zeros(lines.longest + 1, np.int64)
    takes, gains = np.empty(lines.longest, np.int32), np.empty(lines.longest)
    units, since, line_of = lines.units, unsigned(lines.since), unsigned(lines.line)
    for row, sku in enumerate(skus):
        first, count = not_negative(lines.start[sku]), not_negative(lines.start[sku + 1] - lines.start[sku])
        for index in range(count):
            line = line_of[first + index]
            takes[index], gains[index] = units[first + index] * ZERO_OR_ONE[wide(is_open[line])], worth[line]
        own_lot = lot[sku]
        for column in range(levels.shape[1]):
            level, so_far, gained = levels[row, column], 0, 0.0
            if level == 0:
                continue
            for index in range(count):
                made_good = sold[since[first + index]]
                if own_lot > 1:
                    made_good = made_good // own_lot * own_lot
                # All its bits are set if the line fits. The compiler would turn a comparison into a branch.
                fits = (so_far - (level + made_good - units[first + index] + 1)) >> 63
                so_far += takes[index] & fits
                sold[index + 1] = so_far
                gained += gains[index] * ZERO_OR_ONE[fits & 1]
            total[row, column] = gained
    return total
