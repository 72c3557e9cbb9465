import re
from dataclasses import replace

import pandas as pd
import pytest

import rideshare
from rideshare import InputError, Market, run_study
from rideshare.market.calibration import shape_of
from rideshare.market.estimates import read_estimates
from rideshare.market.profit import grid_of
from rideshare.study.scenarios import Scenarios
from rideshare.trips.periods import Period

CITY = rideshare.generate(nodes=400, trips=1500)
QUICK = {"max_waits": [60, 180], "policies": ["greedy"], "max_detours": [0.2, 0.4], "samples": 2, "resamples": 3}


@pytest.mark.slow
def test_paying_offers_are_simulated_and_are_those_of_profit(tmp_path, caplog):
    market = Market(wait_weight=0.2, opt_in=0.7, elasticity=-2)
    options = {"market": market, "driver_costs": [0.75], "checkpoint": tmp_path / "saved", **QUICK}
    study = run_study(CITY.trips, CITY.graph, jobs=1, **options)
    paying = study.scenarios[study.scenarios.pays]
    assert f"gain {study.relative_gain:.1%} at {study.discount:.0%} off, if 70% of riders opt in" in study.describe()[0]
    assert f"shared rides pay in {len(paying)} of 12 scenarios" in " ".join(study.in_words().answer)
    assert study.scenarios_paying == len(paying) / 12 > 0
    assert paying.shared_density.between(study.estimates.density.min(), study.estimates.density.max()).all()
    assert not study.estimates.trips_reused.any()
    assumed = study.summary["assumptions"]
    again = rideshare.profit(
        study.estimates[study.estimates.max_wait == study.max_wait],
        market=Market(
            **{name: assumed[name] for name in ("rides", "trip_minutes", "aversion", "wait_weight")}, elasticity=-2
        ),
        driver_costs=[0.75],
        surface="interpolated",
        resamples=1,
    )
    assert study.sharing_gain == pytest.approx(
        again.profit_grid.query("not extrapolated").gain.max() - again.price_cut_gain
    )
    assert study.relative_gain == pytest.approx(
        study.scenarios.query("elasticity == -2 and opt_in == 0.7").relative_gain.item()
    )
    caplog.set_level("INFO")
    pd.testing.assert_frame_equal(run_study(CITY.trips, CITY.graph, jobs=2, **options).scenarios, study.scenarios)
    assert "resuming" in caplog.text


@pytest.mark.slow
def test_a_thin_town_gets_a_no_with_its_assumptions_from_the_data(run):
    town = rideshare.generate(nodes=400, trips=60, days=2)
    rideshare.read_network(town.graph).save("streets")
    trips = rideshare.match(town.trips, town.graph).trips
    trips.assign(trip_seconds=2 * trips.solo_time, fare_amount=trips.solo_time / 45).to_csv("trips.csv")
    done = run(
        "rideshare",
        "study",
        "trips.csv",
        "--network",
        "streets",
        "--window",
        "08:00-09:00",
        "--elasticity",
        -1,
        "--samples",
        2,
        "--report",
    )
    assert done.stdout.startswith("No: shared rides do not pay here")
    assert (done.summary["pays"], done.summary["scenarios_paying"], done.summary["rides"]) == (False, 0, 30)
    assumed = done.table("assumptions").set_index("name")
    assert assumed.value[["fare", "speed"]].astype(float).tolist() == pytest.approx([40, 9], rel=0.03)
    assert assumed.source[["fare", "speed", "elasticity", "opt_in"]].tolist() == ["data", "data", "given", "default"]
    run("rideshare", "profit", "out", out="again").refused("--keep max_wait=60")


