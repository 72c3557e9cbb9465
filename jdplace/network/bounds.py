"""An upper bound for any network, and each warehouse's shadow price."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from batchkit.arrays import Floats, Ints
from batchkit.executor import Executor
from jdplace.cuts.layers import find_layers
from jdplace.cuts.weighted_problem import Demand
from jdplace.kernels.problem import last_step, value_of
from jdplace.network.lagrangian import Lagrangian, cost, has_one_supplier_each
from jdplace.network.model import FULL_REWARD, Limits, Model

_TOLERANCE, _MOST_TOLERANCE = 2.5e-7, 1e-5
"""How near the best prices are sought, as a share of all orders: for each warehouse, and in all."""
_REACH = 0.8
"""A graph is built for prices within this factor of those in view."""
_NEARLY = 0.01
"""BFGS may stop only once every warehouse is within this share of full, lest a flat stretch pass for the bottom."""
_LONGEST_STEP = 0.1
"""No price moves by more than this share at once, so that a graph serves for several steps."""
_FIRST_STEP = 0.2
"""The first subgradient step, as a share of the range of a grant. Later ones shrink to nothing."""
_DOUBT = 0.08
"""A SKU whose score is within this share of the price counts as partly held."""


class Bound(NamedTuple):
    """No plan's value exceeds `value`. `prices` is what one more SKU would add at each warehouse."""

    value: float
    prices: Floats


def upper_bound(model: Model, executor: Executor) -> Bound:
    """The bound of a connected network: by minimum cuts where they apply, and otherwise by splitting rewards."""
    if len(model) == 1:
        return split_rewards(model, executor, rounds=1)
    if has_one_supplier_each(model):
        return lagrangian_bound(model, model.limits)
    rounds = 30 if model.is_large else 120
    bound = split_rewards(model, executor, rounds)
    return bound._replace(value=min(bound.value, _pooled(model)))


def _pooled(model: Model) -> float:
    """The bound for one warehouse with everyone's capacity and orders.

    It is the tighter where links are many and free.
    """
    capacities = [warehouse.capacity for warehouse in model.topology.warehouses]
    if None in capacities:
        return math.inf
    weights = np.zeros(model.orders.types, np.int64)
    for types, weight in model.placed:
        weights[types] += weight * FULL_REWARD
    weights[: len(model.orders.skus)] += sum(model.extra)
    demand = Demand(model.orders.problem(weights)).fitted()
    return float(find_layers(demand.problem).bound(model.topology.total_capacity)) * demand.grain


def lagrangian_bound(model: Model, limits: Limits, make: Callable[..., Lagrangian] = Lagrangian) -> Bound:
    """Minimise the Lagrangian over the prices of the warehouses that have a capacity."""
    dual = _Dual(model, limits, make)
    converged = False
    if model.is_large:
        converged = _quasi_newton(dual)
    if not converged:
        _cutting_planes(dual)
    return Bound(dual.best.value, dual.best.prices.astype(float))


class _Point(NamedTuple):
    """The bound at some prices, and how it changes with each: the room that is left there."""

    prices: Ints
    value: float
    slope: Floats


class _Dual:
    """The Lagrangian as a function of the prices, and the points at which it has been found."""

    def __init__(self, model: Model, limits: Limits, make: Callable[..., Lagrangian]) -> None:
        self.model = model
        self.room = model.rooms
        self.is_open = model.has_capacity
        self.tolerance = model.total * min(_TOLERANCE * max(len(model), 4), _MOST_TOLERANCE)
        self.points: list[_Point] = []
        self._make = partial(make, model, limits)
        guess = self._whole((model.cut_offs(limits.least) + model.cut_offs(limits.most)) / 2)
        self._lagrangian = self._make(guess * _REACH, guess / _REACH)
        self.at(guess)

    @property
    def best(self) -> _Point:
        return min(self.points, key=lambda point: point.value)

    def at(self, proposal: Floats | Ints) -> _Point:
        model = self.model
        prices = self._whole(proposal)
        if not self._lagrangian.covers(prices):
            near = np.array([prices, self.best.prices])
            self._lagrangian = self._make(near.min(axis=0) * _REACH, near.max(axis=0) / _REACH)
        optimum = self._lagrangian.solve(prices)
        value = optimum.value + cost(prices, self.room) - cost(model.prices, model.pins().sum(axis=1))
        self.points.append(_Point(prices, value, (self.room - optimum.sizes) * self.is_open))
        return self.points[-1]

    def _whole(self, prices: Floats | Ints) -> Ints:
        return np.where(self.is_open, np.round(prices).astype(np.int64).clip(0), self.model.prices)


