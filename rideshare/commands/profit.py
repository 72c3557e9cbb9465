"""`rideshare profit`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, flags_win, is_typed, job
from batchkit.params import PATH, option, reading_options, section, seed_option
from rideshare.commands import flags as shared
from rideshare.commands.flags import NUMBERS
from rideshare.settings import DRIVER_COSTS, RESAMPLES, SURFACE_CHOICES, VALUE_OF_TIME, Market


@job(
    "profit",
    report="rideshare.reports.market:profit",
    examples=[
        "rideshare profit sim --out market",
        "rideshare profit sim --rides 18000 --elasticity -1 --opt-in 0.2 --wait-weight 1 --out market",
    ],
)
@click.argument("estimates", nargs=-1, required=True, type=PATH)
@option("--demand", default=Market.demand, help="Travellers per hour, by all modes.")
@option("--rides", type=float, help="Instead, classic rides an hour today.")
@option("--fare", default=Market.fare, help="Classic fare per hour in the car.")
@option("--driver-costs", type=NUMBERS, default=DRIVER_COSTS, help="Driver pay as a fraction of the fare.")
@option("--trip-minutes", type=float, help="Mean solo time.  [default: from the simulation]")
@section(
    "The travellers",
    option(
        "--value-of-time", type=float, help=f"Mean worth of an hour.  [default: {VALUE_OF_TIME:g}, or the survey's]"
    ),
    option("--classic-share", type=float, help="Instead, calibrate it to today's share of classic rides."),
)
@shared.traveller_options({})
@section(
    "The offers and their fit",
    option("--discounts", type=NUMBERS, help="Discounts to try.  [default: 0 to 0.5 by 0.01]"),
    option("--max-detours", type=NUMBERS, help="Detour limits to try.  [default: the simulated range by 0.05]"),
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
    flags_win(flags, "value_of_time", "classic_share", "elasticity")
    flags_win(flags, "demand", "rides")
    if flags["rides"] is not None and is_typed("demand"):
        raise rideshare.InputError("Give either --demand or --rides, which sets it, not both.")
    market = shared.market(flags)
    reading = rideshare.ReadOptions.take_from(flags)
    return Outcome.of(rideshare.profit(**flags, market=market, reading=reading))
