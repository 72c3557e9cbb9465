"""Annealing over a whole network, where a change at one warehouse changes its neighbours' stakes.

This is the step of the best-response method that moves on from a plan which no one warehouse can improve.
A *choice* is one SKU at one warehouse. A sweep offers each choice in turn to be flipped, and flips it if that loses
no more than a random tolerance, which shrinks with the temperature.

A capacity is held by a price in place of a hard limit, so that a SKU need not wait for a partner to swap with. The
price rises steeply with each SKU beyond the capacity, and its level drifts to where the warehouse is just full.

Between flips, every stake and pull is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints
from batchkit.jit import inline, kernel, not_negative, unpacked
from jdplace.kernels.problem import Incidence, Problem, incidence, span
from jdplace.kernels.swaps import STEPS_PER_FLIP, draw, token

_OPTION = np.dtype(
    [
        ("missing", np.int64),  # as in `swaps`
        ("stake", np.int64),  # what completing it adds, given the other options of its row
        ("gain", np.int64),
        ("begin", np.uint32),  # of its choices
        ("before", np.uint16),  # its row runs from so many options before it ...
        ("after", np.uint16),  # ... to so many after it, that one left out
    ],
    align=True,
)
_CHANCES = 4096
"""Tolerances come from a table of this size, which stays in the cache and spares a logarithm for each choice."""
_DRIFT = 0.05
"""The share of a price's excess that each sweep adds to its level. It is small, so that the level follows the mean."""
_STEEPENING = 1.3
"""At the end, prices steepen by this factor a sweep, gently enough that the least useful SKUs go first."""
_STEPS_PER_OPTION = 10
"""An option takes about this many times as long to update as a type does in `swaps`."""


class Web(NamedTuple):
    """A network's problem over choices. Those of warehouse s are `sites[s]` to `sites[s + 1]`.

    Each type of `options` is one way to serve some orders: the choices that it takes at one warehouse, and its gain.
    Row r earns the best gain among its complete options, `rows[r]` to `rows[r + 1]`. A choice also earns its `own`.
    """

    options: Problem
    rows: Ints
    sites: Ints


class Quotas(NamedTuple):
    """By warehouse: how many choices fit, what one costs when just so many are made, and how that rises with each.

    The slope is zero where SKUs have a fixed price and no limit.
    """

    room: Ints
    price: Floats
    slope: Floats


class _State(NamedTuple):
    """`pull` is what a choice adds to the others made, whether or not it is made itself."""

    options: NDArray[np.void]
    members: Ints
    pull: Ints


def anneal_network(web: Web, chosen: Bools, quotas: Quotas, steps: int, hot: float, cold: float, seed: int) -> Bools:
    """The best choices found from these that fit. Each room must be within its warehouse's number of choices."""
    problem = web.options
    table = np.zeros(len(problem.weight) + 1, _OPTION)  # a last entry says where the last option's choices end
    table["begin"] = problem.start
    options = table[:-1]
    options["gain"] = problem.weight
    options["stake"] = problem.weight  # while nothing is chosen, no option has a rival
    numbers = np.arange(len(problem.weight))
    row_lengths = np.diff(web.rows)
    options["before"] = numbers - np.repeat(web.rows[:-1], row_lengths)
    options["after"] = np.repeat(web.rows[1:], row_lengths) - numbers
    state = _State(table, problem.members, problem.own.copy())
    tolerances = -np.log((np.arange(_CHANCES) + 0.5) / _CHANCES)
    quotas = quotas._replace(price=quotas.price.copy(), slope=quotas.slope.copy())
    best = chosen.copy()
    _anneal(state, incidence(problem), web.sites, chosen.copy(), best, quotas, steps, hot, cold, tolerances, seed)
    return best