@pytest.mark.slow
def test_both_verdicts_their_thresholds_and_how_sure_they_are():
    trips = rideshare.read_trips(CITY.trips.assign(passengers=[1, 1, 3] * 500), CITY.graph)
    options = QUICK | {
        "max_waits": [180],
        "elasticities": [-2],
        "opt_ins": [0.05, 0.6],
        "densities": [30, 100, 300, 900, 1500],
    }
    market = Market(wait_weight=0.2, opt_in=0.05, elasticity=-2)
    study = run_study(trips, market=market, **options | {"policies": ["greedy", "pooling"]})
    assert list(study.scenarios_pooling.columns) == list(study.scenarios.columns)
    assert list(study.estimates_pooling.columns) == list(study.estimates.columns)
    assert (set(study.estimates.policy), set(study.estimates_pooling.policy)) == ({"greedy"}, {"pooling"})
    assert study.scenarios_paying == study.summary["scenarios_paying_pooling"] == 0.5
    assert not study.scenarios_pooling.query("pays").extrapolated.any()
    assert re.match(r"No: .* pool up to 4 riders, if 5% of riders opt in and the elasticity is -2", study.describe()[0])
    assert re.search("pairs pay in 1 of 2 .* pooling pays in 1 of 2", study.describe()[3])
    assert "falls short by" in study.in_words().background[1]
    assert (study.by_discount.sharing_gain <= 0).all()

    # The threshold is the least whole percentage at which the same estimates pay.
    threshold = int(study.would_pay_if[0].split("%")[0]) / 100
    pinned = replace(market, rides=study.rides, trip_minutes=study.summary["assumptions"]["trip_minutes"])
    estimates, grid = {180.0: read_estimates(study.estimates, None)}, grid_of([0.2, 0.4], [0.75], None, None, 1)
    shares = [threshold - 0.01, threshold]
    scenarios = Scenarios(pinned, shape_of(market, None), estimates, grid, "interpolated", [-2], shares)
    offers = scenarios.table(extrapolate=False)
    assert offers.pays.tolist() == [False, True]
    assert f"Pairs would pay if {threshold:.0%} of riders opted in" in study.describe()[1]
    assert "% off" not in " ".join(study.in_words().answer)

    # What is said of another speed, or of four seats, is what a study of that finds.
    said = study.what_ifs.query("service == 'pairs'").set_index("value").most
    faster = run_study(trips, market=market, service=rideshare.Service(speed=27), **options | {"max_waits": [120]})
    seated = run_study(trips, market=market, service=rideshare.Service(seats=4), **options)
    assert said[[27, 4]].tolist() == pytest.approx(
        [one.scenarios.relative_gain.max() for one in (faster, seated)], abs=0.008
    )
    assert said[[27, 4]].max() < study.scenarios.relative_gain.max() - 0.008
    assert "speed" not in faster.what_ifs.assumption.tolist()


def test_too_few_trips_to_say():
    with pytest.raises(InputError, match="too few to say"):
        run_study(CITY.trips[:5], CITY.graph)


MINUTES = pd.date_range("2024-03-04", periods=3 * 1440, freq="min")


@pytest.mark.parametrize(
    ("window", "times"),
    [
        ("08:00-09:00", MINUTES),
        ("22:00-02:00", MINUTES[:1440]),  # two halves of two nights
        ("08:00-10:00", MINUTES[:510]),  # the file ends at 08:30
        ("00:00-24:00", MINUTES[700:3000]),
        ("08:00-09:00", MINUTES[:1440].append(pd.DatetimeIndex(["2088-01-01 08:30"]))),
    ],
)
def test_rides_an_hour_count_only_the_time_that_was_watched(window, times):
    period = Period.parse(None, None, None, window)
    times = times.to_numpy("datetime64[us]").astype("int64")
    assert period.window.hourly(times[period.holds(times)]) == pytest.approx(60, rel=0.04)


@pytest.mark.slow
def test_a_ride_earns_its_recorded_fare_whatever_the_speed():
    trips = rideshare.match(CITY.trips, CITY.graph).trips
    recorded = trips.assign(trip_seconds=2 * trips.solo_time, fare_amount=8)
    streets = rideshare.read_network(CITY.graph).at_speed(30)
    study = run_study(recorded, streets, market=Market(aversion=0.5), **QUICK)
    assumed = study.assumptions.set_index("name").value
    assert float(assumed["fare"]) * float(assumed["trip_minutes"]) / 60 == pytest.approx(8, rel=1e-4)
    assert "--opt-in" not in " ".join(study.describe())


def test_a_window_that_cuts_rounded_times_is_refused():
    two_hours = pd.concat([CITY.trips, CITY.trips.assign(request_time=CITY.trips.request_time + pd.Timedelta("1h"))])
    hourly = two_hours.assign(request_time=two_hours.request_time.dt.floor("h"))
    with pytest.raises(InputError, match="rounded to 3600 s, and --window 08:00-08:30 cuts"):
        rideshare.read_trips(hourly, CITY.graph, rideshare.Selection(window="08:00-08:30"))
