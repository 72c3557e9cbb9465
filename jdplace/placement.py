"""`place`: from orders to an assortment with its bound, for one warehouse or for each on its own."""

import math
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from batchkit.errors import InputError, check_choice, some
from batchkit.executor import Executor
from batchkit.reading.dates import Moment
from batchkit.reading.schema import ReadOptions
from batchkit.results import Result
from jdplace.choices import METHODS
from jdplace.demand import Demand, Rules
from jdplace.finish import Choice, Search
from jdplace.kernels.problem import value_of
from jdplace.layers import find_layers
from jdplace.order_lines import OrderInput, as_orders
from jdplace.orders import Orders
from jdplace.placement_tables import placement_tables, stacked
from jdplace.scoring import CutScoring, Scoring, baseline, cut
from jdplace.sizing import Size
from jdplace.sku_lists import SkuInput, SkuList, read_skus, warn_of_unsold


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement(Result):
    """An assortment, a score for every SKU, the capacity curve, and how near the best the assortment is.

    `upper_bound` is the number of orders that no `capacity` SKUs can exceed, given the pins and
    exclusions. The `value` figures are there when an order value was maximised.
    """

    assortment: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    breakpoints: pd.DataFrame = field(repr=False)
    method: str
    orders: int
    skus: int
    order_types: int
    capacity: int
    skus_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    upper_bound: float
    gap: float
    optimal: bool
    ranking_fulfillment_rate: float
    gain_over_ranking: float
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    value_upper_bound: float | None = None
    value_gap: float | None = None
    ranking_value_rate: float | None = None
    warehouses: dict[str, dict[str, Any]] | None = field(default=None, repr=False)


def place(
    orders: OrderInput,
    capacity: int | None = None,
    *,
    min_score: float | None = None,
    target_rate: float | None = None,
    method: str = "stationary",
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    by_warehouse: bool = False,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float = 60.0,
    seed: int = 0,
    jobs: int | None = None,
    reading: ReadOptions | None = None,
) -> Placement:
    """Choose the SKUs that fulfil the most whole orders. Arguments are named as the command's flags.

    To maximise value, name the column: `reading=ReadOptions(columns={"value": "Total"})`.
    """
    size = Size(capacity, min_score, target_rate)
    check_choice("--method", method, METHODS)
    executor = Executor(jobs)
    search = Search(effort, seed, time_limit if exact else None, 1 if by_warehouse else executor.threads)
    selected = as_orders(orders, reading, since, until, located=by_warehouse)
    if by_warehouse:
        selected = selected.located("--by-warehouse")
    lists = [read_skus(given, label, selected, reading) for given, label in ((pin, "--pin"), (exclude, "--exclude"))]
    sites: dict[Any, Orders] = selected.by_warehouse() if by_warehouse else {None: selected}
    for listed in lists:
        warn_of_unsold(listed, selected)
        if by_warehouse:
            listed.check_warehouses(selected.warehouses)
    request = _Request(size, method, search, *lists)
    placed = dict(zip(sites, executor.map(_place_site, request, list(sites.items())), strict=True))
    return Placement(method=method, **_combined(selected, placed), **asdict(selected.account))


class _Request(NamedTuple):
    size: Size
    method: str
    search: Search
    pins: SkuList
    exclusions: SkuList


class _Tally(NamedTuple):
    """Orders or value: all there is, what the set serves, the most any could, and what the ranking does."""

    total: float
    served: float
    bound: float
    ranking: float
    optimal: bool


class _Site(NamedTuple):
    tables: dict[str, pd.DataFrame]
    capacity: int
    orders: _Tally
    value: _Tally | None


def rules_for(orders: Orders, pins: pa.Array, exclusions: pa.Array, capacity: int | None, where: str | None) -> Rules:
    """Pins and exclusions over the orders' catalogue, checked against each other and the capacity."""
    rules = Rules(orders.holding(pins), orders.holding(exclusions))
    at = "" if where is None else f" at {where}"
    if (both := rules.pinned & rules.excluded).any():
        raise InputError(f"{some(orders.skus.filter(both))} cannot be both pinned and excluded{at}. Mend one list.")
    if capacity is not None and len(pins) > capacity:
        raise InputError(
            f"{len(pins):,} SKUs are pinned{at}, but the capacity is {capacity:,}. "
            "Pins use capacity: pin fewer, or raise it."
        )
    return rules


