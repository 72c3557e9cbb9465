"""Fleets: what they serve, an audit of their rides, and their speed beside the last release's and RidePy's."""

import json
import resource
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from match import MONDAYS, rush_hour
from measure import LAST_RELEASE, ROOT, WORK, against_release, main, python, released_source, report

import rideshare
from rideshare.settings import REQUEST_WORTH

PLAIN = {"stop_time": 0, "warm_up": 60}
DATES = ("2015-07-06", "2015-11-30", "2016-02-22", "2016-06-13")


def morning(data: Path | None, date: str = "2016-02-22", *, parties: bool = False) -> rideshare.Trips:
    """Two hours of requests, the first to warm up."""
    hour, _, streets = rush_hour(data)
    if data is None:
        source = pd.concat([hour.assign(request_time=hour.request_time - pd.Timedelta("1h")), hour])
        return rideshare.read_trips(source, streets)
    until = pd.Timestamp(date) + pd.Timedelta("1D")
    day = rideshare.Selection(since=date, until=until, window="07:00-09:00", ignore_parties=not parties)
    return rideshare.read_trips(data / MONDAYS, streets, day)


def quality(data: Path | None) -> None:
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit

    for date in DATES if data else DATES[:1]:
        trips = morning(data, date)
        for seats, sizes in ((2, [2400, 3000, 6000]), (4, [1600, 2000, 4000])):
            result = rideshare.simulate_fleet(trips, cars=sizes, seats=[seats], minimum=False, **PLAIN)
            audit(result.rides[result.rides.cars == sizes[0]], trips.network, stop_time=0)
            rates, ratio = result.fleets.served_rate, result.fleets.driving_ratio[0]
            report(
                f"{date}: {sizes[0]:,} cars of {seats} seats serve", rates[0], f"{rates.round(4).tolist()}", least=0.99
            )
            report("  driving ratio", ratio, most=0.58 if seats == 4 else None)
    for name, trips, seats, options, most in (
        ("four", morning(data), 4, PLAIN, 1520),
        ("two", morning(data), 2, PLAIN, 2300),
        ("2015-07-06 with stops and parties, four", morning(data, DATES[0], parties=True), 4, {"warm_up": 60}, 1850),
    ):
        found = rideshare.simulate_fleet(trips, target_rate=0.98, seats=[seats], **options)
        detail = f"{found.driving_saved:.0%} less driving than {found.unshared_cars} unshared; "
        detail += f"minimum {found.minimum_fleet_resting}, {found.minimum_fleet_resting_paired} in pairs"
        report(f"{name}-seaters for 98%", found.cars, detail, most=most)


def chattanooga(data: Path) -> Path:
    """Its streets, prepared by 0.2.0 so that both releases read them."""
    if not (WORK / "chattanooga").exists():
        flags = (data / "trips/chattanooga_streets", "--edge-times", "--quiet", "--out", WORK / "chattanooga")
        python("-m", "rideshare", "network", *flags, source=released_source("0.2.0"))
    return WORK / "chattanooga"


def other_cities(data: Path | None) -> None:
    """Too few cars, enough, and twice enough, beside the dispatcher of the last release."""
    if data is None:
        return
    hour = pd.read_parquet(data / MONDAYS)
    hour[hour.tpep_pickup_datetime.dt.strftime("%F") == "2016-06-13"][::20].to_parquet(WORK / "thin.parquet")
    thin = (
        WORK / "thin.parquet",
        "--network",
        rush_hour(data)[2],
        "--ignore-parties",
        "--stop-time",
        0,
        "--warm-up",
        60,
    )
    town = (data / "trips/chattanooga_paratransit.parquet", "--network", chattanooga(data))
    chengdu = (data / "trips/chengdu_trips.parquet", "--network", data / "trips/chengdu.graphml.gz")
    monday = (data / MONDAYS, "--network", rush_hour(data)[2], "--since", "2015-07-06", "--until", "2015-07-07")
    for name, flags in {
        "Manhattan": (*monday, "--warm-up", 60, "--seats", 4, "--cars", "1200,1750,3500"),
        "a twentieth of Manhattan": (*thin, "--seats", 4, "--cars", "120,250,500"),
        "Chengdu": (*chengdu, "--seats", 4, "--cars", "1500,4000,8000"),
        "Chattanooga": (*town, "--seats", 8, "--max-wait", 900, "--stop-time", 120, "--cars", "6,12,24"),
        "Chattanooga, 180 s": (*town, "--seats", 8, "--cars", "20,300,600"),
    }.items():
        tables = []
        for source in (ROOT, released_source(LAST_RELEASE)):
            python("-m", "rideshare", "fleet", *flags, "--no-minimum", "--quiet", "--out", WORK / "out", source=source)
            tables.append(pd.read_parquet(WORK / "out/fleets.parquet").eval("empty = empty_km / vehicle_km"))
        for now, then in zip(*(table.itertuples() for table in tables), strict=True):
            detail = f"{now.served_rate:.1%}, was {then.served_rate:.1%}; empty {now.empty:.0%}, was {then.empty:.0%}"
            report(f"{name}, {now.cars}: points gained", 100 * (now.served_rate - then.served_rate), detail, least=0)


