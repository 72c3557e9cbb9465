import json
import re
from dataclasses import replace
from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import shapely

import rideshare
from rideshare import InputError, Scope, Selection, run_study
from rideshare.study.areas import _judge
from rideshare.study.outlines import holds, nested_outlines
from rideshare.trips.periods import Window
from tests.rideshare.study.cities import ACROSS, DISTRICT, EVERYWHERE, KEEN, POINTS, QUICK, STREETS, trips_among

BOTH = Scope(by_hour=True, by_area=True)
TRIPS = pd.concat(
    [
        trips_among(EVERYWHERE, 150, 6),
        trips_among(EVERYWHERE, 300, 7),
        trips_among(DISTRICT, 3000, 8),
        trips_among(EVERYWHERE, 900, 8),
    ]
)
OFFER = ["pays", "sharing_gain", "relative_gain", "discount", "max_detour", "max_wait", "shared_density"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return tmp_path_factory.mktemp("study") / "saved"


@pytest.fixture(scope="module")
def study(saved):
    return run_study(TRIPS, STREETS, market=KEEN, scope=BOTH, checkpoint=saved, jobs=1, **QUICK)


@pytest.mark.parametrize("luck", [0.8, 1.25])
def test_the_luck_of_the_judging_half_is_taken_out_of_an_areas_gain(luck):
    """An area with a quarter of the rides truly gains a quarter of the city's 400, and the half scales both."""
    scenarios = Mock(**{"economy.return_value.baseline_profit.return_value": 2000})
    whole, control = (
        Mock(central={"sharing_gain": 400}, scenarios=scenarios),
        Mock(central={"sharing_gain": 400 * luck}),
    )
    offer = {"pays": True, "sharing_gain": 100 * luck, "driver_cost": 0.9, "shared_density": 1}
    judged = _judge(Mock(central=offer, at_stake=1, **{"ladder.riders.return_value": 1}), 0.25, whole, control)
    assert (judged.offer["sharing_gain"], judged.offer["relative_gain"]) == pytest.approx((100, 0.05))
    assert not judged.is_better


@pytest.mark.slow
def test_it_finds_the_dense_district_and_the_busy_hour(study, tmp_path):
    hours = study.by_hour.set_index("hour")
    assert hours.verdict.to_dict() == {6: "too few trips to say", 7: "does not pay", 8: "pays"}
    assert hours.rides.tolist() == pytest.approx([150, 300, 3900], rel=0.03)
    assert hours.loc[6, OFFER].isna().all() and hours.discount[7] == 0 < hours.discount[8]

    study.write_area(tmp_path / "area.geojson")
    (feature,) = json.loads((tmp_path / "area.geojson").read_text())["features"]
    area = shapely.geometry.shape(feature["geometry"])
    inside = shapely.intersects_xy(area, POINTS)
    assert area.geom_type == "Polygon" and area.exterior.is_ccw
    assert inside[DISTRICT].mean() > 0.95 and inside[~DISTRICT].mean() < 0.12
    chosen = study.by_area[study.by_area.chosen].iloc[0]
    assert chosen.sharing_gain > 1.1 * study.sharing_gain
    assert chosen.relative_gain == pytest.approx(chosen.sharing_gain / study.baseline_profit)
    assert chosen.square_km == pytest.approx(inside.sum() * 0.15**2, rel=0.15)
    assert len(rideshare.read_trips(TRIPS, STREETS, Selection(area=tmp_path / "area.geojson"))) == chosen.trips
    said = " ".join(study.describe())
    assert "in area.geojson" in said and "most from 08:00 to 09:00" in said and "In 1 other hour" in said


@pytest.mark.slow
def test_the_whole_city_is_the_ordinary_study(study):
    plain = run_study(TRIPS, STREETS, market=KEEN, scope=Scope(fleet_check=False), **QUICK)
    pd.testing.assert_frame_equal(study.scenarios, plain.scenarios)
    whole = study.by_area.iloc[0]
    assert whole.share_of_rides == 1 and whole[OFFER].tolist() == plain.scenarios.loc[0, OFFER].tolist()
    assert "pays_with_fleet" not in plain.summary and "fleet_checks" not in plain.tables


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_tables(study, saved, tmp_path, caplog):
    lines = saved.read_text().splitlines()
    (tmp_path / "cut").write_text("\n".join(lines[:-2]))
    caplog.set_level("INFO")
    again = run_study(TRIPS, STREETS, market=KEEN, scope=BOTH, checkpoint=tmp_path / "cut", jobs=2, **QUICK)
    for name, table in study.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)
    for task in ("area 1 for judging", "08:00-09:00", "with a fleet"):
        assert re.search(f"{task}.*resuming", caplog.text)
    assert len((tmp_path / "cut").read_text().splitlines()) == len(lines)
    # With another market, the fleet has other riders.
    other = run_study(TRIPS, STREETS, market=replace(KEEN, opt_in=0.701), checkpoint=tmp_path / "cut", **QUICK)
    assert len(other.fleet_riders) != len(study.fleet_riders.query("scope == 'whole'"))