def _quasi_newton(dual: _Dual) -> bool:
    """With many SKUs the dual is nearly smooth, and BFGS needs a quarter of the cuts. Returns whether it got there."""
    inverse = np.diag(dual.is_open * dual.best.prices / np.maximum(dual.room, 1))
    for _ in range(6 + len(dual.room)):
        here = dual.best
        step = -inverse @ here.slope
        is_full = (np.abs(here.slope) <= _NEARLY * dual.room).all()
        if is_full and -step @ here.slope / 2 <= dual.tolerance:
            return True
        too_long = np.abs(step / np.maximum(here.prices, 1)).max() / _LONGEST_STEP
        there = dual.at(here.prices + step / max(too_long, 1))
        moved = (there.prices - here.prices).astype(float)
        bent = there.slope - here.slope
        if moved @ bent <= 0:
            break
        # The BFGS update of the inverse Hessian, from how the slope changed over this step.
        turn = np.eye(len(step)) - np.outer(moved, bent) / (moved @ bent)
        inverse = turn @ inverse @ turn.T + np.outer(moved, moved) / (moved @ bent)
    return False


def _cutting_planes(dual: _Dual) -> None:
    """Each point gives a plane under the dual, and the next prices minimise those planes.

    They stay in a box round the best prices so far, without which the first steps would run off to infinity.
    """
    model, best = dual.model, dual.best
    radius = 0.15 * dual.is_open * np.maximum(best.prices, max(best.prices.mean() / 4, FULL_REWARD / 10))
    planes = _Planes(len(model), model.total, best.prices + radius)
    for point in dual.points:
        planes.add(*point)
    for _ in range(60 + 15 * len(model)):
        centre = best.prices
        lowest, proposal = planes.lowest(np.maximum(centre - radius, 0), centre + radius)
        if best.value - lowest <= dual.tolerance:
            # A small box hides what a wide one would show.
            lowest, proposal = planes.lowest(np.maximum(centre - 4 * radius, 0), centre + 4 * radius)
            if best.value - lowest <= 4 * dual.tolerance:
                return
        point = dual.at(proposal)
        planes.add(*point)
        # After a gain the box grows on the sides that held the step back. After none, it shrinks.
        if point.value < best.value:
            at_edge = np.abs(point.prices - centre) >= 0.9 * radius
            radius = np.where(at_edge, 1.5, 1) * radius
            best = point
        else:
            radius = np.maximum(0.8 * radius, dual.is_open * 0.002 * np.maximum(centre, FULL_REWARD))


class _Planes:
    """The LP over the planes found so far, scaled so that its numbers are near 1."""

    def __init__(self, sites: int, total: int, typical: Floats) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._value_unit = float(max(total, 1))
        self._price_unit = np.maximum(typical, 1)
        self._height = self._solver.NumVar(-self._solver.infinity(), self._solver.infinity(), "")
        self._prices = [self._solver.NumVar(0, 0, "") for _ in range(sites)]
        self._solver.Minimize(self._height)

    def add(self, prices: Ints, value: float, slope: Floats) -> None:
        plane = self._solver.Constraint((value - float(slope @ prices)) / self._value_unit, self._solver.infinity())
        plane.SetCoefficient(self._height, 1)
        for price, coefficient in zip(self._prices, slope * self._price_unit / self._value_unit, strict=True):
            plane.SetCoefficient(price, -coefficient)

    def lowest(self, low: Floats, high: Floats) -> tuple[float, Floats]:
        """The lowest point of the planes in a box. Should the LP fail, a height that ends the search."""
        for price, lower, upper in zip(self._prices, low / self._price_unit, high / self._price_unit, strict=True):
            price.SetBounds(lower, upper)
        if self._solver.Solve() != self._solver.OPTIMAL:
            return math.inf, low
        prices = np.array([price.solution_value() for price in self._prices])
        return self._height.solution_value() * self._value_unit, prices * self._price_unit


