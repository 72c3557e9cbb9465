"""The whole market study, and how it scales to two workers."""

from pathlib import Path

import numpy as np
import pandas as pd
from match import MONDAYS, rush_hour
from measure import WORK, against_release, in_turns, main, python, report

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


def realistic(data: Path | None) -> None:
    """The run of docs/manhattan.md, the fleet that it would take, and the study's time beside that of 0.2.0."""
    if data is None:
        return
    hour = ("--window", "08:00-09:00")
    line = ("rideshare", "study", data / MONDAYS, "--network", rush_hour(data)[2], *hour)
    against_release("the whole study", *line, release="0.2.0", most=2, repeats=1)
    gps = data / "trips/nyc_2016-03-10_0700_0828_gps.parquet"
    streets = rideshare.fit_network(data / "trips/manhattan_drive.graphml", gps)
    trips = rideshare.read_trips(data / MONDAYS, streets, rideshare.Selection(window=hour[1]))
    study = rideshare.run_study(trips, service=rideshare.Service(seats=4))
    print(*study.describe(), study.scenarios_pooling.round(3).to_string(), sep="\n")
    offer = study.scenarios_pooling.loc[study.scenarios_pooling.relative_gain.idxmax()]
    mornings = rideshare.read_trips(data / MONDAYS, streets, rideshare.Selection(window="07:00-09:00"))
    shared = mornings.take(
        np.flatnonzero(np.random.default_rng(0).random(len(mornings)) < offer.shared_density / study.rides)
    )
    terms = {"max_detour": offer.max_detour, "service": rideshare.Service(max_wait=offer.max_wait)}
    fleet = rideshare.simulate_fleet(shared, target_rate=0.98, seats=[4], warm_up=60, minimum=False, **terms)
    print(*fleet.describe(), fleet.fleets[fleet.fleets.cars == fleet.cars].round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main(__doc__, {"workers": workers, "whole": whole, "pinned": pinned, "realistic": realistic})
