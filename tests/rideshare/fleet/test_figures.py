"""The searches, and what the first lines say."""

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import Service, simulate_fleet
from rideshare.fleet.search import has_levelled_off
from tests.rideshare import avenue
from tests.rideshare.fleet.test_fleet import CITY, STREETS

QUICK = {"seats": [4], "minimum": False}


@pytest.mark.slow
def test_a_target_is_for_the_parties_that_fit(run):
    CITY.trips.assign(passengers=[1, 1, 1, 3, 5] * 120).to_parquet("trips.parquet")
    STREETS.save("streets")
    flags = ["--network", "streets", "--target-rate", 0.9, "--seats", "2,4", "--warm-up", 15, "--report"]
    done = run("rideshare", "fleet", "trips.parquet", *flags)
    fleets, summary = done.table("fleets"), done.summary
    rates, cars = fleets.query("seats == 4").set_index("cars").served_rate_fitting, summary["cars"]
    assert summary["served_rate_fitting"] == rates[cars] >= 0.9 > rates[cars - 1]
    assert summary["target_met"]
    rides = done.table("rides").query(f"cars == {cars} and seats == 4 and not warm_up")
    assert rides.car[rides.party < 5].notna().mean() == rates[cars]
    assert rides.car.notna().mean() == summary["served_rate"]
    first, second, *_ = done.stdout.splitlines()
    assert first.startswith(f"{cars} four-seaters serve 9")
    assert f"leaves out {(rides.party == 5).sum()} parties (" in first
    # Two-seaters reach the target with fewer cars, but only by leaving the parties of three behind.
    assert int(second.removeprefix("With other seats, ").split()[0]) < cars
    assert "starts empty" not in done.stderr


def test_a_car_that_no_party_fits():
    result = simulate_fleet(CITY.trips[:50].assign(passengers=3), STREETS, target_rate=0.9, seats=[2], minimum=False)
    assert (result.target_met, result.driving_saved) == (False, None)
    assert result.describe()[0].startswith("No party fits a two-seater.")


def test_the_search_goes_on_while_service_rises():
    """With no wait at all, a request needs a car at its very node."""
    result = simulate_fleet(CITY.trips[:15], STREETS, target_rate=1, seats=[1], service=Service(max_wait=0))
    assert result.target_met
    assert result.cars > 150
    assert has_levelled_off({10: 0.5, 20: 0.9, 40: 0.9, 80: 0.901})
    assert not has_levelled_off({10: 0.5, 20: 0.8, 40: 0.9, 80: 0.9})


def test_a_search_that_gives_up_says_that_more_cars_would_help(monkeypatch):
    monkeypatch.setattr("rideshare.fleet.search.MAX_CARS", 40)
    result = simulate_fleet(CITY.trips, STREETS, target_rate=0.99, **QUICK)
    assert result.target_met is False
    assert result.describe()[0].startswith("No fleet of up to 40 four-seaters serves 99.0%: more cars would still")


def test_the_worst_day_and_the_fleet_for_every_day():
    days = rideshare.generate(nodes=200, trips=1800, days=3).trips
    trips = days[(days.request_time.dt.day == 2) | (np.arange(len(days)) % 3 == 0)]
    result = simulate_fleet(trips, STREETS, target_rate=0.9, **QUICK)

    def by_day(cars):
        rides = simulate_fleet(trips, STREETS, cars=[cars], **QUICK).rides
        return rides.car.notna().groupby(rides.request_time.dt.day).mean()

    assert (result.worst_day, result.worst_day_rate) == ("2024-01-02", by_day(result.cars).min())
    assert by_day(result.cars_every_day).min() >= 0.9 > by_day(result.cars_every_day - 1).min()
    assert result.describe()[1].endswith(f"Serving 90.0% on every day takes {result.cars_every_day} cars.")


def test_driving_is_saved_against_unshared_cars_that_serve_as_many():
    result = simulate_fleet(CITY.trips, STREETS, cars=[70], **QUICK)
    alone = simulate_fleet(CITY.trips, STREETS, cars=[result.unshared_cars], seats=[1], minimum=False)
    assert alone.served_rate == pytest.approx(result.served_rate, abs=0.02)
    assert result.driving_saved == pytest.approx(
        1 - result.fleets.driving_ratio[0] / alone.fleets.driving_ratio[0], abs=0.02
    )
    assert f"{result.driving_saved:.0%} less driving than unshared cars" in result.describe()[0]
    assert alone.driving_saved == 0
    assert "driving" not in alone.describe()[0]


def test_the_speed_is_the_one_driven():
    assert simulate_fleet(
        CITY.trips, STREETS, cars=[9], service=Service(speed=31), **QUICK
    ).mean_speed == pytest.approx(31, 1e-3)


def test_a_stray_request_does_not_use_the_warm_up(caplog):
    stray = CITY.trips[:1].assign(request_time=CITY.trips.request_time.min() - pd.Timedelta("2h"))
    plain, strayed = (
        simulate_fleet(trips, STREETS, cars=[60], warm_up=30, **QUICK)
        for trips in (CITY.trips, pd.concat([stray, CITY.trips]))
    )
    assert strayed.fleets.requests[0] == plain.fleets.requests[0] < 350
    assert caplog.text.count("The warm-up starts 120 minutes after") == 1


@pytest.mark.parametrize(
    ("window", "warns", "is_steady"),
    [("08:00-08:05", True, False), ("08:00-09:00", True, True), ("06:00-20:00", False, True)],
)
def test_an_empty_start_is_named_where_it_matters(window, warns, is_steady, caplog):
    town = rideshare.generate(nodes=1500, trips=200, window=window)
    result = simulate_fleet(town.trips, town.graph, cars=[20], **QUICK)
    assert ("starts empty" in caplog.text, result.steady_state) == (warns, is_steady)
    assert ("before the fleet has filled" in result.describe()[0]) != is_steady


def test_pairs_that_would_take_more_cars_are_not_used():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        ends = [rng.choice(10, 2, replace=False) + 100 for _ in range(12)]
        trips = avenue.requests(
            [(int(time), *pair) for time, pair in zip(rng.integers(0, 2500, 12), ends, strict=True)]
        )
        result = simulate_fleet(trips, avenue.AVENUE, cars=[1], seats=[1], stop_time=120)
        assert result.minimum_fleet_paired <= result.minimum_fleet
