"""Riders' and vehicles' own rules, the run sheets, and why riders are refused."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import rideshare
from rideshare import FleetRules, InputError, Selection, Service, simulate_fleet
from rideshare.fleet import refusals
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import audit_runs

QUICK = {"seats": [4], "minimum": False, "stop_time": 0}
ROSTER = pd.DataFrame(
    {
        "start": ["05:00", "06:30", "12:00", "13:00", "09:00"],
        "end": ["13:00", "14:30", "20:30", "21:00", "15:00"],
        "cars": [1, 1, 2, 1, 1],
        "seats": [6, 3, 6, 6, 2],
        "wheelchair_places": [2, 0, 1, 2, 1],
        "days": ["mon,tue", "mon,tue", "mon,tue", "mon,tue", "tue"],
        "break_start": ["09:00", "10:15", "16:00", None, None],
        "break_end": ["09:30", "11:00", "16:30", None, None],
    }
)


def at(seconds):
    return avenue.EIGHT + pd.to_timedelta(seconds, "s")


def after_eight(times):
    return (times - avenue.EIGHT).dt.total_seconds().tolist()


def town_with_rules(seed, trips=400, booked=0.5, days=2):
    """Each rule is on some of the trips."""
    options = {"appointments": 0.3, "wheelchairs": 0.2, "booked": booked, "days": days, "seed": seed}
    city = rideshare.generate(nodes=150, trips=trips, window="06:00-20:00", town=True, **options)
    table, rng = city.trips, np.random.default_rng(seed)

    def some(values):
        return pd.Series(values).where(rng.random(trips) < 0.3)

    def seconds(low, high):
        return pd.to_timedelta(rng.integers(low, high, trips), "s")

    wanted = table.get("earliest_pickup_time", table.request_time).fillna(table.request_time)
    return city.graph, table.assign(
        party=rng.choice([1, 1, 2, 4], trips),
        latest_pickup_time=some(wanted + seconds(60, 1800)).where(table.latest_dropoff_time.isna()),
        earliest_dropoff_time=some(table.latest_dropoff_time - seconds(0, 1500)),
        longest_ride=some(rng.integers(500, 2500, trips)),
        stop_time=some(rng.integers(0, 400, trips)),
    )


@pytest.mark.parametrize("seed", [0, 1, 6, 7, 9, 10, 12, 15])
def test_every_rule_is_kept(seed):
    graph, trips = town_with_rules(seed, booked=(0, 0.5, 1, 0.2)[seed % 4])
    network = rideshare.read_network(graph)
    depot, shifts = (None, 7 * seed)[seed // 4 % 2], (None, ROSTER)[seed // 8]
    options = {"cars": [5]} if shifts is None else {"shifts": shifts}
    if depot is not None:
        options["depot"] = network.longitude[depot], network.latitude[depot]
    rules = FleetRules(max_ride=1000, wheelchair_places=1, wheelchair_stop_time=240, effort=0.5)
    terms = {"stop_time": 60, "detour_slack": 300, "service": Service(max_wait=600), "rules": rules}
    result = simulate_fleet(trips, network, seats=[4], minimum=seed == 0, **options, **terms)
    service = {"stop_time": 60, "slack": 300, "max_wait": 600, "max_ride": 1000, "wheelchair_stop_time": 240}
    least = audit_runs(result.runs, trips, network, shifts=shifts, depot=depot, places=1, **service)

    row, rides = result.fleets.iloc[0], result.rides.set_index("trip_id")
    assert 0.3 < row.served_rate < 1
    assert least <= row.vehicle_km * 200 + 1 <= row.vehicle_hours * 3600
    assert result.hours.vehicle_km.sum() == pytest.approx(row.vehicle_km)
    assert (result.hours.vehicle_km / 18 <= 2 * result.hours.cars_on_duty + 0.1).all()
    pickups = result.runs.query("stop == 'pickup'").set_index("trip_id")
    served = rides.dropna(subset="car").loc[pickups.index]
    assert len(served) == rides.reason.isna().sum() == round(row.served_rate * row.requests)
    assert (served.car.tolist(), served.pickup_time.tolist()) == (pickups.car.tolist(), pickups.time.tolist())
    assert served.car.max() < row.vehicles
    given = trips.set_index("trip_id").loc[rides.index].set_axis(rides.index)  # pandas 2 wants one type of index
    for name in ("latest_pickup_time", "earliest_dropoff_time", "latest_dropoff_time", "longest_ride", "stop_time"):
        assert (rides[name] == given[name])[given[name].notna()].all(), name
    in_wheelchairs = rides.car[trips.trip_id[(trips.wheelchairs > 0) & trips.trip_id.isin(rides.index)]]
    assert result.wheelchair_served_rate == in_wheelchairs.notna().mean()


@pytest.mark.parametrize("cut", ["2023-12-31 12:00", "2024-01-01 11:00"])
def test_a_request_with_rules_changes_no_earlier_decision(cut):
    graph, trips = town_with_rules(1, 500, days=1)
    own, other = trips[::2], trips[1::2]
    changed = pd.concat([own[own.request_time <= cut], other[other.request_time > cut]])
    options = {"shifts": ROSTER, "selection": Selection(window="06:00-21:00"), "minimum": False, "cost_per_km": 1}
    first, second = (
        simulate_fleet(one, graph, service=Service(max_wait=600), **options)
        .rides.set_index("trip_id")
        .loc[lambda rides: rides.request_time <= cut, ["car", "pickup_time", "dropoff_time"]]
        .sort_index()
        for one in (own, changed)
    )
    assert 0 < first.car.isna().sum() < len(first)
    assert first.car.isna().equals(second.car.isna())
    pd.testing.assert_frame_equal(first[first.dropoff_time <= cut], second[first.dropoff_time <= cut])


def booked(trips, **columns):
    """The requests' times become earliest pickups, which were booked a day ahead."""
    table = avenue.requests(trips)
    times = {"earliest_pickup_time": table.request_time, "request_time": table.request_time - pd.Timedelta("1D")}
    return table.assign(**times, **columns)


