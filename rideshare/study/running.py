"""`run_study`: simulate where it matters, and solve the market in each scenario."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from batchkit.errors import InputError, check_choice, check_filled
from batchkit.executor import Executor
from batchkit.reading.dates import HOUR
from batchkit.reading.opening import PathLike
from batchkit.results import accounted
from rideshare.market.calibration import shape_of
from rideshare.market.profit import Profit, appraise, check_resamples, closed_forms, grid_of
from rideshare.matching.policies import USUAL_SEATS
from rideshare.matching.simulation import check_cells, checkpoint_of, window_of
from rideshare.matching.simulator import Simulator
from rideshare.settings import (
    ELASTICITIES,
    MAX_WAITS,
    OPT_INS,
    RESAMPLES,
    STUDY_DETOURS,
    STUDY_DRIVER_COSTS,
    STUDY_PAIR_POLICIES,
    STUDY_POLICIES,
    SURFACE_NAMES,
    Market,
    Scope,
    Selection,
    Service,
)
from rideshare.streets.opening import NetworkInput
from rideshare.study.assumptions import assumption_table, believable_fares, pinned, recorded_trips, speed_on, timed
from rideshare.study.fleet_check import Checker
from rideshare.study.following_up import follow_up
from rideshare.study.hours import Traffic, check_hours, factors_of
from rideshare.study.ladder import DensityLadder
from rideshare.study.result import Study
from rideshare.study.scenarios import Scenarios
from rideshare.study.verdict import Verdict
from rideshare.study.wording import span_of
from rideshare.trips.driving_times import in_their_traffic, slowed_by
from rideshare.trips.options import ReadOptions
from rideshare.trips.reading import TripInput, Trips

_FEWEST_TRIPS = 10
_OTHER_SPEEDS = (2 / 3, 3 / 2)
"""Times the default speed: a big city's centre at rush hour, and a town."""
_MANY_OVERFILLED = 0.02
"""If fewer of the pairs overfill a car, keeping them apart hardly moves a gain."""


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
    scope: Scope | None = None,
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
        The policies to choose from, named as in `match`. Pooling gets a verdict of its own. Pairs always get one, under
        the default policies if no other is named.
    densities
        The first ladder of shared requests an hour. By default it runs down from half of today's rides.
    samples
        Draws at the densities of the best offers. By default enough for 30,000 riders.
    surface
        How to fill in between the simulated cells: `"interpolated"` or `"closed-form"`.
    resamples
        Bootstrap resamples behind the central gain's interval.
    scope
        Whether to say where and when too, and whether to check with a finite fleet.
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
    scope = scope or Scope()
    # The ladder chooses the densities and samples that are not given, so any allowed ones stand in for them here.
    some_samples = 2 if samples is None else samples
    check_cells(policies, densities or [1], max_detours, some_samples)
    check_choice("--surface", surface, SURFACE_NAMES)
    check_resamples(resamples)
    _check_scenarios(fare, elasticities, opt_ins, max_detours, max_waits)
    services = {float(wait): replace(service, max_wait=wait) for wait in sorted(max_waits)}
    grid = grid_of(max_detours, driver_costs, discounts, None, len(policies))
    if max(driver_costs) >= 1:
        raise InputError("--driver-costs must be below 1, or there is no profit today to compare with.")
    shape = shape_of(market, reading)
    executor = Executor(jobs, scheduler)

    # Read the trips, and put them on streets that have times.
    recorded = recorded_trips(trips, network, selection, seed, reading)
    if len(recorded) < _FEWEST_TRIPS:
        raise InputError(f"{recorded.name}: {len(recorded)} trips are too few to say. A study needs {_FEWEST_TRIPS}.")
    if scope.by_hour:
        check_hours(recorded)
    recorded = timed(recorded, service, seed, executor.threads)
    placed = in_their_traffic(recorded, service)
    window = window_of(placed)
    saved = checkpoint_of(checkpoint, placed, service, window, policies, max_detours, seed, recorded.network.traffic)
    policies_by_service = {"pairs": [name for name in policies if name != "pooling"] or list(STUDY_PAIR_POLICIES)}
    if "pooling" in policies:
        policies_by_service["pooling"] = ["pooling"]

    def simulators_of(name: str, on: Trips) -> dict[float, Simulator]:
        made, city = {}, None
        for wait in reversed(services):  # the streets as prepared for the longest wait serve the others
            made[wait] = Simulator(
                on, window, services[wait], policies_by_service[name], max_detours, seed, executor, saved, city=city
            )
            city = made[wait].city
        return dict(sorted(made.items()))

    # Pin the market to what the trips show. The central scenario is always among the scenarios.
    simulators = simulators_of("pairs", placed)
    first = next(iter(simulators.values()))
    market, observed = pinned(market, fare, placed, window.hourly(placed.time), first.solo_time)
    assert market.rides is not None and market.elasticity is not None
    ladder = DensityLadder.coarse(market.rides, first.trips, window.length / HOUR, densities, samples)
    elasticities = sorted({*elasticities, market.elasticity}, reverse=True)
    shares = [None] if market.opt_in is None else sorted({*opt_ins, market.opt_in})
    scenarios = Scenarios(market, shape, {}, grid, surface, elasticities, shares)

    # Each service refines a ladder of its own.
    verdicts = {"pairs": Verdict.simulated(scenarios, simulators, deepcopy(ladder))}
    verdicts["pairs"].note_unmet_opt_ins()
    if "pooling" in policies:
        verdicts["pooling"] = Verdict.simulated(scenarios, simulators_of("pooling", placed), ladder)
    for verdict in verdicts.values():
        verdict.warn_if_it_lacks_trips()
    simulators[verdicts["pairs"].central["max_wait"]].warn_of_crowding()

    assumptions = assumption_table(observed | speed_on(placed.network, service), service, grid.driver_costs[0])
    what_ifs = _what_ifs(verdicts, assumptions, service)
    central = _central(verdicts["pairs"], resamples, seed)
    study = _study(verdicts, central, assumptions, what_ifs, service)

    if observed["fare"][1] == "data":
        fares = believable_fares(first.pool, first.solo_time)
        verdicts = {name: replace(verdict, fares=fares) for name, verdict in verdicts.items()}
    # Within a wait, a car gets farthest in the quickest hour. So streets that are prepared for that one serve all.
    traffic = None
    if scope.by_hour and (factors := factors_of(recorded)) is not None:
        least = factors[recorded.hours].min()
        quickest = slowed_by(least, recorded, service)
        traffic = Traffic({name: simulators_of(name, quickest) for name in verdicts}, factors / least)
    checker = Checker(recorded.network, service, seed, executor, saved)
    return accounted(follow_up(study, verdicts, placed, scope, traffic, checker), placed.account)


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
    if fare is None:
        fare = Market.fare
    for elasticity, opt_in in product(elasticities, opt_ins):
        Market(elasticity=elasticity, opt_in=opt_in, fare=fare)  # checks them


