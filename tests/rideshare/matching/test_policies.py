from functools import partial

import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare import InputError, Service, match
from rideshare.settings import POLICIES
from rideshare.trips import driving_times
from tests.rideshare.plain import Rules

CASES = [(0, 0.4, 180, 10), (1, 0.15, 60, 30), (2, 1.0, 45, 7), (3, 0.0, 120, 10), (4, 0.5, 20, 25), (5, 0.4, 0, 1)]


def small_city(seed, trips=300):
    return rideshare.generate(nodes=150, trips=trips, window="08:00-08:20", seed=seed)


def milliseconds(time):
    return time.value // 10**6


@pytest.mark.parametrize(("seed", "limit", "wait", "interval"), CASES)
def test_every_match_replays_within_the_rules(seed, limit, wait, interval):
    city, service = small_city(seed), Service(max_wait=wait, batch_interval=interval, speed=20)
    results = {
        policy: match(city.trips, city.graph, policy=policy, max_detour=limit, service=service) for policy in POLICIES
    }
    rules = Rules(city.graph, results["greedy"].trips, limit, wait, 20)
    for policy, result in results.items():
        assert list(result.trips.solo_time * 1000) == pytest.approx(rules.solo)
        riders = [*result.matches.first_trip, *result.matches.second_trip]
        assert len(set(riders)) == len(riders)
        assert riders or (wait == 0 and policy != "clairvoyant")
        for row in result.matches.itertuples():
            i, j = row.first_trip, row.second_trip
            if policy == "clairvoyant":
                routes = rules.routes(i, j, rules.ridden_offline(i, j))
            else:
                now = milliseconds(row.decision_time)
                assert now % (interval * 1000) == 0 and row.turn_node == rules.turn(i, now)[0]
                routes = rules.routes(i, j, rules.ridden_online(i, j, now))
            reported = (row.savings * 1000, row.route_time * 1000, row.first_detour, row.second_detour)
            assert reported == pytest.approx(routes[row.stops])
            assert routes[row.stops][0] == max(routes.values())[0]
        assert result.efficiency == pytest.approx(result.matches.savings.sum() / result.trips.solo_time.sum())
        assert result.detour == pytest.approx(
            (result.matches.first_detour + result.matches.second_detour).sum() / len(result.trips)
        )
        assert result.savings <= results["clairvoyant"].savings
    assert round(results["clairvoyant"].savings * 1000) == rules.best_savings(
        range(len(rules.solo)), rules.ridden_offline
    )


@pytest.mark.parametrize("seed", range(3))
def test_with_seats_the_clairvoyant_result_is_the_best_of_the_pairs_that_fit(seed):
    city = small_city(seed)
    trips = rideshare.read_trips(city.trips.assign(passengers=[1, 2, 3, 1, 4] * 60), city.graph)
    result = match(trips, service=Service(seats=4))
    rules = Rules(city.graph, result.trips, 0.4, 180)

    def ridden(i, j):
        return rules.ridden_offline(i, j) if trips.party[i] + trips.party[j] <= 4 else None

    assert round(result.savings * 1000) == rules.best_savings(range(len(trips)), ridden)
    assert result.savings < match(trips).savings


def test_each_day_is_matched_with_values_from_other_days(caplog):
    city, cut = small_city(7, 400), pd.Timestamp("2024-01-01 08:10")
    other = small_city(8, 400).trips
    tuesday = other.assign(request_time=other.request_time + pd.Timedelta("1D"))
    changed = pd.concat([city.trips[city.trips.request_time <= cut], other[other.request_time > cut]])
    runs = [match(pd.concat([day, tuesday]), city.graph, policy="vertex-additive") for day in (city.trips, changed)]
    pd.testing.assert_frame_equal(
        *(run.matches[run.matches.decision_time <= cut].reset_index(drop=True) for run in runs)
    )
    assert "single day" not in caplog.text
    match(city.trips, city.graph, policy="vertex-additive")
    assert "single day" in caplog.text


