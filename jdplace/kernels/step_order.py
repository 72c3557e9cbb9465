"""The last part of planning stock: one order of all steps, and filling a space in that order."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.jit import inline, kernel
from jdplace.kernels.problem import Problem, demand_by_sku, incidence, span
from jdplace.kernels.tournament import ROOT, lower, retire, tournament


class StepOrder(NamedTuple):
    """Steps, best first. Each raises a `sku` to a `level`, and comes after that SKU's lower steps."""

    sku: Ints
    level: Ints

    @classmethod
    def to(cls, level: Ints) -> "StepOrder":
        """One step to each of some levels."""
        return cls(np.flatnonzero(level), level[level > 0])

    def then(self, later: "StepOrder") -> "StepOrder":
        return StepOrder(np.append(self.sku, later.sku), np.append(self.level, later.level))

    def up_to(self, level: Ints) -> "StepOrder":
        """The same steps, but ending at these levels."""
        return StepOrder(self.sku, np.minimum(self.level, level[self.sku])).then(StepOrder.to(level))

    def through(self, level: Ints) -> "StepOrder":
        """The same steps, but reaching these levels before any goes beyond them."""
        return self.up_to(level).then(self)


@inline
def _turn(score: float, layer: int, worth: float) -> float:
    """A key that puts later layers first, and within a layer the steps that are worth least."""
    return worth / (worth + score + 1e-300) - 2 * layer


@kernel
def peel_steps(problem: Problem, cost: Ints, is_first: Bools, layer: Ints, score: Floats) -> Ints:
    """The steps by layer, and within a layer by peeling: drop the one with the least surviving weight for its cost.

    A step needs the one before it, unless it `is_first`. Throughout, only each SKU's highest surviving step is in play.
    """
    _, start, members, weight = problem
    first, types, _ = incidence(problem)
    surviving = demand_by_sku(problem, np.bool_(False))
    key = np.full(len(cost), np.inf)
    for step in range(len(cost)):
        if step + 1 == len(cost) or is_first[step + 1]:
            key[step] = _turn(score[step], layer[step], surviving[step] / cost[step])
    winner = tournament(key)
    order = np.empty(len(cost), np.int64)
    broken = np.zeros(len(weight), np.bool_)
    for place in range(len(cost) - 1, -1, -1):
        step = order[place] = winner[ROOT]
        retire(key, winner, step)
        for index in span(first, step):
            kind = types[index]
            if broken[kind]:
                continue
            # The orders of this type are now lost, so their other steps earn that much less.
            for slot in span(start, kind):
                other = members[slot]
                surviving[other] -= weight[kind]
                if key[other] < np.inf:
                    lower(key, winner, other, _turn(score[other], layer[other], surviving[other] / cost[other]))
            broken[kind] = True
        if not is_first[step]:
            below = step - 1
            lower(key, winner, below, _turn(score[below], layer[below], surviving[below] / cost[below]))
    return order


@kernel
def fill(steps: StepOrder, floor: Ints, volume: Floats, pack: Ints, space: float, skus: int) -> Ints:
    """Levels from `floor` up: take each step that fits, then add whole packs toward those that did not.

    `space` and `skus` are what is left beside the floor, and never fall below zero.
    """
    level, smallest = floor.copy(), np.inf
    for one in volume:
        smallest = min(smallest, one)
    for in_part in (False, True):
        for step in range(len(steps.sku)):
            if space < smallest:
                return level
            sku = steps.sku[step]
            units = steps.level[step] - level[sku]
            if units <= 0 or (level[sku] == 0 and (skus == 0 or in_part)):
                continue
            if units * volume[sku] > space:
                if not in_part:
                    continue
                units = int(space / volume[sku]) // pack[sku] * pack[sku]
            if units > 0:
                skus -= level[sku] == 0
                level[sku] += units
                space = max(space - units * volume[sku], 0.0)
    return level


@kernel
def gain_per_unit(levels: Ints, worth: Floats) -> Floats:
    """Each row has ascending levels of one SKU, and their worth. Give the gain per unit of the step up to each.

    The steps are those of the upper concave hull, so a SKU's gains fall as its level rises. A level that lies under
    the hull, or gains nothing, gets 0.
    """
    gain = np.zeros(worth.shape)
    for sku in range(len(levels)):
        at = 0
        while True:
            best, steepest = 0, 0.0
            for other in range(at + 1, levels.shape[1]):
                units = levels[sku, other] - levels[sku, at]
                if units > 0 and worth[sku, other] - worth[sku, at] > steepest * units:
                    best, steepest = other, (worth[sku, other] - worth[sku, at]) / units
            if best == 0:
                break
            gain[sku, best], at = steepest, best
    return gain


@kernel
def load(warehouse: Ints, sku: Ints, up_to: Floats, lot: Ints, volume: Floats, supply: Floats, room: Floats) -> Floats:
    """The units for each warehouse and SKU, if each step in turn raises them as far as it can `up_to` some number.

    `supply` is by SKU, for all warehouses together, and `room` is the volume that each one's truck takes.
    """
    send = np.zeros((len(room), len(supply)))
    supply, room = supply.copy(), room.copy()
    for step in range(len(sku)):
        site, item = warehouse[step], sku[step]
        units = up_to[step] - send[site, item]
        if units > supply[item] or units * volume[item] > room[site]:
            units = np.floor(min(supply[item], room[site] / volume[item]) / lot[item]) * lot[item]
        if units > 0:
            send[site, item] += units
            supply[item] -= units
            room[site] -= units * volume[item]
    return send
