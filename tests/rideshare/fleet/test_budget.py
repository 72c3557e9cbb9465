"""Where cars start, duties, the share expected on other days, taxis, and a year's cost."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import Budget, DutyRules, FleetRules, InputError, Selection, Service, simulate_fleet
from rideshare.fleet import rule_costs
from rideshare.fleet.area import served_nodes
from rideshare.fleet.calendar import HOUR_MS, Calendar
from rideshare.fleet.covering import at_work, cover, slot_edges
from rideshare.fleet.year import service_days
from tests.rideshare import avenue
from tests.rideshare.fleet.audit import audit_runs

TERMS = {"seats": [8], "stop_time": 60, "detour_slack": 300, "service": Service(max_wait=900), "minimum": False}
QUICK = {"rules": FleetRules(effort=0.25), "book_ahead": 2880, **TERMS}


def town(trips, days, seed=0):
    return rideshare.generate(nodes=150, trips=trips, days=days, window="06:00-20:00", town=True, seed=seed)


def tripled(graph):
    """With a copy of the streets on each side, to which no trip goes."""
    east = max(graph, key=lambda node: graph.nodes[node]["x"])
    west = min(graph, key=lambda node: graph.nodes[node]["x"])
    width, count = graph.nodes[east]["x"] - graph.nodes[west]["x"] + 0.002, len(graph)
    whole = graph.copy()
    for side, (near, far) in enumerate([(east, west), (west, east)], 1):
        copy = nx.relabel_nodes(graph, {node: node + side * count for node in graph})
        for node in copy.nodes.values():
            node["x"] += width * (3 - 2 * side)
        whole = nx.compose(whole, copy)
        whole.add_weighted_edges_from([(near, far + side * count, 200), (far + side * count, near, 200)], "length")
    return whole


def test_empty_streets_on_the_map_cost_no_cars():
    city = rideshare.generate(nodes=400, trips=1500)
    options = {"target_rate": 0.95, "seats": [4], "minimum": False}
    own, larger = (simulate_fleet(city.trips, graph, **options).cars for graph in (city.graph, tripled(city.graph)))
    assert larger == pytest.approx(own, rel=0.05)


def test_cars_start_where_riders_are_in_general_but_not_where_the_next_will_call():
    """No car moves without a rider, so only their starts can bring them to the one end where all the riders are."""
    trips = avenue.requests([(10 * number, 100, 101 + number % 9) for number in range(60)])
    options = {"cars": [80], "seats": [1], "request_worth": 0, "service": Service(max_wait=50), "minimum": False}
    assert simulate_fleet(trips, avenue.AVENUE, **options).served_rate > 0.8
    firsts = [simulate_fleet(trips[:1], avenue.AVENUE, **options | {"cars": [1], "seed": seed}) for seed in range(20)]
    assert np.mean([one.served_rate for one in firsts]) < 0.3


def hours_of(clock):
    return pd.to_timedelta(clock.astype("string") + ":00").dt.total_seconds() / 3600


@pytest.mark.parametrize("seed", range(6))
def test_duties_cover_the_hours_and_keep_their_rules(seed):
    rng = np.random.default_rng(seed)
    longest, after, pause = rng.choice([5, 7.5, 9, 12]), rng.choice([2, 4.5, 6]), rng.choice([0, 20, 45])
    rules = DutyRules(
        shortest_shift=rng.choice([2, 3.25, 4]), longest_shift=longest, break_after=after, break_time=pause
    )
    calendar = Calendar((19_723,), 6 * HOUR_MS + 600_000, 14 * HOUR_MS, ((0, 0),))
    edges = slot_edges(calendar)
    need = np.zeros(len(edges) - 1, int)
    need[50 : 50 + rng.integers(1, 36)] = 1
    need *= rng.integers(0, 7, len(need)) + (np.arange(len(need)) == 50)
    duties = cover(tuple(need.tolist()), calendar, rules)
    assert (at_work(duties, edges) >= need).all()
    for duty in duties:
        assert rules.shortest_shift <= (duty.end - duty.start) / HOUR_MS <= longest
        rests = duty.pause or (duty.end, duty.end)
        assert not pause or max(rests[0] - duty.start, duty.end - rests[1]) <= after * HOUR_MS
        assert duty.pause is None or duty.pause[1] - duty.pause[0] == pause * 60_000


@pytest.mark.parametrize("after", [3, 4.5, 6])
@pytest.mark.parametrize("busy_hours", [range(9), range(1, 10), [*range(7), 8, 9], [0, 1, *range(3, 10)]])
def test_a_lull_at_a_handy_time_does_not_bend_the_rule_on_rest(busy_hours, after):
    calendar = Calendar((19_723,), 6 * HOUR_MS, 10 * HOUR_MS, ((0, 0),))
    need = np.isin(slot_edges(calendar)[:-1] // HOUR_MS, busy_hours).astype(int)
    for duty in cover(tuple(need.tolist()), calendar, DutyRules(break_after=after)):
        rests = duty.pause or (duty.end, duty.end)
        assert max(rests[0] - duty.start, duty.end - rests[1]) <= after * HOUR_MS


def test_a_year_pays_a_taxi_for_every_kind_of_refusal():
    trips = avenue.requests([(900, 102, 109), (3600, 108, 101), (9000, 102, 109)]).assign(passengers=[1, 9, 1])
    shifts = pd.DataFrame({"start": ["08:00"], "end": ["10:00"]})
    budget = Budget(overflow_cost=30, service_days=100)
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, cost_per_hour=7, budget=budget, **QUICK)
    a_day = 2 * 7 + 2 * 30  # one party is too large, and one comes after the shift
    assert (result.annual_cost, result.leading["cost_per_ride"]) == pytest.approx((100 * a_day, a_day / 3))


def test_a_cover_worked_on_paper():
    """One car for 16 hours takes two drivers, and their breaks take a third to be covered, unless they overlap."""
    calendar = Calendar((19_723,), 6 * HOUR_MS, 16 * HOUR_MS, ((0, 0),))
    edges = slot_edges(calendar)
    need = tuple(((edges[:-1] >= 0) & (edges[:-1] < 16 * HOUR_MS)).astype(int).tolist())
    unbroken = cover(need, calendar, DutyRules(longest_shift=8, break_time=0))
    assert [(duty.start, duty.end, duty.cars) for duty in unbroken] == [
        (0, 8 * HOUR_MS, 1),
        (8 * HOUR_MS, 16 * HOUR_MS, 1),
    ]
    short = cover(need, calendar, DutyRules(longest_shift=8, break_after=6))
    assert (len(short), sum(duty.end - duty.start for duty in short)) == (3, 16 * HOUR_MS)


@pytest.mark.slow
def test_suggested_duties_follow_the_weekdays_and_come_true():
    city = town(3360, 28)
    date = city.trips.request_time
    trips = city.trips[(date.dt.day_of_week < 5) | (np.arange(len(date)) % 5 == 0)].assign(
        trip_id=lambda rows: rows.index
    )
    duties = DutyRules(shortest_shift=3, longest_shift=8, break_after=4, break_time=30)
    first, last = Selection(until="2024-01-15"), Selection(since="2024-01-15")
    plan = simulate_fleet(
        trips, city.graph, target_rate=0.95, duties=duties, selection=first, cost_per_hour=50, **QUICK
    )
    shifts = plan.shifts
    length = hours_of(shifts.end) - hours_of(shifts.start)
    assert length.between(3, 8).all()
    assert (shifts.break_start.notna() == (length > 4)).all()
    by_days = (length * shifts.cars).groupby(shifts.days).sum()
    assert by_days["sat,sun"] < 0.6 * by_days["mon,tue,wed,thu,fri"]
    assert plan.drivers == shifts.cars.groupby(shifts.days).sum().max() > plan.peak_vehicles == plan.runs.car.nunique()
    assert 0.94 < plan.expected_served_rate <= plan.on_shifts["served_rate"]
    assert (plan.service_days, plan.annual_cost) == (
        365,
        pytest.approx(50 * plan.on_shifts["vehicle_hours"] / 14 * 365),
    )
    promised = f"{int(1000 * plan.expected_served_rate) / 10}%"
    assert plan.describe()[0].startswith(
        f"{plan.peak_vehicles} vehicles and {plan.drivers} drivers serve {promised} of"
    )

    later = simulate_fleet(trips, city.graph, shifts=shifts, selection=last, **QUICK)
    assert later.served_rate == pytest.approx(plan.expected_served_rate, abs=0.02)
    asked = later.rides[["trip_id", "request_time", "earliest_pickup_time"]]
    audit_runs(later.runs, asked, later.network, shifts=shifts, seats=8, stop_time=60, slack=300, max_wait=900)


def test_duties_are_expected_to_serve_less_on_days_unlike_those_seen():
    """Every second Monday has its riders in the evening, so duties for either half serve none of the other's."""
    trips = avenue.requests(
        [(7 * 86_400 * day + 36_000 * (day % 2) + 900 * one, 100, 103) for day in range(4) for one in range(8)]
    )
    plan = simulate_fleet(trips, avenue.AVENUE, target_rate=0.9, **QUICK)
    assert plan.on_shifts["served_rate"] == 1
    assert plan.expected_served_rate < 0.9