def starts(data: Path | None) -> None:
    """The cars needed on a map with empty streets, and beside the last release."""
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.test_budget import tripled

    for name, options, size, service in (
        ("a city's hour", {"warm_up": 15}, {"trips": 5000}, rideshare.Service()),
        ("the same with no warm-up", {}, {"trips": 5000}, rideshare.Service()),
        ("a town's week", {}, {"trips": 2100, "days": 7, "window": "07:00-12:00"}, rideshare.Service(max_wait=600)),
    ):
        options |= {"target_rate": 0.98, "seats": [4], "minimum": False, "service": service}
        cities = [rideshare.generate(seed=seed, **size) for seed in range(1, 6)]
        own = [rideshare.simulate_fleet(city.trips, city.graph, **options).cars for city in cities]
        larger = [rideshare.simulate_fleet(city.trips, tripled(city.graph), **options).cars for city in cities]
        report(f"{name}: change on a tripled map", abs(sum(larger) / sum(own) - 1), f"{own}, {larger}", most=0.05)
    if data is None:
        return
    monday = ("--since", "2016-02-22", "--until", "2016-02-23", "--warm-up", 60, "--stop-time", 0, "--ignore-parties")
    for name, flags in {
        "Manhattan": (data / MONDAYS, "--network", rush_hour(data)[2], *monday),
        "Chengdu": (data / "trips/chengdu_trips.parquet", "--network", data / "trips/chengdu.graphml.gz"),
    }.items():
        cars = []
        for source in (ROOT, released_source(LAST_RELEASE)):
            sizing = ("--seats", 4, "--target-rate", 0.98, "--no-minimum", "--quiet", "--out", WORK / "out")
            python("-m", "rideshare", "fleet", *flags, *sizing, source=source)
            cars.append(json.loads((WORK / "out/summary.json").read_text())["cars"])
        report(f"{name}: cars / {LAST_RELEASE}'s", cars[0] / cars[1], str(cars), most=1)


def traffic(data: Path | None) -> None:
    """A whole day's trips, fitted with one time for each street and then with a factor for each hour too."""
    if data is None:
        return
    streets, trips = (
        data / "trips/manhattan_drive.graphml",
        data / "trips/exports/yellow_tripdata_2025-01-14_sample.parquet",
    )
    zones = rideshare.Selection(zones=data / "trips/taxi_zones.zip")
    flat, hourly = (rideshare.fit_network(streets, trips, selection=zones, by_hour=one).facts for one in (False, True))
    detail = f"{hourly['fit_error']:.3f}, {flat['fit_error']:.3f}; variability {hourly['variability']:.2f}"
    report("median error by the hour / without", hourly["fit_error"] / flat["fit_error"], detail, most=1)


def speed(data: Path | None) -> None:
    if data is not None:
        day = ("--since", "2016-02-22", "--until", "2016-02-23", "--warm-up", 60, "--stop-time", 0, "--ignore-parties")
        line = (
            "rideshare",
            "fleet",
            data / MONDAYS,
            "--network",
            rush_hour(data)[2],
            *day,
            "--seats",
            4,
            "--no-minimum",
        )
        against_release("one fleet", *line, "--cars", 1600, most=1.15)
        against_release("a search", *line, "--target-rate", 0.98, most=1.15, repeats=3)


def cpu_seconds(trips: rideshare.Trips, cars: int) -> float:
    """Of one fleet's run, without the driving times that every fleet shares."""
    from rideshare.fleet.days import Trial, prepare_days
    from rideshare.fleet.running import run_fleet
    from rideshare.fleet.terms import Terms
    from rideshare.trips.periods import Window

    days = prepare_days(trips, Window.around(trips.time), Terms(rideshare.Service(), 0.4, 0, REQUEST_WORTH), 0, 0, 2)
    run_fleet(days, (Trial(4, 1), 0))

    def once() -> float:
        started = time.process_time()
        run_fleet(days, (Trial(4, cars), 0))
        return time.process_time() - started

    return statistics.median(once() for _ in range(3))


def scale(data: Path | None) -> None:
    trips = morning(data)
    whole = cpu_seconds(trips, 2000)
    report("requests a CPU second", len(trips) / whole)
    tenfold = trips.take(np.repeat(np.arange(len(trips)), 10))
    shuffled = np.random.default_rng(0).permutation(len(tenfold))
    tenfold.origin[:] = tenfold.origin[shuffled]
    tenfold.destination[:] = tenfold.destination[shuffled]
    report("ten times the requests and cars: time", cpu_seconds(tenfold, 20_000) / whole, most=20)
    report("  peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, most=4)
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
    main(__doc__, {part.__name__: part for part in (quality, other_cities, starts, traffic, speed, scale, peer)})
