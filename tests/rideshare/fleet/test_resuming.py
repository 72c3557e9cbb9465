"""A fleet's checkpoint: what resumes from it, and what must not."""

import pandas as pd
import pytest

from rideshare import Service, simulate_fleet
from rideshare.fleet import sweep
from rideshare.fleet.running import run_fleet
from tests.rideshare import avenue

ONE_DAY = [(0, 101, 110), (95, 100, 109), (700, 108, 101), (1200, 100, 109), (1535, 103, 107), (3000, 109, 107)]
TRIPS = avenue.requests([(asks + 86_400 * day, *ends) for day in range(2) for asks, *ends in ONE_DAY])
TERMS = {
    "cars": [1],
    "seats": [4],
    "depot": (10, 50),
    "max_detour": 0.1,
    "service": Service(max_wait=400),
    "minimum": False,
    "jobs": 1,
}


def booked(ahead):
    """The same pickups, each asked for so long before."""
    return TRIPS.assign(earliest_pickup_time=TRIPS.request_time, request_time=TRIPS.request_time - pd.Timedelta(ahead))


def simulate(trips=TRIPS, **options):
    return simulate_fleet(trips, avenue.AVENUE, **(TERMS | options))


def test_an_interrupted_run_resumes_even_under_other_costs(tmp_path, monkeypatch):
    checkpoint = tmp_path / "checkpoint"
    whole = simulate(checkpoint=checkpoint, cost_per_hour=50)
    *kept, lost = checkpoint.read_text().splitlines()
    checkpoint.write_text("\n".join(kept))
    rerun = []

    def noting(days, task):
        rerun.append(task)
        return run_fleet(days, task)

    monkeypatch.setattr(sweep, "run_fleet", noting)
    resumed = simulate(checkpoint=checkpoint, cost_per_hour=100)
    [task] = rerun
    assert str(task) in lost
    pd.testing.assert_frame_equal(resumed.rides, whole.rides)
    assert resumed.fleets.cost_per_ride[0] == pytest.approx(2 * whole.fleets.cost_per_ride[0])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        pytest.param({}, {"depot": (10.09, 50)}, id="depot"),
        pytest.param({}, {"detour_slack": 600}, id="slack"),
        pytest.param({"book_ahead": 1}, {"book_ahead": 60}, id="book_ahead"),
        pytest.param({"trips": booked("1min")}, {"trips": booked("60min")}, id="booked_trips"),
    ],
)
def test_a_run_on_other_terms_starts_afresh(before, after, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    stale = simulate(checkpoint=checkpoint, **before)
    fresh = simulate(**after)
    assert not fresh.rides.dropoff_time.equals(stale.rides.dropoff_time), "the change must matter to the rides"
    pd.testing.assert_frame_equal(simulate(checkpoint=checkpoint, **after).rides, fresh.rides)
