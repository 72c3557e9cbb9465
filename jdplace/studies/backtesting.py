"""`backtest`: plan each cycle from the ones before it, and judge the plan on that cycle's orders."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range, warn_of_idle
from batchkit.executor import Executor, generator
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted
from batchkit.wording import counted
from jdplace.assortment.constraints import check_switching
from jdplace.assortment.front_end import Window, Wishes
from jdplace.assortment.methods import Recipe, check_half_life
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import BATCHES, RECENT_HALF_LIFE, SAFETY_FACTOR
from jdplace.demand.forecasts import Forecast
from jdplace.demand.history import History, extent, parse_cycle, too_few_cycles
from jdplace.demand.trend import fold_ages
from jdplace.network.topology import TopologyInput, read_topology
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, alone
from jdplace.orders.sku_lists import Plan, SkuInput, SkuList
from jdplace.studies.backtest_tables import (
    assortment_table,
    by_space,
    churn,
    gain_table,
    persistence_table,
    with_switch_costs,
)
from jdplace.studies.plan_and_score import Contender, News, Planner
from jdplace.studies.study_inputs import set_up, set_up_shelves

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
        `cycles_lost` (to the baseline) and `sees_future`.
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
    mean_gains
        Each method's gain, averaged over cycles and capacities.
    """

    backtest: pd.DataFrame
    gains: pd.DataFrame
    persistence: pd.DataFrame
    assortments: pd.DataFrame | None = None
    cycles_tested: int
    orders: int
    baseline: str
    best_method: str
    mean_gains: dict[str, float]

    def describe(self) -> list[str]:
        """The winner, and a line per method and capacity."""
        best = self.best_method
        lead = "" if best == self.baseline else f": {100 * self.mean_gains[best]:+.2f} points against {self.baseline}"
        lines = [f"Over {counted(self.cycles_tested, 'cycle')} and {self.orders:,} orders, {best} did best{lead}."]
        width = self.gains["method"].str.len().max()
        size, letter = ("space", "V") if "space" in self.gains else ("capacity", "K")
        for row in self.gains.sort_values(size, kind="stable").itertuples():
            interval = "" if math.isnan(row.gain_low) else f" ({100 * row.gain_low:+.2f} to {100 * row.gain_high:+.2f})"
            churn = "" if math.isnan(row.churn) else f", churn {row.churn:.0%}"
            oracle = "; sees the future" if row.sees_future else ""
            lines.append(
                f"  {row.method:<{width}} {letter}={getattr(row, size):,.12g}: {row.fulfillment_rate:.2%}, "
                f"{100 * row.mean_gain:+.2f} points{interval}, "
                f"{100 * row.gap_to_hindsight:.1f} below hindsight{churn}{oracle}"
            )
            if "rate_without_switch_cost" in self.gains and not math.isnan(row.churn):
                lines[-1] += (
                    f"; without the switch cost {row.rate_without_switch_cost:.2%} "
                    f"and churn {row.churn_without_switch_cost:.0%}"
                )
        return lines


class _Trial(NamedTuple):
    orders: Orders
    planner: Planner
    contenders: list[Contender]
    capacities: list[float]
    start: int
    length: int
    train_cycles: int
    recent: float
    seed: int

    def split(self, number: int) -> tuple[History, Orders]:
        """The training cycles before a cycle, and its own orders."""
        begin = self.start + number * self.length
        time = self.orders.need_times("--cycle")
        seen = (time < begin) & (time >= begin - self.train_cycles * self.length)
        history = History(alone(self.orders, seen), self.train_cycles, self.length, begin)
        return history, self.orders.during(begin, begin + self.length)

    def forecast(self, contender: Contender, number: int, history: History, test: Orders) -> Forecast | None:
        if contender.sigma is None:
            return None
        return _oracle(history, test, self.planner, contender.sigma, generator(self.seed, "oracle", number))


class _Tested(NamedTuple):
    orders: int
    rows: list[dict[str, Any]]
    plans: dict[tuple[str, float], Plan]


