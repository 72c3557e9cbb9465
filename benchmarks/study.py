"""The whole market study, and how it scales to two workers."""

from pathlib import Path

import pandas as pd
from match import MONDAYS, rush_hour
from measure import LAST_RELEASE, WORK, in_turns, main, python, released_source, report

import rideshare

CONFIG = Path(__file__).parents[1] / "configs/manhattan.toml"


def simulate(data: Path | None, *flags: object) -> float:
    trips = WORK / "city" if data is None else data / MONDAYS
    streets = rush_hour(data)[2]
    days = () if data else ("--weekdays", "mon,tue,wed,thu")
    arguments = (
        trips,
        "--network",
        streets,
        "--config",
        CONFIG,
        *days,
        *flags,
        "--out",
        WORK / "simulation",
        "--quiet",
    )
    return python("-m", "rideshare", "simulate", *arguments)[0]


def workers(data: Path | None) -> None:
    simulate(data, "--samples", 1, "--densities", 250)  # compiles
    times = in_turns(
        {str(jobs): lambda jobs=jobs: simulate(data, "--samples", 6, "--jobs", jobs) for jobs in (1, 2)}, 1
    )
    report("one worker / two, 6 samples", times["1"] / times["2"], f"{times['1']:.0f} s, {times['2']:.0f} s", least=1.7)


def whole(data: Path | None) -> None:
    simulating = simulate(data)
    rest = python("-m", "rideshare", "profit", WORK / "simulation", "--config", CONFIG, "--out", WORK / "profit")[0]
    report("the whole study, minutes", (simulating + rest) / 60, f"{rest:.0f} s of it for the profit", most=15)


def pinned(data: Path | None) -> None:
    """The study's own choice of what to simulate, against a dense grid."""
    trips = WORK / "city" if data is None else data / MONDAYS
    study = ("-m", "rideshare", "study", trips, "--network", rush_hour(data)[2], "--window", "08:00-09:00", "--quiet")
    report("rideshare study, s", python(*study, "--out", WORK / "chosen")[0], most=90)
    dense = ("--densities", "500,1500,3000,4500,6500,9000,13000", "--max-detours", "0.1,0.2,0.3,0.4,0.5")
    python(*study, *dense, "--samples", 8, "--out", WORK / "dense")
    chosen, full = (pd.read_parquet(WORK / name / "scenarios.parquet").relative_gain for name in ("chosen", "dense"))
    report("  largest distance from a dense grid's gain", (chosen - full).abs().max(), most=0.005)


def fitted_streets(data: Path) -> Path:
    if not (WORK / "fitted").exists():
        gps = data / "trips/nyc_2016-03-10_0700_0828_gps.parquet"
        rideshare.fit_network(data / "trips/manhattan_drive.graphml", gps).save(WORK / "fitted")
    return WORK / "fitted"


def realistic(data: Path | None) -> None:
    """The runs of docs/manhattan.md."""
    if data is None:
        return
    four_seats = rideshare.Service(seats=4)
    hour, morning = (
        rideshare.read_trips(data / MONDAYS, fitted_streets(data), rideshare.Selection(window=window))
        for window in ("08:00-09:00", "07:00-09:00")
    )
    study = rideshare.run_study(hour, service=four_seats)
    print(*study.describe(), study.scenarios_pooling.round(3).to_string(), sep="\n")
    for trips, scope in ((morning, rideshare.Scope(by_hour=True)), (hour, rideshare.Scope(by_area=True))):
        study = rideshare.run_study(trips, market=rideshare.Market(opt_in=0.4), service=four_seats, scope=scope)
        parts = study.by_hour if scope.by_hour else study.by_area
        pooling = parts[parts.service == "pooling"]
        print(*study.describe(), pooling.to_string(), study.fleet_checks.to_string(), sep="\n")
    report("the best area's gain / the whole's", pooling.sharing_gain.max() / pooling.sharing_gain.iloc[0], least=1.1)


def where_and_when(data: Path | None) -> None:
    """What the check and the two flags add to the time of the last release's study."""
    trips, streets = WORK / "city", rush_hour(data)[2]
    if data is not None:
        trips, streets = data / MONDAYS, fitted_streets(data)
    line = ("-m", "rideshare", "study", trips, "--network", streets, "--seats", 4, "--opt-in", 0.4, "--quiet")
    line += ("--out", WORK / "out")
    python(*line, "--samples", 1, "--max-waits", 60, source=released_source(LAST_RELEASE))  # compiles
    before, _ = python(*line, source=released_source(LAST_RELEASE))
    for name, flags, most in (("the fleet's check", (), 1.5), ("both flags too", ("--by-hour", "--by-area"), 3)):
        now, _ = python(*line, *flags)
        report(f"with {name} / {LAST_RELEASE}", now / before, f"{now:.0f} s, {before:.0f} s", most=most)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (workers, whole, pinned, realistic, where_and_when)})
