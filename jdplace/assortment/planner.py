"""The planner of one warehouse's assortment: each method's scores, and the set that they give for a capacity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.lazy import cached_property, keeping_last
from jdplace.assortment.auto import Auto
from jdplace.assortment.bagging import Bootstrap, bagged_scores
from jdplace.assortment.recent import IN_BOTH, RECENT, best_sellers, lately
from jdplace.cuts.certificate import Certifier
from jdplace.cuts.scoring import Scoring, TieBroken, baseline, cut
from jdplace.cuts.weighted_problem import Demand, Rules
from jdplace.defaults import BASELINES, METHODS
from jdplace.demand.costs import cut_with_costs, outlook
from jdplace.demand.history import History
from jdplace.orders.order_types import positions, values_alone
from jdplace.planning.planner import Fulfillment, Plan, Planner
from jdplace.planning.pooling import pooled_weights, weighted

_NUDGE = 1 + 1e-6
"""A factor on switch costs that breaks a tie, and is too small to change anything else."""


@dataclass(frozen=True, eq=False)
class AssortmentPlanner(Planner):
    methods = tuple(method for method in METHODS if method != "forecast")
    usual_methods = ("ranking", "recent-ranking", "stationary", "auto")
    main_method = "stationary"
    baseline_method = "ranking"

    @keeping_last
    def plan(self, size: float) -> Plan:
        stocked = self.scoring(int(size)).choose(int(size)).stocked
        return Plan((self.listed.orders.skus.filter(stocked),))

    def score(self, plan: Plan) -> Fulfillment:
        return Fulfillment.of(self.test.types_within(plan.skus[0])[self.test.type_of], self.test.value, self.test.whole)

    def baseline(self, size: float) -> Plan:
        """The ranking needs only weights, so it is spared the time that a fold takes to copy out its past."""
        orders = self.history.orders
        is_past = np.ones(len(orders), bool)
        if self.fold is not None:
            is_past = self.fold.is_past
        value = values_alone(orders, is_past)
        return Plan((best_sellers("ranking", orders, is_past, value, self._rules_of_all, int(size)),))

    def rivals(self, size: float) -> dict[str | float, Fulfillment]:
        """The top sellers of the weeks before a fold, if it has a time."""
        if (recent := self.recent_top_sellers(int(size))) is None:
            return {}
        in_both = recent.filter(positions(recent, self.plan(size).skus[0]) >= 0)
        return {RECENT: self.score(Plan((recent,))), IN_BOTH: self.score(Plan((in_both,)))}

    @keeping_last
    def recent_top_sellers(self, size: int) -> pa.Array | None:
        if self.fold is None or self.fold.drawn is not None:
            return None
        orders = self.history.orders
        among, value = lately(orders, self.fold.start), values_alone(orders, self.fold.is_past)
        return best_sellers("top-sellers", orders, among, value, self._rules_of_all, size)

    def hindsight(self, sizes: Sequence[float]) -> list[tuple[float, float]]:
        knowing = replace(self, history=History(self.test), fold=None, network=None)
        scoring = knowing.scoring(None)
        certifier = Certifier(knowing.listed.exact, scoring)
        found = (certifier.tally(capacity, scoring.choose(capacity)) for capacity in map(int, sizes))
        return [(one.rate, one.bound / (one.total or 1)) for one in found]

    def scoring(self, capacity: int | None) -> Scoring:
        """Only the automatic method's scores depend on the capacity, at which it backtests."""
        self.constraints.check_capacity(self.warehouse, capacity)
        if self._method_name == "auto":
            return self._auto_scoring(capacity or 0)
        return self._scoring

    @cached_property
    def listed(self) -> History:
        """The past, over a catalogue that also has the SKUs that only the constraints or other warehouses have."""
        orders = self.constraints.with_listed_skus(self.past.orders, self.warehouses)
        if self._pooled is not None:
            network, _ = self._pooled
            orders = orders.including(network.orders.skus)
        return self.past.over(orders)

    @cached_property
    def learnt(self) -> History:
        """What the method learns from: the `listed` past, or with pooling the whole network's, over the same SKUs."""
        if self._pooled is None:
            return self.listed
        network, weights = self._pooled
        return weighted(network.over(network.orders.including(self.listed.orders.skus)), weights)

    @cached_property
    def _pooled(self) -> tuple[History, Floats] | None:
        """The network's past, and what each of its orders counts here."""
        if (network := self.network) is None:
            return None
        site = network.orders.warehouses.index(str(self.warehouse))
        here = network.orders.need_warehouses("--pool") == site
        if not self.pool and here.any():
            return None
        if self.fold is not None:
            drawn = None
            if self.fold.drawn is not None:  # only this warehouse's orders are held out
                drawn = np.zeros(len(here), bool)
                drawn[here] = self.fold.drawn
            past = replace(self.fold, history=network, drawn=drawn).past
            network = replace(past, cycles=self.past.cycles)
        return network, pooled_weights(network, site, self.pool, self.method.half_life)

    @cached_property
    def rules(self) -> Rules:
        return self.constraints.rules(self.listed.orders, self.warehouse)

    @cached_property
    def demand(self) -> Demand:
        if self.method.half_life is not None:
            self.listed.need_cycles("--half-life")
        return self.learnt.demand(self.method.half_life)

    @cached_property
    def auto(self) -> Auto:
        return Auto(self.learnt, self.rules, self.method.half_life, self.executor.local, self.method.search.seed)

    @cached_property
    def _rules_of_all(self) -> Rules:
        """Over the catalogue of the whole history, and not just that of a fold's past."""
        return self.constraints.rules(self.history.orders, self.warehouse)

    @property
    def _method_name(self) -> str:
        """A warehouse without orders has only its lists to go by, and the plain cut heeds those."""
        if not len(self.learnt.orders):
            return self.main_method
        return self.method.name

    @keeping_last
    def _auto_scoring(self, capacity: int) -> Scoring:
        chosen, _, _ = self.auto.decide(capacity)
        return self._with_switch_costs(lambda extra: self.auto.score(chosen, extra, self.method.search))

    @cached_property
    def _scoring(self) -> Scoring:
        return self._with_switch_costs(self._scores_with)

    def _with_switch_costs(self, score: Callable[[Floats], Scoring]) -> Scoring:
        """A swap must gain more than it costs, so where the two are equal the earlier SKU stays."""
        costs = self.constraints.switch_costs(self.listed.orders, self.warehouse, self.demand.sales_per_cycle)
        scoring = score(costs)
        if not costs.any():
            return scoring
        return TieBroken(self.rules, scoring.scores, chooser=score(costs * _NUDGE))

    def _scores_with(self, extra: Floats) -> Scoring:
        """`extra` is what each SKU earns in a cycle merely by being stocked."""
        method, history, rules = self.method, self.learnt, self.rules
        if self._method_name in BASELINES:
            return baseline(method.name, self.demand.plus(extra), rules)
        if self._method_name == "bagging":
            bootstrap = Bootstrap.of(history, method.half_life, method.batch_size)
            scores = bagged_scores(bootstrap, rules, extra, method.batches, method.search.seed, self.executor)
            return Scoring(rules, scores, rules.attainable(self.demand).ranking[rules.free])
        if self.constraints.forecast is None:
            return cut(self.demand.plus(extra), rules, method.search)
        forecast = self.constraints.forecast.at(self.warehouse)
        among: Floats | bool = True  # what each order counts here
        if self._pooled is not None:
            _, among = self._pooled
        expected = forecast.of(history.orders)
        cost, newcomers = outlook(history, method.half_life, expected, in_units=forecast.in_units, among=among)
        newcomers /= np.mean(among)  # it takes the mean value of an order, and pooling has scaled those
        return cut_with_costs(self.demand, cost, extra + newcomers, rules, method.search)
