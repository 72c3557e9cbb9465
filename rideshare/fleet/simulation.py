"""`simulate_fleet`: the checks, and the days and fleets to run.

The options put a run in one of three modes:

- With none of those below, it sizes a fleet for a stretch of a longer service. Every date is simulated, and the fleet
  should have filled before the figures start.
- A cost, a detour slack or a rule for duties makes it a *day plan*. Stray dates are left out with a warning, a search
  brings suggested shifts however short the window, and the result leads with the vehicles and the cost.
- Shifts, a depot or bookings make it a day plan that *has a start*: the service really opens with the window, so it is
  right that every car starts empty.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchkit.errors import InputError, check_count, check_filled, check_range
from batchkit.executor import Executor
from batchkit.reading.opening import PathLike, TableInput
from batchkit.results import accounted
from batchkit.wording import counted, listed
from rideshare.fleet.days import prepare_days
from rideshare.fleet.findings import Asked, Comparisons, result_of
from rideshare.fleet.minimum import minimum_fleets
from rideshare.fleet.planning import Plan, Question, plan_fleet, plan_on_time
from rideshare.fleet.refusals import warn_of_uncovered
from rideshare.fleet.result import Fleets
from rideshare.fleet.roster import check_days
from rideshare.fleet.search import GOOD_SERVICE, MAX_CARS, find_unshared, smallest_for_every_day
from rideshare.fleet.shifts import Shift, read_shifts
from rideshare.fleet.start import check_steady_state, end_of_warm_up, warn_of_stray_hours
from rideshare.fleet.sweep import Sweep
from rideshare.fleet.terms import Costs, Terms
from rideshare.kernels.records import NO_DEPOT
from rideshare.matching.simulation import checkpoint_of
from rideshare.settings import (
    LONGEST_STOP,
    MAX_DETOUR,
    MAX_SEATS,
    REQUEST_WORTH,
    SEATS,
    STOP_TIME,
    Budget,
    DutyRules,
    FleetRules,
    LateRunning,
    Selection,
    Service,
    check_detour,
)
from rideshare.streets.network import Network, on_the_globe
from rideshare.streets.opening import NetworkInput
from rideshare.trips.driving_times import warn_of_other_hours
from rideshare.trips.options import ReadOptions
from rideshare.trips.own_rules import AMOUNTS, BY_WINDOW
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips

log = logging.getLogger(__name__)

MAX_FLEETS = 200
MAX_RIDES = 30_000_000
_FLEETS_IN_A_SEARCH = 14
"""About what doubling and then halving takes to find a fleet of some thousands to the car."""
_MOST_DATES_NAMED = 10


def simulate_fleet(
    trips: TripInput,
    network: NetworkInput | None = None,
    *,
    cars: Sequence[int] | None = None,
    seats: Sequence[int] = SEATS,
    target_rate: float | None = None,
    warm_up: float = 0.0,
    stop_time: float = STOP_TIME,
    max_detour: float = MAX_DETOUR,
    request_worth: float = REQUEST_WORTH,
    book_ahead: float | None = None,
    detour_slack: float = 0.0,
    shifts: TableInput | None = None,
    depot: Sequence[float] | None = None,
    cost_per_hour: float | None = None,
    cost_per_km: float | None = None,
    rules: FleetRules | None = None,
    late_running: LateRunning | None = None,
    duties: DutyRules | None = None,
    budget: Budget | None = None,
    minimum: bool = True,
    service: Service | None = None,
    selection: Selection | None = None,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: ReadOptions | None = None,
) -> Fleets:
    """Find what fleets of some sizes serve, or the fewest cars that reach a served rate.

    Parameters
    ----------
    trips
        `Trips` from `read_trips`, or a table to read: a DataFrame, or files, folders or globs.
    network
        The streets, in any form that `read_network` takes. Not needed with `Trips`.
    cars
        The sizes of fleet to try.
    seats
        The seats in a car to try, each from 1 to 30.
    target_rate
        In place of `cars`, the share to serve of the parties that fit the car.
    warm_up
        The minutes at the start of each day's window that the figures leave out.
    stop_time
        The seconds that a car halts, however many board or alight.
    max_detour
        The most extra time in the car, as a fraction of a rider's solo time.
    request_worth
        The seconds of empty driving that one more served request is worth. With 0, free cars stay where they are.
    book_ahead
        Each trip's time is its earliest pickup, and it was requested this many minutes before. By default trips are
        booked only as far as a column of earliest pickups says.
    detour_slack
        The seconds added to every rider's longest ride.
    shifts
        In place of `cars`, a table of `start` and `end` as clock times. It may have `cars`, `vehicle`, `seats`,
        `wheelchair_places`, `days`, `break_start` and `break_end`.
    depot
        The longitude and latitude at which cars start and end. By default they do so anywhere.
    cost_per_hour, cost_per_km
        What a vehicle costs for an hour on duty, and for a kilometre. With the latter, the search on bookings
        minimises the distance, and otherwise the time of driving.
    rules
        A longest ride, wheelchairs, and the effort of the search on bookings.
    late_running
        How uncertain the drives are, and the margin to plan with.
    duties
        What a driver may work, for the shifts that are suggested.
    budget
        Taxis for the refused, the fare, and the days of service in a year.
    minimum
        Whether to find the minimum fleets too. Their time grows with the square of the requests an hour.
    service
        The longest wait, and the speed on a network without times.
    selection
        Which trips to read. By default all. Not for `Trips`, which are already selected.
    checkpoint
        A file in which to save progress. A call with the same inputs resumes from it.
    seed
        Seeds where the cars start, and the search. The result does not depend on `jobs` or `scheduler`.
    jobs
        How many local workers to use. By default one per core.
    scheduler
        The address of a Dask scheduler, to run the fleets and days on a cluster.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Fleets
        Each fleet's figures and rides, and the minimum fleets.

    Raises
    ------
    InputError
        If an option is out of range, an input cannot be used, or the sweep is too large.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=300)
    >>> result = rideshare.simulate_fleet(city.trips, city.graph, cars=[60], seats=[4], warm_up=15)
    >>> result.served_rate > 0.9, result.minimum_fleet_paired < result.minimum_fleet
    (True, True)
    """
    late, budget = late_running or LateRunning(), budget or Budget()
    costs = Costs(cost_per_hour, cost_per_km, budget.overflow_cost)
    _check(cars, seats, target_rate, shifts, costs)
    if cost_per_hour is None and (budget.overflow_cost, budget.fare_per_ride) != (None, None):
        raise InputError(
            "--overflow-cost and --fare-per-ride are set against the vehicles' cost, so give --cost-per-hour."
        )
    check_detour("--max-detour", max_detour)
    for name, value, most in (
        ("--warm-up (minutes)", warm_up, 1440),
        ("--stop-time (seconds)", stop_time, LONGEST_STOP),
        ("--request-worth (seconds)", request_worth, 10**6),
        ("--book-ahead (minutes)", book_ahead, 525_600),
        ("--detour-slack (seconds)", detour_slack, 86_400),
        ("--cost-per-hour", cost_per_hour, 10**12),
        ("--cost-per-km", cost_per_km, 10**12),
    ):
        check_range(name, value or 0, 0, most)
    sizes = []
    if cars is not None:
        sizes = sorted(set(map(int, cars)))
    seat_counts = sorted(set(map(int, seats)))
    service = service or Service()
    executor = Executor(jobs, scheduler)
    placed = as_trips(trips, network, selection, seed, reading, AMOUNTS)
    if book_ahead is not None and placed.booked_ahead is not None:
        raise InputError(
            "These trips say when they were booked. Leave out --book-ahead, or give --earliest-pickup-col none."
        )

    # Choose the mode, as the top of this module describes.
    signs_of_a_start = _signs_of_a_start(placed, shifts, depot, book_ahead)
    signs_of_a_day_plan = signs_of_a_start + _other_signs_of_a_day_plan(detour_slack, costs, duties)
    has_a_start = bool(signs_of_a_start)
    is_a_day_plan = bool(signs_of_a_day_plan)
    if is_a_day_plan:
        placed = _without_stray_dates(placed, signs_of_a_day_plan)

    # Lay out the days, and warn of whatever would make their figures mislead.
    window = placed.window or Window.around(placed.time)
    given: tuple[Shift, ...] = ()
    if shifts is not None:
        given = read_shifts(shifts, window, reading)
    given, rules = _with_places(given, rules or FleetRules())
    if given and all(shift.seats is not None for shift in given):  # there is no other number of seats to try
        seat_counts = [max(max(shift.seats or 0 for shift in given), 1)]
    check_count("The cars of --shifts", sum(shift.cars for shift in given), 0, MAX_CARS)
    left_out = _left_out(placed, window, warm_up)
    _check_sweep(placed, seat_counts, sizes, is_a_search=not (sizes or given))
    warn_of_other_hours(placed)
    depot_node = _depot(placed.network, depot)
    variability = _variability(late, placed.network)
    terms = Terms(service, max_detour, stop_time, request_worth, detour_slack, book_ahead, depot_node, costs, rules)
    days = prepare_days(placed, window, terms, left_out, seed, executor.threads)
    if given:
        check_days(given, days.calendar)
        if not terms.has_taxis:
            warn_of_uncovered(days, days.on(seat_counts[0], given))
    steady_state = True
    if not has_a_start:
        steady_state = check_steady_state(days)

    # Run the fleets that were asked for, and then those that the chosen one is compared with.
    simulated = terms._replace(costs=Costs(per_km=terms.pays_for_distance))  # so that a run resumes under other costs
    inputs = (simulated, days.riders, days.calendar, days.traffic, left_out, seed)
    saved = checkpoint_of(checkpoint, placed, service, window, *inputs)
    sweep = Sweep(days, executor, saved)
    question = Question(seat_counts, sizes, given, target_rate, duties, is_a_day_plan)
    if late.on_time is None:
        plan = plan_fleet(sweep.with_margin(late.margin or 0.0), question)
    else:
        plan = plan_on_time(sweep, question, variability or 0.0, late.on_time)
    if is_a_day_plan and placed.window is None and plan.leading.cars and not plan.leading.shifts:
        warn_of_stray_hours(placed.time, window)
    beside = _beside(plan, question, minimum=minimum, executor=executor)
    asked = Asked(question, window, warm_up, variability, budget, steady_state)
    return accounted(result_of(placed, plan, beside, asked), placed.account)


def _with_places(shifts: tuple[Shift, ...], rules: FleetRules) -> tuple[tuple[Shift, ...], FleetRules]:
    """Where only some shifts say how many wheelchair places they have, the others have none.

    The fleet's own number is then the most of any shift, for the fleets that it is compared with.
    """
    own = [shift.places for shift in shifts if shift.places is not None]
    if not own:
        return shifts, rules
    filled = []
    for shift in shifts:
        if shift.places is None:
            filled.append(shift._replace(places=rules.wheelchair_places or 0))
        else:
            filled.append(shift)
    return tuple(filled), replace(rules, wheelchair_places=max(shift.places or 0 for shift in filled))


def _signs_of_a_start(
    trips: Trips, shifts: TableInput | None, depot: Sequence[float] | None, book_ahead: float | None
) -> list[str]:
    """What shows that the service really opens with the window, by the names that the user knows."""
    signs = []
    if shifts is not None:
        signs.append("--shifts")
    if depot is not None:
        signs.append("--depot")
    if book_ahead:
        signs.append("--book-ahead")
    if trips.booked_ahead is not None and trips.booked_ahead.any():
        signs.append("booked trips")
    elif trips.goes_by is not None and (trips.goes_by == BY_WINDOW).any():
        signs.append("appointments")
    return signs


def _other_signs_of_a_day_plan(detour_slack: float, costs: Costs, duties: DutyRules | None) -> list[str]:
    """The options that speak of a whole day's service, but not of when it opens. Even a cost of 0 does."""
    signs = []
    if detour_slack:
        signs.append("--detour-slack")
    if costs.per_hour is not None:
        signs.append("--cost-per-hour")
    if costs.per_km is not None:
        signs.append("--cost-per-km")
    if duties is not None:
        signs.append("rules for duties")
    return signs


