"""`sensitivity`: how the gain over the ranking changes if orders were longer or shorter."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.errors import check_count, check_filled, check_range
from batchkit.executor import Executor, generator
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted
from batchkit.wording import Words
from jdplace.cuts.exactly_k import Search
from jdplace.defaults import LENGTH_RATES
from jdplace.demand.history import History
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Planner
from jdplace.planning.topology import TopologyInput, read_topology
from jdplace.studies.backtest_tables import with_interval
from jdplace.studies.planners import capacities_to_try, planner_for

log = logging.getLogger(__name__)

_USUAL_SHARES = (0.03, 0.05, 0.07)
"""The default capacities, as shares of the SKUs. A forward warehouse holds about a twentieth of them."""
_LARGEST_USUAL_SAMPLE = 2_000_000
"""A larger sample would be slower, and its rate hardly steadier."""
_THIN = 0.1
"""A sample that in effect draws on less than this share of the orders repeats them, and gets a warning."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """How the gain over the baseline changes with the length of orders.

    Fulfilment rates are shares of orders, or of value, from 0 to 1. A gain is the difference of two.

    Attributes
    ----------
    sensitivity
        A row per `length_rate` and `capacity` (SKUs): the samples' means of `mean_order_length` (SKUs),
        `single_share`, `effective_orders` (the orders that the resampling in effect draws on), `fulfillment_rate`
        and `baseline_rate`; and `mean_gain`, with its 95% interval `gain_low` to `gain_high`.
    samples
        A row per `length_rate`, `capacity` and `sample`: `mean_order_length`, `single_share`, `effective_orders`,
        `fulfillment_rate`, `baseline_rate` and `gain`.
    orders, mean_order_length
        Orders that were drawn from, and their mean length in SKUs.
    method, baseline
        The method, and what it is compared with.
    """

    sensitivity: pd.DataFrame
    samples: pd.DataFrame
    orders: int
    mean_order_length: float
    method: str
    baseline: str

    def in_words(self) -> Words:
        """The gain with the shortest orders and with the longest."""
        table = self.sensitivity.sort_values("length_rate", ascending=False, kind="stable")
        lengths = [rows for _, rows in table.groupby("length_rate", sort=False)]

        def gain_at(rows: pd.DataFrame) -> str:
            length = rows["mean_order_length"].iloc[0]
            return f"{100 * rows['mean_gain'].mean():+.2f} points at {length:.2f} SKUs an order"

        extremes = gain_at(lengths[0])
        if len(lengths) > 1:
            extremes += f", and {gain_at(lengths[-1])}"
        return Words(
            [
                f"Against {self.baseline}, {self.method} gains {extremes}.",
                f"Your own orders hold {self.mean_order_length:.2f} SKUs on average.",
                "Each plan is judged on the orders that chose it, so the gain on later orders will be less.",
            ]
        )


class _Setting(NamedTuple):
    planner: Planner
    baseline: str
    sorted_orders: Ints
    capacities: list[float]
    size: int


def sensitivity(
    orders: OrderInput,
    *,
    capacities: Sequence[int] | None = None,
    rates: Sequence[float] = LENGTH_RATES,
    samples: int = 10,
    sample_size: int | None = None,
    network: TopologyInput | None = None,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    effort: float = 0.1,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Sensitivity:
    """Resample the orders so that the share with l SKUs falls as exp(-rate * l), and solve each sample.

    Parameters
    ----------
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`.
    capacities
        The sizes to solve, in SKUs per warehouse. By default 3%, 5% and 7% of the SKUs, or a network's own.
    rates
        The rates of decay to try, per SKU of an order's length. A higher one gives shorter orders.
    samples
        How many samples to draw at each rate.
    sample_size
        Orders in a sample. By default as many as there are, up to 2,000,000.
    network
        A TOML file, or a dict of the same shape, to compare best response with multiple iteration instead.
    catalogue
        Taken so that all functions can share their options. No table here lists SKUs, so it only warns.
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
    Sensitivity
        The gain over the baseline at each rate and capacity, judged on the very sample that was solved.

    Raises
    ------
    InputError
        If an input cannot be read or a setting is out of range.

    Examples
    --------
    >>> import jdplace
    >>> lines = jdplace.generate(1000, skus=50)
    >>> result = jdplace.sensitivity(lines, capacities=[10], rates=[0.8, 1.2], samples=2, effort=0)
    >>> result.sensitivity[["length_rate", "mean_order_length", "fulfillment_rate"]].round(2)
       length_rate  mean_order_length  fulfillment_rate
    0          0.8               1.80              0.33
    1          1.2               1.42              0.36
    """
    check_filled("--rates", rates)
    for rate in rates:
        check_range("--rates", rate, 0, 50, above=True)
    check_count("--samples", samples, 1, 10_000)
    if sample_size is not None:
        check_count("--sample-size", sample_size, 1, 100_000_000)
    executor = Executor(jobs, scheduler)
    topology = locate = None
    if network is not None:
        topology = read_topology(network)
        locate = topology.locate
    sizes = capacities_to_try(capacities, topology)
    inputs = read_inputs(orders, reading, Window(since=since, until=until), locate=locate)
    if topology is not None:
        topology.warn_of_own_settings("half_life", "switch_cost", without="jdplace network or backtest")
    products = read_catalogue(catalogue, reading, inputs.history.orders.skus)
    planner = planner_for(inputs, Search(effort, seed), topology, products, resized=capacities is not None)
    baseline = "ranking" if topology is None else "multiple-iteration"  # the better of a network's two
    selected = inputs.history.orders
    sizes = sizes or sorted({max(round(share * len(selected.skus)), 1) for share in _USUAL_SHARES})
    size = sample_size or min(len(selected), _LARGEST_USUAL_SAMPLE)
    setting = _Setting(planner, baseline, selected.sorted_order(), sizes, size)
    tasks = list(product(sorted(set(map(float, rates))), range(samples)))
    draws = pd.DataFrame([row for rows in executor.map(_solve_sample, setting, tasks, "Samples") for row in rows])
    groups = draws.groupby(["length_rate", "capacity"])
    table = groups.mean().drop(columns=["sample", "gain"]).join(with_interval(groups["gain"])).reset_index()
    if len(thin := table["length_rate"][table["effective_orders"] < _THIN * len(selected)]):
        log.warning(
            "At --rates %s, a few orders of rare lengths are drawn many times, which flatters the gain. "
            "See effective_orders.",
            ",".join(f"{rate:g}" for rate in thin.unique()),
        )
    result = Sensitivity(
        sensitivity=table,
        samples=draws,
        orders=len(selected),
        mean_order_length=int(selected.counts @ selected.type_lengths) / len(selected),
        method=planner.main_method,
        baseline=baseline,
    )
    return accounted(named(result, products, selected), selected.account)


def importance(lengths: Ints, rate: float) -> Floats:
    """Each order's chance: the share wanted for its length, over the orders of that length."""
    chance = np.exp(-rate * (lengths - lengths.min())) / np.bincount(lengths)[lengths]
    return chance / chance.sum()


def _solve_sample(setting: _Setting, task: tuple[float, int]) -> list[dict[str, Any]]:
    rate, sample = task
    orders, method = setting.planner.history.orders, setting.planner.method
    lengths = orders.type_lengths[orders.type_of[setting.sorted_orders]]
    chance = importance(lengths, rate)
    times = generator(method.search.seed, "lengths", rate, sample).multinomial(setting.size, chance)
    drawn = orders.select(np.repeat(setting.sorted_orders, times))
    main = replace(setting.planner, history=History(drawn))
    rival = main.using(replace(method, name=setting.baseline), main.constraints)

    def rates_of(planner: Planner) -> list[float]:
        trials = (planner.trial(capacity) for capacity in setting.capacities)
        return [score.value_rate for _, score in trials]

    found, baseline = rates_of(main), rates_of(rival)
    mean_length = int(times @ lengths) / setting.size
    single_share = int(times[lengths == 1].sum()) / setting.size
    effective_orders = 1 / float((chance**2).sum())
    return [
        {
            "length_rate": rate,
            "capacity": capacity,
            "sample": sample,
            "mean_order_length": mean_length,
            "single_share": single_share,
            "effective_orders": effective_orders,
            "fulfillment_rate": ours,
            "baseline_rate": theirs,
            "gain": ours - theirs,
        }
        for capacity, ours, theirs in zip(setting.capacities, found, baseline, strict=True)
    ]
