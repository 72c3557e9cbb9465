"""A whole day's service: bookings, shifts, a depot, and what a ride costs."""

import json

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import FleetRules, InputError, Service, simulate_fleet
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import audit_runs
from tests.seeds import seeds

TERMS = {"seats": [8], "stop_time": 60, "detour_slack": 300, "service": Service(max_wait=600), "minimum": False}
SHIFTS = pd.DataFrame({"start": ["05:30", "07:00", "14:00"], "end": ["12:00", "18:30", "20:15"], "cars": [2, 1, 2]})


def town(seed=0, trips=120, **options):
    return rideshare.generate(nodes=150, trips=trips, window="06:00-20:00", town=True, seed=seed, **options)


def place_of(network, node):
    return network.longitude[node], network.latitude[node]


@pytest.mark.parametrize("seed", seeds(12, quick=4))
def test_every_promise_is_kept(seed):
    city = town(seed, 500, days=2, booked=(0, 0.5, 1)[seed % 3])
    network = rideshare.read_network(city.graph)
    trips = city.trips.assign(passengers=np.random.default_rng(seed).choice([1, 1, 2, 5], 500))
    depot, shifts = (None, 7 * seed)[seed // 3 % 2], (None, SHIFTS)[seed // 6]
    options = {"depot": None if depot is None else place_of(network, depot), "shifts": shifts}
    options |= {"cars": [4]} if shifts is None else {}
    result = simulate_fleet(trips, network, book_ahead=25 if seed % 6 == 3 else None, **options, **TERMS)
    asked = result.rides[["trip_id", "request_time", "earliest_pickup_time", "party"]]
    rules = {"seats": 8, "stop_time": 60, "max_wait": 600, "slack": 300}
    least = audit_runs(result.runs, asked, network, shifts=shifts, depot=depot, **rules)
    row = result.fleets.iloc[0]
    assert 0.4 < row.served_rate < 1
    assert least <= row.vehicle_km * 200 + 1
    if seed % 3 == 2:  # booked cars never turn round or roam
        assert least == pytest.approx(row.vehicle_km * 200, rel=1e-3)


@pytest.mark.parametrize(
    ("cut", "booked"), [("2023-12-31 12:00", 1), ("2024-01-01 11:00", 0.6), ("2024-01-01 15:00", 0.3)]
)
@pytest.mark.slow
def test_a_request_changes_no_decision_made_before_it_was_booked(cut, booked):
    city, selection = town(trips=600, booked=booked), rideshare.Selection(window="06:00-20:00")
    own, other = city.trips[::2], city.trips[1::2]
    changed = pd.concat([own[own.request_time <= cut], other[other.request_time > cut]])
    first, second = (
        simulate_fleet(trips, city.graph, shifts=SHIFTS, selection=selection, **TERMS)
        .rides.query("request_time <= @cut")
        .drop(columns="trip")
        .reset_index(drop=True)
        for trips, cut in ((own, cut), (changed, cut))
    )
    assert 0 < first.car.isna().sum() < len(first) or booked == 1
    assert first.car.isna().equals(second.car.isna())
    pd.testing.assert_frame_equal(first[first.dropoff_time <= cut], second[first.dropoff_time <= cut])


def test_a_day_worked_on_paper():
    """The depot is at 100. The car leaves at 08:11:40, and is back at 09:15:00, having driven 18 blocks of 500 m."""
    trips = avenue.requests([(900, 102, 109), (1200, 105, 109), (3600, 108, 101), (7100, 101, 102)])
    shifts = pd.DataFrame({"start": ["08:00"], "end": ["10:00"], "cars": [1]})
    options = {
        "book_ahead": 600,
        "stop_time": 0,
        "seats": [4],
        "cost_per_hour": 40,
        "cost_per_km": 0.5,
        "minimum": False,
    }
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, depot=(10, 50), **options)
    assert (result.rides.pickup_time - avenue.EIGHT).dt.total_seconds().fillna(0).tolist() == [900, 1200, 3600, 0]
    assert (result.rides.earliest_pickup_time - result.rides.request_time == pd.Timedelta("10h")).all()
    row = result.fleets.iloc[0]
    assert (row.vehicle_km, row.empty_km, row.vehicle_hours, row.rides_per_vehicle_hour) == (9, 2, 2, 1.5)
    assert (row.shared_rate, row.cost_per_ride) == pytest.approx((2 / 3, (80 + 4.5) / 3))
    hours = result.hours.set_index("hour")
    assert hours[["requests", "served_rate", "cars_on_duty", "vehicle_km"]].to_dict("list") == {
        "requests": [2, 2],
        "served_rate": [1, 0.5],
        "cars_on_duty": [1, 1],
        "vehicle_km": [5, 4],
    }
    assert [*hours.cost_per_ride, *result.by_day.cost_per_ride] == pytest.approx([42.5 / 2, 42, 84.5 / 3])
    assert hours.cars_busy.tolist() == pytest.approx([700 / 3600] * 2)
    first = "1 vehicle and 1 driver serve 75.0% of 4 requests a day, for 22,100 a year, or 28.17 a ride."
    assert (result.describe()[0], result.annual_cost) == (first, pytest.approx(84.5 * 261))
    # With no depot to go back to, the last rider is set down just as the shift ends.
    assert simulate_fleet(trips, avenue.AVENUE, shifts=shifts, **options).served_rate == 1