def _without_stray_dates(trips: Trips, signs_of_a_day_plan: Sequence[str]) -> Trips:
    """Every vehicle would be paid for a whole day on a stray date, which would halve the requests a day.

    The user is told which dates go, and which options made them go.
    """
    window = trips.window or Window.around(trips.time)
    is_stray = window.on_stray_dates(trips.time, "the plan")
    if not is_stray.any():
        return trips
    dates = np.unique(window.day(trips.time[is_stray])).astype("datetime64[D]").astype(str).tolist()
    named = dates[:_MOST_DATES_NAMED]
    if len(dates) > len(named):
        named.append(counted(len(dates) - len(named), "later date"))
    log.warning(
        "The plan leaves out %s. With %s it is a plan of daily service, and every vehicle would work a whole "
        "day for a few trips. To simulate such a date, select it alone with --since and --until.",
        listed(named),
        listed(signs_of_a_day_plan),
    )
    account = trips.account.dropping("on a stray date", is_stray.sum())
    return replace(trips.take(np.flatnonzero(~is_stray)), account=account)


def _beside(plan: Plan, question: Question, *, minimum: bool, executor: Executor) -> Comparisons:
    """What the chosen fleet is compared with."""
    sweep, chosen, target = plan.sweep, plan.chosen, question.target_rate
    # A search goes on until every day meets the target. Otherwise only the fleets already run can answer.
    if target is not None and sweep.rate(chosen) >= target:
        every_day = smallest_for_every_day(sweep, chosen, target)
    else:
        alike = [trial for trial in plan.listed if trial.seats == chosen.seats]
        enough = [one.cars for one in alike if sweep.figures(one)["worst_day_rate"] >= (target or GOOD_SERVICE)]
        every_day = min(enough, default=None)
    least = None
    if minimum:
        least = minimum_fleets(sweep.days, sweep.days.terms.max_detour, executor)
    return Comparisons(every_day, find_unshared(sweep, chosen), least)


