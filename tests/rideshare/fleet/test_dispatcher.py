"""What the dispatcher achieves, and its kernels against OR-Tools."""

import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.stats import nbinom

import rideshare
from batchkit.arrays import offsets
from rideshare import simulate_fleet
from rideshare.kernels import rebalancing, transport
from rideshare.kernels.transport import Flow, Links, Worths
from tests.rideshare import avenue
from tests.rideshare.fleet.test_fleet import STREETS


@pytest.mark.parametrize("seed", range(40))
def test_the_flow_is_that_of_or_tools(seed):
    rng = np.random.default_rng(seed)
    zones = int(rng.integers(2, 14))
    joined = (rng.random((zones, zones)) < 0.2) | np.eye(zones, k=1, dtype=bool)
    tail, head = np.nonzero((joined | joined.T) & ~np.eye(zones, dtype=bool))
    reverse = np.searchsorted(tail * zones + head, head * zones + tail)
    links = Links(offsets(np.bincount(tail)), head, reverse, rng.integers(1, 60, len(tail)))
    rows = [np.sort(2 * rng.integers(0, 200, rng.integers(0, 6)))[::-1] for _ in range(zones)]
    movable, toll = rng.integers(0, 2 + seed % 6, zones), int(rng.integers(0, 30))
    flow = Flow.on(links)
    transport.solve(links, Worths(offsets(np.array([*map(len, rows)])), np.concatenate(rows), movable, toll, 0.5), flow)

    peer, outside, ours = SimpleMinCostFlow(), zones, int(flow.cars[:-1] @ links.cost)
    for one, other, cost in zip(tail, head, links.cost, strict=True):
        peer.add_arc_with_capacity_and_unit_cost(one, other, 99, cost)
    for zone, row in enumerate(rows):
        row = np.append(row, np.zeros(99, int))
        losses, gains = row[: movable[zone]][::-1] + toll, row[movable[zone] :][:6] // 2
        for loss in losses:
            peer.add_arc_with_capacity_and_unit_cost(outside, zone, 1, loss)
        for gain in gains:
            peer.add_arc_with_capacity_and_unit_cost(zone, outside, 1, -gain)
        ours += losses[: max(-flow.gains[zone], 0)].sum() - gains[: max(flow.gains[zone], 0)].sum()
    assert peer.solve() == peer.OPTIMAL
    assert ours == peer.optimal_cost()

    wanted = flow.gains.copy()
    leaving = np.repeat(np.arange(zones), (-wanted).clip(0))
    arriving = [transport.take_car(links, flow, zone) for zone in leaving]
    assert np.bincount(arriving, minlength=zones).tolist() == wanted.clip(0).tolist()
    assert not flow.cars.any()


def test_a_car_is_worth_the_chance_that_it_is_needed():
    zones = rebalancing.Zones(None, None, None, None, 0, 10_000.0)
    start, worth = rebalancing._worths(zones, np.array([3.0, 0.2, 40]), np.array([0, 0, 30.0]))
    for zone, (mean, coming) in enumerate([(3, 0), (0.2, 0), (40, 30)]):
        chances = nbinom.sf(np.arange(6) + coming, 6, 6 / (6 + mean))
        assert worth[start[zone] :][:6] == pytest.approx(10_000 * chances, abs=1.01)


def test_a_waiting_rider_gives_way_to_a_request_that_has_no_other_car(monkeypatch):
    """The nodes are 100 s apart. The car at 103 is nearest to the first rider, and the only one near the second."""
    monkeypatch.setattr("rideshare.fleet.running._starting_nodes", lambda *_: np.array([3, 6]))
    trips = avenue.requests([(0, 104, 109), (1, 101, 100)])
    service = rideshare.Service(max_wait=450)
    rides = simulate_fleet(trips, avenue.AVENUE, cars=[2], seats=[1], service=service, minimum=False).rides
    assert rides.car.tolist() == [1, 0]
    assert (rides.pickup_time - avenue.EIGHT).dt.total_seconds().tolist() == [201, 400]


def test_free_cars_go_back_to_where_the_demand_is():
    """Everyone rides from one end of the avenue to the other, so a car that stays is of no more use."""
    trips = avenue.requests([(61 * number, 100, 109) for number in range(180)])
    options = {"cars": [45], "seats": [1], "warm_up": 60, "minimum": False}
    assert simulate_fleet(trips, avenue.AVENUE, **options).served_rate > 0.95
    staying = simulate_fleet(trips, avenue.AVENUE, request_worth=0, **options)
    assert (staying.served_rate, staying.fleets.empty_km[0]) == (0, 0)


def test_more_cars_serve_more_and_a_short_fleet_drives_little_empty():
    trips = rideshare.generate(nodes=200, trips=3000, window="07:00-09:00").trips
    fleets = simulate_fleet(trips, STREETS, cars=range(40, 301, 20), seats=[4], warm_up=30, minimum=False).fleets
    assert fleets.served_rate.diff().min() > -0.003
    assert fleets.served_rate.iloc[-1] > 0.995
    assert fleets.empty_km[0] / fleets.vehicle_km[0] < 0.2
