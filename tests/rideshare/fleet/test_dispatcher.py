"""What the dispatcher achieves, and its kernels against brute force and OR-Tools."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.stats import nbinom

import rideshare
from batchkit.arrays import offsets
from rideshare import simulate_fleet
from rideshare.kernels import insertion, rebalancing, transport
from rideshare.kernels.insertion import NO_FIT, NOT_YET, RIDER, STOP, Drives, Rules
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


def plain_cost(order, riders, drive, rules):
    """Of stops (rider, is_dropoff) driven from node 0 at time 0, or None if a promise breaks."""
    here, arrival, load, cost, boarded = None, -rules.stop_time, 0, 0, {}
    for who, is_dropoff in order:
        rider = riders[who]
        node, opens = (rider.destination, -1e9) if is_dropoff else (rider.origin, rider.earliest)
        if node != here or opens > arrival:
            work = rules.stop_time + drive[here or 0, node]
            here, arrival, cost = node, max(arrival + work, opens), cost + 100 * work
        load += -rider.party if is_dropoff else rider.party
        if is_dropoff:
            cost += rider.weight * (arrival - rider.earliest - rider.solo)
            late = arrival - boarded[who] - rules.stop_time - rider.longest
        else:
            boarded[who], late = arrival, arrival - rider.earliest - rules.max_wait
        if late > 0 or load > rules.seats:
            return None
    return cost


@pytest.mark.parametrize("seed", range(30))
def test_the_cheapest_insertion_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    points = rng.choice(400, 7, replace=False)
    drive = np.abs(points // 20 - points[:, None] // 20) + np.abs(points % 20 - points[:, None] % 20)
    rules, drives = Rules(4, int(rng.integers(30, 120)), 3 * (seed % 2), np.zeros(7, int)), Drives(drive, drive)
    riders = np.zeros(9, RIDER).view(np.recarray)
    riders.origin, riders.destination = np.array([rng.choice(7, 2, replace=False) for _ in riders]).T
    riders.party, riders.weight, riders.pickup = rng.integers(1, 3, 9), rng.integers(0, 150, 9), NOT_YET
    riders.solo = drive[riders.origin, riders.destination]
    riders.longest = riders.solo + rng.integers(0, 30, 9)
    car, plan, order = insertion.new_cars(1).view(np.recarray)[0], np.zeros(18, STOP).view(np.recarray), []
    for new in range(9):
        tried = [
            [*order[:pickup], (new, 0), *order[pickup:dropoff], (new, 1), *order[dropoff:]]
            for pickup, dropoff in combinations_with_replacement(range(len(order) + 1), 2)
        ]
        costs = [cost for one in tried if (cost := plain_cost(one, riders, drive, rules)) is not None]
        place = insertion.cheapest_insertion(drives, rules, riders[new], car, plan, 0, NO_FIT, np.zeros(18, int))
        assert place.cost == (min(costs) - plain_cost(order, riders, drive, rules) if costs else NO_FIT)
        if costs:
            insertion.insert(drives, rules, riders, car, plan, new, place, 0)
            order = [(stop.rider, stop.is_dropoff) for stop in plan[: car.stops]]
            assert plain_cost(order, riders, drive, rules) == min(costs)


def test_a_waiting_rider_gives_way_to_a_request_that_has_no_other_car(monkeypatch):
    """The nodes are 100 s apart. The car at 103 is nearest to the first rider, and the only one near the second."""
    monkeypatch.setattr("rideshare.fleet.days._starting_nodes", lambda *_: np.array([3, 6]))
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
