"""`run_study`: simulate where it matters, and solve the market in each scenario."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import pandas as pd

from batchkit.errors import InputError, check_choice, check_filled
from batchkit.executor import Executor
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import PathLike
from batchkit.results import accounted
from rideshare.market.calibration import shape_of
from rideshare.market.estimates import read_estimates
from rideshare.market.profit import Profit, appraise, check_resamples, closed_forms, grid_of
from rideshare.matching.simulation import Simulator, check_cells, checkpoint_of, window_of
from rideshare.settings import (
    ELASTICITIES,
    MAX_WAITS,
    OPT_INS,
    RESAMPLES,
    STUDY_DETOURS,
    STUDY_DRIVER_COSTS,
    STUDY_POLICIES,
    SURFACE_NAMES,
    Market,
    Selection,
    Service,
)
from rideshare.streets.opening import NetworkInput
from rideshare.study.assumptions import assumption_table, pinned, recorded_trips, timed
from rideshare.study.ladder import DensityLadder
from rideshare.study.result import Study
from rideshare.study.scenarios import Scenarios
from rideshare.trips.options import ReadOptions
from rideshare.trips.reading import TripInput

log = logging.getLogger(__name__)

_ROUNDS = 4
"""Each round halves the gap between the densities round a best offer, so by then another would hardly move it."""
_FEWEST_TRIPS = 10


def run_study(
    trips: TripInput,
    network: NetworkInput | None = None,
    *,
    market: Market | None = None,
    fare: float | None = None,
    elasticities: Sequence[float] = ELASTICITIES,
    opt_ins: Sequence[float] = OPT_INS,
    driver_costs: Sequence[float] = STUDY_DRIVER_COSTS,
    discounts: Sequence[float] | None = None,
    max_detours: Sequence[float] = STUDY_DETOURS,
    max_waits: Sequence[float] = MAX_WAITS,
    policies: Sequence[str] = STUDY_POLICIES,
    densities: Sequence[float] | None = None,
    samples: int | None = None,
    surface: str = "interpolated",
    resamples: int = RESAMPLES,
    service: Service | None = None,
    selection: Selection | None = None,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Study:
    """Find whether shared rides would pay in a city, from its trips and streets alone.

    Parameters
    ----------
    trips
        All of today's classic rides in some hours: a table to read, or `Trips`, which hold no fares or durations.
    network
        The streets, in any form that `read_network` takes. Without times, they are fitted to any durations.
    market
        What you know of the market. Rides, trip length and the fare otherwise come from the trips, and the central
        scenario has elasticity -1, opt-in 0.2 and wait weight 1.
    fare
        The fare per hour in the car, in place of the trips' and the market's.
    elasticities, opt_ins
        The scenarios, besides the central one.
    driver_costs
        Driver pay, as fractions of the fare. The first is the central one.
    discounts
        Discounts to try. By default 0 to 0.5 in steps of 0.01.
    max_detours
        Detour limits to simulate. Those between are tried in steps of 0.05.
    max_waits
        Longest waits to try, in seconds.
    policies
        The policies to choose from, named as in `match`.
    densities
        The first ladder of shared requests an hour. By default it runs down from half of today's rides.
    samples
        Draws at the densities of the best offers. By default enough for 30,000 riders.
    surface
        How to fill in between the simulated cells: `"interpolated"` or `"closed-form"`.
    resamples
        Bootstrap resamples behind the central gain's interval.
    service
        How the cars run. Its `max_wait` gives way to `max_waits`.
    selection
        Which trips to read. By default all.
    checkpoint
        A file in which to save progress. A call with the same inputs resumes from it.
    seed
        Seeds every draw. The result does not depend on `jobs` or `scheduler`.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run the samples on a cluster.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Study
        The verdict in each scenario, the assumptions, and the central scenario in full.

    Raises
    ------
    InputError
        If an option is out of range, an input cannot be used, or there are too few trips to say.

    Examples
    --------
    >>> import rideshare
    >>> town = rideshare.generate(nodes=400, trips=30)
    >>> rideshare.run_study(town.trips, town.graph, max_waits=[180], policies=["greedy"]).describe()[0]
    'No: shared rides do not pay here, in any of 9 scenarios.'
    """
    market = market or Market()
    service = service or Service()
    check_cells(policies, densities or [1], max_detours, 2 if samples is None else samples)
    check_choice("--surface", surface, SURFACE_NAMES)
    check_resamples(resamples)
    _check_scenarios(fare, elasticities, opt_ins, max_detours, max_waits)
    services = {float(wait): replace(service, max_wait=wait) for wait in sorted(max_waits)}
    grid = grid_of(max_detours, driver_costs, discounts, None, len(policies))
    if max(driver_costs) >= 1:
        raise InputError("--driver-costs must be below 1, or there is no profit today to compare with.")
    shape = shape_of(market, reading)
    executor = Executor(jobs, scheduler)
    placed = recorded_trips(trips, network, selection, seed, reading)
    if len(placed) < _FEWEST_TRIPS:
        raise InputError(f"{placed.name}: {len(placed)} trips are too few to say. A study needs {_FEWEST_TRIPS}.")
    placed, assumed = timed(placed, service, seed, executor.threads)
    window = window_of(placed)
    saved = checkpoint_of(checkpoint, placed, service, window, policies, max_detours, seed)
    simulators = {
        wait: Simulator(placed, window, own, policies, max_detours, seed, executor, saved)
        for wait, own in services.items()
    }
    first = next(iter(simulators.values()))
    market, observed = pinned(market, fare, placed, window.hourly(placed.time), first.solo_time)
    assert market.rides is not None and market.elasticity is not None
    ladder = DensityLadder.coarse(market.rides, first.trips, window.length / HOUR, densities, samples)
    elasticities = sorted({*elasticities, market.elasticity}, reverse=True)
    shares = [None] if market.opt_in is None else sorted({*opt_ins, market.opt_in})
    scenarios = Scenarios(market, shape, {}, grid, surface, elasticities, shares)
    scenarios, estimates, table = _simulated(scenarios, simulators, ladder)
    wait, central = _central(scenarios, table, resamples, seed)
    simulators[wait].warn_of_crowding()
    assumptions = assumption_table(observed | assumed, service, grid.driver_costs[0])
    return accounted(_study(scenarios, central, wait, estimates, table, assumptions), placed.account)


def _check_scenarios(
    fare: float | None,
    elasticities: Sequence[float],
    opt_ins: Sequence[float],
    max_detours: Sequence[float],
    max_waits: Sequence[float],
) -> None:
    for name, values in (("--max-waits", max_waits), ("--elasticities", elasticities), ("--opt-ins", opt_ins)):
        check_filled(name, values)
    if len(set(max_detours) - {0}) < 2:
        raise InputError("--max-detours needs at least two limits above 0.")
    for elasticity, opt_in in product(elasticities, opt_ins):
        Market(elasticity=elasticity, opt_in=opt_in, fare=Market.fare if fare is None else fare)  # checks them


def _simulated(
    scenarios: Scenarios, simulators: Mapping[float, Simulator], ladder: DensityLadder
) -> tuple[Scenarios, pd.DataFrame, pd.DataFrame]:
    """Simulate more where the best offers fall, round by round. Returns the scenarios, the estimates and the offers."""
    for round_number in range(1, _ROUNDS + 1):
        tables = {wait: simulator.estimates(ladder.draws(wait)) for wait, simulator in simulators.items()}
        scenarios = replace(scenarios, estimates={wait: read_estimates(table, None) for wait, table in tables.items()})
        offers = scenarios.table(extrapolate=True)
        paying = offers[offers["pays"]]
        wanted = [*zip(paying["max_wait"], paying["shared_density"], strict=True)]
        wanted += [(scenarios.usual_wait, density) for density in paying["opt_in_density"]]
        if round_number == _ROUNDS or not ladder.refine(wanted):
            break
    if (paying["shared_density"] > max(ladder.densities)).any():
        log.warning(
            "The trips supply at most %s shared requests an hour, and some better offers would draw more. Only the "
            "offers that they can supply count, so the gain is cautious. Select more days.",
            f"{max(ladder.densities):,.0f}",
        )
    if offers["extrapolated"].any():
        offers = scenarios.table(extrapolate=False)
    unmet = offers[offers["opt_in_met"] < offers["opt_in"] - 0.005]  # by enough to show in a whole percentage
    for row in unmet.sort_values("opt_in", kind="stable").drop_duplicates("elasticity").itertuples():
        log.info(
            "At elasticity %g, even riders who do not mind company opt in only %.0f%% of the time, not %.0f%%.",
            row.elasticity,
            100 * row.opt_in_met,
            100 * row.opt_in,
        )
    estimates = pd.concat([rows.assign(max_wait=wait) for wait, rows in tables.items()], ignore_index=True)
    return scenarios, estimates, offers.drop(columns="opt_in_density")


def _central(scenarios: Scenarios, offers: pd.DataFrame, resamples: int, seed: int) -> tuple[float, Profit]:
    """The central scenario's best longest wait, and that scenario in full."""
    market, grid = scenarios.market, scenarios.grid
    rows = offers[(offers["elasticity"] == market.elasticity) & (offers["driver_cost"] == grid.driver_costs[0])]
    wait = float((rows if market.opt_in is None else rows[rows["opt_in"] == market.opt_in])["max_wait"].iloc[0])
    read, economy = scenarios.estimates[wait], scenarios.economy(market)
    fits, reference, surface = closed_forms(read), scenarios.reference, scenarios.surface
    return wait, appraise(read, fits, market, economy, reference, grid, surface, resamples, seed, extrapolate=False)


