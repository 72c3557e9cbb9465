"""`rideshare profit`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, flags_win, job, take, warn_if_idle
from batchkit.params import PATH, CommaList, option, reading_options, section, seed_option
from rideshare.settings import DRIVER_COSTS, RESAMPLES, SURFACE_CHOICES, TIME_DISTRIBUTIONS, VALUE_OF_TIME, Market

_NUMBERS = CommaList(click.FLOAT)


@job(
    "profit",
    report="rideshare.reports.market:profit",
    examples=[
        "rideshare profit sim --out market",
        "rideshare profit sim --demand 200000 --fare 45 --classic-share 0.04 --driver-costs 0.8 --out market",
    ],
)
@click.argument("estimates", nargs=-1, required=True, type=PATH)
@option("--demand", default=Market.demand, help="Travellers per hour, by all modes.")
@option("--fare", default=Market.fare, help="Classic fare per hour in the car.")
@option("--driver-costs", type=_NUMBERS, default=DRIVER_COSTS, help="Driver pay as a fraction of the fare.")
@option("--trip-minutes", type=float, help="Mean solo time.  [default: from the simulation]")
@section(
    "The travellers",
    option(
        "--value-of-time", type=float, help=f"Mean worth of an hour.  [default: {VALUE_OF_TIME:g}, or the survey's]"
    ),
    option("--classic-share", type=float, help="Instead, calibrate it to today's share of classic rides."),
    option(
        "--time-distribution",
        type=click.Choice(TIME_DISTRIBUTIONS),
        default=Market.time_distribution,
        help="How the value of time varies.",
    ),
    option("--time-spread", default=Market.time_spread, help="For the lognormal, the standard deviation of the log."),
    option("--survey", type=PATH, metavar="FILE", help="Instead, a table of value_of_time and optionally weight."),
    option("--transit-discount", default=Market.transit_discount, help="How much cheaper transit is, as a fraction."),
    option("--transit-detour", default=Market.transit_detour, help="How much longer transit takes, as a fraction."),
)
@section(
    "The offers and their fit",
    option("--discounts", type=_NUMBERS, help="Discounts to try.  [default: 0 to 0.5 by 0.01]"),
    option("--max-detours", type=_NUMBERS, help="Detour limits to try.  [default: the simulated range by 0.05]"),
    option(
        "--surface",
        type=click.Choice(SURFACE_CHOICES),
        default="auto",
        help="auto: whichever predicts left-out cells better.",
    ),
    option("--resamples", default=RESAMPLES, help="Resamples behind the gain's interval."),
)
@reading_options
@seed_option
def command(**flags: Any) -> Outcome:
    """Find whether shared rides pay, and at what discount and detour limit.

    ESTIMATES is the table that `simulate` wrote, or its folder.
    """
    flags_win(flags, "value_of_time", "classic_share")
    flags_win(flags, "survey", "time_distribution")
    lognormal = flags["time_distribution"] == "lognormal"
    warn_if_idle("time_spread", unless=lognormal, without="--time-distribution lognormal")
    market = take(Market, flags)
    reading = rideshare.ReadOptions.take_from(flags)
    result = rideshare.profit(**flags, market=market, reading=reading)
    return Outcome.of(result)
