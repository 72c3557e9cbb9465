"""`rideshare fleet`."""

from dataclasses import replace
from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, checkpoint_path, flags_win, is_given, job, take, warn_if_idle
from batchkit.params import PATH, CommaList, option, section, seed_option, worker_options
from rideshare.commands import flags as shared
from rideshare.settings import MAX_DETOUR, REQUEST_WORTH, SEATS, STOP_TIME, Budget, DutyRules, FleetRules, LateRunning


@job(
    "fleet",
    report="rideshare.reports.fleet:fleet",
    examples=[
        "rideshare fleet trips.parquet --network streets --cars 2000,3000 --seats 1,2,4 --out fleets",
        "rideshare fleet trips.parquet --network streets --warm-up 60 --target-rate 0.98 --out fleets",
        "rideshare fleet trips.csv --network streets --book-ahead 1440 --seats 12 --target-rate 0.98 --out plan",
    ],
)
@shared.trips_arguments
@option("--cars", type=CommaList(click.INT), help="Sizes of fleet to try.")
@option(
    "--target-rate", type=float, help="Instead, find the fewest cars that serve this share of the parties that fit."
)
@option("--seats", type=CommaList(click.INT), default=SEATS, help="Seats in a car to try, from 1 to 30.")
@option("--warm-up", default=0.0, metavar="MINUTES", help="Leave the start of each day's window out of the figures.")
@option("--minimum", is_flag=True, default=True, help="Also find the fewest cars with every trip known beforehand.")
@section(
    shared.SERVICE,
    option("--stop-time", default=STOP_TIME, metavar="SECONDS", help="How long a car halts."),
    option("--max-detour", default=MAX_DETOUR, help="Longest detour, as a fraction of a rider's solo time."),
    option("--max-ride", metavar="SECONDS", help="Longest time aboard, whatever the detour limit allows."),
    option("--wheelchair-places", type=int, metavar="N", help="In each car, beside the seats.  [default: seats do]"),
    option("--wheelchair-stop-time", metavar="SECONDS", help="How long a car halts for a party with a wheelchair."),
    option("--request-worth", default=REQUEST_WORTH, metavar="SECONDS", help="Empty driving that a request is worth."),
)
@section(
    "A whole day's service",
    option("--book-ahead", metavar="MINUTES", help="Each trip was booked this long before its time."),
    option("--detour-slack", default=0.0, metavar="SECONDS", help="Added to every rider's longest ride."),
    option("--shifts", type=PATH, metavar="FILE", help="In place of --cars, a table of shifts, or a roster."),
    option("--depot", type=CommaList(click.FLOAT), metavar="LONGITUDE,LATITUDE", help="Where cars start and end."),
    option("--cost-per-hour", type=float, metavar="MONEY", help="Cost of a vehicle on duty for an hour."),
    option("--cost-per-km", type=float, metavar="MONEY", help="Cost of driving a kilometre."),
    option("--effort", default=FleetRules.effort, metavar="TIMES", help="Multiplies the search on bookings."),
)
@section(
    "Late running",
    option("--variability", type=float, metavar="V", help="Replay with uncertain drives, such as 0.2."),
    option("--margin", type=float, metavar="FRACTION", help="Plan with drives that much longer."),
    option("--on-time", type=float, metavar="SHARE", help="Instead, find the margin that puts this share on time."),
)
@section(
    "Suggested duties",
    option("--shortest-shift", metavar="HOURS", help="Of a driver.  [default: 4, or the whole day if shorter]"),
    option("--longest-shift", default=DutyRules.longest_shift, metavar="HOURS", help="Of a driver."),
    option("--break-after", default=DutyRules.break_after, metavar="HOURS", help="The most work without a break."),
    option("--break-time", default=DutyRules.break_time, metavar="MINUTES", help="How long a break is."),
)
@section(
    "The budget",
    option(
        "--overflow-cost", type=float, metavar="MONEY", help="A taxi for a refused request. Finds the cheapest mix."
    ),
    option("--fare-per-ride", type=float, metavar="MONEY", help="What a ride pays, which gives the subsidy."),
    option("--service-days", type=int, metavar="N", help="In a year.  [default: by the trips' weekdays]"),
)
@shared.wait_option
@shared.speed_option
@shared.trip_options
@shared.amount_columns
@seed_option
@worker_options
def command(**flags: Any) -> Outcome:
    """Find how many cars, with how many seats, serve the requests.

    Each day of TRIPS is simulated apart. After an interruption, run the same command again and it resumes.
    """
    flags_win(flags, "cars", "target_rate", "shifts")
    seats = flags.pop("seats")
    flags_win(flags, "margin", "on_time")
    of_duties = list(DutyRules.__annotations__)
    is_a_search = not (flags["cars"] or flags["shifts"])
    warn_if_idle(*of_duties, unless=is_a_search, without="--target-rate")
    duties: DutyRules | None = take(DutyRules, flags)
    if not (is_a_search and any(map(is_given, of_duties))):
        duties = None
    flags["price_rules"] = click.get_current_context().params["report"]
    flags["rules"] = take(FleetRules, flags)
    flags["late_running"] = take(LateRunning, flags)
    flags["budget"] = take(Budget, flags)
    with shared.compiling(flags, "the_minimum_fleet"):
        result = rideshare.simulate_fleet(
            **shared.grouped(flags), duties=duties, seats=seats, checkpoint=checkpoint_path()
        )
    files = {}
    if result.is_a_day_plan:
        files["routes.geojson"] = result.write_routes
    return replace(Outcome.of(result), files=files)