@pytest.mark.slow
def test_the_search_serves_more_and_drives_less():
    city = town(trips=250)

    def row(cars, effort):
        options = {"cars": [cars], "book_ahead": 1440, "rules": FleetRules(effort=effort)}
        return simulate_fleet(city.trips, city.graph, **options, **TERMS).fleets.iloc[0]

    assert row(3, 1).served_rate > row(3, 0).served_rate + 0.03
    assert row(9, 5).vehicle_km < row(9, 0.5).vehicle_km < 0.92 * row(9, 0).vehicle_km


def test_a_plan_of_hundreds_of_stops():
    trips = avenue.requests([(130 * number, 100 + number % 2, 101 - number % 2) for number in range(300)])
    assert simulate_fleet(trips, avenue.AVENUE, cars=[1], seats=[30], book_ahead=1440, stop_time=10).served_rate == 1


@pytest.mark.slow
def test_suggested_shifts_serve_what_they_are_said_to(run):
    town = "rideshare generate --town --booked 0.7 --window 06:00-20:00 --nodes 300 --trips 500 --days 2"
    run(*town.split(), out="town")
    flags = "--seats 8 --max-wait 600 --no-minimum --detour-slack 300 --cost-per-hour 50"
    line = f"rideshare fleet town --network town/network.graphml {flags}".split()
    done = run(*line, "--target-rate", 0.95, "--report")
    said, all_day = done.summary["on_shifts"], done.table("fleets").set_index("cars").loc[done.summary["cars"]]
    assert said["served_rate"] >= 0.95
    assert said["vehicle_hours"] < 0.95 * all_day.vehicle_hours
    assert done.stdout.startswith(f"{said['vehicles']} vehicles and {said['cars']} drivers serve")
    assert f"on duty {said['vehicle_hours'] / 2:.0f} hours a day" in done.stdout
    assert "Each vehicle" in (done.out / "report.html").read_text()
    again = run(*line, "--shifts", "out/shifts.parquet", out="again")
    assert again.table("fleets").iloc[0].replace(np.nan, None).to_dict() == pytest.approx(said)
    for table in ("hours", "by_day"):
        sums = again.table(table)[["requests", "vehicle_hours", "vehicle_km"]].sum()
        assert sums.to_dict() == pytest.approx({name: said[name] for name in sums.index})
    assert f"<b>{said['cars']}</b> drivers" in (done.out / "report.html").read_text()

    features = json.loads((again.out / "routes.geojson").read_text())["features"]
    busiest = again.table("by_day").sort_values("requests").iloc[-1]
    assert sum(one["properties"].get("boarding", 0) for one in features) == round(
        busiest.requests * busiest.served_rate
    )
    halts = {tuple(one["geometry"]["coordinates"]) for one in features if one["geometry"]["type"] == "Point"}
    lines = [np.array(one["geometry"]["coordinates"]) for one in features if one["geometry"]["type"] == "LineString"]
    assert all(
        {tuple(line[0]), tuple(line[-1])} <= halts and np.abs(np.diff(line, axis=0)).max() < 0.005 for line in lines
    )