@pytest.mark.parametrize("taxi", [None, 200])
def test_the_first_line_multiplies_out_and_owns_up_to_a_missed_target(taxi):
    trips = avenue.requests(
        [(7 * 86_400 * day + 36_000 * (day % 2) + 900 * one, 100, 103) for day in range(4) for one in range(8)]
    )
    budget = Budget(overflow_cost=taxi, fare_per_ride=2, service_days=100)
    plan = simulate_fleet(trips, avenue.AVENUE, target_rate=0.9, cost_per_hour=10, budget=budget, **QUICK)
    rides = 100 * 8 * (1 if taxi else plan.expected_served_rate)
    assert plan.expected_cost_per_ride == pytest.approx(plan.annual_cost / rides)
    assert plan.subsidy_per_ride + 2 == pytest.approx(plan.expected_cost_per_ride)
    assert plan.expected_cost_per_ride > plan.on_shifts["cost_per_ride"]
    assert f"or {plan.expected_cost_per_ride:,.2f} a ride" in plan.describe()[0]
    assert "short of the target of 90.0%" in plan.describe()[0]


def test_a_wait_that_was_meant_in_minutes_gives_no_budget():
    city, options = town(20, 1), TERMS | {"service": Service(max_wait=15)}
    plan = simulate_fleet(city.trips, city.graph, target_rate=0.9, cost_per_hour=50, **options)
    assert plan.describe()[0].startswith("No sensible fleet fetches riders within 15 seconds")
    assert (plan.shifts, "write 15m" in plan.describe()[0]) == (None, True)


