"""SKU forecasts as costs: a SKU that should sell twice as much as before costs half as much to stock."""

from dataclasses import dataclass

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from jdplace.cuts.exactly_k import Choice, Search, best_set
from jdplace.cuts.layers import Layers, find_layers
from jdplace.cuts.scoring import Scoring, cut, layers_for
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.demand.forecasts import past_demand
from jdplace.demand.history import History
from jdplace.kernels.problem import Problem, fixing, restrict

_USUAL_GROWTH = 4
"""A promotion may multiply sales so many times. Only growth beyond it can be a launch."""
_TOTAL_COST = 2**30
"""Costs are made whole at this total, which leaves the other half of 64 bits for the orders' weights."""
_ROUND_SCALE = 5040
"""Costs are scaled by a multiple of this where there is room, which makes simple ratios exact."""


def forecast_costs(history: History, past: Floats, expected: Floats) -> Floats:
    """Each SKU's past demand per cycle over what is expected of it; 1 where either is unknown."""
    floor = np.minimum(1 / history.cycles, past)  # one sale in the window; `past` keeps an unchanged forecast at cost 1
    return np.divide(past, np.maximum(expected, floor), out=np.ones(len(past)), where=(past > 0) & ~np.isnan(expected))


def outlook(
    history: History,
    half_life: float | None,
    expected: Floats,
    *,
    in_units: bool = False,
    among: Bools | Floats | bool = True,
) -> tuple[Floats, Floats]:
    """Each SKU's cost under a user's forecast, and the weight per cycle that its past `among` some orders leaves over.

    A few orders cannot say what many will look like. So where a SKU with n orders is to grow more than n times,
    and more than is usual, they stand for n times their demand. The rest of its forecast counts as orders for
    it alone, as all of a new SKU's does.
    """
    orders = history.orders
    past = past_demand(history, half_life, in_units=in_units, among=among)
    past_orders = past_demand(history, half_life, in_units=False, among=among) if in_units else past
    sold = orders.sales(np.ones(len(orders)) * among)
    is_launch = expected > past * np.maximum(sold, _USUAL_GROWTH) * (1 + 1e-5)  # recency weights are rounded
    explained = np.where(is_launch, past * sold, expected)
    surplus = np.where(is_launch, expected - explained, 0)
    orders_per_unit = past_orders.sum() / past.sum() if past.any() else 1
    per_order = 1.0 if orders.value is None else int(orders.value.sum()) * orders.value_unit / max(len(orders), 1)
    return forecast_costs(history, past, explained), surplus * orders_per_unit * per_order


@dataclass(frozen=True, eq=False, kw_only=True)
class CostScoring(Scoring):
    """Scores from the cut with SKU costs. Capacity still counts SKUs."""

    problem: Problem
    cost: Ints
    layers: Layers
    search: Search

    def choose(self, capacity: int) -> Choice:
        """Whole layers, then the SKUs of the next that earn the most beyond their cost at its score."""
        room = self.rules.room(capacity)
        of_sku = self.layers.of_sku
        last = int(np.searchsorted(np.cumsum(self.layers.sizes), room, side="right"))
        chosen = of_sku < last
        layer = of_sku == last
        if chosen.sum() < room:
            cost = self.cost[layer]
            rebate = (cost.max() - cost) * (self.layers.weight[last] / self.layers.cost[last])
            within = Demand(restrict(self.problem, fixing(inside=chosen, free=layer))).plus(rebate).problem
            chosen[layer] = best_set(within, find_layers(within), room - int(chosen.sum()), self.search).stocked
        return Choice(self.rules.with_pins(chosen))


def cut_with_costs(
    demand: Demand, cost: Floats, extra: Floats, rules: Rules, search: Search, *, only_at: int | None = None
) -> Scoring:
    """The dissertation's forecast method. With every cost 1 it is the stationary one.

    `extra` is what stocking a SKU earns per cycle whatever its forecast, and so whatever its cost.
    `only_at` is as in `cut`.
    """
    demand = demand.plus(extra * cost)
    cost = cost[rules.free]
    if np.allclose(cost, 1, rtol=1e-9, atol=0):
        return cut(demand, rules, search, only_at=only_at)
    scale = _TOTAL_COST / cost.sum()
    scale = scale // _ROUND_SCALE * _ROUND_SCALE or scale
    whole = np.maximum(np.round(cost * scale), 1).astype(np.int64)
    demand = demand.fitted(int(whole.sum()))
    problem = rules.apply(demand.problem)
    layers = layers_for(problem, whole, rules, search, only_at)
    return CostScoring(
        rules, layers.scores * scale * demand.unit, problem=problem, cost=whole, layers=layers, search=search
    )