def test_a_car_waits_before_a_pickup_to_keep_a_ride_short():
    """The second rider cannot board before 1,000 s. The first must share that ride, and may be aboard for 700 s."""
    trips = booked([(0, 100, 106), (1000, 103, 106)], latest_pickup_time=at([900, 1000]), longest_ride=[700, 300])
    trips["earliest_dropoff_time"] = [pd.NaT, at(1300)]
    trips["latest_dropoff_time"] = at(1300)
    rides = simulate_fleet(trips, avenue.AVENUE, cars=[1], **QUICK).rides
    assert (after_eight(rides.pickup_time), after_eight(rides.dropoff_time)) == ([600, 1000], [1300, 1300])


def test_a_rider_who_may_not_arrive_early_waits_at_home():
    trips = booked([(0, 100, 103)], latest_pickup_time=at(3000), earliest_dropoff_time=at(2000), longest_ride=1800)
    rides = simulate_fleet(trips, avenue.AVENUE, cars=[1], **QUICK).rides
    assert (after_eight(rides.pickup_time), after_eight(rides.dropoff_time)) == ([1700], [2000])


@pytest.mark.parametrize(
    ("column", "asked", "options", "pickup"),
    [
        ("request_time", -86_400, {}, 6100),  # the drive takes 500 s, and may end 600 s early
        ("request_time", 0, {}, 6100),
        ("request_time", 6000, {}, 6000),  # this rider wants a car now
        ("request_time", 0, {"book_ahead": 60}, 0),
        ("pickup_time", 0, {}, 0),
        ("booked_at", -86_400, {}, 6100),
        (None, 0, {"book_ahead": 60}, 6100),
    ],
)
def test_a_rider_with_an_appointment_is_given_a_pickup_time(column, asked, options, pickup):
    trips = avenue.requests([(asked, 100, 105)]).assign(appointment_time=at(7200))
    trips = trips.rename(columns={"request_time": column}) if column else trips.drop(columns="request_time")
    result = simulate_fleet(
        trips, avenue.AVENUE, cars=[1], depot=(10, 50), service=Service(max_wait=600), **options, **QUICK
    )
    assert after_eight(result.rides.earliest_pickup_time) == after_eight(result.rides.pickup_time) == [pickup]
    assert (result.by_day.date.tolist(), result.fleets.wait[0]) == (["2024-01-01"], 0)
    assert result.fleets.vehicle_hours[0] * 3600 >= 1000


