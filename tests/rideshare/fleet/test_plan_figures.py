"""The fleet that is chosen, its drivers and its money, and what is said of them."""

from dataclasses import replace

import pandas as pd
import pytest

import rideshare
from batchkit.executor import Executor
from rideshare import Budget, DutyRules, FleetRules, LateRunning, Selection, Service, simulate_fleet
from rideshare.fleet.planning import _least
from rideshare.fleet.rule_costs import _without_each_rule
from rideshare.fleet.search import choice, find_cheapest, find_smallest
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.terms import Costs
from rideshare.fleet.wording import large_sum
from rideshare.kernels.records import NO_DEPOT
from rideshare.matching.simulation import checkpoint_of
from tests.rideshare import avenue
from tests.rideshare.fleet.prepared import prepared
from tests.rideshare.fleet.test_rules import QUICK, at, booked

STREETS = rideshare.read_network(avenue.AVENUE)
FROM_THE_DEPOT = {"shifts": pd.DataFrame({"start": ["08:00"], "end": ["10:00"]}), "depot": (10, 50), **QUICK}


@pytest.fixture(scope="module")
def plan():
    """On Monday the car drives 4 km for one ride, and two parties are too large. On Tuesday it drives 10 km for two."""
    trips = [(600, 102, 104), (700, 102, 104), (800, 102, 104), (87_000, 100, 109), (89_000, 108, 109)]
    money = {"cost_per_hour": 7, "cost_per_km": 0.5, "request_worth": 0}
    money["budget"] = Budget(overflow_cost=30, fare_per_ride=25, service_days=100)
    return simulate_fleet(booked(trips, party=[1, 9, 9, 1, 1]), STREETS, **money, **FROM_THE_DEPOT)


def on_shifts(plan, row=None, **fields):
    """The plan, as if its shifts had been suggested."""
    assumptions = plan.assumptions | {"longest_shift": 10, "break_time": 0}
    return replace(plan, shifts_lead=True, on_shifts=plan.leading | (row or {}), assumptions=assumptions, **fields)


def test_hours_kilometres_and_taxis_add_up_by_day_and_by_year(plan):
    monday, tuesday = 14 + 2 + 60, 14 + 5
    assert plan.by_day.cost_per_ride.tolist() == pytest.approx([monday / 3, tuesday / 2])
    assert (plan.annual_cost, plan.expected_cost_per_ride, plan.subsidy_per_ride) == pytest.approx((4750, 19, -6))
    assert "for 4,750 a year, or 19.00 a ride. The fare leaves a surplus of 6.00 a ride." in plan.describe()[0]


def test_the_busiest_day_is_that_of_the_most_rides_and_not_requests(plan):
    assert (plan.one_day.date, len(plan.one_day.rides)) == ("2024-01-02", 2)
    assert plan.one_day.duty[["start", "end"]].iloc[0].tolist() == [at(86_400), at(93_600)]


@pytest.mark.parametrize(("target", "is_short"), [(0.8, False), (0.875, False), (0.88, True), (1, True)])
def test_a_plan_is_short_of_its_target_by_the_parties_that_fit(plan, target, is_short):
    """It serves all that fit, and on other days an eighth of the requests fewer."""
    expected = on_shifts(plan, {"served_rate": 0.75}, expected_served_rate=0.625, target_rate=target)
    assert ("short of the target" in expected.describe()[0]) == is_short


@pytest.mark.parametrize(("rate", "is_missed"), [(0.9, False), (0.899, True)])
def test_duties_that_miss_the_target_are_owned_up_to(plan, rate, is_missed):
    said = " ".join(on_shifts(plan, {"served_rate_fitting": rate}, target_rate=0.9).describe())
    assert ("No duties were found that reach the target" in said) == is_missed


@pytest.mark.parametrize(("most", "columns", "is_said"), [(31, [], True), (30, [], False), (31, ["days"], False)])
def test_quiet_days_are_said_to_be_paid_as_busy_ones_unless_the_shifts_differ_by_day(plan, most, columns, is_said):
    days = plan.by_day.assign(requests=[10, most])
    said = " ".join(on_shifts(plan, shift_days=days, shifts=pd.DataFrame(columns=columns)).in_words().answer)
    assert "On the worst of the 2 days, 2024-01-01, the shifts serve 33.3%." in said
    assert (f"The days have from 10 to {most} requests" in said) == is_said


def test_a_large_sum_has_three_figures():
    sums = [large_sum(money) for money in (999_400, 999_600, 12_345_678, 1_234_567_890)]
    assert sums == ["999,000", "1 M", "12.3 M", "1,230 M"]


def test_a_rider_who_was_given_a_pickup_time_does_not_lower_the_mean_wait():
    """The first waits for the 200 s from the depot."""
    trips = booked([(0, 102, 104), (0, 104, 105)], latest_dropoff_time=at([None, 2400]))
    trips.loc[1, "earliest_pickup_time"] = pd.NaT
    result = simulate_fleet(trips, STREETS, service=Service(max_wait=300), **FROM_THE_DEPOT)
    assert (result.served_rate, result.fleets.wait[0], result.by_day.wait[0]) == (1, 200, 200)


