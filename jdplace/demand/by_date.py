"""The one model of demand by date: which cycle is planned for, and how many orders it will bring.

The orders are the recent pace, times the user's growth or else what the seasons have earned. Every SKU rises
alike. A SKU that has a forecast follows that, as `period_forecast.py` applies it, and `stock_outs.py`
fills the gaps in the past before any of this is measured.
"""

import logging
import math
from dataclasses import dataclass

from batchkit.errors import InputError
from batchkit.reading.dates import DAY, show_moment
from jdplace.demand.options import DemandOptions
from jdplace.demand.seasons import Tally, season_of

log = logging.getLogger(__name__)

SLIGHT_SEASON = 0.03
"""So small a step moves a rate by under a point, and is not worth a change to the levels."""
_STRIKING_YEAR = 1.5
"""A user should hear of a rise like this in earlier years, even where they have earned no weight."""
_OTHER_MIX = 0.25
"""A busier cycle also brings other orders. That moves a rate about as an error of this share of the rise would."""


@dataclass(frozen=True)
class DemandByDate:
    """The cycle of some `length` from `start`, as foreseen from the orders between `since` and `known_until`.

    It is `ahead` of the next cycle by so long. Its orders are the recent pace times the `rise`, with a `spread` in
    their logarithm. `season` is the part of that which earlier years gave, if any. If it `sets_the_pace`, scenarios
    and held-out orders are brought to that many. Otherwise they keep their own, which is the recent one.
    """

    since: int
    known_until: int
    start: int
    length: int
    ahead: int
    rise: float
    spread: float
    growth: float | None
    season: float | None
    sets_the_pace: bool
    use_years: bool

    @classmethod
    def of(
        cls, real: Tally, wanted: Tally, cycle: tuple[int, int, int], options: DemandOptions, *, has_dates: bool
    ) -> "DemandByDate":
        """From the `real` orders, and those `wanted` if no SKU had run out. A forecast that `has_dates` sets the pace.

        The `cycle` is its start, its length, and how far it is ahead of the next one.
        """
        start, length, ahead = cycle
        recent = wanted.recent(start, length)
        season = season_of(wanted, start, length, use_years=options.seasons and options.growth is None)
        rise, spread, factor = 1.0, season.spread, None
        if options.growth is not None:
            orders = options.growth * real.last(length)
            if not orders:
                raise InputError(
                    f"--growth multiplies the orders of the last cycle, up to {show_moment(real.end)}, and it had "
                    "none. End the history earlier with --until, and name the cycle with --plan-for."
                )
            rise, spread = orders / recent, 1 / math.sqrt(max(orders, 1))  # only chance is left
        elif abs(math.log(season.factor)) >= SLIGHT_SEASON:
            rise = factor = season.factor
        if season.unweighted > _STRIKING_YEAR * season.factor:
            log.info(
                "In earlier years this cycle had %.1f times the orders of the weeks before it. The history does not "
                "show that this repeats in full. If you expect it to, give --growth.",
                season.unweighted,
            )
        sets_the_pace = options.growth is not None or factor is not None or ahead > 0 or has_dates
        return cls(
            real.start,
            real.end,
            start,
            length,
            ahead,
            rise,
            spread,
            options.growth,
            factor,
            sets_the_pace,
            options.seasons,
        )

    @property
    def end(self) -> int:
        return self.start + self.length

    @property
    def pace_error(self) -> float:
        """What orders that were brought to the pace expected do not show, as a standard deviation of its logarithm."""
        if not self.sets_the_pace:
            return 0.0
        return math.hypot(self.spread, _OTHER_MIX * math.log(self.rise))


def cycle_planned(options: DemandOptions, known_until: int, end: int) -> int:
    """Its start, for orders whose last day is over at the `end`. They may be known only until earlier on that day."""
    start = options.start()
    if start is None:
        return end
    if start < known_until:
        raise InputError(
            f"--plan-for {options.plan_for} is in the past, since the orders run up to {show_moment(known_until)}. "
            f"Give a later date or, to plan as of that day, --until {options.plan_for}."
        )
    if start - end > 3 * 366 * DAY:
        raise InputError(f"--plan-for {options.plan_for} is over three years after the last order. Check the date.")
    return start