def test_trips_are_selected_by_their_appointments_and_not_their_bookings():
    trips = avenue.requests([(-86_400, 100, 105)] * 2).assign(latest_dropoff_time=at([1800, 7200]), trip_id=["a", "b"])
    chosen = rideshare.read_trips(trips, avenue.AVENUE, Selection(since="2024-01-01", window="09:00-11:00"))
    assert chosen.ids.to_pylist() == ["b"]


def test_each_refusal_has_its_reason():
    trips = booked(
        [(0, 100, 103), (0, 109, 106), *[(3000 + number, 100, 105) for number in range(4)], (20_000, 100, 103)],
        trip_id=list("ABCDEFG"),
        party=[1, 1, 6, 2, 1, 1, 1],
        wheelchairs=[1, 0, 0, 2, 0, 0, 0],
        longest_ride=[None, None, None, None, 499, None, None],
        latest_dropoff_time=at([None, None, None, None, None, 3400, None]),
    )
    shifts = pd.DataFrame({"start": ["07:00"], "end": ["12:00"], "wheelchair_places": [1]})
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, **QUICK)
    reasons = [refusals.NONE_FREE, refusals.TOO_LARGE, refusals.NO_WHEELCHAIR_PLACE, refusals.TOO_LONG]
    reasons += [refusals.NO_TIME, refusals.NONE_ON_DUTY]
    assert result.rides.set_index("trip_id").reason.dropna().to_dict() == dict(zip("BCDEFG", reasons, strict=True))
    assert result.refusals == dict.fromkeys(reasons, 1)
    assert result.fleets[["too_large", "refused", "impossible"]].iloc[0].tolist() == [2, 4, 2]
    assert (result.served_rate, result.served_rate_fitting, result.wheelchair_served_rate) == (1 / 7, 1 / 3, 0.5)
    first, _, fleet, wheelchairs, causes, *_ = result.in_words().answer
    assert first.startswith("1 vehicle and 1 driver serve 14.2% of 7 requests a day. No vehicle has the seats or")
    assert fleet.startswith("The fleet is 1 vehicle of 4 seats and 1 wheelchair place, on duty 5 hours a day.")
    assert "No vehicle could keep the rules of 2 requests, even alone." in first
    assert wheelchairs == "Of the 2 requests with a wheelchair, 50.0% are served."
    assert "1 because the direct drive is over the longest ride" in causes


@pytest.mark.parametrize("depot", [None, 100, 109])
def test_no_vehicle_could_serve_a_rider_alone_just_where_a_run_of_that_rider_alone_refuses(depot):
    """Requests come each two minutes, at the start and end of a shift and around its break."""
    trips = booked([(120 * number, 103, 105) for number in range(30)], trip_id=range(30), party=4)
    shifts = pd.DataFrame({"start": ["08:04"], "end": ["08:56"], "break_start": ["08:25"], "break_end": ["08:30"]})
    options = {"shifts": shifts, "selection": Selection(window="07:00-10:00"), **QUICK}
    if depot is not None:
        options["depot"] = avenue.AVENUE.nodes[depot]["x"], avenue.AVENUE.nodes[depot]["y"]
    reasons = simulate_fleet(trips, avenue.AVENUE, **options).rides.reason.dropna()
    assert set(reasons) == {refusals.NONE_FREE, refusals.NONE_ON_DUTY}
    for row, reason in reasons.items():
        alone = simulate_fleet(trips.loc[[row]], avenue.AVENUE, **options)
        assert alone.served_rate == (reason == refusals.NONE_FREE), row


def test_impossible_trips_do_not_put_a_target_out_of_reach():
    trips = booked([(600 * number, 100, 103 + number % 2 * 6) for number in range(10)])
    result = simulate_fleet(trips, avenue.AVENUE, target_rate=1, rules=FleetRules(max_ride=600), **QUICK)
    assert (result.cars, result.target_met, result.served_rate) == (1, True, 0.5)


