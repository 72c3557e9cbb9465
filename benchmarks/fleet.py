"""Fleets: what they serve, an audit of their rides, and their speed beside RidePy's where that is installed."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from match import MONDAYS, rush_hour
from measure import ROOT, WORK, main, python, report

import rideshare

PLAIN = {"stop_time": 0, "warm_up": 60}


def morning(data: Path | None) -> rideshare.Trips:
    """Two hours of requests, the first to warm up."""
    hour, _, streets = rush_hour(data)
    if data is None:
        source = pd.concat([hour.assign(request_time=hour.request_time - pd.Timedelta("1h")), hour])
        return rideshare.read_trips(source, streets)
    day = rideshare.Selection(since="2016-02-22", until="2016-02-23", window="07:00-09:00", ignore_parties=True)
    return rideshare.read_trips(data / MONDAYS, streets, day)


def quality(data: Path | None) -> None:
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit

    trips = morning(data)
    result = rideshare.simulate_fleet(trips, cars=[2000], seats=[4], **PLAIN)
    audit(result.rides, trips.network, stop_time=0)
    report("2,000 four-seaters serve", result.served_rate, "audited", least=0.99)
    report("  driving ratio", result.fleets.driving_ratio[0], most=0.58)
    report("minimum fleet", result.minimum_fleet, f"{result.minimum_fleet_paired} in pairs")
    thin = trips.take(np.arange(0, len(trips), 20))
    for name, source, seats, most in (
        ("four", trips, 4, 1650),
        ("two", trips, 2, 2300),
        ("thinned, four", thin, 4, None),
    ):
        found = rideshare.simulate_fleet(source, target_rate=0.98, seats=[seats], minimum=False, **PLAIN)
        ratio = found.fleets.set_index("cars").driving_ratio[found.cars]
        report(f"{name}-seaters for 98%", found.cars, f"{found.served_rate:.3f} served, driving {ratio:.2f}", most=most)


def cpu_seconds(trips: rideshare.Trips, cars: int) -> float:
    """Of one fleet's run, without the driving times that every fleet shares."""
    from rideshare.fleet.days import prepare_days, run_fleet
    from rideshare.trips.periods import Window

    days = prepare_days(trips, Window.around(trips.time), rideshare.Service(), 0.4, 0, 0, 0, 2)
    run_fleet(days, (1, 4, 0))
    started = time.process_time()
    run_fleet(days, (cars, 4, 0))
    return time.process_time() - started


def scale(data: Path | None) -> None:
    trips = morning(data)
    whole = cpu_seconds(trips, 2000)
    report("requests a CPU second", len(trips) / whole)
    tenfold = trips.take(np.repeat(np.arange(len(trips)), 10))
    shuffled = np.random.default_rng(0).permutation(len(tenfold))
    tenfold.origin[:] = tenfold.origin[shuffled]
    tenfold.destination[:] = tenfold.destination[shuffled]
    report("ten times the requests and cars: time", cpu_seconds(tenfold, 20_000) / whole, most=20)
    if data is not None:
        flags = ("--since", "2016-02-22", "--until", "2016-02-23", "--warm-up", 60, "--cars", 2000, "--seats", 4)
        taken, memory = python(
            "-m",
            "rideshare",
            "fleet",
            data / MONDAYS,
            "--network",
            WORK / "streets",
            *flags,
            "--out",
            WORK / "out",
            "--quiet",
        )
        report("the whole command on Manhattan, GB", memory, f"{taken:.0f} s", most=1)
        city = (data / "trips/chengdu_trips.parquet", "--network", data / "trips/chengdu.graphml.gz")
        taken, memory = python(
            "-m", "rideshare", "fleet", *city, "--cars", 3000, "--seats", 4, "--out", WORK / "out", "--quiet"
        )
        report("  on Chengdu, GB", memory, f"{taken:.0f} s", most=4)


def peer(data: Path | None) -> None:
    try:
        from ridepy import data_structures_cython, fleet_state, vehicle_state_cython
        from ridepy.util import dispatchers_cython, spaces_cython
    except ImportError:
        print("RidePy is skipped: pip install ridepy, which needs libboost-graph-dev.")
        return
    trips = morning(data).take(np.arange(600))
    network = trips.network
    ends = np.sort([network.tail, network.head], axis=0).T.tolist()
    edges = dict(zip(map(tuple, ends), network.metres.tolist(), strict=True))
    # Its compiled graph has two-way streets only, which does not slow it.
    space = spaces_cython.Graph(
        vertices=list(range(len(network))), edges=list(edges), weights=list(edges.values()), velocity=5
    )
    starts = np.random.default_rng(0).integers(0, len(network), 2000).tolist()
    cars = fleet_state.SlowSimpleFleetState(
        initial_locations=dict(enumerate(starts)),
        vehicle_state_class=vehicle_state_cython.VehicleState,
        space=space,
        dispatcher=dispatchers_cython.BruteForceTotalTravelTimeMinimizingDispatcher(loc_type=space.loc_type),
        seat_capacities=4,
    )
    seconds = ((trips.time - trips.time[0]) / 1e6).tolist()
    requests = [
        data_structures_cython.TransportationRequest(
            n, asked, start, end, asked, asked + 180, asked, asked + 180 + 1.4 * space.t(start, end)
        )
        for n, (asked, start, end) in enumerate(
            zip(seconds, trips.origin.tolist(), trips.destination.tolist(), strict=True)
        )
    ]
    started = time.process_time()
    list(cars.simulate(iter(requests)))
    theirs = time.process_time() - started
    ours = cpu_seconds(trips, 2000)
    report("RidePy / ours, 600 requests", theirs / ours, f"{theirs:.1f} s, {ours:.3f} s", least=500)


if __name__ == "__main__":
    main(__doc__, {"quality": quality, "scale": scale, "peer": peer})