def backtest(
    orders: OrderInput,
    *,
    cycle: str,
    train_cycles: int,
    capacities: Sequence[int] | None = None,
    spaces: Sequence[float] | None = None,
    restock: str | None = None,
    methods: Sequence[str] | None = None,
    sigmas: Sequence[float] = (),
    half_life: float | None = None,
    batches: int = BATCHES,
    batch_size: int | None = None,
    network: TopologyInput | None = None,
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
        Instead, test the methods of `plan_stock` in these spaces, with this time between deliveries, such as "1d".
        "safety-stock@2" names a safety factor, and the baseline is that rule at 1.65.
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
        A TOML file, or a dict of the same shape, to test plans for linked warehouses.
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
    products = read_catalogue(catalogue, reading, measures=spaces is not None)
    length = parse_cycle(cycle)
    executor = Executor(jobs, scheduler)
    check_count("--train-cycles", train_cycles, 1)
    check_half_life(half_life)
    recipe = Recipe(batches=batches, batch_size=batch_size, search=Search(effort, seed))
    check_switching(switch_cost, switch_mode)
    topology = None if network is None else read_topology(network)
    if not switch_cost and switch_mode != "constant":
        warn_of_idle("--switch-mode", "--switch-cost")
    if not switch_cost and topology is not None:
        topology.warn_of_own_settings("switch_cost", without="--switch-cost")
    window = Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until, restock=restock)
    wishes = Wishes(pin=pin, exclude=exclude, switch_cost=switch_cost)
    if spaces is None and restock is None:
        selected, planner, sizes = set_up(orders, topology, recipe, capacities, window, wishes, reading)
    elif capacities is None and topology is None and not switch_cost:
        selected, planner, sizes = set_up_shelves(orders, products, recipe, spaces, window, wishes, reading)
    else:
        raise InputError("--spaces and --restock go with none of --capacities, --network and --switch-cost.")
    if not sizes:
        raise InputError("Give the capacities to test with --capacities.")
    contenders = _contenders(planner, methods, sigmas, half_life, train_cycles)
    if not any(contender.method == "bagging" for contender in contenders):
        recipe.warn_of_batches("bagging among the --methods")
    start, end = extent(selected, since, until)
    cycles = (end - start) // length
    if cycles <= train_cycles:
        raise too_few_cycles(selected, start, end, cycle, train_cycles + 1)
    if cycles > MAX_CYCLES:
        raise InputError(
            f"{selected.name}: spans {cycles:,} cycles, and the limit is {MAX_CYCLES:,}. "
            "Narrow it with --since and --until."
        )
    selected = selected.keeping(
        selected.need_times("--cycle") < start + cycles * length, "in the last, incomplete cycle"
    )
    trial = _Trial(
        selected, planner, contenders, sizes, start, length, train_cycles, half_life or RECENT_HALF_LIFE, seed
    )
    numbers = _testable(trial, cycles)
    tested = dict(zip(numbers, executor.map(_test_cycle, trial, numbers, "Cycles"), strict=True))
    plans = {(*key, number): plan for number, one in tested.items() for key, plan in one.plans.items()}
    table = pd.DataFrame([row for one in tested.values() for row in one.rows])
    table.insert(table.columns.get_loc("hindsight_rate") + 1, "churn", churn(table, plans))
    if switch_cost:
        firsts = [
            (contender, size, plans[contender.name, size, numbers[0]]) for contender in contenders for size in sizes
        ]
        chains = executor.map(_carry, (trial, numbers, News(None, None, switch_cost, switch_mode)), firsts, "Switching")
        carried = {key: outcome for chain in chains for key, outcome in chain.items()}
        plans |= {key: plan for key, (plan, _) in carried.items()}
        table = with_switch_costs(table, plans, {key: rate for key, (_, rate) in carried.items()})
    gains = gain_table(table)
    means = gains.groupby("method", sort=False)["mean_gain"].mean()
    fair = means[~gains.groupby("method", sort=False)["sees_future"].any()]
    result = Backtest(
        backtest=table,
        gains=gains,
        persistence=persistence_table(plans),
        assortments=assortment_table(plans, planner.warehouses) if keep_assortments else None,
        cycles_tested=len(tested),
        orders=sum(one.orders for one in tested.values()),
        baseline=planner.ranking if spaces is None else f"{planner.ranking}@{SAFETY_FACTOR}",
        best_method=fair.idxmax(),
        mean_gains=means.to_dict(),
    )
    if spaces is not None:
        result = replace(result, **{name: by_space(table) for name, table in result.tables.items()})
    return accounted(named(result, products, selected), selected.account)


def _contenders(
    planner: Planner, methods: Sequence[str] | None, sigmas: Sequence[float], half_life: float | None, cycles: int
) -> list[Contender]:
    if methods is None:
        methods = [name for name in planner.usual if name != "auto" or cycles > 1]
    check_filled("--methods", methods)
    contenders = []
    for name in dict.fromkeys(methods):
        method, at, _ = name.partition("@")
        if method == "forecast":
            raise InputError(
                "A backtest has no forecasts of yours for past cycles. Use --sigmas for oracles, or the method auto."
            )
        check_choice("--methods", method, [*planner.methods, "recent-ranking"])
        if method == "safety-stock":
            contenders.append(
                Contender(name, method, safety_factor=_after_the_at(name, "a safety factor") if at else SAFETY_FACTOR)
            )
            continue
        usual_life = None if method == planner.ranking else half_life
        life = _after_the_at(name, "a half-life") if at else usual_life
        check_half_life(life)
        if method == "recent-ranking":
            contenders.append(Contender(name, planner.ranking, life or RECENT_HALF_LIFE))
        else:
            contenders.append(Contender(name, method, life))
    for sigma in dict.fromkeys(sigmas):
        check_range("--sigmas", sigma, 0, 100)
        contenders.append(Contender(f"oracle-{sigma:g}", planner.with_forecast, half_life, sigma))
    return contenders


