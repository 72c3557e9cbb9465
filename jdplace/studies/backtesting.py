"""`backtest`: plan each cycle from the ones before it, and judge the plan on that cycle's orders."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.errors import InputError, check_count, warn_of_idle
from batchkit.executor import Executor
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted
from batchkit.wording import Words, counted, listed
from jdplace.assortment.auto import can_backtest
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import BATCHES, SAFETY_FACTOR
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import SkuInput, SkuList
from jdplace.planning.calendar import Calendar, Window
from jdplace.planning.constraints import check_switching
from jdplace.planning.folds import Fold, ages_to_test
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method, Plan, Planner
from jdplace.planning.pooling import parse_pool
from jdplace.planning.restocking import NO_LEAD_TIME
from jdplace.planning.topology import TopologyInput, read_topology
from jdplace.stock.planner import StockPlanner
from jdplace.studies.backtest_tables import (
    assortment_table,
    churn,
    gain_table,
    not_beaten_by,
    persistence_table,
    with_named_sizes,
    with_switch_costs,
)
from jdplace.studies.contenders import Contender, contenders_of
from jdplace.studies.planners import capacities_to_try, planner_for, spaces_to_try

log = logging.getLogger(__name__)

MAX_CYCLES = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """How each method would have done on cycles that it had not seen.

    Rates are shares of orders from 0 to 1, or of value if the orders have one. Gains and gaps are differences of rates.
    With `spaces`, each table has a `space` and a blank `capacity`, and `assortments` has a `level`.

    Attributes
    ----------
    backtest
        A row per `cycle`, `method` and `capacity` (SKUs): `orders`, `fulfillment_rate`, `hindsight_rate` (the best
        found with the cycle known), `churn` (the share of SKUs not stocked the cycle before), `cycle_start`,
        `hindsight_bound`, `gap_to_hindsight`, `ranking_rate`, `recent_ranking_rate`, `gain` (over the baseline) and
        `sees_future` (true for an oracle). With a switch cost, this table and `gains` also have
        `rate_without_switch_cost` and `churn_without_switch_cost`.
    gains
        A row per `method` and `capacity`: `mean_gain` with its 95% interval `gain_low` to `gain_high`; the means of
        `fulfillment_rate`, `ranking_rate`, `recent_ranking_rate`, `gap_to_hindsight` and `churn`; `cycles`,
        `cycles_lost` (to the baseline) and `sees_future`. In those means every cycle counts the same. `overall_rate` is
        the rate over the orders of all cycles together, in which a busy cycle counts for more.
    persistence
        A row per `method`, `capacity` and `cycles_later`: the mean shares of SKUs `still_stocked` and
        `never_dropped`, and how many `assortments` they are taken over.
    assortments
        If kept, a row per SKU stocked: `cycle`, `method`, `capacity`, `warehouse` (with a network) and `sku`.
    cycles_tested, orders
        Cycles tested, and the orders in them.
    baseline
        The method that gains are measured against.
    best_method
        The method with the highest mean gain, oracles aside.
    tied_methods
        Those, the baseline among them, that it does not beat beyond the 95% interval. It is the winner only if none.
    mean_gains
        Each method's gain, averaged over cycles and capacities.
    overall_rates
        Each method's `overall_rate`, averaged over the capacities.
    by_value
        Whether the rates are shares of the orders' value.
    lead_time
        With `spaces`, the lead time, if one was given.
    """

    backtest: pd.DataFrame
    gains: pd.DataFrame
    persistence: pd.DataFrame
    assortments: pd.DataFrame | None = None
    cycles_tested: int
    orders: int
    baseline: str
    best_method: str
    tied_methods: list[str] = field(default_factory=list)
    mean_gains: dict[str, float]
    overall_rates: dict[str, float] = field(default_factory=dict)
    by_value: bool = False
    lead_time: str | None = None

    def in_words(self) -> Words:
        """The winner if there is one, and a line for each method, best first."""
        if self.cycles_tested == 1:
            span = f"1 cycle of {counted(self.orders, 'order')}"
        else:
            span = f"{self.cycles_tested:,} cycles that each count the same"
        lines = [f"Over {span}, {self._verdict()}.{self._other_leader()}"]
        if "space" in self.gains and self.lead_time is None:
            lines.append(NO_LEAD_TIME)
        methods = [rows for _, rows in self.gains.groupby("method", sort=False)]
        methods.sort(key=lambda rows: (rows["sees_future"].any(), -rows["mean_gain"].mean()))  # oracles come last
        lines += [self._of_a_method(rows) for rows in methods]
        if self.cycles_tested == 1:
            return Words(lines)
        rates = listed([f"{rate:.2%} for {method}" for method, rate in self.overall_rates.items()])
        return Words(lines, [f"Over {self._all_orders()} together, the rate is {rates}."])

    def _all_orders(self) -> str:
        if self.by_value:
            return f"the value of all {self.orders:,} orders"
        return f"all {self.orders:,} orders"

    def _other_leader(self) -> str:
        """A sentence if the best method of the mean cycle is not the best over all orders."""
        oracles = set(self.gains["method"][self.gains["sees_future"]])
        rates = {method: rate for method, rate in self.overall_rates.items() if method not in oracles}
        leader, best = max(rates, key=lambda method: rates[method]), self.best_method
        if math.isclose(rates[leader], rates[best]):
            return ""
        return (
            f" Over {self._all_orders()} together, {leader} is ahead of {best}, "
            f"with {rates[leader]:.2%} against {rates[best]:.2%}."
        )

    def _of_a_method(self, rows: pd.DataFrame) -> str:
        name = rows["method"].iloc[0]
        mean = rows.mean(numeric_only=True)
        line = f"The method {name}"
        if mean["sees_future"]:
            line += ", which sees the future,"
        line += f" fulfilled {mean['fulfillment_rate']:.1%}"
        if self.by_value:
            line += " of the value"
        if self.cycles_tested > 1:
            line += " in the mean cycle"
        if len(rows) > 1:
            line += f", on average over {len(rows)} sizes"
        if name != self.baseline:
            line += f", {100 * mean['mean_gain']:+.2f} points against {self.baseline}"
            if len(rows) == 1 and self.cycles_tested > 1:
                line += f" (95% interval {100 * mean['gain_low']:+.2f} to {100 * mean['gain_high']:+.2f})"
        if pd.notna(mean["churn"]):
            line += f", and replaced {mean['churn']:.0%} of its SKUs a cycle"
            if "rate_without_switch_cost" in mean:
                line += (
                    f". Without the switch cost, those would be {mean['rate_without_switch_cost']:.1%} "
                    f"and {mean['churn_without_switch_cost']:.0%}"
                )
        return f"{line}."

    def _verdict(self) -> str:
        best, tied = self.best_method, self.tied_methods
        lead = f"{100 * self.mean_gains[best]:+.2f} points against {self.baseline}"
        if not tied:
            if best == self.baseline:
                return f"{best} did best"
            return f"{best} did best: {lead}"
        if self.cycles_tested == 1:
            return "there is no winner: it takes two cycles or more to tell a lead from chance"
        if self.baseline in tied:
            return f"there is no clear winner: the highest mean, {lead}, is not shown to be a gain"
        standing = f"{best} has the highest mean"
        if best != self.baseline:
            standing += f" ({lead})"
        return f"there is no clear winner: {standing}, but may be no better than {' or '.join(tied)}"


class _Contest(NamedTuple):
    """`cycles` has the `since`, `start` and `end` of each tested cycle's fold, by the cycle's number."""

    planner: Planner
    contenders: list[Contender]
    baselines: list[Contender]
    sizes: list[float]
    cycles: dict[int, tuple[int, int, int]]
    are_spaces: bool

    def on(self, cycle: int) -> Planner:
        return self.planner.on(Fold(self.planner.history, *self.cycles[cycle]))


_Key = tuple[str, float, int]
"""A method's label, a size and a cycle."""


