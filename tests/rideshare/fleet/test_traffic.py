"""Traffic by the hour, and late running."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import FleetRules, InputError, LateRunning, Selection, Service, simulate_fleet
from rideshare.fleet import refusals
from rideshare.fleet.calendar import HOUR_MS, Calendar
from rideshare.fleet.traffic import Clock
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import arrival, audit_runs, milliseconds
from tests.rideshare.fleet.test_rules import ROSTER, after_eight, booked, town_with_rules

PEAKS = np.array([0.7] * 6 + [0.9, 1.5, 1.9, 1.3, 1, 1, 1.1, 1.1, 1, 1.2, 1.6, 1.8, 1.2, 0.9] + [0.8] * 4)
TERMS = {"stop_time": 60, "detour_slack": 300, "service": Service(max_wait=900), "seats": [4], "minimum": False}


def table(factors, hours=range(24)):
    return pd.DataFrame({"hour": hours, "factor": factors})


@pytest.mark.parametrize("seed", range(5))
def test_a_later_start_never_arrives_earlier(seed):
    rng = np.random.default_rng(seed)
    factors = rng.uniform(0.3, 4, 24)
    clock = Clock.of(Calendar((0,), 5 * HOUR_MS, 12 * HOUR_MS, ((0, 0),)), 0, factors)
    leaving, usual = np.sort(rng.integers(0, 20 * HOUR_MS, 200)), int(rng.integers(1, 2 * HOUR_MS))
    arriving = leaving + clock.drive(leaving, usual)
    assert (np.diff(arriving) >= 0).all()
    assert arriving + 5 * HOUR_MS == pytest.approx(
        [arrival(one + 5 * HOUR_MS, usual, factors) for one in leaving], abs=1
    )


def test_a_drive_into_the_rush_hour_worked_on_paper():
    """Of its 900 s, 300 are driven before nine, and the other 600 take twice as long."""
    streets = rideshare.read_network(avenue.AVENUE).with_traffic(table([1, 2], [8, 9]))
    result = simulate_fleet(booked([(3300, 100, 109)]), streets, cars=[1], seats=[4], stop_time=0)
    assert (after_eight(result.rides.dropoff_time), result.rides.solo_time.tolist()) == ([4800], [1500])
    assert result.mean_speed == pytest.approx(18 * 900 / 1500)
    assert result.hours[["hour", "vehicle_km"]].to_numpy().tolist() == [[8, 1.5], [9, 3]]


def test_a_shift_that_only_the_traffic_makes_too_short_is_the_reason_for_a_refusal():
    """The drive from the depot and back takes 1,800 s without traffic, and so would end at 08:35."""
    streets = rideshare.read_network(avenue.AVENUE).with_traffic(table(2))
    shifts = pd.DataFrame({"start": ["07:00"], "end": ["08:45"]})
    result = simulate_fleet(booked([(300, 100, 109)]), streets, shifts=shifts, depot=(10, 50), seats=[4], stop_time=0)
    assert result.refusals == {refusals.NONE_ON_DUTY: 1}


@pytest.mark.parametrize("seed", [0, 1, 5, 6])
def test_every_rule_is_kept_under_traffic_and_a_margin(seed):
    graph, trips = town_with_rules(seed, 300, booked=(0, 0.5, 1)[seed % 3])
    network, margin = rideshare.read_network(graph).with_traffic(table(PEAKS)), 0.15 * (seed // 4)
    options = ({"cars": [6]}, {"shifts": ROSTER})[seed % 2]
    rules = FleetRules(wheelchair_places=1, effort=0.5)
    depot = network.longitude[70], network.latitude[70]
    result = simulate_fleet(
        trips, network, depot=depot, rules=rules, late_running=LateRunning(margin=margin), **options, **TERMS
    )
    service = {"stop_time": 60, "slack": 300, "max_wait": 900, "places": 1, "traffic": PEAKS, "margin": margin}
    audit_runs(result.runs, trips, network, shifts=options.get("shifts"), depot=70, **service)
    assert 0.25 < result.served_rate < 1
    assert result.margin == margin


def test_a_margin_is_no_detour_but_counts_against_a_longest_ride():
    options = {"cars": [1], "seats": [4], "max_detour": 0.1, "late_running": LateRunning(margin=0.5), "stop_time": 0}
    padded = simulate_fleet(booked([(0, 100, 104)]), avenue.AVENUE, **options)
    assert (after_eight(padded.rides.dropoff_time), padded.rides.solo_time[0]) == ([600], 400)
    assert padded.mean_speed == pytest.approx(18)
    firm = simulate_fleet(booked([(0, 100, 104)], longest_ride=599), avenue.AVENUE, **options)
    assert (firm.refusals, firm.fleets.impossible[0]) == ({refusals.TOO_SLOW: 1}, 1)


def replayed(runs, network, variability, traffic, draws):
    """The share of the trips on time, one drive after another."""
    usual, row_of = milliseconds(network)
    rng, late, half = np.random.default_rng(5), 0, variability / 2**0.5
    times = ["time", "until", "earliest_time", "latest_time"]
    stops = runs[runs.stop != "depot"].assign(
        **{name: (runs[name] - pd.Timestamp(0)) / pd.Timedelta("1ms") for name in times}
    )
    days = [[list(sheet.itertuples()) for _, sheet in day.groupby("car")] for _, day in stops.groupby("date")]
    for sheets in days * draws:
        of_the_day, missed = rng.normal(-(half**2) / 2, half), set()
        for sheet in sheets:
            begins, ends = sheet[0].time, sheet[0].until
            for before, stop in pairwise(sheet):
                if (stop.node, stop.time) != (before.node, before.time):
                    factor = np.exp(of_the_day + rng.normal(-(half**2) / 2, half))
                    begins = arrival(ends, usual[row_of[before.node], row_of[stop.node]] * factor, traffic)
                begins = np.nanmax([begins, stop.time if stop.stop == "break" else stop.earliest_time])
                ends = max(ends, begins + stop.until - stop.time)
                if begins > stop.latest_time + 1:
                    missed.add(stop.trip_id)
        late += len(missed)
    return 1 - late / draws / (runs.stop == "pickup").sum()


@pytest.mark.parametrize(("variability", "traffic"), [(0.2, PEAKS)])
@pytest.mark.slow
def test_an_independent_replay_gives_the_same_share_on_time(variability, traffic):
    graph, trips = town_with_rules(3, 120, booked=0.8, days=1)
    network = rideshare.read_network(graph).with_traffic(table(traffic))
    shifts = pd.DataFrame(
        {"start": "05:00", "end": "21:00", "break_start": ["10:00", "12:00"], "break_end": ["10:30", "12:30"]}
    )
    result = simulate_fleet(trips, network, shifts=shifts, late_running=LateRunning(variability=variability), **TERMS)
    assert result.on_time_rate == pytest.approx(replayed(result.runs, network, variability, traffic, 500), abs=0.012)
    assert result.on_time_rate == result.fleets.on_time_rate[0] < 0.95
    steady = simulate_fleet(trips, network, shifts=shifts, late_running=LateRunning(variability=0), **TERMS)
    assert steady.on_time_rate == 1


def test_the_chance_of_one_late_appointment():
    """The drive usually takes 900 s of the 1,000 allowed. Its logarithm has a mean of -0.02 and a deviation of 0.2."""
    trips = booked([(0, 100, 109)], latest_dropoff_time=avenue.EIGHT + pd.Timedelta("1000s"))
    result = simulate_fleet(
        trips, avenue.AVENUE, cars=[1], seats=[4], stop_time=0, late_running=LateRunning(variability=0.2)
    )
    assert result.on_time_rate == pytest.approx(0.7346, abs=0.02)


@pytest.mark.slow
def test_the_least_margin_that_is_on_time_enough():
    city = rideshare.generate(nodes=150, trips=150, window="06:00-20:00", town=True)
    options = TERMS | {"book_ahead": 2880, "rules": FleetRules(effort=0.25)}

    def planned(size, **late):
        return simulate_fleet(
            city.trips, city.graph, late_running=LateRunning(variability=0.3, **late), **size, **options
        )

    found = planned({"cars": [4]}, on_time=0.97)
    assert planned({"cars": [4]}, margin=round(found.margin - 0.02, 2)).on_time_rate < 0.97 <= found.on_time_rate
    assert planned({"cars": [4]}, margin=found.margin).describe() == found.describe()
    sized = planned({"target_rate": 0.95}, on_time=0.97)
    assert (sized.on_shifts["on_time_rate"], sized.on_shifts["served_rate"] >= 0.95) == (sized.on_time_rate, True)
    assert f", {int(1000 * sized.on_time_rate) / 10}% of them on time" in sized.describe()[0]
    assert sized.on_time_rate >= 0.97
    with pytest.raises(
        InputError, match=r"No margin up to 1.5 puts 100% .* The best found is \d+.\d\d%, with --margin"
    ):
        planned({"cars": [4]}, on_time=1)


@pytest.mark.parametrize(
    ("traffic", "cause"),
    [
        (table([1, 0], [8, 9]), "row 2: the factor must be from 0.1 to 10, not 0"),
        (table([-1, 1], [8, 9]), "row 1: the factor"),
        (table([1, 1], [8, 8]), "row 2: hour 8 is listed twice"),
        (table([1], [24]), "row 1: the hour must be"),
        (table([1], ["07:00"]), "has no factor for hour 8, in which 5 of the trips lie"),
    ],
)
def test_a_bad_table_of_traffic(traffic, cause):
    trips = avenue.requests(avenue.FIVE)
    for command in (rideshare.match, lambda *given: simulate_fleet(*given, cars=[1])):
        with pytest.raises(InputError, match=cause):
            command(trips, rideshare.read_network(avenue.AVENUE).with_traffic(traffic))


def test_a_service_that_is_never_late_needs_no_margin():
    late = LateRunning(variability=0.2, on_time=0.95)
    result = simulate_fleet(booked([(0, 100, 103)]), avenue.AVENUE, cars=[1], seats=[4], late_running=late)
    assert (result.margin, result.on_time_rate) == (0, 1)


def test_on_time_needs_a_variability():
    with pytest.raises(InputError, match="--on-time needs --variability"):
        simulate_fleet(avenue.requests(avenue.FIVE), avenue.AVENUE, cars=[1], late_running=LateRunning(on_time=0.9))


def test_models_without_a_clock_use_the_factor_of_their_hours():
    city = rideshare.generate(nodes=100, trips=300, window="07:00-09:00")
    streets, window = rideshare.read_network(city.graph).with_traffic(table(PEAKS)), Selection(window="08:00-09:00")
    slower = {"selection": window, "service": Service(speed=18 / 1.9)}
    assert rideshare.match(city.trips, streets, selection=window).savings == pytest.approx(
        rideshare.match(city.trips, city.graph, **slower).savings, rel=1e-4
    )
    cells = {"densities": [50], "samples": 1, "policies": ["greedy"], "max_detours": [0.4], "selection": window}
    minutes = [rideshare.simulate(city.trips, network, **cells).trip_minutes for network in (streets, city.graph)]
    assert minutes[0] == pytest.approx(1.9 * minutes[1], rel=1e-4)


@pytest.mark.slow
def test_fitting_by_the_hour_finds_a_known_traffic(run):
    city = rideshare.generate(nodes=100, trips=4000, window="05:00-21:00")
    driven = rideshare.match(city.trips, city.graph, policy="greedy").trips
    leaving = (driven.request_time - pd.Timestamp(0)) / pd.Timedelta("1ms")
    seconds = [
        (arrival(time, 1000 * solo, PEAKS) - time) / 1000 for time, solo in zip(leaving, driven.solo_time, strict=True)
    ]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.1, len(driven)))
    driven[["request_time", "origin_node", "destination_node"]].assign(duration=seconds * noise).to_parquet(
        "trips.parquet"
    )
    city.write_graphml(Path("city.graphml"))
    line = ["rideshare", "network", "city.graphml", "--fit", "trips.parquet"]
    flat, by_hour = run(*line, out="flat"), run(*line, "--by-hour", "--report", out="streets")
    assert by_hour.summary["fit_error"] < 0.4 * flat.summary["fit_error"]
    assert by_hour.summary["variability"] == pytest.approx(0.1, abs=0.02)
    assert (by_hour.summary["network_version"], flat.summary["network_version"]) == (3, 2)
    fitted = by_hour.table("traffic").set_index("hour").factor
    assert (fitted / fitted[10]).tolist() == pytest.approx(PEAKS[5:21].tolist(), rel=0.08)
    assert rideshare.read_network("streets").traffic[5:21].tolist() == fitted.tolist()

    fleet = [
        "rideshare",
        "fleet",
        "trips.parquet",
        "--window",
        "08:00-09:00",
        "--cars",
        30,
        "--seats",
        4,
        "--detour-slack",
        1,
    ]
    kept = run(*fleet, "--network", "streets")
    assert kept.summary["mean_speed"] == pytest.approx(18 / 1.9, rel=0.1)
    assert "late running (the fitted trips show --variability 0.1" in kept.stdout
    table(PEAKS).to_csv("traffic.csv", index=False)
    run("rideshare", "network", "city.graphml", "--traffic", "traffic.csv", out="given")
    stored, direct = (
        run(*fleet, "--network", "given", out="a"),
        run(*fleet, "--network", "city.graphml", "--traffic", "traffic.csv", out="b"),
    )
    assert stored.table("fleets").equals(direct.table("fleets"))
    assert stored.summary["mean_speed"] == pytest.approx(18 / 1.9, rel=0.05)