def test_a_night_shift_and_hours_that_no_shift_covers(caplog):
    trips = avenue.requests([(3600 * hour, 100, 103) for hour in (14, 15.5, 17, 19)])
    shifts = pd.DataFrame({"start": ["9 pm", "00:30"], "end": ["24:00", "02:00"], "cars": [1, 1]})
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, seats=[4], book_ahead=300)
    assert result.rides.car.fillna(-1).tolist() == [0, 0, 0, -1]
    assert result.fleets[["vehicle_hours", "cars", "vehicles"]].iloc[0].tolist() == [4.5, 2, 1]
    assert "1 of 4 requests are at hours that no shift covers" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shifts": SHIFTS.assign(end="06:00")}, "row 2: the shift from 07:00 to 06:00 must end after it starts"),
        ({"shifts": SHIFTS.assign(start="dawn")}, "'dawn' is no clock time"),
        ({"shifts": SHIFTS.assign(cars=1.5)}, "whole number"),
        ({"shifts": SHIFTS, "cars": [3]}, "either --cars"),
        ({"cars": [3], "depot": (35, -35)}, "km from the nearest street"),
        ({"cars": [3], "book_ahead": 60}, "say when they were booked"),
        ({"cars": [3], "cost_per_km": -1}, "--cost-per-km"),
    ],
)
def test_bad_input(options, cause):
    city = town(booked=0.5)
    with pytest.raises(InputError, match=cause):
        simulate_fleet(city.trips, city.graph, **options)


def test_a_night_shift_works_on_both_sides_of_midnight_and_is_paid_once(caplog):
    trips = avenue.requests([(3600 * (hour - 8), 100, 103) for hour in (1, 12, 23)])
    shifts = pd.DataFrame({"start": ["06:00", "22:00"], "end": ["23:00", "30:00"], "cars": [1, 2]})
    whole_day = rideshare.Selection(window="00:00-24:00")
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, seats=[4], book_ahead=300, selection=whole_day)
    assert result.fleets[["served_rate", "vehicle_hours", "vehicles"]].iloc[0].tolist() == [1, 17 + 2 * 8, 3]
    assert result.hours.set_index("hour").cars_on_duty[[1, 12, 22, 23]].tolist() == [2, 1, 3, 2]
    assert "no shift covers" not in caplog.text


def test_a_warm_up_takes_only_its_own_minutes_off_a_shift():
    trips = avenue.requests([(600 * number, 100, 103) for number in range(6)])
    shifts = pd.DataFrame({"start": ["06:00"], "end": ["12:00"], "cars": [2]})
    assert simulate_fleet(trips, avenue.AVENUE, shifts=shifts, seats=[4], warm_up=15).fleets.vehicle_hours[0] == 11.5


def test_a_stray_request_does_not_silently_raise_the_cost_of_a_ride(caplog):
    requests = [(60 * minute, 100, 103) for minute in range(120)]

    def planned(*strays):
        trips = avenue.requests([*strays, *requests])
        return simulate_fleet(trips, avenue.AVENUE, cars=[20], seats=[4], cost_per_hour=50, minimum=False)

    usual, with_a_date = planned(), planned((-3 * 86_400, 100, 103))
    assert "on duty for" not in caplog.text
    assert (with_a_date.describe()[0], with_a_date.rows_dropped) == (usual.describe()[0], {"on a stray date": 1})
    planned((-7 * 3600, 100, 103))
    assert "on duty for 01:00-10:00, though 08:00-10:00 has all but 1 request." in caplog.text


@pytest.mark.parametrize(
    "option", [{"cost_per_hour": 50}, {"cost_per_km": 0}, {"detour_slack": 60}, {"book_ahead": 30}, {"depot": (10, 50)}]
)
def test_a_day_plan_names_the_dates_that_it_leaves_out_and_why(option, caplog):
    strays = [(-days * 86_400, 100, 103) for days in (5, 3)]
    trips = avenue.requests(strays + [(60 * minute, 100, 103) for minute in range(120)])
    fleet = {"cars": [20], "seats": [4], "minimum": False}
    sized = simulate_fleet(trips, avenue.AVENUE, **fleet)
    assert (sized.days, sized.rows_dropped) == (3, {})
    assert "leaves out" not in caplog.text

    planned = simulate_fleet(trips, avenue.AVENUE, **fleet, **option)
    assert (planned.days, planned.rows_dropped) == (1, {"on a stray date": 2})
    [name] = option
    assert f"The plan leaves out 2023-12-27 and 2023-12-29. With --{name.replace('_', '-')} it is" in caplog.text


