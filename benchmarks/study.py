"""The whole market study, and how it scales to two workers."""

from pathlib import Path

import pandas as pd
from match import MONDAYS, rush_hour
from measure import WORK, in_turns, main, python, report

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


if __name__ == "__main__":
    main(__doc__, {"workers": workers, "whole": whole, "pinned": pinned})
