"""A rider's cheapest place, and the search on tiny days, against brute force."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import rideshare
from rideshare.fleet.promises import narrowed
from rideshare.kernels.insertion import Planning, cheapest_insertion
from rideshare.kernels.legs import Drives
from rideshare.kernels.plans import insert
from rideshare.kernels.records import BREAK, NO_FIT, NOT_YET, RIDER, STOP, Rules, new_cars
from tests.rideshare.fleet import plain
from tests.rideshare.fleet.audit import audit_runs, milliseconds
from tests.seeds import seeds


def grid_drives(rng, nodes):
    points = rng.choice(400, nodes, replace=False)
    return np.abs(points // 20 - points[:, None] // 20) + np.abs(points % 20 - points[:, None] % 20)


def cheapest_and_inserted(drive, rules, riders, car):
    """Yields each rider's cheapest place, with the stops before and after it is taken."""
    planning = Planning.of(Drives(drive, drive), rules, riders, 2 * len(riders))
    plan, order = np.zeros(2 * len(riders), STOP).view(np.recarray), []
    for new in range(len(riders)):
        before, place = order, cheapest_insertion(planning, new, car, plan, 0, NO_FIT)
        if place.cost < NO_FIT:
            assert insert(planning.drives, rules, planning.riders, car, plan, new, place, 0)
            order = [(int(stop.rider), int(stop.is_dropoff)) for stop in plan[: car.stops]]
        yield place, before, order, plan.arrival[: car.stops].tolist()


def cost_of_riding_now(order, riders, drive):
    """Of stops driven from node 0 at time 0 in a four-seater, or None if a promise breaks."""
    here, arrival, leaves, load, cost, boarded = None, 0, 0, 0, 0, {}
    for who, is_dropoff in order:
        rider = riders[who]
        node = rider.destination if is_dropoff else rider.origin
        if node != here:
            arrival = leaves + drive[here or 0, node]
        here, was_to_leave, leaves = node, leaves, max(leaves, arrival + rider.stop_time)
        cost += 100 * (leaves - was_to_leave)
        load += -rider.party if is_dropoff else rider.party
        if is_dropoff:
            cost += rider.weight * (arrival - rider.solo)
            late = arrival - boarded[who] - rider.stop_time - rider.longest
        else:
            boarded[who], late = arrival, arrival - rider.closes
        if late > 0 or load > 4:
            return None
    return cost


@pytest.mark.parametrize("seed", seeds(30, quick=8))
def test_the_cheapest_place_for_a_rider_who_wants_a_car_now(seed):
    """Several stops share a node, and so a halt."""
    rng = np.random.default_rng(seed)
    drive, riders = grid_drives(rng, 7), np.zeros(9, RIDER).view(np.recarray)
    riders.origin, riders.destination = np.array([rng.choice(7, 2, replace=False) for _ in riders]).T
    riders.party, riders.weight, riders.pickup = rng.integers(1, 3, 9), rng.integers(0, 150, 9), NOT_YET
    riders.solo = drive[riders.origin, riders.destination]
    riders.longest, riders.closes = riders.solo + rng.integers(0, 30, 9), rng.integers(30, 120)
    riders.stop_time, riders.dropoff_opens, riders.dropoff_closes = 3 * (seed % 2), NOT_YET, NO_FIT
    car = new_cars(1, 4).view(np.recarray)[0]
    for new, (place, before, after, _) in enumerate(
        cheapest_and_inserted(drive, Rules.without_a_depot(7), riders, car)
    ):
        costs = [cost_of_riding_now(order, riders, drive) for order in plain.with_rider(before, new)]
        costs = [cost for cost in costs if cost is not None]
        assert place.cost == (min(costs) - cost_of_riding_now(before, riders, drive) if costs else NO_FIT)
        assert not costs or cost_of_riding_now(after, riders, drive) == min(costs)


def random_riders(rng, count, drive, length):
    """Half have a window at the pickup, and half at the drop-off."""
    riders = np.zeros(count, RIDER).view(np.recarray)
    riders.origin, riders.destination = 1 + np.arange(count), 1 + count + np.arange(count)
    riders.solo = drive[riders.origin, riders.destination]
    riders.party, riders.stop_time, riders.pickup = rng.integers(1, 3, count), rng.integers(0, 5, count), NOT_YET
    riders.chairs, riders.longest = rng.random(count) < 0.3, riders.solo + rng.integers(5, 45, count)
    opens, is_outward = rng.integers(40, length, count), rng.random(count) < 0.5
    closes = opens + rng.integers(5, 60, count)
    riders.opens, riders.closes = np.where(is_outward, 0, opens), np.where(is_outward, 1000, closes)
    riders.dropoff_opens, riders.dropoff_closes = np.where(is_outward, opens, 0), np.where(is_outward, closes, 1000)
    return riders


