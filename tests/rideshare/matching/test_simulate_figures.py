"""The figures of `simulate`, on the five trips that `tests.rideshare.avenue` works out."""

from itertools import combinations
from statistics import mean, stdev

from rideshare import Selection, simulate
from tests.batchkit.figures import assert_columns, assert_keys
from tests.rideshare.avenue import AVENUE, FIVE, requests, streets

HOUR = Selection(window="08:00-09:00")


def test_draws_of_the_whole_pool_once_and_twice():
    # B asks on the next day, but a draw lays all days on one window. In two hours, 2.5 an hour is all five trips.
    trips = requests([FIVE[0], (86_400 + 95, 100, 109), *FIVE[2:]])
    options = {"policies": ["greedy"], "densities": [2.5, 5], "max_detours": [0.1, 0.4], "samples": 1}
    result = simulate(trips, AVENUE, selection=Selection(window="08:00-10:00"), **options)
    assert_keys(result.summary, trips=5, days=2, window="08:00-10:00", samples=1, trip_minutes=590 / 60)
    assert_columns(
        result.estimates,
        policy=["greedy"] * 4,
        density=[2.5, 2.5, 5, 5],
        max_detour=[0.1, 0.4] * 2,
        sample=[0] * 4,
        efficiency=[400 / 2950, 750 / 2950, 0.5, 0.5],  # a trip and its copy share one car
        detour=[0, (200 / 550 + 100 / 900) / 5, 0, 0],
        match_rate=[2 / 5, 4 / 5, 1, 1],
        trips=[5, 5, 10, 10],
        solo_time=[2950 / 5] * 4,
        trips_reused=[False, False, True, True],
    )


def test_cells_are_means_with_standard_errors():
    options = {"policies": ["clairvoyant"], "densities": [4], "max_detours": [0.4], "samples": 16}
    result = simulate(requests(FIVE), AVENUE, selection=HOUR, **options)
    for name in ("efficiency", "detour", "match_rate"):
        values = list(result.estimates[name])
        assert stdev(values) > 0
        assert_columns(result.cells, **{name: [mean(values)], f"{name}_se": [stdev(values) / 4]})
    assert_columns(result.cells, policy=["clairvoyant"], density=[4], max_detour=[0.4], samples=[16])


def test_values_are_learned_on_other_draws_than_those_scored():
    # All ride a trunk road of 1,100 s and then a branch of their own of about 1,000 s, so a pair saves only
    # about 100 s. No two pairs of branches add up alike, so a draw's solo time tells which two trips it holds.
    branch = [1_000_000 + 202 * n + n**2 % 101 for n in range(101)]  # milliseconds
    fan = streets(
        {200: (9.9, 50.0), 201: (9.95, 50.0)} | {n: (10.0, 50 + n / 1000) for n in range(101)},
        {(200, 201): 5500.0} | {(201, n): time / 200 for n, time in enumerate(branch)},
    )
    pairs = {2_200_000 + branch[a] + branch[b]: (a, b) for a, b in combinations(range(101), 2)}

    def estimates(destinations):
        trips = requests([(n / 100, 200, node) for n, node in enumerate(destinations)], fan)
        options = {"densities": [2], "max_detours": [1], "samples": 20, "selection": HOUR, "jobs": 1}
        table = simulate(trips, fan, policies=["greedy", "vertex-additive"], **options).estimates
        return [rows for _, rows in table.groupby("policy")]

    greedy, learned = estimates(range(101))
    scored = {trip for solo in greedy.solo_time for trip in pairs[round(2000 * solo)]}
    # Make twins of all the trips that were never scored. Only learning can notice, and it teaches riders to hold out.
    greedy_after, learned_after = estimates(n if n in scored else 0 for n in range(101))
    assert greedy_after.equals(greedy)
    assert (learned.match_rate.mean(), learned_after.match_rate.mean()) == (1, 0)