def test_with_too_few_days_nothing_is_promised_of_others():
    city = town(200, 2)
    plan = simulate_fleet(city.trips, city.graph, target_rate=0.9, **QUICK)
    assert (plan.expected_served_rate, "days" in plan.shifts) == (None, False)
    assert "fitted to 2 days, too few to say what they serve on other days" in plan.describe()[2]


@pytest.mark.slow
def test_the_cheapest_mix_of_vehicles_and_taxis():
    city = town(300, 2)
    options = {"cost_per_hour": 40, "cost_per_km": 0.3, **QUICK}
    budget = Budget(overflow_cost=25, fare_per_ride=3, service_days=250)
    every = simulate_fleet(city.trips, city.graph, cars=range(1, 8), budget=budget, **options)
    table = every.fleets
    cost = 40 * table.vehicle_hours + 0.3 * table.vehicle_km + 25 * table.refused
    assert table.cost_per_ride.tolist() == pytest.approx((cost / 300).tolist())
    assert 1 < every.cars == table.cars[cost.idxmin()] < 7

    found = simulate_fleet(city.trips, city.graph, budget=budget, **options)
    assert found.cars == every.cars
    assert found.annual_cost == pytest.approx(found.on_shifts["cost_per_ride"] * 150 * 250)
    assert found.annual_cost < every.annual_cost == pytest.approx(cost.min() / 2 * 250)
    assert found.subsidy_per_ride == pytest.approx(found.on_shifts["cost_per_ride"] - 3)
    assert ", and taxis the rest, for " in found.describe()[0]
    dear = simulate_fleet(city.trips, city.graph, budget=Budget(overflow_cost=200), **options)
    assert dear.leading["served_rate"] > found.leading["served_rate"]


