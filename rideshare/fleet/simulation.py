"""`simulate_fleet`: checks, the days and fleets to run, and the tables."""

import logging
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
import pandas as pd

from batchkit.errors import InputError, check_count, check_filled, check_range
from batchkit.executor import Executor
from batchkit.reading.opening import PathLike
from batchkit.results import accounted
from rideshare.fleet.days import Days, prepare_days
from rideshare.fleet.minimum import fleet_alone, fleet_paired
from rideshare.fleet.result import GOOD_SERVICE, Fleets, choice
from rideshare.fleet.sweep import MAX_CARS, Sweep
from rideshare.kernels.online import Timing
from rideshare.kernels.routes import Rides
from rideshare.matching.policies import Requests
from rideshare.matching.simulation import checkpoint_of
from rideshare.settings import MAX_DETOUR, SEATS, STOP_TIME, Selection, Service, check_detour
from rideshare.streets.opening import NetworkInput
from rideshare.trips.driving_times import TravelTimes, warn_of_other_hours
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips

log = logging.getLogger(__name__)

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
        In place of `cars`, the share of requests to serve.
    warm_up
        The minutes at the start of each day's window that the figures leave out.
    stop_time
        The seconds that a car halts, however many board or alight.
    max_detour
        The most extra time in the car, as a fraction of a rider's solo time.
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
    sizes = sorted(set(map(int, () if cars is None else cars)))
    seat_counts = sorted(set(map(int, seats)))
    service = service or Service()
    executor = Executor(jobs, scheduler)
    placed = as_trips(trips, network, selection, seed, reading)
    window = placed.window or Window.around(placed.time)
    _check_sweep(placed, window, warm_up, len(seat_counts) * (len(sizes) or _FLEETS_IN_A_SEARCH))
    warn_of_other_hours(placed)
    days = prepare_days(
        placed, window, service, max_detour, round(stop_time * 1000), round(warm_up * 60_000), seed, executor.threads
    )
    sweep = Sweep(
        days, executor, checkpoint_of(checkpoint, placed, service, window, max_detour, stop_time, warm_up, seed)
    )
    if warm_up * 60_000 < days.solo.mean():
        log.warning(
            "Every car starts empty, which flatters the figures until the fleet has filled. "
            "Select an earlier start, and leave it out with --warm-up %d.",
            max(round(3 * days.solo.mean() / 300_000) * 5, 15),
        )
    if target_rate is None:
        sweep.run(product(seat_counts, sizes))
    else:
        sweep.search(seat_counts, target_rate)
    fleets = pd.DataFrame([sweep.figures(*fleet) for fleet in sorted(sweep.runs)])
    chosen = choice(fleets, target_rate or GOOD_SERVICE)
    alone, paired = _minimum_fleets(days, max_detour, executor) if minimum else (None, None)
    assumptions = {"stop_time": stop_time, "max_wait": service.max_wait, "max_detour": max_detour, "warm_up": warm_up}
    result = Fleets(
        fleets=fleets,
        rides=_rides(placed, sweep),
        cars=chosen.cars,
        seats=chosen.seats,
        served_rate=chosen.served_rate,
        target_rate=target_rate,
        target_met=None if target_rate is None else chosen.served_rate >= target_rate,
        minimum_fleet=alone,
        minimum_fleet_paired=paired,
        days=len(days.bounds) - 1,
        assumptions=assumptions | ({"speed": service.speed} if placed.network.seconds is None else {}),
        network=placed.network,
    )
    return accounted(result, placed.account)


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


def _check_sweep(trips: Trips, window: Window, warm_up: float, fleets: int) -> None:
    if window.offset(trips.time).max() < warm_up * 60_000_000:
        raise InputError(
            f"--warm-up {warm_up:g} leaves no request of the window {window}. Shorten it, or start earlier."
        )
    if fleets > MAX_FLEETS or fleets * len(trips) > MAX_RIDES:
        raise InputError(
            f"The sweep has about {fleets:,} fleets and {fleets * len(trips):,} rides, and the limits are "
            f"{MAX_FLEETS} and {MAX_RIDES:,}. Try fewer cars, seats or days."
        )


def _minimum_fleets(days: Days, max_detour: float, executor: Executor) -> tuple[int, int | None]:
    """Of the busiest day, alone and in pairs."""
    riders = days.riders
    origin, destination, party = (riders[name].astype(np.int32) for name in ("origin", "destination", "party"))
    everyone = Rides(riders["asked"].copy(), origin, destination, days.solo, np.zeros(len(riders), np.int64), party)
    travel_times = TravelTimes.for_pairs(days.drives.forward, Timing(days.max_wait, 1), everyone)
    by_day = [Rides(*(column[begin:end] for column in everyone)) for begin, end in pairwise(days.bounds)]
    alone, paired = executor.both(
        lambda: [fleet_alone(travel_times.between, rides, days.stop_time) for rides in by_day],
        lambda: [
            fleet_paired(Requests(travel_times, rides, max_detour), max_detour, days.stop_time) for rides in by_day
        ],
    )
    return max(alone), None if None in paired else max(filter(None, paired))


def _rides(trips: Trips, sweep: Sweep) -> pd.DataFrame:
    asked = pd.Series(trips.time.astype("datetime64[us]"))
    requests = {
        "trip": np.arange(len(trips)),
        "request_time": asked,
        "origin_node": trips.network.ids.take(trips.origin).to_pandas(),
        "destination_node": trips.network.ids.take(trips.destination).to_pandas(),
        "party": sweep.days.riders["party"],
        "solo_time": sweep.days.solo / 1000,
    }
    tables = []
    for (seats, cars), run in sorted(sweep.runs.items()):
        served = run.car >= 0
        outcome = {
            "car": pd.Series(run.car, dtype="Int64").where(served),
            "pickup_time": (asked + run.pickup.astype("timedelta64[ms]")).where(served),
            "dropoff_time": (asked + run.dropoff.astype("timedelta64[ms]")).where(served),
        }
        tables.append(pd.DataFrame({"cars": cars, "seats": seats, **requests, **outcome, "warm_up": ~sweep.counted}))
    return pd.concat(tables, ignore_index=True)