@pytest.mark.slow
def test_the_check_is_a_run_of_fleet_on_the_same_riders(study):
    check = study.fleet_checks.set_index("scope").loc["hour"]
    riders = study.fleet_riders.query("scope == 'hour'")
    offer = study.by_hour.set_index("hour").loc[8]
    assert len(riders) / riders.request_time.dt.date.nunique() == pytest.approx(offer.shared_density, rel=0.01)
    fleet = rideshare.simulate_fleet(
        riders,
        STREETS,
        cars=[check.cars],
        seats=[2],
        warm_up=check.warm_up,
        max_detour=offer.max_detour,
        service=rideshare.Service(max_wait=120),
        selection=Selection(window=check.window),
        minimum=False,
    )
    assert (fleet.driving_saved, fleet.served_rate) == pytest.approx((check.driving_saved, check.served_rate))
    assert check.served_rate >= 0.98 and check.warm_up > 3
    minutes = rideshare.match(riders, STREETS).trips.solo_time.mean() / 60
    cost_alone = 0.75 * minutes * offer.shared_density  # at a fare of 1 a minute
    changed = cost_alone * (check.driving_saved - offer.efficiency)
    assert check.gain_with_fleet - offer.sharing_gain == pytest.approx(changed, rel=0.03)
    assert check.gain_with_fleet == pytest.approx(cost_alone * (check.driving_saved - check.saving_needed), rel=0.03)
    assert study.pays_with_fleet == study.fleet_checks.query("scope == 'whole'").pays_with_fleet.any()


@pytest.mark.parametrize(
    ("gain", "said"),
    [
        (90, "Pairs gain 1.0% at 9% off, if 50% of riders opt in."),
        (30, "disagree on pairs: a finite fleet saves 3.0% of the driving and gains 0.3%, where a driver always at"),
        (5, "saves 3.0% of the driving and about breaks even, where"),
        (
            -50,
            "loses 0.5% of the profit, where a driver always at hand would save 8.9% and gain 1.0% at 9% off, if",
        ),
    ],
)
@pytest.mark.slow
def test_the_first_line_says_where_the_fleet_disagrees(study, gain, said):
    offer = study.best_offer | {"sharing_gain": 100, "relative_gain": 0.01, "discount": 0.09, "where": ""}
    offer |= {"efficiency": 0.089, "driving_saved": 0.03, "opt_in_met": 0.5}
    offer |= {"gain_with_fleet": gain, "relative_gain_with_fleet": gain / 10_000, "gain_with_fleet_se": 10}
    offer |= {"pays_with_fleet": gain > 10, "is_recommended": gain > 10}
    first, second, *_ = replace(study, best_offer=offer).describe()
    assert said in first and ("not recommended" in second) == (gain <= 10)


@pytest.mark.slow
def test_a_uniform_city_gains_nothing_from_an_area():
    trips = trips_among(EVERYWHERE, 12_000, 8, days=4)
    study = run_study(trips, STREETS, market=KEEN, scope=replace(BOTH, fleet_check=False), **QUICK)
    assert study.pays and study.by_area.chosen.idxmax() == study.by_area.sharing_gain.idxmax() == 0
    assert "no smaller area gains more than the whole city" in " ".join(study.describe())
    assert study.by_hour.loc[0, OFFER].tolist() == study.scenarios.loc[0, OFFER].tolist()
    assert study.best_offer["discount"] == study.discount and study.best_offer["is_recommended"]


@pytest.mark.parametrize(("policy", "recorded"), [("greedy", {"fare_amount": 4}), ("pooling", {})])
@pytest.mark.slow
def test_an_hour_is_a_study_of_that_hour_in_its_own_traffic(policy, recorded):
    trips = pd.concat([trips_among(DISTRICT, 1200, hour, days=2) for hour in (7, 8)]).assign(**recorded)
    slow = replace(STREETS, traffic=np.where(np.arange(24) == 8, 2.0, 0.8))
    options = QUICK | {"market": replace(KEEN, opt_in=None, aversion=0.1), "policies": [policy], "samples": 3}
    service = "pairs" if policy == "greedy" else "pooling"
    both = run_study(trips, slow, scope=Scope(by_hour=True, fleet_check=False), **options)
    for row in both.by_hour[both.by_hour.service == service].itertuples():
        alone = run_study(
            trips, slow, selection=Selection(window=row.window), scope=Scope(fleet_check=False), **options
        )
        offer = alone.central_offers[service]
        for name in ("sharing_gain", "relative_gain"):
            assert row.pays and getattr(row, name) == pytest.approx(offer[name], rel=0.15)