@kernel
def _anneal(
    state: _State,
    holders: Incidence,
    sites: Ints,
    chosen: Bools,
    best: Bools,
    quotas: Quotas,
    steps: int,
    hot: float,
    cold: float,
    tolerances: Floats,
    seed: int,
) -> None:
    """Cool for so many steps, and then steepen the prices until every warehouse is just full.

    `ahead` is the present value less that of `best`. Only the second half counts, since best response may make more
    of a new plan than of a slightly better one that it has seen.
    """
    room, price, slope = quotas
    pull = state.pull
    _start_empty(state)
    over = np.empty(len(room), np.int64)  # by warehouse, the choices made beyond its room
    for site in range(len(room)):
        over[site] = -room[site]
        for choice in span(sites, site):
            if chosen[choice]:
                _flip(state, holders, choice, 1)
                over[site] += 1
    random = np.uint64(seed)
    ahead = np.inf
    used = 0
    is_full = False
    while used < steps or not is_full:
        temperature = 0.0
        if used < steps:
            temperature = hot * (cold / hot) ** (used / steps)
        for site in range(len(room)):
            if ahead > 0 and 2 * used > steps and _fits(slope, over):
                ahead = 0.0
                _copy(chosen, best)
            cost = price[site] + slope[site] * over[site]
            # A price that only stands in for a capacity is no part of a plan's value.
            real_price = price[site] if slope[site] == 0 else 0.0
            used += STEPS_PER_FLIP + sites[site + 1] - sites[site]
            for choice in span(sites, site):
                random, chance = draw(random, _CHANCES)
                sign = -1 if chosen[choice] else 1
                loss = sign * (cost - pull[choice]) + slope[site] / 2  # at the price halfway through the flip
                if loss < temperature * tolerances[np.uint32(chance)]:
                    used += _flip(state, holders, choice, sign)
                    chosen[choice] = sign > 0
                    over[site] += sign
                    cost += sign * slope[site]
                    ahead += sign * (pull[choice] - real_price)
        is_full = temperature == 0
        for site in range(len(room)):
            if temperature > 0:
                price[site] = max(price[site] + _DRIFT * slope[site] * over[site], 0.0)
            elif slope[site] * over[site] != 0:
                slope[site] *= _STEEPENING
                is_full = False
    if ahead > 0:
        _copy(chosen, best)


@inline
def _fits(slope: Floats, over: Ints) -> bool:
    """Whether no warehouse with a capacity is over it."""
    worst = 0.0
    for site in range(len(over)):
        worst = max(worst, slope[site] * over[site])
    return worst == 0


@inline
def _copy(source: Bools, target: Bools) -> None:
    """numba takes seconds to compile an assignment to a slice."""
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _start_empty(state: _State) -> None:
    options, members, _ = state
    for number in range(len(options) - 1):
        for slot in range(options[number]["begin"], options[number + 1]["begin"]):
            options[number]["missing"] += token(members[slot])
        _credit(state, number, options[number]["missing"], options[number]["stake"])


@inline
def _flip(state: _State, holders: Incidence, choice: int, sign: int) -> int:
    """Make a choice (sign 1) or undo it (-1), and return the steps taken."""
    options, _, pull = state
    own_pull = pull[choice]
    for index in span(holders.start, choice):
        number = np.int64(holders.types[index])
        option = options[number]
        before = option["missing"]
        option["missing"] = before - sign * token(choice)
        others = option["missing"] if sign > 0 else before  # what it lacks besides this choice
        _credit(state, number, others, sign * option["stake"])
        if others == 0:  # else it is incomplete either way, and no rival's stake moves
            _restake(state, not_negative(number - option["before"]), number + option["after"])
    pull[choice] = own_pull  # a choice's pull does not depend on whether it is made
    return STEPS_PER_FLIP + _STEPS_PER_OPTION * (holders.start[choice + 1] - holders.start[choice])


@inline
def _restake(state: _State, begin: int, end: int) -> None:
    """Bring a row's stakes up to date: each option's gain beyond that of the best other one that is complete."""
    options = state.options
    best = second = 0
    for number in range(begin, end):
        gain = options[number]["gain"] if options[number]["missing"] == 0 else 0
        best, second = max(best, gain), max(second, min(best, gain))
    for number in range(begin, end):
        option = options[number]
        is_best = option["missing"] == 0 and option["gain"] == best
        best_other = second if is_best else best
        change = max(option["gain"] - best_other, 0) - option["stake"]
        if change != 0:
            option["stake"] += change
            _credit(state, number, option["missing"], change)


@inline
def _credit(state: _State, number: int | np.int64, missing: int, amount: int) -> None:
    """Add to the pull of an option's one absent choice, or of all its choices if none is absent."""
    options, members, pull = state
    choice, absent = unpacked(missing)
    if absent == 1:
        pull[np.uint32(choice)] += amount
    elif absent == 0:
        for slot in range(options[number]["begin"], options[number + 1]["begin"]):
            pull[np.uint32(members[slot])] += amount
