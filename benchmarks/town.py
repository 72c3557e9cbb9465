"""A town's whole day: what booking and shifts save, the routes beside two peers', and the time that a month takes."""

import json
import sys
import time
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from fleet import chattanooga
from measure import ROOT, WORK, generated, main, python, report

import rideshare
from rideshare.fleet.days import Trial, prepare_days
from rideshare.fleet.running import Run, run_fleet
from rideshare.fleet.terms import Terms
from rideshare.settings import REQUEST_WORTH
from rideshare.trips.periods import Window

SERVICE = rideshare.Service(max_wait=900)
TERMS = {"seats": [12], "stop_time": 120, "detour_slack": 600, "service": SERVICE, "minimum": False}
PEER_CARS = 8
DEPOT = (-85.27, 35.05)
"""Near the middle of Chattanooga's trips."""


def february(data: Path | None) -> rideshare.Trips:
    if data is None:
        town = rideshare.generate(nodes=2500, trips=4000, days=28, window="06:00-20:00", town=True)
        return rideshare.read_trips(town.trips, town.graph)
    month = rideshare.Selection(since="2021-02-01", until="2021-03-01")
    return rideshare.read_trips(data / "trips/chattanooga_paratransit.parquet", chattanooga(data), month)


def booking(data: Path | None) -> None:
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit_runs

    trips = february(data)
    now, booked = (rideshare.simulate_fleet(trips, target_rate=0.98, book_ahead=ahead, **TERMS) for ahead in (0, 1440))
    report(
        "vehicles saved by booking a day ahead",
        1 - booked.cars / now.cars,
        f"{booked.cars} against {now.cars}",
        least=0.15,
    )
    for name, result in (("on demand", now), ("booked", booked)):
        all_day, shifts = result.fleets.set_index("cars").vehicle_hours[result.cars], result.on_shifts
        detail = f"{shifts['vehicle_hours'] / result.days:.0f} a day against {all_day / result.days:.0f}"
        report(f"{name}: vehicle-hours saved by shifts", 1 - shifts["vehicle_hours"] / all_day, detail, least=0.2)
        report("  they serve", shifts["served_rate_fitting"], least=0.97)
    depot = len(trips.network) // 2
    place = trips.network.longitude[depot], trips.network.latitude[depot]
    based = rideshare.simulate_fleet(trips, shifts=booked.shifts, depot=place, book_ahead=1440, **TERMS)
    asked = based.rides[["trip_id", "request_time", "earliest_pickup_time", "party"]]
    rules = {"seats": 12, "stop_time": 120, "max_wait": 900, "slack": 600}
    audit_runs(based.runs, asked, trips.network, shifts=booked.shifts, depot=depot, **rules)
    report("those shifts from a depot serve", based.served_rate, "audited")


class Bookings(NamedTuple):
    """A day for a peer. Node 0 is the depot, and each row of `riders` is origin, destination, party and earliest."""

    seconds: np.ndarray
    riders: list[tuple[int, int, int, int]]


def by_vroom(day: Bookings, limit: float | None) -> float:
    """The seconds of driving, or infinity if a rider is left. With a limit, the best of its levels of exploration."""
    import vroom

    driving = []
    for level in (5,) if limit is None else (0, 1, 5):
        problem = vroom.Input()
        problem.set_durations_matrix("car", day.seconds.astype(np.uint32))
        problem.add_vehicle([vroom.Vehicle(one + 1, start=0, end=0, capacity=[12]) for one in range(PEER_CARS)])
        for one, (origin, destination, party, opens) in enumerate(day.riders, 1):
            pickup = vroom.ShipmentStep(one, origin, 120, time_windows=[vroom.TimeWindow(opens, opens + 900)])
            problem.add_shipment(pickup, vroom.ShipmentStep(one, destination, 120), vroom.Amount([party]))
        timeout = None if limit is None else timedelta(seconds=limit)
        solved = problem.solve(exploration_level=level, nb_threads=1, timeout=timeout).summary
        driving.append(np.inf if solved.unassigned else solved.duration)
    return min(driving)