def _after_the_at(name: str, what: str) -> float:
    method, _, number = name.partition("@")
    try:
        return float(number)
    except ValueError:
        raise InputError(f"--methods {name!r}: {what} must follow the @, as in {method}@2.") from None


def _testable(trial: _Trial, cycles: int) -> list[int]:
    sizes = np.bincount((trial.orders.need_times("--cycle") - trial.start) // trial.length, minlength=cycles)
    # The automatic method needs a training cycle that it can backtest on.
    picky = any(contender.method == "auto" for contender in trial.contenders) and trial.train_cycles > 1
    numbers = []
    for number in range(trial.train_cycles, cycles):
        past = sizes[number - trial.train_cycles : number]
        if sizes[number] and past.any() and (not picky or fold_ages(past[::-1], trial.train_cycles)):
            numbers.append(number)
    if not numbers:
        raise InputError(
            f"{trial.orders.name}: too few cycles have orders both in them and before them. Lengthen --cycle."
        )
    if skipped := cycles - trial.train_cycles - len(numbers):
        log.warning("%d cycles are not tested: they, or too many of their training cycles, have no orders.", skipped)
    return numbers


def _test_cycle(trial: _Trial, number: int) -> _Tested:
    planner, capacities = trial.planner, trial.capacities
    history, test = trial.split(number)
    baselines = [
        Contender("ranking_rate", planner.ranking),
        Contender("recent_ranking_rate", planner.ranking, trial.recent),
    ]
    plans, rates = {}, {}
    for contender in [*baselines, *trial.contenders]:
        news = News(trial.forecast(contender, number, history, test))
        for capacity, plan in zip(capacities, planner.plans(history, contender, capacities, news), strict=True):
            plans[contender.name, capacity] = plan
            rates[contender.name, capacity] = planner.rate(test, plan)
    rows = []
    for capacity, (found, bound) in zip(
        capacities, planner.best(History(test, 1, trial.length, history.end + trial.length), capacities), strict=True
    ):
        hindsight = max(found, *(rate for (_, size), rate in rates.items() if size == capacity))
        for contender in trial.contenders:
            rate = rates[contender.name, capacity]
            rows.append(
                {
                    "cycle": number,
                    "method": contender.name,
                    "capacity": capacity,
                    "orders": len(test),
                    "fulfillment_rate": rate,
                    "hindsight_rate": hindsight,
                    "cycle_start": np.datetime64(history.end, "us"),
                    "hindsight_bound": max(bound, hindsight),
                    "gap_to_hindsight": hindsight - rate,
                    "ranking_rate": rates["ranking_rate", capacity],
                    "recent_ranking_rate": rates["recent_ranking_rate", capacity],
                    "gain": rate - rates["ranking_rate", capacity],
                    "sees_future": contender.sigma is not None,
                }
            )
    reported = [(contender.name, capacity) for contender in trial.contenders for capacity in capacities]
    return _Tested(len(test), rows, {key: plans[key] for key in reported})


def _carry(
    shared: tuple[_Trial, list[int], News], first: tuple[Contender, float, Plan]
) -> dict[tuple[str, float, int], tuple[Plan, float]]:
    """One method's plan and rate in each cycle after the first, each plan switching from the one before."""
    trial, numbers, switching = shared
    contender, capacity, plan = first
    outcomes = {}
    for number in numbers[1:]:
        history, test = trial.split(number)
        previous = SkuList.of_plan(plan, trial.planner.warehouses)
        news = switching._replace(forecast=trial.forecast(contender, number, history, test), previous=previous)
        (plan,) = trial.planner.plans(history, contender, [capacity], news)
        outcomes[contender.name, capacity, number] = plan, trial.planner.rate(test, plan)
    return outcomes


def _oracle(history: History, test: Orders, planner: Planner, sigma: float, rng: np.random.Generator) -> Forecast:
    """Each SKU's orders in the test cycle, at each warehouse, times 1 + Gaussian noise and cut off at zero."""
    catalogue = history.orders.including(test.skus)
    if any(planner.warehouses):
        sales = {name: site.sales_of(catalogue) for name, site in test.by_warehouse().items()}
        actual = [sales.get(str(name), np.zeros(len(catalogue.skus))) for name in planner.warehouses]
    else:
        actual = [test.sales_of(catalogue)]
    amounts = np.concatenate(actual)
    rows = SkuList.of_plan((catalogue.skus,) * len(actual), planner.warehouses)
    return Forecast(rows, amounts * np.maximum(1 + sigma * rng.standard_normal(len(amounts)), 0))
