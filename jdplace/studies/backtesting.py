"""`backtest`: plan each cycle from the ones before it, and judge the plan on that cycle's orders."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError, check_choice, check_count, check_filled, check_range
from batchkit.executor import Executor, generator
from batchkit.reading.dates import Moment
from batchkit.reading.schema import ReadOptions
from batchkit.results import Result, accounted
from batchkit.wording import counted
from jdplace.assortment.auto import fold_ages
from jdplace.assortment.methods import Recipe, check_half_life
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import BATCHES, RECENT_HALF_LIFE
from jdplace.demand.forecasts import Forecast
from jdplace.demand.history import History, extent, parse_cycle, too_few_cycles
from jdplace.network.topology import TopologyInput
from jdplace.orders.lines import OrderInput
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import Plan, SkuInput, SkuList
from jdplace.studies.backtest_tables import assortment_table, churn, gain_table, persistence_table
from jdplace.studies.plan_and_score import Contender, Planner
from jdplace.studies.study_inputs import set_up

log = logging.getLogger(__name__)

MAX_CYCLES = 10_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """`backtest` has a row per cycle, method and capacity; `gains` their means against the ranking.

    `persistence` is the share of an assortment still stocked some cycles later. With an order value,
    rates are shares of value.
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
        for row in self.gains.sort_values("capacity", kind="stable").itertuples():
            interval = "" if math.isnan(row.gain_low) else f" ({100 * row.gain_low:+.2f} to {100 * row.gain_high:+.2f})"
            churn = "" if math.isnan(row.churn) else f", churn {row.churn:.0%}"
            lines.append(
                f"  {row.method:<{width}} K={row.capacity:,}: {row.fulfillment_rate:.2%}, "
                f"{100 * row.mean_gain:+.2f} points{interval}, "
                f"{100 * row.gap_to_hindsight:.1f} below hindsight{churn}{'; sees the future' * bool(row.sees_future)}"
            )
        return lines


class _Trial(NamedTuple):
    orders: Orders
    planner: Planner
    contenders: list[Contender]
    capacities: list[int]
    start: int
    length: int
    train_cycles: int
    recent: float
    seed: int


class _Tested(NamedTuple):
    rows: list[dict[str, Any]]
    plans: dict[tuple[str, int], Plan]