def by_pyvrp(day: Bookings, limit: float | None) -> float:
    """It has no end of its own, so its full effort is half a minute."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    stop_times = {"pickup_service_duration": 120, "delivery_service_duration": 120}
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in day.seconds],
        clients=[],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(PEER_CARS, capacity=[12])],
        distance_matrices=[day.seconds],
        duration_matrices=[day.seconds],
        shipments=[
            pyvrp.Shipment(origin, destination, opens, opens + 900, amount=[party], **stop_times)
            for origin, destination, party, opens in day.riders
        ],
    )
    return pyvrp.solve(problem, MaxRuntime(limit or 30), collect_stats=False).cost()


def peer(data: Path | None) -> None:
    """All start and end at a depot, have the same vehicles, and use one thread. The peers get a table of the drives."""
    if not (find_spec("vroom") and find_spec("pyvrp")):
        print("The peers are skipped: pip install pyvroom pyvrp.")
        return
    trips = february(data)
    depot = int(np.bincount(trips.origin).argmax())
    terms = Terms(SERVICE, 5, 120, REQUEST_WORTH, 86_400, 1440, depot)
    days = prepare_days(trips, Window.around(trips.time), terms, 0, 0, 2)
    run_fleet(days, (Trial(12, PEER_CARS), 0))
    rows = []
    for day in np.argsort(-np.diff(days.bounds), kind="stable")[:10]:
        started = time.process_time()
        run = Run.of(run_fleet(days, (Trial(12, PEER_CARS), day)))
        row = {"ours": run.totals[:, 0].sum() / 1000, "time": time.process_time() - started}
        riders = days.riders[days.span(day)][run.duty >= 0]
        nodes = pd.Index(pd.unique(np.array([depot, *riders["origin"], *riders["destination"]])))
        listed = days.city.drives.row[nodes]
        seconds = (days.city.drives.legs[np.ix_(listed, listed)][:, :, 0] / 1000).round().astype(np.int64)
        ends = [nodes.get_indexer(riders[end]).tolist() for end in ("origin", "destination")]
        opens = 86_400 + riders["opens"] // 1000
        bookings = Bookings(seconds, list(zip(*ends, riders["party"].tolist(), opens.tolist(), strict=True)))
        for name, solver in (("VROOM", by_vroom), ("PyVRP", by_pyvrp)):
            row[name] = solver(bookings, row["time"])
            started = time.process_time()
            row[f"{name} in full"] = solver(bookings, None)
            row[f"{name} time"] = time.process_time() - started
        rows.append(row)
    table = pd.DataFrame(rows)
    sums = table.sum()
    for effort, most in (("", 1.01), (" in full", None)):
        better = table[[f"VROOM{effort}", f"PyVRP{effort}"]].min(axis=1)
        detail = f"worst day {(table.ours / better).max():.3f}; "
        detail += ", ".join(f"{name} {sums.ours / sums[name + effort]:.3f}" for name in ("VROOM", "PyVRP"))
        report(f"driving / the better peer's{effort or ' in our time'}", sums.ours / better.sum(), detail, most=most)
    report("our time, s", sums.time, f"in full, VROOM {sums['VROOM time']:.0f} s and PyVRP {sums['PyVRP time']:.0f} s")


def budget(data: Path | None) -> None:
    """Duties are fitted to January by the ordinary command, and then run on February."""
    if data is None:
        return
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit_runs

    rules = "--book-ahead 1d --seats 8 --wheelchair-places 2 --stop-time 2m --wheelchair-stop-time 5m --max-wait 30m "
    rules += f"--detour-slack 10m --depot {DEPOT[0]},{DEPOT[1]} --variability 0.2 --cost-per-hour 79.64 --quiet"
    line = ["-m", "rideshare", "fleet", data / "trips/chattanooga_bookings.parquet", "--network", chattanooga(data)]
    line += rules.split()
    sizing = ("--until", "2021-02-01", "--target-rate", 0.98, "--on-time", 0.95, "--report", "--out", WORK / "january")
    report("January is sized in, s", python(*line, *sizing)[0], most=120)
    plan = json.loads((WORK / "january/summary.json").read_text())
    duties = ("--shifts", WORK / "january/shifts.parquet", "--margin", plan["margin"])
    python(*line, "--since", "2021-02-01", *duties, "--out", WORK / "february")
    then = json.loads((WORK / "february/summary.json").read_text())
    detail = f"promised {plan['expected_served_rate']:.4f}, served {then['served_rate']:.4f}"
    report(
        "February: points from the promise",
        100 * abs(then["served_rate"] - plan["expected_served_rate"]),
        detail,
        most=1,
    )
    report(
        "  on time", then["on_time_rate"], f"promised {plan['on_time_rate']:.4f}, margin {plan['margin']}", least=0.94
    )
    row, a_year = plan["on_shifts"], plan["service_days"] / plan["days"]
    detail = (
        f"{plan['peak_vehicles']} vehicles, {plan['drivers']} drivers, {row['vehicle_hours'] * a_year:,.0f} hours and "
    )
    detail += f"{row['requests'] * row['served_rate'] * a_year:,.0f} rides a year, {row['cost_per_ride']:.2f} a ride"
    report("  a year's cost, M", plan["annual_cost"] / 1e6, detail)

    network = rideshare.read_network(chattanooga(data))
    rides, runs = (pd.read_parquet(WORK / f"february/{name}.parquet") for name in ("rides", "runs"))
    asked = rides[["trip_id", "request_time", "earliest_pickup_time", "party", "wheelchairs"]]
    service = {"seats": 8, "places": 2, "stop_time": 120, "wheelchair_stop_time": 300, "max_wait": 1800, "slack": 600}
    depot = network.ids.to_pylist().index(runs.node[runs.stop == "depot"].iloc[0])
    shifts = pd.read_parquet(WORK / "january/shifts.parquet")
    audit_runs(runs, asked, network, shifts=shifts, depot=depot, traffic=np.ones(24), margin=plan["margin"], **service)


def speed(_: Path | None) -> None:
    flags = "--seats 12 --max-wait 900 --stop-time 120 --detour-slack 600 --target-rate 0.98 --quiet"
    times = []
    for trips, days in ((170, 30), (170, 3), (1700, 3)):
        size = ("--nodes", 2500, "--trips", trips * days, "--days", days)
        town = generated("rideshare", f"town-{trips}-{days}", "--town", "--booked", 1, "--window", "06:00-20:00", *size)
        line = ("-m", "rideshare", "fleet", town, "--network", town / "network.graphml", "--out", WORK / "out")
        times.append(python(*line, *flags.split())[0])
    report("a month of 170 bookings a day, s", times[0], most=60)
    report("ten times the requests a day", times[2] / times[1], f"{times[2]:.0f} s, {times[1]:.0f} s", most=20)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (booking, peer, budget, speed)})
