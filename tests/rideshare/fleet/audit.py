"""Rebuilds each car's day from a table of rides or from the run sheets, with nothing of the simulator's."""

from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd
from ortools.sat.python import cp_model
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

NEVER = 10**15


def _graph(network, speed=18):
    times = np.round(network.metres * 3600 / speed if network.seconds is None else network.seconds * 1000) + 1e-6
    return csr_array((times, (network.tail, network.head)), shape=(len(network),) * 2)


def milliseconds(network, speed=18):
    """The drive between any two nodes, and each node's row by its id."""
    return dijkstra(_graph(network, speed)).round(), {node: row for row, node in enumerate(network.ids.to_pylist())}


def _drives(network):
    graph, row_of = _graph(network), {node: row for row, node in enumerate(network.ids.to_pylist())}
    return cache(lambda node: dijkstra(graph, indices=node).round().astype(np.int64)), row_of


def _ms(time, blank=None):
    if pd.isna(time):
        return blank
    return (pd.Timestamp(time) - pd.Timestamp(0)) // pd.Timedelta("1ms")


def arrival(leaves, usual, traffic):
    """When a drive ends, in milliseconds since any midnight. It goes hour by hour, each at its own pace."""
    if traffic is None:
        return leaves + usual
    while True:
        factor, left = traffic[int(leaves // 3_600_000) % 24], 3_600_000 - leaves % 3_600_000
        if usual * factor <= left:
            return leaves + usual * factor
        leaves, usual = leaves + left, usual - left / factor


def _planned_arrival(leaves, usual, service):
    """Less what rounding to milliseconds may take off."""
    if "traffic" not in service:
        return leaves + usual
    return arrival(leaves, usual * (1 + service.get("margin", 0)), service["traffic"]) - 5


def audit(rides, network, stop_time, max_wait=180, max_detour=0.4, slack=0):
    """Fail if a car jumps or a limit is broken. Returns the least driving that the halts need, in seconds."""
    drives_from, row_of = _drives(network)
    served = rides.dropna(subset="car").copy()
    for name in ("request_time", "earliest_pickup_time", "pickup_time", "dropoff_time"):
        served[name] = (served[name] - pd.Timestamp(0)) // pd.Timedelta("1ms")
    assert (served.request_time <= served.earliest_pickup_time).all()
    assert (served.pickup_time - served.earliest_pickup_time).between(0, max_wait * 1000).all()
    ends = zip(served.origin_node.map(row_of), served.destination_node.map(row_of), strict=True)
    solo = np.array([drives_from(origin)[destination] for origin, destination in ends])
    assert np.allclose(solo, served.solo_time * 1000)
    in_the_car = served.dropoff_time - served.pickup_time - stop_time * 1000
    assert (in_the_car <= solo * (1 + max_detour) + slack * 1000 + 1e-3).all()
    assert (served.car < served.cars).all()
    least = 0
    for (_, seats, _, _), own in served.groupby(["cars", "seats", "car", served.earliest_pickup_time // 86_400_000]):
        events = [(ride.pickup_time, row_of[ride.origin_node], ride.party) for ride in own.itertuples()]
        events += [(ride.dropoff_time, row_of[ride.destination_node], -ride.party) for ride in own.itertuples()]
        load, last = 0, None
        for (time, node), halt in groupby(sorted(events), key=lambda event: event[:2]):
            load += sum(change for _, _, change in halt)
            assert 0 <= load <= seats
            if last:
                assert time >= last[0] + stop_time * 1000 + drives_from(last[1])[node]
                least += drives_from(last[1])[node] / 1000
            last = time, node
    return least


def audit_runs(runs, trips, network, *, shifts=None, depot=None, **service):
    """Fail if the run sheets break a rule of the `trips`, the `shifts` or the `service`, as a user gave them.

    The trips have a `trip_id`, and `depot` is a node's row. Returns the least driving that the stops need, in seconds.
    """
    drives_from, row_of = _drives(network)
    service = {"stop_time": 30, "max_wait": 180, "max_detour": 0.4, "slack": 0, "seats": 4, "places": None} | service
    if runs.trip_id.isna().all():
        return 0
    trip_of = {str(trip["trip_id"]): trip for trip in trips.to_dict("records")}
    ridden = runs.dropna(subset="trip_id").groupby("trip_id")
    assert (ridden.stop.agg(tuple) == ("pickup", "dropoff")).all()
    assert (ridden.car.nunique() == 1).all()
    least = 0
    for date, of_the_day in runs.groupby("date"):
        duties = _duties(shifts, date, service)
        sheets = [sheet for _, sheet in of_the_day.groupby("car")]
        for sheet in sheets:
            least += _audit_sheet(sheet, trip_of, drives_from, row_of, service, depot)
        if shifts is None:
            assert all(_has_room(sheet, service["seats"], service["places"]) for sheet in sheets)
        else:
            _audit_duties(sheets, duties)
    return least / 1000


def _audit_sheet(sheet, trip_of, drives_from, row_of, service, depot):
    aboard, driving, halt, leaves, is_out = {}, 0, None, None, depot is None
    for stop in sheet.itertuples():
        time, node = _ms(stop.time), row_of[stop.node]
        length = _ms(stop.until) - time
        if stop.stop in ("pickup", "dropoff"):
            assert is_out
            trip = trip_of[stop.trip_id]
            length = _stop_time(trip, service)
            if stop.stop == "pickup":
                aboard[stop.trip_id] = time, node
            else:
                boarded, origin = aboard.pop(stop.trip_id)
                _audit_ride(trip, boarded, time, drives_from(origin)[node], service)
            assert stop.node == trip.get({"pickup": "origin_node", "dropoff": "destination_node"}[stop.stop], stop.node)
        else:
            assert not aboard
        if stop.stop == "depot":
            assert node == depot
            is_out = not is_out
        assert stop.aboard == sum(_party(trip_of[one]) for one in aboard)
        assert stop.wheelchairs_aboard == sum(trip_of[one].get("wheelchairs", 0) for one in aboard)

        is_same_halt = (time, node) == halt and stop.stop != "break"
        if halt is not None and not is_same_halt:
            drive = drives_from(halt[1])[node]
            assert time >= _planned_arrival(leaves, drive, service)
            driving += drive
        leaves = max(time + length, leaves if is_same_halt else time)
        halt = time, node
    assert not aboard
    assert is_out == (depot is None)
    return driving


def _party(trip):
    return trip.get("party", trip.get("passengers", 1))


def _own(trip, name, otherwise):
    return otherwise if pd.isna(trip.get(name)) else trip[name]


def _stop_time(trip, service):
    usual = service["stop_time"]
    if trip.get("wheelchairs"):
        usual = service.get("wheelchair_stop_time", usual)
    return round(1000 * _own(trip, "stop_time", usual))


def _audit_ride(trip, boarded, alighted, solo, service):
    asked = _ms(trip["request_time"])
    opens, closes = _ms(trip.get("earliest_pickup_time")), _ms(trip.get("latest_pickup_time"))
    dropoff_opens, dropoff_closes = (
        _ms(trip.get("earliest_dropoff_time"), 0),
        _ms(trip.get("latest_dropoff_time"), NEVER),
    )
    is_given_a_time = opens is None and (dropoff_opens, dropoff_closes) != (0, NEVER)
    if closes is None:
        closes = NEVER if is_given_a_time else (opens or asked) + 1000 * service["max_wait"]
    assert (opens or asked) <= boarded <= closes, trip
    assert dropoff_opens <= alighted <= dropoff_closes
    assert alighted >= _planned_arrival(boarded + _stop_time(trip, service), solo, service)
    if "traffic" in service:  # the limit goes by the direct drive at the time that the trip goes by
        own_time = dropoff_closes if is_given_a_time else opens or asked
        solo = arrival(own_time, solo, service["traffic"]) - own_time + 1
    usual = min(solo * (1 + service["max_detour"]) / 1000 + service["slack"], service.get("max_ride", NEVER))
    assert alighted - boarded - _stop_time(trip, service) <= 1000 * _own(trip, "longest_ride", usual) + 1


def _has_room(sheet, seats, places):
    if places is None:
        return (sheet.aboard <= seats).all()
    return (sheet.aboard - sheet.wheelchairs_aboard <= seats).all() and (sheet.wheelchairs_aboard <= places).all()


def _duties(shifts, date, service):
    """For each car of each shift that is worked on a date: its times, its break, its seats and its places."""

    def moment(clock):
        return None if pd.isna(clock) else _ms(pd.Timestamp(date) + pd.Timedelta(f"{clock}:00"))

    duties = []
    for shift in [] if shifts is None else shifts.to_dict("records"):
        if pd.Timestamp(date).strftime("%a").lower() in _own(shift, "days", "mon,tue,wed,thu,fri,sat,sun"):
            times = [moment(shift.get(name)) for name in ("start", "end", "break_start", "break_end")]
            sizes = _own(shift, "seats", service["seats"]), _own(shift, "wheelchair_places", service["places"])
            duties += [(*times, *sizes)] * shift.get("cars", 1)
    return duties


def _audit_duties(sheets, duties):
    """Some way to hand the duties out must put every row of each sheet within a duty that suits it."""
    model = cp_model.CpModel()
    works = [[model.new_bool_var("") for _ in duties] for _ in sheets]
    for takers in zip(*works, strict=True):
        model.add_at_most_one(takers)
    for sheet, own in zip(sheets, works, strict=True):
        begins, ends = sheet.time.map(_ms).to_numpy(), sheet.until.map(_ms).to_numpy()
        rests = set(zip(begins[sheet.stop == "break"], ends[sheet.stop == "break"], strict=True))
        covers = []
        for (start, end, *pause, seats, places), is_worked in zip(duties, own, strict=True):
            within = (start <= begins) & (ends <= end)
            covers.append(within)
            has_its_break = pause[0] is None or tuple(pause) in rests
            if not (has_its_break and _has_room(sheet[within], seats, places)):
                model.add(is_worked == 0)
        for row in np.unique(np.array(covers).T, axis=0):
            model.add_bool_or([is_worked for is_worked, is_within in zip(own, row, strict=True) if is_within])
        for start, *_ in duties:  # no vehicle works two at once
            model.add_at_most_one(one for one, duty in zip(own, duties, strict=True) if duty[0] <= start < duty[1])
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
