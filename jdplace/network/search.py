"""The default method for a network: best response from several starts, then swaps across the whole of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.executor import Executor, generator
from jdplace.cuts.exactly_k import Search, top
from jdplace.kernels.grouping import take_rows
from jdplace.kernels.network_swaps import Lineups, Web, anneal_network
from jdplace.kernels.problem import Problem
from jdplace.network.model import Model
from jdplace.network.response import respond, settle

_WINDOW = 3000
_STEPS_PER_MEMBER = 3000
_MOST_STEPS = 5e8
_TINY = 2000
_POLISHING_HEATS = (0.05, 0.09)
_COLD = 0.015


class _Job(NamedTuple):
    model: Model
    search: Search


class _Found(NamedTuple):
    value: int
    stocked: Bools


def best_plan(model: Model, starts: Sequence[Bools], search: Search, executor: Executor) -> Bools:
    """A plan at least as good as each start. Further starts fill empty warehouses in different orders."""
    rng = generator(search.seed, "starts")
    forwards = list(range(len(model)))
    turns = [forwards, forwards[::-1]]
    if search.effort >= 0.5 and not model.is_large:
        turns += [rng.permutation(len(model)).tolist() for _ in range(2)]
    tasks = [(start, forwards) for start in starts] + [(model.pins(), order) for order in turns]
    job = _Job(model, search)
    settled = sorted(executor.map(_settle, job, tasks), key=lambda found: -found.value)
    if search.effort == 0:
        return settled[0].stocked
    if model.is_large:  # a step waits longer for memory there
        job = _at_half_effort(job)
    heats = (0.12, 1.0) if len(model.orders.members) > _TINY else (0.3, 1.0, 2.0, 4.0)
    swaps = [(settled[number].stocked, heat, number) for number, heat in enumerate(heats[: len(settled)])]
    best = _best_of(executor.map(_swap, job, swaps))
    polishes = [(best, heat, -number) for number, heat in enumerate(_POLISHING_HEATS, 1)]
    return _best_of(executor.map(_swap, _at_half_effort(job), polishes))


def _at_half_effort(job: _Job) -> _Job:
    return job._replace(search=replace(job.search, effort=job.search.effort / 2))


def _best_of(plans: Sequence[_Found]) -> Bools:
    return max(plans, key=lambda found: found.value).stocked


def _settle(job: _Job, task: tuple[Bools, Sequence[int]]) -> _Found:
    stocked = settle(job.model, *task)
    return _Found(job.model.value(stocked), stocked)


def _swap(job: _Job, task: tuple[Bools, float, int]) -> _Found:
    model, search = job
    stocked, heat, number = task
    movable, price = _near_the_cut_off(model, stocked)
    kept = (stocked | movable).max(axis=0)
    web = _web(model, kept)
    stocked_here, movable_here = stocked[:, kept], movable[:, kept]
    lineups = _lineups(stocked_here, movable_here)
    steps = int(search.effort * min(_STEPS_PER_MEMBER * len(model) * len(web.types.members), _MOST_STEPS))
    seed = int(generator(search.seed, "network swaps", number).integers(2**62))
    best = anneal_network(web, np.ascontiguousarray(stocked_here), lineups, steps, heat * price, _COLD * price, seed)
    found = stocked & ~movable
    for site, inside in enumerate(lineups.inside):
        found[site, np.flatnonzero(kept)[best[site, :inside]]] = True
    return _settle(job, (found, range(len(model))))


def _near_the_cut_off(model: Model, stocked: Bools) -> tuple[Bools, float]:
    """The SKUs that may move at each warehouse, and the typical worth of the last one stocked."""
    held = model.held(stocked)
    movable = np.zeros_like(stocked)
    prices = []
    for site, rules in enumerate(model.rules):
        scores = respond(model, site, stocked, held).scores
        inside = stocked[site, rules.free]
        window = min(_WINDOW, 3 * int(inside.sum()) + 50)
        weakest = top(np.where(inside, -scores, -np.inf), window)
        strongest = top(np.where(inside, -np.inf, scores), window)
        movable[site, rules.free] = np.where(inside, weakest, strongest)
        if inside.any():
            prices.append(np.sort(scores)[-inside.sum()])
    lightest = min(int(placed.weight.min(initial=2**40)) for placed in model.placed) * model.reward.max()
    return movable, max(float(np.mean(prices or [0])), lightest / 10)


def _web(model: Model, kept: Bools) -> Web:
    """The model over some of the SKUs, renumbered, and the types within them."""
    orders = model.orders
    within = orders.types_held(kept)
    skus = int(kept.sum())
    number = (np.cumsum(within) - 1).astype(np.int32)
    start, members = take_rows(orders.start, orders.members, np.flatnonzero(within[len(kept) :]))
    placed = np.zeros((int(within.sum()), len(model)), np.int64)
    for site, (types, weight) in enumerate(model.placed):
        placed[number[types[within[types]]], site] = weight[within[types]]
    problem = Problem(
        np.zeros(skus, np.int64),
        np.append(np.arange(skus), skus + start),
        np.append(number[: len(kept)][kept], number[members]),
        np.zeros(len(placed), np.int64),
    )
    extra = np.array([extra[kept] for extra in model.extra])
    return Web(problem, placed, model.reward, _listed(model.reward), _listed(model.reward.T), extra)


def _listed(reward: Ints) -> Ints:
    """Each row's columns that have a reward, followed by -1s."""
    order = np.argsort(reward == 0, axis=1, kind="stable")
    return np.ascontiguousarray(np.where(np.take_along_axis(reward, order, axis=1) > 0, order, -1))


def _lineups(stocked: Bools, movable: Bools) -> Lineups:
    order = np.argsort(np.where(movable, ~stocked, 2), axis=1, kind="stable")[:, : movable.sum(axis=1).max()]
    return Lineups(np.ascontiguousarray(order), (movable & stocked).sum(axis=1), (movable & ~stocked).sum(axis=1))