@pytest.mark.parametrize("seed", seeds(30, quick=8))
def test_the_cheapest_place_for_a_booking_with_rules_of_its_own(seed):
    rng = np.random.default_rng(seed)
    drive = grid_drives(rng, 21)
    riders = random_riders(rng, 10, drive, 220)
    own = {"seats": 3, "places": 1, "ends": 300, "pause": (130, 150) if seed % 2 else None}
    breaks = np.array([(130, 150, 0)], BREAK).view(np.recarray)
    rules = Rules(drive[:, 0].copy(), drive[:, 0].copy(), breaks, depot=0, halting_weight=0)
    car = new_cars(1, 3).view(np.recarray)[0]
    car.places, car.ends, car.end_break = 1, 300, seed % 2
    for new, (place, before, after, times) in enumerate(cheapest_and_inserted(drive, rules, narrowed(riders), car)):
        possible = [one for one in plain.with_rider(before, new) if any(plain.schedules(one, riders, drive, own))]
        added = [plain.driving(order, riders, drive) - plain.driving(before, riders, drive) for order in possible]
        assert place.cost == (100 * min(added) if added else NO_FIT)
        assert times in list(plain.schedules(after, riders, drive, own))


def tiny_day(seed):
    """Five riders and two unlike vehicles, on streets where the quick ways are not the short ones."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 0.05, (11, 2))
    streets = nx.MultiDiGraph(crs="epsg:4326")
    streets.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(places))
    minutes = grid_drives(rng, 11)
    for start, end in zip(*np.nonzero(minutes), strict=True):
        metres = 111_195 * np.hypot(*(places[start] - places[end])) * rng.uniform(1, 1.5)
        # The 30 s make each direct street the one quickest way.
        streets.add_edge(int(start), int(end), length=metres, travel_time=60 * minutes[start, end] + 30)
    return streets, random_riders(rng, 5, minutes, 130), tuple(places[0])


@pytest.mark.parametrize("seed", seeds(12, quick=4))
def test_the_search_finds_the_optimum_of_a_tiny_day(seed):
    streets, riders, depot = tiny_day(seed)
    network = rideshare.read_network(streets, edge_times=True, time_unit="s", length_unit="m")
    minutes = milliseconds(network)[0] / 60_000
    kilometres = nx.to_numpy_array(streets, range(11), weight="length") / 1000
    six = pd.Timestamp("2024-01-01 06:00")
    times = {"earliest_pickup_time": riders.opens, "latest_pickup_time": riders.closes}
    times |= {"earliest_dropoff_time": riders.dropoff_opens, "latest_dropoff_time": riders.dropoff_closes}
    trips = pd.DataFrame({name: six + pd.to_timedelta(time, "min") for name, time in times.items()}).assign(
        trip_id=range(5),
        request_time=six - pd.Timedelta("1D"),
        origin_node=riders.origin,
        destination_node=riders.destination,
        party=riders.party,
        wheelchairs=riders.chairs,
        longest_ride=60 * riders.longest,
        stop_time=60 * riders.stop_time,
    )
    shifts = pd.DataFrame({"start": "06:00", "end": "10:20", "seats": [3, 2], "wheelchair_places": [2, 1]})
    shifts = shifts.assign(break_start=["08:00", None], break_end=["08:15", None])
    cars = [{"seats": 3, "places": 2, "ends": 260, "pause": (120, 135)}, {"seats": 2, "places": 1, "ends": 260}]

    by_distance = seed % 2
    result = rideshare.simulate_fleet(
        trips, network, shifts=shifts, depot=depot, cost_per_km=by_distance, minimum=False
    )
    driven = audit_runs(result.runs, trips, network, shifts=shifts, depot=0) / 60
    least = plain.least_driving(riders, minutes, kilometres if by_distance else minutes, cars)
    assert (result.served_rate == 1) == (least < np.inf)
    if least < np.inf:
        assert (result.fleets.vehicle_km[0] if by_distance else driven) == pytest.approx(least, abs=1e-3)
