import logging
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import rideshare
from rideshare import InputError, Selection, simulate

SMALL = {"densities": [60, 300], "max_detours": [0.2, 0.5], "samples": 3}


@pytest.fixture(scope="module")
def trips():
    city = rideshare.generate(nodes=150, trips=900, days=3)
    return rideshare.read_trips(city.trips, city.graph, Selection(window="08:00-09:00"))


@pytest.fixture(scope="module")
def study(trips):
    return simulate(trips, **SMALL, jobs=1)


def test_draws_are_common_to_policies_and_limits(study):
    estimates = study.estimates
    assert len(estimates) == 3 * 2 * 2 * 3 and (estimates.trips == estimates.density).all()
    assert (estimates.groupby(["density", "sample"]).solo_time.nunique() == 1).all()
    efficiency = estimates.pivot_table("efficiency", ["density", "sample", "max_detour"], "policy")
    assert (efficiency.clairvoyant == efficiency.max(axis=1)).all()
    assert (efficiency.clairvoyant.unstack().diff(axis=1)[0.5] >= 0).all()
    cell = estimates.query("policy == 'greedy' and density == 300 and max_detour == 0.5").efficiency
    row = study.cells.query("policy == 'greedy' and density == 300 and max_detour == 0.5").iloc[0]
    assert (row.efficiency, row.efficiency_se) == pytest.approx((cell.mean(), cell.std() / 3**0.5))


def test_reusing_the_widest_limits_pairs_changes_nothing(trips, study):
    alone = simulate(trips, **SMALL | {"max_detours": [0.2]}, jobs=2).estimates
    pd.testing.assert_frame_equal(
        alone, study.estimates.query("max_detour == 0.2").reset_index(drop=True), check_exact=True
    )


def test_a_sample_of_the_whole_pool_is_a_match_of_it():
    city = rideshare.generate(nodes=150, trips=400, window="08:00-08:30")
    found = simulate(
        city.trips,
        city.graph,
        policies=["clairvoyant"],
        densities=[800],
        max_detours=[0.4],
        samples=1,
        selection=Selection(window="08:00-08:30"),
    )
    assert found.estimates.efficiency[0] == rideshare.match(city.trips, city.graph).efficiency
    assert not found.cells.isna().any(axis=None)


def test_a_small_pool_is_flagged(trips, caplog):
    found = simulate(trips, policies=["greedy"], densities=[500, 1000], max_detours=[0.3], samples=1)
    assert list(found.estimates.trips_reused) == [False, True]
    assert "inflates efficiency" in caplog.text


def test_a_checkpoint_serves_only_the_same_inputs(trips, study, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path = tmp_path / "progress"
    simulate(trips, **SMALL, checkpoint=path)
    path.write_text(path.read_text()[:-30])
    pd.testing.assert_frame_equal(
        simulate(trips, **SMALL, checkpoint=path).estimates, study.estimates, check_exact=True
    )
    assert "resuming with 5 of 6" in caplog.text
    assert not simulate(trips, **SMALL, checkpoint=path, seed=1).estimates.equals(study.estimates)
    assert "starts afresh" in caplog.text


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_tables(run):
    run("rideshare", "generate", "--nodes", 150, "--trips", 1500, out="city")
    arguments = ["simulate", "city", "--network=city/network.graphml", "--densities=1200", "--samples=30"]
    whole = run("rideshare", *arguments, "--jobs", 2, out="whole")
    progress = whole.out.with_name("out") / ".batchkit-checkpoint"
    with subprocess.Popen(
        [sys.executable, "-m", "rideshare", *arguments, "--jobs", "1", "--out", "out", "--quiet"]
    ) as process:
        while process.poll() is None and not (progress.exists() and progress.read_text().count("Simulating") >= 2):
            time.sleep(0.01)
        os.kill(process.pid, signal.SIGKILL)
    resumed = run("rideshare", *arguments)
    assert "Simulating, longest wait 180 s: resuming" in resumed.stderr
    assert resumed.summary["files"] == whole.summary["files"]
    assert not progress.exists()


@pytest.mark.parametrize(
    "change",
    [
        {"densities": [0]},
        {"densities": []},
        {"samples": 0},
        {"samples": 10**6},
        {"densities": [1e9]},
        {"policies": ["x"]},
    ],
)
def test_bad_studies_are_refused(trips, change):
    with pytest.raises(InputError):
        simulate(trips, **SMALL | change)


@pytest.mark.parametrize(
    ("shifts", "window", "uneven"),
    [(["0h"], "08:00-09:00", False), (["15.5h"], "23:30-00:30", False), (["0h", "9h"], "08:00-18:00", True)],
)
def test_without_a_window_the_trips_own_is_used_and_uneven_ones_are_warned_of(shifts, window, uneven, caplog):
    city = rideshare.generate(nodes=100, trips=1500)
    trips = pd.concat(city.trips.assign(request_time=city.trips.request_time + pd.Timedelta(by)) for by in shifts)
    assert simulate(trips, city.graph, policies=["greedy"], densities=[50], samples=1).window == window
    assert ("unevenly" in caplog.text) == uneven
