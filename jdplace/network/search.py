"""The default method for a network: best response from several starts, then annealing across the whole of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats
from batchkit.executor import Executor, generator
from jdplace.cuts.exactly_k import Search, top
from jdplace.kernels.network_annealing import Quotas, anneal_network
from jdplace.network.model import Limits, Model
from jdplace.network.reduction import Reduced, reduced
from jdplace.network.response import respond, settle

_DOUBT = 0.85
"""A choice is left free if a price within this factor of the present one could change it."""
_MARGIN = 1000
"""So many more SKUs are left free on either side, since the prices are only those of the plan so far."""
_STEPS_PER_MEMBER, _MOST_STEPS = 8000, 3e8
"""Steps follow the size of what is free, up to some seconds' worth. More of them gain next to nothing."""
_TINY = 2000
"""So small a problem anneals in no time, so it gets hotter rounds."""
_COLD = 0.015
"""The last heat, as a share of a SKU's price. Hardly any loss is accepted there."""
_STIFFNESS = 3
"""One per cent too many SKUs raises a warehouse's price by so many per cent."""

# Each round anneals once at each heat. A tiny problem's weights are lumpy, and only more heat gets over them.
_TINY_ROUNDS = [(0.3, 1.0, 2.0, 4.0), (0.1, 0.5)]
# Heats are shares of a SKU's price. They fall from round to round, since each starts from the best plan so far.
_ROUNDS = [(0.2, 0.4), (0.25, 0.35), (0.2, 0.3), (0.15, 0.25), (0.1, 0.15), (0.06, 0.1)]


class _Found(NamedTuple):
    value: int
    stocked: Bools


def best_plan(model: Model, starts: Sequence[Bools], search: Search, executor: Executor) -> Bools:
    """A plan at least as good as each start."""
    if model.is_large and search.effort > 0:  # annealing gains far more there in the same time
        found = [_Found(model.value(start), start) for start in starts]
    else:
        found = executor.map(_settle, model, _beginnings(model, starts, search))
    found.sort(key=lambda one: -one.value)
    if search.effort == 0:
        return found[0].stocked
    best = found[0]
    prices = _prices(model, best.stocked, executor)
    rounds = _ROUNDS if len(model.orders.members) > _TINY else _TINY_ROUNDS
    for number, heats in enumerate(rounds):
        reduced = _near(model, model.limits, prices, best.stocked)
        tasks = [(one.stocked, heat, number) for one, heat in zip(found, heats, strict=False)]
        annealed = executor.map(_anneal, (model, search, reduced, prices), tasks)
        settled = executor.map(_settle, model, [(one.stocked, range(len(model))) for one in annealed])
        best = max([best, *settled], key=lambda one: one.value)
        found = [best] * len(found)
        missed = max(after.value - before.value for before, after in zip(annealed, settled, strict=True))
        if model.is_large and missed < model.worth_a_round:  # else SKUs sell in clumps, which annealing moves slowly
            break
    return best.stocked


def _beginnings(model: Model, starts: Sequence[Bools], search: Search) -> list[tuple[Bools, list[int]]]:
    """Plans, with the order in which the warehouses respond: the starts, and empty warehouses in several orders."""
    forwards = list(range(len(model)))
    turns = [forwards, forwards[::-1]]
    if search.effort >= 0.5:
        rng = generator(search.seed, "starts")
        turns += [rng.permutation(len(model)).tolist() for _ in range(2)]
    return [(start, forwards) for start in starts] + [(model.pins(), order) for order in turns]


def _settle(model: Model, task: tuple[Bools, Sequence[int]]) -> _Found:
    stocked = settle(model, *task)
    return _Found(model.value(stocked), stocked)


def _prices(model: Model, stocked: Bools, executor: Executor) -> Floats:
    """What one more SKU would add at each warehouse, with the others as they are."""
    held = model.held(stocked)

    def price(_: None, site: int) -> float:
        return model.cut_off(site, respond(model, site, stocked, held).scores)

    return np.array(executor.local.map(price, None, range(len(model))))


def _near(model: Model, limits: Limits, prices: Floats, stocked: Bools) -> Reduced:
    """The choices that are in doubt at about these prices, and a margin of others."""
    inside, allowed = stocked.copy(), stocked.copy()
    for site, (least, most, price) in enumerate(zip(limits.least, limits.most, prices, strict=True)):
        margin = min(_MARGIN, 3 * int(stocked[site].sum()) + 50)
        # A stocked SKU stays if even its least score is well above the price.
        sure = int((least > price / _DOUBT).sum())
        inside[site] &= top(least, sure - margin) | model.rules[site].pinned
        # An absent SKU may come in if its best score comes near the price.
        possible = int((most > price * _DOUBT).sum())
        allowed[site] |= top(most, possible + margin) & (most > 0)
    return reduced(model, inside, allowed & ~inside)


def _anneal(shared: tuple[Model, Search, Reduced, Floats], task: tuple[Bools, float, int]) -> _Found:
    model, search, reduced, prices = shared
    inside, free, web = reduced
    stocked, heat, number = task
    # Heats and slopes are in units of the mean price. That may be 0, so the lightest order sets a floor.
    lightest = min(int(placed.weight.min(initial=2**40)) for placed in model.placed) * model.reward.max()
    unit = max(float(prices.mean()), lightest / 10)
    slope = model.has_capacity * (_STIFFNESS * unit / np.maximum(model.rooms, 1))
    left = model.rooms - (inside & ~model.pins()).sum(axis=1)
    quotas = Quotas(np.minimum(left, free.sum(axis=1)), prices, slope)
    most = _MOST_STEPS / 3 if model.is_large else _MOST_STEPS  # a step waits longer for memory there
    steps = int(search.effort * min(most, _STEPS_PER_MEMBER * (len(web.options.members) + len(web.options.own))))
    seed = int(generator(search.seed, "network annealing", number, heat).integers(2**62))
    chosen = anneal_network(web, stocked[free], quotas, steps, heat * unit, _COLD * unit, seed)
    found = reduced.plan(chosen)
    return _Found(model.value(found), found)