def _variability(late: LateRunning, network: Network) -> float | None:
    """With --on-time, that of the trips to which the streets were fitted will do."""
    if late.variability is not None or late.on_time is None:
        return late.variability
    if "variability" not in network.facts:
        raise InputError("--on-time needs --variability, such as 0.2, or streets that were fitted to recorded trips.")
    return float(round(network.facts["variability"], 2))


def _check(
    cars: Sequence[int] | None, seats: Sequence[int], target: float | None, shifts: object, costs: Costs
) -> None:
    ways = sum(given is not None for given in (cars, target, shifts))
    if ways > 1 or (ways == 0 and costs.overflow is None):
        raise InputError("Give either --cars, such as 2000,3000, or --target-rate, such as 0.98, or --shifts.")
    if target is not None:
        check_range("--target-rate (a fraction)", target, 0, 1, above=True)
    if cars is not None:
        _check_counts("--cars", cars, MAX_CARS)
    _check_counts("--seats", seats, MAX_SEATS)


def _check_counts(name: str, values: Sequence[int], most: int) -> None:
    check_filled(name, values)
    for value in values:
        check_count(name, value, 1, most)


def _left_out(trips: Trips, window: Window, warm_up: float) -> int:
    """The milliseconds of each day's window that the warm-up takes."""
    times = window.offset(trips.time) // 1000
    left_out = round(warm_up * 60_000)
    if trips.window is None:
        left_out = end_of_warm_up(times, left_out)
    if times.max() < left_out:
        raise InputError(
            f"--warm-up {warm_up:g} leaves no request of the window {window}. Shorten it, or start earlier."
        )
    return left_out


