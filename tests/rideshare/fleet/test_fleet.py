import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import rideshare
from rideshare import InputError, Service, simulate_fleet
from rideshare.streets import routing
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import audit, milliseconds

CITY = rideshare.generate(nodes=200, trips=600)
STREETS = rideshare.read_network(CITY.graph)


@pytest.mark.parametrize(("seed", "stop", "wait", "limit"), [(0, 30, 180, 0.4), (1, 0, 90, 0.1), (2, 60, 300, 1.0)])
def test_no_car_jumps_and_no_promise_breaks(seed, stop, wait, limit):
    city = rideshare.generate(nodes=60 + 100 * seed, trips=900, days=2, seed=seed)
    trips = city.trips.assign(passengers=np.random.default_rng(seed).choice([1, 1, 1, 2, 5], 900))
    options = {"stop_time": stop, "max_detour": limit, "service": Service(max_wait=wait)}
    result = simulate_fleet(trips, city.graph, cars=[8, 60], seats=[1, 3, 10], **options)
    for row in result.fleets.itertuples():
        rides = result.rides[(result.rides.cars == row.cars) & (result.rides.seats == row.seats)]
        served = rides.dropna(subset="car")
        least = audit(rides, result.network, stop, wait, limit)
        assert least <= row.driving_ratio * served.solo_time.sum() + 1e-6
        assert row.vehicle_km == pytest.approx(row.driving_ratio * served.solo_time.sum() * 18 / 3600, rel=1e-3)
        assert row.served_rate == len(served) / len(rides) > 0
        assert row.wait == pytest.approx((served.pickup_time - served.request_time).dt.total_seconds().mean())
        assert (row.too_large, row.refused) == (
            (rides.party > row.seats).sum(),
            len(rides) - len(served) - row.too_large,
        )


def test_two_riders_on_one_way_share_a_car():
    trips = avenue.requests([(0, 100, 109), (3000, 109, 100), (3050, 107, 102)])
    result = simulate_fleet(trips, avenue.AVENUE, cars=[1], seats=[1, 2], service=Service(max_wait=1000))
    pooled = result.rides[result.rides.seats == 2][1:]
    assert (pooled.pickup_time - avenue.EIGHT).dt.total_seconds().tolist() == [3000, 3230]
    assert (pooled.dropoff_time - avenue.EIGHT).dt.total_seconds().tolist() == [3990, 3760]
    assert result.fleets.served_rate.tolist() == [2 / 3, 1]


@pytest.mark.parametrize(("cars", "later"), [(40, 2000), (90, 2000), (90, 0)])
def test_later_requests_change_no_earlier_decision(cars, later):
    """A rider who is still waiting may yet be moved to another car."""
    cut = pd.Timestamp("2024-01-01 08:30")
    other = rideshare.generate(nodes=200, trips=2000, seed=1).trips[:later]
    changed = pd.concat([CITY.trips[CITY.trips.request_time <= cut], other[other.request_time > cut]])
    first, second = (simulate_fleet(trips, STREETS, cars=[cars], seats=[4]).rides for trips in (CITY.trips, changed))
    early = first.request_time <= cut
    assert first.car[early].isna().equals(second.car[: early.sum()].isna())
    aboard, done = (first.index[first[name] <= cut] for name in ("pickup_time", "dropoff_time"))
    pd.testing.assert_frame_equal(first.loc[aboard, ["car", "pickup_time"]], second.loc[aboard, ["car", "pickup_time"]])
    pd.testing.assert_frame_equal(first.loc[done], second.loc[done])


@pytest.mark.parametrize(("seed", "stop"), [(0, 0), (1, 30), (2, 30), (3, 120)])
def test_the_minimum_fleet_equals_a_bipartite_matching(seed, stop):
    city = rideshare.generate(nodes=300, trips=400, window="08:00-10:00", seed=seed)
    result = simulate_fleet(city.trips, city.graph, cars=[1], seats=[1], stop_time=stop)
    drive, row_of = milliseconds(result.network)
    rides = result.rides
    start = ((rides.request_time - rides.request_time[0]) // pd.Timedelta("1ms")).to_numpy()
    gap = start - (start + (rides.solo_time.to_numpy() * 1000).round() + 2000 * stop)[:, None]
    links = drive[np.ix_(rides.destination_node.map(row_of), rides.origin_node.map(row_of))] <= gap
    assert result.minimum_fleet_resting == (maximum_bipartite_matching(csr_array(links)) < 0).sum()
    assert result.minimum_fleet == (maximum_bipartite_matching(csr_array(links & (gap <= 900_000))) < 0).sum()
    assert result.minimum_fleet / 2.2 < result.minimum_fleet_paired <= result.minimum_fleet
    assert result.minimum_fleet_resting_paired <= min(result.minimum_fleet_resting, result.minimum_fleet_paired)


def test_a_car_may_rest_between_jobs():
    trips = avenue.requests([(3600 * hour + 7 * hour, 100, 103) for hour in range(6)])
    result = simulate_fleet(trips, avenue.AVENUE, cars=[1], seats=[4])
    assert (result.minimum_fleet, result.minimum_fleet_resting) == (6, 1)
    assert "with no wait takes 1 car." in " ".join(result.describe())


def test_workers_and_labels_change_nothing(monkeypatch):
    def rides(**options):
        return simulate_fleet(CITY.trips, STREETS, cars=[30, 50], seats=[3], minimum=False, **options).rides

    expected = rides(jobs=1)
    pd.testing.assert_frame_equal(rides(jobs=2), expected)
    monkeypatch.setattr(routing, "TABLE_STOPS", 0)
    pd.testing.assert_frame_equal(rides(), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either --cars"),
        ({"cars": [0]}, "--cars must be at least 1"),
        ({"cars": [5], "seats": [31]}, "--seats must be"),
        ({"cars": [5], "request_worth": -1}, "--request-worth"),
        ({"cars": [5], "warm_up": 60}, "leaves no request"),
        ({"cars": range(1, 100)}, "the limits are"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_fleet(CITY.trips, STREETS, **options)