def backtest(
    orders: OrderInput,
    *,
    cycle: str,
    train_cycles: int,
    capacities: Sequence[int] | None = None,
    spaces: Sequence[float] | None = None,
    restock: str | None = None,
    lead_time: str | None = None,
    whole_packs: bool = False,
    methods: Sequence[str] | None = None,
    sigmas: Sequence[float] = (),
    half_life: float | None = None,
    batches: int = BATCHES,
    batch_size: int | None = None,
    network: TopologyInput | None = None,
    pool: float | str | None = None,
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    switch_cost: float = 0.0,
    switch_mode: str = "constant",
    keep_assortments: bool = False,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Backtest:
    """Test every complete cycle that has `train_cycles` before it.

    Parameters
    ----------
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`. They need timestamps.
    cycle
        The length of a cycle, such as "12h", "7d" or "2w".
    train_cycles
        How many cycles each plan is made from.
    capacities
        The sizes to test, in SKUs per warehouse. Needed unless a `network` gives its own.
    spaces, restock
        Instead, test the methods of `plan_stock` in these spaces, restocked every so long or on some weekdays.
        "safety-stock@2" names a safety factor, and the baseline is that rule at 1.65.
    lead_time, whole_packs
        As in `plan_stock`. Each cycle is then replayed for a warehouse that ran through the training cycles before it.
    methods
        The methods to compare: by default "ranking", "recent-ranking", "stationary" and, given two training cycles,
        "auto"; or a network's three. One may name its own half-life, as in "stationary@2". "ranking" is the
        unweighted baseline, and "recent-ranking" the one with `half_life`.
    sigmas
        For each, an oracle that knows every SKU's orders in the test cycle, up to noise with this relative
        standard deviation.
    half_life
        The age, in cycles, at which an order counts half. By default all count alike, and "recent-ranking" takes 2.
    batches, batch_size
        For "bagging", how many batches and the orders in each: by default one cycle's.
    network
        A TOML file, or a dict of the same shape, to test plans for linked warehouses. With `restock` they are levels,
        and the baseline is "apart": each warehouse planned from its own orders.
    pool
        The share of each warehouse's demand that follows the whole network's mix of SKUs, from 0 to 1, or "auto" to
        choose it on the last cycles. It needs a `network`. By default 0, or "auto" with `restock`.
    pin, exclude
        SKUs that must be stocked, and SKUs that must not: a list, table or file.
    switch_cost
        Carry each method's assortment from cycle to cycle, and charge this many orders a cycle for each SKU dropped.
    switch_mode
        "constant", or "proportional" to multiply that cost by the SKU's own orders a cycle.
    keep_assortments
        Whether to return every assortment too.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs; and with `spaces`, `volume` and `pack`.
    since, until
        Use only the orders from `since` up to but not including `until`, each a date or a time.
    effort
        Multiplies the steps of the swap search. 0 skips it.
    seed
        Fixes every random choice, whatever the number of workers.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run on a cluster instead.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Backtest
        Each method's rate in each cycle, its gain over the baseline, and its churn.

    Raises
    ------
    InputError
        If an input cannot be read, a setting is out of range, or the orders span too few complete cycles.

    Examples
    --------
    >>> import jdplace
    >>> lines = jdplace.generate(1000, skus=50, cycles=4)
    >>> result = jdplace.backtest(lines, cycle="7d", train_cycles=2, capacities=[10], methods=["stationary"], effort=0)
    >>> result.backtest[["cycle", "orders", "fulfillment_rate", "ranking_rate"]].round(2)
       cycle  orders  fulfillment_rate  ranking_rate
    0      2     253              0.32          0.30
    1      3     251              0.31          0.29
    """
    check_count("--train-cycles", train_cycles, 1)
    window = Window(
        cycle=str(cycle), since=since, until=until, restock=restock, lead_time=lead_time, whole_packs=whole_packs
    )
    executor = Executor(jobs, scheduler)
    search = Search(effort, seed)
    usual_pool = "auto" if restock else None
    pool = parse_pool(pool, has_warehouses=network is not None, default=usual_pool)
    settings = Method("", half_life, search, batches, batch_size, pool=pool)
    check_switching(switch_cost, switch_mode)
    topology = locate = None
    if network is not None:
        topology = read_topology(network, for_levels=restock is not None)
        locate = topology.locate
    if not switch_cost and switch_mode != "constant":
        warn_of_idle("--switch-mode", "--switch-cost")
    if not switch_cost and topology is not None:
        topology.warn_of_own_settings("switch_cost", without="--switch-cost")

    # The sizes to test are spaces where shelves empty, and otherwise capacities.
    are_spaces = spaces is not None or restock is not None
    if are_spaces:
        if capacities is not None:
            raise InputError("--spaces and --restock do not go with --capacities.")
        sizes = spaces_to_try(spaces, window, train_cycles, topology)
    else:
        sizes = capacities_to_try(capacities, topology)
    if not sizes:
        raise InputError("Give the capacities to test with --capacities.")

    inputs = read_inputs(orders, reading, window, is_training=False, locate=locate, pin=pin, exclude=exclude)
    products = read_catalogue(catalogue, reading, inputs.history.orders.skus, measures=restock is not None)
    planner = planner_for(inputs, search, topology, products, resized=capacities is not None or spaces is not None)
    if isinstance(planner, StockPlanner) and planner.topology is not None:
        planner.check_lead_times(train_cycles * window.cycle_length())
        lead_time = lead_time or next(filter(None, (one.lead_time for one in planner.topology.warehouses)), None)

    if methods is None:
        methods = [name for name in planner.usual_methods if name != "auto" or train_cycles > 1]
    contenders = contenders_of(planner, settings, methods, sigmas)
    if not any(contender.method.name == "bagging" for contender in contenders):
        settings.warn_of_batches("bagging among the --methods")
    assert inputs.calendar is not None
    planner, cycles = _cycles_to_test(planner, inputs.calendar, window, train_cycles, contenders)
    baselines = contenders_of(planner, settings, [planner.baseline_method, "recent-ranking"], ())
    contest = _Contest(planner, contenders, baselines, sizes, cycles, are_spaces)
    result = _compared(contest, executor, switch_cost, switch_mode, keep_assortments)
    selected = planner.history.orders
    return accounted(named(replace(result, lead_time=lead_time), products, selected), selected.account)


def _cycles_to_test(
    planner: Planner, calendar: Calendar, window: Window, train_cycles: int, contenders: list[Contender]
) -> tuple[Planner, dict[int, tuple[int, int, int]]]:
    """The planner without the last, incomplete cycle, and the cycles that have orders both in them and before them."""
    orders = planner.history.orders
    if calendar.cycles >= MAX_CYCLES + 1:
        raise InputError(
            f"{orders.name}: spans {int(calendar.cycles):,} cycles, and the limit is {MAX_CYCLES:,}. "
            "Narrow it with --since and --until."
        )
    edges = calendar.complete_cycles()
    if len(edges) - 1 <= train_cycles:
        raise calendar.too_few_cycles(orders, window, train_cycles + 1)
    orders = orders.keeping(orders.need_times("--cycle") < edges[-1], "in the last, incomplete cycle")
    history = planner.history.over(orders)
    sizes, _ = np.histogram(orders.need_times("--cycle"), edges)
    has_auto = any(contender.method.name == "auto" for contender in contenders)
    cycles = {}
    for index in range(train_cycles, len(sizes)):
        past = sizes[index - train_cycles : index]
        # The automatic method needs a training cycle that it can backtest on. With only one, it is refused below.
        can_plan = bool(past.any())
        if has_auto and train_cycles > 1:
            can_plan = bool(ages_to_test(past[::-1], train_cycles))
        if sizes[index] and can_plan:
            cycles[index] = edges[index - train_cycles], edges[index], edges[index + 1]
    if not cycles:
        raise InputError(f"{orders.name}: too few cycles have orders both in them and before them. Lengthen --cycle.")
    if has_auto and not can_backtest(Fold(history, *cycles[min(cycles)]).past):
        raise InputError(
            f"{orders.name}: too few cycles for the method auto, which backtests and so needs orders in two "
            "or more. Raise --train-cycles, or shorten --cycle."
        )
    if skipped := len(sizes) - train_cycles - len(cycles):
        log.warning("%d cycles are not tested: they, or too many of their training cycles, have no orders.", skipped)
    return replace(planner, history=history), cycles


def _compared(contest: _Contest, executor: Executor, switch_cost: float, switch_mode: str, keep: bool) -> Backtest:
    tested = executor.map(_test_cycle, contest, list(contest.cycles), "Cycles")
    plans = {key: plan for _, found in tested for key, plan in found.items()}
    table = pd.DataFrame([row for rows, _ in tested for row in rows])
    table.insert(table.columns.get_loc("hindsight_rate") + 1, "churn", churn(table, plans))
    if switch_cost:  # each plan then depends on the one before, so each method and size goes through the cycles again
        first = min(contest.cycles)
        starts = [(one, size, plans[one.label, size, first]) for one in contest.contenders for size in contest.sizes]
        chains = executor.map(_carry, (contest, switch_cost, switch_mode), starts, "Switching")
        carried = {key: outcome for chain in chains for key, outcome in chain.items()}
        plans |= {key: plan for key, (plan, _) in carried.items()}
        table = with_switch_costs(table, plans, {key: rate for key, (_, rate) in carried.items()})
    gains = gain_table(table)
    by_method = gains.groupby("method", sort=False)
    means = by_method["mean_gain"].mean()
    baseline = contest.planner.baseline_method
    if baseline == "safety-stock":
        baseline = f"safety-stock@{SAFETY_FACTOR}"
    best = str(means[~by_method["sees_future"].any()].idxmax())
    published = partial(with_named_sizes, are_spaces=contest.are_spaces)
    assortments = None
    if keep:
        assortments = published(assortment_table(plans, contest.planner.warehouses))
    return Backtest(
        backtest=published(table.drop(columns="worth")),
        gains=published(gains),
        persistence=published(persistence_table(plans)),
        assortments=assortments,
        cycles_tested=len(tested),
        orders=sum(rows[0]["orders"] for rows, _ in tested),
        baseline=baseline,
        best_method=best,
        tied_methods=not_beaten_by(best, table, baseline),
        mean_gains=means.to_dict(),
        overall_rates=by_method["overall_rate"].mean().to_dict(),
        by_value=contest.planner.history.orders.value is not None,
    )


def _test_cycle(contest: _Contest, cycle: int) -> tuple[list[dict[str, Any]], dict[_Key, Plan]]:
    """The rows of one cycle, and the plans behind them."""
    planner, sizes = contest.on(cycle), contest.sizes
    plans, rates = {}, {}
    for contender in {one.label: one for one in (*contest.baselines, *contest.contenders)}.values():
        entered = contender.entered(planner, cycle, planner.constraints)
        for size in sizes:
            plans[contender.label, size, cycle], score = entered.trial(size)
            rates[contender.label, size] = score.value_rate
    rows = []
    for size, (found, bound) in zip(sizes, planner.hindsight(sizes), strict=True):
        hindsight = max(found, *(rate for (_, own), rate in rates.items() if own == size))
        ranking, recent_ranking = (rates[baseline.label, size] for baseline in contest.baselines)
        for contender in contest.contenders:
            rate = rates[contender.label, size]
            rows.append(
                {
                    "cycle": cycle,
                    "method": contender.label,
                    "size": size,
                    "orders": score.orders,
                    "fulfillment_rate": rate,
                    "hindsight_rate": hindsight,
                    "cycle_start": np.datetime64(contest.cycles[cycle][1], "us"),
                    "hindsight_bound": max(bound, hindsight),
                    "gap_to_hindsight": hindsight - rate,
                    "ranking_rate": ranking,
                    "recent_ranking_rate": recent_ranking,
                    "gain": rate - ranking,
                    "sees_future": contender.sigma is not None,
                    "worth": score.value,  # what the rates are shares of: the cycle's orders, or their value
                }
            )
    reported = [(contender.label, size, cycle) for contender in contest.contenders for size in sizes]
    return rows, {key: plans[key] for key in reported}


def _carry(shared: tuple[_Contest, float, str], start: tuple[Contender, float, Plan]) -> dict[_Key, tuple[Plan, float]]:
    """One method's plan and rate in each cycle after the first, each plan switching from the one before."""
    contest, switch_cost, switch_mode = shared
    contender, size, plan = start
    outcomes = {}
    for cycle in list(contest.cycles)[1:]:
        planner = contest.on(cycle)
        previous = SkuList.of_plan(plan.skus, planner.warehouses)
        constraints = replace(planner.constraints, previous=previous, switch_cost=switch_cost, switch_mode=switch_mode)
        plan, score = contender.entered(planner, cycle, constraints).trial(size)
        outcomes[contender.label, size, cycle] = plan, score.value_rate
    return outcomes