def _depot(network: Network, place: Sequence[float] | None) -> int:
    """The nearest node, or NO_DEPOT."""
    if place is None:
        return NO_DEPOT
    if len(place) != 2 or not (abs(place[0]) <= 180 and abs(place[1]) <= 90):
        raise InputError("--depot must be LONGITUDE,LATITUDE in degrees, such as -85.3,35.05.")
    longitude, latitude = place
    point = on_the_globe(np.array([longitude]), np.array([latitude]))
    metres = np.linalg.norm(network.points() - point, axis=1)
    if metres.min() > Selection.max_snap:
        middle = f"{np.median(network.longitude):.4f},{np.median(network.latitude):.4f}"
        raise InputError(
            f"--depot is {metres.min() / 1000:,.1f} km from the nearest street of {network.name}. Its order is "
            f"longitude, then latitude, and the middle of the streets is {middle}."
        )
    return int(metres.argmin())


def _check_sweep(trips: Trips, seat_counts: Sequence[int], sizes: Sequence[int], *, is_a_search: bool) -> None:
    if is_a_search:
        fleets = len(seat_counts) * _FLEETS_IN_A_SEARCH
    elif sizes:
        fleets = len(seat_counts) * len(sizes)
    else:  # the shifts are given
        fleets = len(seat_counts)
    if fleets > MAX_FLEETS or fleets * len(trips) > MAX_RIDES:
        raise InputError(
            f"The sweep has about {fleets:,} fleets and {fleets * len(trips):,} rides, and the limits are "
            f"{MAX_FLEETS} and {MAX_RIDES:,}. Try fewer cars, seats or days."
        )
