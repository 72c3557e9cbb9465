"""A town's whole day: what booking and shifts save, the routes beside VROOM's, and the time that a month takes."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from fleet import chattanooga
from measure import ROOT, WORK, generated, main, python, report

import rideshare
from rideshare.fleet.days import Terms, Trial, prepare_days, run_fleet
from rideshare.settings import REQUEST_WORTH
from rideshare.trips.periods import Window

SERVICE = rideshare.Service(max_wait=900)
TERMS = {"seats": [12], "stop_time": 120, "detour_slack": 600, "service": SERVICE, "minimum": False}


def february(data: Path | None) -> rideshare.Trips:
    if data is None:
        town = rideshare.generate(nodes=2500, trips=4000, days=28, window="06:00-20:00", town=True)
        return rideshare.read_trips(town.trips, town.graph)
    month = rideshare.Selection(since="2021-02-01", until="2021-03-01")
    return rideshare.read_trips(data / "trips/chattanooga_paratransit.parquet", chattanooga(data), month)


def booking(data: Path | None) -> None:
    sys.path.append(str(ROOT))
    from tests.rideshare.fleet.audit import audit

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
    audit(based.rides, trips.network, 120, 900, slack=600, shifts=booked.shifts, depot=depot)
    report("those shifts from a depot serve", based.served_rate, "audited")


def peer(data: Path | None) -> None:
    """Both start and end at a depot, have the same vehicles, and use one thread. VROOM is given its table of drives."""
    try:
        import vroom
    except ImportError:
        print("VROOM is skipped: pip install pyvroom.")
        return
    from rideshare.kernels.driving import drives

    trips, cars = february(data), 8
    depot = int(np.bincount(trips.origin).argmax())
    terms = Terms(SERVICE, 5, 120, REQUEST_WORTH, 86_400, 1440, depot)
    days = prepare_days(trips, Window.around(trips.time), terms, 0, 0, 2)
    run_fleet(days, (Trial(12, cars), 0))
    rows = []
    for day in np.argsort(-np.diff(days.bounds), kind="stable")[:10]:
        started = time.process_time()
        car, _, _, totals = run_fleet(days, (Trial(12, cars), day))
        ours = time.process_time() - started
        riders = days.riders[days.span(day)][np.array(car) >= 0]
        nodes, number = np.unique([depot, *riders["origin"], *riders["destination"]], return_inverse=True)
        start, end = np.meshgrid(nodes.astype(np.int32), nodes.astype(np.int32), indexing="ij")
        seconds = (drives(days.city.drives.forward, start.ravel(), end.ravel()) / 1000).round().astype(np.uint32)
        problem = vroom.Input()
        problem.set_durations_matrix("car", seconds.reshape(len(nodes), -1))
        problem.add_vehicle(
            [vroom.Vehicle(one + 1, start=int(number[0]), end=int(number[0]), capacity=[12]) for one in range(cars)]
        )
        for one, (rider, origin, destination) in enumerate(zip(riders, *np.split(number[1:], 2), strict=True), 1):
            opens = 86_400 + int(rider["earliest"]) // 1000
            pickup = vroom.ShipmentStep(one, int(origin), 120, time_windows=[vroom.TimeWindow(opens, opens + 900)])
            problem.add_shipment(
                pickup, vroom.ShipmentStep(one, int(destination), 120), vroom.Amount([int(rider["party"])])
            )
        started = time.process_time()
        solved = problem.solve(exploration_level=5, nb_threads=1).summary
        rows.append(
            (np.sum(totals, axis=0)[0] / 1000, solved.duration, ours, time.process_time() - started, solved.unassigned)
        )
    table = pd.DataFrame(rows, columns=["ours", "theirs", "our_time", "their_time", "unassigned"])
    sums, worst = table.sum(), (table.ours / table.theirs).max()
    report(
        "driving / VROOM's",
        sums.ours / sums.theirs,
        f"worst day {worst:.3f}; it left {sums.unassigned:.0f} stops",
        most=1.05,
    )
    report("time / VROOM's", sums.our_time / sums.their_time, f"{sums.our_time:.1f} s, {sums.their_time:.1f} s", most=1)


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
    main(__doc__, {part.__name__: part for part in (booking, peer, speed)})