@pytest.mark.parametrize("taxi", [12])
def test_no_plain_roster_beats_the_cheapest_mix(taxi):
    city = town(150, 2)
    options = {"cost_per_hour": 50, "budget": Budget(overflow_cost=taxi), **QUICK}
    found = simulate_fleet(city.trips, city.graph, **options)
    assert found.leading["cost_per_ride"] <= taxi
    for start, end in (("07:00", "13:00"), ("07:00", "11:00"), ("13:00", "18:00")):
        plain = simulate_fleet(city.trips, city.graph, shifts=pd.DataFrame({"start": [start], "end": [end]}), **options)
        assert found.annual_cost <= 1.02 * plain.annual_cost


def test_a_year_has_each_weekday_as_often():
    trips = avenue.requests([(86_400 * day, 100, 103) for day in range(5, 14)])
    shifts = pd.DataFrame({"start": "07:00", "end": ["17:00", "10:00"], "days": ["mon-fri", "sat,sun"]})
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, cost_per_hour=7, **QUICK)
    assert result.annual_cost == pytest.approx((5 * 10 + 2 * 3) * 365)


def test_a_few_long_trips_do_not_widen_the_area():
    city = rideshare.generate(nodes=100, trips=300)
    graph, far = tripled(city.graph), city.trips[:4].copy()
    corners = np.array([(node["x"], node["y"]) for _, node in graph.nodes(data=True)])[[109, 199, 200, 290]]
    far[["dropoff_longitude", "dropoff_latitude"]] = corners
    usual, with_far = (rideshare.read_trips(trips, graph) for trips in (city.trips, pd.concat([city.trips, far])))
    assert len(served_nodes(with_far)) <= 1.2 * len(served_nodes(usual)) < 160


@pytest.mark.parametrize("daily_hours", [0, 2])
def test_a_year_counts_each_weekday_alike_though_the_trips_have_two_mondays(daily_hours):
    trips = avenue.requests([(86_400 * day + 900, 102, 104) for day in range(8)])
    shifts = pd.DataFrame({"start": "08:00", "end": ["15:00", "10:00"], "days": ["mon", "mon-sun"]})
    shifts = shifts[: 1 + bool(daily_hours)]
    result = simulate_fleet(trips, avenue.AVENUE, shifts=shifts, cost_per_hour=1, **QUICK)
    assert result.annual_cost == pytest.approx(365 * (7 / 7 + daily_hours))


def test_taxis_alone_lose_to_a_fleet_for_an_hour_though_they_beat_the_shortest_duty():
    """Four, three, two and one riders come together. Two cars serve seven for 50, and taxis take three for 30."""
    trips = avenue.requests([(901 * wave, 100, 101) for wave in range(4) for _ in range(4 - wave)])
    options = {"seats": [1], "stop_time": 0, "depot": (10, 50), "book_ahead": 600, "minimum": False}
    terms = {"service": Service(max_wait=60), "selection": rideshare.Selection(window="08:00-09:00")}
    result = simulate_fleet(trips, avenue.AVENUE, cost_per_hour=25, budget=Budget(overflow_cost=10), **options, **terms)
    assert (result.peak_vehicles, result.leading["cost_per_ride"]) == (2, 8)


@pytest.mark.slow
def test_taxis_alone_can_be_cheapest(run):
    city = town(60, 1)
    city.trips.to_parquet("trips.parquet")
    city.write_graphml("town.graphml")
    line = (
        "rideshare fleet trips.parquet --network town.graphml --seats 4 --cost-per-hour 80 --overflow-cost 2 --report"
    )
    done = run(*line.split())
    assert done.stdout.startswith(
        "No vehicle pays for itself: taxis serve all 60 requests a day, for 31,300 a year, or 2.00"
    )
    assert (done.summary["peak_vehicles"], done.summary["drivers"], len(done.table("runs"))) == (0, 0, 0)