def split_rewards(model: Model, executor: Executor, rounds: int) -> Bound:
    """The dual of the LP relaxation, approached by subgradient steps. Every step's value is a valid bound.

    Grant each order some reward outright, and let every warehouse that holds it earn whatever its own
    reward exceeds that by. This never undercounts, and leaves one-warehouse problems that the
    parametric cut bounds exactly. A grant rises where several warehouses claim the order, and falls
    where none does.
    """
    # A grant above the second-best reward is of no use, since only one warehouse could then claim the order.
    second_best = np.zeros(1, np.int64)
    if len(model) > 1:
        second_best = np.sort(model.reward, axis=0)[-2]
    grants = [np.full(len(placed.types), second_best[site] / 2) for site, placed in enumerate(model.placed)]
    drift = [np.zeros(len(grant)) for grant in grants]
    best = Bound(math.inf, np.zeros(len(model)))
    for number in range(rounds):
        whole = [np.round(grant).astype(np.int64) for grant in grants]
        tasks = [(site, [whole[customer] for customer in model.customers(site)]) for site in range(len(model))]
        claims = executor.map(_claim, model, tasks)
        granted = sum(int(placed.weight @ grant) for placed, grant in zip(model.placed, whole, strict=True))
        value = granted + sum(claim.value for claim in claims)
        if value < best.value:
            best = Bound(value, np.array([claim.price for claim in claims]))
        # Move each grant by its claims beyond one, averaged with earlier rounds' so that it does not zigzag.
        step = _FIRST_STEP * (1 - number / rounds) ** 2
        for site, (types, _) in enumerate(model.placed):
            claimed = sum(
                claims[supplier].held[types] * (model.reward[supplier, site] > whole[site])
                for supplier in model.suppliers(site)
            )
            drift[site] = (drift[site] + np.minimum(claimed - 1, 1)) / 2
            grants[site] = np.clip(grants[site] + step * second_best[site] * drift[site], 0, second_best[site])
    return best


class _Claim(NamedTuple):
    """A warehouse's bound and marginal score, and how surely it holds each type, from 0 to 1."""

    value: float
    price: float
    held: Floats


def _claim(model: Model, task: tuple[int, list[Ints]]) -> _Claim:
    site, grants = task
    rules = model.rules[site]
    room = model.room(site)
    demand = Demand(model.compact(model.weights_above(site, grants))).fitted()
    layers = find_layers(rules.apply(demand.problem))
    scores = layers.scores * demand.grain
    pinned = value_of(demand.problem, rules.pinned) * demand.grain
    price = model.cut_off(site, scores)
    if room is None:
        value = pinned + float(np.maximum(scores - price, 0).sum()) * (1 + 1e-12) - price * int(rules.pinned.sum())
    else:
        value = pinned + float(layers.bound(room)) * demand.grain
    # Near the cut-off a SKU counts as partly held, which steadies the steps.
    doubt = rules.spread(np.clip(0.5 - (scores - price) / (2 * _DOUBT * price + 1), 0, 1)) + rules.excluded
    # A type is as doubtful as its most doubtful SKU. The kernel that finds that takes whole numbers.
    levels = (doubt * 255).astype(np.int32)
    by_type = np.concatenate([levels, last_step(model.orders.start, model.orders.members, levels)])
    return _Claim(value, price, held=1 - by_type.astype(np.float32) / 255)