def test_many_stray_dates_are_counted(caplog):
    strays = [(-days * 86_400, 100, 103) for days in range(1, 13)]
    trips = avenue.requests(strays + [(60 * minute, 100, 103) for minute in range(120)])
    simulate_fleet(trips, avenue.AVENUE, cars=[20], seats=[4], cost_per_hour=50, minimum=False)
    assert "2023-12-28, 2023-12-29 and 2 later dates." in caplog.text


def test_shifts_that_save_no_hours_do_not_lead():
    trips = avenue.requests([(1800 + 60 * minute, 100, 103) for minute in range(60)])
    result = simulate_fleet(trips, avenue.AVENUE, target_rate=0.9, seats=[4], cost_per_hour=50, minimum=False)
    assert result.on_shifts["vehicle_hours"] > result.leading["vehicle_hours"]
    assert result.describe()[0].startswith(f"{result.cars} vehicles and")
    assert "The first line is without shifts." in " ".join(result.in_words().answer)


def test_a_day_plan_says_that_the_fleet_never_filled():
    trips = avenue.requests([(10 * number, 100, 109) for number in range(6)])
    first = simulate_fleet(trips, avenue.AVENUE, cars=[40], seats=[4], cost_per_hour=50).describe()[0]
    assert ("a ride" in first, first.endswith("a longer service would need more cars.")) == (True, True)


@pytest.mark.slow
def test_the_worst_day_is_that_of_the_shifts_that_lead():
    city = town(trips=500, days=2, booked=1)
    quiet = city.trips[city.trips.earliest_pickup_time < "2024-01-02"][::10]
    trips = pd.concat([quiet, city.trips[city.trips.earliest_pickup_time >= "2024-01-02"]])
    result = simulate_fleet(trips, city.graph, target_rate=0.95, **TERMS)
    worst = int(1000 * result.on_shifts["worst_day_rate"]) / 10
    assert result.shift_days.vehicle_hours.sum() == result.on_shifts["vehicle_hours"]
    assert f"2024-01-02, the shifts serve {worst}%. The days have from {len(quiet)} to" in " ".join(
        result.in_words().answer
    )


def test_requests_off_the_map_are_named_beside_the_answer(caplog):
    city = town(trips=100)
    city.trips.loc[:9, "pickup_latitude"] += 1
    result = simulate_fleet(city.trips, city.graph, cars=[5], **TERMS)
    assert result.describe()[0].endswith("That leaves out 10 requests (10%) that lie off the map.")
    assert "10 of 100 trips (10%) have an end over 500 m" in caplog.text


def test_lengths_of_time_take_units_and_one_speed_is_stated(run):
    run("rideshare", "generate", "--nodes", 100, "--trips", 50, out="town")
    run("rideshare", "network", "town/network.graphml", "--edge-times", out="streets")
    line = ["rideshare", "fleet", "town", "--network", "streets", "--cars", 5, "--seats", 4, "--speed", 30]
    assumed = run(*line, "--max-wait", "15m", "--book-ahead", "1d", "--stop-time", 45).summary["assumptions"]
    assert [assumed[name] for name in ("max_wait", "book_ahead", "stop_time", "speed")] == [900, 1440, 45, 30]


def test_a_vehicle_can_go_from_one_shift_straight_to_the_next():
    shifts = pd.DataFrame({"start": ["07:00", "09:00"], "end": ["09:00", "11:00"], "cars": [2, 3]})
    result = simulate_fleet(avenue.requests(avenue.FIVE), avenue.AVENUE, shifts=shifts, seats=[4])
    assert result.fleets[["cars", "vehicles"]].iloc[0].tolist() == [5, 3]