def test_wheelchairs_take_seats_until_places_are_given():
    trips = booked([(0, 100, 103)] * 3, wheelchair=["yes", "Y", "no"], trip_id=list("abc"))
    options = QUICK | {"cars": [1], "seats": [1]}
    seated = simulate_fleet(trips, avenue.AVENUE, **options)
    assert (seated.served_rate, "give --wheelchair-places" in seated.describe()[3]) == (1 / 3, True)
    for places, served in ((0, 1), (1, 2), (2, 3)):
        result = simulate_fleet(trips, avenue.AVENUE, rules=FleetRules(wheelchair_places=places), **options)
        assert (result.served_rate, result.wheelchair_served_rate) == (served / 3, places / 2)


def test_a_run_sheet_worked_on_paper():
    """The drive to the second rider does not fit after the break, so the driver rests at that door."""
    trips = booked([(600, 102, 104), (3700, 109, 108)], trip_id=["007", "=B"], party=[2, 1], wheelchairs=[1, 0])
    shifts = pd.DataFrame(
        {"vehicle": ["Bus 1"], "start": "08:00", "end": "09:30", "break_start": "08:30", "break_end": "09:00"}
    )
    rules = FleetRules(wheelchair_places=1, wheelchair_stop_time=120)
    runs = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, depot=(10, 50), seats=[4], rules=rules).runs
    assert runs.stop.tolist() == ["depot", "pickup", "dropoff", "break", "pickup", "dropoff", "depot"]
    assert after_eight(runs.time) == [400, 600, 920, 1800, 3700, 3830, 5400]
    assert after_eight(runs.until) == [400, 720, 1040, 3600, 3730, 3860, 5400]
    assert runs.node.tolist() == [100, 102, 104, 108, 109, 108, 100]
    assert runs.trip_id.fillna("").tolist() == ["", "007", "007", "", "=B", "=B", ""]
    assert (runs.aboard.tolist(), runs.wheelchairs_aboard.tolist()) == ([0, 2, 0, 0, 1, 0, 0], [0, 1, 0, 0, 0, 0, 0])
    assert set(runs.vehicle) == {"Bus 1"}


def test_a_vehicle_starts_its_next_duty_where_the_last_one_ended():
    shifts = pd.DataFrame({"start": ["08:00", "09:00"], "end": ["09:00", "10:00"]})
    for node, served in ((108, 1), (100, 0.5)):
        trips = booked([(3199, 105, 109), (3700, node, 101)])
        result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, **QUICK)
        assert (result.served_rate, result.fleets.vehicles[0], result.rides.car.max()) == (served, 1, 0)


def test_no_rider_stays_aboard_while_the_driver_changes():
    shifts = pd.DataFrame({"start": ["08:00", "09:00"], "end": ["09:00", "10:00"]})
    trips = booked([(3300, 100, 106), (3600, 103, 106)], latest_pickup_time=at([3300, 3600]))
    assert simulate_fleet(trips, avenue.AVENUE, shifts=shifts, **QUICK).rides.car.notna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("days", "worked"),
    [
        ("Monday", [1]),
        ("tue - thu", [2, 3, 4]),
        ("Sat to Mon", [1, 6, 7]),
        ("weekends; Wed", [3, 6, 7]),
        ("mon/fri", [1, 5]),
        ("2024-01-03, 2024-01-07", [3, 7]),
        (pd.Timestamp("2024-01-02"), [2]),
        (None, [1, 2, 3, 4, 5, 6, 7]),
    ],
)
def test_shifts_are_worked_on_their_days(days, worked):
    trips = booked([(86_400 * day, 100, 103) for day in range(7)])
    shifts = pd.DataFrame({"start": ["07:00"], "end": "09:00", "cars": 2, "days": days})
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, **QUICK)
    assert result.rides.pickup_time.dropna().dt.day.tolist() == worked
    assert (result.cars, result.fleets.vehicle_hours[0]) == (2, 4 * len(worked))


def test_a_night_shift_belongs_to_the_day_on_which_it_starts():
    trips = booked([(86_400 * day + 3600 * hour, 100, 103) for day in range(3) for hour in (-7, 15)])
    shifts = pd.DataFrame(
        {"start": ["22:00"], "end": "30:00", "days": "tue", "break_start": "03:00", "break_end": "04:00"}
    )
    for window in ("00:00-24:00", "20:00-04:00"):
        result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, selection=Selection(window=window), **QUICK)
        assert result.rides.pickup_time.dropna().dt.strftime("%a %H").tolist() == ["Tue 23", "Wed 01"]
        assert result.fleets.vehicle_hours[0] == 8


