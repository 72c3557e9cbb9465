"""Trips as other cities and tools publish them. All are invented."""

import json

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import InputError, ReadOptions, Selection, Service, match, read_trips
from tests.rideshare import avenue

CITY = rideshare.generate(nodes=400, trips=1500)
STREETS = rideshare.read_network(CITY.graph)
TRIPS = CITY.trips
PLAIN = read_trips(TRIPS, STREETS)
NAMES = list(TRIPS)
ENDS = TRIPS[NAMES[1:]].to_numpy().tolist()
SECONDS = (PLAIN.time - PLAIN.time[0]) // 10**6 + 28_800
ORIGIN, DESTINATION = (STREETS.ids.take(end).to_pylist() for end in (PLAIN.origin, PLAIN.destination))
FORMS = {
    "short names": TRIPS.set_axis(["departure_time", "o_lon", "o_lat", "d_lon", "d_lat"], axis=1),
    "long names": TRIPS.set_axis(
        ["started_on", *(f"{end}_location_{axis}" for end in ("start", "end") for axis in ("long", "lat"))], axis=1
    ),
    "polyline": TRIPS[NAMES[:1]].assign(POLYLINE=[json.dumps([end[:2], [0.5, 0.5], end[2:]]) for end in ENDS]),
    "linestring": TRIPS[NAMES[:1]].assign(route=["LINESTRING ({} {}, {} {})".format(*end) for end in ENDS]),
    "points": TRIPS[NAMES[:1]].assign(
        dropoff=["POINT ({} {})".format(*end[2:]) for end in ENDS],
        pickup=["POINT({} {})".format(*end[:2]) for end in ENDS],
    ),
    "ExMAS": pd.DataFrame({"origin": ORIGIN, "destination": DESTINATION, "treq": SECONDS}),
    "FleetPy": pd.DataFrame({"rq_time": SECONDS, "start": np.array(ORIGIN, float), "end": DESTINATION}),
    "copies": pd.concat([TRIPS.assign(trip_id=TRIPS.index)] * 2),
}


def assert_plain(trips):
    assert (trips.time - trips.time[0]).tolist() == (PLAIN.time - PLAIN.time[0]).tolist()
    assert (trips.origin.tolist(), trips.destination.tolist()) == (PLAIN.origin.tolist(), PLAIN.destination.tolist())


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trips(form, suffix, tmp_path, caplog):
    getattr(FORMS[form], f"to_{suffix}")(tmp_path / f"t.{suffix}", index=False)
    assert_plain(read_trips(tmp_path / f"t.{suffix}", STREETS))
    assert ("1,500 rows repeat" in caplog.text) if form == "copies" else not caplog.text


def test_no_header(tmp_path):
    TRIPS.to_csv(tmp_path / "t.csv", header=False)
    assert_plain(read_trips(tmp_path / "t.csv", STREETS, reading=ReadOptions(no_header=True)))


def test_named_ends_win_and_otherwise_coordinates():
    both = TRIPS.assign(origin_node=0, destination_node=7)
    assert_plain(read_trips(both, STREETS))
    named = ReadOptions(columns={"origin_node": "origin_node", "destination_node": "destination_node"})
    assert set(read_trips(both, STREETS, reading=named).destination) == {7}
    with pytest.raises(InputError, match="lacks: '999'"):
        read_trips(both.assign(origin_node=999), STREETS, reading=named)


@pytest.mark.parametrize("step", [60, 900])
def test_rounded_times_are_spread(step, caplog):
    rounded = TRIPS.assign(request_time=TRIPS.request_time.dt.floor(f"{step}s"))
    true, spread = (match(trips, STREETS, policy="greedy").efficiency for trips in (TRIPS, rounded))
    assert f"rounded to {step} s" in caplog.text
    assert spread == pytest.approx(true, abs=0.01)
    assert match(rounded, STREETS, policy="greedy", selection=Selection(time_step=0)).efficiency > true + 0.01
    assert (read_trips(rounded[:8], STREETS).time % (step * 10**6) == 0).all()


@pytest.mark.parametrize(
    ("trips", "phrase"),
    [
        (TRIPS.assign(**{name: TRIPS[name].round(2) for name in NAMES[1:]}), "probably too high"),
        (pd.concat([TRIPS, TRIPS[:100]]), "100 of 1,600 rows repeat"),
        (TRIPS[:50].assign(request_time=pd.date_range("2024-01-01 08:00:01", periods=50, freq="7h")), "`simulate`"),
        (TRIPS.assign(passenger_count=3), "100.0% of the matches"),
    ],
)
def test_warnings(trips, phrase, caplog):
    match(trips, STREETS, policy="greedy")
    assert phrase in caplog.text


def test_parties_share_only_if_they_fit():
    trips = avenue.requests(avenue.FIVE).assign(passenger_count=[4, 3, 2, 2, None])
    assert match(trips, avenue.AVENUE, service=Service(seats=4)).savings == 400
    assert (
        match(trips, avenue.AVENUE, service=Service(seats=4), selection=Selection(ignore_parties=True)).savings == 750
    )


def test_the_mean_wait():
    trips = avenue.requests(avenue.FIVE)
    # A leaves at once and reaches B 5 s after B asks. C waits 35 s, to reach D as D asks.
    assert match(trips, avenue.AVENUE).wait == (5 + 35) / 5
    # A waits for the decision at 100 s, and B 105 s. C leaves at 1380 s and reaches D at 1680 s. E is never matched.
    assert match(trips, avenue.AVENUE, policy="greedy").wait == (100 + 105 + 180 + 145 + 180) / 5


@pytest.mark.parametrize(
    ("times", "matches"),
    [
        (["2024-11-03 01:30:00-04:00", "2024-11-03 01:30:00-05:00"], 0),
        (["2024-11-03 01:59:50-04:00", "2024-11-03 01:00:10-05:00"], 1),
        (["2024-03-10 01:59:50", "2024-03-10 03:00:10"], 1),
    ],
)
def test_elapsed_time_is_real_time(times, matches):
    trips = TRIPS.iloc[[0, 0]].assign(request_time=times)
    result = match(trips, STREETS, policy="greedy", reading=ReadOptions(timezone="America/New_York"))
    assert len(result.matches) == matches
    assert sorted(result.trips.request_time) == sorted(pd.Timestamp(time[:19]) for time in times)


def test_stops_name_the_order_driven():
    graph = avenue.streets({node: (10 + node / 500, 50.0) for node in range(3)}, {})
    graph.add_weighted_edges_from([(0, 1, 500.0), (1, 2, 0.0), (2, 0, 500.0)], "length")
    result = match(avenue.requests([(0, 0, 2), (1, 0, 1)], graph), graph)
    row = result.matches.iloc[0]
    assert result.trips.destination_node[row.first_trip if row.stops.endswith("D1-D2") else row.second_trip] == 1
