"""What an assortment serves by a plain recount, and a bound on that whatever weights chose it."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from jdplace.demand import Demand
from jdplace.finish import Choice
from jdplace.kernels.problem import value_of
from jdplace.layers import find_layers
from jdplace.methods.scoring import CutScoring, Scoring, baseline


class Tally(NamedTuple):
    """Orders or value: all there is, what the set serves, the most any could, and what the ranking does."""

    total: float
    served: float
    bound: float
    ranking: float
    optimal: bool

    @classmethod
    def summed(cls, tallies: list["Tally"]) -> "Tally":
        total, served, bound, ranking, optimal = zip(*tallies, strict=True)
        return cls(sum(total), sum(served), sum(bound), sum(ranking), all(optimal))


def tally(exact: Demand, scoring: Scoring, capacity: int, choice: Choice) -> Tally:
    """The method's own layers give the bound if they are those of this demand; otherwise it is cut anew."""
    rules, fitted = scoring.rules, exact.fitted()
    if isinstance(scoring, CutScoring) and scoring.demand is fitted:
        layers, slack = scoring.layers, choice.slack
    else:
        layers, slack = find_layers(rules.apply(fitted.problem)), None
    found = value_of(fitted.problem, choice.stocked)
    bound = value_of(fitted.problem, rules.pinned) + layers.bound(rules.room(capacity))
    if slack is not None:
        bound = min(bound, Fraction(found + slack))
    ranking = baseline("ranking", fitted, rules).choose(capacity).stocked
    return Tally(
        total=exact.total * exact.grain,
        served=value_of(exact.problem, choice.stocked) * exact.grain,
        bound=float(bound) * fitted.grain,
        ranking=value_of(exact.problem, ranking) * exact.grain,
        optimal=found == math.floor(bound),
    )


def figures(orders: Tally, value: Tally | None) -> dict[str, Any]:
    """The keys of the summary."""
    counted = {
        "orders": int(orders.total),
        "orders_fulfilled": int(orders.served),
        "fulfillment_rate": orders.served / orders.total,
        "upper_bound": orders.bound,
        "gap": relative_gap(orders.served, orders.bound),
        "optimal": orders.optimal,
        "ranking_fulfillment_rate": orders.ranking / orders.total,
        "gain_over_ranking": (orders.served - orders.ranking) / orders.total,
    }
    if value is None:
        return counted
    return counted | {
        "optimal": value.optimal,
        "value": value.total,
        "value_fulfilled": value.served,
        "value_rate": value.served / (value.total or 1),
        "value_upper_bound": value.bound,
        "value_gap": relative_gap(value.served, value.bound),
        "ranking_value_rate": value.ranking / (value.total or 1),
    }


def relative_gap(found: float, bound: float) -> float:
    """How far below its bound a result is, as a share of the bound."""
    return max(1 - found / bound, 0.0) if bound > 0 else 0.0
