import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import InputError, Selection, read_trips
from rideshare.trips.columns import COORDINATES


@pytest.fixture(scope="module")
def city():
    return rideshare.generate(nodes=100, trips=2000, days=14, window="00:00-24:00")


@pytest.fixture(scope="module")
def network(city):
    return rideshare.read_network(city.graph)


def test_ends_snap_to_the_nearest_node_in_metres(city, network):
    frame = city.trips.head(200).assign(trip_id=np.arange(200), pickup_longitude=lambda f: f.pickup_longitude + 0.0007)
    trips = read_trips(frame, network)
    rows = frame.iloc[trips.ids.cast("int64").to_numpy()]
    east = (rows.pickup_longitude.to_numpy()[:, None] - network.longitude) * np.cos(np.radians(35))
    north = rows.pickup_latitude.to_numpy()[:, None] - network.latitude
    assert list(trips.origin) == list(np.hypot(east, north).argmin(axis=1))


def test_filters_equal_pandas(city, network):
    time = city.trips.request_time
    trips = read_trips(
        city.trips,
        network,
        Selection(since="2024-01-02", until="2024-01-13", weekdays="tue,Sunday", window="08:00-13:30"),
    )
    clock = time.dt.strftime("%H:%M")
    expected = (
        (time >= "2024-01-02")
        & (time < "2024-01-13")
        & time.dt.day_of_week.isin([1, 6])
        & (clock >= "08:00")
        & (clock < "13:30")
    )
    assert list(trips.time) == list(time[expected].astype("int64"))
    assert trips.account.rows_dropped == {"outside the selected times": (~expected).sum()}


def test_a_window_past_midnight_belongs_to_the_day_it_opens(city, network):
    times = pd.to_datetime(
        read_trips(city.trips, network, Selection(weekdays=["fri"], window="23:00-01:00")).time, unit="us"
    )
    assert set(zip(times.day_of_week, times.hour, strict=True)) == {(4, 23), (5, 0)}


def test_each_dropped_trip_is_counted_once(city, network):
    frame = city.trips.head(20).copy()
    frame.loc[0, list(COORDINATES)] = 0
    frame.loc[1, "pickup_latitude"] = None
    frame.loc[2, "dropoff_latitude"] += 0.1
    frame.loc[3, list(COORDINATES[2:])] = frame.loc[3, list(COORDINATES[:2])].to_numpy()
    frame.loc[4, "request_time"] = None
    trips = read_trips(frame, network)
    reasons = ["zero coordinates", "blank coordinates", "far from the network", "same start and end node", "blank time"]
    assert (len(trips), trips.account.rows_dropped) == (15, dict.fromkeys(reasons, 1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[:, [1, 0, 3, 2]], "swapped"),
        (lambda x: x + 3, "another city"),
        (lambda x: x * 1e4, "projected"),
        (np.abs, "sign|swapped"),
    ],
)
def test_missing_the_network_is_explained(city, network, change, cause):
    frame = city.trips.copy()
    frame[list(COORDINATES)] = change(frame[list(COORDINATES)].to_numpy())
    with pytest.raises(InputError, match=cause):
        read_trips(frame, network)


def test_match_command_and_its_refusals(run):
    run("rideshare", "generate", "--nodes", 100, "--trips", 200, "--format", "csv", out="city")
    start = ("rideshare", "match", "city/trips.csv", "--network", "city/network.graphml")
    done = run(*start, "--policy", "vertex-additive", out="first")
    assert done.summary["trips"] == len(done.table("trips")) == 200
    assert list(done.table("matches"))[:7] == [
        "first_trip",
        "second_trip",
        "stops",
        "route_time",
        "savings",
        "first_detour",
        "second_detour",
    ]
    assert (
        run(*start, "--policy", "vertex-additive", "--values", "first").summary["efficiency"]
        == done.summary["efficiency"]
    )
    run(*start, "--weekdays", "sun").refused("no trips are left", "2024-01-01T08:00")
    run(*start, "--max-wait", -1).refused("--max-wait")
    run(*start, "--max-detour", 40).refused("a fraction")
    run(*start, "--window", "8-9").refused("08:00-09:00")
    run(*start, "--weekdays", "t").refused("not a weekday")