@pytest.mark.parametrize(
    ("window", "duties", "drivers"),
    [("08:00-14:00", None, 2), ("08:00-14:01", None, None), ("08:00-18:00", DutyRules(break_time=0), 2)],
)
def test_cars_without_shifts_have_a_driver_each_only_if_one_can_work_the_window_on_end(window, duties, drivers):
    options = {"cars": [2], "duties": duties, "selection": Selection(window=window), **QUICK}
    assert simulate_fleet(booked([(600, 102, 104)]), STREETS, **options).drivers == drivers


@pytest.mark.parametrize(("places", "sizes"), [(None, [(4, 0), (4, 2)]), (1, [(4, 1), (4, 2)])])
def test_a_shift_that_names_no_wheelchair_places_has_the_fleets_or_none(places, sizes):
    shifts = pd.DataFrame({"start": "08:00", "end": "10:00", "wheelchair_places": [2, None]})
    rules = FleetRules(wheelchair_places=places)
    result = simulate_fleet(booked([(600, 102, 104)]), STREETS, shifts=shifts, rules=rules, **QUICK)
    assert (result.sizes, result.assumptions["wheelchair_places"]) == (sizes, 2)


def test_the_variability_of_fitted_streets_is_named_and_is_used_only_to_be_on_time():
    fitted, trips = replace(STREETS, facts={"variability": 0.234}), booked([(600, 102, 104)])
    plain, on_time = (
        simulate_fleet(trips, fitted, cars=[1], late_running=late, **QUICK) for late in (None, LateRunning(on_time=0.9))
    )
    assert "late running (the fitted trips show --variability 0.23)" in plain.assumed_away
    assert (plain.on_time_rate, on_time.assumptions["variability"]) == (None, 0.23)
    assert not any("late running" in words for words in on_time.assumed_away)


@pytest.mark.parametrize(
    ("per_hour", "target", "cars"),
    [(45, None, 0), (35, None, 1), (25, None, 2), (5, None, 4), (25, 0.9, 3), (5, 0.5, 4)],
)
def test_a_car_is_added_while_it_costs_less_than_its_taxis_or_the_target_needs_it(per_hour, target, cars):
    """Four riders leave at once, then three, two and one. So the cars save 40, 30, 20 and 10 on taxis in the hour."""
    table = booked([(901 * wave, 100, 101) for wave in range(4) for _ in range(4 - wave)])
    trips, days = prepared(table, "08:00-09:00", STREETS, wait=60, depot=100, costs=Costs(per_hour, None, 10))
    sweep = Sweep(days, Executor(1, None), checkpoint_of(None, trips, days.terms.service, trips.window))
    if target is not None:
        find_smallest(sweep, [1], target)
    find_cheapest(sweep, 1, target)
    assert choice(pd.DataFrame(map(sweep.figures, sweep.trials())), target, by_cost=True).cars == cars


def test_duties_that_serve_none_of_the_other_days_are_expected_to_lose_half():
    """Every second Monday has its riders in the evening. A fit to all four days has half the gap of one to two."""
    trips = [(7 * 86_400 * day + 36_000 * (day % 2) + 901 * one, 100, 103) for day in range(4) for one in range(2)]
    result = simulate_fleet(booked(trips), STREETS, target_rate=1, rules=FleetRules(effort=0), depot=(10, 50), **QUICK)
    assert (result.on_shifts["served_rate"], result.expected_served_rate) == (1, 0.5)


def test_the_least_margin_is_found_from_any_guess():
    for too_few in (-1, 3):
        for guess in range(too_few + 1, 14):
            found = [_least(lambda steps, needed=needed: steps >= needed, too_few, guess, 12) for needed in range(14)]
            assert found == [*(max(needed, too_few + 1) for needed in range(13)), None]


def test_each_rule_is_priced_by_lifting_it_and_no_other():
    def in_force(days):
        return {
            "the margin for late running": days.margin > 0,
            "traffic slower than usual": days.riders["solo"][1] > 200_000,
            "the depot": days.rules.depot != NO_DEPOT,
            "stops of over 30 s": days.riders["stop_time"].max() > 30_000,
            "wheelchairs": days.riders["chairs"].any(),
            "the longest ride": days.riders["longest"][0] == 800_000,
        }

    streets = STREETS.with_traffic(pd.DataFrame({"hour": [8, 9], "factor": [0.8, 2]}))
    table = booked([(0, 100, 109), (3700, 100, 102)], wheelchairs=[1, 0])
    rules = FleetRules(max_ride=800, wheelchair_stop_time=120)
    trips, days = prepared(table, streets=streets, stop_time=60, depot=100, rules=rules)
    without = dict(_without_each_rule(trips, days.with_margin(0.1)))
    lifted = {name: [rule for rule, holds in in_force(one).items() if not holds] for name, one in without.items()}
    assert lifted == {name: [name] for name in in_force(days)}
    assert without["traffic slower than usual"].riders["solo"].tolist() == [720_000, 200_000]


def test_a_rule_that_asks_nothing_is_not_priced():
    streets = STREETS.with_traffic(pd.DataFrame({"hour": [8, 9], "factor": [0.8, 1]}))
    assert not list(
        _without_each_rule(*prepared(booked([(0, 100, 109)], wheelchairs=1), streets=streets, stop_time=30))
    )
