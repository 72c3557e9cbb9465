"""Choosing trips from a year of monthly files, and what zone ids cost in accuracy."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
from match import rush_hour
from measure import ROOT, WORK, generated, in_turns, main, python, released_source, report
from place import synthetic

import rideshare
from batchkit.outputs import read_summary
from rideshare.settings import POLICIES
from rideshare.trips.reading import COORDINATES

MONTHLY_ROWS = 12_500_000


def year(_: Path | None) -> None:
    city, folder, rng = (
        generated("rideshare", "city", "--nodes", 4500, "--trips", 74_000, "--days", 4),
        WORK / "year",
        np.random.default_rng(0),
    )
    folder.mkdir(exist_ok=True)
    for month in np.arange("2024-01", "2025-01", dtype="datetime64[M]"):
        if not (path := folder / f"{month}.parquet").exists():
            trips = pd.read_parquet(city / "trips.parquet").sample(MONTHLY_ROWS, replace=True, random_state=rng)
            trips.assign(
                request_time=month + rng.integers(0, 28 * 86_400, MONTHLY_ROWS).astype("timedelta64[s]")
            ).to_parquet(path, index=False)
    selection = ("--weekdays", "mon", "--window", "08:00-09:00", "--densities", 2000, "--samples", 2)
    taken, memory = python(
        "-m",
        "rideshare",
        "simulate",
        folder,
        "--network",
        city / "network.graphml",
        *selection,
        "--out",
        WORK / "out",
        "--quiet",
    )
    summary = read_summary(WORK / "out")
    report(
        "Monday mornings from a year, GB",
        memory,
        f"{summary['trips']:,} of {summary['rows_read']:,} rows, {taken:.0f} s",
        most=2,
    )


def zones(data: Path | None) -> None:
    if data is None:
        return
    streets, shapes = rideshare.read_network(rush_hour(data)[2]), data / "trips/taxi_zones.zip"
    polygons = geopandas.read_file(shapes).to_crs(4326)
    trips = pd.read_parquet(data / "trips/nyc_2016-03-10_0700_0828_gps.parquet").assign(
        trip_id=lambda table: table.index
    )
    for end in ("pickup", "dropoff"):
        points = geopandas.GeoDataFrame(
            geometry=geopandas.points_from_xy(trips[f"{end}_longitude"], trips[f"{end}_latitude"]), crs=4326
        )
        trips[f"{end}_zone"] = points.sjoin(polygons).groupby(level=0)["LocationID"].first()
    by_zone = rideshare.Selection(zones=shapes)
    usable = [
        rideshare.read_trips(table, streets, by_zone).ids.cast("int64").to_numpy()
        for table in (trips, trips.drop(columns=list(COORDINATES)))
    ]
    trips = trips.loc[np.intersect1d(*usable)]
    for policy in POLICIES:
        exact = rideshare.match(trips, streets, policy=policy).efficiency
        drawn = [
            rideshare.match(
                trips.drop(columns=list(COORDINATES)), streets, policy=policy, selection=by_zone, seed=seed
            ).efficiency
            for seed in range(5)
        ]
        print(
            f"{policy}, {len(trips):,} trips: {exact:.4f} with coordinates, "
            f"{np.mean(drawn):.4f} ± {np.std(drawn, ddof=1):.4f} with zones"
        )


def stopping(_: Path | None) -> None:
    command = [
        sys.executable,
        "-m",
        "jdplace",
        "place",
        synthetic(),
        "--capacity=9",
        "--method=bagging",
        "--batches=999",
        "--quiet",
        "--out",
        WORK / "out",
    ]
    for number in (signal.SIGINT, signal.SIGTERM):
        with subprocess.Popen(command) as process:
            time.sleep(10)
            sent = time.perf_counter()
            os.kill(process.pid, number)
        report(f"stopping on {number.name}, s", time.perf_counter() - sent, most=2)


def orders(_: Path | None) -> None:
    """Reading alone, in three formats, beside release 0.2.0; and `inspect`."""
    lines = pd.read_parquet(synthetic() / "orders.parquet")
    lines.to_csv(WORK / "orders.csv", index=False)
    lines[:300_000].to_json(WORK / "orders.jsonl", orient="records", lines=True, date_format="iso")
    lines[:100_000].to_csv(WORK / "few.csv", index=False)
    script = (
        "import jdplace, sys, time; jdplace.read_orders(sys.argv[1]); started = time.perf_counter(); "
        "jdplace.read_orders(sys.argv[2]); open(sys.argv[3], 'w').write(str(time.perf_counter() - started))"
    )

    def seconds(path: Path, source: Path) -> float:
        python("-c", script, WORK / "few.csv", path, WORK / "seconds", source=source)
        return float((WORK / "seconds").read_text())

    for path, most in ((synthetic(), 1.05), (WORK / "orders.csv", 1.05), (WORK / "orders.jsonl", 1 / 3)):
        rivals = {"now": partial(seconds, path, ROOT), "then": partial(seconds, path, released_source("0.2.0"))}
        now, then = in_turns(rivals, 5).values()
        report(f"reading {path.suffix or '.parquet'} / 0.2.0", now / then, f"{now:.2f} s, {then:.2f} s", most=most)
    report("inspect on 100,000 rows, s", python("-m", "jdplace", "inspect", WORK / "few.csv")[0], most=2)


if __name__ == "__main__":
    main(__doc__, {"year": year, "zones": zones, "stopping": stopping, "orders": orders})
