"""The steps by which a study judges areas and hours and checks its offers, each on figures worked on paper."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely

import rideshare
from batchkit.reading.dates import DAY, HOUR
from rideshare import InputError, Market, Service
from rideshare.study.answer import _deciding, _when, _where
from rideshare.study.areas import _first_half, _judge
from rideshare.study.fleet_check import Checker
from rideshare.study.following_up import _rank
from rideshare.study.hours import check_hours, factors_of
from rideshare.study.ladder import DensityLadder
from rideshare.study.more_riders import riders_needed
from rideshare.study.outlines import _main_pieces, square_km
from rideshare.study.parts import DOES_NOT_PAY, PAYS, TOO_FEW
from rideshare.study.verdict import Verdict
from rideshare.trips.periods import WHOLE_DAY
from rideshare.trips.reading import Trips
from tests.rideshare import avenue

STREETS = rideshare.read_network(avenue.AVENUE)


def trips_at(hours, network=STREETS, **fields):
    ends = np.zeros(len(hours), int)
    return Trips(
        name="trips", network=network, time=np.array(hours) * HOUR, origin=ends, destination=ends + 1, **fields
    )


def judged(gain, luck=0):
    """An area with half of the rides, in a city that gains 100 of a profit of 2,000. Its standard error is 10."""
    economy = SimpleNamespace(baseline_profit=lambda cost: 2000)
    scenarios = SimpleNamespace(market=None, economy=lambda market: economy)
    whole = SimpleNamespace(central={"sharing_gain": 100}, scenarios=scenarios)
    offer = {"pays": gain > 0, "sharing_gain": gain, "relative_gain": gain / 1000}
    offer |= {"driver_cost": 0.75, "shared_density": 200}
    area = SimpleNamespace(central=offer, at_stake=1000, ladder=DensityLadder(500, 1, [200], samples=2))
    return _judge(area, 0.5, whole, SimpleNamespace(central={"sharing_gain": 100 + luck}))


@pytest.mark.parametrize(("gain", "luck", "is_better"), [(114, 0, True), (112, 0, False), (122, 20, False)])
def test_an_area_is_better_than_the_city_only_beyond_noise(gain, luck, is_better):
    assert judged(gain, luck).is_better == is_better


@pytest.mark.parametrize(("gain", "luck"), [(-20, 0), (10, 60)])
def test_an_area_that_loses_or_gains_only_by_luck_does_not_pay_and_is_set_against_the_citys_profit(gain, luck):
    offer = judged(gain, luck).offer
    assert (offer["pays"], offer["sharing_gain"], offer["relative_gain"]) == (False, -20, pytest.approx(-0.01))


@pytest.mark.parametrize(
    ("counts", "by_day"),
    [([30, 20, 30, 20], True), ([25, 50, 25], False), ([40, 10, 40, 10], False), ([10, 40, 10, 40], False)],
)
def test_the_halves_are_every_other_day_if_there_are_four_and_that_is_about_even(counts, by_day):
    day = np.repeat(np.arange(len(counts)), counts)
    half = _first_half(SimpleNamespace(window=WHOLE_DAY, pool=SimpleNamespace(time=7 * DAY * day)), 0)
    assert ((half == np.isin(day, [0, 2])).all(), half.sum()) == (by_day, 60 if by_day else 50)


def test_a_tenth_of_a_degree_each_way_at_fifty_degrees_north_is_79_square_kilometres():
    assert square_km(shapely.box(10, 49.95, 10.1, 50.05), STREETS) == pytest.approx(11.12 * 7.148, rel=0.003)


@pytest.mark.parametrize(("ends", "kept"), [([10, 40, 20, 30], [1, 2, 3]), ([2, 95, 0, 3], [1, 3])])
def test_an_area_keeps_up_to_three_pieces_with_the_most_ends_and_none_with_hardly_any(ends, kept):
    pieces = [shapely.box(10 * number, 0, 10 * number + 5 - number, 1) for number in range(4)]
    points = np.repeat([[10 * number + 0.5, 0.5] for number in range(4)], ends, axis=0)
    assert _main_pieces(shapely.MultiPolygon(pieces), points).equals(
        shapely.MultiPolygon([pieces[one] for one in kept])
    )


def test_one_hour_of_200_trips_over_all_days_is_enough_to_go_by_the_hour():
    check_hours(trips_at([7] * 5 + [8] * 100 + [32] * 100))
    with pytest.raises(InputError, match="The busiest, from 08:00, has 199"):
        check_hours(trips_at([7] * 150 + [8] * 199))


def test_hours_get_their_own_traffic_only_if_the_trips_meet_different_ones():
    """An hour that the table lacks has the factor of the nearest, across midnight too."""
    streets = STREETS.with_traffic(pd.DataFrame({"hour": [3, 4, 22], "factor": [0.8, 0.8, 1.5]}))
    assert factors_of(trips_at([3, 4], streets)) is None
    assert factors_of(trips_at([3, 22], streets))[[0, 1, 12, 14, 23]].tolist() == [1.5, 0.8, 0.8, 1.5, 1.5]


@pytest.mark.parametrize(
    ("trips", "care", "densities", "riders"),
    [
        (20_000, 1, [190, 350, 650, 1200], 23 * 1300),  # the nearest to 30,000
        (20_000, 0.5, [190, 350, 650, 1200], 12 * 1300),
        (2000, 1, [160, 290, 540, 1000], 6 * 1080),  # the trips run out, and each is drawn about three times
    ],
)
def test_a_part_of_two_hours_is_simulated_from_just_above_its_opt_in(trips, care, densities, riders):
    ladder = DensityLadder.of_a_part(opting_in=1000, trips=trips, hours=2, samples=None, care=care)
    assert (ladder.densities, ladder.riders(densities[2])) == (densities, riders)


def test_what_is_at_stake_is_the_drivers_cost_of_the_central_offers_rides():
    """A ride of 12 minutes has a fare of 6, of which its driver costs 4.50."""
    market = Market(fare=30, trip_minutes=12, elasticity=-2, opt_in=0.5)
    offers = pd.DataFrame(
        [(-1, 0.5, 0.75, 10), (-2, 0.2, 0.75, 20), (-2, 0.5, 0.75, 50), (-2, 0.5, 0.9, 70)],
        columns=["elasticity", "opt_in", "driver_cost", "shared_density"],
    )
    assert Verdict(SimpleNamespace(market=market), {}, None, None, offers, False).at_stake == pytest.approx(225)


@pytest.mark.parametrize(
    ("service", "seats", "room", "taken"),
    [
        ("pairs", None, 2, [1, 1, 1, 1]),
        ("pairs", 3, 2, [1, 1, 2, 2]),
        ("pooling", 3, 3, [1, 2, 3, 3]),
        ("pooling", None, 4, [1, 2, 3, 4]),
    ],
)
def test_in_the_check_a_party_that_fills_its_car_or_is_too_large_rides_alone(service, seats, room, taken):
    checker, trips = (
        Checker(STREETS, Service(seats=seats), 0, None, None),
        trips_at([8] * 4, party=np.array([1, 2, 3, 6])),
    )
    assert (checker._seats(service), checker._seats_taken(service, trips).tolist()) == (room, taken)


def test_offers_that_a_fleet_bears_out_come_first_then_those_for_the_whole_window_and_then_by_gain():
    rows = [(True, "area", 20), (True, "whole", 10), (True, "hour", 50), (False, "whole", 90), (False, "hour", 99)]
    offers = [dict(zip(["is_recommended", "scope", "sharing_gain"], row, strict=True)) for row in rows]
    assert sorted([offers[place] for place in (4, 3, 2, 1, 0)], key=_rank) == offers


@pytest.mark.parametrize(
    ("pays_from", "needed"), [(1.2, (1.5, False)), (2.5, (3, False)), (20, (20, False)), (21, (5, True))]
)
def test_the_riders_needed_are_the_least_multiple_that_pays_or_the_most_that_was_simulated(pays_from, needed):
    """The densest draw, of 500 an hour, is half of five times the 200 rides, and an eighth of twenty times."""

    def resized(times):
        return SimpleNamespace(table=lambda extrapolate: pd.DataFrame({"pays": [extrapolate or times >= pays_from]}))

    scenarios = SimpleNamespace(market=Market(rides=200), resized=resized)
    verdict = Verdict(scenarios, {120: None}, DensityLadder(500, 1, [100, 500], None), None, None, False)
    assert riders_needed(verdict) == needed


@pytest.mark.parametrize(
    ("verdicts", "said"),
    [
        ([PAYS, TOO_FEW, TOO_FEW], "There are too few trips to say whether a smaller area would do better."),
        ([PAYS, PAYS, TOO_FEW], "For pairs, no smaller area gains more than the whole city, beyond noise."),
        ([DOES_NOT_PAY, PAYS, DOES_NOT_PAY], "A smaller area pays, but by so little that it may be noise."),
        ([DOES_NOT_PAY, DOES_NOT_PAY, TOO_FEW], "No smaller area pays either."),
    ],
)
def test_why_the_whole_city_stays_the_area(verdicts, said):
    table = pd.DataFrame({"service": "pairs", "area": range(3), "verdict": verdicts})
    assert list(_where(SimpleNamespace(by_area=table, best_area=dict(table.iloc[0])))) == [said]


def test_the_hours_are_counted_for_the_service_whose_best_hour_gains_most():
    verdicts = [PAYS, DOES_NOT_PAY, DOES_NOT_PAY, TOO_FEW, PAYS, PAYS, DOES_NOT_PAY, TOO_FEW]
    table = pd.DataFrame({"service": ["pairs"] * 4 + ["pooling"] * 4, "window": [*"abcd"] * 2, "verdict": verdicts})
    hour = {"scope": "hour", "where": "from 08:00 to 09:00", "relative_gain": 0.03}
    fleet = {"pays_with_fleet": True, "gain_with_fleet": 149, "relative_gain_with_fleet": 0.0149}
    offers = [
        {"service": "pairs", "scope": "whole", "sharing_gain": 900},
        {"service": "pairs", "sharing_gain": 200, **hour},
        {"service": "pooling", "sharing_gain": 300, **hour, **fleet},
    ]
    study = SimpleNamespace(by_hour=table, proposals=offers, best_offer=offers[0])
    most = "Pooling pays in 2 of 3 hours, and most from 08:00 to 09:00, by 300 an hour (3.0%)"
    thin = "In 1 other hour there are too few trips to say."
    assert list(_when(study)) == [f"{most}, though a finite fleet gains 1.5% there.", thin]
    offers[2]["gain_with_fleet"] = 150  # half of the study's gain bears it out
    assert list(_when(study)) == [f"{most}.", thin]


@pytest.mark.parametrize(
    ("gains", "flag"),
    [([-0.01, 0.01, -0.5, 0.02], "--opt-in"), ([0.01, 0.02, 0.05, 0.06], "--elasticity"), ([0.01] * 4, None)],
)
def test_what_decides_most_is_what_changes_the_verdict_or_failing_that_the_gain(gains, flag):
    offers = pd.DataFrame({"elasticity": [-1, -1, -2, -2], "opt_in": [0.2, 0.5] * 2, "driver_cost": 0.75})
    offers = offers.assign(relative_gain=gains, pays=np.array(gains) > 0)
    study = SimpleNamespace(offers_by_service={"pairs": offers}, central=SimpleNamespace(assumptions={"opt_in": 0.2}))
    assert [line.split()[-1] for line in _deciding(study)] == ([f"{flag}."] if flag else [])
