"""Timing helpers. Rivals take turns within one run, so that a noisy machine slows them alike."""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "benchmarks" / "work"
COMMITS = {"0.2.0": "c87a4bc", "0.3.0": "2f7844b"}
LAST_RELEASE = "0.3.0"


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def in_turns(rivals: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """The median of what each rival reports."""
    rounds = [{name: rival() for name, rival in rivals.items()} for _ in range(repeats)]
    return {name: statistics.median(one[name] for one in rounds) for name in rivals}


def python(*arguments: object, source: Path = ROOT) -> tuple[float, float]:
    """Wall seconds and peak memory in GB of a new Python process, which imports the packages in `source`."""
    # A child inherits its parent's peak, so a small process in between does the measuring.
    watcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", watcher, sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    wall, peak = subprocess.run(command, check=True, env=environment, stdout=subprocess.PIPE, text=True).stdout.split()
    return float(wall), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9


def released_source(release: str) -> Path:
    """The packages of a release, taken from git on first use."""
    folder = WORK / f"source-{COMMITS[release]}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMITS[release]], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def against_release(
    name: str, *arguments: object, release: str = LAST_RELEASE, most: float = 1, repeats: int = 5
) -> None:
    """Report a command's time and memory over those of a release."""
    line = ("-m", *arguments, "--quiet", "--out", WORK / "out")
    sources = ROOT, released_source(release)
    for source in sources:
        python(*line, source=source)  # a first run compiles
    runs = [[python(*line, source=source) for source in sources] for _ in range(repeats)]
    (now, memory), (then, memory_then) = (
        map(statistics.median, zip(*own, strict=True)) for own in zip(*runs, strict=True)
    )
    detail = f"{now:.2f} s, {then:.2f} s; {memory:.2f} GB, {memory_then:.2f} GB"
    report(f"{name} / {release}", now / then, detail, most=most)


def generated(tool: str, name: str, *flags: object) -> Path:
    """The folder of a synthetic input, made on first use."""
    if not (WORK / name / "summary.json").exists():
        python("-m", tool, "generate", *flags, "--out", WORK / name, "--quiet")
    return WORK / name


def report(
    name: str, figure: float, detail: str = "", *, most: float | None = None, least: float | None = None
) -> None:
    """Print a figure beside its target."""
    verdict = ""
    if most is not None:
        verdict = f"at most {most:g}: {'met' if figure <= most else 'MISSED'}"
    if least is not None:
        verdict = f"at least {least:g}: {'met' if figure >= least else 'MISSED'}"
    print(f"{name:<58} {figure:>9.3f}  {verdict:<22} {detail}", flush=True)


def main(about: str | None, parts: Mapping[str, Callable[[Path | None], None]]) -> None:
    """Run the parts named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}")
    parser.add_argument("--data", type=Path, help="folder of public data sets, as docs/benchmarks.md describes")
    given = parser.parse_args()
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")
    for name in given.parts or parts:
        parts[name](given.data)
