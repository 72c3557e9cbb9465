"""Kinds of trip file that were once misread. Each is read rightly, or its warning's remedy leads to the right figure.

The files are invented. Those in cases/ run on a grid of 7 by 7 streets, 600 m apart.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

import rideshare
from rideshare import InputError, ReadOptions, Selection, read_trips
from rideshare.trips.columns import DURATIONS
from rideshare.trips.periods import Period
from rideshare.trips.reading import read_trips_with

CASES = Path(__file__).with_name("cases")
GRID = CASES / "streets-a.graphml"
STUDY = (
    "--window 08:00-09:00 --max-waits 180 --policies greedy --samples 2 --elasticities -1 --opt-ins 0.2 --resamples 2"
)
CITY = rideshare.generate(nodes=400, trips=200)
STREETS = rideshare.read_network(CITY.graph)
PLAIN = CITY.trips.drop(columns="trip_id", errors="ignore").assign(request_time=CITY.trips.request_time.dt.floor("s"))
ENDS = PLAIN.drop(columns="request_time")
SOLO = rideshare.match(PLAIN, STREETS).trips


@pytest.mark.parametrize(
    ("name", "command", "right", "remedy"),
    [
        ("idle-gap", "fleet --cars 4 --seats 4 --max-wait 900", {"minimum_fleet_resting": 3}, None),
        ("duration-conflict", "--fit", {"trips_fitted": 310, "trips_not_believed": 0}, "--duration-col none"),
        ("duration-form", "--fit", {"trips_fitted": 120, "overhead": 0}, None),
        ("split-times", "--fit", {"trips_fitted": 100}, None),
        ("wait-in-duration", "--fit", {"overhead": 0, "fit_error": 0}, None),
        ("cancelled", f"study {STUDY}", {"rides": 120}, "--drop .*"),
        ("already-shared", f"study {STUDY}", {"rides": 120}, "--drop .*"),
        ("party-names", "match --seats 4", {"matches": 0}, None),
        ("partial-days", f"study {STUDY}", {"rides": 120}, None),
        ("trip-counts", f"study {STUDY}", {"rides": 732}, "--count-col trips"),
        ("booked-ahead", "match --policy greedy", {"efficiency": 0.1218}, None),
        ("partly-rounded", "match --policy greedy", {"efficiency": 0.0906}, None),
        ("dates-only", "match --policy greedy", {"efficiency": 0}, None),
        ("clock-only", "match", {"trips": 40, "solo_time": 24360}, None),
        ("pair-in-cell", "match", {"trips": 40, "solo_time": 26040}, None),
        ("index-header", "match", {"trips": 40}, None),
    ],
)
@pytest.mark.slow
def test_cases(name, command, right, remedy, run):
    verb, *flags = command.split()
    file = CASES / f"{name}-a.csv"
    line = ["network", GRID, verb, file] if verb == "--fit" else [verb, file, "--network", GRID, *flags]
    done = run("rideshare", *line)
    if remedy:
        found = re.search(remedy, done.stderr)[0]
        warned, done = len(done.summary["warnings"]), run("rideshare", *line, *shlex.split(found))
        assert found not in done.stderr
        assert warned
    assert {key: done.summary[key] for key in right} == pytest.approx(right, rel=0.02, abs=0.005)


def read(table, selection=None, extra=(), **options):
    return read_trips_with(table, STREETS, selection, 0, ReadOptions(**options), extra)


def same(trips, expected=PLAIN):
    other = read_trips(expected, STREETS)
    return all(np.array_equal(getattr(trips, name), getattr(other, name)) for name in ("time", "origin", "destination"))


@pytest.mark.parametrize(
    ("columns", "extra", "phrase"),
    [
        ({"outcome": ["Completed"] * 3 + ["Rider no-show"]}, (), "50 requests that 'outcome' shows as cancelled"),
        ({"Trip Status": ["Performed", "Seat Unavailable"]}, (), "--drop 'Trip Status=Seat Unavailable'"),
        ({"cancelled_at": [None, "2024-01-01 07:00:00"]}, (), "--keep cancelled_at="),
        ({"is_canceled": [False, True]}, (), "--drop is_canceled=true"),
        ({"riders_booked": [1, 2]}, (), "--party-col riders_booked"),
        ({"fahrgaeste": [1, 1, 1, 3]}, (), "--party-col fahrgaeste"),
        ({"num_trips": [4, 40]}, (), "--count-col num_trips"),
        ({"Promised time": ["2024-01-01 09:30:00"]}, (), "--earliest-pickup-col 'Promised time'"),
        ({"Shared Trip Authorized": [True, False]}, DURATIONS, "--drop 'Shared Trip Authorized=true'"),
        ({"product": ["Standard", "Pool"]}, DURATIONS, "--drop product=Pool"),
        ({"Trips Pooled": [1, 2]}, DURATIONS, "--drop 'Trips Pooled=2'"),
    ],
)
def test_a_column_that_changes_what_a_row_means_is_named(columns, extra, phrase, caplog):
    read(PLAIN.assign(**{name: np.resize(np.array(values), 200) for name, values in columns.items()}), extra=extra)
    assert len(caplog.records) == 1
    assert phrase in caplog.text


def test_an_ordinary_export_has_no_warning(caplog):
    rng = np.random.default_rng(0)
    ordinary = {
        **{
            name: rng.integers(1, 6, 200) for name in ("VendorID", "payment_type", "rating", "Trip Number", "driver_id")
        },
        **{name: rng.random(200) * 9 for name in ("tip", "trip_distance", "surge")},
        "status": "Completed",
        "booking_channel": np.resize(["App", "Phone"], 200),
        "cancellation_policy": np.resize(["Free cancellation", "None"], 200),
        "shared_request_flag": "N",
        "booked_at": PLAIN.request_time,
        "updated_at": PLAIN.request_time + pd.Timedelta("2h"),
        "weekday": np.resize(["Monday", "Tuesday"], 200),
    }
    assert same(read(PLAIN.assign(**ordinary), extra=DURATIONS))
    assert not caplog.records


def test_a_booked_rider_asks_at_the_earliest_pickup(caplog):
    booked = ENDS.assign(booking_time=PLAIN.request_time - pd.Timedelta("26h"), scheduled_pickup=PLAIN.request_time)
    caplog.set_level("INFO")
    trips = read(booked, Selection(since="2024-01-01", window="08:00-09:00"))
    assert same(trips)
    assert set(trips.booked_ahead) == {26 * 3_600_000_000}
    assert "200 trips as booked ahead" in caplog.text
    assert same(
        read(ENDS.assign(pickup_time=PLAIN.request_time + pd.Timedelta("7min"), scheduled_pickup=PLAIN.request_time))
    )
    with pytest.raises(InputError, match="200 trips would be picked up before being booked"):
        read(PLAIN.assign(earliest_pickup_time=PLAIN.request_time - pd.Timedelta("5min")))


def test_fleetpy_requests_with_earliest_pickups():
    table = pd.DataFrame(
        {"rq_time": [5, 9, 20], "start": [1, 2, 3], "end": [4, 5, 6], "earliest_pickup_time": [900, None, 20]}
    )
    trips = read_trips(table, GRID)
    assert ((trips.time // 10**6).tolist(), (trips.booked_ahead // 10**6).tolist()) == ([9, 20, 900], [0, 0, 895])


def test_a_table_of_counts_is_demand():
    table = pd.DataFrame({"origin": [1, 2, 3], "destination": [9, 8, 7], "n": [300, 0, 99.5]})
    counting = ReadOptions(columns={"count": "n"})
    trips = read_trips(table, GRID, Selection(window="07:00-09:00"), reading=counting)
    assert np.bincount(trips.origin).tolist() in ([0, 300, 0, 99], [0, 300, 0, 100])
    assert np.bincount(trips.time // 3_600_000_000)[7:] == pytest.approx([200, 200], abs=30)
    assert trips.account.rows_dropped == {"count of no trip": 1}
    by_hour = read_trips(table.assign(hour=[7, 8, 17]), GRID, reading=counting)
    assert np.bincount(by_hour.time // 3_600_000_000)[7] == 300 == len(np.unique(by_hour.time[:300]))
    with pytest.raises(InputError, match="need the --window"):
        read_trips(table, GRID, reading=counting)
    with pytest.raises(InputError, match="None may be below 0"):
        read_trips(table.assign(hour=7, n=-2), GRID, reading=counting)


SECONDS = (60 + SOLO.solo_time).round()
DRIVEN = SOLO[["request_time", "origin_node", "destination_node"]]


@pytest.mark.parametrize(
    "columns",
    [
        {"duration_min": SECONDS / 60},
        {"duration": SECONDS * 1000},
        {"duration": [f"{int(one) // 3600}:{int(one) // 60 % 60:02}:{int(one) % 60:02}" for one in SECONDS]},
        {"trip_duration": pd.to_timedelta(SECONDS, "s")},
        {"trip_duration": pd.to_timedelta(SECONDS, "s").astype(str)},
        {"dropoff_time": (SOLO.request_time + pd.to_timedelta(SECONDS, "s")).dt.strftime("%T"), "day": "2024-01-01"},
    ],
)
def test_durations_in_any_form(columns, caplog):
    assert read(DRIVEN.assign(**columns), extra=DURATIONS).duration == pytest.approx(SECONDS.to_numpy())
    assert not caplog.records


def test_durations_that_disagree_or_include_the_wait(caplog):
    end = SOLO.request_time + pd.to_timedelta(SECONDS, "s")
    started = DRIVEN.rename(columns={"request_time": "started_at"}).assign(ended_at=end, duration=SECONDS * 2 + 99)
    assert read(started, extra=DURATIONS).duration == pytest.approx(SECONDS.to_numpy())
    assert read(started, extra=DURATIONS, columns={"duration": "duration"}).duration[0] == SECONDS[0] * 2 + 99
    waited = DRIVEN.assign(dropoff_time=end, einstieg=SOLO.request_time + pd.Timedelta("50s"))
    read(waited, extra=DURATIONS)
    assert ["disagree" in caplog.messages[0], "--pickup-time-col einstieg" in caplog.messages[1]] == [True, True]
    assert read(waited, extra=DURATIONS, columns={"pickup_time": "einstieg"}).duration[0] == SECONDS[0] - 50


def test_times_in_parts(caplog):
    time = PLAIN.request_time
    assert same(read(ENDS.assign(service_day=time.dt.strftime("%F"), departure_time=time.dt.strftime("%I:%M:%S %p"))))
    in_minutes = ENDS.assign(pickup_date=time.dt.strftime("%F"), hour=time.dt.hour, minute=time.dt.minute)
    assert same(read(in_minutes), PLAIN.assign(request_time=time.dt.floor("min")))
    read(ENDS.assign(time=time.dt.strftime("%T"), weekday=np.resize(["Mon", "Tue"], 200)))
    assert "choose a day with --keep weekday=Mon" in caplog.text


def test_clocks_that_hide_the_time_of_day(caplog, run):
    assert "12-hour clock" in run("rideshare", "match", CASES / "twelve-hour-a.csv", "--network", GRID).stderr
    hours = pd.to_timedelta(np.resize([0, 1, 2, 3, 4, -7, -6, -5], 200), "h")  # a service from 8 to 4
    read(PLAIN.assign(request_time=PLAIN.request_time + hours))
    assert "12-hour clock" in caplog.text
    dated = read(PLAIN.assign(request_time="2024-03-05"))
    assert "no time of day" in caplog.text
    assert np.ptp(dated.time) > 23 * 3_600_000_000


def test_only_the_rounded_times_are_spread(caplog):
    is_rounded = np.arange(200) % 2 == 0
    mixed = PLAIN.assign(
        trip_id=range(200), request_time=PLAIN.request_time.mask(is_rounded, PLAIN.request_time.dt.floor("5min"))
    )
    trips = read(mixed)
    later = trips.time - mixed.request_time.to_numpy("datetime64[us]").astype(int)[trips.ids.cast("int64").to_numpy()]
    was_rounded = is_rounded[trips.ids.cast("int64").to_numpy()]
    assert (later[was_rounded] > 0).all()
    assert 250e6 < later.max() < 300e6
    assert (later[~was_rounded] > 0).sum() <= 2
    assert "Many request times are rounded to 300 s" in caplog.text


@pytest.mark.parametrize("form", ["({y}, {x})", "[{x}, {y}]", "{y} {x}"])
def test_both_coordinates_in_one_cell(form):
    cells = {
        name: [form.format(x=x, y=y) for x, y in zip(PLAIN[f"{end}_longitude"], PLAIN[f"{end}_latitude"], strict=True)]
        for name, end in (("to", "dropoff"), ("from", "pickup"))
    }
    assert same(read(PLAIN[["request_time"]].assign(**cells)))


def test_projected_trips():
    to_metres, table = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True), PLAIN[["request_time"]]
    for end in ("pickup", "dropoff"):
        x, y = to_metres.transform(PLAIN[f"{end}_longitude"], PLAIN[f"{end}_latitude"])
        table = table.assign(**{f"{end}_x": x, f"{end}_y": y})
    with pytest.raises(InputError, match="--trip-crs"):
        read(table)
    assert same(read(table, Selection(trip_crs="EPSG:3857")))


@pytest.mark.parametrize(
    ("window", "hours", "rides"),
    [
        ("22:00-02:00", [(0, 24), (168, 192), (336, 360)], 100),  # three calendar days hold six halves of nights
        ("06:00-10:00", [(0, 24), (24, 31), (33, 48), (48, 72)], 100),  # the recorder was down for two hours
        ("06:00-10:00", [(6, 7), (9, 10), (30, 31), (33, 34)], 50),  # a lull that every day has is real
    ],
)
def test_rides_an_hour_count_the_hours_covered(window, hours, rides):
    rng, period = np.random.default_rng(0), Period.parse(None, None, None, window)
    times = np.sort(np.concatenate([rng.uniform(*span, 100 * (span[1] - span[0])) for span in hours]) * 3.6e9).astype(
        int
    )
    assert period.window.hourly(times[period.holds(times)]) == pytest.approx(rides, rel=0.06)


def test_a_drop_off_after_midnight_by_the_clock_alone():
    asked = pd.Timestamp("2024-01-01 23:59") + pd.to_timedelta(np.arange(len(SOLO)) % 59, "s")
    set_down = (asked + pd.to_timedelta(SECONDS.to_numpy(), "s")).strftime("%T")
    trips = read(DRIVEN.assign(request_time=asked, dropoff_time=set_down, day="2024-01-01"), extra=DURATIONS)
    assert np.sort(trips.duration) == pytest.approx(np.sort(SECONDS))
