"""`run_study`: simulate where it matters, and solve the market in each scenario."""

import logging
from collections.abc import Sequence
from dataclasses import fields, replace

import pandas as pd

from batchkit.errors import InputError, check_choice, check_filled
from batchkit.executor import Executor
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import PathLike
from batchkit.results import accounted
from rideshare.market.calibration import shape_of
from rideshare.market.estimates import read_estimates
from rideshare.market.profit import appraise, check_resamples, grid_of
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
from rideshare.study.assumptions import pinned, recorded_trips, sourced, timed
from rideshare.study.ladder import Ladder
from rideshare.study.result import Study
from rideshare.study.scenarios import Scenarios
from rideshare.trips.options import ReadOptions
from rideshare.trips.reading import TripInput

log = logging.getLogger(__name__)

_ROUNDS = 4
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
    for name, values in (("--max-waits", max_waits), ("--elasticities", elasticities), ("--opt-ins", opt_ins)):
        check_filled(name, values)
    if len(set(max_detours) - {0}) < 2:
        raise InputError("--max-detours needs at least two limits above 0.")
    services = {float(wait): replace(service, max_wait=wait) for wait in sorted(max_waits)}
    for elasticity, opt_in in [*((value, None) for value in elasticities), *((None, value) for value in opt_ins)]:
        Market(elasticity=elasticity, opt_in=opt_in, fare=Market.fare if fare is None else fare)  # checks them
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
    hours = window.length / HOUR
    market, observed = pinned(market, fare, placed, window.hourly(placed.time), first.solo_time)
    assert market.rides is not None and market.elasticity is not None
    elasticities = sorted({*elasticities, market.elasticity}, reverse=True)
    shares = [None] if market.opt_in is None else sorted({*opt_ins, market.opt_in})
    ladder = Ladder.coarse(market.rides, first.trips, hours, densities, samples)
    for round_number in range(1, _ROUNDS + 1):
        tables = {wait: simulator.estimates(ladder.draws(wait)) for wait, simulator in simulators.items()}
        scenarios = Scenarios(
            market, shape, {wait: read_estimates(table, None) for wait, table in tables.items()}, grid, surface
        )
        unbounded = scenarios.table(elasticities, shares, extrapolate=True)
        paying = unbounded[unbounded["pays"]]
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
    table = scenarios.table(elasticities, shares, extrapolate=False) if unbounded["extrapolated"].any() else unbounded
    unmet = table[table["opt_in_met"] < table["opt_in"] - 0.005]
    for row in unmet.sort_values("opt_in", kind="stable").drop_duplicates("elasticity").itertuples():
        log.info(
            "At elasticity %g, even riders who do not mind company opt in only %.0f%% of the time, not %.0f%%.",
            row.elasticity,
            100 * row.opt_in_met,
            100 * row.opt_in,
        )
    is_central = (table["elasticity"] == market.elasticity) & (table["driver_cost"] == grid.driver_costs[0])
    wait = table[is_central & ((table["opt_in"] == market.opt_in) | (market.opt_in is None))]["max_wait"].iloc[0]
    central = appraise(
        scenarios.estimates[wait],
        market,
        scenarios.economy(market),
        scenarios.reference,
        grid,
        surface,
        resamples,
        seed,
        extrapolate=False,
    )
    assumed = observed | assumed
    assumed["driver_cost"] = sourced(grid.driver_costs[0], STUDY_DRIVER_COSTS[0])
    assumed["batch_interval"] = sourced(service.batch_interval, Service.batch_interval)
    assumed["seats"] = sourced(service.seats or "no limit", "no limit")
    rows = [
        (name, value if isinstance(value, str) else f"{value:.6g}", source) for name, (value, source) in assumed.items()
    ]
    simulators[wait].warn_of_crowding()
    result = Study(
        **{item.name: getattr(central, item.name) for item in fields(central) if item.name != "assumptions"},
        estimates=pd.concat([rows.assign(max_wait=wait) for wait, rows in tables.items()], ignore_index=True),
        scenarios=table.drop(columns="opt_in_density"),
        assumptions=pd.DataFrame(rows, columns=["name", "value", "source"]),
        rides=market.rides,
        max_wait=float(wait),
        relative_gain=central.sharing_gain / central.baseline_profit,
        scenarios_paying=float(table["pays"].mean()),
        would_pay_if=[] if central.pays else scenarios.conditions(),
        central=central,
    )
    return accounted(result, placed.account)
