"""The figures of `match`, on the five trips that `tests.rideshare.avenue` works out."""

import networkx as nx
import pytest

from rideshare import Service, match
from tests.batchkit.figures import assert_columns, assert_keys
from tests.rideshare.avenue import AVENUE, EIGHT, FIVE, requests


def seconds(times):
    return list((times - EIGHT).dt.total_seconds())


@pytest.mark.parametrize("policy", ["clairvoyant", "greedy"])
def test_the_summary_and_tables(run, policy):
    nx.write_graphml(AVENUE, "avenue.graphml")
    requests(FIVE).assign(trip_id=list("ABCDE"))[::-1].to_parquet("trips.parquet")
    done = run("rideshare", "match", "trips.parquet", "--network", "avenue.graphml", "--policy", policy)
    assert_keys(done.summary, policy=policy, max_detour=0.4, trips=5, matches=2, solo_time=2950, savings=750)
    assert_keys(done.summary, efficiency=750 / 2950, detour=(200 / 550 + 100 / 900) / 5, match_rate=4 / 5)
    assert seconds(done.table("trips").request_time) == [0, 95, 1200, 1535, 3000]
    assert_columns(
        done.table("trips"),
        trip=range(5),
        trip_id="ABCDE",
        origin_node=[101, 100, 100, 103, 109],
        destination_node=[110, 109, 109, 107, 107],
        solo_time=[550, 900, 900, 400, 200],
    )
    assert_columns(
        done.table("matches"),
        first_trip=[0, 2],
        second_trip=[1, 3],
        stops=["O1-O2-D1-D2", "O1-O2-D2-D1"],
        route_time=[1100, 900],
        savings=[350, 400],
        first_detour=[200 / 550, 0],
        second_detour=[100 / 900, 0],
    )


@pytest.mark.parametrize(("limit", "savings"), [(0.37, 750), (0.36, 400)])  # A's detour is 0.364
def test_only_the_clairvoyant_policy_has_a_bound_and_meets_it(limit, savings):
    summary = match(requests(FIVE), AVENUE, max_detour=limit).summary
    assert_keys(summary, upper_bound=savings / 2950, efficiency=savings / 2950)
    assert "upper_bound" not in match(requests(FIVE), AVENUE, policy="greedy", max_detour=limit).summary


@pytest.mark.parametrize(("interval", "decided"), [(10, [100, 1540]), (60, [120, 1560])])
def test_when_and_where_an_online_match_is_made(interval, decided):
    # A is still waiting at 101. C set off at 1380, and reaches 102 at 1580.
    matches = match(requests(FIVE), AVENUE, policy="greedy", service=Service(batch_interval=interval)).matches
    assert seconds(matches.decision_time) == decided
    assert list(matches.turn_node) == [101, 102]


def test_a_type_is_the_mean_of_its_trips():
    values = match(requests(FIVE), AVENUE, policy="vertex-additive").values
    assert_columns(
        values,
        pickup_longitude=[10 + (1 + 0 + 0 + 3 + 9) / 500],
        pickup_latitude=[50],
        dropoff_longitude=[10 + (6 + 9 + 9 + 7 + 7) / 500],
        dropoff_latitude=[50 - 0.01 / 5],
    )


def test_the_value_of_twins():
    # The first is offered a whole trip less the other's value, and the second nothing: share = (1 - share) / 2.
    # Twins match under any of the factors that scale it, and the least of those is 0.7.
    values = match(requests([(0, 100, 109), (1, 100, 109)]), AVENUE, policy="vertex-additive").values
    assert_columns(values, share=[0.7 / 3], tolerance=0.01)


@pytest.mark.parametrize(("share", "savings"), [(0, 750), (5, 0)])
def test_given_values_decide_who_holds_out(share, savings):
    values = requests(FIVE[:1]).drop(columns="request_time").assign(share=share)
    assert match(requests(FIVE), AVENUE, policy="vertex-additive", values=values).savings == savings


def test_values_are_scaled_so_as_to_keep_a_slim_match():
    # Four pairs of twins put the share near 0.31. The last pair saves 200 s, and at the end of its wait is worth
    # 0.6 * 0.31 * 1100 = 205 s times the factor. So only a factor below 1 lets it match.
    twins = [(3600 * hour, 100, 109) for hour in range(4)] * 2
    trips = requests([*twins, (4 * 3600, 100, 109), (4 * 3600, 100, 102)])
    assert match(trips, AVENUE, policy="vertex-additive").savings == 4 * 900 + 200
