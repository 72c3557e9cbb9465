"""Driving times: the fit to recorded durations, large cities, and the formats of streets."""

import bz2
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, WORK, generated, main, python, report

from batchkit.outputs import read_summary
from rideshare import Network, read_network


def rideshare(*arguments: object, out: str = "out") -> tuple[float, float]:
    return python("-m", "rideshare", *arguments, "--out", WORK / out, "--quiet")


def fit(data: Path | None) -> None:
    if data is None:
        return
    trips = data / "trips/nyc_2016-03-10_0700_0828_gps.parquet"
    taken, _ = rideshare("network", data / "trips/manhattan_drive.graphml", "--fit", trips)
    summary = read_summary(WORK / "out")
    report("median error", summary["fit_error"], f"{summary['flat_error']:.3f} at one speed", most=0.18)
    report("bias of the total", abs(summary["fit_bias"]), most=0.03)
    report("the whole command, s", taken, most=15)


def large(data: Path | None) -> None:
    city = generated("rideshare", "large-city", "--nodes", 50_000, "--trips", 20_000)
    cases = [("50,000 nodes", city, city / "network.graphml")]
    if data is not None:
        cases.append(("Chengdu", data / "trips/chengdu_trips.parquet", data / "trips/chengdu.graphml.gz"))
    for name, trips, streets in cases:
        preparing, _ = rideshare("network", streets, out="now")
        taken, memory = rideshare("match", trips, "--network", WORK / "now")
        report(f"{name}, clairvoyant, s", taken, f"{memory:.2f} GB, prepared in {preparing:.0f} s")


def huge(_: Path | None) -> None:
    city = generated("rideshare", "huge-city", "--nodes", 250_000, "--trips", 50_000)
    taken, memory = rideshare("network", city / "network.graphml", out="now")
    report("250,000 nodes: preparing, GB", memory, f"{taken:.0f} s")
    taken, memory = rideshare("match", city, "--network", WORK / "now", "--policy", "greedy")
    report("  matching 50,000 trips, GB", memory, f"{taken:.0f} s", most=4)


def formats(data: Path | None) -> None:
    """Manhattan's streets, written out in each format. Overpass JSON is made from the raw map, and held to that."""
    if data is None:
        return
    sys.path.append(str(ROOT))
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial import KDTree

    from tests.rideshare.streets.writing import WRITERS, overpass

    def seconds(network: Network, points: np.ndarray) -> np.ndarray:
        nodes = KDTree(network.points()).query(points)[1]
        graph = csr_array((network.metres / 5 + 1e-9, (network.tail, network.head)), shape=(len(network),) * 2)
        return dijkstra(graph, indices=nodes)[:, nodes]

    def compare(kind: str, source: Path, original: Network) -> None:
        points = original.points()[::15]
        gap = np.abs(seconds(read_network(source), points) - seconds(original, points)).max()
        report(f"{kind}: largest difference in a drive, s", gap, most=0.01)

    streets, raw = read_network(data / "trips/manhattan_drive.graphml"), data / "trips/manhattan_drive.osm.bz2"
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in WRITERS.items():
            compare(kind, write(streets, Path(folder)), streets)
        Path(folder, "map.json").write_text(overpass(bz2.decompress(raw.read_bytes())))
        compare("Overpass JSON", Path(folder, "map.json"), read_network(raw))


if __name__ == "__main__":
    main(__doc__, {"fit": fit, "large": large, "huge": huge, "formats": formats})
