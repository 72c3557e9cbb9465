"""`simulate_fleet`: checks, the days and fleets to run, and the tables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from batchkit.errors import InputError, check_count, check_filled, check_range
from batchkit.executor import Executor
from batchkit.reading.opening import PathLike
from batchkit.results import accounted
from rideshare.fleet.days import Terms, Trial, prepare_days
from rideshare.fleet.minimum import minimum_fleets
from rideshare.fleet.result import GOOD_SERVICE, Fleets, choice
from rideshare.fleet.search import MAX_CARS, find_smallest, find_unshared, smallest_for_every_day
from rideshare.fleet.start import check_steady_state, end_of_warm_up
from rideshare.fleet.sweep import Sweep
from rideshare.matching.simulation import checkpoint_of
from rideshare.settings import MAX_DETOUR, REQUEST_WORTH, SEATS, STOP_TIME, Selection, Service, check_detour
from rideshare.streets.opening import NetworkInput
from rideshare.trips.driving_times import warn_of_other_hours
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips
from rideshare.trips.riders import ride_table

MAX_FLEETS = 200
MAX_RIDES = 30_000_000
_FLEETS_IN_A_SEARCH = 14
"""About what doubling and then halving takes to find a fleet of some thousands to the car."""


def simulate_fleet(
    trips: TripInput,
    network: NetworkInput | None = None,
    *,
    cars: Sequence[int] | None = None,
    seats: Sequence[int] = SEATS,
    target_rate: float | None = None,
    warm_up: float = 0.0,
    stop_time: float = STOP_TIME,
    max_detour: float = MAX_DETOUR,
    request_worth: float = REQUEST_WORTH,
    minimum: bool = True,
    service: Service | None = None,
    selection: Selection | None = None,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Fleets:
    """Find what fleets of some sizes serve, or the fewest cars that reach a served rate.

    Parameters
    ----------
    trips
        `Trips` from `read_trips`, or a table to read: a DataFrame, or files, folders or globs.
    network
        The streets, in any form that `read_network` takes. Not needed with `Trips`.
    cars
        The sizes of fleet to try.
    seats
        The seats in a car to try, each from 1 to 10.
    target_rate
        In place of `cars`, the share to serve of the parties that fit the car.
    warm_up
        The minutes at the start of each day's window that the figures leave out.
    stop_time
        The seconds that a car halts, however many board or alight.
    max_detour
        The most extra time in the car, as a fraction of a rider's solo time.
    request_worth
        The seconds of empty driving that one more served request is worth. With 0, free cars stay where they are.
    minimum
        Whether to find the minimum fleets too. Their time grows with the square of the requests an hour.
    service
        The longest wait, and the speed on a network without times.
    selection
        Which trips to read. By default all. Not for `Trips`, which are already selected.
    checkpoint
        A file in which to save progress. A call with the same inputs resumes from it.
    seed
        Seeds where the cars start. The result does not depend on `jobs` or `scheduler`.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run the fleets and days on a cluster.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Fleets
        Each fleet's figures and rides, and the minimum fleets.

    Raises
    ------
    InputError
        If an option is out of range, an input cannot be used, or the sweep is too large.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=300)
    >>> result = rideshare.simulate_fleet(city.trips, city.graph, cars=[60], seats=[4], warm_up=15)
    >>> result.served_rate > 0.9, result.minimum_fleet_paired < result.minimum_fleet
    (True, True)
    """
    _check(cars, seats, target_rate, warm_up, stop_time)
    check_detour("--max-detour", max_detour)
    check_range("--request-worth (seconds)", request_worth, 0, 10**6)
    sizes = sorted(set(map(int, () if cars is None else cars)))
    seat_counts = sorted(set(map(int, seats)))
    service = service or Service()
    executor = Executor(jobs, scheduler)
    placed = as_trips(trips, network, selection, seed, reading)
    window = placed.window or Window.around(placed.time)
    times, left_out = window.offset(placed.time) // 1000, round(warm_up * 60_000)
    left_out = left_out if placed.window else end_of_warm_up(times, left_out)
    if times.max() < left_out:
        raise InputError(
            f"--warm-up {warm_up:g} leaves no request of the window {window}. Shorten it, or start earlier."
        )
    _check_sweep(placed, len(seat_counts) * (len(sizes) or _FLEETS_IN_A_SEARCH))
    warn_of_other_hours(placed)
    terms = Terms(service, max_detour, stop_time, request_worth)
    days = prepare_days(placed, window, terms, left_out, seed, executor.threads)
    steady_state = check_steady_state(days)
    sweep = Sweep(days, executor, checkpoint_of(checkpoint, placed, service, window, terms, left_out, seed))
    chosen, cars_every_day = _run(sweep, seat_counts, sizes, target_rate)
    figures, unshared = sweep.figures(chosen), find_unshared(sweep, chosen)
    worst_day = window.day(placed.time[days.bounds[[sweep.worst_day(chosen)]]])[0]
    least = minimum_fleets(days, max_detour, executor) if minimum else None
    assumptions = {"stop_time": stop_time, "max_wait": service.max_wait, "max_detour": max_detour, "warm_up": warm_up}
    assumptions |= {"request_worth": request_worth} | (
        {"speed": service.speed} if placed.network.seconds is None else {}
    )
    result = Fleets(
        fleets=_fleets(sweep),
        rides=_rides(placed, sweep),
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=float(figures["served_rate"]),
        served_rate_fitting=figures["served_rate_fitting"],
        worst_day=str(np.datetime64(int(worst_day), "D")),
        worst_day_rate=figures["worst_day_rate"],
        cars_every_day=cars_every_day,
        driving_saved=unshared and float(1 - figures["driving_ratio"] / unshared.driving_ratio),
        unshared_cars=unshared and unshared.cars,
        mean_speed=float(figures["mean_speed"]),
        steady_state=steady_state,
        target_rate=target_rate,
        target_met=None if target_rate is None else figures["served_rate_fitting"] >= target_rate,
        minimum_fleet=least and least.alone,
        minimum_fleet_paired=least and least.paired,
        minimum_fleet_resting=least and least.resting,
        minimum_fleet_resting_paired=least and least.resting_paired,
        days=days.number,
        assumptions=assumptions,
        network=placed.network,
    )
    return accounted(result, placed.account)


def _run(
    sweep: Sweep, seat_counts: Sequence[int], sizes: Sequence[int], target_rate: float | None
) -> tuple[Trial, int | None]:
    """The fleet to name, and the fewest cars like it that reach the target on every day."""
    target = target_rate or GOOD_SERVICE
    if target_rate is None:
        sweep.run(Trial(*fleet) for fleet in product(seat_counts, sizes))
    else:
        find_smallest(sweep, seat_counts, target)
    fleets = _fleets(sweep)
    row = choice(fleets, target)
    chosen = Trial(int(row.seats), int(row.cars))
    if target_rate is not None and row.served_rate_fitting >= target:
        return chosen, smallest_for_every_day(sweep, chosen, target)
    enough = fleets["cars"][(fleets["seats"] == chosen.seats) & (fleets["worst_day_rate"] >= target)]
    return chosen, int(enough.min()) if len(enough) else None


def _fleets(sweep: Sweep) -> pd.DataFrame:
    return pd.DataFrame([sweep.figures(trial) for trial in sweep.trials() if trial.shared])


def _check(cars: Sequence[int] | None, seats: Sequence[int], target: float | None, warm_up: float, stop: float) -> None:
    if (cars is None) == (target is None):
        raise InputError("Give either --cars, such as 2000,3000, or --target-rate, such as 0.98.")
    if target is not None:
        check_range("--target-rate (a fraction)", target, 0, 1, above=True)
    for name, values, most in (("--cars", [1] if cars is None else cars, MAX_CARS), ("--seats", seats, 10)):
        check_filled(name, values)
        for value in values:
            check_count(name, value, 1, most)
    check_range("--warm-up (minutes)", warm_up, 0, 1440)
    check_range("--stop-time (seconds)", stop, 0, 3600)


def _check_sweep(trips: Trips, fleets: int) -> None:
    if fleets > MAX_FLEETS or fleets * len(trips) > MAX_RIDES:
        raise InputError(
            f"The sweep has about {fleets:,} fleets and {fleets * len(trips):,} rides, and the limits are "
            f"{MAX_FLEETS} and {MAX_RIDES:,}. Try fewer cars, seats or days."
        )


def _rides(trips: Trips, sweep: Sweep) -> pd.DataFrame:
    tables = []
    for trial in filter(lambda trial: trial.shared, sweep.trials()):
        table = ride_table(trips, sweep.days.riders, *sweep.whole(trial)[:3]).assign(warm_up=~sweep.days.counted)
        tables.append(pd.DataFrame({"cars": trial.cars, "seats": trial.seats, **table}))
    return pd.concat(tables, ignore_index=True)