def _study(
    scenarios: Scenarios,
    central: Profit,
    wait: float,
    estimates: pd.DataFrame,
    offers: pd.DataFrame,
    assumptions: pd.DataFrame,
) -> Study:
    return Study(
        fits=central.fits,
        fitted_cells=central.fitted_cells,
        profit_grid=central.profit_grid,
        optima=central.optima,
        break_even=central.break_even,
        sensitivity=central.sensitivity,
        surface=central.surface,
        pays=central.pays,
        policy=central.policy,
        driver_cost=central.driver_cost,
        discount=central.discount,
        max_detour=central.max_detour,
        profit=central.profit,
        baseline_profit=central.baseline_profit,
        gain=central.gain,
        gain_low=central.gain_low,
        gain_high=central.gain_high,
        extrapolated=central.extrapolated,
        implied_elasticity=central.implied_elasticity,
        price_cut_gain=central.price_cut_gain,
        sharing_gain=central.sharing_gain,
        estimates=estimates,
        scenarios=offers,
        assumptions=assumptions,
        rides=scenarios.market.rides or 0,
        max_wait=wait,
        relative_gain=central.sharing_gain / central.baseline_profit,
        scenarios_paying=float(offers["pays"].mean()),
        would_pay_if=[] if central.pays else scenarios.conditions(),
        central=central,
    )