def test_a_roster_has_a_row_for_each_vehicle():
    roster = pd.DataFrame(
        {
            "vehicle_id": ["Bus 2", "Bus 1", "Bus 2"],
            "shift_start": ["07:00", "09:30", "11:00"],
            "shift_end": ["09:00", "10:30", "12:00"],
        }
    )
    result = simulate_fleet(
        booked([(0, 100, 103), (7000, 100, 103), (12_000, 100, 103)]), avenue.AVENUE, shifts=roster, **QUICK
    )
    assert (result.cars, result.fleets.vehicles[0], result.rides.car.tolist()) == (3, 2, [0, 1, 0])
    assert result.runs.vehicle.tolist() == ["Bus 2"] * 4 + ["Bus 1"] * 2


def test_a_count_of_vehicles_under_another_name_is_not_passed_over(caplog):
    shifts = pd.DataFrame({"start": ["07:00", "08:00"], "end": "12:00", "Anzahl": [3, 2]})
    simulate_fleet(avenue.requests(avenue.FIVE), avenue.AVENUE, shifts=shifts, **QUICK)
    assert "each row is taken for one vehicle, but 'Anzahl' could be a count" in caplog.text


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"latest_pickup_time": at([60, -1])}, "row 2: .* 'latest_pickup_time' is before the trip's earliest pickup"),
        ({"earliest_dropoff_time": at(900), "latest_dropoff_time": at([900, 899])}, "row 2: .* closes before it opens"),
        (
            {"wheelchairs": [1, 3], "party": 2},
            "row 2: '3' in column 'wheelchairs' is more wheelchairs than the trip has",
        ),
        ({"wheelchairs": [2, 0]}, "row 1: .* which is one where no party is given"),
        ({"wheelchairs": [0, 0.5]}, "row 2: .* whole number"),
        ({"longest_ride": "0:45"}, "could be hours and minutes"),
        ({"longest_ride": [5, -5]}, "row 2: .* must be from 0 to"),
    ],
)
def test_a_trip_that_contradicts_itself(columns, cause):
    with pytest.raises(InputError, match=cause):
        simulate_fleet(booked([(0, 100, 103), (0, 101, 104)], **columns), avenue.AVENUE, cars=[1])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"break_start": "08:30", "break_end": ["09:00", "12:01"]}, "row 2: the break from 08:30 to 12:01 must"),
        ({"break_start": ["06:00", None], "break_end": ["07:30", None]}, "row 1: the break .* lie within the shift"),
        ({"break_start": "08:30"}, "row 1: a break needs both"),
        ({"days": ["mon", "someday"]}, "row 2: 'someday' among the days"),
        ({"days": "sun"}, "No shift is worked on any day"),
        ({"seats": [4, 2.5]}, "row 2: seats must be a whole number"),
        ({"seats": [4, 0]}, "row 2: a vehicle with no seat"),
        ({"vehicle": "A", "seats": [4, 8]}, "row 2: 'A' has another size in row 1"),
        ({"vehicle": "A"}, "row 2: 'A' is already on duty then, by row 1"),
    ],
)
def test_a_shift_that_contradicts_itself(columns, cause):
    shifts = pd.DataFrame({"start": ["07:00", "08:00"], "end": "12:00", **columns})
    with pytest.raises(InputError, match=cause):
        simulate_fleet(avenue.requests(avenue.FIVE), avenue.AVENUE, shifts=shifts)


def test_appointments_are_known_ahead_though_the_file_does_not_say_since_when():
    trips = avenue.requests([(0, 100, 102)] * 2).drop(columns="request_time").assign(appointment_time=at([3600, 9000]))
    shifts = pd.DataFrame({"start": ["06:00"], "end": ["18:00"]})
    assert simulate_fleet(trips, avenue.AVENUE, shifts=shifts, depot=(10.09, 50), **QUICK).served_rate == 1