@pytest.mark.slow
def test_the_riders_that_are_said_to_be_needed_are_enough():
    trips, market = trips_among(EVERYWHERE, 6000, 8, days=20), replace(KEEN, opt_in=None, aversion=1)
    options = QUICK | {"scope": Scope(fleet_check=False)}
    study = run_study(trips, STREETS, market=market, **options)
    assert study.describe()[0].startswith("No: ") and study.best_offer is None
    assert f"with {study.riders_needed:g} times the riders" in study.describe()[1]
    for times, pays in ((study.riders_needed, True), (study.riders_needed / 2, False)):
        assert run_study(trips, STREETS, market=replace(market, rides=times * study.rides), **options).pays == pays


@pytest.mark.slow
def test_a_thin_town_gets_no_verdict_on_areas_and_no_hours(run):
    trips_among(EVERYWHERE, 150, 8).to_csv("trips.csv")
    STREETS.save("streets")
    line = ("rideshare", "study", "trips.csv", "--network", "streets", "--policies", "greedy", "--max-waits", 60)
    run(*line, "--by-hour").refused("an hour of 200 trips", "from 08:00, has 150")
    done = run(*line, "--by-area", "--samples", 2, "--resamples", 1, "--opt-ins", 0.2, "--format", "xlsx", "--report")
    assert "too few trips to say" in done.stdout and done.summary["pays_with_fleet"] is False
    assert len(rideshare.read_trips("trips.csv", STREETS, Selection(area="out/area.geojson"))) == 150


def test_areas_are_nested_and_in_few_pieces():
    spots = [np.hypot(*(ACROSS - centre).T) < 0.08 for centre in [(0.1, 0.1), (0.9, 0.1), (0.1, 0.9), (0.9, 0.9)]]
    ring = np.abs(np.hypot(*(ACROSS - 0.5).T) - 0.22) < 0.03
    table = pd.concat(trips_among(nodes, 500 + 200 * size, 8) for size, nodes in enumerate([*spots, ring]))
    trips = rideshare.read_trips(table, STREETS)
    outlines = nested_outlines(trips)
    shares = [holds(outline, trips).mean() for outline in outlines]
    assert len(outlines) >= 2 and shares == sorted(shares, reverse=True)
    for outer, inner in pairwise(outlines):
        assert outer.buffer(1e-5).contains(inner)
    for outline in outlines:
        pieces = shapely.get_parts(outline)
        assert outline.is_valid and len(pieces) <= 3 and not any(piece.interiors for piece in pieces)


def test_an_hour_counts_only_the_time_that_was_watched():
    minutes = pd.date_range("2024-03-04 07:30", "2024-03-05 08:29", freq="min").to_numpy("datetime64[us]").astype(int)
    window = Window.parse("07:30-10:00")
    times = np.sort(np.append(minutes, minutes[Window.parse("09:00-10:00").holds(minutes)] + 1))
    stretches = window.by_the_hour()
    assert list(map(str, stretches)) == ["07:30-08:00", "08:00-09:00", "09:00-10:00"]
    times = times[window.holds(times)]
    assert window.hourly(times) * window.paces(times, stretches) == pytest.approx([60, 60, 120], rel=0.03)


def test_an_area_file_needs_a_polygon_that_holds_trips(tmp_path):
    def kept(geometry):
        (tmp_path / "area.geojson").write_text(shapely.to_geojson(geometry))
        return rideshare.read_trips(TRIPS, STREETS, Selection(area=tmp_path / "area.geojson"))

    west, south = POINTS.min(axis=0) - 1e-4
    east, north = np.median(POINTS[:, 0]) + 1e-4, south + 1
    trips = kept(shapely.box(west, south, east, north))
    is_inside = (TRIPS.pickup_longitude <= east) & (TRIPS.dropoff_longitude <= east)
    assert (len(trips), trips.account.rows_dropped["outside the area"]) == (is_inside.sum(), (~is_inside).sum())
    with pytest.raises(InputError, match="projected"):
        kept(shapely.box(5e5, 4e6, 6e5, 5e6))
    (tmp_path / "open.json").write_text('{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}')
    with pytest.raises(InputError, match="cannot be read"):
        rideshare.read_trips(TRIPS, STREETS, Selection(area=tmp_path / "open.json"))
    with pytest.raises(InputError, match="holds no polygons"):
        kept(shapely.LineString(POINTS[:5]))
    with pytest.raises(InputError, match=r"no trip .* has both ends in this area"):
        kept(shapely.box(south, west, north, east))