@pytest.mark.parametrize(("seed", "limit", "wait", "interval"), CASES[:3])
@pytest.mark.slow
def test_greedy_takes_the_heaviest_matching_of_every_batch(seed, limit, wait, interval):
    city = small_city(seed, 280)
    result = match(
        city.trips,
        city.graph,
        policy="greedy",
        max_detour=limit,
        service=Service(max_wait=wait, batch_interval=interval),
    )
    rules, step = Rules(city.graph, result.trips, limit, wait), interval * 1000
    decided, taken = result.matches.decision_time.map(milliseconds), set()
    for now in range(rules.asked[0] // step * step, rules.asked[-1] + rules.wait + step, step):
        free = [rider for rider, asked in enumerate(rules.asked) if asked <= now and rider not in taken]
        batch = result.matches[decided == now]
        assert round(batch.savings.sum() * 1000) == rules.best_savings(free, partial(rules.ridden_online, now=now))
        taken |= {*batch.first_trip, *batch.second_trip}
    under_way = result.matches.turn_node != result.trips.origin_node[result.matches.first_trip].to_numpy()
    assert under_way.any()


@pytest.mark.parametrize("policy", ["greedy", "vertex-additive"])
def test_later_requests_never_change_earlier_decisions(policy):
    city, cut = small_city(7, 900), pd.Timestamp("2024-01-01 08:10")
    first = match(city.trips, city.graph, policy=policy)
    other = small_city(8, 500).trips
    changed = pd.concat([city.trips[city.trips.request_time <= cut], other[other.request_time > cut]])
    second = match(changed, city.graph, policy=policy, values=first.values)
    early = [result.matches[result.matches.decision_time <= cut].reset_index(drop=True) for result in (first, second)]
    assert len(early[0]) > 50
    pd.testing.assert_frame_equal(*early)


def test_learned_values_beat_greedy_on_another_day():
    city = rideshare.generate(nodes=400, trips=4000, days=2)
    monday, tuesday = (day for _, day in city.trips.groupby(city.trips.request_time.dt.day))
    values = match(monday, city.graph, policy="vertex-additive").values
    learned = match(tuesday, city.graph, policy="vertex-additive", values=values)
    assert learned.efficiency > match(tuesday, city.graph, policy="greedy").efficiency + 0.03


@pytest.mark.parametrize("policy", POLICIES)
def test_row_order_and_workers_change_nothing(policy):
    city = small_city(9, 700)
    trips = city.trips.assign(trip_id=[f"t{n}" for n in range(700)])
    first = match(trips, city.graph, policy=policy, jobs=1)
    second = match(trips.sample(frac=1, random_state=0), city.graph, policy=policy, jobs=2)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_single_trip(policy):
    city = small_city(0, 1)
    result = match(city.trips, city.graph, policy=policy)
    assert (len(result.matches), result.efficiency, result.detour) == (0, 0, 0)


def test_limits_are_refused(monkeypatch):
    monkeypatch.setattr(driving_times, "MAX_ENTRIES", 20)
    city = small_city(0)
    with pytest.raises(InputError, match="which is the limit"):
        match(city.trips, city.graph)


def test_the_generated_city_is_seeded_connected_and_mostly_one_way():
    city = rideshare.generate(nodes=400, trips=100, seed=2)
    pd.testing.assert_frame_equal(city.trips, rideshare.generate(nodes=400, trips=100, seed=2).trips)
    assert len(rideshare.read_network(city.graph)) == 400
    assert 0.5 < np.mean([not city.graph.has_edge(v, u) for u, v in city.graph.edges()]) < 0.9


def test_values_from_another_city_are_refused():
    city = rideshare.generate(nodes=100, trips=200)
    values = match(city.trips, city.graph, policy="vertex-additive").values
    elsewhere = values.assign(pickup_longitude=values.pickup_longitude + 1)
    with pytest.raises(rideshare.InputError, match="another city"):
        match(city.trips, city.graph, policy="vertex-additive", values=elsewhere)


def test_many_identical_trips_all_share():
    city = small_city(0, 1)
    assert match(city.trips.iloc[[0] * 601], city.graph).efficiency == pytest.approx(300 / 601)