@pytest.mark.parametrize(
    "columns",
    [
        {"booked_at": at(-200_000), "pickup_time": at([0, 7200]), "appointment_time": at([1800, None])},
        {"request_time": at(-200_000), "pickup_time": at([0, 7200]), "appointment_time": at([1800, None])},
        {
            "booked_at": at(-200_000),
            "pickup_time": ["2024-01-01 08:00", "2024-01-01 10:00"],
            "appt_time": ["08:30", None],
        },
        {
            "booking_date": "2023-12-29",
            "trip_date": "2024-01-01",
            "pickup_time": ["08:00", "10:00"],
            "appt_time": ["08:30", None],
        },
    ],
)
def test_a_pickup_time_beside_an_appointment_is_the_one_planned(columns):
    trips = avenue.requests([(0, 100, 103)] * 2).drop(columns="request_time").assign(**columns)
    rides = simulate_fleet(trips, avenue.AVENUE, cars=[1], **QUICK).rides
    assert after_eight(rides.earliest_pickup_time) == [0, 7200]
    assert after_eight(rides.latest_dropoff_time)[0] == 1800
    assert "booking_date" in columns or after_eight(rides.request_time) == [-200_000] * 2


def test_columns_that_only_look_like_rules_stop_no_run(caplog):
    trips = avenue.requests(avenue.FIVE).assign(appt_time="will call", wheelchair="manual", max_ride_time=45)
    shifts = pd.DataFrame({"start": "07:00", "end": ["10:00", "11:00"], "cars": 9, "capacity": 40, "day": "Weekday"})
    assert simulate_fleet(trips, avenue.AVENUE, shifts=shifts.assign(cars=1, vehicle="Ford"), **QUICK).cars == 2
    assert "'appt_time' is not used, since it holds 'will call' and not only times" in caplog.text
    assert "'wheelchair' is not used" in caplog.text


def test_wheelchairs_count_when_parties_do_not():
    trips = booked([(0, 100, 103)], party=3, wheelchairs=2)
    options = {"cars": [1], "selection": Selection(ignore_parties=True), **QUICK}
    rates = [
        simulate_fleet(trips, avenue.AVENUE, rules=FleetRules(wheelchair_places=one), **options).served_rate
        for one in (0, 1)
    ]
    assert rates == [0, 1]


def test_a_break_after_midnight_is_on_one_sheet():
    trips = booked([(86_400 * day + 3600 * hour, 100, 103) for day in range(2) for hour in (-7, 15)])
    shifts = pd.DataFrame({"start": ["22:00"], "end": "30:00", "break_start": "03:00", "break_end": "04:00"})
    runs = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, selection=Selection(window="00:00-24:00"), **QUICK).runs
    assert runs.query("stop == 'break'").time.dt.strftime("%d %H").tolist() == ["01 03", "02 03"]


def test_a_stop_time_that_is_the_end_of_a_trip_is_left_alone():
    trips = avenue.requests(avenue.FIVE)
    assert rideshare.read_trips(trips.assign(stoptime=at(900)), avenue.AVENUE).stop_time is None
    read = rideshare.read_trips(trips.assign(stop_time="0:00:45", longest_ride="0:20:00"), avenue.AVENUE)
    assert (set(read.stop_time), set(read.longest_ride)) == ({45}, {1200})


@pytest.mark.parametrize(("end", "look"), [(26, "[h]:mm:ss"), (24, "[h]:mm:ss"), (26, "h:mm"), (24, "h:mm")])
def test_a_workbook_keeps_an_end_after_midnight_as_more_than_a_day(end, look, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "shifts.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["start", "end"])
        for row, (hours, own) in enumerate([((20, end), look), ((7, 9), "h:mm")], 1):
            sheet.write_number(row, 0, hours[0] / 24, book.add_format({"num_format": "h:mm"}))
            sheet.write_number(row, 1, hours[1] / 24, book.add_format({"num_format": own}))
    result = simulate_fleet(avenue.requests(avenue.FIVE), avenue.AVENUE, shifts=tmp_path / "shifts.xlsx", **QUICK)
    assert result.fleets.vehicle_hours[0] == end - 20 + 2


@pytest.mark.parametrize(("day", "hours"), [("2024-03-03", 7), ("2024-03-10", 6), ("2024-11-03", 8)])
def test_shifts_and_hours_go_by_the_local_clock(day, hours):
    clock = pd.Timestamp(day) + pd.to_timedelta(["00:20:00", "06:00:10", "07:50:00"])
    times = [time.isoformat() for time in clock.tz_localize("America/New_York")]
    trips = avenue.requests([(0, 100, 103)] * 3).assign(request_time=times)
    shifts = pd.DataFrame({"start": ["00:00", "06:00"], "end": ["05:00", "08:00"]})
    whole_day = Selection(window="00:00-24:00")
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, book_ahead=600, selection=whole_day, **QUICK)
    assert result.runs.query("stop == 'pickup'").time.tolist() == result.rides.pickup_time.tolist() == list(clock)
    assert result.hours.query("requests > 0").hour.tolist() == [0, 6, 7]
    assert result.hours.query("vehicle_km > 0").hour.tolist() == [0, 4, 6, 7]  # it drives ahead before it goes off duty
    assert result.fleets.vehicle_hours[0] == hours