def _place_site(request: _Request, site: tuple[str | None, Orders]) -> _Site:
    warehouse, orders = site
    pins = request.pins.at(warehouse)
    orders = orders.including(pins)
    rules = rules_for(orders, pins, request.exclusions.at(warehouse), request.size.capacity, warehouse)
    counted = Demand(orders.problem(orders.counts))
    served = counted.problem if orders.value is None else orders.problem(orders.weights(orders.value))
    maximised = counted if orders.value is None else Demand.fitted(served, orders.value_unit)
    if request.method == "stationary":
        scoring: Scoring = cut(maximised, rules, request.search)
    else:
        scoring = baseline(request.method, maximised, rules)
    capacity, choice = request.size.choose(scoring, served)
    count = _tally(counted, 1.0, counted, scoring, capacity, choice)
    value = (
        None
        if orders.value is None
        else _tally(Demand(served), orders.value_unit, maximised, scoring, capacity, choice)
    )
    return _Site(placement_tables(orders, counted, maximised, scoring, choice.stocked), capacity, count, value)


def _tally(exact: Demand, unit: float, fitted: Demand, scoring: Scoring, capacity: int, choice: Choice) -> _Tally:
    """A plain recount, with a bound that holds for it whatever weights the method used."""
    rules, problem = scoring.rules, exact.problem
    solved = isinstance(scoring, CutScoring) and scoring.demand.problem is fitted.problem
    layers = scoring.layers if isinstance(scoring, CutScoring) and solved else find_layers(rules.apply(fitted.problem))
    bound = value_of(fitted.problem, rules.pinned) + layers.bound(rules.room(capacity))
    if solved and choice.slack is not None:
        bound = min(bound, Fraction(value_of(fitted.problem, choice.stocked) + choice.slack))
    ranking = baseline("ranking", fitted, rules).choose(capacity).stocked
    return _Tally(
        total=int(problem.own.sum() + problem.weight.sum()) * unit,
        served=value_of(problem, choice.stocked) * unit,
        bound=float(bound) * fitted.unit,
        ranking=value_of(problem, ranking) * unit,
        optimal=value_of(fitted.problem, choice.stocked) == math.floor(bound),
    )


def _combined(orders: Orders, sites: dict[Any, _Site]) -> dict[str, Any]:
    whole = {
        "skus": len(orders.skus),
        "order_types": int((orders.counts > 0).sum()),
        **_figures(list(sites.values())),
    }
    if None in sites:
        return whole | sites[None].tables
    tables = {
        name: stacked({key: site.tables[name] for key, site in sites.items()})
        for name in next(iter(sites.values())).tables
    }
    return whole | tables | {"warehouses": {name: _figures([site]) for name, site in sites.items()}}


def _figures(sites: list[_Site]) -> dict[str, Any]:
    """The summary of one or more warehouses. Of their capacities it gives the largest."""
    count = _summed([site.orders for site in sites])
    figures = {
        "orders": int(count.total),
        "capacity": max(site.capacity for site in sites),
        "skus_stocked": sum(len(site.tables["assortment"]) for site in sites),
        "orders_fulfilled": int(count.served),
        "fulfillment_rate": count.served / count.total,
        "upper_bound": count.bound,
        "gap": relative_gap(count.served, count.bound),
        "optimal": count.optimal,
        "ranking_fulfillment_rate": count.ranking / count.total,
        "gain_over_ranking": (count.served - count.ranking) / count.total,
    }
    if values := [site.value for site in sites if site.value is not None]:
        value = _summed(values)
        figures |= {
            "optimal": value.optimal,
            "value": value.total,
            "value_fulfilled": value.served,
            "value_rate": value.served / (value.total or 1),
            "value_upper_bound": value.bound,
            "value_gap": relative_gap(value.served, value.bound),
            "ranking_value_rate": value.ranking / (value.total or 1),
        }
    return figures


def _summed(tallies: list[_Tally]) -> _Tally:
    total, served, bound, ranking, optimal = zip(*tallies, strict=True)
    return _Tally(sum(total), sum(served), sum(bound), sum(ranking), all(optimal))


def relative_gap(found: float, bound: float) -> float:
    """How far below its bound a result is, as a share of the bound."""
    return max(1 - found / bound, 0.0) if bound > 0 else 0.0
