"""The pooling policy, against an audit that shares no code with it."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import Service, match
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import audit

CITY = rideshare.generate(nodes=300, trips=900)
STREETS = rideshare.read_network(CITY.graph)


@pytest.mark.parametrize(("seed", "seats", "wait", "limit"), [(0, None, 180, 0.4), (1, 2, 60, 0.2), (2, 7, 400, 1.0)])
@pytest.mark.slow
def test_every_promise_is_kept_and_the_figures_are_recounted(seed, seats, wait, limit):
    city = rideshare.generate(nodes=200, trips=1500, days=2, seed=seed)
    trips = city.trips.assign(passengers=np.random.default_rng(seed).choice([1, 1, 1, 2], 1500))
    result = match(trips, city.graph, policy="pooling", max_detour=limit, service=Service(max_wait=wait, seats=seats))
    rides, cars = result.rides, result.rides.groupby("car")
    least = audit(rides, result.network, 0, wait, limit)
    driven = (cars.dropoff_time.max() - cars.pickup_time.min()).dt.total_seconds().sum()
    assert rides.car.notna().all()
    assert set(rides.seats) == {seats or 4}
    assert least <= driven + 1e-6 <= 1.05 * least
    assert result.efficiency == pytest.approx(1 - driven / rides.solo_time.sum()) == result.savings / result.solo_time
    assert result.efficiency > 0.05
    assert result.wait == pytest.approx((rides.pickup_time - rides.request_time).dt.total_seconds().mean())
    in_the_car = (rides.dropoff_time - rides.pickup_time).dt.total_seconds()
    assert result.detour == pytest.approx((in_the_car / rides.solo_time - 1).mean())
    assert result.match_rate == (cars.car.transform("size") > 1).mean()
    assert result.summary["matches"] == (cars.size() > 1).sum()


def test_three_riders_on_one_way_share_a_car():
    """The car leaves when the second asks. It drives 900 s, where they would drive 900, 700 and 400 alone."""
    trips = avenue.requests([(0, 100, 109), (20, 101, 108), (200, 103, 107)])
    result = match(trips, avenue.AVENUE, policy="pooling")
    assert (result.rides.pickup_time - avenue.EIGHT).dt.total_seconds().tolist() == [20, 120, 320]
    assert result.efficiency == pytest.approx(1 - 900 / 2000)
    assert match(trips, avenue.AVENUE, policy="pooling", service=Service(seats=2)).efficiency == pytest.approx(
        700 / 2000
    )


def test_one_seat_saves_nothing_and_a_large_party_rides_alone():
    assert match(CITY.trips, STREETS, policy="pooling", service=Service(seats=1)).efficiency == 0
    rides = match(CITY.trips.assign(passengers=[1, 1, 6] * 300), STREETS, policy="pooling").rides
    assert set(rides.groupby("car").car.transform("size")[rides.party == 6]) == {1}


@pytest.mark.parametrize(
    ("cut", "later"), [("2024-01-01 08:30", 3000), ("2024-01-02 08:30", 3000), ("2024-01-02 08:30", 0)]
)
def test_later_requests_change_no_earlier_decision(cut, later):
    own, other = (rideshare.generate(nodes=300, trips=3000, days=2).trips.sample(1500, random_state=n) for n in (0, 1))
    changed = pd.concat([own[own.request_time <= cut], other[other.request_time > cut][:later]])
    first, second = (match(trips, STREETS, policy="pooling").rides.drop(columns="cars") for trips in (own, changed))
    done = first.index[first.dropoff_time <= cut]
    assert len(done) > 100
    pd.testing.assert_frame_equal(first.loc[done], second.loc[done])


@pytest.mark.slow
def test_pooling_beats_online_pairs_and_profit_takes_it():
    policies, densities = ["vertex-additive", "pooling"], [150, 400, 900]
    result = rideshare.simulate(
        CITY.trips, STREETS, policies=policies, densities=densities, max_detours=[0.2, 0.4], samples=2
    )
    cells = result.cells[result.cells.max_detour == 0.4].pivot(index="density", columns="policy", values="efficiency")
    assert (cells["pooling"] > cells["vertex-additive"] + 0.02).iloc[1:].all()
    assert all(low < high for low, high in pairwise(cells["pooling"]))
    market = rideshare.Market(rides=1500, elasticity=-1)
    assert rideshare.profit(result, market=market, resamples=2).policy == "pooling"


def test_the_command_writes_rides_values_and_a_report(run):
    CITY.trips.to_parquet("trips.parquet")
    STREETS.save("streets")
    line = ("rideshare", "match", "trips.parquet", "--network", "streets", "--policy", "pooling")
    done = run(*line, "--report")
    assert "Some shared routes" in (done.out / "report.html").read_text()
    assert done.table("values").share.mean() == pytest.approx(done.summary["efficiency"], abs=0.08)
    learned = run(*line, "--values", "out", out="again")
    assert not learned.table("rides").equals(done.table("rides"))
    assert learned.summary["efficiency"] == pytest.approx(done.summary["efficiency"], abs=0.02)
