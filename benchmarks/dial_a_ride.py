"""The dial-a-ride instances of Cordeau (2006), posed to the ordinary command, against their proven optima."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from measure import ROOT, WORK, main, python, report

import rideshare

MIDNIGHT = pd.Timestamp("2024-01-02")
DEGREES_A_UNIT = 0.009
"""A unit of distance is a kilometre, and takes a minute."""


def posed(file: Path) -> tuple[pd.DataFrame, nx.MultiDiGraph, pd.DataFrame]:
    """An instance as trips, streets that join every two stops, and shifts. The depot is at longitude and latitude 0."""
    first, *rest = (line.split() for line in file.read_text().strip().splitlines())
    vehicles, _, length, seats, longest = map(int, first)
    stops = pd.DataFrame(np.array(rest, float), columns=["id", "x", "y", "stop_time", "load", "opens", "closes"])
    count = int((stops.load > 0).sum())
    stops = stops[: 2 * count + 1]
    streets = nx.MultiDiGraph(crs="epsg:4326")
    for stop in stops.itertuples():
        streets.add_node(stop.Index, x=stop.x * DEGREES_A_UNIT, y=stop.y * DEGREES_A_UNIT)
        kilometres = np.hypot(stops.x - stop.x, stops.y - stop.y).drop(stop.Index)
        streets.add_weighted_edges_from([(stop.Index, to, 1000 * km) for to, km in kilometres.items()], "length")

    def moments(minutes: pd.Series) -> np.ndarray:
        return (MIDNIGHT + pd.to_timedelta(minutes, "min")).to_numpy()

    pickups, dropoffs = stops[1 : count + 1], stops[count + 1 :]
    trips = {
        "trip_id": pickups.index,
        "request_time": MIDNIGHT - pd.Timedelta("12h"),
        "origin_node": pickups.index,
        "destination_node": dropoffs.index,
        "party": pickups.load.to_numpy(),
        "earliest_pickup_time": moments(pickups.opens),
        "latest_pickup_time": moments(pickups.closes),
        "earliest_dropoff_time": moments(dropoffs.opens),
        "latest_dropoff_time": moments(dropoffs.closes),
        "longest_ride": 60 * longest,
        "stop_time": 60 * pickups.stop_time.to_numpy(),
    }
    shifts = {"start": ["00:00"], "end": f"{length // 60}:{length % 60:02}", "cars": vehicles, "seats": seats}
    return pd.DataFrame(trips), streets, pd.DataFrame(shifts)


def optima(data: Path | None) -> None:
    if data is None:
        return
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit_runs

    folder = WORK / "dial-a-ride"
    folder.mkdir(parents=True, exist_ok=True)
    flags = ["--speed", 60, "--depot", "0,0", "--cost-per-km", 1, "--no-minimum", "--quiet", "--out", folder / "out"]
    rows = []
    for name, optimum in pd.read_csv(data / "dial_a_ride/optima.csv").to_numpy():
        trips, streets, shifts = posed(data / f"dial_a_ride/{name}.txt")
        trips.to_csv(folder / "trips.csv", index=False)
        shifts.to_csv(folder / "shifts.csv", index=False)
        nx.write_graphml(streets, folder / "streets.graphml")
        files = [folder / "trips.csv", "--network", folder / "streets.graphml", "--shifts", folder / "shifts.csv"]
        network = rideshare.read_network(streets).at_speed(60)
        for effort in (1, 100):
            seconds, _ = python("-m", "rideshare", "fleet", *files, *flags, "--effort", effort)
            fleet = pd.read_parquet(folder / "out/fleets.parquet").iloc[0]
            driven = audit_runs(pd.read_parquet(folder / "out/runs.parquet"), trips, network, shifts=shifts, depot=0)
            assert abs(driven / 60 - fleet.vehicle_km) < 0.01
            rows.append((name, effort, 100 * (fleet.vehicle_km / optimum - 1), fleet.refused, seconds))
    table = pd.DataFrame(rows, columns=["name", "effort", "over", "refused", "seconds"])
    for effort, most in ((1, 1), (100, 0.1)):
        own = table[table.effort == effort]
        detail = f"worst {own.over.max():.2f}; {(own.over < 0.005).sum()} of {len(own)} at the optimum"
        report(f"effort {effort}: % over the optima", own.over.mean(), detail, most=most)
        report("  riders refused", own.refused.sum(), most=0)
        report("  longest run, s", own.seconds.max(), most=30)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (optima,)})
