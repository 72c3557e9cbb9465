import pandas as pd
import pytest

import rideshare
from rideshare import InputError, Market, run_study

CITY = rideshare.generate(nodes=400, trips=1500)
QUICK = {"max_waits": [60, 180], "policies": ["greedy"], "max_detours": [0.2, 0.4], "samples": 2, "resamples": 3}


def test_paying_offers_are_simulated_and_are_those_of_profit(tmp_path, caplog):
    market = Market(wait_weight=0.2, opt_in=0.7, elasticity=-2)
    options = {"market": market, "driver_costs": [0.75], "checkpoint": tmp_path / "saved", **QUICK}
    study = run_study(CITY.trips, CITY.graph, jobs=1, **options)
    paying = study.scenarios[study.scenarios.pays]
    assert study.describe()[0].startswith(f"Shared rides pay in {len(paying)} of 12 scenarios")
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
    for other in (options, options | {"checkpoint": None}):
        pd.testing.assert_frame_equal(run_study(CITY.trips, CITY.graph, jobs=2, **other).scenarios, study.scenarios)
    assert "resuming" in caplog.text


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


def test_too_few_trips_to_say():
    with pytest.raises(InputError, match="too few to say"):
        run_study(CITY.trips[:5], CITY.graph)