def test_the_first_lines_of_a_day_worked_on_paper():
    trips = avenue.requests([(900, 102, 109), (3600, 108, 101)])
    shifts = pd.DataFrame({"start": ["08:00", "09:00"], "end": ["09:00", "10:00"]})
    options = {"shifts": shifts, "seats": [4], "book_ahead": 600, "cost_per_hour": 2000, "minimum": False}
    first, second, *_ = simulate_fleet(trips, avenue.AVENUE, budget=Budget(fare_per_ride=5), **options).describe()
    assert first == (
        "1 vehicle and 2 drivers serve 100.0% of 2 requests a day, for 1.04 M a year, or 2,000.00 a ride. After the "
        "fare, the subsidy is 1,995.00 a ride."
    )
    assert second == (
        "This assumes away a depot (--depot), stops of over 30 s (--stop-time), wheelchairs (--wheelchair-places), "
        "traffic by the hour (--traffic), late running (--variability) and spare vehicles and drivers. "
        "The year is scaled from 1 day."
    )
    with_more = simulate_fleet(trips, avenue.AVENUE, depot=(10, 50), stop_time=60, **options).describe()[1]
    assert with_more.startswith("This assumes away wheelchairs")


@pytest.mark.parametrize(
    ("days", "expected"), [([0, 1], 261), ([4, 5], 365), ([0, 7], 52), ([0, 1, 2, 3, 4, 5, 7], 313)]
)
def test_the_days_of_service_follow_the_weekdays(days, expected):
    monday = 19_723
    assert service_days(Calendar(tuple(monday + day for day in days), 0, 0, ())) == expected


@pytest.mark.parametrize("needed", [100, 99, 90, 87, 78, 61])
def test_the_fleet_without_a_rule_is_read_off_between_those_that_were_run(needed, monkeypatch):
    """Here each car serves ten riders, so the fleet for any number of them is known."""
    sweep = SimpleNamespace(run=list, tally=lambda cars: SimpleNamespace(served=10 * cars))
    monkeypatch.setattr(rule_costs, "_scaled", lambda plan, scale: int(plan.leading * scale))
    monkeypatch.setattr(rule_costs, "_figures", lambda sweep, cars: cars * np.array([1, 8, 400]))
    figures = rule_costs._serving(sweep, SimpleNamespace(leading=100), 10 * needed)
    assert figures.tolist() == pytest.approx([needed, 8 * needed, 400 * needed])


@pytest.mark.slow
def test_a_rule_costs_what_the_fleet_would_save_without_it():
    city = town(300, 2)
    options = QUICK | {"target_rate": 0.95, "cost_per_hour": 50}
    slow = simulate_fleet(city.trips, city.graph, budget=Budget(price_rules=True), **options | {"stop_time": 420})
    brisk = simulate_fleet(city.trips, city.graph, **options | {"stop_time": 30})
    [row] = slow.rule_costs.itertuples()
    assert (row.rule, brisk.rule_costs) == ("stops of over 30 s", None)
    assert row.annual_cost == pytest.approx(slow.annual_cost - brisk.annual_cost, rel=0.25)
    assert row.vehicles == pytest.approx(slow.peak_vehicles - brisk.peak_vehicles, abs=1.5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: DutyRules(shortest_shift=9, longest_shift=8),
            r"--shortest-shift \(9 hours\) is above --longest-shift",
        ),
        (lambda: DutyRules(shortest_shift=9, break_after=3), "would need two breaks"),
        (lambda: DutyRules(break_after=1, break_time=150), "at most half of --break-after"),
        (lambda: Budget(service_days=400), "--service-days"),
        (lambda: simulate_fleet(None, budget=Budget(overflow_cost=30)), "give --cost-per-hour"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