def _what_ifs(verdicts: Mapping[str, Verdict], assumptions: pd.DataFrame, service: Service) -> pd.DataFrame:
    """The verdicts under the doubtful assumptions."""
    sources, rows = assumptions.set_index("name")["source"].to_dict(), []
    pairs = verdicts["pairs"]
    if sources["speed"] == "default":
        for factor, (name, verdict) in product(_OTHER_SPEEDS, verdicts.items()):
            rows.append(("speed", service.speed * factor, name, span_of(verdict.at_speed(factor, sources))))
    is_crowded = max(one.crowded for one in pairs.simulators.values()) > _MANY_OVERFILLED
    if service.seats is None and is_crowded and pairs.offers["pays"].any():
        rows.append(("seats", USUAL_SEATS, "pairs", span_of(pairs.with_usual_seats())))
    columns = ["assumption", "value", "service", *span_of(pairs.offers)]
    return pd.DataFrame([(*case, *span.values()) for *case, span in rows], columns=columns)


def _central(verdict: Verdict, resamples: int, seed: int) -> Profit:
    """The central scenario in full, at its best longest wait."""
    scenarios = verdict.scenarios
    market, grid, surface = scenarios.market, scenarios.grid, scenarios.surface
    read = scenarios.estimates[verdict.central["max_wait"]]
    economy, reference = scenarios.economy(market), scenarios.reference
    return appraise(
        read, closed_forms(read), market, economy, reference, grid, surface, resamples, seed, extrapolate=False
    )


def _study(
    verdicts: Mapping[str, Verdict],
    central: Profit,
    assumptions: pd.DataFrame,
    what_ifs: pd.DataFrame,
    service: Service,
) -> Study:
    pairs = verdicts["pairs"]
    conditions: dict[str, dict[str, Any]] = {name: {} for name in verdicts}
    for name, verdict in verdicts.items():
        if not verdict.central["pays"]:
            conditions[name] = verdict.scenarios.conditions()
    of_pooling: dict[str, Any] = {}
    if pooled := verdicts.get("pooling"):
        of_pooling = {
            "estimates_pooling": pooled.estimates,
            "scenarios_pooling": pooled.offers,
            "scenarios_paying_pooling": float(pooled.offers["pays"].mean()),
            "would_pay_if_pooling": list(conditions["pooling"]),
            "pooling_seats": service.seats or USUAL_SEATS,
        }
    by_discount = [one.scenarios.by_discount().assign(service=name) for name, one in verdicts.items()]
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
        estimates=pairs.estimates,
        scenarios=pairs.offers,
        assumptions=assumptions,
        rides=pairs.rides,
        max_wait=float(pairs.central["max_wait"]),
        relative_gain=central.sharing_gain / central.baseline_profit,
        scenarios_paying=float(pairs.offers["pays"].mean()),
        would_pay_if=list(conditions["pairs"]),
        **of_pooling,
        by_discount=pd.concat(by_discount, ignore_index=True),
        what_ifs=what_ifs,
        central_offers={name: one.central for name, one in verdicts.items()},
        conditional_offers=conditions,
        central=central,
    )