def backtest(
    orders: OrderInput,
    *,
    cycle: str,
    train_cycles: int,
    capacities: Sequence[int] | None = None,
    methods: Sequence[str] | None = None,
    sigmas: Sequence[float] = (),
    half_life: float | None = None,
    batches: int = BATCHES,
    batch_size: int | None = None,
    network: TopologyInput | None = None,
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    keep_assortments: bool = False,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 1.0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Backtest:
    """Test every complete cycle that has `train_cycles` before it.

    A method may name its own half-life, as in "stationary@2". "ranking" is always the unweighted
    baseline, and "recent-ranking" the one with `half_life`.
    """
    length, executor = parse_cycle(cycle), Executor(jobs, scheduler)
    check_count("--train-cycles", train_cycles, 1)
    check_half_life(half_life)
    recipe = Recipe(batches=batches, batch_size=batch_size, search=Search(effort, seed))
    selected, planner, sizes = set_up(
        orders, network, recipe, capacities, pin, exclude, since, until, reading, timed=True
    )
    if not sizes:
        raise InputError("Give the capacities to test with --capacities.")
    contenders = _contenders(planner, methods, sigmas, half_life, train_cycles)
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
    table.insert(6, "churn", churn(table, plans))
    gains = gain_table(table)
    means = gains.groupby("method", sort=False)["mean_gain"].mean()
    fair = means[~gains.groupby("method", sort=False)["sees_future"].any()]
    result = Backtest(
        backtest=table,
        gains=gains,
        persistence=persistence_table(plans),
        assortments=assortment_table(plans, planner.warehouses) if keep_assortments else None,
        cycles_tested=len(tested),
        orders=sum(one.rows[0]["orders"] for one in tested.values()),
        baseline=planner.ranking,
        best_method=fair.idxmax(),
        mean_gains=means.to_dict(),
    )
    return accounted(result, selected.account)


def _contenders(
    planner: Planner, methods: Sequence[str] | None, sigmas: Sequence[float], half_life: float | None, cycles: int
) -> list[Contender]:
    if methods is None:
        methods = [name for name in planner.usual if name != "auto" or cycles > 1]
    check_filled("--methods", methods)
    contenders = []
    for name in dict.fromkeys(methods):
        method, at, own = name.partition("@")
        if method == "forecast":
            raise InputError(
                "A backtest has no forecasts of yours for past cycles. Use --sigmas for oracles, or the method auto."
            )
        check_choice("--methods", method, [*planner.methods, "recent-ranking"])
        try:
            life = float(own) if at else None if method == planner.ranking else half_life
        except ValueError:
            raise InputError(f"--methods {name!r}: a half-life must follow the @, as in {method}@2.") from None
        check_half_life(life)
        recent = method == "recent-ranking"
        contenders.append(
            Contender(name, planner.ranking, life or RECENT_HALF_LIFE) if recent else Contender(name, method, life)
        )
    for sigma in dict.fromkeys(sigmas):
        check_range("--sigmas", sigma, 0, 100)
        contenders.append(Contender(f"oracle-{sigma:g}", planner.with_forecast, half_life, sigma))
    return contenders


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
    planner, capacities, begin = trial.planner, trial.capacities, trial.start + number * trial.length
    history = History(
        trial.orders.during(begin - trial.train_cycles * trial.length, begin), trial.train_cycles, trial.length, begin
    )
    test = trial.orders.during(begin, begin + trial.length)
    baselines = [
        Contender("ranking_rate", planner.ranking),
        Contender("recent_ranking_rate", planner.ranking, trial.recent),
    ]
    plans, rates = {}, {}
    for contender in [*baselines, *trial.contenders]:
        forecast = (
            None
            if contender.sigma is None
            else _oracle(history, test, planner, contender.sigma, generator(trial.seed, "oracle", number))
        )
        for capacity, plan in zip(capacities, planner.plans(history, contender, capacities, forecast), strict=True):
            plans[contender.name, capacity], rates[contender.name, capacity] = plan, planner.rate(test, plan)
    rows = []
    for capacity, (found, bound) in zip(capacities, planner.best(History(test), capacities), strict=True):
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
                    "cycle_start": np.datetime64(begin, "us"),
                    "hindsight_bound": max(bound, hindsight),
                    "gap_to_hindsight": hindsight - rate,
                    **{baseline.name: rates[baseline.name, capacity] for baseline in baselines},
                    "gain": rate - rates["ranking_rate", capacity],
                    "sees_future": contender.sigma is not None,
                }
            )
    return _Tested(
        rows,
        {
            (contender.name, capacity): plans[contender.name, capacity]
            for contender in trial.contenders
            for capacity in capacities
        },
    )


def _oracle(history: History, test: Orders, planner: Planner, sigma: float, rng: np.random.Generator) -> Forecast:
    """Each SKU's orders in the test cycle, at each warehouse, times 1 + Gaussian noise and cut off at zero."""
    catalogue = history.orders.including(test.skus)
    sites = test.by_warehouse() if planner.warehouses[0] else {}
    actual = [
        (test if name is None else sites[name]).sales_of(catalogue)
        if name in (None, *sites)
        else np.zeros(len(catalogue.skus))
        for name in planner.warehouses
    ]
    amounts = np.concatenate(actual)
    where = pa.array(planner.warehouses, pa.large_string()).take(np.repeat(np.arange(len(actual)), len(catalogue.skus)))
    rows = SkuList("the oracle", pa.concat_arrays([catalogue.skus] * len(actual)), pc.utf8_lower(where))
    return Forecast(rows, amounts * np.maximum(1 + sigma * rng.standard_normal(len(amounts)), 0))