def test_the_drives_from_and_to_the_depot_are_on_duty():
    trips = booked([(0, 105, 106), (540, 106, 109)])
    result = simulate_fleet(trips, avenue.AVENUE, cars=[2], depot=(10, 50), **QUICK)
    # The window is ten minutes. One car leaves 500 s before it, and is back 300 + 900 s after its last pickup.
    assert result.fleets.vehicle_hours[0] * 3600 == pytest.approx(600 + 500 + 540 + 1200)
    assert result.hours[["hour", "vehicle_km"]].to_numpy().tolist() == [[7, 2.5], [8, 6.5]]


def test_booked_counts_are_spread_over_their_hour():
    counts = booked([(0, 100, 103), (3600, 100, 103)], n=20)
    trips = rideshare.read_trips(counts, avenue.AVENUE, reading=rideshare.ReadOptions(columns={"count": "n"}))
    assert len(set(trips.time)) == 40
    assert np.ptp(trips.time) > 6000e6


def test_an_ample_fleet_is_compared_with_the_fewest_unshared_cars():
    city = rideshare.generate(nodes=36, trips=60, window="08:00-14:00")
    ample = simulate_fleet(city.trips, city.graph, cars=[40], seats=[4], minimum=False)
    alone = simulate_fleet(city.trips, city.graph, target_rate=ample.served_rate, seats=[1], minimum=False)
    assert ample.unshared_cars <= 2 * alone.cars < 20


@pytest.mark.slow
def test_the_report_and_the_files_are_about_the_fleet_in_the_first_line(run):
    town = (
        "--town --booked 0.5 --appointments 0.3 --wheelchairs 0.2 --window 06:00-20:00 --nodes 150 --trips 400 --days 2"
    )
    run("rideshare", "generate", *town.split(), out="town")
    run("rideshare", "network", "town/network.graphml", "--edge-times", "--report", out="streets")
    flags = "--seats 6 --wheelchair-places 1 --max-wait 10m --max-ride 1h --target-rate 0.95 --cost-per-hour 50"
    done = run("rideshare", "fleet", "town", "--network", "streets", *flags.split(), "--report")
    said, runs, rides = done.summary["on_shifts"], done.table("runs"), done.table("shift_rides")
    assert done.stdout.startswith(f"{said['vehicles']} vehicles and {said['cars']} drivers")
    assert set(runs.car) == set(rides.car.dropna()) == set(range(said["vehicles"]))
    assert set(runs.trip_id.dropna()) == set(rides.trip_id[rides.car.notna()])
    assert done.summary["wheelchair_served_rate"] == said["wheelchair_served_rate"]
    assert sum(done.summary["refusals"].values()) == said["refused"] == rides.reason.notna().sum()

    page = (done.out / "report.html").read_text()
    features = json.loads((done.out / "routes.geojson").read_text())["features"]
    sheets = set(map(int, re.findall(r"<h2>Run sheet of vehicle (\d+)</h2><p class=\"stamp\">", page)))
    assert sheets == {one["properties"]["car"] for one in features} <= set(runs.car)
    assert (
        page.index("How this was found") < page.index("Every fleet tried") < page.index("These fleets have no shifts")
    )
    assert "a cost of 50 a vehicle-hour" in page
    assert "<td>speed</td>" not in page
    streets = (done.out.parent / "streets/report.html").read_text()
    assert ("network.graphml</td>" in streets, "few trips used" in streets, "max-snap" in streets) == (
        True,
        False,
        False,
    )
