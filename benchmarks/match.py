"""`rideshare match` against LEMON and rustworkx, and at city scale."""

import subprocess
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import rustworkx
from measure import WORK, generated, in_turns, main, python, report, seconds

import rideshare
from batchkit.executor import Executor
from rideshare.matching.policies import Requests
from rideshare.settings import POLICIES
from rideshare.trips.driving_times import find_travel_times

MONDAYS = "trips/nyc_mondays_0700_0900_stops.parquet"


@cache
def rush_hour(data: Path | None) -> tuple[pd.DataFrame, pd.DataFrame, Path]:
    """An hour's trips, a larger pool at the same time of day, and the network: Manhattan's if there is data."""
    if data is None:
        city = generated("rideshare", "city", "--nodes", 4500, "--trips", 74_000, "--days", 4)
        pool, streets = pd.read_parquet(city / "trips.parquet"), city / "network.graphml"
    else:
        pool = pd.read_parquet(data / MONDAYS).rename(columns={"tpep_pickup_datetime": "request_time"})
        pool, streets = pool[pool.request_time.dt.hour == 8], data / "trips/manhattan_drive.graphml"
    rideshare.read_network(streets).save(WORK / "streets")
    return pool[pool.request_time.dt.strftime("%F") == ("2016-02-22" if data else "2024-01-01")], pool, WORK / "streets"


def draw(pool: pd.DataFrame, trips: int, seed: int = 0) -> pd.DataFrame:
    drawn = pool.sample(trips, random_state=seed)
    return drawn.assign(
        request_time=drawn.request_time - drawn.request_time.dt.normalize() + pd.Timestamp("2024-01-01")
    )


def ours(trips: pd.DataFrame, streets: Path) -> tuple[float, float, int, np.ndarray]:
    """Seconds to match with and without the pair search, the weight, and the full pair graph."""
    threads = Executor().threads
    travel_times = find_travel_times(rideshare.read_trips(trips, streets), rideshare.Service(), threads)
    requests = Requests(travel_times, travel_times.rides, 0.4, threads)
    weight = int(requests.routes(requests.clairvoyant(0.4), 0.4).savings.sum())
    rivals = {
        "whole": partial(seconds, lambda: Requests(travel_times, travel_times.rides, 0.4, threads).clairvoyant(0.4)),
        "matching": partial(seconds, lambda: requests.clairvoyant(0.4)),
    }
    times = in_turns(rivals, 5)
    u, v, savings = requests.pairs
    graph = pd.DataFrame({"u": np.minimum(u, v), "v": np.maximum(u, v), "weight": savings}).groupby(["u", "v"]).max()
    return times["whole"], times["matching"], weight, graph.reset_index().to_numpy(np.int32)


def peers(data: Path | None) -> None:
    hour, pool, streets = rush_hour(data)
    whole, matching, weight, edges = ours(hour, streets)
    source = Path(__file__).with_name("lemon_matching.cpp")
    if subprocess.run(["sh", "-c", 'c++ -O3 -w -o "$0" "$1" -llemon', WORK / "lemon", source]).returncode:
        print("LEMON is skipped: it needs a C++ compiler and liblemon-dev.")
    else:
        edges.tofile(WORK / "edges")
        taken, found = subprocess.check_output([WORK / "lemon", WORK / "edges", str(len(hour))]).split()
        assert int(found) == weight
        detail = f"{float(taken):.1f} s, {whole:.2f} s ({matching:.2f} s without the search), {len(edges):,} pairs"
        report("LEMON / pair search and matching", float(taken) / whole, detail, least=22)
    whole, matching, weight, edges = ours(draw(pool, 5000), streets)
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([tuple(edge) for edge in edges.tolist()])
    pairs: list[tuple[int, int]] = []
    taken = seconds(lambda: pairs.extend(rustworkx.max_weight_matching(graph, weight_fn=int)))
    assert sum(graph.get_edge_data(*pair) for pair in pairs) == weight
    report(
        "rustworkx / pair search and matching, 5,000 trips", taken / whole, f"{taken:.1f} s, {whole:.3f} s", least=100
    )


def quality(data: Path | None) -> None:
    hour, pool, streets = rush_hour(data)
    for policy in POLICIES:
        report(f"efficiency, {policy}", rideshare.match(hour, streets, policy=policy).efficiency)
    other = pool.drop(hour.index)
    other = other[other.request_time.dt.normalize() == other.request_time.max().normalize()]
    values = rideshare.match(other, streets, policy="vertex-additive").values
    report(
        "  with values from another day",
        rideshare.match(hour, streets, policy="vertex-additive", values=values).efficiency,
    )
    for name, source in (("the hour", hour), ("all days", pool)):
        found = [
            rideshare.match(draw(source, 5000, seed), streets, policy="vertex-additive").efficiency
            for seed in range(10)
        ]
        report(
            f"  mean of ten draws of 5,000 from {name}",
            np.mean(found),
            f"lowest {min(found):.4f}",
            least=0.281 if data else None,
        )


def run_match(trips: Path, streets: Path, policy: str) -> tuple[float, float]:
    return python(
        "-m", "rideshare", "match", trips, "--network", streets, "--policy", policy, "--out", WORK / "out", "--quiet"
    )


def command(data: Path | None) -> None:
    hour, pool, streets = rush_hour(data)
    hour.to_parquet(WORK / "hour.parquet")
    draw(pool, 50_000).to_parquet(WORK / "dense.parquet")
    rivals = {policy: lambda policy=policy: run_match(WORK / "hour.parquet", streets, policy)[0] for policy in POLICIES}
    for policy, taken in in_turns(rivals, 5).items():
        report(f"whole command, {policy}, s", taken, most=3)
    for policy in POLICIES:
        taken, memory = run_match(WORK / "dense.parquet", streets, policy)
        report(f"50,000 trips an hour, {policy}, GB", memory, f"{taken:.1f} s", most=2)


def pooling(data: Path | None) -> None:
    """Its constants were chosen on 2016-02-22, so the other days judge it."""
    _, pool, streets = rush_hour(data)
    for day, hour in pool.groupby(pool.request_time.dt.date):
        trips = rideshare.read_trips(hour, streets, rideshare.Selection(ignore_parties=True))
        densities = [1000, 3000, 8000, len(trips)]
        cells = rideshare.simulate(trips, policies=["pooling"], densities=densities, max_detours=[0.4], samples=6).cells
        for cell, least in zip(
            cells.itertuples(), (0.24, 0.355, 0.44, 0.51 if len(trips) > 18_000 else None), strict=True
        ):
            detail = f"wait {cell.wait:.0f} s, detour {cell.detour:.2f}"
            report(f"{day}, {cell.density:,.0f} an hour", cell.efficiency, detail, least=least)
        report("  the hour as it came", rideshare.match(trips, policy="pooling").efficiency)


if __name__ == "__main__":
    main(__doc__, {"peers": peers, "quality": quality, "command": command, "pooling": pooling})
