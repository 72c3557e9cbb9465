"""First runs with an empty cache, inputs whose cost could grow faster than the job, and opening a long report."""

import os
import statistics
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import LAST_RELEASE, ROOT, WORK, generated, main, python, released_source, report, seconds


def first(data: Path | None) -> None:
    samples = ROOT / "data_samples"
    orders = samples / "orders" if data is None else data / "orders/eniac.parquet"
    trips = samples / "city" if data is None else data / "trips/nyc_2016-03-10_0700_0828_gps.parquet"
    streets = samples / "city/network.graphml" if data is None else data / "trips/manhattan_drive.graphml"
    for line in (("jdplace", "place", orders, "--capacity", 500), ("rideshare", "match", trips, "--network", streets)):
        report(f"first {line[1]}, s", statistics.median(cold(line) for _ in range(3)))


def released(_: Path | None) -> None:
    """The first runs of the commands with the most to compile, beside those of the last release."""
    samples = ROOT / "data_samples"
    stock = ("jdplace", "stock", samples / "orders", "--space", 1000, "--restock", "1d", "--lead-time", "2d")
    fleet = ("rideshare", "fleet", samples / "city", "--network", samples / "city/network.graphml", "--cars", 400)
    town = generated("rideshare", "town-booked", "--town", "--booked", 1, "--window", "06:00-20:00", "--trips", 500)
    booked = ("rideshare", "fleet", town, "--network", town / "network.graphml", "--cars", 10, "--max-wait", 900)
    for name, line in (("stock", stock), ("fleet", fleet), ("fleet with bookings", booked)):
        now, then = cold(line), cold(line, released_source(LAST_RELEASE))
        report(f"first {name} / {LAST_RELEASE}", now / then, f"{now:.0f} s, {then:.0f} s", most=1)


def cold(line: tuple[object, ...], source: Path = ROOT) -> float:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return python("-m", *line, "--out", WORK / "out", "--quiet", source=source)[0]


def awkward(_: Path | None) -> None:
    rng = np.random.default_rng(0)
    ids = np.append(np.zeros(100_000, int), np.arange(1, 20_001).repeat(2))
    skus = np.append(rng.permutation(100_000), rng.zipf(1.3, 40_000) % 100_000)
    pd.DataFrame({"order_id": ids, "sku": skus}).to_parquet(WORK / "long.parquet")
    city = ROOT / "data_samples/city"
    pd.read_parquet(city / "trips.parquet").iloc[[0] * 1000].to_parquet(WORK / "same.parquet")
    shuttle = pd.read_parquet(city / "trips.parquet").iloc[[0] * 20_000]
    shuttle.assign(request_time=shuttle.request_time + pd.to_timedelta(rng.random(20_000) * 5, "h")).to_parquet(
        WORK / "shuttle.parquet"
    )
    python("-m", "rideshare", "network", city / "network.graphml", "--out", WORK / "town", "--quiet")
    for name, line, most in (
        ("one order of 100,000 SKUs", ("jdplace", "place", WORK / "long.parquet", "--capacity", 1000), 3),
        ("1,000 identical trips", ("rideshare", "match", WORK / "same.parquet", "--network", WORK / "town"), 2),
        (
            "20,000 trips on one route",
            ("rideshare", "match", WORK / "shuttle.parquet", "--network", WORK / "town"),
            None,
        ),
    ):
        report(f"{name}, s", min(python("-m", *line, "--out", WORK / "out", "--quiet")[0] for _ in range(2)), most=most)


def page(_: Path | None) -> None:
    """From asking Chromium for a report of 20,000 SKUs until its list shows, and then one search of it."""
    sys.path.append(str(ROOT))
    from docs.pictures import CHROMIUM, browser_page

    if CHROMIUM is None:
        print("The report is skipped: no Chromium is on PATH.")
        return
    shop = generated("jdplace", "wide-shop", "--orders", 300_000, "--skus", 40_000)
    flags = ("--catalogue", shop, "--capacity", 20_000, "--report", "--out", WORK / "wide", "--quiet")
    python("-m", "jdplace", "place", shop, *flags)
    with browser_page() as tab:

        def opened() -> None:
            tab.goto((WORK / "wide/report.html").as_uri())
            tab.locator("tbody tr").first.wait_for()

        report("opening a report of 20,000 SKUs, s", max(seconds(opened) for _ in range(3)), most=2)
        report("  searching it, s", seconds(lambda: tab.locator("input[type=search]").first.fill("green towel")))


if __name__ == "__main__":
    main(__doc__, {"first": first, "released": released, "awkward": awkward, "page": page})
